import type { SipError } from '../base/errors.js';
import type { Lease } from '../lease/lease.js';
import type { EventsHost } from './host.js';
import { invitesResubscribe } from './notification.js';

/**
 * What follows the end of a subscription or a publication: `close` for good, or ask again. `now` does so at once after
 * a first failure, `backoff` after a wait that grows, and `slow` after minutes.
 */
export type RetryDecision = 'close' | 'now' | 'backoff' | 'slow';

export const RETRY_DECISIONS: readonly RetryDecision[] = ['close', 'now', 'backoff', 'slow'];

export function decideRetry(host: EventsHost, lease: Lease, cause: SipError, wasActive: boolean): RetryDecision {
  const { code, status, reason, retryAfterSeconds } = cause;
  // `retryAfterSeconds` is set where the password used to work, and the login budget allows another try.
  if (code === 'AUTH_FAILED') return retryAfterSeconds === undefined ? 'close' : 'backoff';
  if (status === 403 && (retryAfterSeconds !== undefined || host.registration?.confirmsRefusal(lease) === false))
    return host.registration?.binding ? 'now' : 'backoff';
  if (code === 'FORBIDDEN' || reason === 'invariant') return 'close';
  // A server that is starting up may not know the target, or the package, yet.
  if (!wasActive && (status === 404 || status === 489 || code === 'INVALID_ARGUMENT' || code === 'LIMIT_EXCEEDED'))
    return 'close';
  if (invitesResubscribe(reason) || status === 481 || code === 'OUT_OF_SYNC') return 'now';
  // FreeSWITCH says this of a plain expiry too, so it is not final as RFC 6665 §4.1.3 would have it.
  return reason === 'noresource' ? 'slow' : 'backoff';
}

/** Whether a fork that ends so says nothing about the other forks. */
export function concernsOneFork({ reason }: SipError): boolean {
  return reason === 'noresource' || reason === 'rejected';
}

/** Whether a failed refresh may mean that the server has forgotten everything. */
export function suggestsRestart({ code, status, retryAfterSeconds }: SipError): boolean {
  if (code === 'TIMEOUT' || status === 481 || status === 404) return true;
  return status !== undefined && code !== 'AUTH_FAILED' && !retryAfterSeconds;
}
