import { serve, UserAgent } from '@sipwatch/ua-core';
import { accountOf } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { from, subscribed, Subscriber } from '../../../test/support/subscriber.js';
import { queuePackage, serving, waiting } from './notifier-support.js';

const authorize = () => 'allow' as const;

describe('a subscription', () => {
  test('gets the state at once, at each change, at each refresh and at its end', async () => {
    const { world, peer, ua, queue } = await serving();
    const bob = await subscribed(peer, 'queue;id=7', { 'Record-Route': '<sip:10.0.0.1;lr>' });
    expect([bob.response.status, bob.response.header('Expires'), bob.response.header('Record-Route')]).toEqual([
      200,
      '600',
      '<sip:10.0.0.1;lr>',
    ]);
    await queue.update({ waiting: 4 });
    await world.advance(1100);
    await bob.subscribe({ Expires: 7200 });
    expect(queue.subscribers).toMatchObject([{ from: 'sip:bob@example.com', status: 'active' }]);
    await bob.subscribe({ Expires: 0 });
    expect(bob.bodies).toEqual([3, 4, 4, 4].map(waiting));
    expect(bob.states).toEqual([
      'active;expires=600',
      'active;expires=599',
      'active;expires=3600',
      'terminated;reason=timeout',
    ]);
    expect([bob.last.header('Event'), bob.last.header('Route')]).toEqual(['queue;id=7', '<sip:10.0.0.1;lr>']);
    expect([(await bob.subscribe()).status, queue.subscribers, accountOf(ua).dialogs.size]).toEqual([481, [], 0]);
  });

  test('expires, and a fetch leaves nothing', async () => {
    const { world, peer, queue } = await serving({ maxExpiresSeconds: 60 });
    const bob = await subscribed(peer, 'queue', { Expires: undefined });
    const poll = await subscribed(peer, 'queue', { Expires: 0 });
    expect([poll.states, poll.bodies, queue.subscribers.length]).toEqual([
      ['terminated;reason=timeout'],
      [waiting(3)],
      1,
    ]);
    await world.advance(60_000);
    expect([bob.states, queue.subscribers]).toEqual([['active;expires=60', 'terminated;reason=timeout'], []]);
  });

  test('gets the type that its latest SUBSCRIBE accepts', async () => {
    const { peer } = await serving();
    const bob = await subscribed(peer, 'queue', { Accept: 'text/*, application/json;q=0' });
    const refused = await bob.subscribe({ Accept: 'image/png' });
    await bob.subscribe({ Accept: undefined });
    expect([refused.status, refused.header('Accept')]).toEqual([406, 'application/json, text/plain']);
    expect(bob.bodies).toEqual(['3', waiting(3)]);
    expect(bob.notifies[0].header('SIP-ETag')).not.toBe(bob.last.header('SIP-ETag'));
  });

  test('has one NOTIFY in flight, and then gets only the newest state', async () => {
    const { world, peer, queue } = await serving({ minIntervalSeconds: 0 });
    const bob = await subscribed(peer, 'queue');
    bob.status = undefined;
    for (const count of [4, 5, 6, 7]) {
      await queue.update({ waiting: count });
      await world.advance(50);
    }
    expect(bob.bodies).toEqual([3, 4].map(waiting));
    bob.status = 200;
    await world.advance(2000);
    expect(bob.bodies).toEqual([3, 4, 7].map(waiting));
  });

  test.each([481, 489, 500, 603, undefined])('is dropped when a NOTIFY gets %s, and no other is', async (status) => {
    const { world, peer, queue } = await serving();
    const [bob, carol] = [await subscribed(peer, 'queue'), await subscribed(peer, 'queue', from('carol'))];
    bob.status = status;
    await queue.update({ waiting: 4 });
    await world.advance(34_000);
    await queue.update({ waiting: 5 });
    await world.advance(100);
    expect([bob.bodies, carol.bodies]).toEqual([[3, 4].map(waiting), [3, 4, 5].map(waiting)]);
    expect(queue.subscribers.map((each) => each.from)).toEqual(['sip:carol@example.com']);
  });

  test('is not held up by a crowd that keeps silent', async () => {
    const { world, peer, queue } = await serving({ minIntervalSeconds: 0 });
    for (let index = 0; index < 100; index++) (await subscribed(peer, 'queue', from(`u${index}`))).status = undefined;
    const bob = await subscribed(peer, 'queue');
    const before = peer.requests('NOTIFY').length;
    await queue.update({ waiting: 4 });
    await world.advance(50);
    expect(peer.requests('NOTIFY').length - before).toBe(32);
    await world.advance(400);
    expect(bob.last.body).toBe(waiting(4));
  });

  test.each(['close', 'ua.close', 'signal'])('is told of %s, with the last state', async (how) => {
    const stopping = new AbortController();
    const { world, peer, ua, queue } = await serving({ signal: stopping.signal });
    const bob = await subscribed(peer, 'queue');
    await queue.update({ waiting: 9 });
    if (how === 'signal') stopping.abort();
    await world.finish(how === 'close' ? queue.close() : how === 'signal' ? world.advance(10) : ua.close());
    expect([bob.states.at(-1), bob.last.body]).toEqual(['terminated;reason=probation', waiting(9)]);
    await expect(queue.update({ waiting: 1 })).rejects.toMatchObject({ code: 'CLOSED' });
    if (how !== 'ua.close') expect((await subscribed(peer, 'queue')).response.status).toBe(405);
  });

  test('is told of our new Contact after a reconnection', async () => {
    const { world, peer } = await serving({}, { server: 'sip:10.0.0.1:5060;transport=tcp' });
    const bob = await subscribed(peer, 'queue');
    for (const connection of peer.connections) connection.close();
    await world.advance(10_000);
    expect(bob.last.contact).toBe(peer.registrations().at(-1)!.contact);
    expect(bob.last.contact).not.toBe(bob.notifies[0].contact);
  });

  test('ends, with a warning, if its document cannot be written', async () => {
    const { world, peer, ua } = await scene();
    const warnings: string[] = [];
    ua.on('warning', ({ message }) => warnings.push(message));
    const format: typeof queuePackage.format = (state, { contentType }) => {
      if (state.waiting === 13 || (state.waiting === 4 && contentType === 'text/plain')) throw new Error('unlucky');
      return { contentType, body: String(state.waiting) };
    };
    const queue = await world.finish(serve(ua, { ...queuePackage, format }, { waiting: 3 }, { authorize }));
    const bob = await subscribed(peer, 'queue', { Accept: 'text/plain' });
    await expect(queue.update({ waiting: 13 })).rejects.toThrow(/format function of queue failed: unlucky/);
    await queue.update({ waiting: 4 });
    await world.advance(1100);
    expect([bob.bodies, bob.states.at(-1)]).toEqual([['3', ''], 'terminated;reason=probation']);
    expect(warnings).toEqual([expect.stringContaining('unlucky')]);
  });
});

