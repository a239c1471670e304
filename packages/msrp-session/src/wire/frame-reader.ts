import { DEFAULT_LIMITS, excerpt, Headers, malformed } from '@sipwatch/ua-core/internal';
import { type MsrpLimits, overLimit } from '../options.js';
import type { Flag, FrameHead } from './frame.js';

/** Each frame comes as its head, any pieces of its body, and its flag. */
export type FramePart = FrameHead | Buffer | Flag;

const START_LINE = /^MSRP ([A-Za-z\d][A-Za-z\d.+%=-]{0,63}) (?:([A-Z]+)|(\d{3})(?: (.*))?)$/s;
const EMPTY = Buffer.alloc(0);
const CRLF = Buffer.from('\r\n');
const [CR, LF, DASH] = [0x0d, 0x0a, 0x2d];

function isFlag(char: string): char is Flag {
  return char === '$' || char === '+' || char === '#';
}

/**
 * Cuts a byte stream into frames (RFC 4975 §9) in linear time. Body pieces are views of what was pushed, and only
 * bytes that may begin the end-line are held back.
 */
export class FrameReader {
  readonly #limits: Readonly<MsrpLimits>;
  #bytes: Buffer = EMPTY;
  #at = 0;
  /** The start of a header line whose end has not come. */
  #partial: Buffer[] = [];
  #headBytes = 0;
  #start: RegExpExecArray | undefined;
  #lines = '';
  /** Inside a body: CRLF, the dashes and the transaction id. */
  #boundary: Buffer | undefined;
  #atBodyStart = false;
  #flag: Flag | undefined;

  constructor(limits: Readonly<MsrpLimits>) {
    this.#limits = limits;
  }

  push(bytes: Buffer): void {
    this.#bytes = this.#at < this.#bytes.length ? Buffer.concat([this.#bytes.subarray(this.#at), bytes]) : bytes;
    this.#at = 0;
  }

  /** Undefined when it needs more bytes. Throws MALFORMED or LIMIT_EXCEEDED, after which the stream is useless. */
  next(): FramePart | undefined {
    const flag = this.#flag;
    this.#flag = undefined;
    return flag ?? (this.#boundary ? this.#readBody(this.#boundary) : this.#readHead());
  }

  #readLine(): string | undefined {
    const [bytes, at] = [this.#bytes, this.#at];
    const found = bytes.indexOf(LF, at);
    this.#at = found < 0 ? bytes.length : found + 1;
    this.#headBytes += this.#at - at;
    if (this.#headBytes > this.#limits.headerBytes) throw overLimit(this.#limits, 'headerBytes');
    if (found < 0) {
      if (at < bytes.length) this.#partial.push(Buffer.from(bytes.subarray(at)));
      return undefined;
    }
    const line =
      this.#partial.length === 0
        ? bytes.toString('utf8', at, found)
        : Buffer.concat([...this.#partial.splice(0), bytes.subarray(at, found)]).toString();
    if (line.indexOf('\r') !== line.length - 1 || line === '')
      throw malformed(`The MSRP line ${excerpt(line)} does not end in one CRLF.`);
    return line.slice(0, -1);
  }

  #readHead(): FrameHead | undefined {
    for (let line = this.#readLine(); line !== undefined; line = this.#readLine()) {
      const start = this.#start;
      if (!start) {
        this.#start = START_LINE.exec(line) ?? undefined;
        if (line === '') this.#headBytes = 0;
        else if (!this.#start) throw malformed(`${excerpt(line)} does not start an MSRP frame.`);
      } else if (line === '') {
        this.#boundary = Buffer.from(`\r\n-------${start[1]}`);
        this.#atBodyStart = true;
        return this.#finishHead(start, true);
      } else if (line.startsWith('-------')) {
        const flag = line.slice(-1);
        if (line.slice(7, -1) !== start[1] || !isFlag(flag))
          throw malformed(`${excerpt(line)} is not the end-line of the MSRP frame ${start[1]}.`);
        this.#flag = flag;
        return this.#finishHead(start, false);
      } else {
        this.#lines += `${line}\n`;
      }
    }
    return undefined;
  }

  #finishHead([, id = '', method = '', status = '0', comment = '']: RegExpExecArray, hasBody: boolean): FrameHead {
    const headers = Headers.parse(this.#lines, DEFAULT_LIMITS);
    this.#start = undefined;
    this.#lines = '';
    this.#headBytes = 0;
    return { id, method, status: Number(status), comment, headers, hasBody };
  }

  #readBody(boundary: Buffer): Buffer | Flag | undefined {
    const [bytes, at] = [this.#bytes, this.#at];
    if (at === bytes.length) return undefined;
    const length = boundary.length + 3;
    if (this.#atBodyStart && bytes[at] === DASH) {
      // Some senders leave out the CRLF that follows an empty body.
      const tried = Buffer.concat([CRLF, bytes.subarray(at, at + length - 2)]);
      if (this.#couldEnd(tried, 0, boundary))
        return tried.length < length ? undefined : this.#finishBody(at + length - 2);
    }
    const end = this.#findEnd(bytes, at, boundary);
    if (end === at) return at + length > bytes.length ? undefined : this.#finishBody(at + length);
    this.#atBodyStart = false;
    this.#at = end;
    return bytes.subarray(at, end);
  }

  /** Where the end-line starts, or what may turn out to be the start of it. Else the end of `bytes`. */
  #findEnd(bytes: Buffer, from: number, boundary: Buffer): number {
    for (let at = bytes.indexOf(boundary, from); at >= 0; at = bytes.indexOf(boundary, at + boundary.length)) {
      if (this.#couldEnd(bytes, at, boundary)) return at;
    }
    for (let at = Math.max(from, bytes.length - boundary.length); at < bytes.length; at++) {
      if (bytes[at] === CR && this.#couldEnd(bytes, at, boundary)) return at;
    }
    return bytes.length;
  }

  /** Whether the bytes from `at` on are the end-line, as far as they go. */
  #couldEnd(bytes: Buffer, at: number, boundary: Buffer): boolean {
    const after = at + boundary.length;
    const shared = Math.min(after, bytes.length);
    if (bytes.compare(boundary, 0, shared - at, at, shared) !== 0) return false;
    const flag = String.fromCharCode(bytes[after] ?? 0x24);
    return isFlag(flag) && (bytes[after + 1] ?? CR) === CR && (bytes[after + 2] ?? LF) === LF;
  }

  #finishBody(end: number): Flag {
    this.#at = end;
    this.#boundary = undefined;
    return String.fromCharCode(this.#bytes[end - 3]!) as Flag;
  }
}
