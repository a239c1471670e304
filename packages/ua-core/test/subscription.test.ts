import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { fetchState, watch } from '@sipwatch/ua-core';
import { NotifierDialog, Peer, record, scene, watching, words } from './support.js';

const single = { ...words, forks: 'single' as const };
const gaps = (times: { at: number }[]) => times.slice(1).map(({ at }, index) => at - times[index].at);

describe('a watch', () => {
  test('subscribes, tells only real changes, refreshes in time, and unsubscribes', async () => {
    const { handle, dialog, changes, world } = await watching({ headers: { 'X-Mine': '1' }, expires: 100 });
    const { subscribe } = dialog;
    expect(['Event', 'Expires', 'Accept', 'X-Mine'].map((name) => subscribe.header(name))).toEqual([
      'words',
      '3600',
      'text/words',
      '1',
    ]);
    expect([handle.target, handle.status, await handle.ready()]).toEqual([
      'sip:bob@example.com',
      'active',
      { words: ['a'] },
    ]);
    expect(Object.isFrozen(handle.state!.words)).toBe(true);
    await dialog.notify('full 1 a');
    await dialog.notify('partial 2 b');
    expect(changes).toEqual([[{ words: ['a', 'b'] }, { words: ['a'] }]]);

    const refresh = await dialog.nextRefresh(70_000);
    expect([refresh.uri, refresh.cseq, refresh.at > 50_000]).toEqual(['sip:10.0.0.1:5060', 2, true]);
    refresh.reply(200);
    const closing = handle.close();
    const last = await dialog.nextRefresh();
    expect([last.header('Expires'), handle.status]).toEqual(['0', 'closed']);
    last.reply(200);
    expect((await dialog.terminate('timeout')).status).toBe(200);
    await world.finish(closing, 1);
    expect((await dialog.notify('full 3 z')).status).toBe(481);
  });

  test('an unsubscribe that no final NOTIFY follows still ends', async () => {
    const { handle, dialog, world } = await watching();
    const closing = handle.close();
    (await dialog.nextRefresh()).reply(200);
    await world.finish(closing, 600);
  });

  test('closing before the answer unsubscribes what then appears', async () => {
    const { ua, peer } = await scene();
    const controller = new AbortController();
    const handle = watch(ua, words, 'bob', { signal: controller.signal });
    const subscribe = await peer.next('SUBSCRIBE');
    controller.abort();
    await expect(handle.ready()).rejects.toMatchObject({ code: 'CLOSED' });
    subscribe.reply(200);
    expect((await new NotifierDialog(peer, subscribe).nextRefresh()).header('Expires')).toBe('0');
  });

  test('what has not changed stays the same object', async () => {
    const eventPackage = {
      ...words,
      reduce: (_: unknown, document: { words: string[] }) => ({ words: ['same'], more: document.words }),
    };
    const { handle, dialog } = await watching({ eventPackage });
    const before = handle.state!;
    await dialog.notify('full 1 b');
    expect([handle.state, handle.state!.words === before.words]).toEqual([{ words: ['same'], more: ['b'] }, true]);
  });

  test('an undefined field or bytes in a state are no change', async () => {
    const reduce = (_: unknown, document: { words: string[] }) => ({
      words: [],
      note: undefined,
      raw: Buffer.from(document.words[0]),
    });
    const { dialog, changes, statuses } = await watching({ eventPackage: { ...words, reduce } });
    for (const word of ['a', 'b']) await dialog.notify(`full 1 ${word}`);
    expect([changes.length, statuses]).toEqual([1, []]);
  });

  test('a slow reader skips to the newest, and the loop throws the cause', async () => {
    const { handle, dialog } = await watching();
    const iterator = handle[Symbol.asyncIterator]();
    expect((await iterator.next()).value).toEqual({ words: ['a'] });
    for (const word of ['b', 'c', 'd']) await dialog.notify(`full 1 ${word}`);
    expect((await iterator.next()).value).toEqual({ words: ['d'] });
    await dialog.terminate('rejected');
    await expect(iterator.next()).rejects.toMatchObject({ code: 'FORBIDDEN', reason: 'rejected' });
  });

  test('pending gives no state until it is active', async () => {
    const { ua, peer } = await scene();
    const handle = watch(ua, words, 'bob');
    const dialog = await peer.accept();
    await dialog.notify('full 0 decoy', { 'Subscription-State': 'pending' });
    expect([handle.status, handle.state]).toEqual(['pending', undefined]);
    await dialog.notify('full 1 a');
    expect([handle.status, handle.state]).toEqual(['active', { words: ['a'] }]);
  });

  test('a listener that throws harms nothing, and its error is raised', async () => {
    const { handle, dialog } = await watching();
    const error = new Error('mine');
    const raised: unknown[] = [];
    const real = queueMicrotask;
    const spy = vi.spyOn(globalThis, 'queueMicrotask').mockImplementation((task) =>
      real(() => {
        try {
          task();
        } catch (caught) {
          raised.push(caught);
        }
      }),
    );
    handle.once('change', () => {
      throw error;
    });
    const later = record(handle, 'change');
    expect((await dialog.notify('full 1 b')).status).toBe(200);
    expect(later).toHaveLength(1);
    spy.mockRestore();
    await dialog.notify('partial 2 c');
    expect([raised, handle.status, handle.state]).toEqual([[error], 'active', { words: ['b', 'c'] }]);
  });

  test('tags, branches and Call-IDs are long and never repeat', async () => {
    const { ua, peer, world } = await scene();
    for (let count = 0; count < 30; count++) watch(ua, words, 'bob');
    await world.advance(10);
    const ids = peer.requests('SUBSCRIBE').flatMap((request) => request.text.match(/\b(z9hG4bK)?[\da-f]{24}\b/g)!);
    expect(new Set(ids).size).toBe(90);
  });
});

