import { createHash, type Hash } from 'node:crypto';
import { Readable } from 'node:stream';
import { bareType, deferred, type Headers, ignore, SipError } from '@sipwatch/ua-core/internal';
import type { Intake, Sink } from '../chunks/inbox.js';
import { type MsrpLimits, overLimit } from '../options.js';
import { CPIM } from '../sdp/accepts.js';
import type { FileInfo } from '../types.js';

/** Above any window of our own sender, so that only one who ignores reports makes the connection stand still. */
const MAX_QUEUED_BYTES = 8 * 1024 * 1024;
/** What a queued piece costs besides its bytes. */
const PIECE_BYTES = 512;

function mismatch(what: string): SipError {
  return new SipError('TRANSFER_FAILED', `The file does not have the ${what} that was offered.`, { status: 400 });
}

/** Turns the one message of a file's channel into a stream that ends only if the file is right (RFC 5547 §8.3.1). */
export class FileSink implements Sink {
  readonly stream: Readable;
  mostBytes: number;
  backlog = 0;
  intake: Intake | undefined;
  /** Whether all of it has come and been checked. Nothing fails it from then on. */
  isWhole = false;
  readonly whole = deferred();
  /** Whether it was failed from the network's side, and not by its reader. */
  wasFailed = false;
  /** What the success report waits for. */
  stored: Promise<void> | undefined;
  readonly #info: FileInfo;
  readonly #limits: Readonly<MsrpLimits>;
  readonly #progress: (bytes: number) => void;
  readonly #hash: Hash | undefined;
  readonly #queue: Buffer[] = [];
  /** The start of a CPIM wrapper, until its end has come. */
  #wrapper: string | undefined;
  #received = 0;
  #isWanted = false;
  #isHeld = false;

  constructor(info: FileInfo, limits: Readonly<MsrpLimits>, progress: (bytes: number) => void) {
    this.#info = info;
    this.#limits = limits;
    this.#progress = progress;
    this.#hash = info.hash && createHash(info.hash.algorithm.replace('-', ''));
    this.mostBytes = info.size ?? limits.fileBytes;
    const read = (): void => {
      this.#isWanted = true;
      if (this.backlog === 0) return;
      this.#flush();
      this.intake?.drained();
    };
    // A peer must not be able to end the process of an application that forgot to listen for errors.
    this.stream = new Readable({ read, highWaterMark: 64 * 1024 }).on('error', ignore);
  }

  open(headers: Headers, intake: Intake): this {
    this.intake = intake;
    if (bareType(headers.get('content-type') ?? '') === CPIM && this.#info.contentType !== CPIM) {
      this.#wrapper = '';
      this.mostBytes += this.#limits.headerBytes;
    }
    return this;
  }

  tooLarge(): SipError {
    return this.#info.size === undefined ? overLimit(this.#limits, 'fileBytes') : mismatch('size');
  }

  write(piece: Buffer): void {
    const bytes = this.#wrapper === undefined ? piece : this.#unwrap(this.#wrapper, piece);
    if (bytes.length === 0 || this.stream.destroyed) return;
    this.#received += bytes.length;
    if (this.#received > (this.#info.size ?? this.#limits.fileBytes)) throw this.tooLarge();
    this.#hash?.update(bytes);
    this.#queue.push(bytes);
    this.backlog += bytes.length;
    this.#flush();
    this.#progress(this.#received);
  }

  finish(): Promise<void> | undefined {
    const { size, hash } = this.#info;
    if (this.#wrapper !== undefined || this.#received !== (size ?? this.#received)) throw mismatch('size');
    if (this.#hash?.digest('hex') !== hash?.value) throw mismatch('hash');
    this.isWhole = true;
    this.whole.resolve();
    this.#progress(this.#received);
    this.#flush();
    return this.stored;
  }

  fail(error: SipError): void {
    if (this.isWhole) return;
    this.wasFailed = true;
    this.#queue.length = 0;
    this.stream.destroy(error);
  }

  /** Returns what follows the empty line after the wrapper's Content-Type. */
  #unwrap(before: string, piece: Buffer): Buffer {
    const text = before + piece.toString('latin1', 0, this.#limits.headerBytes - before.length);
    const type = text.search(/^content-type:/im);
    const end = type < 0 ? -1 : text.indexOf('\r\n\r\n', type);
    if (end < 0 && text.length >= this.#limits.headerBytes) throw overLimit(this.#limits, 'headerBytes');
    this.#wrapper = end < 0 ? text : undefined;
    return piece.subarray(end < 0 ? piece.length : end + 4 - before.length);
  }

  #flush(): void {
    const queue = this.#queue;
    while (this.#isWanted && queue.length > 0) {
      const bytes = queue.shift()!;
      this.backlog -= bytes.length;
      this.#isWanted = this.stream.push(bytes);
    }
    if (this.isWhole && queue.length === 0) this.stream.push(null);
    const isFull = !this.isWhole && this.backlog + PIECE_BYTES * queue.length > MAX_QUEUED_BYTES;
    if (isFull !== this.#isHeld) {
      this.#isHeld = isFull;
      this.intake?.hold(this.#isHeld);
    }
  }
}
