// Our own watches against our own notifiers, on a network that loses, repeats and delays.
import { type Call, onCall, placeCall } from '@sipwatch/call-control';
import { serveDialogs, watchDialogs } from '@sipwatch/dialog-watcher';
import { serveMailbox, watchMailbox } from '@sipwatch/mwi-client';
import { servePresence, watchPresence, watchWatchers } from '@sipwatch/presence-watcher';
import { type Decision, UserAgent } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { ALICE, BOB } from '../packages/call-control/test/support.js';
// It loads the XML writer before the virtual clock starts.
import './support/subscriber.js';
import { record } from './support/waiting.js';
import { seededRandom, World } from './support/world.js';

const SEEDS = Array.from({ length: 6 }, (_, index) => index + 1);
const STEPS = 120;

/** Alice serves. At the other end are bob, who watches and calls her, and a second device of her own. */
async function office(seed: number) {
  const world = new World(seed);
  const [here, there] = await Promise.all(['10.0.0.2', '10.0.0.1'].map((host) => world.endpoint(host, { port: 5060 })));
  const start = async (user: string, endpoint: typeof here, server: string) => {
    const ua = await world.finish(
      UserAgent.start({ uri: `sip:${user}@example.com`, server, endpoint, register: false }),
    );
    return ua.on('warning', () => {});
  };
  const alice = await start('alice', here, '10.0.0.1:5060');
  const [bob, desk] = [await start('bob', there, '10.0.0.2:5060'), await start('alice', there, '10.0.0.2:5060')];
  const truth = { basic: 'open' as 'open' | 'closed', note: 'first', count: 0, bob: 'allow' as Decision };
  const options = { authorize: ({ isOwner }: { isOwner: boolean }) => (isOwner ? 'allow' : truth.bob) };
  const presence = await servePresence(alice, { basic: truth.basic, note: truth.note }, options);
  const mailbox = await serveMailbox(alice, { summaries: { 'voice-message': {} } }, options);
  const dialogs = await serveDialogs(alice, options);
  const calls = new Set<Call>();
  const follow = (call: Call) => calls.add(call.on('end', () => calls.delete(call)));
  for (const ua of [alice, bob])
    onCall(ua, (call) => {
      if (ua === alice) follow(call);
      call.ring();
      world.after(3000 * world.random(), () => void call.answer({ sdp: BOB }).catch(() => {}));
    });
  const watches = {
    presence: watchPresence(bob, 'alice'),
    mailbox: watchMailbox(bob, 'alice'),
    lamp: watchDialogs(bob, 'alice'),
    calls: watchDialogs(desk, 'alice'),
    watchers: watchWatchers(desk),
  };
  await world.finish(Promise.all(Object.values(watches).map((watch) => watch.ready())));

  const random = seededRandom(seed);
  const pick = <T>(items: readonly T[]) => items[Math.floor(random() * items.length)];
  const act = (decisions: readonly Decision[]) =>
    pick<() => unknown>([
      () => {
        Object.assign(truth, { basic: pick(['open', 'closed']), note: pick(['here', 'there']) });
        return presence.update({ basic: truth.basic, note: truth.note });
      },
      () => mailbox.update({ summaries: { 'voice-message': { new: (truth.count = pick([0, 1, 2])) } } }),
      () => calls.size < 2 && follow(placeCall(alice, 'bob', { sdp: ALICE })),
      () => calls.size < 2 && placeCall(bob, 'alice', { sdp: BOB }),
      () => void pick([...calls])?.hangup(),
      () => [...calls].map((call) => void call.hangup()),
      () => {
        truth.bob = pick(decisions);
        for (const notifier of [presence, mailbox, dialogs]) notifier.decide('bob', truth.bob);
      },
    ])();

  /** What each watch shows, and what it should. */
  const views = () => {
    const isAllowed = truth.bob === 'allow';
    const sorted = (items: readonly string[] = []) => items.toSorted();
    return {
      presence: [
        [watches.presence.state?.basic, watches.presence.state?.note],
        isAllowed ? [truth.basic, truth.note] : ['closed', undefined],
      ],
      mailbox: [watches.mailbox.state?.summaries['voice-message']?.new, isAllowed ? truth.count : 0],
      lamp: [watches.lamp.state?.lamp !== 'idle', isAllowed && calls.size > 0],
      calls: [
        sorted(watches.calls.state?.dialogs.map(({ callId }) => callId!)),
        sorted([...calls].map(({ id }) => id)),
      ],
      watchers: [
        sorted(watches.watchers.state?.watchers.map(({ uri, status }) => `${uri} ${status}`)),
        sorted(presence.subscribers.map(({ from, status }) => `${from} ${status.replace('blocked', 'active')}`)),
      ],
    };
  };
  const run = async (decisions: readonly Decision[], quietMs: number) => {
    for (let step = 1; step <= STEPS; step++) {
      await act(decisions);
      await world.advance(pick([0, 30, 400, 2000, 9000]) * random());
      if (step % 20 > 0) continue;
      await world.advance(quietMs);
      for (const [name, [shown, wanted]] of Object.entries(views())) {
        const { status } = watches[name as keyof typeof watches];
        if (status === 'active') expect(shown, `${name} after step ${step}`).toEqual(wanted);
      }
    }
  };
  return { world, watches, truth, notifiers: [presence, mailbox, dialogs] as const, run };
}

test.each(SEEDS)('on a healthy network each watch stays active, and true (seed %d)', async (seed) => {
  const { world, watches, run } = await office(seed);
  const lapses: string[] = [];
  world.latencyMs = 20;
  for (const [name, watch] of Object.entries(watches))
    watch.on('status', () => lapses.push(`${name} ${watch.status} at ${world.now}: ${watch.cause?.message}`));
  await run(['allow', 'allow', 'block'], 10_000);
  expect(lapses).toEqual([]);
});

test.each(SEEDS)('on a bad network each watch that is active ends up true (seed %d)', async (seed) => {
  const { world, watches, truth, notifiers, run } = await office(seed);
  const delay = () => 800 * world.random() ** 3;
  world.route = () => (world.random() < 0.15 ? [] : world.random() < 0.1 ? [delay(), delay()] : [delay()]);
  await run(['allow', 'allow', 'block', 'pending'], 60_000);
  world.route = () => [1];
  truth.bob = 'allow';
  for (const notifier of notifiers) notifier.decide('bob', 'allow');
  await world.until(() => Object.values(watches).every(({ status }) => status === 'active'), 300_000);
});

test('a refresh that crosses a change which the rate holds back is no sign of a restart', async () => {
  const { world, watches, notifiers } = await office(1);
  const statuses = Object.values(watches).map((watch) => record(watch, 'status'));
  await notifiers[0].update({ basic: 'closed' });
  await notifiers[1].update({ summaries: { 'voice-message': { new: 1 } } });
  await world.finish(Promise.all([watches.presence.refresh(), watches.mailbox.refresh()]));
  await world.advance(10_000);
  expect([watches.presence.state?.basic, statuses.flat()]).toEqual(['closed', []]);
});
