import {
  type HookedWatch,
  type RetryDecision,
  SipError,
  type WatchEvents,
  type WatchHooks,
  type WatchView,
} from '@sipwatch/ua-core';
import { type Account, type RequestMessage, toNotification } from '@sipwatch/ua-core/internal';
import { Arrivals } from './arrivals.js';
import { accountKey, agree, type MailboxState, mergeSources, newCount } from './mailbox-state.js';
import { NewMessages } from './new-messages.js';
import { Pushes, type PushListener } from './pushes.js';
import type { MailboxSummary, NewMessage, SummaryDocument } from './summary.js';

export type MailboxMode = 'both' | 'subscribe' | 'unsolicited';

export interface MailboxEvents extends WatchEvents<MailboxState> {
  /** There is new voicemail, one message or several. It follows the `change` that shows it, but never the first state. */
  arrival: [state: MailboxState, previous: MailboxState];
  /** The headers of a message that has arrived. Few servers send them. */
  message: [message: NewMessage];
}

/** Failures that say nothing about whether the server takes subscriptions. */
const PASSING = [408, 481, 503];
/** FreeSWITCH sends each change both ways, and the subscription's NOTIFY may be the second. */
const BOTH_WAYS_MS = 500;
/** How long a watch that began with a snapshot waits for its subscription, before it goes by a push. */
const HEAD_START_MS = 2000;

function withAdvice(cause: SipError): SipError {
  const { code, status, message, retryAfterSeconds } = cause;
  const advice = `Asterisk also answers so if it pushes the mailbox, and wants the extension as the target and not the mailbox's number. Listening for pushes.`;
  return status === 404 || status === 500
    ? new SipError(code, `${message} ${advice}`, { status, retryAfterSeconds })
    : cause;
}

function isGroup(sources: readonly MailboxSummary[]): boolean {
  return sources.length > 1 && new Set(sources.map(accountKey)).size > 1;
}

/** A push replaces its mailbox's state and never adds to it, since FreeSWITCH sends each change both ways. */
function withPush(sources: readonly MailboxSummary[], push: MailboxSummary): readonly MailboxSummary[] {
  if (!isGroup(sources) || push.account === undefined) return [push];
  const keys = sources.map(accountKey);
  const key = accountKey(push);
  const first = keys.indexOf(key);
  return first < 0
    ? [...sources, push]
    : sources.with(first, push).filter((_, index) => index === first || keys[index] !== key);
}

/** Joins a mailbox's pushes with its subscription, and gives the watch its own events. */
export class MailboxHooks implements WatchHooks<MailboxState, SummaryDocument>, PushListener {
  readonly arrivals: Arrivals;
  readonly #watch: HookedWatch<MailboxState, MailboxEvents>;
  readonly #mode: MailboxMode;
  readonly #account: Account;
  #messages: NewMessages | undefined;
  /** The state at the last update. */
  #updatedState: MailboxState | undefined;
  /** The sources as the subscription last gave them, and the pushes that are newer. */
  #subscribed: readonly MailboxSummary[] = [];
  #pushes: readonly MailboxSummary[] = [];
  /** Whether the pushes can be taken for the present state, and if they no longer can, why. */
  #pushesHold = false;
  #pushCause: SipError | undefined;
  #pushedAt: number | undefined;
  #cancelQuestion: (() => void) | undefined;
  /** Whether the subscription has had a NOTIFY or a failure. */
  #hasOutcome = false;
  /** Set while pushes wait for that. */
  #cancelHeadStart: (() => void) | undefined;
  #wasSubscribed = false;
  #isRefused = false;
  #untoldRefusal: SipError | undefined;

  /** `memo` is that of the snapshot which the watch resumes from. */
  constructor(
    watch: HookedWatch<MailboxState, MailboxEvents>,
    account: Account,
    mode: MailboxMode,
    memo: MailboxState | undefined,
  ) {
    this.arrivals = new Arrivals(watch.state, memo);
    this.#watch = watch;
    this.#account = account;
    this.#mode = mode;
    if (mode !== 'subscribe') Pushes.of(account).add(this);
  }

