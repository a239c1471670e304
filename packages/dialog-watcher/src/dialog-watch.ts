import type { UserAgent, Watch, WatchOptions } from '@sipwatch/ua-core';
import {
  abortable,
  aborted,
  type Account,
  accountOf,
  type Fork,
  FORKS_MS,
  type ResponseMessage,
  SipError,
  type RetryDecision,
  type View,
  type WatchEvents,
  WatchHandle,
  WATCH_OPTIONS,
} from '@sipwatch/ua-core/internal';
import { type CallEnding, compareCalls, type Endings, noteEndings } from './call-tracker.js';
import type { DialogInfo } from './dialog-info.js';
import { type DialogState, IDLE, type WatchedDialog } from './dialog-state.js';
import { type CallFilter, type DialogScope, passes, readCallFilter, scopedDialogPackage } from './scope.js';

/** The options of any watch, and which calls to watch. */
export interface DialogOptions extends WatchOptions, DialogScope {}

/** Each follows the `change` that it is part of. */
export interface DialogWatchEvents extends WatchEvents<DialogState> {
  /** A call has appeared, or was going on when the watch began. */
  callStarted: [call: WatchedDialog];
  /** Something other than its age differs. */
  callChanged: [call: WatchedDialog, previous: WatchedDialog];
  /** Once for each call that was seen alive. */
  callEnded: [call: WatchedDialog, ending: CallEnding];
}

/** A watch of a user's calls, with events for each call. */
export interface DialogWatch extends Watch<DialogState, DialogWatchEvents> {
  /** Resolves once the watch is `active` and the lamp `idle`. Rejects if the watch closes first. */
  untilIdle(options?: { signal?: AbortSignal }): Promise<void>;
}

class DialogWatchHandle extends WatchHandle<DialogState, DialogInfo, DialogWatchEvents> implements DialogWatch {
  readonly #call: CallFilter | undefined;
  /** The calls as the application last heard of them. */
  #told: readonly WatchedDialog[];
  #endings: Endings | undefined;
  #hasWarned = false;
  #isOver = false;

  constructor(account: Account, target: string, options: DialogOptions) {
    super(account, scopedDialogPackage(options), target, options);
    this.#call = options.call && readCallFilter(options.call);
    this.#told = (this.state ?? IDLE).dialogs;
  }

  untilIdle(options: { signal?: AbortSignal } = {}): Promise<void> {
    // A watch of one call closes in the same moment that it turns idle.
    return this.until(() => this.#isOver || (this.status === 'active' && this.state?.lamp === 'idle'), options.signal);
  }

  applied({ dialogs }: DialogInfo, fork: Fork<DialogState>): void {
    if (this.#told.length > 0 && this.hasListeners('callEnded')) {
      const others = this.subscriber.forks.filter((other) => other !== fork);
      const rows = this.#told.filter(({ notifier }) => !others.some(({ id }) => id === notifier));
      this.#endings ??= new Map();
      noteEndings(this.#endings, rows, dialogs);
    }
    if (this.#call) this.#checkFilter(this.#call, dialogs);
  }

  /** A notifier may answer so for a call that it does not have, and that call will not come back. */
  retryPolicy(cause: SipError, proposed: RetryDecision, response: ResponseMessage | undefined): RetryDecision {
    if (this.#call?.toTag === undefined) return proposed;
    if (response?.status === 481) return 'close';
    if (cause.reason !== 'noresource') return proposed;
    // FreeSWITCH also says noresource of a plain expiry, so a call that was alive is asked for again.
    return this.state?.dialogs.length ? 'now' : 'close';
  }

  protected override view(): View<DialogState> {
    const view = super.view();
    if (this.#call && view.state && !this.paused && (view.status === 'active' || view.status === 'closed'))
      this.#isOver ||= this.subscriber.parameters.eventPackage.isFinal?.(view.state, this.state) === true;
    return view;
  }

  protected override announced(state: DialogState): void {
    const [before, endings] = [this.#told, this.#endings];
    this.#told = state.dialogs;
    this.#endings = undefined;
    if (!this.hasListeners('callStarted') && !this.hasListeners('callChanged') && !this.hasListeners('callEnded'))
      return;
    const { ended, changed, started } = compareCalls(before, state.dialogs, endings);
    for (const [call, ending] of ended) this.emit('callEnded', call, ending);
    for (const [call, previous] of changed) this.emit('callChanged', call, previous);
    for (const call of started) this.emit('callStarted', call);
  }

  protected override knownEvents(): readonly (keyof DialogWatchEvents)[] {
    return [...super.knownEvents(), 'callStarted', 'callChanged', 'callEnded'];
  }

  #checkFilter(call: CallFilter, entries: readonly WatchedDialog[]): void {
    if (this.#hasWarned || call.toTag === undefined || entries.every((entry) => passes(entry, call))) return;
    this.#hasWarned = true;
    // If the server refused the parameters, the engine has warned already.
    if (this.subscriber.parameters.initialExtras(undefined).parameters === undefined) return;
    this.warn(new SipError('DEGRADED', 'The server ignores the call filter, so sipwatch does that part itself.'));
  }
}

/** Watches the calls of `target` (RFC 4235). Returns at once; throws only for a wrong argument. */
export function watchDialogs(ua: UserAgent, target: string, options: DialogOptions = {}): DialogWatch {
  const account = accountOf(ua);
  account.checkOptions('watchDialogs', options, {
    ...WATCH_OPTIONS,
    call: 'object',
    includeSessionDescription: 'boolean',
  });
  return new DialogWatchHandle(account, account.readTarget(target), options);
}

/**
 * Resolves once `target` has no call, as automatic callback needs, and leaves no subscription behind. It waits
 * through outages. Rejects if the server refuses the watch, or the signal fires.
 */
export async function waitUntilIdle(ua: UserAgent, target: string, options: DialogOptions = {}): Promise<void> {
  const { signal, ...rest } = options;
  if (signal?.aborted) throw aborted(signal);
  const watch = watchDialogs(ua, target, rest);
  try {
    await watch.ready({ signal });
    const closing = new Promise<void>((resolve) => watch.on('status', (status) => status === 'closed' && resolve()));
    await abortable(accountOf(ua).scheduler.within(FORKS_MS, closing), signal);
    await watch.untilIdle({ signal });
  } finally {
    void watch.close();
  }
}
