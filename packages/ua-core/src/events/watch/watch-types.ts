import type { Listenable } from '../../base/emitter.js';
import type { SipError } from '../../base/errors.js';
import type { Notification } from '../notification.js';
import type { Rate, RateOptions } from '../rate.js';
import type { Snapshot } from './snapshot.js';
import type { SubscribeOptions } from '../subscriber/subscribe-parameters.js';

/**
 * Only `active` promises that the state is what the notifier last reported. `pending` waits for the target's
 * consent, and `recovering` is repairing itself.
 */
export type WatchStatus = 'connecting' | 'pending' | 'active' | 'recovering' | 'paused' | 'closed';

/** The options that every watch takes. */
export interface WatchOptions extends SubscribeOptions {
  /** How long a subscription to ask for. Default: the event package's. */
  expiresSeconds?: number | undefined;
  /** Aborting it closes the watch, as `close()` does. */
  signal?: AbortSignal | undefined;
  rate?: RateOptions | undefined;
  /** What `snapshot()` returned, or its JSON text. `change` then tells only what differs from it. */
  resumeFrom?: Snapshot | string | undefined;
}

/** The events that every kind of watch has. */
export interface CommonWatchEvents {
  /** `cause` says why the watch is `recovering`, or why it closed by itself. */
  status: [status: WatchStatus, cause?: SipError];
  /** Something is amiss, but the watch goes on. Without a listener it goes to the user agent. */
  warning: [warning: SipError];
  /** Each NOTIFY that came in order, before it is read. */
  notify: [notification: Notification];
}

/** The events of a watch that has one state. Hooks can add to them. */
export interface WatchEvents<State> extends CommonWatchEvents {
  /** Only when the state differs. */
  change: [state: State, previous?: State];
}

/** What a single watch and a list watch have in common. */
export interface WatchControls extends AsyncDisposable {
  readonly target: string;
  readonly status: WatchStatus;
  /** Why it is `recovering`, why it closed by itself, or what has failed while it is still `connecting`. */
  readonly cause: SipError | undefined;
  /** When the server last showed that the watch is alive. For several subscriptions, the oldest such time. */
  readonly confirmedAt?: Date;
  /** What the notifier granted of `rate`. Undefined if it has no rate control. */
  readonly grantedRate: Rate | undefined;
  /**
   * Refreshes the subscription now. Resolves once the notifier has accepted, and has notified or had a second to.
   * Rejects with the cause if it fails; the watch then repairs itself as usual.
   */
  refresh(): Promise<void>;
  /** Freezes the state at once, and asks the notifier to keep quiet. Resolves when it has answered. */
  pause(): Promise<void>;
  /** Ends a pause. The status is `recovering` until the state has caught up. */
  resume(): Promise<void>;
  /** Changes the rate, or removes it with `undefined`. Resolves when the notifier has answered. */
  setRate(rate: RateOptions | undefined): Promise<void>;
  /** The state as last announced, for the option `resumeFrom` of a later process. */
  snapshot(): Snapshot;
  /** Unsubscribes, waiting a few seconds at most. Never rejects. */
  close(): Promise<void>;
}

/**
 * Live state. Iterating yields the current state and then each change; a slow reader skips to the newest. The
 * loop ends when the watch closes, and throws if that had a cause. Leaving the loop leaves the watch open.
 */
export interface Watch<State, Events extends { [Name in keyof Events]: unknown[] } = WatchEvents<State>>
  extends WatchControls, Listenable<Events>, AsyncIterable<State> {
  /** Plain and frozen. Undefined until the first NOTIFY. */
  readonly state: State | undefined;
  /** Resolves with the state once the notifier has given one. Rejects if the watch closes first. */
  ready(options?: { signal?: AbortSignal | undefined }): Promise<State>;
}
