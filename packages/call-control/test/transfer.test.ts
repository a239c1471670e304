import { type Call, placeCall, type PlaceCallOptions, type CallProgress, referMany } from '@sipwatch/call-control';
import { accountOf } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { type Peer, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, called, Far, notify, respond, stranger, tagOf, talking } from './support.js';

const GRUU = 'sip:bob@example.com;gr=urn:uuid:1';

/** Answers every NOTIFY, and keeps what it said. */
function collectNotifies(peer: Peer) {
  const reports: string[] = [];
  peer.auto.NOTIFY = (seen) => {
    reports.push(`${seen.header('Subscription-State')} ${seen.body.trim()}`);
    seen.reply(200);
  };
  return reports;
}

describe('sending a transfer', () => {
  test('reports progress, even ahead of the response, and hangs up on success', async () => {
    const { world, peer, call, far } = await talking();
    const progress: CallProgress[] = [];
    const transfer = call.transfer('carol', { onProgress: (step) => progress.push(step) });
    const refer = await peer.next('REFER');
    expect([refer.toTag, refer.header('Refer-To'), refer.header('Referred-By')]).toEqual([
      'peer',
      '<sip:carol@example.com>',
      '<sip:alice@example.com>',
    ]);
    await expect(call.transfer('dave')).rejects.toMatchObject({ code: 'BUSY' });
    await notify(far, '100 Trying');
    refer.reply(202);
    await notify(far, '180 Ringing', 'active', `refer;id=${refer.cseq}`);
    expect(peer.requests('BYE')).toEqual([]);
    await notify(far, '200 OK', 'terminated;reason=noresource');
    await world.finish(transfer);
    await peer.next('BYE');
    expect(progress).toEqual([
      { status: 100, reason: 'Trying' },
      { status: 180, reason: 'Ringing' },
      { status: 200, reason: 'OK' },
    ]);
  });

  test('keeps the call if it fails, and a late NOTIFY is not taken for the next one', async () => {
    const { world, peer, call, far } = await talking();
    peer.auto.REFER = (refer) => refer.reply(200);
    const failed = call.transfer('carol').catch((error) => error);
    await world.advance(10);
    await notify(far, '486 Busy Here', 'terminated');
    expect([await failed, call.status]).toMatchObject([{ code: 'TRANSFER_FAILED', status: 486 }, 'active']);
    const unknown = call.transfer('dave').catch((error) => error);
    await world.advance(10);
    expect(await notify(far, '200 OK', 'terminated', 'refer;id=2')).toBe(481);
    await notify(far, '100 Trying', 'terminated;reason=timeout');
    expect([(await unknown).message, call.status]).toEqual([expect.stringContaining('outcome is unknown'), 'active']);
  });

  test('still learns the outcome after the peer has hung up, and refreshes its subscription', async () => {
    const { world, peer, call, far } = await talking();
    const transfer = call.transfer('carol');
    (await peer.next('REFER')).reply(200);
    await notify(far, '100 Trying');
    await far.request('BYE');
    expect((await peer.next('SUBSCRIBE', 60_000)).header('Event')).toBe('refer');
    expect(await notify(far, '200 OK', 'terminated')).toBe(200);
    await world.finish(transfer);
    expect([await notify(far, '200 OK'), peer.requests('BYE')]).toEqual([481, []]);
  });

  test('fails if it is refused, if no NOTIFY comes, or if the user agent closes', async () => {
    const { world, peer, ua, call } = await talking();
    peer.auto.REFER = (refer) => refer.reply(603);
    await expect(world.finish(call.transfer('carol'))).rejects.toMatchObject({ code: 'TRANSFER_FAILED', status: 603 });
    peer.auto.REFER = (refer) => refer.reply(200);
    await expect(world.finish(call.transfer('carol'))).rejects.toThrow(/no NOTIFY came/);
    const last = call.transfer('carol').catch((error) => error.code);
    await world.advance(10);
    await world.finish(ua.close());
    expect(await last).toBe('CLOSED');
  });

  test('can do without a subscription, if the peer agrees', async () => {
    const { world, peer, call } = await talking();
    peer.auto.REFER = (refer) => refer.reply(200, { 'Refer-Sub': refer.header('Refer-Sub') });
    await world.finish(call.transfer('carol', { subscribe: false, hangup: false }), 100);
    expect(call.status).toBe('active');
    peer.auto.REFER = (refer) => refer.reply(200);
    await expect(world.finish(call.transfer('carol', { subscribe: false }))).rejects.toThrow(/no NOTIFY came/);
  });

  test('to another call names that call as its peer knows it', async () => {
    const { peer, ua, call } = await talking();
    const other = placeCall(ua, 'carol', { sdp: ALICE });
    const invite = await peer.next('INVITE');
    call.transfer(other).catch(() => {});
    respond(invite, 200, BOB, { Contact: '<sip:carol@example.com;gr=7>' }, 'hers');
    expect((await peer.next('REFER')).header('Refer-To')).toBe(
      `<sip:carol@example.com;gr=7?Replaces=${invite.callId}%3Bto-tag%3Dhers%3Bfrom-tag%3D${tagOf(invite)}>`,
    );
    await expect(other.transfer(other)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });

  test('goes to a GRUU outside the dialog', async () => {
    const { world, peer, call, invite } = await talking({ Contact: `<${GRUU}>`, Supported: 'gruu, tdialog' });
    const transfer = call.transfer('carol');
    const refer = await peer.next('REFER');
    expect([refer.uri, refer.toTag, refer.callId === invite.callId]).toEqual([GRUU, undefined, false]);
    expect(refer.header('Target-Dialog')).toBe(`${invite.callId};local-tag=peer;remote-tag=${tagOf(invite)}`);
    refer.reply(200, {}, { tag: 'sub' });
    await notify(Far.of(peer, refer, 'sub'), '200 OK', 'terminated');
    await world.finish(transfer);
    expect((await peer.next('BYE')).callId).toBe(invite.callId);
  });

  test('stays in the dialog if a peer with a GRUU has not listed tdialog', async () => {
    const { peer, call, invite } = await talking({ Contact: `<${GRUU}>`, Supported: 'replaces, outbound, gruu' });
    call.transfer('carol').catch(() => {});
    const refer = await peer.next('REFER');
    expect([refer.callId, refer.toTag, refer.header('Target-Dialog')]).toEqual([invite.callId, 'peer', undefined]);
  });

  test('falls back to the dialog if the GRUU cannot take it, but not if the user declines', async () => {
    for (const [status, tags] of [
      [420, [undefined, 'peer']],
      [603, [undefined]],
    ] as const) {
      const { world, peer, call } = await talking({ Contact: `<${GRUU}>`, Supported: 'gruu, tdialog' });
      peer.auto.REFER = (refer) => refer.reply(status);
      await expect(world.finish(call.transfer('carol'))).rejects.toMatchObject({ status });
      expect(peer.requests('REFER').map(({ toTag }) => toTag)).toEqual(tags);
    }
  });

  test("keeps the call's privacy when it refreshes its subscription", async () => {
    const { peer, call, far } = await talking({}, { privacy: ['id'] });
    call.transfer('carol').catch(() => {});
    (await peer.next('REFER')).reply(200);
    await notify(far, '100 Trying');
    expect((await peer.next('SUBSCRIBE', 60_000)).header('Privacy')).toBe('id');
  });

  test('from an anonymous call does not name the user', async () => {
    const { peer, call } = await talking({}, { anonymous: true });
    call.transfer('carol').catch(() => {});
    expect((await peer.next('REFER')).header('Referred-By')).toBe('<sip:anonymous@anonymous.invalid>');
  });
});

describe('receiving a transfer', () => {
  const toCarol = { 'Refer-To': '<sip:carol@example.com>' };
  const willing = async () => {
    const stage = await talking();
    const placed: Call[] = [];
    stage.call.on('transfer', (request) => placed.push(request.accept({ sdp: ALICE })));
    return { ...stage, placed, reports: collectNotifies(stage.peer) };
  };

  test('does nothing unless the application agrees in time', async () => {
    const { peer, call, far } = await talking();
    expect((await far.request('REFER', '', toCarol)).status).toBe(603);
    call.once('transfer', (request) => request.reject(403));
    expect((await far.request('REFER', '', toCarol)).status).toBe(403);
    const requests = record<[{ accept(options: object): unknown }]>(call, 'transfer');
    expect((await far.request('REFER', '', toCarol)).status).toBe(603);
    expect(() => requests[0][0].accept({ sdp: ALICE })).toThrow(/within 20 s/);
    expect(peer.requests('INVITE')).toHaveLength(1);
  });

  test('places the call and reports on it, also once the first call has ended', async () => {
    const { world, peer, ua, far, placed, reports } = await willing();
    const accepted = await far.request('REFER', '', { ...toCarol, 'Referred-By': '<sip:bob@example.com>' });
    const invite = await peer.next('INVITE');
    expect([accepted.status, invite.uri, invite.header('Referred-By')]).toEqual([
      200,
      'sip:carol@example.com',
      '<sip:bob@example.com>',
    ]);
    await far.request('BYE');
    respond(invite, 180);
    // RFC 3515 §3.10: one report a second, but for the last.
    await world.advance(900);
    expect(reports).toHaveLength(1);
    await world.advance(200);
    respond(invite, 200, BOB);
    await world.advance(10);
    expect(reports).toEqual([
      'active;expires=240 SIP/2.0 100 Trying',
      'active;expires=239 SIP/2.0 180 Reply',
      'terminated;reason=noresource SIP/2.0 200 OK',
    ]);
    expect([peer.requests('NOTIFY')[0].header('Event'), placed[0].status]).toEqual(['refer;id=11', 'active']);
    expect([...accountOf(ua).dialogs.values()].map(({ callId }) => callId)).toEqual([invite.callId]);
  });

  test('reports a failure, and stops reporting when unsubscribed or asked not to begin', async () => {
    const { world, peer, far, placed, reports } = await willing();
    await far.request('REFER', '', toCarol);
    respond(await peer.next('INVITE'), 486);
    await world.advance(10);
    expect(reports.at(-1)).toBe('terminated;reason=noresource SIP/2.0 486 Busy Here');

    await far.request('REFER', '', toCarol);
    await far.request('SUBSCRIBE', '', { Event: `refer;id=${far.cseq}`, Expires: 0 });
    respond(await peer.next('INVITE'), 200, BOB);
    expect((await far.request('REFER', '', { ...toCarol, 'Refer-Sub': 'false' })).header('Refer-Sub')).toBe('false');
    respond(await peer.next('INVITE'), 200, BOB);
    await world.advance(10);
    expect(reports.slice(3)).toEqual(['terminated;reason=timeout SIP/2.0 100 Trying']);
    expect(placed.map(({ status }) => status)).toEqual(['ended', 'active', 'active']);
  });

  test.each<[PlaceCallOptions, PlaceCallOptions, string, string | undefined, string | undefined]>([
    [{}, {}, 'sip:alice@example.com', undefined, undefined],
    [{ anonymous: true }, {}, 'sip:anonymous@anonymous.invalid', 'id', '<sip:alice@example.com>'],
    [{ anonymous: true }, { anonymous: false }, 'sip:alice@example.com', undefined, undefined],
    [{ from: 'desk', identity: 'tel:+1', privacy: ['id'] }, {}, 'sip:desk@example.com', 'id', '<tel:+1>'],
    [{ from: 'desk', privacy: ['id'] }, { from: 'shop', privacy: [] }, 'sip:shop@example.com', undefined, undefined],
  ])('after a call with %j, and accepted with %j, shows the target no more', async (first, second, from, ...rest) => {
    const { peer, call, far } = await talking({}, first);
    call.on('transfer', (request) => request.accept({ sdp: ALICE, ...second }));
    await far.request('REFER', '', toCarol);
    const invite = await peer.next('INVITE');
    expect(invite.header('From')).toContain(`<${from}>`);
    expect([invite.header('Privacy'), invite.header('P-Preferred-Identity')]).toEqual(rest);
  });

  test("never calls under the caller's To", async () => {
    const { peer, call, far } = await called(BOB, { To: '<sip:boss@example.com>' });
    void call.answer({ sdp: ALICE });
    await far.ack(await far.response(200));
    call.on('transfer', (request) => request.accept({ sdp: ALICE }));
    await far.request('REFER', '', toCarol);
    expect((await peer.next('INVITE')).header('From')).toContain('<sip:alice@example.com>');
  });

  test('takes only Replaces from the headers of Refer-To', async () => {
    const { peer, far } = await willing();
    const headers = 'Replaces=a%40b%3Bto-tag%3D1%3Bfrom-tag%3D2&Route=%3Csip:elsewhere%3E&X-Evil=1';
    await far.request('REFER', '', { r: `<sip:carol@example.com;method=INVITE?${headers}>` });
    const invite = await peer.next('INVITE');
    expect([invite.uri, invite.header('Replaces'), invite.header('Require')]).toEqual([
      'sip:carol@example.com',
      'a@b;to-tag=1;from-tag=2',
      'replaces',
    ]);
    expect(invite.text).not.toMatch(/elsewhere|Evil/);
  });

  test.each([
    [undefined, 400],
    [['<sip:a@example.com>', '<sip:b@example.com>'], 400],
    ['<sip:a@example.com?Replaces=a%0D%0AX:%20y%3Bto-tag%3D1%3Bfrom-tag%3D2>', 400],
    [`<sip:${'a'.repeat(2048)}@example.com>`, 400],
    ['<http://example.com/>', 416],
    ['<sip:a@example.com;method=BYE>', 501],
    ['<sip:a@example.com?method=BYE>', 501],
  ])('refuses a Refer-To that cannot be called (%#)', async (value, status) => {
    const { far, placed } = await willing();
    expect([(await far.request('REFER', '', { 'Refer-To': value })).status, placed]).toEqual([status, []]);
  });

  test('works outside the dialog, with the right Target-Dialog', async () => {
    const { world, peer, invite, placed } = await willing();
    const refer = async (id: string, target?: string) =>
      stranger(peer, id).request('REFER', '', { ...toCarol, 'Target-Dialog': target, Require: 'tdialog' });
    expect((await refer('a')).status).toBe(403);
    expect((await refer('b', `${invite.callId};local-tag=${tagOf(invite)};remote-tag=guess`)).status).toBe(481);
    const accepted = await refer('c', `${invite.callId};local-tag=${tagOf(invite)};remote-tag=peer`);
    await world.advance(10);
    const [first] = peer.requests('NOTIFY');
    expect([placed.length, first.callId, first.header('From')]).toEqual([1, 'c', accepted.header('To')]);
  });
});

describe('referMany', () => {
  const targets = ['bill', 'sip:bill@example.com', { uri: 'sip:joe&co@example.org', method: 'BYE' }] as const;
  /** The XML writer loads in real time, which the virtual clock must not outrun. */
  const referOf = async (peer: Peer) => {
    while (peer.requests('REFER').length === 0) await peer.world.advance(1);
    return peer.requests('REFER')[0];
  };

  test.each([
    ['rfc', 'recipient-list', 'false'],
    ['draft', 'uri-list', undefined],
  ] as const)('sends one REFER in the %s dialect', async (dialect, disposition, referSub) => {
    const { world, peer, ua } = await scene();
    const referring = referMany(ua, 'conf', targets, { dialect });
    const refer = await referOf(peer);
    refer.reply(202);
    await world.finish(referring);
    expect(['Require', 'Content-Disposition', 'Refer-Sub'].map((name) => refer.header(name))).toEqual([
      'multiple-refer, norefersub',
      disposition,
      referSub,
    ]);
    expect(refer.header('Refer-To')).toBe(refer.header('Content-ID')!.replace('<', '<cid:'));
    expect(refer.body.match(/(?<=uri=")[^"]+/g)).toEqual([
      'sip:bill@example.com',
      'sip:joe&amp;co@example.org?method=BYE',
    ]);
  });

  test('explains a 420, and refuses an empty list', async () => {
    const { world, peer, ua } = await scene();
    const referring = referMany(ua, 'conf', targets);
    (await referOf(peer)).reply(420, { Unsupported: 'multiple-refer' });
    await expect(world.finish(referring)).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      status: 420,
      message: expect.stringContaining('does not support multiple REFER'),
    });
    for (const bad of [[], 'bill', [{ uri: 'bill', method: 'INFO' }]])
      await expect(referMany(ua, 'conf', bad as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});
