import { placeCall } from '@sipwatch/call-control';
import { placeCallWithMedia } from '@sipwatch/call-control/internal';
import { describe, expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, dialling, Far, respond, sdp, talking } from './support.js';

const reliable = (RSeq: number) => ({ Require: '100rel', RSeq });

test('a call rings, is answered and is hung up, along the recorded route', async () => {
  const { world, peer, call, invite } = await dialling();
  const statuses = record(call, 'status');
  expect(invite).toMatchObject({ uri: 'sip:bob@example.com', body: ALICE });
  expect(invite.header('Allow')).toMatch(/INVITE.*BYE.*UPDATE/);
  respond(invite, 180);
  respond(invite, 200, BOB, { 'Record-Route': ['<sip:far.example.com;lr>', '<sip:10.0.0.1;lr>'] });
  expect(await world.finish(call.answered())).toBe(BOB);
  const ack = await peer.next('ACK');
  expect(ack).toMatchObject({ uri: 'sip:bob@10.0.0.1:5060', cseq: invite.cseq, toTag: 'peer' });
  expect(ack.all('Route')).toEqual(['<sip:10.0.0.1;lr>', '<sip:far.example.com;lr>']);

  const reason = { protocol: 'Q.850', cause: 16, text: 'Say "bye"\r\nX: y' };
  const over = call.hangup({ reason });
  const bye = await peer.next('BYE');
  expect(bye.header('Reason')).toBe('Q.850;cause=16;text="Say \\"bye\\"  X: y"');
  bye.reply(200);
  await world.finish(over);
  expect(statuses.flat()).toEqual(['ringing', 'active', 'ended']);
  expect(await call.ended()).toEqual({ by: 'local', reasons: [reason] });
});

test("the peer's BYE ends the call with its reasons, and the dialog is forgotten", async () => {
  const { call, far } = await talking();
  const Reason = 'SIP;cause=200;text="Done, thanks", Q.850 ;cause=16';
  expect((await far.request('BYE', '', { Reason })).status).toBe(200);
  expect(await call.ended()).toEqual({
    by: 'remote',
    reasons: [
      { protocol: 'SIP', cause: 200, text: 'Done, thanks' },
      { protocol: 'Q.850', cause: 16 },
    ],
  });
  expect((await far.request('BYE')).status).toBe(481);
  await expect(call.hold()).rejects.toMatchObject({ code: 'TERMINATED' });
});

test('a refusal is acknowledged each time it comes, and is the cause', async () => {
  const { world, peer, call, invite } = await dialling();
  respond(invite, 486, '', { Reason: 'Q.850;cause=17' });
  respond(invite, 486);
  await expect(world.finish(call.answered())).rejects.toMatchObject({ code: 'BUSY', status: 486 });
  await world.advance(10);
  expect(peer.log.filter(({ method }) => method === 'ACK').map((ack) => ack.header('Via'))).toEqual([
    invite.header('Via'),
    invite.header('Via'),
  ]);
  expect(await call.ended()).toMatchObject({ by: 'remote', reasons: [{ protocol: 'Q.850', cause: 17 }] });
});

test('a declined call is no matter of passwords', async () => {
  const { world, call, invite } = await dialling();
  respond(invite, 603);
  await expect(world.finish(call.answered())).rejects.toMatchObject({ code: 'REJECTED', status: 603 });
});

test('an INVITE that nothing answers is sent seven times, and times out', async () => {
  const { world, peer, call } = await dialling();
  await expect(world.finish(call.answered())).rejects.toMatchObject({ code: 'TIMEOUT' });
  expect(peer.log.filter(({ method }) => method === 'INVITE')).toHaveLength(7);
});

test('the ACK repeats the credentials of the INVITE', async () => {
  const { peer, invite } = await dialling({ sdp: ALICE }, { password: 'secret' });
  invite.reply(407, { 'Proxy-Authenticate': 'Digest realm="example.com", nonce="n"' });
  await peer.next('ACK');
  const second = await peer.next('INVITE');
  respond(second, 200, BOB);
  const ack = await peer.next('ACK');
  expect(ack.header('Proxy-Authorization')).toMatch(/^Digest /);
  expect([ack.cseq, ack.header('Proxy-Authorization')]).toEqual([second.cseq, second.header('Proxy-Authorization')]);
});

