import { describe, expect, test } from 'vitest';
import { fetchState, UserAgent, watch } from '@sipwatch/ua-core';
import { Peer, record, scene, watching, withGruu, words, World } from './support.js';

const server = '10.0.0.1:5060';
const uri = 'sip:alice@example.com';

test('it refreshes by the time granted to our own binding, under one Call-ID', async () => {
  const { ua, peer, world } = await scene({}, (registrar) => {
    registrar.auto.REGISTER = (request) =>
      request.reply(200, { Expires: 900, Contact: `<sip:alice@10.7.7.7>;expires=5, <${request.contact}>;expires=120` });
  });
  expect(ua.binding).toMatchObject({ expiresSeconds: 120, contact: 'sip:alice@10.0.0.2:40000' });
  await world.advance(119_000);
  const [first, second, ...more] = peer.requests('REGISTER');
  expect([second.callId, second.cseq, more]).toEqual([first.callId, 2, []]);
  expect(second.at).toBeGreaterThan(60_000);
});

test('423 raises the duration', async () => {
  const { peer } = await scene({ expiresSeconds: 10 }, (registrar) => {
    registrar.auto.REGISTER = (request) =>
      request.header('Expires') === '10' ? request.reply(423, { 'Min-Expires': 60 }) : request.reply(200);
  });
  expect(peer.registrations().map((request) => request.header('Expires'))).toEqual(['10', '60']);
});

test('it heals by itself, waits as long as Retry-After says, and backs off', async () => {
  const { ua, peer, world } = await scene({ expiresSeconds: 60 });
  const statuses = record(ua, 'status');
  const healthy = peer.auto.REGISTER;
  peer.auto.REGISTER = (request) =>
    request.reply(503, { 'Retry-After': request.cseq === 2 ? '100 (maintenance)' : undefined });
  await world.advance(600_000);
  const times = peer.requests('REGISTER').map(({ at }) => at);
  expect(times[2] - times[1]).toBeGreaterThanOrEqual(100_000);
  expect(times.length).toBeLessThan(25);
  expect(ua.binding).toBeUndefined();
  peer.auto.REGISTER = healthy;
  await world.until(() => ua.status === 'registered', 60_000);
  expect(statuses).toMatchObject([['recovering', { code: 'UNAVAILABLE', status: 503 }], ['registered']]);
});

test('Service-Route goes on requests, loose or strict, and P-Associated-URI is exposed', async () => {
  for (const [route, requestUri, routes] of [
    ['<sip:s.example;lr>', 'sip:bob@example.com', ['<sip:s.example;lr>', '<sip:t.example;lr>']],
    ['<sip:s.example>', 'sip:s.example', ['<sip:t.example;lr>', '<sip:bob@example.com>']],
  ] as const) {
    const headers = {
      'Service-Route': `${route}, <sip:t.example;lr>`,
      'P-Associated-URI': '<sip:a2@example.com>, <tel:+1555>',
    };
    const { ua, peer } = await scene(
      {},
      (registrar) => (registrar.auto.REGISTER = (request) => request.reply(200, headers)),
    );
    expect(ua.binding?.associatedUris).toEqual(['sip:a2@example.com', 'tel:+1555']);
    watch(ua, words, 'bob');
    const subscribe = await peer.next('SUBSCRIBE');
    expect([subscribe.uri, subscribe.all('Route')]).toEqual([requestUri, routes]);
  }
});

test('the instance and feature tags are on the Contact, and close removes the binding', async () => {
  const features = {
    audio: true,
    video: false,
    methods: ['INVITE', 'BYE'],
    description: 'Desk "1"\r\nX: <y>',
    'g.3gpp.smsip': true,
    priority: 20,
  };
  const { ua, peer, world } = await scene({ instanceId: '00000000-0000-1000-8000-000A95A0E128', features });
  const own = ';+sip.instance="<urn:uuid:00000000-0000-1000-8000-000a95a0e128>";reg-id=1';
  const tags = `;audio;video="FALSE";methods="INVITE,BYE,OPTIONS,NOTIFY";description="<Desk '1'  X: \\<y\\>>";+g.3gpp.smsip;priority="#=20"`;
  await world.finish(ua.close());
  expect(peer.requests('REGISTER').map((request) => request.header('Contact'))).toEqual(
    [600, 0].map((seconds) => `<sip:alice@10.0.0.2:40000>;expires=${seconds}${own}${tags}`),
  );
});

test('close takes bounded time against a dead server', async () => {
  const { ua, world, endpoint } = await watching();
  world.route = () => [];
  await world.finish(Promise.all([ua.close(), endpoint.close()]), 5100);
  expect(world.handlesOf('10.0.0.2')).toBe(0);
});

test('on a shared endpoint, nothing is sent for a user agent after its close', async () => {
  const { ua, peer, world } = await scene({ expiresSeconds: 60 });
  const healthy = peer.auto.REGISTER!;
  peer.auto.REGISTER = (request) => request.header('Expires') === '0' && healthy(request);
  const request = ua.request('INFO', 'bob').catch((error) => error);
  await world.until(() => peer.requests('REGISTER').length === 2, 31_000);
  await world.finish(ua.close());
  const sent = peer.log.length;
  await world.advance(60_000);
  expect([peer.log.length, await request]).toMatchObject([sent, { code: 'CLOSED' }]);
});

