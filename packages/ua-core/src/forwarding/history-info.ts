import { compact } from '../base/values.js';
import { formatAddress } from '../wire/address.js';
import { isToken, type Params, parseParameterized, percentEncode, skipQuoted, unquote } from '../wire/grammar.js';
import { type Author, splitList } from './entry-list.js';
import { parseReasons, type Reason } from './reason.js';
import { ANONYMOUS_URI, isUriText, paramOf, splitHeaders, toSipUri } from './uri-text.js';

/** One target that a request was sent to (RFC 7044 §5). */
export interface HistoryEntry {
  /** Its place in the tree of targets, such as `1.2`. */
  readonly index: string;
  /** Without the escaped Reason and Privacy. */
  readonly uri: string;
  readonly displayName?: string;
  /** The index of the entry that it came from: as the same user's other address, as another user, or unchanged. */
  readonly rc?: string;
  readonly mp?: string;
  readonly np?: string;
  /** How the request to this target ended. */
  readonly reasons: readonly Reason[];
  /** Whether it is to be hidden outside the network that wrote it. */
  readonly private: boolean;
}

/** An entry with all that is needed to write it again. */
export interface Entry {
  readonly index: string;
  readonly uri: string;
  readonly displayName?: string;
  /** The headers of its URI, unescaped. */
  readonly headers: readonly (readonly [string, string])[];
  /** Its parameters other than `index`. */
  readonly params: Params;
}

export interface History {
  /** In the order of their indexes. */
  readonly entries: Entry[];
  /** The first text that was no entry, and is left out. */
  readonly unreadable: string | undefined;
}

