import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, onTestFinished, test } from 'vitest';
import { UserAgent } from '@sipwatch/ua-core';
import { Peer, record, scene, writeMessage } from './support.js';

describe('client transactions', () => {
  test('a request is repeated as RFC 3261 §17.1.2 says, and times out after 32 s', async () => {
    const { ua, peer, world } = await scene();
    const start = world.now;
    await expect(world.finish(ua.request('INFO', 'bob'))).rejects.toMatchObject({
      code: 'TIMEOUT',
      message: expect.stringContaining('UDP 10.0.0.1:5060'),
    });
    const times = peer.log.filter(({ method }) => method === 'INFO').map(({ at }) => at - start - 1);
    expect(times).toEqual([0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500]);
  });

  test('it is not repeated after a suspend that the server has forgotten it in', async () => {
    const { ua, peer, world } = await scene();
    const outcome = ua.request('INFO', 'bob').catch((error) => error.code);
    await peer.next('INFO');
    world.wallOffset += 45_000;
    expect(await world.finish(outcome, 1000)).toBe('TIMEOUT');
    expect(peer.log.filter(({ method }) => method === 'INFO')).toHaveLength(1);
  });

  test('after 100 Trying it is still repeated, and still times out', async () => {
    const { ua, peer, world } = await scene();
    peer.auto.INFO = (request) => request.reply(100);
    await expect(world.finish(ua.request('INFO', 'bob'), 32_100)).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(peer.log.filter(({ method }) => method === 'INFO')).toHaveLength(9);
  });

  test('over TCP it is sent once, on the one connection', async () => {
    const { ua, peer, world } = await scene({ server: 'sip:10.0.0.1;transport=tcp' });
    await expect(world.finish(ua.request('INFO', 'bob'))).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(peer.log.filter(({ method }) => method === 'INFO')).toHaveLength(1);
    expect(new Set(peer.log.map(({ source }) => source.port)).size).toBe(1);
  });

  test('a signal ends it', async () => {
    const { ua, peer, world, endpoint } = await scene();
    const controller = new AbortController();
    const request = ua.request('INFO', 'bob', { signal: controller.signal });
    await peer.next('INFO');
    controller.abort();
    await expect(world.finish(request, 1)).rejects.toMatchObject({ code: 'ABORTED' });
    expect(endpoint.stats().transactions.client).toBe(0);
  });

  test('a request too big for UDP moves to TCP, and back if TCP is refused', async () => {
    const { ua, peer, world } = await scene();
    peer.auto.INFO = (request) => request.reply(200);
    const send = async (size: number) => {
      await world.finish(ua.request('INFO', 'bob', { body: 'x'.repeat(size), contentType: 'text/plain' }));
      return `${peer.log.at(-1)!.source.transport} ${peer.log.at(-1)!.header('Via')!.slice(8, 11)}`;
    };
    expect(await send(1400)).toBe('udp UDP');
    await peer.listenTcp();
    await world.advance(61_000);
    expect(await send(1400)).toBe('tcp TCP');
    expect(await send(100)).toBe('udp UDP');
  });

  test('it also goes back to UDP if TCP is accepted and then reset', async () => {
    const { ua, peer, world } = await scene();
    peer.auto.INFO = (request) => request.reply(200);
    await world.network(peer.address).listenTcp(peer.address, peer.port, (connection) => connection.close());
    const response = await world.finish(
      ua.request('INFO', 'bob', { body: 'x'.repeat(1400), contentType: 'text/plain' }),
    );
    expect([response.status, ua.status]).toEqual([200, 'registered']);
  });

  test('a timeout tells of an answer that was malformed', async () => {
    const { ua, peer, world } = await scene();
    peer.auto.INFO = (request) => request.reply(200, { From: undefined });
    await expect(world.finish(ua.request('INFO', 'bob'))).rejects.toThrow(/malformed: From or To is missing/);
  });

  test('sips: is never sent in the clear', async () => {
    const { ua, peer, world } = await scene();
    await expect(world.finish(ua.request('INFO', 'sips:bob@10.0.0.1'))).rejects.toThrow(/needs TLS/);
    expect(peer.requests('INFO')).toEqual([]);
  });

  test.each([
    [{ headers: { Subject: 'x\r\nEvil: 1' } }, /line end/],
    [{ headers: { v: 'SIP/2.0/UDP evil' } }, /written by sipwatch/],
    [{ body: 'x', contentType: 'a/b\r\nEvil: 1' }, /line end/],
    [{ body: 'x' }, /needs a contentType/],
  ])('the options %j are refused', async (options, message) => {
    const { ua } = await scene();
    await expect(ua.request('INFO', 'bob', options)).rejects.toThrow(message);
  });
});

