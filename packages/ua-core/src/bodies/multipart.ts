import { malformed } from '../base/errors.js';
import { limitExceeded, type Limits } from '../base/limits.js';
import { Headers, type SipHeaders } from '../wire/headers.js';
import { decodeHead, findHeadEnd } from '../wire/parser.js';

/** Headers and the bytes that follow them. */
export interface Entity {
  readonly headers: Headers;
  readonly bytes: Buffer;
}

/** Reads a MIME entity (RFC 2045 §2.4), which may have no headers or no content. */
export function readEntity(bytes: Buffer, limits: Readonly<Limits>): Entity {
  const bare = bytes[0] === 0x0a ? 1 : bytes[0] === 0x0d && bytes[1] === 0x0a ? 2 : 0;
  const found = bare || findHeadEnd(bytes, 0);
  const end = found < 0 ? bytes.length : found;
  if (end > limits.headerBytes) throw limitExceeded(limits, 'headerBytes');
  return { headers: Headers.parse(decodeHead(bytes, 0, end), limits), bytes: bytes.subarray(end) };
}

/** Splits a multipart body (RFC 2046 §5.1.1). One without its closing delimiter is truncated, and is refused. */
export function* splitParts(bytes: Buffer, boundary: string | undefined, limits: Readonly<Limits>): Generator<Buffer> {
  if (!boundary || boundary.length > 200) throw malformed('The multipart body has no usable boundary.');
  const delimiter = Buffer.from(`--${boundary}`);
  let count = 0;
  let start = -1;
  for (let at = bytes.indexOf(delimiter); at >= 0; at = bytes.indexOf(delimiter, at + delimiter.length)) {
    if (at > 0 && bytes[at - 1] !== 0x0a) continue;
    let next = at + delimiter.length;
    const closing = bytes[next] === 0x2d && bytes[next + 1] === 0x2d;
    while (bytes[next] === 0x20 || bytes[next] === 0x09 || bytes[next] === 0x0d) next++;
    if (!closing && bytes[next] !== 0x0a) continue;
    // The line end before a delimiter belongs to the delimiter.
    const end = at - (bytes[at - 2] === 0x0d ? 2 : 1);
    if (count >= limits.multipartParts) throw limitExceeded(limits, 'multipartParts');
    if (start >= 0) {
      count++;
      yield bytes.subarray(start, Math.max(start, end));
    }
    if (closing) return;
    start = next + 1;
  }
  throw malformed('The multipart body is truncated: its closing boundary is missing.');
}

/** Undoes a part's Content-Transfer-Encoding (RFC 2045 §6). */
export function decodeTransfer(headers: SipHeaders, bytes: Buffer): Buffer {
  const encoding = headers.get('content-transfer-encoding')?.toLowerCase();
  if (encoding === 'base64') return Buffer.from(bytes.toString('latin1'), 'base64');
  if (encoding !== 'quoted-printable') return bytes;
  const decode = (_: string, hex?: string): string => (hex ? String.fromCharCode(parseInt(hex, 16)) : '');
  return Buffer.from(bytes.toString('latin1').replace(/=(?:\r?\n|([\da-f]{2}))/gi, decode), 'latin1');
}
