import { malformed } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import { type BadMessage, type Message, NO_BYTES } from './message.js';
import { findHeadEnd, type Head, isOutOfStep, parseHead, refuse, skipPadding, toMessage } from './parser.js';

export interface FramerSink {
  /** `bytes` is the message as it came, for traces. */
  message(message: Message | BadMessage, bytes: Buffer): void;
  /** Line ends between messages: two are a ping, and one is a pong (RFC 5626 §3.5.1). */
  lineEnds(count: number): void;
  /** Framing is lost, so the connection must close. */
  broken(message: BadMessage): void;
}

/** Each new buffer counts towards the next full garbage collection, so there should be few. */
const GROWTH = 8;

/** Cuts a byte stream into messages (RFC 3261 §18.3), in linear time whatever the read boundaries. */
export class StreamFramer {
  readonly #limits: Readonly<Limits>;
  readonly #sink: FramerSink;
  /** The unfinished message is the first `#length` bytes. */
  #buffer = NO_BYTES;
  #length = 0;
  #head: Head | undefined;
  #headBytes = 0;
  #broken = false;

  constructor(limits: Readonly<Limits>, sink: FramerSink) {
    this.#limits = limits;
    this.#sink = sink;
  }

  push(chunk: Buffer): void {
    let searched = Math.max(0, this.#length - 2);
    let bytes = this.#append(chunk);
    while (bytes.length > 0 && !this.#broken) {
      if (!this.#head) {
        bytes = this.#dropPadding(bytes);
        if (!this.#readHead(bytes, searched)) break;
      }
      const end = this.#headBytes + (this.#head!.contentLength ?? 0);
      if (bytes.length < end) break;
      const head = this.#head!;
      this.#head = undefined;
      this.#sink.message(toMessage(head, bytes.subarray(this.#headBytes, end)), bytes.subarray(0, end));
      bytes = bytes.subarray(end);
      searched = 0;
    }
    if (this.#broken || bytes.length === 0) {
      bytes = NO_BYTES;
      this.#buffer = NO_BYTES;
    } else if (bytes.length !== this.#length) this.#buffer = bytes;
    this.#length = bytes.length;
  }

  /** Returns all unread bytes. The buffer grows by leaps, and bytes that were handed out are never overwritten. */
  #append(chunk: Buffer): Buffer {
    const length = this.#length + chunk.length;
    if (this.#length === 0) {
      this.#buffer = chunk;
    } else {
      if (length > this.#buffer.length) {
        const whole = this.#head ? this.#headBytes + (this.#head.contentLength ?? 0) + chunk.length : Infinity;
        const grown = Buffer.allocUnsafe(Math.max(length, Math.min(GROWTH * this.#length, whole)));
        this.#buffer.copy(grown, 0, 0, this.#length);
        this.#buffer = grown;
      }
      chunk.copy(this.#buffer, this.#length);
    }
    this.#length = length;
    return this.#buffer.subarray(0, length);
  }

  #dropPadding(bytes: Buffer): Buffer {
    const start = skipPadding(bytes, 0);
    if (start === 0) return bytes;
    const count = bytes.subarray(0, start).filter((byte) => byte === 0x0a).length;
    if (count > 0) this.#sink.lineEnds(count);
    return bytes.subarray(start);
  }

  #readHead(bytes: Buffer, searched: number): boolean {
    const end = findHeadEnd(bytes, searched);
    if (end < 0 && bytes.length <= this.#limits.headerBytes) return false;
    const head = parseHead(bytes, 0, end < 0 ? bytes.length : end, this.#limits);
    const unframed = head.contentLength === undefined && head.headers.has('content-type');
    const isLost = isOutOfStep(head);
    let { problem } = head;
    if (isLost) problem ??= malformed('The stream is out of step.');
    if (unframed) problem ??= malformed('A body on a stream needs Content-Length.');
    // A bad header line spoils only its own message, as long as the length can be trusted.
    if (problem && (isLost || problem.code === 'LIMIT_EXCEEDED' || !(head.contentLength! <= this.#limits.bodyBytes))) {
      this.#broken = true;
      this.#sink.broken(refuse(head, problem));
      return false;
    }
    this.#head = head;
    this.#headBytes = end;
    return true;
  }
}
