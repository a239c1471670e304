import { describe, expect, test } from 'vitest';
import { lampBoard, shown } from './lamp-board.js';
import { type Peer, writeMessage } from './support.js';

const TCP = 'sip:10.0.0.1;transport=tcp';

describe('a gap in which the server was unheard', () => {
  const ignoresOptions = (peer: Peer) => void (peer.auto.OPTIONS = () => {});

  test.each([
    ['answers OPTIONS', {}],
    ['ignores OPTIONS', { prepare: ignoresOptions }],
    ['gets no keep-alives', { keepAliveSeconds: 0 }],
  ])('has every watch confirmed, behind a server that %s', async (_, options) => {
    for (const startMs of [1000, 24_000]) {
      const { world, notifier, allTrue } = await lampBoard(20, options);
      await world.advance(startMs);
      world.route = () => [];
      notifier.set('u19', 'b');
      await world.advance(36_000);
      notifier.drop('u19');
      world.route = () => [1];
      await world.until(allTrue, 25_000);
    }
  });

  test('is said while it lasts, with a cause', async () => {
    const { world, watches, statuses } = await lampBoard(3);
    await world.advance(26_000);
    world.route = () => [];
    await world.advance(31_000);
    expect(watches.map(shown)).toEqual(Array(3).fill('recovering a'));
    expect(statuses[2]).toMatchObject([['recovering', { code: 'TIMEOUT' }]]);
  });

  test('counts when only our own messages are lost, as the answers to NOTIFYs then are', async () => {
    const { world, notifier, allTrue } = await lampBoard(20);
    await world.advance(26_000);
    world.route = ({ to }) => (to.address === '10.0.0.1' ? [] : [1]);
    for (let step = 0; step < 9; step++) {
      notifier.set('u19', `w${step}`);
      await world.advance(4000);
    }
    notifier.drop('u19');
    notifier.set('u19', 'b');
    world.route = () => [1];
    await world.until(allTrue, 25_000);
  });

  test('is no evidence if it is short', async () => {
    const { world, statuses, sent } = await lampBoard(20);
    await world.advance(28_000);
    world.route = () => [];
    await world.advance(8000);
    world.route = () => [1];
    await world.advance(20_000);
    expect([statuses.flat(), sent('SUBSCRIBE').length, sent('REGISTER')]).toEqual([[], 1, []]);
  });

  test('is no evidence if nothing went unanswered in it', async () => {
    const { world, statuses, sent } = await lampBoard(5, { keepAliveSeconds: 0, probeSeconds: 60 });
    await world.advance(125_000);
    expect([statuses.flat(), sent('SUBSCRIBE').length]).toEqual([[], 2]);
  });
});

describe('a TCP stream that is out of step', () => {
  test('is replaced, although bytes keep coming', async () => {
    const { world, peer, notifier, allTrue } = await lampBoard(3, { server: TCP });
    const [stalled] = peer.connections;
    const head = writeMessage(
      'NOTIFY sip:alice@10.0.0.2 SIP/2.0',
      { 'Content-Type': 'text/words' },
      'x'.repeat(200_000),
    );
    stalled.send(head.subarray(0, 500));
    for (let step = 0; step < 13; step++) {
      notifier.set('u2', `w${step}`);
      await world.advance(5000);
    }
    expect([allTrue(), peer.connections.has(stalled), peer.connections.size]).toEqual([true, false, 1]);
  });
});
