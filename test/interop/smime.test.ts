import { type Message, onMessage, sendMessage } from '@sipwatch/messaging';
import { type MsrpSession, onMsrpSession, openMsrpSession } from '@sipwatch/msrp-session';
import { presencePackage, servePresence, watchPresence } from '@sipwatch/presence-watcher';
import { createSmime, type SmimeOptions } from '@sipwatch/smime';
import { type IncomingRequest, type Notification, serve, UserAgent } from '@sipwatch/ua-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { record, until } from '../support/waiting.js';
import { Kamailio } from './support/kamailio.js';
import { KEY_TYPES, OpenSsl, toRequest } from './support/openssl.js';

const ENTITY = 'Content-Type: text/plain;charset=UTF-8\r\n\r\nPay 10 €';
const openssl = new OpenSsl();
let lab: Kamailio;
let count = 0;

beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(async () => {
  await lab.stop();
  openssl.remove();
});

/** We, with S/MIME, and a peer whose S/MIME is `openssl cms`. Kamailio is between them. */
async function pair(key = KEY_TYPES['P-256'], more: SmimeOptions = {}, transport: 'tcp' | 'udp' = 'tcp') {
  // The lab only proxies a SUBSCRIBE to a user whose name starts with `fork`.
  const [ours, theirs] = [lab.account(`fork-us${++count}`, transport), lab.account(`fork-them${count}`, transport)];
  const { cert } = openssl.certify('them', theirs.uri, { key });
  const smime = await createSmime({ ...openssl.certify('us', ours.uri, { key }), certificateFor: () => cert, ...more });
  const [ua, peer] = [await UserAgent.start({ ...ours, smime }), await UserAgent.start(theirs)];
  onTestFinished(async () => void (await Promise.all([ua.close(), peer.close()])));
  const [messages, requests, warnings]: [Message[], IncomingRequest[], string[]] = [[], [], []];
  onMessage(ua, (message) => void messages.push(message));
  ua.on('warning', ({ message }) => warnings.push(message));
  peer.handle('MESSAGE', (request) => void requests.push(request));
  const send = async (content: Parameters<UserAgent['request']>[2]) => peer.request('MESSAGE', ua.uri, content);
  const say = async (mime: Buffer) => (await send(toRequest(mime))).status;
  return { ua, peer, messages, requests, warnings, send, say };
}

const sign = (input: string | Buffer, flags = '', who = 'them') =>
  openssl.run(`cms -sign -signer ${who}.pem -inkey ${who}.key ${flags}`, input);
const encrypt = (input: string | Buffer, flags = '-aes-128-gcm') =>
  openssl.run(`cms -encrypt -recip us.pem ${flags}`, input);
const verify = (input: Uint8Array, flags = '-inform DER') => openssl.run(`cms -verify -CAfile ca.pem ${flags}`, input);
const decrypt = (input: Uint8Array) =>
  openssl.run('cms -decrypt -inform DER -binary -recip them.pem -inkey them.key', input);
const contentOf = (entity: Buffer) => entity.subarray(entity.indexOf('\r\n\r\n') + 4);

