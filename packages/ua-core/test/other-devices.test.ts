import { describe, expect, test } from 'vitest';
import { watch } from '@sipwatch/ua-core';
import { behindNat, MINUTE, office, PHONE } from './office.js';
import { words } from './support.js';

describe('an address with room for one device', () => {
  test("taking a phone's place raises one warning that names it", async () => {
    const { world, pbx, start } = await office({ room: 1 });
    pbx.bind(PHONE);
    const { ua, warnings } = await start();
    await world.advance(15 * MINUTE);
    expect(pbx.contacts()).toEqual([ua.binding!.contact]);
    expect(warnings).toMatchObject([[{ code: 'DEGRADED', message: expect.stringContaining(PHONE) }]]);
  });

  test.each([0, 20])('a phone that takes our place keeps it until it leaves, with %i watches', async (count) => {
    const { world, pbx, start } = await office({ room: 1 });
    const { ua, warnings } = await start();
    for (let index = 0; index < count; index++) watch(ua, words, `u${index}`);
    await world.advance(MINUTE);
    pbx.bind(PHONE);
    await world.advance(20 * MINUTE);
    expect(pbx.contacts()).toEqual([PHONE]);
    expect([ua.status, ua.binding, ua.cause?.reason]).toEqual(['recovering', undefined, 'displaced']);
    expect(warnings).toMatchObject([[{ reason: 'displaced', message: expect.stringContaining(PHONE) }]]);

    pbx.unbind(PHONE);
    await world.until(() => ua.status === 'registered', 2 * MINUTE);
    expect(pbx.contacts()).toEqual([ua.binding!.contact]);
  });

  test('refresh() takes the place back, and says so', async () => {
    const { world, pbx, start } = await office({ room: 1 });
    const { ua, warnings } = await start();
    pbx.bind(PHONE);
    await world.until(() => ua.status === 'recovering', MINUTE);
    await world.finish(ua.refresh(), 100);
    expect(pbx.contacts()).toEqual([ua.binding!.contact]);
    expect(warnings.map(([{ code }]) => code)).toEqual(['TERMINATED', 'DEGRADED']);
  });

  test('closing after a phone has taken our place sends nothing to the registrar', async () => {
    const { world, peer, pbx, start } = await office({ room: 1 });
    const { ua } = await start();
    pbx.bind(PHONE);
    await world.until(() => ua.status === 'recovering', MINUTE);
    const before = peer.requests('REGISTER').length;
    await world.finish(ua.close());
    expect(peer.requests('REGISTER')).toHaveLength(before);
  });

  test('a refusal blames the full address, and not the password that has just worked', async () => {
    const { pbx, start } = await office({ room: 1, whenFull: 'refuse' });
    pbx.bind(PHONE);
    await expect(start()).rejects.toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringMatching(/password works.*10\.0\.0\.77.*full/),
    });
    expect(pbx.contacts()).toEqual([PHONE]);
  });

  test('a binding that is merely forgotten is made again, with no warning', async () => {
    const { world, pbx, start } = await office({ room: 1 });
    const { ua, warnings } = await start();
    pbx.unbind(ua.binding!.contact);
    await world.advance(MINUTE);
    expect([pbx.contacts(), warnings]).toEqual([[ua.binding!.contact], []]);
  });
});

test('beside a phone on an address with room for both, a lost binding is made again', async () => {
  const { world, pbx, start } = await office();
  pbx.bind(PHONE);
  const { ua, warnings } = await start();
  pbx.unbind(ua.binding!.contact);
  await world.advance(MINUTE);
  expect([pbx.contacts(), warnings]).toEqual([[PHONE, ua.binding!.contact], []]);
});

describe('a phone that we have never seen is back first after a restart', () => {
  test.each(['a probe', 'an outage', 'our registration'])('and %s shows it: we register beside it', async (finder) => {
    const { world, pbx, start, restart } = await office();
    const { ua, warnings } = await start(finder === 'our registration' ? { probeSeconds: 0 } : {});
    const watches = ['bob', 'carol', 'dave'].map((user) => watch(ua, words, user));
    await world.advance(MINUTE);
    if (finder === 'an outage') {
      world.route = () => [];
      await world.advance(2 * MINUTE);
      world.route = () => [1];
    }
    restart();
    pbx.bind(PHONE);
    await world.until(() => pbx.contacts().length === 2, finder === 'our registration' ? 10 * MINUTE : MINUTE);
    await world.advance(5000);
    expect([ua.status, pbx.contacts(), warnings]).toEqual(['registered', [PHONE, ua.binding!.contact], []]);
    expect(watches.map(({ status }) => status)).toEqual(['active', 'active', 'active']);
  });

  test('with room for one, its place is taken with a warning, and never a second time', async () => {
    const { world, pbx, start, restart } = await office({ room: 1 });
    const { ua, warnings } = await start();
    watch(ua, words, 'bob');
    for (let round = 0; round < 2; round++) {
      await world.advance(MINUTE);
      restart();
      pbx.bind(PHONE);
      await world.advance(MINUTE);
    }
    expect(warnings.map(([{ code }]) => code)).toEqual(['DEGRADED', 'TERMINATED']);
    expect(pbx.contacts()).toEqual([PHONE]);
  });

  test('an outage alone is no restart, and the phone keeps the place', async () => {
    const { world, pbx, start } = await office({ room: 1 });
    const { ua } = await start();
    const bob = watch(ua, words, 'bob');
    await world.advance(MINUTE);
    world.route = () => [];
    await world.advance(2 * MINUTE);
    pbx.bind(PHONE);
    world.route = () => [1];
    await world.advance(5 * MINUTE);
    expect([pbx.contacts(), ua.cause?.reason, bob.status]).toEqual([[PHONE], 'displaced', 'active']);
  });
});

describe('our own old Contact', () => {
  test.each(['refuse', 'replace'] as const)(
    'gives way to the new one where a full address would %s',
    async (whenFull) => {
      const { world, pbx, start } = await office({ room: 1, whenFull });
      const nat = behindNat(world);
      const { ua, warnings } = await start();
      expect(pbx.contacts()).toEqual(['sip:alice@192.0.2.9:1000']);
      await world.advance(10_000);
      nat.port = 2000;
      await world.advance(30_000);
      expect([ua.status, pbx.contacts(), warnings]).toEqual(['registered', ['sip:alice@192.0.2.9:2000'], []]);
    },
  );

  test('from an earlier run with the same instanceId is removed', async () => {
    const { pbx, start } = await office({ room: 1, whenFull: 'refuse', keepsInstances: true });
    const instanceId = 'urn:uuid:00000000-0000-4000-a000-000000000001';
    pbx.bind('sip:alice@10.0.0.2:39999', 'alice', `;+sip.instance="<${instanceId}>"`);
    const { ua, warnings } = await start({ instanceId });
    expect([pbx.contacts(), warnings]).toEqual([[ua.binding!.contact], []]);
  });
});
