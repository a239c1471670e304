import { Authenticator, type AuthenticatorHost } from '../auth/authenticator.js';
import { ServerLogins } from '../auth/login-budget.js';
import { deferred, ignore } from '../base/async.js';
import { checkSeconds, excerpt, invalid, SipError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import { type OptionTypes, optionWarnings } from '../base/option-types.js';
import type { Runtime } from '../base/runtime.js';
import { SaidOnce } from '../base/said-once.js';
import type { Scheduler } from '../base/scheduler.js';
import { type BodyProtection, protectionOf } from '../bodies/smime.js';
import type { DialogTable } from '../dialog/dialog-table.js';
import { OwnCalls } from '../dialog/own-calls.js';
import { TargetRefresh } from '../dialog/target-refresh.js';
import type { Closable, EventsHost, WatchCounts } from '../events/host.js';
import { UnsolicitedNotifies } from '../events/unsolicited.js';
import type { SnapshotSource } from '../events/watch/snapshot.js';
import type { LinkContext } from '../hop/link.js';
import type { HopClient, HopIntervals, NextHop, Staleness } from '../hop/next-hop.js';
import type { BindingCustody } from '../lease/custody.js';
import type { Lease } from '../lease/lease.js';
import { Leases } from '../lease/leases.js';
import { Registration, type RegistrationHost, type RegistrationObserver } from '../lease/registration.js';
import { Contacts } from '../request/contacts.js';
import { bareRequest, RequestSeries } from '../request/context.js';
import { Profile } from '../request/profile.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { addressMatcher } from '../transport/addresses.js';
import type { Flow } from '../transport/flow.js';
import { tlsIdentity } from '../transport/tls-identity.js';
import { percentDecode } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import { countNumbers } from '../wire/typed-numbers.js';
import type { MethodHandler, Recipient } from './dispatcher.js';
import { firstHopOf } from './first-hop.js';
import type { AccountOptions } from './options.js';
import type { Stack } from './stack.js';

export interface AccountObserver extends RegistrationObserver {
  warn(warning: SipError): void;
  closing(): void;
}

/** What a fleet knows of an account that moves between processes. */
export interface Custody extends BindingCustody, SnapshotSource {}

/** The option tags that the core itself honours in Require. */
const CORE_EXTENSIONS: readonly string[] = ['gruu', 'eventlist', 'histinfo'];
const METHODS_OF_CALLS = ['ACK', 'CANCEL', 'BYE', 'UPDATE', 'PRACK', 'INFO', 'REFER'];
const CLOSE_MS = 2500;

/** Throws INVALID_ARGUMENT. */
function intervalsOf(options: AccountOptions): HopIntervals {
  const read = (name: 'probeSeconds' | 'verifySeconds' | 'keepAliveSeconds', standard: number): number =>
    1000 * ((checkSeconds(name, options[name], 0) ?? standard) || Infinity);
  const [probeMs, verifyMs] = [read('probeSeconds', 30), read('verifySeconds', 300)];
  return { probeMs, verifyMs: probeMs === Infinity ? Infinity : verifyMs, keepAliveMs: read('keepAliveSeconds', 25) };
}

/** One SIP account on an endpoint. It wires its parts together, and each of them sees only its own interface of it. */
export class Account extends Profile implements EventsHost, RegistrationHost, AuthenticatorHost, HopClient, Recipient {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly limits: Readonly<Limits>;
  readonly hop: NextHop;
  readonly authenticator: Authenticator;
  readonly contacts: Contacts;
  readonly registration: Registration | undefined;
  readonly smime: BodyProtection | undefined;
  readonly leases = new Leases<Lease>();
  readonly unsolicited: UnsolicitedNotifies = new UnsolicitedNotifies(this);
  readonly targetRefresh = new TargetRefresh();
  readonly custody: Custody | undefined;
  readonly #stack: Stack;
  readonly #observer: AccountObserver;
  readonly #handlers = new Map<string, MethodHandler>();
  readonly #acceptsAddress: ((address: string) => boolean) | undefined;
  #extensions = CORE_EXTENSIONS;
  #closables: Set<Closable> | undefined;
  #parts: Map<unknown, unknown> | undefined;
  #misuses: SaidOnce | undefined;
  #isGruuUntested = false;
  #hasWarnedOfStranger = false;
  #hasWarnedOfJoining = false;
  #closing: Promise<void> | undefined;
  #hasLeft = false;

  /** Throws INVALID_ARGUMENT, and then leaves nothing behind on the stack. */
  constructor(stack: Stack, options: AccountOptions, observer: AccountObserver, custody?: Custody) {
    super(options);
    const { acceptFrom } = options;
    const { hop: firstHop, warning } = firstHopOf(options);
    const intervals = intervalsOf(options);
    this.runtime = stack.runtime;
    this.scheduler = stack.scheduler;
    this.limits = stack.limits;
    this.smime = protectionOf(this, options.smime);
    this.custody = custody;
    this.#stack = stack;
    this.#observer = observer;
    this.#acceptsAddress =
      acceptFrom === 'anyone' ? () => true : acceptFrom && addressMatcher('acceptFrom', acceptFrom);
    this.authenticator = new Authenticator(this, options, percentDecode(this.home.user!), this.home.host);
    this.registration = options.register === false ? undefined : new Registration(this, options, observer);
    this.hop = stack.nextHop(firstHop, tlsIdentity(options.tls));
    try {
      this.contacts = new Contacts(this, options, stack.directory.nameFor(this.home.user!, this.uri, this.hop));
    } catch (error) {
      stack.release(this.hop);
      throw error;
    }
    this.hop.attach(this, intervals);
    stack.directory.add(this);
    if (warning) observer.warn(warning);
  }

  // What its parts need of the endpoint.

  get layers(): LinkContext {
    return this.#stack;
  }

  get dialogs(): DialogTable {
    return this.#stack.dialogs;
  }

  get watchCounts(): WatchCounts {
    return this.#stack.watchCounts;
  }

  get snapshots(): SnapshotSource | undefined {
    return this.custody;
  }

  get callCount(): number {
    return (this.#parts?.get(OwnCalls) as OwnCalls | undefined)?.size ?? 0;
  }

  get logins(): ServerLogins {
    const { flow, hop } = this.hop.link;
    return ServerLogins.of(this.runtime.clock, flow ? `${flow.remoteAddress} ${flow.remotePort}` : hop.host);
  }

  /** Whether a server can send to us without a subscription. */
  get isReachable(): boolean {
    return this.registers || this.#stack.hasFixedPort;
  }

  refuse(transaction: ServerTransaction, status: number, why: SipError, headers?: HeaderList): void {
    this.#stack.refuse(transaction, status, why, headers);
  }

  warn(warning: SipError): void {
    this.#observer.warn(warning);
  }

  override readTarget(input: string): string {
    const uri = super.readTarget(input);
    if (countNumbers(input) === 'unclear' && !this.#hasWarnedOfJoining) {
      this.#hasWarnedOfJoining = true;
      const advice = 'Give several targets one by one, and one number without spaces.';
      this.warn(
        new SipError('INVALID_ARGUMENT', `The target ${excerpt(input)} is read as one number, ${uri}. ${advice}`),
      );
    }
    return uri;
  }

  /** A mistake in the application's code is told once, however often that code runs. */
  warnOfMisuse(warning: SipError): void {
    this.#misuses ??= new SaidOnce();
    if (this.#misuses.admit(warning)) this.warn(warning);
  }

  /** Warns of options that the function `owner` does not have, and of values of the wrong type. */
  checkOptions<Options>(owner: string, given: Options, types: OptionTypes<Options>): void {
    for (const warning of optionWarnings(owner, given, types)) this.warnOfMisuse(warning);
  }

  /** What a feature package keeps for this account, made when first asked for. */
  part<Part>(Kind: new (account: Account) => Part): Part {
    this.#parts ??= new Map();
    if (!this.#parts.has(Kind)) this.#parts.set(Kind, new Kind(this));
    return this.#parts.get(Kind) as Part;
  }

  /** What a feature package keeps for all accounts of the endpoint. */
  sharedPart<Part>(Kind: new (stack: Stack) => Part): Part {
    return this.#stack.part(Kind);
  }

  // Sending.

  get registers(): boolean {
    return this.registration !== undefined;
  }

  get correctsContact(): boolean {
    return this.contacts.isCorrected;
  }

  /** A new Call-ID and tag, for requests to `target` outside a dialog. */
  newSeries(target: string, localAddress = this.address): RequestSeries {
    return new RequestSeries(this.runtime, target, localAddress);
  }

  pingRequest(): OutgoingRequest {
    return bareRequest(this.newSeries(this.domainUri), 'OPTIONS');
  }

  assertMaySend(): void {
    if (this.#hasLeft) throw this.#closedError();
  }

  // Taking requests.

  get extensions(): readonly string[] {
    return this.#extensions;
  }

  addExtensions(tags: readonly string[]): void {
    this.#extensions = [...new Set([...this.#extensions, ...tags])];
  }

  /** Whether `flow` leads to the account's own server, or to the registrar that it has sent us to. */
  isOwnServer(flow: Flow): boolean {
    const registrar = this.registration?.registrarFlow;
    const isSamePort = flow.reliable || flow.remotePort === registrar?.remotePort;
    return (
      this.hop.link.targetOf(flow) !== undefined || (flow.remoteAddress === registrar?.remoteAddress && isSamePort)
    );
  }

  accepts(flow: Flow): boolean {
    return this.isOwnServer(flow) || this.#acceptsAddress?.(flow.remoteAddress) === true;
  }

  strangerRefused(flow: Flow): void {
    if (this.#hasWarnedOfStranger || !this.hop.link.targetAt(flow.remoteAddress)) return;
    this.#hasWarnedOfStranger = true;
    const message = `Refused a request from ${flow}, which has the server's address and another port. If that is the server, set acceptFrom: ['${flow.remoteAddress}'].`;
    this.warn(new SipError('FORBIDDEN', message, { status: 403 }));
  }

  handlerOf(method: string): MethodHandler | undefined {
    return this.#handlers.get(method);
  }

  /** Sets the one handler of a method. Returns a function that removes it. */
  handle(method: string, handler: MethodHandler): () => void {
    this.assertOpen();
    if (this.#handlers.has(method))
      throw invalid(`${method} already has a handler on ${this.uri}. Remove that one first.`);
    this.#handlers.set(method, handler);
    this.#stack.transports.takeLargeRequests();
    this.registration?.methodsChanged();
    return () => {
      if (this.#handlers.get(method) === handler) this.#handlers.delete(method);
    };
  }

  /** Takes requests for `uri` too, on an endpoint that is shared. Returns a function that stops that. */
  answerFor(uri: string): () => void {
    return this.#stack.directory.addAlias(uri, this);
  }

  allowed(): string[] {
    const calls = this.#handlers.has('INVITE') ? METHODS_OF_CALLS : [];
    return [...new Set(['OPTIONS', 'NOTIFY', ...this.#handlers.keys(), ...calls])];
  }

  // What depends on what.

  get reliesOnBinding(): boolean {
    return this.#isGruuUntested || this.unsolicited.isReliedOn;
  }

  gruuUntested(): void {
    this.#isGruuUntested = true;
  }

  holdsBack(lease: Lease): boolean {
    return this.registration?.holdsBack(lease) === true;
  }

  subscriptionForgotten(lease: Lease): void {
    this.registration?.eviction.subscriptionForgotten(lease);
  }

  /** Everything under this account has to be confirmed anew. The registration comes first. */
  markStale(staleness: Staleness): void {
    if (staleness.cause) this.authenticator.markStale();
    if (staleness.cause) this.unsolicited.markStale(staleness.cause, staleness.since);
    this.leases.markStale(staleness, this.hop.doubts);
  }

  /** A server may route to the new Contact only once that is registered. */
  contactChanged(): void {
    this.targetRefresh.markDue();
    if (!this.registration) this.targetRefresh.run();
  }

  bindingConfirmed(): void {
    this.targetRefresh.run();
  }

  /** Pushes and NOTIFYs to a GRUU go by the binding, and a server that has lost that may have lost publications too. */
  bindingLost(cause: SipError, hadGruu: boolean, since: number): void {
    this.unsolicited.markStale(cause, since);
    this.leases.markStale({ cause }, this.hop.doubts, hadGruu ? ['publication', 'subscription'] : ['publication']);
  }

  nonceForgotten(): void {
    const cause = new SipError('OUT_OF_SYNC', 'it has forgotten a nonce that was in use');
    const binding = this.registration?.binding && this.registration.lease;
    // With nothing that the server could have lost, there is nothing to check.
    if (this.leases.size > 0) this.hop.suspectRestart({ cause, binding });
  }

  checkPassword(): void {
    this.registration?.lease.probe();
  }

  passwordAccepted(): void {
    for (const lease of this.leases) if (lease.awaitsPassword) lease.requestNow();
  }

  /** At the application's wish, tries now what a refusal has put off. */
  async refreshNow(): Promise<void> {
    if (this.registration) return this.registration.refreshNow();
    this.authenticator.allowRetry();
    this.passwordAccepted();
  }

  // Closing.

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  assertOpen(): void {
    if (this.isClosed) throw this.#closedError();
  }

  own(closable: Closable): () => void {
    const closables = this.#closables ?? new Set();
    this.#closables = closables.add(closable);
    return () => {
      closables.delete(closable);
    };
  }

  /** Ends everything in bounded time. The registration goes last, since final NOTIFYs may need its GRUU. */
  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    // Set first, since listeners that hear of the closing may call back.
    const { promise, resolve } = deferred();
    this.#closing = promise;
    void this.#close().then(resolve);
    return promise;
  }

  async #close(): Promise<void> {
    this.#observer.closing();
    const tasks = [...this.leases].map(({ task }) => task).filter((task) => task !== this.registration);
    const parts: Closable[] = [...tasks, ...(this.#closables ?? [])];
    const requests = parts.reduce((sum, part) => sum + (part.requestCount?.() ?? 1), 0);
    // What closes along with us shares the server's window.
    const allowanceMs = CLOSE_MS + requests + this.hop.clientCount;
    await this.scheduler.within(allowanceMs, Promise.all(parts.map((part) => part.close().catch(ignore))));
    if (this.registration) await this.scheduler.within(allowanceMs - requests, this.registration.close());
    this.#handlers.clear();
    this.#hasLeft = true;
    this.#stack.clients.failAllOf(this, this.#closedError());
    this.#stack.directory.remove(this);
    this.hop.detach(this);
    this.#stack.release(this.hop);
  }

  #closedError(): SipError {
    return new SipError('CLOSED', `The user agent ${this.uri} is closed.`);
  }
}
