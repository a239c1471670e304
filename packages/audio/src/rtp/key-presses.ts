// Key presses as telephone events (RFC 4733).

import type { Dtmf } from '@sipwatch/call-control';
import { deferred, type Deferred } from '@sipwatch/ua-core/internal';
import type { RtpPacket } from './packet.js';

/** In the order of their codes (§3.2). */
const KEYS = '0123456789*#ABCD';
const END = 0x80;
/** -10 dBm0. */
const VOLUME = 10;
const MAX_DURATION = 0xffff;
/** §2.5.1.4. */
const END_PACKETS = 3;
/** Between two keys, besides the repeats of the last packet. */
const PAUSE_MS = 60;
/** A key whose last packets are all lost is reported after this much silence. */
const GIVE_UP_MS = 250;
const MAX_REMEMBERED = 16;

export interface EventPacket {
  readonly timestamp: number;
  readonly payload: Uint8Array;
  readonly marker: boolean;
}

/** The call's clock at one step. */
export interface KeyClock {
  /** Of this packet. */
  readonly timestamp: number;
  readonly packetMs: number;
  readonly eventRate: number;
}

interface Press {
  readonly code: number;
  readonly durationMs: number;
  /** Set on the last key of one `send`. */
  readonly done: Deferred<void> | undefined;
}

/** Turns keys into one packet for each step of the call's clock. */
export class KeySender {
  readonly #waiting: Press[] = [];
  #sending: { timestamp: number; rate: number; elapsedMs: number; segmentStart: number; ends: number } | undefined;
  #pauseMs = 0;

  /** Resolves when the last key has left. */
  send(digits: string, durationMs: number): Promise<void> {
    const done = deferred();
    for (const [index, digit] of [...digits].entries())
      this.#waiting.push({
        code: KEYS.indexOf(digit),
        durationMs,
        done: index === digits.length - 1 ? done : undefined,
      });
    return done.promise;
  }

  /** Gives up all that has not left. */
  fail(error: Error): void {
    this.#sending = undefined;
    for (const { done } of this.#waiting.splice(0)) done?.reject(error);
  }

  /** What to send in place of sound now, if anything. */
  next({ timestamp, packetMs, eventRate }: KeyClock): EventPacket | undefined {
    const press = this.#waiting[0];
    const isPausing = this.#pauseMs > 0;
    if (isPausing) this.#pauseMs -= packetMs;
    if (!press || isPausing) return undefined;
    const marker = !this.#sending;
    // A key keeps the clock that it began with, since its duration may never go back (§2.5.1.2).
    const sending = this.#sending ?? { timestamp, rate: eventRate, elapsedMs: 0, segmentStart: 0, ends: 0 };
    this.#sending = sending;
    sending.elapsedMs = Math.min(sending.elapsedMs + packetMs, press.durationMs);
    const duration = Math.round((sending.elapsedMs * sending.rate) / 1000) - sending.segmentStart;
    const isEnd = sending.elapsedMs === press.durationMs && duration <= MAX_DURATION;
    const payload = Buffer.from([press.code, VOLUME | (isEnd ? END : 0), 0, 0]);
    payload.writeUInt16BE(Math.min(duration, MAX_DURATION), 2);
    const packet = { timestamp: (sending.timestamp + sending.segmentStart) >>> 0, payload, marker };
    // §2.5.1.3: a long press goes in segments.
    if (duration > MAX_DURATION) sending.segmentStart += MAX_DURATION;
    if (isEnd) sending.ends++;
    if (sending.ends === END_PACKETS) {
      this.#sending = undefined;
      this.#pauseMs = PAUSE_MS;
      this.#waiting.shift()!.done?.resolve();
    }
    return packet;
  }
}

interface HeardKey {
  readonly ssrc: number;
  readonly code: number;
  readonly rate: number;
  readonly timestamp: number;
  /** How long after `timestamp` its last segment so far begins. */
  segmentAt: number;
  duration: number;
  heardAt: number;
  isReported: boolean;
}

/** Reports each key once, when it is let go, however its packets are lost, repeated or reordered. */
export class KeyReceiver {
  readonly #report: (key: Dtmf) => void;
  #recent: HeardKey[] = [];

  constructor(report: (key: Dtmf) => void) {
    this.#report = report;
  }

  add({ ssrc, timestamp, payload, marker }: RtpPacket, rate: number, now: number): void {
    const code = payload[0]!;
    if (payload.length < 4 || code >= KEYS.length) return;
    const isSame = (key: HeardKey): boolean => {
      if (key.ssrc !== ssrc || key.code !== code) return false;
      const offset = (timestamp - key.timestamp) | 0;
      const isSegment = !marker && offset > 0 && offset % MAX_DURATION === 0 && offset <= key.segmentAt + MAX_DURATION;
      return offset === 0 || isSegment;
    };
    const key = this.#recent.find(isSame) ?? this.#begin({ ssrc, code, rate, timestamp });
    const offset = (timestamp - key.timestamp) | 0;
    key.segmentAt = Math.max(key.segmentAt, offset);
    key.duration = Math.max(key.duration, offset + 256 * payload[2]! + payload[3]!);
    key.heardAt = now;
    if (payload[1]! & END) this.#finish(key);
  }

  /** Reports a key that has gone silent without an end. With Infinity, that is any. */
  expire(now: number): void {
    const key = this.#recent.at(-1);
    if (key && now - key.heardAt >= GIVE_UP_MS) this.#finish(key);
  }

  #begin(start: Pick<HeardKey, 'ssrc' | 'code' | 'rate' | 'timestamp'>): HeardKey {
    this.expire(Infinity);
    const key = { ...start, segmentAt: 0, duration: 0, heardAt: 0, isReported: false };
    this.#recent = [...this.#recent, key].slice(-MAX_REMEMBERED);
    return key;
  }

  #finish(key: HeardKey): void {
    if (key.isReported) return;
    key.isReported = true;
    this.#report({ digit: KEYS[key.code]!, durationMs: Math.round((1000 * key.duration) / key.rate) });
  }
}
