import { SipError } from '@sipwatch/ua-core';
import { backoffMs, debugMove, excerpt, ignore, toSipError } from '@sipwatch/ua-core/internal';
import { toAccount } from '../store/records.js';
import type { Change, StoredAccount } from '../store/store.js';
import type { AccountStatus, Cause } from '../types.js';
import { type Holding, Run, type RunOwner } from './run.js';
import type { Startable } from './start-queue.js';

const START_MS = 60_000;
/** When to look again if the store or the lock was not there. */
const BLOCKED_MS = 500;
const REFUSED_LOGIN_MS = 600_000;

function isRefusedLogin(cause: Cause | undefined): boolean {
  return cause !== undefined && ['AUTH_FAILED', 'FORBIDDEN', 'NOT_FOUND'].includes(cause.code);
}

/** `abort` is what the start has failed with, once its time was up. */
function tooLate(abort: SipError): SipError {
  return abort.code === 'HANDLER_FAILED'
    ? new SipError('HANDLER_FAILED', `The options or start handler did not finish within ${START_MS / 1000} s.`)
    : new SipError('TIMEOUT', `It did not register within ${START_MS / 1000} s. Check the server.`);
}

/** An account on a worker. It decides when the account is started, tried again and stopped; a `Run` does that. */
export class Tenant implements RunOwner, Startable {
  readonly id: string;
  readonly holding: Holding;
  #lastChange: Change | undefined;
  #run: Run | undefined;
  /** Starts and stops go one at a time: an old run's unregistering would take a new run's binding. */
  #work: Promise<unknown> | undefined;
  #starting: AbortController | undefined;
  #cancelRetry: (() => void) | undefined;
  #failures = 0;
  /** False until it has had its first turn here. */
  #isTried = false;
  /** It has just come to this worker, and nobody has asked for a new try. */
  #isInherited = true;

  constructor(id: string, holding: Holding) {
    this.id = id;
    this.holding = holding;
  }

  get run(): Run | undefined {
    return this.#run;
  }

  get status(): AccountStatus {
    return this.#run?.status ?? (this.#isTried && !this.#work ? 'failed' : 'connecting');
  }

  get isTried(): boolean {
    return this.#isTried;
  }

  get isStopped(): boolean {
    return this.#lastChange === undefined;
  }

  /** The account has been put or nudged, or has come with its shard. */
  change(change: Change): void {
    const last = this.#lastChange;
    if (change.number === last?.number) return;
    this.#lastChange = change;
    this.#failures = 0;
    if (last) this.#isInherited = false;
    if (change.revision !== last?.revision) this.#starting?.abort();
    this.#cancelRetry?.();
    this.holding.context.starts.add(this);
  }

  takeTurn(): Promise<boolean> {
    return this.#serially(async () => {
      try {
        return await this.#bringUpToDate();
      } catch {
        // The worker reports that the store is away.
        this.#retryIn(BLOCKED_MS);
        return true;
      }
    });
  }

  /** Starts nothing more, and closes the watches. */
  stopWatching(cause: SipError): void {
    this.#lastChange = undefined;
    this.#cancelRetry?.();
    this.#starting?.abort();
    this.holding.context.starts.remove(this);
    this.#run?.stopWatching(cause);
  }

  stop(cause: SipError): Promise<void> {
    this.stopWatching(cause);
    return this.#serially(() => this.#closeRun(cause));
  }

  closedByApplication(): void {
    const run = this.#run!;
    const cause = new SipError('CLOSED', 'Its user agent was closed. To stop an account, delete it from the fleet.');
    run.stopWatching(cause);
    void this.#serially(() => this.#fail(run, cause));
  }

  #serially<Result>(step: () => Promise<Result>): Promise<Result> {
    const work = (this.#work ?? Promise.resolve()).then(step).finally(() => {
      if (this.#work === work) this.#work = undefined;
    });
    this.#work = work;
    return work;
  }

  /** Resolves with false if the server has refused the login. Rejects if the store is away. */
  async #bringUpToDate(): Promise<boolean> {
    const { store, writes, starts } = this.holding.context;
    if (this.isStopped) return true;
    if (!this.holding.isSure) throw new SipError('UNAVAILABLE', 'The lock is in doubt.');
    const old = this.#run;
    if (old?.ua && old.revision === this.#lastChange?.revision && !isRefusedLogin(old.cause)) {
      // Nothing has changed, but an earlier worker may have taken the binding.
      old.ua.refresh().catch(ignore);
      return true;
    }
    if (old) {
      await this.#closeRun(new SipError('UNAVAILABLE', 'It is starting again.'));
      await writes.flush();
    }
    const stored = await store.read(this.id);
    if (!stored || this.isStopped) return true;
    const { status, cause } = toAccount(stored);
    // A takeover must not try every wrong password at once.
    const mustWait = this.#isInherited && status === 'failed' && isRefusedLogin(cause);
    this.#isInherited = false;
    const isAccepted = mustWait || (await this.#start(stored));
    this.#isTried = true;
    if (mustWait) starts.addRefused(this);
    return isAccepted;
  }

  async #start(stored: StoredAccount): Promise<boolean> {
    const run = new Run(this, stored);
    const starting = new AbortController();
    let isLate = false;
    const cancelTimeout = this.holding.context.scheduler.after(START_MS, () => {
      isLate = true;
      starting.abort();
    });
    this.#run = run;
    this.#starting = starting;
    try {
      await run.start(stored, starting.signal);
      return true;
    } catch (error) {
      const failure = toSipError(error, 'HANDLER_FAILED', 'It could not be started');
      const cause = isLate ? tooLate(failure) : failure;
      if (starting.signal.aborted && !isLate) await this.#closeRun(cause);
      else await this.#fail(run, cause);
      return !isRefusedLogin(cause);
    } finally {
      cancelTimeout();
      this.#starting = undefined;
    }
  }

  async #closeRun(cause: SipError): Promise<void> {
    await this.#run?.close(cause);
    this.#run = undefined;
  }

  async #fail(run: Run, cause: SipError): Promise<void> {
    const { runtime, scheduler, starts, warn } = this.holding.context;
    await run.close(cause);
    if (this.isStopped || this.#run !== run) return;
    debugMove('fleet account', this.id, run.status, 'failed', cause);
    run.fail(cause);
    if (this.#failures === 0)
      warn(new SipError(cause.code, `The account ${excerpt(this.id)} has failed: ${cause.message}`, { cause }));
    // The network may be back in a moment. A fault of the application's will not be.
    const isOwnFault = cause.code === 'HANDLER_FAILED' || cause.code === 'INVALID_ARGUMENT';
    const delayMs = backoffMs(runtime, this.#failures, isOwnFault ? 5000 : 1000, isOwnFault ? 300_000 : 30_000);
    this.#failures++;
    this.#cancelRetry?.();
    if (isRefusedLogin(cause)) this.#cancelRetry = scheduler.after(REFUSED_LOGIN_MS, () => starts.addRefused(this));
    else this.#retryIn(Math.max(delayMs, 1000 * (cause.retryAfterSeconds ?? 0)));
  }

  #retryIn(delayMs: number): void {
    const { scheduler, starts } = this.holding.context;
    this.#cancelRetry?.();
    if (!this.isStopped) this.#cancelRetry = scheduler.after(delayMs, () => starts.addRetry(this));
  }
}