test('a redirect is followed, and the history says so', async () => {
  const { world, peer, call, invite } = await dialling({ sdp: ALICE, history: true });
  expect(invite.header('History-Info')).toBe('<sip:bob@example.com>;index=1');
  respond(invite, 180);
  respond(invite, 302, '', { Contact: '<sip:carol@example.com>' });
  const second = await peer.next('INVITE');
  expect(second.uri).toBe('sip:carol@example.com');
  expect(second.all('History-Info').join()).toMatch(/bob@example.com.*302.*carol@example.com/);
  respond(second, 200, BOB);
  expect(await world.finish(call.answered())).toBe(BOB);
});

test('early media is reported, and stands if the 200 has no SDP', async () => {
  const { world, call, invite } = await dialling();
  const descriptions = record(call, 'sdp');
  const progress = record(call, 'progress');
  respond(invite, 183, BOB);
  await world.advance(10);
  expect([call.status, descriptions, progress]).toMatchObject(['ringing', [[BOB, ALICE]], [[{ status: 183 }]]]);
  respond(invite, 200);
  expect(await world.finish(call.answered())).toBe(BOB);
  expect(descriptions).toHaveLength(1);
});

test('an answer with no SDP at all gets ACK and BYE', async () => {
  const { peer, call, invite } = await dialling();
  respond(invite, 200);
  await peer.next('BYE');
  expect(peer.log.slice(-2).map(({ method }) => method)).toEqual(['ACK', 'BYE']);
  await expect(call.answered()).rejects.toMatchObject({ code: 'MALFORMED' });
});

describe('a late offer', () => {
  test('is answered in the ACK', async () => {
    const offers: string[] = [];
    const { peer, call, invite } = await dialling({ onOffer: async (offer) => (offers.push(offer), ALICE) });
    expect(invite.body).toBe('');
    respond(invite, 200, BOB);
    expect((await peer.next('ACK')).body).toBe(ALICE);
    expect([offers, call.status]).toEqual([[BOB], 'active']);
  });

  test('is answered in the PRACK if it comes in a reliable response', async () => {
    const { peer, call, invite } = await dialling({ onOffer: () => ALICE });
    respond(invite, 183, BOB, reliable(1));
    expect((await peer.next('PRACK')).body).toBe(ALICE);
    respond(invite, 200, BOB);
    expect([(await peer.next('ACK')).body, call.status]).toEqual(['', 'active']);
  });

  test('that the handler fails on is answered with no streams, and hung up', async () => {
    const { peer, call, invite, warnings } = await dialling({ onOffer: () => Promise.reject(new Error('no ports')) });
    respond(invite, 200, BOB);
    expect((await peer.next('ACK')).body).toContain('m=audio 0 RTP/AVP 0');
    await peer.next('BYE');
    await expect(call.answered()).rejects.toMatchObject({ code: 'UNSUPPORTED' });
    expect(warnings).toMatchObject([[{ code: 'HANDLER_FAILED', message: expect.stringContaining('no ports') }]]);
  });
});

test('reliable responses are acknowledged once each and in order, on each fork', async () => {
  const { world, peer, call, invite } = await dialling();
  for (const rseq of [7, 7, 9, 8]) respond(invite, 183, BOB, reliable(rseq));
  respond(invite, 180, '', reliable(7), 'other');
  await world.advance(10);
  expect(peer.requests('PRACK').map((prack) => `${prack.toTag} ${prack.header('RAck')}`)).toEqual([
    'peer 7 1 INVITE',
    'peer 8 1 INVITE',
    'other 7 1 INVITE',
  ]);
  respond(invite, 200, sdp('bob', { port: 9 }));
  expect(await world.finish(call.answered())).toBe(BOB);
  void call.hangup();
  expect((await peer.next('BYE')).cseq).toBe(4);
});

