import type { Account, Closable } from '../account/account.js';
import { deferred, ignore, onAbort } from '../base/async.js';
import { aborted, checkSeconds, SipError, toSipError } from '../base/errors.js';
import { deepFreeze } from '../base/values.js';
import { isBlank } from '../bodies/body.js';
import type { RequestMessage } from '../wire/message.js';
import { responseError } from '../wire/status.js';
import type { EventPackage } from './event-package.js';
import { leave } from './farewell.js';
import type { Fork } from './fork.js';
import { type SubscriptionState, terminationError } from './notification.js';
import { readNotify, type Resumable } from './reading.js';
import { mergeStates } from './slot.js';
import { readSnapshot, type Snapshot } from './snapshot.js';
import { Subscription, type SubscriptionListener } from './subscription.js';
import { type SubscribeOptions, Terms } from './terms.js';

/** The options of `fetchState`. */
export interface FetchOptions extends SubscribeOptions {
  /** Default 32. */
  timeoutSeconds?: number;
  signal?: AbortSignal;
  /** A watch's snapshot. If the state is still the same, the notifier need not send it (RFC 5839 §5.4). */
  resumeFrom?: Snapshot | string;
}

/** Nothing tells how many forks will answer, so the others get this long after the first. */
export const FORKS_MS = 250;

/** One poll of a target's state: a subscription that expires at once (RFC 6665 §4.4.3). */
export class Fetch<State, Document> implements SubscriptionListener<State>, Closable {
  readonly #account: Account;
  readonly #package: EventPackage<State, Document>;
  #subscription: Subscription<State>;
  readonly #resumable: Resumable<State> | undefined;
  readonly #outcome = deferred<State>();
  readonly #answers = new Set<Fork<State>>();
  readonly #cleanUps: (() => void)[] = [];
  #opening: Promise<unknown> | undefined;
  #problem: SipError | undefined;
  #isPending = false;
  #isGathering = false;
  #isOver = false;

  constructor(account: Account, eventPackage: EventPackage<State, Document>, target: string, options: FetchOptions) {
    account.assertOpen();
    const { signal, resumeFrom } = options;
    const seconds = checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? 32;
    const terms = new Terms(account, eventPackage as EventPackage<unknown, unknown>, { ...options, rate: undefined });
    const { etag, state } =
      resumeFrom === undefined ? ({} as Snapshot) : readSnapshot(resumeFrom, { kind: 'watch', eventPackage, target });
    if (signal?.aborted) throw aborted(signal);
    this.#account = account;
    this.#package = eventPackage;
    this.#resumable = etag !== undefined && state !== undefined ? { etag, state: state as State } : undefined;
    this.#subscription = new Subscription(account, target, terms, this);
    this.#cleanUps.push(
      account.own(this),
      account.stack.scheduler.after(1000 * seconds, () => this.#timeOut(seconds)),
      onAbort(signal, () => this.#finish(aborted(signal!))),
    );
    account.server.pacer.submit(() => this.#open()).catch(ignore);
  }

  get result(): Promise<State> {
    return this.#outcome.promise;
  }

  async close(): Promise<void> {
    this.#finish(new SipError('CLOSED', 'The user agent was closed.'));
  }

  notified(fork: Fork<State>, request: RequestMessage, state: SubscriptionState): void {
    const target = fork.remoteUri;
    if (state.value === 'pending') return void (this.#isPending = true);
    const refused =
      state.reason === 'rejected' ||
      (isBlank(request.body) &&
        state.value === 'terminated' &&
        (this.#isPending || (state.reason ?? 'timeout') !== 'timeout'));
    if (refused && !this.#answers.has(fork)) {
      this.#problem ??=
        this.#isPending && state.reason !== 'rejected' ? this.#unapproved() : terminationError(target, state);
    } else if (!isBlank(request.body) || !this.#answers.has(fork)) {
      const context = { limits: this.#account.stack.limits, resumable: this.#resumable, paused: false };
      // There is no second chance here, and a notifier that has lost its tags has not suppressed anything.
      fork.condition = undefined;
      const reading = readNotify(this.#package, fork, request, context);
      if ('cause' in reading) return this.#finish(reading.cause);
      this.#answers.add(fork);
    }
    if (this.#package.forks === 'single' && state.value === 'terminated') return this.#conclude();
    if (!this.#isGathering) this.#cleanUps.push(this.#account.stack.scheduler.after(FORKS_MS, () => this.#conclude()));
    this.#isGathering = true;
  }

  accepted(): void {
    // It has expired already, so there is nothing to unsubscribe.
    this.#subscription.unnotified = undefined;
  }

  overtaken(): void {}
  warn(): void {}

  async #open(mayRepeat = true): Promise<void> {
    const opening = (this.#opening = this.#subscription.open(this.#resumable?.etag, true, () => !this.#isOver));
    try {
      const { response, epoch } = (await opening) ?? {};
      // The answer has shown that our Contact was wrong, so the NOTIFY may never come.
      const isMisaddressed = epoch !== this.#account.server.epoch && mayRepeat && !this.#isOver && !this.#isGathering;
      if (response && response.status < 300 && isMisaddressed && this.#subscription.forks.length === 0) {
        const { remoteUri, terms } = this.#subscription;
        void leave(this.#subscription, 'normal');
        this.#subscription = new Subscription(this.#account, remoteUri, terms, this);
        return await this.#open(false);
      }
      if (response && response.status >= 300)
        throw responseError(`SUBSCRIBE to ${this.#subscription.remoteUri}`, response);
    } catch (error) {
      if (this.#answers.size === 0) this.#finish(toSipError(error, 'NETWORK_ERROR', 'The fetch failed'));
    }
  }

  #unapproved(): SipError {
    return new SipError(
      'FORBIDDEN',
      `${this.#subscription.remoteUri} has not yet allowed this account to see its state.`,
      { reason: 'pending' },
    );
  }

  #timeOut(seconds: number): void {
    if (this.#answers.size > 0) return this.#conclude();
    const { outage } = this.#account.server;
    const message = `No state of ${this.#subscription.remoteUri} came within ${seconds} s. ${outage?.message ?? 'Check that the server is running and can reach us.'}`;
    this.#finish(this.#isPending ? this.#unapproved() : new SipError('TIMEOUT', message, { cause: outage }));
  }

  #conclude(): void {
    try {
      const state = mergeStates(this.#package, [...this.#answers]);
      if (state !== undefined) this.#outcome.resolve(deepFreeze(state));
      this.#finish(this.#problem);
    } catch (error) {
      this.#finish(toSipError(error, 'MALFORMED', 'Could not merge the state'));
    }
  }

  #finish(error: SipError | undefined): void {
    if (this.#isOver) return;
    this.#isOver = true;
    if (error) this.#outcome.reject(error);
    for (const cleanUp of this.#cleanUps) cleanUp();
    const subscription = this.#subscription;
    if (subscription.forks.length > 0) void leave(subscription, 'normal', this.#opening);
    else subscription.forget();
  }
}