describe('start', () => {
  test("the uri's transport serves a server that names none", async () => {
    const { peer } = await scene({ uri: `${uri};transport=tcp` }, (registrar) => registrar.listenTcp());
    expect([peer.log[0].source.transport, peer.log[0].header('To')]).toEqual(['tcp', `<${uri}>`]);
  });

  test('rejects with the first failure, and leaves nothing running', async () => {
    const world = new World();
    const endpoint = await world.endpoint();
    await expect(world.finish(UserAgent.start({ uri, server, endpoint }), 35_000)).rejects.toMatchObject({
      code: 'TIMEOUT',
    });
    expect(endpoint.stats().accounts).toBe(0);
  });

  test('with waitForServer outlasts a missing server, but not a refusal', async () => {
    const world = new World();
    const options = {
      uri,
      server: `sip:${server};transport=tcp`,
      endpoint: await world.endpoint(),
      waitForServer: true,
    };
    const starting = UserAgent.start(options);
    await world.advance(300_000);
    const peer = await Peer.open(world, { tcp: true });
    expect((await world.finish(starting, 21_000)).status).toBe('registered');
    peer.auto.REGISTER = (request) => request.reply(403);
    await expect(world.finish(UserAgent.start(options))).rejects.toMatchObject({ code: 'FORBIDDEN', status: 403 });
  });

  test.each([
    [{ uri: 'alice' }, /has no domain/],
    [{ uri: 'sip:example.com' }, /needs a user/],
    [{ username: 1001 as never }, /username must be a string/],
    [{ tls: { ca: 'ca.pem' } }, /not its path/],
    [{ probeSeconds: -1 }, /probeSeconds/],
    [{ instanceId: 'my phone' }, /neither a UUID/],
    [{ grid: 'x'.repeat(129) }, /128/],
    [{ acceptFrom: ['pbx'] }, /neither an IP address/],
    [{ userAgent: 'a\r\nb: c' }, /line end/],
    [{ features: { 'a;b': true } }, /feature tag/],
  ])('refuses %j', (options, message) => expect(scene(options)).rejects.toThrow(message));

  test('an unawaited start is named', () => {
    expect(() => watch(Promise.resolve() as never, words, 'bob')).toThrow(/await UserAgent.start/);
  });
});

describe('GRUU', () => {
  test.each([
    [{}, undefined, 'sip:alice@example.com;gr=1'],
    [{ gruu: 'temporary' as const }, undefined, 'sip:t9@example.com;gr'],
    [{ gruu: 'temporary' as const }, ';pub-gruu="sip:alice@example.com;gr=1"', 'sip:alice@10.0.0.2:40000'],
    [{ gruu: false as const }, undefined, 'sip:alice@10.0.0.2:40000'],
    [{ grid: 'a b' }, ';gruu="<sip:g7@example.com>"', 'sip:g7@example.com;grid=a%20b'],
    [{}, ';gruu="sip:g7@example.com"', 'sip:g7@example.com'],
  ])('with %j and %s the Contact of a dialog is %s', async (options, params, contact) => {
    const { dialog } = await watching({}, options, (peer) => withGruu(peer, params));
    expect(dialog.subscribe.contact).toBe(contact);
    expect(dialog.subscribe.header('Supported')?.includes('gruu') ?? false).toBe(options.gruu !== false);
  });

  test('a request gives back its grid', async () => {
    const { ua, peer } = await scene();
    ua.handle('PUBLISH', ({ grid }) => ({ status: 200, headers: { 'X-Grid': grid } }));
    expect((await peer.request('PUBLISH', `${ua.binding!.contact};grid=a%20b`)).header('X-Grid')).toBe('a b');
  });

  test('when the binding is lost, dialogs move to a plain Contact', async () => {
    const { peer, dialog, handle } = await watching({}, { expiresSeconds: 60 }, withGruu);
    peer.auto.REGISTER = (request) => request.reply(500);
    expect((await dialog.nextRefresh(60_000)).contact).toBe('sip:alice@10.0.0.2:40000');
    expect(handle.status).toBe('recovering');
  });
});

