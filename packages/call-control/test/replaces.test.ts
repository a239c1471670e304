import { type Call, type IncomingCall, onCall, pickUpCall } from '@sipwatch/call-control';
import { describe, expect, test } from 'vitest';
import { type HeaderValues, scene, type Seen } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, called, dialling, respond, stranger, tagOf, talking } from './support.js';

describe('Replaces', () => {
  const naming = (invite: Seen, more = '') => ({
    Replaces: `${invite.callId};to-tag=${tagOf(invite)};from-tag=peer${more}`,
  });
  const agree = (call: Call) => call.on('replace', (next) => void next.answer({ sdp: ALICE }));

  test('needs the consent of the call, and then ends it', async () => {
    const { peer, ua, call, invite } = await talking();
    onCall(ua, (next) => next.answer({ sdp: ALICE }));
    expect((await stranger(peer, 'a').invite(BOB, naming(invite))).status).toBe(603);
    call.once('replace', (next) => next.reject(488));
    expect([(await stranger(peer, 'b').invite(BOB, naming(invite))).status, call.status]).toEqual([488, 'active']);
    agree(call);
    expect((await stranger(peer, 'c').invite(BOB, { ...naming(invite), Require: 'replaces' })).status).toBe(200);
    const bye = await peer.next('BYE');
    bye.reply(200);
    expect([bye.callId, (await stranger(peer, 'd').invite(BOB, naming(invite))).status]).toEqual([invite.callId, 603]);
  });

  test('is refused as RFC 3891 §3 says', async () => {
    const { peer, call, invite } = await talking();
    agree(call);
    const { Replaces } = naming(invite);
    const cases: [HeaderValues, number][] = [
      [{ Replaces: [Replaces, Replaces] }, 400],
      [{ Replaces: invite.callId }, 400],
      [{ Replaces: `x${Replaces}` }, 481],
      [naming(invite, 'x'), 481],
      [naming(invite, ';early-only'), 486],
    ];
    for (const [index, [headers, status]] of cases.entries())
      expect((await stranger(peer, `c${index}`).invite(BOB, headers)).status).toBe(status);
    expect(call.status).toBe('active');

    const ringing = await called();
    agree(ringing.call);
    ringing.call.ring();
    const { toTag } = await ringing.far.response(180);
    expect(
      (await stranger(ringing.peer, 'x').invite(BOB, { Replaces: `call-1;to-tag=${toTag};from-tag=peer` })).status,
    ).toBe(481);
  });

  test('lets somebody pick up a call that we placed', async () => {
    const { peer, call, invite } = await dialling();
    agree(call);
    respond(invite, 180);
    expect((await stranger(peer).invite(BOB, naming(invite, ';early-only'))).status).toBe(200);
    expect((await peer.next('CANCEL')).header('Reason')).toMatch(/^SIP;cause=200/);
  });

  test('is refused while another call is replacing the same one, until that fails', async () => {
    const { world, peer, call, invite } = await talking();
    const offered = record<[IncomingCall]>(call, 'replace');
    stranger(peer, 'first').send('INVITE', BOB, naming(invite));
    await world.advance(10);
    expect((await stranger(peer, 'second').invite(BOB, naming(invite))).status).toBe(603);
    offered[0][0].reject();
    agree(call);
    // This 200 gets no ACK, so the old call is still there.
    expect((await stranger(peer, 'third').request('INVITE', BOB, naming(invite))).status).toBe(200);
    expect([(await stranger(peer, 'fourth').invite(BOB, naming(invite))).status, offered.length]).toEqual([603, 2]);
  });

  test('refuses a pickup with 486 if the callee answers before the application does', async () => {
    const { world, peer, call, invite } = await dialling();
    const offered = record<[IncomingCall]>(call, 'replace');
    respond(invite, 180);
    const colleague = stranger(peer);
    colleague.send('INVITE', BOB, naming(invite, ';early-only'));
    await world.until(() => offered.length > 0);
    respond(invite, 200, BOB);
    await colleague.response(486);
    expect([call.status, offered[0][0].status]).toEqual(['active', 'ended']);
  });

  test('picks up a call that rings elsewhere', async () => {
    const { peer, ua } = await scene();
    const pickup = { uri: 'sip:bob@example.com;gr=1', callId: 'a@b', toTag: '1', fromTag: '2' };
    for (const ringing of [pickup, { pickup }]) {
      pickUpCall(ua, ringing, { sdp: ALICE });
      const invite = await peer.next('INVITE');
      expect([invite.uri, invite.header('Replaces')]).toEqual([pickup.uri, 'a@b;to-tag=1;from-tag=2;early-only']);
    }
    for (const ringing of [{}, undefined, { ...pickup, toTag: '1;x' }])
      expect(() => pickUpCall(ua, ringing as never, { sdp: ALICE })).toThrow(/cannot be picked up/);
  });
});
