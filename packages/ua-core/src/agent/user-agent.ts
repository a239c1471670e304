import { Account, type Custody } from '../account/account.js';
import type { Binding } from '../lease/binding.js';
import type { AccountOptions } from '../account/options.js';
import { abortable, checkSignal, deferred, type Deferred, ignore } from '../base/async.js';
import { debugMove } from '../base/debug.js';
import { Emitter } from '../base/emitter.js';
import { aborted, invalid, SipError, type SipErrorCode, warnProcess } from '../base/errors.js';
import { hasType, type OptionTypes } from '../base/option-types.js';
import { SaidOnce } from '../base/said-once.js';
import { describeCause } from '../base/summarized.js';
import { watchOwnRegistration } from '../events/reg/reg-watch.js';
import { accountsOn, Endpoint, type EndpointOptions, stackOf } from './endpoint.js';
import { ACCOUNT_OPTIONS, REQUEST_OPTIONS, TLS_OPTIONS } from './option-types.js';
import {
  answerWith,
  checkPlainMethod,
  type RequestHandler,
  type RequestOptions,
  sendPlain,
  type SipResponse,
  toIncomingRequest,
  toResponse,
} from './plain-sip.js';

/** The options of `UserAgent.start`. Only `uri` is always needed. */
export interface UserAgentOptions extends AccountOptions {
  /** An endpoint to share with other accounts, or the options of one that closes with this user agent. */
  endpoint?: Endpoint | EndpointOptions | undefined;
  /** Keep trying through failures that may pass, such as a server that is still starting. */
  waitForServer?: boolean | undefined;
  /** Aborts the start. */
  signal?: AbortSignal | undefined;
  /** Watch our own registration (RFC 3680), to register again as soon as the network drops or shortens it. */
  watchOwnRegistration?: boolean | undefined;
}

/** `unregistered` is the status of a user agent with `register: false`. */
export type UserAgentStatus = 'registered' | 'recovering' | 'unregistered' | 'closed';

export interface UserAgentEvents {
  /** `cause` says why the registration is `recovering`. */
  status: [status: UserAgentStatus, cause?: SipError];
  /** A handler has failed, or the like. Without a listener it becomes a process warning. */
  warning: [warning: SipError];
}

const START_OPTIONS: OptionTypes<UserAgentOptions> = {
  ...ACCOUNT_OPTIONS,
  endpoint: 'object',
  waitForServer: 'boolean',
  signal: 'object',
  watchOwnRegistration: 'boolean',
};
/** Programs that are older than these options may pass anything under their names, and must keep working. */
const LENIENT_OPTIONS = [
  'displayName',
  'transport',
  'registerHeaders',
  'contactParameters',
  'verifySeconds',
  'smime',
] as const;
/** Waiting does not mend these. */
const LASTING: readonly SipErrorCode[] = [
  'AUTH_FAILED',
  'FORBIDDEN',
  'NOT_FOUND',
  'UNSUPPORTED',
  'TLS_FAILED',
  'INVALID_ARGUMENT',
  'ADDRESS_IN_USE',
];

function withoutUnusable(options: UserAgentOptions): UserAgentOptions {
  const unusable = LENIENT_OPTIONS.filter(
    (name) => options[name] === null || !hasType(options[name], START_OPTIONS[name]),
  );
  return unusable.length === 0
    ? options
    : { ...options, ...Object.fromEntries(unusable.map((name) => [name, undefined])) };
}

/** The inside of a user agent. Throws INVALID_ARGUMENT for anything else, such as an unawaited `start`. */
export let accountOf: (ua: UserAgent) => Account;
/** `UserAgent.start`, for an account that moves between processes. */
export let startInCustody: (options: UserAgentOptions, custody: Custody) => Promise<UserAgent>;

/** One SIP account, registered and kept so. */
export class UserAgent extends Emitter<UserAgentEvents> implements AsyncDisposable {
  /** The endpoint that it runs on. */
  readonly endpoint: Endpoint;
  readonly #account: Account;
  readonly #ownsEndpoint: boolean;
  #status: UserAgentStatus;
  #cause: SipError | undefined;
  #early: SipError[] | undefined = [];
  #warned: SaidOnce | undefined;
  #starting: { outcome: Deferred<void>; waits: boolean; tries: number } | undefined;

  static {
    accountOf = (ua) => {
      if (typeof ua === 'object' && ua !== null && #account in ua) return ua.#account;
      throw invalid('The first argument must be a UserAgent. Did you await UserAgent.start()?');
    };
    startInCustody = (options, custody) => UserAgent.#open(options, custody);
  }

  private constructor(endpoint: Endpoint, options: UserAgentOptions, custody: unknown) {
    super();
    if (!(endpoint instanceof Endpoint)) throw invalid('Use await UserAgent.start(options), not new UserAgent().');
    this.endpoint = endpoint;
    this.#ownsEndpoint = endpoint !== options.endpoint;
    this.#status = options.register === false ? 'unregistered' : 'recovering';
    this.#account = new Account(
      stackOf(endpoint),
      withoutUnusable(options),
      {
        registered: (settled) => this.#registered(settled),
        interrupted: (cause, failed) => this.#interrupted(cause, failed),
        warn: (warning) => this.#warn(warning),
        closing: () => this.#closing(),
      },
      custody as Custody | undefined,
    );
    accountsOn(endpoint).add(this);
    this.#account.checkOptions('UserAgent.start', options, START_OPTIONS);
    this.#account.checkOptions('tls', options.tls ?? {}, TLS_OPTIONS);
  }

  /**
   * Resolves once registered, or with `register: false` once bound. Rejects with the cause if the first attempt
   * fails. After that, registration heals by itself.
   */
  static start(options: UserAgentOptions): Promise<UserAgent> {
    return UserAgent.#open(options, undefined);
  }

