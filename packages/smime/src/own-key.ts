import { type KeyObject, webcrypto } from 'node:crypto';
import { invalid } from '@sipwatch/ua-core/internal';
import type { Certificate } from './certificate.js';

/** Our private key, with its certificate. */
export interface OwnKey {
  readonly certificate: Certificate;
  /** The authorities to send along. A root is left out, since only the recipient's own copy counts. */
  readonly chain: readonly Certificate[];
  readonly privateKey: KeyObject;
  readonly signingKey: webcrypto.CryptoKey;
}

/** `certificates` may be in any order. Throws INVALID_ARGUMENT. */
export async function toOwnKey(certificates: readonly Certificate[], privateKey: KeyObject): Promise<OwnKey> {
  const certificate = certificates.find(({ x509 }) => x509.checkPrivateKey(privateKey));
  if (!certificate) throw invalid('key does not belong to any certificate in cert.');
  const problem = certificate.keyProblem();
  if (problem) throw invalid(`The certificate ${certificate} ${problem}.`);
  const { crv } = certificate.x509.publicKey.export({ format: 'jwk' });
  const algorithm = crv ? { name: 'ECDSA', namedCurve: crv } : { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' };
  const pkcs8 = privateKey.export({ format: 'der', type: 'pkcs8' });
  const signingKey = await webcrypto.subtle.importKey('pkcs8', pkcs8, algorithm, false, ['sign']);
  const chain = certificates.filter((other) => other !== certificate && !other.isSelfIssued);
  return { certificate, chain, privateKey, signingKey };
}
