import { onCall, type OfferHandler } from '@sipwatch/call-control';
import { describe, expect, test } from 'vitest';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, called, dialling, respond, sdp, stranger, talking } from './support.js';

const bobWith = (version: number, ...more: string[]) => sdp('bob', { version, more });
const aliceWith = (version: number, ...more: string[]) => sdp('alice', { version, more });

describe('hold', () => {
  test('and resume raise the version, and follow a new Contact', async () => {
    const { world, peer, call } = await talking();
    const holds = record(call, 'hold');
    const both = Promise.all([call.hold(), call.resume()]);
    const hold = await peer.next('INVITE');
    await world.advance(100);
    expect(peer.requests('INVITE')).toHaveLength(2);
    respond(hold, 200, bobWith(2, 'a=recvonly'), { Contact: '<sip:moved@10.0.0.1:5060>' });
    const resume = await peer.next('INVITE');
    respond(resume, 200, bobWith(3));
    await world.finish(both);
    expect([hold.body, resume.body, resume.uri]).toEqual([
      aliceWith(2, 'a=sendonly'),
      aliceWith(3),
      'sip:moved@10.0.0.1:5060',
    ]);
    expect(holds.flat()).toEqual([
      { local: true, remote: false },
      { local: false, remote: false },
    ]);
  });

  test.each([
    [bobWith(2, 'a=sendonly'), 'a=recvonly'],
    [bobWith(2, 'a=inactive'), 'a=inactive'],
    [bobWith(2).replace('t=0 0', 't=0 0\r\na=sendonly'), 'a=recvonly'],
    [bobWith(2, 'c=IN IP4 0.0.0.0'), 'a=recvonly'],
  ])('by the peer is answered and reported (%#)', async (offer, direction) => {
    const { call, far } = await talking();
    expect([(await far.invite(offer)).body, call.held.remote]).toEqual([aliceWith(2, direction), true]);
    expect([(await far.invite(bobWith(3))).body, call.held.remote]).toEqual([aliceWith(3), false]);
  });

  test("of ours survives the peer's offers", async () => {
    const { world, peer, call, far } = await talking();
    const holding = call.hold();
    respond(await peer.next('INVITE'), 200, bobWith(2, 'a=recvonly'));
    await world.finish(holding);
    expect((await far.invite(bobWith(3, 'a=sendonly'))).body).toBe(aliceWith(3, 'a=inactive'));
    expect(call.held).toEqual({ local: true, remote: true });
    expect((await far.invite('', {}, bobWith(4, 'a=recvonly'))).body).toBe(aliceWith(4, 'a=sendonly'));
    expect(call.held).toEqual({ local: true, remote: false });
  });

  test('that a media engine answered can be ended by a re-INVITE without an offer', async () => {
    const { call, far } = await talking({}, { onOffer: () => aliceWith(1, 'a=recvonly') });
    expect((await far.invite(bobWith(2, 'a=sendonly'))).body).toBe(aliceWith(2, 'a=recvonly'));
    expect([(await far.invite('', {}, bobWith(3))).body, call.held.remote]).toEqual([
      aliceWith(3, 'a=sendrecv'),
      false,
    ]);
  });

  test('asked for before the answer waits for it', async () => {
    const { peer, call, invite } = await dialling();
    call.hold().catch(() => {});
    respond(invite, 200, BOB);
    expect((await peer.next('INVITE')).body).toContain('a=sendonly');
  });

  test('that is refused changes nothing, and 481 ends the call', async () => {
    const { world, peer, call } = await talking();
    peer.auto.INVITE = (invite) => invite.reply(488);
    await expect(world.finish(call.hold())).rejects.toMatchObject({ status: 488 });
    expect([call.status, call.held.local, call.localSdp]).toEqual(['active', false, ALICE]);
    peer.auto.INVITE = (invite) => invite.reply(481);
    await expect(world.finish(call.hold())).rejects.toMatchObject({ status: 481 });
    expect((await call.ended()).cause?.status).toBe(481);
  });
});

