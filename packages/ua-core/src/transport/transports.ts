import { ignore } from '../base/async.js';
import { SipError } from '../base/errors.js';
import { isIPv6 } from '../base/ip.js';
import { limitExceeded } from '../base/limits.js';
import { type Connection, type Listener, randomToken, type Runtime, type Target } from '../base/runtime.js';
import type { Scheduler } from '../base/scheduler.js';
import { specificHost } from './addresses.js';
import { connectionFlow, type FlowContext } from './connection-flow.js';
import { describeTarget, type Flow } from './flow.js';
import { networkError } from './network-errors.js';
import type { TlsIdentity } from './tls-identity.js';
import { UdpSockets } from './udp-sockets.js';

const CONNECT_TIMEOUT_MS = 10_000;
const PROOF_TIMEOUT_MS = 10_000;
/** RFC 3261 §18: a connection outlives its last transaction by at least 64*T1. */
const IDLE_MS = 120_000;

export interface TransportOptions {
  readonly host?: string;
  readonly port?: number;
}

export interface TransportContext extends FlowContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  refused(flow: Flow, error: SipError): void;
}

export function endpointClosed(): SipError {
  return new SipError('CLOSED', 'The endpoint is closed.');
}

/** Owns an endpoint's sockets. Opens flows, reuses them, and closes those that nobody holds. */
export class Transports {
  /** The port that UDP and TCP listen on, if the application asked for one. */
  listeningPort: number | undefined;
  readonly #context: TransportContext;
  readonly #options: TransportOptions;
  readonly #udp: UdpSockets;
  readonly #opened = new Map<string, Promise<Flow>>();
  readonly #live = new Set<Flow>();
  readonly #connecting = new Set<AbortController>();
  #listener: Listener | undefined;
  /** The UDP sockets whose TCP twins nobody has needed yet. Undefined once somebody has. */
  #twinless: { address: string; port: number }[] | undefined = [];
  readonly #twins: Promise<Listener | undefined>[] = [];
  #unproven = 0;
  #closed = false;

