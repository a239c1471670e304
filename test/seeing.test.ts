// What an operator sees: the figures of an endpoint, and handles in a log.
import { inspect } from 'node:util';
import { createAudio } from '@sipwatch/audio';
import { onCall, placeCall } from '@sipwatch/call-control';
import { dialogPackage, watchDialogs } from '@sipwatch/dialog-watcher';
import { MsrpEndpoint } from '@sipwatch/msrp-session';
import { serveMailbox, watchMailbox } from '@sipwatch/mwi-client';
import { authorizeWatchers, publishPresence } from '@sipwatch/presence-watcher';
import { TestServer } from '@sipwatch/testkit';
import { UserAgent, watch, watchList } from '@sipwatch/ua-core';
import { Headers } from '@sipwatch/ua-core/internal';
import { expect, onTestFinished, test } from 'vitest';
import { ALICE, BOB } from '../packages/call-control/test/support.js';
import { MINUTE, office } from '../packages/ua-core/test/office.js';
import { words } from '../packages/ua-core/test/support.js';

const PASSWORD = 'correct-horse';
const SRTP_KEY = 'a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:c3J0cC1rZXk\r\n';

async function twoPhones() {
  const server = await TestServer.start({ password: PASSWORD });
  onTestFinished(() => server.close());
  const [alice, bob] = await Promise.all(
    ['alice', 'bob'].map((user) => UserAgent.start(server.userAgentOptions(user))),
  );
  onTestFinished(async () => void (await Promise.all([alice.close(), bob.close()])));
  onCall(bob, (call) => call.answer({ sdp: BOB }).then(() => {}));
  await bob.refresh();
  return { server, alice };
}

test('the figures show an outage, and its end', async () => {
  const { world, endpoint, start } = await office();
  const { ua } = await start();
  await start({ uri: 'sip:bob@example.com', register: false });
  await world.finish(watch(ua, words, 'bob').ready());
  expect(endpoint.stats()).toMatchObject({
    accountsByStatus: { registered: 1, recovering: 0, unregistered: 1 },
    oldestConfirmationSeconds: 0,
  });
  world.route = () => [];
  await world.advance(10 * MINUTE);
  expect(endpoint.stats()).toMatchObject({ accountsByStatus: { registered: 0, recovering: 1, unregistered: 1 } });
  expect(endpoint.stats().oldestConfirmationSeconds).toBeGreaterThanOrEqual(600);
  world.route = () => [1];
  await world.advance(MINUTE);
  expect(endpoint.stats().accountsByStatus.registered).toBe(1);
  expect(endpoint.stats().oldestConfirmationSeconds).toBeLessThan(60);
});

test('a watch that the server refuses is counted, and one that we close is not', async () => {
  const { world, peer, endpoint, start } = await office();
  const { ua } = await start();
  await world.finish(watch(ua, words, 'bob').close());
  peer.auto.SUBSCRIBE = (request) => request.reply(404);
  await expect(world.finish(watch(ua, words, 'nobody').ready())).rejects.toMatchObject({ code: 'NOT_FOUND' });
  expect(endpoint.stats().refusedWatches).toBe(1);
});

test('an endpoint lists the accounts that are open on it', async () => {
  const { world, endpoint, start } = await office();
  const [alice, bob] = [(await start()).ua, (await start({ uri: 'sip:bob@example.com' })).ua];
  await expect(start({ uri: 'sip:eve@example.com', password: 'wrong' })).rejects.toThrow();
  expect(endpoint.accounts.map(({ uri }) => uri)).toEqual([alice.uri, bob.uri]);
  await world.finish(alice.close());
  expect(endpoint.accounts).toHaveLength(1);
  expect(endpoint.accounts[0]).toBe(bob);
});

test('calls are counted until they end', async () => {
  const { alice } = await twoPhones();
  const call = placeCall(alice, 'bob', { sdp: ALICE });
  await call.answered();
  expect(alice.endpoint.stats().calls).toBe(1);
  await call.hangup();
  expect(alice.endpoint.stats().calls).toBe(0);
});

test('each handle is logged as a few useful lines, with no secret', async () => {
  const { server, alice } = await twoPhones();
  await server.setLamp('101', 'busy');
  const [lamp, mailbox] = [watchDialogs(alice, '101'), watchMailbox(alice)];
  const list = watchList(alice, dialogPackage, { uri: 'sip:list@example.com', members: ['101'] });
  const call = placeCall(alice, 'bob', { sdp: ALICE + SRTP_KEY });
  await Promise.all([lamp.ready(), mailbox.ready(), list.ready(), call.answered()]);
  const handles: [unknown, ...string[]][] = [
    [lamp, 'active', 'busy', 'sip:101@example.com'],
    [mailbox, 'active', 'waiting'],
    [list, 'sip:list@example.com', 'members'],
    [alice, 'registered', 'sip:alice@example.com'],
    [alice.endpoint, 'registered', 'calls'],
    [call, 'outgoing', 'active', 'sip:bob@example.com'],
    [call.response!.headers, 'call-id', call.id],
    [Headers.from([['Proxy-Authorization', `Digest response="${PASSWORD}"`]]), '[masked]'],
    [createAudio(alice), 'sampleRate'],
    [await publishPresence(alice, { basic: 'open' }), 'active'],
    [await serveMailbox(alice, { waiting: false }, { authorize: () => 'deny' }), 'message-summary', 'subscribers'],
    [await authorizeWatchers(alice, () => 'deny'), 'serving'],
    [new MsrpEndpoint({ host: '127.0.0.1' }), '127.0.0.1'],
    [server, 'bindings'],
  ];
  for (const [handle, ...expected] of handles) {
    for (const text of [inspect(handle), inspect(handle, { depth: null }), JSON.stringify(handle)]) {
      for (const word of expected) expect(text).toContain(word);
      expect(text).not.toMatch(new RegExp(`${PASSWORD}|inline:`));
    }
    expect(inspect(handle).split('\n').length).toBeLessThan(25);
  }
  expect(inspect({ a: { b: { lamp } } })).toContain('[DialogWatchHandle]');
});
