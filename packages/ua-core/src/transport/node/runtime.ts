import { randomFillSync } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { ignore } from '../../base/async.js';
import { isIPv6 } from '../../base/ip.js';
import type { Clock, DatagramSocket, Network, Resolver, Runtime } from '../../base/runtime.js';
import { DatagramTurns } from './datagram-turns.js';
import { connectSocket, streamConnection } from './streams.js';
import { upgradeToWebSocket } from './web-socket.js';

/** Room for a burst of NOTIFYs while the event loop is busy. The system may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

export const systemClock: Clock = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  setTimer(delayMs, callback) {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};

function udpSocket(address: string): Socket {
  const ipv6 = isIPv6(address);
  return createSocket({
    type: ipv6 ? 'udp6' : 'udp4',
    ipv6Only: ipv6,
    // Only addresses get here. Node's own look-up would put off every send by a tick.
    lookup: (host, _, callback) => callback(null, host, ipv6 ? 6 : 4),
  });
}

function datagramSocket(socket: Socket, onDatagram: Parameters<Network['bindUdp']>[2]): DatagramSocket {
  const sendNow: DatagramSocket['send'] = (bytes, port, address, onError) => {
    try {
      socket.send(bytes, port, address, onError && ((error) => error && onError(error)));
    } catch (error) {
      onError?.(error as Error);
    }
  };
  const turns = new DatagramTurns(onDatagram, sendNow, systemClock.now);
  socket.on('message', (bytes, from) => turns.receive(bytes, from.address, from.port));
  return {
    port: socket.address().port,
    send: (bytes, port, address, onError) => turns.send(bytes, port, address, onError),
    close() {
      turns.close();
      return new Promise((resolve) => socket.close(resolve));
    },
  };
}

/** Connecting binds by itself, and in a node:cluster worker it would bind to a socket that all workers share. */
async function connectUdp(socket: Socket, port: number, address: string): Promise<void> {
  await Promise.all([once(socket, 'listening'), socket.bind({ port: 0, exclusive: true })]);
  await Promise.all([once(socket, 'connect'), socket.connect(port, address)]);
}

/** Every socket is `exclusive`: node:cluster would otherwise give a worker the messages of another's dialogs. */
const network: Network = {
  async bindUdp(address, port, onDatagram) {
    const socket = udpSocket(address);
    try {
      await Promise.all([once(socket, 'listening'), socket.bind({ port, address, exclusive: true })]);
    } catch (error) {
      socket.close();
      throw error;
    }
    try {
      socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
    } catch {
      // The default size works, with more retransmissions under load.
    }
    return datagramSocket(socket.on('error', ignore), onDatagram);
  },

  async listenTcp(address, port, onConnection) {
    const server = createServer((socket) => onConnection(streamConnection(socket)));
    await once(server.listen({ host: address, port, ipv6Only: true, exclusive: true }), 'listening');
    server.on('error', ignore);
    return { close: () => new Promise((resolve) => server.close(() => resolve())) };
  },

  async connect(target, options) {
    const socket = await connectSocket(target, options);
    return target.transport.startsWith('ws') ? upgradeToWebSocket(socket, target, options) : streamConnection(socket);
  },

  openStream: (address, port) => connect({ host: address, port, noDelay: true }),

  async listenForStreams(address, port, onSocket) {
    const server = createServer({ noDelay: true }, onSocket);
    await once(server.listen({ host: address, port, exclusive: true }), 'listening');
    server.on('error', ignore);
    return { port: (server.address() as AddressInfo).port, close: () => server.close() };
  },

  async isPortClosed(address, port, bytes) {
    // Only a connected socket hears of ICMP errors.
    const socket = udpSocket(address).unref();
    try {
      await connectUdp(socket, port, address);
      socket.send(bytes);
      await once(socket, 'message', { signal: AbortSignal.timeout(2000) });
      return false;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'ECONNREFUSED';
    } finally {
      socket.on('error', ignore).close();
    }
  },

  async sourceAddress(address) {
    // Connecting a UDP socket consults the routing table, and sends nothing.
    const socket = udpSocket(address);
    try {
      await connectUdp(socket, 5060, address);
      return socket.address().address;
    } finally {
      socket.close();
    }
  },
};

/** The real clock, network and randomness. */
export function nodeRuntime(resolver: Resolver): Runtime {
  const pool = Buffer.allocUnsafe(4096);
  let used = pool.length;
  const randomBytes = (count: number): Buffer => {
    if (used + count > pool.length) {
      randomFillSync(pool);
      used = 0;
    }
    used += count;
    return pool.subarray(used - count, used);
  };
  return { clock: systemClock, network, resolver, randomBytes };
}
