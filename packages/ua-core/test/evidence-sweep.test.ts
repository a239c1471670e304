import { describe, expect, test } from 'vitest';
import { watch } from '@sipwatch/ua-core';
import { lamps, lampBoard, userOf } from './lamp-board.js';
import { scene, watching } from './support.js';

const START = Date.UTC(2026, 0, 1);

describe('verifySeconds', () => {
  test.each([
    [undefined, 300],
    [40, 40],
  ])('of %s mends a subscription that was dropped with no sign within %i s', async (verifySeconds, bound) => {
    const { world, notifier, allTrue } = await lampBoard(40, { verifySeconds });
    notifier.drop('u39');
    notifier.set('u39', 'b');
    await world.until(allTrue, 1000 * bound);
  });

  test('bounds the age of every confirmation, with refreshes that are spread evenly', async () => {
    const { world, watches, sent } = await lampBoard(60, { verifySeconds: 40 });
    let oldestMs = 0;
    for (let step = 0; step < 80; step++) {
      await world.advance(1000);
      oldestMs = Math.max(oldestMs, ...watches.map(({ confirmedAt }) => START + world.now - confirmedAt!.getTime()));
    }
    const times = sent('SUBSCRIBE').map(({ at }) => at);
    const busiest = Math.max(...times.map((time) => times.filter((at) => at >= time && at < time + 1000).length));
    expect(oldestMs).toBeLessThanOrEqual(40_000);
    expect(busiest).toBeLessThanOrEqual(4);
  });

  test('holds beside a target that keeps saying 503 with Retry-After', async () => {
    const { world, ua, notifier, allTrue } = await lampBoard(10, { verifySeconds: 60 });
    notifier.intercept = (request) => userOf(request) === 'busy' && (request.reply(503, { 'Retry-After': 120 }), true);
    watch(ua, lamps, 'busy');
    notifier.drop('u9');
    notifier.set('u9', 'b');
    await world.until(allTrue, 60_000);
  });

  test('covers the registration beside many watches', async () => {
    const { world, peer } = await lampBoard(10, { verifySeconds: 60 });
    peer.bound = undefined;
    await world.until(() => peer.bound, 60_000);
  });

  test('spares a watch that NOTIFYs keep confirmed', async () => {
    const { world, notifier, sent } = await lampBoard(10, { verifySeconds: 60 });
    for (let step = 0; step < 30; step++) {
      notifier.set('u5', `w${step}`);
      await world.advance(5000);
    }
    const asked = new Set(sent('SUBSCRIBE').map(userOf));
    expect([asked.size, asked.has('u5')]).toEqual([9, false]);
  });

  test('stretches past 100 refreshes a second, and stats() shows that', async () => {
    const { world, endpoint, sent } = await lampBoard(130, { verifySeconds: 1 });
    await world.advance(1500);
    expect(endpoint.stats().verifySeconds).toBe(2);
    expect(sent('SUBSCRIBE').length).toSatisfy((count) => count > 120 && count <= 151);
  });

  test.each([
    [{}, 300],
    [{ verifySeconds: 45 }, 45],
    [{ verifySeconds: 0 }, undefined],
    [{ probeSeconds: 0, verifySeconds: 45 }, undefined],
  ])('with %j, stats() gives %s', async (options, expected) => {
    const { endpoint } = await lampBoard(1, options);
    expect(endpoint.stats().verifySeconds).toBe(expected);
  });

  test('is off with probeSeconds: 0', async () => {
    const { world, sent } = await lampBoard(5, { probeSeconds: 0, verifySeconds: 10 });
    await world.advance(120_000);
    expect([sent('SUBSCRIBE'), sent('REGISTER')]).toEqual([[], []]);
  });

  test.each([-1, NaN])('of %s is refused', async (verifySeconds) => {
    await expect(scene({ verifySeconds })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});

describe('confirmedAt', () => {
  test('is undefined until a NOTIFY has come', async () => {
    const { ua, peer, world } = await scene();
    const handle = watch(ua, lamps, 'bob');
    const dialog = await peer.accept();
    await world.advance(1000);
    expect(handle.confirmedAt).toBeUndefined();
    await dialog.notify('full 0 a');
    expect(handle.confirmedAt).toEqual(new Date(START + world.now - world.latencyMs));
  });

  test('moves with a NOTIFY that changes nothing, and not with a bare 2xx', async () => {
    const { handle, dialog, world } = await watching();
    const first = handle.confirmedAt!;
    await world.advance(10_000);
    const refreshing = handle.refresh();
    (await dialog.nextRefresh()).reply(200, { Expires: 3600 });
    await world.finish(refreshing);
    expect(handle.confirmedAt).toEqual(first);
    await dialog.notify('full 1 a');
    expect(handle.confirmedAt).toEqual(new Date(START + world.now - world.latencyMs));
  });

  test('moves with a 204, which stands for the state (RFC 5839 §6.3)', async () => {
    const { handle, dialog, world } = await watching({ firstHeaders: { 'SIP-ETag': 'e1' } });
    await world.advance(10_000);
    const refreshing = handle.refresh();
    (await dialog.nextRefresh()).reply(204, { Expires: 3600 });
    await world.finish(refreshing);
    expect(handle.confirmedAt).toEqual(new Date(START + world.now));
  });
});

describe('a healthy server', () => {
  test('gets only the probe and the sweep in ten minutes', async () => {
    const { world, notifier, statuses, sent, allTrue } = await lampBoard(50);
    for (let step = 0; step < 60; step++) {
      notifier.set(`u${step % 5}`, `w${step}`);
      await world.advance(10_000);
    }
    const subscribes = sent('SUBSCRIBE');
    expect([allTrue(), statuses.flat(), subscribes.filter(({ toTag }) => !toTag)]).toEqual([true, [], []]);
    // 45 quiet watches, each asked every 270 s from an even start.
    expect(subscribes.length).toBeLessThanOrEqual(45 * 3);
    // Two turns of the sweep, and a renewal that looks first.
    expect(sent('REGISTER').length).toBeLessThanOrEqual(4);
  });

  test('that forgets idle nonces early is suspected once, and not at each probe', async () => {
    const { world, peer, statuses, sent } = await lampBoard(10, { password: 'secret' });
    const serve = peer.auto.SUBSCRIBE!;
    let issuedAt = -Infinity;
    peer.auto.SUBSCRIBE = (request) => {
      if (request.header('Authorization')) return world.now - issuedAt < 10_000 ? serve(request) : request.reply(401);
      issuedAt = world.now;
      request.reply(401, { 'WWW-Authenticate': `Digest realm="example.com", nonce="n${issuedAt}", qop="auth"` });
    };
    await world.advance(70_000);
    const since = world.now;
    await world.advance(90_000);
    expect([statuses.flat(), new Set(sent('SUBSCRIBE', since).map(userOf)).size]).toEqual([[], 3]);
  });
});