describe.each(Object.entries(KEY_TYPES))('with %s keys', (type, key) => {
  test('openssl verifies and decrypts what we send', async () => {
    const { ua, peer, requests } = await pair(key);
    for (const options of [{ sign: true, cpim: false }, { encrypt: true }, { sign: true, encrypt: true }])
      await sendMessage(ua, peer.uri, 'Pay 10 €', options);
    const [signed, encrypted, both] = requests.map(({ body }) => Buffer.from(body));
    expect(String(verify(signed))).toBe(ENTITY);
    expect(String(decrypt(encrypted))).toBe(ENTITY);
    expect(String(verify(contentOf(decrypt(both))))).toMatch(
      new RegExp(`message/cpim\r\n\r\nFrom: <${ua.uri}>.*${ENTITY}$`, 's'),
    );
    expect(String(openssl.run('cms -cmsout -print -inform DER', both))).toMatch(/authEnvelopedData.*aes-128-gcm/s);
    // It is DER, since OpenSSL writes the same bytes again.
    for (const bytes of [signed, both])
      expect(openssl.run('cms -cmsout -inform DER -outform DER', bytes)).toEqual(bytes);
    expect(() => verify(signed.with(signed.indexOf('10 €'), 0x39))).toThrow('Verification failure');
  });

  test('we verify what openssl signs', async () => {
    const { peer, say, send, messages } = await pair(key);
    const ways = ['', '-nodetach', '-nodetach -stream', '-crlfeol', '-keyid', '-noattr', '-nocerts', '-md sha512'];
    if (type === 'RSA') ways.push('-keyopt rsa_padding_mode:pss');
    for (const flags of ways) expect([flags, await say(sign(ENTITY, flags))]).toEqual([flags, 200]);
    await say(sign('Pay 10 €', '-text'));
    await send({ contentType: 'application/pkcs7-mime', body: sign(ENTITY, '-nodetach -outform DER') });
    expect(messages.map(({ text, signer }) => [text, signer?.uri])).toEqual(
      Array(ways.length + 2).fill(['Pay 10 €', peer.uri]),
    );
  });

  test('we decrypt what openssl encrypts, with the signature inside or outside', async () => {
    const { peer, say, messages } = await pair(key);
    const ways = [
      '-aes-128-gcm',
      '-aes-256-gcm',
      '-aes-128-gcm -keyid',
      '-aes-128-gcm -stream',
      '-aes-128-gcm -recip them.pem',
    ];
    ways.push(`-aes-128-gcm -keyopt ${type === 'RSA' ? 'rsa_padding_mode:oaep' : 'ecdh_kdf_md:sha256'}`);
    for (const flags of ways) expect([flags, await say(encrypt(ENTITY, flags))]).toEqual([flags, 200]);
    expect(messages.splice(0)).toMatchObject(ways.map(() => ({ text: 'Pay 10 €', encrypted: true })));
    const layered = [encrypt(sign(ENTITY)), encrypt(sign(ENTITY, '-nodetach')), sign(encrypt(ENTITY))];
    for (const mime of layered) await say(mime);
    expect(messages).toMatchObject(
      layered.map(() => ({ text: 'Pay 10 €', encrypted: true, signer: { uri: peer.uri } })),
    );
  });

  test('AES-CBC is read only with allowCbc, and 3DES never', async () => {
    const strict = await pair(key);
    expect(await strict.say(encrypt(ENTITY, '-aes128'))).toBe(493);
    expect(strict.warnings[0]).toContain('set allowCbc');
    const { say, messages, warnings } = await pair(key, { allowCbc: true });
    for (const cipher of ['-aes128', '-aes256']) expect(await say(encrypt(ENTITY, cipher))).toBe(200);
    expect(await say(encrypt(ENTITY, '-des3'))).toBe(493);
    expect(messages.map(({ text }) => text)).toEqual(['Pay 10 €', 'Pay 10 €']);
    expect(warnings[0]).toContain('Have the sender use AES-GCM');
  });

  test("a changed byte, an unknown authority, an expired certificate, another's name and SHA-1 each fail", async () => {
    const { peer, say, messages, warnings } = await pair(key);
    openssl.authority('other');
    openssl.certify('unknown', peer.uri, { key, ca: 'other' });
    openssl.certify('expired', peer.uri, { key, days: -1 });
    openssl.certify('mallory', 'sip:mallory@example.com', { key });
    const bad: [Buffer, string][] = [
      [Buffer.from(String(sign(ENTITY)).replace('Pay 10', 'Pay 90')), 'the body is not the one that was signed'],
      [sign(ENTITY, '', 'unknown'), 'has no valid chain to an authority in ca'],
      [sign(ENTITY, '-certfile other.pem', 'unknown'), 'has no valid chain to an authority in ca'],
      [sign(ENTITY, '', 'expired'), 'expired at'],
      [encrypt(sign(ENTITY, '', 'mallory')), 'names "sip:mallory@example.com", and not'],
      [sign(ENTITY, '-md sha1'), 'with SHA-256'],
    ];
    for (const [mime] of bad) expect(await say(mime)).toBe(403);
    expect(warnings).toEqual(bad.map(([, why]) => expect.stringContaining(why)));
    expect(messages).toEqual([]);
  });

  test('a changed byte of what is encrypted gets 493, and openssl reads our certificate from that', async () => {
    const { send, messages } = await pair(key);
    const good = encrypt(ENTITY, '-aes-128-gcm -outform DER');
    const answer = await send({ contentType: 'application/pkcs7-mime', body: good.with(-20, good.at(-20)! ^ 1) });
    expect([answer.status, messages]).toEqual([493, []]);
    expect(String(openssl.run('pkcs7 -inform DER -print_certs', answer.body))).toContain(
      String(openssl.read('us.pem')),
    );
  });
});

