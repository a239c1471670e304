import { describe, expect, test } from 'vitest';
import { publish, watch } from '@sipwatch/ua-core';
import { MINUTE, office, Registrar } from './office.js';
import { Peer, words } from './support.js';

const REFUSALS: [string, Partial<Registrar>][] = [
  ['401', {}],
  ['407', { challenge: 407 }],
  ['403', { refusal: { status: 403 } }],
  ['401 without a challenge', { refusal: { status: 401 } }],
];

describe.each(REFUSALS)('a changed password, refused with %s,', (_, settings) => {
  test('is sent at most four times in ten minutes, and the cause says when next', async () => {
    const { world, pbx, start } = await office(settings);
    const { ua } = await start();
    pbx.passwords.set('alice', 'changed');
    await world.advance(25 * MINUTE);
    expect(pbx.failures.length).toBeGreaterThan(4);
    expect(pbx.worstWindow()).toBeLessThanOrEqual(4);
    expect(ua.status).toBe('recovering');
    expect(ua.cause?.message).toMatch(/password.*next try is in \d+ s/);
  });

  test('is held back for an account that does not register too', async () => {
    const { world, pbx, start } = await office(settings);
    const { ua } = await start({ register: false });
    const handle = watch(ua, words, 'bob');
    await world.finish(handle.ready());
    pbx.passwords.set('alice', 'changed');
    await world.advance(25 * MINUTE);
    expect(pbx.failures.length).toBeGreaterThan(0);
    expect(pbx.worstWindow()).toBeLessThanOrEqual(4);
    expect(handle.status).not.toBe('active');
  });

  test('is tried at once when the application asks', async () => {
    const { world, pbx, start } = await office(settings);
    const { ua } = await start();
    pbx.passwords.set('alice', 'changed');
    await world.advance(5 * MINUTE);
    const before = pbx.failures.length;
    await expect(world.finish(ua.refresh(), 100)).rejects.toMatchObject({ message: expect.stringMatching(/password/) });
    expect(pbx.failures).toHaveLength(before + 1);
    pbx.passwords.clear();
    await world.finish(ua.refresh(), 100);
    expect(ua.status).toBe('registered');
  });
});

test.each([401, 407] as const)(
  'after a %i, all leases share those four, and return with the password',
  async (challenge) => {
    const { world, pbx, start } = await office({ challenge });
    const { ua } = await start();
    const watches = ['bob', 'carol', 'dave'].map((target) => watch(ua, words, target));
    const publication = await world.finish(publish(ua, { event: 'words', contentType: 'text/words', body: 'a' }));
    pbx.passwords.set('alice', 'changed');
    await world.advance(15 * MINUTE);
    expect(pbx.failures.length).toBeGreaterThan(4);
    expect(pbx.worstWindow()).toBeLessThanOrEqual(4);

    pbx.passwords.clear();
    await world.until(() => ua.status === 'registered', 11 * MINUTE);
    await world.advance(MINUTE);
    expect([...watches, publication].map(({ status }) => status)).toEqual(['active', 'active', 'active', 'active']);
  },
);

test('the next try comes when the cause says that it will', async () => {
  const { world, pbx, start } = await office();
  const { ua } = await start();
  pbx.passwords.set('alice', 'changed');
  await world.until(() => ua.status === 'recovering', MINUTE);
  expect(ua.cause).toMatchObject({ code: 'AUTH_FAILED', status: 401 });
  const promisedMs = 1000 * ua.cause!.retryAfterSeconds!;
  const before = pbx.failures.length;
  await world.advance(promisedMs - 1000);
  expect(pbx.failures).toHaveLength(before);
  await world.advance(1000 + promisedMs / 10);
  expect(pbx.failures).toHaveLength(before + 1);
});

test('two refused accounts of twenty stay under ten failures, and the others stay registered', async () => {
  const { world, pbx, start } = await office();
  const agents = [];
  for (let index = 0; index < 20; index++) agents.push((await start({ uri: `sip:u${index}@example.com` })).ua);
  for (const user of ['u3', 'u11']) pbx.passwords.set(user, 'changed');
  await world.advance(25 * MINUTE);
  expect(pbx.worstWindow()).toBeLessThan(10);
  const troubled = agents.filter(({ status }) => status !== 'registered').map(({ uri }) => uri);
  expect(troubled).toEqual(['sip:u3@example.com', 'sip:u11@example.com']);
});