describe('glare', () => {
  test('gets 491, and the caller tries again after 2.1 to 4 s with a fresh offer', async () => {
    const { world, peer, call, far } = await talking();
    let port = 6000;
    const updating = call.update({ sdp: async () => sdp('alice', { port: port++ }) });
    const first = await peer.next('INVITE');
    expect((await far.invite(bobWith(2, 'a=sendonly'))).status).toBe(491);
    first.reply(491);
    const refusedAt = world.now;
    expect((await far.invite(bobWith(2, 'a=sendonly'))).status).toBe(200);
    const second = await peer.next('INVITE');
    expect(second.at - refusedAt).toSatisfy((ms: number) => ms >= 2100 && ms <= 4010);
    respond(second, 200, bobWith(3));
    expect([await world.finish(updating), second.body]).toEqual([bobWith(3), sdp('alice', { version: 4, port: 6001 })]);
  });

  test('has the callee try again within 2 s, and not for ever', async () => {
    const { world, peer, call, far } = await called();
    void call.answer({ sdp: ALICE });
    await far.ack(await far.response(200));
    peer.auto.INVITE = (invite) => invite.reply(491);
    await expect(world.finish(call.hold())).rejects.toMatchObject({ status: 491 });
    const times = peer.requests('INVITE').map(({ at }) => at);
    expect(times).toHaveLength(6);
    expect(Math.max(...times.slice(1).map((at, index) => at - times[index]))).toBeLessThan(2010);
  });
});

describe("the peer's offer", () => {
  const video = bobWith(2, 'm=video 9 RTP/AVP 31');
  const waiting = async () => {
    const signals: AbortSignal[] = [];
    const onOffer: OfferHandler = (_, { signal }) => new Promise(() => signals.push(signal));
    const stage = await talking({}, { onOffer });
    const branch = stage.far.send('INVITE', video);
    await stage.far.response(100);
    return { ...stage, branch, signal: signals[0] };
  };

  test('is refused without a handler if it adds a stream or shares no codec', async () => {
    const { call, far } = await talking();
    expect((await far.invite(video)).status).toBe(488);
    expect((await far.request('UPDATE', bobWith(2).replace('AVP 0', 'AVP 8'))).status).toBe(488);
    expect((await far.request('UPDATE', 'x', { 'Content-Type': 'text/plain' })).status).toBe(415);
    expect([call.status, call.remoteSdp]).toEqual(['active', BOB]);
  });

  test('goes to the handler, unless it is unchanged', async () => {
    const offers: string[] = [];
    const onOffer = (offer: string) => (offers.push(offer), sdp('engine', { more: ['m=video 8 RTP/AVP 31'] }));
    const { far } = await talking({}, { onOffer });
    const answer = aliceWith(2, 'm=video 8 RTP/AVP 31');
    expect([(await far.invite(video)).body, (await far.invite(video)).body, offers]).toEqual([answer, answer, [video]]);
  });

  test('that overlaps its previous one gets 500 with Retry-After', async () => {
    const { far } = await waiting();
    for (const response of [await far.invite(BOB), await far.request('UPDATE', BOB)])
      expect([response.status, response.header('Retry-After')]).toEqual([500, expect.stringMatching(/^(\d|10)$/)]);
  });

  test('can be cancelled, and the call goes on', async () => {
    const { call, far, branch, signal } = await waiting();
    await far.request('CANCEL', '', { Via: `SIP/2.0/UDP 10.0.0.1:5060;branch=${branch}`, CSeq: '11 CANCEL' });
    await far.ack(await far.response(487));
    expect([signal.aborted, (await far.invite(BOB)).status, call.status]).toEqual([true, 200, 'active']);
  });

  test('gets 487 if the call ends, and 488 if the handler never answers', async () => {
    const ended = await waiting();
    await ended.far.request('BYE');
    await ended.far.response(487);
    expect([ended.signal.aborted, ended.warnings]).toEqual([true, []]);
    const stuck = await waiting();
    await stuck.far.response(488, 61_000);
    expect(stuck.warnings).toMatchObject([[{ code: 'HANDLER_FAILED' }]]);
  });

  test('with a lower CSeq gets 500', async () => {
    const { far } = await talking();
    await far.request('UPDATE');
    expect((await far.request('UPDATE', BOB, { CSeq: '3 UPDATE' })).status).toBe(500);
  });
});

