import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { type FetchOptions, fetchState, watch } from '@sipwatch/ua-core';
import { record, scene, watching, words } from './support.js';

const tagged = { firstHeaders: { 'SIP-ETag': 'e1' } };
const CONDITION = 'Suppress-If-Match';

describe('conditional notification', () => {
  test('204 extends the subscription and expects no NOTIFY; unsubscribing is conditional too', async () => {
    const { handle, dialog, world, statuses } = await watching({ ...tagged, expires: 60 });
    const refresh = await dialog.nextRefresh(31_000);
    expect(refresh.header(CONDITION)).toBe('e1');
    refresh.reply(204, { Expires: 600 });
    await world.advance(300_000);
    expect(statuses).toEqual([]);
    const closing = handle.close();
    const last = await dialog.nextRefresh();
    expect([last.header(CONDITION), last.header('Expires')]).toEqual(['e1', '0']);
    last.reply(204);
    await world.finish(closing, 5);
  });

  test.each([
    ['a gap', 'partial 9 x', {}],
    ['an unreadable body', 'garbage', {}],
    ['an overtaken NOTIFY', 'full 0 x', { CSeq: '1 NOTIFY' }],
  ])('the refresh that repairs %s has no condition', async (_, body, headers) => {
    const { dialog } = await watching(tagged);
    await dialog.notify(body, { 'SIP-ETag': 'e2', ...headers });
    expect((await dialog.nextRefresh()).header(CONDITION)).toBeUndefined();
  });

  test('a NOTIFY without a tag takes ours away', async () => {
    const { dialog, handle } = await watching(tagged);
    await dialog.notify('full 1 b');
    void handle.close();
    expect((await dialog.nextRefresh()).header(CONDITION)).toBeUndefined();
  });

  test.each([
    ['e1', 'active', ['a']],
    ['e2', 'active', []],
    [undefined, 'recovering', ['a']],
  ])('recovery is conditional, and no body with the tag %s gives %s %j', async (etag, status, expected) => {
    const { dialog, peer, handle } = await watching(tagged);
    await dialog.terminate('deactivated');
    const next = await peer.accept();
    expect(next.subscribe.header(CONDITION)).toBe('e1');
    await next.notify('', { 'SIP-ETag': etag });
    expect([handle.status, handle.state]).toEqual([status, { words: expected }]);
  });

  test('a peer that chokes on it is not sent it again', async () => {
    const { dialog, handle, world, statuses } = await watching(tagged);
    const conditions = [];
    for (const answers of [[400, 200], [200]]) {
      const refreshing = handle.refresh();
      for (const status of answers) {
        const refresh = await dialog.nextRefresh();
        conditions.push(refresh.header(CONDITION));
        refresh.reply(status);
      }
      await dialog.notify('full 1 a', tagged.firstHeaders);
      await world.finish(refreshing, 5);
    }
    expect([conditions, statuses]).toEqual([['e1', undefined, undefined], []]);
  });
});

describe('pause', () => {
  test('uses the wildcard where there are tags, and catches up on resume', async () => {
    const { handle, dialog, world, changes } = await watching(tagged);
    const pausing = handle.pause();
    expect(handle.status).toBe('paused');
    const quench = await dialog.nextRefresh();
    expect([quench.header(CONDITION), quench.header('Event')]).toEqual(['*', 'words']);
    quench.reply(204);
    await world.finish(pausing, 5);
    await dialog.notify('', { 'SIP-ETag': 'e2' });
    void handle.resume();
    expect([handle.status, changes]).toEqual(['recovering', []]);
    const wake = await dialog.nextRefresh();
    expect(wake.header(CONDITION)).toBe('e1');
    wake.reply(200);
    await dialog.notify('full 1 b', { 'SIP-ETag': 'e2' });
    expect([handle.status, handle.state]).toEqual(['active', { words: ['b'] }]);
  });

  test('else rate control, else our own side', async () => {
    const { handle, dialog, world, changes, warnings } = await watching({ ...tagged, expiresSeconds: 1000 });
    void handle.pause();
    (await dialog.nextRefresh()).reply(200);
    await dialog.notify('full 1 b', { 'SIP-ETag': 'e2' });
    const slowed = await dialog.nextRefresh();
    expect(slowed.header('Event')).toBe('words;max-rate=0.001');
    slowed.reply(489);
    const plain = await dialog.nextRefresh();
    expect(plain.header('Event')).toBe('words');
    plain.reply(204);
    await dialog.notify('full 2 c');
    expect([handle.status, handle.state, changes, warnings.length]).toEqual(['paused', { words: ['a'] }, [], 1]);
    const resuming = handle.resume();
    (await dialog.nextRefresh()).reply(200);
    await dialog.notify('full 3 c');
    await world.finish(resuming, 5);
    expect([handle.status, changes]).toEqual(['active', [[{ words: ['c'] }, { words: ['a'] }]]]);
  });
});

