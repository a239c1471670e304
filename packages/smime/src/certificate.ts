import { type KeyObject, X509Certificate } from 'node:crypto';
import { excerpt, parseUri, type SignedParty, userKey } from '@sipwatch/ua-core/internal';
import type { BitString, OctetString } from 'asn1js';
import type { AltName, Certificate as ParsedCertificate, ExtKeyUsage, IssuerAndSerialNumber } from 'pkijs';
import { pkijs, toArrayBuffer } from './library.js';

export type Purpose = 'signing' | 'encryption';

/** The kinds of GeneralName (RFC 5280 §4.2.1.6). */
const EMAIL = 1;
const DNS_NAME = 2;
const URI = 6;

/** The bits of the first byte of KeyUsage (RFC 5280 §4.2.1.3). */
const DIGITAL_SIGNATURE = 0x80;
const NON_REPUDIATION = 0x40;
const KEY_ENCIPHERMENT = 0x20;
const KEY_AGREEMENT = 0x08;

/** Any purpose, `emailProtection` (RFC 8550 §4.4.4) and `sipDomain` (RFC 5924). */
const FIT_PURPOSES = ['2.5.29.37.0', '1.3.6.1.5.5.7.3.4', '1.3.6.1.5.5.7.3.20'];
const CURVES = ['prime256v1', 'secp384r1', 'secp521r1'];
const LEAST_RSA_BITS = 2048;

/** An X.509 certificate: whom it names, and what it is fit for. */
export class Certificate {
  readonly x509: X509Certificate;
  readonly parsed: ParsedCertificate;

  private constructor(x509: X509Certificate, parsed: ParsedCertificate) {
    this.x509 = x509;
    this.parsed = parsed;
  }

  static fromX509(x509: X509Certificate): Certificate {
    return new Certificate(x509, pkijs().Certificate.fromBER(toArrayBuffer(x509.raw)));
  }

  static fromParsed(parsed: ParsedCertificate): Certificate {
    return new Certificate(new X509Certificate(Buffer.from(parsed.toSchema().toBER())), parsed);
  }

  /** The distinguished name, on one line. */
  get subject(): string {
    return (this.x509.subject ?? '').replaceAll('\n', ', ');
  }

  /** Enough for a person to find it (RFC 3261 §23.2). */
  toString(): string {
    const issuer = (this.x509.issuer ?? '').replaceAll('\n', ', ');
    return `${excerpt(this.subject)} (issued by ${excerpt(issuer)}, SHA-256 ${this.x509.fingerprint256})`;
  }

  /**
   * The SIP URIs of its subjectAltName (RFC 8591 §4.4.1). Only where it has none does an email address stand for a
   * user (RFC 3261 §23.1), and a DNS name for a domain (RFC 5922 §7.1).
   */
  get uris(): string[] {
    const names = this.extension<AltName>(pkijs().id_SubjectAltName)?.altNames ?? [];
    const valuesOf = (kind: number): string[] => names.filter(({ type }) => type === kind).map(({ value }) => value);
    const uris = valuesOf(URI).filter((uri) => parseUri(uri));
    if (uris.length > 0) return uris;
    const users = valuesOf(EMAIL).filter((address) => /^[^@:]+@[\w.-]+$/.test(address));
    const domains = valuesOf(DNS_NAME).filter((name) => /^[\w.-]+$/.test(name));
    return [...users, ...domains].map((name) => `sip:${name}`).filter((uri) => parseUri(uri));
  }

  /** The one of `uris` that stands for `party`. */
  nameFor({ uri, orDomain }: SignedParty): string | undefined {
    const { uris } = this;
    const host = orDomain ? parseUri(uri)?.host : undefined;
    return (
      uris.find((name) => userKey(name) === userKey(uri)) ??
      (host ? uris.find((name) => userKey(name) === `@${host}`) : undefined)
    );
  }

