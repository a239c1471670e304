import { checkSeconds, invalid, SipError } from '../../base/errors.js';
import { SMIME_TYPES } from '../../bodies/smime.js';
import type { SubscribeFeature } from '../../hop/quirks.js';
import { demandedSeconds } from '../../lease/lease.js';
import {
  ANONYMOUS,
  type Identity,
  IDENTITY_HEADERS,
  type IdentityOptions,
  resolveIdentity,
} from '../../request/identity.js';
import type { SenderOptions } from '../../request/profile.js';
import type { SendOptions } from '../../request/requester.js';
import { formatParams, isToken } from '../../wire/grammar.js';
import { type HeaderList, type HeaderRecord, toHeaderList } from '../../wire/headers.js';
import type { ResponseMessage } from '../../wire/message.js';
import { userKey } from '../../wire/uri.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import { checkRate, formatRate, type RateOptions } from '../rate.js';
import type { Fork, Restraint } from './fork.js';
import type { StepwiseReader } from './read-ahead.js';
import { readRequireSignature, SignatureRules } from './signature-rules.js';

/** What any SUBSCRIBE can be given. */
export interface SubscribeOptions extends SenderOptions, IdentityOptions {
  /** More headers for each SUBSCRIBE. */
  headers?: HeaderRecord | undefined;
  /** Take only state that the target or its domain has signed. Needs a user agent with `smime`. */
  requireSignature?: boolean | undefined;
}

export interface ParameterOptions extends SubscribeOptions {
  expiresSeconds?: number;
  rate?: RateOptions;
}

/** What makes a subscription one to a list (RFC 4662). */
export interface ListParameters {
  /** The flat list for each SUBSCRIBE outside a dialog (RFC 5367). */
  readonly recipients?: () => Promise<Buffer>;
  readonly readInSteps?: StepwiseReader;
}

/** The extensions that one SUBSCRIBE uses, and a peer may choke on. */
export interface Extras extends Restraint {
  readonly rate?: string;
  readonly parameters?: string;
}

type SubscribeExtension = 'condition' | 'wildcard' | 'rate' | 'parameters';

/** What few subscriptions have, so that all others share one copy of it. */
interface Particulars {
  readonly list: ListParameters | undefined;
  /** These two are undefined where they are the account's. */
  readonly localAddress: string | undefined;
  readonly identity: Identity | undefined;
  readonly headers: HeaderList;
  readonly watchesOwnBinding: boolean;
}

/** What a notifier has shown that it will not have. Most show nothing, and share one copy of this too. */
interface Lessons {
  readonly hasMinimum: boolean;
  readonly off: readonly SubscribeExtension[];
  readonly warned: readonly SubscribeExtension[];
  /** Set for the one subscription that follows an unnotified one. */
  readonly omitted: readonly SubscribeFeature[];
}

const RESERVED = ['event', 'expires', 'contact', 'suppress-if-match', 'content-type', ...IDENTITY_HEADERS];
const NO_HEADERS: HeaderList = [];
const NONE: readonly never[] = [];
const USUAL: Particulars = {
  list: undefined,
  localAddress: undefined,
  identity: undefined,
  headers: NO_HEADERS,
  watchesOwnBinding: false,
};
const NO_LESSONS: Lessons = { hasMinimum: false, off: NONE, warned: NONE, omitted: NONE };
const FEATURE_NAMES: Readonly<Record<SubscribeFeature, string>> = {
  parameters: 'Event parameters',
  gruu: 'a GRUU',
  'formal-contact': 'a Contact other than the address that it sees',
};
/** What a peer says to a header that it chokes on, and the part of that which may be about Event parameters. */
const CHOKES = [400, 406, 412, 415, 420, 488, 489, 500, 501, 606];
const ABOUT_EVENT = [400, 488, 489, 501, 606];

export function checkPackage(eventPackage: EventPackage<unknown, unknown>): void {
  const { name, accept, parse, forks, merge, empty, parameters = {} } = eventPackage ?? {};
  if (
    typeof name !== 'string' ||
    !isToken(name) ||
    typeof parse !== 'function' ||
    !Array.isArray(accept) ||
    empty === undefined
  ) {
    const advice =
      typeof eventPackage === 'string' ? ' Give the package itself, such as dialogPackage, and not its name.' : '';
    throw invalid(`An event package needs a name, accept, empty and parse.${advice}`);
  }
  if (forks !== 'single' && !(forks === 'merge' && merge))
    throw invalid(`The event package ${name} needs forks: 'single', or 'merge' with a merge function.`);
  if (!Object.keys(parameters).every(isToken))
    throw invalid(`The event package ${name} has a parameter whose name is not a token.`);
}

