import { excerpt, invalid, SipError } from '../base/errors.js';
import { randomToken } from '../base/runtime.js';
import { detach } from '../base/values.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import {
  type Challenge,
  type DigestAlgorithm,
  formatAuthorization,
  hashPassword,
  parseChallenges,
} from '../wire/digest.js';
import { readParams } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { ResponseMessage } from '../wire/message.js';
import type { AccountOptions, Credentials, CredentialsProvider } from './options.js';
import type { Stack } from './stack.js';

type AnswerHeader = 'Authorization' | 'Proxy-Authorization';

/** One nonce's use. Requests that were given the same nonce share it, so that its count only rises. */
interface NonceUse {
  readonly nonce: string;
  readonly cnonce: string;
  count: number;
}

/** An answerable challenge. */
interface Session {
  readonly header: AnswerHeader;
  challenge: Challenge;
  readonly username: string;
  readonly passwordHash: string;
  use: NonceUse;
  /** The methods that this realm challenges. With any other, a proxy would pass our answer on to the far party. */
  methods: readonly string[];
}

/** Which challenges a request may answer. After a redirect elsewhere, only those of our own proxy, or none. */
export type AuthScope = 'all' | 'proxy' | 'none';

const CHALLENGES = [
  ['proxy-authenticate', 'Proxy-Authorization'],
  ['www-authenticate', 'Authorization'],
] as const;
const MOST_ROUNDS = 8;
const MOST_KEPT = 8;

function hashFor(
  credentials: Credentials,
  username: string,
  realm: string,
  algorithm: DigestAlgorithm,
): string | undefined {
  const { password, passwordHash } = credentials;
  if (password !== undefined) return hashPassword(algorithm, username, realm, password);
  if (typeof passwordHash !== 'string') return passwordHash?.[algorithm]?.toLowerCase();
  return algorithm === (passwordHash.length === 32 ? 'MD5' : 'SHA-256') ? passwordHash.toLowerCase() : undefined;
}

function covers(scope: AuthScope, header: AnswerHeader): boolean {
  return scope === 'all' || (scope === 'proxy' && header === 'Proxy-Authorization');
}

function isSameSpace(session: Session, header: AnswerHeader, realm: string): boolean {
  return session.header === header && session.challenge.realm === realm;
}

/** An account's credentials, and the nonces that have worked (RFC 3261 §22, RFC 8760). */
export class Authenticator {
  /** Sessions that a server has accepted, for later requests to use unasked. */
  proven: readonly Session[] = [];
  readonly #stack: Stack;
  readonly #username: string;
  readonly #domain: string;
  readonly #own: Credentials | undefined;
  readonly #provider: CredentialsProvider | undefined;
  readonly #realmIsFixed: boolean;
  #realms: readonly string[];
  #uses: readonly NonceUse[] = [];

  constructor(stack: Stack, options: AccountOptions, user: string, domain: string) {
    const { password, passwordHash, realm } = options;
    if (!['undefined', 'string', 'function'].includes(typeof password))
      throw invalid('password must be a string or a function.');
    const hashes =
      typeof passwordHash === 'object' && passwordHash !== null
        ? Object.values(passwordHash)
        : passwordHash === undefined
          ? []
          : [passwordHash];
    if (hashes.some((hash) => !/^([\da-f]{32}){1,2}$/i.test(hash)))
      throw invalid('passwordHash must be 32 or 64 hex digits.');
    for (const name of ['username', 'realm'] as const) {
      if (options[name] !== undefined && typeof options[name] !== 'string') throw invalid(`${name} must be a string.`);
    }
    this.#stack = stack;
    this.#username = options.username ?? user;
    this.#domain = domain;
    this.#provider = typeof password === 'function' ? password : undefined;
    this.#own = typeof password === 'string' ? { password } : passwordHash ? { passwordHash } : undefined;
    this.#realmIsFixed = realm !== undefined;
    this.#realms = realm === undefined ? [] : [realm];
  }