describe('expiry', () => {
  test('423 raises the duration', async () => {
    const { ua, peer } = await scene();
    watch(ua, words, 'bob', { expiresSeconds: 5 });
    (await peer.next('SUBSCRIBE')).reply(423, { 'Min-Expires': 60 });
    expect((await peer.next('SUBSCRIBE')).header('Expires')).toBe('60');
  });

  test.each([
    ['a NOTIFY shortens it', { 'Subscription-State': 'active;expires=20' }, 20_000],
    [
      'one from before RFC 3265 does so with Expires',
      { 'Subscription-State': undefined, Expires: 'Thu, 01 Jan 2026 00:01:10 GMT' },
      20_000,
    ],
    ['one without expires leaves it', {}, 50_000],
    ['one that repeats the full duration does not extend it', { 'Subscription-State': 'active;expires=100' }, 50_000],
  ])('%s', async (_, headers, withinMs) => {
    const { dialog, world, peer } = await watching({ expires: 100 });
    await world.advance(50_000);
    await dialog.notify('full 1 b', headers);
    await dialog.nextRefresh(withinMs / 2 + 6000);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(2);
  });

  test('a watch whose refresh goes unanswered is not active past its expiry', async () => {
    const { handle, world } = await watching({ expires: 10 });
    await world.until(() => handle.status === 'recovering', 10_010);
  });

  test('a 2xx that no NOTIFY follows is said so, unsubscribed and tried again', async () => {
    const { ua, peer } = await scene();
    const statuses = record(watch(ua, words, 'bob'), 'status');
    const first = await peer.accept();
    expect((await first.nextRefresh(33_000)).header('Expires')).toBe('0');
    expect(statuses).toMatchObject([
      ['recovering', { code: 'TIMEOUT', message: expect.stringContaining('no NOTIFY') }],
    ]);
    await peer.accept();
  });

  test('so is a refresh that no NOTIFY follows', async () => {
    const { dialog, handle, world } = await watching();
    const refreshing = handle.refresh();
    (await dialog.nextRefresh()).reply(200);
    await world.finish(refreshing, 1100);
    await world.until(() => handle.status === 'recovering', 32_000);
  });
});

