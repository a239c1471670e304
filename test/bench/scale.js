import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { IDLE_MS, judge, median, start, withPair } from './harness.js';
import { measure } from './notify-cost.js';

function idleHeap(name, count) {
  return withPair(async (_, subscriber, port) => {
    await subscriber('load', name);
    const before = await subscriber('heap');
    await subscriber('subscribe', port, count, 'udp');
    return ((await subscriber('heap', IDLE_MS)) - before) / count / 1000;
  });
}

export async function heap() {
  console.log('Heap per idle subscription, at 10,240');
  const names = ['sipwatch', 'sip', 'JsSIP', 'SIP.js'];
  const sizes = await Promise.all(names.map((name) => idleHeap(name, 10_240)));
  for (const [index, name] of names.entries()) console.log(`  ${name.padEnd(16)} ${sizes[index].toFixed(2)} KB`);
  judge('sipwatch, with its state', sizes[0], 2.5, ' KB');
}

/** The machine's speed drifts, so the two sizes take turns. */
function costAgainst(count, largeNotifier, largeSubscriber) {
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', 'sipwatch');
    await subscriber('subscribe', port, count, 'udp');
    const [small, large] = [[], []];
    for (let round = 0; round < 5; round++) {
      small.push((await measure(notifier, subscriber, 200_000)).micros);
      large.push((await measure(largeNotifier, largeSubscriber, 200_000)).micros);
    }
    return [median(small), median(large)];
  });
}

export async function scale(count = 100_000) {
  console.log('100,000 dialog watches, each with a call in its state');
  await withPair(async (notifier, subscriber, port) => {
    let repeated = 0;
    const phase = async (what, ...step) => {
      const { seconds, p99Ms, maxMs, stallMs } = await subscriber('timed', ...step);
      const [stats, counts] = [await subscriber('step', 'stats'), await notifier('counts')];
      const repeats = stats.retransmissions + counts.retransmissions - repeated;
      repeated += repeats;
      console.log(
        `  ${what} took ${seconds.toFixed(1)} s; the longest delay of the event loop was ${maxMs.toFixed(0)} ms`,
      );
      judge(`${what}: watches lost`, Math.max(count - stats.watches.active, count - counts.dialogs), 0);
      judge(`${what}: retransmissions, both ways`, (100 * repeats) / count, 1, '%');
      judge(`${what}: 99th percentile of event-loop delay`, p99Ms, 50, ' ms');
      judge(`${what}: longest stall outside the caller's own loop`, stallMs, 50, ' ms');
    };
    await subscriber('load', 'sipwatch');
    const before = await subscriber('heap');
    await phase('starting', 'subscribe', port, count, 'udp');
    judge('heap per idle watch', ((await subscriber('heap', IDLE_MS)) - before) / count / 1000, 2.5, ' KB');
    await phase('refreshing', 'refreshAll');
    await notifier('restart');
    await phase('recovering', 'recover');
    const [small, large] = await costAgainst(count / 10, notifier, subscriber);
    judge(
      `CPU per NOTIFY (${large.toFixed(1)} µs) against that at 10,000 (${small.toFixed(1)} µs)`,
      large / small,
      1.3,
    );
  });
}

export function accounts(count = 10_000) {
  console.log('10,000 registered accounts on one endpoint, each with a mailbox watch');
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', 'sipwatch');
    const before = await subscriber('heap');
    const { seconds } = await subscriber('timed', 'startAccounts', port, count);
    const started = await notifier('counts');
    const bytes = (await subscriber('heap', 61_000)) - before;
    const counts = await notifier('counts');
    console.log(`  starting took ${seconds.toFixed(1)} s`);
    judge('UDP sockets', counts.sources, 1);
    judge('heap per account', bytes / count / 1000, 8, ' KB');
    // The sweep confirms each binding and each subscription once in 270 s.
    const swept = Math.ceil((2 * count * 61) / 270);
    judge('keep-alives, probes and the sweep in an idle minute', counts.requests - started.requests, 6 + swept);
  });
}

