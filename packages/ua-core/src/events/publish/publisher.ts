import { ignore } from '../../base/async.js';
import { renewalDelayMs } from '../../base/backoff.js';
import { checkSeconds, excerpt, invalid, SipError } from '../../base/errors.js';
import { detach, toBuffer } from '../../base/values.js';
import type { Staleness } from '../../hop/next-hop.js';
import { demandedSeconds, Lease, type LeaseTask } from '../../lease/lease.js';
import { RequestSeries } from '../../request/context.js';
import { type Identity, IDENTITY_HEADERS, type IdentityOptions, resolveIdentity } from '../../request/identity.js';
import type { SenderOptions } from '../../request/profile.js';
import { type Exchange, refusalError, sendRequest } from '../../request/requester.js';
import { isToken, parseExpires } from '../../wire/grammar.js';
import { type HeaderList, type HeaderRecord, toHeaderList } from '../../wire/headers.js';
import { decideRetry } from '../endings.js';
import type { EventsHost } from '../host.js';

/** Only `active` promises that the server holds the state. `recovering` is publishing it again. */
export type PublicationStatus = 'connecting' | 'active' | 'recovering' | 'closed';

export interface PublisherOptions extends SenderOptions, IdentityOptions {
  /** The event package's name, such as `presence`. */
  event: string;
  /** Whose state it is. Default: the account's own. */
  target?: string | undefined;
  /** Default 3600. */
  expiresSeconds?: number | undefined;
  /** More headers for each PUBLISH. */
  headers?: HeaderRecord | undefined;
}

/** A state to publish. `body` is called only for one that is really sent. */
export interface Content {
  readonly contentType: string;
  body(): string | Uint8Array | Promise<string | Uint8Array>;
}

const RESERVED = ['event', 'expires', 'sip-if-match', 'content-type', ...IDENTITY_HEADERS];
const MAX_ROUNDS = 4;

