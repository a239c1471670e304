// CMS SignedData (RFC 5652 §5).

import { createHash } from 'node:crypto';
import { SipError } from '@sipwatch/ua-core';
import { malformed } from '@sipwatch/ua-core/internal';
import type { AsnType, Primitive } from 'asn1js';
import type { Attribute, ContentInfo, IssuerAndSerialNumber, SignedData, SignerInfo } from 'pkijs';
import { Certificate } from './certificate.js';
import {
  asn1js,
  DATA,
  newEngine,
  pkijs,
  RSA_ENCRYPTION,
  SIGNED_DATA,
  toArrayBuffer,
  writeContentInfo,
} from './library.js';
import type { OwnKey } from './own-key.js';
import { hasStrongHash, STRONG_HASHES } from './trust.js';

/** The signed attributes of RFC 5652 §11. */
const CONTENT_TYPE = '1.2.840.113549.1.9.3';
const MESSAGE_DIGEST = '1.2.840.113549.1.9.4';
const SIGNING_TIME = '1.2.840.113549.1.9.5';

const MAX_CERTIFICATES = 10;

/** In the order that DER gives them. */
function signedAttributes(content: Uint8Array, now: Date): Attribute[] {
  const [pki, asn] = [pkijs(), asn1js()];
  const value = new Date(now.getTime() - now.getUTCMilliseconds());
  // RFC 5652 §11.3.
  const type = now.getUTCFullYear() < 2050 ? pki.TimeType.UTCTime : pki.TimeType.GeneralizedTime;
  const digest = createHash('sha256').update(content).digest();
  return [
    new pki.Attribute({ type: CONTENT_TYPE, values: [new asn.ObjectIdentifier({ value: DATA })] }),
    new pki.Attribute({ type: SIGNING_TIME, values: [new pki.Time({ type, value }).toSchema()] }),
    new pki.Attribute({ type: MESSAGE_DIGEST, values: [new asn.OctetString({ valueHex: digest })] }),
  ];
}

function withoutSigners({ certificate, chain }: OwnKey): SignedData {
  return new (pkijs().SignedData)({
    encapContentInfo: new (pkijs().EncapsulatedContentInfo)({ eContentType: DATA }),
    certificates: [certificate, ...chain].map(({ parsed }) => parsed),
  });
}

/** Signs with SHA-256. A `detached` signature does not hold the content. */
export async function sign(
  content: Uint8Array,
  own: OwnKey,
  now: Date,
  form: 'attached' | 'detached',
): Promise<Buffer> {
  const pki = pkijs();
  const signedData = withoutSigners(own);
  // Given to the constructor, it would be cut into pieces, which is not DER.
  if (form === 'attached') signedData.encapContentInfo.eContent = new (asn1js().OctetString)({ valueHex: content });
  const signedAttrs = new pki.SignedAndUnsignedAttributes({ type: 0, attributes: signedAttributes(content, now) });
  const signer = new pki.SignerInfo({ version: 1, sid: own.certificate.issuerAndSerialNumber, signedAttrs });
  signedData.signerInfos.push(signer);
  await signedData.sign(own.signingKey, 0, 'SHA-256', undefined, newEngine());
  // RFC 5754 §2: SHA-256 is named without parameters.
  for (const algorithm of [signer.digestAlgorithm, ...signedData.digestAlgorithms]) delete algorithm.algorithmParams;
  return writeContentInfo(SIGNED_DATA, signedData.toSchema());
}

/** Our certificates alone (RFC 8551 §3.8). */
export function certificatesOnly(own: OwnKey): Buffer {
  return writeContentInfo(SIGNED_DATA, withoutSigners(own).toSchema());
}

/** A signature that has been read, and is yet to be believed. */
export class Signature {
  readonly content: Buffer;
  /** Those that came with it. */
  readonly certificates: readonly Certificate[];
  readonly #signedData: SignedData;
  readonly #signer: SignerInfo;

  /** `detached` is the first part of a `multipart/signed` body. Throws if the signature is not of a form that we take. */
  constructor({ contentType, content }: ContentInfo, detached?: Buffer) {
    if (contentType !== SIGNED_DATA) throw malformed('The signature is not CMS signed-data.');
    const pki = pkijs();
    const signedData = new pki.SignedData({ schema: content });
    const { signerInfos, certificates = [], encapContentInfo } = signedData;
    const { eContent, eContentType } = encapContentInfo;
    // RFC 3261 §23.3.
    if (signerInfos.length !== 1) throw malformed(`The body has ${signerInfos.length} signatures, and not one.`);
    if (certificates.length > MAX_CERTIFICATES)
      throw new SipError('LIMIT_EXCEEDED', `The signature has more than ${MAX_CERTIFICATES} certificates.`);
    // PKI.js would verify the content inside, and pass over the one that is shown.
    if (detached && eContent) throw malformed('The signature of a multipart/signed body has content of its own.');
    if (!detached && !(eContent instanceof asn1js().OctetString)) throw malformed('The signed-data has no content.');
    this.#signedData = signedData;
    this.#signer = signerInfos[0]!;
    const signedType = this.#signer.signedAttrs ? this.#typeAttribute : DATA;
    if (eContentType !== DATA || signedType !== DATA) throw malformed('What is signed is not MIME data.');
    this.content = detached ?? Buffer.from(eContent!.getValue());
    this.certificates = certificates.filter((each) => each instanceof pki.Certificate).map(Certificate.fromParsed);
  }

  /** When the signer says that it signed. */
  get signedAt(): Date | undefined {
    const value = this.#attribute(SIGNING_TIME);
    const date = value instanceof asn1js().UTCTime ? value.toDate() : undefined;
    return date && !Number.isNaN(date.getTime()) ? date : undefined;
  }

  get hasStrongHash(): boolean {
    const { digestAlgorithm, signatureAlgorithm } = this.#signer;
    const digest = newEngine().getAlgorithmByOID(digestAlgorithm.algorithmId);
    if (!('name' in digest && STRONG_HASHES.includes(digest.name))) return false;
    // That identifier names no hash of its own.
    return signatureAlgorithm.algorithmId === RSA_ENCRYPTION || hasStrongHash(signatureAlgorithm);
  }

  /** The one of `candidates` that the signature names as its own. */
  signerAmong(candidates: readonly Certificate[]): Certificate | undefined {
    const sid = this.#signer.sid as IssuerAndSerialNumber | Primitive;
    const id = sid instanceof pkijs().IssuerAndSerialNumber ? sid : sid.valueBlock.valueHexView;
    return id && candidates.find((certificate) => certificate.isIdentifiedBy(id));
  }

  /** Whether the key of `certificate` has signed the content. It says nothing of whose key that is. */
  async isMadeWith(certificate: Certificate): Promise<boolean> {
    // PKI.js looks for the certificate by itself, and has to find this very one.
    this.#signedData.certificates = [certificate.parsed];
    this.#signer.sid = certificate.issuerAndSerialNumber;
    const data = toArrayBuffer(this.content);
    return this.#signedData.verify({ signer: 0, data, checkChain: false }, newEngine()).catch(() => false);
  }

  get #typeAttribute(): string | undefined {
    const value = this.#attribute(CONTENT_TYPE);
    return value instanceof asn1js().ObjectIdentifier ? value.getValue() : undefined;
  }

  #attribute(type: string): AsnType | undefined {
    return this.#signer.signedAttrs?.attributes.find((attribute) => attribute.type === type)?.values?.[0];
  }
}
