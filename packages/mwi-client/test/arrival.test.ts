import { type MailboxOptions, watchMailbox } from '@sipwatch/mwi-client';
import { expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

/** `2/1` is counts, `yes` and `no` are the flag alone, and more lines may follow. An empty text stays no body. */
function body(text: string) {
  if (text === '') return '';
  const [first, ...more] = text.split('|');
  const flag = /^(no|0\/)/.test(first) ? 'no' : 'yes';
  const lines = [`Messages-Waiting: ${flag}`, ...(first.includes('/') ? [`Voice-Message: ${first}`] : []), ...more];
  return lines.map((line) => `${line}\r\n`).join('');
}

async function mailbox(options?: MailboxOptions) {
  const setting = await scene();
  const watch = watchMailbox(setting.ua, undefined, options);
  const arrivals = record(watch, 'arrival');
  const notifier = await setting.peer.accept();
  /** Reports each state, and returns those that were arrivals. */
  async function report(...texts: string[]) {
    const found = [];
    for (const text of texts) {
      const before = arrivals.length;
      await notifier.notify(body(text));
      found.push(...arrivals.slice(before).map(() => text));
    }
    return found;
  }
  return { ...setting, watch, arrivals, notifier, report };
}

async function snapshotAfter(...texts: string[]) {
  const { watch, report } = await mailbox();
  await report(...texts);
  return JSON.stringify(watch.snapshot());
}

const STEPS: [what: string, before: string, after: string, isArrival: boolean][] = [
  ['one more', '1/0', '2/0', true],
  ['the same', '2/1', '2/1', false],
  ['one heard', '2/0', '1/1', false],
  ['one deleted', '2/1', '1/1', false],
  ['one heard and one come', '1/0', '1/1', true],
  ['two heard and one come', '2/0', '1/2', true],
  ['one come and heard', '0/0', '0/1', false],
  ['urgent counts that only a refresh has', '1/0', '1/0 (1/0)', false],
  ['the flag alone', 'no', 'yes', true],
  ['the flag going out', 'yes', 'no', false],
  ['counts after an empty mailbox without any', 'no', '1/0', true],
  ['counts after a lit flag', 'yes', '3/0', false],
  ['the first publication', '', '1/0', true],
  ['a flag beside zeros', '0/0', 'yes|Voice-Message: 0/0', true],
  ['a fax', '0/0', 'yes|Fax-Message: 1/0', false],
  ['voicemail after a fax', 'yes|Fax-Message: 1/0', '1/0|Fax-Message: 1/0', true],
  ["the draft's class", 'yes|Voicemail: 1/0', 'yes|Voicemail: 2/0', true],
];

test.each(STEPS)('%s, live and across a restart', async (_, before, after, isArrival) => {
  const expected = isArrival ? [after] : [];
  expect(await (await mailbox()).report(before, after, after)).toEqual(expected);
  const resumed = await mailbox({ resumeFrom: await snapshotAfter(before) });
  expect(await resumed.report(after, after)).toEqual(expected);
  const again = await mailbox({ resumeFrom: resumed.watch.snapshot() });
  expect(await again.report(after)).toEqual([]);
});

const FORGOTTEN: [before: string, after: string, isArrival: boolean][] = [
  ['2/1', '2/1', false],
  ['2/0', '1/1', false],
  ['2/1', '3/1', true],
  ['0/0', '1/0', true],
  ['3/0', '1/0', true],
  ['3/0', '0/1', false],
  ['yes', 'yes', false],
  ['no', 'yes', true],
];

test.each(FORGOTTEN)('%s, forgotten by the server, and then %s', async (before, after, isArrival) => {
  const expected = isArrival ? [after] : [];
  expect(await (await mailbox()).report(before, '', '', after, after)).toEqual(expected);
  expect(await (await mailbox({ resumeFrom: await snapshotAfter(before) })).report('', after)).toEqual(expected);

  // The program stops twice while the server knows nothing, and saves at each change.
  const first = await mailbox();
  const saved: string[] = [];
  first.watch.on('change', () => saved.push(JSON.stringify(first.watch.snapshot())));
  await first.report(before, '');
  const second = await mailbox({ resumeFrom: saved.at(-1) });
  await second.report('');
  expect(second.watch.state).toEqual({ waiting: false, summaries: {}, sources: [] });
  const third = await mailbox({ resumeFrom: second.watch.snapshot() });
  expect(await third.report(after)).toEqual(expected);
  expect(third.watch.snapshot()).not.toHaveProperty('memo');
});

test('after the server has forgotten, `previous` has the last counts', async () => {
  const { arrivals, report } = await mailbox();
  await report('2/0', '', '3/0');
  expect(arrivals).toMatchObject([[3, 2].map((count) => ({ summaries: { 'voice-message': { new: count } } }))]);
});

test('a mailbox that is reported as empty has not been forgotten', async () => {
  expect(await (await mailbox()).report('1/0', 'no', '1/0')).toEqual(['1/0']);
});

test('it follows the change, and a snapshot taken then has its state', async () => {
  const { watch, report } = await mailbox();
  await report('1/0');
  const told: unknown[] = [];
  watch.on('change', () => told.push('change'));
  watch.on('arrival', (state, previous) => told.push(state, previous, watch.snapshot().state));
  const before = watch.state;
  await report('2/0');
  expect(told).toEqual(['change', watch.state, before, watch.state]);
});

test('what is both pushed and notified arrives once', async () => {
  const { peer, arrivals, report } = await mailbox();
  await report('0/0');
  const headers = { Event: 'message-summary', 'Content-Type': 'application/simple-message-summary' };
  await peer.request('NOTIFY', 'sip:alice@10.0.0.2', headers, body('1/0'));
  expect(arrivals).toHaveLength(1);
  expect(await report('1/0 (0/0)')).toEqual([]);
});

test('what came during an outage or a pause arrives after it', async () => {
  const { peer, watch, arrivals, notifier, report } = await mailbox();
  await report('1/0');
  void watch.pause();
  expect(await report('2/0', '3/0')).toEqual([]);
  void watch.resume();
  await report('3/0');
  expect(arrivals).toHaveLength(1);
  await notifier.terminate('deactivated');
  await (await peer.accept()).notify(body('4/0'));
  expect(arrivals).toHaveLength(2);
});

test("with no counts, a message's headers are an arrival, once", async () => {
  const [first, second] = [1, 2].map((id) => `yes||Message-ID: ${id}`);
  expect(await (await mailbox()).report('no', first, second, second, 'yes')).toEqual([first, second]);
});

test('the accounts of a group report one by one, and that is no arrival', async () => {
  const of = (user: string, counts: string) => `${counts}|Message-Account: sip:${user}@example.com`;
  const start = [of('a', '1/0'), of('b', '2/0')];
  const { world, report } = await mailbox();
  expect(await report(...start)).toEqual([]);
  await world.advance(5000);
  expect(await report(of('b', '3/0'), of('c', '1/0'))).toHaveLength(2);

  const resumeFrom = await snapshotAfter(...start);
  const resumed = async (...texts: string[]) => (await mailbox({ resumeFrom })).report(...texts);
  expect(await resumed(...start)).toEqual([]);
  expect(await resumed('', ...start)).toEqual([]);
  expect(await resumed(of('a', '2/0'), of('b', '2/0'))).toHaveLength(1);
  expect(await resumed(of('a', '5/0'), of('b', '2/0'))).toHaveLength(1);
});

test.each([
  ['FreeSWITCH-mod_sofia/1.11.1', 3],
  ['Asterisk PBX 22.10.1', 1],
])('with no first push from %s, a watch that only listens registers %i times in all', async (Server, count) => {
  const { ua, peer, world } = await scene({}, (peer) => {
    peer.auto.REGISTER = (request) => request.reply(200, { Contact: peer.bind(request), Server });
  });
  watchMailbox(ua, undefined, { mode: 'unsolicited' });
  await world.advance(200_000);
  expect(peer.registrations()).toHaveLength(count);
});
