import { EventEmitter, on } from 'node:events';
import { type Message, onMessage, onReceipt, onTyping, sendMessage, setTyping } from '@sipwatch/messaging';
import { UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { freePorts } from '../support/ports.js';
import { Baresip } from './support/baresip.js';
import { Kamailio } from './support/kamailio.js';
import { runSipp } from './support/sipp.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

async function start(options: UserAgentOptions) {
  const ua = await UserAgent.start(options);
  onTestFinished(() => ua.close());
  return ua;
}

/** Gives a function that takes the next thing that `listen` hears on `ua`. */
function queue<T>(ua: UserAgent, listen: (ua: UserAgent, listener: (item: T) => void) => unknown) {
  const events = new EventEmitter();
  const items = on(events, 'item');
  listen(ua, (item) => void events.emit('item', item));
  return async () => (await items.next()).value[0] as T;
}

test('with baresip: non-Latin text both ways, and what it does not support degrades', async () => {
  const ua = await start(lab.account('alice'));
  const nextMessage = queue<Message>(ua, onMessage);
  const phone = await Baresip.start(lab, 'bob', { contacts: [`<${ua.uri}>`] });
  onTestFinished(() => phone.stop());

  await phone.command('message', 'Привет, 世界');
  expect(await nextMessage()).toMatchObject({ from: phone.uri, contentType: 'text/plain', text: 'Привет, 世界' });

  expect(await sendMessage(ua, 'bob', 'Γειά σου, مرحبا 🙂')).toMatchObject({ status: 200, delivered: true });
  // With no user interface loaded, its trace is where the text shows.
  await phone.printed('Content-Length: 32\r\n\r\nΓειά σου, مرحبا 🙂');

  expect(await sendMessage(ua, 'bob', 'こんにちは', { receipts: ['delivery'] })).toMatchObject({
    status: 200,
    cpim: false,
  });
  await phone.printed('Content-Length: 15\r\n\r\nこんにちは');

  const nextWarning = queue(ua, (_, listener) => ua.on('warning', listener));
  setTyping(ua, 'bob', true);
  expect(await nextWarning()).toMatchObject({ code: 'DEGRADED', status: 415 });
});

test.each(['udp', 'tcp', 'tls', 'wss'] as const)('typing, order, size and receipts, over %s', async (transport) => {
  const carol = await start(lab.account(`carol-${transport}`, transport));
  const dave = await start(lab.account(`dave-${transport}`, transport));
  const [nextMessage, nextTyping, nextReceipt] = [
    queue<Message>(dave, onMessage),
    queue(dave, onTyping),
    queue(carol, onReceipt),
  ];
  // The lab routes only the methods that a REGISTER has named.
  await Promise.all([carol.refresh(), dave.refresh()]);

  setTyping(carol, dave.uri, true);
  expect(await nextTyping()).toEqual({ from: carol.uri, state: 'active' });
  const { messageId } = await sendMessage(carol, dave.uri, 'שלום', { receipts: ['delivery', 'display'] });
  expect(await nextTyping()).toEqual({ from: carol.uri, state: 'idle' });
  await (await nextMessage()).report('displayed');
  expect([await nextReceipt(), await nextReceipt()]).toMatchObject([
    { from: dave.uri, messageId, status: 'delivered' },
    { from: dave.uri, messageId, status: 'displayed' },
  ]);

  const bodies = [
    Buffer.from('1'),
    Buffer.from('я'.repeat(2000)),
    Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)),
  ];
  await Promise.all(bodies.map((body) => sendMessage(carol, dave.uri, body)));
  for (const body of bodies) expect((await nextMessage()).body).toEqual(body);
});

test('through Kamailio: an im: URI, an unknown user, and a handler that refuses', async () => {
  const erin = await start(lab.account('erin'));
  const frank = await start(lab.account('frank'));
  onMessage(frank, ({ text }) => ({ status: Number(text) }));
  await frank.refresh();
  expect(await sendMessage(erin, 'im:frank@example.com', '202')).toMatchObject({ status: 202, delivered: false });
  await expect(sendMessage(erin, 'frank', '603')).rejects.toMatchObject({ code: 'FORBIDDEN', status: 603 });
  await expect(sendMessage(erin, 'nobody', 'hi')).rejects.toMatchObject({ code: 'NOT_FOUND', status: 404 });
});

test('a gateway that refuses CPIM gets plain text, and its 202 is not delivery', async () => {
  const { port, done } = await runSipp('message-store');
  const ua = await start({ uri: 'sip:alice@example.com', server: `127.0.0.1:${port}`, register: false });
  const result = await sendMessage(ua, 'bob', 'call me', { receipts: ['display'] });
  expect(result).toMatchObject({ status: 202, delivered: false, cpim: false });
  await done;
});

test('a forwarded message from a trusted peer has its history and identity, and the history goes back', async () => {
  const port = await freePorts(2);
  const ua = await start({
    uri: 'sip:alice@example.com',
    server: `127.0.0.1:${port + 1}`,
    register: false,
    trustedPeers: ['127.0.0.1'],
    endpoint: { host: '127.0.0.1', port },
  });
  const nextMessage = queue<Message>(ua, onMessage);
  await (
    await runSipp('message-forwarded', { port: port + 1, remotePort: port })
  ).done;
  expect(await nextMessage()).toMatchObject({
    text: 'call me\r\n',
    assertedIdentity: { tel: { uri: 'tel:+15550100' } },
    forwarding: { originalTarget: 'sip:desk@example.com', lastDiverting: { reason: 'no-answer' } },
  });
});
