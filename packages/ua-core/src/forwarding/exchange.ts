// What a user agent itself writes: the history of its redirected requests, and the history that it returns.

import { type Address, parseAddresses } from '../wire/address.js';
import { type Params, quote } from '../wire/grammar.js';
import { type HeaderList, listsTag, type SipHeaders } from '../wire/headers.js';
import { reasonPhrase } from '../wire/status.js';
import { isSameUri } from '../wire/uri.js';
import {
  concealedDiversion,
  type Diversion,
  formatDiversions,
  isHidden,
  missingFrom,
  parseDiversions,
} from './diversion.js';
import {
  concealed,
  type Entry,
  formatHistory,
  hidesHistory,
  isPrivate,
  parseHistory,
  readIndex,
  siblingOf,
  sortEntries,
  withPrivacy,
} from './history-info.js';
import { isUriText, splitHeaders, toSipUri, userUri, withoutParams } from './uri-text.js';

/** A target that has been tried. It has no response if it was silent or unreachable. */
export interface Attempt {
  readonly target: string;
  readonly response?: { readonly status: number; readonly reason: string; readonly headers: SipHeaders };
}

export interface HistoryPolicy {
  /** Write an entry even for the first target. */
  readonly firstEntry: boolean;
  /** The next hop is neither our server nor a trusted peer, so no privacy service will see the request. */
  readonly isExposed: boolean;
}

/** The most that we copy from one message of the network's into one of ours, which may have to fit a datagram. */
const MAX_COPIED_LENGTH = 8192;

function copyable(headers: SipHeaders, name: string): string[] {
  const values = headers.getAll(name);
  return values.join().length <= MAX_COPIED_LENGTH ? values : [];
}

/** The transport is how a target is reached, and no part of who it is; RFC 4244 Appendix D leaves it out too. */
function entryFor(index: string, target: string, params: Params = new Map()): Entry {
  return { index, uri: withoutParams(toSipUri(splitHeaders(target).uri), 'transport'), headers: [], params };
}

function names(entry: Entry, target: string): boolean {
  const [a, b] = [entry.uri, target].map((uri) => userUri(entryFor('', uri).uri));
  return isSameUri(a!, b!);
}

/** RFC 7044 §10.2. */
function withReason(entry: Entry, { response }: Attempt): Entry {
  const status = response?.status ?? 408;
  const text = quote(response?.reason.slice(0, 100) || reasonPhrase(status));
  const reasons = [`SIP;cause=${status};text=${text}`];
  if (response) reasons.push(...copyable(response.headers, 'reason'));
  const others = entry.headers.filter(([name]) => name.toLowerCase() !== 'reason');
  return { ...entry, headers: [...others, ...reasons.map((reason) => ['Reason', reason] as const)] };
}

/** The Contact of the 3xx that named `target`, and that response's headers. */
function sourceOf(target: string, attempts: readonly Attempt[]): { contact: Address; headers: SipHeaders } | undefined {
  for (const { response } of attempts.toReversed()) {
    if (!response || response.status >= 400) continue;
    const contact = parseAddresses(response.headers.list('contact')).find(({ uri }) => isSameUri(uri, target));
    if (contact) return { contact, headers: response.headers };
  }
  return undefined;
}

/** RFC 7044 §10.4: only the redirect server knows whether a target is the same user. */
function tagsOf(contact: Address | undefined): Params {
  const tags = ['rc', 'mp'].map((name) => [name, readIndex(contact?.params.get(name)) ?? ''] as const);
  return new Map(tags.filter(([, index]) => index).slice(0, 1));
}

