import { inspect } from 'node:util';
import { Fleet, type WorkOptions } from '@sipwatch/fleet';
import { watch } from '@sipwatch/ua-core';
import { describe, expect, test } from 'vitest';
import { MINUTE, office } from '../../ua-core/test/office.js';
import { record, words } from '../../ua-core/test/support.js';
import { instanceIdOf, shardOf } from '../src/identity.js';
import { testOneWorker } from './contract.js';
import { fleetScene } from './support.js';

describe('without Redis', () => testOneWorker(() => ({})));

describe('on the virtual clock', () => {
  async function scene(count: number, work: Partial<WorkOptions> = {}) {
    const context = await office();
    const fleet = await Fleet.open();
    const warnings = record(fleet, 'warning');
    const startedAt: number[] = [];
    const ids = Array.from({ length: count }, (_, index) => `u${index}`);
    for (const id of ids) await fleet.put(id, {});
    await fleet.work({
      endpoint: context.endpoint,
      options(_, id) {
        startedAt.push(context.world.now);
        return { uri: `sip:${id}@example.com`, server: '10.0.0.1:5060', password: 'secret' };
      },
      ...work,
    });
    const active = () => fleet.stats().accounts.active;
    return { ...context, fleet, ids, warnings, startedAt, active };
  }

  test('starts are paced', async () => {
    const { world, startedAt, active } = await scene(150, { startsPerSecond: 50 });
    await world.until(() => active() === 150, 4000);
    const busiest = Math.max(
      ...startedAt.map((from) => startedAt.filter((at) => at >= from && at < from + 200).length),
    );
    expect(busiest).toBeLessThanOrEqual(11);
  });

  test('retries of wrong passwords stay under a ban, and all are tried once one works', async () => {
    const { world, pbx, ids, active } = await scene(20);
    for (const id of ids) pbx.passwords.set(id, 'changed');
    await world.advance(MINUTE);
    pbx.failures.length = 0;
    await world.advance(35 * MINUTE);
    expect(pbx.worstWindow()).toBeGreaterThan(0);
    expect(pbx.worstWindow()).toBeLessThan(10);
    pbx.passwords.clear();
    await world.until(() => active() === 20, 11 * MINUTE);
  });

  test('an account whose server is away fails with the cause, warns once, and starts when the server is back', async () => {
    const { world, fleet, warnings, active } = await scene(1);
    world.route = () => [];
    await world.advance(5 * MINUTE);
    expect([await fleet.read('u0'), warnings.length]).toMatchObject([
      { status: 'failed', cause: { code: 'TIMEOUT' } },
      1,
    ]);
    world.route = () => [1];
    await world.until(() => active() === 1, MINUTE);
  });

  test('accounts that keep failing do not hold up a new one', async () => {
    const { world, fleet, active } = await scene(100, {
      startsPerSecond: 2,
      options: (_, id) => ({ uri: id === 'new' ? 'sip:new@example.com' : '', server: '10.0.0.1', password: 'secret' }),
    });
    await world.until(() => fleet.stats().accounts.failed === 100, 51_000);
    await fleet.put('new', {});
    await world.until(() => active() === 1, 1000);
  });

  test('a start that hangs fails in a minute', async () => {
    const { world, fleet, pbx } = await scene(1, { start: () => new Promise(() => {}) });
    await world.advance(MINUTE + 1000);
    expect([await fleet.read('u0'), pbx.contacts('u0')]).toMatchObject([
      { status: 'failed', cause: { code: 'HANDLER_FAILED' } },
      [],
    ]);
  });

  test('an outage shows in the account and its watch, and a user agent that the application closes comes back', async () => {
    const { world, fleet, endpoint, active } = await scene(1, { start: (ua) => ({ bob: watch(ua, words, 'bob') }) });
    const statuses = async () => fleet.read('u0').then((account) => [account!.status, account!.watches.bob.status]);
    await world.advance(1000);
    world.route = () => [];
    await world.advance(2 * MINUTE);
    expect(await statuses()).toEqual(['recovering', 'recovering']);
    world.route = () => [1];
    await world.advance(MINUTE);
    expect(await statuses()).toEqual(['active', 'active']);
    await world.finish(endpoint.accounts[0].close());
    await world.advance(100);
    expect(await statuses()).toEqual(['failed', 'recovering']);
    await world.until(() => active() === 1);
  });
});