describe('entity-tags', () => {
  test('a true condition gives 204, extends the subscription, and holds until a change', async () => {
    const { world, peer, queue } = await serving();
    const bob = await subscribed(peer, 'queue', { Expires: 60 });
    const tag = bob.last.header('SIP-ETag');
    const quiet = await bob.subscribe({ 'Suppress-If-Match': tag, Expires: 600 });
    await queue.update({ waiting: 3 });
    await world.advance(100_000);
    expect([quiet.status, quiet.header('Expires'), bob.notifies.length]).toEqual([204, '600', 1]);
    await queue.update({ waiting: 4 });
    await world.advance(10);
    expect((await bob.subscribe({ 'Suppress-If-Match': tag })).status).toBe(200);
    expect(bob.bodies).toEqual([3, 4, 4].map(waiting));
    expect((await bob.subscribe({ 'Suppress-If-Match': bob.last.header('SIP-ETag'), Expires: 0 })).status).toBe(204);
    expect([bob.notifies.length, queue.subscribers]).toEqual([3, []]);
  });

  test('outside a dialog only the body is left out, and another run has other tags', async () => {
    const { world, peer, ua, queue } = await serving();
    const tag = (await subscribed(peer, 'queue', { Expires: 0 })).last.header('SIP-ETag');
    const poll = await subscribed(peer, 'queue', { Expires: 0, 'Suppress-If-Match': tag });
    expect([poll.response.status, poll.last.body, poll.last.header('Content-Type')]).toEqual([200, '', undefined]);
    expect(poll.last.header('SIP-ETag')).toBe(tag);
    await world.finish(queue.close());
    await world.finish(serve(ua, queuePackage, { waiting: 8 }, { authorize }));
    expect((await subscribed(peer, 'queue', { 'Suppress-If-Match': tag })).bodies).toEqual([waiting(8)]);
  });

  test('the wildcard pauses until the next SUBSCRIBE', async () => {
    const { world, peer, queue } = await serving();
    const bob = await subscribed(peer, 'queue');
    await bob.subscribe({ 'Suppress-If-Match': '*' });
    await queue.update({ waiting: 4 });
    await world.advance(10_000);
    expect(bob.bodies).toEqual([waiting(3)]);
    await bob.subscribe();
    expect(bob.bodies).toEqual([3, 4].map(waiting));
  });
});

