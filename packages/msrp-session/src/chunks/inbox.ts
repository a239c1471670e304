import { type Headers, malformed, type Scheduler, SipError, toSipError } from '@sipwatch/ua-core/internal';
import type { BodyReader, Connection } from '../net/connection.js';
import { overLimit, type SessionSettings } from '../options.js';
import {
  type ByteRange,
  byteRangeHeader,
  failureMode,
  type Flag,
  type FrameHead,
  isMessageId,
  parseByteRange,
  toComment,
} from '../wire/frame.js';
import { Reassembly } from './reassembly.js';
import { Recent } from './recent.js';

/** Where one message goes. To refuse it, a method throws a SipError whose status the peer is told. */
export interface Sink {
  readonly mostBytes: number;
  /** The error for a message above `mostBytes`. */
  tooLarge(): SipError;
  /** If there is one, it gets the bytes in order as they come, and `finish` gets none. */
  write?(bytes: Buffer): void;
  /** Written bytes that its reader has yet to take. They are not reported, which slows the sender. */
  readonly backlog?: number;
  /** The success report waits for a promise that it returns. */
  finish(headers: Headers, bytes: Buffer): Promise<void> | void;
  fail(error: SipError): void;
}

/** How a sink acts on its message between chunks. */
export interface Intake {
  /** Its backlog has shrunk. */
  drained(): void;
  /** Stops or resumes reading the connection, for a sender that reports do not slow. */
  hold(isHeld: boolean): void;
  refuse(error: SipError): void;
}

export type ChunkReceiver = (headers: Headers, intake: Intake) => Sink;

/** What the inbox needs of its session. */
export interface InboxOwner {
  readonly scheduler: Scheduler;
  readonly settings: SessionSettings;
  /** Writes a REPORT. */
  report(toPath: string, headers: string): void;
  warn(warning: SipError): void;
}

/** The head of a SEND, and where it came. */
export interface Chunk extends FrameHead {
  readonly connection: Connection;
}

interface Incoming {
  heapIndex: number;
  wake(): void;
  readonly id: string;
  readonly sink: Sink;
  readonly parts: Reassembly;
  /** Those of its first chunk. */
  headers: Headers;
  /** Its latest chunk, whose From-Path reports go to. */
  latest: Chunk;
  declared: number | undefined;
  /** Known from the chunk that ends in `$`. */
  total: number | undefined;
  reported: number;
  /** Its share of the inbox's count. */
  heldBytes: number;
  paused?: Connection;
}

/** How often we report, directly and through a relay. Both are below the least window of our sender. */
const [REPORT_STEP_BYTES, RELAY_REPORT_STEP_BYTES] = [64 * 1024, 15 * 1024];

function isRelayed(head: Chunk): boolean {
  return head.headers.get('from-path')!.includes(' ');
}

function wantsSuccess(head: Chunk): boolean {
  return head.headers.get('success-report')?.toLowerCase() === 'yes';
}

/** The receiving half of a session: chunks become messages, and get their responses and reports (RFC 4975 §7.3.1). */
export class ChunkInbox {
  readonly #owner: InboxOwner;
  readonly #receiver: ChunkReceiver;
  readonly #unfinished = new Map<string, Incoming>();
  /** The size of each message that arrived, or why it did not: later chunks get the same verdict. */
  readonly #settled = new Recent<number | SipError>();
  #heldBytes = 0;

  constructor(owner: InboxOwner, receiver: ChunkReceiver) {
    this.#owner = owner;
    this.#receiver = receiver;
  }

