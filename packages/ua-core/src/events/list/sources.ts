import { ignore } from '../../base/async.js';
import { invalid, SipError } from '../../base/errors.js';
import type { Message } from '../../wire/message.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import type { RateOptions } from '../rate.js';
import type { WatchOptions } from '../watch/watch-types.js';
import { ListSubscription, type ListSubscriptionOwner } from './list-subscription.js';
import { isAsNew, isCaughtUp, lacksState } from './handover.js';
import { MemberSubscription, type MemberOwner, MemberSubscriptions } from './member-subscriptions.js';

/** How long a new list subscription may lack a member's state, or differ on it, before it is asked whether it is as new. */
const LACKING_MS = 10_000;
const DIFFERING_MS = 1000;

export interface SourcesOwner extends MemberOwner {
  update(): void;
  /** The members that are known, for when a list that the server held has to be watched one by one. */
  knownUris(): Iterable<string>;
}

/** Decides which subscriptions serve a list's members: a list subscription, its successor, or one each. */
export class ListSources<State> implements ListSubscriptionOwner<State> {
  /** Undefined for a list that the server holds. */
  wanted: Set<string> | undefined;
  current: ListSubscription<State> | undefined;
  /** RFC 5367 §3.2 has no way to change a list, so a new subscription is made before the old one goes. */
  next: ListSubscription<State> | undefined;
  readonly singles: MemberSubscriptions<State>;
  readonly #account: EventsHost;
  readonly #package: EventPackage<State, unknown>;
  readonly #uri: string;
  readonly #owner: SourcesOwner;
  #options: WatchOptions;
  #checkedTable: unknown;
  #paused = false;
  #listsRefused = false;
  #hasWarned = false;
  #isReplanning = false;
  #cancelHandover: (() => void) | undefined;
  #closing: Promise<unknown> | undefined;

