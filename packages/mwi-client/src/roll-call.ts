import type { Fork } from '@sipwatch/ua-core/internal';
import { accountKey, type MailboxState, mergeSources } from './mwi-package.js';
import type { MailboxSummary } from './summary.js';

/**
 * No NOTIFY says that an account has left a group, or that a mailbox has been renamed. But each refresh brings the
 * current state (RFC 3842 §3.8), so an account that is not named from one refresh to the next is gone.
 */
export class RollCall {
  readonly #rounds = new WeakMap<Fork<MailboxState>, { cseq: number; named: Set<string | undefined> }>();

  /** The fork's state after a NOTIFY that told `summary`. */
  take(fork: Fork<MailboxState>, summary: MailboxSummary): MailboxState {
    const state = fork.state!;
    const round = this.#rounds.get(fork) ?? { cseq: fork.cseq, named: new Set(state.sources.map(accountKey)) };
    round.named.add(accountKey(summary));
    this.#rounds.set(fork, round);
    // A conditional refresh may rightly bring nothing.
    if (round.cseq === fork.cseq || fork.condition !== undefined) return state;
    this.#rounds.set(fork, { cseq: fork.cseq, named: new Set([accountKey(summary)]) });
    return mergeSources(state.sources.filter((source) => round.named.has(accountKey(source))));
  }
}
