import { type Headers, SipError, type SipErrorCode } from '@sipwatch/ua-core/internal';

/** More follows, this is the end, or the message is given up (RFC 4975 §7.1). */
export type Flag = '+' | '$' | '#';

/** A frame up to its body. A request has a method, and a response a status. */
export interface FrameHead {
  readonly id: string;
  readonly method: string;
  readonly status: number;
  readonly comment: string;
  readonly headers: Headers;
  readonly hasBody: boolean;
}

/** Where a chunk belongs. Offsets count from 0, and `end` is just past the last byte. */
export interface ByteRange {
  readonly start: number;
  readonly end: number | undefined;
  readonly total: number | undefined;
}

/** RFC 4975 §7.1.1: the wait for a response. */
export const RESPONSE_MS = 30_000;

const MEANINGS: Readonly<Record<number, readonly [SipErrorCode, string]>> = {
  400: ['MALFORMED', 'It could not read the request.'],
  401: ['AUTH_FAILED', 'Check the username and password.'],
  403: ['FORBIDDEN', 'It does not allow this.'],
  408: ['TIMEOUT', 'A relay had no answer from the next hop.'],
  413: ['REJECTED', 'It wants no more of this message, which may be too large.'],
  415: ['UNSUPPORTED', 'It does not take this media type.'],
  481: ['NOT_FOUND', 'It no longer knows the session.'],
  501: ['UNSUPPORTED', 'It does not know the method.'],
  506: ['BUSY', 'The session is bound to another connection.'],
};

/** The error for a status that a peer or a relay gave. */
export function statusError(status: number, comment: string): SipError {
  const [code, advice] = MEANINGS[status] ?? ['REJECTED', ''];
  const said = `${status} ${comment.slice(0, 120)}`.trim();
  return new SipError(code, `The far side answered MSRP ${said}${said.endsWith('.') ? '' : '.'} ${advice}`.trim(), {
    status,
  });
}

/** Makes any text fit to follow a status code. */
export function toComment(text: string): string {
  return text.slice(0, 120).replace(/[^ -~]/g, '?');
}

export function endLine(id: string, flag: Flag): string {
  return `-------${id}${flag}\r\n`;
}

/** A frame without a body. `what` is a method or a status, and each of `headers` ends in CRLF. */
export function bareFrame(id: string, what: string, toPath: string, fromPath: string, headers = ''): string {
  return `MSRP ${id} ${what}\r\nTo-Path: ${toPath}\r\nFrom-Path: ${fromPath}\r\n${headers}${endLine(id, '$')}`;
}

/** Reads Byte-Range. Without one a chunk starts its message. Undefined if it is unreadable. */
export function parseByteRange(text: string | undefined): ByteRange | undefined {
  const match = /^(\d{1,15})-(\d{1,15}|\*)\/(\d{1,15}|\*)$/.exec(text ?? '1-*/*');
  if (!match || Number(match[1]) < 1) return undefined;
  const [end, total] = [match[2], match[3]].map((field) => (field === '*' ? undefined : Number(field)));
  return { start: Number(match[1]) - 1, end, total };
}

export function byteRangeHeader({ start, end, total }: ByteRange): string {
  return `Byte-Range: ${start + 1}-${end ?? '*'}/${total ?? '*'}\r\n`;
}

/** Whether `text` can be a Message-ID. Deployed peers exceed the grammar's length and alphabet. */
export function isMessageId(text: string | undefined): text is string {
  return text !== undefined && /^[!-~]{1,128}$/.test(text);
}

/** The Failure-Report of a request. */
export function failureMode(head: FrameHead): string {
  return head.headers.get('failure-report')?.toLowerCase() ?? 'yes';
}

/** The response to a request, or nothing where none is wanted (RFC 4975 §7.1.2, §7.1.4, §7.2). */
export function responseTo(head: FrameHead, status: number, comment: string): string | undefined {
  const mode = failureMode(head);
  if (head.method === 'REPORT' || mode === 'no' || (mode === 'partial' && status === 200)) return undefined;
  const from = head.headers.get('from-path');
  const own = head.headers.get('to-path')?.split(' ', 1)[0];
  if (!from || !own) return undefined;
  return bareFrame(
    head.id,
    `${status} ${toComment(comment)}`,
    head.method === 'SEND' ? from.split(' ', 1)[0]! : from,
    own,
  );
}
