import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { abortable, invalid } from '@sipwatch/ua-core/internal';
import type { AccountFlags } from '../flags.js';
import type { Terminal } from '../output/terminal.js';
import { readText } from './text-file.js';

/** Never its path: people type the password itself there. */
const FILE = 'the --password-file';

/** The one line that is neither empty nor a comment. Alone in the file, a line that starts with # is the password. */
export function parsePassword(text: string): string {
  const lines = text.split('\n').flatMap((line, index) => (line.trim() ? { text: line.trim(), at: index + 1 } : []));
  const plain = lines.filter((line) => !line.text.startsWith('#'));
  const [first, second] = plain.length > 0 ? plain : lines;
  if (!first) throw invalid(`Cannot use ${FILE}: it is empty.`);
  if (second) throw invalid(`Lines ${first.at} and ${second.at} of ${FILE} could each be the password. Leave one.`);
  if (/^(export\s+)?SIPWATCH_PASSWORD\s*=/.test(first.text))
    throw invalid(`Line ${first.at} of ${FILE} sets a variable. Leave only the password.`);
  return first.text;
}

async function prompt(question: string, terminal: Terminal): Promise<string> {
  // Readline does the editing, and its echo goes nowhere.
  const output = new Writable({ write: (_, __, done) => done() });
  const reader = createInterface({ input: terminal.host.stdin, output, terminal: true, historySize: 0 });
  reader.on('SIGINT', () => terminal.stop());
  terminal.write('stderr', terminal.paint('stderr', [question]));
  try {
    const typed = Promise.race([once(reader, 'line'), once(reader, 'close')]) as Promise<[string?]>;
    return (await abortable(typed, terminal.signal))[0] ?? '';
  } finally {
    reader.close();
    terminal.write('stderr', '\n');
  }
}

/** From the file, else the environment, else a prompt. With no terminal to ask on there is none. */
export async function readPassword(flags: AccountFlags, uri: string, terminal: Terminal): Promise<string | undefined> {
  const { stdin, stderr, env } = terminal.host;
  const ask = async (): Promise<string | undefined> =>
    (await prompt(`Password for ${uri} (Enter for none): `, terminal)) || undefined;
  const canAsk = stdin.isTTY && stdin.readable;
  // Read as a file, a terminal would echo it.
  if (flags.passwordFile === '-' && canAsk) return ask();
  if (flags.passwordFile !== undefined)
    return parsePassword(await readText({ path: flags.passwordFile, name: FILE, encoding: flags.encoding }, terminal));
  // $(cat file) leaves the CR of a Windows line end.
  if (env.SIPWATCH_PASSWORD !== undefined) return env.SIPWATCH_PASSWORD.replace(/[\r\n]+$/, '') || undefined;
  return canAsk && stderr.isTTY ? ask() : undefined;
}
