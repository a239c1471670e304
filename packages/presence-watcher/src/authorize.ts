// QAUTH: a presence server asks the user's own agent who may watch (draft-rosenberg-imp-p-auth-00).

import type { IncomingRequest, Reply, UserAgent } from '@sipwatch/ua-core';
import {
  abortable,
  acceptsType,
  aborted,
  type Account,
  accountOf,
  type Advertisement,
  answerWith,
  Challenger,
  checkSeconds,
  ignore,
  invalid,
  type Login,
  onAbort,
  RELEASE_MS,
  type ServerTransaction,
  SipError,
  toIncomingRequest,
  Summarized,
} from '@sipwatch/ua-core/internal';

/** The credentials that the presence server has to prove that it has. */
export interface ChallengeOptions {
  username: string;
  password: string;
  /** Default: the account's domain. */
  realm?: string | undefined;
  /** Default `MD5`, which is all that servers of QAUTH's time know. */
  algorithm?: 'MD5' | 'SHA-256' | 'SHA-512-256' | undefined;
}

/** The server's question: may `from` watch `to`? A body is that of the watcher's SUBSCRIBE. */
export interface WatcherRequest extends IncomingRequest {
  /** Fires when the time to decide is over, or the authorizer closes. */
  readonly signal: AbortSignal;
}

/** `true` allows, `false` denies, and `undefined` cannot say now. */
export type WatcherDecision =
  | boolean
  | undefined
  | {
      readonly allow: boolean;
      /** How long a grant lasts. Give this or `expiresAt`; without either the server decides. */
      readonly expiresSeconds?: number | undefined;
      readonly expiresAt?: Date | undefined;
      /** Goes with a grant, and only if the request had an Accept header. */
      readonly body?: string | Uint8Array | undefined;
      readonly contentType?: string | undefined;
    };

/** The options of {@link authorizeWatchers}. */
export interface AuthorizeOptions {
  /** Has the server prove by digest who it is, before anything is decided. */
  challenge?: ChallengeOptions | undefined;
  /** How long the callback may take. Default and most: 25, since the server gives up after 32. */
  timeoutSeconds?: number | undefined;
  /** Aborting it closes the authorizer. */
  signal?: AbortSignal | undefined;
}

/** Answers the server's questions until it is closed. */
export interface Authorizer extends AsyncDisposable {
  /** Stops answering and withdraws the offer, waiting a few seconds at most. Never rejects. */
  close(): Promise<void>;
}

type Decide = (request: WatcherRequest) => WatcherDecision | Promise<WatcherDecision>;

const MAX_SECONDS = 25;
const NONCE_SECONDS = 60;
/** Not 503, which would have a proxy try the next address (RFC 3263 §4.3). */
const CANNOT_SAY = { status: 500, reason: 'Cannot Say Now' };

/** Only a plain yes grants. Throws for anything that is not a decision. */
function toReply(decision: WatcherDecision, request: IncomingRequest): Reply {
  if (decision === undefined) return CANNOT_SAY;
  const terms = typeof decision === 'boolean' ? { allow: decision } : decision;
  if (typeof terms?.allow !== 'boolean') throw invalid('it must give true, false, undefined or { allow }.');
  if (!terms.allow) return 603;
  const { expiresAt, body, contentType } = terms;
  const seconds = checkSeconds('expiresSeconds', terms.expiresSeconds, 0);
  if (expiresAt !== undefined && !(expiresAt instanceof Date && expiresAt.getTime() >= 0 && seconds === undefined))
    throw invalid('expiresAt must be a valid Date, and cannot go with expiresSeconds.');
  const expires = seconds === undefined ? expiresAt?.toUTCString() : String(Math.floor(seconds));
  const isWanted = request.headers.has('accept') && (!contentType || acceptsType(request.headers, contentType));
  return {
    status: 200,
    headers: expires === undefined ? {} : { Expires: expires },
    ...(isWanted && { body, contentType }),
  };
}

interface Guard {
  readonly challenger: Challenger;
  readonly login: Login;
}

