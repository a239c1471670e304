import { type IncomingCall, onCall } from '@sipwatch/call-control';
import { attachMedia, claimCalls } from '@sipwatch/call-control/internal';
import { describe, expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, called, respond, sdp, stranger } from './support.js';

test('a call rings, is answered and is hung up, along the recorded route', async () => {
  const routes = ['<sip:10.0.0.1;lr>', '<sip:far.example.com;lr>'];
  const { world, peer, call, far } = await called(BOB, { 'Record-Route': routes });
  expect(call).toMatchObject({
    status: 'trying',
    remoteSdp: BOB,
    from: 'sip:bob@example.com',
    displayName: 'Bob',
  });
  call.ring();
  expect((await far.response(180)).all('Record-Route')).toEqual(routes);
  const answering = call.answer({ sdp: ALICE.replaceAll('\r', '') });
  const ok = await far.response(200);
  expect([ok.body, ok.all('Record-Route'), call.status]).toEqual([ALICE, routes, 'ringing']);
  await far.ack(ok);
  expect([await answering, call.status]).toEqual([BOB, 'active']);
  expect(() => call.reject()).toThrow(/has been answered/);
  await world.advance(40_000);
  expect(peer.log.filter(({ status }) => status === 200)).toHaveLength(1);
  void call.hangup();
  const bye = await peer.next('BYE');
  expect([bye.uri, bye.toTag, bye.all('Route')]).toEqual(['sip:bob@10.0.0.1:5060', 'peer', routes]);
});

test('without a handler a call gets 480, and there is only one handler', async () => {
  const { peer, ua } = await scene();
  expect((await stranger(peer, 'a').invite(BOB)).status).toBe(480);
  const stop = onCall(ua, (call) => call.reject());
  expect(() => onCall(ua, () => {})).toThrow(/already has/);
  expect((await stranger(peer, 'b').invite(BOB)).status).toBe(486);
  stop();
  expect((await stranger(peer, 'c').invite(BOB)).status).toBe(480);
});

test('claims take their calls ahead of the handler, and without one', async () => {
  const { peer, ua } = await scene();
  const stop = claimCalls(
    ua,
    (offer) => offer.includes('a=file'),
    (call) => call.reject(410),
  );
  claimCalls(
    ua,
    (offer) => offer.includes('m=message'),
    (call) => call.reject(411),
  );
  const chat = sdp('bob', { more: ['m=message 9 TCP/MSRP *'] });
  let count = 0;
  const outcomes = async () => {
    const statuses = [];
    for (const offer of [`${chat}a=file\r\n`, chat, BOB, ''])
      statuses.push((await stranger(peer, `c${++count}`).invite(offer)).status);
    return statuses;
  };
  expect(await outcomes()).toEqual([410, 411, 480, 480]);
  stop();
  onCall(ua, (call) => call.reject(486));
  expect(await outcomes()).toEqual([411, 411, 486, 486]);
});

test('a handler that throws refuses the call with 500 and warns', async () => {
  const { peer, ua } = await scene();
  const warnings = record(ua, 'warning');
  onCall(ua, (call) => call.answer());
  expect((await stranger(peer).invite(BOB)).status).toBe(500);
  expect(warnings).toMatchObject([[{ code: 'HANDLER_FAILED', message: expect.stringContaining('needs { sdp }') }]]);
});

test('a call is rejected with a reason, or redirected', async () => {
  const first = await called();
  expect(() => first.call.reject(200)).toThrow(/400 to 699/);
  first.call.reject(603, { reason: { protocol: 'Q.850', cause: 21 } });
  expect((await first.far.response(603)).header('Reason')).toBe('Q.850;cause=21');
  const second = await called();
  second.call.redirect(['carol', 'tel:+15550100']);
  expect((await second.far.response(302)).all('Contact')).toEqual([
    '<sip:carol@example.com>;q=1.000',
    '<tel:+15550100>;q=0.500',
  ]);
});