  /** Takes the head of a SEND. */
  begin(head: Chunk): BodyReader | undefined {
    const id = head.headers.get('message-id');
    const range = parseByteRange(head.headers.get('byte-range'));
    const verdict = this.#settled.get(id ?? '');
    if (!head.hasBody && verdict === undefined && !this.#unfinished.has(id ?? '')) return this.#acknowledge(head, 0);
    if (!isMessageId(id) || !range) return this.#respond(head, malformed('Bad Message-ID or Byte-Range'));
    // RFC 4975 §5.4: a duplicate is acknowledged, and not shown again.
    if (verdict !== undefined)
      return typeof verdict === 'number' ? this.#acknowledge(head, verdict) : this.#respond(head, verdict);

    let offset = range.start;
    let message: Incoming | undefined;
    let answered = false;
    const step = (action: () => void): void => {
      if (answered) return;
      try {
        const earlier = this.#settled.get(id);
        if (earlier instanceof SipError) throw earlier;
        action();
      } catch (error) {
        // At once, so that the sender can interrupt a long chunk (RFC 4975 §10.5).
        answered = true;
        this.#refuseChunk(head, id, { ...range, end: offset }, toSipError(error, 'MALFORMED', 'Unreadable message'));
      }
    };
    step(() => {
      message = this.#find(id, head, range);
    });
    return {
      data: (bytes) =>
        step(() => {
          offset += bytes.length;
          this.#put(message!, offset - bytes.length, bytes);
        }),
      end: (flag) => step(() => this.#endChunk(message!, head, flag, offset)),
    };
  }

  close(cause: SipError): void {
    for (const message of [...this.#unfinished.values()]) this.#fail(message, cause);
  }

  #find(id: string, head: Chunk, range: ByteRange): Incoming {
    const message = this.#unfinished.get(id) ?? this.#open(id, head);
    if (range.start === 0 && head.hasBody) message.headers = head.headers;
    message.latest = head;
    message.declared = range.total ?? message.declared;
    if (Math.max(range.start, range.total ?? 0) > message.sink.mostBytes) throw message.sink.tooLarge();
    return message;
  }

  #open(id: string, head: Chunk): Incoming {
    const { limits, stallMs } = this.#owner.settings;
    if (!head.headers.has('content-type')) throw malformed('A body needs a Content-Type.');
    if (this.#unfinished.size >= limits.unfinishedMessages) throw overLimit(limits, 'unfinishedMessages');
    const refuse = (error: SipError): void => {
      if (this.#unfinished.get(id) !== message) return;
      this.#fail(message, error);
      this.#reportFailure(message.latest, { start: 0, end: parts.ranges.end, total: message.declared }, error);
    };
    const wake = (): void => {
      if (sink.backlog) return this.#owner.scheduler.wakeIn(message, stallMs);
      refuse(new SipError('TIMEOUT', `A message stood still for stallSeconds (${stallMs / 1000}).`, { status: 413 }));
    };
    const drained = (): void => {
      if (this.#unfinished.get(id) === message) this.#progress(message);
    };
    const hold = (isHeld: boolean): void => {
      if (!isHeld) return message.paused?.resume(message);
      message.paused = message.latest.connection;
      message.paused.pause(message);
    };
    const sink = this.#receiver(head.headers, { drained, hold, refuse });
    const parts = new Reassembly(sink.write?.bind(sink));
    const unknown = { declared: undefined, total: undefined, reported: 0, heldBytes: 0 };
    const message: Incoming = { heapIndex: -1, wake, id, sink, parts, headers: head.headers, latest: head, ...unknown };
    this.#unfinished.set(id, message);
    this.#owner.scheduler.wakeIn(message, stallMs);
    return message;
  }

  #put(message: Incoming, offset: number, bytes: Buffer): void {
    const { limits, stallMs } = this.#owner.settings;
    const { parts, sink } = message;
    if (offset + bytes.length > sink.mostBytes) throw sink.tooLarge();
    if (this.#heldBytes + parts.growth(offset, bytes.length) > limits.unfinishedBytes)
      throw overLimit(limits, 'unfinishedBytes');
    this.#owner.scheduler.wakeIn(message, stallMs);
    parts.put(offset, bytes);
    // A sink's reader may have refused the message meanwhile.
    if (!this.#unfinished.has(message.id)) return;
    this.#heldBytes += parts.heldBytes - message.heldBytes;
    message.heldBytes = parts.heldBytes;
    if (parts.ranges.gaps > limits.messageGaps) throw overLimit(limits, 'messageGaps');
  }

  #endChunk(message: Incoming, head: Chunk, flag: Flag, end: number): void {
    const { ranges } = message.parts;
    if (flag === '#') {
      this.#fail(message, new SipError('TRANSFER_FAILED', 'The sender gave up the message.', { status: 413 }));
      return this.#respond(head);
    }
    // The last chunk says how long the message is, whatever Byte-Range claims.
    if (flag === '$') message.total = head.hasBody || head.headers.has('byte-range') ? end : ranges.end;
    const { total } = message;
    if (total !== undefined && ranges.end > total) throw malformed('A chunk lies beyond the end of its message.');
    if (ranges.prefix !== total) {
      this.#respond(head);
      return this.#progress(message);
    }
    const whole = message.parts.whole();
    this.#settle(message, total);
    let stored: Promise<void> | void;
    try {
      stored = message.sink.finish(message.headers, whole);
    } catch (error) {
      message.sink.fail(error as SipError);
      throw error;
    }
    this.#respond(head);
    const range = { start: 0, end: total, total };
    if (!stored) return this.#reportSuccess(head, range);
    stored.then(
      () => this.#reportSuccess(head, range),
      (error: SipError) => this.#reportFailure(head, range, error),
    );
  }

  /** Reports what the reader has taken. The first chunk is reported at once, which shows that we report as we go. */
  #progress(message: Incoming): void {
    const { parts, sink, declared, reported } = message;
    // No sender paces one so short, and a simple one takes any success report for the whole.
    if (declared !== undefined && declared <= RELAY_REPORT_STEP_BYTES) return;
    const taken = parts.ranges.prefix - (reported === 0 ? 0 : (sink.backlog ?? 0));
    // The last byte is reported only with the whole message, once that has been checked.
    const end = taken < (declared ?? 0) ? taken : taken - 1;
    const step = isRelayed(message.latest) ? RELAY_REPORT_STEP_BYTES : REPORT_STEP_BYTES;
    if (end - reported < (reported === 0 ? 1 : step)) return;
    message.reported = end;
    this.#reportSuccess(message.latest, { start: 0, end, total: declared });
  }

  #settle(message: Incoming, verdict: number | SipError): void {
    this.#unfinished.delete(message.id);
    this.#settled.set(message.id, verdict);
    this.#heldBytes -= message.heldBytes;
    this.#owner.scheduler.cancel(message);
    message.paused?.resume(message);
  }

  #fail(message: Incoming, error: SipError): void {
    this.#settle(message, error);
    message.sink.fail(error);
  }

  #refuseChunk(head: Chunk, id: string, range: ByteRange, error: SipError): void {
    const message = this.#unfinished.get(id);
    const known = this.#settled.has(id);
    if (message) this.#fail(message, error);
    else this.#settled.set(id, error);
    this.#respond(head, error);
    // A response goes only one hop, and Kamailio's relay does not turn it into a report.
    if (isRelayed(head)) this.#reportFailure(head, range, error);
    if (!message && !known) this.#owner.warn(error);
  }

  #acknowledge(head: Chunk, total: number): BodyReader {
    const end = (): void => {
      this.#respond(head);
      this.#reportSuccess(head, { start: 0, end: total, total });
    };
    return { data: () => undefined, end };
  }

  #respond(head: Chunk, error?: SipError): undefined {
    head.connection.respond(head, error ? refusalStatus(error) : 200, error?.message ?? 'OK');
  }

  #reportSuccess(head: Chunk, range: ByteRange): void {
    if (wantsSuccess(head)) this.#report(head, range, '200 OK');
  }

  #reportFailure(head: Chunk, range: ByteRange, error: SipError): void {
    if (failureMode(head) !== 'no') this.#report(head, range, `${refusalStatus(error)} ${toComment(error.message)}`);
  }

  #report({ headers }: Chunk, range: ByteRange, status: string): void {
    const id = headers.get('message-id');
    if (!isMessageId(id)) return;
    this.#owner.report(
      headers.get('from-path')!,
      `Message-ID: ${id}\r\n${byteRangeHeader(range)}Status: 000 ${status}\r\n`,
    );
  }
}

/** The MSRP status that tells the peer of an error. */
export function refusalStatus(error: SipError): number {
  return error.status ?? (error.code === 'MALFORMED' ? 400 : 413);
}