describe('order', () => {
  test('a NOTIFY counts without its 2xx, and is refreshed without it', async () => {
    const { ua, peer, world } = await scene();
    const handle = watch(ua, words, 'bob');
    const dialog = new NotifierDialog(peer, await peer.next('SUBSCRIBE'));
    await dialog.notify('full 0 a', { 'Subscription-State': 'active;expires=20' });
    (await dialog.nextRefresh(15_000)).reply(200, { Expires: 600 });
    await dialog.notify('full 1 a');
    await world.advance(60_000);
    expect([handle.status, peer.requests('SUBSCRIBE').length]).toEqual(['active', 2]);
  });

  test('a first SUBSCRIBE that was notified is not repeated, even once a refresh has begun', async () => {
    const { ua, peer, world } = await scene();
    const handle = watch(ua, words, 'bob');
    const dialog = new NotifierDialog(peer, await peer.next('SUBSCRIBE'));
    await dialog.notify('full 0 a', { 'Subscription-State': 'active;expires=600' });
    handle.refresh().catch(() => {});
    await world.advance(10_000);
    expect(peer.log.filter(({ method, toTag }) => method === 'SUBSCRIBE' && !toTag)).toHaveLength(1);
  });

  test('an overtaken NOTIFY gets 200, is dropped, and brings a refresh', async () => {
    const { dialog, handle, world, statuses, peer } = await watching();
    await dialog.notify('full 2 new', { CSeq: '9 NOTIFY' });
    expect((await dialog.notify('full 1 old', { CSeq: '8 NOTIFY' })).status).toBe(200);
    (await dialog.nextRefresh(1)).reply(200);
    await dialog.notify('full 3 new', { CSeq: '10 NOTIFY' });
    await world.advance(60_000);
    expect([handle.state, statuses, peer.requests('SUBSCRIBE').length]).toEqual([{ words: ['new'] }, [], 2]);
  });

  test('a notifier that restarted its count gets a new subscription', async () => {
    const { dialog, handle, peer } = await watching();
    await dialog.notify('full 1 a', { CSeq: '900 NOTIFY' });
    await dialog.notify('full 2 b');
    (await dialog.nextRefresh()).reply(200);
    await dialog.notify('full 3 b');
    expect([handle.status, handle.state]).toEqual(['recovering', { words: ['a'] }]);
    await (await peer.accept({ withinMs: 2000 })).notify('full 0 b');
    expect([handle.status, handle.state]).toEqual(['active', { words: ['b'] }]);
  });

  test('while the refresh for one has to wait, the watch is not active', async () => {
    const { dialog, handle } = await watching();
    await dialog.notify('full 0 a', { CSeq: '1 NOTIFY' });
    (await dialog.nextRefresh()).reply(200);
    await dialog.notify('full 1 a', { CSeq: '9 NOTIFY' });
    await dialog.notify('full 2 b', { CSeq: '9 NOTIFY' });
    expect(handle.status).toBe('recovering');
  });

  test('a retransmitted NOTIFY is answered again and causes nothing', async () => {
    const { dialog, peer, world } = await watching();
    const same = { Via: 'SIP/2.0/UDP 10.0.0.1;branch=z9hG4bKsame', CSeq: '2 NOTIFY' };
    await dialog.notify('partial 1 b', same);
    expect((await dialog.notify('partial 1 b', same)).status).toBe(200);
    await world.advance(5000);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(1);
  });

  test.each([{ Event: 'other' }, { 'Call-ID': 'other' }, { To: '<sip:alice@example.com>;tag=other' }])(
    'a NOTIFY with %j is not ours',
    async (headers) => {
      const { dialog, handle } = await watching();
      expect([(await dialog.notify('full 1 b', headers)).status, handle.state]).toEqual([481, { words: ['a'] }]);
    },
  );
});

