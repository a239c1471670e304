import { type RtpPacket, stepBetween } from './packet.js';
import type { ReportBlock } from './rtcp.js';

/** RFC 3550 Appendix A.1. */
const MAX_DROPOUT = 3000;
/** How far back a repeated packet is recognised. RFC 3711 §3.3.2 asks for 64. */
const WINDOW = 128;

/** `newest` has the highest sequence number so far. `stale` has come before, or is too far off to tell. */
export type Arrival = 'newest' | 'reordered' | 'stale';

/** What has come from one source: sequence numbers, loss and jitter (RFC 3550 Appendix A). */
export class Reception {
  readonly ssrc: number;
  readonly #isStrict: boolean;
  /** The extended number that each slot has last seen. */
  readonly #seen = new Float64Array(WINDOW).fill(-Infinity);
  #first: number;
  #highest: number;
  #awaitedAfterJump: number | undefined;
  #received = 0;
  #atLastReport = { expected: 0, received: 0 };
  #lastTiming: { timestamp: number; arrivedAt: number } | undefined;
  #jitterMs = 0;
  #rate = 8000;

  /** With `isStrict`, numbers never start again, since that is how a replay would look. */
  constructor({ ssrc, sequence }: RtpPacket, isStrict: boolean) {
    this.ssrc = ssrc;
    this.#isStrict = isStrict;
    this.#first = sequence;
    this.#highest = sequence - 1;
  }

  get received(): number {
    return this.#received;
  }

  get lost(): number {
    return Math.max(0, this.#expected - this.#received);
  }

  get jitterMs(): number {
    return this.#jitterMs;
  }

  /** How far `sequence` is ahead of the highest so far. */
  stepTo(sequence: number): number {
    return stepBetween(this.#highest, sequence);
  }

  admit(sequence: number): Arrival {
    const step = this.stepTo(sequence);
    const isJump = step > MAX_DROPOUT || step <= -WINDOW;
    if (isJump && !(this.#isStrict && step > 0)) return this.#admitJump(sequence, step);
    const extended = this.#highest + step;
    const slot = sequence % WINDOW;
    if (this.#seen[slot] === extended) return 'stale';
    this.#seen[slot] = extended;
    this.#received++;
    this.#first = Math.min(this.#first, extended);
    this.#highest = Math.max(this.#highest, extended);
    return step > 0 ? 'newest' : 'reordered';
  }

  /** Only for packets of sound, since those of a key press all have one timestamp (§6.4.1). */
  noteTiming({ timestamp }: RtpPacket, rate: number, arrivedAt: number): void {
    const last = this.#lastTiming;
    const deviationMs =
      last && Math.abs(arrivedAt - last.arrivedAt - (1000 * ((timestamp - last.timestamp) | 0)) / rate);
    // More than that is a jump in the timestamps.
    if (deviationMs !== undefined && deviationMs < 3000) this.#jitterMs += (deviationMs - this.#jitterMs) / 16;
    this.#lastTiming = { timestamp, arrivedAt };
    this.#rate = rate;
  }

  /** Appendix A.3. */
  report(): Omit<ReportBlock, 'lastReport' | 'delay'> {
    const expected = this.#expected - this.#atLastReport.expected;
    const lost = expected - (this.#received - this.#atLastReport.received);
    this.#atLastReport = { expected: this.#expected, received: this.#received };
    return {
      ssrc: this.ssrc,
      fractionLost: lost > 0 ? Math.min(255, Math.floor((256 * lost) / expected)) : 0,
      packetsLost: this.lost,
      highestSequence: this.#highest,
      jitter: Math.round((this.#jitterMs * this.#rate) / 1000),
    };
  }

  get #expected(): number {
    return this.#highest - this.#first + 1;
  }

  /** Two packets in a row from elsewhere in the numbers show that the sender has started again. Nothing counts as lost. */
  #admitJump(sequence: number, step: number): Arrival {
    const isRestart = sequence === this.#awaitedAfterJump && !this.#isStrict;
    this.#awaitedAfterJump = (sequence + 1) & 0xffff;
    if (!isRestart) return 'stale';
    const skipped = (step - 1) & 0xffff;
    this.#first += skipped;
    this.#highest += skipped;
    return this.admit(sequence);
  }
}
