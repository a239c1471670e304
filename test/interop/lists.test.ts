import { dialogPackage, type DialogState, watchDialogs } from '@sipwatch/dialog-watcher';
import { presencePackage, type PresenceState, publishPresence, watchPresence } from '@sipwatch/presence-watcher';
import { type ListWatch, publish, type SipError, UserAgent, watchList } from '@sipwatch/ua-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { record, until } from '../support/waiting.js';
import { Kamailio } from './support/kamailio.js';

const FRIENDS = 'sip:friends@example.com';

/** A lab for the enclosing `describe`, and a function that starts a user agent there for one test. */
function useLab(settings: Record<string, string> = {}) {
  let lab: Kamailio;
  beforeAll(async () => void (lab = await Kamailio.start(settings)));
  afterAll(() => lab.stop());
  return async (user: string) => {
    const ua = await UserAgent.start(lab.account(user));
    onTestFinished(() => ua.close());
    return ua;
  };
}

/** A dialog-info document with an incoming call for each Call-ID, in the state given with it. */
function calls(user: string, states: Record<string, string>) {
  const dialogs = Object.entries(states).map(
    ([id, state]) =>
      `<dialog id="${id}" call-id="${id}" local-tag="l" remote-tag="r" direction="recipient"><state>${state}</state></dialog>`,
  );
  return `<?xml version="1.0"?><dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="1" state="full" entity="sip:${user}@example.com">${dialogs.join('')}</dialog-info>`;
}

const publishCalls = (ua: UserAgent, user: string, states: Record<string, string>) =>
  publish(ua, { target: user, event: 'dialog', contentType: 'application/dialog-info+xml', body: calls(user, states) });

/** Waits until the list's members, by user name, are `active` with these lamps or basic states. */
function shows(list: ListWatch<DialogState> | ListWatch<PresenceState>, expected: Record<string, string>) {
  const shown = () =>
    [...list.members].map(([uri, { status, state }]) => [
      /:(\w+)@/.exec(uri)![1],
      status === 'active' && state ? ('lamp' in state ? state.lamp : state.basic) : status,
    ]);
  return expect.poll(() => Object.fromEntries(shown()), { timeout: 15_000, interval: 10 }).toEqual(expected);
}

describe.each([
  ['default', '0'],
  ['database', '1'],
])("Kamailio's list in its %s mode", (_, LAB_RLS_DB) => {
  const start = useLab({ LAB_RLS_DB });

  test("gives all three members' presence and lamps, and keeps them through a refresh", async () => {
    const [ua, source] = await Promise.all([start('reception'), start('source')]);
    const people = watchList(ua, presencePackage, { uri: FRIENDS });
    const lamps = watchList(ua, dialogPackage, { uri: FRIENDS });
    const warnings = [record(people, 'warning'), record(lamps, 'warning')];
    await Promise.all([people.ready(), lamps.ready()]);
    await shows(people, { alice: 'connecting', bob: 'connecting', carol: 'connecting' });

    // In any other order the database mode can leave a member out of its full state.
    await publishPresence(source, { basic: 'closed' }, { target: 'carol' });
    await publishCalls(source, 'carol', { c: 'terminated' });
    const bob = await publishPresence(source, { basic: 'open', note: 'At my desk' }, { target: 'bob' });
    const bobsCalls = await publishCalls(source, 'bob', { b: 'early' });
    await publishPresence(source, { basic: 'open' }, { target: 'alice' });
    await publishCalls(source, 'alice', { a: 'confirmed' });
    await shows(people, { alice: 'open', bob: 'open', carol: 'closed' });
    await shows(lamps, { alice: 'busy', bob: 'ringing', carol: 'idle' });
    expect(people.members.get('sip:bob@example.com')!.state!.note).toBe('At my desk');

    const changes = [record(people, 'change'), record(lamps, 'change')];
    await Promise.all([people.refresh(), lamps.refresh()]);
    await Promise.all([bob.update({ basic: 'closed' }), bobsCalls.update(calls('bob', { b: 'confirmed' }))]);
    await shows(people, { alice: 'open', bob: 'closed', carol: 'closed' });
    await shows(lamps, { alice: 'busy', bob: 'busy', carol: 'idle' });
    expect(changes.flat().map(([uri]) => uri)).toEqual(['sip:bob@example.com', 'sip:bob@example.com']);
    expect([people.status, lamps.status, warnings.flat()]).toEqual(['active', 'active', []]);
  });
});

describe('what Kamailio refuses or ignores is done on our side', () => {
  const start = useLab();
  const DEGRADED = [[{ code: 'DEGRADED' }]];

  test('a list with members', async () => {
    const ua = await start('reception');
    const dave = await publishPresence(ua, { basic: 'open' }, { target: 'dave' });
    await publishPresence(ua, { basic: 'closed' }, { target: 'erin' });
    await publishPresence(ua, { basic: 'open' }, { target: 'frank' });
    const list = watchList(ua, presencePackage, { uri: 'sip:rls@example.com', members: ['dave', 'erin'] });
    const warnings = record<[SipError]>(list, 'warning');
    await shows(list, { dave: 'open', erin: 'closed' });

    await dave.update({ basic: 'closed' });
    list.add('frank');
    list.remove('erin');
    await shows(list, { dave: 'closed', frank: 'open' });
    expect(warnings).toMatchObject(DEGRADED);
  });

  test('a rate', async () => {
    const ua = await start('reception');
    const grace = await publishPresence(ua, { basic: 'open', note: '0' }, { target: 'grace' });
    const watch = watchPresence(ua, 'grace', { rate: { minIntervalSeconds: 2 } });
    const [warnings, notifies, changes] = ['warning', 'notify', 'change'].map((name) => record(watch, name));
    await watch.ready();
    for (let count = 1; count <= 10; count++) await grace.update({ basic: 'open', note: String(count) });
    await until(watch, () => (changes.at(-1)![0] as PresenceState).note === '10');
    expect(notifies.length).toBeGreaterThan(10);
    expect(changes.length).toBeLessThan(5);
    expect([watch.status, watch.grantedRate]).toEqual(['active', undefined]);
    expect(warnings).toMatchObject(DEGRADED);
  });

  test('a rate on its own list', async () => {
    const ua = await start('reception');
    const list = watchList(ua, dialogPackage, { uri: FRIENDS, rate: { minIntervalSeconds: 1 } });
    const warnings = record<[SipError]>(list, 'warning');
    await list.ready();
    for (const user of ['carol', 'bob', 'alice']) await publishCalls(ua, user, { [user]: 'early' });
    await shows(list, { alice: 'ringing', bob: 'ringing', carol: 'ringing' });
    expect(warnings).toMatchObject(DEGRADED);
  });

  test('a dialog filter', async () => {
    const ua = await start('reception');
    const heidi = await publishCalls(ua, 'heidi', { ours: 'confirmed', other: 'early' });
    const watch = watchDialogs(ua, 'heidi', { call: { callId: 'ours', toTag: 'l', fromTag: 'r' } });
    const [warnings, ended] = ['warning', 'callEnded'].map((name) => record(watch, name));
    expect(await watch.ready()).toMatchObject({ lamp: 'busy', dialogs: [{ callId: 'ours' }] });

    await heidi.update(calls('heidi', { ours: 'terminated', other: 'confirmed' }));
    await until(watch, () => watch.status === 'closed');
    expect(watch.state).toEqual({ lamp: 'idle', dialogs: [] });
    expect(ended).toMatchObject([[{ callId: 'ours' }, { cause: 'unknown' }]]);
    expect(warnings).toMatchObject(DEGRADED);
  });
});
