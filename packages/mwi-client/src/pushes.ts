import type { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  ignore,
  isBlank,
  type OpenedNotify,
  parseAddress,
  readBody,
  type RequestMessage,
  unreadable,
  type UnsolicitedReceiver,
  userKey,
} from '@sipwatch/ua-core/internal';
import { accountKey } from './mailbox-state.js';
import { mwiPackage } from './mwi-package.js';
import type { MailboxSummary, SummaryDocument } from './summary.js';

export interface PushListener {
  readonly target: string;
  /** The last push, while it is the present state. A second watch of the mailbox starts from it. */
  readonly presentPush: MailboxSummary | undefined;
  /** Whether its subscription names another account than the one with this `userKey`. */
  isOfAnother(key: string): boolean;
  /** `request` is undefined for one that came before the listener did. */
  pushed(request: RequestMessage | undefined, document: SummaryDocument | undefined): void;
  pushUnreadable(request: RequestMessage, cause: SipError): void;
  /** Whether it has nothing but pushes to go by. */
  readonly livesOnPushes: boolean;
  /** Whether it sends no SUBSCRIBE, and has had no push yet from a server that may have left one out. */
  readonly awaitsFirstPush: boolean;
  /** Pushes may have been missed. One that came after `since` is still good. */
  markPushesStale(cause: SipError, since: number): void;
}

/** FreeSWITCH pushes a mailbox after a REGISTER only if the one before is over 30 s old, counted in whole seconds. */
const PUSH_INTERVAL_MS = 32_000;
const MAX_REQUESTS_FOR_PUSH = 2;

/** Hands an account's unsolicited MWI, which Asterisk and FreeSWITCH send by default, to the right watches. */
export class Pushes implements UnsolicitedReceiver {
  readonly #account: Account;
  /** By the `userKey` of their targets. */
  readonly #listeners = new Map<string, readonly PushListener[]>();
  #stopAsking = ignore;

  constructor(account: Account) {
    this.#account = account;
  }

  static of(account: Account): Pushes {
    return account.unsolicited.receiverOf(mwiPackage.name, () => new Pushes(account));
  }

  add(listener: PushListener): void {
    const key = userKey(listener.target);
    this.#listeners.set(key, [...(this.#listeners.get(key) ?? []), listener]);
    // FreeSWITCH sends none for the first REGISTER of a program that has just restarted.
    if (listener.awaitsFirstPush) this.#askForPush(PUSH_INTERVAL_MS, MAX_REQUESTS_FOR_PUSH);
    queueMicrotask(() => {
      const summary = this.#listeners.get(key)?.find((other) => other !== listener && other.presentPush)?.presentPush;
      if (summary) listener.pushed(undefined, { summary, messages: [] });
      this.#account.unsolicited.replay();
    });
  }

  remove(listener: PushListener): void {
    const key = userKey(listener.target);
    const others = this.#listeners.get(key)?.filter((other) => other !== listener) ?? [];
    if (others.length > 0) this.#listeners.set(key, others);
    else this.#listeners.delete(key);
    if (this.#listeners.size === 0) this.#stopAsking();
  }

  wants(request: RequestMessage): boolean {
    return this.#read(request).listeners.length > 0;
  }

  /** Subscription-State is absent or `terminated` in these, and means nothing. */
  receive(request: RequestMessage): void {
    const { listeners, document, problem } = this.#read(request);
    for (const listener of listeners) {
      if (problem) listener.pushUnreadable(request, problem);
      else listener.pushed(request, document);
    }
  }

  get isReliedOn(): boolean {
    return [...this.#listeners.values()].flat().some((listener) => listener.livesOnPushes || listener.awaitsFirstPush);
  }

  markStale(cause: SipError, since: number): void {
    for (const listener of [...this.#listeners.values()].flat()) listener.markPushesStale(cause, since);
    if (this.isReliedOn) this.#askForPush(PUSH_INTERVAL_MS, MAX_REQUESTS_FOR_PUSH);
  }

  /** Only a REGISTER brings a push. If the one that repairs the binding brings none, a later one may. */
  #askForPush(delayMs: number, requestsLeft: number): void {
    const { registration, scheduler } = this.#account;
    this.#stopAsking();
    if (!registration || requestsLeft === 0) return;
    this.#stopAsking = scheduler.after(delayMs, () => {
      const listeners = [...this.#listeners.values()].flat();
      const isWaiting = (listener: PushListener): boolean =>
        listener.awaitsFirstPush || (listener.livesOnPushes && !listener.presentPush);
      if (!listeners.some(isWaiting)) return;
      const waitMs = registration.binding
        ? registration.registeredAt + PUSH_INTERVAL_MS - scheduler.now()
        : PUSH_INTERVAL_MS;
      if (waitMs > 0) return this.#askForPush(waitMs, requestsLeft);
      registration.refresh().catch(ignore);
      this.#askForPush(PUSH_INTERVAL_MS, requestsLeft - 1);
    });
  }

  /** A push is for the account's own mailbox unless it names another that is watched: Message-Account may be any number to dial. */
  #read({ headers, body, opening }: OpenedNotify): {
    listeners: readonly PushListener[];
    document?: SummaryDocument;
    problem?: SipError;
  } {
    let document: SummaryDocument | undefined;
    let problem: SipError | undefined;
    try {
      if (opening?.problem) throw opening.problem;
      if (!isBlank(body)) document = mwiPackage.parse(readBody(headers, body, this.#account.limits));
    } catch (error) {
      problem = unreadable('an unsolicited message summary', error);
    }
    const keys = [
      document && accountKey(document.summary),
      userKey(parseAddress(headers.get('from')!)!.uri),
      userKey(this.#account.uri),
    ];
    const listeners = keys.map((key) => this.#listeners.get(key ?? '')).find(Boolean) ?? [];
    // But where sender and account agree on a user of our own domain, a subscription that names another knows better.
    const [named, sender] = keys;
    const isOthers =
      named !== undefined &&
      named === sender &&
      named.endsWith(`@${this.#account.home.host}`) &&
      !this.#listeners.has(named);
    return {
      listeners: isOthers ? listeners.filter((listener) => !listener.isOfAnother(named)) : listeners,
      document,
      problem,
    };
  }
}
