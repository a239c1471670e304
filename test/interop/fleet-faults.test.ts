// Faults of Redis, and of the way to it, that are less plain than its being down.
import { once } from 'node:events';
import { watchMailbox } from '@sipwatch/mwi-client';
import type { UserAgent } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { fleetScene, follow, newCount } from '../../packages/fleet/test/support.js';
import { freePorts } from '../support/ports.js';
import { cable, client, holders, names, optionsOn, ownRedis, SLOW, type Wire } from './support/fleet.js';

async function scene(options = {}) {
  const redis = await ownRedis();
  const settings = { ...optionsOn(redis), ...options };
  return { redis, settings, line: await cable(redis), ...(await fleetScene(settings)) };
}

// This comes first, since the connection has to go while BullMQ is being loaded.
test('work and close end when Redis goes just as a worker joins', async () => {
  const { open, line } = await scene();
  const fleet = await open({ redis: line.url });
  line.tap = (text, { near, far }) => {
    if (!text.includes(fleet.name)) return;
    far.once('data', () => {
      line.isCut = true;
      near.end();
    });
  };
  const working = fleet.work({ endpoint: { host: '127.0.0.1' }, options: (data) => data });
  await expect(working).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  await fleet.close();
});

test('a write that arrives after it was given up does not undo a later one', async () => {
  const { server, open, worker, line } = await scene({ lockSeconds: 30 });
  const reader = await open();
  const seen = follow(reader);
  await worker({}, { redis: line.url });
  await reader.put('alice', {});
  await seen.shows(['alice'], 0);
  const delayed = new Promise<Wire>((resolve) => {
    line.tap = (text, wire) => {
      if (!text.includes('voice-message')) return;
      line.tap = undefined;
      resolve(Object.assign(wire, { held: [] }));
    };
  });
  await server.setMailbox('alice', { new: 1 });
  const { far, held } = await delayed;
  await server.setMailbox('alice', { new: 2 });
  await seen.shows(['alice'], 2);
  far.write(Buffer.concat(held!));
  await once(far, 'data');
  expect(newCount((await reader.read('alice'))!.watches.mailbox.state)).toBe(2);
});

test('a worker whose listening connection dies unseen takes commands again', async () => {
  const { open, worker, line } = await scene();
  let listening!: Wire;
  line.tap = (text, wire) => /subscribe/i.test(text) && (listening = wire);
  await worker({ command: () => 'here' }, { redis: line.url });
  const sender = await open();
  await sender.put('alice', {});
  listening.held = [];
  listening.far.removeAllListeners('close').destroy();
  expect(await sender.send('alice')).toBe('here');
});

test('a worker whose connection drops while it subscribes again takes commands', async () => {
  const { open, worker, line, redis } = await scene();
  await worker({ command: () => 'here' }, { redis: line.url });
  const sender = await open();
  await sender.put('alice', {}).then(() => sender.send('alice'));
  const droppedAgain = new Promise<void>((resolve) => {
    const old = [...line.wires];
    line.tap = (text, wire) => {
      if (old.includes(wire) || !/subscribe/i.test(text)) return;
      line.tap = undefined;
      Object.assign(wire, { held: [] }).near.destroy();
      resolve();
    };
  });
  await client(redis).client('KILL', 'TYPE', 'pubsub');
  await droppedAgain;
  expect(await sender.send('alice', 0, { timeoutSeconds: 5 })).toBe('here');
});

test('a command that has run is not reported as one that has not', async () => {
  const { open, worker, line } = await scene();
  let runs = 0;
  await worker({ command: () => ++runs });
  const sender = await open({ redis: line.url });
  await sender.put('alice', {}).then(() => sender.send('alice'));
  // Redis takes the command, and its answer to that is lost.
  line.tap = (text, wire) => text.includes('"request"') && wire.far.removeAllListeners('data');
  expect(await sender.send('alice')).toBe(2);
});

test('a command that follows new data does not run with the old', async () => {
  const { open, worker } = await scene();
  await worker({ command: (ua) => ua.uri });
  const sender = await open();
  for (const user of ['alice', 'bob', 'carol']) {
    await sender.put('desk', { user });
    expect(await sender.send('desk')).toBe(`sip:${user}@example.com`);
  }
});

test.for(['full', 'read-only'])('while Redis is %s, nothing is active; after it, nothing has moved', async (fault) => {
  const { server, open, worker, redis, warnings } = await scene();
  const [reader, ids, admin] = [await open(), names(20), client(redis)];
  let starts = 0;
  const work = { start: (ua: UserAgent) => (starts++, { mailbox: watchMailbox(ua) }) };
  const workers = [await worker(work), await worker(work)];
  await expect.poll(() => workers.map((fleet) => fleet.stats().shards), SLOW).toEqual([4, 4]);
  const seen = follow(reader);
  for (const id of ids) await reader.put(id, {});
  await seen.shows(ids, 0);
  const before = await holders(reader, ids);

  if (fault === 'full') await admin.config('SET', 'maxmemory', '1');
  else await admin.replicaof('127.0.0.1', await freePorts(1));
  await Promise.all(ids.map((id) => server.setMailbox(id, { new: 1 })));
  const why = expect.stringMatching(/OOM|READONLY/);
  await expect(reader.put('new', {})).rejects.toMatchObject({ code: 'UNAVAILABLE', message: why });
  expect(await seen.ended).toMatchObject({ code: 'UNAVAILABLE' });
  const mailboxes = async () => Promise.all(ids.map(async (id) => (await reader.read(id))!.watches.mailbox));
  await expect.poll(mailboxes, SLOW).toMatchObject(ids.map(() => ({ status: 'recovering' })));
  expect.soft(workers.map((fleet) => fleet.stats())).toMatchObject(Array(2).fill({ shards: 0, isConnected: false }));
  expect(warnings).toMatchObject(Array(2).fill({ message: why }));

  if (fault === 'full') await admin.config('SET', 'maxmemory', '0');
  else await admin.replicaof('NO', 'ONE');
  const right = { status: 'active', state: { summaries: { 'voice-message': { new: 1 } } } };
  await expect.poll(mailboxes, SLOW).toMatchObject(ids.map(() => right));
  expect([await holders(reader, ids), starts, workers[0].stats().isConnected]).toEqual([before, 20, true]);
});

test("BullMQ's keys are made again if they go missing", async () => {
  const { worker, redis, settings } = await scene();
  const [fleet, admin] = [await worker(), client(redis)];
  await fleet.put('alice', {});
  const status = async () => (await fleet.read('alice'))!.status;
  await expect.poll(status).toBe('active');
  await admin.del(await admin.keys(`${settings.prefix}:bull:*`));
  expect(await status()).toBe('recovering');
  await expect.poll(status, { timeout: 10_000 }).toBe('active');
});