test('a re-INVITE is cancelled by its signal, or when no final response comes', async () => {
  const { world, peer, call } = await talking();
  const stop = new AbortController();
  for (const [signal, code] of [
    [stop.signal, 'ABORTED'],
    [undefined, 'REJECTED'],
  ] as const) {
    const updating = call.update({ sdp: aliceWith(1, 'a=x'), signal });
    const invite = await peer.next('INVITE');
    invite.reply(100);
    stop.abort();
    (await peer.next('CANCEL', 65_000)).reply(200);
    invite.reply(487);
    await expect(world.finish(updating)).rejects.toMatchObject({ code });
  }
  expect([call.status, call.localSdp]).toEqual(['active', ALICE]);
});

test('a re-INVITE can be answered in a reliable provisional response', async () => {
  const { world, peer, call } = await talking();
  const updating = call.update({ sdp: aliceWith(1, 'a=x') });
  const invite = await peer.next('INVITE');
  respond(invite, 183, bobWith(2), { Require: '100rel', RSeq: 1 });
  expect((await peer.next('PRACK')).header('RAck')).toBe('1 2 INVITE');
  respond(invite, 200);
  expect([await world.finish(updating), (await peer.next('ACK')).cseq]).toEqual([bobWith(2), 2]);
});

test('update reports a new party, and learns one from the response', async () => {
  const { world, peer, call } = await talking({ Allow: 'INVITE, UPDATE' }, {}, { trustedPeers: ['10.0.0.1'] });
  const updating = call.update({ identity: 'Carol <sip:carol@example.com>', assertIdentity: true });
  const update = await peer.next('UPDATE');
  respond(update, 200, '', { 'P-Asserted-Identity': '<tel:+15550100>' });
  await world.finish(updating);
  expect([update.body, update.header('P-Asserted-Identity')]).toEqual(['', '"Carol" <sip:carol@example.com>']);
  expect(call.assertedIdentity).toEqual({ tel: { uri: 'tel:+15550100' } });
});

