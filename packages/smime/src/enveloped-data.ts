// CMS AuthEnvelopedData (RFC 5083) with AES-GCM (RFC 5084), and EnvelopedData with AES-CBC (RFC 3565).
// PKI.js has only EnvelopedData, which differs from the other in its last fields. So it does the recipients and their
// keys for both, through an engine that has the content cipher's right parameters.

import { webcrypto } from 'node:crypto';
import { SipError } from '@sipwatch/ua-core';
import type { AsnType, Constructed, Integer, OctetString, Sequence } from 'asn1js';
import type { ContentInfo, EnvelopedData, IssuerAndSerialNumber, RecipientInfo, RecipientKeyIdentifier } from 'pkijs';
import type { Certificate } from './certificate.js';
import { decryptPkcs1Key } from './key-transport.js';
import {
  asn1js,
  AUTH_ENVELOPED_DATA,
  CONTEXT_SPECIFIC,
  DATA,
  newEngine,
  pkijs,
  RSA_ENCRYPTION,
  toArrayBuffer,
  writeContentInfo,
} from './library.js';
import type { OwnKey } from './own-key.js';

const { subtle } = webcrypto;

/** RFC 5084 §3.2. */
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const LEAST_TAG_BYTES = 12;
const SET_TAG = 0x31;
/** RFC 8591 §4.2, and for RSA, RFC 8551 §2.3. */
const KEY_WRAPPING = { kdfAlgorithm: 'SHA-256', kekEncryptionLength: 128, oaepHashAlgorithm: 'SHA-256' };

/** Encrypted content, and how WebCrypto decrypts it. */
interface Sealed {
  readonly algorithm: webcrypto.AesGcmParams | webcrypto.AesCbcParams;
  readonly bytes: Uint8Array;
}

export function undecipherable(why: string): SipError {
  return new SipError('UNSUPPORTED', `The body cannot be decrypted: ${why}.`, { status: 493 });
}

/** Encrypts with AES-128-GCM. */
export async function encrypt(content: Uint8Array, recipients: readonly Certificate[]): Promise<Buffer> {
  const [pki, asn] = [pkijs(), asn1js()];
  const nonce = webcrypto.getRandomValues(new Uint8Array(NONCE_BYTES));
  const engine = newEngine();
  engine.encrypt = (algorithm: webcrypto.Algorithm, key: webcrypto.CryptoKey, data: webcrypto.BufferSource) =>
    subtle.encrypt(algorithm.name === 'AES-GCM' ? { name: 'AES-GCM', iv: nonce } : algorithm, key, data);
  const envelope = new pki.EnvelopedData({ disableSplit: true });
  for (const { parsed } of recipients) envelope.addRecipientByCertificate(parsed, KEY_WRAPPING, undefined, engine);
  await envelope.encrypt({ name: 'AES-GCM', length: 128 }, toArrayBuffer(content), engine);

  // WebCrypto appends the tag, and CMS has a field for it.
  const info = envelope.encryptedContentInfo;
  const sealed = new Uint8Array(info.getEncryptedContent());
  info.encryptedContent = new asn.OctetString({ valueHex: sealed.slice(0, -TAG_BYTES) });
  info.contentEncryptionAlgorithm.algorithmParams = new asn.Sequence({
    value: [new asn.OctetString({ valueHex: nonce }), new asn.Integer({ value: TAG_BYTES })],
  });
  envelope.version = 0;
  const fields = envelope.toSchema();
  fields.valueBlock.value.push(new asn.OctetString({ valueHex: sealed.slice(-TAG_BYTES) }));
  return writeContentInfo(AUTH_ENVELOPED_DATA, fields);
}

/** `after` are the fields that follow the content: the authenticated attributes, if any, and the tag. */
function readGcm({ encryptedContentInfo: info }: EnvelopedData, after: readonly AsnType[]): Sealed {
  const parameters = info.contentEncryptionAlgorithm.algorithmParams as Sequence;
  const [nonce, tagLength] = parameters.valueBlock.value as [OctetString, Integer?];
  const attributes = after[0]?.idBlock.tagClass === CONTEXT_SPECIFIC ? after[0] : undefined;
  const tag = Buffer.from((after[attributes ? 1 : 0] as OctetString).getValue());
  if (tag.length < LEAST_TAG_BYTES || tag.length !== (tagLength?.valueBlock.valueDec ?? LEAST_TAG_BYTES))
    throw undecipherable('its authentication tag has the wrong length');
  // RFC 5083 §2.2: the attributes are authenticated as a SET.
  const additionalData = Buffer.concat(
    attributes ? [Uint8Array.of(SET_TAG), attributes.valueBeforeDecodeView.subarray(1)] : [],
  );
  return {
    algorithm: { name: 'AES-GCM', iv: nonce.getValue(), tagLength: 8 * tag.length, additionalData },
    bytes: Buffer.concat([Buffer.from(info.getEncryptedContent()), tag]),
  };
}

