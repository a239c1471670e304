import { randomBytes } from 'node:crypto';
import { onCall, placeCall } from '@sipwatch/call-control';
import {
  type FileOffer,
  type MsrpInvitation,
  type MsrpOptions,
  type MsrpSession,
  onFileOffer,
  onMsrpSession,
  openMsrpSession,
  sendFile,
} from '@sipwatch/msrp-session';
import { TestMsrpRelay, TestServer } from '@sipwatch/testkit';
import { type SipError, UserAgent } from '@sipwatch/ua-core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { record } from '../../../test/support/waiting.js';
import { failure, next, PEER, scene, sdp, Wire } from './support.js';

const readAll = async (offer: FileOffer) => Buffer.concat(await offer.accept().toArray());

async function agents() {
  const server = await TestServer.start();
  const [alice, bob] = await Promise.all(
    ['alice', 'bob'].map((name) => UserAgent.start(server.userAgentOptions(name))),
  );
  onTestFinished(async () => {
    await Promise.all([alice.close(), bob.close()]);
    await server.close();
  });
  const chat = (ours?: MsrpOptions, theirs?: MsrpOptions) => {
    const accepted = new Promise<MsrpSession>((resolve) => onMsrpSession(bob, (one) => resolve(one.accept(theirs))));
    return Promise.all([openMsrpSession(alice, 'bob', ours), accepted]);
  };
  return { alice, bob, chat };
}

test('with no options, and nothing is lost before the listeners are attached', async () => {
  const { alice, bob } = await agents();
  onMsrpSession(bob, async (invitation) => {
    const session = await invitation.accept();
    await session.send(`Hello, ${invitation.from}`);
    session.on('message', ({ text }) => void session.send(`You said ${text}`));
  });
  const session = await openMsrpSession(alice, bob.uri);
  await session.send('hi');
  expect(await next(session)).toMatchObject({ from: bob.uri, text: `Hello, ${alice.uri}` });
  expect((await next(session)).text).toBe('You said hi');
  await bob.close();
  expect(await session.closed).toBeUndefined();
});

test('an invitation is declined, refused for its offer, failed by its handler, or given up', async () => {
  const { alice, bob } = await agents();
  let handle: (invitation: MsrpInvitation) => unknown;
  onMsrpSession(bob, (invitation) => handle(invitation));
  const status = async () => (await failure(openMsrpSession(alice, 'bob'))).status;
  handle = (invitation) => invitation.decline();
  expect(await status()).toBe(603);
  const warnings = record<[SipError]>(bob, 'warning');
  handle = (invitation) => invitation.accept({ secure: true });
  expect(await status()).toBe(488);
  handle = () => Promise.reject(new Error('mine'));
  expect(await status()).toBe(500);
  expect(warnings.map(([{ code }]) => code)).toEqual(['UNSUPPORTED', 'HANDLER_FAILED']);

  const controller = new AbortController();
  const waiting = new Promise<MsrpInvitation>((resolve) => (handle = resolve));
  const opening = failure(openMsrpSession(alice, 'bob', { signal: controller.signal }));
  const invitation = await waiting;
  controller.abort();
  expect((await opening).code).toBe('ABORTED');
  await alice.close();
  expect((await failure(invitation.accept())).code).toBe('TERMINATED');
  expect(() => onMsrpSession(bob, () => {})).toThrow('already');
});

test('calls go to onCall, and chats do not', async () => {
  const { alice, bob, chat } = await agents();
  let calls = 0;
  onCall(bob, (call) => (calls++, call.reject(486)));
  await chat();
  const call = placeCall(alice, 'bob', { sdp: sdp([], 'm=audio 4000 RTP/AVP 0', '127.0.0.1') });
  expect([(await failure(call.answered())).status, calls]).toEqual([486, 1]);
});

test('both sides offer a file at the same moment', async () => {
  const sessions = await (await agents()).chat();
  const contents = [randomBytes(400_000), randomBytes(400_000)];
  const arrivals = sessions.map((session) => next<FileOffer>(session, 'file').then(readAll));
  await Promise.all(sessions.map((session, index) => session.sendFile(contents[index], { name: 'a' })));
  expect((await Promise.all(arrivals)).map((bytes, index) => bytes.equals(contents[1 - index]))).toEqual([true, true]);
});

test('several files are offered at once', async () => {
  const [alice, bob] = await (await agents()).chat();
  const names = ['a', 'b', 'c', 'd', 'e'];
  const sizes: Promise<number>[] = [];
  bob.on('file', (offer) => sizes.push(readAll(offer).then(({ length }) => length)));
  await Promise.all(names.map((name, index) => alice.sendFile(Buffer.alloc(5e6 + index), { name })));
  expect(await Promise.all(sizes)).toEqual(names.map((_, index) => 5e6 + index));
});

