import { SipError, toSipError } from '../../base/errors.js';
import type { Limits } from '../../base/limits.js';
import { isBlank } from '../../bodies/body.js';
import type { Staleness } from '../../hop/next-hop.js';
import { Lease, type LeaseTask } from '../../lease/lease.js';
import { type Exchange, refusalError } from '../../request/requester.js';
import { TRANSACTION_MS } from '../../transaction/timers.js';
import type { RequestMessage, ResponseMessage } from '../../wire/message.js';
import { concernsOneFork, decideRetry } from '../endings.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import { type SubscriptionState, terminationError } from '../notification.js';
import type { RateOptions } from '../rate.js';
import { NotifyReport } from '../report.js';
import type { Consumer, SubscriberStatus } from './consumer.js';
import { type Fork, GRACE_MS, type Lapse } from './fork.js';
import { lapseError } from './lapses.js';
import { Questions } from './questions.js';
import { type Reading, type ReadingContext, readNotify, type Resumable } from './reading.js';
import { progressOf, RefreshWait } from './refresh-wait.js';
import { reportAnswer, reportFailedRefresh, reportSign, restartSignIn } from './restart-signs.js';
import type { SignatureRules } from './signature-rules.js';
import { type Asking, Subscription, type SubscriptionListener } from './subscription.js';
import type { SubscribeParameters } from './subscribe-parameters.js';
import { unsubscribe } from './unsubscriber.js';

const NO_FORKS: readonly never[] = [];

/** What one subscription leaves for the next. */
interface Carryover<State> {
  readonly state?: State;
  readonly resumable?: Resumable<State>;
}

/** The wait for a subscription's first fork, or for further ones. */
interface AwaitedForks {
  /** How many the last subscription had, if several. Until as many are back, merged state would lack a part. */
  readonly count: number;
  /** Timer N of the first SUBSCRIBE, or the end of the wait for further forks. */
  readonly deadline?: number;
  /** How the only fork so far ended, while others may yet come. */
  readonly earlyEnding?: SipError;
}

/**
 * The subscription engine: keeps one subscription to a target alive and true, replacing it as often as needed.
 * A watch has one Subscriber for life. That has one Subscription (a Call-ID) at a time, which has one Fork (a dialog)
 * for each notifier. Each entry point first finishes its own change, and only then tells the consumer and the next hop.
 */
export class Subscriber<State, Document> implements LeaseTask, SubscriptionListener<State>, ReadingContext<State> {
  readonly target: string;
  readonly parameters: SubscribeParameters;
  readonly #lease: Lease;
  readonly #consumer: Consumer<State, Document>;
  #subscription: Subscription<State> | undefined;
  #carryover: Carryover<State> | undefined;
  #cause: SipError | undefined;
  /** Undefined while no fork is waited for. */
  #awaited: AwaitedForks | undefined;
  #wasActive = false;
  /** Whether the last SUBSCRIBEs went to every fork. One fork's word says nothing of the others. */
  #isAskingAll = true;
  #questions: Questions | undefined;
  /** The application's wait for a refresh that it asked for. */
  #wait: RefreshWait | undefined;
  #closing: Promise<void> | undefined;

  constructor(target: string, parameters: SubscribeParameters, consumer: Consumer<State, Document>) {
    this.target = target;
    this.parameters = parameters;
    this.#consumer = consumer;
    this.#lease = new Lease(parameters.host, this);
  }

  get forks(): readonly Fork<State>[] {
    return this.#subscription?.forks ?? NO_FORKS;
  }

  /** Whether the forks so far are only some of those to be expected. */
  get isGathering(): boolean {
    return this.forks.length < this.#expectedForks;
  }

