import { excerpt, invalid, malformed } from '../base/errors.js';
import { limitExceeded, type Limits } from '../base/limits.js';
import { Summarized } from '../base/summarized.js';
import { bareType, parseParameterized, isToken, splitOutside } from './grammar.js';

/** The headers of a received message. Names match in any case, and in their compact forms. */
export interface SipHeaders extends Iterable<[name: string, value: string]> {
  /** The first line with this name. */
  get(name: string): string | undefined;
  /** Every line with this name. */
  getAll(name: string): string[];
  /** The comma-separated items of every line with this name. */
  list(name: string): string[];
  has(name: string): boolean;
}

/** Headers to send. An array gives several lines with one name. */
export type HeaderRecord = Readonly<Record<string, string | readonly string[] | undefined>>;

export type HeaderList = (readonly [name: string, value: string])[];

const COMPACT: Readonly<Record<string, string>> = {
  a: 'accept-contact',
  b: 'referred-by',
  c: 'content-type',
  d: 'request-disposition',
  e: 'content-encoding',
  f: 'from',
  i: 'call-id',
  j: 'reject-contact',
  k: 'supported',
  l: 'content-length',
  m: 'contact',
  o: 'event',
  r: 'refer-to',
  s: 'subject',
  t: 'to',
  u: 'allow-events',
  v: 'via',
  x: 'session-expires',
  y: 'identity',
};

function canonicalName(name: string): string {
  const lower = name.toLowerCase();
  return lower.length === 1 ? (COMPACT[lower] ?? lower) : lower;
}

/** The names of an ordinary NOTIFY as servers spell them, by their length. Matching one makes no new string. */
const USUAL = byLength({
  Via: 'via',
  From: 'from',
  To: 'to',
  'Call-ID': 'call-id',
  CSeq: 'cseq',
  Contact: 'contact',
  Event: 'event',
  Expires: 'expires',
  'Content-ID': 'content-id',
  'Max-Forwards': 'max-forwards',
  'Record-Route': 'record-route',
  'User-Agent': 'user-agent',
  'Content-Type': 'content-type',
  'Content-Length': 'content-length',
  'Subscription-State': 'subscription-state',
});

function byLength(names: Record<string, string>): (readonly [spelt: string, canonical: string])[][] {
  const pairs = Object.entries(names);
  return Array.from({ length: 19 }, (_, length) => pairs.filter(([spelt]) => spelt.length === length));
}

/** The canonical form of the name from `start` to `end`, or the empty string if it is none. */
function nameAt(text: string, start: number, end: number): string {
  const usual = USUAL[end - start];
  if (usual) for (const pair of usual) if (text.startsWith(pair[0], start)) return pair[1];
  const name = text.slice(start, end).trimEnd();
  return isToken(name) ? canonicalName(name) : '';
}

function trimmed(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && text.charCodeAt(start) <= 0x20) start++;
  while (end > start && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(start, end);
}

/** Header lines as text. A value is parsed only by whoever reads it. */
export class Headers extends Summarized implements SipHeaders {
  cameInDatagram = false;
  #names: string[] = [];
  #values: string[] = [];

  static from(list: Iterable<readonly [string, string]>): Headers {
    const headers = new Headers();
    for (const [name, value] of list) {
      headers.#names.push(canonicalName(name));
      headers.#values.push(value);
    }
    return headers;
  }

  /** Reads the lines of `text` from `start` on, with CRLF or LF ends and folding. Throws MALFORMED. */
  static parse(text: string, limits: Readonly<Limits>, start = 0): Headers {
    const headers = new Headers();
    const problem = headers.read(text, limits, start);
    if (problem) throw problem;
    // A list keeps the headers of thousands of parts, and an array that has grown has room for many more.
    headers.#names = headers.#names.slice();
    headers.#values = headers.#values.slice();
    return headers;
  }

