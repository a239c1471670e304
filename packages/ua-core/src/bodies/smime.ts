// What the core needs of S/MIME (RFC 3261 §23). The cryptography is in `sipwatch/smime`, which the core never loads.

import { invalid, type SipError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import type { Runtime } from '../base/runtime.js';
import type { Scheduler } from '../base/scheduler.js';
import { parseParameterized } from '../wire/grammar.js';
import type { HeaderList, SipHeaders } from '../wire/headers.js';
import { isBlank } from './body.js';
import type { Entity } from './multipart.js';

/** Keys and certificates for a user agent's `smime` option, as `createSmime` of `sipwatch/smime` gives them. */
export interface Smime {
  /** The SIP URIs that our certificate names. */
  readonly uris: readonly string[];
}

/** Who signed a body. The signature is right, and the certificate is trusted, in date and made for signing. */
export interface Signer {
  /** The name in the certificate that stands for the sender, such as `sip:bob@example.com` or `sip:example.com`. */
  readonly uri: string;
  /** The certificate's distinguished name. */
  readonly subject: string;
  /** The certificate's SHA-256 fingerprint. */
  readonly fingerprint: string;
  /** When it was signed, by the signer's own clock. */
  readonly signedAt?: Date;
}

/** Whom a certificate has to name. */
export interface SignedParty {
  readonly uri: string;
  /** Whether that of the URI's domain will do. */
  readonly orDomain?: boolean;
}

/** What was inside a signed or encrypted body, with the Content- headers that were there too. */
export interface OpenedContent extends Entity {
  readonly signer?: Signer | undefined;
  readonly encrypted: boolean;
}

export interface PlainContent {
  readonly contentType: string;
  readonly bytes: Uint8Array;
}

export interface ProtectedContent extends PlainContent {
  /** Those that go with it besides Content-Type, such as Content-Disposition. */
  readonly headers: HeaderList;
}

export interface ProtectOptions {
  readonly sign?: boolean;
  /** The SIP URI of whoever is to read it. */
  readonly encryptFor?: string | undefined;
  /** Sign as `application/pkcs7-mime`. The default is `multipart/signed`, which a peer without S/MIME can read. */
  readonly isOpaque?: boolean;
}

/** S/MIME for one account. */
export interface BodyProtection {
  /** Signs, and then encrypts. Rejects with a SipError if a key or a certificate is missing or unfit. */
  protect(content: PlainContent, options: ProtectOptions): Promise<ProtectedContent>;
  /** For a body that `isProtected`. Rejects with status 403 for a bad signature, and 493 for what we cannot decrypt. */
  open(entity: Entity, party: SignedParty): Promise<OpenedContent>;
  /** Why we cannot sign now, or cannot as `party`. */
  signingProblem(party?: SignedParty): SipError | undefined;
  /** The body of a 493 (RFC 3261 §23.2), if we have a certificate that names `uri`. */
  certificatesOf(uri: string): ProtectedContent | undefined;
}

/** An account, as far as S/MIME needs it. */
export interface SmimeHost {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly limits: Readonly<Limits>;
}

/** How a user agent says that it has S/MIME (RFC 8591 §6). */
export const SMIME_TYPES: readonly string[] = [
  'multipart/signed',
  'application/pkcs7-signature',
  'application/pkcs7-mime',
];

/** Whether a body is signed or encrypted with S/MIME. */
export function isProtected(headers: SipHeaders, bytes: Uint8Array): boolean {
  const { value, params } = parseParameterized((headers.get('content-type') ?? '').toLowerCase());
  if (isBlank(bytes)) return false;
  if (value === 'multipart/signed') return params.get('protocol')?.endsWith('pkcs7-signature') ?? true;
  return /^application\/(x-)?pkcs7-mime$/.test(value) && params.get('smime-type') !== 'certs-only';
}

/** Kept beside the application's object and not in it, so that printing that shows no key. */
const providers = new WeakMap<Smime, (host: SmimeHost) => BodyProtection>();

export function registerSmime(smime: Smime, provider: (host: SmimeHost) => BodyProtection): void {
  providers.set(smime, provider);
}

/** Reads the `smime` option. Throws INVALID_ARGUMENT. */
export function protectionOf(host: SmimeHost, smime: Smime | undefined): BodyProtection | undefined {
  if (!smime) return undefined;
  const provider = providers.get(smime);
  if (provider) return provider(host);
  throw invalid("The option smime must be what createSmime of 'sipwatch/smime' resolves with. Did you await it?");
}
