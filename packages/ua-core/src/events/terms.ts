import type { Account, SenderOptions } from '../account/account.js';
import { type Identity, IDENTITY_HEADERS, resolveIdentity } from '../account/identity.js';
import { demandedSeconds } from '../account/lease.js';
import type { IdentityOptions } from '../account/options.js';
import type { SendOptions } from '../account/requester.js';
import { checkSeconds, invalid, SipError } from '../base/errors.js';
import { formatParams, isToken } from '../wire/grammar.js';
import { type HeaderList, type HeaderRecord, toHeaderList } from '../wire/headers.js';
import type { ResponseMessage } from '../wire/message.js';
import type { EventPackage } from './event-package.js';
import type { Fork } from './fork.js';
import { checkRate, formatRate, type RateOptions } from './rate.js';

/** What any SUBSCRIBE can be given. */
export interface SubscribeOptions extends SenderOptions, IdentityOptions {
  /** More headers for each SUBSCRIBE. */
  headers?: HeaderRecord;
}

export interface TermsOptions extends SubscribeOptions {
  expiresSeconds?: number;
  rate?: RateOptions;
}

/** What makes a subscription one to a list (RFC 4662). */
export interface ListTerms {
  /** The flat list for each SUBSCRIBE outside a dialog (RFC 5367). */
  readonly recipients?: () => Promise<Buffer>;
}

/** The extensions that one SUBSCRIBE uses, and a peer may choke on. */
export interface Extras {
  readonly condition?: string;
  readonly rate?: string;
  readonly quench?: 'wildcard' | 'rate';
  readonly parameters?: string;
}

type Extension = 'condition' | 'wildcard' | 'rate' | 'parameters';

const RESERVED = ['event', 'expires', 'contact', 'suppress-if-match', 'content-type', ...IDENTITY_HEADERS];
const NO_HEADERS: HeaderList = [];
const NONE_OFF: readonly Extension[] = [];
/** What a peer says to a header that it chokes on, and the part of that which may be about Event parameters. */
const CHOKES = [400, 406, 412, 415, 420, 488, 489, 500, 501, 606];
const ABOUT_EVENT = [400, 488, 489, 501, 606];

function checkPackage(eventPackage: EventPackage<unknown, unknown>): void {
  const { name, accept, parse, forks, merge, empty, parameters = {} } = eventPackage ?? {};
  if (
    typeof name !== 'string' ||
    !isToken(name) ||
    typeof parse !== 'function' ||
    !Array.isArray(accept) ||
    empty === undefined
  ) {
    throw invalid('An event package needs a name, accept, empty and parse.');
  }
  if (forks !== 'single' && !(forks === 'merge' && merge))
    throw invalid(`The event package ${name} needs forks: 'single', or 'merge' with a merge function.`);
  if (!Object.keys(parameters).every(isToken))
    throw invalid(`The event package ${name} has a parameter whose name is not a token.`);
}

/** What a subscriber asks for, and what it has learnt that this notifier will not have. */
export class Terms {
  readonly eventPackage: EventPackage<unknown, unknown>;
  readonly localAddress: string;
  readonly list: ListTerms | undefined;
  expiresSeconds: number;
  rate: RateOptions | undefined;
  paused = false;
  /** For NOTIFYs that have to arrive even when the binding behind our GRUU is gone. */
  avoidsGruu = false;
  readonly #identity: Identity;
  readonly #headers: HeaderList;
  #off = NONE_OFF;
  #warned = NONE_OFF;

  /** Throws INVALID_ARGUMENT. */
  constructor(account: Account, eventPackage: EventPackage<unknown, unknown>, options: TermsOptions, list?: ListTerms) {
    checkPackage(eventPackage);
    this.eventPackage = eventPackage;
    this.list = list;
    this.localAddress = account.senderAddress(options);
    this.expiresSeconds = Math.ceil(
      checkSeconds('expiresSeconds', options.expiresSeconds ?? eventPackage.defaultExpiresSeconds, 1) ?? 3600,
    );
    this.rate = checkRate(options.rate);
    this.#identity = resolveIdentity(options, account.home, account.identity);
    this.#headers = options.headers ? toHeaderList(options.headers, RESERVED) : NO_HEADERS;
  }

