import { deferred, type Deferred, Scheduler } from '@sipwatch/ua-core/internal';
import { expect, test } from 'vitest';
import { World } from '../../../test/support/world.js';
import { WriteQueue } from '../src/worker/write-queue.js';

/** A queue whose store answers only when the test says so. */
function scene(count: number) {
  const world = new World();
  const batches: { states: unknown[]; outcome: Deferred<void> }[] = [];
  const write = (writes: { state: string }[]) => {
    batches.push({ states: writes.map(({ state }) => state), outcome: deferred() });
    return batches.at(-1)!.outcome.promise;
  };
  const queue = new WriteQueue({ write } as never, new Scheduler(world.runtime('10.0.0.2').clock), () => {});
  const items = Array.from({ length: count }, (_, index) => {
    const item = { state: `${index}`, toWrite: () => ({ state: item.state, snapshot: '' }) as never };
    return item;
  });
  return { world, batches, queue, items };
}

test('behind a slow store each watch waits once, and is written with its newest state', async () => {
  const { world, batches, queue, items } = scene(3);
  for (let round = 0; round < 100; round++) {
    for (const item of items) queue.add(Object.assign(item, { state: `round ${round}` }));
    await world.advance(50);
  }
  expect([batches.length, queue.size, queue.behindSince]).toEqual([1, 6, 0]);
  batches[0].outcome.resolve();
  await world.advance(50);
  expect([batches[1].states, queue.behindSince]).toEqual([Array(3).fill('round 99'), 50]);
});

test('a batch that fails is written again, and keeps its age', async () => {
  const { world, batches, queue, items } = scene(2);
  queue.add(items[0]);
  await world.advance(50);
  queue.add(items[1]);
  batches[0].outcome.reject(new Error('away'));
  await world.advance(1000);
  expect([batches[1].states, queue.behindSince]).toEqual([['0', '1'], 0]);
  const flushed = queue.flush();
  batches[1].outcome.resolve();
  await world.finish(flushed);
  expect([queue.size, queue.behindSince]).toEqual([0, Infinity]);
});

test('a change goes before the repeats, which do not count as being behind', async () => {
  const { world, batches, queue, items } = scene(600);
  for (const item of items) queue.repeat(item);
  expect(queue.behindSince).toBe(Infinity);
  queue.add(items[599]);
  await world.advance(50);
  expect([batches[0].states[0], batches[0].states.length]).toEqual(['599', 250]);
});
