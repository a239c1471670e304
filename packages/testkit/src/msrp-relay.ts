import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { connect as connectTls, createServer as createTlsServer, type TlsOptions } from 'node:tls';
import { ignore, invalid, networkError, Summarized } from '@sipwatch/ua-core/internal';
import { readFrames, type RelayFrame, respond } from './msrp-relay-frames.js';

/** Options of {@link TestMsrpRelay}. */
export interface TestMsrpRelayOptions {
  /** Default: any that is free. */
  port?: number | undefined;
  /** Speak TLS, with these PEM values. With `ca`, BIND needs a client certificate from it, and so do other relays. */
  tls?: { cert: string; key: string; ca?: string | undefined } | undefined;
}

interface Hosted {
  readonly hostUser: string;
  readonly visitorUser: string;
  readonly host: Socket;
  visitor: Socket | undefined;
  /** The connections to the peer's relay that carry this session. */
  readonly relays: Set<Socket>;
}

const LOOPBACK = '127.0.0.1';

/**
 * A relay of the 2002 MSRP protocol (draft-campbell-simple-im-sessions-01), for tests. It listens on 127.0.0.1, and
 * connects to no other address.
 */
export class TestMsrpRelay extends Summarized implements AsyncDisposable {
  readonly #server: Server;
  readonly #tls: TestMsrpRelayOptions['tls'];
  readonly #sockets = new Set<Socket>();
  /** By both of their user parts. */
  readonly #sessions = new Map<string, Hosted>();
  /** Our connections to other relays, by port. */
  readonly #dialled = new Map<number, Socket>();
  #port = 0;

  private constructor({ tls }: TestMsrpRelayOptions) {
    super();
    this.#tls = tls;
    const options: TlsOptions = { ...tls, requestCert: tls?.ca !== undefined, rejectUnauthorized: false };
    this.#server = tls ? createTlsServer(options) : createServer();
    this.#server.on('connection', (socket) => this.#track(socket));
    this.#server.on(tls ? 'secureConnection' : 'connection', (socket: Socket) => this.#serve(socket));
  }

  static async start(options: TestMsrpRelayOptions = {}): Promise<TestMsrpRelay> {
    const { port = 0 } = options;
    if (port !== (port & 0xffff)) throw invalid('port must be a whole number from 0 to 65535.');
    const relay = new TestMsrpRelay(options);
    await once(relay.#server.listen(port, LOOPBACK), 'listening').catch((error) => {
      throw networkError(error, `MSRP ${LOOPBACK}:${port}`);
    });
    relay.#port = (relay.#server.address() as AddressInfo).port;
    return relay;
  }

  /** The value for a session's `relay` option. */
  get uri(): string {
    return `${this.#tls ? 'msrps' : 'msrp'}://${LOOPBACK}:${this.#port}`;
  }

  /** How many sessions it hosts. */
  get sessions(): number {
    return this.#sessions.size / 2;
  }

  async close(): Promise<void> {
    for (const socket of this.#sockets) socket.destroy();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  toJSON(): object {
    return { uri: this.uri, sessions: this.sessions };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #track(socket: Socket): void {
    this.#sockets.add(socket);
    socket.on('error', ignore).on('close', () => this.#sockets.delete(socket));
  }

  #serve(socket: Socket): void {
    readFrames(socket.setNoDelay(true), (frame) => this.#handle(frame, socket));
    // A lost connection ends its sessions.
    socket.on('error', ignore).on('close', () => {
      for (const session of new Set(this.#sessions.values())) {
        if (session.host !== socket && session.visitor !== socket && !session.relays.has(socket)) continue;
        this.#remove(session);
        for (const end of [session.host, session.visitor]) if (end && !this.#isInUse(end)) end.end();
      }
    });
  }

  #isInUse(socket: Socket): boolean {
    return [...this.#sessions.values()].some(({ host, visitor }) => host === socket || visitor === socket);
  }

  #remove(session: Hosted): void {
    this.#sessions.delete(session.hostUser);
    this.#sessions.delete(session.visitorUser);
  }

  #handle(frame: RelayFrame, socket: Socket): void {
    const { method, user } = frame;
    if (method === 'SEND' || method === undefined) return this.#forward(frame, socket);
    if (method === 'BIND') return this.#bind(frame, socket);
    const session = this.#sessions.get(user);
    if (method === 'VISIT' && session?.visitorUser === user) {
      if (session.visitor) return respond(socket, frame, '506 Already Visited');
      session.visitor = socket;
    } else if (method === 'LEAVE' && session?.visitorUser === user && session.visitor === socket) {
      session.visitor = undefined;
    } else if (method === 'RELEASE' && session?.hostUser === user && session.host === socket) {
      this.#remove(session);
    } else {
      return respond(socket, frame, '481 No Such Session');
    }
    respond(socket, frame, '200 OK');
  }

  #isTrusted(socket: Socket): boolean {
    return this.#tls?.ca === undefined || ('authorized' in socket && socket.authorized === true);
  }

  #bind(frame: RelayFrame, socket: Socket): void {
    if (!this.#isTrusted(socket)) return respond(socket, frame, '403 Forbidden');
    const [hostUser, visitorUser] = [randomBytes(16).toString('hex'), randomBytes(16).toString('hex')];
    const session: Hosted = { hostUser, visitorUser, host: socket, visitor: undefined, relays: new Set() };
    this.#sessions.set(hostUser, session).set(visitorUser, session);
    const uris = `L-URI: msrp:${hostUser}@${LOOPBACK}\r\nR-URI: msrp:${visitorUser}@${LOOPBACK}:${this.#port}\r\n`;
    respond(socket, frame, '200 OK', uris);
  }

  /** A SEND and its response both go where their T-URI says. */
  #forward(frame: RelayFrame, from: Socket): void {
    const session = this.#sessions.get(frame.user);
    let to: Socket | undefined;
    if (session?.hostUser === frame.user) {
      if (from !== session.visitor && this.#isTrusted(from)) session.relays.add(from);
      if (from === session.visitor || session.relays.has(from)) to = session.host;
    } else if (session?.host === from) {
      if (!session.visitor) return respond(from, frame, '500 Not Visited Yet');
      to = session.visitor;
    } else if (!session) {
      to = this.#towards(frame, from);
    }
    if (to) to.write(frame.bytes);
    else respond(from, frame, '481 No Such Session');
  }

  /** The connection to another relay, which only the host of a session may use. */
  #towards({ host, port }: RelayFrame, from: Socket): Socket | undefined {
    const sessions = [...this.#sessions.values()].filter((session) => session.host === from);
    if (sessions.length === 0 || host !== LOOPBACK || !port || port === this.#port) return undefined;
    let socket = this.#dialled.get(port);
    if (!socket) {
      // Test certificates seldom name an address, so the authority alone is checked.
      const tls = this.#tls && { ...this.#tls, checkServerIdentity: () => undefined };
      socket = tls ? connectTls({ ...tls, host, port }) : connect({ host, port });
      this.#dialled.set(
        port,
        socket.on('close', () => this.#dialled.delete(port)),
      );
      this.#track(socket);
      this.#serve(socket);
    }
    for (const session of sessions) session.relays.add(socket);
    return socket;
  }
}
