// New voicemail, told from what every server gives: counts, or only a flag.

import type { MailboxState } from './mailbox-state.js';

/** The classes of RFC 3842 §3.5, and of the draft, that nobody listens to. */
const WRITTEN = /^(fax|pager|text)(-message)?$|^email$/;
/** The notifiers and accounts of a group each report by themselves, and have this long to do so. */
const GATHERING_MS = 2000;

interface Tally {
  readonly unheard: number;
  readonly total: number;
}

/** Undefined if the server gives no counts (RFC 3842 §5.2), or lights the lamp with none that is new. */
function tallyOf({ waiting, summaries }: MailboxState): Tally | undefined {
  const classes = Object.entries(summaries);
  if (classes.length === 0 || (waiting && classes.every(([, counts]) => counts.new === 0))) return undefined;
  const spoken = classes.filter(([name]) => !WRITTEN.test(name)).map(([, counts]) => counts);
  const unheard = spoken.reduce((sum, counts) => sum + counts.new, 0);
  return { unheard, total: spoken.reduce((sum, counts) => sum + counts.old, unheard) };
}

function hasNewVoicemail(state: MailboxState, previous: MailboxState): boolean {
  const [now, before] = [tallyOf(state), tallyOf(previous)];
  if (now?.unheard === 0) return false;
  if (!now || !before) return state.waiting && !previous.waiting;
  // The total shows an arrival even if another message was heard in between.
  return now.unheard > before.unheard || now.total > before.total;
}

/** A server that has forgotten a mailbox, as in a restart, notifies without a body. The messages are still there. */
function isUnreported({ sources }: MailboxState): boolean {
  return sources.length === 0;
}

/** Unseen, a mailbox may have been emptied and got a new message. One alert too many is better than one too few. */
function mayHaveBeenEmptied(state: MailboxState, previous: MailboxState): boolean {
  const [now, before] = [tallyOf(state), tallyOf(previous)];
  if (!now || !before || state.sources.length < previous.sources.length) return false;
  return now.unheard > 0 && now.total < before.total;
}

/** Decides which changes of one mailbox are arrivals. */
export class Arrivals {
  /** The last state that said something of the mailbox, or else the first. */
  #known: MailboxState | undefined;
  /** Whether the server has reported nothing since. */
  #isForgotten: boolean;
  /** The state before some sources went missing. Their messages are not new when they come back. */
  #whole: MailboxState | undefined;
  /** Until then, a source that joins brings nothing that is news. By the monotonic clock. */
  #gatheredAt = -Infinity;

  /** Both are from a snapshot, if there is one. */
  constructor(state: MailboxState | undefined, memo: MailboxState | undefined) {
    this.#known = memo ?? state;
    this.#isForgotten = memo !== undefined;
  }

  /** What a snapshot of `state` has to keep besides, for the next run to compare with. */
  memoFor(state: MailboxState | undefined): MailboxState | undefined {
    return state && isUnreported(state) && this.#known && !isUnreported(this.#known) ? this.#known : undefined;
  }

  /** Takes the next state. If that is an arrival, returns the one that it follows on. */
  take(state: MailboxState, now: number): MailboxState | undefined {
    const previous = this.#known;
    const wasForgotten = this.#isForgotten;
    this.#isForgotten = isUnreported(state);
    if (previous && this.#isForgotten) return undefined;
    this.#known = state;
    if (!previous) {
      this.#gatheredAt = now + GATHERING_MS;
      return undefined;
    }
    const [count, earlier] = [state.sources.length, previous.sources.length];
    const hasJoined = earlier > 0 && count > earlier;
    const before = hasJoined ? (this.#whole ?? previous) : previous;
    const hasNew = hasNewVoicemail(state, before) || (wasForgotten && mayHaveBeenEmptied(state, before));
    const isNew = hasNew && !(hasJoined && now < this.#gatheredAt);
    if (count < earlier) this.#whole = previous;
    else if (!hasJoined || count >= before.sources.length) this.#whole = undefined;
    if (isNew && this.#whole) this.#gatheredAt = now + GATHERING_MS;
    return isNew ? previous : undefined;
  }
}
