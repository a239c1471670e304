import {
  listsTag,
  parseAddress,
  parseParameterized,
  readBody,
  readResourceList,
  type ServerTransaction,
  SipError,
  writeResourceList,
} from '@sipwatch/ua-core/internal';
import type { Registrar } from './registrar.js';
import type { ServerSettings } from './settings.js';
import type { Sockets } from './sockets.js';
import { ListSource, singleSource, type Topic } from './sources.js';
import { listKey, stateKey, type Store } from './store.js';
import { ServerSubscription, type SubscriptionContext } from './subscription.js';

const RESOURCE_LISTS = 'application/resource-lists+xml';
export const RECIPIENT_LIST = 'recipient-list-subscribe';

/** Decides what each SUBSCRIBE is to: a resource, perhaps at several notifiers, or a list. */
export class EventServer implements SubscriptionContext {
  readonly settings: ServerSettings;
  readonly sockets: Sockets;
  readonly registrar: Registrar;
  readonly subscriptions = new Map<string, ServerSubscription>();
  /** The server's own first, and then those of its forks. */
  readonly #stores: readonly Store[];

  constructor(settings: ServerSettings, sockets: Sockets, registrar: Registrar, stores: readonly Store[]) {
    this.settings = settings;
    this.sockets = sockets;
    this.registrar = registrar;
    this.#stores = stores;
  }

  subscribe(transaction: ServerTransaction): void {
    const { request } = transaction;
    const { headers, uri } = request;
    if (request.toTag) {
      const subscription = this.subscriptions.get(request.toTag);
      return subscription?.isFor(request) ? subscription.route(transaction) : transaction.respond(481);
    }
    const { value, params } = parseParameterized((headers.get('event') ?? '').toLowerCase());
    if (!value) return transaction.respond(489);
    if (!parseAddress(headers.list('contact')[0] ?? '')) return transaction.respond(400, { reason: 'Bad Contact' });

    const { settings } = this;
    const [store, ...others] = this.#stores;
    const topic: Topic = { settings, store: store!, event: value, wantsBody: params.get('body') === 'true' };
    const user = settings.keyOf(uri);
    const hasRecipients = listsTag(headers, 'require', RECIPIENT_LIST);
    if (hasRecipients || (settings.has('lists') && store!.list(listKey(user))))
      return this.#subscribeToList(transaction, topic, hasRecipients);

    new ServerSubscription(this, transaction, transaction.localTag, singleSource(topic, uri)).receive(transaction);
    for (const fork of others.filter((other) => other.get(stateKey(value, user)))) {
      const source = singleSource({ ...topic, store: fork }, uri);
      new ServerSubscription(this, transaction, this.sockets.token(), source).receive(transaction);
    }
  }

  close(): void {
    for (const subscription of this.subscriptions.values()) subscription.end();
  }

  #subscribeToList(transaction: ServerTransaction, topic: Topic, hasRecipients: boolean): void {
    const { headers, uri } = transaction.request;
    // RFC 4662 §4.1.
    if (!listsTag(headers, 'supported', 'eventlist'))
      return transaction.respond(421, { headers: [['Require', 'eventlist']] });
    const recipients = hasRecipients ? this.#readRecipients(transaction) : undefined;
    if (hasRecipients && !recipients) return;
    new ServerSubscription(this, transaction, transaction.localTag, new ListSource(topic, uri, recipients)).receive(
      transaction,
    );
  }

  /** Undefined if the request has been refused. */
  #readRecipients(transaction: ServerTransaction): string[] | undefined {
    const { headers, body } = transaction.request;
    let uris: string[];
    try {
      const content = readBody(headers, body, this.sockets.limits);
      if (content.contentType !== RESOURCE_LISTS) {
        transaction.respond(415, { headers: [['Accept', RESOURCE_LISTS]] });
        return undefined;
      }
      uris = readResourceList(content);
    } catch (error) {
      if (!(error instanceof SipError)) throw error;
      transaction.respond(400, { reason: 'Bad Recipient List' });
      return undefined;
    }
    const foreign = uris.filter((uri) => !this.settings.isOwn(uri));
    if (foreign.length === 0) return uris;
    // RFC 5989 §3.2.
    void writeResourceList(foreign).then((xml) =>
      transaction.respond(403, { headers: [['Content-Type', RESOURCE_LISTS]], body: Buffer.from(xml) }),
    );
    return undefined;
  }
}
