/** A 53-bit hash of what tells one request from another. `seed` is secret, so that nobody can aim at a collision. */
export function fingerprintOf(seed: number, texts: readonly string[], number: number): number {
  let low = seed ^ number;
  let high = Math.imul(seed, 0x9e3779b1);
  for (const text of texts) {
    high += text.length;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      low = Math.imul(low ^ code, 0x85ebca6b);
      low ^= low >>> 15;
      high = Math.imul(high ^ code, 0xc2b2ae35) + low;
      high ^= high >>> 13;
    }
  }
  // Zero marks an empty slot.
  return (high >>> 11) * 2 ** 32 + (low >>> 0) || 1;
}

/** A set of fingerprints in one typed array, which costs the garbage collector nothing. */
export class Fingerprints {
  size = 0;
  #slots = new Float64Array(16);

  has(fingerprint: number): boolean {
    return this.#slots[this.#find(fingerprint)] !== 0;
  }

  add(fingerprint: number): void {
    this.#slots[this.#find(fingerprint)] = fingerprint;
    if (2 * ++this.size < this.#slots.length) return;
    const old = this.#slots;
    this.#slots = new Float64Array(2 * old.length);
    for (const kept of old) if (kept !== 0) this.#slots[this.#find(kept)] = kept;
  }

  /** The slot that holds it, or else the empty one where it belongs. */
  #find(fingerprint: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let index = fingerprint & mask;
    while (slots[index] !== 0 && slots[index] !== fingerprint) index = (index + 1) & mask;
    return index;
  }
}
