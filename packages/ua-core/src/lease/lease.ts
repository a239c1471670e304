import { backoffMs, STABLE_MS } from '../base/backoff.js';
import { debugMove } from '../base/debug.js';
import type { Env } from '../base/env.js';
import { type SipError, toSipError } from '../base/errors.js';
import { randomFraction } from '../base/runtime.js';
import type { Wakeable } from '../base/scheduler.js';
import { StateTable } from '../base/state-table.js';
import type { Probeable } from '../hop/confirmations.js';
import type { NextHop, Staleness } from '../hop/next-hop.js';
import type { Job, Lane } from '../hop/pacer.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import { isSilence } from '../transport/network-errors.js';
import { parseSeconds } from '../wire/grammar.js';
import type { ResponseMessage } from '../wire/message.js';
import type { Doubtable, Leases } from './leases.js';

/** How soon to try again: `now` is at once the first time, and backs off after that. */
export type RetryPace = 'now' | 'backoff' | 'slow';

/** What a lease is for: it says what to send, and what the answers mean. */
export interface LeaseTask extends Pick<Probeable, 'kind' | 'target' | 'probeTurn' | 'tellingEvent'> {
  /** Sends what is due, and reports to the lease. What it throws goes to `failed`. */
  attempt(): Promise<void>;
  failed(error: SipError): void;
  /** The next attempt is to find out whether the server still holds it. */
  prepareProbe(): void;
  markStale(staleness: Staleness): void;
  /** The time at which `overdue` is to be called, such as the expiry. */
  deadline(): number;
  overdue(): void;
  /** Whether it shows the lease's `doubt`, so that `markStale` may come a moment later. */
  readonly mayHearLater?: boolean;
  /** Gives it back to the server, in bounded time. Never rejects. */
  close(): Promise<void>;
}

/** What a lease needs of its account. */
export interface LeaseHost extends Env {
  readonly hop: NextHop;
  readonly leases: Leases<Lease>;
  /** Returns true if `lease` has to wait for the registration, which then calls its `enqueue`. */
  holdsBack(lease: Lease): boolean;
  /** The server has answered 481 to a refresh. */
  subscriptionForgotten(lease: Lease): void;
}

/** `idle` waits for its renewal. `retry-after` is a wait that only the application may cut short. */
type LeaseState = 'idle' | 'queued' | 'sending' | 'backoff' | 'retry-after' | 'ended';

const STATES = new StateTable<LeaseState>('lease', {
  idle: ['queued', 'backoff', 'retry-after', 'ended'],
  queued: ['sending', 'idle', 'backoff', 'retry-after', 'ended'],
  sending: ['idle', 'backoff', 'retry-after', 'ended'],
  backoff: ['idle', 'queued', 'retry-after', 'ended'],
  'retry-after': ['idle', 'backoff', 'ended'],
  ended: [],
});

/** The longest that the application waits for the server to take one lease back. */
export const RELEASE_MS = 3000;
/** The longest that a repair waits to hear whether the whole server has restarted. */
const RESTART_CHECK_MS = 500;

/** The duration that a 423 demands, if asking for it would be any different (RFC 3261 §10.2.8). */
export function demandedSeconds(response: ResponseMessage, askedSeconds: number): number | undefined {
  const least = response.status === 423 ? parseSeconds(response.headers.get('min-expires')) : undefined;
  return least !== undefined && least > askedSeconds ? least : undefined;
}

/**
 * Something that a server holds for us for a time: a registration, a subscription or a publication.
 * It decides when to ask, renew and try again; its task does the asking.
 */
export class Lease implements Wakeable, Job, Doubtable {
  heapIndex = -1;
  confirmedAt: number | undefined;
  older: Probeable | undefined;
  newer: Probeable | undefined;
  listedIn = 0;
  heardDoubt: number | undefined;
  readonly task: LeaseTask;
  readonly #host: LeaseHost;
  #state: LeaseState = 'idle';
  #isStale = false;
  #isProbed = false;
  #isPasswordWait = false;
  #lane: Lane = 'normal';
  /** Another attempt is wanted after the one that is being sent. */
  #again = false;
  /** Tells an attempt's outcome from that of one abandoned earlier. */
  #turn = 0;
  /** A whole number or undefined, since V8 gives any other number an allocation of its own. */
  #dueAt: number | undefined;
  #failures = 0;
  #healthySince: number | undefined;

