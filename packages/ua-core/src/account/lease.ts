import { type SipError, toSipError } from '../base/errors.js';
import { randomFraction } from '../base/runtime.js';
import type { Wakeable } from '../base/scheduler.js';
import { isSilence } from '../transport/network-errors.js';
import { parseSeconds } from '../wire/grammar.js';
import type { ResponseMessage } from '../wire/message.js';
import type { Account } from './account.js';
import { backoffMs, STABLE_MS } from './backoff.js';
import type { Job, Lane } from './pacer.js';

/** How soon to try again: `now` is at once the first time, and backs off after that. */
export type Pace = 'now' | 'backoff' | 'slow';

/** The longest that the application waits for the server to take one lease back. */
export const RELEASE_MS = 3000;
const VERDICT_MS = 500;

/** The duration that a 423 demands, if asking for it would be any different (RFC 3261 §10.2.8). */
export function demandedSeconds(response: ResponseMessage, askedSeconds: number): number | undefined {
  const least = response.status === 423 ? parseSeconds(response.headers.get('min-expires')) : undefined;
  return least !== undefined && least > askedSeconds ? least : undefined;
}

/**
 * Something that a server holds for us for a time: a registration, a subscription or a publication.
 * This class asks, renews, backs off and starts again; a subclass says what to send and what the answers mean.
 */
export abstract class Lease implements Wakeable, Job {
  heapIndex = -1;
  readonly account: Account;
  readonly target: string;
  protected ended = false;
  /** The server may have lost it, and has not confirmed it since. */
  protected doubted = false;
  #phase: 'idle' | 'queued' | 'busy' = 'idle';
  #lane: Lane = 'normal';
  #again = false;
  /** Tells an attempt's outcome from that of one abandoned earlier. */
  #turn = 0;
  #dueAt = Infinity;
  /** Whether `#dueAt` is the server's own Retry-After, which nothing may cut short. */
  #toldToWait = false;
  #failures = 0;
  #healthySince = Infinity;

  constructor(account: Account, target: string) {
    this.account = account;
    this.target = target;
  }

  abstract get kind(): 'subscription' | 'registration' | 'publication';

  /** Whether a refresh brings so much state that it should seldom serve as a probe. */
  get isLarge(): boolean {
    return false;
  }

  get isBusy(): boolean {
    return this.#phase !== 'idle';
  }

  protected get isToldToWait(): boolean {
    return this.#toldToWait;
  }

  /** Sends what is due, and reports through `renewAt`, `retry` or `end`. What it throws goes to `failed`. */
  protected abstract attempt(): Promise<void>;
  protected abstract failed(error: SipError): void;
  /** `cause` is undefined when only our Contact needs correcting. `moved` if another server has taken over. */
  protected abstract doubting(cause: SipError | undefined, moved: boolean): void;
  /** The time at which `overdue` is to be called, such as the expiry. */
  protected abstract deadline(): number;
  protected abstract overdue(): void;
  /** Gives it back to the server, in bounded time. Never rejects. */
  abstract close(): Promise<void>;

  start(): void {
    this.account.leases.add(this);
    this.request();
    const { outage } = this.account.server;
    // Put off until the application has had the chance to listen.
    if (outage) queueMicrotask(() => this.doubt(outage, false));
  }

  /** Asks the server whether it still knows this lease. */
  probe(): void {
    this.request('urgent');
  }

