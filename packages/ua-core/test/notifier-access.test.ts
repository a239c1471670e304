import { createHash } from 'node:crypto';
import type { Decision, ServedSubscriber, SubscribeRequest } from '@sipwatch/ua-core';
import { accountOf, deferred } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { Peer, type Seen } from '../../../test/support/peer.js';
import { from, subscribed, Subscriber } from '../../../test/support/subscriber.js';
import { record } from '../../../test/support/waiting.js';
import { serving, waiting } from './notifier-support.js';

const byName = ({ from: uri }: SubscribeRequest) => /^sip:([a-z]+)/.exec(uri)![1] as Decision;

describe('authorize', () => {
  test('allows, denies, keeps pending and blocks', async () => {
    const { world, peer, queue } = await serving({ authorize: byName });
    const all = [];
    for (const name of ['allow', 'deny', 'pending', 'block']) all.push(await subscribed(peer, 'queue', from(name)));
    await queue.update({ waiting: 4 });
    await world.advance(2000);
    expect(all.map(({ response, states, bodies }) => [response.status, states[0], bodies])).toEqual([
      [200, 'active;expires=600', [3, 4].map(waiting)],
      [403, undefined, []],
      [200, 'pending;expires=600', ['']],
      [200, 'active;expires=600', [waiting(0)]],
    ]);
    expect(queue.subscribers.map(({ status }) => status)).toEqual(['active', 'pending', 'blocked']);
  });

  test('a blocked subscriber sees the same headers as an allowed one, and its tag tells of no change', async () => {
    const { peer, queue } = await serving({ authorize: byName });
    await queue.update({ waiting: 0 });
    const [allowed, blocked] = [
      await subscribed(peer, 'queue', from('allow')),
      await subscribed(peer, 'queue', from('block')),
    ];
    const shape = (seen: Seen) =>
      seen.text.replace(/allow|block/g, '').replace(/(tag=|branch=|ID: |ETag: )[^;\r]+/g, '$1');
    expect([shape(blocked.response), shape(blocked.last)]).toEqual([shape(allowed.response), shape(allowed.last)]);
    expect([allowed, blocked].map(({ last }) => /^[\da-f]{16}$/.test(last.header('SIP-ETag')!))).toEqual([true, true]);
    await queue.update({ waiting: 5 });
    expect((await blocked.subscribe({ 'Suppress-If-Match': blocked.last.header('SIP-ETag') })).status).toBe(204);
  });

  test.each([
    ['throws', () => Promise.reject(new Error('no database')), /no database/],
    ['hangs', () => new Promise(() => {}), /within 10 s/],
    ['says true', () => true, /must be 'allow'/],
    ['says nothing', () => undefined, /must be 'allow'/],
  ])('one that %s never grants', async (_, authorize, warning) => {
    const { peer, queue, warnings } = await serving({ authorize: authorize as never });
    const { response, notifies } = await subscribed(peer, 'queue');
    expect([response.status, notifies, queue.subscribers]).toEqual([500, [], []]);
    expect(warnings).toMatchObject([[{ code: 'HANDLER_FAILED', message: expect.stringMatching(warning) }]]);
  });

  test('a pending fetch does not read as an empty state', async () => {
    const { peer } = await serving({ authorize: () => 'pending' });
    expect((await subscribed(peer, 'queue', { Expires: 0 })).states).toEqual(['terminated;reason=giveup']);
  });

  test('a grant that runs out has the subscriber ask again', async () => {
    const { world, peer } = await serving({ authorize: () => ({ decision: 'allow', expiresSeconds: 30 }) });
    const bob = await subscribed(peer, 'queue');
    await world.advance(30_000);
    expect(bob.states).toEqual(['active;expires=600', 'terminated;reason=deactivated']);
  });

  test('is told when the notifier closes, and then grants nothing', async () => {
    const asked = deferred<AbortSignal>();
    const authorize = ({ signal }: SubscribeRequest) => {
      asked.resolve(signal);
      return new Promise<Decision>((resolve) => signal.addEventListener('abort', () => resolve('allow')));
    };
    const { peer, queue, warnings } = await serving({ authorize });
    void asked.promise.then(() => queue.close());
    const { response, notifies } = await subscribed(peer, 'queue');
    expect([response.status, notifies, warnings]).toEqual([480, [], []]);
  });
});

