import type { Account } from '../account/account.js';
import { Lease } from '../account/lease.js';
import type { Exchange } from '../account/requester.js';
import { SipError, toSipError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import { isBlank } from '../bodies/body.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import type { RequestMessage, ResponseMessage } from '../wire/message.js';
import { responseError } from '../wire/status.js';
import type { Consumer, SubscriberStatus } from './consumer.js';
import { concernsOneFork, lapseError, suggestsRestart, verdictOn } from './endings.js';
import type { EventPackage } from './event-package.js';
import { leave } from './farewell.js';
import type { Fork } from './fork.js';
import { type SubscriptionState, terminationError } from './notification.js';
import type { RateOptions } from './rate.js';
import { type ReadingContext, readNotify, type Resumable } from './reading.js';
import { progressOf, RefreshWait } from './refresh-wait.js';
import { Subscription, type SubscriptionListener } from './subscription.js';
import type { Terms } from './terms.js';

/** How long to wait for a NOTIFY that should be right behind another: the full state, or that of another fork. */
const GRACE_MS = 700;
const NO_FORKS: readonly never[] = [];

/** The subscription engine: keeps one subscription to a target alive and true, replacing it as often as needed. */
export class Subscriber<State, Document> extends Lease implements SubscriptionListener<State>, ReadingContext<State> {
  readonly terms: Terms;
  resumable: Resumable<State> | undefined;
  /** Why the status is `recovering` or `closed`. */
  cause: SipError | undefined;
  readonly #consumer: Consumer<State, Document>;
  #subscription: Subscription<State> | undefined;
  #opening: Promise<unknown> | undefined;
  /** Timer N of the first SUBSCRIBE, or the end of the wait for further forks. */
  #forksDeadline = Infinity;
  /** How many forks the last subscription had. Until as many are back, merged state would lack a part. */
  #forksExpected = 0;
  /** How the only fork so far ended, while others may yet come. */
  #earlyEnding: SipError | undefined;
  #wasActive = false;
  #wait: RefreshWait | undefined;
  #closing: Promise<void> | undefined;

  constructor(account: Account, target: string, terms: Terms, consumer: Consumer<State, Document>) {
    super(account, target);
    this.terms = terms;
    this.#consumer = consumer;
  }

  get forks(): readonly Fork<State>[] {
    return this.#subscription?.forks ?? NO_FORKS;
  }

  /** Whether the forks so far are only some of those to be expected. */
  get isGathering(): boolean {
    return this.forks.length < this.#forksExpected;
  }

  get status(): SubscriberStatus {
    if (this.ended) return 'closed';
    if (this.forks.length === 0 || this.isGathering) return this.cause ? 'recovering' : 'connecting';
    if (this.forks.some((fork) => fork.doubt)) return 'recovering';
    return this.forks.every((fork) => fork.isPending) ? 'pending' : 'active';
  }

  get limits(): Readonly<Limits> {
    return this.account.stack.limits;
  }

  get needsDocument(): boolean {
    return this.terms.list !== undefined;
  }

  get paused(): boolean {
    return this.terms.paused;
  }

  get kind(): 'subscription' {
    return 'subscription';
  }

  override get isLarge(): boolean {
    return this.#consumer.isLarge;
  }

  /** Resolves once the notifier has accepted a SUBSCRIBE for each fork, and has notified or had a second to. */
  refresh(need: 'plain' | 'notify' = 'plain'): Promise<void> {
    if (this.ended)
      return Promise.reject(this.cause ?? new SipError('CLOSED', `The watch of ${this.target} is closed.`));
    // A watch that only listens has nothing to refresh.
    if (!this.account.leases.has(this)) return Promise.resolve();
    const hindrance = this.account.server.outage ?? (this.isToldToWait ? this.cause : undefined);
    if (!this.#wait || this.#wait.isOver) this.#wait = new RefreshWait(this.account.stack.scheduler);
    const wait = this.#wait;
    for (const fork of this.forks) if (fork.refreshWanted !== 'notify') fork.refreshWanted = need;
    this.request();
    if (hindrance) wait.finish(hindrance);
    else wait.advance(progressOf(this.#subscription));
    return wait.promise;
  }

  setRate(rate: RateOptions | undefined): Promise<void> {
    this.terms.rate = rate;
    // Only a NOTIFY tells what was granted.
    return this.refresh('notify');
  }

  setPaused(paused: boolean): Promise<void> {
    this.terms.paused = paused;
    const affected = this.forks.filter((fork) =>
      paused ? this.terms.refreshExtras(fork, false).quench : fork.quenched,
    );
    if (affected.length === 0) return Promise.resolve();
    if (!paused) {
      for (const fork of affected) fork.doubt ??= 'unconfirmed';
      this.cause = new SipError(
        'OUT_OF_SYNC',
        `Changes to ${this.target} were not sent during the pause. Asking for them.`,
      );
    }
    return this.refresh();
  }

  override probe(): void {
    for (const fork of this.forks) fork.refreshWanted ??= 'plain';
    super.probe();
  }

  /** Has a fork refreshed without a condition, under the back-off. */
  repair(fork: Fork<State>, cause: SipError): void {
    if (fork.repair === 'asked') {
      fork.doubt ??= 'unconfirmed';
      this.cause = cause;
      fork.notifyDeadline = Math.min(fork.notifyDeadline, this.now() + GRACE_MS);
    } else if (!fork.repair) {
      fork.repair = 'wanted';
      this.retry(cause, 'now', true);
    }
    this.#reschedule();
  }

  close(cause?: SipError): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#closing = this.#drop('normal');
    this.cause = cause;
    this.end();
    this.#wait?.finish(cause ?? new SipError('CLOSED', `The watch of ${this.target} was closed.`));
    this.#consumer.update();
    return this.#closing;
  }

  // What the lease asks of us.

  protected async attempt(): Promise<void> {
    if (this.doubted && this.forks.length === 0) void this.#drop('normal');
    const subscription = this.#subscription;
    if (!subscription) return this.#open();
    const now = this.now();
    const due = this.forks.filter(
      (fork) => this.doubted || fork.refreshWanted || fork.repair === 'wanted' || fork.renewAt <= now,
    );
    const epochs = await Promise.all(due.map((fork) => this.#refresh(subscription, fork)));
    if (subscription !== this.#subscription) return;
    if (epochs.length > 0) this.confirm(Math.min(...epochs));
    this.#changed();
  }

  protected failed(error: SipError, response?: ResponseMessage): void {
    // A NOTIFY counts without its 2xx, and whatever another fork answered.
    if (this.forks.length === 0) this.#lose(error, response);
  }

  protected doubting(cause: SipError | undefined, moved: boolean): void {
    if (cause && (this.#subscription || this.account.server.outage)) this.cause = cause;
    if (cause) for (const fork of this.forks) fork.doubt ??= 'unconfirmed';
    if (this.account.server.outage) this.#wait?.finish(cause);
    // Dialogs do not move with us to another server. And a first NOTIFY that is still missing may have been lost.
    if (this.forks.length > 0 ? moved : cause && !moved && this.#subscription) {
      void this.#drop('slow');
      this.abandonAttempt();
    }
    this.#consumer.update();
  }

  protected deadline(): number {
    return this.forks.reduce((time, fork) => Math.min(time, fork.deadline), this.#forksDeadline);
  }

  protected overdue(): void {
    const now = this.now();
    if (this.#forksDeadline <= now) {
      this.#forksDeadline = Infinity;
      if (this.forks.length === 0) return this.#earlyEnding ? this.#lose(this.#earlyEnding) : this.#loseToSilence();
      this.#forksExpected = 0;
    }
    for (const fork of this.forks) {
      const lapse = fork.lapse(now);
      if (!lapse) continue;
      if (lapse === 'unnotified') return this.#loseToSilence();
      const cause = lapseError(lapse, this.target);
      if (lapse === 'expired' && fork.isRefreshing) this.forgotten(cause);
      if (lapse !== 'silent') return this.#lose(cause);
      fork.doubt ??= 'unconfirmed';
      this.repair(fork, (this.cause = cause));
    }
    this.#changed();
  }

  // What the subscription tells us.

  accepted({ response }: Exchange): void {
    if (this.forks.length === 0 && !this.#earlyEnding) this.#forksDeadline = this.now() + TRANSACTION_MS;
    this.#consumer.heard?.(response);
    this.#changed();
  }

  notified(fork: Fork<State>, request: RequestMessage, state: SubscriptionState, isNewFork: boolean): void {
    const subscription = this.#subscription;
    const isAnswer = fork.expectsNotify;
    fork.expectsNotify = false;
    this.#consumer.heard?.(request);
    if (subscription !== this.#subscription) return;
    if (state.value === 'terminated') return this.#forkEnded(fork, request, state, isNewFork);

    if (isNewFork) this.#forkBegan();
    const isSooner = fork.note(state, this.paused, this.account.stack.runtime);
    if (isNewFork && state.expiresSeconds !== undefined) fork.namedExpiry = fork.expiresAt;
    if (fork.isPending) fork.trust();
    else this.#read(fork, request);
    if (subscription !== this.#subscription) return;
    if (isSooner || isNewFork) this.#reschedule();
    this.#changed(false);
    if (isAnswer && !state.rate && !fork.isPending && this.terms.sendsRate)
      this.terms.rateIgnored((warning) => this.warn(warning));
  }

  overtaken(fork: Fork<State>): void {
    // Either the network reordered it, or the notifier has restarted its count. A refresh tells which.
    const cause = new SipError('OUT_OF_SYNC', `The NOTIFYs of ${this.target} are out of order.`);
    this.repair(fork, cause);
    // The status need not change for one round trip, but it does for a back-off.
    if (!this.isBusy) {
      fork.doubt ??= 'unconfirmed';
      this.cause = cause;
    }
    this.#changed();
  }

  lateFork(): void {
    this.#lose(
      new SipError('OUT_OF_SYNC', `Another notifier has appeared for ${this.target}. Subscribing afresh, to hear all.`),
    );
  }

  warn(warning: SipError): void {
    if (!this.ended) this.#consumer.warn(warning);
  }

  async #open(): Promise<void> {
    const subscription = new Subscription<State>(this.account, this.target, this.terms, this);
    const isCurrent = (): boolean => subscription === this.#subscription;
    this.#subscription = subscription;
    const opening = (this.#opening = subscription.open(this.resumable?.etag, false, isCurrent));
    const exchange = await opening.finally(() => {
      if (this.#opening === opening) this.#opening = undefined;
    });
    if (!exchange || !isCurrent() || this.forks.length > 0) return;
    const { response } = exchange;
    if (response.status >= 300) return this.failed(responseError(`SUBSCRIBE to ${this.target}`, response), response);
    // Only a NOTIFY confirms it. But if our Contact has proved wrong since, none will come.
    this.doubted = exchange.epoch !== this.account.server.epoch;
  }

  /** Resolves with the epoch in which the refresh was accepted. */
  async #refresh(subscription: Subscription<State>, fork: Fork<State>): Promise<number> {
    const isLive = (): boolean => subscription === this.#subscription && this.forks.includes(fork);
    try {
      const epoch = await subscription.refresh(fork, isLive);
      if (fork.refreshWanted && isLive()) this.request();
      return epoch;
    } catch (error) {
      const cause = toSipError(error, 'NETWORK_ERROR', 'A refresh failed');
      if (isLive()) this.#refreshFailed(subscription, fork, cause);
      return this.account.server.epoch;
    }
  }

  #refreshFailed(subscription: Subscription<State>, fork: Fork<State>, cause: SipError): void {
    const isOneOfSeveral = this.forks.length > 1;
    if (suggestsRestart(cause)) this.forgotten(cause);
    if (subscription !== this.#subscription) return;
    if (cause.status === 481) subscription.remove(fork);
    this.#lose(cause, undefined, isOneOfSeveral, fork);
  }

  #forkBegan(): void {
    const subscription = this.#subscription!;
    this.#earlyEnding = undefined;
    if (!this.isGathering) this.#forksExpected = 0;
    this.#forksDeadline = this.isGathering ? this.now() + GRACE_MS : Infinity;
    if (this.forks.length > 1) return;
    // Refreshes need not wait for a 2xx that may never come.
    if (subscription.isOpening) this.abandonAttempt();
    if (!this.confirm(subscription.epoch)) this.request();
  }

  #forkEnded(fork: Fork<State>, request: RequestMessage, state: SubscriptionState, isNewFork: boolean): void {
    const subscription = this.#subscription!;
    const cause = terminationError(this.target, state);
    const isAlone = this.forks.length === 0;
    if (!isAlone && concernsOneFork(cause)) return this.#changed();
    if (isAlone && !isBlank(request.body) && state.reason !== 'rejected') {
      const previous = fork.state;
      const reading = readNotify(this.#package, fork, request, this);
      if (reading.outcome === 'applied') {
        this.#consumer.applied?.(reading.document, fork, previous);
        this.#consumer.lastWord?.(fork.state!);
      }
      if (subscription !== this.#subscription) return;
    }
    if (!(isAlone && isNewFork && concernsOneFork(cause) && this.#package.forks === 'merge'))
      return this.#lose(cause, undefined, false, fork);
    this.#earlyEnding = cause;
    this.#forksDeadline = this.now() + GRACE_MS;
    this.#changed();
  }

  #read(fork: Fork<State>, request: RequestMessage): void {
    const previous = fork.state;
    const reading = readNotify(this.#package, fork, request, this);
    if ('cause' in reading) {
      fork.doubt = 'incomplete';
      this.repair(fork, (this.cause = reading.cause));
      if (reading.outcome === 'unreadable') {
        this.#consumer.update();
        this.warn(reading.cause);
      }
      return;
    }
    this.#wasActive = true;
    this.resumable = undefined;
    fork.trust();
    if (reading.outcome === 'applied') this.#consumer.applied?.(reading.document, fork, previous);
  }

  #loseToSilence(): void {
    const { registration, contacts } = this.account;
    // A NOTIFY to our GRUU goes nowhere if the registrar has lost the binding.
    if (contacts.usesGruu && registration?.binding?.publicGruu) registration.request();
    this.#lose(lapseError('unnotified', this.target));
  }

  /** The subscription is over. `lost` is the fork that it failed on. */
  #lose(cause: SipError, response?: ResponseMessage, mustRetry = false, lost?: Fork<State>): void {
    const judged = verdictOn(cause, this.#wasActive);
    const proposed = mustRetry && judged === 'close' ? 'backoff' : judged;
    const verdict = this.#consumer.judge?.(cause, proposed, response) ?? proposed;
    if (this.ended) return;
    if (verdict === 'close') return void this.close(cause);
    void this.#drop(cause.code === 'TIMEOUT' ? 'slow' : 'normal', lost);
    this.cause = cause;
    this.abandonAttempt();
    this.retry(cause, verdict);
    this.#wait?.finish(cause);
    this.#consumer.update();
  }

  /** Lets go of the subscription, keeping what the next one can use. */
  #drop(lane: 'normal' | 'slow', lost?: Fork<State>): Promise<void> {
    const subscription = this.#subscription;
    if (!subscription) return Promise.resolve();
    const forks = [...new Set([...subscription.forks, lost ?? []].flat())];
    if (forks.length === 1) this.resumable = forks[0]!.resumable ?? this.resumable;
    if (forks.length > 1) this.#forksExpected = forks.length;
    this.#subscription = this.#earlyEnding = undefined;
    this.#forksDeadline = Infinity;
    return leave(subscription, lane, this.#opening);
  }

  get #package(): EventPackage<State, Document> {
    return this.terms.eventPackage as EventPackage<State, Document>;
  }

  #reschedule(): void {
    for (const fork of this.forks) this.renewBy(fork.renewAt);
    this.arm();
  }

  #changed(reschedule = true): void {
    if (reschedule) this.#reschedule();
    if (this.status === 'active' || this.status === 'pending') {
      this.cause = undefined;
      if (!this.forks.some((fork) => fork.repair)) this.healthy();
    }
    this.#consumer.update();
    if (this.#wait?.isOver) this.#wait = undefined;
    this.#wait?.advance(progressOf(this.#subscription));
  }
}
