import type { SipError } from '../base/errors.js';
import type { Steps } from '../base/steps.js';
import type { Probeable } from '../hop/confirmations.js';
import { type Doubts, LEASES_PER_STEP } from '../hop/doubts.js';
import type { Staleness } from '../hop/next-hop.js';

/** A lease, as far as putting it in doubt needs. */
export interface Doubtable extends Probeable {
  /** Whether it shows what `doubtOf` gives, so that `markStale` may come a moment later. */
  readonly mayHearLater: boolean;
  /** Belongs to {@link Leases}: the number of the last doubt that it need not hear any more. */
  heardDoubt: number | undefined;
  markStale(staleness: Staleness): void;
}

interface Doubt {
  readonly number: number;
  readonly staleness: Staleness;
  /** Default: all. */
  readonly kinds: readonly Probeable['kind'][] | undefined;
}

const NONE: readonly never[] = [];

function concerns({ staleness, kinds }: Doubt, lease: Doubtable): boolean {
  return staleness.except !== lease && (kinds?.includes(lease.kind) ?? true);
}

/**
 * An account's leases. Where they are very many, a doubt is noted here and told to them in steps. So each shows it at
 * once, and yet nothing has to pass over them all.
 */
export class Leases<Lease extends Doubtable> implements Iterable<Lease> {
  readonly #all = new Set<Lease>();
  /** Those that cannot hear later. Kept only once there are too many leases to look through. */
  #impatient: Set<Lease> | undefined;
  #doubtCount = 0;
  /** The doubts that some have yet to hear, oldest first. */
  #untold: readonly Doubt[] = NONE;

  get size(): number {
    return this.#all.size;
  }

  [Symbol.iterator](): Iterator<Lease> {
    return this.#all.values();
  }

  add(lease: Lease): void {
    lease.heardDoubt = this.#doubtCount;
    this.#all.add(lease);
    if (!lease.mayHearLater) this.#impatient?.add(lease);
    if (!this.#impatient && this.size > LEASES_PER_STEP) this.#impatient = new Set(this.#findImpatient());
  }

  delete(lease: Lease): void {
    lease.heardDoubt = undefined;
    this.#all.delete(lease);
    this.#impatient?.delete(lease);
  }

  has(lease: Lease): boolean {
    return this.#all.has(lease);
  }

  /** Why `lease` is in doubt, while `markStale` is still on its way to it. */
  doubtOf(lease: Lease): SipError | undefined {
    if (this.#untold.length === 0) return undefined;
    const isNews = (doubt: Doubt): boolean => doubt.staleness.cause !== undefined && this.#awaits(lease, doubt);
    return this.#untold.findLast(isNews)?.staleness.cause;
  }

  /** Has the leases of `kinds` confirmed anew. */
  markStale(staleness: Staleness, pace: Doubts, kinds?: Doubt['kinds']): void {
    this.#doubtCount++;
    const doubt = { number: this.#doubtCount, staleness, kinds };
    const isAtOnce = pace.admitsAtOnce(this.size);
    const toldNow = isAtOnce ? [...this.#all] : [...(this.#impatient ?? this.#findImpatient())];
    if (toldNow.length < this.size) {
      this.#untold = [...this.#untold, doubt];
      pace.tellLater(this.#tellOneByOne(doubt));
    }
    for (const lease of toldNow) if (concerns(doubt, lease)) lease.markStale(staleness);
  }

  #findImpatient(): Lease[] {
    return [...this.#all].filter(({ mayHearLater }) => !mayHearLater);
  }

  #awaits(lease: Lease, doubt: Doubt): boolean {
    return (lease.heardDoubt ?? Infinity) < doubt.number && lease.mayHearLater && concerns(doubt, lease);
  }

  *#tellOneByOne(doubt: Doubt): Steps {
    try {
      for (const lease of this.#all) {
        if (this.#awaits(lease, doubt)) {
          lease.heardDoubt = doubt.number;
          lease.markStale(doubt.staleness);
        }
        yield;
      }
    } finally {
      this.#untold = this.#untold.filter((other) => other !== doubt);
    }
  }
}
