import { type IncomingCall, onCall, placeCall } from '@sipwatch/call-control';
import { type DialogGrant, serveDialogs } from '@sipwatch/dialog-watcher';
import type { Decision } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { scene, type Seen } from '../../../test/support/peer.js';
import { from, subscribed } from '../../../test/support/subscriber.js';
import { ALICE, BOB, Far, respond, stranger } from '../../call-control/test/support.js';

/** A document in short: its head, and for each row its state with any event, code and hold. */
function brief({ body }: Seen) {
  const rows = body.split('<dialog ').slice(1);
  const row = (text: string) =>
    [/>(\w+)<\/state>/, /event="([\w-]+)"/, /code="(\d+)"/, /pval="(no)"/].flatMap(
      (each) => each.exec(text)?.[1] ?? [],
    );
  return [/version="(\d+)" state="(\w+)"/.exec(body)!.slice(1), ...rows.map(row)]
    .map((words) => words.join(' '))
    .join(', ');
}

const idsOf = ({ body }: Seen) => [...body.matchAll(/<dialog id="([^"]+)"/g)].map((match) => match[1]);

async function phone(grant: Decision | DialogGrant = 'allow') {
  const stage = await scene();
  const { world, peer, ua } = stage;
  const incoming: IncomingCall[] = [];
  onCall(ua, (call) => incoming.push(call));
  const notifier = await world.finish(serveDialogs(ua, { authorize: () => grant, minIntervalSeconds: 0 }));
  const owner = await subscribed(peer, 'dialog', from('alice'));
  const settle = () => world.advance(20);
  const dial = async () => {
    const call = placeCall(ua, 'bob', { sdp: ALICE });
    const invite = await peer.next('INVITE');
    await settle();
    return { call, invite, far: Far.of(peer, invite) };
  };
  const ringIn = async (callId?: string) => {
    const far = stranger(peer, callId);
    const branch = far.send('INVITE', BOB);
    await settle();
    incoming.at(-1)!.ring();
    await settle();
    return { call: incoming.at(-1)!, far, branch };
  };
  return { ...stage, notifier, owner, settle, dial, ringIn };
}

test('the owner follows a placed call through each state, in one row', async () => {
  const { world, peer, owner, settle, dial } = await phone();
  const { call, invite, far } = await dial();
  for (const status of [100, 180, 200]) {
    respond(invite, status, status === 200 ? BOB : '');
    await settle();
  }
  peer.auto.INVITE = (seen) => respond(seen, 200, BOB);
  for (const change of [() => call.hold(), () => call.resume()]) {
    await world.finish(change());
    await settle();
  }
  await far.request('BYE');
  await settle();
  const steps = owner.notifies.map((seen) => brief(seen).replace(/^\d+ /, ''));
  expect(steps).toEqual([
    'full',
    ...['trying', 'proceeding', 'early', 'confirmed', 'confirmed no', 'confirmed', 'terminated remote-bye'].map(
      (row) => `partial, ${row}`,
    ),
  ]);
  expect(owner.notifies.map((seen) => parseInt(brief(seen)))).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  expect(new Set(owner.notifies.flatMap(idsOf)).size).toBe(1);
  expect(owner.last.body).toMatch(
    new RegExp(`call-id="${call.id}" local-tag="\\w+" remote-tag="peer" direction="initiator"`),
  );
  expect(owner.bodies.join()).not.toContain('session-description');
});

test('each fork has a row, and the answer ends the others', async () => {
  const { owner, settle, dial } = await phone();
  const { invite } = await dial();
  for (const [status, tag] of [
    [180, 'desk'],
    [180, 'mobile'],
    [200, 'mobile'],
  ] as const) {
    respond(invite, status, status === 200 ? BOB : '', {}, tag);
    await settle();
  }
  await owner.subscribe();
  const [desk, mobile] = owner.notifies.slice(2, 4).flatMap(idsOf);
  expect(owner.notifies.slice(2).map(brief)).toEqual([
    '2 partial, early',
    '3 partial, early',
    '4 partial, confirmed, terminated cancelled',
    '5 full, confirmed',
  ]);
  expect(idsOf(owner.notifies[4])).toEqual([mobile, desk]);
});

test('a row says how its call has ended', async () => {
  const { world, peer, owner, settle, dial, ringIn } = await phone();
  const ending = async () => (await settle(), brief(owner.last).replace(/.*terminated /, ''));
  respond((await dial()).invite, 486);
  expect(await ending()).toBe('rejected 486');
  void (await dial()).call.hangup();
  expect(await ending()).toBe('cancelled 487');
  (await ringIn('a')).call.reject(603);
  expect(await ending()).toBe('rejected 603');
  const { far, branch } = await ringIn('b');
  await far.request('CANCEL', '', { Via: `SIP/2.0/UDP 10.0.0.1:5060;branch=${branch}`, CSeq: '11 CANCEL' });
  expect(await ending()).toBe('cancelled 487');
  for (const [status, event] of [
    [200, 'local-bye'],
    [481, 'error'],
    [undefined, 'timeout'],
  ] as const) {
    const { call, invite } = await dial();
    respond(invite, 200, BOB);
    peer.auto.INFO = (seen) => status && seen.reply(status);
    await world.finish(call.sendDtmf('1').catch(() => {}));
    void call.hangup();
    expect(await ending()).toBe(event);
  }
});