test('CANCEL ends a ringing call, and answering it then sends nothing', async () => {
  const { world, peer, call, far, cancel } = await called();
  call.ring();
  expect((await cancel({ Reason: 'SIP;cause=200' })).status).toBe(200);
  await far.ack(await far.response(487));
  expect(await call.ended()).toEqual({ by: 'remote', reasons: [{ protocol: 'SIP', cause: 200 }] });
  const sent = peer.log.length;
  await expect(call.answer({ sdp: ALICE })).rejects.toMatchObject({ code: 'TERMINATED' });
  await world.advance(10_000);
  expect(peer.log).toHaveLength(sent);
});

test('a CANCEL that crosses our 200 changes nothing', async () => {
  const { call, far, cancel } = await called();
  void call.answer({ sdp: ALICE });
  expect((await cancel()).status).toBe(200);
  await far.ack(await far.response(200));
  expect(call.status).toBe('active');
});

test('a call rings again each minute, until its time is up', async () => {
  const { peer, call, far } = await called();
  call.ring();
  await far.response(480, 181_000);
  expect(peer.log.filter(({ status }) => status === 180)).toHaveLength(3);
  expect((await call.ended()).cause?.code).toBe('TIMEOUT');
  const limited = await called(BOB, { Expires: 10 });
  expect((await limited.far.response(487, 11_000)).at).toBeGreaterThan(10_000);
});

describe('the ACK', () => {
  test('is waited for by repeating the 200, and its loss ends the call with BYE', async () => {
    const { peer, call } = await called();
    const answering = call.answer({ sdp: ALICE });
    await peer.next('BYE', 33_000);
    const times = peer.log.filter(({ status }) => status === 200).map(({ at }) => at);
    expect(times.slice(1, 6).map((at, index) => at - times[index])).toEqual([500, 1000, 2000, 4000, 4000]);
    await expect(answering).rejects.toMatchObject({ code: 'TIMEOUT', message: expect.stringContaining('No ACK') });
  });

  test('may be overtaken by a BYE', async () => {
    const { world, peer, call, far } = await called();
    void call.answer({ sdp: ALICE });
    await far.response(200);
    expect((await far.request('BYE')).status).toBe(200);
    expect(await call.ended()).toEqual({ by: 'remote', reasons: [] });
    const sent = peer.log.length;
    await world.advance(40_000);
    // Only the keep-alive.
    expect(peer.log.slice(sent).map(({ method }) => method)).toEqual(['OPTIONS']);
  });

  test('has to come before our own BYE goes', async () => {
    const { world, peer, call, far } = await called();
    void call.answer({ sdp: ALICE });
    void call.hangup();
    const ok = await far.response(200);
    await world.advance(2000);
    expect(peer.requests('BYE')).toEqual([]);
    await far.ack(ok);
    expect(peer.requests('BYE')).toHaveLength(1);
  });

  test('may be overtaken by a re-INVITE', async () => {
    const { world, call, far } = await called();
    void call.answer({ sdp: ALICE });
    await far.response(200);
    expect((await far.invite(sdp('bob', { version: 2, more: ['a=sendonly'] }))).status).toBe(200);
    await world.advance(40_000);
    expect([call.status, call.held.remote]).toEqual(['active', true]);
  });

  test('brings the answer to a late offer', async () => {
    const { call, far } = await called('');
    expect(call.remoteSdp).toBeUndefined();
    let applied;
    attachMedia(call, { createOffer: (sdp) => sdp, answer: () => undefined, applyAnswer: (sdp) => (applied = sdp) });
    const answering = call.answer({ sdp: ALICE });
    const ok = await far.response(200);
    expect((await far.invite(BOB)).status).toBe(491);
    await far.ack(ok, BOB);
    expect([ok.body, await answering, applied]).toEqual([ALICE, BOB, BOB]);
  });

  test('without that answer ends the call', async () => {
    const { peer, call, far } = await called('');
    void call.answer({ sdp: ALICE });
    await far.ack(await far.response(200));
    await peer.next('BYE');
    expect((await call.ended()).cause?.code).toBe('MALFORMED');
  });
});

