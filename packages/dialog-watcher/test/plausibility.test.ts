import { describe, expect, test } from 'vitest';
import { caller, dialog, full, rendering, watching } from './support.js';

const FREESWITCH = { 'User-Agent': 'FreeSWITCH-mod_sofia/1.11.1' };
const INCOMING = 'direction="recipient"';
const identified = (id: string) => `${INCOMING} call-id="${id}" local-tag="l" remote-tag="r"`;

async function line(headers = {}) {
  const context = await watching();
  const { watch, notifier, peer, world } = context;
  let version = 0;
  const tell = (...dialogs: string[]) => notifier.notify(full(version++, ...dialogs), headers);
  await tell();
  return {
    ...context,
    tell,
    /** Accepts the refresh that must come now, and notifies these. */
    async answer(...dialogs: string[]) {
      (await notifier.nextRefresh(2000)).reply(200, { Expires: 3600 });
      await tell(...dialogs);
    },
    repeat: (...dialogs: string[]) => notifier.notify(full(version - 1, ...dialogs), headers),
    calls: () => watch.state!.dialogs.map(({ id, held }) => (held ? `${id} held` : id)),
    async refreshes() {
      await world.advance(60_000);
      return peer.requests('SUBSCRIBE').length - 1;
    },
  };
}

describe('an answered call', () => {
  test('that is said to ring again stays answered, and earns one refresh', async () => {
    const { watch, tell, answer, refreshes } = await line();
    const ringing = dialog('one', 'early', identified('c1'), caller('carol'));
    await tell(dialog('one', 'confirmed', identified('c1'), caller('carol')));
    await tell(ringing);
    expect(watch.state).toMatchObject({ lamp: 'busy', dialogs: [{ state: 'confirmed' }] });
    await answer(ringing);
    expect([watch.state!.lamp, watch.state!.dialogs[0].pickup, await refreshes()]).toEqual(['busy', undefined, 1]);
  });

  test('that FreeSWITCH holds stays held when a refresh calls it early and rendering', async () => {
    const { watch, tell, answer, calls, refreshes } = await line(FREESWITCH);
    await tell(dialog('one', 'confirmed', INCOMING, rendering('yes')));
    await tell(dialog('one', 'early', INCOMING, rendering('no')));
    for (let round = 0; round < 2; round++) {
      void watch.refresh();
      await answer(dialog('one', 'early', identified('c1'), rendering('yes') + caller('carol')));
      expect([watch.state!.lamp, calls(), watch.state!.dialogs[0].pickup]).toEqual(['busy', ['one held'], undefined]);
    }
    await tell(dialog('one', 'confirmed', INCOMING, rendering('yes')));
    expect([calls(), await refreshes()]).toEqual([['one'], 2]);
  });

  test('that FreeSWITCH ends beside a held one does not ring, and goes with the refresh', async () => {
    const { watch, tell, answer, calls } = await line(FREESWITCH);
    const held = dialog('one', 'early', identified('c1'), rendering('yes'));
    await tell(dialog('one', 'confirmed', INCOMING, rendering('yes')));
    await tell(dialog('one', 'early', INCOMING, rendering('no')));
    await tell(dialog('two', 'confirmed', INCOMING, rendering('yes')));
    await answer(held, dialog('two', 'confirmed', identified('c2'), rendering('yes')));
    expect(calls()).toEqual(['one held', 'two']);
    await tell(dialog('two', 'early', INCOMING, rendering('yes')));
    expect(watch.state!.lamp).toBe('busy');
    await answer(held);
    expect([watch.state!.lamp, calls()]).toEqual(['busy', ['one held']]);
  });

  test('does not keep a new call with its id and another Call-ID from ringing', async () => {
    const { watch, tell, refreshes } = await line();
    await tell(dialog('one', 'confirmed', identified('c1')));
    await tell(dialog('one', 'early', identified('c2')));
    expect([watch.state!.lamp, await refreshes()]).toEqual(['ringing', 0]);
  });
});

