import { type IncomingCall, onCall, placeCall, type PlaceCallOptions } from '@sipwatch/call-control';
import { sendMessage } from '@sipwatch/messaging';
import { writeIsComposing } from '@sipwatch/messaging/internal';
import { describe, expect, test } from 'vitest';
import { ALICE, BOB, Far, respond, stranger } from '../../call-control/test/support.js';
import { chat, lines } from './support.js';

// The first document loads the XML writer, which takes real time that the virtual clock would not wait for.
await writeIsComposing({ state: 'idle' });

const ASKING = lines(
  'From: <sip:bob@example.com>',
  'NS: imdn <urn:ietf:params:imdn>',
  'imdn.Message-ID: 1',
  'imdn.Disposition-Notification: positive-delivery, display',
  ...['', 'Content-Type: text/plain', '', 'Who is this?'],
);

async function calling(options: PlaceCallOptions = {}) {
  const stage = await chat();
  stage.peer.auto.MESSAGE = (seen) => seen.reply(200);
  const call = placeCall(stage.ua, 'bob', { sdp: ALICE, ...options });
  const invite = await stage.peer.next('INVITE');
  const answer = () => {
    respond(invite, 200, BOB);
    return stage.peer.next('ACK');
  };
  return { ...stage, call, invite, answer, far: Far.of(stage.peer, invite) };
}

describe('a message in a call', () => {
  test('waits for the answer, and goes in the dialog, in order', async () => {
    const { world, peer, ua, call, invite, answer } = await calling();
    const sending = Promise.all(['one', 'two'].map((text) => sendMessage(ua, call, text)));
    await world.advance(1000);
    expect(peer.requests('MESSAGE')).toEqual([]);
    await answer();
    await world.finish(sending);
    expect(peer.requests('MESSAGE').map((seen) => [seen.uri, seen.callId, seen.toTag, seen.cseq, seen.body])).toEqual([
      ['sip:bob@10.0.0.1:5060', invite.callId, 'peer', invite.cseq + 1, 'one'],
      ['sip:bob@10.0.0.1:5060', invite.callId, 'peer', invite.cseq + 2, 'two'],
    ]);
  });

  test('names its call when it is received, and one outside names none', async () => {
    const { call, answer, far, say, messages } = await calling();
    await answer();
    await far.request('MESSAGE', 'inside', { 'Content-Type': 'text/plain' });
    await say('outside');
    expect([messages[0].call === call, 'call' in messages[1]]).toEqual([true, false]);
  });

  test('that is refused leaves the call, and none goes once the call has ended', async () => {
    const { world, peer, ua, call, answer, far } = await calling();
    await answer();
    peer.auto.MESSAGE = (seen) => seen.reply(405);
    await expect(world.finish(sendMessage(ua, call, 'hi'))).rejects.toMatchObject({ status: 405 });
    expect(call.status).toBe('active');
    await far.request('BYE');
    await expect(sendMessage(ua, call, 'hi')).rejects.toMatchObject({ code: 'TERMINATED' });
    expect(peer.requests('MESSAGE')).toHaveLength(1);
  });

  test('needs a call of the same user agent, and takes no other sender', async () => {
    const [{ ua, call }, other] = [await calling(), await calling()];
    for (const to of [other.call, { id: call.id, direction: call.direction }, undefined, null])
      await expect(sendMessage(ua, to as never, 'hi')).rejects.toThrow(/to a call of this user agent/);
    await expect(sendMessage(ua, call, 'hi', { anonymous: true })).rejects.toThrow(/Leave out from and anonymous/);
  });

  test.each([{ anonymous: true }, { hideNumber: true }])(
    'with %j has a CPIM that does not name us',
    async (options) => {
      const { world, peer, ua, call, answer } = await calling(options);
      await answer();
      await world.finish(sendMessage(ua, call, 'hi', { cpim: true }));
      expect(peer.requests('MESSAGE')[0].body).toMatch(/^From: <sip:anonymous@anonymous.invalid>\r\n/);
    },
  );
});

describe('a receipt', () => {
  test.each<[PlaceCallOptions, string | undefined]>([
    [{}, 'sip:alice@example.com'],
    [{ from: 'sip:desk@example.com' }, 'sip:desk@example.com'],
    [{ anonymous: true }, undefined],
    [{ hideNumber: true }, undefined],
    [{ privacy: ['id'] }, undefined],
  ])('in a call placed with %j is from %s', async (options, from) => {
    const { world, peer, answer, far, messages } = await calling(options);
    await answer();
    expect((await far.request('MESSAGE', ASKING, { 'Content-Type': 'message/cpim' })).status).toBe(200);
    expect(await world.finish(messages[0].report('displayed'))).toBe(from !== undefined);
    const named = peer.requests('MESSAGE').map(({ text }) => [...new Set(text.match(/sip:(?!bob)\w+@example.com/g))]);
    expect(named).toEqual(from ? [[from], [from]] : []);
  });

  test('is not sent in a call that was forwarded to us', async () => {
    const { world, peer, ua, messages } = await chat();
    onCall(ua, (call: IncomingCall) => call.answer({ sdp: ALICE }));
    const far = stranger(peer);
    far.ids.To = '<sip:helpline@example.com>';
    far.ids.To = (await far.invite(BOB)).header('To')!;
    await far.request('MESSAGE', ASKING, { 'Content-Type': 'message/cpim' });
    expect([await world.finish(messages[0].report('displayed')), peer.requests('MESSAGE')]).toEqual([false, []]);
  });

  test.each([
    ['sip:alice@10.0.0.2:40000', 'sip:alice@example.com'],
    ['sip:helpline@example.com', undefined],
    ['sip:tgruu.7hs@example.com;gr', undefined],
  ])('for a message to %s is from %s', async (to, from) => {
    const { world, peer, say } = await chat();
    peer.auto.MESSAGE = (seen) => seen.reply(200);
    await say(ASKING, 'message/cpim', { To: `<${to}>` });
    await world.advance(1000);
    expect(peer.requests('MESSAGE').map((seen) => /<(.*)>/.exec(seen.header('From')!)![1])).toEqual(from ? [from] : []);
  });

  test('for a message to an alias that the registrar has named is from that alias', async () => {
    const { world, peer, ua, say } = await chat();
    peer.auto.MESSAGE = (seen) => seen.reply(200);
    peer.auto.REGISTER = (seen) =>
      seen.reply(200, { Contact: peer.bind(seen), 'P-Associated-URI': '<sip:sales@example.com>' });
    await world.finish(ua.refresh());
    await say(ASKING, 'message/cpim', { To: '<sip:sales@example.com>' });
    await world.advance(1000);
    const [receipt] = peer.requests('MESSAGE');
    expect(receipt.header('From')).toContain('<sip:sales@example.com>');
    expect(receipt.text).not.toContain('alice');
  });
});

test("a result's id is the one that it asked for receipts by, or else its Call-ID", async () => {
  const { world, peer, ua } = await chat();
  const send = (options = {}) => world.finish(sendMessage(ua, 'bob', 'hi', options));
  peer.auto.MESSAGE = (seen) => seen.reply(200);
  const asking = await send({ receipts: ['delivery'] });
  expect(peer.requests('MESSAGE')[0].body).toContain(`Message-ID: ${asking.id}\r\n`);
  expect((await send()).id).toBe(peer.requests('MESSAGE')[1].callId);
  peer.auto.MESSAGE = (seen) => seen.reply(seen.body === 'hi' ? 200 : 415);
  expect((await send({ receipts: ['delivery'] })).id).toBe(peer.requests('MESSAGE')[3].callId);
});
