import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { onMessage, sendMessage } from '@sipwatch/messaging';
import { deferred } from '@sipwatch/ua-core/internal';
import { chat, lines, multipart } from './support.js';

test('a message tells its sender from an asserted identity, and who forwarded it', async () => {
  const { say, messages } = await chat(undefined, {}, { trustedPeers: ['10.0.0.1'] });
  const response = await say('مرحبا', 'Text/Plain', {
    From: '"Bob" <im:bob@example.com>;tag=1',
    'P-Asserted-Identity': '<tel:+15550100>',
    Diversion: '<sip:desk@example.com>;reason=no-answer',
    Subject: 'Hello',
  });
  expect([response.status, response.body, response.header('Contact')]).toEqual([200, '', undefined]);
  expect(messages).toMatchObject([
    {
      from: 'im:bob@example.com',
      displayName: 'Bob',
      assertedIdentity: { tel: { uri: 'tel:+15550100' } },
      to: 'sip:alice@example.com',
      contentType: 'text/plain',
      text: 'مرحبا',
      body: Buffer.from('مرحبا'),
      subject: 'Hello',
      expired: false,
      forwarding: { originalTarget: 'sip:desk@example.com', lastDiverting: { reason: 'no-answer' } },
    },
  ]);
});

test('an identity that an untrusted peer asserts is not reported', async () => {
  const { say, messages } = await chat();
  await say('hi', 'text/plain', { 'P-Asserted-Identity': '<sip:boss@example.com>' });
  expect(messages[0].from).toBe('sip:bob@example.com');
  expect(messages[0]).not.toHaveProperty('assertedIdentity');
});

test.each([
  ['text/plain;charset=ISO-8859-1', 'e9', 'é'],
  ['text/plain; charset="koi8-r"', 'e4c1', 'Да'],
  ['text/plain;charset=Shift_JIS', '93fa967b', '日本'],
  ['text/plain;charset=UTF-16', 'fffe1404', 'Д'],
  ['application/json', '7b7d', '{}'],
  [null, '6869', 'hi'],
  ['text/plain', '', ''],
  ['image/png', '8900ff00', undefined],
])('%s with the bytes %s reads as %j', async (type, hex, text) => {
  const { say, messages } = await chat();
  await say(Buffer.from(hex, 'hex'), type);
  expect([messages[0].text, Buffer.from(messages[0].body).toString('hex')]).toEqual([text, hex]);
});

describe('wrappers', () => {
  const cpim = lines(
    'From: Pooh <im:pooh@100akerwood.com>',
    'Subject: Honey',
    '',
    'Content-Type: text/plain',
    '',
    'hi',
  );

  test('a signed CPIM message is unwrapped, and marked unverified', async () => {
    const { say, messages } = await chat();
    const signed = multipart(
      lines('Content-Type: Message/CPIM', '', cpim),
      lines('Content-Type: application/pkcs7-signature', '', 'x'),
    );
    await say(signed, 'multipart/signed;boundary=next;micalg=sha1');
    await say(gzipSync(cpim), 'message/cpim', { 'Content-Encoding': 'gzip' });
    const common = {
      from: 'sip:bob@example.com',
      contentType: 'text/plain',
      text: 'hi',
      subject: 'Honey',
      cpim: { from: { uri: 'im:pooh@100akerwood.com' } },
    };
    expect(messages).toMatchObject([common, common]);
    expect(messages.map(({ signature }) => signature)).toEqual(['unverified', undefined]);
  });

  test('the text of a multipart message is its plain one, and not an attachment', async () => {
    const { say, messages } = await chat();
    const parts = [
      lines('Content-Type: text/plain', 'Content-Disposition: attachment', '', 'log'),
      lines('Content-Type: text/html', '', '<b>hi</b>'),
      lines('Content-Transfer-Encoding: base64', '', 'aGk='),
    ];
    await say(multipart(...parts), 'multipart/mixed;boundary=next');
    expect([messages[0].text, ...messages[0].parts!.map(({ text }) => text)]).toEqual(['hi', 'log', '<b>hi</b>', 'hi']);
  });

  test.each([
    ['no header', 'message/cpim', {}, 400],
    ['--next\r\n\r\ncut', 'multipart/mixed;boundary=next', {}, 400],
    ['<isComposing>', 'application/im-iscomposing+xml', {}, 400],
    ['<imdn/>', 'message/imdn+xml', {}, 400],
    ['x', 'text/plain', { 'Content-Encoding': 'br' }, 415],
    ['Content-Type: message/cpim\r\n\r\n'.repeat(20), 'message/cpim', {}, 413],
    [multipart(...Array(257).fill('\r\nx')), 'multipart/mixed;boundary=next', {}, 413],
    [`Subject: ${'x'.repeat(16_384)}\r\n\r\n\r\nx`, 'message/cpim', {}, 413],
    [
      multipart(...Array(2).fill(`Content-Type: message/cpim\r\n\r\nSubject: ${'x'.repeat(9000)}\r\n\r\n\r\nx`)),
      'multipart/mixed;boundary=next',
      {},
      413,
    ],
    [`<isComposing>${' '.repeat(32_768)}</isComposing>`, 'application/im-iscomposing+xml', {}, 413],
    [
      multipart(...Array(2).fill(`Content-Type: message/imdn+xml\r\n\r\n<imdn>${' '.repeat(17_000)}</imdn>`)),
      'multipart/mixed;boundary=next',
      {},
      413,
    ],
  ])('an unreadable body is refused (%#)', async (body, type, headers, status) => {
    const { say, messages } = await chat();
    expect([(await say(body, type, headers)).status, messages]).toEqual([status, []]);
  });

  test('accept refuses other types, inside a wrapper too', async () => {
    const { say } = await chat(undefined, { accept: ['Text/HTML', 'image/*'] });
    expect((await say('x', 'image/png')).status).toBe(200);
    expect(
      (await say(multipart('\r\nx', 'Content-Type: text/html\r\n\r\nx'), 'multipart/alternative;boundary=next')).status,
    ).toBe(200);
    const refusal = await say(cpim, 'message/cpim');
    expect([refusal.status, refusal.header('Accept')]).toEqual([415, 'text/html, image/*, message/cpim']);
  });
});

