// Three worker processes hold 3,000 accounts on Kamailio, and go through one fault after another.
import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import { Fleet, type FleetEvent } from '@sipwatch/fleet';
import { mwiPackage } from '@sipwatch/mwi-client';
import { UserAgent } from '@sipwatch/ua-core';
import { accountOf, listedContacts, RequestSeries, sendRequest } from '@sipwatch/ua-core/internal';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { newCount } from '../../packages/fleet/test/support.js';
import { freePorts } from '../support/ports.js';
import { RedisServer } from '../support/redis.js';
import { Kamailio } from './support/kamailio.js';

const LOCK_SECONDS = 5;
const PATIENCE = { timeout: 90_000, interval: 500 };
const IDS = Array.from({ length: 3000 }, (_, index) => `u${index}`);

let lab: Kamailio;
let redis: RedisServer;
let fleet: Fleet;
let pbx: UserAgent;
const workers: Awaited<ReturnType<typeof startWorker>>[] = [];
const warnings: string[] = [];
/** What the server holds for each account, and since when. */
const truth = new Map<string, { count: number; since: number; etag?: string }>();
/** What a reader of the events believes, and the longest that it has believed a wrong state to be active. */
const reader = {
  view: new Map<string, FleetEvent>(),
  changes: 0,
  longestLieMs: 0,
  outages: 0,
  stop: new AbortController(),
};
let reading: Promise<void>;

async function startWorker() {
  const args = [redis.url, `127.0.0.1:${lab.port}`, String(LOCK_SECONDS)];
  const child = fork(new URL('support/fleet-worker.js', import.meta.url), args, { execArgv: [] });
  child.on('message', ({ warning }: { warning?: string }) => warning && warnings.push(warning));
  const [{ name }] = await once(child, 'message');
  async function stats() {
    const messages = on(child, 'message');
    child.send('stats');
    for await (const [message] of messages) if (message.stats) return message.stats;
  }
  return { child, name, stats, exited: once(child, 'exit') };
}

async function inParallel<Item>(items: readonly Item[], act: (item: Item) => Promise<unknown>) {
  const rest = items.values();
  await Promise.all(
    Array.from({ length: 16 }, async () => {
      for (const item of rest) await act(item);
    }),
  );
}

/** Notes for how long `belief` has been wrong, if it is. */
function judge(id: string, belief: { status: string; state?: never } | undefined) {
  const { count, since } = truth.get(id)!;
  if (belief?.status === 'active' && newCount(belief.state) !== count)
    reader.longestLieMs = Math.max(reader.longestLieMs, performance.now() - since);
}

async function leaveVoicemails(ids: readonly string[]) {
  await inParallel(ids, async (id) => {
    const { count = 0, etag } = truth.get(id) ?? {};
    const since = performance.now();
    const { status, headers } = await pbx.request('PUBLISH', id, {
      headers: { Event: 'message-summary', Expires: '3600', 'SIP-If-Match': etag },
      contentType: mwiPackage.accept[0],
      body: `Messages-Waiting: yes\r\nVoice-Message: ${count + 1}/0\r\n`,
    });
    expect(status).toBe(200);
    truth.set(id, { count: count + 1, since, etag: headers.get('sip-etag') });
  });
}

/** Follows the events as an application should: while Redis is away it believes nothing, and then it resumes. */
async function read() {
  let after = '0';
  while (!reader.stop.signal.aborted) {
    try {
      for await (const event of fleet.events({ after, signal: reader.stop.signal })) {
        after = event.id;
        if (event.watch === undefined) continue;
        judge(event.account, reader.view.get(event.account));
        reader.view.set(event.account, event);
        if (event.changed) reader.changes++;
      }
    } catch (error) {
      expect(error).toMatchObject({ code: 'UNAVAILABLE' });
      reader.outages++;
      reader.view.clear();
      await vi.waitFor(() => fleet.read('u0'), PATIENCE);
    }
  }
}

/** Asks Kamailio itself, with a REGISTER that changes nothing. */
async function bindingsOf(id: string) {
  const ua = await UserAgent.start({ ...lab.account(id), register: false, endpoint: pbx.endpoint });
  const account = accountOf(ua);
  const series = new RequestSeries(account.runtime, ua.uri, account.address, account.domainUri);
  const { response } = await sendRequest(account, series, 'REGISTER', {});
  await ua.close();
  return listedContacts(response.headers).map(({ uri }) => uri);
}

