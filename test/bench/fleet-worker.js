// A process with many accounts, each with a mailbox watch: a fleet's worker, or a plain endpoint.
import { setTimeout as sleep } from 'node:timers/promises';
import { Endpoint, UserAgent } from 'sipwatch';
import { watchMailbox } from 'sipwatch/mwi-client';
import { heapBytes, serve } from './harness.js';

const endpoint = await Endpoint.open();
let fleet;
let delivered = 0;

const optionsOf = (id, port) => ({ uri: `sip:${id}@example.com`, server: `127.0.0.1:${port}` });
const watch = (ua) => watchMailbox(ua).on('change', () => delivered++);

serve({
  async work(redis, prefix, startsPerSecond) {
    const { Fleet } = await import('sipwatch/fleet');
    fleet = await Fleet.open({ redis, prefix });
    const options = (data) => data;
    await fleet.work({
      endpoint,
      options,
      start: (ua) => ({ mailbox: watch(ua) }),
      startsPerSecond: startsPerSecond ?? undefined,
    });
    return fleet.name;
  },

  async startPlain(port, count) {
    const start = async (_, index) => watch(await UserAgent.start({ ...optionsOf(`u${index}`, port), endpoint }));
    await Promise.all(Array.from({ length: count }, start));
  },

  async waitFor(watches) {
    while (endpoint.stats().watches.active < watches) await sleep(100);
  },

  /** Writing a change is part of its cost. */
  async mark() {
    while (fleet?.stats().unwritten > 0) await sleep(20);
    const { user, system } = process.cpuUsage();
    return { cpuMicros: user + system, delivered };
  },

  heap: (afterMs) => sleep(afterMs).then(heapBytes),
  stats: () => fleet.stats(),
});
