import { deferred, type Deferred } from '../base/async.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import type { Lease, LeaseHost } from './lease.js';

/** Long enough for a challenge and its answer. */
const ANSWER_MS = 2000;

/**
 * Our binding is gone, and another device is bound. Either that has pushed us out, or the registrar has restarted and
 * the other device is back first. A listing looks the same in both cases, but being pushed out ends no subscription.
 */
export class EvictionCheck {
  readonly #host: LeaseHost;
  /** The last subscription that the server has forgotten with no outage to explain that. */
  #lost: { readonly lease: Lease; readonly at: number; readonly confirmedAt: number } | undefined;
  #witness: Lease | undefined;
  #answer: Deferred<void> | undefined;

  constructor(host: LeaseHost) {
    this.#host = host;
  }

  bindingConfirmed(): void {
    this.#lost = undefined;
  }

  subscriptionForgotten(lease: Lease): void {
    if (!this.#isUnbroken(lease)) return;
    this.#lost = { lease, at: this.#host.scheduler.now(), confirmedAt: lease.confirmedAt! };
    this.#answer?.resolve();
  }

  /** Whether `lease` is the witness, which may send one refresh although the binding is in doubt. */
  letsPass(lease: Lease): boolean {
    if (lease !== this.#witness) return false;
    this.#witness = undefined;
    return true;
  }

  /** Refreshes one subscription, unless another has just shown a restart. */
  async showsRestart(): Promise<boolean> {
    const witness = this.#hasJustLost ? undefined : this.#findWitness();
    if (witness) {
      this.#witness = witness;
      this.#answer = deferred();
      witness.probe();
      await this.#host.scheduler.within(ANSWER_MS, this.#answer.promise);
      this.#witness = undefined;
    }
    return this.#hasJustLost;
  }

  /** A loss that has been repaired is over, and says nothing of what has happened since. */
  get #hasJustLost(): boolean {
    const lost = this.#lost;
    if (!lost) return false;
    return lost.lease.confirmedAt === lost.confirmedAt && this.#host.scheduler.now() - lost.at < TRANSACTION_MS;
  }

  /** Whether we have been in touch ever since it was confirmed. An outage loses subscriptions too (RFC 6665 §4.2.2). */
  #isUnbroken({ confirmedAt }: Lease): boolean {
    return confirmedAt !== undefined && confirmedAt >= this.#host.hop.inTouchSince;
  }

  #findWitness(): Lease | undefined {
    for (const lease of this.#host.leases) {
      const isHeld = lease.state === 'idle' || lease.state === 'queued';
      if (lease.kind === 'subscription' && isHeld && this.#isUnbroken(lease)) return lease;
    }
    return undefined;
  }
}
