import { checkSeconds, excerpt, invalid } from '../base/errors.js';
import type { Runtime } from '../base/runtime.js';
import { RequestSeries } from '../request/context.js';
import { type Exchange, type Sender, type SendOptions, sendRequest } from '../request/requester.js';
import type { Flow } from '../transport/flow.js';
import { unbracket } from '../wire/grammar.js';
import { type HeaderList, type HeaderRecord, toHeaderList } from '../wire/headers.js';
import type { BindingCustody } from './custody.js';
import { type FeatureTags, formatFeatureTags } from './feature-tags.js';
import { demandedSeconds } from './lease.js';

export interface RegistrarOptions {
  expiresSeconds?: number;
  instanceId?: string;
  features?: FeatureTags;
  q?: number;
  registerHeaders?: HeaderRecord;
}

/** What a feature package adds to the registered Contact. */
export interface Advertisement {
  /** Joined into the `methods` feature tag. */
  readonly methods?: readonly string[];
  /** Joined into the `events` feature tag. */
  readonly events?: readonly string[];
  /** Contact parameters as they go on the wire, each with its leading `;`. */
  readonly parameters?: string;
}

export interface RegistrarHost extends Sender {
  readonly custody: BindingCustody | undefined;
  /** The value of Allow. */
  allowed(): string[];
}

/** How the requests of one attempt are sent. */
export type AttemptOptions = Pick<SendOptions, 'signal' | 'isOwnRetry' | 'withoutGuess'>;

const RESERVED = ['contact', 'expires', 'allow'];
const MAX_ROUNDS = 3;

function instanceUrn(runtime: Runtime, given: string | undefined): string {
  if (given === undefined) {
    const hex = runtime.randomBytes(16).toString('hex');
    const groups = [hex.slice(0, 8), hex.slice(8, 12), `4${hex.slice(13, 16)}`, `a${hex.slice(17, 20)}`, hex.slice(20)];
    return `urn:uuid:${groups.join('-')}`;
  }
  const text = unbracket(String(given).trim());
  if (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) return `urn:uuid:${text.toLowerCase()}`;
  if (/^urn:[\w.:;=@+%-]+$/i.test(text)) return text;
  throw invalid(`instanceId ${excerpt(given)} is neither a UUID nor a URN.`);
}

/** RFC 3261 §10.2.1.2. Throws INVALID_ARGUMENT. */
function formatPreference(q: number | undefined): string {
  if (q === undefined) return '';
  if (typeof q !== 'number' || !(q >= 0 && q <= 1)) throw invalid(`q must be a number from 0 to 1, not ${excerpt(q)}.`);
  return `;q=${Number(q.toFixed(3))}`;
}

/** Writes an account's REGISTER requests (RFC 3261 §10.2, RFC 5626 §4.2, RFC 5627 §4). */
export class RegistrarClient {
  readonly instance: string;
  readonly #host: RegistrarHost;
  readonly #series: RequestSeries;
  readonly #features: FeatureTags;
  readonly #headers: HeaderList;
  readonly #preference: string;
  #advertisements: readonly Advertisement[] = [];
  #expiresSeconds: number;
  #hasMinimum = false;
  #offersOutbound = true;
  #contact: string | undefined;
  #allowed: readonly string[] = [];

  /** Throws INVALID_ARGUMENT. */
  constructor(host: RegistrarHost, options: RegistrarOptions) {
    this.#host = host;
    this.#series = new RequestSeries(host.runtime, host.uri, host.address, host.domainUri);
    this.#expiresSeconds = Math.ceil(checkSeconds('expiresSeconds', options.expiresSeconds, 1) ?? 600);
    const given = Object.entries(options.features ?? {});
    this.#features = Object.fromEntries(
      given.map(([name, value]) => [name.replace(/^\+?(?:sip\.)?(methods|events)$/, '$1'), value]),
    );
    this.#headers = toHeaderList(options.registerHeaders, RESERVED);
    this.#preference = formatPreference(options.q);
    this.instance = instanceUrn(host.runtime, options.instanceId);
    formatFeatureTags(this.#features);
  }

  /** The Contact URI that was sent last. */
  get contact(): string | undefined {
    return this.#contact;
  }

  get expiresSeconds(): number {
    return this.#expiresSeconds;
  }

  /** Whether the registrar has asked, with 423, to hear from us less often. */
  get hasMinimum(): boolean {
    return this.#hasMinimum;
  }

  get offersOutbound(): boolean {
    return this.#offersOutbound;
  }

