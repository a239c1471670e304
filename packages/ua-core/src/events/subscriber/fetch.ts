import { deferred, ignore, onAbort } from '../../base/async.js';
import { aborted, checkSeconds, SipError, toSipError } from '../../base/errors.js';
import { deepFreeze } from '../../base/values.js';
import { isBlank } from '../../bodies/body.js';
import { refusalError } from '../../request/requester.js';
import type { RequestMessage } from '../../wire/message.js';
import type { EventPackage } from '../event-package.js';
import type { Closable, EventsHost } from '../host.js';
import { type SubscriptionState, terminationError } from '../notification.js';
import { NotifyReport } from '../report.js';
import { mergeStates } from '../slot.js';
import { readSnapshot, type Snapshot, writeSnapshot } from '../watch/snapshot.js';
import type { Fork } from './fork.js';
import { silenceAdvice } from './lapses.js';
import { readNotify, type Resumable } from './reading.js';
import { Subscription, type SubscriptionListener } from './subscription.js';
import { type SubscribeOptions, SubscribeParameters } from './subscribe-parameters.js';
import { unsubscribe } from './unsubscriber.js';

/** The options of `fetchState`. */
export interface FetchOptions extends SubscribeOptions {
  /** Default 32. */
  timeoutSeconds?: number | undefined;
  signal?: AbortSignal | undefined;
  /** A watch's or a poll's snapshot. If the state is still the same, the notifier need not send it (RFC 5839 §5.4). */
  resumeFrom?: Snapshot | string | undefined;
  /** Gets the snapshot of the state that was fetched, for the next poll's `resumeFrom`. */
  onSnapshot?: ((snapshot: Snapshot) => void) | undefined;
}

/**
 * The ways to ask, in the order that they are tried: a subscription that expires at once (RFC 6665 §4.4.3), a short
 * one that we end, and that in its plainest form.
 */
type Way = 'fetch' | 'subscribe' | 'plainest';

/** Nothing tells how many forks will answer, so the others get this long after the first. */
export const FORKS_MS = 250;
const SHORT_SECONDS = 60;
/** How long a 2xx may lack its NOTIFY before the next way is tried. */
const SILENCE_MS = 4000;
/** Refusals that may be about `Expires: 0` alone. Asterisk says 400. */
const ABOUT_EXPIRY = [400, 423, 481, 488, 501];

/** One poll of a target's state. */
export class Fetch<State, Document> implements SubscriptionListener<State>, Closable {
  readonly #host: EventsHost;
  readonly #package: EventPackage<State, Document>;
  readonly #target: string;
  readonly #parameters: SubscribeParameters;
  readonly #resumable: Resumable<State> | undefined;
  readonly #outcome = deferred<State>();
  readonly #answers = new Set<Fork<State>>();
  readonly #cleanUps: (() => void)[] = [];
  #way: Way = 'fetch';
  #subscription: Subscription<State> | undefined;
  #stopWaiting = ignore;
  #problem: SipError | undefined;
  #isPending = false;
  #isGathering = false;
  #isOver = false;
  #mayRepeat = true;