describe('versions and bodies', () => {
  test('a full document counts whatever its version', async () => {
    const { dialog, handle, statuses } = await watching();
    await dialog.notify('full 40 b');
    await dialog.notify('full 0 c');
    expect([handle.state, statuses]).toEqual([{ words: ['c'] }, []]);
  });

  test.each([
    ['a gap', 'partial 2 x', []],
    ['an unreadable body', 'garbage', ['MALFORMED']],
  ])('%s keeps the last state until a refresh brings all of it', async (_, body, codes) => {
    const { dialog, handle, warnings } = await watching();
    expect((await dialog.notify(body)).status).toBe(200);
    await dialog.notify('partial 1 y');
    expect([handle.status, handle.state, warnings.map(([{ code }]) => code)]).toEqual([
      'recovering',
      { words: ['a'] },
      codes,
    ]);
    (await dialog.nextRefresh(1)).reply(200);
    await dialog.notify('full 3 b');
    expect([handle.status, handle.state]).toEqual(['active', { words: ['b'] }]);
  });

  test('if the refresh brings no full state, it subscribes afresh', async () => {
    const { dialog, handle, peer } = await watching();
    await dialog.notify('partial 5 x');
    (await dialog.nextRefresh()).reply(200);
    await dialog.notify('partial 6 y');
    await (await peer.accept({ withinMs: 2000 })).notify('full 0 b');
    expect([handle.status, handle.state]).toEqual(['active', { words: ['b'] }]);
  });

  test.each([
    ['udp', 100_000, 'active'],
    ['udp', 200_000, 'recovering'],
    ['tcp', 200_000, 'active'],
  ])('over %s, a gzip body of %i bytes leaves it %s', async (transport, size, status) => {
    const { dialog, handle, warnings } = await watching({}, { server: `sip:10.0.0.1;transport=${transport}` });
    await dialog.notify(gzipSync(`full 1 ${'x'.repeat(size)}`), { 'Content-Encoding': 'gzip' });
    expect([handle.status, warnings.some(([{ message }]) => message.includes('decompressedDatagramBytes'))]).toEqual([
      status,
      status !== 'active',
    ]);
  });

  test('a partial document with no base gives no state', async () => {
    const { ua, peer } = await scene();
    const handle = watch(ua, words, 'bob');
    await (await peer.accept()).notify('partial 1 x');
    expect([handle.status, handle.state]).toEqual(['recovering', undefined]);
  });

  test.each([
    [false, []],
    [true, ['a']],
  ])('no body, with keepsStateWithoutBody %s', async (keepsStateWithoutBody, expected) => {
    const { dialog, handle, peer } = await watching({ eventPackage: { ...words, keepsStateWithoutBody } });
    await dialog.notify();
    expect(handle.state).toEqual({ words: expected });
    await dialog.notify('full 2 b');
    await dialog.terminate('deactivated');
    expect(handle.state).toEqual({ words: ['b'] });
    await (await peer.accept()).notify('\r\n');
    expect([handle.status, handle.state]).toEqual(['active', { words: [] }]);
  });
});