test('UPDATE changes an early session in both directions', async () => {
  const { world, peer, call, invite, far } = await dialling();
  respond(invite, 183, BOB);
  expect((await far.request('UPDATE', BOB)).status).toBe(491);
  respond(invite, 183, BOB, reliable(1));
  const moved = sdp('bob', { version: 2, port: 5000 });
  expect(await far.request('UPDATE', moved)).toMatchObject({ status: 200, body: ALICE });
  const updating = call.update({ method: 'UPDATE', sdp: sdp('alice', { port: 6000 }) });
  await world.advance(100);
  expect(peer.requests('UPDATE')).toEqual([]);
  (await peer.next('PRACK')).reply(200);
  respond(await peer.next('UPDATE'), 200, moved);
  expect(await world.finish(updating)).toBe(moved);
  expect([call.status, call.localSdp]).toEqual(['ringing', sdp('alice', { version: 2, port: 6000 })]);
});

describe('cancelling', () => {
  test('waits for a provisional response', async () => {
    const { world, peer, call, invite } = await dialling();
    const over = call.hangup({ reason: { protocol: 'SIP', cause: 200 } });
    await world.advance(1000);
    expect([call.status, peer.requests('CANCEL')]).toEqual(['ended', []]);
    invite.reply(100);
    const cancel = await peer.next('CANCEL');
    expect([cancel.header('Via'), cancel.header('Reason')]).toEqual([invite.header('Via'), 'SIP;cause=200']);
    cancel.reply(200);
    respond(invite, 487);
    await world.finish(over, 100);
    await peer.next('ACK');
  });

  test('that crosses a 200 is followed by ACK and BYE', async () => {
    const { world, peer, call, invite } = await dialling();
    const statuses = record(call, 'status');
    respond(invite, 180);
    await world.advance(10);
    const over = call.hangup();
    respond(invite, 200, BOB);
    (await peer.next('CANCEL')).reply(200);
    (await peer.next('BYE')).reply(200);
    await world.finish(over, 100);
    expect(peer.log.slice(-3).map(({ method }) => method)).toEqual(['CANCEL', 'ACK', 'BYE']);
    expect(statuses.flat()).toEqual(['ringing', 'ended']);
  });

  test('happens after timeoutSeconds', async () => {
    const { peer, call, invite } = await dialling({ sdp: ALICE, timeoutSeconds: 50 });
    respond(invite, 180);
    expect((await peer.next('CANCEL', 60_000)).at - invite.at).toBe(50_000);
    await expect(call.answered()).rejects.toMatchObject({ code: 'TIMEOUT' });
  });

  test('happens on a signal, but not once the call is answered', async () => {
    const [early, late] = [new AbortController(), new AbortController()];
    const ringing = await dialling({ sdp: ALICE, signal: early.signal });
    respond(ringing.invite, 180);
    early.abort();
    await ringing.peer.next('CANCEL');
    await expect(ringing.call.answered()).rejects.toMatchObject({ code: 'ABORTED' });

    const { world, peer, ua, call } = await talking({}, { signal: late.signal });
    late.abort();
    await expect(placeCall(ua, 'bob', { sdp: ALICE, signal: late.signal }).answered()).rejects.toMatchObject({
      code: 'ABORTED',
    });
    await world.advance(100);
    expect([call.status, peer.requests('INVITE').length]).toEqual(['active', 1]);
  });
});

test('a second fork that answers gets ACK and BYE, and cannot touch the call', async () => {
  const { peer, call, invite } = await talking();
  respond(invite, 200, sdp('carol'), { Contact: '<sip:carol@10.0.0.1:5060>' }, 'second');
  const bye = await peer.next('BYE');
  expect(peer.log.slice(-2).map(({ method, toTag, uri }) => [method, toTag, uri])).toEqual([
    ['ACK', 'second', 'sip:carol@10.0.0.1:5060'],
    ['BYE', 'second', 'sip:carol@10.0.0.1:5060'],
  ]);
  bye.reply(200);
  await Far.of(peer, invite, 'second').request('BYE');
  expect((await Far.of(peer, invite, 'third').request('BYE')).status).toBe(481);
  expect([call.status, call.remoteSdp]).toEqual(['active', BOB]);
});

