import { dialogPackage, scopedDialogPackage, waitUntilIdle, watchDialogs } from '@sipwatch/dialog-watcher';
import { fetchState, type SipError, watch as plainWatch } from '@sipwatch/ua-core';
import { describe, expect, test } from 'vitest';
import { NotifierDialog, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { caller, dialog, full, partial, rendering, watching } from './support.js';

const OURS = 'call-id="c1@host" local-tag="l1" remote-tag="r1" direction="recipient"';
const OTHER = 'call-id="c2" local-tag="l2" remote-tag="r2"';
const call = { callId: 'c1@host', toTag: 'l1', fromTag: 'r1' };

describe('call events', () => {
  test('a call starts, changes and ends once, with its cause and all that was known', async () => {
    const { watch, notifier, events } = await watching();
    const ended = record(watch, 'callEnded');
    await notifier.notify(full(0, dialog('1', 'trying', OURS, caller('carol'))));
    await notifier.notify(partial(1, dialog('1', 'early', '', '<duration>1</duration>')));
    await notifier.notify(partial(2, dialog('1', 'early', '', '<duration>9</duration>')));
    await notifier.notify(partial(3, dialog('1', 'terminated event="rejected" code="486"')));
    await notifier.notify(full(4, dialog('1', 'terminated event="rejected" code="486"')));
    expect(events).toEqual(['started 1 trying', 'changed 1 trying early', 'ended 1 rejected']);
    expect(ended).toMatchObject([
      [
        { state: 'terminated', callId: 'c1@host', remote: { displayName: 'carol' } },
        { cause: 'rejected', code: 486 },
      ],
    ]);
    expect(ended[0][0]).not.toHaveProperty('pickup');
  });

  test("Asterisk's one id, FreeSWITCH's hold, and a call that is just left out", async () => {
    const { notifier, events } = await watching();
    const states = [['terminated'], ['confirmed'], ['early', '', rendering('no')], ['confirmed'], ['early']];
    for (const [state, ...rest] of states) await notifier.notify(full(0, dialog('201', state, ...rest)));
    await notifier.notify();
    expect(events).toEqual([
      'started 201 confirmed',
      'changed 201 confirmed early',
      'changed 201 early confirmed',
      'ended 201 unlisted',
      'started 201 early',
      'ended 201 unlisted',
    ]);
  });

  test('a new subscription inherits nothing, and does not announce a call anew', async () => {
    const { watch, peer, notifier, events } = await watching();
    await notifier.notify(full(0, dialog('1', 'confirmed', OURS, caller('carol')), dialog('2', 'confirmed')));
    await notifier.terminate('deactivated');
    const next = await peer.accept({ tag: 'next' });
    await next.notify(full(0, dialog('1', 'confirmed'), dialog('2', 'terminated event="remote-bye"')));
    expect(watch.state!.dialogs).toEqual([{ id: '1', state: 'confirmed', held: false }]);
    expect(events.slice(2)).toEqual(['ended 2 remote-bye', 'changed 1 confirmed confirmed']);
  });

  test('a pause holds them back, and keeps the cause', async () => {
    const { watch, world, notifier, events } = await watching();
    await notifier.notify(full(0, dialog('1', 'confirmed')));
    const pausing = watch.pause();
    (await notifier.nextRefresh()).reply(200, { Expires: 3600 });
    await notifier.notify(full(1, dialog('1', 'terminated event="local-bye"')));
    await world.finish(pausing);
    expect(events).toHaveLength(1);
    void watch.resume();
    (await notifier.nextRefresh()).reply(200, { Expires: 3600 });
    await notifier.notify(full(2));
    expect(events).toEqual(['started 1 confirmed', 'ended 1 local-bye']);
  });

  test('a resumed watch tells only what differs from its snapshot', async () => {
    const first = await watching();
    await first.notifier.notify(full(0, dialog('1', 'confirmed'), dialog('2', 'confirmed')));
    const { notifier, events } = await watching({ resumeFrom: JSON.stringify(first.watch.snapshot()) });
    await notifier.notify(full(0, dialog('2', 'confirmed')));
    expect(events).toEqual(['ended 1 unlisted']);
  });
});

test('ids that collide between forks stay apart', async () => {
  const { watch, peer, notifier, events } = await watching();
  const other = new NotifierDialog(peer, notifier.subscribe, 'other');
  await notifier.notify(full(0, dialog('1', 'confirmed', '', caller('carol'))));
  await other.notify(full(0, dialog('1', 'early', '', caller('dave'))));
  expect(watch.state).toMatchObject({
    lamp: 'ringing',
    dialogs: [
      { id: '1', notifier: 'peer', remote: { displayName: 'carol' } },
      { id: '1', notifier: 'other', remote: { displayName: 'dave' } },
    ],
  });
  await other.notify(partial(1, dialog('1', 'terminated event="cancelled"')));
  await other.notify(full(2, dialog('1', 'terminated event="cancelled"')));
  expect(watch.state).toMatchObject({ lamp: 'busy', dialogs: [{ remote: { displayName: 'carol' } }] });
  await notifier.notify(full(1));
  expect(events).toEqual(['started 1 confirmed', 'started 1 early', 'ended 1 cancelled', 'ended 1 unlisted']);
});

test.each([
  ['a document', full(1, dialog('1', 'terminated'), dialog('2', 'terminated'), dialog('3', 'terminated'))],
  ['the table', partial(1, dialog('3', 'early'))],
])('dialogsPerDocument bounds %s', async (_, text) => {
  const { watch, notifier } = await watching({}, { endpoint: { limits: { dialogsPerDocument: 2 } } });
  const warnings = record<[SipError]>(watch, 'warning');
  await notifier.notify(full(0, dialog('1', 'confirmed'), dialog('2', 'confirmed')));
  expect((await notifier.notify(text)).status).toBe(200);
  expect(warnings.map(([{ code }]) => code)).toEqual(['LIMIT_EXCEEDED']);
  expect([watch.status, watch.state!.dialogs.length]).toEqual(['recovering', 2]);
});

describe('a watch of one call', () => {
  test('asks for it, and closes when it ends', async () => {
    const { watch, notifier, events } = await watching({ call, includeSessionDescription: true });
    const [statuses, warnings] = [record(watch, 'status'), record(watch, 'warning')];
    expect(notifier.subscribe.header('Event')).toBe(
      'dialog;call-id="c1@host";to-tag=l1;from-tag=r1;include-session-description',
    );
    await notifier.notify(full(0, dialog('1', 'confirmed', OURS)));
    const idle = watch.untilIdle();
    await notifier.notify(partial(1, dialog('1', 'terminated event="remote-bye"')));
    await idle;
    expect((await notifier.nextRefresh()).header('Expires')).toBe('0');
    expect([statuses, warnings]).toEqual([[['active'], ['closed']], []]);
    expect(events).toEqual(['started 1 confirmed', 'ended 1 remote-bye']);
  });

  test('closes when the final NOTIFY carries the ending', async () => {
    const { watch, notifier, events } = await watching({ call });
    await notifier.notify(full(0, dialog('1', 'confirmed', OURS)));
    const idle = watch.untilIdle();
    const ending = partial(1, dialog('1', 'terminated event="local-bye"'));
    await notifier.notify(ending, { 'Subscription-State': 'terminated;reason=noresource' });
    await idle;
    expect([watch.status, watch.state!.lamp, events.at(-1)]).toEqual(['closed', 'idle', 'ended 1 local-bye']);
  });

  test('waits for a call that is not listed yet, and closes on one that has ended already', async () => {
    const { watch, notifier } = await watching({ call });
    await notifier.notify(full(0));
    expect(watch.status).toBe('active');
    await notifier.notify(full(1, dialog('1', 'terminated', OURS)));
    expect(watch.status).toBe('closed');
  });

  test('closes with the cause if the notifier has no such call', async () => {
    const { ua, peer, world } = await scene();
    const watch = watchDialogs(ua, 'bob', { call });
    (await peer.next('SUBSCRIBE')).reply(481);
    await expect(world.finish(watch.ready())).rejects.toMatchObject({ status: 481 });
  });

  test('asks again after noresource while the call is alive', async () => {
    const { watch, peer, notifier } = await watching({ call });
    await notifier.notify(full(0, dialog('1', 'confirmed', OURS)));
    await notifier.terminate('noresource');
    await (await peer.accept({ tag: 'next' })).notify(full(0));
    expect([watch.status, watch.state!.lamp]).toEqual(['closed', 'idle']);
  });

  test.each(['refuses', 'ignores'])('filters by itself, with one warning, if the server %s the filter', async (how) => {
    const { ua, peer } = await scene();
    const watch = watchDialogs(ua, 'bob', { call });
    const warnings = record<[SipError]>(watch, 'warning');
    if (how === 'refuses') (await peer.next('SUBSCRIBE')).reply(489);
    const notifier = await peer.accept();
    await notifier.notify(full(0, dialog('1', 'early', OURS), dialog('2', 'early', OTHER)));
    await notifier.notify(partial(1, dialog('1', 'confirmed'), dialog('2', 'confirmed'), dialog('3', 'early', OTHER)));
    expect(watch.state).toMatchObject({ lamp: 'busy', dialogs: [{ id: '1', state: 'confirmed' }] });
    await notifier.notify(partial(2, dialog('2', 'terminated', OTHER)));
    expect(watch.status).toBe('active');
    expect(warnings.map(([{ code }]) => code)).toEqual(['DEGRADED']);
  });

  test('without fromTag it has every branch of the INVITE, and lasts until the last has ended', async () => {
    const { watch, notifier } = await watching({ call: { callId: 'c1', toTag: 'l1' } });
    expect(notifier.subscribe.header('Event')).toBe('dialog;call-id=c1;to-tag=l1');
    const branch = (id: string, state: string) => dialog(id, state, `call-id="c1" local-tag="l1" remote-tag="${id}"`);
    await notifier.notify(full(0, branch('a', 'early'), branch('b', 'early')));
    await notifier.notify(partial(1, branch('a', 'terminated')));
    expect([watch.status, watch.state!.dialogs.map(({ id }) => id)]).toEqual(['active', ['b']]);
    await notifier.notify(partial(2, branch('b', 'terminated')));
    expect(watch.status).toBe('closed');
  });

  test('a Call-ID alone is not sent, and causes no warning', async () => {
    const { watch, notifier } = await watching({ call: { callId: 'c2' } });
    const warnings = record(watch, 'warning');
    await notifier.notify(full(0, dialog('1', 'early', OURS), dialog('2', 'confirmed', OTHER)));
    expect([notifier.subscribe.header('Event'), watch.state!.lamp, warnings]).toEqual(['dialog', 'busy', []]);
  });

  test.each([{ callId: '' }, { callId: 'a\r\nX: y' }, { callId: 'a', toTag: 'b;c' }, null])(
    'refuses %j',
    async (bad) => {
      const { ua } = await scene();
      expect(() => watchDialogs(ua, 'bob', { call: bad as never })).toThrow(/^call\.\w+ must be/);
    },
  );
});

describe('waitUntilIdle', () => {
  test('waits for every device, trusts only an active watch, and unsubscribes', async () => {
    const { ua, peer, world } = await scene();
    let isIdle = false;
    void waitUntilIdle(ua, 'bob').then(() => (isIdle = true));
    const desk = await peer.accept();
    const mobile = new NotifierDialog(peer, desk.subscribe, 'mobile');
    await desk.notify(full(0));
    await world.advance(100);
    await mobile.notify(full(0, dialog('1', 'confirmed')));
    await world.advance(1000);
    // The desk phone has skipped a version, so its idleness is in doubt.
    await desk.notify(partial(2));
    await mobile.notify(full(1));
    expect(isIdle).toBe(false);
    (await desk.nextRefresh()).reply(200, { Expires: 3600 });
    await desk.notify(full(3));
    expect(isIdle).toBe(true);
    expect((await mobile.nextRefresh()).header('Expires')).toBe('0');
  });

  test('rejects on its signal, and unsubscribes', async () => {
    const { ua, peer, world } = await scene();
    const controller = new AbortController();
    const waiting = waitUntilIdle(ua, 'bob', { signal: controller.signal });
    const notifier = await peer.accept();
    await notifier.notify(full(0, dialog('1', 'confirmed')));
    await world.advance(1000);
    controller.abort();
    await expect(waiting).rejects.toMatchObject({ code: 'ABORTED' });
    expect((await notifier.nextRefresh()).header('Expires')).toBe('0');
  });

  test('rejects if the server refuses', async () => {
    const { ua, peer, world } = await scene();
    peer.auto.SUBSCRIBE = (request) => request.reply(403);
    await expect(world.finish(waitUntilIdle(ua, 'bob'))).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });
});

test('the package works through plain watch and fetchState', async () => {
  const { ua, peer, world } = await scene();
  const text = full(0, dialog('1', 'early', OURS), dialog('2', 'confirmed', OTHER));
  const watch = plainWatch(ua, dialogPackage, 'bob');
  await (await peer.accept()).notify(text);
  expect(watch.state).toMatchObject({ lamp: 'ringing', dialogs: [{ id: '1' }, { id: '2' }] });
  const fetched = fetchState(ua, scopedDialogPackage({ call: { callId: 'c2', toTag: 'l2' } }), 'bob');
  await (await peer.accept({ expires: 0 })).notify(text, { 'Subscription-State': 'terminated;reason=timeout' });
  expect(await world.finish(fetched)).toMatchObject({ lamp: 'busy', dialogs: [{ id: '2' }] });
});
