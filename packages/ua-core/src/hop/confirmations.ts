/** Something that a server holds for us, and that we can ask it about. */
export interface Probeable {
  readonly kind: 'subscription' | 'registration' | 'publication';
  readonly target: string;
  /** `often` takes turns at the probe. `rarely` is costly to ask. `fallback` serves where nothing is `often`. */
  readonly probeTurn: 'often' | 'fallback' | 'rarely';
  /** The event package of a subscription whose state a restart would visibly wipe, such as a busy lamp. */
  readonly tellingEvent: string | undefined;
  /** Asks the server whether it still holds it. */
  probe(lane: 'urgent' | 'normal'): void;
  /** These four belong to {@link Confirmations}. They live here so that a NOTIFY allocates nothing to move it. */
  confirmedAt: number | undefined;
  older: Probeable | undefined;
  newer: Probeable | undefined;
  /** The round in which it was listed, or 0. Its neighbours mean nothing after that round. */
  listedIn: number;
}

/** A server's leases in the order of its last word about each. One that is being asked, or in doubt, is not here. */
export class Confirmations {
  #oldest: Probeable | undefined;
  #newest: Probeable | undefined;
  #size = 0;
  #round = 1;

  get size(): number {
    return this.#size;
  }

  get oldest(): Probeable | undefined {
    return this.#oldest;
  }

  *[Symbol.iterator](): Generator<Probeable> {
    for (let lease = this.#oldest; lease; lease = lease.newer) yield lease;
  }

  confirm(lease: Probeable, now: number): void {
    lease.confirmedAt = Math.floor(now);
    if (lease === this.#newest) return;
    this.remove(lease);
    lease.older = this.#newest;
    if (this.#newest) this.#newest.newer = lease;
    else this.#oldest = lease;
    this.#newest = lease;
    lease.listedIn = this.#round;
    this.#size++;
  }

  remove(lease: Probeable): void {
    const { older, newer } = lease;
    const isListed = lease.listedIn === this.#round;
    lease.newer = undefined;
    lease.older = undefined;
    lease.listedIn = 0;
    if (!isListed) return;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    this.#size--;
  }

  /** Has `lease` ask the server. It comes back here with the answer. */
  probe(lease: Probeable, lane: 'urgent' | 'normal'): void {
    this.remove(lease);
    lease.probe(lane);
  }

  /** Takes the same time however many there are. */
  clear(): void {
    this.#round++;
    this.#oldest = undefined;
    this.#newest = undefined;
    this.#size = 0;
  }
}
