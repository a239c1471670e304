import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { Fleet } from 'sipwatch/fleet';
import { RedisServer } from '../support/redis.js';
import { freePort, IDLE_MS, judge, machineMs, median, start } from './harness.js';
import { measure } from './notify-cost.js';

async function openFleet(redis, prefix, port, count) {
  const fleet = await Fleet.open({ redis: redis.url, prefix });
  for (let index = 0; index < count; index++)
    await fleet.put(`u${index}`, { uri: `sip:u${index}@example.com`, server: `127.0.0.1:${port}` });
  return fleet;
}

/** Reads `events` until each of `accounts` has had one that `isWanted`. Resolves with when each came. */
async function arrivals(events, accounts, isWanted) {
  const times = new Map();
  for await (const event of events) {
    if (accounts.has(event.account) && isWanted(event)) times.set(event.account, machineMs());
    if (times.size === accounts.size) return times;
  }
  throw new Error(`Only ${times.size} of ${accounts.size} events came.`);
}

async function takeover(redis, count = 3000) {
  const [notifier, ...workers] = ['notifier.js', ...Array(3).fill('fleet-worker.js')].map(start);
  const fleet = await openFleet(redis, 'takeover', await notifier.call('listen'), count);
  try {
    const [name] = await Promise.all(workers.map((worker) => worker.call('work', redis.url, 'takeover')));
    const isSettled = (all) =>
      all.every(({ shards }) => shards >= 21) && all.reduce((sum, { accounts }) => sum + accounts.active, 0) === count;
    while (!isSettled(await Promise.all(workers.map((worker) => worker.call('stats'))))) await sleep(500);
    await sleep(1000);
    const held = new Set();
    for (const id of await fleet.ids()) if ((await fleet.read(id)).worker === name) held.add(id);
    const events = fleet.events({ signal: AbortSignal.timeout(60_000) });
    const killedAt = machineMs();
    workers.shift().kill();
    const times = await arrivals(events, held, ({ watch, status }) => watch === undefined && status === 'active');
    judge(
      `${held.size} accounts of a killed worker are registered on two others`,
      (Math.max(...times.values()) - killedAt) / 1000,
      15,
      ' s',
    );
  } finally {
    await Promise.all([fleet.close(), ...[notifier, ...workers].map((child) => child.stop())]);
  }
}

async function redisUsage(admin) {
  const info = await admin.info();
  const field = (name) => Number(new RegExp(`^${name}:(.*)$`, 'm').exec(info)[1]);
  return { bytes: field('used_memory'), cpuMicros: 1e6 * (field('used_cpu_sys') + field('used_cpu_user')) };
}

async function costs(redis, admin, count = 10_000) {
  const children = ['notifier.js', 'fleet-worker.js', 'notifier.js', 'fleet-worker.js'].map(start);
  const [plainNotifier, plain, notifier, worker] = children.map(({ call }) => call);
  const empty = await redisUsage(admin);
  const fleet = await openFleet(redis, 'costs', await notifier('listen'), count);
  try {
    await plain('startPlain', await plainNotifier('listen'), count);
    await worker('work', redis.url, 'costs', 1000);
    await Promise.all([plain('waitFor', count), worker('waitFor', count)]);
    const [plainBytes, workerBytes] = await Promise.all([plain('heap', IDLE_MS), worker('heap', IDLE_MS)]);
    const megabytes = (bytes) => `${(bytes / 1e6).toFixed(0)} MB`;
    judge(
      `the whole heap of a worker (${megabytes(workerBytes)}) against a plain endpoint (${megabytes(plainBytes)})`,
      workerBytes / plainBytes,
      1.5,
    );
    const streamBytes = await admin.memory('USAGE', 'costs:events', 'SAMPLES', 0);
    const accountBytes = ((await redisUsage(admin)).bytes - empty.bytes - streamBytes) / count;
    console.log(`  Redis holds ${(accountBytes / 1000).toFixed(1)} KB for an account, besides the events`);

    const ids = new Set(await fleet.ids());
    const arriving = arrivals(fleet.events({ signal: AbortSignal.timeout(60_000) }), ids, ({ changed }) => changed);
    const [sentAt, times] = await Promise.all([notifier('trickle', 1000), arriving]);
    const delays = [...times].map(([id, time]) => time - sentAt[id]).sort((a, b) => a - b);
    judge(
      `at 1,000 a second, 99% of changes reach a reader in (median ${median(delays).toFixed(0)} ms)`,
      delays[Math.floor(0.99 * count)],
      100,
      ' ms',
    );

    const eventCount = async () => Number((await admin.hget('costs:fleet', 'lastEvent')).split('-')[1]);
    const [redisBefore, eventsBefore] = [await redisUsage(admin), await eventCount()];
    for (const inFlight of [1, 32]) {
      const [ours, theirs] = [[], []];
      for (let round = 0; round < 3; round++) {
        theirs.push((await measure(plainNotifier, plain, 30_000, inFlight)).micros);
        ours.push((await measure(notifier, worker, 30_000, inFlight)).micros);
      }
      const what = `CPU per NOTIFY, ${inFlight} in flight (${median(ours).toFixed(1)} µs) against a plain endpoint (${median(theirs).toFixed(1)} µs)`;
      judge(what, median(ours) / median(theirs), 2);
    }
    const events = (await eventCount()) - eventsBefore;
    const micros = ((await redisUsage(admin)).cpuMicros - redisBefore.cpuMicros) / events;
    console.log(
      `  those 240,000 NOTIFYs made ${events} events, and Redis took ${micros.toFixed(0)} µs of CPU for each`,
    );
  } finally {
    await Promise.all([fleet.close(), ...children.map((child) => child.stop())]);
  }
}

export async function fleet() {
  console.log('A fleet on Redis, whose accounts each have a mailbox watch');
  const redis = await RedisServer.start(await freePort());
  const admin = new Redis(redis.url);
  try {
    await takeover(redis);
    await costs(redis, admin);
  } finally {
    admin.disconnect();
    await redis.stop();
  }
}
