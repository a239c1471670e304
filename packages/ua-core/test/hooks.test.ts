import { type HookedWatch, SipError, watch, type WatchEvents, type WatchHooks } from '@sipwatch/ua-core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { record, scene, words, type Words } from './support.js';

interface WordEvents extends WatchEvents<Words> {
  word: [word: string];
}
type Hooked = HookedWatch<Words, WordEvents>;

async function hooked(hooks: (watch: Hooked) => WatchHooks<Words, { words: string[] }>) {
  const context = await scene();
  const misuses = record(context.ua, 'warning');
  const handle = watch(context.ua, words, 'bob', { hooks });
  return { ...context, handle, misuses };
}

test('hooks give a watch an event of its own, after the change that it is part of', async () => {
  const { peer, handle, misuses } = await hooked((self) => ({
    events: ['word'],
    changed(state, previous) {
      for (const word of state.words) if (!previous?.words.includes(word)) self.emit('word', word);
    },
  }));
  const heard: string[] = [];
  handle.on('change', () => heard.push('change')).on('word', (word) => heard.push(word));
  const dialog = await peer.accept();
  await dialog.notify('full 0 a');
  await dialog.notify('partial 1 b');
  expect(heard).toEqual(['change', 'a', 'change', 'b']);
  expect(misuses).toEqual([]);
});

test('documentApplied sees the document and its notifier before the application sees the state', async () => {
  const seen: unknown[] = [];
  const { peer } = await hooked((self) => ({
    documentApplied: (document, { id, state }) =>
      seen.push([document.words, state?.words, self.state?.words, self.notifiers.includes(id)]),
  }));
  const dialog = await peer.accept();
  await dialog.notify('full 0 a');
  await dialog.notify('partial 1 b');
  expect(seen).toEqual([
    [['a'], ['a'], undefined, true],
    [['b'], ['a', 'b'], ['a'], true],
  ]);
});

test('a watch that does not subscribe shows what its hooks supply, and closes with its user agent', async () => {
  let supply!: (word: string) => void;
  const statuses: string[] = [];
  const { ua, world, peer, handle } = await hooked((self) => {
    let state: Words | undefined;
    supply = (word) => {
      state = { words: [word] };
      self.update();
    };
    return {
      subscribes: false,
      view: (subscribed) => (state ? { status: 'active', cause: undefined, state } : subscribed),
      updated: () => statuses.push(self.status),
    };
  });
  const subscribes = vi.fn();
  peer.auto.SUBSCRIBE = subscribes;
  await world.advance(1000);
  supply('a');
  expect([handle.status, handle.state]).toEqual(['active', { words: ['a'] }]);
  await world.finish(ua.close());
  expect(statuses).toEqual(['active', 'closed']);
  expect(subscribes).not.toHaveBeenCalled();
});

test.each([
  ['close', 'closed'],
  ['nonsense', 'recovering'],
])('subscriptionEnded that returns %s leaves the watch %s', async (decision, status) => {
  const { peer, handle } = await hooked(() => ({ subscriptionEnded: () => decision as 'close' }));
  const dialog = await peer.accept();
  await dialog.notify('full 0 a');
  await dialog.terminate('probation');
  expect([handle.status, handle.cause?.reason]).toEqual([status, 'probation']);
});

test('a view cannot call a watch closed while its subscription lives', async () => {
  const { peer, handle } = await hooked(() => ({ view: (subscribed) => ({ ...subscribed, status: 'closed' }) }));
  await (await peer.accept()).notify('full 0 a');
  expect(handle.status).toBe('active');
});

test('a view that throws leaves no state to vouch for, and the watch can still be closed', async () => {
  const { peer, world, handle } = await hooked(() => ({
    view() {
      throw new Error('broken');
    },
  }));
  handle.on('warning', () => {});
  await (await peer.accept()).notify('full 0 a');
  expect([handle.status, handle.cause]).toEqual(['recovering', expect.any(SipError)]);
  await world.finish(handle.close());
  expect(handle.status).toBe('closed');
});

test('another hook that throws is an uncaught error, and the watch goes on', async () => {
  const listeners = process.listeners('uncaughtException');
  const errors: Error[] = [];
  process.removeAllListeners('uncaughtException').on('uncaughtException', (error) => errors.push(error));
  onTestFinished(() => {
    process.removeAllListeners('uncaughtException');
    for (const listener of listeners) process.on('uncaughtException', listener);
  });
  const { peer, world, handle } = await hooked(() => ({
    documentApplied() {
      throw new Error('broken');
    },
  }));
  await (await peer.accept()).notify('full 0 a');
  await world.advance(10);
  expect([handle.status, handle.state]).toEqual(['active', { words: ['a'] }]);
  expect(errors.map(({ message }) => message)).toEqual(['broken']);
});
