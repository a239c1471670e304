import type { SipError, UserAgent, Watch, WatchOptions } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  type Fork,
  invalid,
  type RequestMessage,
  type ResponseMessage,
  type Verdict,
  type View,
  type WatchEvents,
  WatchHandle,
} from '@sipwatch/ua-core/internal';
import { Arrivals } from './arrivals.js';
import { accountKey, type MailboxState, mergeSources, mwiPackage } from './mwi-package.js';
import { Pushes, type PushListener } from './pushes.js';
import { RollCall } from './roll-call.js';
import type { MailboxSummary, NewMessage, SummaryDocument } from './summary.js';

/** The options of any watch, and which way the state is to come. */
export interface MailboxOptions extends WatchOptions {
  /** `subscribe` ignores unsolicited MWI, and `unsolicited` sends no SUBSCRIBE. Default `both`. */
  mode?: 'both' | 'subscribe' | 'unsolicited';
}

export interface MailboxEvents extends WatchEvents<MailboxState> {
  /** A message has arrived. Few servers send this; a rise in the `new` count is the sign that all give. */
  message: [message: NewMessage];
}

/** A watch of a mailbox, with a `message` event. */
export type MailboxWatch = Watch<MailboxState, MailboxEvents>;

/** Failures that say nothing about whether the server takes subscriptions. */
const PASSING = [408, 481, 503];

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

class MailboxHandle extends WatchHandle<MailboxState, SummaryDocument, MailboxEvents> implements PushListener {
  readonly #mode: NonNullable<MailboxOptions['mode']>;
  readonly #disown: (() => void) | undefined;
  #arrivals: Arrivals | undefined;
  #rollCall: RollCall | undefined;
  /** The sources as the subscription last gave them, and the pushes that are newer. */
  #subscribed: readonly MailboxSummary[] = [];
  #pushes: readonly MailboxSummary[] = [];
  /** Whether the pushes can be taken for the present state, and if they no longer can, why. */
  #pushesHold = false;
  #pushCause: SipError | undefined;
  #wasSubscribed = false;
  #isRefused = false;

  constructor(account: Account, target: string, options: MailboxOptions) {
    const { mode = 'both' } = options;
    if (!['both', 'subscribe', 'unsolicited'].includes(mode))
      throw invalid("mode must be 'both', 'subscribe' or 'unsolicited'.");
    super(account, mwiPackage, target, options, mode !== 'unsolicited');
    this.#mode = mode;
    this.#disown = mode === 'unsolicited' ? account.own(this) : undefined;
    if (mode !== 'subscribe') Pushes.of(account).add(this);
  }

  applied({ summary, messages }: SummaryDocument, fork: Fork<MailboxState>): void {
    if (fork.state!.sources.length > 1)
      fork.state = (this.#rollCall ??= new RollCall(this.target === this.account.uri)).take(fork, summary);
    const key = this.#pushes.length > 0 && isGroup(this.#subscribed) ? accountKey(summary) : undefined;
    this.#pushes = key === undefined ? [] : this.#pushes.filter((push) => accountKey(push) !== key);
    if (messages.length > 0) (this.#arrivals ??= new Arrivals()).add(messages, summary, 'subscription');
  }

  /** Asterisk refuses a SUBSCRIBE to a mailbox that it pushes, so a refusal is no reason to close. */
  judge(cause: SipError, verdict: Verdict, response: ResponseMessage | undefined): Verdict {
    if (this.#mode !== 'both' || !response || PASSING.includes(response.status)) return verdict;
    const isNews = !this.#isRefused;
    this.#isRefused = true;
    if (isNews) this.warn(cause);
    return verdict === 'close' || this.#pushesHold ? 'slow' : verdict;
  }

  get presentPush(): MailboxSummary | undefined {
    return this.#pushesHold ? this.#pushes.at(-1) : undefined;
  }

  isOfAnother(key: string): boolean {
    return this.#subscribed.length === 1 && (accountKey(this.#subscribed[0]!) ?? key) !== key;
  }

  pushed(request: RequestMessage | undefined, document: SummaryDocument | undefined): void {
    if (request) this.heard(request);
    if (!document) return;
    const { summary, messages } = document;
    this.#pushes = isGroup(this.#subscribed)
      ? [...this.#pushes.filter((push) => accountKey(push) !== accountKey(summary)), summary]
      : [summary];
    this.#pushesHold = true;
    if (messages.length > 0) (this.#arrivals ??= new Arrivals()).add(messages, summary, 'push');
    this.update();
  }

  pushUnreadable(request: RequestMessage, cause: SipError): void {
    this.heard(request);
    this.pushesDoubted(cause);
    this.warn(cause);
  }

  pushesDoubted(cause: SipError): void {
    this.#pushesHold = false;
    this.#pushCause = cause;
    if (this.subscriber.forks.length === 0) this.update();
  }

  override update(): void {
    super.update();
    if (this.status === 'closed') {
      Pushes.of(this.account).remove(this);
      this.#disown?.();
    }
    if (!this.paused) for (const message of this.#arrivals?.take() ?? []) this.emit('message', message);
  }

  protected override view(): View<MailboxState> {
    const view = super.view();
    const isSubscribed = view.status === 'active';
    const sources = view.state?.sources ?? this.#subscribed;
    // Whatever put the subscription in doubt does the same to the pushes before it.
    if (this.#wasSubscribed && !isSubscribed) this.#pushesHold = false;
    const isEmptied = sources.length === 0 && this.#subscribed.length > 0;
    if (isSubscribed && (isEmptied || (!this.#wasSubscribed && !this.#pushesHold))) this.#pushes = [];
    if (isSubscribed) this.#isRefused = false;
    this.#wasSubscribed = isSubscribed;
    this.#subscribed = sources;

    const state = this.#pushes.length > 0 ? mergeSources(this.#pushes.reduce(withPush, sources)) : view.state;
    if (isSubscribed || view.status === 'closed') return { ...view, state };
    // A push tells of one mailbox, and so cannot vouch for a group.
    if (this.#pushesHold && !isGroup(sources)) return { status: 'active', cause: undefined, state };
    const listensOnly = this.#mode === 'unsolicited' || (this.#isRefused && !this.account.server.outage);
    if (!listensOnly && this.#pushes.length === 0) return view;
    const cause = (listensOnly ? this.#pushCause : undefined) ?? view.cause ?? this.#pushCause;
    return { status: this.status === 'connecting' && !this.#pushCause ? 'connecting' : 'recovering', cause, state };
  }
}

/** Watches a voicemail box (RFC 3842). Default: the account's own. */
export function watchMailbox(ua: UserAgent, target?: string, options: MailboxOptions = {}): MailboxWatch {
  const account = accountOf(ua);
  return new MailboxHandle(account, target === undefined ? account.uri : account.readTarget(target), options);
}
