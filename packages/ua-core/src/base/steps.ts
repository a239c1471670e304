import type { Scheduler, Wakeable } from './scheduler.js';

/** Long work, which yields wherever the event loop may have a turn. */
export type Steps<Result = void> = Generator<void, Result, void>;

/** Does all of it now. */
export function finishSteps<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Calls `act` for each item, `perStep` of them in a step. */
export function* forEachInSteps<Item>(items: Iterable<Item>, perStep: number, act: (item: Item) => void): Steps {
  let count = 0;
  for (const item of items) {
    act(item);
    count++;
    if (count % perStep === 0) yield;
  }
}

/** Does pieces of work in the order that they were added, one step in each turn of the event loop. */
export class StepQueue implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  readonly #waiting: Steps[] = [];
  #isRunning = false;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  get size(): number {
    return this.#waiting.length;
  }

  add(steps: Steps): void {
    this.#waiting.push(steps);
    if (this.heapIndex < 0) this.#scheduler.wakeIn(this, 0);
  }

  /** Does all that waits, now. */
  finish(): void {
    while (this.#waiting.length > 0 && !this.#isRunning) this.#runToNextYield();
  }

  wake(): void {
    try {
      this.#runToNextYield();
    } finally {
      if (this.#waiting.length > 0) this.#scheduler.wakeIn(this, 0);
    }
  }

  /** Work that has thrown counts as done at its next step. */
  #runToNextYield(): void {
    this.#isRunning = true;
    try {
      while (this.#waiting[0]?.next().done) this.#waiting.shift();
    } finally {
      this.#isRunning = false;
    }
  }
}
