import { describe, expect, test } from 'vitest';
import { type MessageBody, type MessageOptions, sendMessage } from '@sipwatch/messaging';
import { scene } from '../../../test/support/peer.js';
import { chat, lines } from './support.js';

async function sent(body: MessageBody, options?: MessageOptions, to = 'bob') {
  const { ua, peer, world } = await scene();
  peer.auto.MESSAGE = (seen) => seen.reply(200);
  const result = await world.finish(sendMessage(ua, to, body, options));
  const [seen] = peer.requests('MESSAGE');
  return { result, seen, bytes: seen.bytes.subarray(seen.bytes.indexOf('\r\n\r\n') + 4) };
}

test('text goes as plain UTF-8, counted in bytes, with no Contact', async () => {
  const text = 'Привет, 世界 🙂\r\nX-Added: 1';
  const { seen, result } = await sent(text);
  expect(seen.body).toBe(text);
  expect(['Content-Type', 'Content-Length', 'Contact', 'X-Added'].map((name) => seen.header(name))).toEqual([
    'text/plain;charset=UTF-8',
    '37',
    undefined,
    undefined,
  ]);
  expect(result).toMatchObject({ status: 200, delivered: true, cpim: false });
});

test.each([
  [Uint8Array.of(0, 255, 13, 10), undefined, 'application/octet-stream', '00ff0d0a'],
  [Uint8Array.of(0xf0), 'text/plain;charset=koi8-r', 'text/plain;charset=koi8-r', 'f0'],
  ['é', 'text/plain; charset="ISO-8859-1"', 'text/plain; charset="ISO-8859-1"', 'e9'],
  ['é', 'text/html', 'text/html;charset=UTF-8', 'c3a9'],
  ['1', 'application/json', 'application/json', '31'],
  ['', undefined, 'text/plain;charset=UTF-8', ''],
])('%j as %s', async (body, contentType, written, hex) => {
  const { seen, bytes } = await sent(body, { contentType });
  expect([seen.header('Content-Type'), bytes.toString('hex')]).toEqual([written, hex]);
});

test('parts go as multipart, and read back the same', async () => {
  const parts = [{ body: Uint8Array.of(13, 10, 45, 45, 0), contentType: 'image/png' }, { body: 'γειά\r\n' }];
  const { seen, bytes } = await sent(parts);
  const { say, messages } = await chat();
  await say(bytes, seen.header('Content-Type'));
  expect(messages[0]).toMatchObject({ contentType: 'multipart/mixed', text: 'γειά\r\n' });
  expect([...messages[0].parts![0].body]).toEqual([13, 10, 45, 45, 0]);
});

test('a subject, and Expires with its Date', async () => {
  const { seen } = await sent('hi', { subject: 'Ταξί', expiresSeconds: 60 });
  expect(['Subject', 'Expires', 'Date'].map((name) => seen.header(name))).toEqual([
    'Ταξί',
    '60',
    'Thu, 01 Jan 2026 00:00:00 GMT',
  ]);
});

test('202 is not delivery, and a refusal rejects', async () => {
  const { ua, peer, world } = await scene();
  peer.auto.MESSAGE = (seen) => seen.reply(Number(seen.body), { 'Retry-After': 7 });
  expect(await world.finish(sendMessage(ua, 'bob', '202'))).toMatchObject({ status: 202, delivered: false });
  await expect(world.finish(sendMessage(ua, 'bob', '480'))).rejects.toMatchObject({
    code: 'UNAVAILABLE',
    status: 480,
    retryAfterSeconds: 7,
  });
  await expect(world.finish(sendMessage(ua, 'bob', '415'))).rejects.toMatchObject({ code: 'UNSUPPORTED', status: 415 });
  expect(peer.requests('MESSAGE')).toHaveLength(3);
});

