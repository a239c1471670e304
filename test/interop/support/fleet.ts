import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import type { Fleet } from '@sipwatch/fleet';
import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';
import { freePorts } from '../../support/ports.js';
import { RedisServer } from '../../support/redis.js';

let fleets = 0;

export const SLOW = { timeout: 30_000 };
export const optionsOn = (redis: RedisServer) => ({
  redis: redis.url,
  prefix: `fleet${++fleets}`,
  shards: 8,
  lockSeconds: 2,
});
export const names = (count: number) => Array.from({ length: count }, (_, index) => `u${index}`);
export const holders = async (fleet: Fleet, ids: string[]) =>
  Promise.all(ids.map(async (id) => (await fleet.read(id))!.worker));

export async function ownRedis(flags?: string[]) {
  const redis = await RedisServer.start(await freePorts(1), flags);
  onTestFinished(() => redis.stop());
  return redis;
}

export function client(redis: RedisServer) {
  const connection = new Redis(redis.url);
  onTestFinished(() => connection.disconnect());
  return connection;
}

/** One connection through a cable. While `held` is set, what goes to Redis gathers there. */
export interface Wire {
  near: Socket;
  far: Socket;
  held?: Buffer[];
}

/** A way to Redis that can be cut, so that nothing passes and nobody is told. `tap` sees what is about to go to Redis. */
export async function cable(redis: RedisServer) {
  const wires: Wire[] = [];
  const line = { isCut: false, url: '', wires, tap: undefined as ((text: string, wire: Wire) => unknown) | undefined };
  const server = createServer((near) => {
    const far = connect(redis.port, '127.0.0.1');
    const wire: Wire = { near, far };
    wires.push(wire);
    near.on('data', (bytes: Buffer) => {
      line.tap?.(bytes.toString(), wire);
      if (wire.held) wire.held.push(bytes);
      else if (!line.isCut) far.write(bytes);
    });
    far.on('data', (bytes) => line.isCut || near.write(bytes));
    near.on('error', () => {}).on('close', () => wire.held ?? far.destroy());
    far.on('error', () => {}).on('close', () => near.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const { near, far } of wires) for (const socket of [near, far]) socket.destroy();
  });
  return Object.assign(line, { url: `redis://127.0.0.1:${(server.address() as { port: number }).port}` });
}
