import { createHash, generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext, type SecureContextOptions, TLSSocket } from 'node:tls';
import type { TlsOptions } from '@sipwatch/ua-core';
import { toSipError, type StreamSocket } from '@sipwatch/ua-core/internal';
import type { FileHash } from '../types.js';
import { strongest } from '../sdp/hashes.js';

/** Our side of TLS: whom we trust, and the certificate that we show. */
export interface TlsCredentials {
  /** Equal only for equal options. Ports and connections are shared by it. */
  readonly key: string;
  readonly context: SecureContext;
  readonly fingerprint: FileHash;
}

const DAY_MS = 86_400_000;

function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

/** RFC 5280 §4.1.2.5: two digits for the year before 2050, and four from then on. */
function derTime(time: number): Buffer {
  const text = new Date(time).toISOString().replace(/[-:T]|\.\d+/g, '');
  return text < '2050' ? der(0x17, Buffer.from(text.slice(2))) : der(0x18, Buffer.from(text));
}

/** A P-256 key and a certificate for it (RFC 5280 §4.1), which a peer knows by its fingerprint (RFC 8122). */
export function selfSigned(name = 'sipwatch'): { cert: string; key: string } {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const ecdsaWithSha256 = der(0x30, der(0x06, Buffer.from('2a8648ce3d040302', 'hex')));
  const commonName = der(0x30, der(0x06, Buffer.from('550403', 'hex')), der(0x0c, Buffer.from(name)));
  const subject = der(0x30, der(0x31, commonName));
  const serial = der(0x02, Buffer.from([1]), randomBytes(8));
  const validity = der(0x30, derTime(Date.now() - DAY_MS), derTime(Date.now() + 3650 * DAY_MS));
  const spki = publicKey.export({ type: 'spki', format: 'der' });
  const signed = der(0x30, serial, ecdsaWithSha256, subject, validity, subject, spki);
  const signature = der(0x03, Buffer.from([0]), sign('sha256', signed, privateKey));
  return {
    cert: new X509Certificate(der(0x30, signed, ecdsaWithSha256, signature)).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}

function hashOf(certificate: X509Certificate, algorithm: string): string {
  return createHash(algorithm.replace('-', '')).update(certificate.raw).digest('hex');
}

/** Throws INVALID_ARGUMENT if the options hold no usable certificate and key. */
export function makeIdentity(key: string, options: TlsOptions): TlsCredentials {
  const { ca, passphrase } = options;
  const pair = options.cert === undefined ? selfSigned() : { cert: options.cert, key: options.key };
  try {
    const context = createSecureContext({ ca, passphrase, ...pair } as SecureContextOptions);
    const value = hashOf(new X509Certificate(pair.cert), 'sha-256');
    return { key, context, fingerprint: { algorithm: 'sha-256', value } };
  } catch (error) {
    throw toSipError(error, 'INVALID_ARGUMENT', 'The tls options are unusable');
  }
}

/** RFC 8122 §5.1: the certificate must match one of the fingerprints that use the strongest hash on offer. */
export function showsFingerprint(socket: StreamSocket, fingerprints: readonly FileHash[]): boolean {
  // getPeerX509Certificate() gives a client's socket the certificate only once, and connections are shared.
  const raw = socket instanceof TLSSocket ? socket.getPeerCertificate()?.raw : undefined;
  const algorithm = strongest(fingerprints)?.algorithm;
  if (!raw || !algorithm) return false;
  const shown = hashOf(new X509Certificate(raw), algorithm);
  return fingerprints.some((known) => known.algorithm === algorithm && known.value === shown);
}
