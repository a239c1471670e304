import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { Transport } from '../servers/pbx.js';
import type { Office } from './office.js';

const program = fileURLToPath(new URL('../../../dist/cli.js', import.meta.url));

/** Runs the built command to its end, with --json and a user's credentials. */
export function sipwatch({ pbx, wire }: Office, args: string[], user: string, transport: Transport = 'udp') {
  const { uri, server, password } = pbx.account(user, transport);
  const all = [program, ...args, '--json', '--trace', '--user', uri, '--server', server];
  const options = { env: { SIPWATCH_PASSWORD: password }, timeout: 240_000 };
  return new Promise<{ code: unknown; records: Record<string, string>[] }>((resolve) => {
    execFile(process.execPath, all, options, (error, stdout, stderr) => {
      wire.note(`sipwatch ${args.join(' ')}\n${stdout}${stderr}`);
      const lines = stdout.split('\n').filter(Boolean);
      resolve({ code: error ? (error.code ?? error.signal) : 0, records: lines.map((line) => JSON.parse(line)) });
    });
  });
}
