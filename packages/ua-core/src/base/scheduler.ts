import { rethrowLater } from './async.js';
import type { Clock } from './runtime.js';

/** Something that a {@link Scheduler} can wake. It carries its own place, so that waiting allocates nothing. */
export interface Wakeable {
  /** The scheduler's own; start it at -1. */
  heapIndex: number;
  wake(): void;
}

const MAX_TIMER_MS = 2 ** 31 - 1;
/** More than this many due at once are spread over turns of the event loop. */
const BATCH = 2000;
/** Work that can wait does so after this long. Counting alone is not enough: while V8 marks a large heap, all is 50 times slower. */
export const TURN_MS = 5;

/** All of an endpoint's deadlines, on a binary heap behind one real timer. */
export class Scheduler {
  readonly #clock: Clock;
  readonly #items: Wakeable[] = [];
  readonly #times: number[] = [];
  readonly #waits = new Set<() => void>();
  #cancelTimer: (() => void) | undefined;
  #timerAt = Infinity;
  #closed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  /** Wakes `item` at `time`, in place of any earlier request. Infinity cancels. */
  wakeAt(item: Wakeable, time: number): void {
    if (time === Infinity || this.#closed) return this.cancel(item);
    if (item.heapIndex >= 0 && this.#times[item.heapIndex] === time) return;
    this.#place(item, time, item.heapIndex < 0 ? this.#items.length : item.heapIndex);
    this.#arm();
  }

  wakeIn(item: Wakeable, delayMs: number): void {
    this.wakeAt(item, this.now() + delayMs);
  }

  cancel(item: Wakeable): void {
    const index = item.heapIndex;
    if (index < 0) return;
    item.heapIndex = -1;
    const last = this.#items.pop()!;
    const time = this.#times.pop()!;
    if (last !== item) this.#place(last, time, index);
    if (this.#items.length === 0) this.#disarm();
  }

  /** Runs `callback` once, and returns a function that cancels it. */
  after(delayMs: number, callback: () => void): () => void {
    const item = { heapIndex: -1, wake: callback };
    this.wakeIn(item, delayMs);
    return () => this.cancel(item);
  }

  /** Waits for `promise` to settle, but no longer than `delayMs`, nor past `close`. */
  within(delayMs: number, promise: Promise<unknown>): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        cancel();
        this.#waits.delete(finish);
        resolve();
      };
      const cancel = this.after(delayMs, finish);
      this.#waits.add(finish);
      promise.then(finish, finish);
      if (this.#closed) finish();
    });
  }

  close(): void {
    this.#closed = true;
    for (const finish of this.#waits) finish();
    for (const item of this.#items) item.heapIndex = -1;
    this.#times.length = 0;
    this.#items.length = 0;
    this.#disarm();
  }

  #place(item: Wakeable, time: number, start: number): void {
    const times = this.#times;
    let index = start;
    while (index > 0 && times[(index - 1) >> 1]! > time) index = this.#fill(index, (index - 1) >> 1);
    for (let child = 2 * index + 1; child < times.length; child = 2 * index + 1) {
      if (child + 1 < times.length && times[child + 1]! < times[child]!) child++;
      if (times[child]! >= time) break;
      index = this.#fill(index, child);
    }
    this.#items[index] = item;
    times[index] = time;
    item.heapIndex = index;
  }

  /** Moves the entry at `from` into the hole, and returns the new hole. */
  #fill(hole: number, from: number): number {
    const moved = this.#items[from]!;
    this.#items[hole] = moved;
    this.#times[hole] = this.#times[from]!;
    moved.heapIndex = hole;
    return from;
  }

  #arm(): void {
    const first = this.#times[0];
    if (first === undefined || first >= this.#timerAt) return;
    this.#cancelTimer?.();
    this.#timerAt = first;
    const delayMs = Math.min(Math.max(0, Math.ceil(first - this.now())), MAX_TIMER_MS);
    this.#cancelTimer = this.#clock.setTimer(delayMs, () => this.#run());
  }

  #disarm(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#timerAt = Infinity;
  }

  #run(): void {
    this.#disarm();
    const now = this.now();
    for (let count = 0; count < BATCH && this.#items.length > 0 && this.#times[0]! <= now; count++) {
      const item = this.#items[0]!;
      this.cancel(item);
      try {
        item.wake();
      } catch (error) {
        rethrowLater(error);
      }
      if (this.now() - now >= TURN_MS) break;
    }
    this.#arm();
  }
}