describe('a call that vanishes unannounced', () => {
  test.each([
    ['has announced an ending', [dialog('one', 'terminated')], 1],
    ['never has', [], 0],
  ])('from a server that %s', async (_, ending, expected) => {
    const { watch, tell, answer, refreshes } = await line();
    await tell(dialog('one', 'confirmed'));
    await tell(...ending);
    await tell(dialog('two', 'confirmed'));
    await tell();
    if (expected > 0) await answer(dialog('two', 'confirmed'));
    expect([watch.state!.lamp, await refreshes()]).toEqual([expected > 0 ? 'busy' : 'idle', expected]);
  });

  test.each([
    ['goes on', [dialog('one', 'confirmed', identified('c1'))], 'busy'],
    ['is over', [], 'idle'],
  ])('from FreeSWITCH is kept until a refresh shows that it %s', async (_, dialogs, lamp) => {
    const { watch, tell, answer, events, refreshes } = await line(FREESWITCH);
    await tell(dialog('one', 'confirmed', INCOMING));
    await tell();
    expect([watch.status, watch.state!.lamp, events]).toEqual(['active', 'busy', ['started one confirmed']]);
    await answer(...dialogs);
    expect([watch.state!.lamp, await refreshes()]).toEqual([lamp, 1]);
  });

  test.each([
    ['is listed by the next', [dialog('two', 'early', identified('c2'))], 'ringing'],
    ['is missing from the next too', [], 'busy'],
  ])('from the refresh that FreeSWITCH answers just after announcing it, and %s', async (_, later, lamp) => {
    const { watch, tell, answer, refreshes } = await line(FREESWITCH);
    const talking = dialog('one', 'confirmed', identified('c1'));
    await tell(dialog('one', 'confirmed', INCOMING));
    await tell(dialog('two', 'early', INCOMING));
    await answer(talking);
    expect(watch.state!.lamp).toBe('ringing');
    await answer(talking, ...later);
    expect([watch.state!.lamp, await refreshes()]).toEqual([lamp, 2]);
  });

  test('behind the answer to each refresh does not lead to a loop', async () => {
    const { peer, notifier, tell, refreshes } = await line();
    const flicker = () => [[dialog('two', 'confirmed')], []].map((dialogs) => notifier.send(full(9, ...dialogs)));
    await tell(dialog('one', 'confirmed'));
    await tell(dialog('one', 'terminated'));
    peer.auto.SUBSCRIBE = (request) => {
      request.reply(200, { Expires: 3600 });
      flicker();
    };
    flicker();
    expect(await refreshes()).toBe(2);
  });
});

describe('where every call has the extension as its id', () => {
  const ringing = (name: string) => dialog('bob', 'early', INCOMING, caller(name));
  const talking = dialog('bob', 'confirmed');
  const partyOf = ({ watch }: Awaited<ReturnType<typeof line>>) => watch.state!.dialogs[0].remote?.displayName;

  test('the caller is kept from ringing into talking, and through a repeated document', async () => {
    const context = await line();
    await context.tell(ringing('carol'));
    await context.tell(talking);
    await context.repeat(talking);
    expect(partyOf(context)).toBe('carol');
  });

  test('a second report of talking may be a waiting call, and names nobody', async () => {
    const context = await line();
    await context.tell(ringing('carol'));
    await context.tell(talking);
    await context.tell(talking);
    expect(partyOf(context)).toBeUndefined();
  });

  test('a waiting call rings with its caller, and what follows may be either call', async () => {
    const context = await line();
    await context.tell(ringing('carol'));
    await context.tell(talking);
    await context.tell(ringing('dave'));
    expect([context.watch.state!.lamp, partyOf(context)]).toEqual(['ringing', 'dave']);
    await context.tell(talking);
    expect([context.watch.state!.lamp, partyOf(context), await context.refreshes()]).toEqual(['busy', undefined, 0]);
  });
});

test('a caller is not inherited across NOTIFYs that were missed', async () => {
  const { watch, notifier } = await watching();
  await notifier.notify(full(1, dialog('bob', 'early', 'direction="recipient"', caller('carol'))));
  notifier.cseq += 2; // idle, and then dave ringing
  await notifier.notify(full(4, dialog('bob', 'confirmed')));
  expect(watch.state!.dialogs[0].remote?.displayName).toBeUndefined();
});

test('a bare dialog element that names the phone itself is idle', async () => {
  const { watch, notifier } = await watching();
  await notifier.notify(full(0, '<dialog id="bob"/>'));
  expect([watch.status, watch.state!.lamp]).toEqual(['active', 'idle']);
});

test('a notifier that calls every document partial is believed from version 0 on', async () => {
  const { watch, notifier } = await watching();
  await notifier.notify(full(0, dialog('one', 'confirmed')).replace('"full"', '"partial"'));
  expect([watch.status, watch.state!.lamp]).toEqual(['active', 'busy']);
});
