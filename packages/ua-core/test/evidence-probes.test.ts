import { describe, expect, test } from 'vitest';
import { lampBoard, shown, userOf, withBare401 } from './lamp-board.js';
import { scene } from './support.js';

const FIRST_PROBE_MS = 30_000;

describe('a probe that is accepted', () => {
  test('and brings a change that nobody told of has the witnesses asked, and then all', async () => {
    const { world, notifier, allTrue, sent } = await lampBoard(20);
    for (let index = 0; index < 20; index++) notifier.words.set(`u${index}`, 'b');
    await world.until(allTrue, FIRST_PROBE_MS + 1000);
    expect(sent('REGISTER').filter(({ contact }) => contact)).toHaveLength(1);
  });

  test('and brings such a change ahead of its 2xx does the same', async () => {
    const { world, notifier, allTrue } = await lampBoard(20);
    notifier.intercept = (request) => {
      const reply = request.reply.bind(request);
      request.reply = (...args) => void world.after(5, () => reply(...args));
      return false;
    };
    for (let index = 0; index < 20; index++) notifier.words.set(`u${index}`, 'b');
    await world.until(allTrue, FIRST_PROBE_MS + 1000);
  });

  test('after an ordinary change has crossed it is no sign', async () => {
    const { world, notifier, allTrue, statuses, sent } = await lampBoard(20);
    notifier.intercept = (request) => {
      notifier.set(userOf(request), 'b');
      return false;
    };
    await world.advance(FIRST_PROBE_MS + 20_000);
    expect([allTrue(), statuses.flat(), sent('SUBSCRIBE').length]).toEqual([true, [], 1]);
  });

  test('and brings a version that has started again does the same', async () => {
    const { world, notifier, allTrue } = await lampBoard(20, { prepare: (_, server) => (server.firstVersion = 5) });
    Object.assign(notifier, { acceptsLostDialogs: true, firstVersion: 0 });
    notifier.held.clear();
    notifier.words.set('u10', 'b');
    await world.until(allTrue, FIRST_PROBE_MS + 1000);
    expect(notifier.held.size).toBe(20);
  });

  test('and brings no NOTIFY puts every watch in doubt within seconds', async () => {
    const { world, notifier, watches, allTrue } = await lampBoard(20);
    notifier.reaches = () => false;
    await world.until(() => watches.every(({ status }) => status === 'recovering'), FIRST_PROBE_MS + 7000);
    expect(watches[19].cause?.message).toContain('NOTIFY has not come');
    notifier.reaches = () => true;
    await world.until(allTrue, 40_000);
  });

  test('with a surprise about one user costs two witnesses, and disturbs nobody', async () => {
    const { world, notifier, allTrue, statuses, sent } = await lampBoard(20);
    notifier.words.set('u0', 'b');
    await world.advance(FIRST_PROBE_MS + 20_000);
    expect([allTrue(), statuses.flat(), sent('SUBSCRIBE').length]).toEqual([true, [], 3]);
  });

  test('and is never notified for one user leaves the others active', async () => {
    const { world, notifier, watches, statuses } = await lampBoard(20);
    notifier.reaches = (request) => userOf(request) !== 'u0';
    await world.advance(FIRST_PROBE_MS + 20_000);
    expect([shown(watches[0]), statuses.slice(1).flat()]).toEqual(['recovering a', []]);
  });

  test('has a watch whose state a restart would wipe among its witnesses', async () => {
    const { world, notifier, allTrue } = await lampBoard(20);
    const busy = ['u0', 'u9', 'u15'];
    for (let index = 0; index < 20; index++) notifier.set(`u${index}`, busy.includes(`u${index}`) ? 'b' : '');
    await world.advance(10);
    for (const user of busy) notifier.words.set(user, '');
    await world.until(allTrue, FIRST_PROBE_MS + 1000);
  });
});

describe('a 401 without a challenge', () => {
  test('to a nonce in use closes no watch, and is a sign of a restart', async () => {
    let auth!: { nonce: string };
    const { world, notifier, allTrue } = await lampBoard(20, {
      password: 'secret',
      prepare: (peer) => (auth = withBare401(peer, 'SUBSCRIBE')),
    });
    await world.advance(FIRST_PROBE_MS + 1000);
    auth.nonce = 'n2';
    // The lease that is probed next survives, so that the nonce is the only sign.
    for (let index = 0; index < 20; index++) if (index !== 1) notifier.drop(`u${index}`);
    notifier.words.set('u19', 'b');
    await world.until(allTrue, FIRST_PROBE_MS);
  });

  test.each(['MESSAGE', 'PUBLISH', 'OPTIONS'])('has a %s sent again without the old nonce', async (method) => {
    const { world, peer, ua } = await scene({ password: 'secret' });
    const auth = withBare401(peer, method);
    await world.finish(ua.request(method, 'bob'));
    auth.nonce = 'n2';
    peer.log.length = 0;
    const { status } = await world.finish(ua.request(method, 'bob'));
    const nonces = peer.requests(method).map((request) => /\bnonce="(\w+)"/.exec(request.text)?.[1]);
    expect([status, nonces]).toEqual([200, ['n1', undefined, 'n2']]);
  });

  test('to a fresh answer blames the password, and not the algorithm', async () => {
    const { world, peer, ua } = await scene({ password: 'wrong', register: false });
    const challenge = 'Digest realm="example.com", nonce="n1"';
    peer.auto.MESSAGE = (request) =>
      request.reply(401, { 'WWW-Authenticate': request.header('Authorization') ? undefined : challenge });
    await expect(world.finish(ua.request('MESSAGE', 'bob'))).rejects.toMatchObject({
      code: 'AUTH_FAILED',
      message: expect.stringContaining('Check the username and password'),
    });
    expect(peer.requests('MESSAGE')).toHaveLength(2);
  });
});
