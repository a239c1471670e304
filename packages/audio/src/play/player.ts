import { finished } from 'node:stream/promises';
import { abortable, ignore, onAbort, SerialQueue, toSipError } from '@sipwatch/ua-core/internal';
import { clip, newSamples } from '../pcm/samples.js';
import type { Played } from '../types.js';
import { type Source, streamRates } from './sources.js';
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
  #current: Track | undefined;
  #live: Track | undefined;

  constructor(sampleRate: number) {
    this.#sampleRate = sampleRate;
  }

  /** A pipe ends its destination, so a new one takes the place of one that has been ended. */
  get live(): Track {
    if (this.#live && !this.#live.writableEnded && !this.#live.destroyed) return this.#live;
    const track = new Track('that stream', this.#sampleRate);
    track.on('pipe', (source) => track.assumeRate(streamRates.get(source) ?? this.#sampleRate));
    this.#live?.discard();
    this.#live = track;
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
    }
  }

  /** The next `count` samples at `rate`, or undefined for silence. */
  take(count: number, rate: number): Int16Array | undefined {
    const [played, live] = [this.#current?.take(count, rate), this.#live?.take(count, rate)];
    return played && live ? mix(played, live) : (played ?? live);
  }

  close(): void {
    this.#closing.abort();
    this.#live?.discard();
  }

  /** The source is destroyed at the end, whatever the outcome, as `pipeline` would do. */
  async #run(source: Source, track: Track, signal: AbortSignal): Promise<void> {
    const stream = source.open().on('error', ignore);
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
