// Moves one file of random bytes over loopback, between two processes: by a plain TCP pipe and by MSRP, in turns.
// Usage: node test/bench/msrp.js [megabytes = 1000] [rounds = 5]

import { fork } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { on, once } from 'node:events';
import { appendFileSync, createReadStream, mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { MsrpEndpoint } from 'sipwatch/msrp-session';
import { judge, median } from './harness.js';

const MB = 1e6;
const HOST = '127.0.0.1';
const LARGE_READ_BYTES = 512 * 1024;
const SLOW_MB_PER_SECOND = 150;

const [BASELINE, DEFAULT, SLOW] = ['plain TCP pipe', 'sendFile(path)', 'sendFile(path), slow receiver'];
/** These run in every round, and the rest once. */
const COMPARED = [BASELINE, DEFAULT];
const CASES = {
  [BASELINE]: { msrp: false },
  [DEFAULT]: { msrp: true, hash: 'own' },
  [SLOW]: { msrp: true, hash: 'own', slow: true },
  'sendFile(path, { hash })': { msrp: true, hash: 'given' },
  'sendFile(path, { hash: false })': { msrp: true },
  'TCP pipe, 512 KiB reads': { msrp: false, readBytes: LARGE_READ_BYTES },
  'TCP pipe, 512 KiB reads, both SHA-1 passes': { msrp: false, readBytes: LARGE_READ_BYTES, hash: 'own' },
};

/** Counts bytes. A slow one first stands still for a second, and then keeps to its rate. */
function counter({ slow }, hash) {
  const start = performance.now() + 1000;
  const sink = new Writable({
    write(bytes, _, done) {
      sink.bytes += bytes.length;
      hash?.update(bytes);
      const earlyMs = slow ? start + sink.bytes / (SLOW_MB_PER_SECOND * 1000) - performance.now() : 0;
      if (earlyMs > 5) void sleep(earlyMs).then(() => done());
      else done();
    },
  });
  return Object.assign(sink, { bytes: 0 });
}

async function hashOf(path) {
  const hash = createHash('sha1');
  for await (const bytes of createReadStream(path, { highWaterMark: LARGE_READ_BYTES })) hash.update(bytes);
  return hash.digest('hex');
}

/** Each side sets up its connection, and returns the work to be measured. */
const SIDES = {
  async pipeReceiver(job, peer) {
    const server = createServer().listen(0, HOST);
    await once(server, 'listening');
    peer.say(server.address().port);
    const [socket] = await once(server, 'connection');
    return async () => {
      const hash = job.hash && createHash('sha1');
      const sink = counter(job, hash);
      await pipeline(socket, sink);
      if (hash && hash.digest('hex') !== job.sha1) throw new Error('The hash differs.');
      return sink.bytes;
    };
  },
  async pipeSender(job, peer) {
    const socket = connect(await peer.hear(), HOST);
    await once(socket, 'connect');
    return async () => {
      if (job.hash) await hashOf(job.path);
      await pipeline(createReadStream(job.path, { highWaterMark: job.readBytes }), socket);
    };
  },
  async msrpReceiver(job, peer) {
    const answer = await new MsrpEndpoint({ host: HOST }).answer(await peer.hear());
    peer.say(answer.sdp);
    const session = await answer.connect();
    return async () => {
      const offered = new Promise((resolve) => session.once('file', resolve));
      void answer.answer(await peer.hear()).then(peer.say);
      const sink = counter(job);
      await pipeline((await offered).accept(), sink);
      return sink.bytes;
    };
  },
  async msrpSender(job, peer) {
    const exchange = (sdp) => (peer.say(sdp), peer.hear());
    const offer = await new MsrpEndpoint({ host: HOST }).offer({ renegotiate: exchange });
    const session = await offer.connect(await exchange(offer.sdp));
    const hash = { given: { algorithm: 'sha-1', value: job.sha1 }, own: undefined, none: false }[job.hash ?? 'none'];
    return async () => void (await session.sendFile(job.path, { hash }));
  },
};

async function child(side, job) {
  const inbox = on(process, 'message');
  const hear = async () => (await inbox.next()).value[0];
  process.on('disconnect', () => process.exit());
  process.send({ started: true });
  const work = await SIDES[side](job, { hear, say: (relayed) => process.send({ relayed }) });
  const [rss, cpu, start] = [process.memoryUsage.rss(), process.cpuUsage(), performance.now()];
  const bytes = await work();
  const { user, system } = process.cpuUsage(cpu);
  const extraMb = (process.resourceUsage().maxRSS * 1024 - rss) / MB;
  process.send({ result: { bytes, seconds: (performance.now() - start) / 1000, cpu: (user + system) / 1e6, extraMb } });
}

async function measure(job) {
  const children = ['Sender', 'Receiver'].map((role) =>
    fork(fileURLToPath(import.meta.url), ['child', (job.msrp ? 'msrp' : 'pipe') + role, JSON.stringify(job)], {
      timeout: 300_000,
    }),
  );
  const outcome = (one, index) =>
    new Promise((resolve, reject) => {
      one.on('exit', () => reject(new Error(`The ${index === 0 ? 'sender' : 'receiver'} ended without a result.`)));
      one.on('message', ({ relayed, result }) => {
        if (relayed) void started.then(() => children[1 - index].send(relayed, () => {}));
        if (result) resolve(result);
      });
    });
  const started = Promise.all(children.map((one) => once(one, 'message')));
  try {
    const [sender, receiver] = await Promise.all(children.map(outcome));
    if (receiver.bytes !== job.size) throw new Error(`${receiver.bytes} of ${job.size} bytes arrived.`);
    return { seconds: Math.max(sender.seconds, receiver.seconds), sender, receiver };
  } finally {
    for (const one of children) one.kill();
  }
}

async function main(megabytes, rounds) {
  if (![megabytes, rounds].every((count) => Number.isInteger(count) && count > 0))
    throw new Error('Usage: node test/bench/msrp.js [megabytes] [rounds]');
  const folder = mkdtempSync(join(tmpdir(), 'sipwatch-bench-'));
  const runs = new Map(Object.keys(CASES).map((name) => [name, []]));
  try {
    const path = join(folder, 'random.bin');
    for (let written = 0; written < megabytes; written++) appendFileSync(path, randomBytes(MB));
    const file = { path, size: megabytes * MB, sha1: await hashOf(path) };
    for (let round = 0; round < rounds; round++) {
      for (const [name, job] of Object.entries(CASES))
        if (round === 0 || COMPARED.includes(name)) runs.get(name).push(await measure({ ...job, ...file }));
    }
  } finally {
    rmSync(folder, { recursive: true });
  }

  report(runs, megabytes, rounds);
}

function report(runs, megabytes, rounds) {
  const peak = (results, sides) => Math.max(...results.flatMap((result) => sides.map((side) => result[side].extraMb)));
  console.log(`MSRP: a file of ${megabytes} MB between two processes, to a reader that counts its bytes`);
  console.log(
    '  The baseline is a plain TCP pipe: pipeline(createReadStream(path), socket), with no options and no hash.',
  );
  // The machine's speed drifts, so each transfer is set against the pipe that ran just before it.
  const ratios = runs.get(DEFAULT).map(({ seconds }, round) => seconds / runs.get(BASELINE)[round].seconds);
  judge(`time of ${DEFAULT} against the baseline, median of ${rounds}`, median(ratios), 2, '×');
  for (const name of [DEFAULT, SLOW])
    judge(`most extra memory on either side, ${name}`, peak(runs.get(name), ['sender', 'receiver']), 64, ' MB');

  console.log(`  For information. The rounds gave ${ratios.map((ratio) => ratio.toFixed(2)).join(', ')}.`);
  const row = (results) => {
    const middle = (pick) => median(results.map(pick));
    const both = (figure) => ['sender', 'receiver'].map(figure).join(' + ');
    return {
      runs: results.length,
      'MB/s': Math.round(megabytes / middle(({ seconds }) => seconds)),
      'CPU s, sender + receiver': both((side) => middle((result) => result[side].cpu).toFixed(2)),
      'extra MB, sender + receiver': both((side) => Math.round(peak(results, [side]))),
    };
  };
  console.table(Object.fromEntries([...runs].map(([name, results]) => [name, row(results)])));
}

const [first, ...rest] = process.argv.slice(2);
if (first === 'child') await child(rest[0], JSON.parse(rest[1]));
else await main(Number(first ?? 1000), Number(rest[0] ?? 5));
