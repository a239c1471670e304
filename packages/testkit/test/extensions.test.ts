import { type EventPackage, fetchState, type SipError, watch, watchList } from '@sipwatch/ua-core';
import { describe, expect, test, vi } from 'vitest';
import { record, until } from '../../../test/support/waiting.js';
import { lab, text, textPackage } from './lab.js';

const door = textPackage();
const states = (list: { members: ReadonlyMap<string, { state?: string }> }) =>
  [...list.members].map(([uri, { state }]) => `${uri.slice(4, uri.indexOf('@'))}=${state}`).join(' ');

describe('lists', () => {
  test('a held list sends full state, then only what changed, and full state again when it is edited', async () => {
    const { server, user, seen } = await lab();
    await server.setList('doors', ['front', 'back']);
    await server.setState('front', 'door', text('shut'));
    const list = watchList(await user('alice'), door, { uri: 'doors' });
    await list.ready();
    expect([states(list), server.stats().subscriptions]).toEqual(['front=shut back=', 1]);
    await server.setState('back', 'door', text('open'));
    await until(list, () => states(list) === 'front=shut back=open');
    expect(seen('NOTIFY').at(-1)).toMatch(/version="1" fullState="false"/);
    expect(seen('NOTIFY').at(-1)).not.toContain('front');
    await server.setList('doors', ['back', 'side']);
    await until(list, () => states(list) === 'back=open side=', ['member']);
  });

  test('a held list needs Supported: eventlist', async () => {
    const { server, user, seen } = await lab();
    await server.setList('doors', ['front']);
    await expect(fetchState(await user('alice'), door, 'doors', { timeoutSeconds: 1 })).rejects.toThrow();
    expect(seen('SIP/2.0 421')[0]).toContain('Require: eventlist');
  });

  test('a recipient list too large for UDP is served over the TCP that it came by', async () => {
    const { server, user } = await lab();
    const members = Array.from({ length: 600 }, (_, index) => `door${index}`);
    await Promise.all(members.map((member) => server.setState(member, 'door', text(member))));
    const list = watchList(await user('alice'), door, { uri: 'rls', members });
    await list.ready();
    expect([...list.members.values()].map(({ state }) => state)).toEqual(members);
    expect(server.stats().subscriptions).toBe(1);
  });

  test('a NOTIFY that cannot go by UDP raises a warning that says what to do', async () => {
    const { server, user } = await lab();
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    await server.setState('front', 'door', text('x'.repeat(70_000)));
    const front = watch(await user('alice'), door, 'front');
    await vi.waitFor(() => expect(String(warn.mock.calls[0]?.[0])).toContain("transport: 'tcp'"));
    await front.close();
    warn.mockRestore();
  });
});

describe('conditional notification', () => {
  test('a refresh gets 204, a pause is silent, and resuming brings the newest state', async () => {
    const { server, user, seen } = await lab();
    await server.setState('front', 'door', text('shut'));
    const ua = await user('alice');
    const front = watch(ua, door, 'front');
    await front.ready();
    await front.refresh();
    await front.pause();
    await server.setState('front', 'door', text('open'));
    await ua.request('OPTIONS', 'sip:example.com');
    expect([seen('SIP/2.0 204').length, seen('NOTIFY').length]).toEqual([2, 1]);
    await front.resume();
    expect([front.status, front.state]).toEqual(['active', 'open']);
  });

  test('an entity-tag outlives a restart, for a resource and for a list', async () => {
    const { server, user, seen } = await lab();
    await server.setList('doors', ['front']);
    await server.setState('front', 'door', text('shut'));
    const first = await user('alice');
    const [front, list] = [watch(first, door, 'front'), watchList(first, door, { uri: 'doors' })];
    await Promise.all([front.ready(), list.ready()]);
    const snapshots = [front.snapshot(), list.snapshot()];
    await first.close();
    await server.restart();

    const before = seen('NOTIFY').length;
    const second = await user('alice');
    const resumed = watchList(second, door, { uri: 'doors', resumeFrom: snapshots[1] });
    expect(await watch(second, door, 'front', { resumeFrom: snapshots[0] }).ready()).toBe('shut');
    await resumed.ready();
    expect(states(resumed)).toBe('front=shut');
    const lengths = seen('NOTIFY').map((notify) => /Content-Length: (\d+)/.exec(notify)![1]);
    expect(lengths.slice(before)).toEqual(['0', '0']);
    await server.setState('front', 'door', text('open'));
    await until(resumed, () => states(resumed) === 'front=open');
  });
});

describe('rate control', () => {
  test.each([
    ['rfc', 0.25, ';max-rate=4'],
    ['draft', 1, ';throttle=1'],
  ] as const)('in the %s dialect, a burst becomes one NOTIFY', async (dialect, minIntervalSeconds, echo) => {
    const { server, user } = await lab();
    const started = performance.now();
    const front = watch(await user('alice'), door, 'front', { rate: { minIntervalSeconds, dialect } });
    const notified = record<[{ headers: Map<string, string> }]>(front, 'notify');
    front.once('notify', () => ['a', 'b', 'c'].map((state) => server.setState('front', 'door', text(state))));
    await until(front, () => front.state === 'c');
    expect(performance.now() - started).toBeGreaterThanOrEqual(1000 * minIntervalSeconds);
    expect([notified.length, front.grantedRate]).toEqual([2, { minIntervalSeconds }]);
    expect(notified[1][0].headers.get('subscription-state')).toContain(echo);
    await front.setRate(undefined);
    expect(front.grantedRate).toBeUndefined();
  });

  test.each(['maxIntervalSeconds', 'averageIntervalSeconds'])('%s brings NOTIFYs without a change', async (name) => {
    const { user, seen } = await lab();
    const ua = await user('alice');
    const started = performance.now();
    const front = watch(ua, door, 'front', { rate: { [name]: 0.1 } });
    const notified = record(front, 'notify');
    await until(front, () => notified.length === 4, ['notify']);
    expect(performance.now() - started).toBeGreaterThan(200);
    expect(seen('SUBSCRIBE').filter((request) => /^To:.*tag=/m.test(request))).toEqual([]);
  });
});

test('without its extensions the server is an old one, and a watch falls back', async () => {
  const { server, user, seen } = await lab({ without: ['lists', 'conditional', 'rate'] });
  await server.setState('front', 'door', text('shut'));
  const rate = { minIntervalSeconds: 1 };
  const list = watchList(await user('alice'), door, { uri: 'rls', members: ['front', 'back'], rate });
  const warnings = record<[SipError]>(list, 'warning');
  await list.ready();
  expect([states(list), server.stats().subscriptions]).toEqual(['front=shut back=', 2]);
  expect(warnings[0][0].message).toContain('420');
  expect(seen('NOTIFY').join()).not.toMatch(/SIP-ETag|max-rate/);
});

test('an HTTP body goes only to those who ask for it', async () => {
  const { server, user } = await lab();
  const ua = await user('alice');
  const raw: EventPackage<string> = textPackage('http-monitor');
  await server.setResource('page', { headers: { ETag: '"1"' }, body: 'hello' });
  const head = 'HTTP/1.1 200 OK\r\nETag: "1"\r\n\r\n';
  expect(await fetchState(ua, raw, 'page')).toBe(head);
  expect(await fetchState(ua, { ...raw, parameters: { body: 'true' } }, 'page')).toBe(`${head}hello`);
});
