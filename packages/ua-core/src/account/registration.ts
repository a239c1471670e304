import { ignore } from '../base/async.js';
import { checkSeconds, excerpt, invalid, SipError } from '../base/errors.js';
import type { Runtime } from '../base/runtime.js';
import type { Flow } from '../transport/flow.js';
import { parseSeconds, unbracket } from '../wire/grammar.js';
import { type HeaderList, listsTag } from '../wire/headers.js';
import { responseError } from '../wire/status.js';
import type { Account } from './account.js';
import { renewalDelayMs } from './backoff.js';
import { type Binding, findOwnContact, mayStillHold, readBinding } from './binding.js';
import { formatFeatureTags } from './feature-tags.js';
import { demandedSeconds, Lease } from './lease.js';
import type { AccountOptions, FeatureTags } from './options.js';
import { type Exchange, type Leg, type SendOptions, sendRequest } from './requester.js';

/** What a feature package adds to the registered Contact. */
export interface Advertisement {
  /** Joined into the `methods` feature tag. */
  readonly methods?: readonly string[];
  /** Contact parameters as they go on the wire, each with its leading `;`. */
  readonly parameters?: string;
}

export interface RegistrationObserver {
  /** `settled` is false while the Contact still needs correcting. */
  registered(settled: boolean): void;
  /** `failed` if an attempt has failed, and not merely come into doubt. */
  troubled(cause: SipError, failed: boolean): void;
}

function instanceUrn(runtime: Runtime, given: string | undefined): string {
  if (given === undefined) {
    const hex = runtime.randomBytes(16).toString('hex');
    return [
      'urn:uuid:' + hex.slice(0, 8),
      hex.slice(8, 12),
      `4${hex.slice(13, 16)}`,
      `a${hex.slice(17, 20)}`,
      hex.slice(20),
    ].join('-');
  }
  const text = unbracket(String(given).trim());
  if (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) return `urn:uuid:${text.toLowerCase()}`;
  if (/^urn:[\w.:;=@+%-]+$/i.test(text)) return text;
  throw invalid(`instanceId ${excerpt(given)} is neither a UUID nor a URN.`);
}

/** An account's binding at its registrar (RFC 3261 §10.2, RFC 5626 §4.2, RFC 5627 §4). */
export class Registration extends Lease {
  readonly instance: string;
  binding: Binding | undefined;
  /** Whether the registrar keeps our flow (RFC 5626). */
  usesOutbound = false;
  readonly #observer: RegistrationObserver;
  readonly #leg: Leg;
  readonly #features: FeatureTags;
  #advertisements: readonly Advertisement[] = [];
  #expiresSeconds: number;
  #expiresAt = Infinity;
  #offersOutbound = true;
  /** The Contact URI of the last REGISTER sent, and of the last one accepted. */
  #sent = '';
  #bound: string | undefined;
  /** Leases that wait for the binding. Undefined while none has to. */
  #heldBack: Lease[] | undefined = [];
  /** Called with the outcome of the next REGISTER to start. */
  #waiters: ((error?: SipError) => void)[] = [];
  #asksFirst = false;
  /** Ends the attempt in flight, whose retransmission would bind us again after `close`. */
  #attempt: AbortController | undefined;

