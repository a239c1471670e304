import { SipError } from '../../base/errors.js';
import { limitExceeded } from '../../base/limits.js';
import { routeSetOf } from '../../dialog/dialog.js';
import type { DialogSet } from '../../dialog/dialog-table.js';
import { type DialogUsage, eventNameOf, refuseUnmatched, type Sequence } from '../../dialog/usage.js';
import { type RequestContext, RequestSeries } from '../../request/context.js';
import { type Exchange, refusalError, type SendOptions, sendRequest } from '../../request/requester.js';
import type { ServerTransaction } from '../../transaction/server-transaction.js';
import { TRANSACTION_MS } from '../../transaction/timers.js';
import { parseExpires } from '../../wire/grammar.js';
import type { HeaderList } from '../../wire/headers.js';
import type { RequestMessage, ResponseMessage } from '../../wire/message.js';
import type { EventsHost } from '../host.js';
import { readSubscriptionState, type SubscriptionState } from '../notification.js';
import { NotifyGate, type OpenedNotify, statusFor, withIdentity } from '../notify-gate.js';
import { Fork } from './fork.js';
import { ReadAhead } from './read-ahead.js';
import { unreadable } from './reading.js';
import type { Extras, SubscribeParameters } from './subscribe-parameters.js';

/** Hears what happens to a subscription. Each NOTIFY has been answered by then. */
export interface SubscriptionListener<State> {
  /** A NOTIFY in order, which the fork has yet to take. If it is a final one, the fork has been removed already. */
  notified(fork: Fork<State>, request: RequestMessage, state: SubscriptionState, isNewFork: boolean): void;
  /** A NOTIFY whose CSeq is not above the last. */
  overtaken?(fork: Fork<State>): void;
  /** A notifier that we do not know was refused, since its NOTIFY came long after the SUBSCRIBE. */
  lateFork?(): void;
  /** We have refused a NOTIFY that we could not parse. */
  notifyLost?(cause: SipError): void;
  /** The 2xx to the first SUBSCRIBE. */
  accepted(exchange: Exchange): void;
  warn?(warning: SipError): void;
}

/** How the SUBSCRIBEs of one attempt are sent. */
export interface Asking {
  /** Asked before each new try. */
  isWanted(): boolean;
  readonly isOwnRetry: boolean;
}

const NONE: readonly never[] = [];
const MAX_ROUNDS = 6;

function isFinal({ headers }: RequestMessage): boolean {
  return /^terminated\b/i.test(headers.get('subscription-state') ?? '');
}

/**
 * One SUBSCRIBE outside a dialog, and the dialogs that come of it (RFC 6665 §4.4.1). It is its own DialogSet, since it
 * admits forks itself. Any other usage of a dialog goes through `useDialog`.
 */
export class Subscription<State> extends RequestSeries implements DialogSet, DialogUsage {
  readonly parameters: SubscribeParameters;
  #listener: SubscriptionListener<State>;
  #forks: readonly Fork<State>[] = NONE;
  #unnotified: Fork<State> | undefined;
  /** The Suppress-If-Match of the first SUBSCRIBE as last sent. */
  #condition: string | undefined;
  #epoch = 0;
  #opening: Promise<Exchange | undefined> | undefined;
  /** A late NOTIFY must not bring one of these forks back. */
  #endedTags: readonly string[] = NONE;
  #admitsUntil = 0;
  /** What the 2xx granted, which also stands for a fork that names no expiry of its own. */
  #expiresAt: number | undefined;
  /** Only declared, so that a subscription with neither `smime` nor a list has no room for them. */
  declare private gate: NotifyGate | undefined;
  declare private readAhead: ReadAhead | undefined;
  /** The NOTIFY that one of those two is handing over, as it was opened and read. */
  declare private opened: OpenedNotify | undefined;
  declare private doubts: number | undefined;

  constructor(target: string, parameters: SubscribeParameters, listener: SubscriptionListener<State>) {
    super(parameters.host.runtime, target, parameters.localAddress);
    this.parameters = parameters;
    this.#listener = listener;
    if (parameters.host.smime) this.gate = new NotifyGate(parameters.host.smime, target);
    if (parameters.list?.readInSteps)
      this.readAhead = new ReadAhead(parameters.host.scheduler, parameters.list.readInSteps);
    // A NOTIFY may come before the 2xx, so it has to match from now on.
    parameters.host.dialogs.add(this);
  }

