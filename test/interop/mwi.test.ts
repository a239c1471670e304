import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { watchMailbox } from '@sipwatch/mwi-client';
import { fetchState, publish, registrationPackage, type Snapshot } from '@sipwatch/ua-core';
import { Seen, writeMessage } from '../support/peer.js';
import { freePorts } from '../support/ports.js';
import { record, until } from '../support/waiting.js';
import { Kamailio } from './support/kamailio.js';
import { runSipp } from './support/sipp.js';
import { startAgent, tapWire } from './support/wire.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start({ LAB_MIN_EXPIRES: '2' })));
afterAll(() => lab.stop());

const summary = (count: number) => `Messages-Waiting: yes\r\nVoice-Message: ${count}/8 (0/2)\r\n`;
const mailbox = { event: 'message-summary', contentType: 'application/simple-message-summary' };
const shows = (watch: ReturnType<typeof watchMailbox>, count: number) =>
  until(watch, () => watch.status === 'active' && watch.state?.summaries['voice-message']?.new === count);

/** Sends requests from a bare socket, with no code of the stack's, and resolves with each response. */
async function bareSocket() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  return async (port: number, startLine: string, headers: Record<string, string | undefined>) => {
    socket.send(
      writeMessage(startLine, {
        Via: `SIP/2.0/UDP 127.0.0.1;rport;branch=z9hG4bK${Math.random()}`,
        'Max-Forwards': 70,
        ...headers,
      }),
      port,
      '127.0.0.1',
    );
    return new Seen((await once(socket, 'message'))[0], 0, { transport: 'udp', address: '', port: 0 }, () => {});
  };
}

test.each(['udp', 'tcp'] as const)(
  'over %s, two programs share an account through a restart, and old voicemail does not arrive again',
  async (transport) => {
    const account = lab.account(`shared-${transport}`, transport);
    const voicemail = await startAgent({ ...lab.account('voicemail'), register: false });
    const published = await publish(voicemail, { ...mailbox, target: account.uri, body: summary(2) });
    // The first never sees the second in a listing, and over UDP is the later one to notice the restart.
    const first = await startAgent({ ...account, probeSeconds: 3 });
    const second = await startAgent({ ...account, probeSeconds: 1 });
    const watches = [first, second].map((ua) => watchMailbox(ua));
    const arrivals = watches.map((watch) => record(watch, 'arrival'));
    const warnings = [first, second].map((ua) => record(ua, 'warning'));
    await Promise.all(watches.map((watch) => shows(watch, 2)));

    await lab.restart();
    const hasForgotten = (watch: (typeof watches)[number]) => watch.status === 'active' && !watch.state?.waiting;
    await Promise.all(watches.map((watch) => until(watch, () => hasForgotten(watch))));
    for (const count of [2, 3]) {
      await published.update(summary(count));
      await Promise.all(watches.map((watch) => shows(watch, count)));
      expect(arrivals.map(({ length }) => length)).toEqual([count - 2, count - 2]);
    }
    expect([first.status, second.status, warnings.flat()]).toEqual(['registered', 'registered', []]);
  },
);

test.each(['udp', 'tcp', 'tls', 'ws', 'wss'] as const)(
  'over %s: register, watch, survive a restart, and leave nothing behind',
  async (transport) => {
    const wire = tapWire();
    const ua = await startAgent({ ...lab.account(`alice-${transport}`, transport), probeSeconds: 1 });
    expect(ua.binding).toMatchObject({
      publicGruu: expect.stringContaining(';gr=urn:uuid:'),
      temporaryGruu: expect.stringContaining(';gr'),
    });
    const watch = watchMailbox(ua);
    expect(await watch.ready()).toMatchObject({ waiting: false });
    expect(wire.find(({ text }) => text.startsWith('SUBSCRIBE'))?.text).toContain(
      `Contact: <${ua.binding?.publicGruu}>`,
    );

    const voicemail = await startAgent({ ...lab.account('voicemail'), register: false });
    const published = await publish(voicemail, { ...mailbox, target: ua.uri, body: summary(2) });
    await shows(watch, 2);

    const doubted = until(watch, () => watch.status === 'recovering');
    await lab.restart();
    await doubted;
    await published.update(summary(3));
    await shows(watch, 3);
    expect((await fetchState(voicemail, registrationPackage, ua.uri)).registered).toBe(true);

    const { text: last } = wire.findLast(({ text }) => text.startsWith('NOTIFY') && text.includes('message-summary'))!;
    const dialog = (name: string) => new RegExp(`^${name}: (.*)`, 'm').exec(last)![1];
    await ua.close();
    expect((await voicemail.request('MESSAGE', ua.uri)).status).toBe(404);
    // Kamailio's own last word on the dialog.
    const ended = wire.findLast(({ text }) => text.startsWith('NOTIFY') && text.includes(dialog('Call-ID')));
    expect(ended?.text).toContain('Subscription-State: terminated');
  },
);

