import type { Scheduler } from '../../base/scheduler.js';
import { StepQueue, type Steps } from '../../base/steps.js';
import type { OpenedNotify } from '../notify-gate.js';

/** Reads a NOTIFY's document without changing anything. `isAnswer` if a SUBSCRIBE of ours was waiting for it. */
export type StepwiseReader = (notify: OpenedNotify, isAnswer: boolean) => Steps<unknown>;

/** About a hundred members of a list. A compressed body may hold a hundred times its size. */
const LARGE_BYTES = 100_000;
const LARGE_COMPRESSED_BYTES = 4000;
/** With more than this waiting, the event loop is held up sooner than memory grows or a NOTIFY is refused. */
const MAX_WAITING = 256;
const MAX_WAITING_BYTES = 64 * 1024 * 1024;

function isLarge({ headers, body }: OpenedNotify): boolean {
  return body.length >= (headers.has('content-encoding') ? LARGE_COMPRESSED_BYTES : LARGE_BYTES);
}

/**
 * Reads a large NOTIFY over many turns of the event loop, before the engine has seen or answered it. The engine then
 * takes it in one piece, so no state is ever half applied. The NOTIFYs behind it wait, and keep their order.
 */
export class ReadAhead {
  readonly #queue: StepQueue;
  readonly #read: StepwiseReader;
  #waitingBytes = 0;

  constructor(scheduler: Scheduler, read: StepwiseReader) {
    this.#queue = new StepQueue(scheduler);
    this.#read = read;
  }

  /** Whether `notify` has to go through `pass`. */
  holdsUp(notify: OpenedNotify): boolean {
    return this.#queue.size > 0 || isLarge(notify);
  }

  pass(notify: OpenedNotify, isAnswer: () => boolean, deliver: (notify: OpenedNotify) => void): void {
    this.#waitingBytes += notify.body.length;
    this.#queue.add(this.#steps(notify, isAnswer, deliver));
    if (this.#queue.size > MAX_WAITING || this.#waitingBytes > MAX_WAITING_BYTES) this.#queue.finish();
  }

  finish(): void {
    this.#queue.finish();
  }

  *#steps(notify: OpenedNotify, isAnswer: () => boolean, deliver: (notify: OpenedNotify) => void): Steps {
    let reading: OpenedNotify['reading'];
    if (isLarge(notify) && !notify.opening?.problem) {
      try {
        reading = { document: yield* this.#read(notify, isAnswer()) };
      } catch (error) {
        reading = { error };
      }
      yield;
    }
    this.#waitingBytes -= notify.body.length;
    deliver(reading ? { ...notify, reading } : notify);
  }
}