test('a call that is replaced says so', async () => {
  const { peer, owner, settle, dial } = await phone();
  const { call, invite } = await dial();
  respond(invite, 200, BOB);
  call.on('replace', (next) => void next.answer({ sdp: ALICE }));
  const Replaces = `${invite.callId};to-tag=${/tag=(\w+)/.exec(invite.header('From')!)![1]};from-tag=peer`;
  await stranger(peer).invite(BOB, { Replaces });
  await settle();
  expect(owner.notifies.map(brief).join()).toContain('terminated replaced');
});

test('others get one row that names nobody, and hear of no second call', async () => {
  const { peer, settle, ringIn } = await phone();
  const carol = await subscribed(peer, 'dialog;include-session-description', from('carol'));
  const idle = carol.last.header('SIP-ETag');
  const calls = [await ringIn('a'), await ringIn('b')];
  for (const { call } of calls) {
    call.reject();
    await settle();
  }
  expect(carol.notifies.map(brief)).toEqual(['0 full', '1 full, confirmed', '2 full, terminated']);
  expect(carol.bodies.join()).not.toMatch(/bob|call-id|tag|direction|session/);
  expect(carol.last.header('SIP-ETag')).toBe(idle);
  expect((await subscribed(peer, 'dialog;call-id=a;to-tag=b', from('carol'))).response.status).toBe(403);
});

test('with `ringing` that row tells a call that is coming in from any other', async () => {
  const { peer, settle, dial, ringIn } = await phone({ decision: 'allow', show: 'ringing' });
  const carol = await subscribed(peer, 'dialog', from('carol'));
  await ringIn();
  respond((await dial()).invite, 486);
  await settle();
  expect(carol.notifies.map(brief)).toEqual(['0 full', '1 full, early', '2 full, confirmed', '3 full, early']);
  expect(idsOf(carol.last)).not.toEqual(idsOf(carol.notifies[2]));
});

test('a blocked subscriber sees an idle phone, with the versions going on', async () => {
  const { peer, notifier, settle, ringIn } = await phone();
  const carol = await subscribed(peer, 'dialog', from('carol'));
  notifier.decide('carol', 'block');
  await ringIn();
  await carol.subscribe();
  notifier.decide('carol', { decision: 'allow', show: 'calls' });
  await settle();
  expect(carol.notifies.map(brief)).toEqual(['0 full', '1 full', '2 full, early']);
  expect(() => notifier.decide('carol', { decision: 'allow', show: 'all' as never })).toThrow(/show must be/);
});

test('SDP goes only to one who asks for it and may have it', async () => {
  const { peer, notifier, settle, ringIn } = await phone({ decision: 'allow', show: 'calls' });
  await ringIn();
  const carol = await subscribed(peer, 'dialog;include-session-description', from('carol'));
  notifier.decide('carol', { decision: 'allow', show: 'sessions' });
  await settle();
  expect(carol.bodies.map((body) => body.includes('o=bob'))).toEqual([false, true]);
});

test('a filter shows one call, and its subscription ends with that', async () => {
  const { peer, settle, ringIn } = await phone();
  const [first, second] = [await ringIn('a@b'), await ringIn('c')];
  const { toTag } = await first.far.response(180);
  const one = await subscribed(peer, `dialog;call-id="a@b";to-tag=${toTag};from-tag=peer`, from('alice'));
  const none = await subscribed(peer, 'dialog;call-id=gone;to-tag=x', from('alice'));
  for (const { call } of [second, first]) {
    call.reject();
    await settle();
  }
  expect(one.notifies.map(brief)).toEqual(['0 full, early', '1 full, terminated rejected 486']);
  expect([one.states[1], none.states]).toEqual(['terminated;reason=noresource', ['terminated;reason=noresource']]);
});

test('calls that began earlier are reported, and closing the user agent ends them in the last NOTIFY', async () => {
  const { world, peer, ua } = await scene();
  placeCall(ua, 'bob', { sdp: ALICE });
  respond(await peer.next('INVITE'), 200, BOB);
  await world.finish(serveDialogs(ua, { authorize: () => 'allow' }));
  const owner = await subscribed(peer, 'dialog', from('alice'));
  await world.finish(ua.close());
  expect(owner.notifies.map(brief)).toEqual(['0 full, confirmed', '1 full, terminated local-bye']);
});

test('blocking shows in neither a NOTIFY nor a tag, and puts a lamp out as the end of a call does', async () => {
  const { peer, notifier, settle, ringIn } = await phone();
  const [carol, dave] = [
    await subscribed(peer, 'dialog', from('carol')),
    await subscribed(peer, 'dialog', from('dave')),
  ];
  const idle = dave.last.header('SIP-ETag');
  notifier.decide('carol', 'block');
  await ringIn();
  notifier.decide('dave', 'block');
  await settle();
  expect(carol.notifies.map(brief)).toEqual(['0 full']);
  expect(dave.notifies.map(brief)).toEqual(['0 full', '1 full, confirmed', '2 full, terminated']);
  expect(dave.last.header('SIP-ETag')).toBe(idle);
});
