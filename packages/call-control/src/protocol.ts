import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  excerpt,
  type HeaderList,
  type HeaderRecord,
  invalid,
  randomFraction,
  responseError,
  type ResponseMessage,
  type ServerTransaction,
  toBuffer,
  toContent,
} from '@sipwatch/ua-core/internal';
import { SDP_TYPE } from './sdp/description.js';

/** The option tags of calls. */
export const SUPPORTED: readonly string[] = ['100rel', 'timer', 'replaces', 'norefersub', 'tdialog'];

/** How long a call may go unanswered: what proxies allow at the least (RFC 3261 §16.6, Timer C). */
export const RING_SECONDS = 180;

const RESERVED = ['contact', 'content-type', 'rseq', 'rack', 'session-expires', 'min-se', 'refer-to', 'refer-sub'];

/** Checks the application's headers for a message of a call. Throws INVALID_ARGUMENT. */
export function ownHeaders(headers: HeaderRecord | undefined, reserved: readonly string[] = []): HeaderList {
  return toContent({ headers }, [...RESERVED, ...reserved]).headers;
}

export function checkStatus(status: number, least: number, most: number): number {
  if (Number.isInteger(status) && status >= least && status <= most) return status;
  throw invalid(`The status must be a number from ${least} to ${most}, not ${excerpt(status)}.`);
}

export function allowHeader(account: Account): HeaderList[number] {
  return ['Allow', account.allowed().join(', ')];
}

export function withSdp(headers: HeaderList, sdp: string | undefined): { headers: HeaderList; body?: Buffer } {
  return sdp === undefined ? { headers } : { headers: [...headers, ['Content-Type', SDP_TYPE]], body: toBuffer(sdp) };
}

/** The error for a refusal. In a call, 603 is a person's choice and no matter of permission, and 488 is about the SDP. */
export function refusalOf(method: string, target: string, response: ResponseMessage): SipError {
  const error = responseError(`${method} to ${target}`, response);
  const { status, retryAfterSeconds } = error;
  const details = { status, retryAfterSeconds };
  if (status === 603) return new SipError('REJECTED', `${target} declined the ${method} with 603.`, details);
  if ((status !== 488 && status !== 606) || method === 'INFO') return error;
  const advice = 'Check that the SDP has a codec, transport and encryption that the other side supports.';
  return new SipError('UNSUPPORTED', `${target} refused the session description with ${status}. ${advice}`, details);
}

/** RFC 3261 §14.2: the peer's earlier request is still in progress. */
export function askToRetry(account: Account, transaction: ServerTransaction): void {
  const seconds = Math.floor(11 * randomFraction(account.runtime));
  transaction.respond(500, { headers: [['Retry-After', String(seconds)]] });
}
