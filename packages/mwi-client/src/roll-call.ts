import type { Fork } from '@sipwatch/ua-core/internal';
import { accountKey, type MailboxState, mergeSources } from './mwi-package.js';
import type { MailboxSummary } from './summary.js';

/**
 * No NOTIFY says that an account has left a group, or that a mailbox has been renamed. But each refresh brings the
 * current state (RFC 3842 §3.8), so an account that is not named from one refresh to the next is gone.
 */
export class RollCall {
  readonly #rounds = new WeakMap<Fork<MailboxState>, { refresh: number; named: Set<string | undefined> }>();
  readonly #isOwnMailbox: boolean;

  constructor(isOwnMailbox: boolean) {
    this.#isOwnMailbox = isOwnMailbox;
  }

  /** The fork's state after a NOTIFY that told `summary`. */
  take(fork: Fork<MailboxState>, summary: MailboxSummary): MailboxState {
    const state = fork.state!;
    const round = this.#rounds.get(fork) ?? { refresh: fork.refreshes, named: new Set(state.sources.map(accountKey)) };
    this.#rounds.set(fork, round);
    round.named.add(accountKey(summary));
    // A conditional refresh may rightly bring nothing.
    if (round.refresh === fork.refreshes || fork.condition !== undefined) return state;
    this.#rounds.set(fork, { refresh: fork.refreshes, named: new Set([accountKey(summary)]) });
    const named = state.sources.filter((source) => round.named.has(accountKey(source)));
    // A group's notifier may answer a refresh for only one account, so it is believed only if it names more.
    return this.#isOwnMailbox || named.length > 1 ? mergeSources(named) : state;
  }
}
