import { stripVTControlCharacters } from 'node:util';
import { describe, expect, test } from 'vitest';
import { finished, Run, serve } from './harness.js';
import { accept, notify, scriptedPbx, WAITING } from './pbx.js';

const HOSTILE = 'a\x1b]0;owned\x07b\x9b2Jc\u202ed';

test('--json follows a mailbox through a restart, and Ctrl-C unsubscribes', async () => {
  const { server, as } = await serve();
  const run = new Run(['mwi', '--json', '--transport', 'tcp', ...as('alice')]);
  await run.shows(/"active"/);
  await server.restart();
  await run.shows(/"recovering"[^]*"active"/);
  await server.setMailbox('alice', { new: 1 });
  await run.shows(/"waiting":true/);
  expect(await run.stop()).toBe(0);
  expect(run.records.map(({ status, state }) => status ?? state.waiting)).toEqual([
    false,
    'active',
    'recovering',
    'active',
    true,
  ]);
  expect(run.records[2]).toMatchObject({
    type: 'status',
    event: 'message-summary',
    cause: { code: 'CONNECTION_LOST' },
  });
  expect(server.stats()).toMatchObject({ bindings: 0, subscriptions: 0 });
});

test('--min-interval skips to the newest state', async () => {
  const { server, as } = await serve({ without: ['rate'] });
  const run = new Run(['mwi', '--json', '--min-interval', '1', ...as('alice')]);
  await run.shows(/"active"/);
  for (const count of [1, 2, 3]) await server.setMailbox('alice', { new: count });
  await run.shows(/"new":3/);
  expect(run.records.filter(({ type }) => type === 'state')).toHaveLength(2);
});

test('a list tells of members that change and leave', async () => {
  const { server, as } = await serve();
  await server.setList('team', ['bob', 'carol']);
  await server.setLamp('bob', 'idle');
  const run = new Run(['dialog', '--list', 'team', ...as('alice')]);
  await run.shows(/sip:team@example.com {2}\[active\]/);
  await server.setLamp('bob', 'busy');
  await run.shows(/sip:bob@example.com {2}busy/);
  await server.setList('team', ['bob']);
  await run.shows(/sip:carol@example.com {2}\[left the list\]/);
});

test('it ends with the cause once every watch has closed', async () => {
  const flags = await scriptedPbx({ SUBSCRIBE: (request) => request.reply(403) });
  const { code, stdout, stderr } = await finished(['dialog', 'bob', 'carol', ...flags]);
  expect(code).toBe(1);
  expect(stdout.match(/\[closed\]/g)).toHaveLength(2);
  expect(stderr).toMatch(/bob@example.com got 403[^]*carol@example.com got 403/);
});

test('output that cannot be written is a failure', async () => {
  const { as } = await serve();
  const run = new Run(['mwi', ...as('alice')]);
  await run.shows(/active/);
  run.streams.stdout.destroy(Object.assign(new Error('no space left on device'), { code: 'ENOSPC' }));
  expect(await run.exit).toBe(1);
  expect(run.stderr).toContain('no space left');
});

describe('control codes from the network', () => {
  const hostilePbx = () =>
    scriptedPbx({
      SUBSCRIBE(request) {
        accept(request);
        notify(request, `${WAITING}\r\nSubject: ${HOSTILE}\r\n`);
      },
    });

  test('reach neither lines nor the trace', async () => {
    const run = new Run(['mwi', '--trace', ...(await hostilePbx())]);
    await run.shows(/new message: a.*d/);
    expect(run.stderr).toMatch(/Subject: a.*owned/);
    expect(run.stdout + run.stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  });

  test('are escaped in JSON, and not lost', async () => {
    const run = new Run(['mwi', '--json', ...(await hostilePbx())]);
    await run.shows(/"type":"message".*\n/);
    expect(run.stdout).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
    expect(run.records.find(({ type }) => type === 'message').message.headers.subject).toBe(HOSTILE);
  });
});

describe('on a terminal', () => {
  const lastFrame = ({ stdout }: Run) => stripVTControlCharacters(stdout.split('\x1b[H').at(-1)!).split('\r\n');

  test('there is one row a target, and the screen is given back', async () => {
    const { server, as } = await serve();
    const run = new Run(['dialog', '受付 <sip:101@example.com>', '102', ...as('alice')], {
      tty: { columns: 80, rows: 24 },
    });
    await run.shows(/2 of 2 targets active/);
    await server.setLamp('101', 'busy', { remote: `"${'Long '.repeat(20)}" <sip:dave@example.com>` });
    await run.shows(/busy/);
    expect(lastFrame(run).map((line) => line.replace(/\d\d:\d\d:\d\d/, 'hh:mm:ss'))).toEqual([
      'LABEL   TARGET  STATUS      CHANGED   STATE',
      '受付    101     active      hh:mm:ss  busy: with dave',
      '        102     active      hh:mm:ss  idle',
      '',
      '2 of 2 targets active, Ctrl-C stops ',
    ]);
    expect(run.stdout).toContain('\x1b[31mbusy');
    expect(await run.stop()).toBe(0);
    expect(run.stdout.split('\x1b[?1049l')[1]).toMatch(/LABEL.*\n.*busy.*\n.*idle.*\n$/);
  });

  test('a state in doubt is marked so, also with NO_COLOR', async () => {
    const { server, as } = await serve();
    const setting = { tty: { columns: 100, rows: 24 }, env: { NO_COLOR: '1' } };
    const run = new Run(['dialog', '101', '--transport', 'tcp', ...as('alice')], setting);
    await run.shows(/1 of 1 target active/);
    const restarting = server.restart({ downSeconds: 0.3 });
    await run.shows(/recovering .*\(was: idle\)/);
    await restarting;
    expect(run.stdout).not.toMatch(/\[\d+m/);
  });

  test('where not all rows fit, the one that changes comes into view', async () => {
    const { server, as } = await serve();
    const targets = Array.from({ length: 30 }, (_, index) => String(100 + index));
    const run = new Run(['dialog', ...targets, ...as('alice')], { tty: { columns: 100, rows: 10 } });
    await run.shows(/30 of 30/);
    await server.setLamp('115', 'ringing');
    await run.shows(/115 .*ringing/);
    expect(lastFrame(run).length).toBeLessThanOrEqual(10);
  });
});