describe('snapshots', () => {
  const fixture = readFileSync(new URL('fixtures/snapshot-v1.json', import.meta.url), 'utf8');

  test('a version 1 snapshot resumes without the state being sent', async () => {
    const { ua, peer } = await scene();
    const handle = watch(ua, words, 'bob', { resumeFrom: fixture });
    const changes = record(handle, 'change');
    expect([handle.status, handle.state]).toEqual(['connecting', { words: ['a'] }]);
    const dialog = await peer.accept();
    expect(dialog.subscribe.header(CONDITION)).toBe('e1');
    await dialog.notify('', { 'SIP-ETag': 'e1' });
    expect([handle.status, await handle.ready(), changes]).toEqual(['active', { words: ['a'] }, []]);
    await dialog.notify('partial 1 b');
    expect(changes).toEqual([[{ words: ['a', 'b'] }, { words: ['a'] }]]);
  });

  test('what is written today is that format, whatever a database does to its key order', async () => {
    const { handle, ua } = await watching(tagged);
    expect(handle.snapshot()).toEqual(JSON.parse(fixture));
    const reordered = Object.fromEntries(Object.entries(handle.snapshot()).reverse());
    expect(watch(ua, words, 'bob', { resumeFrom: reordered as never }).state).toEqual({ words: ['a'] });
  });

  test('a fetch can be conditional on one', async () => {
    const { ua, peer, world } = await scene();
    const fetching = fetchState(ua, words, 'bob', { resumeFrom: fixture });
    const dialog = await peer.accept();
    await dialog.notify('', { 'SIP-ETag': 'e1', 'Subscription-State': 'terminated' });
    expect([dialog.subscribe.header(CONDITION), await world.finish(fetching)]).toEqual(['e1', { words: ['a'] }]);
  });

  test('one poll makes the next conditional (RFC 5839 §5.4)', async () => {
    const { world, peer, ua } = await scene();
    const options: FetchOptions = { onSnapshot: (snapshot) => (options.resumeFrom = snapshot) };
    const seen = [];
    for (const [body, tag] of [
      ['full 0 a', 'e1'],
      ['', 'e1'],
      ['full 0 b', 'e2'],
      ['', 'e2'],
    ]) {
      const fetching = fetchState(ua, words, 'bob', options);
      const dialog = await peer.accept();
      await dialog.notify(body, { 'SIP-ETag': tag, 'Subscription-State': 'terminated' });
      seen.push(`${dialog.subscribe.header(CONDITION)} ${(await world.finish(fetching)).words}`);
    }
    expect(seen).toEqual(['undefined a', 'e1 a', 'e1 b', 'e2 b']);
  });

  test('a tag is not stored with a state that it does not stand for', async () => {
    const { handle, dialog } = await watching({ ...tagged, rate: { minIntervalSeconds: 60 } });
    await dialog.notify('full 1 b', { 'SIP-ETag': 'e2' });
    expect([handle.snapshot().state, handle.snapshot().etag]).toEqual([{ words: ['a'] }, undefined]);
  });

  test.each([
    ['another target', 'carol', words, fixture, /of sip:bob@example.com, not of this words watch of sip:carol/],
    ['another package', 'bob', { ...words, name: 'other' }, fixture, /is of a words watch/],
    ['another filter', 'bob', { ...words, parameters: { id: '1' } }, fixture, /another filter/],
    ['a cut file', 'bob', words, fixture.slice(0, 50), /not valid JSON/],
    ['an edited one', 'bob', words, fixture.replace('"a"', '"b"'), /checksum/],
    ['a later version', 'bob', words, fixture.replace(/"version": ?1/, '"version":2'), /Upgrade sipwatch/],
    ['null', 'bob', words, 'null', /not what snapshot\(\) returns/],
  ])('%s is refused', async (_, target, eventPackage, resumeFrom, message) => {
    const { ua, endpoint } = await scene();
    expect(() => watch(ua, eventPackage, target, { resumeFrom })).toThrow(message);
    expect(endpoint.stats().watches.connecting).toBe(0);
  });
});

