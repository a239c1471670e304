// Fleets on a real Redis, with their workers in this process. fleet-processes.test.ts has the kills and freezes.
import { readFileSync } from 'node:fs';
import { onCall, placeCall } from '@sipwatch/call-control';
import { Fleet } from '@sipwatch/fleet';
import { watchMailbox } from '@sipwatch/mwi-client';
import { UserAgent } from '@sipwatch/ua-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ALICE, BOB } from '../../packages/call-control/test/support.js';
import { testOneWorker } from '../../packages/fleet/test/contract.js';
import { fleetScene, follow, newCount } from '../../packages/fleet/test/support.js';
import { freePorts } from '../support/ports.js';
import { RedisServer } from '../support/redis.js';
import { cable, client, holders, names, optionsOn, ownRedis, SLOW } from './support/fleet.js';

let shared: RedisServer;
beforeAll(async () => void (shared = await RedisServer.start(await freePorts(1))));
afterAll(() => shared.stop());

describe('one worker', () => testOneWorker(() => optionsOn(shared)));

test('workers share the accounts, and moving them repeats no change', async () => {
  const { server, open, worker } = await fleetScene(optionsOn(shared));
  const [reader, ids, changes] = [await open(), names(40), [] as string[]];
  const seen = follow(reader);
  const work = {
    // The watch has its first NOTIFY before the fleet has learnt its name.
    async start(ua: UserAgent, _: unknown, id: string) {
      const mailbox = watchMailbox(ua).on('change', () => changes.push(id));
      await mailbox.ready();
      return { mailbox };
    },
    command: (ua: UserAgent) => ua.endpoint.port,
  };
  for (const id of ids) await Promise.all([server.setMailbox(id, { new: 1 }), reader.put(id, {})]);
  const first = await worker(work);
  await seen.shows(ids, 1);
  const others = [await worker(work), await worker(work)];
  await expect.poll(() => [first, ...others].map((fleet) => fleet.stats().shards).sort(), SLOW).toEqual([2, 3, 3]);
  expect(new Set(await Promise.all(ids.map((id) => reader.send(id)))).size).toBe(3);

  await first.close();
  expect(new Set(await holders(reader, ids))).toEqual(new Set(others.map(({ name }) => name)));
  await seen.shows(ids, 1);
  expect(server.stats()).toMatchObject({ bindings: 40, subscriptions: 40 });
  expect([changes.length, seen.events.filter(({ changed }) => changed).length]).toEqual([40, 40]);
});

test('a voicemail that came while no worker ran is one change, and an unchanged mailbox is none', async () => {
  const { server, open, worker } = await fleetScene(optionsOn(shared));
  const reader = await open();
  const before = follow(reader);
  for (const id of ['alice', 'bob']) await Promise.all([server.setMailbox(id, { new: 1 }), reader.put(id, {})]);
  const first = await worker();
  await before.shows(['alice', 'bob'], 1);
  await first.close();
  await server.setMailbox('alice', { new: 2 });
  const [after, changes] = [follow(reader), [] as unknown[]];
  await worker({
    start: (ua, _, id) => ({
      mailbox: watchMailbox(ua).on('change', (state, old) => changes.push([id, newCount(old), newCount(state)])),
    }),
  });
  await after.shows(['alice'], 2);
  await after.shows(['bob'], 1);
  expect(changes).toEqual([['alice', 1, 2]]);
  expect(after.events.filter(({ changed }) => changed)).toMatchObject([{ account: 'alice', watch: 'mailbox' }]);
});

test('a shard with a call stays where it is', async () => {
  const { server, worker } = await fleetScene({ ...optionsOn(shared), shards: 2 });
  const first = await worker({
    async start(ua) {
      onCall(ua, async (call) => void (await call.answer({ sdp: BOB })));
      await ua.refresh();
    },
    command: () => true,
  });
  const ids = names(6);
  const caller = await UserAgent.start(server.userAgentOptions('caller'));
  onTestFinished(() => caller.close());
  for (const id of ids) await first.put(id, {}).then(() => first.send(id));
  const calls = ids.map((id) => placeCall(caller, id, { sdp: ALICE }));
  await Promise.all(calls.map((call) => call.answered()));
  const second = await worker({ command: () => true });
  await Promise.all(calls.slice(1).map((call) => call.hangup()));
  await expect.poll(() => second.stats().shards, SLOW).toBe(1);
  expect([calls[0].status, await holders(first, ['u0'])]).toEqual(['active', [first.name]]);
});

