/** One use of a nonce. */
export interface NonceCount {
  readonly count: number;
  /** How long the nonce had lain unused. */
  readonly idleMs: number;
}

/** A server's nonce. Requests that were given the same one share this, so that its count only rises (RFC 7616 §3.4). */
export class Nonce {
  readonly value: string;
  readonly cnonce: string;
  #count = 0;
  #highestAccepted = 0;
  #acceptedAt = -Infinity;

  constructor(value: string, cnonce: string) {
    this.value = value;
    this.cnonce = cnonce;
  }

  spend(now: number): NonceCount {
    this.#count++;
    return { count: this.#count, idleMs: now - this.#acceptedAt };
  }

  accepted({ count }: NonceCount, now: number): void {
    this.#highestAccepted = Math.max(this.#highestAccepted, count);
    this.#acceptedAt = now;
  }

  /** FreeSWITCH forgets a nonce when a count comes late. That cannot be why it refused the next one in order. */
  isNextInOrder({ count }: NonceCount): boolean {
    return count === this.#highestAccepted + 1;
  }
}
