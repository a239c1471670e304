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
