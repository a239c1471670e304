import { createHash, randomBytes } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onCall } from '@sipwatch/call-control';
import {
  type FileOffer,
  type MsrpMessage,
  type MsrpOptions,
  type MsrpSession,
  onFileOffer,
  onMsrpSession,
  openMsrpSession,
  sendFile,
} from '@sipwatch/msrp-session';
import { UserAgent } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Kamailio } from './support/kamailio.js';

const folder = mkdtempSync(join(tmpdir(), 'sipwatch-msrp-'));
const big = join(folder, 'random.bin');
const sha256 = (path: string) => createHash('sha256').update(readFileSync(path)).digest('hex');
let lab: Kamailio;
let bigHash: string;
let users = 0;

beforeAll(async () => {
  lab = await Kamailio.start({ LAB_MIN_EXPIRES: '2' });
  writeFileSync(big, randomBytes(100_000_000));
  bigHash = sha256(big);
});
afterAll(async () => {
  await lab.stop();
  rmSync(folder, { recursive: true });
});

const relay = () => `msrp://127.0.0.1:${lab.port + 3}`;
const tlsRelay = () => `127.0.0.1:${lab.port + 1}`;
const trust = () => ({ tls: { ca: lab.ca } });
const next = <T>(session: MsrpSession, event: 'message' | 'file') =>
  new Promise<T>((resolve) => session.once(event, resolve as never));

async function agents(transport?: 'tls') {
  const start = (name: string) => UserAgent.start(lab.account(`${name}${users++}`, transport));
  const both = await Promise.all(['alice', 'bob'].map(start));
  onTestFinished(async () => void (await Promise.all(both.map((ua) => ua.close()))));
  return both;
}

async function chat(ours: MsrpOptions, theirs: MsrpOptions) {
  const [alice, bob] = await agents();
  const accepted = new Promise<MsrpSession>((resolve) => onMsrpSession(bob, (call) => resolve(call.accept()), theirs));
  return Promise.all([openMsrpSession(alice, bob.uri, ours), accepted]);
}

async function expectChat(from: MsrpSession, to: MsrpSession, text: string) {
  await from.send(text, { confirm: 'delivered' });
  expect(await next<MsrpMessage>(to, 'message')).toMatchObject({ from: to.peer, contentType: 'text/plain', text });
}

test.each<[string, () => [MsrpOptions, MsrpOptions]]>([
  ['directly, the caller connecting', () => [{}, {}]],
  ['directly, the callee connecting', () => [{}, { setup: 'active' }]],
  ['over TLS', () => [{ secure: true }, {}]],
  ["through the caller's relay", () => [{ relay: relay() }, {}]],
  ["through the callee's relay", () => [{}, { relay: relay() }]],
  ['through a relay on each side', () => [{ relay: relay() }, { relay: relay() }]],
])('chat and 100 MB %s', async (_, options) => {
  const [alice, bob] = await chat(...options());
  await expectChat(alice, bob, 'Grüße, Bob');
  await expectChat(bob, alice, 'Hello, Alice');

  let arrived = 0;
  const sending = alice.sendFile(big);
  const offer = await next<FileOffer>(bob, 'file');
  expect(offer).toMatchObject({ name: 'random.bin', size: 100_000_000, hash: { algorithm: 'sha-1' } });
  let saving!: Promise<string>;
  await new Promise<void>((started) => {
    saving = offer.save(join(folder, 'in'), { onProgress: (bytes) => (arrived = bytes) > 1e6 && started() });
  });
  await expectChat(alice, bob, 'This overtakes the file.');
  expect(arrived).toBeLessThan(100_000_000);
  const [path] = await Promise.all([saving, sending]);
  expect(sha256(path)).toBe(bigHash);
  rmSync(path);

  await expectChat(bob, alice, 'Got it.');
  await alice.close();
  expect(await Promise.all([alice.closed, bob.closed])).toEqual([undefined, undefined]);
});

test.each<[string, () => [MsrpOptions, MsrpOptions]]>([
  ['the caller has a relay and says no a=setup', () => [{ relay: relay(), dialect: 'comedia-draft' }, {}]],
  ['the callee has a relay, and the caller is passive', () => [{ setup: 'passive' }, { relay: relay() }]],
  ['the caller has a TLS relay', () => [{ relay: tlsRelay(), ...trust() }, trust()]],
  ['the callee has a TLS relay', () => [trust(), { relay: tlsRelay(), ...trust() }]],
])('chat and files in both directions when %s', async (_, options) => {
  const sessions = await chat(...options());
  const bytes = randomBytes(300_000);
  for (const [from, to] of [sessions.toReversed(), sessions]) {
    await expectChat(from, to, 'Hello');
    const sending = from.sendFile(bytes, { name: 'a' });
    expect(Buffer.concat(await (await next<FileOffer>(to, 'file')).accept().toArray()).equals(bytes)).toBe(true);
    await sending;
  }
});

