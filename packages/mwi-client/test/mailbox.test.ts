import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { type MailboxOptions, type MailboxWatch, mwiPackage, watchMailbox } from '@sipwatch/mwi-client';
import { SipError, watch as watchAny } from '@sipwatch/ua-core';
import { bodyOf, capture, fieldCases } from '../../../test/support/bodies.js';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { NotifierDialog, Peer, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

const TYPE = 'application/simple-message-summary';
const summary = (count: number | undefined, account?: string, more = '') =>
  `Messages-Waiting: ${count === 0 ? 'no' : 'yes'}\r\n${account ? `Message-Account: ${account}\r\n` : ''}${count === undefined ? '' : `Voice-Message: ${count}/1\r\n`}${more}`;
const count = (watch: MailboxWatch) => `${watch.status} ${watch.state?.summaries['voice-message']?.new}`;
const push = (peer: Peer, body: string, headers = {}, towards = peer.log[0]) =>
  peer.request(
    'NOTIFY',
    'sip:alice@10.0.0.2',
    { Event: 'message-summary', 'Content-Type': TYPE, ...headers },
    body,
    towards,
  );

async function mailbox(options?: MailboxOptions) {
  const context = await scene();
  const watch = watchMailbox(context.ua, undefined, options);
  return {
    ...context,
    watch,
    changes: record(watch, 'change'),
    messages: record(watch, 'message'),
    warnings: record(watch, 'warning'),
  };
}

describe('bodies', () => {
  test.each(fieldCases('message-summary'))('$name', async ({ bodies, expect: expected }) => {
    const { watch, peer } = await mailbox();
    const dialog = await peer.accept();
    for (const body of bodies) await dialog.notify(body);
    const { sources, ...state } = watch.state!;
    expect([state, sources]).toEqual([expected, [expected]]);
  });

  const read = (content: string | Uint8Array) => mwiPackage.parse(bodyOf(TYPE, content)).summary;

  test("Kamailio's", () => {
    const counts = { new: 3, old: 8, urgentNew: 0, urgentOld: 2 };
    expect(read(capture('notify-message-summary').body)).toEqual({
      waiting: true,
      account: 'sip:alice@example.com',
      summaries: { 'voice-message': counts },
    });
  });

  test('every class, large counters, LF line ends, folding and a trailing NUL', () => {
    const { summaries } = read(
      '\nMessages-Waiting : YES\nNone: 1 / 2\nX-Vendor: hi\nPager-Message:\n 99999999999999999999/0 (4294967296/0)\n__proto__: 5/6\n\0',
    );
    expect(Object.entries(summaries).map(([name, counts]) => [name, ...Object.values(counts)])).toEqual([
      ['none', 1, 2, 0, 0],
      ['pager-message', 4_294_967_295, 0, 4_294_967_295, 0],
      ['__proto__', 5, 6, 0, 0],
    ]);
    assertUnpolluted(summaries);
  });

  test.each(['Voice-Message: 1/0', 'Messages-Waiting: ye', 'Messages-Waiting: yes\r\nVoice-Message: 1/', '<html/>'])(
    '%j is unreadable',
    (text) => {
      expect(() => read(text)).toThrow(expect.objectContaining({ code: 'MALFORMED' }));
    },
  );

  test('mutated bodies', { timeout: 3_600_000 }, () => {
    const property = fc.property(mutated(fieldCases('message-summary').flatMap(({ bodies }) => bodies)), (bytes) => {
      try {
        const document = mwiPackage.parse(bodyOf(TYPE, bytes));
        const state = mwiPackage.reduce!(mwiPackage.empty, document);
        assertUnpolluted([document, mwiPackage.merge!([state, state], ['1', '2'])]);
      } catch (error) {
        if (!(error instanceof SipError)) throw error;
      }
    });
    fc.assert(property, FUZZ);
  });
});

describe('sources', () => {
  test('forks are summed while every one gives counts', async () => {
    const { watch, peer } = await mailbox();
    const first = await peer.accept();
    const second = new NotifierDialog(peer, first.subscribe, 'second');
    await first.notify(summary(0));
    await second.notify(summary(2, undefined, 'Fax-Message: 4294967295/0\r\n'));
    await first.notify(summary(1, undefined, 'Fax-Message: 1/0\r\n'));
    expect(watch.state).toMatchObject({
      waiting: true,
      summaries: { 'voice-message': { new: 3, old: 2 }, 'fax-message': { new: 4_294_967_295 } },
    });
    await second.notify(summary(undefined));
    expect([watch.state!.waiting, watch.state!.summaries, watch.state!.sources.length]).toEqual([true, {}, 2]);
  });

  test('a group keeps each account, however its port is written', async () => {
    const { watch, peer } = await mailbox();
    const dialog = await peer.accept();
    for (const body of [summary(1, 'sip:a@pbx'), summary(2, 'sip:b@pbx'), summary(5, 'sip:a@pbx:5060')])
      await dialog.notify(body);
    expect([count(watch), watch.state!.account]).toEqual(['active 7', undefined]);
    await push(peer, summary(3, 'sip:b@pbx'));
    await dialog.notify(summary(6, 'sip:a@pbx'));
    expect([count(watch), watch.state!.sources.map(({ account }) => account)]).toEqual([
      'active 9',
      ['sip:a@pbx', 'sip:b@pbx'],
    ]);
  });

  test('an account that two refreshes do not repeat is gone', async () => {
    const { watch, peer } = await mailbox();
    const dialog = await peer.accept();
    for (const body of [summary(2, 'sip:a@old'), summary(0, 'sip:a@new')]) await dialog.notify(body);
    for (let round = 0; round < 2; round++) {
      void watch.refresh();
      (await dialog.nextRefresh()).reply(200);
      await dialog.notify(summary(0, 'sip:a@new'));
    }
    expect([count(watch), watch.state!.waiting]).toEqual(['active 0', false]);
  });

  test('an account that has left a group is gone from a plain watch of the package too', async () => {
    const { ua, peer } = await scene();
    const watch = watchAny(ua, mwiPackage, 'team');
    const dialog = await peer.accept();
    for (const user of 'abc') await dialog.notify(summary(1, `sip:${user}@pbx`));
    for (let round = 0; round < 3; round++) {
      void watch.refresh();
      (await dialog.nextRefresh()).reply(200);
      for (const user of 'ab') await dialog.notify(summary(1, `sip:${user}@pbx`));
    }
    expect(watch.state!.sources.map(({ account }) => account)).toEqual(['sip:a@pbx', 'sip:b@pbx']);
  });

  test("a group's notifier that repeats only one account loses none", async () => {
    const { ua, peer } = await scene();
    const watch = watchMailbox(ua, 'team');
    const dialog = await peer.accept();
    for (const body of [summary(3, 'sip:b@pbx'), summary(1, 'sip:a@pbx')]) await dialog.notify(body);
    for (let round = 0; round < 3; round++) {
      void watch.refresh();
      (await dialog.nextRefresh()).reply(200);
      await dialog.notify(summary(1, 'sip:a@pbx'));
    }
    expect(count(watch)).toBe('active 4');
  });

  test('new messages are told once, though they come both ways, and after the state', async () => {
    const { watch, peer, messages } = await mailbox();
    const dialog = await peer.accept();
    const body = summary(2, 'sip:a@pbx', '\r\nFrom: <sip:x@y>\r\nSubject: long\r\n line\r\n\r\nMessage-ID: 2\r\n');
    let seen;
    watch.once('message', () => (seen = count(watch)));
    await dialog.notify(body);
    await push(peer, body);
    expect(messages).toEqual([
      [{ account: 'sip:a@pbx', headers: { from: '<sip:x@y>', subject: 'long line' } }],
      [{ account: 'sip:a@pbx', headers: { 'message-id': '2' } }],
    ]);
    expect(seen).toBe('active 2');
  });
});

describe('unsolicited MWI', () => {
  test.each([undefined, 'terminated', 'terminated;reason=noresource'])(
    'with Subscription-State %s it replaces, and ends nothing',
    async (state) => {
      const { watch, peer, changes } = await mailbox();
      const dialog = await peer.accept();
      await dialog.notify(summary(1, 'sip:alice@example.com'));
      expect((await push(peer, summary(2, 'sip:alice@10.0.0.1'), { 'Subscription-State': state })).status).toBe(200);
      expect(count(watch)).toBe('active 2');
      await dialog.notify(summary(2, 'sip:alice@example.com'));
      await push(peer, summary(3, 'sip:alice@example.com'));
      const before = changes.length;
      await dialog.notify(summary(3, 'sip:alice@example.com'));
      expect([count(watch), changes.length - before]).toEqual(['active 3', 0]);
    },
  );

  test.each([403, 404, 489, 500])('a SUBSCRIBE refused with %i only warns, once', async (status) => {
    const { watch, peer, warnings, world } = await mailbox();
    peer.auto.SUBSCRIBE = (request) => request.reply(status);
    await world.advance(10_000);
    expect(count(watch)).toBe('connecting undefined');
    await push(peer, summary(4, 'sip:asterisk@pbx'));
    const statuses = record(watch, 'status');
    await world.advance(1_800_000);
    expect([count(watch), statuses, warnings]).toMatchObject(['active 4', [], [[{ status }]]]);
    expect(peer.requests('SUBSCRIBE').length).toBeLessThan(20);
  });

  test('one that came before the watch is not lost', async () => {
    const { ua, peer, world } = await scene();
    await push(peer, summary(1));
    await push(peer, summary(2));
    const watch = watchMailbox(ua, undefined, { mode: 'unsolicited' });
    await world.finish(watch.ready(), 0);
    await watch.refresh();
    await world.finish(ua.close());
    expect([count(watch), peer.requests('SUBSCRIBE')]).toEqual(['closed 2', []]);
  });

  test('it is not vouched for through an outage, or past an unreadable one', async () => {
    const { watch, peer, world } = await mailbox({ mode: 'unsolicited' });
    await push(peer, summary(1));
    expect((await push(peer, 'garbage')).status).toBe(200);
    expect(count(watch)).toBe('recovering 1');
    await push(peer, summary(2));
    await world.advance(30_000);
    expect(count(watch)).toBe('active 2');
    world.route = () => [];
    await world.until(() => watch.status === 'recovering', 60_000);
  });

  test('it goes to the watch of the mailbox that it names', async () => {
    const { ua, watch, peer } = await mailbox({ mode: 'unsolicited' });
    const sales = watchMailbox(ua, 'sales', { mode: 'unsolicited' });
    await push(peer, summary(1, 'sip:sales@example.com'));
    await push(peer, summary(2, 'sip:*97@example.com'));
    expect([count(sales), count(watch)]).toEqual(['active 1', 'active 2']);
  });

  test("another user's does not replace what the subscription says", async () => {
    const { watch, peer } = await mailbox();
    await (await peer.accept()).notify(summary(2, 'sip:alice@example.com'));
    await push(peer, summary(0, 'sip:sales@example.com'), { From: '<sip:sales@example.com>;tag=1' });
    expect(count(watch)).toBe('active 2');
  });

  test('a second watch starts from the last one', async () => {
    const { ua, peer, world } = await mailbox({ mode: 'unsolicited' });
    await push(peer, summary(3));
    const second = watchMailbox(ua, undefined, { mode: 'unsolicited' });
    await world.finish(second.ready(), 0);
    expect(count(second)).toBe('active 3');
  });

  test('a second watch does not start from one that the subscription has overruled', async () => {
    const { ua, peer, world } = await mailbox();
    const dialog = await peer.accept();
    await push(peer, summary(5));
    await dialog.notify(summary(0));
    const second = watchMailbox(ua, undefined, { mode: 'unsolicited' });
    await world.advance(10);
    expect(count(second)).toBe('connecting undefined');
  });

  test('a stranger cannot light the lamp', async () => {
    const { watch, peer, world } = await mailbox();
    const stranger = await Peer.open(world, { address: '10.0.0.66' });
    expect([(await push(stranger, summary(9), {}, peer.log[0])).status, watch.state]).toEqual([403, undefined]);
  });

  test("mode 'subscribe' ignores it, and closes on a refusal", async () => {
    const { watch, peer, world } = await mailbox({ mode: 'subscribe' });
    expect((await push(peer, summary(1))).status).toBe(481);
    (await peer.next('SUBSCRIBE')).reply(404);
    await expect(world.finish(watch.ready())).rejects.toMatchObject({ code: 'NOT_FOUND' });
  });
});
