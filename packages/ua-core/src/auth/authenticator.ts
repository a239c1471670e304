import type { Env } from '../base/env.js';
import { excerpt, SipError } from '../base/errors.js';
import { randomToken } from '../base/runtime.js';
import { detach } from '../base/values.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import type { Challenge } from '../wire/digest.js';
import {
  checkCredentials,
  type CredentialOptions,
  type Credentials,
  type CredentialsProvider,
  hashFor,
} from './credentials.js';
import { LoginBudget, type ServerLogins } from './login-budget.js';
import { Nonce } from './nonce.js';

export type AnswerHeader = 'Authorization' | 'Proxy-Authorization';

/** What answers the challenges of one realm. */
export interface DigestSession {
  readonly header: AnswerHeader;
  readonly challenge: Challenge;
  readonly username: string;
  readonly passwordHash: string;
  readonly nonce: Nonce;
  /** The methods that this realm challenges. With any other, a proxy would pass our answer on to the far party. */
  readonly methods: readonly string[];
}

/** What an authenticator needs of its account. */
export interface AuthenticatorHost extends Env {
  readonly logins: ServerLogins;
  readonly registers: boolean;
  /** Has a REGISTER find out whether the password still works. */
  checkPassword(): void;
  /** A password that was refused has worked. */
  passwordAccepted(): void;
  /** The server has forgotten a nonce that was in use, which it does in a restart. */
  nonceForgotten(): void;
}

export const MAX_REALMS = 8;
const MAX_NONCES = 4;
/** FreeSWITCH keeps a nonce for a minute after its last use. */
const NONCE_IN_USE_MS = 55_000;

export function isSameRealm(session: DigestSession, header: AnswerHeader, realm: string): boolean {
  return session.header === header && session.challenge.realm === realm;
}

/** An account's credentials, and the nonces that have worked (RFC 3261 §22, RFC 8760). */
export class Authenticator {
  readonly host: AuthenticatorHost;
  readonly #username: string;
  readonly #domain: string;
  readonly #own: Credentials | undefined;
  readonly #provider: CredentialsProvider | undefined;
  readonly #realmIsFixed: boolean;
  #realms: readonly string[];
  #proven: readonly DigestSession[] = [];
  #nonces: readonly Nonce[] = [];
  #budgets: readonly { passwordHash: string; budget: LoginBudget }[] = [];
  /** A nonce that is forgotten after a longer rest than this may simply have expired. */
  #nonceInUseMs = NONCE_IN_USE_MS;

  constructor(host: AuthenticatorHost, options: CredentialOptions, user: string, domain: string) {
    checkCredentials(options);
    const { password, passwordHash, realm } = options;
    this.host = host;
    this.#username = options.username ?? user;
    this.#domain = domain;
    this.#provider = typeof password === 'function' ? password : undefined;
    this.#own = typeof password === 'string' ? { password } : passwordHash ? { passwordHash } : undefined;
    this.#realmIsFixed = realm !== undefined;
    this.#realms = realm === undefined ? [] : [realm];
  }

  /** Sessions that a server has accepted, for later requests to use unasked. */
  get proven(): readonly DigestSession[] {
    return this.#proven;
  }

  /** Answers the first of one realm's `challenges` that our credentials can. Else says why not. */
  async open(
    header: AnswerHeader,
    challenges: Challenge[],
    method: string,
    mayLearn: boolean,
  ): Promise<DigestSession | string> {
    const realm = detach(challenges[0]!.realm);
    // A REGISTER never reaches a far party, so whoever challenges one is the account's own server.
    const isOwnRealm = mayLearn && !this.#realmIsFixed && (method === 'REGISTER' || this.#realms.length === 0);
    if (isOwnRealm && !this.#realms.includes(realm)) this.#realms = [realm, ...this.#realms].slice(0, MAX_REALMS);
    const credentials = (this.#realms.includes(realm) ? this.#own : undefined) ?? (await this.#ask(realm));
    if (!credentials) {
      if (!this.#own) return `The realm ${excerpt(realm)} wants a password, and none was given.`;
      const [ownRealm] = this.#realms;
      const mismatch =
        ownRealm === undefined
          ? `The password is not known to be for the realm ${excerpt(realm)}`
          : `The password is for the realm ${excerpt(ownRealm)}, not ${excerpt(realm)}`;
      return `${mismatch}. Set realm, or give password as a function.`;
    }
    const username = credentials.username ?? this.#username;
    for (const offered of challenges) {
      const passwordHash = hashFor(credentials, username, realm, offered.algorithm);
      if (!passwordHash) continue;
      const nonce = this.nonceOf(offered.nonce);
      const challenge = { ...offered, realm, nonce: nonce.value, opaque: offered.opaque && detach(offered.opaque) };
      return { header, challenge, username, passwordHash, nonce, methods: [method] };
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

  nonceOf(value: string): Nonce {
    const known = this.#nonces.find((nonce) => nonce.value === value);
    const nonce = known ?? new Nonce(detach(value), randomToken(this.host.runtime));
    this.#nonces = [nonce, ...this.#nonces.filter((other) => other !== nonce)].slice(0, MAX_NONCES);
    return nonce;
  }

  /** By password, so that a new one from the application's function starts with a clean record. */
  budgetOf({ passwordHash }: DigestSession): LoginBudget {
    const known = this.#budgets.find((entry) => entry.passwordHash === passwordHash);
    if (known) return known.budget;
    const budget = new LoginBudget(this.host.scheduler, this.host.logins);
    this.#budgets = [{ passwordHash, budget }, ...this.#budgets].slice(0, MAX_REALMS);
    return budget;
  }

  remember(session: DigestSession): void {
    const old = this.#proven.find((known) => isSameRealm(known, session.header, session.challenge.realm));
    const methods = [...new Set([...(old?.methods ?? []), ...session.methods])];
    this.#proven = [{ ...session, methods }, ...this.#proven.filter((known) => known !== old)].slice(0, MAX_REALMS);
  }

  forget(session: DigestSession): void {
    this.#proven = this.#proven.filter(({ nonce }) => nonce !== session.nonce);
  }

  /** The server may have restarted, with other nonces and perhaps other passwords. */
  markStale(): void {
    this.#proven = [];
    for (const { budget } of this.#budgets) budget.markUntried();
  }

  /** The application wants a refused password tried now. */
  allowRetry(): void {
    for (const { budget } of this.#budgets) budget.allowRetry();
  }

  /** A nonce was accepted again after a rest. */
  nonceSurvived(idleMs: number): void {
    if (idleMs >= this.#nonceInUseMs && idleMs < Infinity) this.#nonceInUseMs = NONCE_IN_USE_MS;
  }

  /** A server whose nonces always die that young shows it by doing so twice, with none surviving in between. */
  nonceLost(idleMs: number): void {
    if (idleMs >= this.#nonceInUseMs) return;
    this.#nonceInUseMs = 0.8 * idleMs;
    this.host.nonceForgotten();
  }

  async #ask(realm: string): Promise<Credentials | undefined> {
    const provider = this.#provider;
    if (!provider) return undefined;
    let cancel: (() => void) | undefined;
    const late = new Promise<never>((_, reject) => {
      cancel = this.host.scheduler.after(TRANSACTION_MS, () => reject(new Error('no answer in 32 s')));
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