test('a file on its own, through the TLS relay on both sides', async () => {
  // The account's own `ca` verifies the relay.
  const [alice, bob] = await agents('tls');
  const bytes = randomBytes(3_000_000);
  const saved = new Promise<string>((resolve) =>
    onFileOffer(bob, (offer) => resolve(offer.save(folder)), { relay: tlsRelay() }),
  );
  await sendFile(alice, bob.uri, bytes, { name: 'alone.bin', relay: tlsRelay() });
  expect(readFileSync(await saved).equals(bytes)).toBe(true);
});

test('a slow reader behind a relay slows the sender, and loses nothing', async () => {
  const [alice, bob] = await chat({ relay: relay() }, { relay: relay() });
  const bytes = randomBytes(20_000_000);
  let arrived = 0;
  const sending = alice.sendFile(bytes, { name: 'slow.bin' });
  const stream = (await next<FileOffer>(bob, 'file')).accept({ onProgress: (count) => (arrived = count) });
  for (let line = 0; line < 200; line++) await expectChat(alice, bob, `line ${line}`);
  expect(arrived).toBeGreaterThan(0);
  expect(arrived).toBeLessThan(500_000);
  expect(Buffer.concat(await stream.toArray()).equals(bytes)).toBe(true);
  await sending;
});

test('either side cancels through a relay, and an empty file passes', async () => {
  const [alice, bob] = await chat({ relay: relay() }, { relay: relay() });
  for (const canceller of ['sender', 'receiver']) {
    const controller = new AbortController();
    const stopping = { signal: controller.signal, onProgress: (bytes: number) => bytes > 1e6 && controller.abort() };
    const sending = alice.sendFile(big, { hash: false, ...(canceller === 'sender' && stopping) });
    const saving = (await next<FileOffer>(bob, 'file')).save(folder, canceller === 'receiver' ? stopping : {});
    const codes = await Promise.all([sending, saving].map((outcome) => outcome.catch((error) => error.code)));
    expect(codes).toEqual(canceller === 'sender' ? ['ABORTED', 'TRANSFER_FAILED'] : ['TRANSFER_FAILED', 'ABORTED']);
  }
  const sending = alice.sendFile(new Uint8Array(0), { name: 'empty' });
  expect(readFileSync(await (await next<FileOffer>(bob, 'file')).save(folder))).toHaveLength(0);
  await sending;
});

test("a session outlives its relay's first path", async () => {
  // Kamailio answers 423 to 1 s, grants 2 s, and gives a new path at each renewal.
  const [alice, bob] = await chat({ relay: { uri: relay(), expiresSeconds: 1 } }, {});
  for (const end = performance.now() + 3500; performance.now() < end;) {
    await expectChat(bob, alice, 'ping');
    await expectChat(alice, bob, 'pong');
  }
  expect([alice.status, bob.status]).toEqual(['open', 'open']);
});

test('a wrong password for the relay, and a relay that we do not trust, fail before anybody is called', async () => {
  const [alice, bob] = await agents();
  let calls = 0;
  onMsrpSession(bob, () => calls++);
  const wrong = { uri: relay(), username: 'alice', password: 'wrong' };
  await expect(openMsrpSession(alice, bob.uri, { relay: wrong })).rejects.toMatchObject({ code: 'AUTH_FAILED' });
  const untrusted = { relay: tlsRelay(), tls: { ca: undefined } };
  await expect(openMsrpSession(alice, bob.uri, untrusted)).rejects.toMatchObject({ code: 'TLS_FAILED' });
  expect(calls).toBe(0);
});

test('a user agent on a WebSocket finds its own address, and a sips: one offers TLS', async () => {
  const alice = await UserAgent.start(lab.account('web', 'ws'));
  const bob = await UserAgent.start({ ...lab.account('secure', 'tls'), uri: 'sips:secure@example.com' });
  const carol = await UserAgent.start(lab.account('carol', 'tls'));
  onTestFinished(async () => void (await Promise.all([alice, bob, carol].map((ua) => ua.close()))));
  const accepted = new Promise<MsrpSession>((resolve) => onMsrpSession(alice, (call) => resolve(call.accept())));
  await expectChat(await openMsrpSession(carol, alice.uri), await accepted, 'Hello');

  const offers: (string | undefined)[] = [];
  onCall(carol, (call) => (offers.push(call.remoteSdp), call.reject(486)));
  await expect(openMsrpSession(bob, carol.uri)).rejects.toMatchObject({ status: 486 });
  expect(offers).toEqual([expect.stringContaining(' TCP/TLS/MSRP ')]);
});
