import {
  checkHeader,
  ignore,
  parseParameterized,
  parseSeconds,
  type ServerTransaction,
} from '@sipwatch/ua-core/internal';
import type { ServerSettings } from './settings.js';
import type { Sockets } from './sockets.js';
import { stateKey, type Store } from './store.js';

interface Publication {
  readonly key: string;
  cancelExpiry: () => void;
}

/** Takes PUBLISH (RFC 3903 §6) into a store. */
export class Publications {
  readonly #settings: ServerSettings;
  readonly #sockets: Sockets;
  readonly #store: Store;
  readonly #byEtag = new Map<string, Publication>();

  constructor(settings: ServerSettings, sockets: Sockets, store: Store) {
    this.#settings = settings;
    this.#sockets = sockets;
    this.#store = store;
  }

  get size(): number {
    return this.#byEtag.size;
  }

  publish(transaction: ServerTransaction): void {
    const { headers, body, uri } = transaction.request;
    const event = parseParameterized(headers.get('event') ?? '').value;
    if (!event) return transaction.respond(489);
    const key = stateKey(event, this.#settings.keyOf(uri));
    const match = headers.get('sip-if-match');
    const known = match === undefined ? undefined : this.#byEtag.get(match);
    if (match !== undefined && known?.key !== key) return transaction.respond(412);
    const contentType = headers.get('content-type') ?? '';
    checkHeader('Content-Type', contentType);
    if (body.length > 0 ? !contentType : !known) return transaction.respond(400, { reason: 'Body And Type Needed' });

    const seconds = this.#settings.grant(parseSeconds(headers.get('expires')));
    const publication = known ?? { key, cancelExpiry: ignore };
    const etag = this.#sockets.token();
    publication.cancelExpiry();
    this.#byEtag.delete(match ?? '');
    this.#byEtag.set(etag, publication);
    transaction.respond(200, {
      headers: [
        ['SIP-ETag', etag],
        ['Expires', String(seconds)],
      ],
    });
    if (seconds === 0) return this.#remove(etag);
    publication.cancelExpiry = this.#sockets.scheduler.after(1000 * seconds, () => this.#remove(etag));
    if (body.length > 0) this.#store.set(key, publication, { contentType, body: Buffer.from(body) });
  }

  close(): void {
    for (const etag of this.#byEtag.keys()) this.#remove(etag);
  }

  #remove(etag: string): void {
    const publication = this.#byEtag.get(etag)!;
    this.#byEtag.delete(etag);
    this.#store.set(publication.key, publication, undefined);
  }
}