test.each(['active', 'passive'] as const)('a %s receiver cancels before the first byte', async (setup) => {
  const { alice, bob, chat } = await agents();
  const [session] = await chat({}, { setup });
  const cancel = (offer: FileOffer) => setImmediate((stream) => stream.destroy(), offer.accept());
  onFileOffer(bob, cancel, { setup });
  const file = [Buffer.alloc(2e7), { name: 'a', hash: false }] as const;
  for (const error of [await failure(session.sendFile(...file)), await failure(sendFile(alice, 'bob', ...file))])
    expect(['TRANSFER_FAILED', 'REJECTED']).toContain(error.code);
});

test('onFileOffer takes files on their own, and those of a session without a listener', async () => {
  const { alice, bob, chat } = await agents();
  const arrivals: Promise<Buffer>[] = [];
  onFileOffer(bob, (offer) => (offer.name === 'no' ? offer.decline() : arrivals.push(readAll(offer))));
  await sendFile(alice, 'bob', Buffer.from('alone'), { name: 'a' });
  expect((await failure(sendFile(alice, 'bob', Buffer.from('x'), { name: 'no' }))).status).toBe(603);
  await (await chat())[0].sendFile(Buffer.from('within'), { name: 'b' });
  expect((await Promise.all(arrivals)).map(String)).toEqual(['alone', 'within']);
});

test.each(['on its own', 'in a session'])('a file %s is withdrawn before the peer has decided', async (where) => {
  const { alice, bob, chat } = await agents();
  const [session] = await chat();
  const offers: ((offer: FileOffer) => void)[] = [];
  onFileOffer(bob, (offer) => offers.shift()!(offer));
  const send = (signal?: AbortSignal) =>
    where === 'on its own'
      ? sendFile(alice, 'bob', Buffer.from('x'), { name: 'a', signal })
      : session.sendFile(Buffer.from('x'), { name: 'a', signal });
  const [first, second] = [0, 1].map(() => new Promise<FileOffer>((resolve) => offers.push(resolve)));
  const controller = new AbortController();
  const sending = failure(send(controller.signal));
  const offer = await first;
  controller.abort();
  expect((await sending).code).toBe('ABORTED');
  await Promise.all([send(), second.then(readAll)]);
  expect((await failure(readAll(offer))).code).toBe('TRANSFER_FAILED');
});

test('the 2002 protocol with a relay on each side, which needs SDP in the ACK', async () => {
  const relays = await Promise.all([TestMsrpRelay.start(), TestMsrpRelay.start()]);
  onTestFinished(async () => void (await Promise.all(relays.map((relay) => relay.close()))));
  const [ours, theirs] = relays.map(({ uri }) => ({ dialect: '2002', relay: uri }) as const);
  const [alice, bob] = await (await agents()).chat(ours, theirs);
  await Promise.all([alice.send('a'), bob.send('b')]);
  expect([(await next(bob)).text, (await next(alice)).text]).toEqual(['a', 'b']);
  await bob.close();
  expect([await alice.closed, ...relays.map(({ sessions }) => sessions)]).toEqual([undefined, 0, 0]);
});

describe('an offer with audio as well', () => {
  const withAudio = (offer: string) => offer.replace('m=message', 'm=audio 4000 RTP/AVP 0 8\r\nm=message');

  test('is a chat if nobody takes calls, and its audio is refused', async () => {
    const { alice, bob } = await agents();
    onMsrpSession(bob, async (invitation) => (await invitation.accept()).send('hi'));
    const offer = await scene().ours.offer();
    const answer = await placeCall(alice, 'bob', { sdp: withAudio(offer.sdp) }).answered();
    expect(answer.match(/^m=.*/gm)).toEqual(['m=audio 0 RTP/AVP 0 8', expect.stringMatching(/^m=message [1-9]/)]);
    expect((await next(await offer.connect(answer.replace(/m=audio.*\r\n/, '')))).text).toBe('hi');
  });

  test('is a call if somebody does, and audio alone is never a chat', async () => {
    const { alice, bob } = await agents();
    onMsrpSession(bob, (invitation) => invitation.decline());
    const status = async (offer: string) => (await failure(placeCall(alice, 'bob', { sdp: offer }).answered())).status;
    expect(await status(sdp([], 'm=audio 4000 RTP/AVP 0'))).toBe(480);
    onCall(bob, (call) => call.reject(486));
    expect(await status(withAudio(sdp([`a=path:${PEER}`])))).toBe(486);
  });
});

test("the account's password answers a relay in its domain, although the SIP server never asked for it", async () => {
  const [server, relay] = await Promise.all([TestServer.start(), Wire.listen()]);
  const options = { ...server.userAgentOptions('alice'), password: 'secret', register: false };
  const alice = await UserAgent.start(options);
  onTestFinished(() => alice.close().then(() => server.close()));
  const asking = failure(openMsrpSession(alice, 'bob', { relay: `msrp://127.0.0.1:${relay.port}` }));
  const wire = await relay.first;
  const realm = alice.uri.split('@')[1];
  wire.reply(await wire.next(), '401 No', [`WWW-Authenticate: Digest realm="${realm}", nonce="n", qop="auth"`]);
  const second = await wire.next();
  expect(second.header('Authorization')).toContain('username="alice"');
  wire.reply(second, '403 Forbidden');
  expect((await asking).status).toBe(403);
});
