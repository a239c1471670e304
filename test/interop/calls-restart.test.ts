import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { type AddressInfo, connect as connectTcp, createServer } from 'node:net';
import type { WireTrace } from '@sipwatch/ua-core';
import { expect, onTestFinished, test } from 'vitest';
import { until } from '../support/waiting.js';
import { connect } from './support/calls.js';
import { Kamailio } from './support/kamailio.js';
import { startAgent } from './support/wire.js';

/** Passes connections on to `port`, but only once `opening` has resolved. */
async function gateTo(port: number) {
  const gate = { server: '', opening: Promise.resolve() };
  const listener = createServer(async (near) => {
    near.on('error', () => {});
    await gate.opening;
    const far = connectTcp(port, '127.0.0.1').on('error', () => {});
    near.pipe(far.on('close', () => near.destroy())).pipe(near);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  gate.server = `sip:127.0.0.1:${(listener.address() as AddressInfo).port};transport=tcp`;
  return gate;
}

function nextMessage(pattern: RegExp) {
  return new Promise<void>((resolve) => {
    const listener = (trace: unknown) => pattern.test((trace as WireTrace).text) && resolve();
    subscribe('sipwatch:wire', listener);
    onTestFinished(() => void unsubscribe('sipwatch:wire', listener));
  });
}

test('a call over TCP outlasts a restart of the proxy, although one side registers later than the other', async () => {
  const lab = await Kamailio.start();
  onTestFinished(() => lab.stop());
  const gate = await gateTo(lab.port);
  const early = await startAgent(lab.account('early', 'tcp'));
  const late = await startAgent({ ...lab.account('late', 'tcp'), server: gate.server });
  const [placed, taken] = await connect(early, late);

  gate.opening = nextMessage(/^SIP\/2.0 404[^]*CSeq: \d+ UPDATE/);
  await lab.restart();
  await gate.opening;
  await until(late, () => late.status === 'registered', ['status']);
  await placed.hold();
  expect([placed.status, taken.status]).toEqual(['active', 'active']);
  await taken.hangup();
  expect((await placed.ended()).by).toBe('remote');
});
