import { describe, expect, test } from 'vitest';
import { watch } from '@sipwatch/ua-core';
import { openEndpointOn } from '@sipwatch/ua-core/internal';
import { behindNat, MINUTE, office, PHONE, Registrar } from './office.js';
import { words } from './support.js';

const REFUSALS: [string, Partial<Registrar>][] = [
  ['401', {}],
  ['403', { refusal: { status: 403 } }],
  ['bare401', { refusal: { status: 401 } }],
];
const times = (pbx: Registrar) => pbx.failures.map(({ at }) => Math.round(at / 1000)).join(' ');

describe.each(REFUSALS)('a changed password that gets %s', (_, settings) => {
  test.each([
    [50, true],
    [50, false],
    [500, false],
  ])('steady: %i watches, register %s', async (count, register) => {
    const { world, pbx, start } = await office(settings);
    const { ua } = await start({ register });
    for (let i = 0; i < count; i++) watch(ua, words, `u${i}`);
    await world.advance(6 * MINUTE);
    pbx.passwords.set('alice', 'changed');
    await world.advance(25 * MINUTE);
    expect(pbx.worstWindow(), times(pbx)).toBeLessThanOrEqual(4);
  });
  test('burst: 50 watches opened just after the change', async () => {
    const { world, pbx, start } = await office(settings);
    const { ua } = await start();
    await world.finish(watch(ua, words, 'bob').ready());
    await world.advance(10_000);
    pbx.passwords.set('alice', 'changed');
    for (let i = 0; i < 50; i++) watch(ua, words, `u${i}`);
    await world.advance(10 * MINUTE);
    expect(pbx.worstWindow(), times(pbx)).toBeLessThan(10);
  });
  test('burst: close() of 50 watches just after the change', async () => {
    const { world, pbx, start } = await office(settings);
    const { ua } = await start();
    for (let i = 0; i < 50; i++) watch(ua, words, `u${i}`);
    await world.advance(10_000);
    pbx.passwords.set('alice', 'changed');
    await world.finish(ua.close());
    expect(pbx.worstWindow(), times(pbx)).toBeLessThan(10);
  });
  test('burst: NAT change with 50 watches', async () => {
    const { world, pbx, start } = await office(settings);
    const nat = behindNat(world);
    const { ua } = await start();
    for (let i = 0; i < 50; i++) watch(ua, words, `u${i}`);
    await world.advance(1000);
    pbx.passwords.set('alice', 'changed');
    nat.port = 2000;
    await world.advance(30 * MINUTE);
    expect(pbx.worstWindow(), times(pbx)).toBeLessThanOrEqual(4);
  });
  test('wrong from the start, register false, 50 watches', async () => {
    const { world, pbx, start } = await office(settings);
    const { ua } = await start({ register: false, password: 'wrong' });
    for (let i = 0; i < 50; i++) watch(ua, words, `u${i}`);
    await world.advance(30 * MINUTE);
    expect(pbx.worstWindow(), times(pbx)).toBeLessThanOrEqual(4);
  });
  test.each(['own endpoints', 'tenant domains', 'spellings'])('shared: %s', async (kind) => {
    const { world, pbx, start } = await office(settings);
    world.resolver.addresses = async () => [{ address: '10.0.0.1' }];
    const runtime = world.runtime('10.0.0.2');
    for (let i = 0; i < 5; i++)
      await start(
        kind === 'own endpoints'
          ? { uri: `sip:u${i}@example.com`, endpoint: await openEndpointOn(runtime) }
          : kind === 'tenant domains'
            ? { uri: `sip:u${i}@t${i}.example.com`, server: undefined }
            : {
                uri: `sip:u${i}@example.com`,
                server: ['10.0.0.1', '10.0.0.1:5060', 'pbx.test', 'pbx.test:5060', 'sip:10.0.0.1;transport=udp'][i],
              },
      );
    for (let i = 0; i < 5; i++) pbx.passwords.set(`u${i}`, 'changed');
    await world.advance(11 * MINUTE);
    pbx.failures.length = 0;
    await world.advance(25 * MINUTE);
    expect(
      pbx.worstWindow(),
      pbx.failures.map(({ user, at }) => `${user}@${Math.round(at / 1000)}`).join(' '),
    ).toBeLessThan(10);
  });
  test('2 of 50 accounts, each with 3 watches', async () => {
    const { world, pbx, start } = await office(settings);
    for (let i = 0; i < 50; i++) {
      const { ua } = await start({ uri: `sip:u${i}@example.com` });
      for (const t of 'abc') watch(ua, words, t);
    }
    await world.advance(2 * MINUTE);
    for (const user of ['u3', 'u4']) pbx.passwords.set(user, 'changed');
    await world.advance(25 * MINUTE);
    expect(pbx.worstWindow(), times(pbx)).toBeLessThan(10);
  });
});

