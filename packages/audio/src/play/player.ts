import { finished } from 'node:stream/promises';
import { abortable, ignore, onAbort, SerialQueue, toSipError } from '@sipwatch/ua-core/internal';
import { clip, newSamples } from '../pcm/samples.js';
import type { Played } from '../types.js';
import type { Source } from './sources.js';
import { Track } from './track.js';

function mix(first: Int16Array, second: Int16Array): Int16Array {
  const sum = newSamples(first.length);
  for (let index = 0; index < sum.length; index++) sum[index] = clip(first[index]! + second[index]!);
  return sum;
}

/** All that the application sends into a call: one sound after another, and a live stream beside them. */
export class Player {
  readonly #sampleRate: number;
  readonly #queue = new SerialQueue();
  readonly #closing = new AbortController();
  /** The last is written to. Those before it have been ended, and are played out first. */
  readonly #live: Track[] = [];
  #current: Track | undefined;

  constructor(sampleRate: number) {
    this.#sampleRate = sampleRate;
  }

  /** A pipe ends its destination, so a new one takes the place of one that has been ended. */
  get live(): Track {
    const last = this.#live.at(-1);
    if (last && !last.writableEnded && !last.destroyed) return last;
    const track = new Track('that stream', this.#sampleRate);
    this.#live.push(track);
    if (this.#closing.signal.aborted) track.discard();
    return track;
  }

  /** One that is cut short while it waits for its turn resolves at once. */
  async play(source: Source, signal: AbortSignal | undefined): Promise<Played> {
    const stopping = new AbortController();
    const stop = (): void => stopping.abort();
    const cleanUps = [onAbort(signal, stop), onAbort(this.#closing.signal, stop)];
    const track = new Track(source.name, source.pcmRate);
    try {
      await abortable(
        this.#queue.run(() => this.#run(source, track, stopping.signal)),
        stopping.signal,
      );
      return { reason: 'finished', seconds: track.seconds };
    } catch (error) {
      if (!stopping.signal.aborted) throw toSipError(error, 'INVALID_ARGUMENT', `Cannot play ${source.name}`);
      return { reason: signal?.aborted ? 'aborted' : 'ended', seconds: track.seconds };
    } finally {
      for (const cleanUp of cleanUps) cleanUp();
      stop();
    }
  }

  /** The next `count` samples at `rate`, or undefined for silence. */
  take(count: number, rate: number): Int16Array | undefined {
    const [played, live] = [this.#current?.take(count, rate), this.#takeLive(count, rate)];
    return played && live ? mix(played, live) : (played ?? live);
  }

  /** Nothing can be sent for `count` samples. A sound waits, but a live stream would be late from then on. */
  skip(count: number, rate: number): void {
    this.#takeLive(count, rate);
  }

  close(): void {
    this.#closing.abort();
    for (const track of this.#live) track.discard();
  }

  #takeLive(count: number, rate: number): Int16Array | undefined {
    while (this.#live[0]?.destroyed) this.#live.shift();
    return this.#live[0]?.take(count, rate);
  }

  /** The source is destroyed at the end, whatever the outcome, as `pipeline` would do. */
  async #run(source: Source, track: Track, signal: AbortSignal): Promise<void> {
    const stream = source.open(signal).on('error', ignore);
    const stopListening = onAbort(signal, () => track.destroy());
    this.#current = track;
    try {
      await Promise.all([finished(stream, { writable: false }), finished(stream.pipe(track))]);
    } finally {
      stopListening();
      this.#current = undefined;
      stream.destroy();
      track.destroy();
    }
  }
}
