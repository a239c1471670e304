import { createHash } from 'node:crypto';
import { excerpt, invalid } from '../base/errors.js';
import type { TlsOptions } from '../base/runtime.js';

/** TLS options, and a key that is equal only for equal options: flows are shared by it. */
export interface TlsIdentity {
  readonly options: TlsOptions;
  readonly key: string;
}

/** As Node writes one: upper-case pairs with colons. It takes what openssl and SDP write too. */
function readFingerprint(given: string): string {
  const digits = String(given)
    .trim()
    .replace(/^sha-?256(\s+fingerprint=|[ /:=])\s*/i, '')
    .replace(/[:\s]/g, '');
  if (!/^[\da-f]{64}$/i.test(digits))
    throw invalid(`tls.fingerprint must be the SHA-256 of a certificate, as 64 hex digits, not ${excerpt(given)}.`);
  return digits.toUpperCase().replace(/..(?!$)/g, '$&:');
}

/** Throws INVALID_ARGUMENT. */
export function tlsIdentity(options: TlsOptions | undefined): TlsIdentity | undefined {
  if (!options) return undefined;
  const { ca, cert, key, passphrase, servername } = options;
  const fingerprint = options.fingerprint ? readFingerprint(options.fingerprint) : undefined;
  for (const [name, pem] of Object.entries({ ca, cert, key })) {
    const isPath = [pem].flat().some((part) => typeof part === 'string' && !part.includes('-----BEGIN'));
    if (isPath) throw invalid(`tls.${name} must be the text of a PEM file, not its path.`);
  }
  const hash = createHash('sha256');
  for (const field of [ca, cert, key, passphrase, servername, fingerprint]) {
    for (const part of [field ?? []].flat()) {
      if (typeof part !== 'string' && !(part instanceof Uint8Array))
        throw invalid('The tls options take strings or bytes.');
      hash.update(part).update('\0');
    }
    hash.update('\n');
  }
  return { options: { ca, cert, key, passphrase, servername, fingerprint }, key: hash.digest('base64') };
}