describe('a phone is never displaced without a word', () => {
  test('after an outage', async () => {
    const { world, pbx, start } = await office({ room: 1 });
    const { warnings } = await start();
    await world.advance(MINUTE);
    world.route = () => [];
    await world.advance(2 * MINUTE);
    pbx.bind(PHONE);
    world.route = () => [1];
    await world.advance(2 * MINUTE);
    expect(pbx.contacts().includes(PHONE) || warnings.length > 0).toBe(true);
  });
  test.each(['handler', 'refresh', 'nat'])('after %s', async (kind) => {
    const { world, pbx, start } = await office({ room: 1 });
    const nat = behindNat(world);
    const { ua, warnings } = await start();
    watch(ua, words, 'bob');
    await world.advance(20_000);
    pbx.bind(PHONE);
    if (kind === 'handler') ua.handle('INFO', () => 200);
    else if (kind === 'refresh') void ua.refresh();
    else nat.port = 2000;
    await world.advance(2 * MINUTE);
    expect(pbx.contacts().includes(PHONE) || warnings.length > 0).toBe(true);
  });
  test('short grants', async () => {
    const { world, pbx, start } = await office({ room: 1 });
    world.route = (d) => {
      d.bytes = Buffer.from(d.bytes.toString('latin1').replace(/expires=600/g, 'expires=060'), 'latin1');
      return [1];
    };
    const { warnings } = await start();
    await world.advance(100_000);
    pbx.bind(PHONE);
    await world.advance(2 * MINUTE);
    expect(pbx.contacts().includes(PHONE) || warnings.length > 0).toBe(true);
  });
});
test('full address while running is not a password refusal', async () => {
  const { world, pbx, start } = await office({ room: 1, whenFull: 'refuse' });
  const { ua } = await start();
  const w = watch(ua, words, 'bob');
  await world.advance(MINUTE);
  world.route = () => [];
  await world.advance(2 * MINUTE);
  pbx.unbind(pbx.contacts()[0]);
  pbx.bind(PHONE);
  world.route = () => [1];
  await world.advance(MINUTE);
  expect([w.status, ua.cause?.message], w.cause?.message + ' // ' + ua.cause?.message).toEqual([
    'active',
    expect.stringContaining('10.0.0.77'),
  ]);
});
test('own old contact, long after the password last worked', async () => {
  const { world, pbx, start } = await office({ room: 1, whenFull: 'refuse' });
  const nat = behindNat(world);
  const { ua } = await start();
  const w = watch(ua, words, 'bob');
  for (const port of [2000, 3000, 4000]) {
    await world.advance(11 * MINUTE);
    nat.port = port;
    await world.advance(40_000);
    expect([ua.status, w.status, pbx.contacts()], port + ' ' + w.cause?.message).toEqual([
      'registered',
      'active',
      [`sip:alice@192.0.2.9:${port}`],
    ]);
  }
});
test('one 500 to the first probe must not make us fight the phone for good', async () => {
  const { world, peer, pbx, start } = await office({ room: 1 });
  const { warnings } = await start();
  let refused = false;
  peer.auto.REGISTER = (request) =>
    request.contact || refused ? pbx.register(request) : ((refused = true), request.reply(500));
  await world.advance(5 * MINUTE);
  let taken = 0;
  for (let round = 0; round < 5; round++) {
    pbx.bind(PHONE);
    await world.advance(MINUTE);
    taken += Number(!pbx.contacts().includes(PHONE));
  }
  expect([taken, warnings.length]).toEqual([0, 1]);
});
