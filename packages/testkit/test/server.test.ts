import { fetchState, publish, UserAgent, watch } from '@sipwatch/ua-core';
import { describe, expect, test, vi } from 'vitest';
import { record, until } from '../../../test/support/waiting.js';
import { TestServer } from '../src/index.js';
import { lab, text, textPackage } from './lab.js';

const door = textPackage();

describe.each(['udp', 'tcp'] as const)('over %s', (transport) => {
  test('registers with a GRUU, notifies each change in order, and holds nothing after a close', async () => {
    const { server, user } = await lab();
    await server.setState('front', 'door', text('shut'));
    const ua = await user('alice', { transport });
    expect(ua.binding?.publicGruu).toMatch(/^sip:alice@example\.com;gr=urn:uuid:/);
    expect(ua.binding?.temporaryGruu).toMatch(/^sip:tgruu\.\w+@example\.com;gr$/);

    const front = watch(ua, door, 'front');
    expect(await front.ready()).toBe('shut');
    const changes = record<[string]>(front, 'change');
    for (const state of ['ajar', 'open']) void server.setState('sip:front@example.com', 'door', text(state));
    void server.setState('front', 'door', undefined);
    await until(front, () => front.state === '');
    expect(changes.map(([state]) => state)).toEqual(['ajar', 'open', '']);
    expect(server.stats()).toEqual({ bindings: 1, subscriptions: 1, publications: 0 });
    await ua.close();
    expect(server.stats()).toEqual({ bindings: 0, subscriptions: 0, publications: 0 });
  });

  test('a restart forgets leases but not what the test set, and a watch recovers', async () => {
    const { server, user } = await lab();
    await server.setState('back', 'door', text('locked'));
    const ua = await user('alice', { transport, probeSeconds: 0.2 });
    const front = watch(ua, door, 'front');
    await front.ready();
    const { port } = server;
    await server.restart();
    expect([server.port, server.stats().subscriptions]).toEqual([port, 0]);
    await server.setState('front', 'door', text('open'));
    await until(front, () => front.state === 'open' && front.status === 'active');
    expect(server.stats()).toMatchObject({ bindings: 1, subscriptions: 1 });
    expect(await fetchState(ua, door, 'back')).toBe('locked');
  });
});

test('a wrong password and another user’s address are refused', async () => {
  const { server } = await lab({ password: 'right', domain: 'pbx.test' });
  const options = server.userAgentOptions('alice');
  expect(options).toMatchObject({ uri: 'sip:alice@pbx.test', password: 'right' });
  await expect(UserAgent.start({ ...options, password: 'wrong' })).rejects.toMatchObject({ code: 'AUTH_FAILED' });
  await expect(UserAgent.start({ ...options, username: 'bob' })).rejects.toMatchObject({ status: 403 });
  expect(server.stats().bindings).toBe(0);
});

test('the newest publication is the state, and removing it uncovers the one before', async () => {
  const { server, user } = await lab();
  await server.setState('alice', 'door', text('set'));
  const ua = await user('alice');
  const own = watch(ua, door, 'alice');
  await own.ready();
  const publication = await publish(ua, { event: 'door', ...text('published') });
  await until(own, () => own.state === 'published');
  await publication.update('updated');
  await until(own, () => own.state === 'updated');
  expect(server.stats().publications).toBe(1);
  await publication.close();
  await until(own, () => own.state === 'set');
  const stale = await ua.request('PUBLISH', 'alice', { headers: { Event: 'door', 'SIP-If-Match': 'gone' } });
  expect([stale.status, server.stats().publications]).toEqual([412, 0]);
});

test('leases are cut to the maximum, and lapse when no refresh gets through', async () => {
  const { server, user } = await lab({ maxExpiresSeconds: 1 });
  const ua = await user('alice');
  await Promise.all([watch(ua, door, 'front').ready(), publish(ua, { event: 'door', ...text('x') })]);
  server.dropPackets(true);
  expect(ua.binding?.expiresSeconds).toBe(1);
  expect(server.stats()).toEqual({ bindings: 1, subscriptions: 1, publications: 1 });
  await vi.waitFor(() => expect(server.stats()).toEqual({ bindings: 0, subscriptions: 0, publications: 0 }), 3000);
});

test('a SUBSCRIBE forks to each notifier that has state for it', async () => {
  const { server, user } = await lab();
  const second = server.fork();
  await server.setState('front', 'door', text('a'));
  await second.setState('front', 'door', text('b'));
  const ua = await user('alice');
  const [front, back] = [watch(ua, door, 'front'), watch(ua, door, 'back')];
  await Promise.all([until(front, () => front.state === 'a+b'), back.ready()]);
  await second.setState('front', 'door', text('c'));
  await until(front, () => front.state === 'a+c');
  expect(server.stats().subscriptions).toBe(3);
  await front.close();
  expect(server.stats().subscriptions).toBe(1);
});

test('a dropped NOTIFY is sent again', async () => {
  const { server, user } = await lab();
  const front = watch(await user('alice'), door, 'front');
  await front.ready();
  let copies = 0;
  server.dropPackets(({ direction, text }) => direction === 'sent' && text.endsWith('open') && ++copies === 1);
  await server.setState('front', 'door', text('open'));
  await until(front, () => front.state === 'open');
  expect(copies).toBe(2);
});

test('a port in use is named, and closing ends a restart that waits', async () => {
  const server = await TestServer.start();
  await expect(TestServer.start({ port: server.port })).rejects.toMatchObject({ code: 'ADDRESS_IN_USE' });
  const restart = expect(server.restart({ downSeconds: 600 })).rejects.toMatchObject({ code: 'CLOSED' });
  await server.close();
  await restart;
  await (await TestServer.start({ port: server.port })).close();
});

test('wrong arguments are refused with the cause', async () => {
  const { server } = await lab();
  const attempts: [() => unknown, RegExp][] = [
    [() => TestServer.start({ domain: 'a b' }), /domain/],
    [() => TestServer.start({ port: 70_000 }), /port/],
    [() => TestServer.start({ without: ['list' as never] }), /without/],
    [() => server.userAgentOptions('alice', { transport: 'tls' as never }), /transport/],
    [() => server.setState('a', 'no event', text('')), /event/],
    [() => server.setState('a', 'door', { contentType: 'a\r\nB: c', body: '' }), /line end/],
    [() => server.setState('a', 'door', { contentType: 'a/b', body: 1 as never }), /body/],
    [() => server.setMailbox('a', { new: -1 }), /whole number/],
    [() => server.setMailbox('a', { waiting: true } as never), /takes only/],
    [() => server.setPresence('a', { basic: 'away' as never }), /basic/],
    [() => server.setPresence('a', { basic: 'open', activities: 'meeting' as never }), /activities/],
    [() => server.setLamp('a', 'red' as never), /lamp/],
    [() => server.setResource('a', { headers: { ETag: 'a\nb' } }), /line end/],
    [() => server.setList('a', 'b' as never), /array/],
    [() => server.restart({ downSeconds: -1 }), /downSeconds/],
    [() => server.dropPackets(0.5 as never), /true, false or a function/],
  ];
  for (const [attempt, message] of attempts) {
    const expected = { code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) };
    await expect((async () => attempt())()).rejects.toMatchObject(expected);
  }
});
