import { describe, expect, test } from 'vitest';
import { publish, type UserAgentOptions, watch, watchRegistrations } from '@sipwatch/ua-core';
import { lamps, lampBoard } from './lamp-board.js';
import { type Peer, record, scene, withGruu } from './support.js';

describe('watches whose NOTIFYs go to our GRUU', () => {
  test('are all right soon after the registrar has lost the binding, and kept the subscriptions', async () => {
    const { world, peer, notifier, allTrue } = await lampBoard(20, { prepare: (registrar) => withGruu(registrar) });
    notifier.reaches = () => peer.bound !== undefined;
    peer.bound = undefined;
    notifier.set('u19', 'b');
    await world.until(allTrue, 40_000);
  });

  test('are in doubt when a REGISTER fails, while those with a plain Contact are not', async () => {
    const statusAfterFailure = async (options: Partial<UserAgentOptions>) => {
      const { world, peer, ua, statuses } = await lampBoard(1, {
        prepare: (registrar) => withGruu(registrar),
        ...options,
      });
      peer.auto.REGISTER = (request) => request.reply(500);
      await expect(world.finish(ua.refresh())).rejects.toMatchObject({ status: 500 });
      return statuses[0][0]?.[0];
    };
    expect([await statusAfterFailure({}), await statusAfterFailure({ gruu: false })]).toEqual([
      'recovering',
      undefined,
    ]);
  });

  test('do not include the watch of that very binding', async () => {
    const { peer, ua } = await scene({}, withGruu);
    watchRegistrations(ua);
    expect((await peer.next('SUBSCRIBE')).contact).toMatch(/^sip:alice@10\.0\.0\.2:/);
  });
});

describe('a 403', () => {
  test('while we are not registered is not final', async () => {
    const { world, peer, notifier, watches, allTrue } = await lampBoard(3);
    const register = peer.auto.REGISTER;
    notifier.intercept = (request) => !peer.bound && (request.reply(403), true);
    notifier.held.clear();
    notifier.words.set('u0', 'b');
    peer.bound = undefined;
    peer.auto.REGISTER = (request) => request.reply(503);
    await world.advance(35_000);
    expect(watches[0]).toMatchObject({ status: 'recovering', cause: { status: 403 } });
    peer.auto.REGISTER = register;
    await world.until(allTrue, 60_000);
  });

  test('that is repeated while the binding stands is final', async () => {
    const { world, notifier, ua, sent } = await lampBoard(0);
    notifier.intercept = (request) => (request.reply(403), true);
    await world.advance(10_000);
    const refused = watch(ua, lamps, 'bob');
    await expect(world.finish(refused.ready(), 5000)).rejects.toMatchObject({ code: 'FORBIDDEN' });
    await world.advance(120_000);
    expect([refused.status, sent('SUBSCRIBE').length]).toEqual(['closed', 2]);
  });
});

describe('a publication at a server that accepts any entity-tag', () => {
  async function published(options: Parameters<typeof lampBoard>[1] = {}, headers = {}) {
    const context = await lampBoard(1, options);
    const stored: { body?: string } = {};
    context.peer.auto.PUBLISH = (request) => {
      stored.body = request.body || stored.body;
      request.reply(200, { 'SIP-ETag': 't', Expires: 3600, ...headers });
    };
    const opening = publish(context.ua, { event: 'words', contentType: 'text/words', body: 'one' });
    const publication = await context.world.finish(opening);
    stored.body = undefined;
    return { ...context, stored, publication, told: record<[string]>(publication, 'status') };
  }

  const dropConnections = (peer: Peer) => peer.connections.forEach((connection) => connection.close());

  test('is sent whole after a lost connection', async () => {
    const { world, peer, stored, told } = await published({ server: 'sip:10.0.0.1;transport=tcp' });
    dropConnections(peer);
    await world.advance(1000);
    expect([stored.body, told.map(([status]) => status)]).toEqual(['one', ['recovering', 'active']]);
  });

  test('is sent whole after a restart that a watch has noticed', async () => {
    const { world, notifier, stored, publication } = await published();
    notifier.held.clear();
    await world.advance(31_000);
    expect([stored.body, publication.status]).toEqual(['one', 'active']);
  });

  test('is sent whole after the registrar has lost the binding', async () => {
    const { world, peer, watches, stored } = await published();
    await world.finish(watches[0].close());
    peer.bound = undefined;
    await world.advance(31_000);
    expect(stored.body).toBe('one');
  });

  test.each([
    ['FreeSWITCH-mod_sofia/1.11.1', 'one'],
    ['Another', undefined],
  ])('with no doubt, is confirmed at %s with the body %s', async (software, body) => {
    const { world, stored, told, sent } = await published({}, { 'User-Agent': software });
    const since = world.now + 1;
    await world.advance(300_000);
    expect([sent('PUBLISH', since).length, stored.body, told]).toEqual([1, body, []]);
  });
});

describe('the methods tag', () => {
  const methodsOf = (peer: Peer) => /;methods="([^"]*)"/.exec(peer.bound!)?.[1].split(',').sort();

  test('names all that Allow does, also after a handler is added', async () => {
    const { world, peer, ua } = await scene({ features: { methods: ['MESSAGE'] } });
    expect(methodsOf(peer)).toEqual(['MESSAGE', 'NOTIFY', 'OPTIONS']);
    ua.handle('INFO', () => ({ status: 200 }));
    await world.advance(100);
    expect(methodsOf(peer)).toEqual(['INFO', 'MESSAGE', 'NOTIFY', 'OPTIONS']);
  });

  test('is left out unless it is asked for', async () => {
    const { peer } = await scene({ features: { audio: true } });
    expect([peer.bound, methodsOf(peer)]).toEqual([expect.stringContaining(';audio'), undefined]);
  });
});
