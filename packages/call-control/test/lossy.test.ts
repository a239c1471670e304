import { type Call, onCall, placeCall } from '@sipwatch/call-control';
import { SipError, UserAgent } from '@sipwatch/ua-core';
import { accountOf } from '@sipwatch/ua-core/internal';
import { expect, test } from 'vitest';
import { FUZZ } from '../../../test/support/mutations.js';
import { World } from '../../../test/support/world.js';
import { ALICE, BOB, sdp } from './support.js';

async function start(world: World, name: string, address: string, other: string) {
  const endpoint = await world.endpoint(address, { port: 5060 });
  const quiet = { register: false, probeSeconds: 0, keepAliveSeconds: 0 };
  return world.finish(UserAgent.start({ uri: `sip:${name}@example.com`, server: `${other}:5060`, endpoint, ...quiet }));
}

/** Both sides act at random while datagrams are lost, doubled and reordered. Returns whether the call survived. */
async function play(seed: number) {
  const world = new World(seed);
  const { random } = world;
  const agents = [
    await start(world, 'alice', '10.0.0.2', '10.0.0.1'),
    await start(world, 'bob', '10.0.0.1', '10.0.0.2'),
  ];
  world.route = () => [0.8, 0.1].filter((chance) => random() < chance).map(() => 300 * random());
  const calls: Call[] = [];
  const timers = { sessionExpiresSeconds: 90 };
  onCall(
    agents[1],
    (call) => {
      calls.push(call);
      call.ring(random() < 0.5 ? { sdp: BOB } : { reliable: random() < 0.5 });
      world.after(1000 * random(), () => void call.answer({ sdp: BOB }));
    },
    timers,
  );
  calls.push(
    placeCall(agents[0], 'bob', { ...timers, ...(random() < 0.7 ? { sdp: ALICE } : { onOffer: () => ALICE }) }),
  );

  const faults: unknown[] = [];
  let hungUp = false;
  for (let step = 0; step < 8; step++) {
    await world.advance(800 * random());
    const call = calls[Math.floor(random() * calls.length)];
    const moved = sdp('either', { port: 5000 + step });
    const actions = [
      () => call.hold(),
      () => call.resume(),
      () => call.update({ sdp: moved }),
      () => call.update({ sdp: moved, method: 'UPDATE' }),
      () => call.sendDtmf('1'),
    ];
    const hangsUp = random() < 0.04;
    hungUp ||= hangsUp;
    const acting = hangsUp ? call.hangup() : actions[Math.floor(random() * actions.length)]();
    acting.catch((error) => error instanceof SipError || faults.push(error));
  }
  await world.advance(30_000);
  world.route = () => [1];
  await world.advance(200_000);

  const [ours, theirs] = calls;
  const survived = !hungUp;
  expect(
    calls.map(({ status }) => status),
    `seed ${seed}`,
  ).toEqual(calls.map(() => (survived ? 'active' : 'ended')));
  if (survived) expect([ours.localSdp, ours.remoteSdp], `seed ${seed}`).toEqual([theirs.remoteSdp, theirs.localSdp]);
  await world.finish(theirs?.hangup() ?? Promise.resolve());
  await world.advance(40_000);
  expect([faults, ...agents.map((ua) => accountOf(ua).dialogs.size)], `seed ${seed}`).toEqual([[], 0, 0]);
  return survived;
}

test('over a bad network both sides keep the same session, until one hangs up', async () => {
  const runs = Math.ceil(FUZZ.numRuns / 8);
  let survivors = 0;
  for (let run = 0; run < runs; run++) survivors += Number(await play(FUZZ.seed + run));
  expect(survivors).toBeGreaterThan(runs / 2);
});
