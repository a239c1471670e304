import { createHash } from 'node:crypto';
import type { MsrpNegotiationOptions } from '@sipwatch/msrp-session';
import { expect, test } from 'vitest';
import { attributeOf, failure, frame, next, PEER, scene, sdp, type Seen, Wire } from './support.js';

// The values are those of RFC 4976 §3 and §5.1. The first hop is msrp:, since the test plays it from a plain socket.
const INTRA = 'msrps://intra.example.com:9000/jui787s2f;tcp';
const EXTRA = 'msrps://extra.example.com:9000/mywdEe1233;tcp';
const BOB = 'msrps://b.example.net:9000/aeiug;tcp msrps://bob.example.net:8145/foo;tcp';
const NONCE = 'dcd98b7102dd2f0e8b11d0f600bfb0c093';
const ALICE = { username: 'Alice', password: 'secret' };
const bobSdp = sdp([`a=path:${BOB}`], 'm=message 8145 TCP/TLS/MSRP *');
const md5 = (text: string) => createHash('md5').update(text).digest('hex');

/** Challenges an AUTH, checks the digest that follows, and gives that request. */
async function challenge(relay: Wire, realm: string, nonce = NONCE) {
  const first = await relay.next();
  expect([first.what, first.header('Authorization')]).toEqual(['AUTH', undefined]);
  relay.reply(first, '401 Unauthorized', [`WWW-Authenticate: Digest realm="${realm}", qop="auth", nonce="${nonce}"`]);
  const second = await relay.next();
  const field = (name: string) => new RegExp(`\\b${name}="?([^",]+)`).exec(second.header('Authorization')!)![1];
  const uri = second.header('To-Path')!.split(' ').at(-1);
  const digest = [md5(`Alice:${realm}:secret`), nonce, '00000001', field('cnonce'), 'auth', md5(`AUTH:${uri}`)];
  expect([field('uri'), field('response')]).toEqual([uri, md5(digest.join(':'))]);
  return second;
}

const grant = (relay: Wire, request: Seen, path: string) =>
  relay.reply(request, '200 OK', [`Use-Path: ${path}`, 'Expires: 900']);

async function relayed(options: MsrpNegotiationOptions = {}) {
  const { ours, world, warnings } = scene();
  const server = await Wire.listen();
  const uri = `msrp://alice@127.0.0.1:${server.port}`;
  const offering = ours.offer({ relay: { uri, ...ALICE }, keepAliveSeconds: 0, ...options });
  const relay = await server.first;
  grant(relay, await challenge(relay, 'intra.example.com'), INTRA);
  const offer = await offering;
  const connecting = offer.connect(bobSdp);
  relay.reply(await relay.next());
  const own = attributeOf(offer.sdp, 'path')!.split(' ')[1];
  Object.assign(relay, { toPath: own, fromPath: `${INTRA} ${BOB}` });
  return { session: await connecting, relay, offer, own, world, warnings };
}

test('RFC 4976 §5.1: AUTH with two relays, the second through the first', async () => {
  const server = await Wire.listen();
  const chain = [`msrp://alice@127.0.0.1:${server.port}`, 'extra.example.com'].map((uri) => ({ uri, ...ALICE }));
  const offering = scene().ours.offer({ relay: chain });
  const relay = await server.first;
  grant(relay, await challenge(relay, 'intra.example.com'), INTRA);
  const outer = await challenge(relay, 'extra.example.com', 'Uumu8cAV38FGsEF31VLevIbNXj9HWO');
  expect(outer.header('To-Path')).toBe(`${INTRA} msrps://extra.example.com;tcp`);
  grant(relay, outer, `${INTRA} ${EXTRA}`);
  const offer = await offering;
  expect(attributeOf(offer.sdp, 'path')).toBe(`${EXTRA} ${INTRA} ${outer.header('From-Path')}`);
  expect(offer.sdp).toContain('c=IN IP4 extra.example.com\r\nt=0 0\r\nm=message 9000 TCP/TLS/MSRP *');
  void offer.connect(bobSdp).catch(() => {});
  expect((await relay.next()).header('To-Path')).toBe(`${INTRA} ${EXTRA} ${BOB}`);
});

test('RFC 4976 §3: responses go one hop, and reports all the way', async () => {
  const { session, relay, own } = await relayed();
  const text = "Hi Bob, I'm about to send you file.mpeg";
  const headers = ['Success-Report: yes', 'Message-ID: 87652', 'Byte-Range: 1-*/*', 'Content-Type: text/plain'];
  relay.socket.write(frame('xght6', 'SEND', [`To-Path: ${own}`, `From-Path: ${INTRA} ${BOB}`, ...headers], text));
  expect((await relay.next()).text).toBe(
    `MSRP xght6 200 OK\r\nTo-Path: ${INTRA}\r\nFrom-Path: ${own}\r\n-------xght6$\r\n`,
  );
  expect((await relay.next()).text).toContain(
    ` REPORT\r\nTo-Path: ${INTRA} ${BOB}\r\nFrom-Path: ${own}\r\nMessage-ID: 87652\r\nByte-Range: 1-39/39\r\nStatus: 000 200 OK\r\n`,
  );
  expect((await next(session)).text).toBe(text);

  const sending = session.send(text, { confirm: 'delivered' });
  const request = await relay.next();
  expect(request.header('To-Path')).toBe(`${INTRA} ${BOB}`);
  relay.reply(request);
  for (const range of ['1-3/39', '4-7/39', '8-39/39']) relay.report(request, range);
  await sending;
});

