import type { SipError } from '../../base/errors.js';
import type { RetryDecision } from '../endings.js';
import type { WatchEvents, WatchStatus } from './watch-types.js';

/** What a watch is to show. `state` is undefined where the last one stands. */
export interface WatchView<State> {
  readonly status: Exclude<WatchStatus, 'paused'>;
  readonly cause: SipError | undefined;
  readonly state: State | undefined;
}

/** A watch, as its hooks see it. */
export interface HookedWatch<State, Events extends { [Name in keyof Events]: unknown[] } = WatchEvents<State>> {
  readonly target: string;
  readonly status: WatchStatus;
  /** Unlike `status`, this is already right while `view` runs. */
  readonly isPaused: boolean;
  /** At first, the state of the snapshot that the watch resumes from. */
  readonly state: State | undefined;
  /** The ids of the notifiers that hold the subscription, as `merge` gets them. */
  readonly notifiers: readonly string[];
  /** False once the server has refused the package's `parameters`. */
  readonly sendsParameters: boolean;
  hasListeners(event: keyof Events): boolean;
  emit<Name extends keyof Events>(event: Name, ...args: Events[Name]): void;
  /** Raises the watch's `warning` event. */
  warn(warning: SipError): void;
  /** Says that the state cannot be right. The engine asks again with one refresh. */
  question(): void;
  /** Says that `view` would now give something else. */
  update(): void;
  /** Tests `isMet` after each update until it holds. Rejects if the watch closes first, or the signal fires. */
  until(isMet: () => boolean, signal?: AbortSignal): Promise<void>;
}

/**
 * What an event package may add to one watch: events of its own, a second source of state, or another retry policy.
 * `view`, `confirmedAt` and `subscriptionEnded` only decide. The others may call the watch, and may close it.
 */
export interface WatchHooks<State, Document = State> {
  /** The names of the events that the hooks emit. */
  readonly events?: readonly string[] | undefined;
  /** With `false` no SUBSCRIBE is sent, and `view` has to supply the state. */
  readonly subscribes?: boolean | undefined;
  /** A document has given one notifier a new state. The application has not been told yet. */
  documentApplied?(document: Document, notifier: { readonly id: string; readonly state: State | undefined }): void;
  /** What the watch shows, given what its subscription shows. */
  view?(subscribed: WatchView<State>): WatchView<State>;
  /** The watch's `confirmedAt`, given its subscription's. */
  confirmedAt?(subscribed: Date | undefined): Date | undefined;
  /** Follows each `change` event. */
  changed?(state: State, previous: State | undefined): void;
  /** The application has been told whatever was new. The last call finds the watch `closed`. */
  updated?(): void;
  /** May overrule what follows the end of a subscription. `refusedWith` is the status that refused a new one. */
  subscriptionEnded?(cause: SipError, proposed: RetryDecision, refusedWith: number | undefined): RetryDecision;
}

/** Makes the hooks of one watch, before that sends anything. */
export type HooksFactory<State, Document, Events extends { [Name in keyof Events]: unknown[] }> = (
  watch: HookedWatch<State, Events>,
) => WatchHooks<State, Document>;
