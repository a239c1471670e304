import { deferred, ignore } from '../base/async.js';
import { checkSeconds, excerpt, invalid, SipError } from '../base/errors.js';
import { randomToken } from '../base/runtime.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { addressMatcher } from '../transport/addresses.js';
import type { Flow } from '../transport/flow.js';
import { hopOf, parseServer } from '../transport/hop.js';
import type { TlsIdentity } from '../transport/transports.js';
import { formatAddress } from '../wire/address.js';
import { percentDecode } from '../wire/grammar.js';
import { checkHeader, type SipHeaders } from '../wire/headers.js';
import { readTarget, readTypedAddress } from '../wire/typed-input.js';
import { formatUri, type Uri } from '../wire/uri.js';
import { Authenticator } from './authenticator.js';
import { Contacts } from './contacts.js';
import {
  ANONYMOUS,
  type AssertedIdentity,
  type Identity,
  NO_IDENTITY,
  readAssertedIdentity,
  resolveIdentity,
} from './identity.js';
import type { Lease } from './lease.js';
import type { AccountOptions } from './options.js';
import { Registration, type RegistrationObserver } from './registration.js';
import { bareRequest, type Leg } from './requester.js';
import type { Server } from './server.js';
import { type Stack, tlsIdentity } from './stack.js';
import { UnsolicitedNotifies } from './unsolicited.js';

/** Takes requests of one method outside any dialog. It answers now or later, and must not throw. */
export type MethodHandler = (transaction: ServerTransaction) => void;

/** Something that has to end in good order before its account unregisters, such as a call. */
export interface Closable {
  close(): Promise<void>;
}

export interface AccountObserver extends RegistrationObserver {
  warn(warning: SipError): void;
  closing(): void;
}

/** Under which address a request goes out. */
export interface SenderOptions {
  /** Another address of this account, such as one of its `associatedUris`. */
  from?: string;
  /** Hide the account from the far party (RFC 3323 §4.1.1.3), and ask the network to do the same. */
  anonymous?: boolean;
}

/** The option tags that the core itself honours in Require. */
const CORE_EXTENSIONS: readonly string[] = ['gruu', 'eventlist', 'histinfo'];
const CLOSE_MS = 2500;

function nobody(): boolean {
  return false;
}

function intervalMs(name: string, seconds: number | undefined, standard: number): number {
  return 1000 * ((checkSeconds(name, seconds, 0) ?? standard) || Infinity);
}

/** One SIP account on an endpoint: its address, its server, and everything that runs under it. */
export class Account {
  readonly stack: Stack;
  readonly server: Server;
  readonly home: Uri;
  /** The address of record. */
  readonly uri: string;
  /** The From value, without a tag. */
  readonly address: string;
  /** The registrar's Request-URI. */
  readonly domainUri: string;
  readonly hasFixedServer: boolean;
  /** For hops other than the server, whose name must not be expected of them. */
  readonly directTls: TlsIdentity | undefined;
  readonly userAgent: string;
  readonly identity: Identity;
  readonly authenticator: Authenticator;
  readonly contacts: Contacts;
  readonly registration: Registration | undefined;
  readonly leases = new Set<Lease>();
  readonly handlers = new Map<string, MethodHandler>();
  readonly unsolicited = new UnsolicitedNotifies(this);
  /** Set when closing is over. From then on nothing is sent in its name. */
  hasLeft = false;
  readonly #observer: AccountObserver;
  readonly #accepts: (address: string) => boolean;
  readonly #trusts: (address: string) => boolean;
  #extensions = CORE_EXTENSIONS;
  #closables: Set<Closable> | undefined;
  #parts: Map<unknown, unknown> | undefined;
  #closing: Promise<void> | undefined;