describe.each(['udp', 'tcp'] as const)('notifications over %s', (transport) => {
  const authorize = () => 'allow' as const;

  test.each([false, true])('openssl verifies what we serve, encrypted: %s', async (isEncrypted) => {
    const { ua, peer } = await pair(KEY_TYPES.RSA, {}, transport);
    await servePresence(ua, { basic: 'open', note: 'Zoë' }, { authorize, sign: true, encrypt: isEncrypted });
    const watch = watchPresence(peer, ua.uri).on('warning', () => {});
    const { headers, body } = await new Promise<Notification>((resolve) => watch.once('notify', resolve));
    const mime = Buffer.concat([Buffer.from(`Content-Type: ${headers.get('content-type')}\r\n\r\n`), body]);
    const entity = isEncrypted ? verify(contentOf(decrypt(body))) : verify(mime, '');
    expect(String(entity)).toMatch(/^Content-Type: application\/pidf\+xml\r\n\r\n<\?xml.*Zoë.*<\/presence>$/s);
  });

  test('we take what openssl signs and encrypts, and drop its replay', async () => {
    const { ua, peer } = await pair(KEY_TYPES.RSA, {}, transport);
    const signed = (basic: string, day: number) => {
      const tuple = `<tuple id="a"><status><basic>${basic}</basic></status><timestamp>2026-01-0${day}T00:00:00Z</timestamp></tuple>`;
      const xml = `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${peer.uri}">${tuple}</presence>`;
      return sign(`Content-Type: application/pidf+xml\r\n\r\n${xml}`);
    };
    const asText = ({ contentType, body }: { contentType: string; body: Buffer }) => ({
      contentType,
      body: body.toString('base64'),
    });
    const old = asText(toRequest(signed('closed', 1)));
    const fresh = asText({
      contentType: 'application/pkcs7-mime',
      body: encrypt(signed('open', 2), '-aes-128-gcm -outform DER'),
    });
    const format = ({ contentType, body }: typeof old) => ({ contentType, body: Buffer.from(body, 'base64') });
    const theirs = await serve(peer, { ...presencePackage, format } as never, old, {
      authorize,
      minIntervalSeconds: 0,
    });
    const watch = watchPresence(ua, peer.uri, { requireSignature: true });
    const notifies = record<[Notification]>(watch, 'notify');
    expect((await watch.ready()).basic).toBe('closed');
    await theirs.update(fresh);
    await until(watch, () => watch.state?.basic === 'open');
    expect(notifies.at(-1)![0]).toMatchObject({ signer: { uri: peer.uri }, encrypted: true });
    await theirs.update(old);
    await until(watch, () => watch.status === 'recovering');
    expect([watch.state?.basic, watch.cause?.message]).toEqual(['open', expect.stringContaining('may be a replay')]);
  });
});

test("a chat with openssl, through Kamailio's relay", async () => {
  const { ua, peer } = await pair();
  const accepted = new Promise<MsrpSession>((resolve) => onMsrpSession(peer, (one) => resolve(one.accept())));
  const ours = await openMsrpSession(ua, peer.uri, { relay: `msrp://127.0.0.1:${lab.port + 3}` });
  const theirs = await accepted;
  const next = (session: MsrpSession) =>
    new Promise<Pick<Message, 'body'>>((resolve) => session.once('message', resolve));
  const long = 'Pay 10 €'.repeat(5000);
  await ours.send(long, { sign: true, encrypt: true });
  const entity = String(verify(contentOf(decrypt((await next(theirs)).body))));
  expect([entity.includes(`From: <${ua.uri}>`), entity.endsWith(long)]).toEqual([true, true]);
  const cpim = `Content-Type: message/cpim\r\n\r\nFrom: <${peer.uri}>\r\nTo: <${ua.uri}>\r\n\r\n${ENTITY}`;
  await theirs.send(encrypt(sign(cpim), '-aes-128-gcm -outform DER'), { contentType: 'application/pkcs7-mime' });
  expect(await next(ours)).toMatchObject({ text: 'Pay 10 €', signer: { uri: peer.uri }, encrypted: true });
});

test('a PKCS #12 file is named as such, and the conversion that is advised works', async () => {
  openssl.certify('us', 'sip:us@example.com');
  const bundle = openssl.run('pkcs12 -export -in us.pem -inkey us.key -certfile ca.pem -passout pass:first');
  await expect(createSmime({ cert: bundle, key: bundle })).rejects.toThrow('openssl pkcs12 -in');
  const pem = openssl.run('pkcs12 -passin pass:first -passout pass:second', bundle);
  expect(await createSmime({ cert: pem, key: pem, passphrase: 'second' })).toEqual({ uris: ['sip:us@example.com'] });
});
