import type { SipError } from '../../base/errors.js';
import type { Steps } from '../../base/steps.js';
import { isBlank, readBody } from '../../bodies/body.js';
import { readResourceList, writeResourceList } from '../../bodies/resource-list.js';
import { parseAddresses } from '../../wire/address.js';
import { listsTag } from '../../wire/headers.js';
import type { Message, RequestMessage, ResponseMessage } from '../../wire/message.js';
import { userKey } from '../../wire/uri.js';
import type { Consumer } from '../subscriber/consumer.js';
import type { RetryDecision } from '../endings.js';
import type { EventPackage, Report } from '../event-package.js';
import type { Fork } from '../subscriber/fork.js';
import type { EventsHost } from '../host.js';
import type { OpenedNotify } from '../notify-gate.js';
import { NotifyReport } from '../report.js';
import { readSubscriptionState } from '../notification.js';
import { Subscriber } from '../subscriber/subscriber.js';
import { SubscribeParameters, type ParameterOptions } from '../subscriber/subscribe-parameters.js';
import { describesList, type ListDocument, parseList, parseListInSteps, RLMI } from './rlmi.js';
import { type ForecastDocument, ListTable } from './table.js';

export interface ListSubscriptionOwner<State> {
  update(): void;
  warn(warning: SipError): void;
  heard(message: Message): void;
  /** The subscription is of no use, because of the members `offending`, or else of the list as such. */
  refused(subscription: ListSubscription<State>, offending: readonly string[] | undefined, why: string): void;
  /** The list does not serve these members, or not well enough. */
  watchSingly(uris: readonly string[], why: string): void;
}

/** From this many members on, a list is too costly to refresh as a probe. */
const LARGE = 50;
/** After a SUBSCRIBE in its usual form and one in its plainest, both unnotified, the list itself is the trouble. */
const MAX_SILENCES = 2;
/** Answers that may pass, or that one subscription a member would get too. */
const NO_REFUSAL = [408, 423, 480, 481, 486, 500, 502, 503, 504];

/** One subscription to a list, on the same engine as any other: to it, the list is an event package. */
export class ListSubscription<State> implements Consumer<ListTable<State>, ListDocument> {
  readonly subscriber: Subscriber<ListTable<State>, ListDocument>;
  /** The flat list that we sent, if any. */
  readonly members: ReadonlySet<string> | undefined;
  managementUri: string | undefined;
  readonly #package: EventPackage<State, unknown>;
  readonly #owner: ListSubscriptionOwner<State>;
  readonly #byUser: ReadonlyMap<string, string>;
  #recipients: Promise<Buffer> | undefined;
  /** The members that are unreadable. Each gets one warning and one repair, until it has been readable again. */
  readonly #unreadable = new Set<string>();
  readonly #news: SipError[] = [];
  /** The members that have had a gap. A second one, or one that a refresh does not mend, shows the server's habit. */
  readonly #gapped = new Set<string>();
  #unmended: string[] = [];
  /** What the owner is to be told with the next update. */
  #missing: readonly string[] = [];
  #skipping: string[] = [];
  #refusal: { offending: readonly string[] | undefined; why: string } | undefined;
  #silences = 0;
  #hasListed = false;