/** What a subscriber asks for, and what it has learnt that this notifier will not have. */
export class SubscribeParameters {
  readonly host: EventsHost;
  readonly eventPackage: EventPackage<unknown, unknown>;
  /** Only declared, so that the watches of an account without `smime` have no room for it. */
  declare readonly signatureRules: SignatureRules | undefined;
  #expiresSeconds: number;
  #rate: RateOptions | undefined;
  #paused = false;
  /** What the first SUBSCRIBE had, until its NOTIFY comes. */
  #offered: readonly SubscribeFeature[] = NONE;
  readonly #particulars: Particulars;
  #lessons = NO_LESSONS;

  /** Throws INVALID_ARGUMENT. */
  constructor(
    host: EventsHost,
    eventPackage: EventPackage<unknown, unknown>,
    target: string,
    options: ParameterOptions,
    list?: ListParameters,
  ) {
    checkPackage(eventPackage);
    this.host = host;
    this.eventPackage = eventPackage;
    const watchesOwnBinding = eventPackage.name === 'reg' && userKey(target) === userKey(host.uri);
    const localAddress = host.senderAddress(options);
    this.#expiresSeconds = Math.ceil(
      checkSeconds('expiresSeconds', options.expiresSeconds ?? eventPackage.defaultExpiresSeconds, 1) ?? 3600,
    );
    this.#rate = checkRate(options.rate);
    const requiresSignature = readRequireSignature(host, options.requireSignature);
    if (host.smime) this.signatureRules = new SignatureRules(target, requiresSignature);
    const identity = resolveIdentity(options, host.home, host.identity);
    const headers = options.headers ? toHeaderList(options.headers, RESERVED) : NO_HEADERS;
    const isUsual =
      !list &&
      !watchesOwnBinding &&
      localAddress === host.address &&
      identity === host.identity &&
      headers.length === 0;
    this.#particulars = isUsual ? USUAL : { list, localAddress, identity, headers, watchesOwnBinding };
  }

  get list(): ListParameters | undefined {
    return this.#particulars.list;
  }

  get localAddress(): string {
    return this.#particulars.localAddress ?? this.host.address;
  }

  get expiresSeconds(): number {
    return this.#expiresSeconds;
  }

  /** Whether the notifier has asked, with 423, to hear from us less often. */
  get hasMinimum(): boolean {
    return this.#lessons.hasMinimum;
  }

  get paused(): boolean {
    return this.#paused;
  }

  /** Whether NOTIFYs come by way of the binding. */
  get usesGruu(): boolean {
    return !this.#avoidsGruu && this.host.contacts.gruuOf(this.localAddress) !== undefined;
  }

  get hasPlainerForm(): boolean {
    return this.#features().length > 0;
  }

  /** Whether the notifier is being asked for the application's rate. */
  get sendsRate(): boolean {
    return this.#rate !== undefined && this.#has('rate');
  }

  setRate(rate: RateOptions | undefined): void {
    this.#rate = rate;
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
  }

  /** A first SUBSCRIBE is being sent. */
  opening(): void {
    this.#offered = this.#features();
  }

  /** A subscription is over. After silence the next one has the plainest form; if that was the silent one, the usual. */
  ended(wasSilent: boolean): void {
    const omitted = wasSilent && this.#lessons.omitted.length === 0 ? this.#features() : NONE;
    if (omitted !== this.#lessons.omitted) this.#learn({ omitted });
  }

  /** A subscription has had its first NOTIFY. Returns a warning if that shows something new about the server. */
  notified(): SipError | undefined {
    const { hop } = this.host;
    const culprits = hop.quirks.notified(this.#offered, this.#lessons.omitted);
    this.#offered = NONE;
    if (culprits.length === 0) return undefined;
    // The registration, and so incoming calls, need that Contact too.
    if (culprits.includes('formal-contact')) queueMicrotask(() => hop.contactChanged());
    const names = culprits.map((feature) => FEATURE_NAMES[feature]).join(' or ');
    return new SipError('DEGRADED', `The server never notified a SUBSCRIBE with ${names}, so sipwatch does without.`);
  }

  /** For a SUBSCRIBE outside a dialog. `etag` stands for state that we hold. */
  initialExtras(etag: string | undefined): Extras {
    const { parameters } = this.eventPackage;
    return {
      condition: this.#has('condition') ? etag : undefined,
      rate: this.sendsRate ? formatRate(this.#rate!) : undefined,
      parameters: parameters && this.#has('parameters') ? formatParams(Object.entries(parameters)) : undefined,
    };
  }

  refreshExtras(fork: Fork, needsNotify: boolean): Extras {
    // A 204 would not say whether a pending subscription has become active.
    const extras = this.initialExtras(needsNotify || fork.needsRepair || fork.isPending ? undefined : fork.etag);
    if (!this.#paused) return extras;
    if (extras.condition && this.#has('wildcard')) return { ...extras, condition: '*', quench: 'wildcard' };
    if (!this.#has('rate')) return extras;
    // RFC 6446 §5.3: one notification in the subscription's lifetime.
    return {
      ...extras,
      rate: formatRate({ minIntervalSeconds: this.#expiresSeconds, dialect: this.#rate?.dialect }),
      quench: 'rate',
    };
  }

  request(
    extras: Extras,
    expiresSeconds: number,
    isOwnRetry: boolean,
    recipients?: Buffer,
  ): SendOptions & { headers: HeaderList } {
    const { name, accept } = this.eventPackage;
    const headers: HeaderList = [
      ['Event', name + (extras.parameters ?? '') + (extras.rate ?? '')],
      ['Expires', String(expiresSeconds)],
    ];
    if (accept.length > 0)
      headers.push(['Accept', (this.host.smime ? [...accept, ...SMIME_TYPES] : accept).join(', ')]);
    if (extras.condition) headers.push(['Suppress-If-Match', extras.condition]);
    if (recipients) {
      headers.push(['Require', 'recipient-list-subscribe'], ['Content-Type', 'application/resource-lists+xml']);
      headers.push(['Content-Disposition', 'recipient-list']);
    }
    headers.push(...this.#particulars.headers);
    return {
      headers,
      body: recipients,
      isOwnRetry,
      contact: true,
      contactForm: { avoidsGruu: this.#avoidsGruu, isAsSeen: this.#lessons.omitted.includes('formal-contact') },
      identity: this.#particulars.identity,
      supported: this.list && ['eventlist'],
    };
  }

  /** Changes the terms so that a refused SUBSCRIBE is worth sending again. Returns false if nothing would help. */
  yieldTo(response: ResponseMessage, extras: Extras, warn: (warning: SipError) => void): boolean {
    const { status } = response;
    const demanded = demandedSeconds(response, this.#expiresSeconds);
    this.#expiresSeconds = demanded ?? this.#expiresSeconds;
    if (demanded !== undefined) this.#learn({ hasMinimum: true });
    if (demanded || !CHOKES.includes(status) || response.headers.has('retry-after')) return demanded !== undefined;
    // 489 is about the Event header, so it cannot be the condition that offends.
    if (extras.condition && status !== 489) this.turnOff(extras.quench === 'wildcard' ? 'wildcard' : 'condition');
    else if (!ABOUT_EVENT.includes(status)) return false;
    else if (extras.rate) this.#giveUp('rate', `refused rate control with ${status}`, warn);
    else if (extras.parameters) this.#giveUp('parameters', `refused the Event parameters with ${status}`, warn);
    else return false;
    return true;
  }

  turnOff(extension: SubscribeExtension): void {
    this.#learn({ off: [...this.#lessons.off, extension] });
  }

  /** The notifier took our rate without echoing it, which means that it has no rate control (RFC 6446 §4.2). */
  rateIgnored(warn: (warning: SipError) => void): void {
    this.#warnOnce('rate', 'ignores rate control', warn);
  }

  #learn(lessons: Partial<Lessons>): void {
    this.#lessons = { ...this.#lessons, ...lessons };
  }

  #has(extension: SubscribeExtension): boolean {
    const isParameter = extension === 'rate' || extension === 'parameters';
    return !this.#lessons.off.includes(extension) && !(isParameter && this.#leavesOut('parameters'));
  }

  #leavesOut(feature: SubscribeFeature): boolean {
    return this.#lessons.omitted.includes(feature) || this.host.hop.quirks.silences(feature);
  }

  get #avoidsGruu(): boolean {
    // The news that our own binding is gone could not reach us by way of that binding.
    if (this.#particulars.watchesOwnBinding) return true;
    // A plain Contact would give an anonymous watcher's address away.
    return this.localAddress !== ANONYMOUS && this.#leavesOut('gruu');
  }

  /** What a SUBSCRIBE would have now, beyond the plainest form. */
  #features(): SubscribeFeature[] {
    const { rate, parameters } = this.initialExtras(undefined);
    const features: SubscribeFeature[] = [];
    if (rate || parameters || (this.#paused && this.#has('rate'))) features.push('parameters');
    if (this.usesGruu && this.localAddress !== ANONYMOUS) features.push('gruu');
    if (this.host.contacts.isFormal && !this.#leavesOut('formal-contact')) features.push('formal-contact');
    return features;
  }

  #giveUp(extension: SubscribeExtension, what: string, warn: (warning: SipError) => void): void {
    this.turnOff(extension);
    this.#warnOnce(extension, what, warn);
  }

  #warnOnce(extension: SubscribeExtension, what: string, warn: (warning: SipError) => void): void {
    if (this.#lessons.warned.includes(extension)) return;
    this.#learn({ warned: [...this.#lessons.warned, extension] });
    warn(
      new SipError('DEGRADED', `The server ${what} for ${this.eventPackage.name}, so sipwatch does that part itself.`),
    );
  }
}