  get owner(): EventsHost {
    return this.parameters.host;
  }

  get usageKind(): 'subscription' {
    return 'subscription';
  }

  get forks(): readonly Fork<State>[] {
    return this.#forks;
  }

  /** The dialog that the 2xx names, until its NOTIFY comes. */
  get unnotified(): Fork<State> | undefined {
    return this.#unnotified;
  }

  /** The server's epoch when the first SUBSCRIBE was last sent. */
  get epoch(): number {
    return this.#epoch;
  }

  /** The first SUBSCRIBE, while that is in flight. */
  get opening(): Promise<unknown> | undefined {
    return this.#opening;
  }

  handOver(listener: SubscriptionListener<State>): void {
    this.#listener = listener;
  }

  /** Sends the first SUBSCRIBE, and resolves with its last response. `expiresSeconds` is for a fetch. */
  open(etag: string | undefined, asking: Asking, expiresSeconds?: number): Promise<Exchange | undefined> {
    this.#opening = this.#open(etag, asking, expiresSeconds).finally(() => {
      this.#opening = undefined;
    });
    return this.#opening;
  }

  /** Refreshes one fork, and resolves with the exchange in which that was accepted. Rejects with a refusal. */
  async refresh(fork: Fork<State>, asking: Asking): Promise<Exchange> {
    const { parameters, owner } = this;
    const { paused } = parameters;
    const { quenched } = fork;
    const { purpose } = fork.beginRefresh();
    // A true condition would also silence the NOTIFYs that a maximum interval promises (RFC 5839 §6.3).
    const needsNotify =
      purpose === 'notify' || purpose === 'question' || (!paused && fork.rate?.maxIntervalSeconds !== undefined);
    let extras: Extras = {};
    fork.continueFrom(this);
    const exchange = await this.#negotiate(fork, asking, () => {
      extras = parameters.refreshExtras(fork, needsNotify);
      fork.onSubscribe(extras, quenched);
      return [extras, parameters.request(extras, parameters.expiresSeconds, asking.isOwnRetry)];
    });
    const { response, epoch } = exchange;
    if (response.status >= 300) throw refusalError(`The refresh of ${this.remoteUri}`, exchange);

    const { quirks } = owner.hop;
    // Silence after parameters that the server has never served is about those.
    const isTrial = Boolean(extras.rate ?? extras.parameters) && !quirks.works('parameters');
    fork.retarget(response);
    fork.onAccepted(this.#grantedUntil(response), paused, isTrial ? undefined : quirks.patienceMs, owner.runtime);
    if (response.status === 204 && extras.condition) {
      // The 204 to a pause says nothing about the state once the pause is over.
      fork.onNotModified(epoch === owner.hop.epoch && (parameters.paused || !paused));
    } else if (extras.condition === '*') {
      parameters.turnOff('wildcard');
      fork.onWildcardIgnored();
      if (parameters.paused) fork.wantRefresh('plain');
    }
    return exchange;
  }

  remove(fork: Fork<State>): void {
    this.#forks = this.#forks.filter((other) => other !== fork);
    this.#endedTags = [...this.#endedTags, fork.remoteTag].slice(-this.owner.limits.forks);
  }

  /** From now on its NOTIFYs get 481. */
  forget(): void {
    this.owner.dialogs.delete(this);
  }

  route(transaction: ServerTransaction): void {
    const { request } = transaction;
    const { gate, readAhead } = this;
    const isHeldUp = gate?.holdsUp(request) === true;
    if (!(isHeldUp || readAhead?.holdsUp(request)) || !this.matches(request)) return this.#toFork(transaction);
    const { doubts } = this;
    const read = (opened: OpenedNotify): void => {
      const deliver = (notify: OpenedNotify): void => this.#deliverLate(transaction, notify, doubts);
      if (readAhead?.holdsUp(opened)) readAhead.pass(opened, () => this.#forks[0]?.expectsNotify ?? true, deliver);
      else deliver(opened);
    };
    if (!isHeldUp) return read(request);
    const { overflow } = gate;
    if (!overflow) return gate.pass(request, read);
    this.owner.refuse(transaction, 503, overflow);
    this.notifyLost(overflow);
  }

  /** For a NOTIFY that has waited since there were so many `doubts`. */
  #deliverLate(transaction: ServerTransaction, notify: OpenedNotify, doubts: number | undefined): void {
    if (this.owner.dialogs.find(notify) !== this) return transaction.respond(481);
    // It is older than the doubt that has arisen meanwhile, and must not pass for the end of that.
    if (doubts !== this.doubts && this.#forks.some((fork) => !fork.isCurrent) && !isFinal(notify)) {
      transaction.respond(200);
      return this.#listener.notifyLost?.(
        new SipError('OUT_OF_SYNC', `The state of ${this.remoteUri} came into doubt while it was read.`),
      );
    }
    this.opened = notify;
    try {
      this.#toFork(transaction);
    } finally {
      this.opened = undefined;
    }
  }

  #toFork(transaction: ServerTransaction): void {
    const { request } = transaction;
    const known = this.#find(request.fromTag);
    if (known) return known.receive(transaction);
    if (!this.matches(request)) return refuseUnmatched(transaction, [this]);
    // A refresh that crossed the final NOTIFY may have brought the fork back to life. 481 ends it (RFC 6665 §4.2.2).
    if (this.#endedTags.includes(request.fromTag)) return transaction.respond(isFinal(request) ? 200 : 481);
    const isLate = this.#forks.length > 0 && this.owner.scheduler.now() > this.#admitsUntil;
    const isFull =
      this.#forks.length >= (this.parameters.eventPackage.forks === 'single' ? 1 : this.owner.limits.forks);
    if (!isLate && !isFull) return this.#admit(request).receive(transaction);
    const message = `Refused a NOTIFY for ${this.remoteUri} with 481: it is from a surplus fork.`;
    this.owner.refuse(transaction, 481, new SipError('NOT_FOUND', message, { status: 481 }));
    if (this.parameters.eventPackage.forks === 'single') return;
    // RFC 6665 §4.1.2.4. It may as well be a notifier that has changed its tag, whose old state would count twice.
    if (isLate) this.#listener.lateFork?.();
    else this.#listener.warn?.(limitExceeded(this.owner.limits, 'forks'));
  }

  /** The state has come into doubt, which no NOTIFY that is waiting by now can end. */
  noteDoubt(): void {
    if (this.gate || this.readAhead) this.doubts = (this.doubts ?? 0) + 1;
  }

  /** Takes the NOTIFYs that are being read ahead, now. */
  finishReading(): void {
    this.readAhead?.finish();
  }

  notifyLost(cause: SipError): void {
    this.noteDoubt();
    this.#listener.notifyLost?.(unreadable(`a NOTIFY of ${this.remoteUri}`, cause));
  }

  /** FreeSWITCH leaves Event out of a final NOTIFY. */
  matches(request: RequestMessage): boolean {
    if (request.method !== 'NOTIFY') return false;
    const event = eventNameOf(request);
    if (event === '') return isFinal(request);
    return event === this.parameters.eventPackage.name.toLowerCase();
  }

  takesOvertaken(): boolean {
    return true;
  }

  receive(transaction: ServerTransaction, sequence: Sequence, { remoteTag }: { remoteTag: string }): void {
    const request = withIdentity(this.owner, this.opened ?? transaction.request, transaction.flow);
    const { runtime } = this.owner;
    const fork = this.#find(remoteTag)!;
    transaction.respond(statusFor(request));
    if (sequence === 'overtaken' || sequence === 'repeated') return this.#listener.overtaken?.(fork);
    const state = readSubscriptionState(request.headers, runtime.clock.wallTime);
    const { isNew } = fork;
    fork.retarget(request);
    if (isNew) {
      const grantedUntil = state.expiresSeconds === undefined ? (this.#expiresAt ?? Infinity) : Infinity;
      fork.expireAtLatest(Math.min(grantedUntil, runtime.clock.now() + 1000 * this.parameters.expiresSeconds), runtime);
    }
    if (state.value === 'terminated') this.remove(fork);
    if (sequence === 'skipped') fork.onSkippedNotify();
    this.#listener.notified(fork, request, state, isNew);
  }

  async #open(etag: string | undefined, asking: Asking, expiresSeconds?: number): Promise<Exchange | undefined> {
    const { parameters } = this;
    const recipients = parameters.list?.recipients && (await parameters.list.recipients());
    if (!asking.isWanted()) return undefined;
    const exchange = await this.#negotiate(this, asking, () => {
      const extras = parameters.initialExtras(etag);
      const options = parameters.request(
        extras,
        expiresSeconds ?? parameters.expiresSeconds,
        asking.isOwnRetry,
        recipients,
      );
      const headers = (): HeaderList => {
        this.#epoch = this.owner.hop.epoch;
        parameters.opening();
        return options.headers;
      };
      this.#condition = extras.condition;
      // A copy that reached a restarted server would make a second subscription, which would pass for a fork.
      const hasArrived = (): boolean => this.#forks.some((fork) => fork.namesExpiry || fork.refreshCount > 0);
      return [extras, { ...options, headers, hasArrived }];
    });
    if (exchange.response.status < 300) this.#accept(exchange, expiresSeconds === 0);
    return exchange;
  }

  /** A 2xx may only shorten what we asked for (RFC 6665 §4.1.2.1). */
  #grantedUntil(response: ResponseMessage): number {
    const { clock } = this.owner.runtime;
    const granted = parseExpires(response.headers.get('expires'), clock.wallTime());
    return clock.now() + 1000 * Math.min(granted ?? Infinity, this.parameters.expiresSeconds);
  }

  #find(tag: string): Fork<State> | undefined {
    for (const fork of this.#forks) if (fork.remoteTag === tag) return fork;
    return undefined;
  }

  #admit(request: RequestMessage): Fork<State> {
    const promised = this.#unnotified?.remoteTag === request.fromTag ? this.#unnotified : undefined;
    const fork = promised ?? new Fork<State>(this, request);
    if (promised) this.#unnotified = undefined;
    // RFC 3265 proxies record-route only the SUBSCRIBE; then the route set of the 2xx stands.
    fork.setRoutes(this.owner.hop.share(request.headers.has('record-route') ? routeSetOf(request) : fork.routes));
    fork.onSubscribe({ condition: this.#condition });
    fork.addUsage(this);
    if (this.#forks.length === 0) this.#admitsUntil = Math.ceil(this.owner.scheduler.now() + TRANSACTION_MS);
    this.#forks = this.#forks.concat(fork);
    return fork;
  }

  /** A fetch has expired already, so its 2xx promises no dialog. */
  #accept(exchange: Exchange, isFetch: boolean): void {
    const { response } = exchange;
    const { runtime } = this.owner;
    const fork = this.#find(response.toTag);
    if (fork?.routes.length === 0) fork.setRoutes(routeSetOf(response));
    if (!fork && !isFetch && !this.#endedTags.includes(response.toTag)) this.#unnotified = new Fork(this, response);
    this.#expiresAt = Math.floor(this.#grantedUntil(response));
    this.#unnotified?.expireAt(this.#expiresAt, runtime);
    for (const other of this.#forks)
      if (other === fork || !other.namesExpiry) other.shortenTo(this.#expiresAt, runtime);
    this.#listener.accepted(exchange);
  }

  /** Sends until the notifier accepts, or refuses in a way that no change of terms can mend. */
  async #negotiate(context: RequestContext, asking: Asking, prepare: () => [Extras, SendOptions]): Promise<Exchange> {
    for (let round = 1; ; round++) {
      const [extras, options] = prepare();
      const exchange = await sendRequest(this.owner, context, 'SUBSCRIBE', options);
      if (exchange.response.status < 300 || round >= MAX_ROUNDS || !asking.isWanted()) return exchange;
      const hasYielded = this.parameters.yieldTo(exchange.response, extras, (warning) =>
        this.#listener.warn?.(warning),
      );
      if (!hasYielded || !asking.isWanted()) return exchange;
    }
  }
}
