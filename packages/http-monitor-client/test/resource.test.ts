import { once } from 'node:events';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import type { SipError } from '@sipwatch/ua-core';
import { Agent } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { NotifierDialog, scene } from '../../../test/support/peer.js';
import { record, until } from '../../../test/support/waiting.js';
import { type ResourceContent, type ResourceOptions, type ResourceWatch, watchResource } from '../src/index.js';
import { head, monitored, site, story } from './site.js';

// SIP runs on the virtual clock and network, and HTTP on loopback. The clock stands still while HTTP is awaited.

const found = (watch: ResourceWatch, name = 'a') =>
  vi.waitFor(() => expect(watch.monitor).toMatch(new RegExp(`^sips?:${name}@`)), { interval: 2, timeout: 10_000 });
const copied = (watch: ResourceWatch, text: string) => until(watch, () => watch.content?.text() === text, ['content']);
const version = (name: string) => head(200, `ETag: "${name}"`);
const TLS = { server: 'sip:10.0.0.1:5060;transport=tls' };

async function watching(pages: Parameters<typeof site>[0], options?: ResourceOptions, account = {}) {
  const [web, sip] = await Promise.all([site(pages), scene(account)]);
  const watch = watchResource(sip.ua, web.url('/a'), options);
  onTestFinished(() => sip.world.finish(sip.ua.close()));
  return { ...sip, web, watch, told: story(watch), warnings: record<[SipError]>(watch, 'warning') };
}

/** Version 1 of /a, subscribed to and notified. */
async function active(options?: ResourceOptions) {
  const all = await watching({ '/a': monitored('a', '1') }, options);
  await found(all.watch);
  const dialog = await all.peer.accept();
  await dialog.notify(version('1'));
  return { ...all, dialog };
}

