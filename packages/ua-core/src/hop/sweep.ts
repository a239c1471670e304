import type { Scheduler, Wakeable } from '../base/scheduler.js';
import type { Confirmations } from './confirmations.js';

/** The rest of the interval is for the answer, and for a repair. */
const SHARE = 0.9;
/** At most 100 refreshes a second. */
const MIN_GAP_MS = 10;
/** A few leases need no wider spreading than this, and the probe mostly gets to them first. */
const MAX_GAP_MS = 10_000;
/** How far ahead one look at all the leases decides. */
const PLAN_MS = 1000;

/**
 * Sees to it that no lease goes unconfirmed for longer than `verifySeconds`. It refreshes the oldest at an even pace,
 * and starts as late as it can, since a NOTIFY may yet make a refresh needless.
 */
export class Sweep implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  readonly #confirmations: Confirmations;
  #intervalMs = Infinity;
  /** How many leases to refresh before the next look, and the time between two. */
  #planned = 0;
  #gapMs = MAX_GAP_MS;

  constructor(scheduler: Scheduler, confirmations: Confirmations) {
    this.#scheduler = scheduler;
    this.#confirmations = confirmations;
  }

  /** The interval that can be kept with this many leases. Infinity if the sweep is off. */
  get boundMs(): number {
    return Math.max(this.#intervalMs, (this.#confirmations.size * MIN_GAP_MS) / SHARE);
  }

  /** Accounts share the sweep, and the shortest interval that any of them wants holds. */
  want(intervalMs: number): void {
    if (intervalMs >= this.#intervalMs) return;
    this.#intervalMs = intervalMs;
    this.#scheduler.wakeIn(this, this.#maxRestMs);
  }

  postpone(delayMs: number): void {
    this.#planned = 0;
    this.#scheduler.wakeIn(this, Math.max(delayMs, this.#maxRestMs));
  }

  close(): void {
    this.#scheduler.cancel(this);
  }

  wake(): void {
    const restMs = this.#planned > 0 ? 0 : this.#plan();
    if (restMs > 0) return this.#scheduler.wakeIn(this, restMs);
    this.#planned--;
    const { oldest } = this.#confirmations;
    if (oldest) this.#confirmations.probe(oldest, 'normal');
    this.#scheduler.wakeIn(this, Math.min(this.#gapMs, this.#planned > 0 ? Infinity : this.#maxRestMs));
  }

  /** New leases may come meanwhile, which need an earlier start. */
  get #maxRestMs(): number {
    return this.#intervalMs / 20;
  }

  /** Returns how long the first refresh can wait. */
  #plan(): number {
    const dueAfterMs = SHARE * this.#intervalMs;
    const gapMs = Math.max(MIN_GAP_MS, Math.min(dueAfterMs / this.#confirmations.size, MAX_GAP_MS));
    const toleranceMs = Math.min(PLAN_MS, this.#maxRestMs / 2);
    const now = this.#scheduler.now();
    let restMs = this.#maxRestMs;
    let ahead = 0;
    let due = 0;
    let neededGapMs = gapMs;
    for (let lease = this.#confirmations.oldest; lease; lease = lease.newer) {
      const leftMs = lease.confirmedAt! + dueAfterMs - now;
      const slackMs = leftMs - ahead * gapMs;
      if (ahead > 0) neededGapMs = Math.min(neededGapMs, leftMs / ahead);
      ahead++;
      restMs = Math.min(restMs, slackMs);
      if (due === 0 && slackMs <= toleranceMs) due = ahead;
      // At the highest pace, those behind can change nothing.
      if (due > 0 && gapMs === MIN_GAP_MS) break;
    }
    if (due > 0) {
      // After a late start it catches up, at no more than twice the even pace.
      this.#gapMs = Math.max(MIN_GAP_MS, gapMs / 2, neededGapMs);
      this.#planned = Math.min(due, Math.ceil(PLAN_MS / this.#gapMs));
      return 0;
    }
    return restMs;
  }
}
