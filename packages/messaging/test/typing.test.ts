import { describe, expect, test } from 'vitest';
import { onTyping, sendMessage, setTyping, type Typing } from '@sipwatch/messaging';
import { writeIsComposing } from '@sipwatch/messaging/internal';
import { chat, lines } from './support.js';

const TYPE = 'application/im-iscomposing+xml';
const status = (state: string, more = '') =>
  `<isComposing xmlns="urn:ietf:params:xml:ns:im-iscomposing"><state>${state}</state>${more}</isComposing>`;

// The first document loads the XML writer, which takes real time that the virtual clock would not wait for.
await writeIsComposing({ state: 'idle' });

describe('sending', () => {
  async function typist(answer = 200) {
    const all = await chat();
    all.peer.auto.MESSAGE = (seen) => seen.reply(seen.header('Content-Type') === TYPE ? answer : 200);
    const states = () => all.peer.requests('MESSAGE').map(({ body }) => /<state>(\w+)/.exec(body)?.[1] ?? body);
    return { ...all, states };
  }

  test('keystrokes give one active a minute, and idle 15 s after the last', async () => {
    const { ua, peer, world, states } = await typist();
    const start = world.now;
    for (let second = 0; second <= 70; second += 10) {
      setTyping(ua, 'bob', true);
      await world.advance(10_000);
    }
    await world.advance(200_000);
    expect(states()).toEqual(['active', 'active', 'idle']);
    expect(peer.requests('MESSAGE').map(({ at }) => Math.round((at - start) / 1000))).toEqual([0, 60, 85]);
    expect(peer.requests('MESSAGE')[0].body).toContain(status('active', '<refresh>60</refresh>'));
  });

  test('the message itself ends it, and giving up or closing says idle', async () => {
    const { ua, world, states } = await typist();
    setTyping(ua, 'bob', false);
    setTyping(ua, 'bob', true);
    await world.finish(sendMessage(ua, 'bob', 'hi'));
    await world.advance(200_000);
    expect(states()).toEqual(['active', 'hi']);
    for (const isTyping of [true, false, true]) {
      setTyping(ua, 'bob', isTyping);
      await world.advance(100);
    }
    await world.finish(ua.close());
    expect(states().slice(2)).toEqual(['active', 'idle', 'active', 'idle']);
  });

  test('of the states that wait behind a request, only the last is sent', async () => {
    const { ua, world, states } = await typist();
    const message = sendMessage(ua, 'bob', 'hi');
    for (const isTyping of [true, false, true, false, true]) setTyping(ua, 'bob', isTyping);
    await world.finish(message);
    await world.advance(1000);
    expect(states()).toEqual(['hi', 'active']);
  });

  test('a 415 stops it for that peer, with one warning', async () => {
    const { ua, world, states, warnings } = await typist(415);
    for (let round = 0; round < 3; round++) {
      setTyping(ua, 'bob', true);
      await world.advance(100_000);
    }
    await world.finish(sendMessage(ua, 'bob', 'hi'));
    expect(states()).toEqual(['active', 'hi']);
    expect(warnings).toMatchObject([[{ code: 'DEGRADED', status: 415 }]]);
  });
});

describe('receiving', () => {
  async function listening() {
    const all = await chat();
    const events: Typing[] = [];
    const stopTyping = onTyping(all.ua, (typing) => events.push(typing));
    return { ...all, events, stopTyping, states: () => events.map(({ state }) => state) };
  }

  test('only changes are reported, and none is a message', async () => {
    const { say, events, messages } = await listening();
    await say(status('idle'), TYPE);
    await say(status('active', '<contenttype>text/plain</contenttype><refresh>90</refresh>'), TYPE);
    await say(status('active'), TYPE);
    await say(
      lines(
        'From: <im:bob@example.com>',
        '',
        `Content-Type: ${TYPE}`,
        '',
        status('thinking', '<lastactive>2003-01-27T10:43:00Z</lastactive>'),
      ),
      'message/cpim',
    );
    expect(events).toStrictEqual([
      { from: 'sip:bob@example.com', state: 'active', contentType: 'text/plain' },
      { from: 'sip:bob@example.com', state: 'idle', lastActive: '2003-01-27T10:43:00Z' },
    ]);
    expect(messages).toEqual([]);
  });

  test.each([
    ['<refresh>90</refresh>', 90],
    ['', 120],
    ['<refresh>-1</refresh>', 120],
  ])('active with %j lapses after %i s', async (refresh, seconds) => {
    const { say, world, states } = await listening();
    await say(status('active', refresh), TYPE);
    await world.advance(1000 * seconds);
    expect(states()).toEqual(['active']);
    await world.advance(2000);
    expect(states()).toEqual(['active', 'idle']);
  });

  test('an asserted identity is not carried over to a later request', async () => {
    const { ua, say } = await chat(undefined, {}, { trustedPeers: ['10.0.0.1'] });
    const identities: unknown[] = [];
    onTyping(ua, ({ assertedIdentity }) => identities.push(assertedIdentity));
    await say(status('active'), TYPE, { 'P-Asserted-Identity': '<tel:+15550100>' });
    await say(status('idle'), TYPE);
    expect(identities).toEqual([{ tel: { uri: 'tel:+15550100' } }, undefined]);
  });

  test("a message ends its own sender's typing", async () => {
    const { say, states } = await listening();
    await say(status('active'), TYPE);
    await say('hi', 'text/plain', { From: '<sip:carol@example.com>;tag=1' });
    expect(states()).toEqual(['active']);
    await say('hi');
    expect(states()).toEqual(['active', 'idle']);
  });

  test('a listener for typing alone acknowledges no message, and without one typing is dropped', async () => {
    const { say, stop, stopTyping, ua, world, states } = await listening();
    await say(status('active'), TYPE);
    stopTyping();
    expect((await say(status('active'), TYPE)).status).toBe(200);
    await world.advance(200_000);
    expect(states()).toEqual(['active']);
    onTyping(ua, () => {});
    stop();
    expect((await say('hi')).status).toBe(480);
  });
});