describe('INFO', () => {
  test('carries digits one at a time', async () => {
    const { world, peer, call } = await talking();
    peer.auto.INFO = (info) => info.reply(200);
    await world.finish(Promise.all([call.sendDtmf('1#'), call.sendDtmf('a', { durationMs: 250 })]));
    expect(peer.requests('INFO').map(({ body }) => body)).toEqual([
      'Signal=1\r\nDuration=160\r\n',
      'Signal=#\r\nDuration=160\r\n',
      'Signal=A\r\nDuration=250\r\n',
    ]);
    await expect(call.sendDtmf('1\r\n')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    peer.auto.INFO = (info) => info.reply(415);
    await expect(world.finish(call.sendInfo({ body: 'x', contentType: 'text/plain' }))).rejects.toMatchObject({
      code: 'UNSUPPORTED',
    });
  });

  test('brings digits in either form, and other bodies only to a listener', async () => {
    const { call, far } = await talking();
    const digits = record(call, 'dtmf');
    const info = async (type: string, body: string) =>
      (await far.request('INFO', body, { 'Content-Type': type })).status;
    await info('application/dtmf-relay', 'Signal= 5\r\nDuration= 100\r\n');
    await info('application/dtmf-relay', 'Signal=11\r\n');
    await info('application/dtmf', '*');
    expect(digits.flat()).toEqual([{ digit: '5', durationMs: 100 }, { digit: '#' }, { digit: '*' }]);
    expect([await info('application/dtmf', 'Z'), await info('text/plain', 'hi')]).toEqual([400, 415]);
    const others = record(call, 'info');
    expect([await info('text/plain', 'hi'), others]).toMatchObject([200, [[{ body: Buffer.from('hi') }]]]);
  });
});

test('a MESSAGE inside a call goes to the handler of messages', async () => {
  const { ua, far } = await talking();
  expect((await far.request('MESSAGE')).status).toBe(405);
  ua.handle('MESSAGE', () => 202);
  expect((await far.request('MESSAGE')).status).toBe(202);
});

describe('a session timer', () => {
  const timer = (value: string) => ({ 'Session-Expires': value, Require: 'timer', Supported: 'timer' });

  test('is refreshed halfway, by UPDATE until the peer refuses that', async () => {
    const { peer, invite } = await talking({ ...timer('120;refresher=uac'), Allow: 'UPDATE' });
    expect(invite.header('Session-Expires')).toBe('1800');
    const first = await peer.next('UPDATE', 61_000);
    expect([Math.round((first.at - invite.at) / 1000), first.header('Session-Expires')]).toEqual([
      60,
      '120;refresher=uac',
    ]);
    respond(first, 200, '', timer('120;refresher=uac'));
    (await peer.next('UPDATE', 61_000)).reply(405);
    expect((await peer.next('INVITE', 100)).body).toBe(ALICE);
  });

  test('ends a call that the peer stops refreshing', async () => {
    const { world, peer, call, far } = await talking(timer('90;refresher=uas'));
    await world.advance(45_000);
    const ok = await far.request('UPDATE', '', timer('90;refresher=uac'));
    expect([ok.header('Session-Expires'), ok.header('Require')]).toEqual(['90;refresher=uac', 'timer']);
    expect((await peer.next('BYE', 90_000)).at - ok.at).toBe(60_000);
    expect((await call.ended()).cause).toMatchObject({ code: 'TIMEOUT', message: expect.stringContaining('90 s') });
  });

  test('ends a call whose refresh gets no answer, or is refused until the time is up', async () => {
    const silent = await talking(timer('200;refresher=uac'));
    expect(Math.round((await silent.peer.next('BYE', 200_000)).at / 1000)).toBe(132);
    const { peer } = await talking(timer('200;refresher=uac'));
    peer.auto.INVITE = (invite) => invite.reply(503);
    expect(Math.round((await peer.next('BYE', 201_000)).at / 1000)).toBe(200);
    expect(peer.requests('INVITE').length).toBeGreaterThan(2);
  });

  test('only checks on a peer that knows no timers, and can be turned off', async () => {
    for (const [sessionExpiresSeconds, refreshes] of [
      [100, 5],
      [0, 0],
    ]) {
      const { world, peer, call } = await talking({}, { sessionExpiresSeconds });
      peer.auto.INVITE = (invite) => invite.reply(488);
      await world.advance(260_000);
      expect([call.status, peer.requests('INVITE').length - 1]).toEqual(['active', refreshes]);
    }
  });

  test('of 0 s counts as none, and does not end the call', async () => {
    const { world, peer, call } = await talking({ 'Session-Expires': '0;refresher=uas' });
    await world.advance(60_000);
    expect([call.status, peer.requests('INVITE').length]).toEqual(['active', 1]);
  });

  test('grows after 422, but a 422 that asks for no more is final', async () => {
    const { world, peer, call, invite } = await dialling({ sdp: ALICE, sessionExpiresSeconds: 90 });
    invite.reply(422, { 'Min-SE': 600 });
    const second = await peer.next('INVITE');
    expect([second.callId, second.cseq, second.header('Session-Expires'), second.header('Min-SE')]).toEqual([
      invite.callId,
      2,
      '600',
      '600',
    ]);
    second.reply(422, { 'Min-SE': 600 });
    await expect(world.finish(call.answered())).rejects.toMatchObject({ status: 422 });
  });

  test.each([
    [{ Supported: 'timer', 'Session-Expires': '60' }, 422, undefined, undefined],
    [{ Supported: 'timer', x: '300' }, 200, '300;refresher=uac', 'timer'],
    [{ Supported: 'timer', x: '300;refresher=uas' }, 200, '300;refresher=uas', 'timer'],
    [{ Supported: 'timer', 'Min-SE': '3600' }, 200, '3600;refresher=uas', 'timer'],
    [{ 'Session-Expires': '300' }, 200, '300;refresher=uas', undefined],
  ])('is granted to an INVITE with %j as RFC 4028 §9 says', async (headers, ...expected) => {
    const { peer, ua } = await talking();
    onCall(ua, (call) => call.answer({ sdp: ALICE }));
    const response = await stranger(peer).invite(BOB, headers);
    expect([response.status, response.header('Session-Expires'), response.header('Require')]).toEqual(expected);
  });
});

test('a SUBSCRIBE inside a call gets 489, and 403 for a transfer that is not there (RFC 3515 §2.4.4)', async () => {
  const { far } = await talking();
  expect((await far.request('SUBSCRIBE', '', { Event: 'kpml' })).status).toBe(489);
  expect((await far.request('SUBSCRIBE', '', { Event: 'refer' })).status).toBe(403);
});

test('a NOTIFY of another event inside a call gets 489, and the call goes on', async () => {
  const { call, far } = await talking();
  const { status } = await far.request('NOTIFY', '', { Event: 'talk', 'Subscription-State': 'active' });
  expect([status, call.status]).toEqual([489, 'active']);
});

test('a change whose 200 is crossed by a BYE rejects', async () => {
  const { world, peer, call, far } = await talking();
  const holding = call.hold().catch((error) => error.code);
  const reInvite = await peer.next('INVITE');
  await far.request('BYE');
  respond(reInvite, 200, BOB);
  expect(await world.finish(holding)).toBe('TERMINATED');
});

test.each([
  [404, 'ended'],
  [410, 'ended'],
  [502, 'ended'],
  [604, 'ended'],
  [403, 'active'],
  [486, 'active'],
  [503, 'active'],
])('after %i to a change the call is %s (RFC 5057 §5.1)', async (status, expected) => {
  const { world, peer, call } = await talking();
  peer.auto.INVITE = (reInvite) => reInvite.reply(status);
  await expect(world.finish(call.hold())).rejects.toMatchObject({ status });
  expect(call.status).toBe(expected);
});

test.each([
  ['111', 'a=rtpmap:111 OPUS/48000/2', 200],
  ['96', 'a=rtpmap:96 AMR/8000', 488],
  ['13 101', 'a=rtpmap:101 telephone-event/8000', 488],
])('a hold with the formats %s and %s gets %i, since codecs count and not numbers', async (formats, map, status) => {
  const offering = (name: string, list: string, ...more: string[]) =>
    sdp(name, { version: 2, more }).replace('RTP/AVP 0', `RTP/AVP ${list}`);
  const own = offering('alice', '96 13 101', 'a=rtpmap:96 opus/48000/2', 'a=rtpmap:101 telephone-event/8000');
  const { far } = await talking({}, { sdp: own });
  expect((await far.invite(offering('bob', formats, map, 'a=sendonly'))).status).toBe(status);
});

test('a bare value in place of the options is refused, and nothing is sent', async () => {
  const { world, peer, call } = await talking();
  const sent = peer.log.length;
  const tries = [
    call.update(ALICE as never),
    call.sendInfo('x' as never),
    call.sendDtmf('1', 100 as never),
    call.hangup('busy' as never),
    call.transfer('carol', null as never),
  ];
  for (const attempt of tries) await expect(attempt).rejects.toThrow(/takes an object, such as/);
  await world.advance(100);
  expect([call.status, peer.log.length]).toEqual(['active', sent]);
});
