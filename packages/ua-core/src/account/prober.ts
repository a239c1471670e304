import type { SipError } from '../base/errors.js';
import type { Scheduler, Wakeable } from '../base/scheduler.js';
import type { Lease } from './lease.js';

/** Large lists, and whatever stands behind the first kind of lease that there is, are probed once in this many periods. */
const RARELY = 10;
const WITNESSES = 2;
/** How far a search for a lease to probe looks. */
const MOST_LOOKED_AT = 200;

/** Notices a server that has silently forgotten us, by refreshing what it confirmed longest ago. */
export class Prober implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  readonly #condemn: (cause: SipError) => void;
  /** Each is ordered by when the server last confirmed its leases. */
  readonly #confirmed = {
    subscription: new Set<Lease>(),
    registration: new Set<Lease>(),
    publication: new Set<Lease>(),
  };
  #periodMs = Infinity;
  #ticks = 0;
  /** A failure that may be one dead phone, or the whole server. */
  #inquiry: { cause: SipError; witnesses: Set<Lease>; vouched: boolean; waiting: Lease[] } | undefined;

  /** `condemn` is called when everything behind the server is in doubt. */
  constructor(scheduler: Scheduler, condemn: (cause: SipError) => void) {
    this.#scheduler = scheduler;
    this.#condemn = condemn;
  }

  has(kind: Lease['kind']): boolean {
    return this.#confirmed[kind].size > 0;
  }

  /** Accounts share the probe, and the shortest period that any of them wants holds. */
  want(periodMs: number): void {
    if (periodMs >= this.#periodMs) return;
    this.#periodMs = periodMs;
    this.#scheduler.wakeIn(this, periodMs);
  }

  confirmed(lease: Lease): void {
    const order = this.#confirmed[lease.kind];
    order.delete(lease);
    order.add(lease);
    const inquiry = this.#inquiry;
    if (!inquiry?.witnesses.delete(lease)) return;
    inquiry.vouched = true;
    if (inquiry.witnesses.size === 0) this.#inquiry = undefined;
    for (const waiting of inquiry.waiting.splice(0)) if (!waiting.isBusy) waiting.request();
  }

  /** If an inquiry has had no answer yet, returns true and has `lease` go on with the first. */
  awaitVerdict(lease: Lease): boolean {
    return this.#inquiry?.vouched === false && this.#inquiry.waiting.push(lease) > 0;
  }

  /** The lease is no longer known to the server, for a reason that says nothing about the others. */
  drop(lease: Lease): void {
    this.#confirmed[lease.kind].delete(lease);
    const inquiry = this.#inquiry;
    if (!inquiry?.witnesses.delete(lease) || inquiry.witnesses.size > 0) return;
    this.#inquiry = undefined;
    if (!inquiry.vouched) this.suspect(inquiry.cause);
  }

  /** A request met silence, or the server did not know `lease`. Two others are asked before all are disturbed. */
  suspect(cause: SipError, lease?: Lease): void {
    if (lease && this.#inquiry?.witnesses.has(lease)) return this.#condemn(cause);
    if (lease) this.drop(lease);
    if (this.#inquiry) return;
    const candidates = this.#oldest('subscription');
    // Watches of the same target would fail with it, and a large list is costly to ask.
    const cost = (other: Lease): number => (other.target === lease?.target ? 2 : 0) + (other.isLarge ? 1 : 0);
    const witnesses = candidates.sort((a, b) => cost(a) - cost(b)).slice(0, WITNESSES);
    if (witnesses.length === 0) return this.#condemn(cause);
    if (witnesses.length > 1 && cost(witnesses[0]!) < 2 && cost(witnesses[1]!) >= 2) witnesses.pop();
    this.#inquiry = { cause, witnesses: new Set(witnesses), vouched: false, waiting: [] };
    for (const witness of witnesses) witness.probe();
  }

  /** Everything is being revalidated, so nothing counts as confirmed. */
  reset(): void {
    this.#inquiry = undefined;
    for (const order of Object.values(this.#confirmed)) order.clear();
  }

  close(): void {
    this.reset();
    this.#scheduler.cancel(this);
  }

  wake(): void {
    this.#scheduler.wakeIn(this, this.#periodMs);
    const rare = ++this.#ticks % RARELY === 0;
    for (const kind of ['subscription', 'registration', 'publication'] as const) {
      const lease = this.#oldest(kind).find(({ isBusy, isLarge }) => !isBusy && (rare || !isLarge));
      lease?.probe();
      if (lease && !rare) return;
    }
  }

  #oldest(kind: Lease['kind']): Lease[] {
    const found: Lease[] = [];
    for (const lease of this.#confirmed[kind]) if (found.push(lease) >= MOST_LOOKED_AT) break;
    return found;
  }
}
