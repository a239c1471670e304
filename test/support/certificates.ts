import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  webcrypto,
  X509Certificate,
} from 'node:crypto';
import type { UserAgent } from '@sipwatch/ua-core';
import { accountOf } from '@sipwatch/ua-core/internal';
import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';
import type { World } from './world.js';

export interface Identity {
  name: string;
  cert: string;
  key: string;
}

export interface CertificateOptions {
  /** Default: it signs itself. */
  issuer?: Identity;
  /** Default: a new P-256 key. A number gives RSA of that size, and PEM is a key to use again. */
  key?: number | string;
  /** Such as `URI:sip:bob@example.com`, `DNS:example.com` or `email:bob@example.com`. */
  names?: string[];
  isAuthority?: boolean;
  pathLength?: number;
  /** The first byte of KeyUsage. */
  usage?: number;
  purposes?: string[];
  from?: string;
  until?: string;
  hash?: string;
  /** One more, with no content, and critical. */
  extension?: string;
}

const NAME_TYPES: Record<string, number> = { email: 1, DNS: 2, URI: 6 };
let serial = 0;

function keyOf(given: CertificateOptions['key']): KeyObject {
  if (typeof given === 'string') return createPrivateKey(given);
  if (given) return generateKeyPairSync('rsa', { modulusLength: given }).privateKey;
  return generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
}

function distinguishedName(name: string) {
  const value = new asn1js.Utf8String({ value: name });
  return new pkijs.RelativeDistinguishedNames({
    typesAndValues: [new pkijs.AttributeTypeAndValue({ type: '2.5.4.3', value })],
  });
}

function extensionsOf({ names, isAuthority = false, pathLength, usage, purposes, extension }: CertificateOptions) {
  const altNames = names?.map((name) => {
    const [, kind, value] = /^(\w+):(.*)/.exec(name)!;
    return new pkijs.GeneralName({ type: NAME_TYPES[kind], value } as never);
  });
  const limit = pathLength === undefined ? {} : { pathLenConstraint: pathLength };
  const values = {
    [pkijs.id_BasicConstraints]: new pkijs.BasicConstraints({ cA: isAuthority, ...limit }).toSchema(),
    [pkijs.id_SubjectAltName]: altNames && new pkijs.AltName({ altNames }).toSchema(),
    [pkijs.id_KeyUsage]: usage && new asn1js.BitString({ valueHex: Uint8Array.of(usage) }),
    [pkijs.id_ExtKeyUsage]: purposes && new pkijs.ExtKeyUsage({ keyPurposes: purposes }).toSchema(),
    ...(extension && { [extension]: new asn1js.Sequence() }),
  };
  return Object.entries(values).flatMap(([extnID, value]) =>
    value ? new pkijs.Extension({ extnID, critical: extnID === extension, extnValue: value.toBER() }) : [],
  );
}

/** A new key and its certificate. By default that is good from before a World begins until 2049. */
export async function certify(name: string, options: CertificateOptions = {}): Promise<Identity> {
  const { issuer, from = '2025-01-01', until = '2049-01-01', hash = 'SHA-256' } = options;
  const key = keyOf(options.key);
  const certificate = new pkijs.Certificate({
    version: 2,
    serialNumber: new asn1js.Integer({ value: ++serial }),
    subject: distinguishedName(name),
    issuer: distinguishedName(issuer?.name ?? name),
    notBefore: new pkijs.Time({ value: new Date(from) }),
    notAfter: new pkijs.Time({ value: new Date(until) }),
    subjectPublicKeyInfo: pkijs.PublicKeyInfo.fromBER(createPublicKey(key).export({ format: 'der', type: 'spki' })),
    extensions: extensionsOf(options),
  });
  const signer = issuer ? keyOf(issuer.key) : key;
  const algorithm =
    signer.asymmetricKeyType === 'rsa' ? { name: 'RSASSA-PKCS1-v1_5', hash } : { name: 'ECDSA', namedCurve: 'P-256' };
  const pkcs8 = signer.export({ format: 'der', type: 'pkcs8' });
  await certificate.sign(await webcrypto.subtle.importKey('pkcs8', pkcs8, algorithm, false, ['sign']), hash);
  const cert = new X509Certificate(Buffer.from(certificate.toSchema().toBER())).toString();
  return { name, cert, key: key.export({ format: 'pem', type: 'pkcs8' }) as string };
}

/** A user of example.com. */
export function certifyUser(user: string, issuer: Identity | undefined, options: CertificateOptions = {}) {
  return certify(user, { issuer, names: [`URI:sip:${user}@example.com`], ...options });
}

/** Has the world's clock stand still while `ua` signs, verifies, encrypts or decrypts. */
export function awaitCryptography(world: World, ua: UserAgent) {
  const smime = accountOf(ua).smime!;
  const [protect, open] = [smime.protect.bind(smime), smime.open.bind(smime)];
  smime.protect = (...args) => world.waitFor(protect(...args));
  smime.open = (...args) => world.waitFor(open(...args));
}
