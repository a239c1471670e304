// Which way a call's messages go, and how the two sides stay able to reach each other.

import { type IncomingCall, onCall, placeCall } from '@sipwatch/call-control';
import { UserAgent } from '@sipwatch/ua-core';
import { describe, expect, test } from 'vitest';
import { type HeaderValues, Peer, scene, Seen, writeMessage } from '../../../test/support/peer.js';
import { World } from '../../../test/support/world.js';
import { ALICE, BOB, CONTACT, dialling, respond, talking } from './support.js';

const overTcp = { server: 'sip:10.0.0.1:5060;transport=tcp' };

function disconnect(peer: Peer) {
  for (const connection of peer.connections) connection.close();
}

function inviteFrom(place: string, transport: string, headers: HeaderValues = {}) {
  const all = {
    Via: `SIP/2.0/${transport} ${place};branch=z9hG4bKdirect`,
    From: '<sip:door@example.com>;tag=door',
    To: '<sip:alice@example.com>',
    'Call-ID': 'direct',
    CSeq: '1 INVITE',
    Contact: `<sip:door@${place}>`,
    'Content-Type': 'application/sdp',
    ...headers,
  };
  return writeMessage('INVITE sip:alice@10.0.0.2 SIP/2.0', all, BOB);
}

describe('over TCP', () => {
  test('a call tells its peer of the Contact that a new connection has', async () => {
    const { world, peer, call, invite } = await talking({ Allow: 'UPDATE' }, {}, overTcp);
    disconnect(peer);
    const update = await peer.next('UPDATE', 15_000);
    respond(update, 200);
    await world.advance(60_000);
    expect(update.contact).not.toBe(invite.contact);
    expect(update.contact).toContain(`:${update.source.port}`);
    expect([call.status, peer.requests('UPDATE').length]).toEqual(['active', 1]);
  });

  describe('when the new Contact is refused', () => {
    const throughProxy = { 'Record-Route': '<sip:10.0.0.1;transport=tcp;lr>' };

    /** Answers the UPDATEs with these statuses in turn, and with the last from then on. */
    async function outcome(headers: HeaderValues, ...statuses: number[]) {
      const { world, peer, call } = await talking({ Allow: 'UPDATE', ...headers }, {}, overTcp);
      peer.auto.UPDATE = (update) => respond(update, statuses.length > 1 ? statuses.shift()! : statuses[0]);
      peer.auto.BYE = (bye) => bye.reply(200);
      disconnect(peer);
      await world.advance(30_000);
      return [call.status, peer.requests('UPDATE').length];
    }

    test.each([404, 408, 477, 480, 503])('with %i by a proxy, it waits for the peer to come back', async (status) => {
      expect(await outcome(throughProxy, status, status, 200)).toEqual(['active', 3]);
    });

    test('a peer that stays away ends the call', async () => {
      expect(await outcome(throughProxy, 404)).toEqual(['ended', 6]);
    });

    test('a peer that has lost the call ends it at once (RFC 5057 §5.1)', async () => {
      expect(await outcome(throughProxy, 481, 200)).toEqual(['ended', 1]);
    });

    test('a second loss of the connection begins the wait anew', async () => {
      const { world, peer, call } = await talking({ Allow: 'UPDATE', ...throughProxy }, {}, overTcp);
      const backAt = world.now + 30_000;
      peer.auto.UPDATE = (update) => respond(update, world.now < backAt ? 404 : 200);
      disconnect(peer);
      await world.advance(18_000);
      disconnect(peer);
      await world.advance(60_000);
      expect(call.status).toBe('active');
    });

    test('with no proxy between, it ends at once', async () => {
      expect(await outcome({}, 404, 200)).toEqual(['ended', 1]);
    });
  });

  test('a request in the same read as the 200 finds its dialog', async () => {
    const { peer, call, invite, far } = await dialling({ sdp: ALICE }, overTcp);
    const written: Uint8Array[] = [];
    const held = new Seen(invite.bytes, 0, invite.source, (bytes) => written.push(bytes));
    respond(held, 200, BOB);
    const branch = peer.send('UPDATE', invite.contact!, { ...far.ids, Contact: CONTACT }, '', held);
    invite.send(Buffer.concat(written));
    expect([(await peer.responseTo('UPDATE', branch)).status, call.status]).toEqual([200, 'active']);
  });

  test('a call that rings when the connection is lost is cancelled on a new one', async () => {
    const { world, peer, call, invite } = await dialling({ sdp: ALICE }, overTcp);
    respond(invite, 180);
    await world.advance(10);
    disconnect(peer);
    const cancel = await peer.next('CANCEL');
    expect([cancel.header('Via'), cancel.cseq]).toEqual([invite.header('Via'), invite.cseq]);
    expect(cancel.source.port).not.toBe(invite.source.port);
    expect((await call.ended()).cause).toMatchObject({ code: 'CONNECTION_LOST' });
  });

  test('one that has had no response is not cancelled (RFC 3261 §9.1)', async () => {
    const { world, peer } = await dialling({ sdp: ALICE }, overTcp);
    disconnect(peer);
    await world.advance(40_000);
    expect(peer.requests('CANCEL')).toEqual([]);
  });
});

