import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { beforeAll, expect, test } from 'vitest';
import type { WireTrace } from '@sipwatch/ua-core';
import { writeResourceList } from '@sipwatch/ua-core/internal';
import { Simulation } from './simulation.js';

// SEEDS=1-10000 runs a range. SEEDS=77 replays one, with its story and every message.
const [first, last = first] = (process.env.SEEDS ?? '1-300').split('-').map(Number);

// Loading the XML writer takes real time, which would make the first list's timing differ from run to run.
beforeAll(async () => void (await writeResourceList([])));

async function replay(seed: number) {
  const log = (line: string) =>
    process.stdout.write(`${(simulation.world.now / 1000).toFixed(3).padStart(9)} ${line}\n`);
  const simulation = new Simulation(seed, log);
  const trace = (message: unknown) => {
    const { direction, text } = message as WireTrace;
    const facts =
      text.match(
        /^(Call-ID: .{6}|(CSeq|Expires|Subscription-State|Suppress-If-Match|SIP-ETag|To): .*)|f\d+i\dr\d+/gm,
      ) ?? [];
    log(`  ${direction === 'sent' ? '>' : '<'} ${text.slice(0, text.indexOf('\r'))} | ${facts.join(' | ')}`);
  };
  subscribe('sipwatch:wire', trace);
  return simulation.run().finally(() => unsubscribe('sipwatch:wire', trace));
}

test(`seeds ${first} to ${last} break no rule`, { timeout: 60_000 + 1000 * (last - first) }, async () => {
  const failures: string[] = [];
  const repairs: number[] = [];
  for (let seed = first; seed <= last; seed++) {
    const running = first === last ? replay(seed) : new Simulation(seed).run();
    const { violations, repairMs } = await running.catch((error) => ({
      violations: [String(error.stack)],
      repairMs: 0,
    }));
    if (violations.length > 0) failures.push(`seed ${seed}: ${violations[0]}`);
    repairs.push(Math.round(repairMs / 1000));
  }
  repairs.sort((a, b) => a - b);
  const at = (share: number) => repairs[Math.floor(share * (repairs.length - 1))];
  console.log(
    `${repairs.length} seeds, ${failures.length} failed. Repair took ${at(0.5)} s at the median, ${at(0.99)} s at the 99th percentile, ${at(1)} s at most.`,
  );
  expect(failures.slice(0, 40).join('\n')).toBe('');
});

test.each([
  [6446, 'a pending subscription whose NOTIFY of consent is lost'],
  [8954, "a sweep's refresh just after a frozen list was questioned"],
  [11327, 'a fork that comes during a probe'],
  [11729, 'a refresh that crosses the final NOTIFY, and is taken for a new subscription'],
  [15181, 'a partial document whose version follows only by chance'],
])('seed %d breaks no rule: %s', async (seed) => {
  expect((await new Simulation(seed).run()).violations).toEqual([]);
});

test('a seed replays exactly', async () => {
  const story = async () => {
    const lines: string[] = [];
    const simulation: Simulation = new Simulation(first, (line) => lines.push(`${simulation.world.now} ${line}`));
    await simulation.run();
    return lines;
  };
  expect(await story()).toEqual(await story());
});