function listCost(size) {
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', 'sipwatch');
    await notifier('setListSize', size);
    await subscriber('step', 'openList', port);
    const cost = async (total, onlyOne) => {
      await notifier('blast', Math.ceil(total / 3), onlyOne);
      const [before, changesBefore] = [await subscriber('mark'), await subscriber('step', 'listChanges')];
      await notifier('blast', total, onlyOne);
      const changes = (await subscriber('step', 'listChanges')) - changesBefore;
      if (changes !== total * (onlyOne ? 1 : size)) throw new Error(`The list told ${changes} changes.`);
      return ((await subscriber('mark')).cpuMicros - before.cpuMicros) / total;
    };
    return { full: await cost(Math.min(1000, Math.ceil(150_000 / size)), false), one: await cost(15_000, true) };
  });
}

/** The first full state comes to a process that has compiled nothing yet, and each of five more changes every member. */
function listStalls(size) {
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', 'sipwatch');
    await notifier('setListSize', size);
    const stalls = [(await subscriber('timed', 'openList', port)).stallMs];
    for (let round = 0; round < 5; round++) {
      await subscriber('watchStalls');
      await notifier('blast', 1);
      stalls.push(await subscriber('longestStallMs'));
    }
    return stalls;
  });
}

export async function lists() {
  console.log('A list of dialogs over TCP, in CPU time');
  const [ten, thousand, large] = [await listCost(10), await listCost(1000), await listCost(10_000)];
  judge(
    `full state of 10,000 members (${(large.full / 1000).toFixed(0)} ms) against 1,000 (${(thousand.full / 1000).toFixed(1)} ms)`,
    large.full / thousand.full,
    12,
  );
  judge(
    `one member's change among 10,000 (${large.one.toFixed(0)} µs) against 10 (${ten.one.toFixed(0)} µs)`,
    large.one / ten.one,
    1.3,
  );
  const stalls = await listStalls(10_000);
  judge(
    `longest stall while 10,000 members arrive (${stalls.map(Math.round).join(', ')} ms)`,
    Math.max(...stalls),
    50,
    ' ms',
  );
  const larger = await listCost(20_000);
  console.log(`  full state of 20,000 members against 10,000: ${(larger.full / large.full).toFixed(2)}`);
}

export function churn() {
  console.log('100,000 watches opened and closed');
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', 'sipwatch');
    // As long as the measured run, so that compiled code and tables have reached their size.
    await subscriber('step', 'churn', port, 100_000);
    const before = await subscriber('heap', IDLE_MS);
    await subscriber('step', 'churn', port, 100_000);
    judge('heap growth for each cycle', ((await subscriber('heap', IDLE_MS)) - before) / 100_000, 5, ' bytes');
    judge('subscriptions left on the server', (await notifier('counts')).dialogs, 0);
    judge('handles open after close', (await subscriber('step', 'close')).length, 0);
  });
}

export async function kamailio(count = 100_000, port = 25_160) {
  if (!existsSync('/usr/sbin/kamailio')) return console.log('Kamailio is not installed, so that part is left out.');
  console.log(`${count.toLocaleString('en')} dialog watches against Kamailio, without digest`);
  const directory = mkdtempSync(join(tmpdir(), 'sipwatch-bench-'));
  const script = fileURLToPath(new URL('../interop/lab/run-kamailio', import.meta.url));
  const lab = spawn('bash', [script, directory, String(port)], {
    env: { ...process.env, LAB_AUTH: '0', LAB_SHM_MB: '4096' },
    detached: true,
    stdio: 'ignore',
  });
  const subscriber = start('subscriber.js');
  try {
    await sleep(4000);
    await subscriber.call('load', 'sipwatch');
    const { result, seconds, p99Ms } = await subscriber.call('timed', 'hold', port, count);
    console.log(
      `  ${result.watches.active} were active after ${seconds.toFixed(0)} s, with ${result.retransmissions} retransmissions and a 99th percentile of event-loop delay of ${p99Ms.toFixed(1)} ms`,
    );
  } finally {
    process.kill(-lab.pid, 'SIGKILL');
    await Promise.all([once(lab, 'exit'), subscriber.stop()]);
    rmSync(directory, { recursive: true });
  }
}
