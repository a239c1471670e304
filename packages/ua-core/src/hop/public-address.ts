import type { HostPort } from '../transport/flow.js';

/** A NAT may change our address a few times. A server that reports more changes is more likely at fault. */
const FREE_CORRECTIONS = 3;
const MIN_AGREEING = 3;
const FIRST_PROOF_MS = 10_000;
const STABLE_MS = 600_000;

export function isSameAddress(a: HostPort, b: HostPort | undefined): boolean {
  return a.host === b?.host && a.port === b.port;
}

/** Decides which reports of our own address (RFC 3581) to believe, so that correcting the Contact comes to an end. */
export class AddressCorrections {
  #corrections = 0;
  #contradictedAt = -Infinity;
  /** The address that the latest reports agree on. */
  #candidate: { address: HostPort; since: number; reports: number } | undefined;

  /** Returns whether to change from `known` to `seen`. Each further change needs twice as long a run of reports. */
  accepts(known: HostPort, seen: HostPort, now: number): boolean {
    if (isSameAddress(known, seen)) {
      this.#candidate = undefined;
      return false;
    }
    if (now - this.#contradictedAt >= STABLE_MS) this.#corrections = 0;
    this.#contradictedAt = now;
    if (!this.#candidate || !isSameAddress(seen, this.#candidate.address))
      this.#candidate = { address: seen, since: now, reports: 0 };
    this.#candidate.reports++;
    const excess = this.#corrections - FREE_CORRECTIONS;
    const isProven =
      this.#candidate.reports >= MIN_AGREEING && now - this.#candidate.since >= FIRST_PROOF_MS * 2 ** excess;
    if (excess >= 0 && !isProven) return false;
    this.#corrections++;
    this.#candidate = undefined;
    return true;
  }
}