function readCbc({ encryptedContentInfo: info }: EnvelopedData): Sealed {
  const iv = (info.contentEncryptionAlgorithm.algorithmParams as OctetString).getValue();
  return { algorithm: { name: 'AES-CBC', iv }, bytes: Buffer.from(info.getEncryptedContent()) };
}

/** The entry for `certificate`, with any other recipient's key taken out: PKI.js reads only the first. */
function recipientInfoFor({ recipientInfos }: EnvelopedData, certificate: Certificate): RecipientInfo | undefined {
  const pki = pkijs();
  const isOurs = (id: IssuerAndSerialNumber | RecipientKeyIdentifier | OctetString): boolean => {
    const plain = id instanceof pki.RecipientKeyIdentifier ? id.subjectKeyIdentifier : id;
    return certificate.isIdentifiedBy(
      plain instanceof pki.IssuerAndSerialNumber ? plain : plain.valueBlock.valueHexView,
    );
  };
  for (const info of recipientInfos) {
    const { value } = info;
    if (value instanceof pki.KeyTransRecipientInfo && isOurs(value.rid)) return info;
    if (!(value instanceof pki.KeyAgreeRecipientInfo)) continue;
    const ours = value.recipientEncryptedKeys.encryptedKeys.find(({ rid }) => isOurs(rid.value));
    if (!ours) continue;
    value.recipientEncryptedKeys.encryptedKeys = [ours];
    // RFC 5753 §7.1.2 also allows NULL for the curve. Without any, PKI.js takes ours.
    delete value.originator.value.algorithm?.algorithmParams;
    // PKI.js 3.4 takes an absent ukm for an empty one, and derives the wrong key. One that is false it leaves out.
    value.ukm ??= false as never;
    return info;
  }
  return undefined;
}

async function unseal(envelope: EnvelopedData, sealed: Sealed, keyBytes: number, own: OwnKey): Promise<ArrayBuffer> {
  const { value } = envelope.recipientInfos[0]!;
  const decryptContent = (key: webcrypto.CryptoKey): Promise<ArrayBuffer> =>
    subtle.decrypt(sealed.algorithm, key, sealed.bytes);
  if (value instanceof pkijs().KeyTransRecipientInfo && value.keyEncryptionAlgorithm.algorithmId === RSA_ENCRYPTION) {
    const key = decryptPkcs1Key(own.privateKey, value.encryptedKey.valueBlock.valueHexView, keyBytes);
    return decryptContent(await subtle.importKey('raw', key, sealed.algorithm.name, false, ['decrypt']));
  }
  const engine = newEngine();
  engine.decrypt = (algorithm: webcrypto.Algorithm, key: webcrypto.CryptoKey, data: webcrypto.BufferSource) =>
    algorithm.name === sealed.algorithm.name ? decryptContent(key) : subtle.decrypt(algorithm, key, data);
  const recipientPrivateKey = toArrayBuffer(own.privateKey.export({ format: 'der', type: 'pkcs8' }));
  return envelope.decrypt(0, { recipientCertificate: own.certificate.parsed, recipientPrivateKey }, engine);
}

async function readAndDecrypt({ contentType, content }: ContentInfo, own: OwnKey, allowCbc: boolean): Promise<Buffer> {
  const asn = asn1js();
  const fields = (content as Constructed).valueBlock.value as AsnType[];
  const end = fields.findIndex((field) => field instanceof asn.Sequence) + 1;
  const envelope = new (pkijs().EnvelopedData)({ schema: new asn.Sequence({ value: fields.slice(0, end) }) });
  const recipientInfo = recipientInfoFor(envelope, own.certificate);
  if (!recipientInfo) throw undecipherable(`it is not encrypted for our certificate ${own.certificate}`);
  envelope.recipientInfos = [recipientInfo];

  const info = envelope.encryptedContentInfo;
  if (info.contentType !== DATA) throw undecipherable('it does not hold MIME data');
  const isAuthenticated = contentType === AUTH_ENVELOPED_DATA;
  const { algorithmId } = info.contentEncryptionAlgorithm;
  const cipher = newEngine().getAlgorithmByOID(algorithmId) as { name?: string; length?: number };
  if (cipher.name !== (isAuthenticated ? 'AES-GCM' : 'AES-CBC'))
    throw undecipherable(`its cipher (${algorithmId}) is not supported. Have the sender use AES-GCM`);
  if (!isAuthenticated && !allowCbc)
    throw undecipherable('it uses AES-CBC, which is open to tampering. Have the sender use AES-GCM, or set allowCbc');
  const sealed = isAuthenticated ? readGcm(envelope, fields.slice(end)) : readCbc(envelope);
  return Buffer.from(await unseal(envelope, sealed, cipher.length! / 8, own));
}

/** Rejects with status 493, and does not tell at which step a changed body has failed. */
export async function decrypt(info: ContentInfo, own: OwnKey | undefined, allowCbc: boolean): Promise<Buffer> {
  if (!own) throw undecipherable('createSmime was given no cert and key');
  try {
    return await readAndDecrypt(info, own, allowCbc);
  } catch (error) {
    throw error instanceof SipError ? error : undecipherable('it is damaged, or was changed on the way');
  }
}
