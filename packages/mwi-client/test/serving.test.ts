import { serveMailbox, type ServeMailboxOptions } from '@sipwatch/mwi-client';
import { expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { subscribed } from '../../../test/support/subscriber.js';

const voice = (count: number) => ({ summaries: { 'voice-message': { new: count, old: 8 } } });

async function mailbox(options: Partial<ServeMailboxOptions> = {}) {
  const stage = await scene();
  const first = { ...voice(2), messages: [{ headers: { from: 'before' } }] };
  const mine = await stage.world.finish(serveMailbox(stage.ua, first, { authorize: () => 'allow', ...options }));
  return { ...stage, mine, phone: await subscribed(stage.peer, 'message-summary') };
}

test('writes the summary of RFC 3842', async () => {
  const { world, mine, phone } = await mailbox();
  const summaries = { 'Voice-Message': { old: 2 ** 40, urgentOld: 1 }, 'fax-message': {} };
  await mine.update({ account: 'sip:*97@example.com', summaries });
  await world.advance(1000);
  expect(phone.bodies).toEqual([
    'Messages-Waiting: yes\r\nVoice-Message: 2/8 (0/0)\r\n',
    'Messages-Waiting: no\r\nMessage-Account: sip:*97@example.com\r\nVoice-Message: 0/4294967295 (0/1)\r\nFax-Message: 0/0 (0/0)\r\n',
  ]);
});

test('describes each new message once, to those who were subscribed, and its text stays text', async () => {
  const { world, peer, mine, phone } = await mailbox();
  await mine.update({ ...voice(3), messages: [{ headers: { 'message-id': '1', 'x-pin': '1234' } }] });
  await mine.update({ ...voice(4), messages: [{ headers: { Subject: 'Hi\r\n\r\nMessages-Waiting: no' } }] });
  const late = await subscribed(peer, 'message-summary');
  await world.advance(1000);
  await phone.subscribe();
  const counts = 'Messages-Waiting: yes\r\nVoice-Message: 4/8 (0/0)\r\n';
  expect(phone.bodies.slice(1)).toEqual([
    `${counts}\r\nMessage-ID: 1\r\n\r\nSubject: Hi Messages-Waiting: no\r\n`,
    counts,
  ]);
  expect(late.bodies).toEqual([counts]);
});

test('describes only the headers that are chosen, of the 20 newest messages', async () => {
  const { world, mine, phone } = await mailbox({ messageHeaders: ['X-Id'] });
  const messages = Array.from({ length: 30 }, (_, index) => ({ headers: { 'x-id': String(index), from: 'bob' } }));
  await mine.update({ ...voice(32), messages });
  await world.advance(1000);
  expect(
    phone.last.body
      .split('\r\n\r\n')
      .slice(1)
      .map((block) => block.trim()),
  ).toEqual(Array.from({ length: 20 }, (_, index) => `X-ID: ${index + 10}`));
});

test('one who is blocked sees an empty mailbox', async () => {
  const { phone } = await mailbox({ authorize: () => 'block' });
  expect(phone.bodies).toEqual(['Messages-Waiting: no\r\nVoice-Message: 0/0 (0/0)\r\n']);
});

test.each([
  [undefined, /must be a plain object/],
  [{ new: 2 }, /no field "new"/],
  [{ waiting: 'yes' }, /true or false/],
  [{ summaries: { voice: {} } }, /not one of the classes/],
  [{ summaries: { 'voice-message': { new: -1 } } }, /whole number/],
  [{ summaries: { 'voice-message': { new: '2' } } }, /whole number/],
  [{ account: 'sip:a@b\r\nX: y' }, /must be a URI/],
  [{ ...voice(9), messages: [{ from: 'bob' }] }, /headers of a message/],
])('%j is refused, and the state stays', async (given, message) => {
  const { mine, phone } = await mailbox();
  await expect(mine.update(given as never)).rejects.toThrow(message);
  await phone.subscribe();
  expect(phone.last.body).toBe(phone.bodies[0]);
});

test('one who is blocked still gets Message-Account', async () => {
  const { world, mine, phone } = await mailbox();
  await mine.update({ ...voice(3), account: 'sip:*97@example.com' });
  mine.decide('bob', 'block');
  await world.advance(1000);
  expect(phone.last.body).toBe(
    'Messages-Waiting: no\r\nMessage-Account: sip:*97@example.com\r\nVoice-Message: 0/0 (0/0)\r\n',
  );
});

test('a first NOTIFY that has had to wait its turn describes no message', async () => {
  const { world, peer, mine, phone } = await mailbox({ minIntervalSeconds: 0 });
  phone.status = undefined;
  for (let index = 0; index < 40; index++) (await subscribed(peer, 'message-summary')).status = undefined;
  await mine.update(voice(3));
  const late = await subscribed(peer, 'message-summary');
  await mine.update({ ...voice(4), messages: [{ headers: { subject: 'Lunch' } }] });
  await world.advance(1000);
  expect(late.bodies).toEqual(['Messages-Waiting: yes\r\nVoice-Message: 4/8 (0/0)\r\n']);
});
