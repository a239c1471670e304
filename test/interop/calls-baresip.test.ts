import { pickUpCall, placeCall } from '@sipwatch/call-control';
import { watchDialogs } from '@sipwatch/dialog-watcher';
import { UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { record, until } from '../support/waiting.js';
import { Baresip, type BaresipOptions } from './support/baresip.js';
import { connect, next, nextCall, sdp } from './support/calls.js';
import { Kamailio, type LabTransport } from './support/kamailio.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

// Each test has users of its own, since a killed baresip leaves its binding behind.
async function user(name: string, transport?: LabTransport, options?: Partial<UserAgentOptions>) {
  const ua = await UserAgent.start({ ...lab.account(name, transport), ...options });
  onTestFinished(() => ua.close());
  return ua;
}

async function phone(name: string, options?: BaresipOptions) {
  const baresip = await Baresip.start(lab, name, options);
  onTestFinished(() => baresip.stop());
  return baresip;
}

test.each(['udp', 'tcp', 'tls', 'ws'] as const)(
  'we call baresip, hold, send a digit and hang up, over %s',
  async (transport) => {
    const bob = await phone(`bob-${transport}`);
    const call = placeCall(await user(`alice-${transport}`, transport), bob.uri, { sdp });
    expect(await call.answered()).toMatch(/m=audio \d+ RTP\/AVP 0/);
    await bob.next('CALL_ESTABLISHED');
    await call.hold();
    expect(call.remoteSdp).toContain('a=recvonly');
    await call.resume();
    expect(call.remoteSdp).toContain('a=sendrecv');
    await call.sendDtmf('5');
    expect((await bob.next('CALL_DTMF_START')).param).toBe('5');
    await call.hangup();
    await bob.next('CALL_CLOSED');
  },
);

test('baresip calls us, holds, resumes and hangs up', async () => {
  const [alice, bob] = await Promise.all([user('callee'), phone('caller')]);
  const ringing = nextCall(alice);
  // The lab routes only the methods that a REGISTER has named.
  await alice.refresh();
  await bob.command('dial', alice.uri);
  const call = await ringing;
  expect([call.from, call.assertedIdentity]).toEqual([bob.uri, undefined]);
  call.ring();
  await bob.next('CALL_RINGING');
  await call.answer({ sdp });
  await bob.next('CALL_ESTABLISHED');
  for (const [command, remote] of [
    ['hold', true],
    ['resume', false],
  ] as const) {
    const changed = next(call, 'hold');
    const from = bob.output.length;
    await bob.command(command);
    expect(await changed).toEqual({ local: false, remote });
    await bob.printed(/SIP\/2.0 200 OK[^]*\nACK /, from);
  }
  await bob.command('hangup');
  expect(await call.ended()).toEqual({ by: 'remote', reasons: [] });
});

test('a ringing call is cancelled or refused by either side', async () => {
  const [alice, bob] = await Promise.all([user('fickle'), phone('slow', { answerMode: 'manual' })]);
  const cancelled = placeCall(alice, bob.uri, { sdp });
  await until(cancelled, () => cancelled.status === 'ringing');
  await cancelled.hangup();
  await bob.next('CALL_CLOSED');

  const refused = placeCall(alice, bob.uri, { sdp });
  await until(refused, () => refused.status === 'ringing');
  await bob.command('hangup');
  await expect(refused.answered()).rejects.toMatchObject({ code: 'BUSY', status: 486 });
  await bob.next('CALL_CLOSED');

  const ringing = nextCall(alice);
  await alice.refresh();
  await bob.command('dial', alice.uri);
  (await ringing).reject(603);
  expect((await bob.next('CALL_CLOSED')).param).toMatch(/^603/);
});

test('we transfer baresip to a third party', async () => {
  const [alice, bob, carol] = await Promise.all([user('transferor'), phone('transferee'), user('target')]);
  const call = placeCall(alice, bob.uri, { sdp });
  const ringing = nextCall(carol);
  await carol.refresh();
  const statuses: number[] = [];
  const transfer = call.transfer(carol.uri, { onProgress: ({ status }) => statuses.push(status) });
  const arrived = await ringing;
  await arrived.answer({ sdp });
  await transfer;
  expect([arrived.from, statuses[0], statuses.at(-1), call.status]).toEqual([bob.uri, 100, 200, 'ended']);
  await Promise.all([call.hangup(), arrived.hangup()]);
});

test('baresip transfers us to another baresip', async () => {
  const [alice, bob, carol] = await Promise.all([user('moved'), phone('mover'), phone('destination')]);
  const call = placeCall(alice, bob.uri, { sdp });
  const asked = next(call, 'transfer');
  await bob.next('CALL_ESTABLISHED');
  await bob.command('transfer', carol.uri);
  const onward = (await asked).accept({ sdp });
  await onward.answered();
  expect((await carol.next('CALL_ESTABLISHED')).peeruri).toBe(alice.uri);
  expect((await bob.next('CALL_CLOSED')).param).toMatch(/transfer/i);
  expect((await call.ended()).by).toBe('remote');
  await onward.hangup();
});

test('an attended transfer goes through Kamailio, by GRUU', async () => {
  const [alice, bob, carol] = await Promise.all([user('attendant'), user('customer', 'tcp'), user('expert')]);
  const [first, bobsFirst] = await connect(alice, bob);
  await first.hold();
  const [second, carolsFirst] = await connect(alice, carol);
  const [asked, replacing] = [next(bobsFirst, 'transfer'), next(carolsFirst, 'replace')];
  const transfer = first.transfer(second);
  const request = await asked;
  expect([request.attended, request.request.headers.has('target-dialog')]).toEqual([true, true]);
  const joined = request.accept({ sdp });
  await (await replacing).answer({ sdp });
  await transfer;
  await Promise.all([first, second, bobsFirst, carolsFirst].map((call) => call.ended()));
  expect([joined.status, (await replacing).from]).toEqual(['active', bob.uri]);
});

test('a ringing call that the dialog event reported is picked up', async () => {
  const [caller, desk, colleague] = await Promise.all([
    user('visitor'),
    phone('desk', { answerMode: 'manual' }),
    user('colleague'),
  ]);
  const watch = watchDialogs(colleague, desk.uri);
  await watch.ready();
  const call = placeCall(caller, desk.uri, { sdp });
  call.on('replace', (replacement) => void replacement.answer({ sdp }));
  const ringing = () => watch.state?.dialogs.find(({ pickup }) => pickup);
  await until(watch, ringing);
  const statuses = record(call, 'status');
  await pickUpCall(colleague, ringing()!, { sdp }).answered();
  await desk.next('CALL_CLOSED');
  expect(statuses.at(-1)).toEqual(['ended']);
});
