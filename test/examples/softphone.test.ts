import { once } from 'node:events';
import { createAudio } from '@sipwatch/audio';
import { onCall, placeCall } from '@sipwatch/call-control';
import { sendMessage } from '@sipwatch/messaging';
import { expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { pcmOf, pitchOf, samplesOf, tone } from '../support/sound.js';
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

test('a call that a client places has sound and keys, and its WebSocket wants the token', async () => {
  const { server, backend } = await start();
  const { ua } = await startPhone(server.userAgentOptions('dave'));
  const [audio, keys, events] = [createAudio(ua), [] as string[], await backend.follow('main')];
  onCall(ua, async (call) => {
    call.on('dtmf', ({ digit }) => keys.push(digit));
    await call.answer({ media: audio });
  });
  expect((await backend.request('POST', '/accounts/main/calls', { to: 7 })).status).toBe(400);
  const { id } = await (await backend.request('POST', '/accounts/main/calls', { to: 'dave' })).json();
  const path = `/accounts/main/calls/${encodeURIComponent(id)}`;
  await events.next('call', (call) => call.id === id && call.status === 'active');
  expect((await backend.request('POST', `${path}/answer`)).status).toBe(409);

  const connect = (token: string) => new WebSocket(`${backend.url.replace('http', 'ws')}${path}/audio?token=${token}`);
  await expect(once(connect('wrong'), 'open')).rejects.toThrow('401');
  const socket = connect(backend.token);
  const clientHeard: Buffer[] = [];
  socket.on('message', (pcm: Buffer) => clientHeard.push(pcm));
  await once(socket, 'open');
  await expect(once(connect(backend.token), 'open')).rejects.toThrow('409');
  const daveHeard = audio.incoming.toArray();
  socket.send(pcmOf(tone(700, 0.6, 16_000)));
  await audio.play(tone(440, 0.8));
  expect((await backend.request('POST', `${path}/keys`, { digits: '4#' })).status).toBe(204);
  await Promise.all([backend.request('DELETE', path), once(socket, 'close')]);
  expect(pitchOf(samplesOf(Buffer.concat(clientHeard)), 16_000)).toBeCloseTo(440, -1);
  expect(pitchOf(samplesOf(Buffer.concat(await daveHeard)))).toBeCloseTo(700, -1);
  expect([keys, (await backend.request('DELETE', path)).status]).toEqual([['4', '#'], 404]);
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

test('health and metrics need no token, and show an outage', async () => {
  const server = await startServer();
  const backend = await runSoftphone([], pointAt(server.userAgentOptions('alice', { transport: 'tcp' })));
  const events = await backend.follow('main');
  const look = async () => [
    (await fetch(`${backend.url}/healthz`)).status,
    (await (await fetch(`${backend.url}/metrics`)).text())
      .split('\n')
      .filter((line) => /^sipwatch_(accounts|watches).* 1$/.test(line)),
  ];
  await events.next('mailbox', ({ status }) => status === 'active');
  expect(await look()).toEqual([200, ['sipwatch_accounts{status="active"} 1', 'sipwatch_watches{status="active"} 1']]);
  await server.close();
  await events.next('mailbox', ({ status }) => status === 'recovering');
  expect(await look()).toEqual([
    503,
    ['sipwatch_accounts{status="recovering"} 1', 'sipwatch_watches{status="recovering"} 1'],
  ]);
});

test('NODE_DEBUG=sipwatch prints changes of state with their causes', async () => {
  const server = await startServer();
  const backend = await runSoftphone([], {
    ...pointAt(server.userAgentOptions('alice', { transport: 'tcp' })),
    NODE_DEBUG: 'sipwatch',
  });
  await backend.prints(/^SIPWATCH \d+: watch sip:alice@example.com: connecting -> active$/);
  await server.close();
  await backend.prints(/account sip:alice@example.com: registered -> recovering \(CONNECTION_LOST: .+\)$/);
  expect(backend.lines.join()).not.toContain('secret');
});
