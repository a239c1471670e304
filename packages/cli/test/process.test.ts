import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { fileOf, serve } from './harness.js';

// `npm test` builds it first.
const CLI = fileURLToPath(new URL('../../../dist/cli.js', import.meta.url));

/** Its standard input stays open, which must not keep it alive. */
function launch(argv: string[], nodeFlags: string[] = []) {
  const child = spawn(process.execPath, [...nodeFlags, CLI, ...argv], { env: { SIPWATCH_PASSWORD: 'secret' } });
  onTestFinished(() => void child.kill('SIGKILL'));
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  const ended = once(child, 'close').then(([code]) => ({ code, stderr }));
  return { child, ended, printed: once(child.stdout, 'data') };
}

test.each(['SIGINT', 'SIGTERM'] as const)('%s unsubscribes and unregisters', async (signal) => {
  const { server, as } = await serve();
  const { child, ended, printed } = launch(['mwi', ...as('alice')]);
  await printed;
  expect(server.stats()).toMatchObject({ bindings: 1, subscriptions: 1 });
  child.kill(signal);
  expect(await ended).toEqual({ code: 0, stderr: '' });
  expect(server.stats()).toMatchObject({ bindings: 0, subscriptions: 0 });
});

test('a closed pipe ends it quietly, and it cleans up', async () => {
  const { server, as } = await serve();
  const { child, ended, printed } = launch(['mwi', '--json', ...as('alice')]);
  await printed;
  await once(child.stdout.destroy(), 'close');
  await server.setMailbox('alice', { new: 1 });
  expect(await ended).toEqual({ code: 0, stderr: '' });
  expect(server.stats()).toMatchObject({ bindings: 0, subscriptions: 0 });
});

test('wrong usage is exit code 2', async () => {
  expect(await launch(['mwi']).ended).toMatchObject({ code: 2 });
});

test('mwi --once exits by itself, and loads nothing that only other commands need', async () => {
  const { as } = await serve();
  const lister = fileOf(
    `process.on('exit', () => require('node:fs').writeSync(2, Object.keys(require.cache).join('\\n')));`,
    'lister.cjs',
  );
  const { code, stderr } = await launch(['mwi', '--once', ...as('alice')], ['--require', lister]).ended;
  expect(code).toBe(0);
  expect(stderr).toMatch(/node_modules.commander./);
  expect(stderr).not.toMatch(
    /undici|xmlbuilder2|csv-parse|sdp-transform|http-link-header|testkit|presence|msrp-session/,
  );
});
