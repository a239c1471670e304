import { TestServer, type TestServerOptions } from '@sipwatch/testkit';
import { type SipError, UserAgent } from '@sipwatch/ua-core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { record, until } from '../../../test/support/waiting.js';
import { type ResourceContent, type ResourcesWatch, watchResources } from '../src/index.js';
import { monitored, site } from './site.js';

const EVENTS = ['change', 'member', 'status', 'content'];
const statuses = (watch: ResourcesWatch) => [...watch.members.values()].map(({ status }) => status);

/** Version 1 of a page for each name, in the group given with it. */
async function farm(groups: Record<string, string | undefined>, options?: TestServerOptions) {
  const [server, web] = await Promise.all([TestServer.start(options), site()]);
  const ua = await UserAgent.start(server.userAgentOptions('alice'));
  onTestFinished(() => ua.close().then(() => server.close()));
  async function put(name: string, version: string) {
    web.pages[`/${name}`] = monitored(name, version, groups[name]);
    await server.setResource(name, { headers: { ETag: `"${version}"` } });
  }
  for (const name of Object.keys(groups)) await put(name, '1');
  return { server, web, ua, put, urls: Object.keys(groups).map((name) => web.url(`/${name}`)) };
}

test('each group has one subscription, and a resource without a group has its own', async () => {
  const { server, ua, urls, put } = await farm({
    goat: 'com',
    sheep: 'com',
    llama: 'org',
    alpaca: 'org',
    yak: undefined,
  });
  const watch = watchResources(ua, urls, { keepContent: true });
  const [changed, deleted, warnings] = ['changed', 'deleted', 'warning'].map((event) => record(watch, event));
  expect([...(await watch.ready()).keys()]).toEqual(urls);
  expect([statuses(watch), server.stats().subscriptions]).toEqual([Array(5).fill('active'), 3]);

  const copies = record<[string, ResourceContent]>(watch, 'content');
  await put('sheep', '2');
  await put('yak', '2');
  await server.setResource('llama', { status: 410 });
  await until(watch, () => copies.length === 2 && deleted.length === 1, [...EVENTS, 'deleted']);
  expect(changed.map(([url]) => url).sort()).toEqual([urls[1], urls[4]]);
  expect([deleted[0][0], warnings]).toEqual([urls[2], []]);
  expect(urls.map((url) => watch.members.get(url)!.content?.text())).toEqual(['1', '2', undefined, '1', '2']);
  await watch.close();
  expect([statuses(watch), server.stats().subscriptions]).toEqual([Array(5).fill('closed'), 0]);
});

test('the members that a 403 lists get their own subscriptions, and the others stay a list', async () => {
  const { server, ua, urls, web } = await farm({ goat: 'rls', sheep: 'rls' });
  const Link = '<sip:wolf@example.org>; rel=monitor, <sip:rls@example.com>; rel=monitor-group';
  web.pages['/wolf'] = { headers: { Link } };
  await server.setResource('sip:wolf@example.org', { headers: { ETag: 'w' } });
  const watch = watchResources(ua, [...urls, web.url('/wolf')]);
  const warnings = record<[SipError]>(watch, 'warning');
  const members = await watch.ready();
  expect([...members.values()].map(({ state }) => state?.etag)).toEqual(['"1"', '"1"', 'w']);
  expect([server.stats().subscriptions, warnings.map(([{ code }]) => code)]).toEqual([2, ['DEGRADED']]);
});

test('a server without lists gets one subscription a resource', async () => {
  const { server, ua, urls } = await farm({ goat: 'rls', sheep: 'rls' }, { without: ['lists'] });
  const watch = watchResources(ua, urls);
  await watch.ready();
  expect([statuses(watch), server.stats().subscriptions]).toEqual([['active', 'active'], 2]);
});

test('a dead link closes its own member; with nothing else left, the watch', async () => {
  const { ua, urls, web } = await farm({ goat: 'rls' });
  const dead = web.url('/dead');
  const watch = watchResources(ua, [...urls, dead]);
  const warnings = record(watch, 'warning');
  expect((await watch.ready()).get(dead)).toMatchObject({ status: 'closed', cause: { status: 404 } });
  expect([watch.status, warnings]).toMatchObject(['active', [[{ status: 404 }]]]);
  await expect(watchResources(ua, [dead]).ready()).rejects.toMatchObject({ status: 404 });

  web.pages['/dead'] = monitored('goat', '1', 'rls');
  watch.add(dead);
  expect((await watch.ready()).get(dead)).toMatchObject({ status: 'active', state: { etag: '"1"' } });
  watch.remove(dead);
  expect(statuses(watch)).toEqual(['active']);
});

