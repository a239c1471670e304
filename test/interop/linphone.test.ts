// Linphone 5.1 through the Kamailio lab, which gives GRUUs. The lab routes only the methods that a REGISTER has named,
// so `refresh()` after a new handler waits until it knows of that.

import { placeCall } from '@sipwatch/call-control';
import { type Message, onMessage, onReceipt, onTyping, sendMessage, setTyping } from '@sipwatch/messaging';
import { publishPresence } from '@sipwatch/presence-watcher';
import type { UserAgent, UserAgentOptions } from '@sipwatch/ua-core';
import { EventEmitter, on } from 'node:events';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connect, next, nextCall, sdp } from './support/calls.js';
import { Kamailio } from './support/kamailio.js';
import { Linphone } from './support/linphone.js';
import { startAgent } from './support/wire.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start({ LAB_GRUU: '1' })));
afterAll(() => lab.stop());

// Each test has users of its own, since a killed Linphone leaves its binding behind.
function user(name: string, options?: Partial<UserAgentOptions>) {
  return startAgent({ ...lab.account(name), ...options });
}

async function phone(name: string) {
  const linphone = await Linphone.start(lab, name);
  onTestFinished(() => linphone.stop());
  return linphone;
}

/** Listens from now on, and gives a function that takes what came next. */
async function queueOf<T>(ua: UserAgent, listen: (ua: UserAgent, listener: (value: T) => void) => unknown) {
  const emitter = new EventEmitter();
  const values = on(emitter, 'value');
  listen(ua, (value) => void emitter.emit('value', value));
  await ua.refresh();
  return async () => (await values.next()).value[0] as T;
}

/** Our end of a call to Linphone, once that has set it up as its call `number`. */
async function callTo(ua: UserAgent, linphone: Linphone, number = 0) {
  const call = placeCall(ua, linphone.uri, { sdp });
  await call.answered();
  await linphone.next('call', number, 'StreamsRunning');
  expect(call.response!.headers.get('contact')).toMatch(/;gr=/);
  return call;
}

async function callFrom(linphone: Linphone, ua: UserAgent, number = 0) {
  const ringing = nextCall(ua);
  await ua.refresh();
  linphone.command('call', ua.uri);
  const call = await ringing;
  await call.answer({ sdp });
  await linphone.next('call', number, 'StreamsRunning');
  expect(call.request.headers.get('contact')).toMatch(/;gr=/);
  return call;
}

describe('messages', () => {
  test.each([
    ['plain', 'sip:plain@example.com'],
    ['named', '"Zoë Smith" <sip:named@example.com>'],
  ])('Linphone reads the CPIM and typing of a %s account, and sends both receipts', async (name, uri) => {
    const [alice, bob] = await Promise.all([user(name, { uri }), phone(`reader-${name}`)]);
    const nextReceipt = await queueOf(alice, onReceipt);
    const result = await sendMessage(alice, bob.uri, 'Grüße, 世界', { receipts: ['delivery', 'display'] });
    expect([result.cpim, result.id]).toEqual([true, result.messageId]);
    expect(await bob.next('message')).toEqual(['message', name, 'Grüße, 世界']);
    expect(await nextReceipt()).toMatchObject({ from: bob.uri, messageId: result.id, status: 'delivered' });
    bob.command('read');
    expect(await nextReceipt()).toMatchObject({ messageId: result.id, status: 'displayed' });
    setTyping(alice, bob.uri, true);
    await bob.next('typing', 'active');
    setTyping(alice, bob.uri, false);
    await bob.next('typing', 'idle');
  });

  test('the receipts that it sends for a plain message match the id of the result', async () => {
    const [alice, bob] = await Promise.all([user('bare'), phone('acknowledger')]);
    const nextReceipt = await queueOf(alice, onReceipt);
    const result = await sendMessage(alice, bob.uri, 'Lunch?');
    expect([result.cpim, result.messageId]).toEqual([false, undefined]);
    expect(await nextReceipt()).toMatchObject({ messageId: result.id, status: 'delivered' });
    bob.command('read');
    expect(await nextReceipt()).toMatchObject({ messageId: result.id, status: 'displayed' });
  });

  test('we read its CPIM and typing, and it takes both receipts', async () => {
    const [alice, bob] = await Promise.all([user('inbox', { displayName: 'Alice Smith' }), phone('writer')]);
    const [nextMessage, nextTyping] = [await queueOf<Message>(alice, onMessage), await queueOf(alice, onTyping)];
    bob.command('cpim', alice.uri);
    bob.command('type', alice.uri);
    expect(await nextTyping()).toMatchObject({ from: bob.uri, state: 'active' });
    bob.command('message', alice.uri, 'Ça va? 你好');
    const message = await nextMessage();
    expect(message).toMatchObject({ from: bob.uri, text: 'Ça va? 你好', cpim: { to: [{ uri: alice.uri }] } });
    expect(await nextTyping()).toMatchObject({ state: 'idle' });
    await bob.next('sent', 'DeliveredToUser');
    expect(await message.report('displayed')).toBe(true);
    await bob.next('sent', 'Displayed');
  });

  test('it reads a message inside a call', async () => {
    const [alice, bob] = await Promise.all([user('talker'), phone('listener')]);
    const call = await callTo(alice, bob);
    await sendMessage(alice, call, 'The code is 4711');
    expect(await bob.next('message')).toEqual(['message', 'talker', 'The code is 4711']);
  });
});

