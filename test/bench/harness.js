import { fork } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';

/** By then every finished transaction has been forgotten. */
export const IDLE_MS = 41_000;

/** Starts a script of this folder in its own process. Its exports to `serve` become async methods. */
export function start(script) {
  const child = fork(new URL(script, import.meta.url), {
    execArgv: ['--expose-gc', ...(process.env.BENCH_NODE_FLAGS?.split(' ') ?? [])],
  });
  const exited = once(child, 'exit');
  const calls = new Map();
  let count = 0;
  child.on('message', ({ id, result, error }) =>
    error ? calls.get(id).reject(new Error(error)) : calls.get(id).resolve(result),
  );
  exited.then(([code]) => calls.forEach(({ reject }) => reject(new Error(`${script} exited with ${code}`))));
  const call = (name, ...args) =>
    new Promise((resolve, reject) => {
      calls.set(++count, { resolve, reject });
      child.send({ id: count, name, args });
    });
  return {
    call,
    kill: () => child.kill('SIGKILL'),
    async stop() {
      child.disconnect();
      await exited;
    },
  };
}

/** The child's side of `start`. A child ends with its parent, and by itself after 20 minutes. */
export function serve(methods) {
  process.on('disconnect', () => process.exit());
  setTimeout(() => process.exit(1), 1_200_000);
  process.on('message', async ({ id, name, args }) => {
    try {
      process.send({ id, result: await methods[name](...args) });
    } catch (error) {
      process.send({ id, error: error.stack });
    }
  });
}

/** Runs `work` with a notifier and a subscriber, each in a process of its own. */
export async function withPair(work) {
  const [notifier, subscriber] = [start('notifier.js'), start('subscriber.js')];
  try {
    return await work(notifier.call, subscriber.call, await notifier.call('listen'));
  } finally {
    await Promise.all([notifier.stop(), subscriber.stop()]);
  }
}

export async function freePort() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return port;
}

/** A clock that all processes of the machine share. */
export const machineMs = () => Number(process.hrtime.bigint()) / 1e6;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Prints a figure against its target. A miss makes the run fail, after all figures are out. */
export function judge(what, value, most, unit = '') {
  if (!(value <= most)) process.exitCode = 1;
  console.log(
    `  ${value <= most ? 'met   ' : 'MISSED'} ${what}: ${Number(value.toPrecision(3))}${unit} (at most ${most}${unit})`,
  );
}

/** Heap in use after a full collection, with the buffers that hang on it. */
export function heapBytes() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
