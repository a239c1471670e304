// Lists with the real event packages, which the core's own tests cannot import.

import { readdirSync } from 'node:fs';
import { dialogPackage, type DialogState } from '@sipwatch/dialog-watcher';
import { presencePackage, type PresenceState } from '@sipwatch/presence-watcher';
import { type EventPackage, type ListWatch, watchList } from '@sipwatch/ua-core';
import { describe, expect, test } from 'vitest';
import { dialog, full, partial, TYPE } from '../packages/dialog-watcher/test/support.js';
import { capture } from './support/bodies.js';
import { type NotifierDialog, scene } from './support/peer.js';
import { rlmi } from './support/rlmi.js';

const uri = 'sip:friends@example.com';
const nameOf = (member: string) => /:(\w+)@/.exec(member)![1];

/** Each member's name, status, and lamp or basic state. */
const shown = (list: ListWatch<DialogState | PresenceState>) =>
  [...list.members].map(([member, { status, state }]) =>
    [nameOf(member), status, ...(state ? ['lamp' in state ? state.lamp : state.basic] : [])].join(' '),
  );

describe("Kamailio's list NOTIFYs", () => {
  const CAPTURES: Record<string, string[]> = {
    'notify-rls-dialog': ['alice active busy', 'bob active busy', 'carol connecting'],
    'notify-rls-full-first': ['alice connecting', 'bob connecting', 'carol connecting'],
    'notify-rls-full': ['alice active open', 'bob active open', 'carol active closed'],
    'notify-rls-partial-three-members': ['alice active open', 'bob active open', 'carol active open'],
    'notify-rls-partial': ['alice connecting', 'bob active open', 'carol connecting'],
  };

  function replay(notifier: NotifierDialog, name: string, edit = (text: string) => text) {
    const { headers, body } = capture(name);
    const copied = ['Content-Type', 'Require', 'Subscription-State'].map((header) => [header, headers.get(header)]);
    return notifier.notify(edit(body.toString()), Object.fromEntries(copied));
  }

  async function watching(name: string) {
    const { ua, peer } = await scene();
    const eventPackage = capture(name).headers.get('event') === 'dialog' ? dialogPackage : presencePackage;
    const list = watchList(ua, eventPackage as EventPackage<DialogState | PresenceState, unknown>, { uri });
    return { peer, list, notifier: await peer.accept() };
  }

  test('are all tried here', () => {
    const files = readdirSync(new URL('fixtures/captures', import.meta.url)).filter((file) => file.includes('y-rls-'));
    const tried = [...Object.keys(CAPTURES), 'notify-rls-terminated'];
    expect(files.sort()).toEqual(tried.map((name) => `${name}.sip`).sort());
  });

  test.each(Object.entries(CAPTURES))('%s', async (name, expected) => {
    const { peer, list, notifier } = await watching(name);
    // The partial captures have version 3, and nobody captured a version 2.
    if (name !== 'notify-rls-full-first')
      await replay(notifier, 'notify-rls-full-first', (text) => text.replace('version="1" ', 'version="2" '));
    expect((await replay(notifier, name)).status).toBe(200);
    expect([list.status, shown(list)]).toEqual(['active', expected]);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(1);
  });

  test('notify-rls-terminated keeps the states, in doubt until a new subscription has them', async () => {
    const { peer, list, notifier } = await watching('notify-rls-full');
    await replay(notifier, 'notify-rls-full');
    await replay(notifier, 'notify-rls-terminated');
    const doubted = ['alice recovering open', 'bob recovering open', 'carol recovering closed'];
    expect([list.status, shown(list)]).toEqual(['recovering', doubted]);

    const next = await peer.accept();
    await replay(next, 'notify-rls-full-first');
    expect([list.status, shown(list)]).toEqual(['active', doubted]);
    await replay(next, 'notify-rls-partial-three-members', (text) => text.replace('version="3"', 'version="2"'));
    expect(shown(list)).toEqual(CAPTURES['notify-rls-partial-three-members']);
  });
});

