// What a fleet does with one worker. The same tests run without Redis and with it.
import { dialogPackage, watchDialogs } from '@sipwatch/dialog-watcher';
import type { FleetOptions } from '@sipwatch/fleet';
import { watchMailbox } from '@sipwatch/mwi-client';
import { watchList } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { fleetScene, follow, newCount } from './support.js';

export function testOneWorker(fleetOptions: () => FleetOptions) {
  const scene = () => fleetScene(fleetOptions());

  test('an account is registered, mirrored, and unregistered when it is deleted', async () => {
    const { server, worker } = await scene();
    const fleet = await worker();
    const seen = follow(fleet);
    await server.setMailbox('alice', { new: 2 });
    await fleet.put('alice', { tags: ['ü', 1] });
    await seen.shows(['alice'], 2);
    expect(await fleet.read('alice')).toMatchObject({
      data: { tags: ['ü', 1] },
      status: 'active',
      worker: fleet.name,
      watches: { mailbox: { status: 'active', state: { waiting: true } } },
    });
    await server.setMailbox('alice', { new: 3 });
    await seen.shows(['alice'], 3);
    expect(seen.events.filter(({ changed }) => changed).map(({ state }) => newCount(state))).toEqual([2, 3]);
    expect([await fleet.ids(), fleet.stats().accounts.active]).toEqual([['alice'], 1]);

    expect([await fleet.delete('alice'), await fleet.delete('alice')]).toEqual([true, false]);
    await seen.until(() => seen.latest('alice')?.status === 'closed');
    expect([seen.latest('alice', 'mailbox')?.status, await fleet.read('alice'), await fleet.ids()]).toEqual([
      'closed',
      undefined,
      [],
    ]);
    await expect.poll(() => server.stats()).toMatchObject({ bindings: 0, subscriptions: 0 });
  });

  test('new data restarts an account, the same data does not, and a watch that is gone is closed', async () => {
    const { server, worker } = await scene();
    const starts: unknown[] = [];
    const fleet = await worker({
      start(ua, data) {
        starts.push(data);
        return { mailbox: watchMailbox(ua), lamp: data.lamp && watchDialogs(ua, data.lamp) };
      },
    });
    const seen = follow(fleet);
    await Promise.all([server.setMailbox('alice', { new: 1 }), server.setMailbox('bob', { new: 5 })]);
    await fleet.put('desk', { user: 'alice', lamp: '101' });
    await seen.shows(['desk'], 1);
    await fleet.put('desk', { user: 'alice', lamp: '101' });
    await fleet.put('desk', { user: 'bob' });
    expect((await fleet.read('desk'))!.watches.mailbox.status).toBe('recovering');
    await seen.shows(['desk'], 5);
    await seen.until(() => seen.latest('desk', 'lamp')?.status === 'closed');
    expect(Object.keys((await fleet.read('desk'))!.watches)).toEqual(['mailbox']);
    expect([starts, server.stats().bindings]).toEqual([[{ user: 'alice', lamp: '101' }, { user: 'bob' }], 1]);
  });

  test('deleting and putting again at once leaves one binding', async () => {
    const { server, worker } = await scene();
    const fleet = await worker({ command: (ua) => ua.status });
    for (let round = 0; round < 5; round++) {
      await fleet.put('alice', {});
      if (round % 2) await fleet.send('alice');
      await fleet.delete('alice');
    }
    await fleet.put('alice', {});
    expect([await fleet.send('alice'), server.stats().bindings]).toEqual(['registered', 1]);
  });

  test('a list is mirrored with its members', async () => {
    const { server, worker } = await scene();
    await server.setList('team', ['101', '102']);
    const fleet = await worker({ start: (ua) => ({ team: watchList(ua, dialogPackage, { uri: 'team' }) }) });
    const seen = follow(fleet);
    await fleet.put('alice', {});
    await seen.until(() => seen.latest('alice', 'team')?.status === 'active');
    await server.setLamp('102', 'busy');
    await seen.until(() => seen.latest('alice', 'team')?.state['sip:102@example.com'].state?.lamp === 'busy');
    expect((await fleet.read('alice'))!.watches.team.state['sip:101@example.com']).toMatchObject({ status: 'active' });
  });

  test('a restart is no change of a list', async () => {
    const { server, worker } = await scene();
    await server.setList('team', ['101', '102']);
    await server.setLamp('102', 'busy');
    const fleet = await worker({ start: (ua) => ({ team: watchList(ua, dialogPackage, { uri: 'team' }) }) });
    const seen = follow(fleet);
    const isWhole = () => {
      const { status, state = {} } = seen.latest('alice', 'team') ?? {};
      const active = Object.values<{ status: string }>(state).filter((member) => member.status === 'active');
      return status === 'active' && active.length === 2;
    };
    await fleet.put('alice', { version: 1 });
    await seen.until(isWhole);
    const before = seen.events.length;
    await fleet.put('alice', { version: 2 });
    await seen.until(() => seen.events.length > before && isWhole());
    expect(seen.events.slice(before).filter(({ changed }) => changed)).toEqual([]);
  });

  test('accounts that cannot start say why, leave nothing behind, and harm no other', async () => {
    const { server, worker, warnings } = await scene();
    let password = 'wrong';
    const fleet = await worker({
      options(_, id) {
        if (id === 'vault') throw new Error('The vault is sealed');
        return { ...server.userAgentOptions(id), endpoint: undefined, ...(id === 'typo' && { password }) };
      },
      start(ua, _, id) {
        const mailbox = watchMailbox(ua);
        if (id === 'bug') throw new Error('Oops');
        return id === 'bare' ? (mailbox as never) : { mailbox };
      },
    });
    const seen = follow(fleet);
    const broken = ['vault', 'typo', 'bug', 'bare'];
    for (const id of [...broken, 'alice']) await fleet.put(id, {});
    await seen.until(() => broken.every((id) => seen.latest(id)?.status === 'failed'));
    await seen.shows(['alice'], 0);
    expect(await Promise.all(broken.map(async (id) => (await fleet.read(id))!.cause))).toEqual([
      { code: 'HANDLER_FAILED', message: 'The options handler failed: The vault is sealed' },
      { code: 'AUTH_FAILED', message: expect.stringContaining('password') },
      { code: 'HANDLER_FAILED', message: 'The start handler failed: Oops' },
      { code: 'INVALID_ARGUMENT', message: expect.stringContaining('{ mailbox: watchMailbox(ua) }') },
    ]);
    expect([warnings.length, server.stats().bindings, fleet.stats().accounts.failed]).toEqual([4, 1, 4]);
    await expect(fleet.send('typo', 'hello')).rejects.toMatchObject({ code: 'AUTH_FAILED' });

    password = 'secret';
    await fleet.put('typo', {});
    await seen.shows(['typo'], 0);
  });

  test('send brings back the reply or the failure, in bounded time', async () => {
    const { worker } = await scene();
    const fleet = await worker({
      command(ua, message, id) {
        if (message === 'throw') throw new Error('No such thing');
        if (message === 'hang') return new Promise(() => {});
        return message === 'circle' ? globalThis : message && { uri: ua.uri, message, id };
      },
    });
    await fleet.put('alice', {});
    expect(await fleet.send('alice', { n: 1 })).toEqual({
      uri: 'sip:alice@example.com',
      message: { n: 1 },
      id: 'alice',
    });
    expect(await fleet.send('alice')).toBeUndefined();
    const failure = (...args: Parameters<typeof fleet.send>) =>
      fleet.send(...args).catch(({ code, message }) => `${code} ${message}`);
    expect(await failure('alice', 'throw')).toBe('HANDLER_FAILED The command handler failed: No such thing');
    expect(await failure('alice', 'circle')).toMatch(/^INVALID_ARGUMENT The reply is not JSON/);
    expect(await failure('alice', 'hang', { timeoutSeconds: 0.5 })).toMatch(/^TIMEOUT .* may have run/);
    expect(await failure('alice', 'hang', { signal: AbortSignal.abort() })).toMatch(/^ABORTED/);
    expect(await failure('nobody', 1)).toMatch(/^NOT_FOUND/);
    const hanging = failure('alice', 'hang');
    await fleet.close();
    expect(await hanging).toMatch(/^CLOSED/);
  });

  test('with no worker, an account waits, and send says that nothing has run', async () => {
    const fleet = await (await scene()).open();
    await fleet.put('alice', null);
    expect(await fleet.read('alice')).toEqual({ data: null, status: 'connecting', watches: {} });
    await expect(fleet.send('alice', 1, { timeoutSeconds: 0.1 })).rejects.toThrow('has not run');
  });

  test('a reader resumes by id, and is told if it has fallen off the end', async () => {
    const fleet = await (await scene()).open({ maxEvents: 10 });
    const events = fleet.events();
    for (const id of ['a', 'b', 'c']) await fleet.put(id, {});
    const { value: first } = await events.next();
    await events.return();
    const next = async (after: string) => (await fleet.events({ after }).next()).value;
    expect([first!.account, (await next(first!.id))!.account, (await next('0'))!.account]).toEqual(['a', 'b', 'a']);
    await expect(next('9999999999999-77')).rejects.toMatchObject({ code: 'OUT_OF_SYNC' });

    await Promise.all(Array.from({ length: 400 }, (_, index) => fleet.put(`user${index}`, {})));
    await expect(next(first!.id)).rejects.toMatchObject({
      code: 'OUT_OF_SYNC',
      message: expect.stringContaining('no longer kept'),
    });
    expect(Number((await next('0'))!.account.slice(4))).toBeGreaterThan(250);
    expect(await fleet.ids()).toHaveLength(403);
  });

  test('a reader ends with its signal, and with the fleet, whose last worker unregisters', async () => {
    const { server, worker } = await scene();
    const fleet = await worker();
    const stop = new AbortController();
    const stopped = fleet.events({ signal: stop.signal }).next();
    stop.abort();
    expect(await stopped).toEqual({ done: true, value: undefined });
    const seen = follow(fleet);
    await fleet.put('alice', {});
    await seen.shows(['alice'], 0);
    await fleet.close();
    expect([await seen.ended, server.stats()]).toMatchObject([undefined, { bindings: 0, subscriptions: 0 }]);
    await expect(fleet.read('alice')).rejects.toMatchObject({ code: 'CLOSED' });
  });
}
