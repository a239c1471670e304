import { compact, excerpt, invalid, readTarget, readTypedAddress, type Uri } from '@sipwatch/ua-core/internal';
import type { WatchFlags } from '../flags.js';
import type { Terminal } from '../output/terminal.js';
import { readText } from './text-file.js';

export interface Target {
  readonly uri: string;
  readonly label?: string;
}

/** Reads one target as it was typed. Throws INVALID_ARGUMENT. */
export type TargetReader = (typed: string) => Target;

/** Undoes what an East Asian keyboard or a word processor does to a number. Other text stays as it is. */
export function withPlainDigits(text: string): string {
  const plain = text.normalize('NFKC').replace(/[\u2010-\u2015\u2212]/g, '-');
  return /^[\d\s+*#().-]+$/.test(plain) ? plain : text;
}

/** Reads SIP addresses. A display name becomes the label. */
export function sipReader(home: Uri): TargetReader {
  return (given) => {
    const typed = withPlainDigits(given);
    // SIP allows a comma in a user's name, but nobody who types 1001,1002 means that.
    if (/^[^"<>]*,[^<>]*$/.test(typed) && !typed.includes(':'))
      throw invalid(`The target ${excerpt(typed)} holds a comma. Put spaces between targets.`);
    return compact({ uri: readTarget(typed, home), label: readTypedAddress(typed, 'target', home).displayName });
  };
}

/** The targets of the command line and then those of --targets-file, each once. */
export async function readTargets(
  typed: readonly string[],
  read: TargetReader,
  { targetsFile: path, encoding }: WatchFlags,
  terminal: Terminal,
): Promise<Target[]> {
  let all = typed.map(read);
  if (path !== undefined) {
    const name = path === '-' ? 'standard input' : excerpt(path);
    const text = await readText({ path, name, encoding }, terminal);
    const { parseTargets } = await import('./targets-file.js');
    all = all.concat(parseTargets(text, { name, read, warn: (warning) => terminal.warn(warning) }));
  }
  const byUri = new Map<string, Target>();
  for (const target of all) if (byUri.get(target.uri)?.label === undefined) byUri.set(target.uri, target);
  return [...byUri.values()];
}
