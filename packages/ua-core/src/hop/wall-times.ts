import type { Clock } from '../base/runtime.js';

/** A smaller difference between the two clocks is drift. */
const MIN_JUMP_MS = 2000;
const MAX_JUMPS = 8;

/** Turns a time of the monotonic clock into a date, although that clock stands still while the machine sleeps. */
export class WallTimes {
  readonly #clock: Clock;
  /** How far the wall clock has been ahead from each time on, the latest first. */
  #offsets: readonly { since: number; offsetMs: number }[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Call it at each time that `dateOf` may be asked about. */
  note(now: number): void {
    const offsetMs = this.#clock.wallTime() - now;
    if (Math.abs(offsetMs - (this.#offsets[0]?.offsetMs ?? Infinity)) < MIN_JUMP_MS) return;
    this.#offsets = [{ since: Math.floor(now), offsetMs }, ...this.#offsets].slice(0, MAX_JUMPS);
  }

  dateOf(time: number): Date {
    const then = this.#offsets.find(({ since }) => since <= time) ?? this.#offsets.at(-1);
    return new Date(time + (then?.offsetMs ?? this.#clock.wallTime() - this.#clock.now()));
  }
}
