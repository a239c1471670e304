import {
  authorizeWatchers,
  presencePackage,
  publishPresence,
  registerPresence,
  watchPresence,
  watchWatchers,
} from '@sipwatch/presence-watcher';
import { fetchState, UserAgent, type UserAgentOptions, watchList } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { record, until } from '../support/waiting.js';
import { Baresip, type BaresipOptions } from './support/baresip.js';
import { Kamailio } from './support/kamailio.js';
import { runSipp } from './support/sipp.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

async function agent(user: string, options: Partial<UserAgentOptions> = {}) {
  const ua = await UserAgent.start({ ...lab.account(user), ...options });
  onTestFinished(() => ua.close());
  return ua;
}

async function phone(user: string, options: BaresipOptions) {
  const started = await Baresip.start(lab, user, options);
  onTestFinished(() => started.stop());
  return started;
}

test("baresip's presence reaches our watcher", async () => {
  const watch = watchPresence(await agent('watcher'), 'softphone');
  expect((await watch.ready()).basic).toBe('unknown');
  const softphone = await phone('softphone', { publish: true });
  // A command given before its first PUBLISH is answered makes a second publication, and the first stays open.
  await softphone.printed('SIP-ETag:');
  await until(watch, () => watch.state!.basic === 'open');
  await softphone.command('presence_offline');
  await until(watch, () => watch.state!.basic === 'closed');
  expect(watch.state!.tuples).toMatchObject([{ basic: 'closed', contact: softphone.uri }]);
});

test('ours reaches baresip, which then shows among our watchers', async () => {
  const ua = await agent('dave');
  const watchers = watchWatchers(ua);
  expect(await watchers.ready()).toEqual({ watchers: [] });
  const publication = await publishPresence(ua, { basic: 'open' });
  const softphone = await phone('erin', { contacts: [`<${ua.uri}>;presence=p2p`] });
  // It prints a status only when that changes, so it first has to have one.
  await softphone.printed(/200 OK[^#]*CSeq: \d+ NOTIFY/);
  await publication.update({ basic: 'open', activities: ['on-the-phone'] });
  await softphone.printed(/dave@example\.com> changed status from .*Online.* to .*Busy/);
  await until(watchers, () => watchers.state!.watchers.length > 0);
  expect(watchers.state!.watchers).toMatchObject([{ uri: softphone.uri, status: 'active', resource: ua.uri }]);
});

test('ours reaches a second user agent: watched, fetched and in a list', async () => {
  const [alice, other] = await Promise.all([agent('alice'), agent('other')]);
  const watch = watchPresence(other, 'alice');
  const list = watchList(other, presencePackage, { uri: 'sip:friends@example.com' });
  await Promise.all([watch.ready(), list.ready()]);
  const presence = { basic: 'open', note: '<b>Tea & cake</b> 🍰', activities: ['meal', 'gossiping'] } as const;
  const desk = await publishPresence(alice, presence);
  await until(watch, () => watch.state!.basic === 'open');
  expect(watch.state).toMatchObject(presence);
  expect(await fetchState(other, presencePackage, 'alice')).toMatchObject(presence);
  await until(list, () => list.members.get(alice.uri)?.state?.note === presence.note);

  const mobile = await publishPresence(alice, { basic: 'closed', note: 'Switched off' });
  await until(watch, () => watch.state!.tuples.length === 2);
  expect(watch.state).toMatchObject({ basic: 'open', note: presence.note });
  await desk.close();
  await until(watch, () => watch.state!.basic === 'closed');
  await mobile.close();
});

test('watcher info follows a subscription as it comes and goes', async () => {
  const [frank, grace] = await Promise.all([agent('frank'), agent('grace')]);
  const watchers = watchWatchers(frank);
  const [came, went] = [record(watchers, 'watcher'), record(watchers, 'ended')];
  await watchers.ready();
  const watch = watchPresence(grace, 'frank');
  await until(watchers, () => watchers.state!.watchers.length === 1);
  await watch.refresh();
  await watch.close();
  await until(watchers, () => watchers.state!.watchers.length === 0);
  expect(came).toMatchObject([[{ uri: grace.uri, status: 'active' }]]);
  expect(went).toMatchObject([[{ uri: grace.uri, status: 'terminated' }]]);
});

test('QAUTH is answered through the proxy, after a challenge', async () => {
  const heidi = await agent('heidi');
  const decide = ({ from }: { from: { uri: string } }) =>
    from === 'sip:ivan@example.com' && { allow: true, expiresSeconds: 60 };
  await authorizeWatchers(heidi, decide, { challenge: { username: 'server', password: 'other', realm: 'qauth' } });
  const ask = async (user: string, password: string) => {
    const credentials = (realm: string) => (realm === 'qauth' ? { username: 'server', password } : 'secret');
    return (await agent(user, { password: credentials })).request('QAUTH', heidi.uri);
  };
  const granted = await ask('ivan', 'other');
  expect([granted.status, granted.headers.get('expires')]).toEqual([200, '60']);
  expect((await ask('judy', 'other')).status).toBe(603);
  await expect(ask('ivan', 'wrong')).rejects.toMatchObject({ code: 'AUTH_FAILED' });
});

test('the registrar takes a Contact that carries presence', async () => {
  const ua = await agent('ken');
  const publication = await registerPresence(ua, { basic: 'open', note: 'At "home", <busy>; café' });
  expect([publication.status, ua.status]).toEqual(['active', 'registered']);
  expect(ua.binding?.publicGruu).toMatch(/;gr=/);
});

test('a pres: target, whose scheme Kamailio refuses, is asked for as sip:', async () => {
  const ua = await agent('liz');
  await publishPresence(ua, { basic: 'open' });
  const watch = watchPresence(ua, 'pres:liz@example.com');
  expect((await watch.ready()).basic).toBe('open');
  await watch.refresh();
  expect([watch.status, watch.target]).toEqual(['active', 'pres:liz@example.com']);
});

test('a pres: target that is pending, then allowed, then rejected', async () => {
  const { port, done } = await runSipp('presence-pending');
  const ua = await agent('alice', { server: `127.0.0.1:${port}`, register: false });
  const watch = watchPresence(ua, 'pres:bob@example.com');
  const [statuses, changes] = [record(watch, 'status'), record(watch, 'change')];
  await done;
  expect(statuses).toMatchObject([['pending'], ['active'], ['closed', { reason: 'rejected' }]]);
  expect(changes.map(([state]) => state)).toMatchObject([{ basic: 'open' }]);
});

test('presence is published again after a restart', async () => {
  const [mia, ned] = await Promise.all([agent('mia', { probeSeconds: 1 }), agent('ned', { probeSeconds: 1 })]);
  await publishPresence(mia, { basic: 'open', note: 'Here' });
  await watchPresence(mia, 'ned').ready();
  const watch = watchPresence(ned, 'mia');
  await watch.ready();
  const doubted = until(watch, () => watch.status === 'recovering');
  await lab.restart();
  await doubted;
  await until(watch, () => watch.status === 'active' && watch.state!.note === 'Here');
  expect((await fetchState(ned, presencePackage, 'mia')).note).toBe('Here');
});
