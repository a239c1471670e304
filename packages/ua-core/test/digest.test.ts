import { createHash } from 'node:crypto';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { UserAgent, watch } from '@sipwatch/ua-core';
import { Peer, scene, type Seen, words, World } from './support.js';

const fields = (value = '') =>
  Object.fromEntries(
    [...value.matchAll(/(\w+)=(?:"([^"]*)"|([^,]*))/g)].map((match) => [match[1], match[2] ?? match[3]]),
  );

/** Checks digests by RFC 7616 §3.4, and demands a rising count as Kamailio does. */
class Gate {
  readonly counts = new Map<string, number>();
  challenges = 0;
  password = 'secret';

  constructor(
    readonly options: { algorithm?: string; qop?: string; realm?: string; status?: number; oneNonce?: boolean } = {},
  ) {}

  /** Answers with a challenge and returns false, unless the request is authorised. */
  admits(request: Seen) {
    const { algorithm = 'MD5', qop = 'auth', realm = 'example.com', status = 401, oneNonce } = this.options;
    const name = { MD5: 'md5', 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' }[algorithm.replace('-sess', '')]!;
    const h = (...parts: string[]) => createHash(name).update(parts.join(':')).digest('hex');
    const given =
      request
        .all(status === 401 ? 'Authorization' : 'Proxy-Authorization')
        .map(fields)
        .find((item) => item.realm === realm) ?? {};
    const secret = h(given.username, realm, this.password);
    const a1 = algorithm.endsWith('-sess') ? h(secret, given.nonce, given.cnonce) : secret;
    const a2 = qop === 'auth-int' ? h(request.method, request.uri, h(request.body)) : h(request.method, request.uri);
    const right =
      given.opaque === 'o p' &&
      given.response === (qop ? h(a1, given.nonce, given.nc, given.cnonce, qop, a2) : h(a1, given.nonce, a2));
    const count = qop ? parseInt(given.nc, 16) : Infinity;
    if (right && count > this.counts.get(given.nonce)!) return Boolean(!qop || this.counts.set(given.nonce, count));
    const nonce = `n${oneNonce ? 0 : this.challenges}`;
    this.challenges++;
    this.counts.set(nonce, this.counts.get(nonce) ?? 0);
    const challenge = `Digest realm="${realm}", nonce="${nonce}", opaque="o p", algorithm=${algorithm}${qop && `, qop="${qop}"`}${right ? ', stale=true' : ''}`;
    request.reply(status, {
      [status === 401 ? 'WWW-Authenticate' : 'Proxy-Authenticate']: [
        'Digest realm="x", nonce="y", algorithm=FUTURE',
        challenge,
      ],
    });
    return false;
  }

  guard(peer: Peer, ...methods: string[]) {
    for (const method of methods) {
      const next = peer.auto[method] ?? ((request) => request.reply(200));
      peer.auto[method] = (request) => this.admits(request) && next(request);
    }
    return this;
  }
}

const password = 'secret';
const combinations = ['MD5', 'SHA-256', 'SHA-512-256']
  .flatMap((name) => [name, `${name}-sess`])
  .flatMap((name) => ['auth', 'auth-int', ''].map((qop) => [name, qop]));

test.each(combinations)('%s with qop %j: one challenge serves three requests', async (algorithm, qop) => {
  const { ua, peer, world } = await scene({ password });
  const gate = new Gate({ algorithm, qop, status: 407 }).guard(peer, 'INFO');
  for (const body of ['é', 'two', ''])
    expect((await world.finish(ua.request('INFO', 'bob', { body, contentType: 'text/plain' }))).status).toBe(200);
  expect(gate.challenges).toBe(1);
});

test('a stale nonce, and one that a restart forgot, are renewed', async () => {
  const { ua, peer, world } = await scene({ password });
  const gate = new Gate().guard(peer, 'INFO');
  await world.finish(ua.request('INFO', 'bob'));
  gate.counts.clear();
  expect((await world.finish(ua.request('INFO', 'bob'))).status).toBe(200);
  expect(gate.challenges).toBe(2);
});

test('300 concurrent requests all pass, though the network reorders their nonce counts', async () => {
  const { ua, peer, world } = await scene({ password });
  new Gate().guard(peer, 'INFO');
  await world.finish(ua.request('INFO', 'bob'));
  world.route = () => [1 + world.random() * 50];
  const responses = await world.finish(Promise.all(Array.from({ length: 300 }, () => ua.request('INFO', 'bob'))));
  expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([200]));
});

test('requests that are given the same nonce never repeat a count', async () => {
  const { ua, peer, world } = await scene({ password });
  const gate = new Gate({ oneNonce: true }).guard(peer, 'INFO');
  await world.finish(Promise.all(Array.from({ length: 50 }, () => ua.request('INFO', 'bob'))));
  expect([gate.challenges, gate.counts.get('n0')]).toEqual([50, 50]);
});

test('a proxy and a registrar can both challenge', async () => {
  const { ua } = await scene({ password }, (peer) => {
    new Gate().guard(peer, 'REGISTER');
    new Gate({ status: 407, realm: 'edge' }).guard(peer, 'REGISTER');
  });
  expect(ua.status).toBe('registered');
});

test('a 403 to a nonce that the server no longer knows is asked again without it', async () => {
  const { ua, peer, world } = await scene({ password });
  const gate = new Gate().guard(peer, 'PUBLISH');
  await world.finish(ua.request('PUBLISH', 'bob'));
  peer.auto.PUBLISH = (request) =>
    request.text.includes('nonce="n0"') ? request.reply(403) : gate.admits(request) && request.reply(200);
  expect((await world.finish(ua.request('PUBLISH', 'bob'))).status).toBe(200);
});

test.each([200, 503])('two targets with nonces of their own: after a 503, the second answers %i', async (status) => {
  const world = new World();
  const addresses = ['10.0.0.1', '10.0.0.3'];
  world.resolver.addresses = async () => addresses.map((address) => ({ address }));
  for (const [index, address] of addresses.entries()) {
    const peer = await Peer.open(world, { address });
    peer.auto.INFO = (request) => request.reply(index === 0 ? 503 : status);
    Object.assign(new Gate({ algorithm: index === 0 ? 'MD5' : 'SHA-256' }), { challenges: 100 * index }).guard(
      peer,
      'INFO',
    );
  }
  const ua = await world.finish(
    UserAgent.start({
      uri: 'sip:alice@example.com',
      password,
      server: 'pbx.test:5060',
      endpoint: await world.endpoint(),
    }),
  );
  expect((await world.finish(ua.request('INFO', 'bob'))).status).toBe(status);
});

test('a precomputed hash, with another username', async () => {
  const passwordHash = createHash('md5').update('a77:example.com:secret').digest('hex').toUpperCase();
  const table = { passwordHash: { MD5: passwordHash, 'SHA-256': undefined }, username: 'a77' };
  expect((await scene(table, (peer) => new Gate().guard(peer, 'REGISTER'))).ua.status).toBe('registered');
  expect((await scene({ username: 'a77', passwordHash }, (peer) => new Gate().guard(peer, 'REGISTER'))).ua.status).toBe(
    'registered',
  );
  const sha = scene({ passwordHash }, (peer) => new Gate({ algorithm: 'SHA-256' }).guard(peer, 'REGISTER'));
  await expect(sha).rejects.toThrow(/wants SHA-256/);
});

test.each([
  [{ password: 'hunter2' }, /refused the password of "alice"/, 3],
  [{}, /wants a password, and none was given/, 1],
  [{ password: 'hunter2', realm: 'other' }, /password is for the realm "other"/, 1],
])('start with %j names the cause', async (options, message, tries) => {
  const gate = new Gate();
  const error = await scene(options, (peer) => gate.guard(peer, 'REGISTER')).catch((caught) => caught);
  expect(error).toMatchObject({ code: 'AUTH_FAILED', status: 401, message: expect.stringMatching(message) });
  expect(gate.challenges).toBe(tries);
  expect(inspect(error, { depth: 9, showHidden: true })).not.toContain('hunter2');
});

describe('credentials stay with their own server', () => {
  test("a far party's realm is not answered with the password", async () => {
    const { ua, peer, world } = await scene({ password }, (registrar) => new Gate().guard(registrar, 'REGISTER'));
    new Gate({ realm: 'far.example' }).guard(peer, 'INFO');
    await expect(world.finish(ua.request('INFO', 'bob'))).rejects.toMatchObject({ code: 'AUTH_FAILED' });
    // Nor does the registrar's answer ride along with a method that it has not challenged.
    expect(peer.requests('INFO').map((request) => request.header('Authorization'))).toEqual([undefined]);
  });

  test('a provider answers by realm', async () => {
    const realms: string[] = [];
    const provider = async (realm: string) => (realms.push(realm), { username: 'guest', password });
    const { ua, peer, world } = await scene({ password: provider }, (registrar) =>
      new Gate().guard(registrar, 'REGISTER'),
    );
    new Gate({ realm: 'far.example' }).guard(peer, 'INFO');
    expect((await world.finish(ua.request('INFO', 'bob'))).status).toBe(200);
    expect(realms).toEqual(['example.com', 'example.com', 'far.example']);
  });

  test.each(['sip:bob@10.0.0.66:5060', 'sip:bob@evil.example', 'sip:bob@evil.example;maddr=10.0.0.1'])(
    'they do not follow a redirect to %s',
    async (contact) => {
      const { ua, peer, world } = await scene({ password });
      const elsewhere = await Peer.open(world, { address: '10.0.0.66' });
      peer.auto.INFO = (request) => request.reply(302, { Contact: `<${contact}>` });
      new Gate().guard(peer, 'INFO');
      new Gate().guard(elsewhere, 'INFO');
      await expect(world.finish(ua.request('INFO', 'bob'))).rejects.toThrow(/do not follow a redirect/);
      const redirected = [...peer.requests('INFO'), ...elsewhere.requests('INFO')].filter(({ uri }) => uri === contact);
      expect(redirected.map((request) => request.header('Authorization'))).toEqual([undefined]);
    },
  );

  test('nor do they follow in the dialog that a redirect led to', async () => {
    const { ua, peer, world } = await scene({ password, realm: 'example.com' });
    const elsewhere = await Peer.open(world, { address: '10.0.0.66' });
    peer.auto.SUBSCRIBE = (request) => request.reply(302, { Contact: '<sip:bob@10.0.0.66:5060>' });
    const handle = watch(ua, words, 'bob');
    await (await elsewhere.accept()).notify('full 0 a');
    new Gate().guard(elsewhere, 'SUBSCRIBE');
    await expect(world.finish(handle.refresh())).rejects.toMatchObject({ code: 'AUTH_FAILED' });
    expect(elsewhere.log.filter((seen) => seen.header('Authorization'))).toEqual([]);
  });

  test.each(['sip:eve@far.example', 'sip:eve@example.com;maddr=10.0.0.66'])(
    'Authorization does not go unasked to %s',
    async (target) => {
      const { ua, peer, world } = await scene({ password });
      new Gate().guard(peer, 'INFO');
      await world.finish(ua.request('INFO', 'bob'));
      peer.auto.INFO = (request) => request.reply(200);
      await world.finish(ua.request('INFO', target));
      expect(peer.log.at(-1)!.header('Authorization')).toBeUndefined();
    },
  );

  test('traces mask them, and inspecting the user agent shows none', async () => {
    const texts: string[] = [];
    const listener = (trace: unknown) => texts.push((trace as { text: string }).text);
    subscribe('sipwatch:wire', listener);
    onTestFinished(() => void unsubscribe('sipwatch:wire', listener));
    const { ua } = await scene({ password }, (peer) => new Gate().guard(peer, 'REGISTER'));
    // A look at the bindings and the REGISTER itself, each with its challenge.
    expect(texts).toHaveLength(8);
    expect(texts[2]).toContain('\r\nAuthorization: [masked]\r\n');
    expect(texts.join()).not.toContain('response=');
    expect(inspect(ua, { depth: 9, showHidden: true })).not.toContain(password);
  });
});