describe('rates', () => {
  const gaps = ({ notifies }: Subscriber) =>
    notifies.slice(1).map(({ at }, index) => Math.round((at - notifies[index].at) / 100) / 10);

  test.each([
    ['', 1],
    [';max-rate=0.2', 5],
    [';throttle=5', 5],
    [';max-rate=10', 1],
  ])('with %j, changes come every %d s', async (parameters, seconds) => {
    const { world, peer, queue } = await serving();
    const bob = await subscribed(peer, `queue${parameters}`);
    for (let count = 4; count < 44; count++) {
      await queue.update({ waiting: count });
      await world.advance(250);
    }
    await world.advance(5000);
    expect([[...new Set(gaps(bob))], bob.last.body]).toEqual([[seconds], waiting(43)]);
  });

  test.each([';min-rate=0.1', ';force=10', ';adaptive-min-rate=0.1', ';average=10'])(
    'with %s, the state comes every 10 s without a change',
    async (parameters) => {
      const { world, peer } = await serving();
      const bob = await subscribed(peer, `queue${parameters}`);
      await world.advance(45_000);
      expect([gaps(bob), bob.last.body, bob.states.at(-1)]).toEqual([
        [10, 10, 10, 10],
        waiting(3),
        `active;expires=560${parameters}`,
      ]);
    },
  );

  test('an average waits longer after a busy spell', async () => {
    const { world, peer, queue } = await serving();
    const bob = await subscribed(peer, 'queue;average=10');
    for (let count = 4; count < 9; count++) {
      await world.advance(1100);
      await queue.update({ waiting: count });
    }
    await world.advance(16_000);
    expect(gaps(bob).at(-1)).toBe(15);
  });

  test.each([
    [';max-rate=10', ';max-rate=1'],
    [';throttle=9999', ';throttle=600'],
    [';throttle=20;force=5', ';throttle=20;force=20'],
    [';max-rate=0.05;adaptive-min-rate=0.5', ';max-rate=0.05;adaptive-min-rate=0.05'],
    [';min-rate=50', ';min-rate=1'],
    [';force=10;average=20', ';average=20'],
    [';max-rate=0;force=x;min-rate=-1;average=', ''],
  ])('%s is granted as %j', async (asked, granted) => {
    const { peer } = await serving();
    expect((await subscribed(peer, `queue${asked}`)).states).toEqual([`active;expires=600${granted}`]);
  });

  test('our own rate is named to a refresh that overtakes a change', async () => {
    const { peer, queue } = await serving({ minIntervalSeconds: 5 });
    const bob = await subscribed(peer, 'queue');
    await queue.update({ waiting: 4 });
    await bob.subscribe();
    await bob.subscribe();
    expect(bob.states.slice(1)).toEqual(['active;expires=600;max-rate=0.2', 'active;expires=600']);
  });

  test('a refresh removes the rate, and the answer to a NOTIFY changes it', async () => {
    const { world, peer } = await serving();
    const bob = await subscribed(peer, 'queue;min-rate=0.1');
    bob.answerHeaders = { Event: 'queue;min-rate=0.05' };
    await world.advance(35_000);
    expect([gaps(bob), bob.states.at(-1)]).toEqual([[10, 20], 'active;expires=570;min-rate=0.05']);
    await bob.subscribe({ Event: 'queue' });
    await world.advance(100_000);
    expect(bob.states.slice(3)).toEqual(['active;expires=600']);
  });
});

