import type { Pace } from '../account/lease.js';
import { SipError } from '../base/errors.js';

/** What follows the end of a subscription: closing for good, or a new subscription at some pace. */
export type Verdict = 'close' | Pace;

export function verdictOn(cause: SipError, wasActive: boolean): Verdict {
  const { code, status, reason } = cause;
  if (code === 'FORBIDDEN' || code === 'AUTH_FAILED' || reason === 'invariant') return 'close';
  // A server that is starting up may not know the target, or the package, yet.
  if (!wasActive && (status === 404 || status === 489 || code === 'INVALID_ARGUMENT' || code === 'LIMIT_EXCEEDED'))
    return 'close';
  if (reason === 'deactivated' || reason === 'timeout' || status === 481 || code === 'OUT_OF_SYNC') return 'now';
  // FreeSWITCH says this of a plain expiry too, so it is not final as RFC 6665 §4.1.3 would have it.
  return reason === 'noresource' ? 'slow' : 'backoff';
}

/** A deadline that a fork has missed. */
export type Lapse = 'unnotified' | 'unrepaired' | 'expired' | 'silent';

export function lapseError(lapse: Lapse, target: string): SipError {
  const advice = 'Check that the server can reach our Contact: a firewall or NAT may be in the way.';
  switch (lapse) {
    case 'unnotified':
      return new SipError(
        'TIMEOUT',
        `The SUBSCRIBE to ${target} was accepted, but no NOTIFY followed in 32 s. ${advice}`,
      );
    case 'unrepaired':
      return new SipError('OUT_OF_SYNC', `A refresh did not repair the state of ${target}.`);
    case 'expired':
      return new SipError('TIMEOUT', `The subscription to ${target} expired before it was renewed.`, {
        reason: 'timeout',
      });
    case 'silent':
      return new SipError('TIMEOUT', `${target} has been silent for longer than its notifier promised.`);
  }
}

/** Whether a fork that ends so says nothing about the other forks. */
export function concernsOneFork({ reason }: SipError): boolean {
  return reason === 'noresource' || reason === 'rejected';
}

/** Whether a failed refresh may mean that the server has forgotten everything. */
export function suggestsRestart({ code, status }: SipError): boolean {
  return code === 'TIMEOUT' || status === 481 || status === 404;
}
