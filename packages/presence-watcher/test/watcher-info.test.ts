import { type Watcher, watchWatchers } from '@sipwatch/presence-watcher';
import { expect, test } from 'vitest';
import { capture } from '../../../test/support/bodies.js';
import { NotifierDialog, scene } from '../../../test/support/peer.js';
import { watcher, watcherInfo } from './support.js';

async function watching() {
  const setting = await scene();
  const watch = watchWatchers(setting.ua);
  const events: string[] = [];
  watch.on('watcher', ({ id, status }, previous) => events.push(`${id} ${previous?.status ?? 'new'} ${status}`));
  watch.on('ended', ({ id, status, event }: Watcher) => events.push(`${id} ${status} ${event}`));
  return { ...setting, watch, events, notifier: await setting.peer.accept() };
}

test("Kamailio's NOTIFYs", async () => {
  const { watch, notifier } = await watching();
  expect([notifier.subscribe.uri, notifier.subscribe.header('Event')]).toEqual([
    'sip:alice@example.com',
    'presence.winfo',
  ]);
  await notifier.notify(capture('notify-winfo-full').body);
  expect(watch.state).toEqual({ watchers: [] });
  await notifier.notify(capture('notify-winfo-partial').body);
  expect(watch.state!.watchers).toStrictEqual([
    {
      id: '2a233bfd73',
      uri: 'sip:watcher@example.com',
      status: 'active',
      event: 'subscribe',
      resource: 'sip:alice@example.com',
      package: 'presence',
    },
  ]);
});

test('partial documents are merged, and each watcher has its events', async () => {
  const { watch, notifier, events } = await watching();
  const details = 'display-name="Bob" xml:lang="en" expiration="60" duration-subscribed="5"';
  await notifier.notify(watcherInfo(0, 'full', watcher('bob', 'pending'), watcher('eve', 'waiting')));
  await notifier.notify(watcherInfo(1, 'partial', watcher('bob', 'active', 'approved')));
  await notifier.notify(watcherInfo(2, 'partial', watcher('eve', 'terminated', 'rejected')));
  await notifier.notify(watcherInfo(3, 'partial', watcher('bob', 'active', 'approved', details)));
  expect(watch.state!.watchers).toMatchObject([
    { displayName: 'Bob', language: 'en', expiresSeconds: 60, subscribedSeconds: 5 },
  ]);
  await notifier.notify(watcherInfo(4, 'full'));
  expect(events).toEqual([
    'bob1 new pending',
    'eve1 new waiting',
    'bob1 pending active',
    'eve1 terminated rejected',
    'bob1 terminated undefined',
  ]);
});

test('a gap before a partial document is repaired', async () => {
  const { watch, notifier } = await watching();
  await notifier.notify(watcherInfo(0, 'full'));
  await notifier.notify(watcherInfo(2, 'partial', watcher('eve', 'active')));
  expect([watch.status, watch.state]).toEqual(['recovering', { watchers: [] }]);
  (await notifier.nextRefresh()).reply(200, { Expires: 3600 });
  await notifier.notify(watcherInfo(3, 'full', watcher('bob', 'active'), watcher('eve', 'active')));
  expect([watch.status, watch.state!.watchers.length]).toEqual(['active', 2]);
});

test("two servers' watchers are joined", async () => {
  const { watch, peer, notifier } = await watching();
  await notifier.notify(watcherInfo(0, 'full', watcher('bob', 'active')));
  await new NotifierDialog(peer, notifier.subscribe, 'other').notify(watcherInfo(0, 'full', watcher('eve', 'active')));
  expect(watch.state!.watchers.map(({ id }) => id)).toEqual(['bob1', 'eve1']);
});

test("another package's watchers", async () => {
  const { ua, peer } = await scene();
  expect(() => watchWatchers(ua, undefined, { event: 'a;b' })).toThrow(/not the name of an event package/);
  watchWatchers(ua, 'bob', { event: 'dialog' });
  expect((await peer.next('SUBSCRIBE')).header('Event')).toBe('dialog.winfo');
});
