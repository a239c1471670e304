import { endianness } from 'node:os';

const IS_BIG_ENDIAN = endianness() === 'BE';
const SLAB_SAMPLES = 8192;
/** A packet's worth. Longer pieces wait in queues, where each would keep a whole slab alive. */
const MAX_CUT_SAMPLES = 960;
let slab = new Int16Array(0);
let used = 0;

export const NO_SAMPLES = new Int16Array(0);

/** Silence. Small ones are cut from a slab, since allocating each costs more than a packet's other work. */
export function newSamples(count: number): Int16Array {
  if (count > MAX_CUT_SAMPLES) return new Int16Array(count);
  if (used + count > slab.length) {
    slab = new Int16Array(SLAB_SAMPLES);
    used = 0;
  }
  used += count;
  return slab.subarray(used - count, used);
}

/** A copy, as 16-bit little-endian PCM. */
export function toPcm(samples: Int16Array): Buffer {
  const pcm = Buffer.allocUnsafe(samples.byteLength);
  pcm.set(new Uint8Array(samples.buffer, samples.byteOffset, samples.byteLength));
  return IS_BIG_ENDIAN ? pcm.swap16() : pcm;
}

/** A copy of 16-bit little-endian PCM. An odd last byte is left out. */
export function fromPcm(pcm: Uint8Array): Int16Array {
  const samples = newSamples(pcm.length >> 1);
  const bytes = Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);
  bytes.set(pcm.subarray(0, bytes.length));
  if (IS_BIG_ENDIAN) bytes.swap16();
  return samples;
}

export function clip(level: number): number {
  return Math.max(-32_768, Math.min(32_767, Math.round(level)));
}

/** Samples that are added in pieces of one size, and taken in another. */
export class SampleQueue {
  #pieces: Int16Array[] = [];
  #length = 0;

  get length(): number {
    return this.#length;
  }

  push(samples: Int16Array): void {
    if (samples.length > 0) this.#pieces.push(samples);
    this.#length += samples.length;
  }

  /** Silence makes up for what is missing. */
  take(count: number): Int16Array {
    this.#length = Math.max(0, this.#length - count);
    if (this.#pieces[0]?.length === count) return this.#pieces.shift()!;
    const taken = newSamples(count);
    for (let filled = 0; filled < count && this.#pieces.length > 0;) {
      const piece = this.#pieces[0]!;
      const size = Math.min(piece.length, count - filled);
      taken.set(piece.subarray(0, size), filled);
      filled += size;
      if (size === piece.length) this.#pieces.shift();
      else this.#pieces[0] = piece.subarray(size);
    }
    return taken;
  }
}
