import type { Scheduler } from '../base/scheduler.js';
import { StepQueue, type Steps } from '../base/steps.js';

/** A lease, as far as putting it in doubt needs. */
export interface Doubtable<Reason> {
  /** Whether it shows the doubt from `expectStale` on, so that `markStale` may come a moment later. */
  readonly mayHearLater: boolean;
  expectStale(reason: Reason): void;
  markStale(reason: Reason): void;
}

const LEASES_PER_STEP = 500;

/** Tells a server's leases that they are in doubt. Telling 100,000 at once would hold the event loop up. */
export class Doubts<Reason> {
  readonly #queue: StepQueue;
  /** Since the event loop last had a turn. Many accounts are told one after another. */
  #toldAtOnce = 0;
  /** Counted across accounts, each of which may have too few to fill a step. */
  #toldLater = 0;

  constructor(scheduler: Scheduler) {
    this.#queue = new StepQueue(scheduler);
  }

  spread(leases: readonly Doubtable<Reason>[], reason: Reason): void {
    if (this.#toldAtOnce === 0)
      queueMicrotask(() => {
        this.#toldAtOnce = 0;
      });
    const now: Doubtable<Reason>[] = [];
    const later: Doubtable<Reason>[] = [];
    for (const lease of leases) {
      // Behind an earlier doubt it has to wait, so that it hears the two in order.
      const waits = (this.#queue.size > 0 || this.#toldAtOnce >= LEASES_PER_STEP) && lease.mayHearLater;
      if (waits) lease.expectStale(reason);
      else this.#toldAtOnce++;
      (waits ? later : now).push(lease);
    }
    if (later.length > 0) this.#queue.add(this.#tellInSteps(later, reason));
    for (const lease of now) lease.markStale(reason);
  }

  *#tellInSteps(leases: readonly Doubtable<Reason>[], reason: Reason): Steps {
    for (const lease of leases) {
      lease.markStale(reason);
      this.#toldLater++;
      if (this.#toldLater % LEASES_PER_STEP === 0) yield;
    }
  }
}
