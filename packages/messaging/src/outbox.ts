import { SipError } from '@sipwatch/ua-core';
import { abortable, aborted, type Account, ignore, onAbort, userKey } from '@sipwatch/ua-core/internal';

/** Less than the time that the account allows for closing. */
const FLUSH_MS = 2000;

/** Keeps one MESSAGE in flight to each peer, in the order of asking (RFC 3428 §8). */
export class MessageOutbox {
  readonly #account: Account;
  /** By `userKey`. `tail` settles when the last one has had its turn. */
  readonly #queues = new Map<string, { tail: Promise<void>; length: number }>();
  readonly #flights = new Set<AbortController>();
  #isClosed = false;

  constructor(account: Account) {
    this.#account = account;
  }

  /** How many requests to `target` are waiting or in flight. */
  length(target: string): number {
    return this.#queues.get(userKey(target))?.length ?? 0;
  }

  /** Runs `send` when its turn comes, with a signal that also ends it when the user agent has closed. */
  add<T>(target: string, signal: AbortSignal | undefined, send: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const key = userKey(target);
    const queue = this.#queues.get(key) ?? { tail: Promise.resolve(), length: 0 };
    const outcome = queue.tail.then(() => this.#run(target, signal, send));
    this.#queues.set(key, queue);
    queue.length++;
    queue.tail = outcome.then(ignore, ignore).then(() => {
      if (--queue.length === 0) this.#queues.delete(key);
    });
    return abortable(outcome, signal);
  }

  /** Gives what is waiting a moment to go out, and fails the rest. */
  async close(): Promise<void> {
    const tails = [...this.#queues.values()].map(({ tail }) => tail);
    await this.#account.scheduler.within(FLUSH_MS, Promise.all(tails));
    this.#isClosed = true;
    for (const flight of this.#flights) flight.abort();
  }

  async #run<T>(
    target: string,
    signal: AbortSignal | undefined,
    send: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    if (signal?.aborted) throw aborted(signal);
    if (this.#isClosed) throw new SipError('CLOSED', `The user agent closed before the MESSAGE to ${target} was sent.`);
    const flight = new AbortController();
    const stopListening = onAbort(signal, () => flight.abort());
    this.#flights.add(flight);
    try {
      return await send(flight.signal);
    } catch (error) {
      if (!this.#isClosed) throw error;
      throw new SipError('CLOSED', `The user agent closed before the MESSAGE to ${target} was answered.`);
    } finally {
      stopListening();
      this.#flights.delete(flight);
    }
  }
}
