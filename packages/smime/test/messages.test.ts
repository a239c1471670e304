import {
  type Message,
  onMessage,
  onReceipt,
  type Receipt,
  type ReceiveOptions,
  sendMessage,
} from '@sipwatch/messaging';
import type { SmimeOptions } from '@sipwatch/smime';
import { type ProtectedContent, writeXml } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { scene, type Seen } from '../../../test/support/peer.js';
import { ALICE, BOB, bob, changed, domain, mallory, party, secured, toEntity } from './support.js';

// Loading it takes real time, which the virtual clock would not wait for.
await writeXml({ name: 'a' });

const sender = await party(bob);
const SEALED = { sign: true, encryptFor: ALICE };

function cpim(from: string, content: string | Uint8Array, type = 'text/plain', ...more: string[]) {
  const head = [`From: <${from}>`, `To: <${ALICE}>`, ...more, '', `Content-Type: ${type}`, '', ''].join('\r\n');
  return Buffer.concat([Buffer.from(head), Buffer.from(content)]);
}

function contentOf(seen: Seen) {
  return toEntity({
    contentType: seen.header('Content-Type')!,
    bytes: seen.bytes.subarray(seen.bytes.indexOf('\r\n\r\n') + 4),
  });
}

async function inbox(options?: ReceiveOptions, more?: SmimeOptions) {
  const all = await secured(more);
  const messages: Message[] = [];
  onMessage(all.ua, (message) => void messages.push(message), options);
  const say = ({ bytes, contentType }: Omit<ProtectedContent, 'headers'>, headers = {}) =>
    all.peer.request('MESSAGE', ALICE, { 'Content-Type': contentType, ...headers }, bytes);
  return { ...all, messages, say };
}

