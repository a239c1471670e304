import { type CallHandler, type IncomingCall, onCall, placeCall, referMany } from '@sipwatch/call-control';
import { UserAgent } from '@sipwatch/ua-core';
import { expect, onTestFinished, test } from 'vitest';
import { ALICE as sdp } from '../../packages/call-control/test/support.js';
import { freePorts } from '../support/ports.js';
import { record } from '../support/waiting.js';
import { runSipp } from './support/sipp.js';

/** SIPp would otherwise swallow the very retransmissions that these scenarios wait for. */
const args = ['-nr'];

async function alice(serverPort: number, port?: number) {
  const account = { uri: 'sip:alice@example.com', server: `127.0.0.1:${serverPort}`, register: false };
  const ua = await UserAgent.start({
    ...account,
    probeSeconds: 0,
    keepAliveSeconds: 0,
    endpoint: { host: '127.0.0.1', port },
  });
  onTestFinished(() => ua.close());
  return ua;
}

async function callee(scenario: string) {
  const { port, done } = await runSipp(`call-${scenario}`, { args });
  return { ua: await alice(port), done };
}

/** Runs a scenario that calls alice, to its end. */
async function caller(scenario: string, handler?: CallHandler) {
  const port = await freePorts(2);
  const ua = await alice(port, port + 1);
  const calls: IncomingCall[] = [];
  if (handler) onCall(ua, (call) => (calls.push(call), handler(call)));
  const { done } = await runSipp(`call-${scenario}`, { port, remotePort: port + 1, args });
  return { trace: await done, calls };
}

test('a CANCEL that crosses the 200 is followed by ACK and BYE', async () => {
  const { ua, done } = await callee('cancel-crossing');
  const call = placeCall(ua, 'bob', { sdp });
  call.on('progress', () => void call.hangup({ reason: { protocol: 'Q.850', cause: 16 } }));
  await done;
  await expect(call.answered()).rejects.toMatchObject({ code: 'TERMINATED' });
});

test.each(['second-fork', 'repeated-2xx'])('the call outlives a %s', async (scenario) => {
  const { ua, done } = await callee(scenario);
  const call = placeCall(ua, 'bob', { sdp });
  const statuses = record(call, 'status');
  await done;
  expect([statuses.flat(), await call.ended()]).toEqual([['active', 'ended'], { by: 'remote', reasons: [] }]);
  expect(call.remoteSdp).toContain('o=sipp 1 1 ');
});

test('hold gets through glare', async () => {
  const { ua, done } = await callee('glare');
  const call = placeCall(ua, 'bob', { sdp });
  await Promise.all([
    done,
    call.hold().then(() => (expect(call.held).toEqual({ local: true, remote: false }), call.hangup())),
  ]);
});

test('reliable provisional responses get their PRACKs', async () => {
  const { ua, done } = await callee('prack-callee');
  const call = placeCall(ua, 'bob', { sdp });
  const progress = record(call, 'progress');
  await Promise.all([done, call.answered().then(() => call.hangup())]);
  expect([progress.flat(), call.remoteSdp]).toMatchObject([
    [{ status: 183 }, { status: 180 }],
    expect.stringContaining('m=audio 6000'),
  ]);
});

test('a session timer is raised, refreshed, and at last expires', async () => {
  const { ua, done } = await callee('session-timer');
  const call = placeCall(ua, 'bob', { sdp, sessionExpiresSeconds: 90 });
  await done;
  expect((await call.ended()).cause?.message).toContain('not refreshed');
});

test.each([
  ['lost-ack', 2],
  ['bye-before-ack', 1],
  ['late-cancel', 1],
  ['session-timer-caller', 1],
])('the call of %s ends well, with %i of our 200', async (scenario, copies) => {
  const { calls, trace } = await caller(scenario, (call) => call.answer({ sdp }));
  expect(trace.match(/^o=alice /gm)).toHaveLength(copies);
  expect(await Promise.all(calls.map((call) => call.ended()))).toEqual([{ by: 'remote', reasons: [] }]);
});

test('our early media waits for its PRACK', async () => {
  const { calls } = await caller('prack-caller', (call) => (call.ring({ sdp }), call.answer()));
  expect(await calls[0].answered()).toContain('m=audio 6000');
});

test('without a handler a call gets 480', async () => {
  expect((await caller('no-handler')).trace).toContain('SIP/2.0 480 ');
});

const parties = ['bill', { uri: 'joe@example.org', method: 'BYE' }] as const;

test('one REFER names many parties', async () => {
  const { ua, done } = await callee('multiple-refer');
  await referMany(ua, 'conference', parties);
  expect(await done).toContain('REFER sip:conference@example.com ');
});

test('a server without multiple REFER is a clear error', async () => {
  const { ua, done } = await callee('multiple-refer-420');
  await expect(referMany(ua, 'conference', parties, { dialect: 'draft' })).rejects.toThrow(
    /does not support multiple REFER/,
  );
  expect(await done).not.toContain('Refer-Sub');
});
