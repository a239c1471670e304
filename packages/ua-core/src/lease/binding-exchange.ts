import { LOGIN_RETRY_MS } from '../auth/login-budget.js';
import { excerpt, SipError } from '../base/errors.js';
import type { Exchange } from '../request/requester.js';
import { describeResponse, DOMAIN_ADVICE, refusesDomain, responseError } from '../wire/status.js';
import { isSameUri } from '../wire/uri.js';
import { isOfInstance, listedContacts, mayStillHold } from './binding.js';
import { OtherDevices, type Standing } from './other-devices.js';
import type { AttemptOptions, RegistrarClient, RegistrarHost } from './registrar-client.js';

/** What a registrar says when the address has no room for another Contact. */
const FULL = [403, 503];

/** The requests that it takes to get one Contact bound, and our earlier ones out of the way. */
export class BindingExchange {
  readonly others: OtherDevices;
  readonly #host: RegistrarHost;
  readonly #client: RegistrarClient;
  /** A Contact of ours that the registrar may hold: the last that it accepted, or one from an earlier run. */
  #bound: string | undefined;
  #isFirst = true;
  #hasJustLooked = false;
  #takesQueries = false;

  constructor(host: RegistrarHost, client: RegistrarClient) {
    this.#host = host;
    this.#client = client;
    this.#bound = host.custody?.previousContact;
    this.others = new OtherDevices(client.instance, this.#bound);
  }

  /** Whether the registrar has accepted a REGISTER without Contact. */
  get takesQueries(): boolean {
    return this.#takesQueries;
  }

  get mayHaveBound(): boolean {
    return this.#client.contact !== undefined && !this.#hasJustLooked;
  }

  /** Asks what is bound. `standing` is undefined if the registrar takes no queries. */
  async look(options: AttemptOptions): Promise<{ standing: Standing | undefined; epoch: number }> {
    const exchange = await this.#client.query(options);
    const { status } = exchange.response;
    const isUnavailable = status === 503 || exchange.retryAfterSeconds !== undefined;
    if (isUnavailable || (status >= 300 && this.others.isContested)) throw this.#refusal(exchange);
    return { standing: this.#read(exchange), epoch: exchange.epoch };
  }

  /** Right after a REGISTER, a query that does not show us comes from a registrar that never would. */
  async learnListing(options: AttemptOptions): Promise<void> {
    const { standing } = await this.look(options);
    this.#host.hop.quirks.noteListing(standing === 'bound');
  }

  /** Resolves with the 2xx, and rejects with the refusal. */
  async bind(options: AttemptOptions): Promise<Exchange> {
    const first = this.#isFirst ? await this.#begin(options) : undefined;
    const hasLooked = this.#hasJustLooked;
    this.#hasJustLooked = false;
    if (hasLooked) this.others.registering();
    let exchange = await this.#client.register(options, first);
    const old = this.#bound === this.#client.contact ? undefined : this.#bound;
    const { status, headers } = exchange.response;
    const isInTheWay = FULL.includes(status) && !headers.has('retry-after');
    if (old && (isInTheWay || (status < 300 && mayStillHold(headers, old, this.#client.instance)))) {
      // The refusal may have been taken for one of the password, which must not hold this back.
      const removal = await this.#remove(old, { ...options, isOwnRetry: false, withoutGuess: false });
      if (removal.response.status < 300) this.#bound = undefined;
      // Some registrars rewrite each Contact to its source address, so the removal may have taken the new one too.
      if (removal.response.status < 300) exchange = await this.#client.register(options);
    }
    if (exchange.response.status >= 300) throw this.#refusal(exchange, hasLooked);
    const contact = this.#client.contact!;
    this.#bound = contact;
    this.#isFirst = false;
    this.others.registered(exchange.response.headers, contact);
    return exchange;
  }

  /**
   * A registrar that rewrites Contacts lets nobody name one from another address. So what an earlier holder has left
   * can only go with all bindings, and does if there is no other.
   */
  async #remove(contact: string, options: AttemptOptions): Promise<Exchange> {
    const removal = await this.#client.remove(contact, options);
    const [left, ...others] = removal.response.status < 300 ? listedContacts(removal.response.headers) : [];
    const isLeftAlone = left !== undefined && others.length === 0 && isSameUri(left.uri, contact);
    if (isLeftAlone && this.#host.custody?.isSure) await this.#client.removeAll(options);
    return removal;
  }

  /** Returns the answer to the first REGISTER, unless that became a query. */
  async #begin(options: AttemptOptions): Promise<Exchange | undefined> {
    const exchange = await this.#client.registerOrQuery(options);
    if (!exchange.isQuery) return exchange;
    const { status, headers } = exchange.response;
    if (status === 503 || (status === 403 && headers.has('retry-after'))) throw this.#refusal(exchange);
    this.#read(exchange);
    const earlier = listedContacts(headers).find((contact) => isOfInstance(contact, this.#client.instance));
    this.#bound = earlier?.uri ?? this.#bound;
    // A 403 may be about the query and not the password, so the REGISTER itself still gets its turn.
    if (status === 403) return this.#client.register({ ...options, isOwnRetry: false });
    return undefined;
  }

  #read({ response }: Exchange): Standing | undefined {
    const { quirks } = this.#host.hop;
    if (response.status >= 300) {
      // A server error may pass.
      if (!this.#isFirst && (response.status < 500 || response.status === 501)) quirks.noteListing(false);
      return undefined;
    }
    this.#takesQueries = true;
    if (listedContacts(response.headers).length > 0) quirks.noteListing(true);
    const standing = this.others.queried(response.headers);
    this.#hasJustLooked = standing !== 'bound';
    return standing;
  }

  #refusal({ response, retryAfterSeconds, credentials }: Exchange, hasLooked = false): SipError {
    const what = `REGISTER of ${this.#host.uri}`;
    const error = responseError(what, response);
    if (response.status !== 403) return error;
    const [other] = hasLooked ? this.others.contacts : [];
    const seconds = retryAfterSeconds ?? error.retryAfterSeconds ?? (hasLooked ? LOGIN_RETRY_MS / 1000 : undefined);
    let advice = 'Check the password, and that this account is allowed to register.';
    if (refusesDomain(response)) {
      advice = DOMAIN_ADVICE;
    } else if (other) {
      advice = `The password works, and the device at ${excerpt(other)} holds the address, so it is probably full. Use an account of its own, or register: false.`;
    } else if (hasLooked && retryAfterSeconds === undefined && this.#host.authenticator.proven.length > 0) {
      advice = 'The password works. Check that this account may register from here, and how many devices it may have.';
    } else if (credentials.length === 0) {
      advice = 'Check the user and the domain, and that this machine may register. The server did not ask who we are.';
    }
    const isRetried = seconds !== undefined && !this.#isFirst;
    const message = `${what} got ${describeResponse(response)}. ${advice}${isRetried ? ` The next try is in ${seconds} s.` : ''}`;
    // Only the server's own Retry-After makes a first refusal one that may pass.
    return new SipError('FORBIDDEN', message, {
      status: 403,
      retryAfterSeconds: isRetried || error.retryAfterSeconds !== undefined ? seconds : undefined,
    });
  }
}
