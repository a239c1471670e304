import { describe, expect, test } from 'vitest';
import { onCall } from '@sipwatch/call-control';
import { UserAgent, type UserAgentOptions, watch } from '@sipwatch/ua-core';
import { openEndpointOn } from '@sipwatch/ua-core/internal';
import { NotifierDialog, Peer, record, words, World } from './support.js';

const MINUTE = 60_000;
const [A, B] = ['10.0.0.1', '10.0.0.3'];

/** Two servers of one domain, which share no dialogs. `listed` says which of them DNS names in each answer. */
async function domain(listed: () => string[], options: Partial<UserAgentOptions> = {}, ttlSeconds = 5) {
  const world = new World();
  const [a, b] = [await Peer.open(world, { address: A, tcp: true }), await Peer.open(world, { address: B, tcp: true })];
  world.resolver.addresses = async () => listed().map((address) => ({ address, ttlSeconds }));
  const endpoint = await world.endpoint();
  const ua = await world.finish(UserAgent.start({ uri: 'sip:alice@example.com', endpoint, ...options }));
  return { world, a, b, ua };
}

function notifies(peer: Peer) {
  const dialogs = new Map<string, NotifierDialog>();
  peer.auto.SUBSCRIBE = (request) => {
    if (request.toTag && !dialogs.has(request.callId)) return request.reply(481);
    request.reply(200, { Expires: 600, Contact: `<${peer.uri}>` });
    const dialog = dialogs.get(request.callId) ?? new NotifierDialog(peer, request);
    dialogs.set(request.callId, dialog);
    dialog.send(`full ${dialog.cseq} ${peer.address}`);
  };
}

describe('a dialog stays with the server that holds it', () => {
  test.each([
    ['its address and port', `sip:${B}:5060`],
    ['its address', `sip:${B}`],
    ['the domain', 'sip:bob@example.com'],
  ])('a call from the other server, whose Contact is %s', async (_, contact) => {
    const { world, a, b, ua } = await domain(() => [A, B]);
    const calls: { hangup(): Promise<void> }[] = [];
    onCall(ua, (call) => {
      calls.push(call);
      void call.answer({ sdp: 'v=0\r\n' });
    });
    const headers = { Contact: `<${contact}>`, 'Call-ID': 'call', 'Content-Type': 'application/sdp' };
    const answer = await b.request('INVITE', ua.binding!.contact, headers, 'v=0\r\n', a.log[0]);
    b.send('ACK', answer.contact!, { 'Call-ID': 'call', To: answer.header('To') }, '', a.log[0]);
    await world.advance(100);
    b.auto.BYE = (request) => request.reply(200);
    await world.finish(calls[0].hangup());
    expect([a.requests('BYE').length, b.requests('BYE').length]).toEqual([0, 1]);
  });

  test("a subscription whose notifier's Contact is the other server", async () => {
    const { world, a, b, ua } = await domain(() => [A, B], { probeSeconds: 0 });
    const handle = watch(ua, words, 'bob');
    const subscribe = await a.next('SUBSCRIBE');
    subscribe.reply(200, { Expires: 600, Contact: `<${b.uri}>` });
    await new NotifierDialog(b, subscribe).notify('full 0 a');
    void handle.refresh().catch(() => {});
    expect((await b.next('SUBSCRIBE')).callId).toBe(subscribe.callId);
    await world.advance(1000);
    expect(a.requests('SUBSCRIBE')).toHaveLength(1);
  });
});

describe.each(['udp', 'tcp'] as const)('over %s', (transport) => {
  async function watched(listed: () => string[], ttlSeconds?: number) {
    const context = await domain(listed, { transport }, ttlSeconds);
    for (const peer of [context.a, context.b]) notifies(peer);
    const handle = watch(context.ua, words, 'bob');
    await context.world.finish(handle.ready());
    return { ...context, handle, statuses: record(handle, 'status') };
  }

  test('a server that answers is kept while DNS rotates', async () => {
    let answers = 0;
    const { world, b, statuses } = await watched(() => [answers++ % 3 === 0 ? A : B]);
    await world.advance(15 * MINUTE);
    expect(answers).toBeGreaterThan(20);
    expect([statuses, b.log]).toEqual([[], []]);
  });

  test('a real move is followed, though the old server still answers', async () => {
    let address = A;
    const { world, a, b, handle } = await watched(() => [address]);
    address = B;
    await world.until(() => handle.state?.words[0] === B, 6 * MINUTE);
    const before = a.log.length;
    await world.advance(2 * MINUTE);
    expect([handle.status, b.bound !== undefined, a.log.length]).toEqual(['active', true, before]);
  });

  test('a move is followed sooner if the old server falls silent', async () => {
    let address = A;
    const { world, a, handle } = await watched(() => [address], 30);
    address = B;
    for (const method of ['OPTIONS', 'REGISTER', 'SUBSCRIBE']) a.auto[method] = () => {};
    await world.until(() => handle.status === 'active' && handle.state?.words[0] === B, 2 * MINUTE);
    expect(handle.cause).toBeUndefined();
  });
});

test('a resolver that ignores NAPTR and SRV costs one time-out, and not four', async () => {
  const world = new World();
  await Peer.open(world);
  const timeOut = () => new Promise<never>((_, reject) => world.after(5000, () => reject(new Error('ETIMEOUT'))));
  world.resolver = { naptr: timeOut, srv: timeOut, addresses: async () => [{ address: A }] };
  const ua = await world.finish(UserAgent.start({ uri: 'sip:alice@example.com', endpoint: await world.endpoint() }));
  expect(ua.status).toBe('registered');
  expect(world.now).toBeLessThan(6000);
});

test('Via and Contact follow a change of our own address', async () => {
  const world = new World();
  const peer = await Peer.open(world);
  let own = '10.0.0.2';
  world.route = (datagram) => {
    if (datagram.from.address === '10.0.0.2') datagram.from.address = own;
    else if (datagram.to.address === own) datagram.to.address = '10.0.0.2';
    else return [];
    return [1];
  };
  const runtime = world.runtime(own);
  runtime.network.sourceAddress = async () => own;
  const endpoint = await openEndpointOn(runtime);
  const ua = await world.finish(UserAgent.start({ uri: 'sip:alice@example.com', server: A, endpoint }));
  own = '10.0.0.22';
  await world.advance(MINUTE);
  expect(ua.status).toBe('registered');
  expect(peer.log.at(-1)!.header('Via')).toContain(' 10.0.0.22:');
  expect(peer.bound).toContain('@10.0.0.22:');
});
