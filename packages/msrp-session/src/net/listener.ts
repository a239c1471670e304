import { TLSSocket } from 'node:tls';
import {
  formatHostPort,
  ignore,
  networkError,
  type Scheduler,
  SipError,
  type StreamListener,
  type StreamSocket,
  type Network,
} from '@sipwatch/ua-core/internal';
import { overLimit, type SessionSettings } from '../options.js';
import type { TlsCredentials } from './certificate.js';
import { describeSocket, hangUp, type NetContext } from './dial.js';

/** How an incoming connection says whether a session is using it. */
export interface Probation {
  passed(): void;
  /** No session uses it any longer. Its peer may be about to start another on it. */
  idle(): void;
  refused(error: SipError): void;
}

/** A port that sessions share, and the connections on it that have not yet named one. */
export class Listener {
  /** Resolves with the port. */
  readonly bound: Promise<number>;
  readonly #scheduler: Scheduler;
  readonly #settings: SessionSettings;
  readonly #users = new Set<{ readonly settings: SessionSettings }>();
  /** Each with what cancels its deadline. */
  readonly #unproven = new Map<StreamSocket, () => void>();
  readonly #onClosed: () => void;
  #server: StreamListener | undefined;
  #warnedAt = -Infinity;

  /** The limits are those of the first user's `settings`. */
  constructor(
    { scheduler, runtime }: NetContext,
    settings: SessionSettings,
    identity: TlsCredentials | undefined,
    hooks: { adopt(socket: StreamSocket, probation: Probation): void; closed(): void },
  ) {
    this.#scheduler = scheduler;
    this.#settings = settings;
    this.#onClosed = hooks.closed;
    this.bound = this.#bind(runtime.network, (plain) => {
      plain.on('error', ignore);
      if (this.#unproven.size >= settings.limits.unprovenConnections) {
        plain.destroy();
        return this.#warn(overLimit(settings.limits, 'unprovenConnections'));
      }
      // TLS starts here, not in a tls.Server, so that a stalled handshake counts as unproven too. The certificate is
      // checked against the fingerprint once the connection names its session (RFC 8122 §6.2).
      const options = {
        isServer: true,
        secureContext: identity?.context,
        requestCert: true,
        rejectUnauthorized: false,
      };
      const socket = identity ? new TLSSocket(plain, options) : plain;
      const passed = (): void => {
        this.#unproven.get(socket)?.();
        this.#unproven.delete(socket);
      };
      socket.once('close', passed);
      this.#watch(socket, true);
      hooks.adopt(socket, { passed, idle: () => this.#watch(socket, false), refused: (error) => this.#warn(error) });
    });
  }

  hold(user: { readonly settings: SessionSettings }): void {
    this.#users.add(user);
  }

  /** The port closes with its last user. Connections that sessions use live on. */
  release(user: { readonly settings: SessionSettings }): void {
    if (!this.#users.delete(user) || this.#users.size > 0) return;
    this.#onClosed();
    this.#server?.close();
    for (const [socket, cancel] of this.#unproven) {
      cancel();
      hangUp(socket);
    }
  }

  async #bind(network: Network, accept: (socket: StreamSocket) => void): Promise<number> {
    const { host, port } = this.#settings;
    try {
      this.#server = await network.listenForStreams(host, port, accept);
    } catch (error) {
      throw networkError(error, `MSRP ${formatHostPort(host, port)}`);
    }
    if (this.#users.size === 0) this.#server.close();
    return this.#server.port;
  }

  #watch(socket: StreamSocket, isNew: boolean): void {
    if (this.#users.size === 0 || socket.destroyed) return hangUp(socket);
    const { unprovenSeconds } = this.#settings.limits;
    const drop = (): void => {
      const text = `${describeSocket(socket)} named no session within the limit unprovenSeconds (${unprovenSeconds}).`;
      socket.destroy();
      if (isNew) this.#warn(new SipError('LIMIT_EXCEEDED', text));
    };
    this.#unproven.set(socket, this.#scheduler.after(1000 * unprovenSeconds, drop));
  }

  /** At most once a second, so that a flood of connections is no flood of warnings. */
  #warn(warning: SipError): void {
    if (this.#scheduler.now() - this.#warnedAt < 1000) return;
    this.#warnedAt = this.#scheduler.now();
    for (const warn of new Set([...this.#users].map(({ settings }) => settings.warn))) warn(warning);
  }
}
