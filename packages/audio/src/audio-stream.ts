import type { Dtmf } from '@sipwatch/call-control';
import { SipError } from '@sipwatch/ua-core';
import type { Env, Wakeable } from '@sipwatch/ua-core/internal';
import type { Codec, Coder } from './codecs.js';
import { Playout } from './listen/playout.js';
import { newSamples } from './pcm/samples.js';
import { KeyReceiver, KeySender } from './rtp/key-presses.js';
import type { RtpPacket } from './rtp/packet.js';
import type { Reception } from './rtp/reception.js';
import type { RtpSession } from './rtp/rtp-session.js';
import type { Agreement } from './sdp/agreement.js';
import { EVENTS } from './sdp/audio-line.js';

/** What a stream takes its sound from, and gives what it gets to. */
export interface StreamOwner {
  /** The next `count` samples to send, or undefined for silence. */
  produce(count: number, rate: number): Int16Array | undefined;
  /** A key press has taken the place of these samples. */
  skip(count: number, rate: number): void;
  isAnswered(): boolean;
  consume(samples: Int16Array, rate: number): void;
  keyPressed(key: Dtmf): void;
  /** Packets that should come have stopped, or have come again. */
  stalledChanged(): void;
}

export const STALL_SECONDS = 5;
/** Streams start on this grid, so that many share one turn of the event loop. */
const GRID_MS = 5;
/** After the event loop has been held for longer, the packets in between are not sent: a burst would overflow a buffer. */
const MAX_BURST_MS = 200;
/** After a suspend, no more silence than this is made up for. */
const MAX_OWED_MS = 10_000;

/** The clock of one call's sound. At each step it sends one packet, and gives out one packet's worth of what has come. */
export class AudioStream implements Wakeable {
  heapIndex = -1;
  readonly #env: Env;
  readonly #session: RtpSession;
  readonly #owner: StreamOwner;
  readonly #coders = new Map<Codec, Coder>();
  readonly #keysOut = new KeySender();
  readonly #keysIn: KeyReceiver;
  /** The clock rate of each payload type that has meant key presses, and so still does (RFC 3264 §8.3.2). */
  readonly #eventRates = new Map<number, number>();
  #agreement: Agreement;
  #playout: Playout;
  /** Each step's time follows from the one before and not from the timer, so that no error adds up. */
  #nextAt: number;
  /** How much sound is due to be given out. */
  #owedMs = 0;
  #waitsForSocket = false;
  #timestamp: number;
  #needsMarker = true;
  #heardAt: number;
  #isStalled = false;
  #isClosed = false;
  #packetsLate = 0;

