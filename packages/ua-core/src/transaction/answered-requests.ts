import type { Scheduler, Wakeable } from '../base/scheduler.js';
import { Fingerprints } from './fingerprints.js';
import { TRANSACTION_MS } from './timers.js';

/** A number is the fingerprint of a NOTIFY in a dialog. Those are so many that their keys would weigh more than the watches. */
export type TransactionKey = string | number;

const GENERATIONS = 5;
const GENERATION_MS = TRANSACTION_MS / (GENERATIONS - 1);
/** Under a flood, answers are forgotten early rather than held without bound. */
const MAX_BYTES_IN_GENERATION = 16 * 1024 * 1024;
const ENTRY_BYTES = 64;
const FINGERPRINT_BYTES = 32;

class Generation {
  readonly responses = new Map<TransactionKey, Buffer | number>();
  /** Those whose answer was a plain 200. */
  readonly accepted = new Fingerprints();
  bytes = 0;
}

/**
 * What finished server transactions keep for Timer J, so that a retransmission gets the same answer and is not
 * handled twice. Whole generations expire together, so no entry needs a timer.
 */
export class AnsweredRequests implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  /** Newest first. */
  #generations = [new Generation()];

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** The response, or its status where that is enough to write it again. */
  get(key: TransactionKey): Buffer | number | undefined {
    for (const { accepted, responses } of this.#generations) {
      if (typeof key === 'number' && accepted.has(key)) return 200;
      const response = responses.size > 0 ? responses.get(key) : undefined;
      if (response !== undefined) return response;
    }
    return undefined;
  }

  add(key: TransactionKey, response: Buffer | number): void {
    const newest = this.#generations[0]!;
    if (typeof key === 'number' && response === 200) {
      newest.accepted.add(key);
      newest.bytes += FINGERPRINT_BYTES;
    } else {
      newest.responses.set(key, response);
      newest.bytes += ENTRY_BYTES + String(key).length + (typeof response === 'number' ? 0 : response.length);
    }
    if (newest.bytes >= MAX_BYTES_IN_GENERATION) this.wake();
    else if (this.heapIndex < 0) this.#scheduler.wakeIn(this, GENERATION_MS);
  }

  wake(): void {
    this.#generations = [new Generation(), ...this.#generations.slice(0, GENERATIONS - 1)];
    if (this.#generations.some(({ bytes }) => bytes > 0)) this.#scheduler.wakeIn(this, GENERATION_MS);
  }
}
