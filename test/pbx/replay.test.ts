import { dialogPackage, type DialogWatch, watchDialogs } from '@sipwatch/dialog-watcher';
import { watchMailbox } from '@sipwatch/mwi-client';
import { presencePackage } from '@sipwatch/presence-watcher';
import { fetchState, type ListWatch, watchList } from '@sipwatch/ua-core';
import { describe, expect, test } from 'vitest';
import { record } from '../support/waiting.js';
import { Replay } from './support/replay.js';

const fourLamps = ({ ua }: Replay) => ['2000', '2001', '2002', '2003'].map((user) => watchDialogs(ua, user));
const shown = ({ status, state }: Pick<DialogWatch, 'status'> & { state?: { lamp: string } }) =>
  status === 'active' ? state!.lamp : status;
const member = <State>(list: ListWatch<State>, user: string) =>
  [...list.members].find(([uri]) => uri.includes(`:${user}@`))![1];

async function fetchesBusyLamp(transcript: string) {
  const replay = await Replay.start(transcript);
  const fetching = fetchState(replay.ua, dialogPackage, '2001');
  await replay.to('fetched');
  expect(await replay.world.finish(fetching, 0)).toMatchObject({ lamp: 'busy' });
}

describe('Asterisk', () => {
  test('refuses a fetch with 400', () => fetchesBusyLamp('asterisk-fetch'));

  test('names nobody when a waiting call is taken', async () => {
    const replay = await Replay.start('asterisk-call-waiting');
    const watch = watchDialogs(replay.ua, '2001');
    await replay.to('2001 talks to 2000');
    expect(watch.state!.dialogs).toMatchObject([{ remote: { uri: expect.stringContaining(':2000@') } }]);
    await replay.to('2001 has taken a call from 2002, and 2000 has hung up');
    expect(shown(watch)).toBe('busy');
    expect(JSON.stringify(watch.state)).not.toContain(':2000@');
  });

  test('drops a subscription whose NOTIFY is lost in an outage', async () => {
    const replay = await Replay.start('asterisk-outage');
    const lamps = fourLamps(replay);
    await replay.to('the network goes down');
    const { route } = replay.world;
    // The transcript has what was sent meanwhile. Only keep-alives would be answered.
    replay.world.route = (datagram) => (datagram.from.port === 5060 ? [] : route(datagram));
    await replay.to('the network is back, and 2003 is in a call');
    replay.world.route = route;
    await replay.to('repaired');
    expect(lamps.map(shown)).toEqual(['idle', 'idle', 'idle', 'busy']);
  });

  test("freezes a list when a member's hint is removed", async () => {
    const replay = await Replay.start('asterisk-list-hint-removed');
    const list = watchList(replay.ua, dialogPackage, { uri: 'team' });
    await replay.to('all are idle');
    await replay.to('2000 has lost its hint, and 2001 is in a call');
    expect(shown(member(list, '2001'))).toBe('busy');
  });

  test('refuses to have a pushed mailbox subscribed to, and stops pushing with the binding', async () => {
    const replay = await Replay.start('asterisk-pushed-mailbox', '1001');
    const mailbox = watchMailbox(replay.ua);
    await replay.to('one message has been left');
    expect(mailbox).toMatchObject({ status: 'active', state: { summaries: { 'voice-message': { new: 1 } } } });
    await replay.to('the binding was lost, and a second message left');
    expect(mailbox).toMatchObject({ status: 'active', state: { summaries: { 'voice-message': { new: 2 } } } });
  });
});

describe('FreeSWITCH', () => {
  test('gives a fetch no state', () => fetchesBusyLamp('freeswitch-fetch'));

  test('after a restart, sends a bare 401 and accepts the refresh of a lost dialog', async () => {
    const replay = await Replay.start('freeswitch-restart');
    const lamps = fourLamps(replay);
    await replay.to('2003 is in a call, and the server is killed');
    expect(lamps.map(shown)).toEqual(['idle', 'idle', 'idle', 'busy']);
    await replay.to('repaired');
    expect(lamps.map(shown)).toEqual(['idle', 'idle', 'idle', 'idle']);
  });

  test('reports a held call, and a second one that has ended, as early', async () => {
    const replay = await Replay.start('freeswitch-held-call');
    const watch = watchDialogs(replay.ua, '2001');
    await replay.to('2001 talks to 2000');
    await replay.to('2001 holds');
    const refreshing = watch.refresh();
    await replay.to('refreshed');
    await refreshing;
    expect(shown(watch)).toBe('busy');
    await replay.to('a second call has come and gone');
    expect(shown(watch)).toBe('busy');
  });

  test('accepts a rate, and then never notifies', async () => {
    const replay = await Replay.start('freeswitch-rate');
    const watch = watchDialogs(replay.ua, '2001', { rate: { minIntervalSeconds: 1 } });
    await replay.to('notified');
    expect(shown(watch)).toBe('idle');
  });

  test('leaves a call out after a PUBLISH', async () => {
    const replay = await Replay.start('freeswitch-publish-in-call');
    const watch = watchDialogs(replay.ua, '2001');
    await replay.to('2001 talks to 2000');
    await replay.to('2001 has published its presence');
    expect(shown(watch)).toBe('busy');
  });
});

describe('OpenSIPS', () => {
  test('keeps subscriptions through a restart, and loses the binding behind their GRUU', async () => {
    const replay = await Replay.start('opensips-lost-binding');
    const lamps = fourLamps(replay);
    await replay.to('the server restarts');
    await replay.to('repaired, and 2003 is in a call');
    expect(lamps.map(shown)).toEqual(['idle', 'idle', 'idle', 'busy']);
  });

  test('gives an empty part to a member with nothing published', async () => {
    const replay = await Replay.start('opensips-list-empty-parts');
    const list = watchList(replay.ua, presencePackage, { uri: 'team' });
    const first = () => [member(list, '2000').status, member(list, '2000').state?.basic === 'open'];
    await replay.to('nobody has published');
    expect(first()).toEqual(['active', false]);
    await replay.to('2000 has published');
    expect(first()).toEqual(['active', true]);
    await replay.to('2000 has withdrawn');
    expect(first()).toEqual(['active', false]);
  });

  test("skips a version of one member's documents", async () => {
    const replay = await Replay.start('opensips-list-gap');
    const list = watchList(replay.ua, dialogPackage, { uri: 'team' });
    await replay.to('all are idle');
    const changes = record<[string]>(list, 'member');
    await replay.to('2001 has rung and answered within a second');
    expect(shown(member(list, '2001'))).toBe('busy');
    expect(changes.filter(([uri]) => !uri.includes(':2001@'))).toEqual([]);
  });
});
