import { expect, test } from 'vitest';
import { fileOf, finished, Run, serve } from './harness.js';
import { scriptedPbx } from './pbx.js';

test('--once gives one lamp for each extension, from its calls and its presence', async () => {
  const { server, as } = await serve();
  await server.setLamp('101', 'ringing', { remote: 'Dave <sip:201@example.com>' });
  await server.setPresence('102', { basic: 'open', activities: ['away'], note: 'Back on Monday' });
  await server.setPresence('103', { basic: 'open' });
  const file = ['--targets-file', fileOf('ext,name\n103,Ann')];
  expect(await finished(['lamps', '101-102', 'sips:101@example.com', '--once', ...file, ...as('alice')])).toMatchObject(
    {
      code: 0,
      stderr: '',
      stdout:
        'sip:101@example.com  ringing: Dave <sip:201@example.com>\n' +
        'sip:102@example.com  away: Back on Monday\n' +
        'Ann <sip:103@example.com>  idle\n',
    },
  );
  expect(server.stats()).toMatchObject({ bindings: 0, subscriptions: 0 });
});

test('--json follows a lamp through a restart and a call', async () => {
  const { server, as } = await serve();
  await server.setPresence('101', { basic: 'open' });
  const run = new Run(['lamps', '101', '--json', '--transport', 'tcp', ...as('alice')]);
  await run.shows(/"active"/);
  await server.restart();
  await run.shows(/"recovering"[^]*"active"/);
  await server.setLamp('101', 'busy');
  await run.shows(/"busy".*\n/);
  expect(await run.stop()).toBe(0);
  expect(run.records.map(({ status, state }) => status ?? state.state)).toEqual([
    'idle',
    'active',
    'recovering',
    'active',
    'busy',
  ]);
  expect(run.records[0]).toMatchObject({ event: 'lamps', state: { since: expect.stringMatching(/Z$/) } });
});

test('a refused lamp fails the command, and is told once', async () => {
  const flags = await scriptedPbx({ SUBSCRIBE: (request) => request.reply(404) });
  const { code, stderr } = await finished(['lamps', '101', '--once', ...flags]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^sipwatch: SUBSCRIBE .* got 404[^\n]*\n$/)]);
});
