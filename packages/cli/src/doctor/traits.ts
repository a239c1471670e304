// Ways of a server that make a lost subscription harder to notice. sipwatch works around each.

import { fetchState, SipError, type UserAgent } from '@sipwatch/ua-core';
import { accountOf, ignore, type RequestContext, sendRequest } from '@sipwatch/ua-core/internal';
import type { Deadline } from '../deadline.js';
import { NOBODY, type Working } from './extensions.js';
import { type Finding, fromError } from './findings.js';

/** What it would take a failed login, a restart or a call to see, by the name of the software. */
const KNOWN_WAYS: readonly (readonly [software: RegExp, ways: string])[] = [
  [
    /freeswitch/i,
    'FreeSWITCH answers a nonce that it has forgotten with a bare 401, and reports only one of two calls at a time.',
  ],
  [
    /asterisk|fpbx/i,
    'Asterisk drops a subscription whose NOTIFY is not answered in 32 s, and stops notifying a list of over about 135 members.',
  ],
  [
    /opensips|kamailio/i,
    'With a database, this software can keep subscriptions through a restart and yet lose registrations.',
  ],
];

export function checkSoftware(software: string | undefined): Finding {
  const check = 'software';
  const ways = KNOWN_WAYS.find(([name]) => name.test(software ?? ''))?.[1];
  if (!ways) return { check, result: 'skip', observed: 'Nothing is on record about this software.' };
  return { check, result: 'note', observed: `Known, and not tried here: ${ways} sipwatch allows for that.` };
}

/** A dialog that the server never had. */
function madeUpDialog(ua: UserAgent, target: string): RequestContext {
  const series = accountOf(ua).newSeries(target);
  const { callId, localTag, localAddress, remoteUri, remoteTarget } = series;
  return {
    ...{ callId, localTag, localAddress, remoteUri, remoteTarget },
    remoteTag: NOBODY,
    routes: undefined,
    isForeign: false,
    server: undefined,
    cseq: series.cseq,
    nextCseq: () => series.nextCseq(),
  };
}

/** Refreshes a subscription that does not exist, which should get 481 (RFC 3261 §12.2.2). */
export async function checkLostDialog({ ua, eventPackage, target }: Working, deadline: Deadline): Promise<Finding> {
  const check = 'lost-dialog';
  const dialog = madeUpDialog(ua, target);
  const refresh = async (seconds: number): Promise<number> => {
    const { response } = await sendRequest(accountOf(ua), dialog, 'SUBSCRIBE', {
      contact: true,
      signal: deadline.signal,
      headers: [
        ['Event', eventPackage.name],
        ['Accept', eventPackage.accept.join(', ')],
        ['Expires', String(seconds)],
      ],
    });
    return response.status;
  };
  try {
    const status = await deadline.meet(refresh(600), 'The refresh of a subscription that does not exist got no answer');
    if (status >= 300)
      return { check, result: 'ok', observed: `A refresh of a subscription that it does not have gets ${status}.` };
    await refresh(0).catch(ignore);
    const observed = `The server accepts a refresh of a subscription that it does not have, with ${status}. So sipwatch goes by the NOTIFY that follows.`;
    return { check, result: 'note', observed };
  } catch (error) {
    if (!(error instanceof SipError)) throw error;
    return fromError(check, 'note', error);
  }
}

export async function checkFetch({ ua, eventPackage, target }: Working, deadline: Deadline): Promise<Finding> {
  const check = 'fetch';
  try {
    await deadline.meet(fetchState(ua, eventPackage, target, { signal: deadline.signal }), 'A fetch brought no state');
  } catch (error) {
    if (!(error instanceof SipError)) throw error;
    return fromError(check, 'note', error, 'Only fetchState needs this.');
  }
  if (!accountOf(ua).hop.quirks.refusesFetch)
    return { check, result: 'ok', observed: 'A SUBSCRIBE with Expires: 0 fetches the state (RFC 6665 §4.4.3).' };
  const observed = 'A SUBSCRIBE with Expires: 0 brings no state, so fetchState subscribes, reads and unsubscribes.';
  return { check, result: 'note', observed };
}