test.each([416, 400])('an im: URI is sent as it is, and as sip: after a %i', async (refusal) => {
  const { ua, peer, world } = await scene();
  peer.auto.MESSAGE = (seen) => seen.reply(seen.uri.startsWith('im:') ? refusal : 200);
  await world.finish(sendMessage(ua, 'im:bob@example.com', 'hi'));
  expect(peer.requests('MESSAGE').map(({ uri }) => uri)).toEqual(['im:bob@example.com', 'sip:bob@example.com']);
});

describe('CPIM', () => {
  test('wraps the body, and escapes what it must', async () => {
    const { seen, result } = await sent('hi', {
      cpim: true,
      subject: 'a\\b\tc\x07',
      from: '"A \\"B\\"" <sip:a@example.com>',
    });
    expect(seen.header('Content-Type')).toBe('message/cpim');
    expect(seen.body.split('\r\n')).toEqual([
      'From: <sip:a@example.com>',
      'To: <sip:bob@example.com>',
      expect.stringMatching(/^DateTime: 2026-01-01T00:00:00\.\d+Z$/),
      'Subject: a\\\\b\\tc\\u0007',
      '',
      'Content-Type: text/plain;charset=UTF-8',
      '',
      'hi',
    ]);
    expect(result.cpim).toBe(true);
  });

  test('does not name an anonymous sender', async () => {
    expect((await sent('hi', { cpim: true, anonymous: true })).seen.body).not.toContain('alice');
  });

  test.each<[string, MessageOptions]>([
    ['hi', { receipts: ['delivery'] }],
    [lines('From: <im:a@x>', '', 'Content-Type: text/plain;charset=UTF-8', '', 'hi'), { contentType: 'message/cpim' }],
  ])('falls back to plain text on 415, before the next message (%#)', async (body, options) => {
    const { ua, peer, world } = await scene();
    peer.auto.MESSAGE = (seen) =>
      seen.reply(seen.header('Content-Type') === 'message/cpim' ? 415 : 200, { Accept: 'text/plain' });
    const [result] = await world.finish(
      Promise.all([sendMessage(ua, 'bob', body, options), sendMessage(ua, 'bob', 'next')]),
    );
    const [first, second, third] = peer.requests('MESSAGE');
    expect([second.body, second.header('Content-Type'), third.body]).toEqual([
      'hi',
      'text/plain;charset=UTF-8',
      'next',
    ]);
    expect([second.callId, second.cseq]).toEqual([first.callId, first.cseq + 1]);
    expect([result.status, result.cpim, result.messageId]).toEqual([200, false, undefined]);
  });

  test('does not fall back when the 415 is about what is inside', async () => {
    const { ua, peer, world } = await scene();
    peer.auto.MESSAGE = (seen) => seen.reply(415, { Accept: 'text/plain, Message/CPIM' });
    await expect(world.finish(sendMessage(ua, 'bob', Uint8Array.of(1), { cpim: true }))).rejects.toMatchObject({
      status: 415,
    });
    expect(peer.requests('MESSAGE')).toHaveLength(1);
  });
});