test('a throttled list of dialogs is paused, resumed from a snapshot, and recovers from a version gap', async () => {
  const rate = { minIntervalSeconds: 5 };
  const send = (notifier: NotifierDialog, version: number, isFull: boolean, documents: Record<string, string>) => {
    const resources = Object.entries(documents).map(([name, body]) => [
      `sip:${name}@example.com`,
      [{ part: { type: TYPE, body } }],
    ]);
    const { type, body } = rlmi(version, isFull, Object.fromEntries(resources));
    return notifier.notify(body, { 'Content-Type': type, Require: 'eventlist', 'SIP-ETag': `tag${version}` });
  };
  const ok = { Expires: 3600 };
  const told: string[] = [];
  const listen = (list: ListWatch<DialogState>) =>
    list.on('change', (member, { lamp }) => told.push(`${nameOf(member)} ${lamp}`));

  // This notifier grants no rate, so changes are coalesced on our side.
  const first = await scene();
  const list = listen(watchList(first.ua, dialogPackage, { uri, rate }));
  const notifier = await first.peer.accept();
  expect(notifier.subscribe.header('Event')).toBe('dialog;max-rate=0.2');
  await send(notifier, 0, true, { bob: full(0), carol: full(0) });
  await send(notifier, 1, false, { bob: partial(1, dialog('1', 'early', 'direction="recipient" call-id="c1"')) });
  await send(notifier, 2, false, { bob: partial(2, dialog('1', 'confirmed')) });
  expect(told.splice(0)).toEqual(['bob idle', 'carol idle']);
  await first.world.advance(5000);
  expect(told.splice(0)).toEqual(['bob busy']);

  const pausing = list.pause();
  const pause = await notifier.nextRefresh();
  expect(pause.header('Suppress-If-Match')).toBe('*');
  pause.reply(204, ok);
  await first.world.finish(pausing);
  await first.world.advance(60_000);
  expect([list.status, shown(list)]).toEqual(['paused', ['bob paused busy', 'carol paused idle']]);

  const resuming = list.resume();
  const resume = await notifier.nextRefresh();
  expect(resume.header('Suppress-If-Match')).not.toBe('*');
  resume.reply(200, ok);
  const bobsCall = dialog('1', 'confirmed', 'call-id="c1"');
  await send(notifier, 3, true, { bob: full(3, bobsCall), carol: full(1, dialog('2', 'early')) });
  await first.world.finish(resuming);
  expect(shown(list)).toEqual(['bob active busy', 'carol active ringing']);
  await first.world.advance(5000);
  expect([list.status, told.splice(0)]).toEqual(['active', ['carol ringing']]);
  const resumeFrom = JSON.stringify(list.snapshot());

  // Another process. Its tag still matches, so the state is not sent again.
  const second = await scene();
  const resumed = listen(watchList(second.ua, dialogPackage, { uri, rate, resumeFrom }));
  const again = await second.peer.accept();
  expect(again.subscribe.header('Suppress-If-Match')).toBe('tag3');
  await again.notify('', { Require: 'eventlist', 'SIP-ETag': 'tag3' });
  expect([resumed.status, shown(resumed), told]).toEqual(['active', ['bob active busy', 'carol active ringing'], []]);

  await send(again, 4, true, { bob: full(4, bobsCall), carol: full(2, dialog('2', 'confirmed')) });
  await second.world.advance(5000);
  expect(told.splice(0)).toEqual(['carol busy']);

  // Version 5, in which bob hung up, is lost.
  await send(again, 6, false, { carol: partial(3, dialog('2', 'terminated')) });
  expect([resumed.status, shown(resumed)]).toEqual(['recovering', ['bob recovering busy', 'carol recovering busy']]);
  const repair = await again.nextRefresh();
  expect([repair.header('Suppress-If-Match'), repair.header('Event')]).toEqual([undefined, 'dialog;max-rate=0.2']);
  repair.reply(200, ok);
  await send(again, 7, true, { bob: full(6), carol: full(4) });
  await second.world.advance(5000);
  expect([resumed.status, shown(resumed)]).toEqual(['active', ['bob active idle', 'carol active idle']]);
  expect(told).toEqual(['bob idle', 'carol idle']);
});
