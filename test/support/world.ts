import type { EndpointOptions, Resolver } from '@sipwatch/ua-core';
import {
  type Connection,
  type Network,
  nodeRuntime,
  openEndpointOn,
  type Runtime,
  type StreamSocket,
  type Target,
} from '@sipwatch/ua-core/internal';
import { Pipe, VirtualStream } from './streams.js';

export interface Datagram {
  bytes: Buffer;
  from: { address: string; port: number };
  to: { address: string; port: number };
}

type Timer = { at: number; order: number; callback?: () => void; owner?: string };

/** A small seeded generator (mulberry32). */
export function seededRandom(seed: number) {
  let state = seed >>> 0;
  return () => {
    state = (state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

const settle = () => new Promise((resolve) => setImmediate(resolve));
const failure = (code: string) => Object.assign(new Error(code), { code });

/** A virtual clock, network and DNS for the real stack. Only the stream sockets of a loopback host are real. */
export class World {
  now = 0;
  /** Added to the wall clock alone, as after a suspend. */
  wallOffset = 0;
  latencyMs = 1;
  /** How TCP writes arrive: each by itself, joined with those that are under way, or joined and cut at random. */
  tcpWrites: 'whole' | 'joined' | 'recut' = 'whole';
  readonly random: () => number;
  /** Decides each datagram's fate: the delay of each copy to deliver. It may also rewrite the addresses, as a NAT does. */
  route: (datagram: Datagram) => number[] = () => [this.latencyMs];
  resolver: Resolver = { naptr: async () => [], srv: async () => [], addresses: async () => [] };
  readonly #timers: Timer[] = [];
  readonly #udp = new Map<string, (bytes: Buffer, address: string, port: number) => void>();
  readonly #listeners = new Map<string, (connection: Connection) => void>();
  readonly #streamListeners = new Map<string, (socket: StreamSocket) => void>();
  readonly #connections = new Set<Connection>();
  readonly #work = new Set<Promise<unknown>>();
  #order = 0;
  #nextPort = 40_000;

  constructor(seed = 1) {
    this.random = seededRandom(seed);
  }

  /** Runs `callback` after `delayMs` of virtual time. Returns a function that cancels it. */
  after(delayMs: number, callback: () => void, owner?: string) {
    const timer: Timer = { at: this.now + delayMs, order: this.#order++, callback, owner };
    // Latest first, so that the next to fire is popped.
    let [low, high] = [0, this.#timers.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#timers[middle].at > timer.at) low = middle + 1;
      else high = middle;
    }
    this.#timers.splice(low, 0, timer);
    return () => void (timer.callback = undefined);
  }

  /** Stops the clock until `work` is over, which takes real time outside this thread, as cryptography does. */
  waitFor<T>(work: Promise<T>) {
    const done = () => void this.#work.delete(work);
    this.#work.add(work);
    work.then(done, done);
    return work;
  }

  async #settle() {
    await settle();
    while (this.#work.size > 0) {
      await Promise.allSettled(this.#work);
      await settle();
    }
  }

  /** Lets `ms` pass. With `isMet`, stops as soon as that holds, and returns whether it did. */
  async advance(ms: number, isMet?: () => unknown) {
    const end = this.now + ms;
    await this.#settle();
    while (!isMet?.()) {
      const timer = this.#timers.at(-1);
      if (!timer || timer.at > end) {
        this.now = end;
        return false;
      }
      this.#timers.pop();
      if (!timer.callback) continue;
      this.now = Math.max(this.now, timer.at);
      timer.callback();
      await this.#settle();
    }
    return true;
  }

  /** Lets time pass until `isMet`. Throws if that takes more than `withinMs`. */
  async until(isMet: () => unknown, withinMs = 5000) {
    if (!(await this.advance(withinMs, isMet))) throw new Error(`Not within ${withinMs} ms: ${isMet}`);
  }

  /** Lets time pass until `promise` settles, and settles as it does. */
  async finish<T>(promise: Promise<T>, withinMs = 120_000) {
    let settled = false;
    const done = () => (settled = true);
    promise.then(done, done);
    await this.until(() => settled, withinMs);
    return promise;
  }

  /** The timers, sockets and connections that the host at `address` still has. */
  handlesOf(address: string) {
    const bound = [...this.#udp.keys(), ...this.#listeners.keys(), ...this.#streamListeners.keys()].filter((key) =>
      key.startsWith(`${address} `),
    );
    const connections = [...this.#connections].filter((connection) => connection.localAddress === address);
    return (
      bound.length +
      connections.length +
      this.#timers.filter((timer) => timer.callback && timer.owner === address).length
    );
  }

  /** An endpoint of the real stack, on the host at `address`. */
  endpoint(address = '10.0.0.2', options?: EndpointOptions) {
    return openEndpointOn(this.runtime(address), options);
  }

  runtime(address: string): Runtime {
    return {
      clock: {
        now: () => this.now,
        wallTime: () => Date.UTC(2026, 0, 1) + this.now + this.wallOffset,
        setTimer: (delayMs, callback) => this.after(delayMs, callback, address),
      },
      resolver: {
        naptr: (name) => this.resolver.naptr(name),
        srv: (name) => this.resolver.srv(name),
        addresses: (name) => this.resolver.addresses(name),
      },
      network: this.network(address),
      randomBytes: (count) => Buffer.from(Array.from({ length: count }, () => Math.floor(this.random() * 256))),
    };
  }

  network(address: string): Network {
    return {
      bindUdp: async (_, asked, onDatagram) => {
        const port = asked || this.#nextPort++;
        const key = `${address} ${port}`;
        if (this.#udp.has(key)) throw failure('EADDRINUSE');
        this.#udp.set(key, onDatagram);
        return {
          port,
          send: (bytes, toPort, toAddress) =>
            this.#send({
              bytes: Buffer.from(bytes),
              from: { address, port },
              to: { address: toAddress, port: toPort },
            }),
          close: async () => void this.#udp.delete(key),
        };
      },
      listenTcp: async (_, port, onConnection) => {
        this.#listeners.set(`${address} ${port}`, onConnection);
        return { close: async () => void this.#listeners.delete(`${address} ${port}`) };
      },
      connect: (target) =>
        new Promise((resolve, reject) =>
          this.after(this.latencyMs, () => this.#connect(address, target, resolve, reject)),
        ),
      sourceAddress: async () => address,
      ...this.#streams(address),
    };
  }

  #streams(address: string): Pick<Network, 'openStream' | 'listenForStreams'> {
    if (address.startsWith('127.') || address === '::1') {
      const { openStream, listenForStreams } = nodeRuntime(this.resolver).network;
      return { openStream, listenForStreams };
    }
    return {
      openStream: (toAddress, toPort) => {
        const client = new VirtualStream(toAddress, toPort);
        this.after(this.latencyMs, () => {
          const accept = this.#streamListeners.get(`${toAddress} ${toPort}`);
          if (!accept || client.destroyed) return client.destroy(failure('ECONNREFUSED'));
          const server = new VirtualStream(address, this.#nextPort++);
          VirtualStream.join(this, client, server);
          accept(server);
        });
        return client;
      },
      listenForStreams: async (_, asked, onSocket) => {
        const port = asked || this.#nextPort++;
        const key = `${address} ${port}`;
        if (this.#streamListeners.has(key)) throw failure('EADDRINUSE');
        this.#streamListeners.set(key, onSocket);
        return { port, close: () => this.#streamListeners.delete(key) };
      },
    };
  }

  #send(datagram: Datagram) {
    for (const delayMs of this.route(datagram)) {
      const { bytes, from, to } = datagram;
      this.after(delayMs, () => this.#udp.get(`${to.address} ${to.port}`)?.(bytes, from.address, from.port));
    }
  }

  #connect(address: string, target: Target, resolve: (connection: Connection) => void, reject: (error: Error) => void) {
    const accept = this.#listeners.get(`${target.address} ${target.port}`);
    if (!accept) return reject(failure('ECONNREFUSED'));
    const places = [{ address, port: this.#nextPort++ }, target];
    const readers: { onData?: (bytes: Buffer) => void; onClose?: () => void }[] = [{}, {}];
    const pipes = [1, 0].map(
      (far) => new Pipe(this, (bytes) => this.#connections.has(ends[far]) && readers[far].onData?.(bytes)),
    );
    const ends: Connection[] = places.map((place, side) => ({
      localAddress: place.address,
      localPort: place.port,
      remoteAddress: places[1 - side].address,
      remotePort: places[1 - side].port,
      read: (onData, onClose) => void (readers[side] = { onData, onClose }),
      send: (bytes) => {
        if (this.#connections.has(ends[side])) pipes[side].write(bytes);
      },
      close: () => {
        if (!this.#connections.delete(ends[side])) return;
        pipes[side].afterWrites(() => this.#connections.delete(ends[1 - side]) && readers[1 - side].onClose?.());
      },
    }));
    for (const end of ends) this.#connections.add(end);
    accept(ends[1]);
    resolve(ends[0]);
  }
}