const UNSAFE_IN_HEADER = /[^\w.!~*'()[\]/:+$-]/gu;

/** An index without leading zeros, or undefined if it is none. */
export function readIndex(text: string | undefined): string | undefined {
  const numbers = text?.split('.');
  if (!numbers?.every((number) => /^\d+$/.test(number))) return undefined;
  return numbers.map((number) => number.replace(/^0+(?=\d)/, '')).join('.');
}

export function parentOf(index: string): string {
  return index.slice(0, Math.max(index.lastIndexOf('.'), 0));
}

/** The index `step` places further among its siblings. */
export function siblingOf(index: string, step: number): string {
  const at = index.lastIndexOf('.') + 1;
  return index.slice(0, at) + (Number(index.slice(at)) + step);
}

/** Orders by index, number by number, so that 1.10 follows 1.9. Equal indexes keep their order (RFC 7044 §9.3). */
export function sortEntries(entries: readonly Entry[]): Entry[] {
  // With its length in front, a number of any size sorts as text.
  const keyOf = ({ index }: Entry): string =>
    index.replace(/\d+/g, (number) => String.fromCharCode(Math.min(number.length, 0xffff)) + number);
  return entries
    .map((entry) => ({ entry, key: keyOf(entry) }))
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .map(({ entry }) => entry);
}

/** Cuts a value into entries. Unlike other lists, RFC 4244's have quotes inside their brackets, and miss commas. */
function splitEntries(value: string): { text: string; open: number; close: number }[] {
  const found = [];
  let [start, open, close] = [0, -1, -1];
  let quotesEnd = true;
  for (let at = 0; at <= value.length; at++) {
    const char = value[at];
    const inside = open >= 0 && close < 0;
    if (char === '"' && quotesEnd) {
      const end = skipQuoted(value, at);
      if (end < 0) quotesEnd = false;
      else at = end - 1;
    } else if (char === '>' && inside) close = at;
    else if (char === undefined || (char === ',' && !inside) || (char === '<' && open >= 0)) {
      found.push({ text: value.slice(start, at), open: open - start, close: close - start });
      [start, open, close] = char === '<' ? [at, at, -1] : [at + 1, -1, -1];
    } else if (char === '<') open = at;
  }
  return found.filter(({ text }) => text.trim() !== '');
}

function readEntry(text: string, open: number, close: number): Entry | undefined {
  if (close < 0) return undefined;
  const { uri: spaced, headers } = splitHeaders(text.slice(open + 1, close));
  // What is left of a line that was folded inside the brackets.
  const uri = spaced.replace(/[ \t]/g, '');
  const { params } = parseParameterized(text.slice(close + 1));
  const index = readIndex(params.get('index'));
  params.delete('index');
  if (index === undefined || !isUriText(uri)) return undefined;
  return { index, uri, displayName: unquote(text.slice(0, open).trim()) || undefined, headers, params };
}

/** Reads the values of History-Info. Never throws. */
export function parseHistory(values: readonly string[], author: Author = 'network'): History {
  const items = splitList(values, author, splitEntries);
  if (!items) return { entries: [], unreadable: values[0] };
  const entries: Entry[] = [];
  let unreadable: string | undefined;
  for (const { text, open, close } of items) {
    const entry = readEntry(text, open, close);
    if (entry) entries.push(entry);
    else unreadable ??= text.trim();
  }
  return { entries: sortEntries(entries), unreadable };
}

function formatEntry({ index, uri, displayName, headers, params }: Entry): string {
  const escaped = headers.map((pair) => pair.map((part) => percentEncode(part, UNSAFE_IN_HEADER)).join('='));
  return formatAddress({
    displayName,
    uri: escaped.length > 0 ? `${toSipUri(uri)}?${escaped.join('&')}` : uri,
    params: [['index', index], ...[...params].filter(([name]) => isToken(name))],
  });
}

export function formatHistory(entries: readonly Entry[]): string {
  return entries.map(formatEntry).join(', ');
}

function headerValues(entry: Entry, name: string): string[] {
  return entry.headers.filter(([written]) => written.toLowerCase() === name).map(([, value]) => value);
}

/** Whether values of Privacy ask that the history be hidden (RFC 7044 §10.1.2, RFC 4244 §3.3). */
export function hidesHistory(values: readonly string[]): boolean {
  return values.some((value) => /(^|[;,])\s*(history|header|session)\s*($|[;,])/i.test(value));
}

export function isPrivate(entry: Entry): boolean {
  return hidesHistory(headerValues(entry, 'privacy'));
}

export function withPrivacy(entry: Entry, value: 'history' | 'none'): Entry {
  const others = entry.headers.filter(([name]) => name.toLowerCase() !== 'privacy');
  return { ...entry, headers: [['Privacy', value], ...others] };
}

/** RFC 7044 §10.1.2. Its place and causes stay. Free text and unknown parameters might name the user, and go. */
export function concealed(entry: Entry): Entry {
  const cause = paramOf(entry.uri, 'cause') ?? '';
  return {
    index: entry.index,
    uri: /^\d{3}$/.test(cause) ? `${ANONYMOUS_URI};cause=${cause}` : ANONYMOUS_URI,
    headers: reasonsOf(entry).flatMap(({ protocol, cause }) =>
      cause ? [['Reason', `${protocol};cause=${cause}`] as const] : [],
    ),
    params: new Map([...entry.params].filter(([name]) => ['rc', 'mp', 'np'].includes(name))),
  };
}

export function reasonsOf(entry: Entry): Reason[] {
  return parseReasons(headerValues(entry, 'reason'));
}

/** `allPrivate` is for a message whose own Privacy header covers every entry. */
export function toHistoryEntry(entry: Entry, allPrivate: boolean): HistoryEntry {
  const { index, uri, displayName, params } = entry;
  const [rc, mp, np] = ['rc', 'mp', 'np'].map((name) => readIndex(params.get(name)));
  const reasons = reasonsOf(entry);
  return compact({ index, uri, displayName, rc, mp, np, reasons, private: allPrivate || isPrivate(entry) });
}

/** RFC 7044 §11: a zero, a repeated index, or an entry whose parent, elder sibling or source is missing. */
export function hasGaps({ entries, unreadable }: History): boolean {
  const indexes = new Set(entries.map(({ index }) => index));
  if (unreadable !== undefined || indexes.size < entries.length) return true;
  return entries.some(({ index, params }) => {
    if (index.split('.').includes('0')) return true;
    const elder = /(^|\.)1$/.test(index) ? '' : siblingOf(index, -1);
    const sources = ['rc', 'mp', 'np'].map((name) => readIndex(params.get(name)));
    return [parentOf(index), elder, ...sources].some((needed) => needed && !indexes.has(needed));
  });
}