describe('NAT', () => {
  function behindNat(world: World) {
    const nat = { port: 1111 };
    world.route = (datagram) => {
      if (datagram.from.address === '10.0.0.2') datagram.from = { address: '203.0.113.9', port: nat.port };
      else if (datagram.to.port === nat.port) datagram.to = { address: '10.0.0.2', port: 40_000 };
      return [1];
    };
    return nat;
  }

  test('the Contact is corrected before start resolves, and again when the mapping changes', async () => {
    let nat!: { port: number };
    const { ua, peer, dialog, handle } = await watching({}, {}, (registrar) => (nat = behindNat(registrar.world)));
    expect(dialog.subscribe.contact).toBe('sip:alice@203.0.113.9:1111');
    expect(peer.requests('REGISTER').map(({ contact }) => contact)).toEqual([
      'sip:alice@10.0.0.2:40000',
      'sip:alice@203.0.113.9:1111',
    ]);

    nat.port = 2222;
    const refresh = await dialog.nextRefresh(26_000);
    expect([handle.status, refresh.contact, ua.binding?.contact]).toEqual([
      'recovering',
      ...Array(2).fill('sip:alice@203.0.113.9:2222'),
    ]);
  });

  test('a registrar that knows no instances has the old Contact removed, and the new one registered last', async () => {
    const { peer } = await scene({}, (registrar) => {
      behindNat(registrar.world);
      registrar.auto.REGISTER = (request) => request.reply(200, { Contact: `<${request.contact}>` });
    });
    const sent = peer
      .requests('REGISTER')
      .map((request) => `${request.contact!.slice(10)} ${request.header('Expires')}`);
    expect(sent).toEqual(['10.0.0.2:40000 600', '203.0.113.9:1111 600', '10.0.0.2:40000 0', '203.0.113.9:1111 600']);
  });

  test('a fetch that showed the wrong Contact is repeated', async () => {
    const { ua, peer, world } = await scene({ register: false }, (notifier) => behindNat(notifier.world));
    const fetching = fetchState(ua, words, 'bob');
    await peer.accept();
    await (await peer.accept()).notify('full 0 a', { 'Subscription-State': 'terminated' });
    expect(await world.finish(fetching)).toEqual({ words: ['a'] });
  });

  test('without registration, a first SUBSCRIBE that showed the wrong Contact is replaced', async () => {
    const { ua, peer } = await scene({ register: false }, (notifier) => behindNat(notifier.world));
    const handle = watch(ua, words, 'bob');
    await peer.accept();
    const second = await peer.accept();
    expect([second.subscribe.contact, handle.status]).toEqual(['sip:alice@203.0.113.9:1111', 'connecting']);
  });
});

describe('keep-alives', () => {
  const outbound = (peer: Peer) =>
    (peer.auto.REGISTER = (request) => request.reply(200, { Require: 'outbound', 'Flow-Timer': 10 }));

  test.each(['udp', 'tcp'])(
    'over %s they are OPTIONS, one for all accounts, and any response counts',
    async (transport) => {
      const hop = `sip:${server};transport=${transport}`;
      const { ua, peer, world, endpoint } = await scene({ server: hop });
      await world.finish(UserAgent.start({ uri: 'sip:bob@example.com', server: hop, endpoint, probeSeconds: 0 }));
      const others: unknown[] = [];
      peer.onKeepAlive = (bytes) => others.push(bytes);
      peer.auto.OPTIONS = (request) => request.reply(407, { 'Proxy-Authenticate': 'Digest realm="r", nonce="n"' });
      await world.advance(110_000);
      expect([4, 5]).toContain(peer.requests('OPTIONS').length);
      expect([ua.status, others]).toEqual(['registered', []]);
      peer.auto.OPTIONS = peer.auto.REGISTER = () => {};
      await world.until(() => ua.status === 'recovering', 58_000);
    },
  );

  test('a server that never answers OPTIONS is not taken for dead', async () => {
    const { handle, world, statuses } = await watching({}, {}, (peer) => (peer.auto.OPTIONS = () => {}));
    await world.advance(300_000);
    expect([handle.status, statuses]).toEqual(['active', []]);
  });

  test('with outbound, a CRLF ping needs its pong', async () => {
    const { ua, peer, world } = await scene({ server: `sip:${server};transport=tcp` }, outbound);
    const pings: string[] = [];
    peer.onKeepAlive = (bytes, reply) => pings.push(String(bytes)) <= 3 && reply(Buffer.from('\r\n'));
    const statuses = record(ua, 'status');
    await world.until(() => statuses.length === 2, 60_000);
    expect([pings, peer.requests('OPTIONS')]).toEqual([Array(4).fill('\r\n\r\n'), []]);
    expect(statuses).toMatchObject([['recovering', { code: 'CONNECTION_LOST' }], ['registered']]);
  });

  test('with outbound, STUN tells a new public address', async () => {
    const { peer, world } = await scene({}, outbound);
    peer.onKeepAlive = (request, reply) => {
      // XOR-MAPPED-ADDRESS of 192.0.2.1:32853, as in RFC 5769 §2.2.
      reply(
        Buffer.concat([
          Buffer.from('0101000c', 'hex'),
          request.subarray(4, 20),
          Buffer.from('002000080001a147e112a643', 'hex'),
        ]),
      );
    };
    await world.until(() => peer.requests('REGISTER').length > 1, 10_100);
    expect([peer.requests('REGISTER')[1].contact, peer.requests('OPTIONS')]).toEqual(['sip:alice@192.0.2.1:32853', []]);
  });

  test('439 has us register without outbound', async () => {
    const { peer } = await scene(
      {},
      (registrar) =>
        (registrar.auto.REGISTER = (request) => request.reply(request.text.includes('reg-id') ? 439 : 200)),
    );
    expect(peer.requests('REGISTER')).toHaveLength(2);
  });
});