describe('beside its UDP port', () => {
  const connect = (world: World, from: string, port: number) => {
    const target = { transport: 'tcp', address: '10.0.0.2', host: '10.0.0.2', port } as const;
    return world.finish(world.network(from).connect(target, {} as never));
  };

  /** The statuses that an INVITE over TCP gets. */
  async function inviteByTcp(world: World, from: string, port: number) {
    const connection = await connect(world, from, port);
    const statuses: number[] = [];
    connection.read(
      (bytes) => statuses.push(Number(bytes.toString().split(' ')[1])),
      () => {},
    );
    connection.send(inviteFrom(`${from}:5060`, 'TCP'));
    await world.advance(100);
    return statuses;
  }

  test('a callee listens on TCP, where a proxy sends a large request (RFC 3261 §18.2.1)', async () => {
    const { world, peer, ua, endpoint } = await scene();
    const { port } = peer.log[0].source;
    await expect(connect(world, '10.0.0.1', port)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    onCall(ua, (call) => call.reject(486));
    expect(await inviteByTcp(world, '10.0.0.1', port)).toContain(486);
    await world.finish(endpoint.close());
    expect(world.handlesOf('10.0.0.2')).toBe(0);
  });

  test('a stranger gets no further there than by UDP', async () => {
    const { world, peer, ua } = await scene();
    const calls: IncomingCall[] = [];
    onCall(
      ua.on('warning', () => {}),
      (call) => calls.push(call),
    );
    const statuses = await inviteByTcp(world, '10.0.0.66', peer.log[0].source.port);
    expect([calls, statuses.filter((status) => status < 400)]).toEqual([[], []]);
  });
});

test.each([
  ['its Contact', '10.0.0.7:5060', {}, 'caller'],
  ['where it called from, if its Contact is behind NAT', '127.0.0.1:5062', {}, 'caller'],
  ['our server, if the route leads there', '10.0.0.7:5060', { 'Record-Route': '<sip:10.0.0.1:5060;lr>' }, 'server'],
])('the BYE to a peer that called directly goes to %s', async (_, place, headers, expected) => {
  const world = new World();
  const peers = { server: await Peer.open(world), caller: await Peer.open(world, { address: '10.0.0.7' }) };
  const endpoint = await world.endpoint('10.0.0.2', { port: 5060 });
  const quiet = { register: false, probeSeconds: 0, keepAliveSeconds: 0, acceptFrom: ['10.0.0.7'] };
  const ua = await world.finish(
    UserAgent.start({ uri: 'sip:alice@example.com', server: '10.0.0.1:5060', endpoint, ...quiet }),
  );
  onCall(ua, (call) => call.answer({ sdp: ALICE }).then(() => call.hangup()));
  peers.caller.socket.send(
    inviteFrom('10.0.0.7:5060', 'UDP', { Contact: `<sip:door@${place}>`, ...headers }),
    5060,
    '10.0.0.2',
  );
  const ok = await peers.caller.next(({ status }) => status === 200);
  peers.caller.send('ACK', ok.contact!, { From: ok.header('From'), To: ok.header('To'), 'Call-ID': 'direct' });
  await world.advance(100);
  const reached = Object.entries(peers).filter(([, peer]) => peer.requests('BYE').length > 0);
  expect(reached.map(([name]) => name)).toEqual([expected]);
});

test.each([
  ['has registered', {}],
  ['has never sent anything', { register: false }],
])('an agent that %s, on all addresses, gives a direct caller a Contact that can be reached', async (_, options) => {
  const { world, ua } = await scene({ ...options, acceptFrom: ['10.0.0.7'], endpoint: { port: 5060 } });
  const caller = await Peer.open(world, { address: '10.0.0.7' });
  onCall(ua, (call) => call.answer({ sdp: ALICE }).catch(() => {}));
  caller.socket.send(inviteFrom('10.0.0.7:5060', 'UDP', { Contact: '<sip:door@10.0.0.7>' }), 5060, '10.0.0.2');
  expect((await caller.next(({ status }) => status === 200)).contact).toBe('sip:alice@10.0.0.2:5060');
});

describe('an early dialog', () => {
  const challenge = { 'Proxy-Authenticate': 'Digest realm="example.com", nonce="n"' };

  test.each([
    [302, { Contact: '<sip:carol@example.com>' }],
    [407, challenge],
    [422, { 'Min-SE': 3600 }],
  ])('ends with a %i to its INVITE (RFC 3261 §12.3)', async (status, headers) => {
    const { world, peer, call, invite, far } = await dialling({ sdp: ALICE }, { password: 'secret' });
    respond(invite, 183, BOB);
    await world.advance(10);
    expect(call.remoteSdp).toBe(BOB);
    invite.reply(status, headers);
    const again = await peer.next('INVITE');
    expect([(await far.request('UPDATE')).status, call.remoteSdp]).toEqual([481, undefined]);
    // The same tag makes a new dialog.
    respond(again, 200, BOB);
    await world.finish(call.answered());
    expect((await far.request('UPDATE')).status).toBe(200);
  });

  test('without a tag brings early media, which stands if the 200 has no SDP', async () => {
    const { world, peer, ua } = await scene();
    const call = placeCall(ua, 'bob', { sdp: ALICE });
    const invite = await peer.next('INVITE');
    respond(invite, 183, BOB, { To: invite.header('To') });
    await world.advance(10);
    expect([call.status, call.remoteSdp]).toEqual(['ringing', BOB]);
    respond(invite, 200);
    expect([await world.finish(call.answered()), (await peer.next('ACK')).toTag]).toEqual([BOB, 'peer']);
  });
});
