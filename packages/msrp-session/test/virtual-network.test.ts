import type { MsrpMessage } from '@sipwatch/msrp-session';
import { expect, test } from 'vitest';
import { World } from '../../../test/support/world.js';
import { openMsrpEndpointOn } from '../src/endpoint.js';

test.each(['whole', 'joined', 'recut'] as const)('a chat runs on the virtual network, with writes %s', async (how) => {
  const world = new World(7);
  world.tcpWrites = how;
  // No interface has these addresses, so a real socket could not be bound to them.
  const hosts = ['192.0.2.1', '192.0.2.2'];
  const [ours, theirs] = hosts.map((host) => openMsrpEndpointOn(world.runtime(host), { host }));
  const offer = await world.finish(ours.offer());
  const answer = await world.finish(theirs.answer(offer.sdp));
  const [alice, bob] = await world.finish(Promise.all([offer.connect(answer.sdp), answer.connect()]));
  const received: MsrpMessage[] = [];
  bob.on('message', (message) => received.push(message));

  const texts = ['Hello', 'é'.repeat(100_000), 'Goodbye'];
  await world.finish(Promise.all(texts.map((text) => alice.send(text))));

  expect(received.map(({ text }) => text).sort()).toEqual(texts.toSorted());
  await world.finish(Promise.all([ours.close(), theirs.close()]));
  await world.advance(60_000);
  expect(hosts.map((host) => world.handlesOf(host))).toEqual([0, 0]);
});

test.each([
  ['FreeSWITCH', 1000],
  ['anybody else', 0],
])('a file to %s is over %i ms after its last report', async (author, waitMs) => {
  const world = new World(7);
  const [ours, theirs] = ['192.0.2.1', '192.0.2.2'].map((host) => openMsrpEndpointOn(world.runtime(host), { host }));
  const renegotiate = async (sdp: string) => (await answer.answer(sdp)).replace('o=-', `o=${author.split(' ')[0]}`);
  const offer = await world.finish(ours.offer({ renegotiate }));
  const answer = await world.finish(theirs.answer(offer.sdp, { onFile: (file) => file.accept().resume() }));
  const [alice] = await world.finish(Promise.all([offer.connect(answer.sdp), answer.connect()]));
  let reportedAt = 0;
  const onProgress = () => (reportedAt ||= world.now);
  const overAt = await world.finish(alice.sendFile(Buffer.from('x'), { name: 'a', onProgress }).then(() => world.now));
  expect(overAt - reportedAt).toBe(waitMs);
  await world.finish(Promise.all([ours.close(), theirs.close()]));
});
