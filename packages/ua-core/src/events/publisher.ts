import type { Account, SenderOptions } from '../account/account.js';
import { renewalDelayMs } from '../account/backoff.js';
import { type Identity, IDENTITY_HEADERS, resolveIdentity } from '../account/identity.js';
import { demandedSeconds, Lease } from '../account/lease.js';
import type { IdentityOptions } from '../account/options.js';
import { type Exchange, type Leg, sendRequest } from '../account/requester.js';
import { ignore } from '../base/async.js';
import { checkSeconds, excerpt, invalid, SipError } from '../base/errors.js';
import { detach, toBuffer } from '../base/values.js';
import { isToken, parseExpires } from '../wire/grammar.js';
import { type HeaderList, type HeaderRecord, toHeaderList } from '../wire/headers.js';
import { responseError } from '../wire/status.js';
import { verdictOn } from './endings.js';

/** Only `active` promises that the server holds the state. `recovering` is publishing it again. */
export type PublicationStatus = 'connecting' | 'active' | 'recovering' | 'closed';

export interface PublisherOptions extends SenderOptions, IdentityOptions {
  /** The event package's name, such as `presence`. */
  event: string;
  /** Whose state it is. Default: the account's own. */
  target?: string;
  /** Default 3600. */
  expiresSeconds?: number;
  /** More headers for each PUBLISH. */
  headers?: HeaderRecord;
}

/** A state to publish. `body` is called only for one that is really sent. */
export interface Content {
  readonly contentType: string;
  body(): string | Uint8Array | Promise<string | Uint8Array>;
}

const RESERVED = ['event', 'expires', 'sip-if-match', 'content-type', ...IDENTITY_HEADERS];
const MOST_ROUNDS = 4;

/** The lease behind a publication. It has one PUBLISH in flight at a time, as RFC 3903 §4 demands. */
export class Publisher extends Lease {
  /** Each `set` has a number. This is the highest that the server has accepted. */
  heldSerial = 0;
  /** Whether the last attempt failed, as opposed to the state merely being in doubt. */
  hasFailed = false;
  readonly #leg: Leg;
  readonly #event: string;
  readonly #headers: HeaderList;
  readonly #identity: Identity;
  readonly #report: (status: PublicationStatus, cause?: SipError) => void;
  #expiresSeconds: number;
  #expiresAt = Infinity;
  #content: Content | undefined;
  #serial = 0;
  #etag: string | undefined;
  #inFlight: Promise<unknown> | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    account: Account,
    options: PublisherOptions,
    report: (status: PublicationStatus, cause?: SipError) => void,
  ) {
    super(account, options.target === undefined ? account.uri : account.readTarget(options.target));
    if (typeof options.event !== 'string' || !isToken(options.event))
      throw invalid(`${excerpt(options.event)} is not the name of an event package.`);
    this.#leg = account.newLeg(this.target, account.senderAddress(options));
    this.#event = options.event;
    this.#headers = toHeaderList(options.headers, RESERVED);
    this.#identity = resolveIdentity(options, account.home, account.identity);
    this.#expiresSeconds = Math.ceil(checkSeconds('expiresSeconds', options.expiresSeconds, 1) ?? 3600);
    this.#report = report;
  }

  get kind(): 'publication' {
    return 'publication';
  }

  /** Returns the new state's number. */
  set(content: Content): number {
    this.#content = content;
    if (++this.#serial === 1) this.start();
    else this.request();
    return this.#serial;
  }

  close(cause?: SipError): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#closing = this.#remove().catch(ignore);
    void this.#closing.then(this.account.own(this));
    this.end();
    this.#report('closed', cause);
    return this.#closing;
  }

  protected attempt(): Promise<void> {
    return (this.#inFlight = this.#publish());
  }

  protected failed(error: SipError): void {
    const verdict = verdictOn(error, this.heldSerial > 0);
    if (verdict === 'close') return void this.close(error);
    this.account.server.prober.drop(this);
    this.retry(error, 'backoff');
    this.hasFailed = true;
    this.#report('recovering', error);
  }

  protected doubting(cause: SipError | undefined): void {
    this.hasFailed = this.account.server.outage !== undefined;
    if (cause && (this.heldSerial > 0 || this.hasFailed)) this.#report('recovering', cause);
  }

  protected deadline(): number {
    return this.#expiresAt;
  }

  protected overdue(): void {
    this.#expiresAt = Infinity;
    this.doubt(new SipError('TIMEOUT', `The publication for ${this.target} expired before it was renewed.`), false);
  }

  async #publish(): Promise<void> {
    for (let round = 1; !this.ended; round++) {
      const [serial, etag] = [this.#serial, this.#etag];
      const content = etag !== undefined && serial === this.heldSerial ? undefined : this.#content;
      const exchange = await this.#send(this.#expiresSeconds, content);
      const { response } = exchange;
      if (response.status < 300) return this.#accepted(exchange, serial);
      const error = responseError(`PUBLISH for ${this.target}`, response);
      const demanded = demandedSeconds(response, this.#expiresSeconds);
      // RFC 3903 §5 has 412 for a tag that the server does not know. Kamailio says 500 to some of those.
      const isUnknownTag =
        etag !== undefined &&
        (response.status === 412 || (response.status === 500 && error.retryAfterSeconds === undefined));
      if (round >= MOST_ROUNDS || !(demanded || isUnknownTag)) throw error;
      this.#expiresSeconds = demanded ?? this.#expiresSeconds;
      if (!isUnknownTag || this.ended) continue;
      this.#etag = undefined;
      this.hasFailed = false;
      this.#report('recovering', error);
      this.forgotten(error);
    }
  }

  #accepted({ response, epoch }: Exchange, serial: number): void {
    const { runtime } = this.account.stack;
    const etag = response.headers.get('sip-etag');
    this.#etag = etag && !/[\s\0]/.test(etag) ? detach(etag) : undefined;
    if (this.ended) return;
    const granted = parseExpires(response.headers.get('expires'), runtime.clock.wallTime()) ?? this.#expiresSeconds;
    if (granted === 0)
      throw new SipError('UNAVAILABLE', `The server granted the publication for ${this.target} 0 seconds.`);
    this.heldSerial = serial;
    this.hasFailed = false;
    this.#expiresAt = this.now() + 1000 * granted;
    this.renewAt(this.now() + renewalDelayMs(runtime, 1000 * granted));
    this.confirm(epoch);
    this.healthy();
    this.#report('active');
  }

  async #send(expiresSeconds: number, content: Content | undefined): Promise<Exchange> {
    const headers: HeaderList = [['Event', this.#event], ['Expires', String(expiresSeconds)], ...this.#headers];
    if (this.#etag) headers.push(['SIP-If-Match', this.#etag]);
    if (content) headers.push(['Content-Type', content.contentType]);
    const body = content && toBuffer(await content.body());
    return sendRequest(this.account, this.#leg, 'PUBLISH', { headers, body, identity: this.#identity });
  }

  async #remove(): Promise<void> {
    const { server } = this.account;
    if (server.outage) return;
    // The answer to a PUBLISH in flight brings the tag that the removal needs.
    await this.#inFlight?.catch(ignore);
    if (this.#etag) await server.pacer.submit(() => this.#send(0, undefined));
  }
}
