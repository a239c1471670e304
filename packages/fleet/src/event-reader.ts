import { SipError } from '@sipwatch/ua-core';
import { deferred, type Deferred, excerpt, ignore, invalid, onAbort, type Scheduler } from '@sipwatch/ua-core/internal';
import { toEvent } from './store/records.js';
import { NEWS, sequenceOf, type Store } from './store/store.js';
import type { FleetEvent } from './types.js';

/** The `after` that means the oldest event that is kept. */
const OLDEST = '0';

function fellOff(after: string): SipError {
  const message = `The events after ${after} are no longer kept.`;
  return new SipError(
    'OUT_OF_SYNC',
    `${message} Start again without after, and read the accounts. maxEvents keeps more.`,
  );
}

/** Serves all the readers of a process's events. */
export class EventReader {
  readonly #store: Store;
  readonly #scheduler: Scheduler;
  readonly #tickMs: number;
  /** One for each reader that has nothing to read. */
  readonly #sleepers = new Set<Deferred<void>>();
  #isSubscribed = false;
  #lookedAt = -Infinity;
  #isClosed = false;

  constructor(store: Store, scheduler: Scheduler, tickMs: number) {
    this.#store = store;
    this.#scheduler = scheduler;
    this.#tickMs = tickMs;
  }

  /** Without `after` the place is taken now, and not at the first `next`, so nothing that follows this call is missed. */
  read(after: string | undefined, signal: AbortSignal | undefined): AsyncGenerator<FleetEvent, void> {
    if (after !== undefined && after !== OLDEST && !/^\d{1,15}-\d{1,15}$/.test(after))
      throw invalid(`after must be the id of an event, not ${excerpt(after)}.`);
    const start = after === undefined ? this.#store.lastEventId() : Promise.resolve(after);
    start.catch(ignore);
    return this.#follow(start, signal);
  }

  close(): void {
    this.#isClosed = true;
    this.#wake();
  }

  async *#follow(start: Promise<string>, signal: AbortSignal | undefined): AsyncGenerator<FleetEvent, void> {
    const isOver = (): boolean => this.#isClosed || signal?.aborted === true;
    let news = deferred();
    const stopListening = onAbort(signal, () => news.resolve());
    try {
      let after = await start;
      await this.#subscribe();
      while (!isOver()) {
        // Listening begins before the look, so that news between the two is not slept through.
        news = deferred();
        this.#sleepers.add(news);
        await this.#lookForLapses();
        const readAt = this.#scheduler.now();
        const { events, lastId } = await this.#store.events(after === OLDEST ? '0-0' : after);
        const next = events[0] ? sequenceOf(events[0].id) : sequenceOf(lastId) + 1;
        if (after !== OLDEST && next !== sequenceOf(after) + 1) throw fellOff(after);
        for (const event of events) {
          if (isOver()) return;
          after = event.id;
          yield toEvent(event);
          // A slow reader's page is read anew, since a worker may have lost its lock meanwhile.
          if (this.#scheduler.now() - readAt > this.#tickMs) break;
        }
        if (events.length === 0 || after === lastId) await this.#scheduler.within(this.#tickMs, news.promise);
        this.#sleepers.delete(news);
      }
    } catch (error) {
      if (!isOver()) throw error;
    } finally {
      this.#sleepers.delete(news);
      stopListening();
    }
  }

  async #subscribe(): Promise<void> {
    if (this.#isSubscribed) return;
    await this.#store.subscribe(NEWS, () => this.#wake());
    this.#isSubscribed = true;
  }

  /** A dead worker writes nothing, and there may be no other. So it is readers that look for locks that have run out. */
  async #lookForLapses(): Promise<void> {
    if (this.#scheduler.now() - this.#lookedAt < this.#tickMs / 2) return;
    this.#lookedAt = this.#scheduler.now();
    await this.#store.markLapses();
  }

  #wake(): void {
    for (const sleeper of this.#sleepers) sleeper.resolve();
    this.#sleepers.clear();
  }
}
