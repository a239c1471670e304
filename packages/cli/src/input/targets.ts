import { compact, excerpt, invalid, readTarget, readTypedAddress, type Uri } from '@sipwatch/ua-core/internal';
import type { WatchFlags } from '../flags.js';
import type { Terminal } from '../output/terminal.js';
import { readText } from './text-file.js';
import { type Target, type TargetReader, withPlainDigits } from './target.js';

export type { Target } from './target.js';

/** SIP allows each of these as a user's name, but nobody who types one means that. `sip:` in front lets it through. */
const MISTAKES: readonly (readonly [pattern: RegExp, why: string])[] = [
  [/^[^"<:,]*,[^<:]*$/, 'holds a comma. Put spaces between targets'],
  [/^\+\d{1,3}$/, 'is only a country code. Put a number that has spaces in quotation marks'],
  [/^[^@:]*\.(csv|tsv|txt|xlsx?)$/i, 'looks like a file. A file of targets goes after --targets-file'],
];

/** Reads an address of the command line as a URI. Throws INVALID_ARGUMENT. */
export function readAddress(given: string, home: Uri): string {
  const typed = withPlainDigits(given);
  const mistake = MISTAKES.find(([pattern]) => pattern.test(typed));
  if (mistake) throw invalid(`The target ${excerpt(typed)} ${mistake[1]}.`);
  return readTarget(typed, home);
}

/** Reads SIP addresses. A display name becomes the label. */
export function sipReader(home: Uri): TargetReader {
  return (typed) => {
    const uri = readAddress(typed, home);
    return compact({
      uri,
      label: typed.includes('<') ? readTypedAddress(typed, 'target', home).displayName : undefined,
    });
  };
}

/** The targets of the command line and then those of --targets-file, each once. */
export async function readTargets(
  typed: readonly string[],
  read: TargetReader,
  { targetsFile: paths = [], encoding }: WatchFlags,
  terminal: Terminal,
): Promise<Target[]> {
  let all = typed.map(read);
  for (const path of paths) {
    const name = path === '-' ? 'standard input' : excerpt(path);
    const text = await readText({ path, name, encoding }, terminal);
    const { parseTargets } = await import('./targets-file.js');
    all = all.concat(parseTargets(text, { name, read, warn: (warning) => terminal.warn(warning) }));
  }
  const byUri = new Map<string, Target>();
  for (const target of all) if (byUri.get(target.uri)?.label === undefined) byUri.set(target.uri, target);
  return [...byUri.values()];
}