  /** Whether the notifier is being asked for the application's rate. */
  get sendsRate(): boolean {
    return this.rate !== undefined && this.#has('rate');
  }

  /** For a SUBSCRIBE outside a dialog. `etag` stands for state that we hold. */
  initialExtras(etag: string | undefined): Extras {
    const { parameters } = this.eventPackage;
    return {
      condition: this.#has('condition') ? etag : undefined,
      rate: this.sendsRate ? formatRate(this.rate!) : undefined,
      parameters: parameters && this.#has('parameters') ? formatParams(Object.entries(parameters)) : undefined,
    };
  }

  refreshExtras(fork: Fork, needsNotify: boolean): Extras {
    const extras = this.initialExtras(needsNotify || fork.repair ? undefined : fork.etag);
    if (!this.paused) return extras;
    if (extras.condition && this.#has('wildcard')) return { ...extras, condition: '*', quench: 'wildcard' };
    if (!this.#has('rate')) return extras;
    // RFC 6446 §5.3: one notification in the subscription's lifetime.
    return {
      ...extras,
      rate: formatRate({ minIntervalSeconds: this.expiresSeconds, dialect: this.rate?.dialect }),
      quench: 'rate',
    };
  }

  request(extras: Extras, expiresSeconds: number, recipients?: Buffer): SendOptions & { headers: HeaderList } {
    const { name, accept } = this.eventPackage;
    const headers: HeaderList = [
      ['Event', name + (extras.parameters ?? '') + (extras.rate ?? '')],
      ['Expires', String(expiresSeconds)],
    ];
    if (accept.length > 0) headers.push(['Accept', accept.join(', ')]);
    if (extras.condition) headers.push(['Suppress-If-Match', extras.condition]);
    if (recipients) {
      headers.push(['Require', 'recipient-list-subscribe'], ['Content-Type', 'application/resource-lists+xml']);
      headers.push(['Content-Disposition', 'recipient-list']);
    }
    headers.push(...this.#headers);
    return {
      headers,
      body: recipients,
      contact: true,
      avoidsGruu: this.avoidsGruu,
      identity: this.#identity,
      supported: this.list && ['eventlist'],
    };
  }

  /** Changes the terms so that a refused SUBSCRIBE is worth sending again. Returns false if nothing would help. */
  yieldTo(response: ResponseMessage, extras: Extras, warn: (warning: SipError) => void): boolean {
    const { status } = response;
    const demanded = demandedSeconds(response, this.expiresSeconds);
    if (demanded) this.expiresSeconds = demanded;
    if (demanded || !CHOKES.includes(status) || response.headers.has('retry-after')) return demanded !== undefined;
    // 489 is about the Event header, so it cannot be the condition that offends.
    if (extras.condition && status !== 489) this.turnOff(extras.quench === 'wildcard' ? 'wildcard' : 'condition');
    else if (!ABOUT_EVENT.includes(status)) return false;
    else if (extras.rate) this.#giveUp('rate', `refused rate control with ${status}`, warn);
    else if (extras.parameters) this.#giveUp('parameters', `refused the Event parameters with ${status}`, warn);
    else return false;
    return true;
  }

  turnOff(extension: Extension): void {
    this.#off = [...this.#off, extension];
  }

  /** The notifier took our rate without echoing it, which means that it has no rate control (RFC 6446 §4.2). */
  rateIgnored(warn: (warning: SipError) => void): void {
    this.#warnOnce('rate', 'ignores rate control', warn);
  }

  #has(extension: Extension): boolean {
    return !this.#off.includes(extension);
  }

  #giveUp(extension: Extension, what: string, warn: (warning: SipError) => void): void {
    this.turnOff(extension);
    this.#warnOnce(extension, what, warn);
  }

  #warnOnce(extension: Extension, what: string, warn: (warning: SipError) => void): void {
    if (this.#warned.includes(extension)) return;
    this.#warned = [...this.#warned, extension];
    warn(
      new SipError('DEGRADED', `The server ${what} for ${this.eventPackage.name}, so sipwatch does that part itself.`),
    );
  }
}