/** Throws INVALID_ARGUMENT. */
function guardOf(account: Account, options: ChallengeOptions): Guard {
  const { username, password, realm = account.home.host, algorithm } = options ?? {};
  if (![username, password].every((value) => typeof value === 'string' && value !== ''))
    throw invalid('challenge needs a username and a password.');
  const challenger = new Challenger(account, { realm, algorithm, nonceSeconds: NONCE_SECONDS });
  return { challenger, login: { username, password } };
}

class QauthResponder extends Summarized implements Authorizer {
  readonly #account: Account;
  readonly #decide: Decide;
  readonly #guard: Guard | undefined;
  readonly #seconds: number;
  readonly #offer: Advertisement = { methods: ['QAUTH'] };
  readonly #deciding = new Set<AbortController>();
  readonly #cleanUps: (() => void)[];
  #closing: Promise<void> | undefined;

  /** Throws INVALID_ARGUMENT. */
  constructor(account: Account, decide: Decide, options: AuthorizeOptions) {
    super();
    if (typeof decide !== 'function') throw invalid('authorizeWatchers needs a function that decides.');
    this.#account = account;
    this.#decide = decide;
    this.#seconds = checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? MAX_SECONDS;
    if (this.#seconds > MAX_SECONDS) throw invalid(`timeoutSeconds can be ${MAX_SECONDS} at most.`);
    this.#guard = options.challenge === undefined ? undefined : guardOf(account, options.challenge);
    this.#cleanUps = [
      account.handle('QAUTH', (transaction) => {
        const routes = transaction.request.headers.getAll('record-route');
        const copied = routes.map((route) => ['Record-Route', route.replace(/[\r\0]/g, ' ')] as const);
        void answerWith(account, transaction, () => this.#answer(transaction), copied);
      }),
      account.own(this),
      onAbort(options.signal, () => {
        void this.close();
      }),
    ];
  }

  async offer(): Promise<void> {
    await this.#account.registration?.advertise(undefined, this.#offer);
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const { isClosed, registration, scheduler } = this.#account;
    for (const cleanUp of this.#cleanUps) cleanUp();
    const removal = isClosed ? undefined : registration?.advertise(this.#offer, undefined).catch(ignore);
    this.#closing = scheduler.within(RELEASE_MS, Promise.resolve(removal));
    for (const controller of this.#deciding) controller.abort(new SipError('CLOSED', 'The authorizer was closed.'));
    return this.#closing;
  }

  toJSON(): object {
    return { uri: this.#account.uri, status: this.#closing ? 'closed' : 'serving', deciding: this.#deciding.size };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #answer(transaction: ServerTransaction): Promise<Reply> {
    const account = this.#account;
    // `acceptFrom` may let others send requests, but only our server may learn whom we allow.
    if (!account.isOwnServer(transaction.flow)) return 403;
    const challenge = this.#guard?.challenger.challenge(transaction.request, this.#guard.login, [account.uri]);
    if (challenge) return { status: 401, headers: { 'WWW-Authenticate': challenge } };

    const controller = new AbortController();
    const { signal } = controller;
    const cancel = account.scheduler.after(1000 * this.#seconds, () =>
      controller.abort(new SipError('TIMEOUT', `No decision came within ${this.#seconds} s.`)),
    );
    this.#deciding.add(controller);
    try {
      const request = { ...toIncomingRequest(account, transaction), signal };
      return toReply(await abortable(Promise.resolve(this.#decide(request)), signal), request);
    } catch (error) {
      if (this.#closing) return CANNOT_SAY;
      throw signal.aborted ? signal.reason : error;
    } finally {
      cancel();
      this.#deciding.delete(controller);
    }
  }
}

/**
 * Has `decide` answer the server's questions about who may watch this account. Resolves once the registrar has
 * accepted that offer. A callback that throws or takes too long gives a 500 and the user agent's `warning`.
 */
export async function authorizeWatchers(
  ua: UserAgent,
  decide: Decide,
  options: AuthorizeOptions = {},
): Promise<Authorizer> {
  const account = accountOf(ua);
  account.checkOptions('authorizeWatchers', options, {
    challenge: 'object',
    timeoutSeconds: 'number',
    signal: 'object',
  });
  if (options.signal?.aborted) throw aborted(options.signal);
  const responder = new QauthResponder(account, decide, options);
  try {
    await abortable(responder.offer(), options.signal);
    return responder;
  } catch (error) {
    void responder.close();
    throw error;
  }
}