  /** Answers the first of one realm's `challenges` that our credentials can. Else says why not. */
  async open(
    header: AnswerHeader,
    challenges: Challenge[],
    method: string,
    mayLearn: boolean,
  ): Promise<Session | string> {
    const realm = detach(challenges[0]!.realm);
    // A REGISTER never reaches a far party, so whoever challenges one is the account's own server.
    if (
      mayLearn &&
      !this.#realmIsFixed &&
      !this.#realms.includes(realm) &&
      (method === 'REGISTER' || this.#realms.length === 0)
    ) {
      this.#realms = [realm, ...this.#realms].slice(0, MOST_KEPT);
    }
    const credentials = (this.#realms.includes(realm) ? this.#own : undefined) ?? (await this.#ask(realm));
    if (!credentials) {
      return this.#own
        ? `The password is for the realm ${excerpt(this.#realms[0])}, not ${excerpt(realm)}. Set realm, or give password as a function.`
        : `The realm ${excerpt(realm)} wants a password, and none was given.`;
    }
    const username = credentials.username ?? this.#username;
    for (const offered of challenges) {
      const passwordHash = hashFor(credentials, username, realm, offered.algorithm);
      if (!passwordHash) continue;
      const challenge = {
        ...offered,
        realm,
        nonce: detach(offered.nonce),
        opaque: offered.opaque && detach(offered.opaque),
      };
      return { header, challenge, username, passwordHash, use: this.useOf(challenge.nonce), methods: [method] };
    }
    return `The server wants ${challenges[0]!.algorithm}, and passwordHash is for another algorithm.`;
  }

  /** Of the realms in one response, the one that a password without a realm should take for its own. */
  likeliestRealm(realms: readonly string[]): string | undefined {
    return (
      realms.find((realm) => this.#realms.includes(realm)) ??
      realms.find((realm) => realm === this.#domain) ??
      realms[0]
    );
  }

  useOf(nonce: string): NonceUse {
    const use = this.#uses.find((known) => known.nonce === nonce) ?? {
      nonce,
      cnonce: randomToken(this.#stack.runtime),
      count: 0,
    };
    this.#uses = [use, ...this.#uses.filter((known) => known !== use)].slice(0, 4);
    return use;
  }

  remember(session: Session): void {
    const old = this.proven.find((known) => isSameSpace(known, session.header, session.challenge.realm));
    if (old === session) return;
    if (old) session.methods = [...new Set([...old.methods, ...session.methods])];
    this.proven = [session, ...this.proven.filter((known) => known !== old)].slice(0, MOST_KEPT);
  }

  async #ask(realm: string): Promise<Credentials | undefined> {
    const provider = this.#provider;
    if (!provider) return undefined;
    let cancel: (() => void) | undefined;
    const late = new Promise<never>((_, reject) => {
      cancel = this.#stack.scheduler.after(TRANSACTION_MS, () => reject(new Error('no answer in 32 s')));
    });
    try {
      const given = await Promise.race([(async () => provider(realm))(), late]);
      return typeof given === 'string' ? { password: given } : given;
    } catch (cause) {
      // Not AUTH_FAILED, which would close watches for good over a passing fault of a secrets store.
      throw new SipError('UNAVAILABLE', `The password function failed for the realm ${excerpt(realm)}.`, { cause });
    } finally {
      cancel?.();
    }
  }
}

/** The credentials of one request, through its rounds of challenges. */
export class Authorization {
  readonly #authenticator: Authenticator;
  readonly #method: string;
  readonly #scope: AuthScope;
  #sessions: Session[];
  readonly #opened: Session[] = [];
  /** The sessions of the last round, and who asked for them. Only that one's refusal of those shows a wrong password. */
  #answering: readonly Session[] = [];
  #challenger: string | undefined;
  #refusals = 0;

  /** `unasked` says whose nonces to reuse without waiting for a challenge. */
  constructor(authenticator: Authenticator, method: string, scope: AuthScope, unasked: AuthScope) {
    this.#authenticator = authenticator;
    this.#method = method;
    this.#scope = scope;
    this.#sessions = authenticator.proven.filter(
      ({ header, methods }) => covers(unasked, header) && methods.includes(method),
    );
  }

  /** Spends one nonce count of each session. */
  headers(uri: string, body: Uint8Array | undefined): HeaderList {
    return this.#sessions.map(({ header, challenge, username, passwordHash, use }) => {
      const input = {
        username,
        passwordHash,
        method: this.#method,
        uri,
        body,
        nonceCount: ++use.count,
        cnonce: use.cnonce,
      };
      return [header, formatAuthorization(challenge, input)];
    });
  }