  /** Checks the options, but sends nothing until `start`. */
  constructor(
    account: EventsHost,
    eventPackage: EventPackage<State, unknown>,
    uri: string,
    members: string[] | undefined,
    options: WatchOptions,
    owner: SourcesOwner,
  ) {
    this.#account = account;
    this.#package = eventPackage;
    this.#uri = uri;
    this.#owner = owner;
    this.#options = { ...options, signal: undefined, resumeFrom: undefined };
    this.wanted = members && new Set(members);
    this.singles = new MemberSubscriptions(
      (member, memberOwner) => new MemberSubscription(account, eventPackage, member, this.#options, memberOwner),
      {
        memberChanged: (member) => owner.memberChanged(member),
        warn: (warning) => owner.warn(warning),
        heard: (message) => owner.heard(message),
      },
    );
    const subscription = this.#newSubscription(members && new Set(members));
    // A list server's signature is not its members', so each of them is asked by itself.
    if (options.requireSignature && !members)
      throw invalid('requireSignature needs members: a list that the server holds has only its word for theirs.');
    this.#listsRefused = options.requireSignature === true;
    if (members?.length !== 0 && !this.#listsRefused) this.current = subscription;
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  /** Before `start`: there is no list service to ask. */
  watchOneByOne(): void {
    this.#listsRefused = true;
    this.current = undefined;
  }

  start(): void {
    if (this.#listsRefused) this.#plan();
    else this.current?.subscriber.start();
  }

  /** To be called after `wanted` has changed. Changes made together lead to one new subscription. */
  replan(): void {
    if (this.#isReplanning) return;
    this.#isReplanning = true;
    queueMicrotask(() => {
      this.#isReplanning = false;
      if (!this.isClosed && !this.#account.isClosed) this.#plan();
      this.#owner.update();
    });
  }

  refresh(): Promise<unknown> {
    const live = [...this.singles.watches.values()].filter((single) => single.status !== 'closed');
    const refreshes = [...(this.current ? [this.current.subscriber] : []), ...live].map((source) => source.refresh());
    // A subscription that has made way for another has nothing left to refresh.
    const unlessRetired = (error: SipError): unknown =>
      (error.code === 'CLOSED' && !this.isClosed) || Promise.reject(error);
    return Promise.all(refreshes.map((refresh) => refresh.catch(unlessRetired)));
  }

  // A listener may call either of the next two again in mid-loop, so each step reads the setting anew.

  setPaused(paused: boolean): Promise<unknown> {
    this.#paused = paused;
    const subscriptions = this.#subscriptions().map((subscription) => subscription.subscriber.setPaused(this.#paused));
    return Promise.all([
      ...subscriptions,
      ...[...this.singles.watches.values()].map((single) => (this.#paused ? single.pause() : single.resume())),
    ]);
  }

  setRate(rate: RateOptions | undefined): Promise<unknown> {
    this.#options = { ...this.#options, rate };
    const sources = [
      ...this.#subscriptions().map((subscription) => subscription.subscriber),
      ...this.singles.watches.values(),
    ];
    return Promise.all(sources.map((source) => source.setRate(this.#options.rate)));
  }

  close(): Promise<unknown> {
    if (this.#closing) return this.#closing;
    this.#closing = Promise.resolve();
    this.#cancelHandover?.();
    const singles = [...this.singles.watches.values()].map((single) => single.close());
    this.#closing = Promise.all([
      ...this.#subscriptions().map((subscription) => subscription.subscriber.close()),
      ...singles,
    ]);
    return this.#closing;
  }

  update(): void {
    if (!this.wanted) this.#dropUnlisted();
    if (!this.isClosed && this.next) this.#considerHandover(this.next);
    this.#owner.update();
  }

  warn(warning: SipError): void {
    this.#owner.warn(warning);
  }

  heard(message: Message): void {
    this.#owner.heard(message);
  }

  refused(subscription: ListSubscription<State>, offending: readonly string[] | undefined, why: string): void {
    if (this.isClosed) return;
    if (subscription === this.current) this.current = undefined;
    if (subscription === this.next) this.next = undefined;
    this.#listsRefused = !offending;
    // RFC 4662 §4.2: a URI that turns out to be no list is a resource of its own.
    const known = this.wanted ? [] : [...this.#owner.knownUris()];
    for (const uri of offending ?? (this.wanted ? [] : known.length > 0 ? known : [this.#uri])) this.#addSingle(uri);
    if (this.wanted) this.#plan();
    void subscription.subscriber.close();
    this.#warnOnce(why);
  }

  watchSingly(uris: readonly string[], why: string): void {
    for (const uri of uris) if (this.wanted?.has(uri) ?? true) this.#addSingle(uri);
    this.#warnOnce(why);
  }

  /** A member that a list of the server's no longer has, or has ended, needs no subscription of its own either. */
  #dropUnlisted(): void {
    const table = this.current?.table;
    if (!table || this.singles.watches.size === 0) return;
    const uris = this.#checkedTable === table ? table.changed : this.singles.watches.keys();
    this.#checkedTable = table;
    for (const uri of uris)
      if (this.singles.watches.has(uri) && (table.row(uri)?.status ?? 'closed') === 'closed') this.singles.remove(uri);
  }

  #plan(cause?: SipError): void {
    const wanted = this.wanted!;
    for (const uri of this.singles.watches.keys()) if (!wanted.has(uri)) this.singles.remove(uri);
    const listed = [...wanted].filter((uri) => !this.singles.watches.has(uri));
    const serves = (subscription: ListSubscription<State> | undefined): boolean => {
      const members = [...(subscription?.members ?? [])].filter((uri) => !this.singles.watches.has(uri));
      return members.length === listed.length && members.every((uri) => wanted.has(uri));
    };
    if (this.next && serves(this.next)) return;
    this.#retire('next');
    if (listed.length === 0) this.#retire('current');
    else if (this.#listsRefused)
      for (const uri of listed.filter((member) => !this.current?.members?.has(member))) this.#addSingle(uri);
    else if (!serves(this.current)) {
      const subscription = this.#newSubscription(new Set(listed));
      this[this.current ? 'next' : 'current'] = subscription;
      subscription.subscriber.start(cause);
    }
  }

  #considerHandover(next: ListSubscription<State>): void {
    const { current } = this;
    if (next.subscriber.status === 'closed') return this.#handOver();
    if (current?.subscriber.status !== 'active') return next.table ? this.#startOver() : this.#handOver();
    if (next.subscriber.status !== 'active') return;
    if (isCaughtUp(current, next)) return this.#handOver();
    this.#cancelHandover ??= this.#account.scheduler.after(
      lacksState(current, next) ? LACKING_MS : DIFFERING_MS,
      () => {
        void isAsNew(current, next).then((isSafe) => {
          if (next !== this.next || this.isClosed) return;
          this.#cancelHandover = undefined;
          if (isSafe) this.#handOver();
          this.update();
        });
      },
    );
  }

  #handOver(): void {
    const { current } = this;
    this.#cancelHandover?.();
    [this.current, this.next, this.#cancelHandover] = [this.next, undefined, undefined];
    void current?.subscriber.close();
  }

  /** Nothing tells which of two subscriptions has the newer state. One that is made now is sure to. */
  #startOver(): void {
    const old = this.#subscriptions();
    const cause = this.current?.subscriber.cause;
    this.next = undefined;
    this.current = undefined;
    this.#plan(cause);
    for (const subscription of old) void subscription.subscriber.close();
    this.#owner.update();
  }

  #retire(which: 'current' | 'next'): void {
    const subscription = this[which];
    this[which] = undefined;
    this.#cancelHandover?.();
    this.#cancelHandover = undefined;
    void subscription?.subscriber.close();
  }

  #subscriptions(): ListSubscription<State>[] {
    return [this.current, this.next].filter((subscription) => subscription !== undefined);
  }

  #newSubscription(members: ReadonlySet<string> | undefined): ListSubscription<State> {
    const subscription = new ListSubscription(
      this.#account,
      this.#package,
      { uri: this.#uri, members, options: this.#options },
      this,
    );
    subscription.subscriber.parameters.setPaused(this.#paused);
    return subscription;
  }

  #addSingle(uri: string): void {
    if (this.#account.isClosed) return;
    const single = this.singles.add(uri);
    if (this.#paused) single?.pause().catch(ignore);
  }

  #warnOnce(why: string): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.#owner.warn(
      new SipError('DEGRADED', `The server ${why} for ${this.#uri}, so sipwatch subscribes to members one by one.`),
    );
  }
}
