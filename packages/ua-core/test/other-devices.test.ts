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
  test.each(['a probe', 'our registration'])('and %s shows it: we register beside it', async (finder) => {
    const { world, pbx, start, restart } = await office();
    const { ua, warnings } = await start(finder === 'our registration' ? { probeSeconds: 0 } : {});
    const watches = ['bob', 'carol', 'dave'].map((user) => watch(ua, words, user));
    await world.advance(MINUTE);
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

  test('it is told that the phone has been displaced, also if the answer to that REGISTER is lost', async () => {
    const { world, pbx, start, restart } = await office({ room: 1 });
    const { ua, warnings } = await start();
    watch(ua, words, 'bob');
    await world.advance(MINUTE);
    restart();
    pbx.bind(PHONE);
    world.route = () => (pbx.contacts().includes(PHONE) ? [1] : []);
    await world.advance(100_000);
    world.route = () => [1];
    await world.advance(5 * MINUTE);
    expect(warnings).toMatchObject([[{ code: 'DEGRADED', message: expect.stringContaining(PHONE) }]]);
  });
});

describe('a forgotten subscription that has another cause leaves a new phone its place', () => {
  async function watching(count: number) {
    const setting = await office({ room: 1 });
    const { ua } = await setting.start();
    const watches = Array.from({ length: count }, (_, index) => watch(ua, words, `u${index}`));
    await setting.world.advance(MINUTE);
    async function expectPhoneToStay() {
      setting.pbx.bind(PHONE);
      setting.world.route = () => [1];
      await setting.world.advance(10 * MINUTE);
      expect([setting.pbx.contacts(), ua.cause?.reason, watches[0].status]).toEqual([[PHONE], 'displaced', 'active']);
    }
    return { ...setting, ua, watches, expectPhoneToStay };
  }

  test.each([
    [1, 40],
    [3, 40],
    [3, 120],
  ])('an outage has dropped %i in %i s', async (count, seconds) => {
    const { world, restart, expectPhoneToStay } = await watching(count);
    world.route = () => [];
    await world.advance(1000 * seconds);
    restart();
    await expectPhoneToStay();
  });

  test('a restart that is over', async () => {
    const { world, pbx, restart, expectPhoneToStay } = await watching(10);
    restart();
    await world.until(() => pbx.contacts().length === 1, MINUTE);
    await world.advance(5000);
    await expectPhoneToStay();
  });

  test('a single one was dropped, and has been repaired', async () => {
    const { world, peer, watches, expectPhoneToStay } = await watching(3);
    const usual = peer.auto.SUBSCRIBE;
    peer.auto.SUBSCRIBE = (request) => {
      peer.auto.SUBSCRIBE = usual;
      request.reply(481);
    };
    await expect(world.finish(watches[0].refresh())).rejects.toMatchObject({ status: 481 });
    await world.advance(5000);
    await expectPhoneToStay();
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
