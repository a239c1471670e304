import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { MsrpEndpoint, type MsrpOptions } from '@sipwatch/msrp-session';
import { describe, expect, test } from 'vitest';
import { selfSigned } from '../src/net/certificate.js';
import { readOptions } from '../src/options.js';
import { readSections } from '../src/sdp/description.js';
import { answererRole, offeredSetup, readRemote } from '../src/sdp/remote.js';
import { attributeOf, failure, next, PEER, portOf, scene, sdp, Wire } from './support.js';

const SETUPS = ['actpass', 'active', 'passive'] as const;
const at = (port: number, id = 'peer') => `msrp://127.0.0.1:${port}/${id};tcp`;
const listening = (port: number, lines: string[] = [], path = at(port)) =>
  sdp([`a=path:${path}`, ...lines], `m=message ${port} TCP/MSRP *`, '127.0.0.1');

describe.each([false, true])('a=setup, with secure %s', (secure) => {
  test.each(SETUPS.flatMap((ours) => SETUPS.map((theirs) => [ours, theirs])))('%s meets %s', async (ours, theirs) => {
    const connecting = scene().pair({ setup: ours, secure }, { setup: theirs });
    if (ours === theirs && ours !== 'actpass') return expect(await failure(connecting)).toMatchObject({ status: 488 });
    const { alice, bob, offer, answer } = await connecting;
    const role = ours === 'passive' || theirs === 'active' ? 'active' : 'passive';
    expect([attributeOf(offer.sdp, 'setup'), attributeOf(answer.sdp, 'setup')]).toEqual([ours, role]);
    expect([portOf(offer.sdp) === 9, portOf(answer.sdp) === 9]).toEqual([ours === 'active', role === 'active']);
    expect(attributeOf(answer.sdp, 'path')).toMatch(
      secure ? /^msrps:.*\/[\da-f]{32};tcp$/ : /^msrp:.*\/[\da-f]{32};tcp$/,
    );
    await Promise.all([alice.send('a'), bob.send('b')]);
    expect([(await next(bob)).text, (await next(alice)).text]).toEqual(['a', 'b']);
  });
});

test.each([[[]], [['a=setup:holdconn']]])(
  'with the answer %j we connect to the path, and send an empty SEND',
  async (lines) => {
    const [right, wrong] = await Promise.all([Wire.listen(), Wire.listen()]);
    const offer = await scene().ours.offer();
    const connecting = offer.connect(listening(wrong.port, lines, at(right.port)));
    const peer = await right.first;
    const first = await peer.next();
    expect([first.what, first.body, first.header('Byte-Range'), first.header('Content-Type')]).toEqual([
      'SEND',
      undefined,
      '1-0/0',
      undefined,
    ]);
    peer.reply(first);
    expect((await connecting).status).toBe('open');
  },
);

test.each([[['a=setup:passive']], [['a=setup:passive', 'a=msrp-cema']]])(
  'with %j we connect to c= and m=',
  async (lines) => {
    const gateway = await Wire.listen();
    void (await scene().ours.offer()).connect(listening(gateway.port, lines, PEER)).catch(() => {});
    expect((await (await gateway.first).next()).header('To-Path')).toBe(PEER);
  },
);

test('an offer of passive fails on an answer without a=setup, and the draft has no msrp-cema', async () => {
  const offer = await scene().ours.offer({ setup: 'passive', dialect: 'comedia-draft' });
  expect(offer.sdp).not.toContain('cema');
  expect((await failure(offer.connect(sdp([`a=path:${PEER}`])))).message).toContain('no a=setup');
});

test('behind a NAT we connect whenever the peer lets us', () => {
  const settings = { ...readOptions({}), host: '10.0.0.2', behindNat: true, self: '', peer: '', warn: () => {} };
  const role = (setup: string) =>
    answererRole(settings, readRemote(readSections(listening(7, [`a=setup:${setup}`]))[0]), undefined);
  expect([offeredSetup(settings), ...SETUPS.map(role)]).toEqual(['active', 'active', 'passive', 'active']);
});

test('a connection may outrun the answer', async () => {
  const offer = await scene().ours.offer();
  const [fork, peer] = [await Wire.to(offer.sdp, at(9, 'fork')), await Wire.to(offer.sdp)];
  const responses = Promise.all([fork.chunk('a', '1-4/4', 'fork'), peer.chunk('a', '1-5/5', 'early')]);
  // Once a later connection has been served, these two have been read.
  await Object.assign(await Wire.to(offer.sdp), { toPath: at(1) }).settle();
  const session = await offer.connect(sdp([`a=path:${PEER}`, 'a=setup:active']));
  expect((await responses).map(({ status }) => status)).toEqual([481, 200]);
  expect((await next(session)).text).toBe('early');
});