describe('forks', () => {
  async function forked() {
    const context = await watching();
    const second = new NotifierDialog(context.peer, context.dialog.subscribe, 'second');
    const route = { 'Record-Route': '<sip:p1.example;lr>, <sip:p2.example;lr>', Contact: '<sip:second@far.example>' };
    await second.notify('full 7 b', { ...route, 'Subscription-State': 'active;expires=100' });
    return { ...context, second };
  }

  test('each has its own version, route set and expiry, and their states merge', async () => {
    const { handle, dialog, second, peer } = await forked();
    await second.notify('partial 8 d', { Contact: '<sip:moved@far.example>' });
    await dialog.notify('partial 1 c');
    expect(handle.state).toEqual({ words: ['a', 'b', 'c', 'd'] });
    const refresh = await second.nextRefresh(70_000);
    expect([refresh.uri, refresh.all('Route')]).toEqual([
      'sip:moved@far.example',
      ['<sip:p1.example;lr>', '<sip:p2.example;lr>'],
    ]);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(2);
  });

  test.each(['noresource', 'rejected'])('one that ends with %s takes only its part along, for good', async (reason) => {
    const { handle, second, statuses } = await forked();
    await second.terminate(reason);
    await second.notify('full 7 ghost', { CSeq: '1 NOTIFY' });
    expect([handle.state, statuses]).toEqual([{ words: ['a'] }, []]);
  });

  test('one lost otherwise has all replaced, with no moment of half the state', async () => {
    const { handle, dialog, second, peer, changes } = await forked();
    await second.terminate('timeout');
    expect((await dialog.nextRefresh()).header('Expires')).toBe('0');
    const next = await peer.accept();
    await next.notify('full 0 a');
    expect(handle.status).toBe('recovering');
    await new NotifierDialog(peer, next.subscribe, 'second').notify('full 0 b');
    await dialog.notify('full 9 stale');
    expect([handle.status, handle.state, changes.length]).toEqual(['active', { words: ['a', 'b'] }, 1]);
  });

  test('if fewer come back, it goes on with those', async () => {
    const { handle, second, peer, world } = await forked();
    await second.terminate('timeout');
    await (await peer.accept()).notify('full 0 a');
    await world.until(() => handle.status === 'active', 1000);
    expect(handle.state).toEqual({ words: ['a'] });
  });

  test('a fork that rejects first does not close the watch on one that accepts', async () => {
    const { ua, peer, world } = await scene();
    const handle = watch(ua, words, 'bob');
    const dialog = await peer.accept();
    await new NotifierDialog(peer, dialog.subscribe, 'other').terminate('rejected');
    await dialog.notify('full 0 a');
    await world.advance(5000);
    expect(handle.status).toBe('active');
  });

  test('one that reuses the branch of another, and comes after the first grant has run out, is its own', async () => {
    const Via = 'SIP/2.0/UDP 10.0.0.1;branch=z9hG4bK1';
    const { peer, dialog, handle, world, statuses } = await watching({ expires: 2, firstHeaders: { Via } });
    (await dialog.nextRefresh()).reply(200);
    await dialog.notify('full 1 a');
    await world.advance(3000);
    await new NotifierDialog(peer, dialog.subscribe, 'second').notify('full 0 b', {
      Via,
      'Subscription-State': 'active;expires=600',
    });
    await world.advance(5000);
    expect([handle.state, statuses]).toEqual([{ words: ['a', 'b'] }, []]);
  });

  test('one that appears after Timer N gets 481, and a new subscription asks all', async () => {
    const { peer, dialog, handle, world } = await watching();
    await world.advance(33_000);
    expect((await new NotifierDialog(peer, dialog.subscribe, 'late').notify('full 0 b')).status).toBe(481);
    await (await peer.accept()).notify('full 0 b');
    expect([handle.status, handle.state]).toEqual(['active', { words: ['b'] }]);
  });

  test('a single-dialog package answers the others 481', async () => {
    const { peer, dialog, handle } = await watching({ eventPackage: single });
    expect((await new NotifierDialog(peer, dialog.subscribe, 'second').notify('full 0 b')).status).toBe(481);
    expect(handle.state).toEqual({ words: ['a'] });
  });

  test('past the limit forks comes 481, and a warning that names it', async () => {
    const { peer, dialog, warnings } = await watching({}, { endpoint: { limits: { forks: 1 } } });
    expect((await new NotifierDialog(peer, dialog.subscribe, 'second').notify('full 0 b')).status).toBe(481);
    expect(warnings).toMatchObject([[{ code: 'LIMIT_EXCEEDED', message: expect.stringContaining('forks') }]]);
  });
});

describe('routes of a dialog', () => {
  test("the 2xx's route set serves where an RFC 3265 proxy does not record-route the NOTIFY", async () => {
    const { ua, peer } = await scene();
    const handle = watch(ua, words, 'bob');
    const dialog = new NotifierDialog(peer, await peer.next('SUBSCRIBE'));
    dialog.subscribe.reply(202, { 'Record-Route': '<sip:far.example;lr>, <sip:near.example>' });
    await dialog.notify('full 0 a');
    void handle.close();
    const last = await dialog.nextRefresh();
    expect([last.uri, last.all('Route')]).toEqual([
      'sip:near.example',
      ['<sip:far.example;lr>', '<sip:10.0.0.1:5060>'],
    ]);
  });

  test.each([
    ['10.0.0.5', true],
    ['127.0.0.1', false],
  ])('a Contact at %s is reached directly: %s', async (address, direct) => {
    const { handle, peer, world } = await watching({ firstHeaders: { Contact: `<sip:${address}:5060>` } });
    const other = await Peer.open(world, { address });
    void handle.close();
    expect((await (direct ? other : peer).next('SUBSCRIBE')).header('Expires')).toBe('0');
  });
});