  constructor(host: LeaseHost, task: LeaseTask) {
    this.#host = host;
    this.task = task;
  }

  get mayHearLater(): boolean {
    return this.task.mayHearLater === true;
  }

  get kind(): Probeable['kind'] {
    return this.task.kind;
  }

  get target(): string {
    return this.task.target;
  }

  get probeTurn(): Probeable['probeTurn'] {
    return this.task.probeTurn;
  }

  get tellingEvent(): string | undefined {
    return this.task.tellingEvent;
  }

  get state(): LeaseState {
    return this.#state;
  }

  get isEnded(): boolean {
    return this.#state === 'ended';
  }

  get isBusy(): boolean {
    return this.#state === 'queued' || this.#state === 'sending';
  }

  /** Whether it is waiting for the login budget. */
  get awaitsPassword(): boolean {
    return this.#state === 'retry-after' && this.#isPasswordWait;
  }

  /** The server may have lost it, and has not accepted it since. */
  get isStale(): boolean {
    return this.#isStale;
  }

  /** It has been picked to ask the server, and is not picked again until it has been confirmed. */
  get isProbed(): boolean {
    return this.#isProbed;
  }

  /** Why it is in doubt, while `markStale` is still on its way. */
  get doubt(): SipError | undefined {
    return this.#host.leases.doubtOf(this);
  }

  start(): void {
    this.#host.leases.add(this);
    this.request();
    const cause = this.#host.hop.outage;
    // Put off until the application has had the chance to listen.
    if (cause) queueMicrotask(() => this.markStale({ cause }));
  }

  probe(lane: Lane = 'urgent'): void {
    this.#isProbed = true;
    this.task.prepareProbe();
    this.request(lane);
  }

  markStale(staleness: Staleness): void {
    if (this.isEnded) return;
    this.#isStale = true;
    if (!this.isBusy) this.request();
    this.task.markStale(staleness);
  }