/** Keeps one state published. It has one PUBLISH in flight at a time, as RFC 3903 §4 demands. */
export class Publisher implements LeaseTask {
  readonly kind = 'publication';
  readonly tellingEvent = undefined;
  readonly target: string;
  readonly #host: EventsHost;
  readonly #lease: Lease;
  readonly #series: RequestSeries;
  readonly #event: string;
  readonly #headers: HeaderList;
  readonly #identity: Identity;
  readonly #onStatus: (status: PublicationStatus, cause?: SipError) => void;
  #expiresSeconds: number;
  #hasMinimum = false;
  #expiresAt = Infinity;
  #content: Content | undefined;
  #serial = 0;
  #heldSerial = 0;
  #hasFailed = false;
  #etag: string | undefined;
  /** When the server last accepted the state itself. Undefined after doubt, since a bare refresh proves nothing then. */
  #sentWholeAt: number | undefined;
  #isAskedFor = false;
  #inFlight: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    host: EventsHost,
    options: PublisherOptions,
    onStatus: (status: PublicationStatus, cause?: SipError) => void,
  ) {
    this.target = options.target === undefined ? host.uri : host.readTarget(options.target);
    if (typeof options.event !== 'string' || !isToken(options.event))
      throw invalid(`${excerpt(options.event)} is not the name of an event package.`);
    this.#host = host;
    this.#lease = new Lease(host, this);
    this.#series = new RequestSeries(host.runtime, this.target, host.senderAddress(options));
    this.#event = options.event;
    this.#headers = toHeaderList(options.headers, RESERVED);
    this.#identity = resolveIdentity(options, host.home, host.identity);
    this.#expiresSeconds = Math.ceil(checkSeconds('expiresSeconds', options.expiresSeconds, 1) ?? 3600);
    this.#onStatus = onStatus;
  }

  /** Each `set` has a number. This is the highest that the server has accepted. */
  get heldSerial(): number {
    return this.#heldSerial;
  }

  /** Whether the last attempt failed, as opposed to the state merely being in doubt. */
  get hasFailed(): boolean {
    return this.#hasFailed;
  }

  get probeTurn(): 'fallback' | 'rarely' {
    return this.#hasMinimum ? 'rarely' : 'fallback';
  }

  /** Returns the new state's number. */
  set(content: Content): number {
    this.#content = content;
    this.#serial++;
    this.#isAskedFor = true;
    if (this.#serial === 1) this.#lease.start();
    // The wait after a refused password is our own, and does not hold the application back.
    else if (this.#lease.awaitsPassword) this.#lease.requestNow();
    else this.#lease.request();
    return this.#serial;
  }

  close(cause?: SipError): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#closing = this.#remove().catch(ignore);
    void this.#closing.then(this.#host.own(this));
    this.#lease.end();
    this.#onStatus('closed', cause);
    return this.#closing;
  }

  attempt(): Promise<void> {
    this.#inFlight = this.#publish();
    return this.#inFlight;
  }

  failed(error: SipError): void {
    const decision = decideRetry(this.#host, this.#lease, error, this.#heldSerial > 0);
    if (decision === 'close') {
      void this.close(error);
      return;
    }
    this.#sentWholeAt = undefined;
    this.#lease.retry(error, 'backoff');
    this.#hasFailed = true;
    this.#onStatus('recovering', error);
  }

  prepareProbe(): void {}

  markStale({ cause }: Staleness): void {
    this.#hasFailed = this.#host.hop.outage !== undefined;
    if (cause) this.#sentWholeAt = undefined;
    if (cause && (this.#heldSerial > 0 || this.#hasFailed)) this.#onStatus('recovering', cause);
  }

  deadline(): number {
    return this.#expiresAt;
  }

  overdue(): void {
    this.#expiresAt = Infinity;
    const message = `The publication for ${this.target} expired before it was renewed.`;
    this.#lease.markStale({ cause: new SipError('TIMEOUT', message) });
  }

  /** Whether a refresh without the state would do (RFC 3903 §4.3). */
  get #isHeld(): boolean {
    if (this.#etag === undefined || this.#serial !== this.#heldSerial || this.#sentWholeAt === undefined) return false;
    const { hop, scheduler } = this.#host;
    // FreeSWITCH answers 200 to any entity-tag, so there only the state itself confirms anything.
    return !hop.quirks.isFreeSwitch || scheduler.now() - this.#sentWholeAt < hop.verifyMs / 2;
  }

  async #publish(): Promise<void> {
    const isOwnRetry = !this.#isAskedFor;
    this.#isAskedFor = false;
    for (let round = 1; !this.#lease.isEnded; round++) {
      const [serial, etag] = [this.#serial, this.#etag];
      const content = this.#isHeld ? undefined : this.#content;
      const exchange = await this.#send(this.#expiresSeconds, content, isOwnRetry);
      const { response } = exchange;
      if (response.status < 300) return this.#accepted(exchange, serial, content !== undefined);
      const error = refusalError(`PUBLISH for ${this.target}`, exchange);
      const demanded = demandedSeconds(response, this.#expiresSeconds);
      // RFC 3903 §5 has 412 for a tag that the server does not know. Kamailio says 500 to some of those.
      const isUnknownTag =
        etag !== undefined &&
        (response.status === 412 || (response.status === 500 && error.retryAfterSeconds === undefined));
      if (round >= MAX_ROUNDS || !(demanded || isUnknownTag)) throw error;
      this.#expiresSeconds = demanded ?? this.#expiresSeconds;
      this.#hasMinimum ||= demanded !== undefined;
      if (!isUnknownTag || this.#lease.isEnded) continue;
      this.#etag = undefined;
      this.#hasFailed = false;
      if (!this.#lease.isStale) this.#host.hop.suspectRestart({ cause: error, lease: this.#lease });
      if (!this.#lease.isEnded) this.#onStatus('recovering', error);
    }
  }

  #accepted({ response, epoch }: Exchange, serial: number, isWhole: boolean): void {
    const { runtime } = this.#host;
    const now = runtime.clock.now();
    const etag = response.headers.get('sip-etag');
    this.#etag = etag && !/[\s\0]/.test(etag) ? detach(etag) : undefined;
    if (this.#lease.isEnded) return;
    const granted = parseExpires(response.headers.get('expires'), runtime.clock.wallTime()) ?? this.#expiresSeconds;
    if (granted === 0)
      throw new SipError('UNAVAILABLE', `The server granted the publication for ${this.target} 0 seconds.`);
    this.#heldSerial = serial;
    this.#hasFailed = false;
    this.#expiresAt = now + 1000 * granted;
    this.#lease.renewAt(now + renewalDelayMs(runtime, 1000 * granted));
    if (this.#lease.accepted(epoch) && isWhole) this.#sentWholeAt = now;
    if (this.#sentWholeAt === undefined) return this.#lease.request();
    this.#lease.confirm();
    this.#lease.healthy();
    this.#onStatus('active');
  }

  async #send(expiresSeconds: number, content: Content | undefined, isOwnRetry: boolean): Promise<Exchange> {
    const headers: HeaderList = [['Event', this.#event], ['Expires', String(expiresSeconds)], ...this.#headers];
    if (this.#etag) headers.push(['SIP-If-Match', this.#etag]);
    if (content) headers.push(['Content-Type', content.contentType]);
    const body = content && toBuffer(await content.body());
    return sendRequest(this.#host, this.#series, 'PUBLISH', { headers, body, identity: this.#identity, isOwnRetry });
  }

  async #remove(): Promise<void> {
    const { hop } = this.#host;
    if (hop.outage) return;
    // The answer to a PUBLISH in flight brings the tag that the removal needs.
    await this.#inFlight?.catch(ignore);
    if (this.#etag) await hop.pacer.submit(() => this.#send(0, undefined, true));
  }
}