describe('early media', () => {
  test('goes unreliably to a caller without 100rel, and again in the 200', async () => {
    const { call, far } = await called();
    call.ring({ sdp: ALICE });
    const progress = await far.response(183);
    void call.answer();
    expect([progress.header('RSeq'), progress.body, (await far.response(200)).body]).toEqual([undefined, ALICE, ALICE]);
  });

  test('is repeated in the 200 even if the answer differs, which then follows as an offer', async () => {
    const { peer, call, far } = await called();
    call.ring({ sdp: ALICE });
    call.ring({ sdp: sdp('alice', { port: 5000 }) });
    void call.answer({ sdp: sdp('alice', { port: 6000 }) });
    const responses = [await far.response(183), await far.response(183), await far.response(200)];
    expect(responses.map(({ body }) => body)).toEqual([ALICE, ALICE, ALICE]);
    await far.ack(responses[2]);
    expect((await peer.next('INVITE')).body).toBe(sdp('alice', { version: 2, port: 6000 }));
  });

  test.each([
    [8, 'active'],
    [Infinity, 'ended'],
  ])('whose replacement meets glare %d times leaves the call %s', async (refusals, status) => {
    const { world, peer, call, far } = await called();
    peer.auto.INVITE = (offer) =>
      peer.requests('INVITE').length <= refusals ? offer.reply(491) : respond(offer, 200, BOB);
    call.ring({ sdp: ALICE });
    void call.answer({ sdp: sdp('alice', { port: 6000 }) });
    await far.ack(await far.response(200));
    await world.advance(90_000);
    expect([call.status, call.localSdp!.includes('m=audio 6000')]).toEqual([status, status === 'active']);
  });

  test('is repeated until its PRACK, and holds the 200 back', async () => {
    const { world, peer, call, far } = await called(BOB, { Supported: '100rel' });
    call.ring({ sdp: ALICE });
    void call.answer();
    const rseq = Number((await far.response(183)).header('RSeq'));
    await world.advance(4000);
    expect(peer.log.flatMap(({ status }) => status ?? []).filter((status) => status > 100)).toEqual([
      183, 183, 183, 183,
    ]);
    expect((await far.request('PRACK', '', { RAck: `${rseq + 1} 11 INVITE` })).status).toBe(481);
    expect((await far.request('PRACK', '', { RAck: `${rseq} 11 INVITE` })).status).toBe(200);
    const ok = await far.response(200);
    await far.ack(ok);
    expect([ok.body, call.status]).toEqual(['', 'active']);
  });

  test('takes a PRACK that an UPDATE has overtaken', async () => {
    const { call, far } = await called(BOB, { Supported: '100rel' });
    call.ring({ sdp: ALICE });
    const RAck = `${(await far.response(183)).header('RSeq')} 11 INVITE`;
    await far.request('UPDATE', '', { CSeq: '13 UPDATE' });
    expect((await far.request('PRACK', '', { CSeq: '12 PRACK', RAck })).status).toBe(200);
  });

  test('holds our own UPDATE back until its PRACK', async () => {
    const { world, peer, call, far } = await called(BOB, { Supported: '100rel' });
    call.ring({ sdp: ALICE });
    call.update({ method: 'UPDATE', sdp: sdp('alice', { port: 6000 }) }).catch(() => {});
    const RAck = `${(await far.response(183)).header('RSeq')} 11 INVITE`;
    await world.advance(100);
    expect(peer.requests('UPDATE')).toEqual([]);
    await far.request('PRACK', '', { RAck });
    expect((await peer.next('UPDATE')).body).toContain('m=audio 6000');
  });

  test('without a PRACK fails the call', async () => {
    const { call, far } = await called(BOB, { Require: '100rel' });
    call.ring();
    await far.response(504, 33_000);
    expect((await call.ended()).cause?.message).toMatch(/No PRACK/);
  });

  test('can be a late offer, answered in the PRACK, and a different final SDP follows in a re-INVITE', async () => {
    const { peer, call, far } = await called('', { Require: '100rel' });
    call.ring();
    call.ring({ sdp: ALICE });
    const progress = await far.response(183);
    await far.request('PRACK', BOB, { RAck: `${progress.header('RSeq')} 11 INVITE` });
    expect([progress.body, call.remoteSdp, peer.log.some(({ status }) => status === 180)]).toEqual([ALICE, BOB, false]);
    void call.answer({ sdp: sdp('alice', { port: 6000 }) });
    await far.ack(await far.response(200));
    const reInvite = await peer.next('INVITE');
    respond(reInvite, 200, BOB);
    await peer.next('ACK');
    expect(call.localSdp).toBe(sdp('alice', { version: 2, port: 6000 }));
  });

  test('can be changed by an offer in the PRACK, and the next response waits its turn', async () => {
    const { peer, call, far } = await called(BOB, { Require: '100rel' });
    call.ring({ sdp: ALICE });
    call.ring();
    const rseq = Number((await far.response(183)).header('RSeq'));
    expect(peer.log.some(({ status }) => status === 180)).toBe(false);
    const muted = sdp('bob', { version: 2, more: ['a=recvonly'] });
    expect((await far.request('PRACK', muted, { RAck: `${rseq} 11 INVITE` })).body).toContain('a=sendonly');
    expect((await far.response(180)).header('RSeq')).toBe(String(rseq + 1));
  });
});

