// fail2ban's stock jails ban an address, and so a whole office, at ten failed logins in ten minutes.

import { deferred, type Deferred, ignore } from '../base/async.js';
import type { Clock } from '../base/runtime.js';
import type { Scheduler } from '../base/scheduler.js';

/** Ten minutes, and a little for a try that leaves later than it was booked. */
const WINDOW_MS = 605_000;
const MAX_PER_PASSWORD = 4;
/** One less than the ban would allow, which leaves room for a person who mistypes at a phone. */
const MAX_PER_SERVER = 8;
/** A refusal may pass, as when a server is starting. So the first retry comes sooner. */
const FIRST_RETRY_MS = 30_000;
export const LOGIN_RETRY_MS = 150_000;
/** An answer that takes longer than this is at a slow target, and has passed the server's check. */
const MAX_TRIAL_MS = 2000;
/** Unless a password has worked this recently, only a few requests at a time send it unasked. */
const FRESH_MS = 1000;
const MAX_TRIAL_GUESSES = 2;
const MAX_SERVERS = 1000;

/** By the server's address. Endpoints that share a clock are in one process, and a ban would hit them all. */
const loginsByClock = new WeakMap<Clock, Map<string, ServerLogins>>();

/** The failed logins of all accounts behind one server, and the retries that they have booked. */
export class ServerLogins {
  /** In order of time. */
  #times: number[] = [];

  static of(clock: Clock, server: string): ServerLogins {
    const known = loginsByClock.get(clock) ?? new Map<string, ServerLogins>();
    loginsByClock.set(clock, known);
    const logins = known.get(server) ?? new ServerLogins();
    if (known.size >= MAX_SERVERS) known.clear();
    known.set(server, logins);
    return logins;
  }

  isClean(now: number): boolean {
    return this.#times.every((time) => time <= now - WINDOW_MS);
  }

  record(times: readonly number[], now: number): void {
    this.#times = [...this.#times, ...times].filter((time) => time > now - WINDOW_MS).sort((a, b) => a - b);
  }