/** RFC 7044 §9.2 and §9.3. `own` is the entry for `target`. */
function extend(given: Entry[], attempts: readonly Attempt[], target: string): { past: Entry[]; own: Entry } {
  const first = attempts[0]?.target ?? target;
  const last = given.at(-1);
  const isOwn = last !== undefined && names(last, first);
  const past = isOwn ? given.slice(0, -1) : [...given];
  let own = isOwn ? last : entryFor(last ? `${last.index}.1` : '1', first);
  for (const [position, attempt] of attempts.entries()) {
    const headers = attempt.response?.headers;
    const returned = parseHistory(headers ? copyable(headers, 'history-info') : []).entries;
    const allPrivate = hidesHistory(headers?.getAll('privacy') ?? []);
    const isHiddenNow = allPrivate || returned.some((entry) => entry.index === own.index && isPrivate(entry));
    const below = returned.filter(({ index }) => index.startsWith(`${own.index}.`));
    past.push(withReason(isHiddenNow ? withPrivacy(own, 'history') : own, attempt));
    past.push(...below.map((entry) => (allPrivate ? withPrivacy(entry, 'history') : entry)));
    const next = attempts[position + 1]?.target ?? target;
    own = entryFor(siblingOf(own.index, 1), next, tagsOf(sourceOf(next, attempts.slice(0, position + 1))?.contact));
  }
  return { past: sortEntries(past), own };
}

/** The headers of a request to `target`, with its history and the Diversion of the 3xx that led there (RFC 5806 §5). */
export function withHistory(
  headers: HeaderList,
  attempts: readonly Attempt[],
  target: string,
  { firstEntry, isExposed }: HistoryPolicy,
): HeaderList {
  const given = (name: string): string[] =>
    headers.filter(([key]) => key.toLowerCase() === name).map(([, value]) => value);
  const allPrivate = hidesHistory(given('privacy'));
  const history = parseHistory(given('history-info'), 'application');
  const written = new Map<string, readonly [string, string]>();

  // RFC 4244 §4.3.1: with Privacy: history, a client wants none recorded.
  if (firstEntry || history.entries.length > 0 || !allPrivate) {
    const { past, own } = extend(history.entries, attempts, target);
    const shown = past.map((entry) => (isExposed && (allPrivate || isPrivate(entry)) ? concealed(entry) : entry));
    written.set('history-info', ['History-Info', formatHistory([...shown, own])]);
  }
  const source = sourceOf(target, attempts);
  const told = parseDiversions(source ? copyable(source.headers, 'diversion') : []).diversions;
  const known = parseDiversions(given('diversion'), 'application').diversions;
  if (told.length > 0 || (isExposed && known.length > 0)) {
    const show = (item: Diversion): Diversion =>
      isExposed && (allPrivate || isHidden(item)) ? concealedDiversion(item) : item;
    written.set('diversion', ['Diversion', formatDiversions([...known, ...missingFrom(known, told)].map(show))]);
  }
  return [...headers.filter(([name]) => !written.has(name.toLowerCase())), ...written.values()];
}

/**
 * The History-Info for the responses to a request, if it has a history and asks for it back (RFC 7044 §9.4). We
 * cannot know that a privacy service lies on the way back, so private entries are concealed here. `ownPrivacy` is
 * the account's Privacy, which may hide the target that was reached (§10.1.1).
 */
export function returnedHistory(
  requestUri: string,
  headers: SipHeaders,
  ownPrivacy: readonly string[],
): string | undefined {
  if (!headers.has('history-info')) return undefined;
  if (!listsTag(headers, 'supported', 'histinfo') && !listsTag(headers, 'require', 'histinfo')) return undefined;
  const { entries } = parseHistory(copyable(headers, 'history-info'));
  const last = entries.at(-1);
  if (!last) return undefined;
  // §9.1: the hop before us kept no history, so its entry is ours to add, after a zero for the gap (§10.3).
  if (isUriText(requestUri) && !names(last, requestUri)) entries.push(entryFor(`${last.index}.0.1`, requestUri));
  const allPrivate = hidesHistory(headers.getAll('privacy'));
  const hides = (entry: Entry): boolean =>
    allPrivate || isPrivate(entry) || (entry === entries.at(-1) && hidesHistory(ownPrivacy));
  return formatHistory(entries.map((entry) => (hides(entry) ? concealed(entry) : entry)));
}