  doubt(cause: SipError | undefined, moved: boolean): void {
    if (this.ended) return;
    this.doubted = true;
    this.doubting(cause, moved);
    if (this.#phase === 'idle') this.request();
  }

  /** Has `attempt` run as soon as the window, and any attempt in flight, allow. */
  request(lane: Lane = this.#lane): void {
    if (this.ended || this.#toldToWait) return;
    if (this.#phase === 'busy') return void (this.#again = true);
    if (this.#phase === 'queued' && lane !== 'urgent') return;
    this.#phase = 'queued';
    this.#dueAt = Infinity;
    this.arm();
    this.enqueue(lane);
  }

  /** Joins the server's queue. Standing there twice is harmless: the later turn finds nothing to do. */
  enqueue(lane: Lane = this.#lane): void {
    this.account.server.pacer.add(this, lane);
  }

  run(): Promise<void> | undefined {
    if (this.ended || this.#phase !== 'queued' || this.account.registration?.holdsBack(this)) return undefined;
    return this.#run(++this.#turn);
  }

  async #run(turn: number): Promise<void> {
    this.#phase = 'busy';
    this.#again = false;
    try {
      await this.attempt();
    } catch (error) {
      if (turn === this.#turn && !this.ended) this.failed(toSipError(error, 'NETWORK_ERROR', 'A request failed'));
    }
    if (turn !== this.#turn) return;
    this.#phase = 'idle';
    if (this.#again || this.doubted) this.request();
    this.arm();
  }

  wake(): void {
    const now = this.now();
    if (this.deadline() <= now) this.overdue();
    if (this.#dueAt <= now) {
      this.#dueAt = Infinity;
      this.#toldToWait = false;
      this.request();
    }
    this.arm();
  }

  protected now(): number {
    return this.account.stack.scheduler.now();
  }

  /** To be called whenever `deadline` may have come nearer. */
  protected arm(): void {
    this.account.stack.scheduler.wakeAt(this, this.ended ? Infinity : Math.min(this.#dueAt, this.deadline()));
  }

  protected renewAt(time: number): void {
    if (this.#toldToWait) return;
    this.#dueAt = time;
    this.arm();
  }

  /** Brings the next attempt forward to `time`, if it is due later. */
  protected renewBy(time: number): void {
    if (time < this.#dueAt) this.renewAt(time);
  }

  /** The server answered, in `epoch`, that it holds the lease. Returns false if doubt has arisen since. */
  protected confirm(epoch: number): boolean {
    const { server } = this.account;
    this.#lane = 'normal';
    this.doubted = epoch !== server.epoch;
    if (!this.doubted) server.prober.confirmed(this);
    return !this.doubted;
  }

  /** All is well. Once that has lasted a minute, earlier failures no longer count. */
  protected healthy(): void {
    if (this.#healthySince === Infinity) this.#healthySince = this.now();
  }

  /** The server had forgotten the lease, or kept silent about it. It may have forgotten the others too. */
  protected forgotten(cause: SipError): void {
    // While revalidating, that is only to be expected.
    if (!this.doubted) this.account.server.prober.suspect(cause, this);
  }

  /** Whatever attempt is in flight no longer matters, and the next need not wait for it. */
  protected abandonAttempt(): void {
    this.#turn++;
    this.#phase = 'idle';
    this.account.server.prober.drop(this);
  }

  /** Schedules the next attempt after trouble. With `isRepair` the lease itself stands, and so does all that is due. */
  protected retry(cause: SipError, pace: Pace, isRepair = false): void {
    const { server, stack } = this.account;
    const now = this.now();
    if (now - this.#healthySince >= STABLE_MS) this.#failures = 0;
    this.#healthySince = Infinity;
    if (!isRepair) {
      this.#lane = isSilence(cause) && !server.outage ? 'slow' : 'normal';
      this.#again = this.doubted = this.#toldToWait = false;
    }
    // During an outage it is the server that backs off, once for all.
    if (server.outage) return this.request();
    const failures = this.#failures++;
    const askedMs = 1000 * (cause.retryAfterSeconds ?? 0) * (1 + randomFraction(stack.runtime) / 20);
    if (pace === 'now' && failures === 0 && askedMs === 0) {
      // If the server turns out to have restarted, the registration has to go first.
      return !isRepair && server.prober.awaitVerdict(this) ? this.renewAt(now + VERDICT_MS) : this.request();
    }
    const ownMs =
      pace === 'slow' && askedMs === 0
        ? backoffMs(stack.runtime, failures, 60_000, 300_000)
        : backoffMs(stack.runtime, pace === 'now' ? Math.max(0, failures - 1) : failures, 1000, 60_000);
    if (isRepair) return this.renewBy(now + ownMs);
    if (this.#phase === 'queued') this.#phase = 'idle';
    this.renewAt(now + Math.max(askedMs, ownMs));
    this.#toldToWait = askedMs > 0;
  }

  /** Stops for good. */
  protected end(): void {
    this.ended = true;
    this.account.leases.delete(this);
    this.abandonAttempt();
    this.arm();
  }
}