  get status(): SubscriberStatus {
    if (this.#lease.isEnded) return 'closed';
    if (this.forks.length === 0 || this.isGathering) return this.#cause ? 'recovering' : 'connecting';
    if (this.forks.some((fork) => !fork.isCurrent)) return 'recovering';
    return this.forks.every((fork) => fork.isPending) ? 'pending' : 'active';
  }

  /** Why the status is `recovering` or `closed`. */
  get cause(): SipError | undefined {
    return this.#cause;
  }

  /** Set for the moment in which very many watches are in doubt, and this one has yet to be told. */
  get doubt(): SipError | undefined {
    return this.#lease.doubt;
  }

  /** When the notifier last showed that it holds the subscription, by the monotonic clock. */
  get confirmedAt(): number | undefined {
    return this.#lease.confirmedAt;
  }

  get resumable(): Resumable<State> | undefined {
    return this.#carryover?.resumable;
  }

  get limits(): Readonly<Limits> {
    return this.#host.limits;
  }

  get needsDocument(): boolean {
    return this.parameters.list !== undefined;
  }

  get signatureRules(): SignatureRules | undefined {
    return this.parameters.signatureRules;
  }

  get paused(): boolean {
    return this.parameters.paused;
  }

  /** Before `start`: goes on from a snapshot. */
  resumeFrom(resumable: Resumable<State>): void {
    this.#carryover = { resumable };
  }

  /** `cause` is why an earlier subscriber has made way for this one. */
  start(cause?: SipError): void {
    this.#cause = cause;
    this.#lease.start();
  }

  /** Resolves once the notifier has accepted a SUBSCRIBE for each fork, and has notified or had a second to. */
  refresh(need: 'plain' | 'notify' = 'plain'): Promise<void> {
    const lease = this.#lease;
    if (lease.isEnded)
      return Promise.reject(this.#cause ?? new SipError('CLOSED', `The watch of ${this.target} is closed.`));
    // A watch that only listens has nothing to refresh.
    if (!this.#host.leases.has(lease)) return Promise.resolve();
    // The wait after a refused password is our own, and the application may cut it short.
    const isToldToWait = lease.state === 'retry-after' && !lease.awaitsPassword;
    const hindrance = this.#host.hop.outage ?? (isToldToWait ? this.#cause : undefined);
    if (!this.#wait || this.#wait.isOver) this.#wait = new RefreshWait(this.#host.scheduler);
    for (const fork of this.forks) fork.wantRefresh(need);
    if (!isToldToWait) lease.requestNow();
    if (hindrance) this.#wait.finish(hindrance);
    else this.#wait.advance(progressOf(this.#subscription));
    return this.#wait.promise;
  }

  /** A document cannot be right. Has one refresh bring the state, and the status stay as it is meanwhile. */
  question(): void {
    const now = this.#now();
    this.#questions ??= new Questions();
    const time = this.forks.length > 0 ? this.#questions.schedule(now) : undefined;
    if (time === undefined) return;
    for (const fork of this.forks) fork.wantRefresh('question');
    if (time > now) this.#lease.renewBy(time);
    else this.#lease.request();
  }

  setRate(rate: RateOptions | undefined): Promise<void> {
    this.parameters.setRate(rate);
    // Only a NOTIFY tells what was granted.
    return this.refresh('notify');
  }

  setPaused(paused: boolean): Promise<void> {
    this.parameters.setPaused(paused);
    const affected = this.forks.filter((fork) =>
      paused ? this.parameters.refreshExtras(fork, false).quench : fork.quenched,
    );
    if (affected.length === 0) return Promise.resolve();
    if (!paused) {
      for (const fork of affected) fork.markUnconfirmed();
      const message = `Changes to ${this.target} were not sent during the pause. Asking for them.`;
      this.#cause = new SipError('OUT_OF_SYNC', message);
    }
    return this.refresh();
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const closing = this.#closeForGood(undefined);
    this.#tell();
    return closing;
  }

  // What the lease asks of us.

  get kind(): 'subscription' {
    return 'subscription';
  }

  get probeTurn(): 'often' | 'rarely' {
    return this.#consumer.isLarge || this.parameters.hasMinimum ? 'rarely' : 'often';
  }

  get tellingEvent(): string | undefined {
    const { name, empty, isMissedChange } = this.#package;
    const state = this.forks[0]?.state;
    return state !== undefined && isMissedChange?.(state, empty) ? name : undefined;
  }

  get mayHearLater(): boolean {
    return this.#consumer.showsDoubt === true;
  }

  prepareProbe(): void {
    for (const fork of this.forks) fork.wantRefresh('probe');
  }

  async attempt(): Promise<void> {
    const lease = this.#lease;
    if (lease.isStale && this.forks.length === 0) void this.#unsubscribe('normal');
    const subscription = this.#subscription;
    if (!subscription) return this.#open();
    const now = this.#now();
    // Only all forks together can answer a probe, also those that have come since it began.
    const asksAll = lease.isStale || (lease.isProbed && this.forks.some((fork) => fork.isDue(now)));
    const due = this.forks.filter((fork) => asksAll || fork.isDue(now));
    if (due.length > 0) this.#isAskingAll = due.length === this.forks.length;
    const refreshes = due.map((fork) => this.#refresh(subscription, fork));
    const epochs = refreshes.length === 1 ? [await refreshes[0]!] : await Promise.all(refreshes);
    if (subscription !== this.#subscription) return;
    if (epochs.length > 0) lease.accepted(Math.min(...epochs));
    if (epochs.length > 0 && this.#isAnswered) lease.confirm();
    this.#reschedule();
    this.#tell();
  }

  failed(error: SipError, response?: ResponseMessage): void {
    // A NOTIFY counts without its 2xx, and whatever another fork answered.
    if (this.forks.length > 0) return;
    this.#retryOrClose(error, { response });
    this.#tell();
  }

  markStale({ cause, isFailover }: Staleness): void {
    const { outage } = this.#host.hop;
    if (cause && (this.#subscription || outage)) this.#cause = cause;
    if (cause) this.#doubtForks();
    if (outage) this.#wait?.finish(cause);
    const leavesDialogsBehind = this.forks.length > 0 && isFailover;
    const mayHaveLostFirstNotify = this.forks.length === 0 && this.#subscription && cause && !isFailover;
    if (leavesDialogsBehind || mayHaveLostFirstNotify) {
      void this.#unsubscribe('background');
      this.#lease.abandonAttempt();
      this.#lease.request();
    }
    this.#consumer.update();
  }

  deadline(): number {
    return this.forks.reduce((time, fork) => Math.min(time, fork.deadline), this.#awaited?.deadline ?? Infinity);
  }

  overdue(): void {
    // The NOTIFY that is late may be here already.
    this.#subscription?.finishReading();
    const now = this.#now();
    if (this.#awaited && (this.#awaited.deadline ?? Infinity) <= now) this.#stopAwaiting(this.#awaited);
    let sign: SipError | undefined;
    for (const fork of this.forks) {
      const lapse = fork.takeLapse(now);
      if (lapse) sign = this.#lapsed(fork, lapse);
      if (lapse) break;
    }
    this.#reschedule();
    this.#tell();
    if (sign) reportSign(this.#host, this.#lease, sign, 'unanswered');
  }

  // What the subscription tells us.

  accepted({ response }: Exchange): void {
    if (this.forks.length === 0 && !this.#awaited?.earlyEnding) this.#awaitForks(TRANSACTION_MS);
    this.#reschedule();
    this.#consumer.heard?.(response);
    this.#tell();
  }

  notified(fork: Fork<State>, request: RequestMessage, state: SubscriptionState, isNewFork: boolean): void {
    const { hop, runtime } = this.#host;
    const isAnswer = fork.expectsNotify;
    const refresh = isAnswer ? fork.openRefresh : undefined;
    // Only the answer to a routine refresh can show a restart, by how it differs from what we held.
    const isRoutine = refresh?.isRoutine && refresh.purpose !== 'question';
    const before = isRoutine ? { state: fork.state, version: fork.version } : undefined;
    const report = new NotifyReport(request, isAnswer, hop.quirks, this.#package.name, this.#carryover?.state);
    if (refresh?.acceptedAt !== undefined) hop.quirks.noteNotifyDelay(this.#now() - refresh.acceptedAt, true);
    if (refresh?.purpose === 'question') this.#questions?.answered(this.#now());
    const isSooner = fork.onNotify(state, this.paused, runtime);
    if (before && state.value === 'terminated' && state.reason !== 'rejected' && this.forks.length === 0) {
      const sign = new SipError('OUT_OF_SYNC', 'it ended a subscription at its refresh');
      reportSign(this.#host, this.#lease, sign, 'repaired');
    }
    if (state.value === 'terminated') return this.#forkEnded(fork, report, state, isNewFork);

    const degraded = isNewFork ? this.#forkBegan() : undefined;
    const reading = fork.isPending ? undefined : this.#read(fork, report);
    const mayLag = this.paused || fork.rate?.minIntervalSeconds !== undefined;
    const sign = before && !fork.isPending && restartSignIn(request, this.#package, before, fork, mayLag);
    if (report.isQuestioned) this.question();
    if (isSooner || isNewFork) this.#reschedule();

    // The sign goes first, since a witness that is confirmed speaks for the server.
    if (sign) reportAnswer(this.#host, this.#lease, fork, sign);
    if (this.forks.length === 1 || (isAnswer && this.#isAnswered)) this.#lease.confirm();
    this.#consumer.heard?.(request);
    if (reading?.outcome === 'applied') this.#consumer.applied?.(reading.document, fork, report);
    this.#tell();
    if (reading?.outcome === 'unreadable') this.warn(reading.cause);
    if (degraded) this.warn(degraded);
    if (isAnswer && !state.rate && !fork.isPending && this.parameters.sendsRate)
      this.parameters.rateIgnored((warning) => this.warn(warning));
  }

  overtaken(fork: Fork<State>): void {
    // Either the network reordered it, or the notifier has restarted its count. A refresh tells which.
    const cause = new SipError('OUT_OF_SYNC', `The NOTIFYs of ${this.target} are out of order.`);
    const isSign = fork.expectsNotify && fork.openRefresh?.isRoutine;
    this.#repair(fork);
    // The status need not change for one round trip, but it does for a back-off.
    if (!this.#lease.isBusy) fork.markUnconfirmed();
    if (!fork.isCurrent) this.#cause = cause;
    this.#tell();
    if (isSign) reportSign(this.#host, this.#lease, cause, 'unanswered');
  }

  notifyLost(cause: SipError): void {
    if (this.forks.length > 0) this.#cause = cause;
    for (const fork of this.forks) {
      fork.markUnconfirmed();
      this.#repair(fork);
    }
    this.#tell();
  }

  lateFork(): void {
    const message = `Another notifier has appeared for ${this.target}. Subscribing afresh, to hear all.`;
    this.#retryOrClose(new SipError('OUT_OF_SYNC', message));
    this.#tell();
  }

  warn(warning: SipError): void {
    if (!this.#lease.isEnded) this.#consumer.warn(warning);
  }

  get #host(): EventsHost {
    return this.parameters.host;
  }

  get #package(): EventPackage<State, Document> {
    return this.parameters.eventPackage as EventPackage<State, Document>;
  }

  get #expectedForks(): number {
    return this.#awaited?.count ?? 0;
  }

  get #isAnswered(): boolean {
    return this.#isAskingAll && this.forks.length > 0 && !this.forks.some((fork) => fork.expectsNotify);
  }

  #now(): number {
    return this.#host.scheduler.now();
  }

  #asking(isWanted: () => boolean): Asking {
    return { isWanted, isOwnRetry: this.#wait?.isOver !== false };
  }

  async #open(): Promise<void> {
    const subscription = new Subscription<State>(this.target, this.parameters, this);
    const isCurrent = (): boolean => subscription === this.#subscription;
    this.#subscription = subscription;
    this.#isAskingAll = true;
    const exchange = await subscription.open(this.resumable?.etag, this.#asking(isCurrent));
    if (!exchange || !isCurrent() || this.forks.length > 0) return;
    const { response, epoch } = exchange;
    if (response.status >= 300) return this.failed(refusalError(`SUBSCRIBE to ${this.target}`, exchange), response);
    // Only a NOTIFY confirms it. But if our Contact has proved wrong since, none will come.
    this.#lease.accepted(epoch);
  }

  /** Resolves with the epoch in which the refresh was accepted. */
  async #refresh(subscription: Subscription<State>, fork: Fork<State>): Promise<number> {
    const isLive = (): boolean => this.forks.includes(fork);
    try {
      const { epoch, response } = await subscription.refresh(fork, this.#asking(isLive));
      if (response.status === 204 && this.parameters.usesGruu) this.#host.gruuUntested();
      if (isLive() && fork.isAsking && this.paused) this.#lease.request();
      this.#lease.arm();
      return epoch;
    } catch (error) {
      if (isLive()) this.#refreshFailed(subscription, fork, toSipError(error, 'NETWORK_ERROR', 'A refresh failed'));
      return this.#host.hop.epoch;
    }
  }

  #refreshFailed(subscription: Subscription<State>, fork: Fork<State>, cause: SipError): void {
    const isOneOfSeveral = this.forks.length > 1;
    if (cause.status === 481) subscription.remove(fork);
    // While revalidating, that is only to be expected.
    const tellHop = this.#lease.isStale ? undefined : () => reportFailedRefresh(this.#host, this.#lease, fork, cause);
    this.#retryOrClose(cause, { lost: fork, mustRetry: isOneOfSeveral, tellHop });
    this.#tell();
  }

  #awaitForks(delayMs: number, earlyEnding?: SipError): void {
    this.#awaited = { count: this.#expectedForks, deadline: this.#now() + delayMs, earlyEnding };
  }

  #stopAwaiting({ count, earlyEnding }: AwaitedForks): void {
    if (this.forks.length > 0) {
      this.#awaited = undefined;
      return;
    }
    this.#awaited = { count };
    if (earlyEnding) this.#retryOrClose(earlyEnding);
    else this.#retryAfterSilence();
  }

  /** Returns a warning if the subscription works only in its plainest form. */
  #forkBegan(): SipError | undefined {
    const subscription = this.#subscription!;
    const waitedMs = this.#now() + TRANSACTION_MS - (this.#awaited?.deadline ?? Infinity);
    if (this.forks.length === 1 && !this.#awaited?.earlyEnding) this.#host.hop.quirks.noteNotifyDelay(waitedMs, false);
    if (this.isGathering) this.#awaitForks(GRACE_MS);
    else this.#awaited = undefined;
    if (this.forks.length > 1) return undefined;
    // Refreshes need not wait for a 2xx that may never come.
    if (subscription.opening) this.#lease.abandonAttempt();
    if (!this.#lease.accepted(subscription.epoch)) this.#lease.request();
    return this.parameters.notified();
  }

  #forkEnded(fork: Fork<State>, report: NotifyReport<State>, state: SubscriptionState, isNewFork: boolean): void {
    const cause = terminationError(this.target, state);
    const isAlone = this.forks.length === 0;
    const hasState = isAlone && !isBlank(report.request.body) && state.reason !== 'rejected';
    const reading = hasState ? readNotify(this.#package, fork, report, this) : undefined;
    if (reading) fork.onReading(reading);
    if (isAlone && isNewFork && concernsOneFork(cause) && this.#package.forks === 'merge') {
      this.#awaitForks(GRACE_MS, cause);
    } else if (isAlone || !concernsOneFork(cause)) {
      this.#retryOrClose(cause, { lost: fork });
    } else if (this.#isAnswered) {
      this.#lease.confirm();
    }
    this.#reschedule();
    this.#consumer.heard?.(report.request);
    if (reading?.outcome === 'applied') {
      this.#consumer.applied?.(reading.document, fork, report);
      this.#consumer.finalState?.(reading.state!);
    }
    this.#tell();
  }

  #read(fork: Fork<State>, report: NotifyReport<State>): Reading<State, Document> {
    const reading = readNotify(this.#package, fork, report, this);
    fork.onReading(reading);
    if ('cause' in reading) {
      this.#cause = reading.cause;
      this.#repair(fork);
    } else {
      this.#wasActive = true;
      this.#carryover = undefined;
    }
    return reading;
  }

  #doubtForks(): void {
    this.#subscription?.noteDoubt();
    for (const fork of this.forks) {
      fork.markUnconfirmed();
      if (!fork.isRefreshing || fork.expectsNotify) continue;
      // Its refresh has had its NOTIFY already, and the 2xx that is still to come ends no doubt.
      fork.wantRefresh('plain');
      this.#lease.request();
    }
  }

  /** Has a fork refreshed without a condition, under the back-off. */
  #repair(fork: Fork<State>): void {
    if (fork.wantRepair(this.#now())) this.#lease.repair();
    this.#reschedule();
  }

  /** Returns a sign of a restart, if it is one. */
  #lapsed(fork: Fork<State>, lapse: Lapse): SipError | undefined {
    const cause = lapseError(lapse, this.target, this.parameters);
    const refresh = fork.openRefresh;
    // Asterisk answers the refreshes of a list that has lost a member, and never notifies it again.
    const isFrozen = lapse === 'late' && this.needsDocument && refresh?.purpose === 'question';
    if (lapse === 'missing') {
      // A server that has just been asked to confirm everything, and still sends nothing, may never answer a refresh.
      if (refresh?.isRoutine === false) this.#host.hop.quirks.noteNotifyDelay(TRANSACTION_MS, false);
      this.#retryAfterSilence();
    } else if (lapse === 'unrepaired' || lapse === 'expired' || isFrozen) {
      const isUnanswered = lapse === 'expired' && fork.isRefreshing && !this.#lease.isStale;
      const tellHop = isUnanswered ? () => reportFailedRefresh(this.#host, this.#lease, fork, cause) : undefined;
      this.#retryOrClose(cause, { tellHop });
    } else {
      if (fork.isCurrent || lapse === 'silent') this.#cause = cause;
      fork.markUnconfirmed();
      if (lapse === 'silent') this.#repair(fork);
      else if (refresh?.isRoutine) return cause;
    }
    return undefined;
  }

  #retryAfterSilence(): void {
    // A NOTIFY to our GRUU goes nowhere if the registrar has lost the binding.
    if (this.parameters.usesGruu) this.#host.registration?.lease.probe();
    this.#retryOrClose(lapseError('missing', this.target, this.parameters), { isSilence: true });
  }

  /**
   * The subscription is over. `lost` is the fork that it failed on. `tellHop` is for the next hop, which has to know
   * before the retry is scheduled.
   */
  #retryOrClose(
    cause: SipError,
    how: {
      response?: ResponseMessage;
      lost?: Fork<State>;
      mustRetry?: boolean;
      isSilence?: boolean;
      tellHop?(): void;
    } = {},
  ): void {
    const usual = decideRetry(this.#host, this.#lease, cause, this.#wasActive);
    const proposed = how.mustRetry && usual === 'close' ? 'backoff' : usual;
    const decision = this.#consumer.retryPolicy?.(cause, proposed, how.response) ?? proposed;
    if (decision === 'close') {
      void this.#closeForGood(cause);
      return;
    }
    void this.#unsubscribe(cause.code === 'TIMEOUT' ? 'background' : 'normal', how.lost);
    this.parameters.ended(how.isSilence === true);
    this.#cause = cause;
    this.#wait?.finish(cause);
    how.tellHop?.();
    this.#lease.retry(cause, decision);
  }

  #closeForGood(cause: SipError | undefined): Promise<void> {
    this.#closing = this.#unsubscribe('normal');
    this.#cause = cause;
    this.#lease.end();
    this.#wait?.finish(cause ?? new SipError('CLOSED', `The watch of ${this.target} was closed.`));
    return this.#closing;
  }

  /** Unsubscribes, keeping what the next subscription can use. */
  #unsubscribe(lane: 'normal' | 'background', lost?: Fork<State>): Promise<void> {
    const subscription = this.#subscription;
    if (!subscription) return Promise.resolve();
    const forks = [...new Set([...subscription.forks, lost ?? []].flat())];
    const [only] = forks;
    this.#awaited = { count: forks.length > 1 ? forks.length : this.#expectedForks };
    if (only && forks.length === 1)
      this.#carryover = { state: only.state, resumable: only.resumable ?? this.resumable };
    this.#subscription = undefined;
    return unsubscribe(subscription, lane);
  }

  #reschedule(): void {
    for (const fork of this.forks) this.#lease.renewBy(fork.renewAt);
    this.#lease.arm();
  }

  #tell(): void {
    const { status } = this;
    if (status === 'active' || status === 'pending') {
      this.#cause = undefined;
      if (!this.forks.some((fork) => fork.needsRepair)) this.#lease.healthy();
    }
    this.#consumer.update();
    if (this.#wait?.isOver) this.#wait = undefined;
    this.#wait?.advance(progressOf(this.#subscription));
  }
}
