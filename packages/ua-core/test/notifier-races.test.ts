import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { type Decision, serve, type ServedSubscriber } from '@sipwatch/ua-core';
import { accountOf, deferred } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { scene, Seen } from '../../../test/support/peer.js';
import { from, subscribed } from '../../../test/support/subscriber.js';
import { record } from '../../../test/support/waiting.js';
import { queuePackage, serving, waiting } from './notifier-support.js';

const authorize = () => 'allow' as const;
const OVER_TCP = { server: 'sip:10.0.0.1:5060;transport=tcp' };

describe('a subscriber is not left with an old state', () => {
  test('when its refresh crosses a NOTIFY, and the tag that it names is current again', async () => {
    const { world, peer, queue } = await serving();
    const bob = await subscribed(peer, 'queue');
    const tag = bob.last.header('SIP-ETag');
    queue.decide('bob', 'block');
    await world.advance(1100);
    queue.decide('bob', 'allow');
    await bob.subscribe({ 'Suppress-If-Match': tag });
    await world.advance(2000);
    expect(bob.bodies).toEqual([3, 0, 3].map(waiting));
  });

  test('when a NOTIFY fails that was sent before its last refresh', async () => {
    const { world, peer, queue } = await serving({ minIntervalSeconds: 0 });
    const bob = await subscribed(peer, 'queue');
    bob.status = undefined;
    await queue.update({ waiting: 4 });
    await world.advance(31_800);
    expect((await bob.subscribe()).status).toBe(200);
    bob.status = 200;
    await world.advance(1000);
    expect([bob.bodies, queue.subscribers.length]).toEqual([[3, 4, 4].map(waiting), 1]);
  });

  test('when the state changes while our server cannot be reached', async () => {
    let listener!: { close(): Promise<void> };
    const { world, peer, ua } = await scene(OVER_TCP, async (server) => (listener = await server.listenTcp()));
    const queue = await world.finish(serve(ua, queuePackage, { waiting: 3 }, { authorize, minIntervalSeconds: 0 }));
    const bob = await subscribed(peer, 'queue');
    await listener.close();
    for (const connection of peer.connections) connection.close();
    await queue.update({ waiting: 4 });
    await world.advance(5000);
    await peer.listenTcp();
    await world.advance(30_000);
    expect([bob.last.body, queue.subscribers.length]).toEqual([waiting(4), 1]);
  });

  test('when its own connection has long been quiet', async () => {
    const { world, peer, queue } = await serving({}, { acceptFrom: 'anyone' });
    const target = { ...peer.log[0].source, transport: 'tcp', host: '10.0.0.2' } as const;
    const connection = await world.finish(world.network('10.0.0.7').connect(target));
    const bodies: string[] = [];
    const send = (bytes: Uint8Array) => connection.send(bytes);
    const take = (bytes: Buffer) => {
      const seen = new Seen(bytes, world.now, target, send);
      if (seen.status) return;
      bodies.push(seen.body);
      seen.reply(200);
    };
    connection.read(take, () => {});
    const headers = { Event: 'queue', Contact: '<sip:bob@10.0.0.7;transport=tcp>' };
    peer.send('SUBSCRIBE', 'sip:alice@10.0.0.2', headers, '', new Seen(peer.log[0].bytes, 0, target, send));
    await world.advance(300_000);
    await queue.update({ waiting: 4 });
    await world.advance(100);
    expect(bodies).toEqual([3, 4].map(waiting));
  });

  test('when the document does not fit UDP, and there is no TCP', async () => {
    const { world, peer, queue, warnings } = await serving();
    const bob = await subscribed(peer, 'queue');
    await queue.update({ waiting: 4, names: 'x'.repeat(70_000) } as never);
    await world.advance(5000);
    expect(bob.states).toEqual(['active;expires=600', 'terminated;reason=probation']);
    expect(warnings).toMatchObject([[{ code: 'LIMIT_EXCEEDED' }]]);
  });

  test('when an earlier try to write the same document has failed', async () => {
    const { world, peer, ua } = await scene();
    record(ua, 'warning');
    let tries = 0;
    const format = async () => (++tries === 2 ? Promise.reject(new Error('busy')) : 'fine');
    await world.finish(serve(ua, { ...queuePackage, format }, { waiting: 3 }, { authorize }));
    const [first, second] = [await subscribed(peer, 'queue'), await subscribed(peer, 'queue')];
    expect([first.bodies, second.bodies]).toEqual([[''], ['fine']]);
  });
});

