import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect, onTestFinished, test } from 'vitest';
import type { StateTrace } from '@sipwatch/ua-core';
import { lampBoard } from './lamp-board.js';
import { watching } from './support.js';

const BOB = 'sip:bob@example.com';

/** Listens on `sipwatch:state`. Returns a function that gives the states which one machine has passed through. */
function traced() {
  const traces: StateTrace[] = [];
  const listener = (trace: unknown) => void traces.push(trace as StateTrace);
  subscribe('sipwatch:state', listener);
  onTestFinished(() => void unsubscribe('sipwatch:state', listener));
  return (machine: string, subject: string) => {
    const moves = traces.filter((trace) => trace.machine === machine && trace.subject === subject);
    expect(moves.slice(1).map(({ from }) => from)).toEqual(moves.slice(0, -1).map(({ to }) => to));
    return [moves[0]?.from, ...moves.map(({ to }) => to)].join(' ');
  };
}

test('a subscription is traced from its first request to its end', async () => {
  const pathOf = traced();
  const { dialog } = await watching();
  await dialog.notify('full 1 b');
  await dialog.terminate('rejected');
  expect(pathOf('lease', BOB)).toBe('idle queued sending idle ended');
  expect(pathOf('fork', BOB)).toBe('notify-wait active terminated');
});

test('a gap and its repair are traced', async () => {
  const { dialog, world } = await watching();
  const pathOf = traced();
  await dialog.notify('partial 5 b');
  (await dialog.nextRefresh()).reply(200, { Expires: 3600 });
  await world.advance(10);
  await dialog.notify('full 6 b');
  expect(pathOf('fork data', BOB)).toBe('current incomplete current');
  expect(pathOf('fork refresh', BOB)).toBe('idle sent accepted idle');
});

test('the verdict on a server is traced', async () => {
  const { world, notifier, watches, allTrue } = await lampBoard(5);
  const pathOf = traced();
  notifier.drop('u0');
  await world.advance(50_000);
  world.route = () => [];
  await world.until(() => watches[4].status === 'recovering', 60_000);
  world.route = () => [1];
  await world.until(allTrue, 30_000);
  expect(pathOf('next hop', '10.0.0.1')).toBe('up checking up down up');
});
