import { deferred, type Deferred } from '../base/async.js';
import type { Lease, LeaseHost } from './lease.js';

/** Long enough for a challenge and its answer. */
const ANSWER_MS = 2000;

/**
 * Our binding is gone, and another device is bound. Either that has pushed us out, or the registrar has restarted and
 * the other device is back first. A listing looks the same in both cases, but only a restart loses our subscriptions too.
 */
export class EvictionCheck {
  readonly #host: LeaseHost;
  /** Since the binding was last confirmed. */
  #hasLostSubscription = false;
  #witness: Lease | undefined;
  #answer: Deferred<void> | undefined;

  constructor(host: LeaseHost) {
    this.#host = host;
  }

  bindingConfirmed(): void {
    this.#hasLostSubscription = false;
  }

  subscriptionForgotten(): void {
    this.#hasLostSubscription = true;
    this.#answer?.resolve();
  }

  /** Whether `lease` is the witness, which may send one refresh although the binding is in doubt. */
  letsPass(lease: Lease): boolean {
    if (lease !== this.#witness) return false;
    this.#witness = undefined;
    return true;
  }

  /** Refreshes one subscription, unless another has shown a restart already. */
  async showsRestart(): Promise<boolean> {
    const witness = this.#hasLostSubscription ? undefined : this.#findWitness();
    if (witness) {
      this.#witness = witness;
      this.#answer = deferred();
      witness.probe();
      await this.#host.scheduler.within(ANSWER_MS, this.#answer.promise);
      this.#witness = undefined;
    }
    return this.#hasLostSubscription;
  }

  #findWitness(): Lease | undefined {
    for (const lease of this.#host.leases) {
      const isHeld = lease.confirmedAt !== undefined && (lease.state === 'idle' || lease.state === 'queued');
      if (lease.kind === 'subscription' && isHeld) return lease;
    }
    return undefined;
  }
}
