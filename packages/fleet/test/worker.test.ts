// A worker on the virtual clock, with a store that can be made slow.
import { expect, test, vi } from 'vitest';
import { office } from '../../ua-core/test/office.js';
import { readSettings } from '../src/input.js';
import { MemoryStore } from '../src/store/memory-store.js';
import { toAccount } from '../src/store/records.js';
import { Worker } from '../src/worker/worker.js';

async function scene(ids: string[]) {
  const context = await office();
  const store = new MemoryStore(10);
  const vault = { isSealed: false };
  for (const id of ids) await store.put(id, '{}');
  const join = () =>
    Worker.join({
      name: 'worker',
      store,
      settings: readSettings({}),
      warn() {},
      options: {
        endpoint: context.endpoint,
        startsPerSecond: 1000,
        options(_, id) {
          if (vault.isSealed) throw new Error('The vault is sealed');
          return { uri: `sip:${id}@example.com`, server: '10.0.0.1:5060', password: 'secret' };
        },
      },
    });
  return { ...context, store, vault, join };
}

test('a failure that is written again after a reconnection does not overwrite the start that followed it', async () => {
  const ids = Array.from({ length: 600 }, (_, index) => `u${index}`);
  const { world, store, vault, join } = await scene(ids);
  vault.isSealed = true;
  const worker = await join();
  await world.until(() => worker.stats().accounts.failed === ids.length && worker.stats().unwritten === 0);

  const write = store.write.bind(store);
  store.write = (writes) => new Promise<void>((resolve) => world.after(400, resolve)).then(() => write(writes));
  Object.assign(store, { connections: 2 });
  await world.until(() => worker.stats().unwritten > 0);
  vault.isSealed = false;
  await store.put('u599', '{}');
  await world.until(() => worker.stats().accounts.active > 0 && worker.stats().unwritten === 0, 20_000);
  expect(toAccount((await store.read('u599'))!).status).toBe('active');
});

test('a worker that freezes while it unregisters has the next one register again', async () => {
  const { world, peer, store, join } = await scene(['alice']);
  const worker = await join();
  await world.until(() => worker.stats().accounts.active === 1);
  const nudge = vi.spyOn(store, 'nudge');
  // The first request is lost, so that it is sent again after the freeze.
  const { REGISTER } = peer.auto;
  peer.auto.REGISTER = () => {
    peer.auto.REGISTER = REGISTER;
    world.now += 10_000;
  };
  await world.finish(worker.leave());
  expect(nudge).toHaveBeenCalledWith(['alice']);
});
