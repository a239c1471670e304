import { createHash } from 'node:crypto';
import { type AuthorizeOptions, authorizeWatchers, type WatcherRequest } from '@sipwatch/presence-watcher';
import type { SipError, UserAgentOptions } from '@sipwatch/ua-core';
import { describe, expect, test } from 'vitest';
import { type HeaderValues, Peer, scene, type Seen } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

type Decide = Parameters<typeof authorizeWatchers>[1];

async function authorizing(decide: Decide, options?: AuthorizeOptions, agent?: Partial<UserAgentOptions>) {
  const setting = await scene(agent);
  const { ua, peer, world } = setting;
  const warnings = record<[SipError]>(ua, 'warning');
  const authorizer = await world.finish(authorizeWatchers(ua, decide, options));
  const register = peer.requests('REGISTER').at(-1)!;
  const ask = (headers: HeaderValues = {}, body = '', from = peer) =>
    from.request('QAUTH', register.contact!, headers, body, register);
  return { ...setting, authorizer, register, warnings, ask };
}

test('the offer is registered, and withdrawn on close', async () => {
  const { peer, world, authorizer, register, ask } = await authorizing(() => true);
  expect(register.header('Contact')).toContain(';methods="QAUTH,OPTIONS,NOTIFY"');
  await world.finish(authorizer.close());
  expect(peer.requests('REGISTER').at(-1)!.header('Contact')).not.toContain('QAUTH');
  expect((await ask()).status).toBe(501);
});

test("the callback learns who asks, and the SUBSCRIBE's body", async () => {
  let asked: WatcherRequest | undefined;
  const { ask } = await authorizing(async (request) => (asked = request).from === 'sip:bob@example.com');
  expect((await ask({ 'Content-Type': 'text/plain' }, 'Please')).status).toBe(200);
  expect([asked!.to, Buffer.from(asked!.body).toString()]).toEqual(['sip:alice@example.com', 'Please']);
  expect((await ask({ From: '<sip:eve@example.com>;tag=1' })).status).toBe(603);
});

test.each([
  [{ allow: true, expiresSeconds: 600 }, 200, '600'],
  [{ allow: true, expiresAt: new Date(Date.UTC(2027, 0, 1)) }, 200, 'Fri, 01 Jan 2027 00:00:00 GMT'],
  [{ allow: false }, 603, undefined],
  [undefined, 500, undefined],
])('the decision %j', async (decision, status, expires) => {
  const { ask, warnings } = await authorizing(() => decision);
  const response = await ask();
  expect([response.status, response.header('Expires'), warnings]).toEqual([status, expires, []]);
});

test('a body goes only to a server that sent Accept', async () => {
  const { ask } = await authorizing(() => ({ allow: true, body: 'rules', contentType: 'text/plain' }));
  expect([(await ask()).body, (await ask({ Accept: 'text/plain' })).body]).toEqual(['', 'rules']);
});

test.each<[string, () => unknown]>([
  ['throws', () => JSON.parse('')],
  ['rejects', () => Promise.reject(new Error('No database'))],
  ['hangs', () => new Promise(() => {})],
  ['gives a string', () => 'deny'],
  ['gives a status', () => 200],
  ['gives null', () => null],
  ['gives an object without allow', () => ({ status: 200 })],
  ['gives a limit that is no number', () => ({ allow: true, expiresSeconds: NaN })],
  ['gives a limit that is no date', () => ({ allow: true, expiresAt: new Date(NaN) })],
])('a callback that %s gives 500 and one warning', async (_, decide) => {
  const { ask, warnings } = await authorizing(decide as Decide);
  expect((await ask()).status).toBe(500);
  expect(warnings.map(([{ code }]) => code)).toEqual(['HANDLER_FAILED']);
});

test('a grant that comes too late is not sent', async () => {
  const late: Decide = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', () => resolve(true)));
  const { ask, world, peer } = await authorizing(late, { timeoutSeconds: 2 });
  const start = world.now;
  await ask();
  expect(world.now - start).toBeLessThan(2100);
  await world.advance(5000);
  expect(peer.log.filter(({ method }) => method === 'QAUTH').map(({ status }) => status)).toEqual([500]);
});

