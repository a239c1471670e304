import { excerpt, SipError } from '../base/errors.js';
import type { Signer } from '../bodies/smime.js';
import type { AssertedIdentity } from '../request/identity.js';
import { parseExpires, parseParameterized, parseSeconds } from '../wire/grammar.js';
import type { SipHeaders } from '../wire/headers.js';
import type { OpenedNotify } from './notify-gate.js';
import { type Rate, readRate } from './rate.js';

/** A NOTIFY as it came. */
export interface Notification {
  readonly headers: SipHeaders;
  /** Still compressed, signed or encrypted, if it was sent so. */
  readonly body: Uint8Array;
  readonly receivedAt: Date;
  /** Set only if it came from one of `trustedPeers`. */
  readonly assertedIdentity?: AssertedIdentity;
  /** Set if the body is `multipart/signed`, and has no `signer`. */
  readonly signature?: 'unverified';
  /** Set only with `smime`, if the body has a good signature of the watch's target or of its domain. */
  readonly signer?: Signer;
  /** Set if `smime` has decrypted the body. */
  readonly encrypted?: boolean;
}

export function toNotification(notify: OpenedNotify, wallTime: number): Notification {
  const { original = notify, signer, encrypted } = notify.opening ?? {};
  const { headers, body } = original;
  const isUnverified = !signer && /^multipart\/signed\b/i.test(headers.get('content-type') ?? '');
  return {
    headers,
    body,
    receivedAt: new Date(wallTime),
    ...(notify.assertedIdentity && { assertedIdentity: notify.assertedIdentity }),
    ...(isUnverified && { signature: 'unverified' }),
    ...(signer && { signer }),
    ...(encrypted && { encrypted }),
  };
}

/** What a NOTIFY says about its subscription (RFC 6665 §4.1.3). */
export interface SubscriptionState {
  readonly value: 'active' | 'pending' | 'terminated';
  readonly expiresSeconds?: number;
  readonly reason?: string;
  readonly retryAfterSeconds?: number;
  readonly rate?: Rate;
}

const PLAIN_ACTIVE = /^active;expires=(\d{1,9})$/;

export function readSubscriptionState(headers: SipHeaders, wallTime: () => number): SubscriptionState {
  const text = headers.get('subscription-state');
  if (text === undefined) {
    // Notifiers from before RFC 3265 have only Expires.
    const expiresSeconds = parseExpires(headers.get('expires'), wallTime());
    return expiresSeconds === 0 ? { value: 'terminated', reason: 'timeout' } : { value: 'active', expiresSeconds };
  }
  const plain = PLAIN_ACTIVE.exec(text);
  if (plain) return { value: 'active', expiresSeconds: Number(plain[1]) };
  const { value, params } = parseParameterized(text.toLowerCase());
  if (value === 'terminated')
    return { value, reason: params.get('reason'), retryAfterSeconds: parseSeconds(params.get('retry-after')) };
  // An unknown state is no promise that the body is true.
  return {
    value: value === 'active' ? value : 'pending',
    expiresSeconds: parseSeconds(params.get('expires')),
    rate: readRate(params),
  };
}

const ADVICE = new Map([
  ['rejected', ' Check that this account may watch it.'],
  ['noresource', ' Check that the target exists.'],
]);

/** Whether a subscription that ends for this reason may be made again at once, whatever `retry-after` says (RFC 6665 §4.1.3). */
export function invitesResubscribe(reason: string | undefined): boolean {
  return reason === 'deactivated' || reason === 'timeout';
}

/** The cause that a `terminated` NOTIFY gives. */
export function terminationError(target: string, { reason, retryAfterSeconds }: SubscriptionState): SipError {
  const message = `The notifier ended the subscription to ${target}${reason ? ` as ${excerpt(reason)}` : ''}.${ADVICE.get(reason ?? '') ?? ''}`;
  const wait = invitesResubscribe(reason) ? undefined : retryAfterSeconds;
  return new SipError(reason === 'rejected' ? 'FORBIDDEN' : 'TERMINATED', message, { reason, retryAfterSeconds: wait });
}
