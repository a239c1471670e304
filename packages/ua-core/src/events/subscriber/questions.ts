/** A document that comes this soon after a question may be the server's way of answering it. */
const ECHO_MS = 500;
const MAX_ECHOES = 1;
const MIN_GAP_MS = 1000;

/** Paces the refreshes that ask about impossible documents, so that an impossible answer does not lead to a loop. */
export class Questions {
  #askedAt = -Infinity;
  #answeredAt = -Infinity;
  #echoes = 0;

  /** When to ask, or undefined if it is no use. */
  schedule(now: number): number | undefined {
    if (now < this.#askedAt) return this.#askedAt;
    this.#echoes = now - this.#answeredAt < ECHO_MS ? this.#echoes + 1 : 0;
    if (this.#echoes > MAX_ECHOES) return undefined;
    this.#askedAt = Math.max(now, this.#askedAt + MIN_GAP_MS);
    return this.#askedAt;
  }

  answered(now: number): void {
    this.#answeredAt = now;
  }
}