test('closing answers what is undecided with 500', async () => {
  const controller = new AbortController();
  const { ask, world, warnings } = await authorizing(() => new Promise(() => {}), { signal: controller.signal });
  world.after(1000, () => controller.abort());
  expect([(await ask()).status, world.now < 2000, warnings]).toEqual([500, true, []]);
});

test('only the server may ask, even if others may send requests', async () => {
  const { ask, world } = await authorizing(() => true, {}, { acceptFrom: 'anyone' });
  expect((await ask({}, '', await Peer.open(world, { address: '10.0.0.9' }))).status).toBe(403);
});

test('a refused offer leaves no handler behind', async () => {
  const { ua, peer, world } = await scene();
  peer.auto.REGISTER = (request) => request.reply(400);
  await expect(world.finish(authorizeWatchers(ua, () => true))).rejects.toMatchObject({ status: 400 });
  expect(() => ua.handle('QAUTH', () => 603)).not.toThrow();
});

describe('with a challenge', () => {
  const challenge = { username: 'server', password: 'secret' };

  function answer(to: Seen, { password = 'secret', uri = 'sip:alice@example.com', hash = 'md5', qop = true } = {}) {
    const [, nonce, algorithm] = /nonce="(\w+)", algorithm=([\w-]+)/.exec(to.header('WWW-Authenticate')!)!;
    const h = (...parts: string[]) => createHash(hash).update(parts.join(':')).digest('hex');
    const response = h(
      h('server', 'example.com', password),
      nonce,
      ...(qop ? ['00000001', 'c', 'auth'] : []),
      h('QAUTH', uri),
    );
    const fields = `username="server", realm="example.com", nonce="${nonce}", uri="${uri}", algorithm=${algorithm}`;
    return {
      Authorization: `Digest ${fields}, response="${response}"${qop ? ', qop=auth, nc=00000001, cnonce="c"' : ''}`,
    };
  }

  test.each([
    ['MD5', { hash: 'md5' }],
    ['MD5', { qop: false }],
    ['SHA-256', { hash: 'sha256' }],
  ] as const)('a right %s answer %j counts once', async (algorithm, how) => {
    const { ask } = await authorizing(() => true, { challenge: { ...challenge, algorithm } });
    const proof = answer(await ask(), how);
    expect((await ask(proof)).status).toBe(200);
    const replay = await ask(proof);
    expect([replay.status, replay.header('WWW-Authenticate')]).toEqual([401, expect.stringContaining('stale=true')]);
  });

  test('a wrong password, another URI or an old nonce never reaches the callback', async () => {
    let calls = 0;
    const { ask, world } = await authorizing(() => ++calls > 0, { challenge });
    for (const how of [{ password: 'guess' }, { uri: 'sip:carol@example.com' }])
      expect((await ask(answer(await ask(), how))).status).toBe(401);
    const proof = answer(await ask());
    await world.advance(61_000);
    expect([(await ask(proof)).status, calls]).toEqual([401, 0]);
  });

  test('one without a password is refused', async () => {
    const { ua } = await scene();
    await expect(authorizeWatchers(ua, () => true, { challenge: { username: 'a' } as never })).rejects.toThrow(
      /password/,
    );
  });
});

test.each([
  ['text/plain', ''],
  ['text/*', '<p>Welcome</p>'],
  ['*/*, text/html;q=0', ''],
])('the answer copies Record-Route, and with Accept: %s has the body %j', async (Accept, body) => {
  const { ask, warnings } = await authorizing(() => ({
    allow: true,
    body: '<p>Welcome</p>',
    contentType: 'text/html',
  }));
  const routes = ['<sip:edge.example.com;lr>', '<sip:core.example.com;lr>'];
  const response = await ask({ Accept, 'Record-Route': routes });
  expect([response.status, response.all('Record-Route'), response.body, warnings]).toEqual([200, routes, body, []]);
});