  /** Why it does not stand for `party`. */
  describeNames(party: string): string {
    const { uris } = this;
    if (uris.length === 0) return `has no SIP URI in its subjectAltName, and so does not name ${excerpt(party)}`;
    return `names ${uris.slice(0, 3).map(excerpt).join(', ')}, and not ${excerpt(party)}`;
  }

  /** Whether a signer or recipient identifier means this certificate (RFC 5652 §5.3). Bytes are a key identifier. */
  isIdentifiedBy(id: IssuerAndSerialNumber | Uint8Array): boolean {
    if (!(id instanceof Uint8Array))
      return this.parsed.issuer.isEqual(id.issuer) && this.parsed.serialNumber.isEqual(id.serialNumber);
    const own = this.extension<OctetString>(pkijs().id_SubjectKeyIdentifier)?.valueBlock.valueHexView;
    return own !== undefined && Buffer.from(own).equals(id);
  }

  get issuerAndSerialNumber(): IssuerAndSerialNumber {
    return new (pkijs().IssuerAndSerialNumber)({ issuer: this.parsed.issuer, serialNumber: this.parsed.serialNumber });
  }

  get isSelfIssued(): boolean {
    return this.parsed.issuer.isEqual(this.parsed.subject);
  }

  hasExtension(id: string): boolean {
    return this.parsed.extensions?.some(({ extnID }) => extnID === id) === true;
  }

  extension<Value>(id: string): Value | undefined {
    return this.parsed.extensions?.find(({ extnID }) => extnID === id)?.parsedValue as Value | undefined;
  }

  // Each of the next four says what is wrong, as the rest of a sentence about the certificate.

  dateProblem(now: Date): string | undefined {
    const { notBefore, notAfter } = this.parsed;
    if (now < notBefore.value) return `is not valid before ${notBefore.value.toISOString()}`;
    return now <= notAfter.value ? undefined : `expired at ${notAfter.value.toISOString()}`;
  }

  keyProblem(): string | undefined {
    const { asymmetricKeyType: type, asymmetricKeyDetails: details } = this.#publicKey ?? {};
    if (type === 'rsa' && details!.modulusLength! >= LEAST_RSA_BITS) return undefined;
    if (type === 'ec' && CURVES.includes(details!.namedCurve!)) return undefined;
    return `has a key that is not RSA of ${LEAST_RSA_BITS} bits or more, P-256, P-384 or P-521`;
  }

  extendedUsageProblem(): string | undefined {
    const id = pkijs().id_ExtKeyUsage;
    const isFit = this.extension<ExtKeyUsage>(id)?.keyPurposes?.some((purpose) => FIT_PURPOSES.includes(purpose));
    return isFit || !this.hasExtension(id) ? undefined : 'lacks emailProtection in its extendedKeyUsage';
  }

  /** All that can be told without its authority (RFC 8550 §4.4.2). */
  problemFor(purpose: Purpose, now: Date): string | undefined {
    return this.dateProblem(now) ?? this.keyProblem() ?? this.extendedUsageProblem() ?? this.#usageProblem(purpose);
  }

  /** Undefined for a kind of key that Node does not know. */
  get #publicKey(): KeyObject | undefined {
    try {
      return this.x509.publicKey;
    } catch {
      return undefined;
    }
  }

  #usageProblem(purpose: Purpose): string | undefined {
    const id = pkijs().id_KeyUsage;
    if (!this.hasExtension(id)) return undefined;
    const bits = this.extension<BitString>(id)?.valueBlock.valueHexView?.[0] ?? 0;
    const needs = (mask: number, name: string): string | undefined =>
      bits & mask ? undefined : `lacks ${name} in its keyUsage, and so is not for ${purpose}`;
    if (purpose === 'signing') return needs(DIGITAL_SIGNATURE | NON_REPUDIATION, 'digitalSignature');
    const isRsa = this.x509.publicKey.asymmetricKeyType === 'rsa';
    return isRsa ? needs(KEY_ENCIPHERMENT, 'keyEncipherment') : needs(KEY_AGREEMENT, 'keyAgreement');
  }
}
