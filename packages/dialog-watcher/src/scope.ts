import type { EventPackage } from '@sipwatch/ua-core';
import { compact, excerpt, invalid, isToken } from '@sipwatch/ua-core/internal';
import { agree } from './continuity.js';
import type { DialogInfo } from './dialog-info.js';
import { dialogPackage } from './dialog-package.js';
import { type DialogState, stateOf, type WatchedDialog } from './dialog-state.js';
import { reducePlausibly } from './plausibility.js';
import { mergeTables } from './table.js';

/** Names one call, or without `fromTag` all the branches of one INVITE that the user sent (RFC 4235 §3.2). */
export interface CallFilter {
  readonly callId: string;
  /** The watched user's own tag: a dialog's `localTag`. Without it the server is asked for every call. */
  readonly toTag?: string | undefined;
  /** The other party's tag: a dialog's `remoteTag`. */
  readonly fromTag?: string | undefined;
}

/** What to ask a notifier for, where not every call and no SDP is wanted. */
export interface DialogScope {
  /** Only this call. A watch of it closes when it ends. */
  call?: CallFilter | undefined;
  /** Asks for each participant's `sessionDescription`, which the notifier may withhold. */
  includeSessionDescription?: boolean | undefined;
}

/** RFC 4235 §3.4. */
const ONE_CALL_SECONDS = 7200;

/** Kamailio drops the tags once a call is answered, so only a value that differs rules a call out. */
export function passes(dialog: WatchedDialog, call: CallFilter): boolean {
  return (
    agree(dialog.callId, call.callId) && agree(dialog.localTag, call.toTag) && agree(dialog.remoteTag, call.fromTag)
  );
}

/** Returns a copy. Throws INVALID_ARGUMENT. */
export function readCallFilter(call: CallFilter): CallFilter {
  const { callId, toTag, fromTag } = call ?? {};
  if (typeof callId !== 'string' || !/^[!-~]{1,1024}$/.test(callId))
    throw invalid(`call.callId must be a Call-ID, not ${excerpt(callId)}.`);
  for (const [name, tag] of Object.entries({ toTag, fromTag })) {
    if (tag !== undefined && !(typeof tag === 'string' && isToken(tag)))
      throw invalid(`call.${name} must be a tag, not ${excerpt(tag)}.`);
  }
  return { callId, toTag, fromTag };
}

function filtered(call: CallFilter): Partial<EventPackage<DialogState, DialogInfo>> {
  // A later report of another call may leave out what ruled it out, so the whole table is kept behind each state.
  const behind = new WeakMap<DialogState, { whole?: DialogState; hasEnded: boolean }>();
  const hasEnded = (state: DialogState): boolean => behind.get(state)?.hasEnded === true;
  const isEnding = (entry: WatchedDialog): boolean =>
    entry.state === 'terminated' && entry.callId === call.callId && passes(entry, call);
  return {
    defaultExpiresSeconds: ONE_CALL_SECONDS,
    reduce(previous, document, report) {
      const whole = reducePlausibly(previous && (behind.get(previous)?.whole ?? previous), document, report);
      const state = { ...stateOf(whole.dialogs.filter((row) => passes(row, call))) };
      const wasSeen = previous !== undefined && (previous.dialogs.length > 0 || hasEnded(previous));
      behind.set(state, { whole, hasEnded: state.lamp === 'idle' && (wasSeen || document.dialogs.some(isEnding)) });
      return state;
    },
    merge(states, ids) {
      const state = { ...mergeTables(states, ids) };
      behind.set(state, { hasEnded: state.lamp === 'idle' && states.some(hasEnded) });
      return state;
    },
    isFinal: (state, previous) => hasEnded(state) || (state.lamp === 'idle' && (previous?.dialogs.length ?? 0) > 0),
  };
}

/** `dialogPackage` with a scope, for `fetchState`. Throws INVALID_ARGUMENT. */
export function scopedDialogPackage(scope: DialogScope): EventPackage<DialogState, DialogInfo> {
  if (scope.call === undefined && !scope.includeSessionDescription) return dialogPackage;
  const call = scope.call === undefined ? undefined : readCallFilter(scope.call);
  // RFC 4235 §3.2 has no filter without to-tag.
  const sent = call?.toTag === undefined ? undefined : call;
  const parameters = compact({
    'call-id': sent?.callId,
    'to-tag': sent?.toTag,
    'from-tag': sent?.fromTag,
    'include-session-description': scope.includeSessionDescription ? '' : undefined,
  }) as Record<string, string>;
  return { ...dialogPackage, ...(Object.keys(parameters).length > 0 && { parameters }), ...(call && filtered(call)) };
}