describe('endings', () => {
  test.each([403, 603, 404, 489])('%i to the first SUBSCRIBE closes the watch', async (status) => {
    const { ua, peer, world } = await scene();
    const ready = watch(ua, words, 'bob').ready();
    (await peer.next('SUBSCRIBE')).reply(status);
    await expect(world.finish(ready)).rejects.toMatchObject({
      status,
      message: expect.stringContaining('sip:bob@example.com'),
    });
  });

  test.each([404, 489])('%i after it has been active does not', async (status) => {
    const { dialog, peer, handle } = await watching();
    await dialog.terminate('deactivated');
    (await peer.next('SUBSCRIBE')).reply(status);
    await (await peer.accept()).notify('full 0 b');
    expect(handle.status).toBe('active');
  });

  test.each([
    ['deactivated', 0, 5],
    ['timeout;retry-after=99', 0, 5],
    ['giveup', 500, 1005],
    ['probation;retry-after=90', 90_000, 95_000],
    ['noresource', 30_000, 60_005],
  ])('%s leads to a new Call-ID after %i to %i ms', async (reason, least, most) => {
    const { dialog, peer, handle } = await watching();
    const { at } = await dialog.terminate(reason);
    expect([handle.status, handle.cause?.reason]).toEqual(['recovering', reason.split(';')[0]]);
    const { subscribe } = await peer.accept({ withinMs: most });
    expect([subscribe.at - at >= least, subscribe.callId === dialog.subscribe.callId]).toEqual([true, false]);
  });

  test('invariant closes, with the state that came with it', async () => {
    const { dialog, handle, statuses } = await watching();
    await dialog.notify('full 1 last', { 'Subscription-State': 'terminated;reason=invariant' });
    expect([handle.state, statuses]).toMatchObject([{ words: ['last'] }, [['closed', { reason: 'invariant' }]]]);
  });

  test('only the first retry is immediate, until a stable minute has passed', async () => {
    const context = await watching();
    let { dialog } = context;
    for (const stableMs of [0, 0, 0, 0, 61_000]) {
      await context.world.advance(stableMs);
      await dialog.terminate('deactivated');
      dialog = await context.peer.accept();
      await dialog.notify('full 0 a');
    }
    const waits = gaps(context.peer.requests('SUBSCRIBE'));
    expect(waits.map((ms, index) => ms > [9, 500, 1000, 2000, 61_009][index])).toEqual([
      false,
      true,
      true,
      true,
      false,
    ]);
  });
});

describe('fetchState', () => {
  const final = { 'Subscription-State': 'terminated;reason=timeout' };

  test('asks with Expires: 0, and merges the forks', async () => {
    const { ua, peer, world } = await scene();
    const fetching = fetchState(ua, words, 'bob');
    const dialog = await peer.accept({ expires: 0 });
    await dialog.notify('full 0 a', final);
    await new NotifierDialog(peer, dialog.subscribe, 'second').notify('full 0 b', final);
    expect([dialog.subscribe.header('Expires'), await world.finish(fetching)]).toEqual(['0', { words: ['a', 'b'] }]);
    await world.advance(60_000);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(1);
  });

  test('a bodiless first NOTIFY does not hide the state in the final one', async () => {
    const { ua, peer, world } = await scene();
    const fetching = fetchState(ua, single, 'bob');
    const dialog = await peer.accept();
    await dialog.notify();
    await dialog.notify('full 0 a', final);
    expect(await world.finish(fetching)).toEqual({ words: ['a'] });
  });

  test('no body is the empty state', async () => {
    const { ua, peer, world } = await scene();
    const fetching = fetchState(ua, single, 'bob');
    await (await peer.accept()).notify('', final);
    expect(await world.finish(fetching)).toEqual({ words: [] });
  });

  test.each([
    ['TIMEOUT', async () => {}],
    ['FORBIDDEN', (dialog: NotifierDialog) => dialog.terminate('rejected')],
    ['MALFORMED', (dialog: NotifierDialog) => dialog.notify('garbage', final)],
  ])('fails with %s', async (code, act) => {
    const { ua, peer, world } = await scene();
    const fetching = fetchState(ua, words, 'bob', { timeoutSeconds: 3 }).catch((error) => error);
    await act(await peer.accept());
    expect(await world.finish(fetching, 3000)).toMatchObject({ code });
  });
});
