import { SipError } from '../../base/errors.js';
import type { Lease } from '../../lease/lease.js';
import { isOwn } from '../../request/routing.js';
import type { RequestMessage } from '../../wire/message.js';
import { parseUri } from '../../wire/uri.js';
import { suggestsRestart } from '../endings.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import type { Slot } from '../slot.js';
import type { Fork } from './fork.js';

/** FreeSWITCH writes its tag twice when it has made a new subscription of a refresh. */
const TWO_TAGS = /;tag=[^;]+;tag=/i;
const MISSED_CHANGE = 'it had not told us of a change';
/** How long the answer to a refresh may take after a NOTIFY that has crossed it. */
const CROSSING_MS = 300;

/**
 * Judges the NOTIFY that answers a routine refresh. A 2xx proves little: some servers accept the refresh of a dialog
 * that they have lost. `mayLag` if the notifier was asked to hold changes back.
 */
export function restartSignIn<State>(
  request: RequestMessage,
  eventPackage: Pick<EventPackage<State>, 'isMissedChange'>,
  before: Slot<State>,
  after: Slot<State>,
  mayLag: boolean,
): SipError | undefined {
  if (TWO_TAGS.test(request.headers.get('from')!)) return sign('it took a refresh for a new subscription');
  if (after.version !== undefined && after.version >= 0 && after.version < (before.version ?? NaN))
    return sign('its versions have started again');
  if (mayLag || before.state === undefined || after.state === undefined) return undefined;
  try {
    return eventPackage.isMissedChange?.(before.state, after.state) ? sign(MISSED_CHANGE) : undefined;
  } catch {
    // A package's own fault says nothing about the server.
    return undefined;
  }
}

function sign(what: string): SipError {
  return new SipError('OUT_OF_SYNC', what);
}

/** Tells the next hop of an accepted refresh that has brought a surprise, or no NOTIFY at all. */
export function reportSign(host: EventsHost, lease: Lease, cause: SipError, outcome: 'repaired' | 'unanswered'): void {
  // A server that has kept its subscriptions may still have lost the binding that their NOTIFYs go by.
  const binding = host.registration?.binding && host.registration.lease;
  host.hop.suspectRestart({ cause, lease, binding, isRepaired: outcome === 'repaired' });
}

/**
 * Reports what `restartSignIn` has found. A change that comes before the 2xx may be ordinary news that has crossed the
 * refresh, and then the real answer follows. A witness cannot wait for that, since its confirmation would end the check.
 */
export function reportAnswer<State>(host: EventsHost, lease: Lease, fork: Fork<State>, cause: SipError): void {
  const mayHaveCrossed = cause.message === MISSED_CHANGE && fork.isRefreshing && !host.hop.isChecking;
  if (!mayHaveCrossed) return reportSign(host, lease, cause, 'repaired');
  const { remoteCseq } = fork;
  const { epoch } = host.hop;
  host.scheduler.after(CROSSING_MS, () => {
    const stillHolds = fork.remoteCseq === remoteCseq && host.hop.epoch === epoch && !lease.isEnded;
    if (stillHolds) reportSign(host, lease, cause, 'repaired');
  });
}

/** Tells the next hop of a refresh that has failed, if that may concern others too. */
export function reportFailedRefresh<State>(host: EventsHost, lease: Lease, fork: Fork<State>, cause: SipError): void {
  if (suggestsRestart(cause)) return host.hop.suspectRestart({ cause, lease });
  if (cause.status !== 503 || !cause.retryAfterSeconds || fork.openRefresh?.purpose !== 'probe') return;
  const notifier = parseUri(fork.remoteTarget);
  if (notifier && isOwn(host, notifier)) host.hop.checkRefused(cause);
}