test('a worker that is cut off serves on, vouches for nothing, and leaves its successor alone', async () => {
  const { server, open, worker, warnings } = await fleetScene(optionsOn(shared));
  const [line, reader, ids, agents] = [await cable(shared), await open(), names(10), [] as UserAgent[]];
  const seen = follow(reader);
  const start = (ua: UserAgent) => (agents.push(ua), { mailbox: watchMailbox(ua) });
  const cutOff = await worker({ start }, { redis: line.url });
  for (const id of ids) await reader.put(id, {});
  await seen.shows(ids, 0);
  const lastActive = seen.latest('u0', 'mailbox')!;

  line.isCut = true;
  await server.setMailbox('u0', { new: 1 });
  await seen.until(() => ids.every((id) => seen.latest(id, 'mailbox')!.status === 'recovering'));
  expect(await reader.read('u0')).toEqual({
    data: {},
    status: 'recovering',
    cause: expect.objectContaining({ code: 'UNAVAILABLE' }),
    watches: { mailbox: expect.objectContaining({ status: 'recovering' }) },
  });
  const replay = reader.events({ after: seen.events[seen.events.indexOf(lastActive) - 1].id });
  expect((await replay.next()).value).toMatchObject({ id: lastActive.id, status: 'recovering' });
  await agents[0].refresh();

  const successor = await worker({ command: (ua) => ua.refresh() });
  await server.setMailbox('u0', { new: 2 });
  await seen.shows(['u0'], 2);
  await seen.shows(ids.slice(1), 0);
  const stale = [...agents];
  for (const ua of stale) await expect(ua.refresh()).rejects.toMatchObject({ reason: 'displaced' });
  await expect.poll(() => warnings.map(({ code }) => code), SLOW).toContain('UNAVAILABLE');

  line.isCut = false;
  await expect.poll(() => stale.every(({ status }) => status === 'closed'), SLOW).toBe(true);
  await expect.poll(() => [cutOff.stats().shards, successor.stats().shards], SLOW).toEqual([4, 4]);
  await seen.shows(ids.slice(1), 0);
  await seen.shows(['u0'], 2);
  const counts = seen.events
    .filter(({ account, changed }) => account === 'u0' && changed)
    .map(({ state }) => newCount(state) ?? 0);
  expect([counts, server.stats().bindings]).toEqual([[0, 2], 10]);
});

test.for(['killed', 'frozen'])(
  'while Redis is %s, SIP goes on and readers are told; after it, nothing has moved',
  async (fault) => {
    const redis = await ownRedis();
    const { server, open, worker } = await fleetScene(optionsOn(redis));
    const [reader, ids] = [await open(), names(20)];
    let starts = 0;
    const work = { start: (ua: UserAgent) => (starts++, { mailbox: watchMailbox(ua) }) };
    const workers = [await worker(work), await worker(work)];
    await expect.poll(() => workers.map((fleet) => fleet.stats().shards), SLOW).toEqual([4, 4]);
    const seen = follow(reader);
    for (const id of ids) await reader.put(id, {});
    await seen.shows(ids, 0);
    const before = await holders(reader, ids);

    if (fault === 'killed') await redis.kill();
    else redis.signal('SIGSTOP');
    expect(await seen.ended).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining('cannot be known'),
    });
    await expect(reader.read('u0')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    await expect(reader.send('u0')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    await expect
      .poll(() => workers.map((fleet) => fleet.stats()), SLOW)
      .toMatchObject(Array(2).fill({ shards: 0, isConnected: false }));
    for (let count = 1; count <= 20; count++) await Promise.all(ids.map((id) => server.setMailbox(id, { new: count })));
    expect(workers[0].stats().unwritten + workers[1].stats().unwritten).toBeLessThanOrEqual(2 * ids.length);
    expect(server.stats()).toMatchObject({ bindings: 20, subscriptions: 20 });

    if (fault === 'killed') await redis.launch();
    else redis.signal('SIGCONT');
    const mailboxes = async () => Promise.all(ids.map(async (id) => (await reader.read(id))!.watches.mailbox));
    const right = { status: 'active', state: { summaries: { 'voice-message': { new: 20 } } } };
    await expect.poll(mailboxes, SLOW).toMatchObject(ids.map(() => right));
    expect([await holders(reader, ids), starts]).toEqual([before, 20]);
    expect((await reader.events({ after: seen.events.at(-1)!.id }).next()).done).toBe(false);
  },
);

test('a Redis that returns empty is an error that says so, and the accounts stay registered', async () => {
  const redis = await ownRedis();
  const { server, worker, warnings } = await fleetScene(optionsOn(redis));
  const fleet = await worker({ command: () => true });
  await fleet.put('alice', {}).then(() => fleet.send('alice'));
  await redis.wipe();
  await redis.launch();
  const empty = { code: 'OUT_OF_SYNC', message: expect.stringContaining('come back empty') };
  await expect.poll(() => warnings.at(-1), SLOW).toMatchObject(empty);
  for (const attempt of [fleet.read('alice'), fleet.put('bob', {}), fleet.ids(), fleet.events().next()].map((promise) =>
    promise.catch((error) => error),
  ))
    expect(await attempt).toMatchObject(empty);
  expect([fleet.stats(), server.stats().bindings]).toMatchObject([{ isConnected: false, accounts: { active: 1 } }, 1]);
});

