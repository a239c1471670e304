import { Resampler } from '../pcm/resampler.js';
import type { Listener } from './incoming.js';

/** Whoever hears a call. They all get the same samples, at the application's rate. */
export class Listeners {
  readonly #sampleRate: number;
  readonly #all = new Set<Listener>();
  #resampler: Resampler | undefined;
  #isClosed = false;

  constructor(sampleRate: number) {
    this.#sampleRate = sampleRate;
  }

  /** Returns a function that removes it. */
  add(listener: Listener): () => void {
    if (this.#isClosed) listener.close();
    else this.#all.add(listener);
    return () => {
      this.#all.delete(listener);
    };
  }

  hear(given: Int16Array, rate: number): void {
    if (this.#all.size === 0) {
      this.#resampler = undefined;
      return;
    }
    if (this.#resampler?.from !== rate) {
      this.#flush();
      this.#resampler = new Resampler(rate, this.#sampleRate);
    }
    this.#tell(this.#resampler.push(given));
  }

  close(): void {
    this.#isClosed = true;
    this.#flush();
    for (const listener of this.#all) listener.close();
    this.#all.clear();
  }

  #flush(): void {
    if (this.#resampler) this.#tell(this.#resampler.flush());
  }

  #tell(samples: Int16Array): void {
    if (samples.length > 0) for (const listener of this.#all) listener.hear(samples);
  }
}
