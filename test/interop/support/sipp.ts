import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { freePorts } from '../../support/ports.js';

function isBound(port: number) {
  return readFileSync('/proc/net/udp', 'utf8').includes(
    `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} `,
  );
}

/**
 * Runs `../scenarios/NAME.xml` over UDP on loopback, within a test. Resolves once SIPp listens. `done` resolves with
 * its message trace if the scenario passed, and rejects with its errors if not. `remotePort` is for a scenario that
 * sends first, `calls` counts Call-IDs, and `keys` are its `[name]` values.
 */
export async function runSipp(
  name: string,
  options: {
    port?: number;
    remotePort?: number;
    calls?: number;
    keys?: Record<string, string | number>;
    args?: string[];
  } = {},
) {
  const spare = await freePorts(6);
  const port = options.port ?? spare;
  const directory = mkdtempSync(join(tmpdir(), 'sipwatch-sipp-'));
  const args = [
    ...(options.remotePort ? [`127.0.0.1:${options.remotePort}`] : []),
    ...['-sf', fileURLToPath(new URL(`../scenarios/${name}.xml`, import.meta.url)), '-m', String(options.calls ?? 1)],
    ...['-i', '127.0.0.1', '-p', String(port), '-bind_local', '-ci', '127.0.0.1', '-cp', String(spare + 1)],
    ...[
      '-mi',
      '127.0.0.1',
      '-mp',
      String(spare + 2),
      '-nostdin',
      '-timeout',
      '80s',
      '-timeout_error',
      '-trace_err',
      '-trace_msg',
    ],
    ...Object.entries(options.keys ?? {}).flatMap(([key, value]) => ['-key', key, String(value)]),
    ...(options.args ?? []),
  ];
  const child = spawn('sipp', args, { cwd: directory, stdio: ['ignore', 'ignore', 'pipe'] });
  let errors = '';
  let exited = false;
  child.stderr.on('data', (text) => (errors += text));
  const logs = (suffix: string) =>
    readdirSync(directory)
      .filter((file) => file.endsWith(suffix))
      .map((file) => readFileSync(join(directory, file), 'utf8'))
      .join('');
  const done = once(child, 'close')
    .then(([code]) => {
      if (code !== 0)
        throw new Error(`SIPp failed ${name} (${code}):\n${errors}${logs('errors.log')}\n${logs('messages.log')}`);
      return logs('messages.log');
    })
    .finally(() => (exited = true));
  const over = done.catch(() => {});
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await over;
    rmSync(directory, { recursive: true, force: true });
  });
  while (!exited && !isBound(port)) await new Promise((resolve) => setImmediate(resolve));
  if (exited) await done;
  return { port, done };
}
