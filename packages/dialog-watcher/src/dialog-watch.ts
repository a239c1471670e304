import type { UserAgent, Watch, WatchOptions } from '@sipwatch/ua-core';
import {
  abortable,
  aborted,
  accountOf,
  FORKS_MS,
  type OptionTypes,
  ownListener,
  WATCH_OPTIONS,
  WatchHandle,
} from '@sipwatch/ua-core/internal';
import { CallEvents, type DialogWatchEvents, type HookedDialogWatch, OneCallEvents } from './dialog-hooks.js';
import type { DialogInfo } from './dialog-info.js';
import type { DialogState } from './dialog-state.js';
import { type DialogScope, readCallFilter, scopedDialogPackage } from './scope.js';

/** The options of any watch, and which calls to watch. */
export interface DialogOptions extends WatchOptions, DialogScope {}

/** A watch of a user's calls, with events for each call. */
export interface DialogWatch extends Watch<DialogState, DialogWatchEvents> {
  /** Resolves once the watch is `active` and the lamp `idle`. Rejects if the watch closes first. */
  untilIdle(options?: { signal?: AbortSignal | undefined }): Promise<void>;
}

const DIALOG_OPTIONS: OptionTypes<DialogOptions> = {
  ...WATCH_OPTIONS,
  call: 'object',
  includeSessionDescription: 'boolean',
};

class DialogWatchHandle extends WatchHandle<DialogState, DialogInfo, DialogWatchEvents> implements DialogWatch {
  untilIdle(options?: { signal?: AbortSignal | undefined }): Promise<void> {
    return (this.hooks as CallEvents).untilIdle(options);
  }
}

/** Watches the calls of `target` (RFC 4235). Returns at once; throws only for a wrong argument. */
export function watchDialogs(ua: UserAgent, target: string, options: DialogOptions = {}): DialogWatch {
  accountOf(ua).checkOptions('watchDialogs', options, DIALOG_OPTIONS);
  const eventPackage = scopedDialogPackage(options);
  const call = options.call && readCallFilter(options.call);
  const account = accountOf(ua);
  return new DialogWatchHandle(
    account,
    eventPackage,
    account.readTarget(target),
    options,
    (hooked: HookedDialogWatch) =>
      call ? new OneCallEvents(hooked, call, eventPackage.isFinal) : new CallEvents(hooked),
  );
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
    const closing = new Promise<void>((resolve) =>
      watch.on(
        'status',
        ownListener((status) => status === 'closed' && resolve()),
      ),
    );
    await abortable(accountOf(ua).scheduler.within(FORKS_MS, closing), signal);
    await watch.untilIdle({ signal });
  } finally {
    void watch.close();
  }
}