describe('receiving', () => {
  test('the signer and the encryption are reported, and a plain message has neither', async () => {
    const { say, messages } = await inbox();
    await say(await sender.protect('signed'), { Subject: 'not signed' });
    await say(await sender.protect('secret', 'text/plain', { encryptFor: ALICE }));
    await say(await sender.protect(cpim(BOB, 'both', 'text/plain', 'Subject: Lunch'), 'message/cpim', SEALED));
    await say({ contentType: 'text/plain', bytes: Buffer.from('plain') });
    expect(messages.map((each) => [each.text, each.signer?.uri, each.encrypted, each.signature, each.subject])).toEqual(
      [
        ['signed', BOB, undefined, undefined, undefined],
        ['secret', undefined, true, undefined, undefined],
        ['both', BOB, true, undefined, 'Lunch'],
        ['plain', undefined, undefined, undefined, undefined],
      ],
    );
    expect(messages[2].cpim?.signed).toBe(true);
  });

  test('a bad signature gets 403 and a warning, and reaches no handler', async () => {
    const { say, messages, warnings } = await inbox();
    const forged = changed(await sender.protect('Pay 10'), '10', '90');
    const bad = [
      forged,
      await (await party(mallory)).protect('Hello'),
      await (await party(domain)).protect('Hello'),
      await sender.protect(cpim('sip:carol@example.com', 'Hello'), 'message/cpim'),
      { contentType: 'message/cpim', bytes: cpim(BOB, forged.bytes, forged.contentType) },
    ];
    for (const content of bad) expect((await say(content)).status).toBe(403);
    expect(messages).toEqual([]);
    expect(warnings.map(([{ code }]) => code)).toEqual(bad.map(() => 'FORBIDDEN'));
    expect(warnings[3][0].message).toContain('but the CPIM From is "sip:carol@example.com"');
  });

  test('the content alone may be protected, inside a wrapper that is not', async () => {
    const { say, messages } = await inbox();
    const { bytes, contentType } = await sender.protect('Hello', 'text/plain', SEALED);
    const wrapped = (from: string) => ({
      contentType: 'message/cpim',
      bytes: cpim(from, bytes, contentType, 'Subject: added'),
    });
    expect((await say(wrapped('im:bob@example.com'))).status).toBe(200);
    expect((await say(wrapped('sip:carol@example.com'))).status).toBe(403);
    expect(messages).toMatchObject([{ text: 'Hello', signer: { uri: BOB }, encrypted: true }]);
    expect([messages[0].cpim?.signed, messages[0].subject]).toEqual([undefined, undefined]);
  });

  test('one signed part gives the message no signer', async () => {
    const { say, messages } = await inbox();
    const { bytes, contentType } = await sender.protect('Hello');
    const body = `--x\r\n\r\nPay 90\r\n--x\r\nContent-Type: ${contentType}\r\n\r\n${Buffer.from(bytes)}\r\n--x--`;
    await say({ contentType: 'multipart/mixed;boundary=x', bytes: Buffer.from(body) });
    expect([messages[0].signer, messages[0].parts![1].signature]).toEqual([undefined, 'unverified']);
  });

  test('what is for another key gets 493, with our certificate if To names us', async () => {
    const { say, messages, warnings } = await inbox();
    const forBob = await sender.protect('Hello', 'text/plain', { encryptFor: BOB });
    const answer = await say(forBob);
    expect([answer.status, answer.header('Content-Type')]).toEqual([493, expect.stringContaining('certs-only')]);
    expect(answer.body).toContain(ALICE);
    expect(await say(forBob, { To: '<sip:helpdesk@example.com>' })).toMatchObject({ status: 493, body: '' });
    expect(messages).toEqual([]);
    expect(warnings[0][0].message).toContain('it is not encrypted for our certificate "CN=alice"');
  });

  test('what is no CMS gets 400', async () => {
    const { say } = await inbox();
    expect((await say({ contentType: 'application/pkcs7-mime', bytes: Buffer.from('Hello') })).status).toBe(400);
  });

  test('requireSignature refuses what has no signer', async () => {
    const { say, messages } = await inbox({ requireSignature: true });
    const pgp = { ...(await sender.protect('Hello')) };
    pgp.contentType = pgp.contentType.replace('pkcs7', 'pgp');
    const plain = { contentType: 'text/plain', bytes: Buffer.from('Hello') };
    for (const content of [plain, pgp, await sender.protect('Hello', 'text/plain', { encryptFor: ALICE })])
      expect((await say(content)).status).toBe(403);
    expect((await say(await sender.protect('Hello'))).status).toBe(200);
    expect(messages).toHaveLength(1);
  });

  test.each([
    [undefined, 290, 200],
    [undefined, 310, 400],
    [undefined, -310, 400],
    [3600, 3000, 200],
    [0, 1e6, 200],
  ])('with maxSignatureAgeSeconds %s, a signature of %i s ago gets %i', async (maxSignatureAgeSeconds, age, status) => {
    const { say, world } = await inbox({ maxSignatureAgeSeconds });
    world.wallOffset = 1000 * age;
    expect((await say(await sender.protect('Hello'))).status).toBe(status);
  });

  test('a plain message does not overtake a protected one', async () => {
    const { peer, world, messages } = await inbox();
    const { bytes, contentType } = await sender.protect('first', 'text/plain', SEALED);
    world.tcpWrites = 'joined';
    peer.send('MESSAGE', ALICE, { 'Content-Type': contentType }, bytes);
    peer.send('MESSAGE', ALICE, { 'Content-Type': 'text/plain' }, 'second');
    await world.until(() => messages.length === 2);
    expect(messages.map(({ text }) => text)).toEqual(['first', 'second']);
  });

  test('the receipt of an encrypted message is signed and encrypted, or else not sent', async () => {
    const asking = [
      'NS: imdn <urn:ietf:params:imdn>',
      'imdn.Message-ID: m1',
      'imdn.Disposition-Notification: positive-delivery',
    ];
    const content = await sender.protect(cpim(BOB, 'Hello', 'text/plain', ...asking), 'message/cpim', SEALED);
    const { say, peer } = await inbox();
    await say(content);
    const receipt = await sender.smime.open(contentOf(await peer.next('MESSAGE')), { uri: ALICE });
    expect(receipt).toMatchObject({ signer: { uri: ALICE }, encrypted: true });
    expect(String(receipt.bytes)).toContain('<delivered/>');

    const keyless = await inbox({}, { certificateFor: () => undefined });
    await keyless.say(content);
    await keyless.world.until(() => keyless.warnings.length > 0);
    expect(keyless.peer.requests('MESSAGE')).toEqual([]);

    const receipts: Receipt[] = [];
    onReceipt(keyless.ua, (each) => receipts.push(each));
    await keyless.say(await sender.protect(String(receipt.bytes).replace(ALICE, BOB), 'message/cpim'));
    expect(receipts).toMatchObject([{ messageId: 'm1', signer: { uri: BOB } }]);
  });

  test('without smime, nothing is verified or decrypted', async () => {
    const { ua, peer } = await scene();
    const messages: Message[] = [];
    onMessage(ua, (message) => void messages.push(message));
    const sealed = await sender.protect('Hello', 'text/plain', SEALED);
    for (const { bytes, contentType } of [changed(await sender.protect('Pay 10'), '10', '90'), sealed])
      expect((await peer.request('MESSAGE', ALICE, { 'Content-Type': contentType }, bytes)).status).toBe(200);
    expect(messages).toMatchObject([{ text: 'Pay 90', signature: 'unverified' }, { body: sealed.bytes }]);
    expect(messages.some((message) => 'signer' in message || 'encrypted' in message)).toBe(false);
  });
});

