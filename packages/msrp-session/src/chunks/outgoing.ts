import { deferred, randomToken, type Runtime, type Scheduler, SipError } from '@sipwatch/ua-core/internal';
import type { Connection } from '../net/connection.js';
import type { SessionSettings } from '../options.js';
import type { Quirks } from '../sdp/quirks.js';
import type { MsrpSendOptions } from '../types.js';
import { type ByteRange, byteRangeHeader, endLine, type Flag, type FrameHead, statusError } from '../wire/frame.js';
import { Ranges } from './ranges.js';
import { MAX_CHUNK_BYTES, type ContentSource } from './sources.js';

/** A message to send. */
export interface OutgoingMessage extends Required<Pick<MsrpSendOptions, 'confirm' | 'failureReport'>> {
  readonly source: ContentSource;
  /** Its MIME headers, each ending in CRLF, with Content-Type last. */
  readonly contentHeaders: string;
  readonly signal?: AbortSignal;
  readonly onProgress?: (bytes: number) => void;
}

/** What an outgoing message needs of its session. */
export interface OutgoingRoute {
  readonly scheduler: Scheduler;
  readonly runtime: Runtime;
  readonly settings: SessionSettings;
  readonly connection: Connection | undefined;
  /** To-Path and From-Path, each ending in CRLF. */
  readonly pathHeaders: string;
  readonly isRelayed: boolean;
  readonly quirks: Quirks;
}

export interface OutgoingObserver {
  /** It may have a chunk to write. */
  ready(): void;
  settled(message: Outgoing, succeeded: boolean): void;
  /** A response or a timeout has failed it, perhaps after it was confirmed. */
  refused(message: Outgoing, error: SipError): void;
}

/** Kamailio's relay fails on chunks above about 11 KB. */
const RELAY_CHUNK_BYTES = 8 * 1024;
const MIN_CHUNK_BYTES = 16 * 1024;
/** A chunk takes about this long, and the window holds up to sixteen, which bounds the wait of another session's message. */
const CHUNK_MS = 30;
const WINDOW_CHUNKS = 16;
const MIN_WINDOW_BYTES = WINDOW_CHUNKS * MIN_CHUNK_BYTES;
/** A slow reader's process holds a whole window. */
const MAX_WINDOW_BYTES = 4 * 1024 * 1024;
/** Kamailio's relay drops a connection that has 32 KiB waiting, as one that is still being opened soon has. */
const MIN_RELAY_WINDOW_BYTES = 3 * RELAY_CHUNK_BYTES;
const RELAY_WINDOW_MS = 250;
/** How long a full first window waits to learn whether the receiver reports as it goes. */
const FIRST_REPORT_MS = 1000;
/** RFC 4975 §7.1.1: a longer chunk must not state its end. */
const UNINTERRUPTIBLE_BYTES = 2048;

/**
 * One message on its way out (RFC 4975 §7.1.1). Responses pace it to the next hop. Success reports pace it to the
 * reader, if they come as it goes: a relay acknowledges at once, and drops a receiver that falls behind.
 */
export class Outgoing {
  /** The scheduler's. */
  heapIndex = -1;
  /** The next in its outbox. */
  next: Outgoing | undefined;
  readonly id: string;
  readonly outcome = deferred();
  isSettled = false;
  /** Whether it will write no more chunks. */
  isWritten = false;
  readonly #route: OutgoingRoute;
  readonly #message: OutgoingMessage;
  readonly #observer: OutgoingObserver;
  readonly #wantsReports: boolean;
  readonly #leastWindow: number;
  /** Where each chunk that is not yet reported ends, by its start. */
  readonly #chunkEnds = new Map<number, number>();
  #delivered: Ranges | undefined;
  #pacing: 'unknown' | 'on' | 'off';
  #startedAt: number | undefined;
  #sent = 0;
  #accepted = 0;
  #unanswered = 0;