describe('order', () => {
  test('one request is in flight to a peer, whatever became of the last, and other peers do not wait', async () => {
    const { ua, peer, world } = await scene();
    const buffer = Buffer.from('3');
    const all = Promise.allSettled([
      sendMessage(ua, 'bob', '1'),
      sendMessage(ua, 'Bob <sip:bob@EXAMPLE.com>', '2'),
      sendMessage(ua, 'bob', buffer),
      sendMessage(ua, 'carol', 'c'),
    ]);
    buffer.fill('x');
    await world.advance(5000);
    const bodies = () => peer.requests('MESSAGE').map(({ body }) => body);
    expect(bodies()).toEqual(['1', 'c']);
    peer.requests('MESSAGE')[1].reply(200);
    await world.advance(30_000);
    expect(bodies()).toEqual(['1', 'c', '2']);
    peer.auto.MESSAGE = (seen) => seen.reply(seen.body === '2' ? 486 : 200);
    const outcomes = await world.finish(all);
    expect(
      outcomes.map((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : outcome.value.status)),
    ).toEqual(['TIMEOUT', 'BUSY', 200, 200]);
    expect(bodies()).toEqual(['1', 'c', '2', '3']);
  });

  test('an aborted message rejects at once, and is never sent if it was waiting', async () => {
    const { ua, peer, world } = await scene();
    const [flying, waiting] = [new AbortController(), new AbortController()];
    const first = sendMessage(ua, 'bob', '1', { signal: flying.signal });
    const second = sendMessage(ua, 'bob', '2', { signal: waiting.signal });
    const third = sendMessage(ua, 'bob', '3');
    await peer.next('MESSAGE');
    waiting.abort();
    await expect(second).rejects.toMatchObject({ code: 'ABORTED' });
    flying.abort();
    await expect(first).rejects.toMatchObject({ code: 'ABORTED' });
    (await peer.next('MESSAGE')).reply(200);
    await world.finish(third);
    expect(peer.requests('MESSAGE').map(({ body }) => body)).toEqual(['1', '3']);
  });

  test('closing sends what it can, and fails the rest', async () => {
    const { ua, peer, world, endpoint } = await scene();
    peer.auto.MESSAGE = (seen) => seen.uri.includes('bob') && seen.reply(200);
    const all = Promise.allSettled(['bob', 'bob', 'carol', 'carol'].map((to) => sendMessage(ua, to, 'hi')));
    await world.finish(ua.close(), 3000);
    expect((await all).map((outcome) => outcome.status === 'rejected' && outcome.reason.message)).toEqual([
      false,
      false,
      expect.stringContaining('was answered'),
      expect.stringContaining('was sent'),
    ]);
    await expect(sendMessage(ua, 'bob', 'late')).rejects.toMatchObject({ code: 'CLOSED' });
    await world.finish(endpoint.close());
    expect(world.handlesOf('10.0.0.2')).toBe(0);
  });
});

describe('over 1,300 bytes', () => {
  const long = 'я'.repeat(600);

  test('goes by TCP', async () => {
    const { ua, peer, world } = await scene({}, (server) => server.listenTcp());
    peer.auto.MESSAGE = (seen) => seen.reply(200);
    await world.finish(Promise.all([sendMessage(ua, 'bob', long), sendMessage(ua, 'bob', 'short')]));
    expect(peer.requests('MESSAGE').map(({ source, body }) => [source.transport, body])).toEqual([
      ['tcp', long],
      ['udp', 'short'],
    ]);
  });

  test('is refused where there is no TCP', async () => {
    const { ua, peer, world } = await scene();
    await expect(world.finish(sendMessage(ua, 'bob', long))).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('1,300'),
    });
    expect(peer.requests('MESSAGE')).toEqual([]);
  });
});

test.each<[unknown, unknown, RegExp]>([
  [undefined, {}, /must be a string/],
  [[], {}, /at least one part/],
  [['text'], {}, /must be a string/],
  [[{ body: 'a' }], { contentType: 'text/plain' }, /must be multipart/],
  [[{ body: 'a', contentType: 'text/plain\r\nX: 1' }], {}, /line end/],
  ['a', 'text/html', /must be an object/],
  ['a', { contentType: 'text' }, /not a media type/],
  ['a', { contentType: 'text/plain\r\nX: 1', cpim: true }, /line end/],
  ['a', { contentType: 'message/cpim' }, /set cpim: true/],
  ['я', { contentType: 'text/plain;charset=iso-8859-1' }, /cannot be written as/],
  ['a', { subject: 'a\r\nX: 1' }, /line end/],
  ['a', { headers: { X: 'a\nY: 1' } }, /line end/],
  ['a', { headers: { m: '<sip:a@x>' } }, /cannot be given/],
  ['a', { headers: { 'Content-Type': 'text/html' } }, /cannot be given/],
  ['a', { receipts: ['read'] }, /receipts must be/],
  ['a', { receipts: ['display'], anonymous: true }, /address to return to/],
  ['a', { expiresSeconds: -1 }, /expiresSeconds/],
])('the body %j with %j is refused', async (body, options, message) => {
  await expect(sent(body as string, options as MessageOptions)).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(message),
  });
});
