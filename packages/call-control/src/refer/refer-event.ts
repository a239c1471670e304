import { parseParameterized, type RequestMessage } from '@sipwatch/ua-core/internal';
import type { CallProgress } from '../types.js';

// The refer event package (RFC 3515 §2.4.4 to §2.4.6).

export const SIPFRAG = 'message/sipfrag;version=2.0';

/** The status line that starts a message/sipfrag body. */
export function readSipfrag(body: Buffer): CallProgress | undefined {
  const line = /^\s*SIP\/2\.0 +([1-6]\d\d)(?!\d)(.*)/i.exec(body.toString('utf8', 0, 500));
  return line ? { status: Number(line[1]), reason: line[2]!.trim() } : undefined;
}

export function writeSipfrag({ status, reason }: CallProgress): Buffer {
  return Buffer.from(`SIP/2.0 ${status} ${reason.replace(/\p{Cc}/gu, ' ').slice(0, 100)}\r\n`);
}

/** Whether a request is `method` for the refer event, with an id that `isOurs`, or none if we `takeUnnamed`. An id is the REFER's CSeq. */
export function isReferEvent(
  request: RequestMessage,
  method: string,
  isOurs: (id: number) => boolean,
  takeUnnamed = true,
): boolean {
  if (request.method !== method) return false;
  const { value, params } = parseParameterized(request.headers.get('event') ?? '');
  return value.toLowerCase() === 'refer' && (params.has('id') ? isOurs(Number(params.get('id'))) : takeUnnamed);
}

/** RFC 4488 §4. */
export function refusesSubscription(headers: RequestMessage['headers']): boolean {
  return parseParameterized(headers.get('refer-sub') ?? '').value.toLowerCase() === 'false';
}