describe('rate control', () => {
  const rate = { minIntervalSeconds: 2, averageIntervalSeconds: 3, maxIntervalSeconds: 100 };

  test.each([
    [rate, 'words;max-rate=0.5;min-rate=0.01;adaptive-min-rate=0.3333333333', 'max-rate=0.25;min-rate=0.01'],
    [{ ...rate, dialect: 'draft' as const }, 'words;throttle=2;force=100;average=3', 'throttle=4;force=100'],
  ])('%j is sent as %s, and the grant is exposed', async (asked, event, granted) => {
    const headers = { 'Subscription-State': `active;${granted}` };
    const { dialog, handle, changes, warnings } = await watching({ rate: asked, firstHeaders: headers });
    await dialog.notify('full 1 b', headers);
    expect([dialog.subscribe.header('Event'), handle.grantedRate]).toEqual([
      event,
      { minIntervalSeconds: 4, maxIntervalSeconds: 100 },
    ]);
    expect([changes.length, warnings]).toEqual([1, []]);
  });

  test.each([
    { minIntervalSeconds: 5, maxIntervalSeconds: 4 },
    { minIntervalSeconds: 0 },
    { minIntervalSeconds: 1.5, dialect: 'draft' },
    { min: 1 },
    5,
  ])('%j is refused', async (given) => {
    const { ua } = await scene();
    expect(() => watch(ua, words, 'bob', { rate: given as never })).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT' }),
    );
  });

  test('where the server ignores it, changes are coalesced and end on the newest, with one warning', async () => {
    const { dialog, handle, changes, warnings, world } = await watching({ rate: { minIntervalSeconds: 10 } });
    for (const word of ['b', 'c', 'd']) await dialog.notify(`full 1 ${word}`);
    expect([changes, handle.state]).toEqual([[], { words: ['d'] }]);
    await world.advance(10_000);
    expect(changes).toEqual([[{ words: ['d'] }, { words: ['a'] }]]);
    expect([handle.grantedRate, warnings]).toMatchObject([undefined, [[{ code: 'DEGRADED' }]]]);
  });

  test('489 takes the rate away, and then the filter', async () => {
    const { ua, peer } = await scene();
    const warnings = record(
      watch(ua, { ...words, parameters: { id: 'a b', flag: '' } }, 'bob', { rate: { minIntervalSeconds: 1 } }),
      'warning',
    );
    for (const event of ['words;id="a b";flag;max-rate=1', 'words;id="a b";flag']) {
      const subscribe = await peer.next('SUBSCRIBE');
      expect(subscribe.header('Event')).toBe(event);
      subscribe.reply(489);
    }
    expect([(await peer.accept()).subscribe.header('Event'), warnings.length]).toEqual(['words', 2]);
  });

  test('setRate changes and removes it, with a refresh that has to bring a NOTIFY', async () => {
    const { dialog, handle } = await watching(tagged);
    for (const [given, event, state] of [
      [{ minIntervalSeconds: 5 }, 'words;max-rate=0.2', 'active;max-rate=0.2'],
      [undefined, 'words', 'active'],
    ] as const) {
      void handle.setRate(given);
      const refresh = await dialog.nextRefresh();
      expect([refresh.header('Event'), refresh.header(CONDITION)]).toEqual([event, undefined]);
      refresh.reply(200);
      await dialog.notify('full 1 a', { 'Subscription-State': state, 'SIP-ETag': 'e1' });
      expect(handle.grantedRate).toEqual(given);
    }
  });

  test('a granted maximum interval still holds after a pause', async () => {
    const headers = { 'Subscription-State': 'active;min-rate=0.1', 'SIP-ETag': 'e1' };
    const { dialog, handle, world } = await watching({ rate: { maxIntervalSeconds: 10 }, firstHeaders: headers });
    void handle.pause();
    (await dialog.nextRefresh()).reply(204);
    await world.advance(60_000);
    void handle.resume();
    const wake = await dialog.nextRefresh();
    expect(wake.header(CONDITION)).toBeUndefined();
    wake.reply(200);
    await dialog.notify('full 1 a', headers);
    await world.until(() => handle.status === 'recovering', 15_000);
  });

  test('silence past a granted maximum interval has the watch revalidate', async () => {
    const headers = { 'Subscription-State': 'active;min-rate=0.1' };
    const { dialog, handle, world } = await watching({ rate: { maxIntervalSeconds: 10 }, firstHeaders: headers });
    await world.advance(10_000);
    await dialog.notify('full 1 a', headers);
    await world.advance(11_000);
    expect(handle.status).toBe('active');
    (await dialog.nextRefresh()).reply(200);
    expect(handle.status).toBe('recovering');
    await dialog.notify('full 2 b', headers);
    expect(handle.status).toBe('active');
  });
});

test.each([
  [['10.0.0.1'], { sip: { uri: 'sip:carol@example.com' } }],
  [['10.0.0.9'], undefined],
])('with the trusted peers %j, a notify event asserts %j', async (trustedPeers, identity) => {
  const { peer, ua } = await scene({ trustedPeers });
  const notifies = record<[{ assertedIdentity?: unknown }]>(watch(ua, words, 'bob'), 'notify');
  await (await peer.accept()).notify('full 0 a', { 'P-Asserted-Identity': '<sip:carol@example.com>' });
  expect(notifies.map(([{ assertedIdentity }]) => assertedIdentity)).toEqual([identity]);
});
