import { placeCall } from '@sipwatch/call-control';
import { sendMessage } from '@sipwatch/messaging';
import { expect, test } from 'vitest';
import { backendClient, pointAt, runSoftphone, startPhone, startServer } from './harness.js';

const BOB = { uri: 'sip:bob@example.com', password: 'secret' };

async function start() {
  const server = await startServer();
  return { server, backend: await runSoftphone([], pointAt(server.userAgentOptions('alice'))) };
}

test('accounts come and go, and each stream tells only of its own', async () => {
  const { server, backend } = await start();
  await server.setLamp('201', 'busy');
  const added = await backend.request('PUT', '/accounts/bob', { ...BOB, extensions: ['Front desk <201>'] });
  expect([added.status, await added.json()]).toEqual([201, { name: 'bob', uri: BOB.uri, status: 'registered' }]);
  const [main, bob] = [await backend.follow('main'), await backend.follow('bob')];
  expect(await bob.next('lamp', ({ status }) => status === 'active')).toMatchObject({
    target: 'sip:201@example.com',
    label: 'Front desk',
    state: { lamp: 'busy' },
  });

  const dave = await startPhone(server.userAgentOptions('dave'));
  const text = 'one\n\nevent: call\ndata: {}\n\n';
  await sendMessage(dave.ua, 'bob', text);
  expect(await bob.next('message')).toEqual({ from: 'sip:dave@example.com', text });
  const call = placeCall(dave.ua, 'bob', { onOffer: () => undefined });
  expect(await bob.next('call')).toMatchObject({ status: 'ringing', from: 'sip:dave@example.com' });
  expect(await (await backend.follow('bob')).next('call')).toMatchObject({ id: call.id, status: 'ringing' });

  expect((await backend.request('DELETE', '/accounts/bob')).status).toBe(204);
  expect([await bob.ended, (await call.ended()).by]).toEqual(['ended', 'remote']);
  expect(await (await backend.request('GET', '/accounts')).json()).toMatchObject({ accounts: [{ name: 'main' }] });
  expect(await backend.stop()).toBe(0);
  await main.ended;
  expect(new Set(main.events.map(({ type }) => type))).toEqual(new Set(['registration', 'mailbox']));
  expect(server.stats()).toMatchObject({ bindings: 1, subscriptions: 0 });
});

test('with no stream open, a message or call is refused and not swallowed', async () => {
  const { server } = await start();
  const { ua } = await startPhone(server.userAgentOptions('dave'));
  await expect(sendMessage(ua, 'alice', 'Hello')).rejects.toMatchObject({ status: 480 });
  await expect(placeCall(ua, 'alice', { onOffer: () => undefined }).answered()).rejects.toMatchObject({ status: 480 });
});

test('every route wants the token, and only the stream takes it in the URL', async () => {
  const { server, backend } = await start();
  const stranger = backendClient(backend.url, 'wrong');
  const responses = await Promise.all([
    stranger.request('GET', '/accounts'),
    stranger.request('PUT', '/accounts/bob', BOB),
    stranger.request('DELETE', '/accounts/main'),
    stranger.request('GET', '/accounts/main/events'),
    fetch(`${backend.url}/accounts/main/events`),
    fetch(`${backend.url}/accounts/main?token=${backend.token}`, { method: 'DELETE' }),
    fetch(`${backend.url}/accounts/main/events?token=${backend.token}`),
  ]);
  expect(responses.map(({ status }) => status)).toEqual([401, 401, 401, 401, 401, 401, 200]);
  expect(server.stats().bindings).toBe(1);
  await responses.at(-1)!.body!.cancel();
});

test('a bad request is answered with its cause, and leaves nothing behind', async () => {
  const { server, backend } = await start();
  for (const [name, body, status, error] of [
    ['bob', '{"uri":', 400, /Send JSON/],
    ['bob', 'null', 400, /Send JSON/],
    ['bob', { ...BOB, uri: 'bob' }, 400, /no domain/],
    ['bob', { ...BOB, password: 1234 }, 400, /password/],
    ['bob', { ...BOB, username: 1234 }, 400, /username/],
    ['bob', { ...BOB, server: 5060 }, 400, /server/],
    ['bob', { ...BOB, extensions: '201' }, 400, /must be a list/],
    ['bob', { ...BOB, extensions: ['201', 202] }, 400, /not a string/],
    ['bob', { ...BOB, password: 'wrong' }, 502, /password/],
    ['bob', { ...BOB, padding: 'x'.repeat(70_000) }, 413, /64 KiB/],
    ['main', BOB, 409, /Delete it first/],
    ['a/b', BOB, 404, /PUT or DELETE/],
  ] as const) {
    const response = await backend.request('PUT', `/accounts/${name}`, body);
    expect
      .soft([response.status, await response.json()])
      .toMatchObject([status, { error: expect.stringMatching(error) }]);
  }
  expect((await backend.request('DELETE', '/accounts/bob')).status).toBe(404);
  expect(server.stats().bindings).toBe(1);

  const twice = await Promise.all([1, 2].map(() => backend.request('PUT', '/accounts/bob', BOB)));
  expect(twice.map(({ status }) => status).sort()).toEqual([201, 409]);
});