describe('decide', () => {
  test.each([
    ['pending', 'allow', 'active', waiting(4)],
    ['pending', 'block', 'active', waiting(0)],
    ['pending', 'deny', 'terminated;reason=rejected', ''],
    ['allow', 'deny', 'terminated;reason=rejected', ''],
    ['allow', 'block', 'active', waiting(0)],
    ['allow', 'pending', 'terminated;reason=deactivated', ''],
    ['block', 'allow', 'active', waiting(4)],
  ] as const)('from %s to %s', async (first, second, state, body) => {
    const { world, peer, queue } = await serving({ authorize: () => first });
    const [bob, carol] = [await subscribed(peer, 'queue'), await subscribed(peer, 'queue', from('carol'))];
    await queue.update({ waiting: 4 });
    queue.decide('Bob <bob>', second);
    // Only the step from pending is exempt from the rate.
    await world.advance(first === 'pending' ? 10 : 1100);
    expect([bob.states.slice(1).map((text) => text!.replace(/;expires.*/, '')), bob.last.body]).toEqual([
      [state],
      body,
    ]);
    expect(carol.last.body).toBe({ pending: '', allow: waiting(4), block: waiting(0) }[first]);
  });

  test('overrules an authorize that has yet to answer', async () => {
    const stage = await serving({
      authorize: async () => {
        stage.queue.decide('bob', 'deny');
        return 'allow';
      },
    });
    expect((await subscribed(stage.peer, 'queue')).response.status).toBe(403);
  });

  test('can be called from the subscriber event, which tells of each step', async () => {
    const { peer, queue } = await serving({ authorize: () => 'pending' });
    const steps = record<[ServedSubscriber]>(queue, 'subscriber');
    queue.on('subscriber', ({ from: uri, status }) => status === 'pending' && queue.decide(uri, 'allow'));
    const bob = await subscribed(peer, 'queue', { From: '"Bob B" <sip:bob@example.com>;tag=peer' });
    expect(bob.last.body).toBe(waiting(3));
    await bob.subscribe({ Expires: 0 });
    expect(steps.map(([{ status, displayName }]) => `${displayName} ${status}`)).toEqual([
      'Bob B pending',
      'Bob B active',
      'Bob B terminated',
    ]);
    expect(() => queue.decide('bob', 'yes' as never)).toThrow(/must be 'allow'/);
  });
});

describe('a challenge', () => {
  const passwords = async (user: string) => ({ bob: 'his', alice: 'hers' })[user];

  function proof(challenge: Seen, username: string, password: string, nc = '00000001') {
    const nonce = /nonce="([^"]+)"/.exec(challenge.header('WWW-Authenticate')!)![1];
    const md5 = (...parts: string[]) => createHash('md5').update(parts.join(':')).digest('hex');
    const uri = 'sip:alice@example.com';
    const response = md5(md5(username, 'example.com', password), nonce, nc, 'c', 'auth', md5('SUBSCRIBE', uri));
    const fields = `username="${username}", realm="example.com", nonce="${nonce}", uri="${uri}"`;
    return { Authorization: `Digest ${fields}, response="${response}", qop=auth, nc=${nc}, cnonce="c"` };
  }

  test('has to be passed by each SUBSCRIBE, and nothing is kept or asked before', async () => {
    const asked: SubscribeRequest[] = [];
    const authorize = (request: SubscribeRequest): Decision => (asked.push(request), 'allow');
    const { peer, ua, queue } = await serving({ authorize, challenge: { password: passwords } });
    const bob = await subscribed(peer, 'queue');
    for (const wrong of [proof(bob.response, 'bob', 'guess'), proof(bob.response, 'alice', 'hers')])
      expect((await bob.subscribe(wrong)).status).toBe(401);
    expect([bob.response.status, asked, bob.notifies, accountOf(ua).dialogs.size]).toEqual([401, [], [], 0]);
    expect((await bob.subscribe(proof(bob.response, 'bob', 'his'))).status).toBe(200);
    expect([asked[0].authenticatedAs, asked[0].isOwner, queue.subscribers[0].authenticatedAs]).toEqual([
      'bob',
      false,
      'bob',
    ]);
    expect((await bob.subscribe()).status).toBe(401);
    const replay = await bob.subscribe(proof(bob.response, 'bob', 'his'));
    expect(replay.header('WWW-Authenticate')).toContain('stale=true');
    expect((await bob.subscribe(proof(bob.response, 'bob', 'his', '00000002'))).status).toBe(200);
    expect(bob.notifies.length).toBe(2);
  });

  test('a nonce that is old, or not ours, is stale', async () => {
    const { world, peer } = await serving({ challenge: { username: 'phone', password: 'shared' } });
    const bob = await subscribed(peer, 'queue');
    const forged = { header: () => bob.response.header('WWW-Authenticate')!.replace('nonce="', 'nonce="1') } as never;
    expect((await bob.subscribe(proof(forged, 'phone', 'shared'))).status).toBe(401);
    await world.advance(3601_000);
    const stale = await bob.subscribe(proof(bob.response, 'phone', 'shared'));
    expect([stale.status, (await bob.subscribe(proof(stale, 'phone', 'shared'))).status]).toEqual([401, 200]);
  });

  test('a subscriber that challenges our NOTIFY gets no digest of our password', async () => {
    const { peer } = await serving({}, { password: 'secret' });
    const bob = new Subscriber(peer, { Event: 'queue' });
    bob.status = 401;
    bob.answerHeaders = { 'WWW-Authenticate': 'Digest realm="example.com", nonce="n"' };
    await bob.subscribe();
    expect(bob.notifies.map((seen) => seen.header('Authorization'))).toEqual([undefined]);
  });
});