  constructor(route: OutgoingRoute, message: OutgoingMessage, observer: OutgoingObserver) {
    this.#route = route;
    this.#message = message;
    this.#observer = observer;
    this.id = randomToken(route.runtime);
    this.#leastWindow = route.isRelayed ? MIN_RELAY_WINDOW_BYTES : MIN_WINDOW_BYTES;
    const isLong = (message.source.size ?? Infinity) > this.#leastWindow;
    this.#wantsReports = message.confirm === 'delivered' || (route.isRelayed && isLong);
    this.#pacing = this.#wantsReports ? 'unknown' : 'off';
  }

  /** Writes one chunk, if it may and has one. */
  writeChunk(): boolean {
    const { source, failureReport } = this.#message;
    const { scheduler, settings, quirks } = this.#route;
    const size = this.#chunkBytes();
    const window = Math.min(MAX_WINDOW_BYTES, Math.max(MIN_WINDOW_BYTES, WINDOW_CHUNKS * size));
    if (failureReport === 'yes' && this.#sent - this.#accepted >= window) return false;
    if (this.#unanswered >= Math.min(settings.chunksInFlight, quirks.chunksInFlight)) return false;
    if (this.#pacing !== 'off' && this.#isAheadOfReports(window)) {
      if (this.heapIndex < 0) scheduler.wakeIn(this, this.#pacing === 'on' ? settings.stallMs : FIRST_REPORT_MS);
      return false;
    }
    let bytes: Buffer | undefined;
    try {
      bytes = source.take(size, this.#observer.ready);
    } catch (error) {
      this.fail(error as SipError);
      return true;
    }
    if (!bytes) return false;
    this.#startedAt ??= scheduler.now();
    this.isWritten = source.done;
    this.#write(bytes, source.done ? '$' : '+');
    return true;
  }

  /** Takes a success report. One that states no end has copied the range of a chunk, and speaks for that alone. */
  reported({ start, end = this.#chunkEnds.get(start) ?? start }: ByteRange): void {
    const { scheduler, settings } = this.#route;
    this.#delivered ??= new Ranges();
    const delivered = this.#delivered;
    const before = delivered.prefix;
    if (delivered.gaps < settings.limits.messageGaps || start <= before)
      delivered.add(start, Math.min(end, this.#sent));
    for (const [chunkStart, chunkEnd] of this.#chunkEnds) {
      if (chunkEnd > delivered.prefix) break;
      this.#chunkEnds.delete(chunkStart);
    }
    // One who reports less often than once a window would wait for us, while we wait for it.
    if (before === 0 && delivered.prefix > 0 && delivered.prefix <= this.#leastWindow) this.#pacing = 'on';
    if (delivered.prefix > before) {
      scheduler.cancel(this);
      this.#message.onProgress?.(delivered.prefix);
    }
    this.#check();
  }

  wake(): void {
    if (this.#pacing === 'unknown' && !this.isWritten) {
      this.#pacing = 'off';
      return this.#observer.ready();
    }
    const seconds = this.#route.settings.stallMs / 1000;
    this.fail(new SipError('TIMEOUT', `The peer reported no delivery for stallSeconds (${seconds}).`));
  }

  /** Gives up, and tells the peer if it has a part. */
  fail(error: SipError): void {
    if (this.isSettled) return;
    if (!this.isWritten && this.#startedAt !== undefined) this.#write(Buffer.alloc(0), '#');
    this.outcome.reject(error);
    this.#settle(false);
  }

  #settle(succeeded: boolean): void {
    this.isWritten = true;
    this.isSettled = true;
    this.#route.scheduler.cancel(this);
    this.#message.source.close();
    this.#observer.settled(this, succeeded);
  }

  /** How many bytes `ms` are worth, at the speed that has moved `bytes` so far. */
  #movedIn(ms: number, bytes: number): number {
    return (bytes * ms) / Math.max(ms, this.#route.scheduler.now() - (this.#startedAt ?? 0));
  }

  #isAheadOfReports(hopWindow: number): boolean {
    const delivered = this.#delivered?.prefix ?? 0;
    const window = this.#route.isRelayed ? Math.min(hopWindow, this.#movedIn(RELAY_WINDOW_MS, delivered)) : hopWindow;
    return this.#sent - delivered >= Math.max(this.#leastWindow, this.#pacing === 'on' ? window : 0);
  }

  #chunkBytes(): number {
    const { isRelayed, settings, quirks } = this.#route;
    const most = Math.min(settings.chunkBytes, quirks.chunkBytes);
    if (isRelayed) return Math.min(RELAY_CHUNK_BYTES, most);
    const arrived = this.#message.failureReport === 'yes' ? this.#accepted : this.#sent;
    const fitting = 2 ** Math.floor(Math.log2(Math.max(MIN_CHUNK_BYTES, this.#movedIn(CHUNK_MS, arrived))));
    return Math.min(fitting, MAX_CHUNK_BYTES, most);
  }

  #write(bytes: Buffer, flag: Flag): void {
    const { runtime, pathHeaders, quirks } = this.#route;
    const connection = this.#route.connection!;
    const { source, contentHeaders, failureReport, confirm } = this.#message;
    let id = randomToken(runtime);
    // RFC 4975 §7.1: this is what keeps content from ending its frame and starting another.
    while (bytes.includes(`-------${id}`)) id = randomToken(runtime);
    const start = this.#sent;
    this.#sent += bytes.length;
    if (this.#wantsReports) this.#chunkEnds.set(start, this.#sent);
    const isOpen = bytes.length > UNINTERRUPTIBLE_BYTES || flag === '#' || quirks.needsOpenEnds;
    const end = isOpen ? undefined : this.#sent;
    const range = byteRangeHeader({ start, end, total: flag === '$' ? this.#sent : source.size });
    const success = this.#wantsReports ? 'Success-Report: yes\r\n' : '';
    const failure = failureReport === 'yes' ? '' : `Failure-Report: ${failureReport}\r\n`;

    const onResponse = (response: FrameHead | SipError): void => this.#answered(response, bytes.length);
    if (flag !== '#' && failureReport === 'partial') connection.expectFailure(id, onResponse);
    if (flag !== '#' && failureReport === 'yes') {
      this.#unanswered++;
      connection.expect(id, onResponse);
    }
    const head = `MSRP ${id} SEND\r\n${pathHeaders}Message-ID: ${this.id}\r\n${range}${success}${failure}`;
    connection.write(`${head}${contentHeaders}\r\n`);
    connection.write(bytes);
    const onFlushed = (error?: Error | null): void => {
      if (!error) this.#succeed();
    };
    connection.write(`\r\n${endLine(id, flag)}`, flag === '$' && confirm === 'sent' ? onFlushed : undefined);
    if (flag === '$') this.#check();
  }

  #answered(response: FrameHead | SipError, length: number): void {
    if (response instanceof SipError) return this.#observer.refused(this, response);
    if (response.status !== 200) return this.#observer.refused(this, statusError(response.status, response.comment));
    this.#unanswered--;
    this.#accepted += length;
    if (this.#pacing === 'off' && !this.isSettled) this.#message.onProgress?.(this.#accepted);
    this.#check();
  }

  #check(): void {
    const { confirm } = this.#message;
    if (this.isSettled) return;
    if (!this.isWritten) return this.#observer.ready();
    if (confirm === 'accepted' && this.#unanswered === 0) this.#succeed();
    if (confirm !== 'delivered') return;
    // FreeSWITCH reports from the first byte on, even if it has lost a chunk. That chunk then gets no response.
    if (this.#delivered?.prefix === this.#sent && this.#unanswered === 0) this.#succeed();
    else this.#route.scheduler.wakeIn(this, this.#route.settings.stallMs);
  }

  #succeed(): void {
    if (this.isSettled) return;
    this.outcome.resolve();
    this.#settle(true);
  }
}
