import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { Run, serve } from './harness.js';

const CALLER = '"Maximiliane Mustermann-Schmidt" <sip:+4930123456789@trunk.example.com>';

const lastFrame = ({ stdout }: Run) =>
  stripVTControlCharacters(stdout.split('\x1b[H').at(-1)!)
    .replace(/\d\d:\d\d:\d\d/g, 'hh:mm:ss')
    .split('\r\n');

async function resized(run: Run, columns: number, rows: number) {
  run.stdout = '';
  Object.assign(run.streams.stdout, { columns, rows }).emit('resize');
  await run.shows(/\[J/);
  return lastFrame(run);
}

test('the lamp stays at any width, and the number of the caller at 80 columns', async () => {
  const { server, as } = await serve();
  await server.setLamp('101', 'ringing', { remote: CALLER });
  const targets = ['Reception and visitors, ground floor, east wing <101>', 'someone.with.a.long.name@example.com'];
  const run = new Run(['dialog', ...targets, ...as('alice')], { tty: { columns: 80, rows: 24 } });
  await run.shows(/2 of 2/);
  expect(lastFrame(run)[1]).toMatch(/^Reception.* 101 +ringing: call from \+4930123456789$/);
  for (const columns of [12, 20, 27, 40, 60]) {
    const line = (await resized(run, columns, 24))[1];
    expect(line).toMatch(/(101|1…) +ringing/);
    expect(line.length).toBeLessThanOrEqual(columns);
  }
  expect((await resized(run, 200, 24))[1]).toMatch(
    /101 +active +hh:mm:ss +ringing: call from Max.*trunk.example.com>$/,
  );
});

test('where not all rows fit, ringing and busy ones lead, and the rest are counted', async () => {
  const { server, as } = await serve();
  for (const user of ['105', '110', '115']) await server.setLamp(user, 'busy');
  await server.setLamp('129', 'ringing');
  const run = new Run(['dialog', '100-129', ...as('alice')], { tty: { columns: 40, rows: 10 } });
  await run.shows(/30 of 30/);
  const frame = lastFrame(run);
  expect(frame.slice(1, 5)).toEqual(['129     ringing', '105     busy', '110     busy', '115     busy']);
  expect(frame.slice(7)).toEqual(['Not shown: 24 idle', '', '30 of 30 targets active, Ctrl-C stops ']);
  expect((await resized(run, 40, 5)).slice(1, 4)).toEqual([
    '129     ringing',
    expect.stringMatching(/busy/),
    'Not shown: 2 busy, 26 idle',
  ]);
  expect(await resized(run, 40, 1)).toEqual(['129     ringing']);
});

test('without the STATUS column, a state in doubt is still marked', async () => {
  const { server, as } = await serve();
  const run = new Run(['dialog', '101', '--transport', 'tcp', ...as('alice')], { tty: { columns: 40, rows: 24 } });
  await run.shows(/1 of 1/);
  const restarting = server.restart({ downSeconds: 0.3 });
  await run.shows(/recovering/);
  expect(lastFrame(run)[1]).toMatch(/^101 +recovering \(was: idle\)/);
  await restarting;
});

test('a warning about the targets is not hidden behind the table', async () => {
  const { as } = await serve();
  const run = new Run(['dialog', 'x101', ...as('alice')], { tty: { columns: 60, rows: 24 } });
  await run.shows(/1 of 1/);
  expect(lastFrame(run).join(' ')).toMatch(/"x101" is read as the extension 101.*x101@example.com/);
});
