import { timingSafeEqual } from 'node:crypto';
import {
  type Account,
  type DigestAlgorithm,
  digestResponse,
  hashPassword,
  invalid,
  type Params,
  quote,
  randomToken,
  readDigestParams,
  type RequestMessage,
  toChallenge,
  userKey,
} from '@sipwatch/ua-core/internal';

/** The credentials that the presence server has to prove that it has. */
export interface ChallengeOptions {
  username: string;
  password: string;
  /** Default: the account's domain. */
  realm?: string;
  /** Default `MD5`, which is all that servers of QAUTH's time know. */
  algorithm?: 'MD5' | 'SHA-256' | 'SHA-512-256';
}

const NONCE_MS = 60_000;
const MAX_NONCES = 1024;

function isSameDigest(given: string, expected: string): boolean {
  const [first, second] = [Buffer.from(given.toLowerCase()), Buffer.from(expected)];
  return first.length === second.length && timingSafeEqual(first, second);
}

/** The challenging side of digest (RFC 3261 §22.2). A nonce serves once, since the digest does not cover From. */
export class Challenger {
  readonly #account: Account;
  readonly #username: string;
  readonly #realm: string;
  readonly #algorithm: DigestAlgorithm;
  readonly #passwordHash: string;
  /** When each expires, oldest first. */
  readonly #nonces = new Map<string, number>();

  /** Throws INVALID_ARGUMENT. */
  constructor(account: Account, options: ChallengeOptions) {
    const { username, password, realm = account.home.host, algorithm = 'MD5' } = options ?? {};
    if (![username, password, realm].every((value) => typeof value === 'string' && value !== ''))
      throw invalid('challenge needs a username and a password, and its realm cannot be empty.');
    if (!['MD5', 'SHA-256', 'SHA-512-256'].includes(algorithm))
      throw invalid("challenge.algorithm must be 'MD5', 'SHA-256' or 'SHA-512-256'.");
    this.#account = account;
    this.#username = username;
    this.#realm = realm;
    this.#algorithm = algorithm;
    this.#passwordHash = hashPassword(algorithm, username, realm, password);
  }

  /** The WWW-Authenticate value that `request` gets, or undefined if it has proved itself. */
  challenge(request: RequestMessage): string | undefined {
    const { scheduler, runtime } = this.#account;
    const answer = readDigestParams(request.headers.getAll('authorization')).find(
      (params) => params.get('realm') === this.#realm,
    );
    const used = answer?.get('nonce') ?? '';
    const isFresh = (this.#nonces.get(used) ?? -Infinity) > scheduler.now();
    this.#nonces.delete(used);
    const isRight = answer !== undefined && this.#isRight(answer, request);
    if (isRight && isFresh) return undefined;

    const nonce = randomToken(runtime);
    if (this.#nonces.size >= MAX_NONCES) this.#nonces.delete(this.#nonces.keys().next().value!);
    this.#nonces.set(nonce, scheduler.now() + NONCE_MS);
    const offer = `realm=${quote(this.#realm)}, nonce="${nonce}", algorithm=${this.#algorithm}, qop="auth"`;
    return `Digest ${offer}${isRight ? ', stale=true' : ''}`;
  }

  #isRight(answer: Params, { method, uri: requestUri, body }: RequestMessage): boolean {
    const challenge = toChallenge(answer);
    const uri = answer.get('uri') ?? '';
    if (challenge?.algorithm !== this.#algorithm || answer.get('username') !== this.#username) return false;
    // A proxy on the way replaces our address with our Contact, and the digest still has the former.
    if (uri !== requestUri && userKey(uri) !== userKey(this.#account.uri)) return false;
    const expected = digestResponse(challenge, {
      username: this.#username,
      passwordHash: this.#passwordHash,
      method,
      uri,
      body,
      nonceCount: parseInt(answer.get('nc') ?? '0', 16),
      cnonce: answer.get('cnonce') ?? '',
    });
    return isSameDigest(answer.get('response') ?? '', expected);
  }
}
