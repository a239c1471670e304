import { deferred, type Deferred, ignore } from '../base/async.js';
import { renewalDelayMs } from '../base/backoff.js';
import { excerpt, SipError } from '../base/errors.js';
import type { Staleness } from '../hop/next-hop.js';
import type { BindingView } from '../request/contacts.js';
import type { Exchange } from '../request/requester.js';
import type { Flow } from '../transport/flow.js';
import { parseSeconds } from '../wire/grammar.js';
import { listsTag } from '../wire/headers.js';
import { type Binding, readBinding } from './binding.js';
import { BindingExchange } from './binding-exchange.js';
import { EvictionCheck } from './eviction-check.js';
import { Lease, type LeaseHost, type LeaseTask, type RetryPace } from './lease.js';
import {
  type Advertisement,
  type AttemptOptions,
  RegistrarClient,
  type RegistrarHost,
  type RegistrarOptions,
} from './registrar-client.js';

export interface RegistrationHost extends RegistrarHost, LeaseHost {
  /** Whether something reaches us through the binding alone, so that no subscription's probe would show its loss. */
  readonly reliesOnBinding: boolean;
  /** What came through the binding before `since` may be out of date. */
  bindingLost(cause: SipError, hadGruu: boolean, since: number): void;
  bindingConfirmed(): void;
  markStale(staleness: Staleness): void;
  warn(warning: SipError): void;
}

export interface RegistrationObserver {
  /** `settled` is false while the Contact still needs correcting. */
  registered(settled: boolean): void;
  /** `failed` if an attempt has failed, and not merely come into doubt. */
  interrupted(cause: SipError, failed: boolean): void;
}

/** A binding that was confirmed this recently is taken to stand. */
const JUST_CONFIRMED_MS = 2000;
const DISPLACED_RETRY_SECONDS = 60;

/** Keeps an account's binding at its registrar, and leaves the place to another device that has taken it. */
export class Registration implements LeaseTask, BindingView {
  readonly kind = 'registration';
  readonly tellingEvent = undefined;
  readonly lease: Lease;
  readonly eviction: EvictionCheck;
  readonly #host: RegistrationHost;
  readonly #observer: RegistrationObserver;
  readonly #client: RegistrarClient;
  readonly #exchange: BindingExchange;
  #binding: Binding | undefined;
  #registrarFlow: Flow | undefined;
  #usesOutbound = false;
  #expiresAt = Infinity;
  #renewAt = Infinity;
  #registeredAt = -Infinity;
  /** Rises each time that the binding has been made anew, after it was lost or in doubt. */
  #generation = 0;
  #isInterrupted = false;
  /** When the last attempt began, and the last that confirmed. The monotonic clock stands still in a suspend. */
  #askedWallTime = -Infinity;
  #confirmedWallTime = -Infinity;
  /** Leases that wait for the binding. Undefined while none has to. */
  #heldBack: Lease[] | undefined = [];
  /** The outcome of the next REGISTER to start, if anybody waits for it. */
  #next: Deferred<void> | undefined;
  #isAskedFor = false;
  /** Ends the attempt in flight, whose retransmission would bind us again after `close`. */
  #attempt: AbortController | undefined;
  #forbidden: WeakMap<Lease, { at: number; generation: number }> | undefined;

  /** Throws INVALID_ARGUMENT. */
  constructor(host: RegistrationHost, options: RegistrarOptions, observer: RegistrationObserver) {
    this.#host = host;
    this.#observer = observer;
    this.#client = new RegistrarClient(host, options);
    this.#exchange = new BindingExchange(host, this.#client);
    this.lease = new Lease(host, this);
    this.eviction = new EvictionCheck(host);
  }

  get target(): string {
    return this.#host.domainUri;
  }

  get probeTurn(): 'often' | 'fallback' {
    return this.#host.reliesOnBinding ? 'often' : 'fallback';
  }

  get instance(): string {
    return this.#client.instance;
  }

  get binding(): Binding | undefined {
    return this.#binding;
  }

  /** When a REGISTER with our Contact was last accepted. */
  get registeredAt(): number {
    return this.#registeredAt;
  }

  get usesOutbound(): boolean {
    return this.#usesOutbound;
  }

  /** The flow to the registrar that holds the binding. After a redirect that is not our first hop. */
  get registrarFlow(): Flow | undefined {
    return this.#registrarFlow;
  }

