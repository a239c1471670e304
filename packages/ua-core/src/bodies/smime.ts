// What the core needs of S/MIME (RFC 3261 §23). The cryptography is in `sipwatch/smime`, which the core never loads.

import { invalid } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import type { Runtime } from '../base/runtime.js';
import type { HeaderList } from '../wire/headers.js';

/** Keys and certificates for a user agent's `smime` option, as `createSmime` of `sipwatch/smime` gives them. */
export interface Smime {
  /** The SIP URIs that our certificate names. */
  readonly uris: readonly string[];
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
  readonly encryptFor?: string;
}

/** S/MIME for one account. */
export interface BodyProtection {
  /** Signs, and then encrypts. Rejects with a SipError if a key or a certificate is missing or unfit. */
  protect(content: PlainContent, options: ProtectOptions): Promise<ProtectedContent>;
}

/** An account, as far as S/MIME needs it. */
export interface SmimeHost {
  readonly runtime: Runtime;
  readonly limits: Readonly<Limits>;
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