  static async #open(options: UserAgentOptions, custody: Custody | undefined): Promise<UserAgent> {
    if (typeof options !== 'object' || options === null)
      throw invalid("UserAgent.start needs options, such as { uri: 'sip:alice@example.com' }.");
    checkSignal(options.signal);
    if (options.signal?.aborted) throw aborted(options.signal);
    if (options.endpoint instanceof Promise) throw invalid('endpoint is a promise. Did you await Endpoint.open()?');
    const endpoint =
      options.endpoint instanceof Endpoint ? options.endpoint : await Endpoint.open(options.endpoint ?? {});
    let ua: UserAgent | undefined;
    try {
      ua = new UserAgent(endpoint, options, custody);
      await abortable(ua.#start(options), options.signal);
      ua.#account.scheduler.after(0, () => ua!.#raiseEarlyWarnings());
      return ua;
    } catch (error) {
      await (ua ?? (endpoint === options.endpoint ? undefined : endpoint))?.close();
      throw error;
    }
  }

  /** The address of record. */
  get uri(): string {
    return this.#account.uri;
  }

  get status(): UserAgentStatus {
    return this.#status;
  }

  /** Why it is `recovering`. */
  get cause(): SipError | undefined {
    return this.#cause;
  }

  /** What the registrar has granted, while there is a binding. */
  get binding(): Binding | undefined {
    return this.#account.registration?.binding;
  }

  /**
   * Sends a request outside any dialog, with challenges and redirects taken care of. Resolves with the final
   * response whatever its status. Rejects if none comes, or if a challenge cannot be met.
   */
  async request(method: string, target: string, options: RequestOptions = {}): Promise<SipResponse> {
    this.#account.checkOptions('request', options, REQUEST_OPTIONS);
    return toResponse(this.#account, await sendPlain(this.#account, checkPlainMethod(method), target, options));
  }

  /** Answers requests of `method` outside any dialog. Returns a function that removes the handler. */
  handle(method: string, handler: RequestHandler): () => void {
    if (typeof handler !== 'function') throw invalid('The handler must be a function.');
    const account = this.#account;
    return account.handle(checkPlainMethod(method), (transaction) => {
      void answerWith(account, transaction, () => handler(toIncomingRequest(account, transaction)));
    });
  }

  /**
   * Tries now what is waiting after a refusal, such as that of a password, and registers again even if another
   * device has taken the address. Resolves once the registrar has accepted, or at once with `register: false`.
   */
  async refresh(): Promise<void> {
    this.#account.assertOpen();
    await this.#account.refreshNow();
  }

  /** Ends calls, unsubscribes, removes publications and unregisters, in bounded time. Never rejects. */
  async close(): Promise<void> {
    await this.#account.close();
    if (this.#ownsEndpoint) await this.endpoint.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  toJSON(): object {
    return { uri: this.uri, status: this.status, cause: describeCause(this.cause) };
  }

  protected knownEvents(): readonly (keyof UserAgentEvents)[] {
    return ['status', 'warning'];
  }

  protected override warnOfMisuse(warning: SipError): void {
    this.#account.warnOfMisuse(warning);
  }

  async #start(options: UserAgentOptions): Promise<void> {
    const account = this.#account;
    if (!account.registration) {
      // The server's addresses decide whose requests are accepted. A failure shows once something is sent.
      await account.hop.link.prepare().catch(ignore);
      return;
    }
    const outcome = deferred();
    this.#starting = { outcome, waits: options.waitForServer === true, tries: 0 };
    account.registration.lease.start();
    await outcome.promise;
    this.#starting = undefined;
    if (options.watchOwnRegistration && !account.isClosed) watchOwnRegistration(account);
  }

  /** Many watches may have the same trouble, and the process is told of it once. */
  #warn(warning: SipError): void {
    if (this.emit('warning', warning)) return;
    // The application has had no chance to listen yet.
    if (this.#early) {
      this.#early.push(warning);
      return;
    }
    this.#warned ??= new SaidOnce();
    if (this.#warned.admit(warning)) warnProcess(warning);
  }

  #raiseEarlyWarnings(): void {
    const warnings = this.#early ?? [];
    this.#early = undefined;
    for (const warning of warnings) this.#warn(warning);
  }

  #registered(settled: boolean): void {
    // The first answer may show that our Contact was wrong, and the correction is worth waiting for once.
    if (!settled && this.#starting) this.#starting.tries++;
    if (!settled && (this.#starting?.tries ?? 0) < 2) return;
    this.#setStatus('registered');
    this.#starting?.outcome.resolve();
  }

  #interrupted(cause: SipError, failed: boolean): void {
    const starting = this.#starting;
    const isFailure = failed || this.#account.hop.outage !== undefined;
    const isLasting = LASTING.includes(cause.code) && cause.retryAfterSeconds === undefined;
    if (starting && isFailure && (!starting.waits || isLasting)) starting.outcome.reject(cause);
    this.#setStatus('recovering', cause);
  }

  #closing(): void {
    accountsOn(this.endpoint).delete(this);
    this.#starting?.outcome.reject(new SipError('CLOSED', 'The endpoint was closed.'));
    this.#raiseEarlyWarnings();
    this.#setStatus('closed');
  }

  #setStatus(status: UserAgentStatus, cause?: SipError): void {
    if (this.#status === 'closed') return;
    this.#cause = cause;
    if (status === this.#status) return;
    debugMove('account', this.uri, this.#status, status, cause);
    this.#status = status;
    if (cause) this.emit('status', status, cause);
    else this.emit('status', status);
  }
}