  /** Takes a 401 or 407. Resolves with undefined if the request is worth sending again, else with the reason why not. */
  async challenged(response: ResponseMessage, challenger: string): Promise<string | undefined> {
    if (this.#opened.length >= MOST_ROUNDS) return 'The server keeps challenging, whatever we answer.';
    let problem = 'It offers no digest algorithm that sipwatch knows: MD5, SHA-256 and SHA-512/256.';
    const answered = challenger === this.#challenger ? this.#answering : [];
    const before = this.#opened.length;
    for (const [name, header] of CHALLENGES) {
      const challenges = parseChallenges(response.headers.getAll(name));
      const realms = [...new Set(challenges.map(({ realm }) => realm))].slice(0, MOST_KEPT);
      for (const realm of realms) {
        if (!covers(this.#scope, header)) {
          problem = 'Credentials do not follow a redirect to another server.';
          continue;
        }
        const offered = challenges.filter((challenge) => challenge.realm === realm);
        const old = this.#sessions.find((session) => isSameSpace(session, header, realm));
        if (old && answered.includes(old) && this.#isWrong(old, offered)) {
          return `The realm ${excerpt(realm)} refused the password of ${excerpt(old.username)}. Check the username and password.`;
        }
        const mayLearn = this.#scope === 'all' && realm === this.#authenticator.likeliestRealm(realms);
        const session = await this.#authenticator.open(header, offered, this.#method, mayLearn);
        if (typeof session === 'string') {
          problem = session;
          continue;
        }
        this.#opened.push(session);
        this.#sessions = [...this.#sessions.filter((known) => known !== old), session];
      }
    }
    this.#challenger = challenger;
    this.#answering = this.#opened.slice(before);
    return this.#answering.length > 0 ? undefined : problem;
  }

  /** Some servers answer 403 to a nonce that they no longer know. Returns whether there were reused ones to leave out. */
  forgetReused(): boolean {
    const reused = this.#sessions.filter((session) => !this.#opened.includes(session));
    this.#authenticator.proven = this.#authenticator.proven.filter((session) => !reused.includes(session));
    this.#sessions = this.#sessions.filter((session) => !reused.includes(session));
    return reused.length > 0;
  }

  /**
   * The request got past every challenge. Only now are its nonces shared: until then no other request can spend
   * their counts, so every request makes progress however many run at once.
   */
  accepted(response: ResponseMessage): void {
    if (this.#scope !== 'all' || response.status === 403) return;
    for (const session of this.#sessions) {
      if (this.#opened.includes(session)) this.#authenticator.remember(session);
      const info = session.header === 'Authorization' ? 'authentication-info' : 'proxy-authentication-info';
      const next = response.headers.has(info) && readParams(response.headers.list(info)).get('nextnonce');
      if (!next) continue;
      session.use = this.#authenticator.useOf(detach(next));
      session.challenge = { ...session.challenge, nonce: session.use.nonce };
    }
  }

  /** Credentials that have worked before get a second chance: the server may have restarted in mid-exchange. */
  #isWrong(session: Session, offered: Challenge[]): boolean {
    if (offered.some(({ stale }) => stale)) return false;
    const workedBefore = this.#authenticator.proven.some(({ passwordHash }) => passwordHash === session.passwordHash);
    return ++this.#refusals > (workedBefore ? 2 : 0);
  }
}
