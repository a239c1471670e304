import { describe, expect, test } from 'vitest';
import { UserAgent, type UserAgentOptions, watch } from '@sipwatch/ua-core';
import { NotifierDialog, type Peer, record, scene, type Seen, watching, withGruu, words } from './support.js';

/** A notifier that serves every target, and forgets all when told to. */
function serve(peer: Peer) {
  const state = { dialogs: new Map<string, NotifierDialog>(), word: 'a', dead: (request: Seen) => !request };
  peer.auto.SUBSCRIBE = (request) => {
    if (state.dead(request)) return;
    if (!request.toTag && !state.dialogs.has(request.callId))
      state.dialogs.set(request.callId, new NotifierDialog(peer, request));
    const dialog = state.dialogs.get(request.callId);
    request.reply(dialog ? 200 : 481);
    dialog?.send(`full 0 ${state.word}`, {}, request);
  };
  return state;
}

async function many(count: number, options: Partial<UserAgentOptions> = {}) {
  const context = await scene({ probeSeconds: 30, ...options }, withGruu);
  const notifier = serve(context.peer);
  const watches = Array.from({ length: count }, (_, index) => watch(context.ua, words, `u${index}`));
  const allShow = (word: string) => () =>
    watches.every(({ status, state }) => status === 'active' && state?.words[0] === word);
  await context.world.until(allShow('a'));
  context.peer.log.length = 0;
  return { ...context, notifier, watches, allShow };
}

const userOf = (request: Seen) => /:(\w+)@/.exec(request.header('To')!)![1];

describe('noticing silence', () => {
  test('one probe a period goes to the subscription confirmed longest ago', async () => {
    const { world, peer } = await many(3);
    await world.advance(125_000);
    expect([peer.requests('SUBSCRIBE').map(userOf), peer.requests('REGISTER')]).toEqual([['u0', 'u1', 'u2', 'u0'], []]);
  });

  test('with no watch, the registration is the probe', async () => {
    const { world, peer } = await many(0);
    await world.advance(65_000);
    expect(peer.requests('REGISTER')).toHaveLength(2);
  });

  test.each([1, 2, 200])('a silent restart is repaired under %i watches, with one registration', async (count) => {
    const { world, peer, notifier, allShow, endpoint } = await many(count);
    notifier.dialogs.clear();
    notifier.word = 'b';
    await world.until(allShow('b'), 31_000);
    const fresh = peer.log.filter(({ contact, toTag, status }) => !status && contact && !toTag);
    expect(fresh[0].method).toBe('REGISTER');
    expect(peer.registrations()).toHaveLength(1);
    expect(endpoint.stats()).toMatchObject({
      recoveries: expect.toSatisfy((value) => value >= count),
      watches: { active: count, recovering: 0 },
    });
  });

  test.each(['481', 'silence'])('%s from one phone disturbs no other watch', async (kind) => {
    const { world, peer, notifier, watches } = await many(20);
    const statuses = watches.slice(1).map((other) => record(other, 'status'));
    if (kind === '481') notifier.dialogs.delete([...notifier.dialogs.keys()][0]);
    else notifier.dead = (request) => userOf(request) === 'u0';
    await world.advance(kind === '481' ? 35_000 : 65_000);
    expect(new Set(peer.requests('SUBSCRIBE').map(userOf)).size).toBe(kind === '481' ? 3 : 4);
    expect([statuses.flat(), peer.requests('REGISTER')]).toEqual([[], []]);
  });

  test('a lost connection revalidates everything at once, the registration first', async () => {
    const { world, peer, notifier, allShow, watches } = await many(5, { server: 'sip:10.0.0.1;transport=tcp' });
    const statuses = record(watches[4], 'status');
    notifier.word = 'b';
    for (const connection of peer.connections) connection.close();
    await world.until(allShow('b'), 100);
    expect(peer.log[0].method).toBe('REGISTER');
    expect(statuses).toMatchObject([['recovering', { code: 'CONNECTION_LOST' }], ['active']]);
  });

  test('a server that drops every connection does not make us loop', async () => {
    const { world, peer } = await many(1, { server: 'sip:10.0.0.1;transport=tcp' });
    peer.auto.SUBSCRIBE = () => peer.connections.forEach((connection) => connection.close());
    await world.advance(600_000);
    expect(peer.requests('REGISTER').length).toBeLessThan(60);
  });

  test('through an outage all say so, and one request tries for all', async () => {
    const { world, peer, notifier, allShow, watches } = await many(100);
    const sent: Seen[] = [];
    const healthy = { ...peer.auto };
    for (const method of Object.keys(healthy)) peer.auto[method] = (request) => void sent.push(request);
    await world.until(() => watches.every(({ status }) => status === 'recovering'), 30_000 + 32_000 + 10);
    await expect(watches[0].refresh()).rejects.toMatchObject({ code: 'TIMEOUT' });
    await world.advance(40_000);
    sent.length = 0;
    await world.advance(320_000);
    expect(new Set(sent.map(({ method }) => method))).toEqual(new Set(['REGISTER']));
    expect(new Set(sent.map((request) => request.header('Via'))).size).toBeLessThanOrEqual(11);
    Object.assign(peer.auto, healthy);
    notifier.dialogs.clear();
    notifier.word = 'b';
    await world.until(allShow('b'), 10_000);
  });

  test('a suspend of the machine is noticed', async () => {
    const { world, handle, statuses } = await watching();
    world.wallOffset += 7_200_000;
    await world.until(() => handle.status === 'recovering', 5000);
    expect(statuses).toMatchObject([['recovering', { message: expect.stringContaining('stood still') }]]);
  });

  test('accounts without watches all register again after a restart', async () => {
    const bound = new Map<string, string>();
    const { world, endpoint } = await scene({ probeSeconds: 30 }, (peer) => {
      peer.auto.REGISTER = (request) => {
        if (request.contact) bound.set(userOf(request), request.header('Contact')!);
        request.reply(200, { Contact: bound.get(userOf(request)) });
      };
    });
    for (let index = 0; index < 9; index++)
      await world.finish(UserAgent.start({ uri: `sip:u${index}@example.com`, server: '10.0.0.1:5060', endpoint }));
    bound.clear();
    await world.until(() => bound.size === 10, 31_000);
  });
});

describe('pacing', () => {
  test('a thousand watches never arrive as one burst', async () => {
    const { ua, peer, world } = await scene();
    world.latencyMs = 20;
    serve(peer);
    const watches = Array.from({ length: 1000 }, (_, index) => watch(ua, words, `u${index}`));
    await world.advance(39);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(32);
    await world.until(() => watches.at(-1)!.status === 'active');
  });

  test('targets that never answer do not block the others', async () => {
    const { ua, peer, world } = await scene();
    serve(peer).dead = (request) => userOf(request) !== 'live';
    for (let index = 0; index < 300; index++) watch(ua, words, `u${index}`);
    const live = watch(ua, words, 'live');
    await world.until(() => live.status === 'active', 1500);
  });
});