test('a refusal behind a relay is also reported to the sender', async () => {
  const { relay } = await relayed({ acceptTypes: ['image/*'] });
  expect((await relay.chunk('a', '1-1/1', 'x')).status).toBe(415);
  expect((await relay.next()).header('Status')).toMatch(/^000 415/);
});

test('the path is renewed at half its time, and the peer hears only of a new one', async () => {
  const offers: string[] = [];
  const { session, relay, world, own } = await relayed({ renegotiate: async (offer) => (offers.push(offer), bobSdp) });
  for (const path of [INTRA, EXTRA]) {
    await world.advance(450_000);
    grant(relay, await challenge(relay, 'intra.example.com'), path);
    await relay.settle();
  }
  expect(offers.map((offer) => attributeOf(offer, 'path'))).toEqual([`${EXTRA} ${own}`]);
  await session.send('x', { confirm: 'sent' });
  expect((await relay.next()).header('To-Path')).toBe(`${EXTRA} ${BOB}`);
});

test('a renewal that fails is tried again, and ends the session when the path runs out', async () => {
  const { session, world, warnings } = await relayed();
  expect(await world.finish(session.closed, 1_000_000)).toMatchObject({ code: 'TIMEOUT' });
  expect([warnings.length > 1, Math.abs(world.now - 900_000) <= 30_000]).toEqual([true, true]);
});

test('a relay without a port is found by SRV, and the draft says no a=setup', async () => {
  const { ours, world } = scene();
  const server = await Wire.listen();
  const record = { name: 'one.example.com', port: server.port, priority: 0, weight: 1 };
  world.resolver.srv = async (name) => (name === '_msrps._tcp.example.com' ? [record] : []);
  world.resolver.addresses = async (name) => (name === record.name ? [{ address: '127.0.0.1' }] : []);
  const offering = ours.offer({ relay: 'msrp://example.com', dialect: 'comedia-draft' });
  const relay = await server.first;
  grant(relay, await relay.next(), INTRA);
  expect((await offering).sdp).not.toContain('a=setup');
});

test("passive with a peer behind a relay, we send on a connection of our own, and answer on the relay's", async () => {
  const server = await Wire.listen();
  const path = `msrp://127.0.0.1:${server.port}/r;tcp ${PEER}`;
  const answer = await scene().ours.answer(sdp([`a=path:${path}`]));
  expect(attributeOf(answer.sdp, 'setup')).toBe('passive');
  const [own, theirs] = await Promise.all([server.first, Wire.to(answer.sdp, path)]);
  own.reply(await own.next());
  expect(
    (await theirs.chunk('a', '1-2/2', 'hi', '$', ['Success-Report: yes', 'Content-Type: text/plain'])).status,
  ).toBe(200);
  expect((await own.next()).what).toBe('REPORT');
  expect((await (await Wire.to(answer.sdp, path)).chunk('b', '1-1/1', 'x')).status).toBe(506);
  theirs.socket.end();
  await theirs.closed;
  const session = await answer.connect();
  await session.send('back', { confirm: 'sent' });
  expect([(await next(session)).text, (await own.next()).body]).toEqual(['hi', 'back']);
});

test('a relay that always challenges is given up', async () => {
  const server = await Wire.listen();
  const offering = failure(scene().ours.offer({ relay: { uri: `msrp://127.0.0.1:${server.port}`, ...ALICE } }));
  const relay = await server.first;
  for (let round = 0; round < 5; round++)
    relay.reply(await relay.next(), '401 No', [`WWW-Authenticate: Digest realm="r", nonce="${round}", stale=true`]);
  expect((await offering).code).toBe('AUTH_FAILED');
  await relay.closed;
});

test('a relay that does not speak TLS, refuses, hangs up or is not there is named', async () => {
  const { ours, world } = scene();
  const [silent, refusing, leaving] = await Promise.all([Wire.listen(), Wire.listen(), Wire.listen()]);
  world.resolver.addresses = async (name) => (name === 'relay.example.com' ? [{ address: '127.0.0.1' }] : []);
  const why = async (relay: string) => (await failure(ours.offer({ relay }))).message;

  const stalled = why(`relay.example.com:${silent.port}`);
  await (await silent.first).take(/[^]/);
  expect(await world.finish(stalled)).toBe(
    `No TLS handshake with the MSRP relay relay.example.com at TLS 127.0.0.1:${silent.port} within 10 s. ` +
      'Check that the port speaks TLS. A relay without it is written msrp://host:port.',
  );

  const refused = why(`msrp://127.0.0.1:${refusing.port}`);
  const relay = await refusing.first;
  relay.reply(await relay.next(), '403 Forbidden');
  expect(await refused).toContain(`The MSRP relay msrp://127.0.0.1:${refusing.port};tcp granted no path.`);

  const lost = why(`msrp://127.0.0.1:${leaving.port}`);
  (await leaving.first).socket.end();
  expect(await lost).toContain(`the MSRP relay at TCP 127.0.0.1:${leaving.port} was lost`);
  expect(await why('nowhere.example.com:2855')).toContain('The MSRP relay nowhere.example.com was not found');
});

test('behind a relay, our URI has the port of our connection to it', async () => {
  const { relay, own } = await relayed();
  expect(own).toContain(`//127.0.0.1:${relay.socket.remotePort}/`);
});
