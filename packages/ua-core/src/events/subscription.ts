import type { Account } from '../account/account.js';
import type { DialogUser } from '../account/dispatcher.js';
import { type Exchange, type Leg, type SendOptions, sendRequest } from '../account/requester.js';
import { eventNameOf } from '../account/unsolicited.js';
import { SipError } from '../base/errors.js';
import { limitExceeded } from '../base/limits.js';
import { randomToken } from '../base/runtime.js';
import { routeSetOf } from '../dialog/dialog.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import { parseExpires } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { RequestMessage, ResponseMessage } from '../wire/message.js';
import { responseError } from '../wire/status.js';
import { Fork } from './fork.js';
import { readSubscriptionState, type SubscriptionState } from './notification.js';
import { ANY_VERSION } from './slot.js';
import type { Extras, Terms } from './terms.js';

/** Hears what happens to a subscription. Each NOTIFY has been answered 200 by then. */
export interface SubscriptionListener<State> {
  /** A NOTIFY in order. If it is a final one, its fork has been removed already. */
  notified(fork: Fork<State>, request: RequestMessage, state: SubscriptionState, isNewFork: boolean): void;
  /** A NOTIFY whose CSeq is not above the last. */
  overtaken(fork: Fork<State>): void;
  /** A notifier that we do not know was refused, since its NOTIFY came long after the SUBSCRIBE. */
  lateFork?(): void;
  /** The 2xx to the first SUBSCRIBE. */
  accepted(exchange: Exchange): void;
  warn(warning: SipError): void;
}

const NO_FORKS: readonly never[] = [];
const MOST_ROUNDS = 6;

/** One SUBSCRIBE outside a dialog, and the dialogs that come of it (RFC 6665 §4.4.1). */
export class Subscription<State> implements Leg, DialogUser {
  readonly account: Account;
  readonly terms: Terms;
  readonly callId: string;
  readonly localTag: string;
  remoteUri: string;
  isForeign = false;
  cseq = 0;
  listener: SubscriptionListener<State>;
  forks: readonly Fork<State>[] = NO_FORKS;
  /** The dialog that the 2xx names, until its NOTIFY comes. */
  unnotified: Fork<State> | undefined;
  /** The server's epoch, and the Suppress-If-Match, of the first SUBSCRIBE as last sent. */
  epoch = 0;
  condition: string | undefined;
  isOpening = false;
  /** A late NOTIFY must not bring one of these forks back. */
  #endedTags: readonly string[] = NO_FORKS;

  #admitsUntil = 0;
  /** What the 2xx granted, which also stands for a fork that names no expiry of its own. */
  #expiresAt = Infinity;

  constructor(account: Account, target: string, terms: Terms, listener: SubscriptionListener<State>) {
    this.account = account;
    this.terms = terms;
    this.listener = listener;
    this.remoteUri = target;
    this.callId = randomToken(account.stack.runtime);
    this.localTag = randomToken(account.stack.runtime);
    // A NOTIFY may come before the 2xx, so it has to match from now on.
    account.stack.dialogs.set(this.localTag, this);
  }

  get localAddress(): string {
    return this.terms.localAddress;
  }

  get remoteTarget(): string {
    return this.remoteUri;
  }

  get remoteTag(): undefined {
    return undefined;
  }

  get routes(): undefined {
    return undefined;
  }

