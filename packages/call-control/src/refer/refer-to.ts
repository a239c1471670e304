import { SipError } from '@sipwatch/ua-core';
import { formatUri, parseAddress, parseUri, readTarget } from '@sipwatch/ua-core/internal';
import { readReplaces, writeReplaces } from '../dialog-id.js';

/** The request that a REFER asks for. */
export interface ReferredRequest {
  readonly target: string;
  readonly method: string;
  readonly replaces?: string;
}

export function referProblem(status: number, why: string): SipError {
  const code = status === 400 ? 'MALFORMED' : status === 413 ? 'LIMIT_EXCEEDED' : 'UNSUPPORTED';
  return new SipError(code, `Refused a REFER with ${status}: ${why}.`, { status });
}

/** Reads one target. Of the headers in its URI only Replaces is taken, so the peer can set no other. */
export function readReferredUri(text: string, methods: readonly string[]): ReferredRequest | SipError {
  const uri = parseUri(text);
  if (!uri || !['sip', 'sips', 'tel'].includes(uri.scheme)) return referProblem(416, 'its target cannot be called');
  const header = (wanted: string): string | undefined =>
    uri.headers.find(([name]) => name.toLowerCase() === wanted)?.[1];
  const method = uri.params.get('method') ?? header('method') ?? 'INVITE';
  if (!methods.includes(method)) return referProblem(501, `it asks for another method than ${methods.join(' or ')}`);
  uri.params.delete('method');
  let target: string;
  try {
    // Now, so that the peer cannot make `accept` throw in the application's listener.
    target = readTarget(formatUri({ ...uri, password: undefined, headers: [] }));
  } catch {
    return referProblem(400, 'its target is no valid address, or over 2,048 characters');
  }
  const given = header('replaces');
  if (given === undefined) return { target, method };
  const id = readReplaces(given);
  return id ? { target, method, replaces: writeReplaces(id) } : referProblem(400, 'its Replaces is malformed');
}

/** The call that the values of Refer-To ask for. */
export function readReferTo(values: readonly string[]): ReferredRequest | SipError {
  const address = values.length === 1 ? parseAddress(values[0]!) : undefined;
  return address ? readReferredUri(address.uri, ['INVITE']) : referProblem(400, 'it needs exactly one valid Refer-To');
}