  get events(): readonly string[] {
    return ['arrival', 'message'];
  }

  get subscribes(): boolean {
    return this.#mode !== 'unsolicited';
  }

  get target(): string {
    return this.#watch.target;
  }

  confirmedAt(subscribed: Date | undefined): Date | undefined {
    const { hop, registration } = this.#account;
    if (this.#pushedAt === undefined) return subscribed;
    if (!this.livesOnPushes || !this.#pushesHold) return subscribed ?? hop.wallTimes.dateOf(this.#pushedAt);
    // While the binding stands, no push means no change.
    return hop.wallTimes.dateOf(Math.max(this.#pushedAt, registration?.lease.confirmedAt ?? 0));
  }

  get livesOnPushes(): boolean {
    return this.#pushedAt !== undefined && !this.#wasSubscribed;
  }

  get awaitsFirstPush(): boolean {
    return this.#mode === 'unsolicited' && this.#pushedAt === undefined && this.#account.hop.quirks.isFreeSwitch;
  }

  documentApplied({ summary, messages }: SummaryDocument): void {
    this.#cancelQuestion?.();
    this.#cancelQuestion = undefined;
    this.#endHeadStart();
    const key = this.#pushes.length > 0 && isGroup(this.#subscribed) ? accountKey(summary) : undefined;
    this.#pushes = key === undefined ? [] : this.#pushes.filter((push) => accountKey(push) !== key);
    this.#noteMessages(messages, summary, 'subscription');
  }

  /** Asterisk refuses a SUBSCRIBE to a mailbox that it pushes, so a refusal is no reason to close. */
  subscriptionEnded(cause: SipError, proposed: RetryDecision, refusedWith: number | undefined): RetryDecision {
    this.#endHeadStart();
    if (this.#mode !== 'both' || !refusedWith || PASSING.includes(refusedWith)) return proposed;
    if (proposed === 'close' && !this.#account.isReachable && this.#pushedAt === undefined) return proposed;
    if (!this.#isRefused) this.#untoldRefusal = withAdvice(cause);
    this.#isRefused = true;
    return proposed === 'close' || this.#pushesHold ? 'slow' : proposed;
  }

  get presentPush(): MailboxSummary | undefined {
    return this.#pushesHold ? this.#pushes.at(-1) : undefined;
  }

  isOfAnother(key: string): boolean {
    return this.#subscribed.length === 1 && (accountKey(this.#subscribed[0]!) ?? key) !== key;
  }

  pushed(request: RequestMessage | undefined, document: SummaryDocument | undefined): void {
    if (request) this.#heard(request);
    if (!document) return;
    const { summary, messages } = document;
    if (this.#pushedAt === undefined) this.#giveHeadStart();
    this.#pushedAt = this.#account.scheduler.now();
    this.#pushesHold = true;
    if (isGroup(this.#subscribed))
      this.#pushes = [...this.#pushes.filter((push) => accountKey(push) !== accountKey(summary)), summary];
    else if (this.#wasSubscribed) this.#weigh(summary, mergeSources(this.#subscribed));
    else this.#pushes = [summary];
    this.#noteMessages(messages, summary, 'push');
    this.#watch.update();
  }

  pushUnreadable(request: RequestMessage, cause: SipError): void {
    this.#heard(request);
    this.markPushesStale(cause, Infinity);
    this.#watch.warn(cause);
  }

  markPushesStale(cause: SipError, since: number): void {
    if ((this.#pushedAt ?? -Infinity) >= since) return;
    this.#pushesHold = false;
    this.#pushCause = cause;
    if (this.#watch.notifiers.length === 0) this.#watch.update();
  }

  changed(state: MailboxState): void {
    const previous = this.arrivals.take(state, this.#account.scheduler.now());
    if (previous) this.#watch.emit('arrival', state, previous);
  }

  updated(): void {
    if (this.#watch.status === 'closed') {
      Pushes.of(this.#account).remove(this);
      this.#cancelQuestion?.();
      this.#endHeadStart();
    }
    const refusal = this.#untoldRefusal;
    this.#untoldRefusal = undefined;
    if (refusal) this.#watch.warn(refusal);
    if (!this.#watch.isPaused) this.#tellMessages();
  }

  view(view: WatchView<MailboxState>): WatchView<MailboxState> {
    const isSubscribed = view.status === 'active';
    const sources = view.state?.sources ?? this.#subscribed;
    // Whatever put the subscription in doubt does the same to the pushes before it.
    if (this.#wasSubscribed && !isSubscribed) this.#pushesHold = false;
    const isEmptied = sources.length === 0 && this.#subscribed.length > 0;
    if (isSubscribed && (isEmptied || (!this.#wasSubscribed && !this.#pushesHold))) this.#pushes = [];
    if (isSubscribed) this.#isRefused = false;
    this.#wasSubscribed = isSubscribed;
    this.#subscribed = sources;

    if (this.#cancelHeadStart && !isSubscribed) return view;
    const state = this.#pushes.length > 0 ? mergeSources(this.#pushes.reduce(withPush, sources)) : view.state;
    if (isSubscribed || view.status === 'closed') return { ...view, state };
    // A push tells of one mailbox, and so cannot vouch for a group.
    if (this.#pushesHold && !isGroup(sources)) return { status: 'active', cause: undefined, state };
    const listensOnly = this.#mode === 'unsolicited' || (this.#isRefused && !this.#account.hop.outage);
    if (!listensOnly && this.#pushes.length === 0) return view;
    const cause = (listensOnly ? this.#pushCause : undefined) ?? view.cause ?? this.#pushCause;
    return {
      status: this.#watch.status === 'connecting' && !this.#pushCause ? 'connecting' : 'recovering',
      cause,
      state,
    };
  }

  /**
   * Asterisk's push after a REGISTER has another Message-Account than its subscription, and says that the mailbox is
   * empty while a dead program's subscription lasts. Going by it would turn an unchanged mailbox into two changes.
   */
  #giveHeadStart(): void {
    if (this.#mode !== 'both' || this.#hasOutcome || this.#watch.state === undefined) return;
    this.#cancelHeadStart = this.#account.scheduler.after(HEAD_START_MS, () => {
      this.#endHeadStart();
      this.#watch.update();
    });
  }

  #endHeadStart(): void {
    this.#hasOutcome = true;
    this.#cancelHeadStart?.();
    this.#cancelHeadStart = undefined;
  }

  #tellMessages(): void {
    const { state } = this.#watch;
    const messages = this.#messages?.take() ?? [];
    // With no counts and a lamp that is lit already, a message's headers are the only sign of it (RFC 3842 §3.5).
    const isOnlySign = state?.waiting && state === this.#updatedState && Object.keys(state.summaries).length === 0;
    this.#updatedState = state;
    if (isOnlySign && messages.length > 0) this.#watch.emit('arrival', state, state);
    for (const message of messages) this.#watch.emit('message', message);
  }

  #heard(request: RequestMessage): void {
    if (this.#watch.hasListeners('notify'))
      this.#watch.emit('notify', toNotification(request, this.#account.runtime.clock.wallTime()));
  }

  /**
   * A push that contradicts a live subscription earns one refresh. Asterisk pushes a shared mailbox under the name of
   * our own, so a push that would turn the lamp down waits for that.
   */
  #weigh(push: MailboxSummary, subscribed: MailboxSummary): void {
    const isLower = (subscribed.waiting && !push.waiting) || newCount(push) < newCount(subscribed);
    this.#pushes = agree(push, subscribed) || isLower ? [] : [push];
    if (agree(push, subscribed)) return;
    this.#cancelQuestion ??= this.#account.scheduler.after(BOTH_WAYS_MS, () => {
      this.#cancelQuestion = undefined;
      this.#watch.question();
    });
  }

  #noteMessages(messages: readonly NewMessage[], summary: MailboxSummary, way: 'subscription' | 'push'): void {
    if (messages.length === 0) return;
    this.#messages ??= new NewMessages();
    this.#messages.add(messages, summary, way);
  }
}