test('a wrong password is tried by one watch for all that start together', async () => {
  const { world, pbx, start } = await office();
  const { ua } = await start({ register: false, password: 'wrong' });
  const watches = Array.from({ length: 30 }, (_, index) => watch(ua, words, `u${index}`));
  await world.advance(MINUTE);
  expect(pbx.failures).toHaveLength(1);
  expect(new Set(watches.map(({ status, cause }) => `${status} ${cause?.code}`))).toEqual(
    new Set(['closed AUTH_FAILED']),
  );
});

test('without a registration, refresh() wakes the watches that wait for the password', async () => {
  const { world, pbx, start } = await office();
  const { ua } = await start({ register: false });
  const watches = ['bob', 'carol'].map((target) => watch(ua, words, target));
  await world.advance(1000);
  pbx.passwords.set('alice', 'changed');
  await world.advance(2 * MINUTE);
  expect(watches.map(({ cause }) => cause?.code)).toEqual(['AUTH_FAILED', 'AUTH_FAILED']);
  pbx.passwords.clear();
  await ua.refresh();
  await world.until(() => watches.every(({ status }) => status === 'active'), 1000);
});

test('a new password from the function is not held back by the record of the old one', async () => {
  const { world, pbx, start } = await office();
  let password = 'secret';
  const { ua } = await start({ password: () => password });
  pbx.passwords.set('alice', 'changed');
  await world.until(() => ua.status === 'recovering', MINUTE);
  password = 'changed';
  await world.finish(ua.refresh(), 100);
  expect(ua.status).toBe('registered');
});

describe('what is no wrong password', () => {
  test('an IMS core that challenges the first answer again', async () => {
    const { peer, pbx, start } = await office();
    let answers = 0;
    peer.auto.REGISTER = (request) => {
      if (request.header('Authorization')) answers++;
      if (answers <= 1) pbx.sendChallenge(request);
      else pbx.register(request);
    };
    const { ua } = await start();
    expect(pbx.contacts()).toEqual([ua.binding!.contact]);
  });

  test('a registrar that REGISTER is redirected to, whose requests are then taken', async () => {
    const { world, peer, start } = await office();
    const second = await Peer.open(world, { address: '10.0.0.3' });
    const registrar = new Registrar();
    second.auto.REGISTER = registrar.register;
    peer.auto.REGISTER = (request) => request.reply(302, { Contact: `<${second.uri}>` });
    const { ua } = await start();
    expect(registrar.contacts()).toEqual([ua.binding!.contact]);
    expect((await second.request('OPTIONS', ua.binding!.contact)).status).toBe(200);
    await world.finish(ua.close());
    expect(registrar.contacts()).toEqual([]);
  });

  test('a 403 with Retry-After, which waitForServer sits out', async () => {
    const { world, peer, pbx, start } = await office();
    peer.auto.REGISTER = (request) =>
      world.now < 15_000 ? pbx.admits(request) && request.reply(403, { 'Retry-After': 20 }) : pbx.register(request);
    const { ua } = await start({ waitForServer: true });
    expect(ua.status).toBe('registered');
    expect(peer.requests('REGISTER').filter(({ at }) => at > 100 && at < 20_000)).toEqual([]);
  });

  test.each([
    ['anonymous', { anonymous: true }],
    ['from', { from: 'sip:sales@example.com' }],
  ])('a server that finds the account by From: the error names %s, after one try', async (name, options) => {
    const { world, pbx, start } = await office();
    const { ua } = await start();
    await expect(world.finish(ua.request('INFO', 'bob', options))).rejects.toMatchObject({
      code: 'AUTH_FAILED',
      message: expect.stringContaining(`Leave out the option ${name}.`),
    });
    expect(pbx.failures).toHaveLength(1);
    expect((await world.finish(ua.request('INFO', 'bob'))).status).toBe(200);
  });
});

test.each([401, 403, 404, 503])("the error for a %i has the server's Warning", async (status) => {
  const { start } = await office({ refusal: { status, headers: { Warning: '399 pbx "Locked, call us"' } } });
  await expect(start({ password: 'wrong' })).rejects.toMatchObject({
    status,
    message: expect.stringContaining('(Locked, call us)'),
  });
});
