import { getEventListeners, on, once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { fetchState, watch } from '@sipwatch/ua-core';
import { ownListener } from '@sipwatch/ua-core/internal';
import { record, scene, watching, words } from './support.js';

/** A watch, and a function that makes it emit one `change`. */
async function changing() {
  const context = await watching();
  const { dialog } = context;
  return { ...context, change: () => dialog.notify(`full ${dialog.cseq} word${dialog.cseq}`) };
}

describe('once', () => {
  test('a listener that arms itself again hears every event, beside another that does not', async () => {
    const { handle, change } = await changing();
    const heard: string[] = [];
    const again = () => {
      heard.push('again');
      handle.once('change', again);
    };
    handle.once('change', again).once('change', () => heard.push('single'));
    for (let count = 0; count < 3; count++) await change();
    expect(heard).toEqual(['again', 'single', 'again', 'again']);
  });

  test('one function may listen with once and with on, in the order given', async () => {
    const { handle, change } = await changing();
    const heard: string[] = [];
    const both = () => void heard.push('both');
    handle.once('change', both);
    handle.on('change', () => heard.push('other'));
    handle.on('change', both);
    await change();
    await change();
    expect(heard).toEqual(['both', 'other', 'both', 'other', 'both']);
  });

  test('off removes that listener and no other', async () => {
    const { handle, change } = await changing();
    const heard: string[] = [];
    const removed = () => void heard.push('removed');
    handle.once('change', removed).once('change', () => heard.push('kept'));
    handle.off('change', removed);
    await change();
    expect(heard).toEqual(['kept']);
  });

  test("the helpers of node:events work, and their 'error' listener is no misuse", async () => {
    const { ua, handle, change } = await changing();
    const warnings = record(ua, 'warning');
    const first = once(handle, 'change');
    const all = on(handle, 'change');
    await change();
    expect((await first)[0]).toEqual({ words: ['word1'] });
    expect((await all.next()).value[0]).toEqual({ words: ['word1'] });
    await all.return!();
    expect(warnings).toEqual([]);
  });
});

describe("the other methods of Node's EventEmitter", () => {
  test('prepended listeners are first, and each is listed and counted', async () => {
    const { handle, change } = await changing();
    const heard: string[] = [];
    const [last, first, single] = ['last', 'first', 'single'].map((name) => () => void heard.push(name));
    handle.removeAllListeners().addListener('change', last);
    handle.prependListener('change', first).prependOnceListener('change', single);
    expect([handle.eventNames(), handle.listeners('change')]).toEqual([['change'], [single, first, last]]);
    await change();
    await change();
    expect(heard).toEqual(['single', 'first', 'last', 'first', 'last']);
    expect([handle.listenerCount('change'), handle.listenerCount('change', last)]).toEqual([2, 1]);
  });

  test("removeAllListeners leaves other events, and sipwatch's own listeners", async () => {
    const { handle, change } = await changing();
    const heard: string[] = [];
    const own = ownListener(() => void heard.push('own'));
    handle.on('change', own).on('change', () => heard.push('removed'));
    handle.on('notify', () => heard.push('notify')).removeAllListeners('change');
    await change();
    handle.removeAllListeners();
    await change();
    expect(heard.sort()).toEqual(['notify', 'own', 'own']);
    expect(handle.eventNames()).toEqual([]);
  });
});

describe('one shared AbortSignal', () => {
  test('has one listener for any number of watches and requests, and ends them all', async () => {
    const { world, ua } = await scene();
    const controller = new AbortController();
    const { signal } = controller;
    const targets = Array.from({ length: 20 }, (_, index) => `u${index}`);
    const watches = targets.map((target) => watch(ua, words, target, { signal }));
    const outcomes = Promise.allSettled([
      ...watches.map((handle) => handle.ready({ signal })),
      ...targets.map((target) => ua.request('INFO', target, { signal })),
      ...targets.map((target) => fetchState(ua, words, target, { signal })),
    ]);
    await world.advance(100);
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort();
    expect(new Set((await world.finish(outcomes, 100)).map(({ status }) => status))).toEqual(new Set(['rejected']));
    expect(new Set(watches.map(({ status }) => status))).toEqual(new Set(['closed']));
  });

  test('keeps no listener once its users have ended, and works again after that', async () => {
    const { world, peer, ua } = await scene();
    const controller = new AbortController();
    const { signal } = controller;
    peer.auto.INFO = (request) => request.reply(200);
    await world.finish(ua.request('INFO', 'bob', { signal }));
    await world.finish(watch(ua, words, 'bob', { signal }).close());
    expect(getEventListeners(signal, 'abort')).toEqual([]);
    const later = watch(ua, words, 'carol', { signal });
    controller.abort();
    expect(later.status).toBe('closed');
  });
});
