import { expect, test } from 'vitest';
import { type MailboxOptions, type MailboxState, mwiPackage, watchMailbox } from '@sipwatch/mwi-client';
import { fetchState, watchList } from '@sipwatch/ua-core';
import { record, until } from '../support/waiting.js';
import { runSipp } from './support/sipp.js';
import { startAgent } from './support/wire.js';

// SIPp is the notifier. Each scenario asserts the headers that we send, and fails on any message that it does not expect.

const countOf = (state?: MailboxState) => state?.summaries['voice-message']?.new;

async function against(scenario: string, calls = 1) {
  const { port, done } = await runSipp(scenario, { calls });
  const ua = await startAgent({
    uri: 'sip:alice@example.com',
    server: `127.0.0.1:${port}`,
    register: false,
    keepAliveSeconds: 0,
    probeSeconds: 0,
  });
  const open = (options?: MailboxOptions) => {
    const watch = watchMailbox(ua, undefined, options);
    const counts: unknown[] = [];
    watch.on('change', (state) => counts.push(countOf(state)));
    return {
      watch,
      counts,
      statuses: record(watch, 'status'),
      shows: (count: number) => until(watch, () => countOf(watch.state) === count),
    };
  };
  return { ua, done, open };
}

test.each([
  ['race-notify-first', [1, 2]],
  ['race-overtaken', [1, 2]],
  ['race-forks', [1, 5, 1, 2]],
])('%s', async (scenario, expected) => {
  const { open, done } = await against(scenario);
  const { watch, counts, statuses, shows } = open();
  await shows(2);
  await watch.close();
  await done;
  expect([counts, statuses]).toEqual([expected, [['active'], ['closed']]]);
});

test('481 to a refresh brings a new subscription', async () => {
  const { open, done } = await against('race-refresh-481', 2);
  const { counts, statuses } = open();
  await done;
  expect([counts, statuses.slice(0, 3)]).toMatchObject([
    [1, 2],
    [['active'], ['recovering', { status: 481 }], ['active']],
  ]);
});

test('a 200 that no NOTIFY follows', async () => {
  const { open, done } = await against('race-no-notify');
  const { statuses } = open();
  await done;
  expect(statuses).toMatchObject([
    ['recovering', { code: 'TIMEOUT', message: expect.stringContaining('no NOTIFY followed') }],
  ]);
});

test('RFC 5839 figures 1 and 3 to 6', async () => {
  const first = await against('rfc5839-figure-1');
  const { watch, shows, statuses } = first.open();
  await shows(1);
  await watch.refresh();
  await shows(2);
  const resumeFrom = JSON.stringify(watch.snapshot());
  await watch.close();
  await first.done;
  expect(statuses).toEqual([['active'], ['closed']]);

  const poll = await against('rfc5839-figure-3');
  expect(countOf(await fetchState(poll.ua, mwiPackage, 'alice', { resumeFrom }))).toBe(2);
  await poll.done;

  const later = await against('rfc5839-figure-4');
  const resumed = later.open({ resumeFrom });
  expect([countOf(await resumed.watch.ready()), resumed.watch.status, resumed.counts]).toEqual([2, 'active', []]);
  await resumed.watch.close();
  await later.done;
});

test('RFC 5367 §7', async () => {
  const { ua, done } = await against('rfc5367-section-7');
  const members = ['sip:bill@example.com', 'sip:joe@example.org', 'sip:ted@example.net'];
  const list = watchList(ua, mwiPackage, { uri: 'rls', members });
  await list.ready();
  expect([members.map((uri) => countOf(list.members.get(uri)?.state)), list.managementUri]).toEqual([
    [1, 2, 3],
    'http://127.0.0.1/list.xml',
  ]);
  await list.close();
  await done;
});
