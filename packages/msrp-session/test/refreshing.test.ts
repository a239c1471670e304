import { openMsrpSession } from '@sipwatch/msrp-session';
import { expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { Far, respond } from '../../call-control/test/support.js';
import { openMsrpEndpointOn } from '../src/endpoint.js';
import { failure } from './support.js';

const TIMER = { 'Session-Expires': '90;refresher=uac', Require: 'timer', Allow: 'INVITE, ACK, BYE' };

/** A chat with a scripted SIP peer, on the virtual network. We connect, unless `setup` has the peer do so. */
async function chatting(setup?: 'active') {
  const { ua, peer } = await scene();
  const { world } = peer;
  const opening = openMsrpSession(ua, 'bob');
  const invite = await peer.next('INVITE');
  const endpoint = openMsrpEndpointOn(world.runtime('10.0.0.9'), { host: '10.0.0.9', setup });
  const theirs = await world.finish(endpoint.answer(invite.body));
  respond(invite, 200, theirs.sdp, TIMER);
  const [session] = await world.finish(Promise.all([opening, theirs.connect()]));
  const changed = (line: string) => theirs.sdp.replace(/^(o=\S+ \d+) 1/m, '$1 2') + line;
  return { session, peer, world, far: Far.of(peer, invite), changed, answer: theirs.sdp };
}

const closed = (sdp: string) => sdp.replace(/^m=message \d+/m, 'm=message 0');

test('port 0 in the answer to our session refresh ends the chat', async () => {
  const { session, peer, world, changed } = await chatting();
  respond(await peer.next('INVITE', 60_000), 200, closed(changed('')), TIMER);
  (await peer.next('BYE', 2000)).reply(200);
  expect(await world.finish(session.closed)).toBeUndefined();
});

test('so does port 0 in the ACK, after a re-INVITE without an offer', async () => {
  const { session, peer, world, far, changed } = await chatting();
  await far.invite('', {}, closed(changed('')));
  (await peer.next('BYE', 2000)).reply(200);
  expect(await world.finish(session.closed)).toBeUndefined();
});

test('our last answer is not repeated as an offer with its role or its hold', async () => {
  const { session, world, far, changed, answer } = await chatting('active');
  const held = await far.invite(changed('a=inactive\r\n'));
  expect(held.body).toMatch(/a=inactive[^]*a=setup:passive/);
  expect((await failure(session.send('held'))).code).toBe('UNAVAILABLE');
  const offer = (await far.invite('', {}, answer)).body;
  expect([offer.includes('a=inactive'), offer.includes('a=setup:actpass')]).toEqual([false, true]);
  await world.finish(session.send('resumed'));
});

test.each([
  ['passive', undefined, 'active'],
  ['active', 'active', 'passive'],
] as const)('a %s peer that repeats its answer as an offer is not answered with actpass', async (_, setup, ours) => {
  const { far, answer } = await chatting(setup);
  expect((await far.invite(answer)).body).toContain(`a=setup:${ours}`);
});

test('a file fails when a BYE crosses the answer to its offer', async () => {
  const { session, peer, world, far, answer } = await chatting();
  const sending = failure(session.sendFile(Buffer.from('x'), { name: 'a' }));
  const invite = await peer.next('INVITE');
  far.send('BYE');
  respond(invite, 200, answer);
  expect((await world.finish(sending)).code).toBe('TRANSFER_FAILED');
});