  constructor(account: Account, options: AccountOptions, observer: RegistrationObserver) {
    super(account, account.domainUri);
    this.#observer = observer;
    this.#leg = { ...account.newLeg(account.uri), remoteTarget: account.domainUri, routes: [] };
    this.#expiresSeconds = Math.ceil(checkSeconds('expiresSeconds', options.expiresSeconds, 1) ?? 600);
    this.#features = options.features ?? {};
    this.instance = instanceUrn(account.stack.runtime, options.instanceId);
    formatFeatureTags(this.#features);
  }

  get kind(): 'registration' {
    return 'registration';
  }

  get serviceRoute(): readonly string[] | undefined {
    return this.binding?.serviceRoute;
  }

  /** Takes `lease` aside if the binding is in doubt: a GRUU routes nowhere without it. */
  holdsBack(lease: Lease): boolean {
    return lease !== this && this.#heldBack?.push(lease) !== undefined;
  }

  /** Registers again now, and resolves once the registrar has accepted that. */
  refresh(): Promise<void> {
    if (this.ended) return Promise.reject(new SipError('CLOSED', 'The user agent is closed.'));
    this.request();
    return new Promise((resolve, reject) => this.#waiters.push((error) => (error ? reject(error) : resolve())));
  }

  /** Replaces `old` with `next` on the Contact; either may be undefined. Resolves as `refresh` does. */
  advertise(old: Advertisement | undefined, next: Advertisement | undefined): Promise<void> {
    this.#advertisements = [...this.#advertisements.filter((known) => known !== old), ...(next ? [next] : [])];
    return this.refresh();
  }

  /** The registrar has cut the binding short (RFC 3680 §3.3). */
  shorten(seconds: number): void {
    this.#expiresAt = Math.min(this.#expiresAt, this.now() + 1000 * seconds);
    this.renewBy(this.now() + renewalDelayMs(this.account.stack.runtime, 1000 * seconds));
    this.arm();
  }

  /** The registrar has dropped the binding. */
  dropped(cause: SipError): void {
    if (!this.binding || this.ended) return;
    this.failed(cause, 'now');
  }

  override enqueue(): void {
    super.enqueue('urgent');
  }

  /** A refresh succeeds even after a restart. So where other leases would stay lost, first ask what is bound. */
  override probe(): void {
    const { accounts, prober, listsBindings } = this.account.server;
    this.#asksFirst =
      (accounts.size > 1 || prober.has('publication')) &&
      !prober.has('subscription') &&
      (listsBindings === true || listsBindings < 2);
    super.probe();
  }

  protected async attempt(): Promise<void> {
    const waiters = this.#waiters;
    this.#waiters = [];
    this.#attempt = new AbortController();
    try {
      if (this.#asksFirst) await this.#askWhatIsBound();
      await this.#register();
      for (const waiter of waiters) waiter();
    } catch (error) {
      for (const waiter of waiters) waiter(error as SipError);
      throw error;
    } finally {
      this.#attempt = undefined;
    }
  }

  async #askWhatIsBound(): Promise<void> {
    this.#asksFirst = false;
    const { server } = this.account;
    const { response } = await this.#request();
    if (!this.binding || this.ended) return;
    if (response.status < 300 && findOwnContact(response.headers, this.binding.contact, this.instance)) {
      server.listsBindings = true;
      return;
    }
    if (server.listsBindings !== true) server.listsBindings++;
    if (response.status < 300) this.forgotten(new SipError('TERMINATED', 'The registrar has forgotten our binding.'));
  }

  async #register(): Promise<void> {
    let exchange = await this.#send(this.#expiresSeconds);
    for (let round = 0; round < 3 && !this.ended; round++) {
      const demanded = demandedSeconds(exchange.response, this.#expiresSeconds);
      if (demanded) this.#expiresSeconds = demanded;
      // RFC 5626 §4.2.1: the first hop cannot keep flows.
      else if (exchange.response.status === 439 && this.#offersOutbound) this.#offersOutbound = false;
      else break;
      exchange = await this.#send(this.#expiresSeconds);
    }
    if (this.ended) return;
    if (exchange.response.status >= 300) throw responseError(`REGISTER of ${this.account.uri}`, exchange.response);
    // Some registrars rewrite each Contact to its source address, so the removal may have taken the new one too.
    if (await this.#removeOld(exchange)) return this.#register();
    if (!this.ended) this.#granted(exchange);
  }

  /**
   * Removes the Contact that an accepted REGISTER has superseded, unless the registrar has done so by its instance.
   * That takes a request of its own: given two Contacts at once, Kamailio loses the instance and gives no GRUU.
   */
  async #removeOld({ response }: Exchange): Promise<boolean> {
    const old = this.#bound;
    this.#bound = this.#sent;
    if (old === undefined || old === this.#sent || !mayStillHold(response.headers, old, this.instance)) return false;
    await this.#request({
      headers: [
        ['Contact', `<${old}>;expires=0`],
        ['Expires', '0'],
      ],
    });
    return !this.ended;
  }

  #granted({ response, flow, epoch }: Exchange): void {
    const { runtime } = this.account.stack;
    const asked = { contact: this.#sent, instance: this.instance, expiresSeconds: this.#expiresSeconds };
    const binding = readBinding(response.headers, asked, runtime.clock.wallTime());
    if (binding.expiresSeconds === 0)
      throw new SipError('UNAVAILABLE', 'The registrar granted 0 seconds. Check its log.');
    this.binding = binding;
    this.usesOutbound = this.#offersOutbound && listsTag(response.headers, 'require', 'outbound');
    if (this.usesOutbound)
      this.account.server.keepAlive.useOutbound(flow, parseSeconds(response.headers.get('flow-timer')));
    this.#expiresAt = this.now() + 1000 * binding.expiresSeconds;
    this.renewAt(this.now() + renewalDelayMs(runtime, 1000 * binding.expiresSeconds));
    const settled = this.confirm(epoch);
    if (settled) {
      this.healthy();
      this.#release();
    }
    this.#observer.registered(settled);
  }

  #send(expiresSeconds: number): Promise<Exchange> {
    const headers = (flow: Flow): HeaderList => {
      const contact = (this.#sent = (expiresSeconds === 0 && this.#sent) || this.account.contacts.uriOn(flow));
      const flowId = this.#offersOutbound ? ';reg-id=1' : '';
      const own = `<${contact}>;expires=${expiresSeconds};+sip.instance="<${this.instance}>"${flowId}${this.#parameters()}`;
      return [
        ['Contact', own],
        ['Expires', String(expiresSeconds)],
        ['Allow', this.account.allowed().join(', ')],
      ];
    };
    return this.#request({ headers, supported: this.#offersOutbound ? ['path', 'outbound'] : ['path'] });
  }

  #request(options?: SendOptions): Promise<Exchange> {
    return sendRequest(this.account, this.#leg, 'REGISTER', { ...options, signal: this.#attempt?.signal });
  }

  #parameters(): string {
    const extra = this.#advertisements.map(({ parameters }) => parameters ?? '').join('');
    const features = { ...this.#features };
    const methods = this.#advertisements.flatMap((advertisement) => advertisement.methods ?? []);
    // The tag says that nothing else is supported, so it must also name what the application handles.
    if (methods.length > 0)
      features.methods = [
        ...new Set([...methods, ...([features.methods ?? []].flat() as string[]), ...this.account.handlers.keys()]),
      ];
    if (extra.includes(';description=')) delete features.description;
    return formatFeatureTags(features) + extra;
  }

  protected failed(error: SipError, pace: 'now' | 'backoff' = 'backoff'): void {
    const { account } = this;
    const hadGruu = account.contacts.usesGruu && Boolean(this.binding?.publicGruu ?? this.binding?.temporaryGruu);
    this.binding = undefined;
    this.#expiresAt = Infinity;
    account.server.prober.drop(this);
    if (account.server.outage || pace === 'now') this.#heldBack ??= [];
    else this.#release();
    this.retry(error, pace);
    if (hadGruu) for (const lease of account.leases) if (lease !== this) lease.doubt(error, false);
    this.#observer.troubled(error, true);
  }

  protected doubting(cause: SipError | undefined): void {
    // Behind a Retry-After the binding is far off, and the others go on with a plain Contact.
    if (this.binding || this.isBusy || !this.isToldToWait) this.#heldBack ??= [];
    if (cause) this.#observer.troubled(cause, false);
  }

  protected deadline(): number {
    return this.#expiresAt;
  }

  protected overdue(): void {
    this.#expiresAt = Infinity;
    const cause = new SipError(
      'TIMEOUT',
      `The registration of ${this.account.uri} expired before the server renewed it.`,
    );
    this.account.doubt(cause, false);
  }

  #release(): void {
    const waiting = this.#heldBack ?? [];
    this.#heldBack = undefined;
    for (const lease of waiting) lease.enqueue();
  }

  async close(): Promise<void> {
    const { server } = this.account;
    const mayBeBound =
      this.binding !== undefined || (this.isBusy && this.#sent !== '' && server.link.flow !== undefined);
    this.end();
    this.#attempt?.abort();
    this.#attempt = undefined;
    this.binding = undefined;
    for (const waiter of this.#waiters.splice(0)) waiter(new SipError('CLOSED', 'The user agent was closed.'));
    if (mayBeBound && !server.outage) await server.pacer.submit(() => this.#send(0), 'urgent').catch(ignore);
  }
}