test('resources come, move and go without a gap in the others', async () => {
  const { server, ua, urls, web } = await farm({ goat: 'rls', sheep: 'rls', lamb: 'rls' });
  const [goat, sheep, lamb] = urls;
  const watch = watchResources(ua, [goat]);
  await watch.ready();
  const [members, moves] = [record(watch, 'member'), record(watch, 'moved')];
  watch.add(sheep);
  await watch.ready();
  await server.setResource('sheep', { status: 301, headers: { Location: '/lamb' } });
  await until(watch, () => moves.length > 0 && watch.members.get(sheep)!.state?.status === 200, EVENTS);
  expect(watch.members.get(sheep)).toMatchObject({ url: lamb, monitor: 'sip:lamb@example.com', status: 'active' });
  watch.remove(sheep);
  expect([members.filter(([url]) => url === goat), members.at(-1)]).toEqual([[], [sheep, undefined]]);
  await vi.waitFor(() => expect(server.stats().subscriptions).toBe(1));
  expect(web.lines()).toEqual(['HEAD /goat', 'HEAD /sheep', 'HEAD /lamb']);
  watch.remove(goat);
  await vi.waitFor(() => expect(server.stats().subscriptions).toBe(0));
  expect(watch.status).toBe('active');
});

test('a pause and a snapshot each end with what changed meanwhile', async () => {
  const { ua, urls, put } = await farm({ goat: 'rls', sheep: 'rls' });
  const watch = watchResources(ua, urls, { rate: { minIntervalSeconds: 0.05 } });
  const changed = record(watch, 'changed');
  await watch.ready();
  expect(watch.grantedRate).toEqual({ minIntervalSeconds: 0.05 });
  await watch.pause();
  await put('goat', '2');
  expect([watch.status, ...statuses(watch)]).toEqual(['paused', 'paused', 'paused']);
  const resumeFrom = JSON.stringify(watch.snapshot());
  await watch.resume();
  await until(watch, () => changed.length > 0, ['changed']);
  expect([changed.map(([url]) => url), watch.status]).toEqual([[urls[0]], 'active']);

  const resumed = watchResources(ua, urls, { resumeFrom });
  const told = record(resumed, 'changed');
  await resumed.ready();
  expect(told.map(([url]) => url)).toEqual([urls[0]]);
});

test('closing the user agent closes the watch without a cause', async () => {
  const { ua, urls } = await farm({ goat: 'rls', yak: undefined });
  const watch = watchResources(ua, urls);
  await watch.ready();
  const [events, warnings] = [record(watch, 'status'), record(watch, 'warning')];
  await ua.close();
  expect([events, warnings]).toEqual([[['closed']], []]);
  expect(() => watch.add(urls[0])).toThrow(/closed/);
});

test('a slow web server gets six requests at once, and holds a group up for two seconds at most', async () => {
  const [{ ua, peer, world }, slow, quick] = await Promise.all([
    scene(),
    site(),
    site({ '/a': monitored('a', '1', 'rls') }),
  ]);
  const paths = Array.from({ length: 10 }, (_, index) => `/${index}`);
  for (const path of paths) slow.pages[path] = () => {};
  const watch = watchResources(ua, [...paths.map(slow.url), quick.url('/a')]);
  const member = () => watch.members.get(quick.url('/a'))!;
  await vi.waitFor(() => expect([slow.log.length, member().monitor]).toEqual([6, 'sip:a@example.com']));
  await world.advance(1990);
  expect(peer.requests('SUBSCRIBE')).toEqual([]);
  await import('xmlbuilder2');
  const dialog = await peer.accept({ withinMs: 100 });
  expect([dialog.subscribe.uri, dialog.subscribe.header('Require'), slow.log.length]).toEqual([
    'sip:rls@example.com',
    'recipient-list-subscribe',
    6,
  ]);

  // The list names the member, and never gives its state.
  watch.remove(...paths.map(slow.url));
  const rlmi = `<list xmlns="urn:ietf:params:xml:ns:rlmi" version="0" fullState="true"><resource uri="sip:a@example.com"/></list>`;
  await dialog.notify(rlmi, { 'Content-Type': 'application/rlmi+xml' });
  await world.finish(watch.ready(), 33_000);
  expect(member()).toMatchObject({ status: 'recovering', cause: { code: 'TIMEOUT' } });
});

test('requests that still wait for their turn when the watch closes do not ask for headers', async () => {
  const [web, { ua, world }] = await Promise.all([site(), scene()]);
  const urls = Array.from({ length: 20 }, (_, index) => new URL(web.url(`/${index}`)));
  const httpHeaders = vi.fn(() => ({}));
  const watch = watchResources(ua, [], { httpHeaders });
  watch.add(...urls);
  await world.finish(watch.close());
  await world.advance(100);
  expect([httpHeaders.mock.calls.length, web.log]).toEqual([6, []]);
});