test('it watches the presence that we publish', async () => {
  const [alice, bob] = await Promise.all([user('buddy'), phone('watcher')]);
  const publication = await publishPresence(alice, { basic: 'open', activities: ['meeting'], note: 'Until three' });
  bob.command('watch', alice.uri);
  await bob.next('presence', 'buddy', 'open', 'meeting', 'Until three');
  await publication.update({ basic: 'closed' });
  await bob.next('presence', 'buddy', 'closed');
});

describe('calls', () => {
  test('either side holds and resumes', async () => {
    const [alice, bob] = await Promise.all([user('holder'), phone('held')]);
    const call = await callTo(alice, bob);
    await call.hold();
    await bob.next('call', 0, 'PausedByRemote');
    await call.resume();
    await bob.next('call', 0, 'StreamsRunning');
    for (const [command, remote, state] of [
      ['hold', true, 'Paused'],
      ['resume', false, 'StreamsRunning'],
    ] as const) {
      const changed = next(call, 'hold');
      bob.command(command, 0);
      expect(await changed).toEqual({ local: false, remote });
      await bob.next('call', 0, state);
    }
    bob.command('hangup', 0);
    expect((await call.ended()).by).toBe('remote');
  });

  test('we transfer it, blind', async () => {
    const [alice, bob, carol] = await Promise.all([user('sender'), phone('sent'), user('receiver')]);
    const call = await callTo(alice, bob);
    const ringing = nextCall(carol);
    await carol.refresh();
    const transfer = call.transfer(carol.uri);
    const arrived = await ringing;
    await Promise.all([arrived.answer({ sdp }), transfer]);
    expect([arrived.from, call.status]).toEqual([bob.uri, 'ended']);
    expect(call.lastTransfer).toEqual({ outcome: 'answered', status: 200 });
    await bob.next('call', 1, 'StreamsRunning', 'receiver');
  });

  test('we transfer it, attended', async () => {
    const [alice, bob, carol] = await Promise.all([user('attendant'), phone('customer'), user('expert')]);
    const first = await callFrom(bob, alice);
    await first.hold();
    const [second, carolsFirst] = await connect(alice, carol);
    const replacing = next(carolsFirst, 'replace');
    const transfer = first.transfer(second);
    const joined = await replacing;
    await Promise.all([joined.answer({ sdp }), transfer, first.ended(), second.ended()]);
    expect([joined.from, joined.status, first.lastTransfer?.outcome]).toEqual([bob.uri, 'active', 'answered']);
    await bob.next('call', 1, 'StreamsRunning', 'expert');
  });

  test('it transfers us, blind', async () => {
    const [alice, bob, carol] = await Promise.all([user('moved'), phone('mover'), user('destination')]);
    const call = await callTo(alice, bob);
    const [asked, ringing] = [next(call, 'transfer'), nextCall(carol)];
    await carol.refresh();
    bob.command('transfer', 0, carol.uri);
    const request = await asked;
    expect([request.target, request.attended]).toEqual([carol.uri, false]);
    const onward = request.accept({ sdp });
    await Promise.all([(await ringing).answer({ sdp }), onward.answered()]);
    await bob.next('transfer', 0, 'Connected');
    expect((await call.ended()).by).toBe('remote');
  });

  test('it transfers us to another Linphone, attended', async () => {
    const [alice, bob, carol] = await Promise.all([user('client'), phone('secretary'), phone('boss')]);
    const call = await callTo(alice, bob);
    bob.command('hold', 0);
    await bob.next('call', 0, 'Paused');
    bob.command('call', carol.uri);
    await Promise.all([bob.next('call', 1, 'StreamsRunning'), carol.next('call', 0, 'StreamsRunning')]);
    const asked = next(call, 'transfer');
    bob.command('join', 0, 1);
    const request = await asked;
    expect(request.attended).toBe(true);
    const onward = request.accept({ sdp });
    await Promise.all([carol.next('call', 1, 'StreamsRunning', 'client'), carol.next('call', 0, 'End')]);
    await bob.next('transfer', 0, 'Connected');
    expect([(await call.ended()).by, onward.status]).toEqual(['remote', 'active']);
  });

  test('it transfers its caller to us, attended', async () => {
    const [alice, bob, carol] = await Promise.all([user('specialist'), phone('operator'), phone('enquirer')]);
    carol.command('call', bob.uri);
    await bob.next('call', 0, 'StreamsRunning');
    bob.command('hold', 0);
    await bob.next('call', 0, 'Paused');
    const consultation = await callFrom(bob, alice, 1);
    const replacing = next(consultation, 'replace');
    bob.command('join', 0, 1);
    const joined = await replacing;
    await Promise.all([joined.answer({ sdp }), consultation.ended()]);
    expect(joined.from).toBe(carol.uri);
    await carol.next('call', 1, 'StreamsRunning', 'specialist');
  });
});
