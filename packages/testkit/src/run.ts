import { parseUri, type ServerTransaction, SipError } from '@sipwatch/ua-core/internal';
import { EventServer, RECIPIENT_LIST } from './event-server.js';
import { Guard } from './guard.js';
import { Proxy } from './proxy.js';
import { Publications } from './publications.js';
import { Registrar } from './registrar.js';
import type { ServerSettings } from './settings.js';
import { type Loss, Sockets } from './sockets.js';
import type { Store } from './store.js';
import type { TestServerStats } from './types.js';

const BIND_TRIES = 10;
const ALLOW = ['Allow', 'OPTIONS, REGISTER, SUBSCRIBE, PUBLISH'] as const;

/** The server from one start to the next stop: everything that a restart forgets. */
export class Run {
  readonly #settings: ServerSettings;
  readonly #sockets: Sockets;
  readonly #guard: Guard;
  readonly #registrar: Registrar;
  readonly #proxy: Proxy;
  readonly #events: EventServer;
  readonly #publications: Publications;

  private constructor(settings: ServerSettings, port: number, stores: readonly Store[], isLost: Loss) {
    const sockets = new Sockets(port, isLost, (transaction) => this.#dispatch(transaction));
    this.#settings = settings;
    this.#sockets = sockets;
    this.#guard = new Guard(settings, sockets.token());
    this.#registrar = new Registrar(settings, sockets);
    this.#proxy = new Proxy(sockets, this.#registrar);
    this.#events = new EventServer(settings, sockets, this.#registrar, stores);
    this.#publications = new Publications(settings, sockets, stores[0]!);
  }

  static async start(settings: ServerSettings, port: number, stores: readonly Store[], isLost: Loss): Promise<Run> {
    for (let tries = 1; ; tries++) {
      const run = new Run(settings, port, stores, isLost);
      try {
        await run.#sockets.listen();
        return run;
      } catch (error) {
        await run.close();
        // A port that is free for UDP may be taken for TCP.
        if (port !== 0 || tries === BIND_TRIES) throw error;
      }
    }
  }

  get port(): number {
    return this.#sockets.port;
  }

  stats(): TestServerStats {
    const subscriptions = this.#events.subscriptions.size;
    return { bindings: this.#registrar.size, subscriptions, publications: this.#publications.size };
  }

  close(): Promise<void> {
    this.#events.close();
    this.#publications.close();
    return this.#sockets.close();
  }

  #dispatch(transaction: ServerTransaction): void {
    try {
      this.#route(transaction);
    } catch (error) {
      // The peer's text could not be written again.
      if (error instanceof SipError) transaction.respond(400);
      throw error;
    }
  }

  #route(transaction: ServerTransaction): void {
    const { method, uri, toTag, headers } = transaction.request;
    const target = parseUri(uri);
    if (!target) return transaction.respond(416);
    const isOwnAddress = target.user === undefined && this.#settings.isOwn(uri);
    const isForServer = isOwnAddress && (target.port ?? this.port) === this.port;
    if (isForServer && method === 'OPTIONS') return transaction.respond(200, { headers: [ALLOW] });
    // REGISTER and PUBLISH make no dialog, so a To tag does not excuse them.
    const isInDialog = toTag !== '' && method !== 'REGISTER' && method !== 'PUBLISH';
    const username = isInDialog ? '' : this.#guard.identify(transaction);
    if (username === undefined) return;

    const isForEvents = ['SUBSCRIBE', 'PUBLISH'].includes(method) && !isInDialog && !this.#registrar.isGruu(uri);
    if (!isForServer && !isForEvents && method !== 'REGISTER') return this.#proxy.forward(transaction);
    const known = this.#settings.has('lists') ? ['gruu', 'eventlist', RECIPIENT_LIST] : ['gruu'];
    const unknown = headers.list('require').filter((tag) => !known.includes(tag.toLowerCase()));
    if (unknown.length > 0) transaction.respond(420, { headers: [['Unsupported', unknown.join(', ')]] });
    else if (method === 'REGISTER') this.#registrar.register(transaction, username);
    else if (method === 'SUBSCRIBE') this.#events.subscribe(transaction);
    else if (method === 'PUBLISH') this.#publications.publish(transaction);
    else transaction.respond(405, { headers: [ALLOW] });
  }
}
