import type { Limits, TlsOptions } from '@sipwatch/ua-core';
import {
  onAbort,
  type Runtime,
  type Scheduler,
  tlsIdentity,
  toSipError,
  type StreamSocket,
} from '@sipwatch/ua-core/internal';
import type { Host2002 } from '../draft-2002/link.js';
import type { SessionSettings } from '../options.js';
import type { FrameHead } from '../wire/frame.js';
import { parseMsrpUri } from '../wire/uri.js';
import { type TlsCredentials, makeIdentity } from './certificate.js';
import { Connection, type Router } from './connection.js';
import { type NetContext, describeDestination, type DialTarget, dial } from './dial.js';
import { Listener, type Probation } from './listener.js';

const MAX_IDENTITIES = 16;

/** What the sessions of one endpoint share: ports, connections and certificates. It holds no socket without them. */
export class Hub implements NetContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly limits: Readonly<Limits>;
  /** Where requests go, by the key of our own URI. */
  readonly routes = new Map<string, Router>();
  /** Sessions of the 2002 protocol that wait for a visitor, by the visitor's user part. */
  readonly hosted = new Map<string, Host2002>();
  readonly #listeners = new Map<string, Listener>();
  readonly #dialled = new Map<string, { connection: Connection; opened: Promise<void> }>();
  readonly #identities = new Map<string, TlsCredentials>();

  constructor({ runtime, scheduler, limits }: NetContext) {
    this.limits = limits;
    this.runtime = runtime;
    this.scheduler = scheduler;
  }

  identity(options: TlsOptions): TlsCredentials {
    const { key } = tlsIdentity(options)!;
    const identity = this.#identities.get(key) ?? makeIdentity(key, options);
    this.#identities.delete(key);
    this.#identities.set(key, identity);
    if (this.#identities.size > MAX_IDENTITIES) this.#identities.delete(this.#identities.keys().next().value!);
    return identity;
  }

  /** The port for `user`, who must release it. `adopt` takes its connections, if they are not RFC 4975's. */
  listen(
    user: { readonly settings: SessionSettings },
    identity: TlsCredentials | undefined,
    adopt?: (socket: StreamSocket, probation: Probation) => void,
  ): Listener {
    const { settings } = user;
    const key = [settings.host, settings.port, identity?.key, Boolean(adopt), JSON.stringify(settings.limits)].join(
      ' ',
    );
    const listener =
      this.#listeners.get(key) ??
      new Listener(this, settings, identity, {
        adopt: adopt ?? ((socket, probation) => this.#connection(settings).adopt(socket, probation)),
        closed: () => this.#listeners.delete(key),
      });
    this.#listeners.set(key, listener);
    listener.hold(user);
    return listener;
  }

  /** The connection to a destination, new or shared (RFC 4975 §5.4). Attach to it at once: a failure is `lost`. */
  connect(destination: DialTarget, settings: SessionSettings): { connection: Connection; opened: Promise<void> } {
    const { host, port, tls, namedByPeerTo, isExclusive } = destination;
    const key = JSON.stringify([host, port, namedByPeerTo, tls?.identity.key, tls?.name, tls?.fingerprints]);
    const known = !isExclusive && this.#dialled.get(key);
    if (known) return known;
    const connection = this.#connection(settings);
    const opened = dial(this, destination, connection.signal).then(
      (socket) =>
        connection.adopt(
          socket,
          undefined,
          describeDestination(destination, socket.remoteAddress ?? host, socket.remotePort),
        ),
      (error) => connection.close(toSipError(error, 'NETWORK_ERROR', `Could not connect to ${host}`)),
    );
    if (isExclusive) return { connection, opened };
    this.#dialled.set(key, { connection, opened });
    onAbort(connection.signal, () => this.#dialled.delete(key));
    return { connection, opened };
  }

  #connection(settings: SessionSettings): Connection {
    return new Connection(this.scheduler, settings.limits, (head, connection) => this.#route(head, connection));
  }

  /** RFC 4975 §7.3. */
  #route(head: FrameHead, connection: Connection): ReturnType<Router> {
    const to = head.headers.get('to-path') ?? '';
    const route = this.routes.get(to) ?? this.routes.get(parseMsrpUri(to)?.key ?? '');
    if (route) return route(head, connection);
    connection.respond(head, 481, 'No Such Session');
    return undefined;
  }
}