  /** Like `parse`, but keeps what is readable and returns the first problem, so that it can still be answered. */
  read(text: string, limits: Readonly<Limits>, start: number): Error | undefined {
    const values = this.#values;
    let problem: Error | undefined;
    for (let at = start, end; at < text.length; at = end + 1) {
      end = text.indexOf('\n', at);
      if (end < 0) end = text.length;
      const first = text[at];
      if (first === ' ' || first === '\t') {
        const more = text.slice(at, end).trim();
        if (values.length === 0) problem ??= malformed('The first header line is a continuation.');
        else if (more) values[values.length - 1] += values.at(-1) ? ` ${more}` : more;
        continue;
      }
      if (end === at || (first === '\r' && end === at + 1)) continue;
      const colon = text.indexOf(':', at);
      const name = colon < 0 || colon > end ? '' : nameAt(text, at, colon);
      if (values.length >= limits.headerCount) return limitExceeded(limits, 'headerCount');
      if (!name) problem ??= malformed(`The header line ${excerpt(text.slice(at, end))} has no valid name.`);
      // Reading goes on past a bad line, since a stream stays in step only by the Content-Length behind it.
      this.#names.push(name);
      values.push(name ? trimmed(text, colon + 1, end) : '');
    }
    return problem;
  }

  #indexOf(name: string): number {
    const index = this.#names.indexOf(name);
    if (index >= 0) return index;
    const canonical = canonicalName(name);
    return canonical === name ? -1 : this.#names.indexOf(canonical);
  }

  get(name: string): string | undefined {
    const index = this.#indexOf(name);
    return index < 0 ? undefined : this.#values[index];
  }

  getAll(name: string): string[] {
    const found: string[] = [];
    const names = this.#names;
    for (let index = this.#indexOf(name); index >= 0; index = names.indexOf(names[index]!, index + 1)) {
      found.push(this.#values[index]!);
    }
    return found;
  }

  list(name: string): string[] {
    const items: string[] = [];
    for (const value of this.getAll(name)) for (const item of splitOutside(value, ',')) if (item) items.push(item);
    return items;
  }

  has(name: string): boolean {
    return this.#indexOf(name) >= 0;
  }

  /** Whether a lower-case name has more than one line. */
  repeats(name: string): boolean {
    const index = this.#names.indexOf(name);
    return index >= 0 && this.#names.includes(name, index + 1);
  }

  /** Each name with its values, and credentials masked. */
  toJSON(): object {
    const shown = (name: string): string =>
      /authorization$|authentication-info$/.test(name) ? '[masked]' : this.getAll(name).join(', ');
    return Object.fromEntries(this.#names.map((name) => [name, shown(name)]));
  }

  *[Symbol.iterator](): Iterator<[string, string]> {
    for (const [index, name] of this.#names.entries()) yield [name, this.#values[index]!];
  }
}

/** Whether an option-tag header such as Supported or Require lists `tag`. */
export function listsTag(headers: SipHeaders, name: string, tag: string): boolean {
  return headers.list(name).some((item) => item.toLowerCase() === tag);
}

/** Throws unless the pair makes exactly one header line. */
export function checkHeader(name: string, value: string): void {
  if (!isToken(name)) throw invalid(`${excerpt(name)} is not a valid header name.`);
  if (typeof value !== 'string') throw invalid(`The value of the header ${name} must be a string.`);
  if (/[\r\n\0]/.test(value)) throw invalid(`The value of the header ${name} holds a line end or a NUL.`);
}

const OURS = ['via', 'from', 'to', 'call-id', 'cseq', 'content-length', 'max-forwards', 'route', 'record-route'];

/** Checks the application's headers. It cannot set those that the stack writes, nor the lower-case `reserved`. */
export function toHeaderList(record: HeaderRecord | undefined, reserved: readonly string[] = []): HeaderList {
  const list: HeaderList = [];
  for (const [name, given] of Object.entries(record ?? {})) {
    if (given === undefined) continue;
    const canonical = canonicalName(name);
    if (OURS.includes(canonical) || reserved.includes(canonical)) {
      throw invalid(`The header ${name} is written by sipwatch and cannot be given.`);
    }
    for (const value of [given].flat()) {
      checkHeader(name, value);
      list.push([name, value]);
    }
  }
  return list;
}

/** Whether Accept covers a media type. The most specific range decides, and `q=0` refuses (RFC 3261 §20.1). */
export function acceptsType(headers: SipHeaders, contentType: string): boolean {
  const type = bareType(contentType);
  const ranges = headers.list('accept').map(parseParameterized);
  for (const wanted of [type, type.replace(/\/.*/s, '/*'), '*/*']) {
    const range = ranges.find(({ value }) => value.toLowerCase() === wanted);
    if (range) return Number(range.params.get('q') ?? 1) !== 0;
  }
  return false;
}