  constructor(context: TransportContext, options: TransportOptions) {
    this.#context = context;
    this.#options = options;
    this.#udp = new UdpSockets(context.runtime.network, context, options.host, options.port ?? 0, (address, port) =>
      this.#udpBound(address, port),
    );
  }

  /** Binds at once what the application asked for. A UDP port gets its TCP twin (RFC 3261 §18.2.1). */
  async listen(): Promise<void> {
    const { host = '0.0.0.0', port } = this.#options;
    if (port === undefined && this.#options.host === undefined) return;
    const socket = await this.#udp.bind(isIPv6(host));
    this.listeningPort = socket.port;
    if (port === undefined) return;
    try {
      this.#listener = await this.#context.runtime.network.listenTcp(host, socket.port, (accepted) =>
        this.#accept(accepted),
      );
    } catch (error) {
      // With port 0 nobody expects us on TCP, so a taken twin is no failure.
      if (port !== 0) throw networkError(error, describeTarget('tcp', host, port));
    }
  }

  /**
   * Has each UDP port listen on TCP too, from now on. A proxy passes a large request on by TCP, to the same port
   * (RFC 3261 §18.2.1). Somebody who only watches needs no open TCP port, and so gets none.
   */
  takeLargeRequests(): void {
    const sockets = this.#twinless ?? [];
    this.#twinless = undefined;
    for (const { address, port } of sockets) this.#udpBound(address, port);
  }

  /** The port on which a peer can connect to our local address `host`, if any. */
  tcpPortAt(host: string): number | undefined {
    return this.#listener && isIPv6(host) === isIPv6(this.#options.host ?? '') ? this.listeningPort : undefined;
  }

  /** Closes a UDP flow whose local address has changed, so that the next one has the right Via. A connection breaks by itself. */
  checkSourceAddress(flow: Flow): void {
    if (flow.reliable || specificHost(this.#options.host)) return;
    const compare = (host: string): void => {
      if (host !== flow.local.host)
        flow.close(new SipError('CONNECTION_LOST', `Our own address has changed from ${flow.local.host} to ${host}.`));
    };
    this.#context.runtime.network.sourceAddress(flow.remoteAddress).then(compare, ignore);
  }

  open(target: Target, tls?: TlsIdentity, timeoutMs = CONNECT_TIMEOUT_MS): Promise<Flow> {
    if (this.#closed) return Promise.reject(endpointClosed());
    const { transport, address, port } = target;
    const named = transport === 'udp' || transport === 'tcp' ? '' : `${target.host} ${target.path} ${tls?.key}`;
    const key = `${transport} ${address} ${port} ${named}`;
    let opening = this.#opened.get(key);
    if (!opening) {
      opening = this.#open(key, target, tls, timeoutMs);
      this.#opened.set(key, opening);
    }
    return opening;
  }

  #udpBound(address: string, port: number): void {
    const isAskedFor = this.#options.port !== undefined && isIPv6(address) === isIPv6(this.#options.host ?? '');
    if (isAskedFor || this.#closed) return;
    if (this.#twinless) {
      this.#twinless.push({ address, port });
      return;
    }
    // If another program has the port, the proxy's connection fails as it would without us.
    const listening = this.#context.runtime.network.listenTcp(address, port, (accepted) => this.#accept(accepted));
    this.#twins.push(listening.catch(() => undefined));
  }

  async #open(key: string, target: Target, tls: TlsIdentity | undefined, timeoutMs: number): Promise<Flow> {
    const forget = (): void => {
      this.#opened.delete(key);
    };
    try {
      const flow = await (target.transport === 'udp'
        ? this.#udp.open(target, forget)
        : this.#connect(target, tls, timeoutMs, forget));
      this.#keep(flow);
      if (flow.closedBy) throw flow.closedBy;
      return flow;
    } catch (error) {
      forget();
      throw this.#closed
        ? endpointClosed()
        : networkError(error, describeTarget(target.transport, target.address, target.port));
    }
  }

  async #connect(target: Target, tls: TlsIdentity | undefined, timeoutMs: number, onClose: () => void): Promise<Flow> {
    const { runtime, scheduler, limits } = this.#context;
    const controller = new AbortController();
    const cancel = scheduler.after(timeoutMs, () =>
      controller.abort(new Error(`no connection within ${timeoutMs / 1000} s`)),
    );
    this.#connecting.add(controller);
    try {
      const connection = await runtime.network.connect(target, {
        tls: tls?.options,
        localAddress: specificHost(this.#options.host),
        maxMessageBytes: limits.headerBytes + limits.bodyBytes,
        signal: controller.signal,
      });
      // RFC 7118 §5.2: nobody can connect to a WebSocket client, so it goes by an invalid name.
      const host = target.transport.startsWith('ws') ? `${randomToken(runtime)}.invalid` : connection.localAddress;
      return connectionFlow(target.transport, connection, { host, port: connection.localPort }, this.#context, onClose);
    } finally {
      cancel();
      this.#connecting.delete(controller);
    }
  }

  #accept(connection: Connection): void {
    const { limits, scheduler } = this.#context;
    const local = { host: connection.localAddress, port: connection.localPort };
    const flow: Flow = connectionFlow('tcp', connection, local, this.#context, () => flow.prove());
    const refuse = (error: SipError): void => {
      this.#context.refused(flow, error);
      flow.close(error);
    };
    if (this.#unproven >= limits.unprovenConnections) return refuse(limitExceeded(limits, 'unprovenConnections'));
    this.#unproven++;
    const cancel = scheduler.after(PROOF_TIMEOUT_MS, () =>
      refuse(new SipError('TIMEOUT', `${flow} sent no acceptable request.`)),
    );
    flow.awaitProof(() => {
      this.#unproven--;
      cancel();
    });
    this.#keep(flow);
  }

  #keep(flow: Flow): void {
    if (this.#closed) return flow.close(endpointClosed());
    const { scheduler } = this.#context;
    if (flow.closedBy) return;
    const check = (): void => {
      cancel = scheduler.after(IDLE_MS, check);
      if (!flow.isHeld && scheduler.now() - flow.heardAt >= IDLE_MS)
        flow.close(new SipError('CONNECTION_LOST', `${flow} was idle.`));
    };
    let cancel = scheduler.after(IDLE_MS, check);
    this.#live.add(flow);
    flow.awaitClose(() => {
      cancel();
      this.#live.delete(flow);
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const controller of this.#connecting) controller.abort(endpointClosed());
    for (const flow of this.#live) flow.close(endpointClosed());
    const twins = this.#twins.map(async (listening) => (await listening)?.close());
    await Promise.all([this.#udp.close(), this.#listener?.close(), ...twins]);
  }
}