test('a retransmitted 2xx gets the same ACK again', async () => {
  const { world, peer, call, invite } = await talking();
  const statuses = record(call, 'status');
  respond(invite, 200, BOB);
  await world.advance(10);
  const [first, ...again] = peer.log.filter(({ method }) => method === 'ACK').map(({ text }) => text);
  expect([again, statuses]).toEqual([[first], []]);
});

test('closing the user agent hangs up, and leaves nothing behind', async () => {
  const { world, peer, ua, endpoint, call } = await talking();
  peer.auto.BYE = (bye) => bye.reply(200);
  await world.finish(ua.close(), 100);
  await world.finish(endpoint.close());
  expect([call.status, peer.requests('BYE').length, world.handlesOf('10.0.0.2')]).toEqual(['ended', 1, 0]);
  expect(() => placeCall(ua, 'bob', { sdp: ALICE })).toThrow(/closed/);
});

test('an anonymous call names its user only to the network', async () => {
  const { invite } = await dialling({ sdp: sdp('-'), anonymous: true });
  expect(invite.text.split('\r\n').filter((line) => line.includes('alice'))).toEqual([
    'P-Preferred-Identity: <sip:alice@example.com>',
  ]);
  expect(invite.header('Privacy')).toBe('id');
});

test('the ACK can carry a description for the MSRP draft', async () => {
  const { peer, ua } = await scene();
  const describeAck = async (answer: string) => `${answer}a=seen\r\n`;
  placeCallWithMedia(ua, 'bob', {}, { createOffer: () => ALICE, answer: () => undefined, describeAck });
  respond(await peer.next('INVITE'), 200, BOB);
  expect((await peer.next('ACK')).body).toBe(`${BOB}a=seen\r\n`);
});

test.each([
  [undefined, /needs \{ sdp \}/],
  [{ sdp: { type: 'offer' } }, /starts with v=0/],
  [{ sdp: ALICE, headers: { Subject: 'a\r\nX: y' } }, /line end/],
  [{ sdp: ALICE, headers: { m: '<sip:x>' } }, /written by sipwatch/],
  [{ sdp: ALICE, headers: { 'P-Asserted-Identity': '<sip:x>' } }, /written by sipwatch/],
  [{ sdp: ALICE, sessionExpiresSeconds: 30 }, /90 or more/],
  [{ onOffer: 'x' }, /must be a function/],
])('the options %j are refused before anything is sent', async (options, message) => {
  const { world, peer, ua } = await scene();
  expect(() => placeCall(ua, 'bob', options as never)).toThrow(message);
  await world.advance(100);
  expect(peer.requests('INVITE')).toEqual([]);
});

test.each([200, 486])('the final response is there to read, be it %i', async (status) => {
  const { world, call, invite } = await dialling({ sdp: ALICE, history: true });
  respond(invite, 180);
  await world.advance(5);
  expect(call.response).toBeUndefined();
  const history = '<sip:bob@example.com>;index=1, <sip:vm@example.com;cause=408>;index=1.1;mp=1';
  respond(invite, status, BOB, { 'History-Info': history, 'X-Account': '7' });
  const response = await world.finish(
    call.answered().then(
      () => call.response,
      () => call.response,
    ),
  );
  expect([response?.status, response?.headers.get('x-account')]).toEqual([status, '7']);
  expect(response?.history?.map(({ index }) => index)).toEqual(['1', '1.1']);
});

test('a second fork does not replace the response', async () => {
  const { peer, call, invite } = await talking({ 'X-Fork': 'first' });
  respond(invite, 200, BOB, { 'X-Fork': 'second' }, 'other');
  await peer.next('BYE');
  expect(call.response?.headers.get('x-fork')).toBe('first');
});

test('488 says to check the SDP', async () => {
  const { world, call, invite } = await dialling();
  invite.reply(488);
  await world.advance(5);
  await expect(call.answered()).rejects.toMatchObject({
    code: 'UNSUPPORTED',
    status: 488,
    message: expect.stringContaining('codec'),
  });
});