describe('the end', () => {
  test('is told once, even if the state changes meanwhile', async () => {
    const { world, peer, queue } = await serving({ minIntervalSeconds: 0 });
    for (let index = 0; index < 40; index++) (await subscribed(peer, 'queue', from(`u${index}`))).status = undefined;
    const bob = await subscribed(peer, 'queue');
    await queue.update({ waiting: 4 });
    bob.status = undefined;
    await bob.subscribe({ Expires: 0 });
    await world.advance(200);
    await queue.update({ waiting: 5 });
    bob.status = 200;
    await world.advance(2000);
    expect(bob.states).toEqual(['active;expires=600', 'terminated;reason=timeout']);
  });

  test('is told although the user agent closes right after the notifier', async () => {
    const { world, peer, ua, queue } = await serving({}, { register: false });
    await world.finish(accountOf(ua).hop.ping());
    const bob = await subscribed(peer, 'queue');
    void queue.close();
    await world.finish(ua.close());
    await world.advance(10);
    expect(bob.states.at(-1)).toBe('terminated;reason=probation');
  });

  test('is told to the subscribers of all of many addresses, over a slow network', async () => {
    const { world, peer, ua } = await scene({ register: false });
    await world.finish(accountOf(ua).hop.ping());
    const all = [];
    for (let index = 0; index < 1200; index++) {
      await serve(ua, queuePackage, { waiting: 3 }, { authorize, target: `u${index}` });
      all.push(await subscribed(peer, 'queue', { To: `<sip:u${index}@example.com>` }));
    }
    world.latencyMs = 100;
    await world.finish(ua.close());
    expect(all.filter(({ states }) => states.at(-1) !== 'terminated;reason=probation').length).toBe(0);
  });

  test('of a grant comes although it was decided while authorize was being asked', async () => {
    const answer = deferred<Decision>();
    const { world, peer, queue } = await serving({ authorize: () => answer.promise });
    world.after(100, () => queue.decide('bob', { decision: 'allow', expiresSeconds: 1 }));
    world.after(2000, () => answer.resolve('pending'));
    const bob = await subscribed(peer, 'queue');
    await world.advance(1100);
    expect(bob.states).toEqual(['active;expires=600', 'terminated;reason=deactivated']);
  });

  test('comes for watcher information too, when its owner is denied', async () => {
    const { world, peer, queue } = await serving();
    const owner = await subscribed(peer, 'queue.winfo', from('alice'));
    queue.decide('alice', 'deny');
    await world.advance(10);
    expect(owner.states.at(-1)).toBe('terminated;reason=rejected');
  });
});

describe('the subscriber event', () => {
  test('comes in order to each listener, although one of them decides', async () => {
    const { peer, queue } = await serving({ authorize: () => 'pending' });
    queue.on('subscriber', ({ from: uri, status }) => status === 'pending' && queue.decide(uri, 'allow'));
    const steps = record<[ServedSubscriber]>(queue, 'subscriber');
    await subscribed(peer, 'queue');
    expect(steps.map(([{ status }]) => status)).toEqual(['pending', 'active']);
  });

  test('tells of one who came before serve had resolved', async () => {
    const { world, peer, ua } = await scene();
    peer.auto.REGISTER = undefined;
    const starting = serve(ua, queuePackage, { waiting: 3 }, { authorize: () => 'pending' });
    const listening = starting.then((queue) => record<[ServedSubscriber]>(queue, 'subscriber'));
    await subscribed(peer, 'queue');
    await world.advance(6000);
    expect(await listening).toMatchObject([[{ status: 'pending' }]]);
  });

  test.each(['mailto:bob@example.com', 'sip:10.0.0.7', 'tel:7'])('has a from that decide takes: %s', async (uri) => {
    const { world, peer, queue } = await serving({ authorize: () => 'pending' });
    const bob = await subscribed(peer, 'queue', { From: `<${uri}>;tag=peer` });
    queue.decide(queue.subscribers[0].from, 'allow');
    await world.advance(10);
    expect(bob.last.body).toBe(waiting(3));
  });
});

describe('nothing is kept', () => {
  test.each([
    [403, { authorize: () => 'deny' as const }],
    [401, { challenge: { username: 'phone', password: 'shared' } }],
  ])('of a SUBSCRIBE that got %d', async (status, options) => {
    const { peer } = await serving(options, { endpoint: { limits: { serverTransactions: 2 } } });
    for (let count = 0; count < 4; count++) expect((await subscribed(peer, 'queue')).response.status).toBe(status);
  });

  test('of one whose Contact cannot be reached', async () => {
    const { peer, queue, warnings } = await serving();
    await subscribed(peer, 'queue', { Contact: '<sips:bob@10.0.0.7;transport=udp>' });
    expect([queue.subscribers, warnings]).toEqual([[], []]);
  });

  test('of the text of a SUBSCRIBE', async () => {
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc');
    const { world, peer, queue } = await serving({}, { trustedPeers: ['10.0.0.1'] });
    const towards = peer.log[0];
    peer.auto.NOTIFY = (seen) => seen.reply(200);
    const heapAfter = async (start: number, count: number) => {
      for (let index = start; index < start + count; index++) {
        const address = `"Somebody with a long name" <sip:subscriber${index}@example.com>`;
        const headers = {
          From: `${address};tag=a-tag-that-is-long`,
          Contact: `<sip:subscriber${index}@10.0.0.1>`,
          Event: 'queue;id=an-id-that-is-long;max-rate=0.33333333333',
          'P-Asserted-Identity': address,
          'Suppress-If-Match': index % 2 ? '*' : '0123456789abcdef',
          'X-Padding': 'x'.repeat(30_000),
        };
        await peer.request('SUBSCRIBE', 'sip:alice@10.0.0.2', headers, '', towards);
      }
      await world.advance(70_000);
      peer.log.length = 0;
      collect();
      return process.memoryUsage().heapUsed;
    };
    const before = await heapAfter(0, 100);
    const bytesEach = ((await heapAfter(100, 300)) - before) / 300;
    expect([queue.subscribers.length, bytesEach < 15_000]).toEqual([400, true]);
  });
});
