import { renewalDelayMs } from '../account/backoff.js';
import type { Runtime } from '../base/runtime.js';
import { Dialog } from '../dialog/dialog.js';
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
  /** While a refresh is in flight: the earliest expiry that the notifier has named since it was sent. */
  namedExpiry = Infinity;

  get id(): string {
    return this.remoteTag;
  }

  get deadline(): number {
    return Math.min(this.notifyDeadline, this.silenceDeadline, this.expiresAt);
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
