import { DEFAULT_LIMITS, type Limits } from '../base/limits.js';

/** Whom a subscription counts against. */
export interface Claim {
  /** The sender, and what it subscribes to. */
  readonly sender: string;
  /** Its IP address, if it has not come through our server. */
  readonly address: string | undefined;
  /** Whether nobody has allowed it yet. */
  readonly isUndecided: boolean;
}

type Share = readonly [key: string, limit: number, name: keyof Limits];

/** Bounds an account's subscribers, so that no sender, host or crowd of strangers can take every place. */
export class Quota {
  readonly #all: number;
  readonly #perSender: number;
  readonly #counts = new Map<string, number>();

  constructor({ subscribers, subscribersPerSender }: Readonly<Limits>) {
    this.#all = subscribers ?? DEFAULT_LIMITS.subscribers!;
    this.#perSender = subscribersPerSender ?? DEFAULT_LIMITS.subscribersPerSender!;
  }

  /** How many places are taken. */
  get size(): number {
    return this.#counts.get('all') ?? 0;
  }

  /** The limit that leaves no room for `claim`, if any. */
  exceededBy(claim: Claim): keyof Limits | undefined {
    return this.#sharesOf(claim).find(([key, limit]) => (this.#counts.get(key) ?? 0) >= limit)?.[2];
  }

  add(claim: Claim): void {
    this.#count(claim, 1);
  }

  remove(claim: Claim): void {
    this.#count(claim, -1);
  }

  #count(claim: Claim, amount: number): void {
    for (const [key] of this.#sharesOf(claim)) {
      const count = (this.#counts.get(key) ?? 0) + amount;
      if (count > 0) this.#counts.set(key, count);
      else this.#counts.delete(key);
    }
  }

  #sharesOf({ sender, address, isUndecided }: Claim): Share[] {
    const half = Math.ceil(this.#all / 2);
    const shares: Share[] = [
      ['all', this.#all, 'subscribers'],
      [`sender ${sender}`, this.#perSender, 'subscribersPerSender'],
    ];
    if (address !== undefined) shares.push([`address ${address}`, half, 'subscribers']);
    if (isUndecided) shares.push(['undecided', half, 'subscribers']);
    return shares;
  }
}
