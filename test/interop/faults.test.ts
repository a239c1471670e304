import { expect, test } from 'vitest';
import { mwiPackage, watchMailbox } from '@sipwatch/mwi-client';
import { UserAgent, watch } from '@sipwatch/ua-core';
import { a, srv, startDns } from '../support/dns.js';
import { until } from '../support/waiting.js';
import { Kamailio } from './support/kamailio.js';

// These wait for the real 30 s probe and 32 s timeout, so they run side by side.

async function setMailboxes(lab: Kamailio, users: string[], count: number) {
  const ua = await UserAgent.start({ ...lab.account('voicemail'), register: false });
  const content = {
    headers: { Event: 'message-summary' },
    contentType: mwiPackage.accept[0],
    body: `Messages-Waiting: yes\r\nVoice-Message: ${count}/0\r\n`,
  };
  for (const user of users) expect((await ua.request('PUBLISH', user, content)).status).toBe(200);
  await ua.close();
}

const shows = (mailbox: ReturnType<typeof watchMailbox>, count: number) =>
  until(mailbox, () => mailbox.status === 'active' && mailbox.state?.summaries['voice-message']?.new === count);

test.concurrent.for(['udp', 'tcp'] as const)(
  'kill -9 under 1,000 watches over %s: all are right within 45 s',
  async (transport, context) => {
    const lab = await Kamailio.start();
    context.onTestFinished(() => lab.stop());
    const users = Array.from({ length: 1000 }, (_, index) => `u${index}`);
    await setMailboxes(lab, users, 1);
    const ua = await UserAgent.start(lab.account('alice', transport));
    context.onTestFinished(() => ua.close());
    const watches = users.map((user) => watch(ua, mwiPackage, user) as ReturnType<typeof watchMailbox>);
    await Promise.all(watches.map((mailbox) => shows(mailbox, 1)));

    await lab.restart();
    const returned = performance.now();
    await setMailboxes(lab, users, 2);
    await Promise.all(watches.map((mailbox) => shows(mailbox, 2)));
    const seconds = (performance.now() - returned) / 1000;
    console.log(`1,000 watches over ${transport} were right ${seconds.toFixed(1)} s after the server's return`);
    expect(seconds).toBeLessThan(45);
    expect(ua.endpoint.stats().watches.active).toBe(1000);
  },
);

test.concurrent.for(['udp', 'tcp'])('failover between two instances by SRV, over %s', async (transport, context) => {
  const labs = await Promise.all([Kamailio.start(), Kamailio.start()]);
  const dns = await startDns({
    [`_sip._${transport}.example.com`]: labs.map(({ port }, index) => srv(index, port, 'pbx.example.com')),
    'pbx.example.com': [a('127.0.0.1')],
  });
  context.onTestFinished(async () => void (await Promise.all([dns.close(), ...labs.map((lab) => lab.stop())])));
  await Promise.all(labs.map((lab, index) => setMailboxes(lab, ['alice'], index + 1)));
  const ua = await UserAgent.start({
    uri: 'sip:alice@example.com',
    password: 'secret',
    keepAliveSeconds: 2,
    endpoint: { dnsServers: dns.dnsServers },
  });
  context.onTestFinished(() => ua.close());
  const mailbox = watchMailbox(ua);
  await shows(mailbox, 1);
  await labs[0].kill();
  await shows(mailbox, 2);
  expect(ua.status).toBe('registered');
});