async function wrongAccounts() {
  const wrong: string[] = [];
  await inParallel(IDS, async (id) => {
    const mailbox = (await fleet.read(id))!.watches.mailbox;
    judge(id, mailbox);
    for (const belief of [mailbox, reader.view.get(id)])
      if (belief?.status !== 'active' || newCount(belief.state) !== truth.get(id)!.count) wrong.push(id);
  });
  return wrong.slice(0, 5);
}

const shares = async () => (await Promise.all(workers.map(({ stats }) => stats()))).map(({ shards }) => shards).sort();

/** Every account has the right mailbox, and one binding, which is that of its worker. */
async function expectAllRight() {
  await expect.poll(shares, PATIENCE).toEqual(workers.length === 3 ? [21, 21, 22] : [32, 32]);
  await expect.poll(wrongAccounts, PATIENCE).toEqual([]);
  const wronglyBound: unknown[] = [];
  await inParallel(IDS, async (id) => {
    const [contact, bindings] = await Promise.all([fleet.send(id), bindingsOf(id)]);
    if (bindings.length !== 1 || bindings[0] !== contact) wronglyBound.push({ id, contact, bindings });
  });
  expect(wronglyBound.slice(0, 5)).toEqual([]);
  expect(reader.changes).toBe([...truth.values()].reduce((sum, { count }) => sum + count, 0));
  expect(reader.longestLieMs).toBeLessThanOrEqual(1000 * LOCK_SECONDS);
  expect(warnings.filter((warning) => !warning.startsWith('UNAVAILABLE Redis'))).toEqual([]);
  console.log(`The longest that a wrong state was called active: ${Math.round(reader.longestLieMs)} ms`);
  reader.longestLieMs = 0;
}

/** Every tenth account, from all the workers. */
const some = (offset: number) => IDS.filter((_, index) => index % 10 === offset);

beforeAll(async () => {
  lab = await Kamailio.start({ LAB_SHM_MB: '1024' });
  redis = await RedisServer.start(await freePorts(1));
  fleet = await Fleet.open({ redis: redis.url, lockSeconds: LOCK_SECONDS });
  pbx = await UserAgent.start({ ...lab.account('voicemail'), register: false });
  await leaveVoicemails(IDS);
  await inParallel(IDS, (id) => fleet.put(id, { uri: `sip:${id}@example.com` }));
  reading = read();
});

afterAll(async () => {
  reader.stop.abort();
  for (const { child } of workers) child.kill('SIGKILL');
  await Promise.all([fleet.close(), pbx.close()]);
  await Promise.all([redis.stop(), lab.stop()]);
  await reading;
});

const step = (name: string, act: () => Promise<void>) =>
  test(name, { timeout: 180_000 }, () => act().then(expectAllRight));

step('three workers share the accounts', async () => {
  workers.push(...(await Promise.all([1, 2, 3].map(startWorker))));
});

step('after kill -9', async () => {
  workers.shift()!.child.kill('SIGKILL');
  await leaveVoicemails(some(0));
});

step('after a worker has joined', async () => {
  workers.push(await startWorker());
  await leaveVoicemails(some(1));
});

step('after SIGSTOP and SIGCONT', async () => {
  const frozen = workers.shift()!;
  frozen.child.kill('SIGSTOP');
  try {
    await leaveVoicemails(some(2));
    await expectAllRight();
  } finally {
    workers.push(frozen);
  }
  // It wakes with the first voicemails in its socket, and must not write them over the second.
  await leaveVoicemails(some(2));
  await expect.poll(wrongAccounts, PATIENCE).toEqual([]);
  frozen.child.kill('SIGCONT');
});

step('after a restart of Redis', async () => {
  await redis.kill();
  await leaveVoicemails(some(3));
  await expect.poll(shares, PATIENCE).toEqual([0, 0, 0]);
  expect(reader.outages).toBe(1);
  await redis.launch();
});

step('through a rolling restart', async () => {
  for (const offset of [4, 5, 6]) {
    const [old] = workers;
    old.child.kill('SIGTERM');
    const [[exitCode]] = await Promise.all([old.exited, leaveVoicemails(some(offset))]);
    expect(exitCode).toBe(0);
    workers.splice(0, 1);
    workers.push(await startWorker());
  }
});
