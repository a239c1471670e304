import { placeCall } from '@sipwatch/call-control';
import { accountOf } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { ALICE, BOB, notify, respond, talking } from './support.js';

async function transferring(options = {}) {
  const stage = await talking();
  const outcome = stage.call.transfer('carol', options).then(
    () => 'resolved',
    (error) => error.code,
  );
  const refer = await stage.peer.next('REFER');
  refer.reply(202);
  return { ...stage, outcome, refer };
}

describe('lastTransfer', () => {
  test.each([
    [['100 Trying', '180 Ringing', '200 OK'], 'resolved', { outcome: 'answered', status: 200 }],
    [['200 OK'], 'resolved', { outcome: 'accepted', status: 200 }],
    [['100 Trying', '486 Busy Here'], 'TRANSFER_FAILED', { outcome: 'failed', status: 486 }],
    [['100 Trying', '180 Ringing'], 'TRANSFER_FAILED', { outcome: 'unknown', status: 180 }],
    [[], 'TIMEOUT', { outcome: 'unknown' }],
  ])('after the reports %j the transfer is %s, with %j', async (lines, settled, result) => {
    const { world, call, far, outcome } = await transferring();
    for (const line of lines) {
      expect(call.lastTransfer).toBeUndefined();
      await notify(far, line, line === lines.at(-1) ? 'terminated' : 'active;expires=60');
    }
    expect([await world.finish(outcome), call.lastTransfer]).toStrictEqual([settled, result]);
  });

  test('tells of a refusal, and of an acceptance without reports', async () => {
    const { world, peer, call } = await talking();
    peer.auto.REFER = (refer) => refer.reply(603);
    await world.finish(call.transfer('carol').catch(() => {}));
    expect(call.lastTransfer).toEqual({ outcome: 'refused', status: 603 });
    peer.auto.REFER = (refer) => refer.reply(202, { 'Refer-Sub': 'false' });
    await world.finish(call.transfer('carol', { subscribe: false }));
    expect(call.lastTransfer).toEqual({ outcome: 'accepted', status: 202 });
  });

  test('believes an immediate success of an attended transfer, whose target has answered already', async () => {
    const { world, peer, ua, call, far } = await talking();
    const transfer = call.transfer(placeCall(ua, 'carol', { sdp: ALICE }));
    respond(await peer.next('INVITE'), 200, BOB);
    (await peer.next('REFER')).reply(202);
    await notify(far, '200 OK', 'terminated');
    await world.finish(transfer);
    expect(call.lastTransfer).toEqual({ outcome: 'answered', status: 200 });
  });
});

test.each([
  [200, 'active'],
  [481, 'ended'],
])(
  'a failed transfer is followed by a re-INVITE that changes nothing, and %i leaves the call %s',
  async (status, expected) => {
    const { world, peer, call, far } = await talking({ Allow: 'UPDATE' });
    call.transfer('carol').catch(() => {});
    (await peer.next('REFER')).reply(202);
    await notify(far, '503 Service Unavailable', 'terminated');
    const reInvite = await peer.next('INVITE');
    respond(reInvite, status, BOB);
    await world.advance(10);
    expect([reInvite.body, call.status]).toEqual([ALICE, expected]);
  },
);

describe('a transfer that we give up', () => {
  test('is unsubscribed, and its last NOTIFY still gets 200', async () => {
    const { world, peer, ua, call, far, outcome } = await transferring({ timeoutSeconds: 10 });
    await notify(far, '180 Ringing');
    expect(await world.finish(outcome)).toBe('TIMEOUT');
    const subscribe = await peer.next('SUBSCRIBE');
    subscribe.reply(200);
    expect([subscribe.header('Expires'), await notify(far, '200 OK', 'terminated')]).toEqual(['0', 200]);
    expect([call.status, call.lastTransfer]).toEqual(['active', { outcome: 'unknown', status: 180 }]);
    await far.request('BYE');
    expect(accountOf(ua).dialogs.size).toBe(0);
  });

  test('has late reports that are not taken for those of the next (RFC 3515 §2.4.6)', async () => {
    const { world, peer, call, far, outcome } = await transferring({ timeoutSeconds: 10 });
    await notify(far, '180 Ringing');
    await world.finish(outcome);
    const second = call.transfer('dave');
    const refer = await peer.next('REFER');
    refer.reply(202);
    await notify(far, '100 Trying', 'active', `refer;id=${refer.cseq}`);
    await notify(far, '486 Busy Here', 'terminated');
    await notify(far, '200 OK', 'terminated', `refer;id=${refer.cseq}`);
    await world.finish(second);
    expect(call.lastTransfer).toEqual({ outcome: 'answered', status: 200 });
  });
});
