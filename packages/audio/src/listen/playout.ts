import type { Codec, Coder } from '../codecs.js';
import { newSamples, NO_SAMPLES, SampleQueue } from '../pcm/samples.js';
import type { RtpPacket } from '../rtp/packet.js';

/** How long the first packet waits, so that later ones may be late by this much. */
const START_DELAY_SECONDS = 0.06;
/** If no packet in a window has come closer to its time than this, the delay is cut back. */
const SPARE_SECONDS = 0.08;
const WINDOW_SECONDS = 2;
/** A timestamp that is further than this from where it should be belongs to a new timeline. */
const JUMP_SECONDS = 0.5;
/** A loss is filled with the sound before it, which fades out in this time. */
const FADE_SECONDS = 0.06;
const MAX_PACKETS = 500;

interface Waiting {
  /** Where it starts on the timeline, in samples. */
  readonly at: number;
  readonly payload: Uint8Array;
  readonly codec: Codec;
}

/** The jitter buffer. It takes packets as they come, and gives out sound at a steady pace, with losses filled in. */
export class Playout {
  readonly rate: number;
  readonly #coderOf: (codec: Codec) => Coder;
  /** Earliest first. */
  readonly #waiting: Waiting[] = [];
  readonly #decoded = new SampleQueue();
  /** The end of what has been decoded or filled in, on the timeline. */
  #position = 0;
  /** Ties the sender's timestamps to the timeline. */
  #newest: { ssrc: number; timestamp: number; at: number } | undefined;
  #lastPlayedAt = -Infinity;
  #lastSound: Int16Array = NO_SAMPLES;
  #filled = 0;
  #leastSpare = Infinity;
  #windowSamples = 0;

  /** All its packets have the clock `rate`. */
  constructor(rate: number, coderOf: (codec: Codec) => Coder) {
    this.rate = rate;
    this.#coderOf = coderOf;
  }

  /** Returns false if the packet has come too late to be heard. `isNewest` is by its sequence number. */
  add(packet: RtpPacket, codec: Codec, isNewest: boolean): boolean {
    const at = this.#place(packet, isNewest);
    if (at === undefined || this.#waiting.length >= MAX_PACKETS) return false;
    // Waiting longer from now on costs a moment of filling in, and saves the next ones that are as late.
    if (at < this.#position && this.#position - at <= JUMP_SECONDS * this.rate) this.#position = at;
    this.#leastSpare = Math.min(this.#leastSpare, at - this.#position);
    if (at <= this.#lastPlayedAt || at < this.#position) return false;
    let index = this.#waiting.length;
    while (index > 0 && this.#waiting[index - 1]!.at > at) index--;
    this.#waiting.splice(index, 0, { at, payload: packet.payload, codec });
    return true;
  }

  take(count: number): Int16Array {
    this.#cutDelay(count);
    while (this.#decoded.length < count) {
      const next = this.#waiting[0];
      const gap = next ? next.at - this.#position : Infinity;
      const samples = gap > 0 ? this.#fillIn(Math.min(gap, count - this.#decoded.length)) : this.#decodeNext();
      this.#decoded.push(samples);
      this.#position += samples.length;
    }
    return this.#decoded.take(count);
  }

  /** All that is still waiting, with no regard for its time. */
  drain(): Int16Array {
    while (this.#waiting.length > 0) {
      this.#position = this.#waiting[0]!.at;
      this.#decoded.push(this.#decodeNext());
    }
    return this.#decoded.take(this.#decoded.length);
  }

  /** Where a packet belongs on the timeline. A new source, or a jump in timestamps, goes after all that is known. */
  #place({ ssrc, timestamp }: RtpPacket, isNewest: boolean): number | undefined {
    const newest = this.#newest;
    const jump = JUMP_SECONDS * this.rate;
    // Timestamps wrap around at 32 bits.
    const step = newest ? (timestamp - newest.timestamp) | 0 : 0;
    let at = (newest?.at ?? 0) + step;
    const isFarAhead = at - this.#position > jump && step > jump / 2;
    const isBreak = ssrc !== newest?.ssrc || isFarAhead || this.#position - at > jump || (isNewest && step < 0);
    if (isBreak && !isNewest) return undefined;
    if (isBreak) at = Math.max(this.#position + START_DELAY_SECONDS * this.rate, (newest?.at ?? 0) + this.rate / 50);
    if (isNewest) this.#newest = { ssrc, timestamp, at };
    return at;
  }

  /** A burst, or a sender whose clock is fast, would otherwise leave the sound late for good. */
  #cutDelay(count: number): void {
    this.#windowSamples += count;
    if (this.#windowSamples < WINDOW_SECONDS * this.rate) return;
    if (this.#leastSpare > SPARE_SECONDS * this.rate && this.#leastSpare < Infinity)
      this.#position += this.#leastSpare - START_DELAY_SECONDS * this.rate;
    this.#windowSamples = 0;
    this.#leastSpare = Infinity;
  }

  /** The part of the next packet that lies after the position. */
  #decodeNext(): Int16Array {
    const { at, payload, codec } = this.#waiting.shift()!;
    this.#lastPlayedAt = at;
    try {
      this.#lastSound = this.#coderOf(codec).decode(payload);
    } catch {
      // A damaged packet is filled in like a lost one.
      return NO_SAMPLES;
    }
    this.#filled = 0;
    return at < this.#position ? this.#lastSound.subarray(this.#position - at) : this.#lastSound;
  }

  #fillIn(count: number): Int16Array {
    const samples = newSamples(count);
    const last = this.#lastSound;
    const fade = last.length > 0 ? FADE_SECONDS * this.rate : 0;
    for (let index = 0; index < count && this.#filled < fade; index++) {
      samples[index] = last[this.#filled % last.length]! * (1 - this.#filled / fade);
      this.#filled++;
    }
    return samples;
  }
}
