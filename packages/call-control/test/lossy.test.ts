// Both sides of a call act at random, while datagrams are lost, doubled and reordered, or TCP writes are joined and cut.

import { type Call, onCall, placeCall } from '@sipwatch/call-control';
import { SipError, UserAgent } from '@sipwatch/ua-core';
import { accountOf, type Connection } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { FUZZ } from '../../../test/support/mutations.js';
import { World } from '../../../test/support/world.js';
import { ModelPhone } from './model-phone.js';
import { framer } from './model-transactions.js';
import { ALICE, BOB, sdp } from './support.js';

const NETWORKS = ['lossy', 'joined', 'recut'] as const;
type Network = (typeof NETWORKS)[number];

const ANNOUNCEMENT_PORT = 4500;
const timers = { sessionExpiresSeconds: 90 };

/** One seeded run. */
class Game {
  readonly world: World;
  /** Rejections that are no SipError. */
  readonly faults: unknown[] = [];
  hungUp = false;

  constructor(
    seed: number,
    readonly network: Network,
  ) {
    this.world = new World(seed);
    if (network === 'lossy')
      this.world.route = () => [0.8, 0.1].filter((chance) => this.chance(chance)).map(() => 300 * this.world.random());
    else Object.assign(this.world, { tcpWrites: network, latencyMs: 150 });
  }

  chance(probability: number) {
    return this.world.random() < probability;
  }

  pick<T>(items: T[]) {
    return items[Math.floor(this.world.random() * items.length)];
  }

  async start(name: string, address: string, other: string) {
    const endpoint = await this.world.endpoint(address, { port: 5060 });
    const server = `sip:${other}:5060;transport=${this.network === 'lossy' ? 'udp' : 'tcp'}`;
    const quiet = { register: false, probeSeconds: 0, keepAliveSeconds: 0 };
    return this.world.finish(UserAgent.start({ uri: `sip:${name}@example.com`, server, endpoint, ...quiet }));
  }

  place(ua: UserAgent) {
    return placeCall(ua, 'bob', { ...timers, ...(this.chance(0.7) ? { sdp: ALICE } : { onOffer: () => ALICE }) });
  }

  take(ua: UserAgent, calls: Call[]) {
    const handler: Parameters<typeof onCall>[1] = (call) => {
      calls.push(call);
      const announcement = sdp('bob', { port: this.pick([4000, ANNOUNCEMENT_PORT]) });
      call.ring(this.chance(0.5) ? { sdp: announcement } : { reliable: this.chance(0.5) });
      this.world.after(1000 * this.world.random(), () => void call.answer({ sdp: BOB }));
    };
    onCall(ua, handler, timers);
  }

  hangsUp() {
    const does = this.chance(0.04);
    this.hungUp ||= does;
    return does;
  }

  act(call: Call, step: number) {
    const moved = sdp('either', { port: 5000 + step });
    const actions = [
      () => call.hold(),
      () => call.resume(),
      () => call.update({ sdp: moved }),
      () => call.update({ sdp: moved, method: 'UPDATE' }),
      () => call.sendDtmf('1'),
    ];
    const acting = this.hangsUp() ? call.hangup() : this.pick<() => Promise<unknown>>(actions)();
    acting.catch((error) => error instanceof SipError || this.faults.push(error));
  }

  /** Takes eight steps, and then lets everything settle, through several session refreshes. */
  async play(step: (index: number) => void) {
    for (let index = 0; index < 8; index++) {
      await this.world.advance(800 * this.world.random());
      step(index);
    }
    await this.world.advance(30_000);
    this.world.route = () => [1];
    await this.world.advance(200_000);
  }

  async finish(call: Call | undefined, agents: UserAgent[]) {
    if (!this.hungUp) expect(call!.localSdp).not.toContain(`m=audio ${ANNOUNCEMENT_PORT}`);
    await this.world.finish(call?.hangup() ?? Promise.resolve());
    await this.world.advance(40_000);
    expect([this.faults, ...agents.map((ua) => accountOf(ua).dialogs.size)]).toEqual([[], ...agents.map(() => 0)]);
  }
}

