import { clip, newSamples, NO_SAMPLES } from './samples.js';

/** On each side of a sample, counted at the lower rate. */
const HALF_WIDTH = 32;
/** Of the lower rate's Nyquist frequency. At 8 kHz it passes 3.3 kHz, and stops all from 4 kHz on. */
const CUTOFF = 0.915;
const MAX_PHASES = 640;
const MAX_FILTERS = 16;

/** A low-pass filter, once for each fraction of an input sample by which an output sample can be offset. */
interface Filter {
  readonly taps: number;
  readonly phases: readonly Float32Array[];
}

const filters = new Map<string, Filter>();

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** A sinc under a Blackman window. */
function designFilter(from: number, to: number): Filter {
  const half = Math.ceil(HALF_WIDTH * Math.max(1, from / to));
  const band = CUTOFF * Math.min(1, to / from);
  const count = Math.min(to / greatestCommonDivisor(from, to), MAX_PHASES);
  const weightAt = (distance: number): number => {
    const angle = (Math.PI * distance) / half;
    const window = 0.42 + 0.5 * Math.cos(angle) + 0.08 * Math.cos(2 * angle);
    return distance === 0 ? band : (window * Math.sin(Math.PI * band * distance)) / (Math.PI * distance);
  };
  const phaseOf = (phase: number): Float32Array =>
    Float32Array.from({ length: 2 * half }, (_, tap) => weightAt(tap - (half - 1) - phase / count));
  return { taps: 2 * half, phases: Array.from({ length: count }, (_, phase) => phaseOf(phase)) };
}

function filterFor(from: number, to: number): Filter {
  const key = `${from} ${to}`;
  const filter = filters.get(key) ?? designFilter(from, to);
  if (filters.size >= MAX_FILTERS) filters.clear();
  filters.set(key, filter);
  return filter;
}

/** Changes the rate of a stream of samples. It shifts nothing in time, and holds back a few milliseconds. */
export class Resampler {
  readonly from: number;
  readonly to: number;
  readonly #filter: Filter | undefined;
  /** The input that later output still needs. */
  #history: Int16Array;
  /** Where in `#history` the next output sample's filter starts, times `to`. */
  #position = 0;

  constructor(from: number, to: number) {
    this.from = from;
    this.to = to;
    this.#filter = from === to ? undefined : filterFor(from, to);
    this.#history = this.#filter ? new Int16Array(this.#filter.taps / 2 - 1) : NO_SAMPLES;
  }

  push(samples: Int16Array): Int16Array {
    if (!this.#filter) return samples;
    const { from, to } = this;
    const { taps, phases } = this.#filter;
    const input = newSamples(this.#history.length + samples.length);
    input.set(this.#history);
    input.set(samples, this.#history.length);
    const output = newSamples(Math.max(0, Math.ceil(((input.length - taps + 1) * to - this.#position) / from)));
    for (let index = 0; index < output.length; index++) {
      const position = this.#position + index * from;
      const start = Math.floor(position / to);
      const weights = phases[Math.floor(((position % to) * phases.length) / to)]!;
      let sum = 0;
      for (let tap = 0; tap < taps; tap++) sum += input[start + tap]! * weights[tap]!;
      output[index] = clip(sum);
    }
    const next = this.#position + output.length * from;
    this.#history = input.subarray(Math.floor(next / to));
    this.#position = next % to;
    return output;
  }

  /** What has been held back. Nothing may be pushed afterwards. */
  flush(): Int16Array {
    return this.#filter ? this.push(newSamples(this.#filter.taps / 2)) : NO_SAMPLES;
  }
}