  /** Books a retry for the first time from `earliest` on that the budget allows. Accounts take their turns in order. */
  book(earliest: number, now: number): number {
    const time = Math.max(earliest, (this.#times.at(-MAX_PER_SERVER) ?? -Infinity) + WINDOW_MS);
    this.record([time], now);
    return time;
  }

  cancel(time: number): void {
    const index = this.#times.indexOf(time);
    if (index >= 0) this.#times.splice(index, 1);
  }
}

/** Leave to send a password. `end` says that the request has its outcome. */
export interface Admission {
  readonly isTrial: boolean;
  end(): void;
}

const ROUTINE: Admission = { isTrial: false, end: ignore };

/** Decides when one password may be sent. `untried` has not worked since the server was last in doubt. */
export class LoginBudget {
  #standing: 'untried' | 'accepted' | 'refused' = 'untried';
  #acceptedAt = -Infinity;
  #isRegistrarsToo = false;
  /** When it was refused since it last worked, and which of those the server's budget does not know of yet. */
  #failures: number[] = [];
  #unreported: number[] = [];
  #retryAt = Infinity;
  #trial: Promise<void> | undefined;
  /** The guesses that are finding out whether the password still works. */
  #guesses: { count: number; verdict: Deferred<void>; over: Promise<void> } | undefined;
  #guessesEndedAt = -Infinity;
  readonly #scheduler: Scheduler;
  readonly #server: ServerLogins;

  constructor(scheduler: Scheduler, server: ServerLogins) {
    this.#scheduler = scheduler;
    this.#server = server;
  }

  get isRefused(): boolean {
    return this.#standing === 'refused';
  }

  get hasEverWorked(): boolean {
    return this.#acceptedAt > -Infinity;
  }

  get isSpent(): boolean {
    return this.#failures.length >= MAX_PER_PASSWORD;
  }

  /** Whether so many requests have failed that a REGISTER should tell if it is the password, before any other tries. */
  get awaitsRegistrar(): boolean {
    return this.#isRegistrarsToo && this.isSpent && !this.isRefused;
  }

  /** Once the server has counted failures, a guess that may add one is not worth the round trip that it saves. */
  get allowsGuess(): boolean {
    return this.#server.isClean(this.#scheduler.now());
  }

  /** Whether one request may go on to answer a second challenge. */
  get allowsSecondAnswer(): boolean {
    return !this.isRefused && this.#server.isClean(this.#scheduler.now());
  }

  get retryAfterSeconds(): number {
    return Math.max(1, Math.ceil((this.#retryAt - this.#scheduler.now()) / 1000));
  }

  workedWithin(ms: number): boolean {
    return this.#acceptedAt >= this.#scheduler.now() - ms;
  }

  /**
   * Resolves with undefined if the password may not be sent now. Until it is known to work, one request tries it for
   * all. `isOwnRetry` is false for what the application asked for, which is never held back.
   */
  async admit(isOwnRetry: boolean): Promise<Admission | undefined> {
    while (this.#trial) await this.#trial;
    if (this.#standing === 'accepted') return ROUTINE;
    if (this.isRefused && isOwnRetry) {
      if (this.#scheduler.now() < this.#retryAt) return undefined;
      // Whatever comes of this try, it has used the turn that was booked.
      this.#book(LOGIN_RETRY_MS, this.#scheduler.now());
    }
    const { promise, resolve } = deferred();
    this.#trial = this.#scheduler.within(MAX_TRIAL_MS, promise).then(() => {
      this.#trial = undefined;
    });
    return { isTrial: true, end: () => resolve() };
  }

  /** Returns what to wait for before the password is sent unasked, so that a burst does not fail all at once. */
  admitGuess(): Promise<void> | undefined {
    if (this.workedWithin(FRESH_MS) || this.#guessesEndedAt >= this.#scheduler.now() - FRESH_MS) return undefined;
    if (!this.#guesses) {
      const verdict = deferred();
      const over = this.#scheduler.within(MAX_TRIAL_MS, verdict.promise).then(() => {
        this.#guesses = undefined;
        this.#guessesEndedAt = this.#scheduler.now();
      });
      this.#guesses = { count: 0, verdict, over };
    }
    this.#guesses.count++;
    return this.#guesses.count > MAX_TRIAL_GUESSES ? this.#guesses.over : undefined;
  }

  accepted(method: string): void {
    this.#isRegistrarsToo ||= method === 'REGISTER';
    this.#guesses?.verdict.resolve();
    if (this.isRefused) this.#server.cancel(this.#retryAt);
    this.#standing = 'accepted';
    this.#acceptedAt = this.#scheduler.now();
    this.#failures = [];
    this.#unreported = [];
  }

  /** A request that carried the password was turned down. That may yet be about its nonce, or its target. */
  failed(isOwnRetry: boolean): void {
    this.#guesses?.verdict.resolve();
    this.markUntried();
    if (this.isRefused && isOwnRetry) return;
    const now = this.#scheduler.now();
    this.#failures = [...this.#failures, now].slice(-MAX_PER_PASSWORD);
    this.#unreported = [...this.#unreported, now].slice(-MAX_PER_SERVER);
  }

  /** It is the password that is refused. `askedSeconds` is the server's Retry-After. */
  refused(askedSeconds: number | undefined): void {
    this.reportFailures();
    if (this.isRefused) return;
    this.#standing = 'refused';
    const ownMs = this.#failures.length < MAX_PER_PASSWORD - 1 ? FIRST_RETRY_MS : LOGIN_RETRY_MS;
    this.#book(askedSeconds === undefined ? ownMs : 1000 * askedSeconds);
  }

  /** Has the failures so far count against the server's budget. */
  reportFailures(): void {
    this.#server.record(this.#unreported.splice(0), this.#scheduler.now());
  }

  allowRetry(): void {
    if (!this.isRefused) return;
    const now = this.#scheduler.now();
    this.#server.cancel(this.#retryAt);
    this.#server.record([now], now);
    this.#retryAt = now;
  }

  markUntried(): void {
    if (this.#standing === 'accepted') this.#standing = 'untried';
  }

  #book(delayMs: number, triedAt?: number): void {
    const now = this.#scheduler.now();
    if (triedAt !== undefined) this.#failures = [...this.#failures, triedAt].slice(-MAX_PER_PASSWORD);
    const windowEnd = this.isSpent ? this.#failures[0]! + WINDOW_MS : 0;
    this.#retryAt = this.#server.book(Math.max(now + delayMs, windowEnd), now);
  }
}