async function againstItself(game: Game) {
  const agents = [await game.start('alice', '10.0.0.2', '10.0.0.1'), await game.start('bob', '10.0.0.1', '10.0.0.2')];
  const calls: Call[] = [];
  game.take(agents[1], calls);
  calls.push(game.place(agents[0]));
  await game.play((step) => game.act(game.pick(calls), step));

  const [ours, theirs] = calls;
  expect(calls.map(({ status }) => status)).toEqual(calls.map(() => (game.hungUp ? 'ended' : 'active')));
  if (!game.hungUp) expect([ours.localSdp, ours.remoteSdp]).toEqual([theirs.remoteSdp, theirs.localSdp]);
  await game.finish(theirs, agents);
}

/** Puts a model phone at 10.0.0.1. Over TCP it sends its requests on the first connection that there is. */
async function plugIn({ world, network }: Game, dials: boolean) {
  const host = world.network('10.0.0.1');
  if (network === 'lossy') {
    const send = (text: string) => socket.send(Buffer.from(text), 5060, '10.0.0.2');
    const phone = new ModelPhone(world, 'UDP', send);
    const socket = await host.bindUdp('10.0.0.1', 5060, (bytes) => phone.receive(bytes.toString(), send));
    return phone;
  }
  const connections: Connection[] = [];
  const phone = new ModelPhone(world, 'TCP', (text) => connections[0].send(Buffer.from(text)));
  const use = (connection: Connection) => {
    connections.push(connection);
    const take = framer((text) => phone.receive(text, (reply) => connection.send(Buffer.from(reply))));
    connection.read(
      (bytes) => take(bytes.toString()),
      () => {},
    );
  };
  await host.listenTcp('10.0.0.1', 5060, use);
  const target = { transport: 'tcp', address: '10.0.0.2', host: '10.0.0.2', port: 5060 } as const;
  if (dials) use(await world.finish(host.connect(target, {} as never)));
  return phone;
}

async function againstTheModel(game: Game) {
  const ua = await game.start('alice', '10.0.0.2', '10.0.0.1');
  const dials = game.chance(0.5);
  const phone = await plugIn(game, dials);
  const calls: Call[] = [];
  game.take(ua, calls);
  if (dials) phone.dial(game.chance(0.7));
  else calls.push(game.place(ua));
  await game.play((step) => {
    if (calls.length > 0 && game.chance(0.5)) return game.act(calls[0], step);
    if (game.hangsUp()) return phone.hangUp();
    const change = game.pick([{ holding: true }, { holding: false }, { port: 7001 + step }, undefined]);
    phone.modify(change && game.chance(0.3) ? 'UPDATE' : 'INVITE', change);
  });

  const [call] = calls;
  expect(phone.violations).toEqual([]);
  // A call that is hung up before its connection opens never reaches the phone.
  const over = expect.stringMatching(/^(ended|idle)$/);
  expect([call.status, phone.state]).toEqual(game.hungUp ? ['ended', over] : ['active', 'confirmed']);
  if (!game.hungUp)
    expect([call.localSdp, call.remoteSdp, call.held.remote]).toEqual([phone.remoteSdp, phone.localSdp, phone.holding]);
  await game.finish(call, [ua]);
  expect([phone.violations, phone.state]).toEqual([[], over]);
}

describe.each([
  ['another sipwatch', againstItself],
  ['a phone that shares no code with it', againstTheModel],
])('sipwatch and %s', (_, play) => {
  test.each(NETWORKS)('keep the same session until one hangs up, on a %s network', async (network) => {
    const runs = Math.ceil(FUZZ.numRuns / 8);
    let survivors = 0;
    for (let seed = FUZZ.seed; seed < FUZZ.seed + runs; seed++) {
      const game = new Game(seed, network);
      await play(game).catch((cause) => {
        throw new Error(`With the seed ${seed}`, { cause });
      });
      survivors += Number(!game.hungUp);
    }
    expect(survivors).toBeGreaterThan(runs / 2);
  });
});
