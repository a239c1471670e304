import {
  compact,
  countNumbers,
  excerpt,
  invalid,
  readTarget,
  readTypedAddress,
  type Uri,
  withoutPassword,
} from '@sipwatch/ua-core/internal';
import { headsSecrets, readsLikeName } from './secrets.js';
import { isRange, readRange } from './target-ranges.js';
import { MAX_TARGETS, type Target, type Warn, withPlainDigits } from './target.js';

const MAX_CHARACTERS = 2048;
const MAX_LIST_CHARACTERS = 10_000;
const SCHEME = /^(sips?|tel|pres|im):/i;
/** How Asterisk and FreeSWITCH name a phone in their settings. The name of a call has a serial number after that. */
const DEVICE = /^(?:pjsip|sip|user)\/([\w.+-]+?(?:@\S+)?)(?:-0[\da-f]{7})?$/i;
const SPELT_EXTENSION = /^(?:x|ext|extn|extension)(?:[.:] ?| )(\d+)$/i;
const LIST_MARKER = /^(?:[-*•] |\d{1,3}\) )(?=\S)|^\d{1,3}\. (?=\d{3,}$|\D)/;
/** `101 Reception`, `101=Reception`, `101: Reception`, `101 - Reception` and `101 (Reception)`. */
const NUMBER_AND_LABEL = /^([+(0][\d ().-]*\d|\*?\d(?:[\d.-]*\d)?)(?: ?[=:] ?| [-–—] | (?=.*\p{L}))([^<>@]+)$/u;

/** SIP allows most of these as a user's name, but nobody who types one means that. `sip:` in front lets it through. */
const MISTAKES: readonly (readonly [pattern: RegExp, why: string])[] = [
  [/^[^:]*[,，、][^:]*$/, 'holds a comma. Put spaces between targets'],
  [/^\+\d{1,3}$/, 'is only a country code. Put a number that has spaces in quotation marks'],
  [/^[^@:]*\.(csv|tsv|txt|json|xlsx?)$/i, 'looks like a file. A file of targets goes after --targets-file'],
  [/^[^@:]*[/\\]/, 'holds a slash. Give the number alone, and put spaces between targets'],
  [/^\d+[;|&+]\d*($|[;|&+])|^\w+([;|]\w+)+$|^[^:]*@[^:]*@/, 'looks like several targets. Put spaces between them'],
  [/^_?\d+(\?+|x{2,}|\[.*\]\d*)$|^_\d*[xzn]+[.!]?$/i, 'is a pattern. Give a range, like 101-110'],
  [/^[^@:]*[[\]{}"]/, 'holds a bracket or a quotation mark. Give the number alone'],
  [/^\p{L}[^@:;=]*( |\()\d+\)?$/u, 'has a name before its number. Write it like "Reception <101>"'],
  [/^\d+(\(\p{L}.*|-\d+-)$|^(\d+[.-]+|[.-]+\d+|\(\d+\))$/u, 'is not a plain number. Give the number alone'],
  [/^(?![*#]{2})[^\p{L}\d]+$/u, 'has no letter or digit. Write a range without spaces, like 101-110'],
];

/** These may well be the names of users, or codes to dial, and so keep that reading. */
const DOUBTFUL_NAMES = [
  /^(ext|extn|extension)[-_]?\d+$|^#\d{3,}$|^\d+\*+$/i,
  /^\d+[-_]?\p{Lu}\p{Ll}+$|^\p{Lu}\p{Ll}+[-_]\d{3,}$/u,
  /^(\d+)\d\d([_.]\1\d\d|([-_.]\1\d\d){2,})$/,
];

function refuse(typed: string, why: string): never {
  throw invalid(`The target ${excerpt(withoutPassword(typed))} ${why}.`);
}

/** Whether the account's own name has the same form, as `x100` has that of `x101`. Then the server names its users so. */
function isNamedLikeUs(typed: string, { user = '' }: Uri): boolean {
  const formOf = (name: string): string => name.replace(/\d/g, '0');
  return /^[a-z]*[\d-]+$/i.test(typed) && formOf(typed) === formOf(user);
}

/** The words of `101 102 103` and of `101-105 110`. Undefined for a telephone number, and for all else. */
function splitNumbers(typed: string, warn: Warn): string[] | undefined {
  const words = typed.split(/\s+/);
  if (words.length < 2 || !words.every((word) => /^\+?\d[\d.-]*$/.test(word))) return undefined;
  const isPlainRange = (word: string): boolean => /\.\.|^(\d+)\d\d-\1\d\d$/.test(word) && isRange(word);
  const count = countNumbers(typed);
  if (count === 'several' || words.every((word) => word.startsWith('+'))) return words;
  if (!/^[+0]/.test(typed) && words.some(isPlainRange)) return words;
  if (count === 'unclear') {
    const advice = 'Give several targets one by one, and one number without spaces.';
    warn(`${excerpt(typed)} is read as one telephone number. ${advice}`, 'joined');
  }
  return undefined;
}

/** The label is never quoted, since it may be a password. */
function readLabel(number: string, given: string): string {
  const label = given.replace(/^\((.*)\)$|^"(.*)"$/, '$1$2').trim();
  const digits = number.startsWith('+') ? number.length : /\d+/.exec(number)![0].length;
  const isAnotherTarget = (other: string): boolean => other.length >= digits && other !== number;
  if (readsLikeName(label) && /^(?!\d+ )[\p{L}\d]/u.test(label) && !label.match(/\d+/g)?.some(isAnotherTarget))
    return label;
  const advice = `Give one target at a time, and write a label like "Reception <${number}>"`;
  return refuse(`${number} …`, `is followed by text that may be another target or a password. ${advice}`);
}

/** Reads what stands where an address should: alone, or between angle brackets. */
function readBare(typed: string, home: Uri, warn: Warn): Target[] {
  const asTargets = (addresses: readonly string[]): Target[] =>
    addresses.map((each) => ({ uri: readTarget(each, home) }));
  if (SCHEME.test(typed) || isNamedLikeUs(typed, home)) return asTargets([typed]);

  const plain = (DEVICE.exec(typed) ?? SPELT_EXTENSION.exec(typed))?.[1];
  if (plain) return asTargets([plain]);
  if (/^x\d+$/i.test(typed)) {
    const advice = `For a user of that name, write ${typed}@${home.host}.`;
    warn(`${excerpt(typed)} is read as the extension ${typed.slice(1)}. ${advice}`, 'x');
    return asTargets([typed.slice(1)]);
  }
  const range = readRange(typed, warn);
  if (range) return asTargets(range);
  const several = splitNumbers(typed, warn);
  if (several) return readEach(several, (word) => readBare(word, home, warn));

  const [, number, label] = NUMBER_AND_LABEL.exec(typed) ?? [];
  if (number && label) {
    const name = readLabel(number, label);
    return readBare(number, home, warn).map(({ uri }) => ({ uri, label: name }));
  }
  const setting = /^([^@;=]*)=/.exec(typed)?.[1];
  if (setting !== undefined && (!typed.includes('@') || /^\d+$/.test(setting) || headsSecrets(setting))) {
    const advice = headsSecrets(setting) ? 'Leave passwords out' : 'Write a label like "Reception <101>"';
    refuse(`${setting}=…`, `holds an equals sign. ${advice}`);
  }
  const mistake = MISTAKES.find(([pattern]) => pattern.test(typed));
  if (mistake) refuse(typed, mistake[1]);
  if (DOUBTFUL_NAMES.some((pattern) => pattern.test(typed)))
    warn(
      `${excerpt(typed)} is read as the name of a user. For extensions, give a number alone, or a range like 101-110.`,
      'name',
    );
  return asTargets([typed]);
}

/** Stops at the limit, since each item may be a large range. */
export function readEach<Item>(items: readonly Item[], read: (item: Item) => readonly Target[]): Target[] {
  const all: Target[] = [];
  for (const item of items) {
    for (const target of read(item)) all.push(target);
    if (all.length > MAX_TARGETS) throw invalid('There are over 100,000 targets. Watch fewer with one command.');
  }
  return all;
}

/** Reads SIP targets as people write them. A reading that may not be what was meant goes to `warn`. */
export function readNotation(given: string, home: Uri, warn: Warn): Target[] {
  const typed = withPlainDigits(given.replace(/\p{Cf}/gu, '').trim())
    .replace(LIST_MARKER, '')
    .replace(/^["'“‘]([^"'<]+)["'”’]$/, '$1');
  const isListOfNumbers = (): boolean => typed.split(/\s+/).every((word) => /^[\d+.-]{1,40}$/.test(word));
  if (typed.length > MAX_LIST_CHARACTERS || (typed.length > MAX_CHARACTERS && !isListOfNumbers()))
    refuse(typed, 'is too long');
  const [, name, address] = /^(.*)<([^<>]*)>$/s.exec(typed) ?? [];
  if (address === undefined) return readBare(typed, home, warn);
  const targets = readBare(withPlainDigits(address.trim()), home, warn);
  const label = readTypedAddress(`${name}<${targets[0]!.uri}>`, 'target').displayName;
  if (label && /^\d+$/.test(label) && /^\p{L}+$/u.test(address))
    warn(
      `${excerpt(typed)} is read as the user ${address}. For an extension, write "${address} <${label}>".`,
      'turned',
    );
  return targets.map((target) => compact({ label, ...target }));
}