describe('redirects', () => {
  test('targets are tried by q, under one Call-ID', async () => {
    const { ua, peer, world } = await scene();
    const contacts = '<sip:c@example.com>;q=0.1, <sip:b@example.com?Evil=1>;q=0.9';
    peer.auto.INFO = (request) =>
      request.reply({ bob: 302, b: 404, c: 200 }[/:(\w+)@/.exec(request.uri)![1]]!, { Contact: contacts });
    expect((await world.finish(ua.request('INFO', 'bob'))).status).toBe(200);
    const sent = peer.requests('INFO');
    expect(sent.map(({ uri, cseq }) => `${cseq} ${uri}`)).toEqual([
      '1 sip:bob@example.com',
      '2 sip:b@example.com',
      '3 sip:c@example.com',
    ]);
    expect(new Set(sent.map((request) => request.callId + request.header('To') + request.header('Evil')))).toHaveLength(
      1,
    );
  });

  test.each([
    ['a loop', (count: number) => `<sip:${count % 2 ? 'carol' : 'bob'}@example.com>`, 2],
    ['an endless chain', (count: number) => `<sip:u${count}@example.com>`, 8],
  ])('%s ends', async (_, contact, sent) => {
    const { ua, peer, world } = await scene();
    peer.auto.INFO = (request) => request.reply(302, { Contact: contact(request.cseq) });
    await expect(world.finish(ua.request('INFO', 'bob'))).rejects.toMatchObject({
      code: 'REDIRECT_FAILED',
      status: 302,
    });
    expect(peer.requests('INFO')).toHaveLength(sent);
  });

  test('sips: is not redirected to sip:', async () => {
    const { ua, peer, world } = await scene({ server: 'sip:10.0.0.1:5060;transport=tls' });
    peer.auto.INFO = (request) => request.reply(302, { Contact: '<sip:carol@example.com>' });
    expect((await world.finish(ua.request('INFO', 'sips:bob@example.com'))).status).toBe(302);
    expect(peer.requests('INFO')).toHaveLength(1);
  });
});