test('a Redis that has lost its last writes is brought up to date, and its readers are told', async () => {
  const redis = await ownRedis([]);
  const { server, worker } = await fleetScene(optionsOn(redis));
  const fleet = await worker();
  const seen = follow(fleet);
  await fleet.put('alice', {});
  await seen.shows(['alice'], 0);
  const admin = client(redis);
  await admin.save();
  admin.disconnect();
  await Promise.all([server.setMailbox('alice', { new: 1 }), fleet.put('bob', {})]);
  await seen.shows(['alice'], 1);
  await seen.shows(['bob'], 0);
  await redis.kill();
  await redis.launch();
  await expect.poll(async () => newCount((await fleet.read('alice'))!.watches.mailbox.state), SLOW).toBe(1);
  await expect.poll(() => server.stats().bindings, SLOW).toBe(1);
  await expect(fleet.events({ after: seen.events.at(-1)!.id }).next()).rejects.toMatchObject({ code: 'OUT_OF_SYNC' });
});

test('opening says what is wrong, and never shows the password', async () => {
  const redis = await ownRedis(['--requirepass', 'hunter2']);
  const failure = (options: object) =>
    Fleet.open(options).catch((error) => `${error.code} ${error.message} ${error.cause}`);
  const url = (password: string, port = redis.port) => `redis://:${password}@127.0.0.1:${port}`;
  expect(await failure({ redis: url('hunter3') })).toMatch(/^AUTH_FAILED (?!.*hunter)/);
  expect(await failure({ redis: redis.url })).toMatch(/^AUTH_FAILED/);
  expect(await failure({ redis: url('hunter2', await freePorts(1)) })).toMatch(
    /^UNAVAILABLE (?!.*hunter).*ECONNREFUSED/,
  );
  expect(await failure({ redis: `${url('hunter2')}/99` })).toMatch(/^INVALID_ARGUMENT .*database 99/);
  const fleet = await Fleet.open({ redis: url('hunter2') });
  expect(JSON.stringify(fleet)).not.toContain('hunter');
  await fleet.close();
  expect(await failure({ redis: url('hunter2'), shards: 3 })).toMatch(/^INVALID_ARGUMENT .*64 shards/);
  await client(shared).hset('later:fleet', { format: 2 });
  expect(await failure({ redis: shared.url, prefix: 'later' })).toMatch(/^UNSUPPORTED .*Upgrade/);
});

test('fleets on two databases of one Redis know nothing of each other', async () => {
  const { worker } = await fleetScene(optionsOn(shared));
  const on = (database: number) => worker({ command: (ua) => ua.uri }, { redis: `${shared.url}/${database}` });
  const [one, two] = [await on(1), await on(2)];
  await Promise.all([one.put('desk', { user: 'alice' }), two.put('desk', { user: 'bob' }), two.put('carol', {})]);
  expect([await one.send('desk'), await two.send('desk'), await one.ids()]).toEqual([
    'sip:alice@example.com',
    'sip:bob@example.com',
    ['desk'],
  ]);
});

test('a fleet stored in format 1 opens, whole, and Redis gets no password', async () => {
  const redis = await ownRedis();
  const admin = client(redis);
  const fixture = new URL('../../packages/fleet/test/fixtures/fleet-v1.json', import.meta.url);
  for (const [command, ...args] of JSON.parse(readFileSync(fixture, 'utf8'))) await admin.call(command, args);
  const { server, open, worker } = await fleetScene({ redis: redis.url });
  const reader = await open();
  expect((await reader.ids()).sort()).toEqual(['alice', 'bob']);
  expect(await reader.read('alice')).toMatchObject({
    data: { user: 'alice' },
    status: 'recovering',
    watches: { mailbox: { status: 'recovering', state: { summaries: { 'voice-message': { new: 2 } } } } },
  });
  expect((await reader.events({ after: '0' }).next()).value).toMatchObject({ account: 'alice', status: 'connecting' });

  const traffic: string[] = [];
  const monitor = (await admin.monitor()).on('monitor', (_, args) => traffic.push(args.join(' ')));
  onTestFinished(() => monitor.disconnect());
  await Promise.all([server.setMailbox('alice', { new: 2 }), server.setMailbox('bob', { new: 1 })]);
  const [seen, changes] = [follow(reader), [] as string[]];
  await worker({ start: (ua, _, id) => ({ mailbox: watchMailbox(ua).on('change', () => changes.push(id)) }) });
  await seen.shows(['alice'], 2);
  await seen.shows(['bob'], 1);
  expect([changes, seen.events.filter(({ changed }) => changed).map(({ account }) => account)]).toEqual([
    ['bob'],
    ['bob'],
  ]);
  expect(traffic.join('\n')).toContain('voice-message');
  expect(traffic.join('\n')).not.toContain(server.userAgentOptions('alice').password);
});