  /** Throws INVALID_ARGUMENT, and then leaves nothing behind on the stack. */
  constructor(stack: Stack, options: AccountOptions, observer: AccountObserver) {
    const { uri, displayName } = readTypedAddress(options.uri, 'uri');
    if (!uri.user || !uri.host)
      throw invalid(`The uri ${excerpt(options.uri)} needs a user and a domain, like sip:alice@example.com.`);
    const secure = uri.scheme === 'sips';
    this.hasFixedServer = options.server !== undefined;
    const hop =
      options.server === undefined ? hopOf(uri) : parseServer(options.server, secure, uri.params.get('transport'));
    const probeMs = intervalMs('probeSeconds', options.probeSeconds, 30);
    const keepAliveMs = intervalMs('keepAliveSeconds', options.keepAliveSeconds, 25);
    const { acceptFrom, trustedPeers, tls } = options;

    this.stack = stack;
    this.#observer = observer;
    this.home = uri;
    // These say how to reach the server, and do not belong in From or To (RFC 3261 §19.1.1).
    for (const name of ['transport', 'maddr', 'ttl', 'lr']) uri.params.delete(name);
    this.uri = formatUri({ ...uri, headers: [] });
    this.address = formatAddress({ uri: this.uri, displayName });
    this.domainUri = formatUri({
      scheme: secure ? 'sips' : 'sip',
      host: uri.host,
      port: uri.port,
      params: new Map(),
      headers: [],
    });
    this.directTls = tlsIdentity(tls && { ...tls, servername: undefined });
    checkHeader('User-Agent', (this.userAgent = options.userAgent ?? 'sipwatch'));
    this.identity = resolveIdentity(options, uri, NO_IDENTITY);
    this.#accepts =
      acceptFrom === 'anyone' ? () => true : acceptFrom ? addressMatcher('acceptFrom', acceptFrom) : nobody;
    this.#trusts = trustedPeers ? addressMatcher('trustedPeers', trustedPeers) : nobody;
    this.authenticator = new Authenticator(stack, options, percentDecode(uri.user), uri.host);
    this.contacts = new Contacts(this, options, stack.directory.freeUser(uri.user));
    this.registration = options.register === false ? undefined : new Registration(this, options, observer);

    this.server = stack.join(this, hop, tlsIdentity(tls));
    this.server.prober.want(probeMs);
    this.server.keepAlive.want(keepAliveMs);
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  assertOpen(): void {
    if (this.isClosed) throw this.closedError();
  }

  closedError(): SipError {
    return new SipError('CLOSED', `The user agent ${this.uri} is closed.`);
  }

  /** Raises the user agent's `warning` event. */
  warn(warning: SipError): void {
    this.#observer.warn(warning);
  }

  /** A target as the application typed it, as a URI. A bare user is in the account's domain. */
  readTarget(input: string): string {
    return readTarget(input, this.home);
  }

  /** The From value for a request. */
  senderAddress(options: SenderOptions): string {
    if (options.anonymous) return ANONYMOUS;
    if (options.from === undefined) return this.address;
    const { uri, displayName } = readTypedAddress(options.from, 'from address', this.home);
    return formatAddress({ uri: formatUri(uri), displayName });
  }

  /** A new Call-ID and tag, for requests to `target` outside a dialog. */
  newLeg(target: string, localAddress = this.address): Leg {
    const { runtime } = this.stack;
    const callId = randomToken(runtime);
    const localTag = randomToken(runtime);
    return {
      callId,
      localTag,
      remoteTag: undefined,
      localAddress,
      remoteUri: target,
      remoteTarget: target,
      routes: undefined,
      cseq: 0,
    };
  }

  pingRequest(): OutgoingRequest {
    return bareRequest(this.newLeg(this.domainUri), 'OPTIONS');
  }

  /** Whether `flow` leads to the account's own server. A server opens connections from any port. */
  isOwnServer(flow: Flow): boolean {
    return this.server.link.has(flow.remoteAddress, flow.reliable ? undefined : flow.remotePort);
  }

  /** Whether requests outside a dialog may come on `flow`. */
  accepts(flow: Flow): boolean {
    return this.isOwnServer(flow) || this.#accepts(flow.remoteAddress);
  }

  trusts(flow: Flow): boolean {
    return this.#trusts(flow.remoteAddress);
  }

  /** The P-Asserted-Identity of a message that came on `flow`, if that peer is trusted. */
  assertedIdentity(headers: SipHeaders, flow: Flow): AssertedIdentity | undefined {
    return this.trusts(flow) ? readAssertedIdentity(headers) : undefined;
  }

  /** Sets the one handler of a method. Returns a function that removes it. */
  handle(method: string, handler: MethodHandler): () => void {
    this.assertOpen();
    if (this.handlers.has(method))
      throw invalid(`${method} already has a handler on ${this.uri}. Remove that one first.`);
    this.handlers.set(method, handler);
    return () => void (this.handlers.get(method) === handler && this.handlers.delete(method));
  }

  /** The value of Allow. */
  allowed(): string[] {
    const calls = this.handlers.has('INVITE') ? ['ACK', 'CANCEL', 'BYE', 'UPDATE', 'PRACK', 'INFO', 'REFER'] : [];
    return [...new Set(['OPTIONS', 'NOTIFY', ...this.handlers.keys(), ...calls])];
  }

  /** The option tags that an incoming request may require. */
  get extensions(): readonly string[] {
    return this.#extensions;
  }

  addExtensions(tags: readonly string[]): void {
    this.#extensions = [...new Set([...this.#extensions, ...tags])];
  }

  /** What a feature package keeps for this account, made when first asked for. */
  part<Part>(Kind: new (account: Account) => Part): Part {
    const parts = (this.#parts ??= new Map());
    if (!parts.has(Kind)) parts.set(Kind, new Kind(this));
    return parts.get(Kind) as Part;
  }

  /** Has `closable` closed with the account. Returns a function that forgets it. */
  own(closable: Closable): () => void {
    (this.#closables ??= new Set()).add(closable);
    return () => void this.#closables?.delete(closable);
  }

  /** Everything under this account has to be confirmed anew. The registration comes first. */
  doubt(cause: SipError | undefined, moved: boolean): void {
    if (cause) this.unsolicited.doubt(cause);
    for (const lease of [...this.leases]) lease.doubt(cause, moved);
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
    const { scheduler } = this.stack;
    this.#observer.closing();
    const parts = [...this.leases, ...(this.#closables ?? [])].filter((part) => part !== this.registration);
    // What closes along with us shares the server's window.
    const allowanceMs = CLOSE_MS + parts.length + this.server.accounts.size;
    await scheduler.within(allowanceMs, Promise.all(parts.map((part) => part.close().catch(ignore))));
    if (this.registration) await scheduler.within(allowanceMs - parts.length, this.registration.close());
    this.handlers.clear();
    this.hasLeft = true;
    this.stack.clients.failAllOf(this, this.closedError());
    this.stack.leave(this);
  }
}