test('only the connection that proves itself gets the session', async () => {
  const { answer, peer } = await scene().called();
  const other = await Wire.to(answer.sdp);
  expect((await other.chunk('a', '1-1/1', 'x')).status).toBe(506);
  other.toPath = other.toPath.replace(/\w;tcp/, 'x;tcp');
  expect((await other.chunk('a', '1-1/1', 'x')).status).toBe(481);
  expect((await peer.chunk('a', '1-1/1', 'x')).status).toBe(200);
});

test('connections that name no session are limited in number and time', async () => {
  const { called, world, warnings } = scene();
  const { answer, peer } = await called({ limits: { unprovenConnections: 2, unprovenSeconds: 3 } });
  const idle = [await Wire.to(answer.sdp, at(9)), await Wire.to(answer.sdp, at(9))];
  await (
    await Wire.to(answer.sdp)
  ).closed;
  await world.advance(2999);
  expect((await idle[0].chunk('a', '1-1/1', 'x')).status).toBe(481);
  await world.advance(1);
  await Promise.all(idle.map(({ closed }) => closed));
  expect(warnings.map(({ message }) => /unproven\w+ \(\d\)/.exec(message)?.[0])).toEqual([
    'unprovenConnections (2)',
    'unprovenSeconds (3)',
  ]);
  expect((await peer.chunk('a', '1-1/1', 'x')).status).toBe(200);
});

test('a peer that never connects, and a port that refuses, are named', async () => {
  const { ours, world } = scene();
  const answer = await ours.answer(sdp([`a=path:${PEER}`]));
  expect((await world.finish(failure(answer.connect()))).message).toContain('did not connect within 30 s');
  const refused = (await ours.offer({ setup: 'active' })).connect(listening(portOf(answer.sdp)));
  expect((await failure(refused)).code).toBe('CONNECTION_REFUSED');
});

test('a peer elsewhere cannot send us to our own loopback', async () => {
  const service = await Wire.listen();
  const offer = await scene().endpoint('192.0.2.1').offer({ setup: 'active' });
  expect((await failure(offer.connect(listening(service.port)))).code).toBe('FORBIDDEN');
  expect(service.wires).toEqual([]);
});

test('a quiet session is kept alive, and ends when that goes unanswered', async () => {
  const { called, world } = scene();
  const { session, peer } = await called();
  await world.advance(25_000);
  const ping = await peer.next();
  expect([ping.what, ping.body]).toEqual(['SEND', undefined]);
  peer.reply(ping);
  await peer.settle();
  await world.advance(54_999);
  expect(session.status).toBe('open');
  await world.advance(1);
  expect(await session.closed).toMatchObject({ code: 'TIMEOUT' });
});

test('sessions share a connection and take turns, and the last one closes it', async () => {
  const { ours, world } = scene();
  const server = await Wire.listen();
  const sessions = [];
  for (const id of ['big', 'small']) {
    const connecting = (await ours.offer()).connect(listening(server.port, [], at(server.port, id)));
    const peer = await server.first;
    peer.reply(await peer.next());
    sessions.push(await connecting);
  }
  const sends = [sessions[0].send(Buffer.alloc(2e6), { confirm: 'sent' }), sessions[1].send('hi', { confirm: 'sent' })];
  const [peer] = server.wires;
  let before = 0;
  for (let seen; (seen = await peer.next()).body !== 'hi';) before += seen.body!.length;
  expect([server.wires.length, before < 2e6]).toEqual([1, true]);
  await Promise.all(sends);
  await Promise.all(sessions.map((session) => session.close()));
  await peer.closed;
  expect(world.handlesOf('127.0.0.1')).toBe(0);
});

