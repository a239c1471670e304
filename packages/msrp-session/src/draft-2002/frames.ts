import { DEFAULT_LIMITS, excerpt, type HeaderList, Headers, malformed } from '@sipwatch/ua-core/internal';
import { type MsrpLimits, overLimit } from '../options.js';

/** A frame of draft-campbell-simple-im-sessions-01. A request has a method, and a response a status. */
export interface Frame {
  readonly method: string;
  readonly status: number;
  readonly reason: string;
  readonly headers: Headers;
  readonly body: Buffer;
}

/** `msrp:USER@HOST[:PORT]`. */
export interface Address2002 {
  readonly user: string;
  readonly host: string;
  readonly port: number | undefined;
}

/** Enough for `MSRP `, the length and a space. */
const PREFIX_BYTES = 21;

/** `what` is a method, or a status and its reason. */
export function writeFrame(what: string, headers: HeaderList, body?: Buffer): Buffer {
  const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`).join('');
  const rest = Buffer.from(` ${what}\r\n${lines}${body ? '\r\n' : ''}`);
  const known = 'MSRP '.length + rest.length + (body?.length ?? 0);
  // The length counts its own digits.
  const length = known + String(known + String(known).length).length;
  return Buffer.concat([Buffer.from(`MSRP ${length}`), rest, body ?? Buffer.alloc(0)]);
}

/** The draft's examples sometimes leave out the scheme. */
export function parseAddress(text: string | undefined): Address2002 | undefined {
  const match = /^(?:msrp:)?([\w.~+=-]+)@(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text ?? '');
  if (!match || Number(match[4]) > 65535) return undefined;
  return { user: match[1]!, host: match[2] ?? match[3]!, port: match[4] ? Number(match[4]) : undefined };
}

/** Cuts a byte stream into frames by their lengths, in linear time. */
export class Reader2002 {
  /** Until its connection has proved itself, a frame may be no longer than a head. */
  allowsBodies = false;
  readonly #limits: Readonly<MsrpLimits>;
  #pieces: Buffer[] = [];
  #size = 0;
  #length: number | undefined;

  constructor(limits: Readonly<MsrpLimits>) {
    this.#limits = limits;
  }

  push(bytes: Buffer): void {
    this.#pieces.push(bytes);
    this.#size += bytes.length;
  }

  /** Undefined when it needs more bytes. Throws MALFORMED or LIMIT_EXCEEDED, after which the stream is useless. */
  next(): Frame | undefined {
    this.#length ??= this.#readLength();
    const length = this.#length;
    if (length === undefined || this.#size < length) return undefined;
    const bytes = this.#joined();
    this.#pieces = bytes.length > length ? [bytes.subarray(length)] : [];
    this.#size -= length;
    this.#length = undefined;
    return this.#parse(bytes.subarray(0, length));
  }

  #joined(): Buffer {
    if (this.#pieces.length !== 1) this.#pieces = [Buffer.concat(this.#pieces)];
    return this.#pieces[0]!;
  }

  #readLength(): number | undefined {
    if (this.#size === 0) return undefined;
    const limits = this.#limits;
    const prefix = this.#joined().toString('latin1', 0, PREFIX_BYTES);
    if ('MSRP '.startsWith(prefix) || /^MSRP \d{1,15}$/.test(prefix)) return undefined;
    const length = Number(/^MSRP (\d{1,15}) /.exec(prefix)?.[1]);
    if (!length) throw malformed(`${excerpt(prefix)} does not start a frame of the 2002 protocol.`);
    if (length > limits.headerBytes + (this.allowsBodies ? limits.messageBytes : 0))
      throw overLimit(limits, this.allowsBodies ? 'messageBytes' : 'headerBytes');
    return length;
  }

  #parse(bytes: Buffer): Frame {
    const blank = bytes.indexOf('\r\n\r\n');
    const headEnd = blank < 0 ? bytes.length : blank + 2;
    if (headEnd > this.#limits.headerBytes) throw overLimit(this.#limits, 'headerBytes');
    const head = bytes.toString('utf8', 0, headEnd);
    const start = /^MSRP \d+ (?:([A-Z]+)|(\d{3})(?: ([^\r\n]*))?)\r\n/.exec(head);
    if (!start || !head.endsWith('\r\n') || /\r(?!\n)/.test(head))
      throw malformed(`The frame ${excerpt(head)} has a bad start line, line end or length.`);
    const [line, method = '', status = '0', reason = ''] = start;
    const headers = Headers.parse(head, DEFAULT_LIMITS, line.length);
    return { method, status: Number(status), reason, headers, body: Buffer.from(bytes.subarray(headEnd + 2)) };
  }
}