test('short grants and stale nonces are renewed without a moment of doubt', async () => {
  const short = await Kamailio.start({ LAB_MIN_EXPIRES: '2', LAB_MAX_EXPIRES: '2', LAB_NONCE_TTL: '1', LAB_202: '1' });
  onTestFinished(() => short.stop());
  const wire = tapWire();
  const ua = await startAgent({ ...short.account('alice'), expiresSeconds: 1 });
  const watch = watchMailbox(ua, undefined, { expiresSeconds: 1 });
  await watch.ready();
  const [statuses, notifies] = [record(watch, 'status'), record(watch, 'notify')];
  await until(watch, () => notifies.length === 4, ['notify']);
  expect(statuses).toEqual([]);
  for (const seen of ['SIP/2.0 423', 'SIP/2.0 202', 'stale=true'])
    expect(wire.map(({ text }) => text).join()).toContain(seen);
  await ua.close();
});

test('a wrong password names the cause', async () => {
  await expect(startAgent({ ...lab.account('alice'), password: 'wrong' })).rejects.toMatchObject({
    code: 'AUTH_FAILED',
    status: 401,
  });
});

test("two notifiers behind the lab's forking proxy give one merged mailbox", async () => {
  const open = await Kamailio.start({ LAB_AUTH: '0' });
  onTestFinished(() => open.stop());
  const send = await bareSocket();
  const notifiers = [];
  for (const count of [2, 5]) {
    const sipp = await runSipp('mwi-notifier', { port: await freePorts(), keys: { count } });
    const address = '<sip:fork1@example.com>';
    const headers = {
      From: `${address};tag=1`,
      To: address,
      'Call-ID': `r${count}`,
      CSeq: '1 REGISTER',
      Contact: `<sip:fork1@127.0.0.1:${sipp.port}>`,
    };
    expect((await send(open.port, 'REGISTER sip:example.com SIP/2.0', headers)).status).toBe(200);
    notifiers.push(sipp.done);
  }
  const watch = watchMailbox(await startAgent(open.account('alice')), 'fork1');
  await shows(watch, 7);
  expect(watch.state?.sources.map(({ summaries }) => summaries['voice-message'].new).sort()).toEqual([2, 5]);
  await watch.close();
  // Each scenario passes only if its own dialog was unsubscribed.
  await Promise.all(notifiers);
});

test('voicemail arrives once, live and across a restart of the program', async () => {
  const ua = await startAgent(lab.account('arrivals'));
  const published = await publish(ua, { ...mailbox, body: summary(1) });
  let resumeFrom: Snapshot | undefined;
  /** Goes through these counts, of which the server has the first. Returns how many were arrivals. */
  async function run(first: number, ...later: number[]) {
    await published.update(summary(first));
    const watch = watchMailbox(ua, undefined, { resumeFrom });
    const arrivals = record(watch, 'arrival');
    await shows(watch, first);
    for (const count of later) await Promise.all([published.update(summary(count)), shows(watch, count)]);
    resumeFrom = watch.snapshot();
    await watch.close();
    return arrivals.length;
  }
  expect([await run(1, 2, 1), await run(1), await run(3), await run(3)]).toEqual([1, 0, 1, 0]);
});