test('the offer is found in a multipart body, and an unreadable one gets 400', async () => {
  const body = `--b\r\nContent-Type: application/isup\r\n\r\nx\r\n--b\r\nContent-Type: application/sdp\r\n\r\n${BOB}\r\n--b--`;
  const type = { 'Content-Type': 'multipart/mixed;boundary=b' };
  const { peer, call, calls } = await called(body, type);
  expect(call.remoteSdp).toBe(BOB);
  expect((await stranger(peer, 'cut').invite(body.slice(0, -10), type)).status).toBe(400);
  expect((await stranger(peer, 'junk').invite('hello')).status).toBe(400);
  const packed = await stranger(peer, 'big').invite(BOB, { 'Content-Encoding': 'zip' });
  expect([packed.status, packed.header('Accept-Encoding')]).toEqual([415, 'gzip, deflate, identity']);
  expect(calls).toHaveLength(1);
});

test.each([
  ['lines', 'a=x\r\n', 10_000 - 6],
  ['streams', 'm=audio 0 RTP/AVP 0\r\n', 1000 - 1],
])('an offer with too many %s gets 413', async (_, line, room) => {
  const { peer, calls } = await called(BOB + line.repeat(room));
  expect((await stranger(peer, 'more').invite(BOB + line.repeat(room + 1))).status).toBe(413);
  expect(calls).toHaveLength(1);
});

test('a forwarded call tells whose it was', async () => {
  const { call } = await called(BOB, { Diversion: '<sip:carol@example.com>;reason=no-answer' });
  expect(call.forwarding).toBe(call.request.forwarding);
  expect(call.forwarding.hops).toMatchObject([{ uri: 'sip:carol@example.com', reason: 'no-answer' }]);
});

describe('an asserted identity', () => {
  const asserting = (user: string) => ({ 'P-Asserted-Identity': `<sip:${user}@example.com>` });
  const converse = async (call: IncomingCall, far: ReturnType<typeof stranger>) => {
    const seen = [call.assertedIdentity?.sip?.uri];
    call.on('identity', ({ sip }) => seen.push(sip?.uri));
    void call.answer({ sdp: ALICE, identity: 'desk', assertIdentity: true });
    const ok = await far.response(200);
    await far.ack(ok);
    await far.request('UPDATE', '', asserting('carol'));
    await far.request('INFO', '', asserting('nobody'));
    await far.invite(BOB, asserting('dave'));
    await far.invite(sdp('bob', { more: ['m=video 9 RTP/AVP 31'] }), asserting('refused'));
    return { seen, ours: ok.text.match(/^P-.*/gm) };
  };

  test('from a trusted peer follows UPDATE and re-INVITE', async () => {
    const { call, far } = await called(BOB, asserting('boss'), {}, { trustedPeers: ['10.0.0.1'] });
    expect(await converse(call, far)).toEqual({
      seen: ['sip:boss@example.com', 'sip:carol@example.com', 'sip:dave@example.com'],
      ours: ['P-Asserted-Identity: <sip:desk@example.com>'],
    });
  });

  test('from any other peer is never reported, and none is sent to it', async () => {
    const { call, far } = await called(BOB, asserting('boss'));
    expect(await converse(call, far)).toEqual({ seen: [undefined], ours: null });
    expect(call.assertedIdentity).toBeUndefined();
  });
});