describe('watcher information', () => {
  const rows = ({ body }: Seen) => [
    /version="(\d+)" state="(\w+)"/.exec(body)!.slice(1).join(' '),
    ...[...body.matchAll(/status="(\w+)" event="(\w+)"[^>]*>sip:(\w+)/g)].map((match) => match.slice(1).join(' ')),
  ];

  test('tells the owner of each subscriber', async () => {
    const { world, peer, queue } = await serving({ authorize: () => 'pending' });
    await subscribed(peer, 'queue');
    const owner = await subscribed(peer, 'queue.winfo', from('alice'));
    await subscribed(peer, 'queue', from('carol'));
    queue.decide('bob', 'allow');
    await world.advance(5000);
    queue.decide('carol', 'deny');
    await world.advance(5100);
    expect(owner.notifies.map(rows)).toEqual([
      ['0 full', 'pending subscribe bob'],
      ['1 partial', 'pending subscribe carol', 'active approved bob'],
      ['2 partial', 'terminated rejected carol'],
    ]);
  });

  test.each([
    [from('bob'), {}, 'allow', 403],
    [from('alice'), {}, 'deny', 403],
    [from('alice'), { trustedPeers: ['10.0.0.1'] }, 'allow', 403],
    [{ ...from('bob'), 'P-Asserted-Identity': '<sip:alice@example.com>' }, {}, 'allow', 403],
    [{ ...from('x'), 'P-Asserted-Identity': '<sip:alice@example.com>' }, { trustedPeers: ['10.0.0.1'] }, 'allow', 200],
  ] as const)('%j with %j and %s gets %d', async (headers, account, decision, status) => {
    const { peer } = await serving({ authorize: () => decision }, account);
    expect((await subscribed(peer, 'queue.winfo', headers)).response.status).toBe(status);
  });

  test('From alone makes nobody the owner who has not come through our server', async () => {
    const { world, peer } = await serving({}, { acceptFrom: 'anyone' });
    const stranger = await Peer.open(world, { address: '10.0.0.7' });
    const subscriber = new Subscriber(stranger, { Event: 'queue.winfo', ...from('alice') }, peer.log[0]);
    expect((await subscriber.subscribe()).status).toBe(403);
  });
});

describe('limits', () => {
  test('one sender, those who are pending, and all together get a quick 503 when their share is full', async () => {
    let asked = 0;
    const authorize = (request: SubscribeRequest) => (asked++, byName(request));
    const { peer, queue } = await serving(
      { authorize },
      { endpoint: { limits: { subscribers: 6, subscribersPerSender: 2 } } },
    );
    const statuses = async (...users: string[]) => {
      const all = [];
      for (const user of users) all.push((await subscribed(peer, 'queue', from(user))).response.status);
      return all;
    };
    expect([await statuses('allow', 'allow', 'allow'), asked]).toEqual([[200, 200, 503], 2]);
    expect(await statuses('pending1', 'pending2', 'pending3', 'pending4')).toEqual([200, 200, 200, 503]);
    queue.decide('pending1', 'allow');
    expect(await statuses('pending4', 'allow2')).toEqual([200, 503]);
    queue.decide('allow', 'deny');
    expect(await statuses('allow2', 'allow3', 'allow4')).toEqual([200, 200, 503]);
  });
});

describe('a third party gets no NOTIFY', () => {
  const VICTIM = 'sip:victim@10.0.0.9:5060';

  test.each([{ Contact: `<${VICTIM}>` }, { 'Record-Route': `<${VICTIM};lr>` }])('through %j', async (headers) => {
    const { world, peer } = await serving({}, { acceptFrom: 'anyone' });
    const victim = await Peer.open(world, { address: '10.0.0.9' });
    const stranger = await Peer.open(world, { address: '10.0.0.7' });
    const Via = [
      'SIP/2.0/UDP 10.0.0.1:5060;branch=z9hG4bKa;rport',
      'SIP/2.0/UDP 10.0.0.9:5060;received=10.0.0.7;branch=z9hG4bKb',
    ];
    const direct = new Subscriber(stranger, { Event: 'queue', ...headers }, peer.log[0]);
    const proxied = new Subscriber(peer, { Event: 'queue', ...headers });
    await direct.subscribe();
    await direct.subscribe();
    await proxied.subscribe({ Via });
    expect([direct.notifies.length, proxied.notifies.length, victim.log]).toEqual([2, 1, []]);
  });

  test('but a subscriber behind a proxy that records no route gets them directly', async () => {
    const { world, peer } = await serving();
    const phone = await Peer.open(world, { address: '10.0.0.7' });
    const Via = ['SIP/2.0/UDP 10.0.0.1:5060;branch=z9hG4bKa;rport', 'SIP/2.0/UDP 10.0.0.7;branch=z9hG4bKb'];
    const { notifies } = await subscribed(peer, 'queue', { Via, Contact: '<sip:bob@10.0.0.7>' });
    expect([notifies, phone.requests('NOTIFY').length]).toEqual([[], 1]);
  });

  test('and by default a stranger cannot subscribe at all', async () => {
    const { world, peer } = await serving();
    const stranger = new Subscriber(await Peer.open(world, { address: '10.0.0.7' }), { Event: 'queue' }, peer.log[0]);
    expect([(await stranger.subscribe()).status, stranger.notifies]).toEqual([403, []]);
  });
});
