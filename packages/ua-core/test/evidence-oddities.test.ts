// Rarer ways in which a server shows, or hides, that it has lost us.
import { expect, test } from 'vitest';
import { publish, watch } from '@sipwatch/ua-core';
import { lamps, lampBoard, shown } from './lamp-board.js';
import { record, scene, watching, writeMessage } from './support.js';

const TCP = 'sip:10.0.0.1;transport=tcp';

test.each([10, -3])('a Content-Length that is off by %i on TCP does not lose the next NOTIFY silently', async (off) => {
  const { world, peer, notifier, watches } = await lampBoard(20, { server: TCP });
  const [connection] = peer.connections;
  const text = writeMessage(
    'OPTIONS sip:alice@10.0.0.2 SIP/2.0',
    {
      Via: 'SIP/2.0/TCP 10.0.0.1;branch=z9hG4bKq',
      From: '<sip:a@b>;tag=1',
      To: '<sip:alice@example.com>',
      'Call-ID': 'q',
      CSeq: '1 OPTIONS',
      'Content-Type': 'text/plain',
    },
    '12345 67 9 ',
  ).toString();
  connection.send(Buffer.from(text.replace('Length: 11', `Length: ${11 + off}`)));
  notifier.set('u19', 'b');
  await world.advance(60_000);
  expect(shown(watches[19])).not.toBe('active a');
});

test('a NOTIFY of ours that is refused as malformed puts its watch in doubt', async () => {
  const { world, handle, dialog } = await watching({}, { probeSeconds: 0 });
  const answer = await dialog.notify('full 1 b', { 'Bad Header': 'x' });
  await world.advance(10_000);
  expect([answer.status, shown(handle)]).not.toEqual([400, 'active a']);
});

test.each(['sip.methods', '+sip.methods'])('the feature tag spelt %s names NOTIFY', async (name) => {
  const { peer } = await scene({ features: { [name]: ['MESSAGE'] } });
  expect(peer.bound).toContain('NOTIFY');
});

test('confirmedAt does not move forward over a suspend', async () => {
  const { world, handle } = await watching();
  const before = handle.confirmedAt;
  world.wallOffset += 7_200_000;
  await world.until(() => handle.status === 'recovering');
  expect(handle.confirmedAt).toEqual(before);
});

test('a watch with only change and warning listeners hears why it closed', async () => {
  const { world, peer, ua } = await scene();
  const atAgent = record(ua, 'warning');
  const atWatch = record(watch(ua, lamps, 'bob'), 'warning');
  (await peer.next('SUBSCRIBE')).reply(404);
  await world.advance(10);
  expect([...atAgent, ...atWatch]).toHaveLength(1);
});

test.each([
  [401, { 'WWW-Authenticate': '' }],
  [401, { 'WWW-Authenticate': 'Digest realm="example.com"' }],
])('a guess that is refused with %i %j is dropped', async (status, headers) => {
  const { world, peer, ua } = await scene({ password: 'secret' });
  let nonce = 'n1';
  peer.auto.MESSAGE = (request) => {
    const given = request.header('Authorization');
    if (!given)
      return request.reply(401, { 'WWW-Authenticate': `Digest realm="example.com", nonce="${nonce}", qop="auth"` });
    if (given.includes(`"${nonce}"`)) request.reply(200);
    else request.reply(status, headers);
  };
  await world.finish(ua.request('MESSAGE', 'bob'));
  nonce = 'n2';
  const results = [];
  for (let i = 0; i < 3; i++)
    results.push(
      await world.finish(ua.request('MESSAGE', 'bob')).then(
        (r) => r.status,
        (e) => e.code,
      ),
    );
  expect(results.slice(1)).toEqual([200, 200]);
});

test.each([403, 500, 503])('a restart is noticed when lost dialogs get %i', async (status) => {
  const { world, notifier, allTrue } = await lampBoard(20);
  notifier.held.clear();
  notifier.words.set('u19', 'b');
  notifier.intercept = (request) =>
    Boolean(request.toTag) && !notifier.held.has(request.callId) && (request.reply(status), true);
  const t = world.now;
  await world.advance(400_000, allTrue);
  expect(world.now - t).toBeLessThan(45_000);
});

test('a restart is noticed when a lost dialog is accepted and then ended', async () => {
  const { world, notifier, allTrue } = await lampBoard(20);
  const old = new Map(notifier.held);
  notifier.held.clear();
  notifier.words.set('u19', 'b');
  notifier.intercept = (request) => {
    const held = old.get(request.callId);
    if (!held) return false;
    request.reply(200, { Expires: 0 });
    held.dialog.send('', { 'Subscription-State': 'terminated;reason=timeout' });
    return true;
  };
  const t = world.now;
  await world.advance(400_000, allTrue);
  expect(world.now - t).toBeLessThan(45_000);
});

test('a restart is noticed when lost dialogs are accepted and CSeq starts again', async () => {
  const { world, notifier, allTrue } = await lampBoard(20);
  for (const held of notifier.held.values()) held.dialog.cseq = 0;
  notifier.words.set('u19', 'b');
  const t = world.now;
  await world.advance(400_000, allTrue);
  expect(world.now - t).toBeLessThan(45_000);
});

test('a publication is not active on the answer to a PUBLISH from before the doubt', async () => {
  const { world, peer, ua } = await scene();
  const opening = publish(ua, { event: 'words', contentType: 'text/words', body: 'one' });
  (await peer.next('PUBLISH')).reply(200, { 'SIP-ETag': 't', Expires: 3600 });
  const publication = await world.finish(opening);
  world.wallOffset += 7_200_000;
  await world.advance(0);
  void publication.update('two');
  const request = await peer.next('PUBLISH');
  await world.until(() => publication.status === 'recovering');
  request.reply(200, { 'SIP-ETag': 't', Expires: 3600 });
  await world.advance(1000);
  expect(publication.status).toBe('recovering');
});

test.each([{ 'Content-Length': 2 }, { From: '"Bob\\" <sip:bob@example.com>;tag=peer' }])(
  'a NOTIFY that is refused for %j puts its watch in doubt',
  async (headers) => {
    const { world, handle, dialog, peer } = await watching();
    const send = peer.socket.send;
    if ('Content-Length' in headers) peer.socket.send = (bytes, ...rest) => send(bytes.subarray(0, -2), ...rest);
    const answer = await dialog.notify('full 1 b c', 'From' in headers ? headers : {});
    await world.advance(10_000);
    expect([answer.status, shown(handle)]).not.toEqual([400, 'active a']);
  },
);

test('a REGISTER that keeps getting 503 with Retry-After does not leave watches active and unchecked', async () => {
  const { world, peer, notifier, watches } = await lampBoard(40);
  peer.auto.REGISTER = (request) => request.reply(503, { 'Retry-After': 120 });
  await world.advance(20_000);
  notifier.drop('u39');
  notifier.set('u39', 'b');
  const t = world.now;
  await world.advance(1_500_000, () => shown(watches[39]) !== 'active a');
  expect(world.now - t).toBeLessThanOrEqual(300_000);
});
