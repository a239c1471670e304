import { isUtf8 } from 'node:buffer';
import { excerpt, malformed, type SipError } from '../base/errors.js';
import { limitExceeded, type Limits } from '../base/limits.js';
import { tagOf } from './address.js';
import { splitOutside } from './grammar.js';
import { Headers } from './headers.js';
import { type BadMessage, type Message, NO_BYTES } from './message.js';
import { parseVia } from './via.js';

const LF = 0x0a;
const CR = 0x0d;
const REQUEST_LINE = /^([\w.!%*+`'~-]+) ([a-z][a-z\d+.-]*:[^\s<>]+) SIP\/(\d+\.\d+)$/i;
const STATUS_LINE = /^SIP\/2\.0 ([1-6]\d\d)(?: (.*))?$/is;
const CSEQ = /^(\d+)\s+(\S+)$/;
const SINGLE = ['call-id', 'cseq', 'from', 'to', 'max-forwards'];

/** A message's start line and headers, read but not yet judged. */
export interface Head {
  readonly startLine: string;
  readonly headers: Headers;
  /** Undefined if absent; NaN if it cannot be trusted. */
  readonly contentLength: number | undefined;
  readonly problem: SipError | undefined;
}

/** Skips the line ends (RFC 3261 §7.5) and NULs (OpenSIPS) that may stand before a message. */
export function skipPadding(bytes: Uint8Array, start: number): number {
  let at = start;
  while (bytes[at] === CR || bytes[at] === LF || bytes[at] === 0) at++;
  return at;
}

/** The offset just past the first empty line at or after `from`, or -1. */
export function findHeadEnd(bytes: Uint8Array, from: number): number {
  for (let at = from; at < bytes.length - 1; at++) {
    // An empty line takes two line-end bytes in a row, so ordinary text is passed over two bytes at a time.
    if (bytes[at + 1]! > CR) at++;
    if (bytes[at] !== LF) continue;
    if (bytes[at + 1] === LF) return at + 2;
    if (bytes[at + 1] === CR && bytes[at + 2] === LF) return at + 3;
  }
  return -1;
}

/** Header text is UTF-8, but older phones send names in Latin-1. */
export function decodeHead(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start, end);
  return text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end)) ? bytes.toString('latin1', start, end) : text;
}

export function parseHead(bytes: Buffer, start: number, end: number, limits: Readonly<Limits>): Head {
  const text = decodeHead(bytes, start, Math.min(end, start + limits.headerBytes));
  const lineEnd = text.includes('\n') ? text.indexOf('\n') : text.length;
  const startLine = text.slice(0, text[lineEnd - 1] === '\r' ? lineEnd - 1 : lineEnd);
  const headers = new Headers();
  let problem = headers.read(text, limits, lineEnd + 1) as SipError | undefined;
  if (end - start > limits.headerBytes) problem = limitExceeded(limits, 'headerBytes');
  else if (/\r(?!\n)/.test(text)) problem ??= malformed('A header holds a bare CR.');

  const length = headers.get('content-length');
  let contentLength = length === undefined ? undefined : /^\d+$/.test(length) ? Number(length) : NaN;
  if (headers.repeats('content-length')) contentLength = NaN;
  if (Number.isNaN(contentLength)) problem ??= malformed('Content-Length is not one whole number.');
  else if ((contentLength ?? 0) > limits.bodyBytes) problem ??= limitExceeded(limits, 'bodyBytes');
  return { startLine, headers, contentLength, problem };
}

/** Whether a head begins where no message does, as after a wrong Content-Length on a stream. */
export function isOutOfStep({ startLine, headers }: Head): boolean {
  const method = REQUEST_LINE.exec(startLine)?.[1];
  if (method === undefined) return !STATUS_LINE.test(startLine);
  return method !== (CSEQ.exec(headers.get('cseq') ?? '')?.[2] ?? method);
}

export function refuse(head: Head, error: SipError, status?: number): BadMessage {
  const answerable = !/^(SIP\/|ACK )/i.test(head.startLine);
  const refusal = status ?? (error.code === 'LIMIT_EXCEEDED' ? 513 : 400);
  return { kind: 'bad', error, refusal: answerable ? refusal : undefined, headers: head.headers };
}

/** Checks what every layer relies on (RFC 3261 §8.1.1), and leaves all other headers unread. */
export function toMessage(head: Head, body: Buffer): Message | BadMessage {
  if (head.problem) return refuse(head, head.problem);
  const { headers, startLine } = head;
  const bad = (why: string, status?: number): BadMessage => refuse(head, malformed(why), status);

  const request = REQUEST_LINE.exec(startLine);
  const response = request ? null : STATUS_LINE.exec(startLine);
  if (!request && !response) return bad(`The start line ${excerpt(startLine)} is not SIP.`);
  if (request && request[3] !== '2.0') return bad('The SIP version is not 2.0.', 505);
  for (const name of SINGLE) if (headers.repeats(name)) return bad(`There is more than one ${name} header.`);

  const via = parseVia(splitOutside(headers.get('via') ?? '', ',')[0]!);
  const callId = headers.get('call-id');
  const sequence = CSEQ.exec(headers.get('cseq') ?? '');
  const fromTag = tagOf(headers.get('from') ?? '');
  const toTag = tagOf(headers.get('to') ?? '');
  if (!via) return bad('Via is missing or malformed.');
  if (!callId) return bad('Call-ID is missing.');
  if (!sequence || Number(sequence[1]) >= 2 ** 32) return bad('CSeq is missing or malformed.');
  if (fromTag === undefined || toTag === undefined) return bad('From or To is missing or malformed.');

  const cseq = Number(sequence[1]);
  const method = sequence[2]!;
  if (request) {
    if (request[1] !== method) return bad('CSeq names another method than the request line.');
    return { kind: 'request', uri: request[2]!, method, headers, body, via, callId, cseq, fromTag, toTag };
  }
  const status = Number(response![1]);
  return {
    kind: 'response',
    status,
    reason: response![2] ?? '',
    method,
    headers,
    body,
    via,
    callId,
    cseq,
    fromTag,
    toTag,
  };
}

/** Reads a datagram or a WebSocket message. Returns undefined for a keep-alive. Never throws. */
export function parseDatagram(bytes: Buffer, limits: Readonly<Limits>): Message | BadMessage | undefined {
  const start = skipPadding(bytes, 0);
  if (start >= bytes.length) return undefined;
  const found = findHeadEnd(bytes, start);
  const bodyAt = found < 0 ? bytes.length : found;
  const head = parseHead(bytes, start, bodyAt, limits);
  if (head.problem) return refuse(head, head.problem);
  // RFC 3261 §18.3: bytes past Content-Length are dropped, and too few are an error.
  const length = head.contentLength ?? bytes.length - bodyAt;
  if (bodyAt + length > bytes.length) return refuse(head, malformed('The body is shorter than its Content-Length.'));
  // A datagram cut short in its headers must not pass for a message with no body.
  if (found < 0) return refuse(head, malformed('The headers do not end in an empty line.'));
  if (length > limits.bodyBytes) return refuse(head, limitExceeded(limits, 'bodyBytes'));
  return toMessage(head, length === 0 ? NO_BYTES : bytes.subarray(bodyAt, bodyAt + length));
}