describe('discovery', () => {
  test('HEAD is enough where the Link header has a SIP URI among other protocols', async () => {
    const Link = '<xmpp:a@example.com>; rel=monitor, <sip:a@example.com?Subject=x>; rel="self monitor"';
    const { watch, web, peer } = await watching({ '/a': { headers: { Link } } }, { headers: { 'X-Sip': '1' } });
    expect(watch.status).toBe('connecting');
    await found(watch);
    const { subscribe } = await peer.accept();
    expect([subscribe.uri, ...['Event', 'Accept', 'X-Sip'].map((name) => subscribe.header(name))]).toEqual([
      'sip:a@example.com',
      'http-monitor',
      'message/http',
      '1',
    ]);
    expect(web.lines()).toEqual(['HEAD /a']);
    expect(web.log[0].headers['x-sip']).toBeUndefined();
  });

  test.each([
    ['text/html; charset=utf-16le', Buffer.from('<link rel=monitor href="sip:a@example.com">', 'utf16le')],
    [
      'application/atom+xml',
      '<feed xmlns="http://www.w3.org/2005/Atom"><link rel="monitor" href="sip:a@example.com"/>',
    ],
  ])('GET finds the link in %s', async (type, body) => {
    const { watch, web } = await watching({ '/a': { headers: { 'Content-Type': type }, body } });
    await found(watch);
    expect(web.lines()).toEqual(['HEAD /a', 'GET /a']);
  });

  test('GET follows a HEAD that is refused', async () => {
    const { watch, web } = await watching({
      '/a': ({ method }, response) =>
        response.writeHead(method === 'HEAD' ? 405 : 200, monitored('a', '1').headers).end(),
    });
    await found(watch);
    expect(web.log.map(({ status }) => status)).toEqual([405, 200]);
  });

  test('redirects are followed, and the application’s secrets stay with their origin', async () => {
    const other = await site({ '/c': monitored('a', '1') });
    const { watch, web } = await watching(
      {
        '/a': { status: 301, headers: { Location: 'b' } },
        '/b': { status: 307, headers: { Location: other.url('/c') } },
      },
      { httpHeaders: { 'X-Api-Key': 'secret', Accept: 'text/plain' } },
    );
    await found(watch);
    expect([watch.target, watch.url]).toEqual([web.url('/a'), web.url('/b')]);
    expect(web.log.map(({ headers }) => headers['x-api-key'])).toEqual(['secret', 'secret']);
    expect(other.log[0].headers.accept).toBe('text/plain');
    expect(other.log[0].headers['x-api-key']).toBeUndefined();
  });

  test.each([false, true])(
    'what a function gives goes to another origin only if that is allowed: %s',
    async (allows) => {
      const other = await site({ '/b': monitored('a', '1') });
      const { watch, web } = await watching(
        { '/a': { status: 302, headers: { Location: other.url('/b') } } },
        {
          httpHeaders: async (url) => ({ Authorization: url.origin, Accept: 'text/plain' }),
          allowOrigins: allows ? [other.origin] : [],
        },
      );
      await found(watch);
      const { accept, authorization } = other.log[0].headers;
      expect(web.log[0].headers.authorization).toBe(web.origin);
      expect([accept, authorization]).toEqual(['text/plain', allows ? other.origin : undefined]);
    },
  );

  test('a function for headers that hangs times out, and is asked again', async () => {
    const httpHeaders = vi.fn(async () => ({})).mockReturnValueOnce(new Promise(() => {}));
    const { watch, world } = await watching({ '/a': monitored('a', '1') }, { httpHeaders, httpTimeoutSeconds: 5 });
    const statuses = record(watch, 'status');
    await world.advance(10_000, () => httpHeaders.mock.calls.length === 2);
    expect(statuses).toMatchObject([
      ['recovering', { code: 'HANDLER_FAILED', message: expect.stringMatching(/httpHeaders.*5 s/) }],
    ]);
    await found(watch);
  });

  test('a body that is not needed is not waited for', async () => {
    const { watch } = await watching({
      '/a': ({ method }, response) =>
        method === 'HEAD'
          ? response.writeHead(405).end()
          : response.writeHead(200, monitored('a', '1').headers).flushHeaders(),
    });
    await found(watch);
  });

  test.each([
    [{ body: 'plain' }, { code: 'UNSUPPORTED', message: expect.stringContaining('pollSeconds') }],
    [{ status: 404 }, { code: 'HTTP_FAILED', status: 404 }],
    [{ status: 401 }, { status: 401, message: expect.stringContaining('httpHeaders') }],
    [{ status: 302, headers: { Location: '/a' } }, { code: 'REDIRECT_FAILED' }],
    [{ status: 302, headers: { Location: 'mailto:a@example.com' } }, { code: 'REDIRECT_FAILED' }],
    [{ headers: { Link: '<sips:a@example.com>; rel=monitor' } }, { message: expect.stringContaining('needs TLS') }],
  ])('%j closes the watch with the cause', async (page, cause) => {
    const { watch, peer, world, endpoint } = await watching({ '/a': page });
    await expect(watch.ready()).rejects.toMatchObject(cause);
    await expect(watch.refresh()).rejects.toMatchObject(cause);
    await world.advance(100);
    expect([watch.status, peer.requests('SUBSCRIBE'), endpoint.stats().watches.connecting]).toEqual(['closed', [], 0]);
  });

  test('a 503 is tried again after its Retry-After', async () => {
    const { watch, web, world, peer } = await watching({ '/a': { status: 503, headers: { 'Retry-After': '20' } } });
    expect(await once(watch as never, 'status')).toMatchObject(['recovering', { code: 'HTTP_FAILED', status: 503 }]);
    web.pages['/a'] = monitored('a', '1');
    await world.advance(19_990);
    expect(web.log).toHaveLength(2);
    await world.advance(10);
    await found(watch);
    await (await peer.accept()).notify(version('1'));
    expect(watch.status).toBe('active');
  });

  test('a server that never answers times out, and closing ends the request', async () => {
    let closed = 0;
    const { watch, web, world } = await watching(
      { '/a': (_, response) => response.on('close', () => closed++) },
      { httpTimeoutSeconds: 5 },
    );
    await vi.waitFor(() => expect(web.log).toHaveLength(1));
    const status = once(watch as never, 'status');
    await world.advance(5000);
    expect(await status).toMatchObject(['recovering', { message: expect.stringContaining('no answer within 5 s') }]);
    await world.advance(1000);
    await vi.waitFor(() => expect(web.log).toHaveLength(2));
    await watch.close();
    await vi.waitFor(() => expect(closed).toBe(2));
    expect(watch.status).toBe('closed');
  });

  test('wrong arguments throw at once', async () => {
    const { ua } = await scene();
    const attempts: [string, ResourceOptions, RegExp][] = [
      ['sip:a@example.com', {}, /not an http/],
      ['http://me:hidden@127.0.0.1/', {}, /^The URL http:\/\/127.0.0.1\/ holds credentials/],
      ['http://127.0.0.1/', { httpHeaders: { A: 'b\r\nC: d' } }, /line end/],
      ['http://127.0.0.1/', { httpHeaders: new Headers() as never }, /plain object/],
      ['http://127.0.0.1/', { pollSeconds: 0 }, /pollSeconds/],
      ['http://127.0.0.1/', { maxContentBytes: 0 }, /maxContentBytes/],
      ['http://127.0.0.1/', { allowInsecure: 'false' as never }, /allowInsecure/],
      ['http://127.0.0.1/', { expiresSeconds: -1 }, /expiresSeconds/],
      ['http://127.0.0.1/', { resumeFrom: '{}' }, /damaged/],
    ];
    for (const [url, options, message] of attempts)
      expect(() => watchResource(ua, url, { ...options, signal: AbortSignal.abort() })).toThrow(message);
  });
});

