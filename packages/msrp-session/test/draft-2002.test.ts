import { randomBytes } from 'node:crypto';
import type { MsrpOptions } from '@sipwatch/msrp-session';
import { TestMsrpRelay } from '@sipwatch/testkit';
import { describe, expect, onTestFinished, test } from 'vitest';
import { selfSigned } from '../src/net/certificate.js';
import { attributeOf, failure, next, scene, sdp, Wire } from './support.js';

const dialect = '2002';
const tls = selfSigned('relay.example.com');
const trusting = { ...tls, ca: tls.cert };

async function relay(secure: boolean): Promise<{ server: TestMsrpRelay; options: MsrpOptions }> {
  const server = await TestMsrpRelay.start(secure ? { tls: trusting } : {});
  onTestFinished(() => server.close());
  return { server, options: { relay: server.uri, tls: { ...trusting, servername: 'relay.example.com' } } };
}

function written(what: string, lines: string[], body = '') {
  const rest = ` ${what}\r\n${lines.map((line) => `${line}\r\n`).join('')}${body && `\r\n${body}`}`;
  return `MSRP ${String(rest.length + 8).padStart(3, '0')}${rest}`;
}

describe.each([false, true])('with secure %s', (secure) => {
  test.each([
    ['the offerer hosts', false, false, undefined],
    ['the answerer hosts', false, false, 'active'],
    ["the offerer's relay hosts", true, false, undefined],
    ["the answerer's relay hosts", false, true, undefined],
    ['each has a relay', true, true, undefined],
  ] as const)('%s', async (_, first, second, setup) => {
    const { pair, world } = scene();
    const relays = [first ? await relay(secure) : undefined, second ? await relay(secure) : undefined];
    // The test relay names itself by address, and its certificate has a name.
    world.resolver.addresses = async () => [{ address: '127.0.0.1' }];
    const named = (text: string) =>
      secure && first !== second ? text.replace(/(c=IN IP4) .*/, '$1 relay.example.com') : text;
    const common = { dialect, secure, tls: { ca: tls.cert } } as const;
    const { alice, bob, offer, answer } = await pair(
      { ...common, setup, ...relays[0]?.options },
      { ...common, ...relays[1]?.options },
      named,
    );
    expect(offer.sdp).toContain(secure ? ' msrp/tls *' : ' msrp/tcp *');
    expect([offer.sdp.includes('you-be'), answer.sdp.includes('you-be')]).toEqual([!setup, second || !!setup]);
    expect(offer.ackSdp && attributeOf(offer.ackSdp, 'i-am')).toBe(
      first && second ? attributeOf(offer.sdp, 'i-am') : undefined,
    );
    expect(offer.ackSdp ?? '').not.toContain('you-be');

    const bytes = randomBytes(300_000);
    await Promise.all([alice.send('Grüße'), alice.send(bytes), bob.send('back')]);
    expect((await next(bob)).text).toBe('Grüße');
    expect(bytes.equals((await next(bob)).body)).toBe(true);
    expect((await next(alice)).text).toBe('back');
    expect((await failure(alice.sendFile(bytes, { name: 'a' }))).code).toBe('UNSUPPORTED');
    await alice.close();
    expect([await alice.closed, await bob.closed]).toEqual([undefined, undefined]);
    expect(relays.map((one) => one?.server.sessions ?? 0)).toEqual([0, 0]);
  });
});

test('a host, visited from a plain socket', async () => {
  const { ours, world } = scene();
  const offer = await ours.offer({ dialect, acceptTypes: ['text/plain'] });
  const [iAm, youBe] = ['i-am', 'you-be'].map((name) => attributeOf(offer.sdp, name));
  const [peer, other] = [await Wire.to(offer.sdp), await Wire.to(offer.sdp)];
  const ask = async (wire: Wire, what: string, user: string | undefined, more: string[] = [], body = '') => {
    wire.socket.write(written(what, [`T-URI: ${user}@127.0.0.1`, 'TR-ID: 123', ...more], body));
    return (await wire.take(/^MSRP \d+ (\d+) .*\r\nT-URI: (.*)\r\nTR-ID: 123\r\n/)).slice(1);
  };
  expect((await ask(other, 'VISIT', iAm))[0]).toBe('481');
  expect((await ask(peer, 'VISIT', youBe))[0]).toBe('200');
  expect((await ask(other, 'VISIT', youBe))[0]).toBe('506');
  expect((await ask(other, 'SEND', iAm, ['Content-Type: "text/plain"'], 'no'))[0]).toBe('481');
  const session = await offer.connect(sdp([`a=i-am:${youBe}`], 'm=message 9 msrp/tcp text/plain'));
  expect(await ask(peer, 'SEND', iAm, ['Content-Type: "text/plain"'], 'hi')).toEqual([
    '200',
    expect.stringContaining(`msrp:${youBe}@`),
  ]);
  expect((await next(session)).text).toBe('hi');
  expect((await ask(peer, 'SEND', iAm, ['Content-Type: "image/png"'], 'x'))[0]).toBe('415');

  const sending = failure(session.send('yo'));
  const ids = [];
  for (const status of ['500 Later', '481 Gone']) {
    const [text, length, id] = await peer.take(
      /^MSRP (\d+) SEND\r\nT-URI: .*\r\nTR-ID: (.*)\r\nContent-Type: "text\/plain;.*"\r\n\r\nyo/,
    );
    expect(text).toHaveLength(Number(length));
    ids.push(id);
    peer.socket.write(written(status, [`T-URI: msrp:${iAm}@127.0.0.1`, `TR-ID: ${id}`]));
    await ask(peer, 'VISIT', youBe);
    await world.advance(600);
  }
  expect(new Set(ids).size).toBe(2);
  expect([await sending, await session.closed]).toMatchObject([{ status: 481 }, { status: 481 }]);
});

