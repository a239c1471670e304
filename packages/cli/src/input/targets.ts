import { excerpt, invalid, type Uri } from '@sipwatch/ua-core/internal';
import type { WatchFlags } from '../flags.js';
import type { Terminal } from '../output/terminal.js';
import { readEach, readNotation } from './target-notation.js';
import type { Target, TargetReader, Warn } from './target.js';
import { isJson, parseJsonTargets } from './targets-json.js';
import { readText } from './text-file.js';

export type { Target } from './target.js';

/** Reads SIP addresses. A display name becomes the label. */
export function sipReader(home: Uri): TargetReader {
  return (typed, warn) => readNotation(typed, home, warn);
}

/** Reads an argument that has to be one address, as a URI. Throws INVALID_ARGUMENT. */
export function readAddress(typed: string, home: Uri, terminal: Terminal): string {
  const targets = readNotation(typed, home, (text) => terminal.warn(text));
  if (targets.length === 1) return targets[0]!.uri;
  throw invalid(
    `${excerpt(typed)} names ${targets.length} targets, and only one can go here. ` +
      'If it is one number, write it without spaces, and with sip: in front.',
  );
}

function onceOfEachKind(terminal: Terminal): Warn {
  const told = new Set<string>();
  return (text, kind = text) => {
    if (!told.has(kind)) terminal.warn(text);
    told.add(kind);
  };
}

/** The shell cuts `101 Reception`, `ext 101` and `555 123 4567` into words, and each would be watched. */
function warnOfSplitTarget(words: readonly string[], warn: Warn): void {
  const isNumber = (word = ''): boolean => /^\d+$/.test(word);
  const isStray = (word: string, at: number): boolean =>
    /^(\p{Lu}\p{Ll}+|x|ext\.?|extension|to|and|\(\d+\))$/u.test(word) &&
    (isNumber(words[at - 1]) || /^\d/.test(words[at + 1] ?? ''));
  const isPhoneNumber = /^([2-9]\d\d \d{3} \d{4}|0\d{1,2}( \d{3,8}){1,3})$/.test(words.join(' '));
  const stray = isPhoneNumber && words[0]!.length !== words.at(-1)!.length ? words[0] : words.find(isStray);
  if (stray !== undefined)
    warn(`${excerpt(stray)} is read as a target of its own. Put a target that has spaces in quotation marks.`);
}

/** The targets of the command line and then those of --targets-file, each once. */
export async function readTargets(
  typed: readonly string[],
  read: TargetReader,
  { targetsFile: paths = [], encoding, column, labelColumn }: WatchFlags,
  terminal: Terminal,
): Promise<Target[]> {
  const warn = onceOfEachKind(terminal);
  const context = { read, warn, column, labelColumn };
  if (paths.length === 0 && (column ?? labelColumn) !== undefined)
    throw invalid(`${column === undefined ? '--label-column' : '--column'} needs --targets-file.`);
  let all = readEach(typed, (word) =>
    isJson(word) ? parseJsonTargets(word, { read, warn, name: 'the JSON argument' }) : read(word, warn),
  );
  warnOfSplitTarget(typed, warn);
  for (const path of paths) {
    const name = path === '-' ? 'standard input' : excerpt(path);
    const text = await readText({ path, name, encoding }, terminal);
    const { parseTargets } = await import('./targets-file.js');
    all = all.concat(parseTargets(text, { ...context, name }));
  }
  const byUri = new Map<string, Target>();
  for (const target of all) if (byUri.get(target.uri)?.label === undefined) byUri.set(target.uri, target);
  return [...byUri.values()];
}
