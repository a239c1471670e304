// The lab only proxies a SUBSCRIBE to a user whose name starts with `fork`.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { EventEmitter, once } from 'node:events';
import { type IncomingCall, onCall, pickUpCall, placeCall } from '@sipwatch/call-control';
import { dialogPackage, serveDialogs, watchDialogs } from '@sipwatch/dialog-watcher';
import { serveMailbox, watchMailbox } from '@sipwatch/mwi-client';
import {
  askAuthorizer,
  authorizeWatchers,
  servePresence,
  watchPresence,
  watchWatchers,
} from '@sipwatch/presence-watcher';
import { fetchState, UserAgent, type UserAgentOptions, type WireTrace } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { ALICE as sdp } from '../../packages/call-control/test/support.js';
import { record, until } from '../support/waiting.js';
import { Baresip } from './support/baresip.js';
import { Kamailio } from './support/kamailio.js';
import { Linphone } from './support/linphone.js';
import { runSipp } from './support/sipp.js';

let lab: Kamailio;
/** For SIPp, whose scenarios have no passwords. */
let openLab: Kamailio;
beforeAll(async () => {
  lab = await Kamailio.start();
  openLab = await Kamailio.start({ LAB_AUTH: '0' });
});
afterAll(() => Promise.all([lab.stop(), openLab.stop()]));

const authorize = () => 'allow' as const;

async function agent(user: string, options: Partial<UserAgentOptions> = {}) {
  const ua = await UserAgent.start({ ...lab.account(user), ...options });
  onTestFinished(() => ua.close());
  return ua;
}

/** Gives a function that waits until the NOTIFY with a CSeq has been answered. */
function answeredNotifies() {
  const news = new EventEmitter();
  let highest = 0;
  const listener = (trace: unknown) => {
    const cseq = /^SIP\/2.0 200 [^]*\nCSeq: *(\d+) NOTIFY/.exec((trace as WireTrace).text)?.[1];
    highest = Math.max(highest, Number(cseq ?? 0));
    news.emit('news');
  };
  subscribe('sipwatch:wire', listener);
  onTestFinished(() => void unsubscribe('sipwatch:wire', listener));
  return async (cseq: number) => {
    while (highest < cseq) await once(news, 'news');
  };
}

/** Resolves once the registrar knows that `ua` takes calls. `coming` is the first, ringing. */
async function ringing(ua: UserAgent) {
  const coming = new Promise<IncomingCall>((resolve) => onCall(ua, (call) => resolve((call.ring(), call))));
  await ua.refresh();
  return { coming };
}