  /** Sends the first SUBSCRIBE, and resolves with its last response. `isWanted` is asked before each new try. */
  async open(etag: string | undefined, isFetch: boolean, isWanted: () => boolean): Promise<Exchange | undefined> {
    const { terms, account } = this;
    this.isOpening = true;
    try {
      const recipients = terms.list?.recipients && (await terms.list.recipients());
      if (!isWanted()) return undefined;
      const exchange = await this.#negotiate(this, isWanted, () => {
        const extras = terms.initialExtras(etag);
        const options = terms.request(extras, isFetch ? 0 : terms.expiresSeconds, recipients);
        const headers = (): HeaderList => {
          this.epoch = account.server.epoch;
          return options.headers;
        };
        this.condition = extras.condition;
        // A copy that reached a restarted server would make a second subscription, which would pass for a fork.
        const hasArrived = (): boolean =>
          this.forks.some((fork) => fork.namedExpiry !== Infinity || fork.refreshes > 0);
        return [extras, { ...options, headers, hasArrived }];
      });
      if (exchange.response.status < 300) this.#accept(exchange);
      return exchange;
    } finally {
      this.isOpening = false;
    }
  }

  /** Refreshes one fork, and resolves with the epoch in which that was accepted. Rejects with a refusal. */
  async refresh(fork: Fork<State>, isWanted: () => boolean): Promise<number> {
    const { terms, account } = this;
    const { paused } = terms;
    const { quenched } = fork;
    // A true condition would also silence the NOTIFYs that a maximum interval promises (RFC 5839 §6.3).
    const needsNotify = fork.beginRefresh() || (!paused && fork.rate?.maxIntervalSeconds !== undefined);
    fork.cseq = Math.max(fork.cseq, this.cseq);
    const { response, epoch } = await this.#negotiate(fork, isWanted, () => {
      const extras = terms.refreshExtras(fork, needsNotify);
      fork.condition = extras.condition;
      fork.quenched = extras.quench ?? quenched;
      return [extras, terms.request(extras, terms.expiresSeconds)];
    }).finally(() => (fork.isRefreshing = false));
    if (response.status >= 300) throw responseError(`The refresh of ${this.remoteUri}`, response);

    fork.retarget(response);
    fork.expireAt(Math.min(fork.namedExpiry, this.#grantedUntil(response)), account.stack.runtime);
    if (paused) fork.silenceDeadline = Infinity;
    else fork.quenched = undefined;
    if (response.status === 204 && fork.condition) {
      fork.expectsNotify = false;
      // The 204 to a pause says nothing about the state once the pause is over.
      const isCurrent = epoch === account.server.epoch && (terms.paused || !paused);
      if (fork.doubt === 'unconfirmed' && !fork.repair && isCurrent) fork.doubt = undefined;
    } else if (fork.condition === '*') {
      // The notifier has entity-tags but ignores the wildcard, so the pause falls back on rate control.
      terms.turnOff('wildcard');
      fork.quenched = 'rate';
      if (terms.paused) fork.refreshWanted ??= 'plain';
    }
    if (fork.expectsNotify) fork.notifyDeadline = Math.min(fork.notifyDeadline, account.stack.now() + TRANSACTION_MS);
    return epoch;
  }

  /** A 2xx may only shorten what we asked for (RFC 6665 §4.1.2.1). */
  #grantedUntil(response: ResponseMessage): number {
    const { clock } = this.account.stack.runtime;
    const granted = parseExpires(response.headers.get('expires'), clock.wallTime());
    return clock.now() + 1000 * Math.min(granted ?? Infinity, this.terms.expiresSeconds);
  }

  remove(fork: Fork<State>): void {
    this.forks = this.forks.filter((other) => other !== fork);
    this.#endedTags = [...this.#endedTags, fork.remoteTag].slice(-this.account.stack.limits.forks);
  }

  /** From now on its NOTIFYs get 481. */
  forget(): void {
    this.account.stack.dialogs.delete(this.localTag);
  }

  receive(transaction: ServerTransaction): void {
    const { request } = transaction;
    if (request.method !== 'NOTIFY') return transaction.respond(405, { headers: [['Allow', 'NOTIFY, OPTIONS']] });
    let fork = this.#find(request.fromTag);
    const isNewFork = !fork;
    if (eventNameOf(request) !== this.terms.eventPackage.name.toLowerCase()) return this.#refuse(transaction);
    // Deployed notifiers end a subscription on any error reply, so even a stale NOTIFY gets 200.
    if (!fork && this.#endedTags.includes(request.fromTag)) return transaction.respond(200);
    if (!fork && this.forks.length > 0 && this.account.stack.now() > this.#admitsUntil) {
      // RFC 6665 §4.1.2.4. It may as well be a notifier that has changed its tag, whose old state would count twice.
      this.#refuse(transaction);
      if (this.terms.eventPackage.forks === 'merge') this.listener.lateFork?.();
      return;
    }
    if (!(fork ??= this.#admit(request))) return this.#refuse(transaction);
    transaction.respond(200);
    if (request.cseq <= fork.remoteCseq) return this.listener.overtaken(fork);

    const { clock } = this.account.stack.runtime;
    const state = readSubscriptionState(request.headers, clock.wallTime);
    fork.retarget(request);
    if (fork.expiresAt === Infinity) {
      const grantedUntil = state.expiresSeconds === undefined ? this.#expiresAt : Infinity;
      fork.expireAt(Math.min(grantedUntil, clock.now() + 1000 * this.terms.expiresSeconds), this.account.stack.runtime);
    }
    if (state.value === 'terminated') this.remove(fork);
    // A state without a version number is a base only as long as no NOTIFY is missing.
    if (fork.version === ANY_VERSION && request.cseq !== fork.remoteCseq + 1) fork.version = undefined;
    fork.remoteCseq = request.cseq;
    this.listener.notified(fork, request, state, isNewFork);
  }

  #find(tag: string): Fork<State> | undefined {
    for (const fork of this.forks) if (fork.remoteTag === tag) return fork;
    return undefined;
  }

  #admit(request: RequestMessage): Fork<State> | undefined {
    const { limits } = this.account.stack;
    if (this.forks.length > 0 && this.terms.eventPackage.forks === 'single') return undefined;
    if (this.forks.length >= limits.forks) {
      this.listener.warn(limitExceeded(limits, 'forks'));
      return undefined;
    }
    const promised = this.unnotified?.remoteTag === request.fromTag ? this.unnotified : undefined;
    const fork = promised ?? new Fork<State>(this, request);
    if (promised) this.unnotified = undefined;
    // RFC 3265 proxies record-route only the SUBSCRIBE; then the route set of the 2xx stands.
    if (promised && request.headers.has('record-route')) fork.routes = routeSetOf(request);
    fork.routes = this.account.server.share(fork.routes);
    fork.condition = this.condition;
    if (this.forks.length === 0) this.#admitsUntil = Math.ceil(this.account.stack.now() + TRANSACTION_MS);
    this.forks = [...this.forks, fork];
    return fork;
  }

  #accept(exchange: Exchange): void {
    const { response } = exchange;
    const fork = this.#find(response.toTag);
    if (fork?.routes.length === 0) fork.routes = routeSetOf(response);
    else if (!fork && !this.#endedTags.includes(response.toTag)) this.unnotified = new Fork(this, response);
    this.#expiresAt = this.#grantedUntil(response);
    this.unnotified?.expireAt(this.#expiresAt, this.account.stack.runtime);
    for (const other of this.forks) {
      if (other === fork || other.namedExpiry === Infinity)
        other.shortenTo(this.#expiresAt, this.account.stack.runtime);
    }
    this.listener.accepted(exchange);
  }

  #refuse(transaction: ServerTransaction): void {
    transaction.respond(481);
    const message = `Refused a NOTIFY for ${this.remoteUri} with 481: it is of another event, or from a surplus fork.`;
    this.account.stack.refused(transaction.flow, new SipError('NOT_FOUND', message, { status: 481 }));
  }

  /** Sends until the notifier accepts, or refuses in a way that no change of terms can mend. */
  async #negotiate(leg: Leg, isWanted: () => boolean, prepare: () => [Extras, SendOptions]): Promise<Exchange> {
    for (let round = 1; ; round++) {
      const [extras, options] = prepare();
      const exchange = await sendRequest(this.account, leg, 'SUBSCRIBE', options);
      const yields = (response: ResponseMessage): boolean =>
        this.terms.yieldTo(response, extras, (warning) => this.listener.warn(warning));
      if (
        exchange.response.status < 300 ||
        round >= MOST_ROUNDS ||
        !isWanted() ||
        !yields(exchange.response) ||
        !isWanted()
      )
        return exchange;
    }
  }
}