  /** Takes `lease` aside if the binding is in doubt: a GRUU routes nowhere without it. */
  holdsBack(lease: Lease): boolean {
    if (lease === this.lease || !this.#heldBack || this.eviction.letsPass(lease)) return false;
    this.#heldBack.push(lease);
    return true;
  }

  /** Registers again, and resolves once the registrar has accepted that. */
  refresh(): Promise<void> {
    if (this.lease.isEnded) return Promise.reject(new SipError('CLOSED', 'The user agent is closed.'));
    this.#next ??= deferred();
    this.lease.request();
    return this.#next.promise;
  }

  /** Like `refresh`, at the application's wish: no wait holds it back, and no other device. */
  refreshNow(): Promise<void> {
    this.#isAskedFor = true;
    this.lease.requestNow();
    return this.refresh();
  }

  /** Replaces `old` with `next` on the Contact; either may be undefined. Resolves as `refresh` does. */
  advertise(old: Advertisement | undefined, next: Advertisement | undefined): Promise<void> {
    this.#client.advertise(old, next);
    return this.refresh();
  }

  /** A handler has been added. Stock Kamailio and OpenSIPS route only the methods that a REGISTER has named. */
  methodsChanged(): void {
    if (this.#client.lacksMethod && (this.#binding || this.lease.isBusy)) this.lease.request();
  }

  /** The registrar has cut the binding short (RFC 3680 §3.3). */
  shorten(seconds: number): void {
    this.#expiresAt = Math.min(this.#expiresAt, this.#now() + 1000 * seconds);
    this.#renewAt = Math.min(this.#renewAt, this.#now() + renewalDelayMs(this.#host.runtime, 1000 * seconds));
    this.lease.renewBy(this.#renewAt);
    this.lease.arm();
  }

  /** The registrar has dropped the binding. */
  dropped(cause: SipError): void {
    if (!this.#binding || this.lease.isEnded) return;
    this.#attempt?.abort();
    this.failed(cause, 'now');
  }

  /**
   * Whether a 403 to `lease` is final. Some servers answer so to whoever is not registered. So unless the binding has
   * stood since an earlier 403, this has it checked, and the lease is to try again.
   */
  confirmsRefusal(lease: Lease): boolean {
    const earlier = this.#forbidden?.get(lease);
    const confirmedAt = this.#binding && !this.#heldBack ? (this.lease.confirmedAt ?? -Infinity) : -Infinity;
    const isRepeat = earlier?.generation === this.#generation && earlier.at >= (lease.confirmedAt ?? -Infinity);
    if (isRepeat && confirmedAt >= earlier.at) return true;
    const ageMs = this.#host.runtime.clock.wallTime() - this.#confirmedWallTime;
    const isFirstTry = lease.confirmedAt === undefined && !earlier;
    if (isFirstTry && confirmedAt > -Infinity && Math.abs(ageMs) <= JUST_CONFIRMED_MS) return true;
    this.#forbidden ??= new WeakMap();
    this.#forbidden.set(lease, { at: Math.floor(this.#now()), generation: this.#generation });
    if (this.#binding) {
      this.#heldBack ??= [];
      this.lease.probe();
    }
    return false;
  }

  async close(): Promise<void> {
    const { hop } = this.#host;
    const isBinding = this.lease.isBusy && this.#exchange.mayHaveBound && hop.link.flow !== undefined;
    const mayBeBound = this.#binding !== undefined || isBinding;
    this.lease.end();
    this.#attempt?.abort();
    this.#binding = undefined;
    this.#next?.reject(new SipError('CLOSED', 'The user agent was closed.'));
    if (!mayBeBound || hop.outage || this.#mayHaveSuccessor) return;
    // The wait for a turn can be long.
    const unregister = async (): Promise<unknown> => (this.#mayHaveSuccessor ? undefined : this.#client.unregister());
    await hop.pacer.submit(unregister, 'urgent').catch(ignore);
  }

  // What the lease asks of us.

  async attempt(): Promise<void> {
    const outcome = this.#next;
    const isAskedFor = this.#isAskedFor;
    const controller = new AbortController();
    this.#next = undefined;
    this.#isAskedFor = false;
    this.#attempt = controller;
    this.#askedWallTime = this.#host.runtime.clock.wallTime();
    try {
      const options = { signal: controller.signal, isOwnRetry: !isAskedFor };
      const isDue = outcome !== undefined || this.#isDue;
      if (this.#mayHaveSuccessor || (!isAskedFor && this.#wantsLook(isDue))) {
        await this.#lookFirst(options, isDue);
      } else {
        // What the application asks for goes ahead whatever the look shows, but with a warning.
        if (isAskedFor && this.#binding && this.#mayHaveNewDevice) await this.#exchange.look(options);
        await this.#register(options);
      }
      outcome?.resolve();
    } catch (error) {
      outcome?.reject(this.lease.isEnded ? new SipError('CLOSED', 'The user agent was closed.') : error);
      throw error;
    } finally {
      if (this.#attempt === controller) this.#attempt = undefined;
    }
  }

  failed(error: SipError, pace: RetryPace = 'backoff'): void {
    const hadBinding = this.#binding !== undefined;
    const hadGruu = this.#hasGruu;
    this.#binding = undefined;
    this.#expiresAt = Infinity;
    this.#isInterrupted = true;
    if (this.#host.hop.outage || pace === 'now') this.#heldBack ??= [];
    else this.#release();
    // Whatever the reason, a server that refuses a login may count it as a failed one.
    const isLogin = error.code === 'AUTH_FAILED' && error.retryAfterSeconds === undefined;
    this.lease.retry(error, isLogin ? 'slow' : pace);
    if (hadBinding) this.#host.bindingLost(error, hadGruu, Infinity);
    this.#observer.interrupted(error, true);
  }

  prepareProbe(): void {}

  markStale({ cause }: Staleness): void {
    this.#isInterrupted = true;
    // Behind a Retry-After the binding is far off, and the others go on with a plain Contact.
    if (this.lease.state !== 'retry-after') this.#heldBack ??= [];
    if (cause && this.lease.state !== 'retry-after') this.#observer.interrupted(cause, false);
  }

  deadline(): number {
    return this.#expiresAt;
  }

  overdue(): void {
    this.#expiresAt = Infinity;
    const message = `The registration of ${this.#host.uri} expired before the server renewed it.`;
    this.#host.markStale({ cause: new SipError('TIMEOUT', message) });
  }

  #now(): number {
    return this.#host.scheduler.now();
  }

  get #hasGruu(): boolean {
    return this.#host.contacts.gruuOf(this.#host.address) !== undefined;
  }

  get #mayHaveSuccessor(): boolean {
    return this.#host.custody?.isSure === false;
  }

  /** Whether a REGISTER has to be sent, whatever a query would show. */
  get #isDue(): boolean {
    return !this.#binding || this.lease.isStale || this.#renewAt <= this.#now() || this.#client.lacksMethod;
  }

  /** Whether a REGISTER could take the place of a phone that has come since, and a query would show that. */
  get #mayHaveNewDevice(): boolean {
    const showsBindings = this.#host.hop.quirks.listsBindings ?? this.#exchange.takesQueries;
    return showsBindings && this.#now() - (this.lease.confirmedAt ?? Infinity) >= JUST_CONFIRMED_MS;
  }

  /** A refresh succeeds even after a restart, and takes the place of a phone. So a probe only asks what is bound. */
  #wantsLook(isDue: boolean): boolean {
    const { listsBindings } = this.#host.hop.quirks;
    const { others } = this.#exchange;
    if (!others.canFindOurs || listsBindings === false) return !isDue && this.#client.hasMinimum;
    if (!isDue || others.isContested) return true;
    return this.#mayHaveNewDevice;
  }

  async #lookFirst(options: AttemptOptions, wasDue: boolean): Promise<void> {
    const { quirks } = this.#host.hop;
    const lookedAt = this.#now();
    const { standing: listed, epoch } = await this.#exchange.look(options);
    if (listed !== undefined && this.#mayHaveSuccessor && this.#exchange.others.hasSuccessor) {
      const message = `Another worker has taken over ${this.#host.uri}.`;
      throw new SipError('TERMINATED', message, { reason: 'displaced', retryAfterSeconds: DISPLACED_RETRY_SECONDS });
    }
    if (listed === 'displaced') await this.#giveWayUnlessRestarted(options);
    const standing = listed === 'displaced' ? 'lost' : listed;
    const isDue = wasDue || this.#isDue;
    const cannotTell = standing === undefined || quirks.listsBindings === false || !this.#exchange.others.canFindOurs;
    if (!isDue && (standing === 'bound' || (cannotTell && this.#client.hasMinimum))) return this.#confirmed(epoch);
    if (standing !== 'lost' || cannotTell || !this.#binding || this.lease.isStale) return this.#register(options);
    if (quirks.listsBindings) this.#lost(Infinity);
    // A registrar that lists nothing to any query has not forgotten us. A second look tells which it is.
    const isUnsure = quirks.listsBindings === undefined;
    await this.#register({ ...options, withoutGuess: true }, isUnsure);
    if (isUnsure && quirks.listsBindings) this.#lost(lookedAt);
  }

  /** Rejects if the devices that are listed have taken our place. */
  async #giveWayUnlessRestarted({ signal }: AttemptOptions): Promise<void> {
    const { others } = this.#exchange;
    if (!others.isContested) {
      this.#heldBack ??= [];
      const hasRestarted = await this.eviction.showsRestart();
      signal?.throwIfAborted();
      if (hasRestarted) return;
    }
    others.giveWay();
    throw this.#displacedError();
  }

  #lost(since: number): void {
    const cause = new SipError('TERMINATED', `The registrar has forgotten the binding of ${this.#host.uri}.`);
    const isBoundAgain = since < Infinity;
    if (isBoundAgain) this.#generation++;
    else this.#isInterrupted = true;
    if (!isBoundAgain) this.#heldBack ??= [];
    this.#host.hop.suspectRestart({ cause, lease: this.lease, since });
    this.#host.bindingLost(cause, this.#hasGruu, since);
  }

  async #register(options: AttemptOptions, looksAfter = false): Promise<void> {
    // FreeSWITCH pushes the mailbox only for the first use of a nonce.
    const withoutGuess = options.withoutGuess || !this.#binding || this.lease.isStale || this.#host.reliesOnBinding;
    const exchange = await this.#exchange.bind({ ...options, withoutGuess });
    const isListingUnknown = this.#host.hop.quirks.listsBindings === undefined;
    if (isListingUnknown && (looksAfter || this.#client.hasMinimum)) await this.#exchange.learnListing(options);
    options.signal?.throwIfAborted();
    this.#granted(exchange);
  }

  #warnOfDisplaced(): void {
    const displaced = this.#exchange.others.takeDisplaced();
    if (displaced.length === 0) return;
    const message = `Registering ${this.#host.uri} has displaced the device at ${excerpt(displaced[0])}, which gets no calls until it registers again. Use an account of its own, or register: false.`;
    this.#host.warn(new SipError('DEGRADED', message));
  }

  #granted({ response, flow, epoch }: Exchange): void {
    const { runtime, hop, leases } = this.#host;
    const { contact, instance, expiresSeconds, offersOutbound } = this.#client;
    const binding = readBinding(
      response.headers,
      { contact: contact!, instance, expiresSeconds },
      runtime.clock.wallTime(),
    );
    if (binding.expiresSeconds === 0)
      throw new SipError('UNAVAILABLE', 'The registrar granted 0 seconds. Check its log.');
    const wasUnbound = !this.#binding;
    this.#binding = binding;
    this.#registrarFlow = flow;
    this.#registeredAt = this.#now();
    this.#usesOutbound = offersOutbound && listsTag(response.headers, 'require', 'outbound');
    if (this.#usesOutbound) hop.keepAlive.useOutbound(flow, parseSeconds(response.headers.get('flow-timer')));
    this.#expiresAt = this.#now() + 1000 * binding.expiresSeconds;
    this.#renewAt = this.#now() + renewalDelayMs(runtime, 1000 * binding.expiresSeconds);
    // What failed while we were not registered may work now.
    if (wasUnbound) for (const lease of leases) if (lease.state === 'backoff') lease.request();
    if (this.#client.lacksMethod) this.lease.request();
    this.#confirmed(epoch);
  }

  #confirmed(epoch: number): void {
    this.lease.renewAt(this.#renewAt);
    const settled = this.lease.accepted(epoch);
    if (settled) {
      if (this.#isInterrupted) this.#generation++;
      this.#isInterrupted = false;
      this.#confirmedWallTime = this.#askedWallTime;
      this.eviction.bindingConfirmed();
      this.lease.confirm();
      this.lease.healthy();
      this.#release();
      this.#host.bindingConfirmed();
    }
    this.#observer.registered(settled);
    this.#warnOfDisplaced();
  }

  #displacedError(): SipError {
    const [other] = this.#exchange.others.contacts;
    const message = `The device at ${excerpt(other)} has taken the registration of ${this.#host.uri}. sipwatch registers again when that has gone, or on refresh(). Use an account of its own.`;
    const error = new SipError('TERMINATED', message, {
      reason: 'displaced',
      retryAfterSeconds: DISPLACED_RETRY_SECONDS,
    });
    if (this.#binding) queueMicrotask(() => this.#host.warn(error));
    return error;
  }

  #release(): void {
    const waiting = this.#heldBack ?? [];
    this.#heldBack = undefined;
    this.#host.hop.pacer.addMany(waiting);
  }
}