  constructor(
    account: EventsHost,
    eventPackage: EventPackage<State, unknown>,
    list: { uri: string; members: ReadonlySet<string> | undefined; options: ParameterOptions },
    owner: ListSubscriptionOwner<State>,
  ) {
    const { members } = list;
    this.#package = eventPackage;
    this.#owner = owner;
    this.members = members;
    this.#byUser = new Map([...(members ?? [])].map((uri) => [userKey(uri), uri]));
    const recipients = members && (() => this.#writeRecipients(members));
    const parameters = new SubscribeParameters(
      account,
      this.#listPackage() as EventPackage<unknown, unknown>,
      list.uri,
      list.options,
      {
        recipients,
        readInSteps: (notify, isAnswer) => this.#readInSteps(account, notify, isAnswer),
      },
    );
    this.subscriber = new Subscriber(list.uri, parameters, this);
  }

  /** Undefined until the current subscription has notified. */
  get table(): ListTable<State> | undefined {
    return this.subscriber.forks[0]?.state;
  }

  get isLarge(): boolean {
    return (this.table?.size ?? 0) >= LARGE;
  }

  newTable(): ListTable<State> {
    return new ListTable(this.#package, (uri) =>
      !this.members || this.members.has(uri) ? uri : (this.#byUser.get(userKey(uri)) ?? uri),
    );
  }

  update(): void {
    const [refusal, missing, skipping] = [this.#refusal, this.#missing, this.#skipping];
    this.#refusal = undefined;
    this.#missing = [];
    this.#skipping = [];
    if (refusal) this.#owner.refused(this, refusal.offending, refusal.why);
    if (missing.length > 0) this.#owner.watchSingly(missing, 'left members out of the list');
    if (skipping.length > 0) this.#owner.watchSingly(skipping, 'skips changes of members of the list');
    this.#owner.update();
    for (const problem of this.#news.splice(0)) this.#owner.warn(problem);
  }

  warn(warning: SipError): void {
    this.#owner.warn(warning);
  }

  heard(message: Message): void {
    if (message.headers.has('call-info')) {
      const links = parseAddresses(message.headers.list('call-info'));
      this.managementUri =
        links.find(({ params }) => params.get('purpose') === 'list-management')?.uri ?? this.managementUri;
    }
    if (message.kind === 'request' && this.#showsNoList(message))
      this.#refusal = { offending: undefined, why: 'notified without a list' };
    this.#owner.heard(message);
  }

  applied(document: ListDocument, fork: Fork<ListTable<State>>, report: Report<ListTable<State>>): void {
    const table = fork.state!;
    this.#hasListed = true;
    this.#silences = 0;
    // One unreadable member is worth a refresh, but must not put all the others in doubt.
    if (this.#unreadable.size > 0)
      for (const uri of table.changed) if (!table.problems.has(uri)) this.#unreadable.delete(uri);
    for (const [uri, problem] of table.problems) if (!this.#unreadable.has(uri)) this.#news.push(problem);
    for (const uri of table.problems.keys()) this.#unreadable.add(uri);
    const hasNewGap = this.#takeGaps(table, report.isAnswer);
    if (this.#news.length > 0 || hasNewGap || table.hasUnexplainedEnding) this.subscriber.question();
    // Kamailio ignores the list that we sent, and may serve one of its own under that URI.
    if (document.isFull && this.members) this.#missing = [...this.members].filter((uri) => !table.row(uri));
  }

  retryPolicy(cause: SipError, proposed: RetryDecision, response: ResponseMessage | undefined): RetryDecision {
    if (!this.members) return proposed;
    const { host } = this.subscriber.parameters;
    if (cause.code === 'TIMEOUT' && !response && !this.table && !host.hop.outage) this.#silences++;
    const isTooLarge =
      cause.code === 'LIMIT_EXCEEDED' || (this.#silences >= MAX_SILENCES && host.hop.quirks.hasNotified);
    if (isTooLarge) this.#refusal = { offending: undefined, why: 'takes no list of this size' };
    // A 403 that is worth another try may be about our registration, and not about the list.
    const mayPass =
      response && (NO_REFUSAL.includes(response.status) || (response.status === 403 && proposed !== 'close'));
    if (!response || mayPass) return proposed;
    const offending = response.status === 403 ? this.#offending(response) : [];
    this.#refusal = {
      offending: offending.length > 0 ? offending : undefined,
      why: `refused the list with ${cause.status}`,
    };
    return proposed;
  }

  *#readInSteps({ limits, hop }: EventsHost, notify: OpenedNotify, isAnswer: boolean): Steps<ListDocument> {
    const body = readBody(notify.headers, notify.body, limits);
    yield;
    const document = yield* parseListInSteps(body);
    const report = new NotifyReport(notify, isAnswer, hop.quirks, this.#package.name);
    const { table } = this;
    return yield* table
      ? table.forecast(document, report.forMembers())
      : this.newTable().fill(document, report.forMembers());
  }

  #writeRecipients(members: ReadonlySet<string>): Promise<Buffer> {
    this.#recipients ??= writeResourceList(members).then((xml) => Buffer.from(xml));
    return this.#recipients;
  }

  /** Returns whether a member has had its first gap, which one refresh may mend. */
  #takeGaps(table: ListTable<State>, isAnswer: boolean): boolean {
    if (isAnswer) {
      this.#skipping.push(...this.#unmended.filter((uri) => table.row(uri)?.status === 'unknown'));
      this.#unmended = [];
    }
    const before = this.#unmended.length;
    for (const uri of table.gaps) {
      if (!this.#gapped.has(uri)) this.#unmended.push(uri);
      else if (!this.#unmended.includes(uri)) this.#skipping.push(uri);
      this.#gapped.add(uri);
    }
    for (const uri of this.#gapped) if (!table.row(uri)) this.#gapped.delete(uri);
    return this.#unmended.length > before;
  }

  #showsNoList({ headers, body }: RequestMessage): boolean {
    if (this.table) return false;
    const { value, reason } = readSubscriptionState(headers, this.subscriber.parameters.host.runtime.clock.wallTime);
    // The end of a subscription that did serve the list.
    if (value === 'terminated' && this.#hasListed) return false;
    // What a server says of a URI that it takes for a plain resource says nothing about our own members.
    const isAboutUri = value === 'pending' || reason === 'noresource' || reason === 'rejected';
    if (value !== 'active' && !(this.members && isAboutUri)) return false;
    if (!isBlank(body)) return !describesList(headers);
    const etag = headers.get('sip-etag');
    return (
      !listsTag(headers, 'require', 'eventlist') && (etag === undefined || etag !== this.subscriber.resumable?.etag)
    );
  }

  /** RFC 5989 §3.2: a 403 may list the members that the server will not serve. */
  #offending({ headers, body }: ResponseMessage): string[] {
    try {
      const uris = readResourceList(readBody(headers, body, this.subscriber.limits));
      return uris.flatMap((uri) => (this.members!.has(uri) ? uri : (this.#byUser.get(userKey(uri)) ?? [])));
    } catch {
      return [];
    }
  }

  #listPackage(): EventPackage<ListTable<State>, ListDocument> {
    const { name, accept, defaultExpiresSeconds, parameters } = this.#package;
    const empty = this.newTable();
    return {
      name,
      accept: [...accept, RLMI, 'multipart/related'],
      defaultExpiresSeconds,
      parameters,
      // RFC 4662 §4.7.
      forks: 'single',
      empty,
      keepsStateWithoutBody: true,
      parse: parseList,
      version: ({ version, isFull }) => ({ number: version, partial: !isFull }),
      reduce: (previous, document: ForecastDocument<State>, report) => {
        const isFirst = !previous || previous === empty;
        if (isFirst && document.firstTable) return document.firstTable;
        const table = isFirst ? this.newTable() : previous;
        table.apply(document, (report as NotifyReport<ListTable<State>>).forMembers());
        return table;
      },
    };
  }
}