test('baresip shows our presence', async () => {
  const ua = await agent('forkanna');
  const mine = await servePresence(ua, { basic: 'open' }, { authorize });
  await using phone = await Baresip.start(lab, 'erin', { contacts: [`<${ua.uri}>;presence=p2p`] });
  // It prints a status only when that changes, so it first has to have one.
  await phone.printed(/200 OK[^#]*CSeq: \d+ NOTIFY/);
  expect(mine.subscribers).toMatchObject([{ from: phone.uri, status: 'active' }]);
  await mine.update({ basic: 'open', activities: ['on-the-phone'] });
  await phone.printed(/forkanna@example\.com> changed status from .*Online.* to .*Busy/);
  await mine.update({ basic: 'closed' });
  await phone.printed(/changed status from .*Busy.* to .*Offline/);
});

test('Linphone shows our presence once it is allowed', async () => {
  const ua = await agent('forkbert');
  const mine = await servePresence(ua, { basic: 'open', note: 'Tea & cake' }, { authorize: () => 'pending' });
  await using phone = await Linphone.start(lab, 'lin');
  const asked = once(mine as never, 'subscriber');
  phone.command('watch', ua.uri);
  await asked;
  mine.decide(phone.uri, 'allow');
  expect((await phone.next('presence', 'forkbert', 'open')).at(-1)).toBe('Tea & cake');
  await mine.update({ basic: 'closed' });
  await phone.next('presence', 'forkbert', 'closed');
});

test('SIPp follows our mailbox, with rates and entity-tags', async () => {
  const voice = (count: number) => ({ summaries: { 'voice-message': { new: count, old: 8 } } });
  const mine = await serveMailbox(await agent('forkmail', openLab.account('forkmail')), voice(2), { authorize });
  const answered = answeredNotifies();
  const { done } = await runSipp('serve-mailbox', { remotePort: openLab.port, args: ['-s', 'forkmail'] });
  await Promise.race([done, answered(1)]);
  await mine.update({ ...voice(3), messages: [{ headers: { subject: 'Three' } }] });
  await mine.update({ ...voice(4), messages: [{ headers: { subject: 'Four' } }] });
  await done;
  expect(mine.subscribers).toEqual([]);
});

test("SIPp follows a call's documents", async () => {
  const ua = await agent('forkdesk', openLab.account('forkdesk'));
  const caller = await agent('caller', openLab.account('caller'));
  const mine = await serveDialogs(ua, { authorize });
  const answered = answeredNotifies();
  const { done } = await runSipp('serve-dialogs', { remotePort: openLab.port, args: ['-s', 'forkdesk'] });
  const reached = (cseq: number) => Promise.race([done, answered(cseq)]);
  await reached(1);
  const { coming } = await ringing(ua);
  const placed = placeCall(caller, 'forkdesk', { sdp });
  const call = await coming;
  const steps = [() => call.answer({ sdp }), () => call.hold(), () => placed.hangup(), () => mine.close()];
  for (const [index, step] of steps.entries()) {
    await reached(index + 2);
    await step();
  }
  expect(await done).toContain(`call-id="${call.id}"`);
});

test('two of our agents under one address give one merged lamp', async () => {
  const [desk, mobile, other, watcher] = await Promise.all(
    ['forkpair', 'forkpair', 'other', 'lamp'].map((user) => agent(user)),
  );
  await Promise.all([serveDialogs(desk, { authorize }), serveDialogs(mobile, { authorize })]);
  onCall(other, (call) => call.answer({ sdp }));
  await other.refresh();
  const watch = watchDialogs(watcher, 'forkpair');
  expect((await watch.ready()).lamp).toBe('idle');
  const statuses = record(watch, 'status');
  const calls = [desk, mobile].map((ua) => placeCall(ua, 'other', { sdp }));
  await until(watch, () => watch.state!.dialogs.length === 2);
  expect(new Set(watch.state!.dialogs.map(({ notifier }) => notifier)).size).toBe(2);
  await calls[0].hangup();
  await until(watch, () => watch.state!.dialogs.length === 1);
  expect([watch.state!.lamp, (await fetchState(watcher, dialogPackage, 'forkpair')).lamp]).toEqual(['busy', 'busy']);
  await calls[1].hangup();
  await until(watch, () => watch.state!.lamp === 'idle');
  expect(statuses).toEqual([]);
});

test('a colleague who may see our calls picks one up', async () => {
  const [desk, caller, colleague] = await Promise.all(['forkpick', 'caller', 'colleague'].map((user) => agent(user)));
  await serveDialogs(desk, { authorize: () => ({ decision: 'allow', show: 'calls' }) });
  const watch = watchDialogs(colleague, 'forkpick');
  const { coming } = await ringing(desk);
  placeCall(caller, 'forkpick', { sdp }).on('replace', (next) => void next.answer({ sdp }));
  await watch.ready();
  await until(watch, () => watch.state!.dialogs[0]?.pickup !== undefined);
  await pickUpCall(colleague, watch.state!.dialogs[0], { sdp }).answered();
  expect((await (await coming).ended()).by).toBe('remote');
  await until(watch, () => watch.state!.lamp === 'idle');
});

test.each(['udp', 'tcp', 'tls', 'ws'] as const)(
  'over %s, our watch passes a challenge and outlives a restart of the notifier',
  async (transport) => {
    const user = `forkbox${transport}`;
    const start = async (count: number) => {
      const ua = await agent(user, lab.account(user, transport));
      const challenge = { password: () => 'secret' };
      await serveMailbox(ua, { summaries: { 'voice-message': { new: count } } }, { authorize, challenge });
      return ua;
    };
    const first = await start(1);
    const watch = watchMailbox(await agent('phone'), user);
    const statuses = record(watch, 'status');
    await watch.ready();
    for (let round = 0; round < 3; round++) await watch.refresh();
    await first.close();
    await start(2);
    await until(watch, () => watch.status === 'active' && watch.state!.summaries['voice-message'].new === 2);
    expect(statuses.map(([status]) => status)).toEqual(['active', 'recovering', 'active']);
  },
);

test("a presence agent asks the user's own agent, and shows the owner who watches", async () => {
  const [server, owner, bob, eve] = await Promise.all(['forkhost', 'owner', 'bob', 'eve'].map((user) => agent(user)));
  await authorizeWatchers(owner, ({ from }) => from === 'sip:bob@example.org');
  // The lab lets nobody write another local user in From.
  const ask = ({ from, target }: { from: string; target: string }) =>
    askAuthorizer(server, { from: from.replace('.com', '.org'), target }, 'owner');
  await servePresence(
    server,
    { basic: 'open' },
    { authorize: (request) => (request.isOwner ? 'allow' : ask(request)) },
  );
  expect((await watchPresence(bob, 'forkhost').ready()).basic).toBe('open');
  await expect(watchPresence(eve, 'forkhost').ready()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  const { watchers } = await watchWatchers(await agent('forkhost', { register: false })).ready();
  expect(watchers).toMatchObject([{ uri: bob.uri, status: 'active', package: 'presence' }]);
});
