import type { Connection } from '@sipwatch/ua-core/internal';
import { type HeaderValues, Seen, writeMessage } from '../support/peer.js';
import type { World } from '../support/world.js';

export type Way = Pick<Seen, 'source' | 'send'>;

/** The sockets and transactions of the model server, with no code of the stack's. */
export class ModelTransport {
  /** Requests received, retransmissions aside. */
  count = 0;
  /** While set, no byte passes on any connection, and those that it touches stay dead. */
  isCut = false;
  readonly #answers = new Map<string, Uint8Array>();
  readonly #pending = new Map<string, (status: number) => void>();
  readonly #connections = new Map<Connection, { isDead: boolean }>();
  #handles: { close(): unknown }[] = [];
  #sendUdp?: (bytes: Uint8Array, port: number, address: string) => void;
  #branches = 0;

  constructor(
    readonly world: World,
    readonly onRequest: (request: Seen) => void,
    /** How long a request of ours may go unanswered. */
    readonly timeoutMs: number,
  ) {}

  async listen(address: string) {
    const network = this.world.network(address);
    const socket = await network.bindUdp(address, 5060, (bytes, from, port) => {
      this.#receive(bytes, {
        source: { transport: 'udp', address: from, port },
        send: (reply) => socket.send(reply, port, from),
      });
    });
    this.#sendUdp = socket.send;
    const listener = await network.listenTcp(address, 5060, (connection) => {
      const health = { isDead: false };
      const passes = () => !(health.isDead ||= this.isCut);
      const source = { transport: 'tcp', address: connection.remoteAddress, port: connection.remotePort } as const;
      this.#connections.set(connection, health);
      connection.read(
        (bytes) => {
          if (passes()) this.#receive(bytes, { source, send: (reply) => passes() && connection.send(reply) });
          // Data on a connection that this side has forgotten gets a reset.
          else if (!this.isCut) connection.close();
        },
        () => this.#connections.delete(connection),
      );
    });
    this.#handles = [socket, listener];
  }

  /** Whether a connection is open as far as both ends know. */
  get hasLiveConnection() {
    return !this.isCut && [...this.#connections.values()].some(({ isDead }) => !isDead);
  }

  resetConnections(silently: boolean) {
    for (const [connection, health] of this.#connections) {
      health.isDead = true;
      if (!silently && !this.isCut) connection.close();
    }
  }

  stop(silently: boolean) {
    for (const handle of this.#handles.splice(0)) handle.close();
    this.resetConnections(silently);
    this.#sendUdp = undefined;
    this.#answers.clear();
    this.#pending.clear();
  }

  /** The way to a Contact: by its own address over UDP, and over TCP on the connection that it came on. */
  wayTo(request: Seen): Way {
    const [, address, port] = /@([\d.]+):(\d+)/.exec(request.contact ?? '') ?? [];
    if (request.source.transport === 'tcp' || !address) return request;
    return { source: request.source, send: (bytes) => this.#sendUdp?.(bytes, Number(port), address) };
  }

  /** Sends a request as RFC 3261 §17.1.2 says. Silence is reported as 408. */
  request(way: Way, startLine: string, headers: HeaderValues, body: string, onFinal: (status: number) => void) {
    const via = `SIP/2.0/${way.source.transport.toUpperCase()} pbx.test;branch=z9hG4bKm${++this.#branches}`;
    const bytes = writeMessage(startLine, { Via: via, ...headers }, body);
    const key = String(this.#branches);
    const deadline = this.world.now + this.timeoutMs;
    const transmit = (intervalMs: number) => {
      if (!this.#pending.has(key)) return;
      if (this.world.now >= deadline) return this.#finish(key, 408);
      way.send(bytes);
      this.world.after(intervalMs, () => transmit(Math.min(2 * intervalMs, 4000)));
    };
    this.#pending.set(key, onFinal);
    transmit(way.source.transport === 'udp' ? 500 : this.timeoutMs);
  }

  #finish(key: string, status: number) {
    const onFinal = this.#pending.get(key);
    this.#pending.delete(key);
    onFinal?.(status);
  }

  #receive(bytes: Buffer, way: Way) {
    let via = '';
    let isAnswering = true;
    const seen = new Seen(bytes, this.world.now, way.source, (reply) => {
      if (isAnswering) this.#answers.set(via, reply);
      isAnswering = false;
      way.send(reply);
    });
    via = seen.header('Via')!;
    if (seen.status) return this.#finish(/z9hG4bKm(\d+)/.exec(via)![1], seen.status);
    const answer = this.#answers.get(via);
    if (answer) return way.send(answer);
    this.count++;
    this.world.after(40_000, () => this.#answers.delete(via));
    this.onRequest(seen);
  }
}
