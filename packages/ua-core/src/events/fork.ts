import { renewalDelayMs } from '../account/backoff.js';
import type { Runtime } from '../base/runtime.js';
import { Dialog } from '../dialog/dialog.js';
import type { Lapse } from './endings.js';
import type { SubscriptionState } from './notification.js';
import type { Rate } from './rate.js';
import type { Slot } from './slot.js';

/** Expiry times that differ by less than this are the same, rounded differently. */
const ROUNDING_MS = 1500;

/** One notifier's part of a subscription: its dialog, its expiry, and what we hold of its state. */
export class Fork<State = unknown> extends Dialog implements Slot<State> {
  state: State | undefined = undefined;
  version: number | undefined = undefined;
  /** The entity-tag that stands for `state` (RFC 5839). */
  etag: string | undefined = undefined;
  isPending = false;
  /** `unconfirmed` is lifted by any NOTIFY in order, or a 204. `incomplete` needs full state. */
  doubt: 'unconfirmed' | 'incomplete' | undefined = undefined;
  /** A refresh that has to bring full state. If the one that was `asked` does not, we subscribe afresh. */
  repair: 'wanted' | 'asked' | undefined = undefined;
  /** `plain` may be conditional; `notify` has to bring a NOTIFY. */
  refreshWanted: 'plain' | 'notify' | undefined = undefined;
  isRefreshing = false;
  /** How many refreshes have begun. */
  refreshes = 0;
  /** Whether our last SUBSCRIBE still lacks its NOTIFY. */
  expectsNotify = true;
  /** The Suppress-If-Match of our last SUBSCRIBE. */
  condition: string | undefined = undefined;
  /** How the notifier was last asked to keep quiet for a pause. */
  quenched: 'wildcard' | 'rate' | undefined = undefined;
  rate: Rate | undefined = undefined;
  /** Timer N, or the shorter wait for a repair. */
  notifyDeadline = Infinity;
  /** When silence has outlasted the maximum interval that was granted. */
  silenceDeadline = Infinity;
  expiresAt = Infinity;
  renewAt = Infinity;
  /** The earliest expiry that a NOTIFY has named while our last SUBSCRIBE was in flight. */
  namedExpiry = Infinity;

  get id(): string {
    return this.remoteTag;
  }

  /** What a later subscription can go on from. */
  get resumable(): { etag: string; state: State } | undefined {
    return this.etag !== undefined && this.state !== undefined ? { etag: this.etag, state: this.state } : undefined;
  }

  get deadline(): number {
    return Math.min(this.notifyDeadline, this.silenceDeadline, this.expiresAt);
  }

  /** Which deadline has passed, if any. Silence is reported once. */
  lapse(now: number): Lapse | undefined {
    if (this.notifyDeadline <= now) return this.doubt && this.repair ? 'unrepaired' : 'unnotified';
    if (this.expiresAt <= now) return 'expired';
    if (this.silenceDeadline > now) return undefined;
    this.silenceDeadline = Infinity;
    return 'silent';
  }

  /** Takes what a NOTIFY says of the subscription. Returns whether a deadline may have come nearer. */
  note({ value, expiresSeconds, rate }: SubscriptionState, paused: boolean, runtime: Runtime): boolean {
    const now = runtime.clock.now();
    const silenceSeconds = value === 'active' && !paused ? rate?.maxIntervalSeconds : undefined;
    this.rate = rate;
    this.isPending = value === 'pending';
    this.silenceDeadline = silenceSeconds === undefined ? Infinity : now + 1250 * silenceSeconds + 2000;
    // What was incomplete must not come back as a base, or as presence's last document.
    if (this.isPending && this.doubt === 'incomplete') this.state = undefined;
    return (
      (expiresSeconds !== undefined && this.shortenTo(now + 1000 * expiresSeconds, runtime)) ||
      silenceSeconds !== undefined
    );
  }

  /** A NOTIFY in order has left nothing in doubt. */
  trust(): void {
    this.doubt = undefined;
    this.notifyDeadline = Infinity;
    if (this.repair === 'asked') this.repair = undefined;
  }

  /** Returns whether the refresh has to bring a NOTIFY. */
  beginRefresh(): boolean {
    const needsNotify = this.refreshWanted === 'notify';
    this.refreshes++;
    if (this.repair) this.repair = 'asked';
    this.refreshWanted = undefined;
    this.renewAt = this.namedExpiry = Infinity;
    this.isRefreshing = this.expectsNotify = true;
    return needsNotify;
  }

  expireAt(time: number, runtime: Runtime): void {
    const now = runtime.clock.now();
    // Even a grant of nothing leaves time for its final NOTIFY.
    this.expiresAt = Math.max(time, now + 1000);
    this.renewAt = time <= now ? Infinity : now + renewalDelayMs(runtime, time - now);
  }

  /** Only ever shortens, since some notifiers repeat the full duration in each NOTIFY. Returns whether it did. */
  shortenTo(time: number, runtime: Runtime): boolean {
    if (this.isRefreshing) this.namedExpiry = Math.min(this.namedExpiry, time);
    if (time > this.expiresAt - ROUNDING_MS) return false;
    this.expireAt(time, runtime);
    return true;
  }
}
