import type { Smime } from '@sipwatch/ua-core';
import { invalid, type OptionTypes, refuseWrongOptions, registerSmime } from '@sipwatch/ua-core/internal';
import { type CertificateSource, type Keyring, toCertificates } from './keyring.js';
import { loadLibraries } from './library.js';
import { type OwnKey, toOwnKey } from './own-key.js';
import { type KeyMaterial, readPrivateKey } from './pem.js';
import { Protection } from './protection.js';
import { Trust } from './trust.js';

/** The options of `createSmime`. Certificates and keys are PEM or DER, as text or bytes. */
export interface SmimeOptions {
  /** Our certificate, with those of any intermediate authorities. Needed to sign and to decrypt. */
  cert?: KeyMaterial | readonly KeyMaterial[] | undefined;
  /** Its private key: RSA, P-256, P-384 or P-521. */
  key?: KeyMaterial | undefined;
  passphrase?: string | undefined;
  /** The authorities to trust, or peers' own certificates. Needed to verify and to encrypt. Default: none. */
  ca?: KeyMaterial | readonly KeyMaterial[] | undefined;
  /** Gives the certificates of an address, such as `sip:bob@example.com`. Needed to encrypt. */
  certificateFor?: CertificateSource | undefined;
  /** Also decrypt AES-CBC, which whoever can send to us may be able to crack by our answers. Default false. */
  allowCbc?: boolean | undefined;
}

const SMIME_OPTIONS: OptionTypes<SmimeOptions> = {
  cert: 'string or object',
  key: 'string or object',
  passphrase: 'string',
  ca: 'string or object',
  certificateFor: 'function',
  allowCbc: 'boolean',
};

async function readOwnKey({ cert, key, passphrase }: SmimeOptions): Promise<OwnKey | undefined> {
  if (cert === undefined && key === undefined) return undefined;
  if (cert === undefined || key === undefined)
    throw invalid('cert and key go together. If one file has both, give it as both.');
  return toOwnKey(toCertificates('cert', cert), readPrivateKey(key, passphrase));
}

/** Reads keys and certificates for the `smime` option of any number of user agents. Rejects with what is wrong. */
export async function createSmime(options: SmimeOptions): Promise<Smime> {
  loadLibraries();
  if (typeof options !== 'object' || options === null)
    throw invalid('createSmime needs options, such as { cert, key, ca }.');
  refuseWrongOptions('createSmime', options, SMIME_OPTIONS);
  const { ca, certificateFor } = options;
  const own = await readOwnKey(options);
  if (!own && ca === undefined) throw invalid('createSmime needs ca to verify with, or cert and key, or all three.');
  const trust = new Trust(ca === undefined ? [] : toCertificates('ca', ca));
  const keyring: Keyring = { own, trust, certificateFor, allowCbc: options.allowCbc === true };
  const smime: Smime = Object.freeze({ uris: Object.freeze(own?.certificate.uris ?? []) });
  registerSmime(smime, (host) => new Protection(keyring, host));
  return smime;
}
