import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';

async function isFree(port: number) {
  const udp = createSocket('udp4');
  const tcp = createServer();
  const bound = await Promise.allSettled([
    once(udp.bind(port, '127.0.0.1'), 'listening'),
    once(tcp.listen(port, '127.0.0.1'), 'listening'),
  ]);
  await Promise.all([new Promise((done) => udp.close(() => done(null))), new Promise((done) => tcp.close(done))]);
  return bound.every(({ status }) => status === 'fulfilled');
}

/** The first of `count` consecutive loopback ports that are free for UDP and TCP, below the ephemeral range. */
export async function freePorts(count = 1) {
  for (let tries = 0; tries < 100; tries++) {
    const first = randomInt(10_000, 32_000);
    const free = await Promise.all(Array.from({ length: count }, (_, index) => isFree(first + index)));
    if (free.every(Boolean)) return first;
  }
  throw new Error('No free ports.');
}
