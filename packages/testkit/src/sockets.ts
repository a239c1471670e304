import {
  type BadMessage,
  type ClientTransaction,
  DEFAULT_LIMITS,
  type Flow,
  type HeaderList,
  type Message,
  type Network,
  networkError,
  nodeRuntime,
  parseUri,
  randomToken,
  rethrowLater,
  type Runtime,
  Scheduler,
  serializeResponse,
  ServerSide,
  type ServerTransaction,
  SipError,
  traceRefusal,
  Transports,
} from '@sipwatch/ua-core/internal';
import { LOOPBACK } from './settings.js';
import type { TestPacket } from './types.js';

export type Loss = (direction: TestPacket['direction'], bytes: Uint8Array) => boolean;

const noRecords = (): Promise<never[]> => Promise.resolve([]);

/** The server's port and its transactions. It sends only to peers that it has heard from, and resolves no name. */
export class Sockets {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly limits = DEFAULT_LIMITS;
  readonly counters = { retransmissions: 0 };
  readonly clients = new Map<string, ClientTransaction>();
  readonly dispatch: (transaction: ServerTransaction) => void;
  readonly #transports: Transports;
  readonly #incoming: ServerSide;
  readonly #peers = new Map<string, Flow>();
  #tcpFailure: unknown;

  constructor(port: number, isLost: Loss, dispatch: (transaction: ServerTransaction) => void) {
    const real = nodeRuntime({ naptr: noRecords, srv: noRecords, addresses: noRecords });
    this.runtime = { ...real, network: this.#lossy(real.network, isLost) };
    this.scheduler = new Scheduler(real.clock);
    this.dispatch = dispatch;
    this.#transports = new Transports(this, { host: LOOPBACK, port });
    this.#incoming = new ServerSide(this);
  }

  get port(): number {
    return this.#transports.listeningPort!;
  }

  /** Binds UDP and TCP, or rejects. */
  async listen(): Promise<void> {
    await this.#transports.listen();
    if (this.#tcpFailure) throw networkError(this.#tcpFailure, `TCP ${LOOPBACK}:${this.port}`);
  }

  now(): number {
    return this.scheduler.now();
  }

  token(): string {
    return randomToken(this.runtime);
  }

  /** The server's own URI, for a peer on `flow`. */
  uriOn(flow: Flow): string {
    return `sip:${LOOPBACK}:${this.port}${flow.reliable ? ';transport=tcp' : ''}`;
  }

  /** The top Via of a new client transaction. */
  newVia(flow: Flow): { branch: string; via: HeaderList[number] } {
    const branch = `z9hG4bK${this.token()}`;
    return {
      branch,
      via: ['Via', `SIP/2.0/${flow.transport.toUpperCase()} ${LOOPBACK}:${this.port};branch=${branch}`],
    };
  }

  /** The flow to the address in a Contact URI, if anything has come from there. */
  flowTo(contact: string): Flow | undefined {
    const uri = parseUri(contact);
    const transport = uri?.params.get('transport')?.toLowerCase() ?? 'udp';
    return uri && this.#peers.get(`${transport} ${uri.host} ${uri.port ?? 5060}`);
  }

  deliver(message: Message | BadMessage, flow: Flow): void {
    this.#remember(flow);
    try {
      if (message.kind === 'request') return this.#incoming.receive(message, flow);
      if (message.kind === 'response')
        return this.clients.get(`${message.via.params.get('branch')} ${message.method}`)?.receive(message);
      this.refused(flow, message.error);
      if (message.refusal && message.headers.has('via'))
        flow.send(serializeResponse(message.headers, { status: message.refusal }));
    } catch (error) {
      if (error instanceof SipError) this.refused(flow, error);
      else rethrowLater(error);
    }
  }

  refused(flow: Flow, error: SipError): void {
    traceRefusal(flow, error);
  }

  async close(): Promise<void> {
    this.scheduler.close();
    await this.#transports.close();
  }

  #remember(flow: Flow): void {
    const key = `${flow.transport} ${flow.remoteAddress} ${flow.remotePort}`;
    flow.prove();
    if (this.#peers.has(key)) return;
    this.#peers.set(key, flow);
    // Holding it also keeps a quiet connection open.
    flow.hold(() => this.#peers.delete(key));
  }

  #lossy(network: Network, isLost: Loss): Network {
    return {
      ...network,
      async bindUdp(address, port, onDatagram) {
        const socket = await network.bindUdp(address, port, (bytes, ...from) => {
          if (!isLost('received', bytes)) onDatagram(bytes, ...from);
        });
        return { ...socket, send: (bytes, ...to) => (isLost('sent', bytes) ? undefined : socket.send(bytes, ...to)) };
      },
      listenTcp: (...args) =>
        network.listenTcp(...args).catch((error: unknown) => {
          // An endpoint does without the TCP twin of a port that the system chose. A server cannot.
          this.#tcpFailure = error;
          return { close: () => Promise.resolve() };
        }),
    };
  }
}