  constructor(host: EventsHost, eventPackage: EventPackage<State, Document>, target: string, options: FetchOptions) {
    host.assertOpen();
    const { signal, resumeFrom } = options;
    const seconds = checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? 32;
    const asked = { ...options, rate: undefined, expiresSeconds: SHORT_SECONDS };
    this.#parameters = new SubscribeParameters(host, eventPackage as EventPackage<unknown, unknown>, target, asked);
    const { etag, state } =
      resumeFrom === undefined ? ({} as Snapshot) : readSnapshot(resumeFrom, { kind: 'watch', eventPackage, target });
    if (signal?.aborted) throw aborted(signal);
    this.#host = host;
    this.#package = eventPackage;
    this.#target = target;
    this.#resumable = etag !== undefined && state !== undefined ? { etag, state: state as State } : undefined;
    this.#cleanUps.push(
      host.own(this),
      host.scheduler.after(1000 * seconds, () => this.#timeOut(seconds)),
      onAbort(signal, () => this.#finish(aborted(signal!))),
    );
    this.#ask(host.hop.quirks.refusesFetch ? 'subscribe' : 'fetch');
  }

  get result(): Promise<State> {
    return this.#outcome.promise;
  }

  /** Of the state that `result` has resolved with. One tag cannot stand for the answers of several forks. */
  snapshotOf(state: State): Snapshot {
    const [first, second] = this.#answers;
    const subject = { kind: 'watch', eventPackage: this.#package, target: this.#target } as const;
    return writeSnapshot(subject, state, second ? undefined : first?.etag);
  }

  async close(): Promise<void> {
    this.#finish(new SipError('CLOSED', 'The user agent was closed.'));
  }

  notified(fork: Fork<State>, request: RequestMessage, state: SubscriptionState): void {
    this.#stopWaiting();
    fork.onNotify(state, false, this.#host.runtime);
    const isBodiless = isBlank(request.body);
    this.#isPending ||= state.value === 'pending';
    if (state.value === 'pending') return;
    // FreeSWITCH ends a fetch with a NOTIFY that has neither Event nor body.
    if (this.#way === 'fetch' && isBodiless && !request.headers.has('event')) return this.#ask('subscribe');
    const isEndedEmpty = isBodiless && state.value === 'terminated';
    const isRefused =
      state.reason === 'rejected' || (isEndedEmpty && (this.#isPending || (state.reason ?? 'timeout') !== 'timeout'));
    if (isRefused && !this.#answers.has(fork)) {
      const isUnapproved = this.#isPending && state.reason !== 'rejected';
      this.#problem ??= isUnapproved ? this.#unapproved() : terminationError(this.#target, state);
    } else if (!isBodiless || !this.#answers.has(fork)) {
      const cause = this.#read(fork, request);
      if (cause) return this.#finish(cause);
    }
    const isOnly = this.#package.forks === 'single' && (state.value === 'terminated' || this.#way !== 'fetch');
    if (isOnly) return this.#conclude();
    if (!this.#isGathering) this.#cleanUps.push(this.#host.scheduler.after(FORKS_MS, () => this.#conclude()));
    this.#isGathering = true;
  }

  accepted(): void {
    const next = this.#way === 'fetch' ? 'subscribe' : this.#parameters.hasPlainerForm ? 'plainest' : undefined;
    if (next && this.#way !== 'plainest' && !this.#isGathering && !this.#isPending)
      this.#stopWaiting = this.#host.scheduler.after(SILENCE_MS, () => this.#ask(next));
  }

  #read(fork: Fork<State>, request: RequestMessage): SipError | undefined {
    const { limits, hop } = this.#host;
    // There is no second chance here, and a notifier that has lost its tags has not suppressed anything.
    fork.onSubscribe({});
    const report = new NotifyReport<State>(request, true, hop.quirks, this.#package.name);
    const { signatureRules } = this.#parameters;
    const context = { limits, resumable: this.#resumable, paused: false, needsDocument: false, signatureRules };
    const reading = readNotify(this.#package, fork, report, context);
    if ('cause' in reading) return reading.cause;
    fork.onReading(reading);
    this.#answers.add(fork);
    return undefined;
  }

  #ask(way: Way): void {
    this.#letGo();
    if (way === 'plainest') this.#parameters.ended(true);
    const subscription = new Subscription(this.#target, this.#parameters, this);
    this.#way = way;
    this.#subscription = subscription;
    void this.#host.hop.pacer.submit(() => this.#open(subscription));
  }

  async #open(subscription: Subscription<State>): Promise<void> {
    const isWanted = (): boolean => subscription === this.#subscription;
    try {
      const expiresSeconds = this.#way === 'fetch' ? 0 : undefined;
      const exchange = await subscription.open(this.#resumable?.etag, { isWanted, isOwnRetry: false }, expiresSeconds);
      if (!exchange || !isWanted() || this.#isGathering) return;
      const { status } = exchange.response;
      if (this.#way === 'fetch' && ABOUT_EXPIRY.includes(status)) return this.#ask('subscribe');
      if (status >= 300) throw refusalError(`SUBSCRIBE to ${this.#target}`, exchange);
      // The answer has shown that our Contact was wrong, so the NOTIFY may never come.
      if (exchange.epoch === this.#host.hop.epoch || !this.#mayRepeat || subscription.forks.length > 0) return;
      this.#mayRepeat = false;
      this.#ask(this.#way === 'plainest' ? 'subscribe' : this.#way);
    } catch (error) {
      if (isWanted() && this.#answers.size === 0) this.#finish(toSipError(error, 'NETWORK_ERROR', 'The fetch failed'));
    }
  }

  #unapproved(): SipError {
    const message = `${this.#target} has not yet allowed this account to see its state.`;
    return new SipError('FORBIDDEN', message, { reason: 'pending' });
  }

  #timeOut(seconds: number): void {
    if (this.#answers.size > 0) return this.#conclude();
    const { outage } = this.#host.hop;
    const wasAccepted = this.#subscription?.unnotified !== undefined;
    const advice =
      outage?.message ??
      (wasAccepted ? silenceAdvice(this.#parameters) : 'Check that the server is running and can reach us.');
    const message = `No state of ${this.#target} came within ${seconds} s. ${advice}`;
    this.#finish(this.#isPending ? this.#unapproved() : new SipError('TIMEOUT', message, { cause: outage }));
  }

  #conclude(): void {
    try {
      const state = mergeStates(this.#package, [...this.#answers]);
      if (state !== undefined) this.#outcome.resolve(deepFreeze(state));
      if (state !== undefined && this.#way !== 'fetch') this.#host.hop.quirks.fetchFailed();
      const warning = state === undefined ? undefined : this.#parameters.notified();
      this.#finish(this.#problem);
      if (warning) this.#host.warn(warning);
    } catch (error) {
      this.#finish(toSipError(error, 'MALFORMED', 'Could not merge the state'));
    }
  }

  #finish(error: SipError | undefined): void {
    if (this.#isOver) return;
    this.#isOver = true;
    if (error) this.#outcome.reject(error);
    for (const cleanUp of this.#cleanUps) cleanUp();
    this.#letGo();
  }

  #letGo(): void {
    this.#stopWaiting();
    if (this.#subscription) void unsubscribe(this.#subscription, 'normal');
    this.#subscription = undefined;
  }
}