describe('what is served', () => {
  test('is told to the registrar, and our GRUU is the Contact', async () => {
    const gruu = 'sip:alice@example.com;gr=urn:uuid:1';
    const { world, peer, ua } = await scene({ q: 0.5 }, (server) => {
      server.auto.REGISTER = (seen) => seen.reply(200, { Contact: `${server.bind(seen)};pub-gruu="${gruu}"` });
    });
    const queue = await world.finish(serve(ua, queuePackage, { waiting: 3 }, { authorize, target: 'sales' }));
    const contact = () => peer.registrations().at(-1)!.header('Contact');
    expect(contact()).toMatch(/;q=0\.5;.*methods="[^"]*SUBSCRIBE.*events="queue,queue.winfo"/);
    const bob = new Subscriber(peer, { Event: 'queue', To: '<sip:sales@example.com>' });
    const response = await bob.subscribe({}, gruu);
    expect([response, bob.last].map((seen) => [seen.contact, seen.header('Supported')])).toEqual([
      [gruu, 'gruu'],
      [gruu, 'gruu'],
    ]);
    await world.finish(queue.close());
    expect(contact()).not.toMatch(/events/);
  });

  test.each([
    ['sip:alice@10.0.0.2', 'sip:alice@example.com', 3],
    ['sip:alice@10.0.0.2', 'pres:alice@example.com', 3],
    ['sip:alice@10.0.0.2', 'sip:alice@10.0.0.2:5060', 3],
    ['sip:alice@example.com', 'sip:forwarded@example.com', 3],
    ['sip:alice@10.0.0.2', 'sip:sales@example.com', 7],
    ['sip:sales@10.0.0.2', 'sip:anybody@example.com', 7],
    ['sip:alice@10.0.0.2', 'sip:nobody@example.com', 404],
    ['sip:alice@10.0.0.2', 'sip:sales@example.org', 404],
  ])('a SUBSCRIBE to %s for %s gets %d', async (uri, to, expected) => {
    const { world, peer, ua } = await serving();
    await world.finish(serve(ua, queuePackage, { waiting: 7 }, { authorize, target: 'sales' }));
    const bob = new Subscriber(peer, { Event: 'Queue', To: `<${to}>` });
    const { status } = await bob.subscribe({}, uri);
    expect(status === 200 ? JSON.parse(bob.last.body).waiting : status).toBe(expected);
  });

  test('is found among the accounts of a shared endpoint', async () => {
    const { world, peer, endpoint } = await scene();
    const bridge = await world.finish(UserAgent.start({ uri: 'sip:bridge@example.com', server: '10.0.0.1', endpoint }));
    await world.finish(serve(bridge, queuePackage, { waiting: 7 }, { authorize, target: 'sales' }));
    const bob = new Subscriber(peer, { Event: 'queue', To: '<sip:sales@example.com>' });
    await bob.subscribe({}, 'sip:sales@example.com');
    expect(bob.bodies).toEqual([waiting(7)]);
  });

  test.each([
    [{ Event: 'dialog' }, 489],
    [{ Event: undefined }, 489],
    [{ Contact: undefined }, 400],
    [{ Contact: '*' }, 400],
    [{ Event: `queue;x=${'y'.repeat(3000)}` }, 400],
    [{ Accept: 'image/png' }, 406],
  ])('%j gets %d', async (headers, status) => {
    const { peer, queue } = await serving();
    const { response, notifies } = await subscribed(peer, 'queue', headers);
    expect([response.status, notifies, queue.subscribers]).toEqual([status, [], []]);
    expect(response.header('Allow-Events')).toBe(status === 489 ? 'queue, queue.winfo' : undefined);
  });

  test('wrong arguments are named, and leave nothing behind', async () => {
    const { world, peer, ua } = await serving();
    const fails = (...args: unknown[]) =>
      expect(world.finish((serve as (...all: unknown[]) => Promise<unknown>)(ua, ...args))).rejects;
    await fails(queuePackage, { waiting: 1 }).toThrow(/authorize is required/);
    await fails({ ...queuePackage, format: undefined }, {}, { authorize }).toThrow(/no format function/);
    await fails({ ...queuePackage, format: () => 5 }, {}, { authorize }).toThrow(/must give a string/);
    await fails(queuePackage, undefined, { authorize }).toThrow(/plain data/);
    await fails(queuePackage, { waiting: 1 }, { authorize }).toThrow(/served already/);
    await fails(queuePackage, { waiting: 1 }, { authorize, signal: {} }).toThrow(/AbortSignal/);
    await fails({ ...queuePackage, defaultExpiresSeconds: NaN }, {}, { authorize }).toThrow(/defaultExpiresSeconds/);
    await fails(queuePackage, { waiting: 1 }, { authorize, sign: true }).toThrow(/option smime/);
    await fails(queuePackage, { waiting: 1 }, { authorize, challenge: { username: 'a' } }).toThrow(/password/);
    expect((await subscribed(peer, 'queue')).bodies).toEqual([waiting(3)]);
  });
});
