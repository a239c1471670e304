import { Writable } from 'node:stream';
import { invalid, toBuffer } from '@sipwatch/ua-core/internal';
import { Resampler } from '../pcm/resampler.js';
import { SampleQueue } from '../pcm/samples.js';
import { SoundReader } from '../pcm/sound-reader.js';
import { streamRates } from './sources.js';

/** How far ahead of the call a source may be read. */
const READ_AHEAD_SECONDS = 0.5;
/** Of another call's sound, only this much waits. More would delay all that follows for the rest of the call. */
const BRIDGE_SECONDS = 0.15;
/** A large write is decoded in slices, so that it neither holds the event loop nor doubles in memory. */
const SLICE_BYTES = 16 * 1024;

/** One sound on its way into a call. It takes bytes as fast as the call takes samples. */
export class Track extends Writable {
  /** At the sound's own rate, and at the call's. */
  readonly #source = new SampleQueue();
  readonly #ready = new SampleQueue();
  #reader: SoundReader;
  #resampler: Resampler | undefined;
  #writing: { rest: Buffer; done: (error?: Error) => void } | undefined;
  #ending: ((error?: Error) => void) | undefined;
  #isBridge = false;
  #wasShort = false;
  #isFlushed = false;
  #isDiscarding = false;
  #seconds = 0;

  /** `name` is for errors. Without `pcmRate`, it has to be WAV. It finishes when the last sample has been taken. */
  constructor(name: string, pcmRate: number | undefined) {
    super({ highWaterMark: 4096, decodeStrings: false });
    this.#reader = new SoundReader(name, pcmRate);
    this.on('pipe', (source) => {
      this.#isBridge = streamRates.has(source);
      // Each source has its own rate, unless some sound has come already.
      if (this.#reader.rate === undefined) this.#reader = new SoundReader(name, streamRates.get(source) ?? pcmRate);
    });
    this.on('unpipe', () => {
      this.#isBridge = false;
    });
  }

  /** How much has been taken. */
  get seconds(): number {
    return this.#seconds;
  }

  /** Nothing more will be taken. What is written from now on is dropped, so that no writer fails or waits for ever. */
  discard(): void {
    const done = this.#writing?.done ?? this.#ending;
    this.#isDiscarding = true;
    this.#writing = undefined;
    this.#ending = undefined;
    done?.();
  }

  override _write(chunk: Buffer | string, _: string, done: (error?: Error) => void): void {
    if (this.#isDiscarding) {
      // Later, or an endless source would never let the event loop turn.
      setImmediate(done);
      return;
    }
    if (typeof chunk === 'string') return done(invalid('Sound must come as bytes, not as text.'));
    this.#writing = { rest: toBuffer(chunk), done };
    this.#readAhead();
  }

  override _final(done: (error?: Error) => void): void {
    if (this.#isDiscarding) return done();
    try {
      this.#source.push(this.#reader.end());
    } catch (error) {
      return done(error as Error);
    }
    this.#ending = done;
  }

  /** The next `count` samples at `rate`, or undefined while they have not come. */
  take(count: number, rate: number): Int16Array | undefined {
    if (this.destroyed || this.#reader.rate === undefined) return undefined;
    this.#convert(count, rate);
    // A live source may be a moment late. What it leaves over for longer is sent as it is.
    const isShort = this.#ready.length < count;
    const waits = isShort && !this.#ending && (!this.#wasShort || this.#ready.length === 0);
    this.#wasShort = isShort;
    this.#seconds += waits ? 0 : Math.min(count, this.#ready.length) / rate;
    const samples = waits || this.#ready.length === 0 ? undefined : this.#ready.take(count);
    this.#readAhead();
    const done = this.#ending;
    if (done && isShort) {
      this.#ending = undefined;
      done();
    }
    return samples;
  }

  #convert(count: number, rate: number): void {
    const from = this.#reader.rate!;
    if (this.#resampler?.to !== rate) {
      this.#ready.take(this.#ready.length);
      this.#resampler = new Resampler(from, rate);
    }
    while (this.#ready.length < count && this.#source.length > 0) {
      const wanted = Math.ceil(((count - this.#ready.length) * from) / rate);
      this.#ready.push(this.#resampler.push(this.#source.take(Math.min(wanted, this.#source.length))));
    }
    if (this.#ready.length >= count || !this.#ending || this.#isFlushed) return;
    this.#isFlushed = true;
    this.#ready.push(this.#resampler.flush());
  }

  #dropBacklog(): void {
    const excess = this.#source.length - Math.ceil(BRIDGE_SECONDS * (this.#reader.rate ?? 0));
    if (excess > 0) this.#source.take(excess);
  }

  #readAhead(): void {
    const writing = this.#writing;
    if (!writing) return;
    const isFull = (): boolean => this.#source.length >= READ_AHEAD_SECONDS * (this.#reader.rate ?? Infinity);
    let failure: Error | undefined;
    try {
      while (writing.rest.length > 0 && !isFull()) {
        this.#source.push(this.#reader.push(writing.rest.subarray(0, SLICE_BYTES)));
        writing.rest = writing.rest.subarray(SLICE_BYTES);
        if (this.#isBridge) this.#dropBacklog();
      }
    } catch (error) {
      failure = error as Error;
    }
    if (writing.rest.length > 0 && !failure) return;
    this.#writing = undefined;
    writing.done(failure);
  }
}
