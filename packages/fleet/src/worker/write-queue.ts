import { deferred, type Deferred, type Scheduler, type Wakeable } from '@sipwatch/ua-core/internal';
import type { Store, Write } from '../store/store.js';

/** Something that the store should be told of. It is asked when its turn comes, so a backlog holds no old states. */
export interface Writable {
  /** Undefined if there is no longer anything to tell, or no lock to tell it under. */
  toWrite(): Write | undefined;
}

/** Long enough to share one round trip among many changes, and short enough that nobody notices. */
const BATCH_MS = 20;
const RETRY_MS = 250;
const MAX_WRITES = 250;
const MAX_LENGTH = 1_000_000;

/** Writes changes in batches, one at a time. However slow the store is, each watch waits here at most once. */
export class WriteQueue implements Wakeable {
  heapIndex = -1;
  readonly #store: Store;
  readonly #scheduler: Scheduler;
  readonly #onFailure: (error: unknown) => void;
  /** When each first changed, oldest first. */
  #changed = new Map<Writable, number>();
  /** What has not changed, but may be missing from the store. It waits for everything that has. */
  readonly #repeats = new Set<Writable>();
  /** The batch that is on its way. A repeat has Infinity for its time. */
  #batch: Map<Writable, number> | undefined;
  #waiting: { since: number; written: Deferred<void> }[] = [];

  constructor(store: Store, scheduler: Scheduler, onFailure: (error: unknown) => void) {
    this.#store = store;
    this.#scheduler = scheduler;
    this.#onFailure = onFailure;
  }

  get size(): number {
    return this.#changed.size + this.#repeats.size + (this.#batch?.size ?? 0);
  }

  /** The time of the oldest change that the store does not have. Infinity if it has all. */
  get behindSince(): number {
    const [sent = Infinity] = this.#batch?.values() ?? [];
    const [queued = Infinity] = this.#changed.values();
    return Math.min(sent, queued);
  }

  add(item: Writable): void {
    if (!this.#changed.has(item)) this.#changed.set(item, this.#scheduler.now());
    this.#arm(BATCH_MS);
  }

  repeat(item: Writable): void {
    this.#repeats.add(item);
    this.#arm(BATCH_MS);
  }

  /** If `item` is to be repeated, that now comes before any later change. */
  hasten(item: Writable): void {
    if (this.#repeats.has(item) || this.#batch?.get(item) === Infinity) this.add(item);
  }

  /** Resolves once every change so far has been written, or a write has failed. */
  flush(): Promise<void> {
    if (this.behindSince === Infinity) return Promise.resolve();
    const written = deferred();
    this.#waiting.push({ since: this.#scheduler.now(), written });
    return written.promise;
  }

  wake(): void {
    void this.#writeBatch();
  }

  #arm(delayMs: number): void {
    if (!this.#batch && this.heapIndex < 0) this.#scheduler.wakeIn(this, delayMs);
  }

  async #writeBatch(): Promise<void> {
    const batch = new Map<Writable, number>();
    this.#batch = batch;
    const writes = this.#fill(batch);
    const isFull = this.#changed.size + this.#repeats.size > 0;
    let hasFailed = false;
    try {
      if (writes.length > 0) await this.#store.write(writes);
    } catch (error) {
      hasFailed = true;
      this.#putBack(batch);
      this.#onFailure(error);
    }
    this.#batch = undefined;
    const writtenBefore = hasFailed ? Infinity : this.behindSince;
    for (const { since, written } of this.#waiting) if (since < writtenBefore) written.resolve();
    this.#waiting = this.#waiting.filter(({ since }) => since >= writtenBefore);
    if (this.size > 0) this.#arm(hasFailed ? RETRY_MS : isFull ? 0 : BATCH_MS);
  }

  /** Moves what is due into `batch`, and returns its writes. */
  #fill(batch: Map<Writable, number>): Write[] {
    const writes: Write[] = [];
    let length = 0;
    for (const items of [this.#changed.keys(), this.#repeats]) {
      for (const item of items) {
        if (batch.size >= MAX_WRITES || length >= MAX_LENGTH) return writes;
        batch.set(item, this.#changed.get(item) ?? Infinity);
        this.#changed.delete(item);
        this.#repeats.delete(item);
        const write = item.toWrite();
        if (!write) continue;
        writes.push(write);
        length += write.snapshot.length + (write.state?.length ?? 0);
      }
    }
    return writes;
  }

  #putBack(batch: ReadonlyMap<Writable, number>): void {
    const changed = new Map<Writable, number>();
    for (const [item, since] of batch) {
      if (since === Infinity) this.#repeats.add(item);
      else changed.set(item, since);
    }
    for (const [item, since] of this.#changed) if (!changed.has(item)) changed.set(item, since);
    this.#changed = changed;
  }
}
