import {
  type Dialog,
  listsTag,
  type NotifierTerms,
  type NotifySource,
  parseAddress,
  parseParameterized,
  readBody,
  readEventId,
  readResourceList,
  ServedSubscription,
  type ServerTransaction,
  SipError,
  writeResourceList,
} from '@sipwatch/ua-core/internal';
import type { Registrar } from './registrar.js';
import type { ServerSettings } from './settings.js';
import type { Sockets } from './sockets.js';
import { ListSource, singleSource, type Topic } from './sources.js';
import { listKey, stateKey, type Store } from './store.js';
import { type LinkContext, SubscriberLink } from './subscriber-link.js';

const RESOURCE_LISTS = 'application/resource-lists+xml';
export const RECIPIENT_LIST = 'recipient-list-subscribe';

/** Decides what each SUBSCRIBE is to: a resource, perhaps at several notifiers, or a list. */
export class EventServer implements LinkContext {
  readonly settings: ServerSettings;
  readonly sockets: Sockets;
  readonly registrar: Registrar;
  readonly dialogs = new Map<string, Dialog>();
  readonly subscriptions = new Set<ServedSubscription>();
  readonly #terms: NotifierTerms;
  /** The server's own first, and then those of its forks. */
  readonly #stores: readonly Store[];

  constructor(settings: ServerSettings, sockets: Sockets, registrar: Registrar, stores: readonly Store[]) {
    this.settings = settings;
    this.sockets = sockets;
    this.registrar = registrar;
    this.#stores = stores;
    this.#terms = {
      scheduler: sockets.scheduler,
      defaultExpiresSeconds: settings.grant(undefined),
      maxExpiresSeconds: settings.maxExpiresSeconds,
      minIntervalSeconds: 0,
      ignoresRate: !settings.has('rate'),
      // A test waits for each state that it sets.
      sendsEveryChange: true,
    };
  }

  subscribe(transaction: ServerTransaction): void {
    const { request } = transaction;
    const { headers, uri } = request;
    if (request.toTag) {
      const dialog = this.dialogs.get(request.toTag);
      const isKnown = dialog?.callId === request.callId && dialog.remoteTag === request.fromTag;
      return isKnown ? dialog.receive(transaction) : transaction.respond(481);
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

    this.#open(transaction, transaction.localTag, singleSource(topic, uri));
    for (const fork of others.filter((other) => other.get(stateKey(value, user))))
      this.#open(transaction, this.sockets.token(), singleSource({ ...topic, store: fork }, uri));
  }

  close(): void {
    for (const subscription of this.subscriptions) subscription.drop();
  }

  /** Of several forks, only the first one's response is sent. */
  #open(transaction: ServerTransaction, localTag: string, source: NotifySource): void {
    const link = new SubscriberLink(this, transaction, localTag, source instanceof ListSource);
    const subscription: ServedSubscription = new ServedSubscription(this.#terms, link, {
      event: readEventId(transaction.request),
      source,
      owner: { ended: () => this.subscriptions.delete(subscription) },
    });
    this.subscriptions.add(subscription);
    subscription.accept(transaction);
  }

  #subscribeToList(transaction: ServerTransaction, topic: Topic, hasRecipients: boolean): void {
    const { headers, uri } = transaction.request;
    // RFC 4662 §4.1.
    if (!listsTag(headers, 'supported', 'eventlist'))
      return transaction.respond(421, { headers: [['Require', 'eventlist']] });
    const recipients = hasRecipients ? this.#readRecipients(transaction) : undefined;
    if (hasRecipients && !recipients) return;
    this.#open(transaction, transaction.localTag, new ListSource(topic, uri, recipients));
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
