import { watchDialogs } from '@sipwatch/dialog-watcher';
import { watchMailbox } from '@sipwatch/mwi-client';
import { watchPresence } from '@sipwatch/presence-watcher';
import { expect, test } from 'vitest';
import { record, until } from '../../../test/support/waiting.js';
import { lab } from './lab.js';

test('the mailboxes of two notifiers add up', async () => {
  const { server, user } = await lab();
  await server.setMailbox('alice', { new: 2, old: 8, urgentOld: 2 });
  await server.fork().setMailbox('alice', { old: 1 });
  const mailbox = watchMailbox(await user('alice'));
  await until(mailbox, () => mailbox.state?.summaries['voice-message']?.old === 9);
  expect(mailbox.state).toMatchObject({ waiting: true, summaries: { 'voice-message': { new: 2, urgentOld: 2 } } });
  await server.setMailbox('alice', {});
  await until(mailbox, () => !mailbox.state!.waiting);
});

test('presence keeps its note and activities as text', async () => {
  const { server, user } = await lab();
  const presence = { basic: 'open', note: '</note> & 会議', activities: ['meeting', 'a><b'] } as const;
  await server.setPresence('bob', presence);
  expect(await watchPresence(await user('alice'), 'bob').ready()).toMatchObject(presence);
});

test('a lamp follows one call from ringing to idle, in the order of the calls', async () => {
  const { server, user } = await lab();
  const lamp = watchDialogs(await user('alice'), 'bob');
  await lamp.ready();
  const changes = record<[NonNullable<typeof lamp.state>]>(lamp, 'change');
  void server.setLamp('bob', 'ringing', { remote: 'Carol <sip:carol@example.com>' });
  void server.setLamp('bob', 'busy');
  void server.setState('bob', 'dialog', undefined);
  void server.setLamp('bob', 'ringing');
  void server.setLamp('bob', 'idle');
  await until(lamp, () => changes.length === 5);
  const [ringing, busy, , next] = changes.map(([{ dialogs }]) => dialogs[0]);
  expect(changes.map(([state]) => state.lamp)).toEqual(['ringing', 'busy', 'idle', 'ringing', 'idle']);
  expect(busy).toMatchObject({ id: ringing.id, remote: { uri: 'sip:carol@example.com', displayName: 'Carol' } });
  expect(next.id).not.toBe(busy.id);
});
