import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { fetchState, type SipError, watch } from '@sipwatch/ua-core';
import { lamps, lampBoard, shown, userOf } from './lamp-board.js';
import { NotifierDialog, record, scene, type Seen, watching, withGruu } from './support.js';

const NO_NOTIFY_MS = 32_000;
const hasParameters = (request: Seen) => request.header('Event')!.includes(';');
const hasGruu = (request: Seen) => request.contact!.includes(';gr');
const rate = { minIntervalSeconds: 2 };

describe('a SUBSCRIBE that is accepted and never notified', () => {
  test.each([
    ['a rate', hasParameters, lamps, { rate }],
    ['Event parameters', hasParameters, { ...lamps, parameters: { only: 'some' } }, {}],
    ['a GRUU', hasGruu, lamps, {}],
  ])('is tried without %s, which is remembered and told once', async (_, silences, eventPackage, options) => {
    const { world, ua, notifier, sent } = await lampBoard(0, {
      prepare: (peer) => silences === hasGruu && withGruu(peer),
    });
    const warnings = record<[SipError]>(ua, 'warning');
    notifier.reaches = (request) => !silences(request);
    const first = ['bob', 'carol'].map((user) => watch(ua, eventPackage, user, options));
    await world.until(() => first.every(({ status }) => status === 'active'), NO_NOTIFY_MS + 2000);
    const since = world.now + 1;
    await world.finish(watch(ua, eventPackage, 'dave', options).ready(), 100);
    expect(sent('SUBSCRIBE', since).filter(silences)).toEqual([]);
    expect(warnings).toMatchObject([[{ code: 'DEGRADED', message: expect.stringContaining('never notified') }]]);
  });

  test('by one target does not cost the others a GRUU that has worked', async () => {
    const { world, ua, notifier, sent } = await lampBoard(1, { prepare: (peer) => withGruu(peer) });
    notifier.reaches = (request) => userOf(request) !== 'bob' || !hasGruu(request);
    await world.finish(watch(ua, lamps, 'bob').ready());
    await world.finish(watch(ua, lamps, 'carol').ready());
    expect(hasGruu(sent('SUBSCRIBE').findLast((request) => userOf(request) === 'carol')!)).toBe(true);
  });

  test('blames a firewall only while no NOTIFY has reached us', async () => {
    const causeBeside = async (count: number) => {
      const { world, ua, notifier } = await lampBoard(count);
      notifier.reaches = (request) => userOf(request) !== 'bob';
      const handle = watch(ua, lamps, 'bob');
      await world.until(() => handle.cause, NO_NOTIFY_MS + 100);
      return handle.cause!.message;
    };
    expect(await causeBeside(0)).toContain('firewall');
    expect(await causeBeside(1)).not.toContain('firewall');
  });
});

describe('fetchState', () => {
  const endsBare = (request: Seen, dialog: NotifierDialog) => {
    request.reply(200, { Expires: 0 });
    dialog.send('', { Event: undefined, 'Subscription-State': 'terminated;reason=noresource' });
  };

  test.each([
    ['is refused with 400', (request: Seen) => request.reply(400)],
    ['is refused with 481', (request: Seen) => request.reply(481)],
    ['is accepted and never notified', (request: Seen) => request.reply(200, { Expires: 0 })],
    ['gets a NOTIFY with neither Event nor body', endsBare],
  ])('subscribes, reads and unsubscribes where Expires: 0 %s', async (_, answer) => {
    const { world, peer, ua, notifier, sent } = await lampBoard(0);
    const isFetch = (request: Seen) => !request.toTag && request.header('Expires') === '0';
    notifier.intercept = (request) => isFetch(request) && (answer(request, new NotifierDialog(peer, request)), true);
    for (const user of ['bob', 'carol'])
      expect(await world.finish(fetchState(ua, lamps, user), 5000)).toEqual({ words: ['a'] });
    await world.advance(1000);
    expect([sent('SUBSCRIBE').filter(isFetch).map(userOf), notifier.held.size]).toEqual([['bob'], 0]);
  });

  test('falls back on the plainest form too', async () => {
    const { world, ua, notifier } = await lampBoard(0, { prepare: (peer) => withGruu(peer) });
    const warnings = record(ua, 'warning');
    notifier.reaches = (request) => !hasGruu(request);
    expect(await world.finish(fetchState(ua, lamps, 'bob'), 10_000)).toEqual({ words: ['a'] });
    await world.advance(5000);
    expect([warnings, notifier.held.size]).toMatchObject([[[{ code: 'DEGRADED' }]], 0]);
  });

  test.each([403, 404, 489])('does not ask again after %i, which is not about the expiry', async (status) => {
    const { world, ua, notifier, sent } = await lampBoard(0);
    notifier.intercept = (request) => (request.reply(status), true);
    await expect(world.finish(fetchState(ua, lamps, 'bob'))).rejects.toMatchObject({ status });
    expect(sent('SUBSCRIBE')).toHaveLength(1);
  });
});

describe('a failure is never silent', () => {
  test.each([
    [500, 'recovering'],
    [489, 'closed'],
  ])('after %i the watch is %s, and has the cause', async (status, expected) => {
    const { world, peer, ua } = await scene();
    const handle = watch(ua, lamps, 'bob');
    const statuses = record(handle, 'status');
    (await peer.next('SUBSCRIBE')).reply(status);
    await world.advance(10);
    expect([shown(handle), handle.cause?.status, statuses]).toEqual([
      `${expected} -`,
      status,
      [[expected, handle.cause]],
    ]);
  });

  test('the cause is that of the latest failure, and goes with the recovery', async () => {
    const { world, peer, handle, dialog } = await watching();
    await dialog.terminate('deactivated');
    (await peer.next('SUBSCRIBE')).reply(500);
    await world.advance(10);
    expect(handle.cause?.status).toBe(500);
    await (await peer.accept()).notify('full 0 a');
    expect([handle.status, handle.cause]).toEqual(['active', undefined]);
  });

  test('a warning goes to the watch, or else the user agent, or else the process', async () => {
    const emitWarning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => emitWarning.mockRestore());
    const { peer, ua } = await scene();
    const handle = watch(ua, lamps, 'bob');
    const dialog = await peer.accept();
    await dialog.notify('nonsense');
    const atAgent = record(ua, 'warning');
    await dialog.notify('nonsense');
    const atWatch = record(handle, 'warning');
    await dialog.notify('nonsense');
    const once = [[expect.objectContaining({ code: 'MALFORMED' })]];
    expect([emitWarning.mock.calls, atAgent, atWatch]).toEqual([once, once, once]);
  });

  test('a watch that closes with nobody listening tells the user agent why', async () => {
    const { world, peer, ua } = await scene();
    const warnings = record(ua, 'warning');
    watch(ua, lamps, 'bob').on('change', () => {});
    (await peer.next('SUBSCRIBE')).reply(404);
    await world.advance(10);
    expect(warnings).toMatchObject([[{ code: 'NOT_FOUND' }]]);
  });
});
