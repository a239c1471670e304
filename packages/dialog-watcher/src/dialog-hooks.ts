import {
  type HookedWatch,
  type RetryDecision,
  SipError,
  type WatchEvents,
  type WatchHooks,
  type WatchView,
} from '@sipwatch/ua-core';
import { signalOf } from '@sipwatch/ua-core/internal';
import { type CallEnding, compareCalls, type Endings, noteEndings } from './call-tracker.js';
import type { DialogInfo } from './dialog-info.js';
import { type DialogState, IDLE, type WatchedDialog } from './dialog-state.js';
import { type CallFilter, passes } from './scope.js';

/** Each follows the `change` that it is part of. */
export interface DialogWatchEvents extends WatchEvents<DialogState> {
  /** A call has appeared, or was going on when the watch began. */
  callStarted: [call: WatchedDialog];
  /** Something other than its age differs. */
  callChanged: [call: WatchedDialog, previous: WatchedDialog];
  /** Once for each call that was seen alive. */
  callEnded: [call: WatchedDialog, ending: CallEnding];
}

export type HookedDialogWatch = HookedWatch<DialogState, DialogWatchEvents>;

const EVENTS = ['callStarted', 'callChanged', 'callEnded'] as const;

/** Gives a watch its events for each call. */
export class CallEvents implements WatchHooks<DialogState, DialogInfo> {
  protected readonly watch: HookedDialogWatch;
  /** The calls as the application last heard of them. */
  #told: readonly WatchedDialog[];
  #endings: Endings | undefined;

  constructor(watch: HookedDialogWatch) {
    this.watch = watch;
    this.#told = (watch.state ?? IDLE).dialogs;
  }

  get events(): readonly string[] {
    return EVENTS;
  }

  documentApplied({ dialogs }: DialogInfo, { id }: { id: string }): void {
    if (this.#told.length === 0 || !this.watch.hasListeners('callEnded')) return;
    const others = this.watch.notifiers.filter((other) => other !== id);
    const rows = this.#told.filter(({ notifier }) => !others.some((other) => other === notifier));
    this.#endings ??= new Map();
    noteEndings(this.#endings, rows, dialogs);
  }

  changed(state: DialogState): void {
    const { watch } = this;
    const [before, endings] = [this.#told, this.#endings];
    this.#told = state.dialogs;
    this.#endings = undefined;
    if (!EVENTS.some((event) => watch.hasListeners(event))) return;
    const { ended, changed, started } = compareCalls(before, state.dialogs, endings);
    for (const [call, ending] of ended) watch.emit('callEnded', call, ending);
    for (const [call, previous] of changed) watch.emit('callChanged', call, previous);
    for (const call of started) watch.emit('callStarted', call);
  }

  untilIdle(options: { signal?: AbortSignal } = {}): Promise<void> {
    return this.watch.until(() => this.isIdle(), signalOf(options));
  }

  protected isIdle(): boolean {
    return this.watch.status === 'active' && this.watch.state?.lamp === 'idle';
  }
}

type IsFinal = (state: DialogState, previous: DialogState | undefined) => boolean;

/** The same for a watch of one call, which ends with that call. */
export class OneCallEvents extends CallEvents {
  readonly #call: CallFilter;
  readonly #isFinal: IsFinal | undefined;
  #hasWarned = false;
  #isOver = false;

  constructor(watch: HookedDialogWatch, call: CallFilter, isFinal: IsFinal | undefined) {
    super(watch);
    this.#call = call;
    this.#isFinal = isFinal;
  }

  override documentApplied(document: DialogInfo, notifier: { id: string }): void {
    super.documentApplied(document, notifier);
    const call = this.#call;
    if (this.#hasWarned || call.toTag === undefined || document.dialogs.every((entry) => passes(entry, call))) return;
    this.#hasWarned = true;
    // If the server refused the parameters, the engine has warned already.
    if (this.watch.sendsParameters)
      this.watch.warn(
        new SipError('DEGRADED', 'The server ignores the call filter, so sipwatch does that part itself.'),
      );
  }

  /** A notifier may answer 481 or `noresource` for a call that it does not have, and that call will not come back. */
  subscriptionEnded(cause: SipError, proposed: RetryDecision, refusedWith: number | undefined): RetryDecision {
    if (this.#call.toTag === undefined) return proposed;
    if (refusedWith === 481) return 'close';
    if (cause.reason !== 'noresource') return proposed;
    // FreeSWITCH also says noresource of a plain expiry, so a call that was alive is asked for again.
    return this.watch.state?.dialogs.length ? 'now' : 'close';
  }

  view(view: WatchView<DialogState>): WatchView<DialogState> {
    const isShown = !this.watch.isPaused && (view.status === 'active' || view.status === 'closed');
    if (view.state && isShown && this.#isFinal?.(view.state, this.watch.state)) this.#isOver = true;
    return view;
  }

  /** The watch closes in the same moment that it turns idle. */
  protected override isIdle(): boolean {
    return this.#isOver || super.isIdle();
  }
}