describe('incoming requests', () => {
  const uri = 'sip:alice@10.0.0.2';

  test.each([
    ['OPTIONS', uri, {}, 200, 'Allow', 'OPTIONS, NOTIFY'],
    ['SUBSCRIBE', uri, {}, 405, 'Allow', 'OPTIONS, NOTIFY'],
    ['FROB', uri, {}, 501, 'Allow', 'OPTIONS, NOTIFY'],
    ['OPTIONS', uri, { Require: 'gruu, frob' }, 420, 'Unsupported', 'frob'],
    ['OPTIONS', 'mailto:alice@example.com', {}, 416, 'Allow', undefined],
    ['NOTIFY', uri, { To: '<sip:alice@example.com>;tag=none', Event: 'words' }, 481, 'Allow', undefined],
    ['NOTIFY', uri, { Event: 'words' }, 481, 'Allow', undefined],
    ['OPTIONS', `${uri}${';a'.repeat(3000)}`, {}, 414, 'Allow', undefined],
    ['CANCEL', uri, {}, 481, 'Allow', undefined],
    ['INVITE', uri, {}, 480, 'Allow', undefined],
    ['OPTIONS', uri, { From: undefined }, 400, 'Allow', undefined],
  ])('%#: %s gets its status', async (method, target, headers, status, name, value) => {
    const { peer } = await scene();
    const response = await peer.request(method, target, headers);
    expect([response.status, response.header(name)]).toEqual([status, value]);
  });

  test('only the own server is heard outside a dialog, unless that is widened', async () => {
    for (const [acceptFrom, status] of [
      [undefined, 403],
      [['10.0.9.0/24'], 403],
      [['10.0.0.0/24'], 200],
      ['anyone', 200],
    ] as const) {
      const { ua, peer, world } = await scene({ acceptFrom });
      const handled: unknown[] = [];
      ua.handle('PUBLISH', (request) => void handled.push(request));
      for (const place of [{ address: '10.0.0.66' }, { port: 5999 }]) {
        const stranger = await Peer.open(world, place);
        expect((await stranger.request('PUBLISH', uri, {}, '', peer.log[0])).status).toBe(status);
      }
      expect(handled).toHaveLength(status === 200 ? 2 : 0);
    }
  });

  test("a stranger's refused calls take up no room", async () => {
    const { peer, world, endpoint } = await scene();
    const stranger = await Peer.open(world, { address: '10.0.0.66' });
    await stranger.request('INVITE', uri, {}, '', peer.log[0]);
    await world.advance(10_000);
    expect([stranger.log.length, endpoint.stats().transactions.server]).toEqual([1, 0]);
  });

  test('a retransmission gets the same answer, and is handled once', async () => {
    const { ua, peer, world } = await scene();
    let count = 0;
    ua.handle('PUBLISH', () => ({ status: 202, headers: { 'X-Count': String(++count) } }));
    const same = { Via: 'SIP/2.0/UDP 10.9.9.9;rport;branch=z9hG4bKsame', 'Call-ID': 'same' };
    const first = await peer.request('PUBLISH', uri, same);
    expect(first.header('Via')).toBe('SIP/2.0/UDP 10.9.9.9;branch=z9hG4bKsame;received=10.0.0.1;rport=5060');
    await world.advance(31_000);
    expect((await peer.request('PUBLISH', uri, same)).text).toBe(first.text);
    expect(count).toBe(1);
  });

  test('a slow handler gets 100 only after 3.5 s, and a hanging one 500, never 408 (RFC 4320)', async () => {
    const { ua, peer, world } = await scene();
    ua.handle('PUBLISH', () => new Promise(() => {}));
    const start = world.now;
    await peer.request('PUBLISH', uri);
    const responses = peer.log.filter(({ method }) => method === 'PUBLISH');
    expect(responses.map(({ status, at }) => [status, at - start - 2])).toEqual([
      [100, 3500],
      [500, 28_000],
    ]);
  });

  test('a handler that throws gives 500 and a warning with its error', async () => {
    const { ua, peer } = await scene();
    const warnings = record(ua, 'warning');
    const cause = new Error('disk full');
    ua.handle('PUBLISH', () => Promise.reject(cause));
    expect((await peer.request('PUBLISH', uri)).status).toBe(500);
    expect(warnings).toMatchObject([[{ code: 'HANDLER_FAILED', cause }]]);
  });

  test('past serverTransactions comes 503, and a diagnostic that names it', async () => {
    const { ua, peer, endpoint } = await scene({ endpoint: { limits: { serverTransactions: 2 } } });
    const refusals: unknown[] = [];
    const listener = (refusal: unknown) => refusals.push(refusal);
    subscribe('sipwatch:refused', listener);
    onTestFinished(() => void unsubscribe('sipwatch:refused', listener));
    ua.handle('PUBLISH', () => new Promise(() => {}));
    peer.send('PUBLISH', uri);
    peer.send('PUBLISH', uri);
    expect((await peer.request('PUBLISH', uri)).status).toBe(503);
    expect(refusals).toMatchObject([
      { remoteAddress: '10.0.0.1', error: { message: expect.stringContaining('serverTransactions') } },
    ]);
    expect(endpoint.stats()).toMatchObject({ refusedMessages: 1, transactions: { server: 2 } });
  });

  test('connections that do not prove themselves are few, and short-lived', async () => {
    const { world } = await scene({ endpoint: { port: 5070, limits: { unprovenConnections: 2 } } });
    const open = new Set<string>();
    const connect = async (name: string, from: string) => {
      const target = { transport: 'tcp', address: '10.0.0.2', port: 5070, host: '' } as const;
      const connection = await world.finish(
        world.network(from).connect(target, { maxMessageBytes: 1e6, signal: new AbortController().signal }),
      );
      open.add(name);
      connection.read(
        () => {},
        () => open.delete(name),
      );
      const headers = {
        Via: `SIP/2.0/TCP h;branch=z9hG4bK${name}`,
        From: '<sip:b@h>;tag=1',
        To: '<sip:a@h>',
        'Call-ID': name,
        CSeq: '1 OPTIONS',
      };
      connection.send(writeMessage(`OPTIONS ${uri} SIP/2.0`, headers));
      await world.advance(10);
    };
    await connect('server', '10.0.0.1');
    for (const name of ['one', 'two', 'three']) await connect(name, '10.0.0.66');
    expect([...open]).toEqual(['server', 'one', 'two']);
    await world.advance(10_000);
    expect([...open]).toEqual(['server']);
  });

  test('many accounts share one socket, and each gets its own requests', async () => {
    const { ua, peer, world, endpoint } = await scene();
    const others = ['sip:bob@example.com', 'sip:alice@other.example'].map((address) =>
      UserAgent.start({ uri: address, server: '10.0.0.1:5060', endpoint }),
    );
    const all = [ua, ...(await world.finish(Promise.all(others)))];
    for (const agent of all) agent.handle('PUBLISH', () => ({ status: 200, headers: { 'X-Who': agent.uri } }));
    for (const agent of all)
      expect((await peer.request('PUBLISH', agent.binding!.contact, { To: '<sip:x@y>' })).header('X-Who')).toBe(
        agent.uri,
      );
    expect((await peer.request('PUBLISH', 'sip:nobody@10.0.0.2', { To: '<sip:x@y>' })).status).toBe(404);
    expect(new Set(peer.log.map(({ source }) => source.port)).size).toBe(1);
    await world.finish(ua.close());
    expect(endpoint.stats().accounts).toBe(2);
    await world.finish(all[1].close());
    expect((await peer.request('PUBLISH', 'sip:bob@10.0.0.2', { To: '<sip:bob@example.com>' })).status).toBe(404);
    await world.finish(endpoint.close());
    expect([all.map(({ status }) => status), world.handlesOf('10.0.0.2')]).toEqual([['closed', 'closed', 'closed'], 0]);
  });
});
