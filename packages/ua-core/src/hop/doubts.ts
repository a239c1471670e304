import { type Scheduler, TURN_MS } from '../base/scheduler.js';
import { StepQueue, type Steps } from '../base/steps.js';

export const LEASES_PER_STEP = 500;

/** Paces the telling of a server's leases that they are in doubt. Telling 100,000 at once would hold the event loop up. */
export class Doubts {
  readonly #scheduler: Scheduler;
  readonly #queue: StepQueue;
  /** Since the event loop last had a turn. Many accounts are told one after another. */
  #toldAtOnce = 0;
  /** Counted across accounts, each of which may have too few to fill a step. */
  #toldInStep = 0;
  #stepEndsAt = 0;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.#queue = new StepQueue(scheduler);
  }

  /** Whether `count` more leases may be told now. Behind an earlier doubt they have to wait, to hear the two in order. */
  admitsAtOnce(count: number): boolean {
    if (this.#queue.size > 0 || this.#toldAtOnce + count > LEASES_PER_STEP) return false;
    if (this.#toldAtOnce === 0)
      queueMicrotask(() => {
        this.#toldAtOnce = 0;
      });
    this.#toldAtOnce += count;
    return true;
  }

  /** `telling` yields after each lease. */
  tellLater(telling: Steps): void {
    this.#queue.add(this.#inSteps(telling));
  }

  *#inSteps(telling: Steps): Steps {
    while (!telling.next().done) {
      if (this.#toldInStep === 0) this.#stepEndsAt = this.#scheduler.now() + TURN_MS;
      this.#toldInStep++;
      if (this.#toldInStep < LEASES_PER_STEP && this.#scheduler.now() < this.#stepEndsAt) continue;
      this.#toldInStep = 0;
      yield;
    }
  }
}
