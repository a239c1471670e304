import { isUtf8 } from 'node:buffer';
import type { Body, EventPackage } from '@sipwatch/ua-core';
import {
  deepFreeze,
  detach,
  excerpt,
  isBlank,
  malformed,
  readEntity,
  skipPadding,
  toBuffer,
} from '@sipwatch/ua-core/internal';
import { type ResourceState, toState } from './state.js';

const STATUS_LINE = /^HTTP\/\d(?:\.\d)?[ \t]+([1-5]\d\d)(?:\s|$)/;
const LF = 0x0a;

/** Undoes `Transfer-Encoding: chunked` (RFC 9112 §7.1). */
function unchunk(bytes: Buffer): Buffer {
  const chunks: Buffer[] = [];
  for (let at = 0; ;) {
    const start = bytes.indexOf(LF, at) + 1;
    const digits = start > 0 ? /^[\da-f]{1,8}(?=[\s;])/i.exec(bytes.toString('latin1', at, start)) : null;
    if (!digits) throw malformed('The chunked HTTP body is truncated, or has a bad chunk size.');
    const end = start + parseInt(digits[0], 16);
    if (end === start) return Buffer.concat(chunks);
    chunks.push(bytes.subarray(start, end));
    at = end + (bytes[end] === 0x0d ? 2 : 1);
  }
}

/** The headers are those of a HEAD, so Content-Length is there whether or not the content follows (§4.5.1). */
function contentOf({ headers }: ResourceState, rest: Buffer): Buffer | undefined {
  const given = headers['content-length'] ?? '';
  const length = /^\d+$/.test(given) ? Number(given) : undefined;
  if (length === 0 || (isBlank(rest) && rest.length !== length)) return undefined;
  if (/\bchunked$/i.test(headers['transfer-encoding'] ?? '')) return unchunk(rest);
  if (length !== undefined && rest.length < length)
    throw malformed(`The HTTP body is truncated: it has ${rest.length} of ${length} bytes.`);
  return rest.subarray(0, length);
}

/** Reads `message/http` (RFC 5989 §4.5.1). Throws MALFORMED or LIMIT_EXCEEDED. */
function parse(body: Body): ResourceState {
  const whole = toBuffer(body.bytes);
  const bytes = whole.subarray(skipPadding(whole, 0));
  const lineEnd = bytes.indexOf(LF) + 1 || bytes.length;
  const line = bytes.toString('latin1', 0, Math.min(lineEnd, 100));
  const status = STATUS_LINE.exec(line)?.[1];
  if (!status) throw malformed(`It starts with ${excerpt(line.trim())}, not with an HTTP status line.`);
  const entity = readEntity(bytes.subarray(lineEnd), body.limits);
  const state = toState(
    Number(status),
    [...entity.headers].map(([name, value]) => [name, detach(value)]),
  );
  const content = contentOf(state, entity.bytes);
  if (!content) return state;
  const bodyEncoding = isUtf8(content) ? 'utf8' : 'base64';
  return { ...state, body: content.toString(bodyEncoding), bodyEncoding };
}

/** The `http-monitor` event package (RFC 5989), for `watch`, `fetchState` and `watchList` on a known monitor URI. */
export const httpMonitorPackage: EventPackage<ResourceState> = deepFreeze({
  name: 'http-monitor',
  accept: ['message/http'],
  // §4.4 suggests a day for a notifier, and up to an hour where quick recovery matters.
  defaultExpiresSeconds: 3600,
  // §4.9.
  forks: 'single',
  empty: { headers: {} },
  parse,
  isMissedChange: (known, answer) => answer.etag !== undefined && (known.etag ?? answer.etag) !== answer.etag,
});