describe('an https resource', () => {
  /** The dispatcher takes every origin to our plain server, so no name is resolved and no certificate needed. */
  async function secure(page: object, options: ResourceOptions, account = {}) {
    const [web, { ua, peer }] = await Promise.all([site({ '/a': page }), scene(account)]);
    const dispatcher = new Agent({
      connect(_, callback) {
        const socket = connect(web.port, '127.0.0.1', () => callback(null, socket));
      },
    });
    onTestFinished(() => dispatcher.destroy());
    return { peer, watch: watchResource(ua, 'https://www.example.com/a', { dispatcher, ...options }) };
  }
  const both = { headers: { Link: '<sip:a@example.com>; rel=monitor, <sips:a@example.com>; rel=monitor' } };

  test('is monitored over sips:', async () => {
    const { watch, peer } = await secure(both, {}, TLS);
    await found(watch);
    const subscribe = await peer.next('SUBSCRIBE');
    expect([subscribe.uri, subscribe.header('Via')!.slice(0, 11)]).toEqual(['sips:a@example.com', 'SIP/2.0/TLS']);
  });

  test.each([
    [monitored('a', '1'), TLS, /allowInsecure/],
    [both, {}, /needs TLS/],
    [{ status: 301, headers: { Location: 'http://www.example.com/b' } }, TLS, /not https/],
  ])('is never downgraded by itself %#', async (page, account, message) => {
    await expect((await secure(page, {}, account)).watch.ready()).rejects.toThrow(message);
  });

  test('with a certificate that is not trusted closes the watch', async () => {
    const failure = Object.assign(new Error('self-signed certificate'), { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' });
    const dispatcher = new Agent({ connect: (_, callback) => queueMicrotask(() => callback(failure, null)) });
    await expect((await secure(both, { dispatcher })).watch.ready()).rejects.toMatchObject({ code: 'TLS_FAILED' });
  });

  test('goes over sip: with allowInsecure', async () => {
    const { watch } = await secure(both, { allowInsecure: true });
    await found(watch);
    expect(watch.monitor).toBe('sip:a@example.com');
  });
});

describe('events', () => {
  test('changed and deleted are told once each, and an empty body is only unknown', async () => {
    const { watch, dialog, told, endpoint } = await active();
    expect([watch.status, told, endpoint.stats().watches.active]).toEqual(['active', [], 1]);
    await dialog.notify(head(200, 'ETag: W/"1"', 'Date: now'));
    await dialog.notify('');
    expect(watch.state).toEqual({ headers: {} });
    await dialog.notify(head(503));
    await dialog.notify(version('1'));
    expect(told).toEqual([]);
    for (const body of [version('2'), head(404), head(410), version('2')]) await dialog.notify(body);
    expect(told).toEqual(['changed', 'deleted', 'changed']);
  });

  test('a change between discovery and the first NOTIFY is told', async () => {
    const { watch, peer, told } = await watching({ '/a': monitored('a', '1') });
    await found(watch);
    await (await peer.accept()).notify(version('2'));
    expect(told).toEqual(['changed']);
  });

  test('without validators, only a NOTIFY that differs from the last is a change', async () => {
    const { watch, peer, told } = await watching({ '/a': monitored('a', '1') });
    await found(watch);
    const dialog = await peer.accept();
    await dialog.notify(head(200, 'Content-Length: 1', 'Date: a'));
    await dialog.notify(head(200, 'Content-Length: 1', 'Date: b'));
    expect(told).toEqual([]);
    await dialog.notify(head(200, 'Content-Length: 2'));
    expect(told).toEqual(['changed']);
  });

  test('a deletion in the last NOTIFY is told', async () => {
    const { dialog, told } = await active();
    await dialog.notify(head(410), { 'Subscription-State': 'terminated;reason=noresource' });
    expect(told).toEqual(['deleted']);
  });

  test('when the notifier forgets the monitor URI, the web server is asked for a new one', async () => {
    const { watch, dialog, web, peer, told } = await active();
    web.pages['/a'] = monitored('b', '2');
    await dialog.terminate('noresource');
    await found(watch, 'b');
    expect(watch.status).toBe('recovering');
    const next = await peer.accept();
    await next.notify(version('2'));
    expect([next.subscribe.uri, watch.status, told]).toEqual(['sip:b@example.com', 'active', ['changed']]);
  });

  test('a second fork gets 481, and an unreadable body makes the watch recover', async () => {
    const { watch, dialog, peer } = await active();
    expect((await new NotifierDialog(peer, dialog.subscribe, 'second').notify(version('9'))).status).toBe(481);
    await dialog.notify('nonsense');
    expect([watch.status, watch.state?.etag]).toEqual(['recovering', '"1"']);
  });

  test('body: true is asked for, and the content is in the state', async () => {
    const { watch, dialog } = await active({ body: true });
    expect(dialog.subscribe.header('Event')).toBe('http-monitor;body=true');
    await dialog.notify(`${version('2')}two`);
    expect(watch.state?.body).toBe('two');
  });

  test('a rate and a pause hold events back, and end on the newest state', async () => {
    const { watch, dialog, told, world, peer } = await active({ rate: { minIntervalSeconds: 10 } });
    expect(dialog.subscribe.header('Event')).toBe('http-monitor;max-rate=0.1');
    for (const name of ['2', '3']) await dialog.notify(version(name));
    expect(told).toEqual([]);
    await world.advance(10_000);
    expect([told, watch.state?.etag]).toEqual([['changed'], '"3"']);
    peer.auto.SUBSCRIBE = (request) => request.reply(200, { Expires: 3600 });
    await world.finish(watch.pause());
    await dialog.notify(head(404));
    await world.advance(10_000);
    expect([watch.status, told.length]).toEqual(['paused', 1]);
    void watch.resume();
    await dialog.notify(head(404));
    expect(told).toEqual(['changed', 'deleted']);
  });

  test('a snapshot carries the entity-tag, and what changed meanwhile is told', async () => {
    const { watch, dialog, ua, peer, web } = await active();
    await dialog.notify(version('1'), { 'SIP-ETag': 'tag1' });
    const resumeFrom = JSON.stringify(watch.snapshot());

    const same = watchResource(ua, watch.target, { resumeFrom });
    const quiet = story(same);
    await found(same);
    const second = await peer.accept();
    expect(second.subscribe.header('Suppress-If-Match')).toBe('tag1');
    await second.notify('', { 'SIP-ETag': 'tag1' });
    expect([same.status, same.state?.etag, quiet]).toEqual(['active', '"1"', []]);

    web.pages['/a'] = monitored('b', '2');
    const later = watchResource(ua, watch.target, { resumeFrom });
    const told = story(later);
    await found(later, 'b');
    const third = await peer.accept();
    expect(third.subscribe.header('Suppress-If-Match')).toBeUndefined();
    await third.notify(version('2'));
    expect(told).toEqual(['changed']);
  });
});

describe('a move', () => {
  const options = { keepContent: true, httpHeaders: { Authorization: 'Bearer secret' } };

  test('on the same origin is followed to the new monitor', async () => {
    const { watch, dialog, web, peer, told } = await active(options);
    const moves = record(watch, 'moved');
    web.pages['/b'] = monitored('b', '2');
    dialog.send(head(301, 'Location: /b'));
    expect((await dialog.nextRefresh()).header('Expires')).toBe('0');
    expect([moves[0][0], watch.status]).toEqual([web.url('/b'), 'recovering']);
    await found(watch, 'b');
    await (await peer.accept()).notify(version('2'));
    expect([watch.status, watch.url, watch.content?.text(), told]).toEqual(['active', web.url('/b'), '2', ['moved']]);
    expect(web.log.at(-1)!.headers.authorization).toBe('Bearer secret');
  });

  test('to another origin is told, and not fetched', async () => {
    const other = await site({ '/b': monitored('b', '2') });
    const { watch, dialog, told, warnings } = await active(options);
    await dialog.notify(head(301, `Location: ${other.url('/b')}`));
    expect([watch.status, watch.url, watch.content, told]).toEqual(['active', watch.target, undefined, ['moved']]);
    expect(warnings.map(([{ message }]) => message)).toEqual([expect.stringContaining('allowOrigins')]);
    expect(other.log).toEqual([]);
  });

  test('cannot reach another origin by way of a redirect', async () => {
    const other = await site({ '/b': monitored('b', '2') });
    const { watch, dialog, web } = await active(options);
    const statuses = record(watch, 'status');
    web.pages['/out'] = { status: 302, headers: { Location: other.url('/b') } };
    await dialog.notify(head(301, 'Location: /out'));
    await until(watch, () => watch.status === 'closed');
    expect([statuses.at(-1), other.log]).toMatchObject([['closed', { code: 'REDIRECT_FAILED' }], []]);
  });

  test('to an allowed origin is fetched without the credentials', async () => {
    const other = await site({ '/b': monitored('b', '2') });
    const { watch, dialog } = await active({ ...options, allowOrigins: [other.origin] });
    await dialog.notify(head(308, `Location: ${other.url('/b')}`));
    await copied(watch, '2');
    expect(other.log.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  test('that is temporary keeps the subscription, and the copy comes from the resource’s own URL', async () => {
    const { watch, dialog, web, told } = await active(options);
    Object.assign(web.pages, { '/a': { status: 302, headers: { Location: '/b' } }, '/b': { body: 'there' } });
    await dialog.notify(head(302, 'Location: /unused'));
    await copied(watch, 'there');
    expect([watch.status, told, web.lines()]).toEqual(['active', ['moved'], ['GET /a', 'GET /a', 'GET /b']]);
  });

  test('straight back again waits before it is followed', async () => {
    const { watch, dialog, web, peer, world } = await active();
    web.pages['/b'] = monitored('b', '1');
    await dialog.notify(head(301, 'Location: /b'));
    await found(watch, 'b');
    await (await peer.accept()).notify(head(301, 'Location: /a'));
    // A request to the web server and back gives an immediate one the time to show.
    await fetch(web.url('/marker'));
    expect(web.lines()).toEqual(['HEAD /a', 'HEAD /b', 'GET /marker']);
    await world.advance(1000);
    await found(watch, 'a');
  });
});

describe('keepContent', () => {
  test('fetches only a new version, conditionally, and never shows the old one as current', async () => {
    const { watch, dialog, web } = await active({ keepContent: true });
    expect([watch.content?.text(), web.lines()]).toEqual(['1', ['GET /a']]);
    const atChange: unknown[] = [];
    watch.on('change', () => atChange.push(watch.content));
    web.pages['/a'] = { headers: { ETag: '"2"', 'Content-Encoding': 'gzip' }, body: gzipSync('zwei') };
    await dialog.notify(head(200, 'ETag: "2"', 'Content-Location: /unused'));
    await copied(watch, 'zwei');
    expect([web.lines(), web.log[1].headers['if-none-match']]).toEqual([['GET /a', 'GET /a'], '"1"']);
    await dialog.notify(head(410));
    expect([atChange, watch.content]).toEqual([[undefined, undefined], undefined]);
  });

  const DATE = 'Sat, 13 Nov 2010 03:29:00 GMT';
  test.each([[[]], [[`Last-Modified: ${DATE}`]]])(
    'a second change within one second is fetched from a server that gives only dates: %j',
    async (lines) => {
      let text = 'first';
      const headers = { Link: '<sip:a@example.com>; rel=monitor', 'Last-Modified': DATE };
      const { watch, peer } = await watching(
        {
          '/a': (request, response) =>
            response.writeHead(request.headers['if-modified-since'] === DATE ? 304 : 200, headers).end(text),
        },
        { keepContent: true },
      );
      const shows = (expected: string) => expect.poll(() => watch.content?.text(), { timeout: 5000 }).toBe(expected);
      await found(watch);
      const dialog = await peer.accept();
      await dialog.notify(head(200, 'ETag: "1"', ...lines));
      await shows('first');
      text = 'second';
      await dialog.notify(head(200, 'ETag: "2"', ...lines));
      await shows('second');
    },
  );

  test('asks again when the web server is behind the notifier, or fails', async () => {
    const { watch, dialog, web, world, warnings } = await active({ keepContent: true });
    const copies = record<[ResourceContent]>(watch, 'content');
    await dialog.notify(version('2'));
    await vi.waitFor(() => expect([web.log[1]?.status, watch.content?.text()]).toEqual([304, '1']));
    web.pages['/a'] = monitored('a', '2');
    await world.advance(1000);
    await copied(watch, '2');

    web.pages['/a'] = { status: 500 };
    await dialog.notify(version('3'));
    await until(watch, () => warnings.length > 0, ['warning']);
    expect([warnings[0][0].status, watch.content, watch.status]).toEqual([500, undefined, 'active']);
    web.pages['/a'] = monitored('a', '3');
    await world.advance(1000);
    await copied(watch, '3');
    expect(copies.map(([content]) => content.text())).toEqual(['2', '3']);
  });

  test.each([
    ['streamed', { body: 'x'.repeat(101) }],
    ['declared', { body: 'x'.repeat(101), headers: { 'Content-Length': '101' } }],
    ['packed', { body: gzipSync('x'.repeat(101)), headers: { 'Content-Encoding': 'gzip' } }],
  ])('keeps no copy of %s content over the limit', async (_, page) => {
    const { watch, dialog, web, warnings } = await active({ keepContent: true, maxContentBytes: 100 });
    web.pages['/a'] = page;
    await dialog.notify(version('2'));
    await until(watch, () => warnings.length > 0, ['warning']);
    expect([warnings[0][0].code, watch.content, watch.status]).toEqual(['LIMIT_EXCEEDED', undefined, 'active']);
    web.pages['/a'] = { body: 'x'.repeat(100) };
    await dialog.notify(version('3'));
    await copied(watch, 'x'.repeat(100));
  });
});

describe('pollSeconds', () => {
  test('polls conditionally, and tells of changes, outages, deletion and moves', async () => {
    const page = (name: string) => ({ headers: { ETag: name, 'Set-Cookie': 'session=secret' } });
    const { watch, web, world, told, warnings, peer } = await watching({ '/a': page('1') }, { pollSeconds: 60 });
    expect((await watch.ready()).headers['set-cookie']).toBeUndefined();
    expect([watch.status, watch.monitor, warnings[0][0].code]).toEqual(['active', undefined, 'DEGRADED']);
    await watch.refresh();
    expect(web.log.at(-1)!.status).toBe(304);

    web.pages['/a'] = page('2');
    await world.advance(60_000);
    await until(watch, () => watch.state?.etag === '2');
    web.pages['/a'] = { status: 502 };
    await expect(watch.refresh()).rejects.toMatchObject({ status: 502 });
    expect([watch.status, watch.state?.etag]).toEqual(['recovering', '2']);
    delete web.pages['/a'];
    await world.advance(1000);
    await until(watch, () => watch.status === 'active');
    Object.assign(web.pages, { '/a': { status: 301, headers: { Location: '/b' } }, '/b': page('3') });
    await watch.refresh();
    await until(watch, () => watch.state?.etag === '3');
    expect([told, watch.url, peer.requests('SUBSCRIBE')]).toEqual([['changed', 'deleted', 'moved'], web.url('/b'), []]);
  });

  test('compares the content where there is no validator, and rests during a pause', async () => {
    const { watch, web, world, told } = await watching({ '/a': { body: 'a' } }, { pollSeconds: 1, keepContent: true });
    await watch.ready();
    await watch.refresh();
    await watch.pause();
    web.pages['/a'] = { body: 'b' };
    await world.advance(60_000);
    expect([told, web.log.length]).toEqual([[], 2]);
    const resuming = watch.resume();
    expect(watch.status).toBe('recovering');
    await resuming;
    await copied(watch, 'b');
    expect([told, watch.status]).toEqual([['changed'], 'active']);
  });
});