test('a lost relay ends the session on both sides', async () => {
  const { server, options } = await relay(false);
  const { alice, bob } = await scene().pair({ dialect, ...options }, { dialect });
  await server.close();
  const causes = await Promise.all([alice.closed, bob.closed]);
  expect(causes.map((cause) => cause?.code)).toContain('CONNECTION_LOST');
});

test('a relay that wants a digest, or another certificate, is named', async () => {
  const { ours } = scene();
  const server = await Wire.listen();
  const offering = failure(ours.offer({ dialect, relay: `msrp://127.0.0.1:${server.port}` }));
  const peer = await server.first;
  const [, id] = await peer.take(/^MSRP \d+ BIND\r\nT-URI: .*\r\nTR-ID: (.*)\r\n/);
  peer.socket.write(written('401 Unauthorized', [`TR-ID: ${id}`, 'SChal: x']));
  expect(await offering).toMatchObject({ code: 'UNSUPPORTED', status: 401 });
  const { options } = await relay(true);
  const stranger = { ...options, dialect, tls: { ca: tls.cert, servername: 'relay.example.com' } } as const;
  expect((await failure(ours.offer(stranger))).code).toBe('FORBIDDEN');
});

test('it is opt-in, and who opts in still answers RFC 4975', async () => {
  const { pair } = scene();
  expect((await failure(pair({ dialect }))).message).toContain("set dialect to '2002'");
  expect((await pair({}, { dialect })).answer.sdp).toContain('TCP/MSRP');
});

test('a visitor names the URIs as they were offered, with no port', async () => {
  const host = await Wire.listen();
  const offer = sdp(['a=i-am:owner', 'a=you-be:guest'], `m=message ${host.port} msrp/tcp text/plain`, '127.0.0.1');
  const answering = scene().ours.answer(offer, { dialect });
  const peer = await host.first;
  const serve = async () => {
    const [, method, uri, id] = await peer.take(/MSRP \d+ (\w+)\r\nT-URI: (.*)\r\nTR-ID: (.*)\r\n(?:.*\r\n\r\nhi)?/);
    peer.socket.write(written('200 OK', [`T-URI: ${uri}`, `TR-ID: ${id}`]));
    return `${method} ${uri}`;
  };
  expect(await serve()).toBe('VISIT msrp:guest@127.0.0.1');
  const session = await (await answering).connect();
  expect((await Promise.all([serve(), session.send('hi')]))[0]).toBe('SEND msrp:owner@127.0.0.1');
  expect((await Promise.all([serve(), session.close()]))[0]).toBe('LEAVE msrp:guest@127.0.0.1');
});

test('RELEASE repeats the L-URI', async () => {
  const server = await Wire.listen();
  const offering = scene().ours.offer({ dialect, relay: `msrp://127.0.0.1:${server.port}` });
  const peer = await server.first;
  const [, id] = await peer.take(/^MSRP \d+ BIND\r\nT-URI: .*\r\nTR-ID: (.*)\r\n/);
  const uris = ['L-URI: msrp:a@inner.example.com', 'R-URI: msrp:b@relay.example.com:7777'];
  peer.socket.write(written('200 OK', [`TR-ID: ${id}`, ...uris]));
  void (await offering).end();
  expect((await peer.take(/^MSRP \d+ RELEASE\r\nT-URI: (.*)\r\n/))[1]).toBe('msrp:a@inner.example.com');
});
