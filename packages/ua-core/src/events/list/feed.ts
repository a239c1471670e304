import type { Account } from '../../account/account.js';
import type { SipError } from '../../base/errors.js';
import { isBlank, readBody } from '../../bodies/body.js';
import { readResourceList, writeResourceList } from '../../bodies/resource-list.js';
import { parseAddresses } from '../../wire/address.js';
import { listsTag } from '../../wire/headers.js';
import type { Message, RequestMessage, ResponseMessage } from '../../wire/message.js';
import { userKey } from '../../wire/uri.js';
import type { Consumer } from '../consumer.js';
import type { Verdict } from '../endings.js';
import type { EventPackage } from '../event-package.js';
import type { Fork } from '../fork.js';
import { readSubscriptionState } from '../notification.js';
import { Subscriber } from '../subscriber.js';
import { Terms, type TermsOptions } from '../terms.js';
import { describesList, type ListDocument, parseList, RLMI } from './rlmi.js';
import { ListTable } from './table.js';

export interface FeedOwner<State> {
  update(): void;
  warn(warning: SipError): void;
  heard(message: Message): void;
  /** The feed is of no use, because of the members `offending`, or else of the list as such. */
  refused(feed: Feed<State>, offending: readonly string[] | undefined, why: string): void;
  /** The server serves the list without these members. */
  omitted(uris: readonly string[]): void;
}

/** From this many members on, a list is too costly to refresh as a probe. */
const LARGE = 50;
/** Answers that may pass, or that one subscription a member would get too. */
const NO_REFUSAL = [408, 423, 480, 481, 486, 500, 502, 503, 504];

/** One subscription to a list, on the same engine as any other: to it, the list is an event package. */
export class Feed<State> implements Consumer<ListTable<State>, ListDocument> {
  readonly subscriber: Subscriber<ListTable<State>, ListDocument>;
  /** The flat list that we sent, if any. */
  readonly members: ReadonlySet<string> | undefined;
  managementUri: string | undefined;
  readonly #package: EventPackage<State, unknown>;
  readonly #owner: FeedOwner<State>;
  readonly #byUser: ReadonlyMap<string, string>;
  #recipients: Promise<Buffer> | undefined;
  /** The members that are unreadable. Each gets one warning and one repair, until it has been readable again. */
  readonly #troubled = new Set<string>();
  readonly #news: SipError[] = [];
  #missing: readonly string[] = [];

  constructor(
    account: Account,
    eventPackage: EventPackage<State, unknown>,
    list: { uri: string; members: ReadonlySet<string> | undefined; options: TermsOptions },
    owner: FeedOwner<State>,
  ) {
    const { members } = list;
    this.#package = eventPackage;
    this.#owner = owner;
    this.members = members;
    this.#byUser = new Map([...(members ?? [])].map((uri) => [userKey(uri), uri]));
    const recipients =
      members && (() => (this.#recipients ??= writeResourceList(members).then((xml) => Buffer.from(xml))));
    const terms = new Terms(account, this.#listPackage() as EventPackage<unknown, unknown>, list.options, {
      recipients,
    });
    this.subscriber = new Subscriber(account, list.uri, terms, this);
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
    const missing = this.#missing;
    this.#missing = [];
    if (missing.length > 0) this.#owner.omitted(missing);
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
    this.#owner.heard(message);
    if (message.kind === 'request' && this.#showsNoList(message))
      this.#owner.refused(this, undefined, 'notified without a list');
  }

  applied(document: ListDocument, fork: Fork<ListTable<State>>): void {
    const table = fork.state!;
    // One unreadable member is worth a refresh, but must not put all the others in doubt.
    if (this.#troubled.size > 0)
      for (const uri of table.changed) if (!table.problems.has(uri)) this.#troubled.delete(uri);
    for (const [uri, problem] of table.problems) if (!this.#troubled.has(uri)) this.#news.push(problem);
    for (const uri of table.problems.keys()) this.#troubled.add(uri);
    if (this.#news[0]) this.subscriber.repair(fork, this.#news[0]);
    // Kamailio ignores the list that we sent, and may serve one of its own under that URI.
    if (document.isFull && this.members) this.#missing = [...this.members].filter((uri) => !table.row(uri));
  }

  judge(cause: SipError, verdict: Verdict, response: ResponseMessage | undefined): Verdict {
    if (this.members && cause.code === 'LIMIT_EXCEEDED')
      this.#owner.refused(this, undefined, 'takes no list of this size');
    if (!this.members || !response || NO_REFUSAL.includes(response.status)) return verdict;
    const offending = response.status === 403 ? this.#offending(response) : [];
    this.#owner.refused(this, offending.length > 0 ? offending : undefined, `refused the list with ${cause.status}`);
    return verdict;
  }

  #showsNoList({ headers, body }: RequestMessage): boolean {
    if (this.table) return false;
    const { value, reason } = readSubscriptionState(headers, this.subscriber.account.stack.runtime.clock.wallTime);
    // What a server says of a URI that it takes for a plain resource says nothing about our own members.
    const judgesUri = value === 'pending' || reason === 'noresource' || reason === 'rejected';
    if (value !== 'active' && !(this.members && judgesUri)) return false;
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
      reduce: (previous, document) => {
        const table = previous && previous !== empty ? previous : this.newTable();
        table.apply(document);
        return table;
      },
    };
  }
}