describe('sending', () => {
  test('From, To, the time and the subject go under the signature, and nothing of them outside', async () => {
    const { ua, peer, world } = await secured();
    const sending = sendMessage(ua, 'bob', 'Привет', { sign: true, encrypt: true, subject: 'Lunch' });
    const seen = await peer.next('MESSAGE');
    seen.reply(200);
    expect(await world.finish(sending)).toMatchObject({ delivered: true, cpim: true });
    expect(seen.header('Content-Type')).toContain('application/pkcs7-mime;smime-type=auth-enveloped-data');
    expect(seen.header('Content-Disposition')).toContain('handling=required');
    expect(seen.text).not.toMatch(/Lunch|Привет/);
    const opened = await sender.smime.open(contentOf(seen), { uri: ALICE });
    expect(opened.signer?.uri).toBe(ALICE);
    expect(String(opened.bytes)).toMatch(/^From: <sip:alice@.*To: <sip:bob@.*DateTime: 2026.*Subject: Lunch.*Привет$/s);
  });

  test('a 415 is final, and messages keep their order', async () => {
    const { ua, peer, world } = await secured();
    const first = sendMessage(ua, 'bob', 'first', { sign: true }).catch((error) => error);
    const second = sendMessage(ua, 'bob', 'second');
    (await peer.next('MESSAGE')).reply(415);
    (await peer.next('MESSAGE')).reply(200);
    await world.finish(second);
    expect(await first).toMatchObject({ status: 415 });
    expect(peer.requests('MESSAGE').map((seen) => seen.header('Content-Type'))).toEqual([
      'application/pkcs7-mime;smime-type=signed-data;name=smime.p7m',
      'text/plain;charset=UTF-8',
    ]);
  });

  test.each([
    [{ sign: true, anonymous: true }, 'hides its sender cannot be signed'],
    [{ sign: true, from: 'sip:carol@example.com' }, 'and not "sip:carol@example.com"'],
    [{ encrypt: 'yes' as never }, 'must be true or false'],
    [{ encrypt: true, subject: 'Lunch', cpim: false }, 'goes in its CPIM wrapper'],
    [{ encrypt: true, headers: { 'Content-Encoding': 'gzip' } }, 'cannot be given'],
  ])('%j is refused, and nothing is sent', async (options, message) => {
    const { ua, peer, world } = await secured();
    await expect(world.finish(sendMessage(ua, 'bob', 'Hello', options))).rejects.toThrow(message);
    expect(peer.requests('MESSAGE')).toEqual([]);
  });

  test('without a certificate, a key or smime, nothing goes in the clear', async () => {
    const [{ ua, peer, world }, plain] = [await secured({ cert: undefined, key: undefined }), await scene()];
    await expect(world.finish(sendMessage(ua, 'carol', 'Hello', { encrypt: true }))).rejects.toThrow('no certificate');
    await expect(sendMessage(ua, 'bob', 'Hello', { sign: true })).rejects.toThrow('give createSmime a cert and a key');
    await expect(sendMessage(plain.ua, 'bob', 'Hello', { encrypt: true })).rejects.toThrow('the option smime');
    expect(() => onMessage(plain.ua, () => {}, { requireSignature: true })).toThrow('the option smime');
    expect([...peer.requests('MESSAGE'), ...plain.peer.requests('MESSAGE')]).toEqual([]);
  });
});
