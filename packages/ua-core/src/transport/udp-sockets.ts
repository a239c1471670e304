import { isIPv6 } from '../base/ip.js';
import type { DatagramSocket, Network, Target } from '../base/runtime.js';
import { parseDatagram } from '../wire/parser.js';
import { specificHost } from './addresses.js';
import type { FlowContext } from './connection-flow.js';
import { traceWire } from './diagnostics.js';
import { describeTarget, Flow } from './flow.js';
import { networkError } from './network-errors.js';
import { isStun } from './stun.js';

/** An endpoint's UDP sockets: at most one for each address family, bound when first needed. */
export class UdpSockets {
  readonly #network: Network;
  readonly #context: FlowContext;
  readonly #host: string | undefined;
  readonly #port: number;
  readonly #onBound: (address: string, port: number) => void;
  readonly #sockets = new Map<string, Promise<DatagramSocket>>();
  /** The flows that we opened, by remote address and port. */
  readonly #flows = new Map<string, Flow>();
  /** Most datagrams come from where the last one did. */
  #lastHeard: Flow | undefined;

  constructor(
    network: Network,
    context: FlowContext,
    host: string | undefined,
    port: number,
    onBound: (address: string, port: number) => void,
  ) {
    this.#onBound = onBound;
    this.#network = network;
    this.#context = context;
    this.#host = host;
    this.#port = port;
  }

  bind(ipv6: boolean): Promise<DatagramSocket> {
    const address = this.#host && isIPv6(this.#host) === ipv6 ? this.#host : ipv6 ? '::' : '0.0.0.0';
    let binding = this.#sockets.get(address);
    if (!binding) {
      binding = this.#bind(address);
      this.#sockets.set(address, binding);
    }
    return binding;
  }

  async #bind(address: string): Promise<DatagramSocket> {
    try {
      const socket: DatagramSocket = await this.#network.bindUdp(address, this.#port, (bytes, from, port) => {
        // A stranger's flow lives only as long as its transaction, so that strangers cost no memory.
        this.#receive(bytes, this.#find(from, port) ?? this.#flow(socket, address, from, port));
      });
      this.#onBound(address, socket.port);
      return socket;
    } catch (error) {
      this.#sockets.delete(address);
      throw networkError(error, describeTarget('udp', address, this.#port));
    }
  }

  async open(target: Target, onClose: () => void): Promise<Flow> {
    const { address, port } = target;
    const bound = specificHost(this.#host);
    if (bound && isIPv6(bound) !== isIPv6(address)) throw new Error(`the endpoint is bound to ${bound}`);
    const socket = await this.bind(isIPv6(address));
    const key = `${address} ${port}`;
    const flow = this.#flow(socket, bound ?? (await this.#network.sourceAddress(address)), address, port, () => {
      this.#flows.delete(key);
      onClose();
    });
    this.#flows.set(key, flow);
    return flow;
  }

  #find(address: string, port: number): Flow | undefined {
    const last = this.#lastHeard;
    if (last?.remotePort !== port || last.remoteAddress !== address || last.closedBy)
      this.#lastHeard = this.#flows.get(`${address} ${port}`);
    return this.#lastHeard;
  }

  #flow(socket: DatagramSocket, host: string, address: string, port: number, close = (): void => {}): Flow {
    return new Flow(
      'udp',
      address,
      port,
      { host, port: socket.port },
      {
        send: (bytes, onError) => socket.send(bytes, port, address, onError),
        close,
      },
    );
  }

  #receive(bytes: Buffer, flow: Flow): void {
    flow.heard(this.#context.now());
    if (isStun(bytes)) {
      flow.receiveKeepAlive(bytes);
      return;
    }
    const message = parseDatagram(bytes, this.#context.limits);
    if (!message) return;
    message.headers.cameInDatagram = true;
    traceWire('received', flow, bytes);
    this.#context.deliver(message, flow);
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#sockets.values()].map(async (binding) => (await binding).close()));
  }
}