test('a password that options gives wrongly is not in the stored cause', async () => {
  const { worker } = await fleetScene({});
  const wrong = [
    { password: 73519 },
    { password: { value: '73519' } },
    { passwordHash: '73519' },
    { uri: 'sip:alice:73519@exa mple.com' },
    { server: 'sip:alice:73519@exa mple.com' },
  ];
  const usual = { uri: 'sip:alice@example.com', server: '127.0.0.1:9' };
  const fleet = await worker({ options: (index) => ({ ...usual, ...wrong[index] }) as never });
  for (const index of wrong.keys()) {
    await fleet.put(`u${index}`, index);
    await expect
      .soft(fleet.send(`u${index}`, 0, { timeoutSeconds: 1 }))
      .rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    expect.soft(JSON.stringify(await fleet.read(`u${index}`))).not.toContain('73519');
  }
});

test("an account's shard and instance never change", () => {
  expect([shardOf('alice', 64), instanceIdOf('sipwatch', 'alice')]).toEqual([
    9,
    '6eabb3bd-1b52-8859-a454-5f1a4c4f25dc',
  ]);
});

test('bad input is refused with its cause, and no password is stored or shown', async () => {
  const fleet = await Fleet.open();
  const circle: Record<string, unknown> = {};
  circle.self = circle;
  for (const [attempt, message] of [
    [() => Fleet.open({ redis: 'localhost:6379' }), /must be a URL/],
    [() => Fleet.open({ redis: 'http://:hunter2@127.0.0.1' }), /^(?!.*hunter2).*must be a URL/],
    [() => Fleet.open({ redis: 'redis://:100%hunter2@127.0.0.1' }), /^(?!.*hunter2).*encodeURIComponent/],
    [() => Fleet.open({ redis: 'redis://127.0.0.1:1/hunter2@127.0.0.1' }), /^(?!.*hunter2).*encodeURIComponent/],
    [() => Fleet.open({ redis: 'redis://127.0.0.1:1/one' }), /must be a URL/],
    [() => Fleet.open({ reddis: '' } as never), /redis/],
    [() => Fleet.open({ prefix: 'a:b' }), /prefix/],
    [() => Fleet.open({ shards: 0 }), /shards/],
    [() => Fleet.open({ lockSeconds: 0.1 }), /lockSeconds/],
    [() => fleet.put('', {}), /id must be/],
    [() => fleet.put(7 as never, {}), /id must be/],
    [() => fleet.put('a\n', {}), /id must be/],
    [() => fleet.put('a', undefined), /not JSON/],
    [() => fleet.put('a', circle), /not JSON/],
    [() => fleet.put('a', 'x'.repeat(70_000)), /64 KiB/],
    [() => fleet.put('a', { uri: 'sip:a@example.com', password: 'hunter2' }), /^(?!.*hunter2).*stores none/],
    [() => fleet.put('a', { sip: { passwordHash: 'ab' } }), /stores none/],
    [() => fleet.put('a', { uri: 'sip:a:hunter2@example.com' }), /stores none/],
    [() => fleet.work({} as never), /needs options/],
    [() => fleet.send('a', 1, { timeoutSeconds: -1 }), /timeoutSeconds/],
    [async () => fleet.events({ after: 'yesterday' }), /id of an event/],
  ] as const) {
    await expect
      .soft(attempt())
      .rejects.toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) });
  }
  expect([await fleet.ids(), inspect(fleet)]).toEqual([[], expect.stringContaining('isConnected: true')]);
  await fleet.close();
});