test.each([
  [{ Expires: 60 }, false],
  [{ Expires: 0 }, true],
  [{ Expires: 60, Date: 'Wed, 31 Dec 2025 23:59:30 GMT' }, false],
  [{ Expires: 60, Date: 'Wed, 31 Dec 2025 23:58:30 GMT' }, true],
  [{ Date: 'Wed, 31 Dec 2025 23:58:30 GMT' }, false],
])('%j has expired: %s', async (headers, expired) => {
  const { say, messages } = await chat();
  await say('hi', 'text/plain', headers);
  expect(messages[0].expired).toBe(expired);
});

describe('the response', () => {
  test('waits for the handler, and retransmissions before and after it are delivered once', async () => {
    const taken = deferred();
    const { ua, peer, world, messages } = await chat(() => taken.promise);
    const headers = { Via: 'SIP/2.0/UDP 10.0.0.1;branch=z9hG4bKonce', 'Call-ID': 'once', 'Content-Type': 'text/plain' };
    const repeat = async () => {
      peer.send('MESSAGE', ua.uri, headers, 'hi');
      await world.advance(500);
      return peer.log.filter(({ callId }) => callId === 'once').map(({ status }) => status);
    };
    expect([await repeat(), await repeat()]).toEqual([[], []]);
    taken.resolve();
    expect(await repeat()).toEqual([200, 200]);
    expect(messages).toHaveLength(1);
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', () => Promise.reject(new Error('disk full'))],
    ['gives a provisional status', () => ({ status: 180 })],
  ])('is 500, with a warning, if the handler %s', async (_, handler) => {
    const { say, warnings } = await chat(handler);
    expect((await say('hi')).status).toBe(500);
    expect(warnings).toMatchObject([[{ code: 'HANDLER_FAILED' }]]);
  });

  test('is 500 if the handler never finishes', async () => {
    const { say } = await chat(() => new Promise(() => {}));
    expect((await say('hi')).status).toBe(500);
  });

  test('is the reply of the handler, but a 2xx has no Contact', async () => {
    const { say } = await chat(({ text }) => ({
      status: Number(text),
      headers: { Contact: '<sip:desk@example.com>' },
    }));
    const responses = [await say('202'), await say('302'), await say('603')];
    expect(responses.map((seen) => [seen.status, seen.contact])).toEqual([
      [202, undefined],
      [302, 'sip:desk@example.com'],
      [603, 'sip:desk@example.com'],
    ]);
  });

  test("is not what an arrow function's last call happens to return", async () => {
    const { ua, peer, say } = await chat(({ from, text }) => (text === 'echo' ? sendMessage(ua, from, text) : 486));
    peer.auto.MESSAGE = (seen) => seen.reply(202);
    expect([(await say('echo')).status, (await say('push')).status]).toEqual([200, 200]);
  });
});

test('there is one handler at a time, and without one a message is refused', async () => {
  const { ua, say, stop } = await chat();
  expect(() => onMessage(ua, () => {})).toThrow(/already has a message handler/);
  stop();
  expect((await say('hi')).status).toBe(405);
  expect(() => onMessage(ua, 'handler' as never)).toThrow(/must be a function/);
  expect(() => onMessage(ua, () => {}, { accept: ['text'] })).toThrow(/media types/);
  onMessage(ua, () => ({ status: 202 }));
  stop();
  expect((await say('hi')).status).toBe(202);
});
