import type { EventPackage } from '@sipwatch/ua-core';
import { accountKey, type MailboxState, mergeSources, withSummary } from './mailbox-state.js';
import type { SummaryDocument } from './summary.js';

type Keys = Set<string | undefined>;

/** For a state with several accounts: those that have been named since the last refresh. */
const namedSinceRefresh = new WeakMap<MailboxState, Keys>();

/**
 * No NOTIFY says that an account has left a group, or that a mailbox has been renamed. But each refresh brings the
 * current state (RFC 3842 §3.8), so an account that is not named from one refresh to the next is gone.
 */
export function pruningReducer(isOwnMailbox: boolean): EventPackage<MailboxState, SummaryDocument>['reduce'] {
  return (previous, document, report): MailboxState => {
    const state = withSummary(previous, document.summary);
    if (!previous || state.sources.length < 2) return state;
    const key = accountKey(document.summary);
    const known = namedSinceRefresh.get(previous);
    const named = (known ?? new Set(state.sources.map(accountKey))).add(key);
    if (!known || !report?.isAnswer) {
      namedSinceRefresh.set(state, named);
      return state;
    }
    const kept = state.sources.filter((source) => named.has(accountKey(source)));
    // A group's notifier may answer a refresh for only one account, so it is believed only if it names more.
    const next = isOwnMailbox || kept.length > 1 ? mergeSources(kept) : state;
    namedSinceRefresh.set(next, new Set([key]));
    return next;
  };
}
