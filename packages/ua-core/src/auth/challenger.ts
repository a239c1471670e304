import { createHmac, timingSafeEqual } from 'node:crypto';
import type { Env } from '../base/env.js';
import { invalid } from '../base/errors.js';
import { detach } from '../base/values.js';
import { type DigestAlgorithm, digestResponse, hashPassword, readDigestParams, toChallenge } from '../wire/digest.js';
import { type Params, quote } from '../wire/grammar.js';
import type { RequestMessage } from '../wire/message.js';
import { userKey } from '../wire/uri.js';

export interface ChallengerOptions {
  readonly realm: string;
  readonly algorithm?: 'MD5' | 'SHA-256' | 'SHA-512-256';
  /** How long a nonce lasts. */
  readonly nonceSeconds: number;
}

export interface Login {
  readonly username: string;
  readonly password: string;
}

/** Beyond this many used nonces the oldest is forgotten, and all that are as old become stale. */
const MAX_USED_NONCES = 100_000;

function isSameText(given: string, expected: string): boolean {
  const [first, second] = [Buffer.from(given), Buffer.from(expected)];
  return first.length === second.length && timingSafeEqual(first, second);
}

/** The challenging side of digest (RFC 3261 §22.2). Nonces are signed, so nothing is kept until one has been passed. */
export class Challenger {
  readonly #env: Env;
  readonly #realm: string;
  readonly #algorithm: DigestAlgorithm;
  readonly #nonceMs: number;
  readonly #key: Buffer;
  /** The last count of each nonce that has been passed, against replay (RFC 7616 §5.5). */
  readonly #used = new Map<string, { madeAt: number; count: number }>();
  #staleUpTo = -Infinity;

  /** Throws INVALID_ARGUMENT. */
  constructor(env: Env, { realm, algorithm = 'MD5', nonceSeconds }: ChallengerOptions) {
    if (typeof realm !== 'string' || !/^\P{Cc}+$/u.test(realm))
      throw invalid('challenge.realm must be one line of text, and cannot be empty.');
    if (!['MD5', 'SHA-256', 'SHA-512-256'].includes(algorithm))
      throw invalid("challenge.algorithm must be 'MD5', 'SHA-256' or 'SHA-512-256'.");
    this.#env = env;
    this.#realm = realm;
    this.#algorithm = algorithm;
    this.#nonceMs = 1000 * nonceSeconds;
    this.#key = env.runtime.randomBytes(32);
  }

  /** The user name that `request` claims in our realm. */
  claimOf(request: RequestMessage): string | undefined {
    return this.#answerOf(request)?.get('username');
  }

  /**
   * The WWW-Authenticate value that `request` gets, or undefined if it has proved to be `login`. A proxy replaces the
   * Request-URI, so the digest may name any of `addresses` instead.
   */
  challenge(request: RequestMessage, login: Login | undefined, addresses: readonly string[]): string | undefined {
    const answer = this.#answerOf(request);
    const isRight = answer !== undefined && login !== undefined && this.#isRight(answer, request, login, addresses);
    if (isRight && this.#use(answer)) return undefined;
    const { runtime, scheduler } = this.#env;
    const start = `${Math.floor(scheduler.now()).toString(36)}_${runtime.randomBytes(8).toString('hex')}`;
    const offer = `realm=${quote(this.#realm)}, nonce="${start}_${this.#sign(start)}", algorithm=${this.#algorithm}`;
    return `Digest ${offer}, qop="auth"${isRight ? ', stale=true' : ''}`;
  }

  #answerOf({ headers }: RequestMessage): Params | undefined {
    return readDigestParams(headers.getAll('authorization')).find((params) => params.get('realm') === this.#realm);
  }

  #sign(text: string): string {
    return createHmac('sha256', this.#key).update(text).digest('hex').slice(0, 24);
  }

  #isRight(answer: Params, request: RequestMessage, login: Login, addresses: readonly string[]): boolean {
    const { username, password } = login;
    const challenge = toChallenge(answer);
    const uri = answer.get('uri') ?? '';
    if (challenge?.algorithm !== this.#algorithm || answer.get('username') !== username) return false;
    if (uri !== request.uri && !addresses.some((address) => userKey(address) === userKey(uri))) return false;
    const expected = digestResponse(challenge, {
      username,
      passwordHash: hashPassword(this.#algorithm, username, this.#realm, password),
      method: request.method,
      uri,
      body: request.body,
      nonceCount: parseInt(answer.get('nc') ?? '0', 16),
      cnonce: answer.get('cnonce') ?? '',
    });
    return isSameText(answer.get('response')?.toLowerCase() ?? '', expected);
  }

  /** Whether the answer's nonce is ours, fresh, and has not been used with this count. */
  #use(answer: Params): boolean {
    const [time = '', salt = '', signature = '', ...rest] = (answer.get('nonce') ?? '').split('_');
    if (rest.length > 0 || !isSameText(signature, this.#sign(`${time}_${salt}`))) return false;
    this.#staleUpTo = Math.max(this.#staleUpTo, this.#env.scheduler.now() - this.#nonceMs);
    for (const [known, { madeAt }] of this.#used) {
      if (madeAt > this.#staleUpTo && this.#used.size < MAX_USED_NONCES) break;
      this.#staleUpTo = Math.max(this.#staleUpTo, madeAt);
      this.#used.delete(known);
    }
    const madeAt = parseInt(time, 36);
    // Without qop the digest does not cover the count, so such a nonce serves once.
    const count = answer.has('qop') ? parseInt(answer.get('nc') ?? '', 16) : Infinity;
    if (madeAt <= this.#staleUpTo || !(count > (this.#used.get(salt)?.count ?? 0))) return false;
    this.#used.set(detach(salt), { madeAt, count });
    return true;
  }
}