  constructor(env: Env, session: RtpSession, agreement: Agreement, owner: StreamOwner) {
    const now = env.scheduler.now();
    this.#env = env;
    this.#session = session;
    this.#owner = owner;
    this.#agreement = agreement;
    this.#noteEventTypes();
    this.#keysIn = new KeyReceiver((key) => owner.keyPressed(key));
    this.#playout = this.#newPlayout(agreement.codec.rate);
    this.#timestamp = env.runtime.randomBytes(4).readUInt32BE(0);
    this.#heardAt = now;
    this.#nextAt = GRID_MS * Math.ceil(now / GRID_MS);
    session.use(agreement, false);
    session.onPacket = (packet, isNewest, reception) => this.#receive(packet, isNewest, reception);
    env.scheduler.wakeAt(this, this.#nextAt);
  }

  get agreement(): Agreement {
    return this.#agreement;
  }

  get isStalled(): boolean {
    return this.#isStalled;
  }

  get packetsLate(): number {
    return this.#packetsLate;
  }

  /** Throws UNSUPPORTED if SRTP's library is missing. */
  change(agreement: Agreement): void {
    const isResumed = agreement.receives && !this.#agreement.receives;
    // A NAT forgets a stream that has been silent.
    this.#session.use(agreement, isResumed);
    this.#agreement = agreement;
    this.#noteEventTypes();
    if (!this.#expectsPackets) this.#isStalled = false;
    if (!agreement.sends || !agreement.events)
      this.#keysOut.fail(
        new SipError('TERMINATED', 'The call was put on hold, or changed, before all keys were sent.'),
      );
  }

  /** Undefined if keys cannot go in RTP now. */
  sendKeys(digits: string, durationMs: number): Promise<void> | undefined {
    const { sends, events } = this.#agreement;
    return sends && events && this.#session.canSend ? this.#keysOut.send(digits, durationMs) : undefined;
  }

  /** Gives out what is still in the jitter buffer. */
  close(): Promise<void> {
    this.#isClosed = true;
    this.#env.scheduler.cancel(this);
    this.#keysOut.fail(new SipError('TERMINATED', 'The call ended before all keys were sent.'));
    this.#keysIn.expire(Infinity);
    this.#owner.consume(this.#playout.drain(), this.#playout.rate);
    for (const coder of this.#coders.values()) coder.close();
    return this.#session.close(this.#timestampAt(this.#env.scheduler.now()));
  }

  wake(): void {
    const { scheduler } = this.#env;
    const now = scheduler.now();
    const { packetMs, codec } = this.#agreement;
    const steps = Math.floor((now - this.#nextAt) / packetMs) + 1;
    const skipped = Math.max(0, steps - Math.ceil(MAX_BURST_MS / packetMs));
    this.#nextAt += steps * packetMs;
    scheduler.wakeAt(this, this.#nextAt);
    if (skipped > 0) this.#needsMarker = true;
    this.#timestamp = (this.#timestamp + (skipped * packetMs * codec.rate) / 1000) % 2 ** 32;
    for (let step = skipped; step < steps; step++) this.#sendPacket();
    this.#session.reportIfDue(now, this.#timestampAt(now));

    this.#owedMs = Math.min(this.#owedMs + steps * packetMs, MAX_OWED_MS);
    // After a hold-up, the packets of that time are still in the socket. One more step lets them be read.
    this.#waitsForSocket = steps > 2 && !this.#waitsForSocket;
    if (this.#waitsForSocket) return;
    this.#playOut();
    if (this.#isClosed) return;
    this.#keysIn.expire(now);
    if (!this.#expectsPackets) this.#heardAt = now;
    else if (now - this.#heardAt >= 1000 * STALL_SECONDS) this.#setStalled(true);
  }

  /** Most phones send nothing before the answer, and many send nothing while they hold us. */
  get #expectsPackets(): boolean {
    return this.#agreement.sends && this.#agreement.receives && this.#owner.isAnswered();
  }

  /** For a report, which has the timestamp of its own moment and not that of a packet (RFC 3550 §6.4.1). */
  #timestampAt(now: number): number {
    return (this.#timestamp - Math.round(((this.#nextAt - now) * this.#agreement.codec.rate) / 1000)) >>> 0;
  }

  #sendPacket(): void {
    const { sends, codec, payloadType, events, packetMs } = this.#agreement;
    const timestamp = this.#timestamp;
    const count = (codec.rate * packetMs) / 1000;
    this.#timestamp = (timestamp + count) % 2 ** 32;
    const key = events && this.#keysOut.next({ timestamp, packetMs, eventRate: events.rate });
    if (key) {
      this.#owner.skip(count, codec.rate);
      return this.#session.send(events.payloadType, key.timestamp, key.payload, key.marker);
    }
    const samples = this.#owner.produce(count, codec.rate);
    // Silence is sent too: it keeps a NAT open, and a PBX may wait for it.
    if (sends)
      this.#session.send(
        payloadType,
        timestamp,
        this.#coderOf(codec).encode(samples ?? newSamples(count)),
        this.#needsMarker,
      );
    this.#needsMarker = !sends;
  }

  #playOut(): void {
    while (this.#owedMs > 0 && !this.#isClosed) {
      const { rate } = this.#playout;
      const stepMs = Math.min(this.#owedMs, this.#agreement.packetMs);
      this.#owedMs -= stepMs;
      this.#owner.consume(this.#playout.take((stepMs * rate) / 1000), rate);
    }
  }

  #receive(packet: RtpPacket, isNewest: boolean, reception: Reception): void {
    const now = this.#env.scheduler.now();
    const format = this.#agreement.incoming.get(packet.payloadType);
    this.#heardAt = now;
    this.#setStalled(false);
    const eventRate = this.#eventRates.get(packet.payloadType);
    if (eventRate) return this.#keysIn.add(packet, eventRate, now);
    // A phone that holds us, or is held, may send all the same.
    if (!format?.codec || packet.payload.length === 0 || !this.#agreement.receives) return;
    if (format.rate !== this.#playout.rate) {
      if (!isNewest) return;
      this.#playout = this.#newPlayout(format.rate);
    }
    reception.noteTiming(packet, format.rate, now);
    if (!this.#playout.add(packet, format.codec, isNewest)) this.#packetsLate++;
  }

  #noteEventTypes(): void {
    for (const { payloadType, encoding, rate } of this.#agreement.incoming.values()) {
      if (encoding === EVENTS) this.#eventRates.set(payloadType, rate);
      else this.#eventRates.delete(payloadType);
    }
  }

  #setStalled(isStalled: boolean): void {
    if (isStalled === this.#isStalled) return;
    this.#isStalled = isStalled;
    this.#owner.stalledChanged();
  }

  #newPlayout(rate: number): Playout {
    return new Playout(rate, (codec) => this.#coderOf(codec));
  }

  #coderOf(codec: Codec): Coder {
    const coder = this.#coders.get(codec) ?? codec.open();
    this.#coders.set(codec, coder);
    return coder;
  }
}
