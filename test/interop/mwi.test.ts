import { watchMailbox } from '@sipwatch/mwi-client';
import { publish, UserAgent } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/waiting.js';
import { Kamailio } from './support/kamailio.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

const summary = (count: number) => `Messages-Waiting: yes\r\nVoice-Message: ${count}/8 (0/2)\r\n`;
const mailbox = { event: 'message-summary', contentType: 'application/simple-message-summary' };

test.each(['udp', 'tcp', 'tls', 'ws', 'wss'] as const)(
  'a mailbox stays true through a restart, over %s',
  async (transport) => {
    const ua = await UserAgent.start({ ...lab.account(`alice-${transport}`, transport), probeSeconds: 1 });
    expect(ua.binding?.publicGruu).toMatch(/;gr=urn:uuid:/);
    const watch = watchMailbox(ua);
    expect(await watch.ready()).toMatchObject({ waiting: false });

    const voicemail = await UserAgent.start({ ...lab.account('voicemail'), register: false, probeSeconds: 1 });
    const published = await publish(voicemail, { ...mailbox, target: ua.uri, body: summary(2) });
    await until(watch, () => watch.state?.summaries['voice-message']?.new === 2);

    const doubted = until(watch, () => watch.status === 'recovering');
    await lab.restart();
    await doubted;
    await published.update(summary(3));
    await until(watch, () => watch.status === 'active' && watch.state?.summaries['voice-message']?.new === 3);
    await ua.close();
    await voicemail.close();
  },
);
