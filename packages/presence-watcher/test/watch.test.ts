import { presencePackage, type TupleChanges, watchPresence } from '@sipwatch/presence-watcher';
import { fetchState } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { capture, fieldCases } from '../../../test/support/bodies.js';
import { NotifierDialog, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { pidf, tuple } from './support.js';

const OPEN = pidf(tuple('a', 'open'));
const cases = fieldCases('presence');

async function watching(target = 'bob') {
  const setting = await scene();
  const watch = watchPresence(setting.ua, target);
  return { ...setting, watch, notifier: await setting.peer.accept() };
}

test('the field cases are there', () => expect(cases).toHaveLength(11));

test.each(cases)('$name', async ({ bodies, contentType, expect: expected }) => {
  const { watch, notifier } = await watching();
  for (const body of bodies) await notifier.notify(body, { 'Content-Type': contentType });
  expect(watch.status).toBe('active');
  expect(watch.state).toMatchObject(expected);
  expect(JSON.parse(JSON.stringify(watch.state))).toStrictEqual(watch.state);
});

test.each([
  ['notify-presence', { basic: 'open', tuples: [{ id: 't1' }] }],
  ['notify-presence-tcp', { basic: 'open', tuples: [{ id: 't1' }] }],
  ['notify-presence-bodyless', { basic: 'unknown', activities: [], tuples: [] }],
  ['notify-presence-two-publishers', { basic: 'open', tuples: [{ basic: 'open' }, { basic: 'closed' }] }],
  [
    'notify-presence-from-baresip',
    { basic: 'open', activities: [], persons: [{ id: 'p4159' }], tuples: [{ contact: 'sip:bob@example.com' }] },
  ],
])('%s', async (name, expected) => {
  const { watch, notifier } = await watching();
  await notifier.notify(capture(name).body);
  expect({ status: watch.status, state: watch.state }).toMatchObject({ status: 'active', state: expected });
});

test("Kamailio's final NOTIFY leaves the state, and starts the repair", async () => {
  const { watch, notifier } = await watching();
  await notifier.notify(OPEN);
  const { headers, body } = capture('notify-terminated');
  await notifier.notify(body, { 'Subscription-State': headers.get('subscription-state') });
  expect([watch.status, watch.state!.basic]).toEqual(['recovering', 'open']);
});

test('fetchState', async () => {
  const { ua, peer, world } = await scene();
  const fetched = fetchState(ua, presencePackage, 'bob');
  await (await peer.accept({ expires: 0 })).notify(OPEN, { 'Subscription-State': 'terminated;reason=timeout' });
  expect(await world.finish(fetched)).toMatchObject({ basic: 'open' });
});

test('a pres: target goes in the Request-URI and To', async () => {
  const { subscribe } = (await watching('pres:bob@example.com')).notifier;
  expect([subscribe.uri, subscribe.header('To')]).toEqual(['pres:bob@example.com', '<pres:bob@example.com>']);
});

test('the tuples event says which tuples changed', async () => {
  const { watch, notifier } = await watching();
  const events = record<[TupleChanges]>(watch, 'tuples');
  await notifier.notify(pidf(tuple('a', 'open') + tuple('b', 'open') + tuple('c', 'open')));
  const next = tuple('d', 'open') + tuple('b', 'closed') + tuple('a', 'open') + tuple('a', 'closed');
  await notifier.notify(pidf(next));
  await notifier.notify(pidf(`${next}<note>Only a note</note>`));
  const ids = (tuples: TupleChanges['added']) => tuples.map(({ id }) => id).join('');
  expect(events.map(([{ added, changed, removed }]) => [added, changed, removed].map(ids))).toEqual([
    ['abc', '', ''],
    ['da', 'b', 'c'],
  ]);
});

test('a pending watch shows no state, and a rejected one closes', async () => {
  const { watch, notifier } = await watching();
  await notifier.notify(pidf(tuple('a', 'closed')), { 'Subscription-State': 'pending' });
  expect([watch.status, watch.state]).toEqual(['pending', undefined]);
  await notifier.notify(OPEN);
  expect([watch.status, watch.state?.basic]).toEqual(['active', 'open']);
  const statuses = record(watch, 'status');
  await notifier.terminate('rejected');
  expect(statuses).toMatchObject([['closed', { code: 'FORBIDDEN', reason: 'rejected' }]]);
});

test('no body keeps the document of the same dialog, but not that of a notifier that has migrated', async () => {
  const { watch, peer, notifier } = await watching();
  await notifier.notify(OPEN);
  await notifier.notify();
  expect(watch.state!.basic).toBe('open');
  await notifier.terminate('deactivated');
  const moved = await peer.accept({ tag: 'moved', withinMs: 50 });
  expect(moved.subscribe.callId).not.toBe(notifier.subscribe.callId);
  await moved.notify();
  expect([watch.status, watch.state!.basic]).toEqual(['active', 'unknown']);
});

test('a second fork gets 481', async () => {
  const { watch, peer, notifier } = await watching();
  await notifier.notify(OPEN);
  const response = await new NotifierDialog(peer, notifier.subscribe, 'other').notify(pidf(tuple('a', 'closed')));
  expect([response.status, watch.state!.basic]).toEqual([481, 'open']);
});
