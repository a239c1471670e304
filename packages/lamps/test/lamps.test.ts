import { inspect } from 'node:util';
import { watchLamps } from '@sipwatch/lamps';
import { expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { accept, caller, dialog, full, lit, nextSubscribe, opened, pidf, rendering, tuple } from './support.js';

const CLOSED = pidf(tuple('a', 'closed'));
const DND = pidf(`${tuple('a', 'open')}<dm:person id="p"><r:activities><r:busy/></r:activities></dm:person>`);
const ringing = (name: string) => dialog(name, 'early', 'direction="recipient"', caller(name));
const talking = (name: string) => dialog(name, 'confirmed', '', caller(name));
const holding = (name: string) => dialog(name, 'confirmed', '', rendering('no') + caller(name));

test('a call outranks presence, which is back when the call ends', async () => {
  const { calls, changes } = await lit(DND);
  for (const [index, call] of [ringing('ann'), talking('ann'), holding('ann'), dialog('ann', 'terminated')].entries())
    await calls.notify(full(index + 1, call));
  expect(changes.map(({ state, party }) => [state, party?.displayName])).toEqual([
    ['dnd', undefined],
    ['ringing', 'ann'],
    ['busy', 'ann'],
    ['held', 'ann'],
    ['dnd', undefined],
  ]);
});

test.each([
  ['ringing', 'cy', [talking('ann'), ringing('cy')]],
  ['busy', 'cy', [holding('ann'), talking('cy')]],
  ['busy', 'cy', [dialog('cy', 'early', 'direction="initiator"', caller('cy'))]],
  ['held', 'ann', [holding('ann'), holding('cy')]],
])('of several calls, the one that makes the lamp %s names the party', async (state, displayName, dialogs) => {
  const { calls, lamp } = await lit();
  await calls.notify(full(1, ...dialogs));
  expect(lamp()).toMatchObject({ state, party: { displayName, uri: `sip:${displayName}@example.com` } });
});

test('since moves with the state alone, and what changes nothing is no event', async () => {
  const { world, calls, presence, lamp, changes } = await lit(DND);
  const { since } = lamp();
  await world.advance(60_000);
  await calls.notify(full(1));
  await presence.notify(DND.replace('"a"', '"b"'));
  expect(changes).toHaveLength(1);
  await presence.notify(DND.replace('</dm:person>', '<dm:note>Writing</dm:note></dm:person>'));
  expect(lamp()).toMatchObject({ state: 'dnd', note: 'Writing', since });
  await calls.notify(full(2, talking('ann')));
  expect(+lamp().since - +since).toBeGreaterThanOrEqual(60_000);
  expect([lamp(), lamp().party].every(Object.isFrozen)).toBe(true);
});

test('a lamp is unknown, with the cause, while its calls are in doubt, and never idle on the way back', async () => {
  const { peer, calls, presence, lamp, states } = await lit(CLOSED);
  await calls.terminate('deactivated');
  await presence.terminate('deactivated');
  expect(lamp()).toMatchObject({ state: 'unknown', status: 'recovering', cause: { reason: 'deactivated' } });
  await (await accept(peer, '101', 'dialog')).notify(full(0));
  await (await accept(peer, '101', 'presence')).notify(CLOSED);
  expect(states()).toEqual(['offline', 'unknown', 'offline']);
  expect(lamp()).not.toHaveProperty('cause');
});

test('presence that is in doubt is not believed, and after two seconds the lamp goes by calls alone', async () => {
  const { world, presence, lamp } = await lit(DND);
  await presence.terminate('probation');
  expect(lamp()).toMatchObject({ state: 'unknown', status: 'recovering', cause: { reason: 'probation' } });
  await world.advance(2000);
  expect(lamp()).toMatchObject({ state: 'idle', status: 'active' });
});

test('presence that waits for consent says nothing, whatever its body', async () => {
  const { peer, lamps } = await opened(['101']);
  await (await accept(peer, '101', 'dialog')).notify(full(0));
  await (await accept(peer, '101', 'presence')).notify(CLOSED, { 'Subscription-State': 'pending' });
  expect(lamps.get('101')!.state).toBe('idle');
});

test('presence that never comes holds up an idle lamp for two seconds, and a call not at all', async () => {
  const { world, peer, lamps } = await opened(['101', '102']);
  await (await accept(peer, '101', 'dialog')).notify(full(0));
  await (await accept(peer, '102', 'dialog')).notify(full(0, ringing('ann')));
  expect([...lamps].map(({ state }) => state)).toEqual(['unknown', 'ringing']);
  await world.advance(2000);
  expect([...lamps].map(({ state }) => state)).toEqual(['idle', 'ringing']);
});

test.each([403, 404, 489])('presence refused with %i leaves working lamps, and one warning', async (status) => {
  const users = ['101', '102', '103', '104'];
  const { world, peer, lamps, warnings } = await opened(users, {}, { register: false });
  for (const user of users) {
    await (await accept(peer, user, 'dialog')).notify(full(0));
    (await nextSubscribe(peer, user, 'presence')).reply(status);
  }
  expect((await world.finish(lamps.ready())).map(({ state }) => state)).toEqual(users.map(() => 'idle'));
  await world.advance(600_000);
  expect(warnings).toMatchObject([{ code: 'DEGRADED', status, message: expect.stringContaining('calls alone') }]);
  expect(peer.requests('SUBSCRIBE')).toHaveLength(8);
});

test('a target that is refused is unknown, does not hold up ready, and can be tried again', async () => {
  const { world, peer, lamps, warnings } = await opened(['Sales <101>']);
  const presence = await accept(peer, '101', 'presence');
  await presence.notify(DND);
  (await nextSubscribe(peer, '101', 'dialog')).reply(404);
  expect(await world.finish(lamps.ready())).toMatchObject([
    { state: 'unknown', status: 'closed', cause: { code: 'NOT_FOUND' } },
  ]);
  expect(warnings).toMatchObject([{ code: 'NOT_FOUND' }]);
  expect((await presence.nextRefresh()).header('Expires')).toBe('0');
  lamps.add('101');
  await (await accept(peer, '101', 'dialog')).notify(full(0, talking('ann')));
  expect([...lamps]).toMatchObject([{ label: 'Sales', state: 'busy' }]);
});

test('an extension that does not exist gets one warning, which is not about presence', async () => {
  const { world, peer, warnings } = await opened(['101', '102']);
  for (const event of ['presence', 'dialog'])
    for (const user of ['101', '102']) (await nextSubscribe(peer, user, event)).reply(404);
  await world.advance(100);
  expect(warnings).toMatchObject([{ code: 'NOT_FOUND' }]);
});

test.each([undefined, 500, 501])('presence that gets %s for an hour leaves the lamp alone', async (status) => {
  const { world, peer, states, warnings } = await opened(['101']);
  const calls = await accept(peer, '101', 'dialog');
  await calls.notify(full(0));
  peer.auto.SUBSCRIBE = (seen) => {
    if (seen.header('Event') !== 'dialog') return status && seen.reply(status);
    seen.reply(200, { Expires: 3600 });
    calls.send(full(calls.cseq));
  };
  await world.advance(3_600_000);
  expect(states()).toEqual(['idle']);
  expect(warnings).toMatchObject([{ code: 'DEGRADED', message: expect.stringContaining('calls alone') }]);
  expect(peer.requests('SUBSCRIBE').length).toBeLessThan(150);
});

test('get finds a lamp however it is written, and an extension has one lamp', async () => {
  const { world, peer, lamps } = await opened(['101', 'Reception <102>', 'sip:101@example.com', '+1 555 0100']);
  for (const typed of ['102', ' 102 ', 'Reception <102>', '102@example.com', 'sip:102@EXAMPLE.com;user=phone'])
    expect(lamps.get(typed)).toMatchObject({ target: 'sip:102@example.com', label: 'Reception' });
  expect(lamps.get('+15550100')).toBe(lamps.get('+1 555 0100'));
  for (const typed of ['103', '102@example.net', '', 'no such thing']) expect(lamps.get(typed)).toBeUndefined();
  lamps.add('Front desk <102>', '102');
  await world.advance(100);
  expect([...lamps].map(({ label }) => label)).toEqual([undefined, 'Front desk', undefined]);
  expect([lamps.size, peer.requests('SUBSCRIBE').length]).toEqual([3, 6]);
});

test('remove unsubscribes from both watches, with no event', async () => {
  const { lamps, calls, presence, states } = await lit();
  lamps.remove('sip:101@example.com', '999');
  for (const notifier of [calls, presence]) expect((await notifier.nextRefresh()).header('Expires')).toBe('0');
  expect([lamps.size, states()]).toEqual([0, ['idle']]);
});

test.each(['lamps', 'user agent', 'signal'])('closing the %s ends lamps, waits and loops', async (what) => {
  const controller = new AbortController();
  const { world, ua, peer, lamps, states } = await opened(['101', '102'], { signal: controller.signal });
  await (await accept(peer, '101', 'dialog')).notify(full(0, talking('ann')));
  const waiting = lamps.ready().catch((error) => error.code);
  const loop = (async () => {
    for await (const lamp of lamps) void lamp;
  })();
  if (what === 'signal') controller.abort();
  else await world.finish((what === 'lamps' ? lamps : ua).close());
  expect(await world.finish(Promise.all([waiting, loop]))).toEqual(['CLOSED', undefined]);
  expect(states()).toEqual(['busy', 'unknown', 'unknown']);
  expect([...lamps].map(({ status }) => status)).toEqual(['closed', 'closed']);
  expect(() => lamps.add('103')).toThrow(/closed/);
});

test('for await gives each lamp, and then the newest of each that has changed', async () => {
  const { lamps, calls } = await lit();
  const reader = lamps[Symbol.asyncIterator]();
  expect((await reader.next()).value.state).toBe('idle');
  await calls.notify(full(1, ringing('ann')));
  await calls.notify(full(2, talking('ann')));
  lamps.add('102');
  expect((await reader.next()).value.state).toBe('busy');
  expect((await reader.next()).value.target).toBe('sip:102@example.com');
});

test('a wrong argument is refused before anything is sent', async () => {
  const { world, ua, peer } = await scene();
  expect(() => watchLamps(ua, '101')).toThrow('must be an array');
  expect(() => watchLamps(ua, ['101', 'a b'])).toThrow('"a b" holds a space');
  expect(() => watchLamps(ua, ['101'], { expiresSeconds: -1 })).toThrow('expiresSeconds');
  await world.advance(1000);
  expect(peer.requests('SUBSCRIBE')).toEqual([]);
});

test('options reach each watch, and presence can be left out', async () => {
  const { world, peer, lamps, warnings } = await opened(['101', '102'], {
    presence: false,
    expiresSeconds: 90,
    colour: true,
  });
  await (await accept(peer, '101', 'dialog')).notify(full(0));
  await world.advance(10);
  expect(lamps.get('101')!.state).toBe('idle');
  expect(lamps.watchesOf('101')).toMatchObject({ dialogs: { status: 'active' }, presence: undefined });
  expect(peer.requests('SUBSCRIBE').map((seen) => seen.header('Expires'))).toEqual(['90', '90']);
  expect(warnings).toMatchObject([{ message: expect.stringContaining('watchLamps has no option "colour"') }]);
});

test('a log shows a line for each lamp, and nothing else', async () => {
  const { peer, lamps, world } = await opened(['Sales <101>', '102'], { presence: false }, { password: 'hunter2' });
  await (await accept(peer, '101', 'dialog')).notify(full(0, talking('ann')));
  (await nextSubscribe(peer, '102', 'dialog')).reply(404);
  await world.advance(10);
  expect(inspect(lamps, { depth: 12, showHidden: true }).split('\n')).toEqual([
    'Lamps (1 busy, 1 unknown) [',
    '  Sales <sip:101@example.com>: busy (ann)',
    '  sip:102@example.com: unknown (NOT_FOUND)',
    ']',
  ]);
  const since = expect.stringMatching(/Z$/);
  const party = { uri: 'sip:ann@example.com', displayName: 'ann' };
  const cause = { code: 'NOT_FOUND', message: expect.stringContaining('404') };
  expect(JSON.parse(JSON.stringify(lamps))).toEqual([
    { target: 'sip:101@example.com', label: 'Sales', state: 'busy', party, status: 'active', since },
    { target: 'sip:102@example.com', state: 'unknown', status: 'closed', since, cause },
  ]);
  lamps.add(...Array.from({ length: 100 }, (_, index) => String(200 + index)));
  expect(inspect(lamps).split('\n').slice(21)).toEqual(['  ... 82 more', ']']);
});
