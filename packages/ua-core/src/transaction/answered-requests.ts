import type { Scheduler, Wakeable } from '../base/scheduler.js';
import { TRANSACTION_MS } from './timers.js';

const GENERATIONS = 5;
const GENERATION_MS = TRANSACTION_MS / (GENERATIONS - 1);
/** Under a flood, answers are forgotten early rather than held without bound. */
const MOST_IN_GENERATION = 100_000;
const MOST_BYTES_IN_GENERATION = 16 * 1024 * 1024;

/**
 * What finished server transactions keep for Timer J, so that a retransmission gets the same answer and is not
 * handled twice. Whole generations expire together, so no entry needs a timer.
 */
export class AnsweredRequests implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  /** Newest first. */
  #generations: Map<string, Buffer | number>[] = [new Map()];
  #bytes = 0;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  get(key: string): Buffer | number | undefined {
    for (const generation of this.#generations) {
      const response = generation.get(key);
      if (response !== undefined) return response;
    }
    return undefined;
  }

  add(key: string, response: Buffer | number): void {
    const newest = this.#generations[0]!;
    newest.set(key, response);
    this.#bytes += key.length + (typeof response === 'number' ? 0 : response.length);
    if (newest.size >= MOST_IN_GENERATION || this.#bytes >= MOST_BYTES_IN_GENERATION) this.wake();
    else if (this.heapIndex < 0) this.#scheduler.wakeIn(this, GENERATION_MS);
  }

  wake(): void {
    this.#generations = [new Map(), ...this.#generations.slice(0, GENERATIONS - 1)];
    this.#bytes = 0;
    if (this.#generations.some((generation) => generation.size > 0)) this.#scheduler.wakeIn(this, GENERATION_MS);
  }
}