  /** Has `attempt` run as soon as the window, and any attempt in flight, allow. */
  request(lane: Lane = this.#lane): void {
    if (this.#state === 'ended' || this.#state === 'retry-after') return;
    if (this.#state === 'sending') {
      this.#again = true;
    } else if (this.#state !== 'queued' || lane === 'urgent') {
      this.#moveTo('queued');
      this.#dueAt = undefined;
      this.arm();
      this.enqueue(lane);
    }
  }

  /** Like `request`, and also ends a wait that the server or the login budget has imposed. */
  requestNow(): void {
    if (this.#state === 'retry-after') this.#moveTo('idle');
    this.request();
  }

  /** Joins the server's queue. Standing there twice is harmless: the later turn finds nothing to do. */
  enqueue(lane: Lane = this.#lane): void {
    this.#host.hop.pacer.add(this, this.kind === 'registration' ? 'urgent' : lane);
  }

  run(): Promise<void> | undefined {
    if (this.#state !== 'queued' || this.#host.holdsBack(this)) return undefined;
    return this.#attempt();
  }

  wake(): void {
    const now = this.#now();
    if (this.task.deadline() <= now) this.task.overdue();
    if ((this.#dueAt ?? Infinity) <= now) {
      this.#dueAt = undefined;
      this.requestNow();
    }
    this.arm();
  }

  /** To be called whenever the task's deadline may have come nearer. */
  arm(): void {
    this.#host.scheduler.wakeAt(
      this,
      this.isEnded ? Infinity : Math.min(this.#dueAt ?? Infinity, this.task.deadline()),
    );
  }

  renewAt(time: number): void {
    if (this.#state === 'retry-after') return;
    this.#dueAt = time === Infinity ? undefined : Math.ceil(time);
    this.arm();
  }

  /** Brings the next attempt forward to `time`, if it is due later. */
  renewBy(time: number): void {
    if (time < (this.#dueAt ?? Infinity)) this.renewAt(time);
  }

  /** The server has accepted what was sent in `epoch`. Returns false if doubt has arisen since. */
  accepted(epoch: number): boolean {
    this.#lane = 'normal';
    this.#isStale = epoch !== this.#host.hop.epoch;
    return !this.#isStale;
  }

  /** The server has shown that it holds the lease. */
  confirm(): void {
    this.#isProbed = false;
    if (!this.isEnded) this.#host.hop.confirm(this);
  }

  /** All is well. Once that has lasted a minute, earlier failures no longer count. */
  healthy(): void {
    this.#healthySince ??= Math.floor(this.#now());
  }

  /** Whatever attempt is in flight no longer matters, and the next need not wait for it. */
  abandonAttempt(): void {
    this.#turn++;
    if (this.isBusy) this.#moveTo('idle');
  }

  /** The server no longer holds it. Schedules the next attempt. */
  retry(cause: SipError, pace: RetryPace): void {
    if (this.isEnded) return;
    const { hop, runtime } = this.#host;
    debugMove(this.kind, this.target, this.#state, 'retry', cause);
    this.abandonAttempt();
    const wasHeld = this.#healthySince !== undefined;
    hop.drop(this);
    if (cause.status === 481 && this.kind === 'subscription') this.#host.subscriptionForgotten(this);
    this.#lane = isSilence(cause) && !hop.outage ? 'background' : 'normal';
    this.#isStale = false;
    const failures = this.#countFailure();
    const askedSeconds = cause.retryAfterSeconds ?? 0;
    if (wasHeld && cause.status === 503 && askedSeconds > 0) hop.unavailable(cause);
    // During an outage it is the server that backs off, once for all.
    if (hop.outage) return this.requestNow();
    if (askedSeconds > 0) {
      this.#isPasswordWait = cause.code === 'AUTH_FAILED' || cause.code === 'FORBIDDEN';
      // The login budget has booked its time exactly.
      const askedMs = 1000 * askedSeconds * (this.#isPasswordWait ? 1 : 1 + randomFraction(runtime) / 20);
      return this.#wait('retry-after', Math.max(askedMs, this.#backoffMs(failures, 'backoff')));
    }
    if (pace !== 'now' || failures > 0) {
      const delayMs = this.#backoffMs(failures, pace);
      // Silence has cost 32 s already.
      const creditMs = isSilence(cause) ? Math.min(TRANSACTION_MS, 0.8 * delayMs) : 0;
      return this.#wait('backoff', delayMs - creditMs);
    }
    // If the server turns out to have restarted, the registration has to go first.
    const isChecking = hop.awaitWitness(() => this.#state === 'backoff' && this.request());
    if (isChecking) this.#wait('backoff', RESTART_CHECK_MS);
    else this.requestNow();
  }

  /** The server holds it, but our copy of its state needs mending. Schedules an attempt, under the same back-off. */
  repair(): void {
    const failures = this.#countFailure();
    if (failures === 0 || this.#host.hop.outage) this.request();
    else this.renewBy(this.#now() + this.#backoffMs(failures, 'now'));
  }

  /** Stops for good. */
  end(): void {
    this.#turn++;
    this.#moveTo('ended');
    this.#host.leases.delete(this);
    this.#host.hop.drop(this);
    this.arm();
  }

  async #attempt(): Promise<void> {
    this.#turn++;
    const turn = this.#turn;
    this.#moveTo('sending');
    this.#again = false;
    try {
      await this.task.attempt();
    } catch (error) {
      if (turn === this.#turn) this.task.failed(toSipError(error, 'NETWORK_ERROR', 'A request failed'));
    }
    if (turn !== this.#turn) return;
    this.#moveTo('idle');
    if (this.#again || this.#isStale) this.request();
    this.arm();
  }

  #moveTo(state: LeaseState): void {
    this.#state = STATES.move(this.task.target, this.#state, state);
  }

  #now(): number {
    return this.#host.scheduler.now();
  }

  #wait(state: 'backoff' | 'retry-after', delayMs: number): void {
    this.#moveTo(state);
    this.#dueAt = Math.ceil(this.#now() + delayMs);
    this.arm();
  }

  /** Returns how many failures came before this one. Those of an outage are the server's, and do not count. */
  #countFailure(): number {
    if (this.#now() - (this.#healthySince ?? Infinity) >= STABLE_MS) this.#failures = 0;
    this.#healthySince = undefined;
    const earlier = this.#failures;
    if (!this.#host.hop.outage) this.#failures++;
    return earlier;
  }

  #backoffMs(failures: number, pace: RetryPace): number {
    const { runtime } = this.#host;
    if (pace === 'slow') return backoffMs(runtime, failures, 60_000, 300_000);
    return backoffMs(runtime, pace === 'now' ? Math.max(0, failures - 1) : failures, 1000, 60_000);
  }
}
