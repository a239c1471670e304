import { Ranges } from './ranges.js';

const EMPTY = Buffer.alloc(0);

/**
 * Puts chunks in their places (RFC 4975 §7.3.1). Where two overlap the later wins, unless the earlier has been handed
 * on. With `onward`, bytes are handed on as soon as all before them are here, and only those that came early are kept.
 */
export class Reassembly {
  readonly ranges = new Ranges();
  readonly #onward: ((bytes: Buffer) => void) | undefined;
  #buffer = EMPTY;
  /** The offset of the buffer's first byte. */
  #base = 0;
  #handedOn = 0;

  constructor(onward?: (bytes: Buffer) => void) {
    this.#onward = onward;
  }

  /** The bytes that it keeps room for. */
  get heldBytes(): number {
    return this.ranges.end - this.#handedOn;
  }

  /** By how much `put` would raise `heldBytes`. */
  growth(offset: number, length: number): number {
    return this.#onward && offset <= this.#handedOn ? 0 : Math.max(0, offset + length - this.ranges.end);
  }

  put(offset: number, bytes: Buffer): void {
    const start = Math.max(offset, this.#handedOn);
    const end = offset + bytes.length;
    if (end <= start) return;
    const fresh = start === offset ? bytes : bytes.subarray(start - offset);
    if (this.#onward && start === this.#handedOn) return this.#handOn(this.#onward, fresh);
    if (end - this.#base > this.#buffer.length) this.#grow(end);
    fresh.copy(this.#buffer, start - this.#base);
    this.ranges.add(start, end);
  }

  /** All that is kept. Ask only when there are no gaps. */
  whole(): Buffer {
    return this.#kept(this.ranges.prefix);
  }

  #kept(end: number): Buffer {
    return this.#buffer.subarray(this.#handedOn - this.#base, end - this.#base);
  }

  #handOn(onward: (bytes: Buffer) => void, bytes: Buffer): void {
    this.#handedOn += bytes.length;
    this.ranges.add(this.#handedOn - bytes.length, this.#handedOn);
    const { prefix, gaps } = this.ranges;
    const early = prefix > this.#handedOn ? Buffer.from(this.#kept(prefix)) : undefined;
    this.#handedOn = prefix;
    if (gaps === 0) [this.#buffer, this.#base] = [EMPTY, prefix];
    onward(bytes);
    if (early) onward(early);
  }

  /** Doubles, so that copying stays linear. A first piece gets just its size, since it is often the only one. */
  #grow(end: number): void {
    const grown = Buffer.alloc(Math.max(end - this.#handedOn, 2 * this.heldBytes));
    this.#kept(this.ranges.end).copy(grown);
    [this.#buffer, this.#base] = [grown, this.#handedOn];
  }
}
