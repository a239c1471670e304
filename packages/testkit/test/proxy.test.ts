import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type IncomingCall, onCall, placeCall } from '@sipwatch/call-control';
import type { IncomingRequest, UserAgent } from '@sipwatch/ua-core';
import { deferred } from '@sipwatch/ua-core/internal';
import { expect, onTestFinished, test } from 'vitest';
import { writeMessage } from '../../../test/support/peer.js';
import { until } from '../../../test/support/waiting.js';
import { lab } from './lab.js';

const sdp = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n';

function inbox(ua: UserAgent, status = 200) {
  const requests: IncomingRequest[] = [];
  ua.handle('MESSAGE', (request) => {
    requests.push(request);
    return { status, headers: { 'X-Reply': 'yes' } };
  });
  return requests;
}

const nextCall = (ua: UserAgent) => new Promise<IncomingCall>((resolve) => onCall(ua, resolve));
const hello = { body: 'Grüße', contentType: 'text/plain', headers: { 'X-Mood': 'fine' } };

test('a request reaches its user with its headers, without our credentials, and the answer comes back', async () => {
  const { user } = await lab();
  const [alice, bob] = await Promise.all([user('alice'), user('bob', { transport: 'tcp' })]);
  const received = inbox(bob, 202);
  const response = await alice.request('MESSAGE', 'bob', hello);
  expect([response.status, response.headers.get('x-reply')]).toEqual([202, 'yes']);
  const [{ headers }] = received;
  expect(['x-mood', 'max-forwards', 'content-length', 'proxy-authorization'].map((name) => headers.get(name))).toEqual([
    'fine',
    '69',
    '7',
    undefined,
  ]);
  expect((await alice.request('MESSAGE', 'nobody', hello)).status).toBe(404);
  expect((await alice.request('MESSAGE', 'sip:bob@example.org', hello)).status).toBe(404);
});

test('an address reaches every device and the best answer wins; a GRUU reaches one', async () => {
  const { user } = await lab();
  const [alice, desk, mobile] = await Promise.all([user('alice'), user('bob'), user('bob')]);
  const [atDesk, atMobile] = [inbox(desk, 500), inbox(mobile, 486)];
  expect((await alice.request('MESSAGE', 'bob', hello)).status).toBe(486);
  expect((await alice.request('MESSAGE', `${desk.binding!.publicGruu};grid=7`, hello)).status).toBe(500);
  expect((await alice.request('MESSAGE', mobile.binding!.temporaryGruu!, hello)).status).toBe(486);
  expect([atDesk.length, atMobile.length]).toEqual([2, 2]);
  expect(atDesk[1].uri).toContain(';grid=7');
});

test.each([
  ['udp', 'udp', 'public'],
  ['udp', 'tcp', false],
  ['tcp', 'udp', 'temporary'],
] as const)('a call from %s to %s, with gruu: %s, is answered, held and ended', async (from, to, gruu) => {
  const { user, seen } = await lab();
  const [alice, bob] = await Promise.all([
    user('alice', { transport: from, gruu }),
    user('bob', { transport: to, gruu }),
  ]);
  const ringing = nextCall(bob);
  const outgoing = placeCall(alice, 'bob', { sdp });
  const incoming = await ringing;
  incoming.ring({ reliable: true });
  await until(outgoing, () => outgoing.status === 'ringing', ['status']);
  await Promise.all([incoming.answer({ sdp }), outgoing.answered()]);
  expect(incoming.request.headers.list('record-route')).toHaveLength(from === to ? 1 : 2);
  await outgoing.hold();
  expect(incoming.held.remote).toBe(true);
  await incoming.hangup();
  expect(await outgoing.ended()).toMatchObject({ by: 'remote' });
  expect(['PRACK', 'ACK', 'BYE'].filter((method) => seen(method).length === 0)).toEqual([]);
});

test('a CANCEL is passed on with its reason, under our Via alone', async () => {
  const { user, seen } = await lab();
  const [alice, bob] = await Promise.all([user('alice'), user('bob')]);
  const ringing = nextCall(bob);
  const outgoing = placeCall(alice, 'bob', { sdp });
  const incoming = await ringing;
  await outgoing.hangup({ reason: { protocol: 'Q.850', cause: 16 } });
  expect(await incoming.ended()).toMatchObject({ by: 'remote', reasons: [{ cause: 16 }] });
  expect(seen('CANCEL').map((cancel) => cancel.match(/^via:/gim)!.length)).toEqual([1, 1]);
});

