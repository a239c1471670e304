import type { Scheduler, Wakeable } from '../base/scheduler.js';
import type { Confirmations, Probeable } from './confirmations.js';

/** What takes no turn at the probe is asked after this many periods, unless the sweep has come first. */
const RARE_PERIODS = 10;

/** Notices a server that has silently forgotten us, by asking about one lease in each period. */
export class Prober implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  readonly #confirmations: Confirmations;
  #periodMs = Infinity;

  constructor(scheduler: Scheduler, confirmations: Confirmations) {
    this.#scheduler = scheduler;
    this.#confirmations = confirmations;
  }

  /** Accounts share the probe, and the shortest period that any of them wants holds. */
  want(periodMs: number): void {
    if (periodMs >= this.#periodMs) return;
    this.#periodMs = periodMs;
    this.#scheduler.wakeIn(this, periodMs);
  }

  postpone(delayMs: number): void {
    this.#scheduler.wakeIn(this, Math.max(delayMs, this.#periodMs));
  }

  close(): void {
    this.#scheduler.cancel(this);
  }

  wake(): void {
    this.#scheduler.wakeIn(this, this.#periodMs);
    const next = this.#nextInTurn();
    if (next) this.#confirmations.probe(next, 'urgent');
    const { oldest } = this.#confirmations;
    const isNeglected = oldest && this.#scheduler.now() - oldest.confirmedAt! >= RARE_PERIODS * this.#periodMs;
    if (isNeglected && oldest.probeTurn !== 'often') this.#confirmations.probe(oldest, 'urgent');
  }

  #nextInTurn(): Probeable | undefined {
    let fallback: Probeable | undefined;
    for (const lease of this.#confirmations) {
      if (lease.probeTurn === 'often') return lease;
      const isBetter = !fallback || (lease.kind === 'registration' && fallback.kind !== 'registration');
      if (lease.probeTurn === 'fallback' && isBetter) fallback = lease;
    }
    return fallback;
  }
}
