import { ignore } from './async.js';

/** Runs tasks one after another, in the order in which they were added. One that fails holds up no other. */
export class SerialQueue {
  #last: Promise<unknown> = Promise.resolve();
  #size = 0;

  /** The tasks that are running or waiting. */
  get size(): number {
    return this.#size;
  }

  /** Settles as `task` does. */
  run<T>(task: () => T | Promise<T>): Promise<T> {
    this.#size++;
    const result = this.#last.then(task).finally(() => this.#size--);
    this.#last = result.catch(ignore);
    return result;
  }

  /** Resolves when all that have been added so far are over. */
  async drained(): Promise<void> {
    await this.#last;
  }
}