  /** Whether the account takes a method that the registrar has not been told of. */
  get lacksMethod(): boolean {
    return this.#host.allowed().some((method) => !this.#allowed.includes(method));
  }

  /** Replaces `old` with `next` on the Contact; either may be undefined. */
  advertise(old: Advertisement | undefined, next: Advertisement | undefined): void {
    this.#advertisements = [...this.#advertisements.filter((known) => known !== old), ...(next ? [next] : [])];
  }

  /** Asks what is bound, and changes nothing (RFC 3261 §10.2.3). */
  query(options: AttemptOptions): Promise<Exchange> {
    return this.#send(options, () => []);
  }

  /**
   * A REGISTER that turns into a query if it is challenged. So a registrar with passwords, as every PBX has, shows
   * who else is bound before we are, and one without costs no extra request.
   */
  async registerOrQuery(options: AttemptOptions): Promise<Exchange & { isQuery: boolean }> {
    let isQuery = false;
    const exchange = await this.#send(options, (flow, isChallenged) => {
      isQuery = isChallenged;
      return isQuery ? [] : this.#bindingHeaders(flow, this.#expiresSeconds);
    });
    return { ...exchange, isQuery };
  }

  /** Registers, and meets the registrar's conditions. `first` is the answer to a REGISTER that has been sent already. */
  async register(options: AttemptOptions, first?: Exchange): Promise<Exchange> {
    const send = (): Promise<Exchange> =>
      this.#send(options, (flow) => this.#bindingHeaders(flow, this.#expiresSeconds));
    let exchange = first ?? (await send());
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const demanded = demandedSeconds(exchange.response, this.#expiresSeconds);
      if (demanded) {
        this.#expiresSeconds = demanded;
        this.#hasMinimum = true;
      } else if (exchange.response.status === 439 && this.#offersOutbound) {
        // RFC 5626 §4.2.1: the first hop cannot keep flows.
        this.#offersOutbound = false;
      } else {
        break;
      }
      exchange = await send();
    }
    return exchange;
  }

  /** That takes a request of its own: given two Contacts at once, Kamailio loses the instance and gives no GRUU. */
  remove(contact: string, options: AttemptOptions): Promise<Exchange> {
    return this.#send(options, () => [
      ['Contact', `<${contact}>;expires=0`],
      ['Expires', '0'],
    ]);
  }

  /** Removes the bindings of every device (RFC 3261 §10.2.2). */
  removeAll(options: AttemptOptions): Promise<Exchange> {
    return this.#send(options, () => [
      ['Contact', '*'],
      ['Expires', '0'],
    ]);
  }

  unregister(): Promise<Exchange> {
    return this.#send({ isOwnRetry: true }, (flow) => this.#bindingHeaders(flow, 0));
  }

  #send(options: AttemptOptions, own: (flow: Flow, isChallenged: boolean) => HeaderList): Promise<Exchange> {
    return sendRequest(this.#host, this.#series, 'REGISTER', {
      ...options,
      headers: (flow, isChallenged) => [...own(flow, isChallenged), ...this.#headers],
      supported: this.#offersOutbound ? ['path', 'outbound'] : ['path'],
    });
  }

  #bindingHeaders(flow: Flow, expiresSeconds: number): HeaderList {
    if (expiresSeconds > 0 || !this.#contact) this.#contact = this.#host.contacts.forRegistration(flow);
    this.#allowed = this.#host.allowed();
    const device = `;+sip.instance="<${this.instance}>"${this.#offersOutbound ? ';reg-id=1' : ''}`;
    return [
      ['Contact', `<${this.#contact}>;expires=${expiresSeconds}${this.#preference}${device}${this.#featureTags()}`],
      ['Expires', String(expiresSeconds)],
      ['Allow', this.#allowed.join(', ')],
    ];
  }

  #featureTags(): string {
    const extra = this.#advertisements.map(({ parameters }) => parameters ?? '').join('');
    const features = { ...this.#features };
    const methods = this.#advertisements.flatMap((advertisement) => advertisement.methods ?? []);
    // RFC 3840 §10.10: the tag says that nothing else is supported, and a registrar routes only what it names.
    if (methods.length > 0 || features.methods !== undefined) {
      const given = [features.methods ?? []].flat().map(String);
      features.methods = [...new Set([...methods, ...given, ...this.#allowed])];
    }
    const events = this.#advertisements.flatMap((advertisement) => advertisement.events ?? []);
    if (events.length > 0) features.events = [...new Set([...events, ...[features.events ?? []].flat().map(String)])];
    if (extra.includes(';description=')) delete features.description;
    return formatFeatureTags(features) + extra;
  }
}