describe('TLS', () => {
  const spoil = (text: string) =>
    text.replace(/(fingerprint:sha-256 )(..)/, (_, name, pair) => name + (pair === '00' ? '01' : '00'));

  test.each(['server', 'client'])("a wrong fingerprint for the %s's certificate fails", async (side) => {
    const { ours, theirs } = scene();
    const offer = await ours.offer({ secure: true, tls: selfSigned('alice') });
    const answer = await theirs.answer(side === 'client' ? spoil(offer.sdp) : offer.sdp);
    const error = await failure(offer.connect(side === 'server' ? spoil(answer.sdp) : answer.sdp));
    expect(error.message).toMatch(/certificate does not match (the )?fingerprint/i);
  });

  test('one fingerprint of the strongest kind must match', async () => {
    const add = (line: string) => (text: string) => `${text}a=fingerprint:${line}\r\n`;
    await scene().pair({ secure: true }, {}, add(`sha-256 ${'00:'.repeat(31)}00`));
    const stronger = scene().pair({ secure: true }, {}, add(`sha-512 ${'00:'.repeat(63)}00`));
    expect((await failure(stronger)).code).toBe('TLS_FAILED');
  });

  test('without a fingerprint, the certificate must be trusted and carry the name in the path', async () => {
    const { pair, world } = scene();
    world.resolver.addresses = async () => [{ address: '127.0.0.1' }];
    const tls = selfSigned('bob.example.com');
    const attempt = (ca: string | undefined, publicHost: string) =>
      pair({ secure: true, tls: { ca } }, { tls, publicHost }, (text) => text.replace(/a=fingerprint.*\r\n/, ''));
    expect((await attempt(tls.cert, 'bob.example.com')).alice.status).toBe('open');
    expect((await failure(attempt(undefined, 'bob.example.com'))).code).toBe('TLS_FAILED');
    expect((await failure(attempt(tls.cert, 'eve.example.com'))).code).toBe('TLS_FAILED');
  });

  test('a client without a certificate is refused, and a stalled handshake is dropped', async () => {
    const { ours, theirs, world } = scene();
    const offer = await ours.offer({ secure: true });
    const answer = await theirs.answer(offer.sdp);
    const stalled = new Wire(connect(portOf(answer.sdp), '127.0.0.1'));
    await once(stalled.socket, 'connect');
    const peer = new Wire(connectTls({ port: portOf(answer.sdp), host: '127.0.0.1', rejectUnauthorized: false }));
    Object.assign(peer, { toPath: attributeOf(answer.sdp, 'path'), fromPath: attributeOf(offer.sdp, 'path') });
    expect((await peer.chunk('a', '1-1/1', 'x')).status).toBe(403);
    await peer.closed;
    await world.advance(10_000);
    await stalled.closed;
  });

  test('it is never downgraded', async () => {
    const { ours, pair } = scene();
    expect((await failure(pair({}, { secure: true }))).status).toBe(488);
    const offer = await ours.offer({ secure: true });
    expect((await failure(offer.connect(sdp([`a=path:${PEER}`])))).message).toContain('TLS');
  });
});

test('other media are declined in their places, and a later offer may change the types', async () => {
  const { ours } = scene();
  const offer = (types: string) =>
    sdp(['m=message 7777 TCP/MSRP *', `a=path:${PEER}`, `a=accept-types:${types}`], 'm=audio 4000 RTP/AVP 0');
  const answer = await ours.answer(offer('text/plain'));
  expect(answer.sdp.match(/^m=\w+ (0 .*)?/gm)).toEqual(['m=audio 0 RTP/AVP 0', 'm=message ']);
  await (await Wire.to(answer.sdp)).settle();
  expect(await answer.answer(offer('image/*'))).toBe(answer.sdp);
  expect((await failure((await answer.connect()).send('x'))).code).toBe('UNSUPPORTED');
  expect((await failure(answer.answer(offer('*').replace('iau39', 'other')))).status).toBe(488);
  expect((await failure(ours.answer(offer('text/plain'), { acceptTypes: ['image/*'] }))).status).toBe(488);
});

test.each<MsrpOptions>([
  { setup: 'holdconn' as never },
  { port: 70_000 },
  { publicHost: 'a\r\nb' },
  { acceptTypes: ['text/plain\r\na=x'] },
  { relay: 'msrp://a\r\nb' },
  { relay: 'msrp://relay.example.com:2855', secure: true },
  { limits: { nothing: 1 } as never },
  { limits: { headerBytes: 0 } },
  { tls: { cert: 'x' } },
])('%j is refused at once', (options) => {
  expect(() => new MsrpEndpoint({ host: '127.0.0.1', ...options })).toThrow(
    expect.objectContaining({ code: 'INVALID_ARGUMENT' }),
  );
});

test('each session with FreeSWITCH has a connection of its own', async () => {
  const { ours } = scene();
  const server = await Wire.listen();
  const lines = (id: string) => [`a=path:msrp://127.0.0.1:${server.port}/${id};tcp`, 'a=setup:passive'];
  for (const id of ['a', 'b']) {
    const offer = sdp(lines(id), `m=message ${server.port} TCP/MSRP *`, '127.0.0.1');
    await ours.answer(offer.replace('o=-', 'o=FreeSWITCH'));
  }
  await expect.poll(() => server.wires.length).toBe(2);
  const firstSends = await Promise.all(server.wires.map((wire) => wire.next()));
  expect(new Set(firstSends.map((send) => send.header('To-Path'))).size).toBe(2);
});
