import { scopedDialogPackage } from '@sipwatch/dialog-watcher';
import { type EventPackage, type Notification, SipError, type UserAgent, watch, watchList } from '@sipwatch/ua-core';
import { responseError, toSipError } from '@sipwatch/ua-core/internal';
import type { Deadline } from '../deadline.js';
import { counted } from '../output/columns.js';
import { type Finding, fromError } from './findings.js';
import { type Trial, tryWatch } from './packages.js';

/** A package and a target that the server has just served, so that only the extension can be at fault. */
export interface Working {
  readonly ua: UserAgent;
  readonly eventPackage: EventPackage<unknown, unknown>;
  readonly target: string;
  readonly notification: Notification;
}

export const NOBODY = 'sipwatch-doctor';

export function checkConditional({ notification }: Working): Finding {
  const check = 'conditional';
  return notification.headers.has('sip-etag')
    ? { check, result: 'ok', observed: 'NOTIFYs carry an entity-tag, so a refresh need not repeat state (RFC 5839).' }
    : { check, result: 'note', observed: 'NOTIFYs carry no entity-tag (RFC 5839), so each refresh repeats the state.' };
}

function findingOf(check: string, { degraded, cause, state }: Trial<unknown>, success: string): Finding {
  if (degraded) return fromError(check, 'note', degraded);
  if (cause) return fromError(check, 'warn', cause);
  if (state !== undefined) return { check, result: 'ok', observed: success };
  const observed = 'The server sends no NOTIFY when the Event header has these parameters.';
  const advice = 'Do without them here: sipwatch leaves them out only after 32 s of silence.';
  return { check, result: 'warn', observed, advice };
}

export async function checkRate({ ua, eventPackage, target }: Working, deadline: Deadline): Promise<Finding> {
  const trial = await tryWatch(watch(ua, eventPackage, target, { rate: { minIntervalSeconds: 1 } }), deadline);
  return findingOf('rate', trial, 'The server grants rate control (RFC 6446).');
}

export async function checkCallFilter({ ua, target }: Working, deadline: Deadline): Promise<Finding> {
  const oneCall = scopedDialogPackage({ call: { callId: NOBODY, toTag: NOBODY } });
  const trial = await tryWatch(watch(ua, oneCall, target), deadline);
  // A server that does filter may well say that there is no such call.
  if (trial.cause?.status === 481 || trial.cause?.reason === 'noresource')
    return { check: 'call-filter', result: 'ok', observed: 'The server looks for the one call that is asked for.' };
  if (trial.degraded || trial.cause || !trial.state) return findingOf('call-filter', trial, '');
  const observed =
    trial.state.dialogs.length > 0
      ? 'The server ignores the filter for one call (RFC 4235 §3.2), and reports the others too.'
      : 'The server accepts a subscription to a call that does not exist, so it may ignore the filter, as Asterisk does.';
  return { check: 'call-filter', result: 'note', observed };
}

/** With `isOwnList`, the list goes in the SUBSCRIBE, with a member that no list of the server's can have. */
export async function checkList(
  { ua, eventPackage, target }: Working,
  { uri, isOwnList }: { uri: string; isOwnList: boolean },
  deadline: Deadline,
): Promise<Finding> {
  const check = isOwnList ? 'own-list' : 'list';
  const list = watchList(ua, eventPackage, { uri, members: isOwnList ? [target, NOBODY] : undefined });
  const trouble = new Promise<never>((_, reject) => {
    list.on('warning', reject).on('status', (__, cause) => cause && reject(cause));
  });
  try {
    const members = await deadline.meet(Promise.race([trouble, list.ready()]), `No NOTIFY of ${uri} came`);
    const observed = isOwnList
      ? `${uri} takes a list in the SUBSCRIBE (RFC 5367).`
      : `${uri} is a list of ${counted(members.size, 'member')} (RFC 4662).`;
    return { check, result: 'ok', observed };
  } catch (error) {
    const cause = toSipError(error, 'NETWORK_ERROR', 'The list failed');
    const advice = `Check that the server holds a list of this name for ${eventPackage.name}.`;
    return isOwnList ? fromError(check, 'note', cause) : fromError(check, 'fail', cause, advice);
  } finally {
    await list.close();
  }
}

/** Refreshes a publication that does not exist, which changes nothing and gets 412 (RFC 3903 §6). */
export async function checkPublish(ua: UserAgent, deadline: Deadline): Promise<Finding> {
  const check = 'publish';
  // Kamailio answers 500 to an entity-tag without a dot.
  const headers = { Event: 'presence', 'SIP-If-Match': `${NOBODY}.0`, Expires: '3600' };
  const advice = 'Only "sipwatch publish" needs this.';
  try {
    const asking = ua.request('PUBLISH', ua.uri, { headers, signal: deadline.signal });
    const response = await deadline.meet(asking, 'PUBLISH got no answer');
    if (response.status !== 412 && response.status >= 300) throw responseError('PUBLISH', response);
    if (response.status < 300) {
      const observed = `The server ignores SIP-If-Match: it answered ${response.status} to a refresh of a publication that does not exist. So sipwatch publishes whole after any doubt.`;
      return { check, result: 'note', observed };
    }
    const observed = `The server handles PUBLISH of presence: it answered ${response.status} to a test that changes nothing.`;
    return { check, result: 'ok', observed };
  } catch (error) {
    if (!(error instanceof SipError)) throw error;
    return fromError(check, 'note', error, advice);
  }
}
