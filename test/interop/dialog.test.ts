import { pickUpCall, placeCall } from '@sipwatch/call-control';
import { dialogPackage, type DialogWatch, waitUntilIdle, watchDialogs } from '@sipwatch/dialog-watcher';
import { fetchState, type SipError, UserAgent, watchList } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { record, until } from '../support/waiting.js';
import { Baresip } from './support/baresip.js';
import { Kamailio } from './support/kamailio.js';
import { runSipp } from './support/sipp.js';

let lab: Kamailio;
let ua: UserAgent;
beforeAll(async () => {
  lab = await Kamailio.start();
  ua = await UserAgent.start(lab.account('reception'));
});
afterAll(async () => {
  await ua.close();
  await lab.stop();
});

async function phone(user: string) {
  const started = await Baresip.start(lab, user, { answerMode: 'manual' });
  onTestFinished(() => started.stop());
  return started;
}

/** Each lamp that the watch has shown, and each call that has started or ended. */
function history(watch: DialogWatch) {
  const seen = { lamps: [] as string[], calls: [] as string[] };
  watch.on('change', ({ lamp }, previous) => lamp !== previous?.lamp && seen.lamps.push(lamp));
  watch.on('callStarted', (call) => seen.calls.push(`started ${call.remote?.uri}`));
  watch.on('callEnded', (call) => seen.calls.push(`ended ${call.remote?.uri}`));
  return seen;
}

const shows = (watch: DialogWatch, lamp: string) => until(watch, () => watch.state?.lamp === lamp);

test('calls between two baresips move both lamps', async () => {
  const [alice, bob] = await Promise.all([phone('alice'), phone('bob')]);
  const [caller, callee] = [watchDialogs(ua, 'alice'), watchDialogs(ua, 'bob')];
  const [callerSaw, calleeSaw] = [history(caller), history(callee)];
  const list = watchList(ua, dialogPackage, { uri: 'sip:friends@example.com' });
  await Promise.all([caller.ready(), callee.ready(), list.ready()]);

  await alice.command('dial', bob.uri);
  await shows(callee, 'ringing');
  const [{ pickup, callId, localTag, remoteTag }] = callee.state!.dialogs;
  // The caller matches to-tag against its own tag, and from-tag against the ringing phone's.
  await alice.printed(`From: <${alice.uri}>;tag=${pickup!.toTag}`);
  await alice.printed(`To: <${bob.uri}>;tag=${pickup!.fromTag}`);
  await alice.printed(`Call-ID: ${pickup!.callId}`);
  await alice.printed(`Contact: <${pickup!.uri}>`);

  const oneCall = watchDialogs(ua, 'bob', { call: { callId: callId!, toTag: localTag, fromTag: remoteTag } });
  const warnings = record<[SipError]>(oneCall, 'warning');
  await oneCall.ready();
  await bob.command('accept');
  await Promise.all([shows(callee, 'busy'), shows(oneCall, 'busy')]);
  expect(callee.state!.dialogs).toMatchObject([{ state: 'confirmed', direction: 'recipient', localTag, remoteTag }]);
  await until(list, () => list.members.get(bob.uri)?.state?.lamp === 'busy');

  let isFree = false;
  const callback = waitUntilIdle(ua, 'bob').then(() => (isFree = true));
  // Two fetches take longer than the wait would need if it wrongly found bob idle.
  for (const user of ['alice', 'bob']) expect((await fetchState(ua, dialogPackage, user)).lamp).toBe('busy');
  expect(isFree).toBe(false);
  await alice.command('hangup');
  await Promise.all([callback, shows(caller, 'idle'), shows(callee, 'idle')]);
  await until(oneCall, () => oneCall.status === 'closed');
  expect(warnings).toMatchObject([[{ code: 'DEGRADED', message: expect.stringContaining('489') }]]);

  // Kamailio lists the first call again in the documents of this one, which is never answered.
  await bob.command('dial', alice.uri);
  await shows(caller, 'ringing');
  await bob.command('hangup');
  await Promise.all([shows(caller, 'idle'), shows(callee, 'idle')]);
  const twice = (uri: string) => [`started ${uri}`, `ended ${uri}`, `started ${uri}`, `ended ${uri}`];
  expect(calleeSaw).toEqual({ lamps: ['idle', 'ringing', 'busy', 'idle', 'busy', 'idle'], calls: twice(alice.uri) });
  expect(callerSaw).toEqual({ lamps: ['idle', 'busy', 'idle', 'ringing', 'idle'], calls: twice(bob.uri) });
});

test("a call that rings on baresip is picked up with Kamailio's data", async () => {
  const sdp = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n';
  const desk = await phone('desk');
  await using customer = await UserAgent.start(lab.account('customer'));
  const watch = watchDialogs(ua, 'desk');
  await watch.ready();
  placeCall(customer, 'desk', { sdp }).on('replace', (call) => void call.answer({ sdp }));
  await shows(watch, 'ringing');
  const pickedUp = pickUpCall(ua, watch.state!.dialogs[0], { sdp });
  expect(await pickedUp.answered()).toContain('m=audio');
  await desk.next('CALL_CLOSED');
  await shows(watch, 'idle');
  await pickedUp.hangup();
});

test('a notifier that takes the filter, and skips a partial document', async () => {
  const { port, done } = await runSipp('dialog-partial');
  await using direct = await UserAgent.start({
    uri: 'sip:alice@example.com',
    server: `127.0.0.1:${port}`,
    register: false,
  });
  const watch = watchDialogs(direct, 'bob', { call: { callId: 'c1@host', toTag: 'l1', fromTag: 'r1' } });
  const [statuses, changed, ended] = ['status', 'callChanged', 'callEnded'].map((name) => record(watch, name));
  await done;
  expect(statuses.map(([status]) => status)).toEqual(['active', 'recovering', 'active', 'closed']);
  expect(changed).toMatchObject([
    [{ state: 'confirmed', held: true, remote: { displayName: 'Carol' } }, { state: 'early' }],
  ]);
  expect(ended).toMatchObject([[{ callId: 'c1@host' }, { cause: 'remote-bye' }]]);
});
