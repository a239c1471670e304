import {
  digestResponse,
  hashPassword,
  quote,
  readDigestParams,
  type ServerTransaction,
  toChallenge,
} from '@sipwatch/ua-core/internal';
import type { ServerSettings } from './settings.js';

/** Digest authentication (RFC 3261 §22). One nonce serves until the server restarts. */
export class Guard {
  readonly #settings: ServerSettings;
  readonly #nonce: string;

  constructor(settings: ServerSettings, nonce: string) {
    this.#settings = settings;
    this.#nonce = nonce;
  }

  /** The user who sent the request. Undefined if it has been challenged instead. */
  identify(transaction: ServerTransaction): string | undefined {
    const { method, headers, body } = transaction.request;
    const { domain, password } = this.#settings;
    const [status, question, answer] =
      method === 'REGISTER'
        ? [401, 'WWW-Authenticate', 'authorization']
        : [407, 'Proxy-Authenticate', 'proxy-authorization'];
    const params = readDigestParams(headers.getAll(answer)).find((given) => given.get('realm') === domain);
    const challenge = params && toChallenge(params);
    const username = params?.get('username') ?? '';
    const isRight =
      challenge !== undefined &&
      params!.get('response') ===
        digestResponse(challenge, {
          username,
          passwordHash: hashPassword(challenge.algorithm, username, domain, password),
          method,
          uri: params!.get('uri') ?? '',
          body,
          nonceCount: parseInt(params!.get('nc') ?? '0', 16),
          cnonce: params!.get('cnonce') ?? '',
        });
    if (isRight && challenge.nonce === this.#nonce) return username;
    const value = `Digest realm=${quote(domain)}, nonce="${this.#nonce}", qop="auth"${isRight ? ', stale=true' : ''}`;
    transaction.respond(status, { headers: [[question, value]] });
    return undefined;
  }
}