test.each(['answers', 'declines'])('when one device %s, the other stops ringing', async (action) => {
  const { user } = await lab();
  const [alice, ...devices] = await Promise.all([user('alice'), user('bob'), user('bob')]);
  const ringing = Promise.all(devices.map(nextCall));
  const outgoing = placeCall(alice, 'bob', { sdp });
  const [desk, mobile] = await ringing;
  if (action === 'answers') {
    await Promise.all([desk.answer({ sdp }), outgoing.answered()]);
    expect((await mobile.ended()).reasons).toMatchObject([{ cause: 200 }]);
  } else {
    desk.reject(603);
    await expect(outgoing.answered()).rejects.toMatchObject({ status: 603 });
    expect(await mobile.ended()).toMatchObject({ by: 'remote' });
  }
});

test('a 200 that is lost on its way to the caller is passed on again', async () => {
  const { server, user } = await lab();
  const [alice, bob] = await Promise.all([user('alice'), user('bob')]);
  let copies = 0;
  server.dropPackets(
    ({ direction, text }) => direction === 'sent' && /^SIP\/2.0 200[^]*CSeq: \d+ INVITE/.test(text) && ++copies === 1,
  );
  onCall(bob, (call) => call.answer({ sdp }));
  await placeCall(alice, 'bob', { sdp }).answered();
  expect(copies).toBe(2);
});

test('bad requests are refused, and the server carries on', async () => {
  const { server } = await lab();
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  let count = 0;
  async function ask(method: string, uri: string, more = {}) {
    const headers = {
      Via: `SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK${++count}`,
      From: '<sip:a@example.com>;tag=a',
      To: '<sip:b@example.com>;tag=b',
      'Call-ID': `call${count}`,
      CSeq: `1 ${method}`,
      ...more,
    };
    socket.send(writeMessage(`${method} ${uri} SIP/2.0`, headers), server.port, '127.0.0.1');
    return Number(String((await once(socket, 'message'))[0]).slice(8, 11));
  }
  const own = `sip:127.0.0.1:${server.port}`;
  socket.send('not SIP at all', server.port, '127.0.0.1');
  expect(await ask('BYE', own, { CSeq: 'x' })).toBe(400);
  expect(await ask('BYE', 'mailto:b@example.com')).toBe(416);
  expect(await ask('BYE', 'sip:b@example.com', { 'Max-Forwards': 0 })).toBe(483);
  expect(await ask('BYE', 'sip:b@example.com', { 'Proxy-Require': 'magic' })).toBe(420);
  expect(await ask('SUBSCRIBE', own, { Event: 'door' })).toBe(481);
  expect(await ask('INFO', own)).toBe(405);
  expect(await ask('REGISTER', own)).toBe(401);
  expect(await ask('PUBLISH', own, { Event: 'door' })).toBe(407);
  expect(await ask('MESSAGE', 'sip:b@example.com', { To: '<sip:b@example.com>' })).toBe(407);
  expect(await ask('OPTIONS', own)).toBe(200);
});

test('a 200 that crosses a CANCEL reaches the caller, who hangs up', async () => {
  const { server, user } = await lab();
  const [alice, bob] = await Promise.all([user('alice'), user('bob')]);
  const ringing = nextCall(bob);
  const outgoing = placeCall(alice, 'bob', { sdp });
  const incoming = await ringing;
  const cancelled = new Promise<void>((resolve) =>
    server.dropPackets(({ direction, text }) => direction === 'sent' && text.startsWith('CANCEL') && (resolve(), true)),
  );
  const hangingUp = outgoing.hangup();
  await cancelled;
  await incoming.answer({ sdp });
  expect(await incoming.ended()).toMatchObject({ by: 'remote' });
  await hangingUp;
});

test('a 200 that crosses the CANCEL of a re-INVITE is acknowledged, and the call goes on', async () => {
  const { server, user } = await lab();
  const [alice, bob] = await Promise.all([user('alice'), user('bob')]);
  const withdrawn = new AbortController();
  const [cancelled, acknowledged] = [deferred(), deferred()];
  const later = sdp.replace('audio 9', 'audio 10');
  const onOffer = async () => (withdrawn.abort(), await cancelled.promise, later);
  const answered = nextCall(bob).then((incoming) => incoming.answer({ sdp, onOffer }));
  const call = placeCall(alice, 'bob', { sdp });
  await Promise.all([call.answered(), answered]);
  server.dropPackets(({ direction, text }) => {
    if (direction === 'sent' && text.startsWith('ACK') && withdrawn.signal.aborted) acknowledged.resolve();
    return direction === 'sent' && text.startsWith('CANCEL') && (cancelled.resolve(), true);
  });
  await expect(call.update({ sdp: later, signal: withdrawn.signal })).rejects.toMatchObject({ code: 'ABORTED' });
  await acknowledged.promise;
  expect(call.status).not.toBe('ended');
});
