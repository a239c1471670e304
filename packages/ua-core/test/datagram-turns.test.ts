import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Scheduler } from '../src/base/scheduler.js';
import { DatagramTurns } from '../src/transport/node/datagram-turns.js';

/** Answers each datagram, which takes `costMs` of a clock that moves only so. Datagrams are told apart by their port. */
function socket(costMs: number) {
  let now = 0;
  const read: number[] = [];
  const sent: number[] = [];
  const turns: DatagramTurns = new DatagramTurns(
    (bytes, address, port) => {
      now += costMs;
      read.push(port);
      turns.send(bytes, port, address);
    },
    (_, port) => sent.push(port),
    () => now,
  );
  let count = 0;
  function arrive(more: number) {
    for (let index = 0; index < more; index++) turns.receive(Buffer.alloc(1), '127.0.0.1', count++);
  }
  return { turns, read, sent, arrive };
}

const upTo = (count: number) => [...Array(count).keys()];

test("a busy turn's answers leave together after it, and after a quiet turn they leave at once", async () => {
  const { sent, arrive } = socket(0.01);
  arrive(32);
  expect(sent).toEqual([]);
  await nextTurn();
  arrive(1);
  expect(sent).toEqual(upTo(32));
  await nextTurn();
  arrive(1);
  expect(sent).toEqual(upTo(34));
});

test('slow datagrams are spread over turns, in order, also with those that come meanwhile', async () => {
  const { read, sent, arrive } = socket(2);
  arrive(10);
  const counts = [read.length];
  for (let turn = 0; turn < 6; turn++) {
    await nextTurn();
    counts.push(read.length);
    if (turn === 1) arrive(2);
  }
  expect(Math.max(...counts.map((count, index) => count - (counts[index - 1] ?? 0)))).toBe(3);
  expect([read, sent]).toEqual([upTo(12), upTo(12)]);
});

test('one slow datagram ends the answering at once', async () => {
  const { read, arrive } = socket(2);
  arrive(1);
  await nextTurn();
  arrive(16);
  expect(read).toEqual(upTo(5));
});

test('a flood is read rather than kept, and closing sends the answers so far', async () => {
  const { turns, read, sent, arrive } = socket(10);
  arrive(1000);
  turns.close();
  await nextTurn();
  await nextTurn();
  expect([read, sent]).toEqual([upTo(1000 - 256), upTo(1000 - 256)]);
});

test('slow timers that are due together are spread over turns too', () => {
  let now = 0;
  let fire = () => {};
  const setTimer = (_: number, callback: () => void) => ((fire = callback), () => {});
  const scheduler = new Scheduler({ now: () => now, wallTime: () => now, setTimer });
  for (let index = 0; index < 5; index++) scheduler.after(0, () => (now += 2));
  fire();
  expect(now).toBe(6);
  fire();
  expect(now).toBe(10);
});
