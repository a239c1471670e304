// Conversions among Diversion, History-Info and the Voicemail URI (RFC 7544).

import { excerpt, invalid, malformed, SipError } from '../base/errors.js';
import {
  causeOf,
  counterparts,
  type Diversion,
  formatDiversions,
  isHidden,
  missingFrom,
  parseDiversions,
  reasonOf,
} from './diversion.js';
import type { Author } from './entry-list.js';
import {
  type Entry,
  formatHistory,
  isPrivate,
  parentOf,
  parseHistory,
  readIndex,
  reasonsOf,
  withPrivacy,
} from './history-info.js';
import {
  fromSipUri,
  isUriText,
  paramOf,
  partyKey,
  splitHeaders,
  toSipUri,
  UNKNOWN_URI,
  userUri,
  withoutParams,
} from './uri-text.js';
import { formatVoicemailUri, mailboxOf, readVoicemailUri } from './voicemail-uri.js';

/** A diversion that a history tells of, and the entry of the user who made it. */
export interface RecordedDiversion extends Diversion {
  readonly entry?: Entry;
}

/** Each one lengthens every later index, so the text grows with the square of their number. */
const MAX_DIVERSIONS = 200;
const PLACEHOLDER: Diversion = { uri: UNKNOWN_URI, reason: 'unknown', count: 1 };

function statusOf(entry: Entry | undefined): number | undefined {
  return entry && reasonsOf(entry).find(({ protocol }) => protocol.toUpperCase() === 'SIP')?.cause;
}

/** As a response, 480 says that the user is away. As a `cause`, it is a deflection (RFC 4458 §2.2). */
function reasonOfStatus(status: number | undefined): string {
  return status === 480 ? 'unavailable' : status === 487 ? 'no-answer' : (reasonOf(String(status)) ?? 'unknown');
}

/** Whether an entry of RFC 4244, which has no tags, follows from the response to the one before, and is no mere fork. */
function followsResponse(entry: Entry, previous: Entry | undefined, status = 0): boolean {
  if (!previous || status < 300 || partyKey(previous.uri) === partyKey(entry.uri)) return false;
  // Siblings at the top level have no common parent to be forks of (RFC 4244 Appendix B).
  const isTopLevel = !entry.index.includes('.');
  return status < 400 || isTopLevel || parentOf(entry.index) === previous.index;
}

/**
 * The diversions in a history, oldest first (§6). §6 knows only those with a `cause`. With `inferring`, those that
 * show in `mp` or in an escaped Reason count too.
 */
export function diversionsIn(entries: readonly Entry[], inferring = false): RecordedDiversion[] {
  const earlier = new Map<string | undefined, { entry: Entry; cause?: string; status?: number; user: Diversion }>();
  const found: RecordedDiversion[] = [];
  let previous: ReturnType<typeof earlier.get>;
  for (const entry of entries) {
    const [rc, mp, np] = ['rc', 'mp', 'np'].map((name) => readIndex(entry.params.get(name)));
    const cause = paramOf(entry.uri, 'cause');
    const source = (mp ?? rc ?? np) ? earlier.get(mp ?? rc ?? np) : previous;
    const isSameUser = !mp && (rc ?? np) !== undefined;
    // A proxy that only finds the user's contact copies the cause along.
    let reason = isSameUser && source?.cause === cause ? undefined : reasonOf(cause);
    if (inferring && cause === undefined && !isSameUser) {
      const isOwnDevice = mp && previous?.entry.index.startsWith(`${mp}.`);
      if (mp || followsResponse(entry, previous?.entry, previous?.status))
        reason = reasonOfStatus(source?.status ?? (isOwnDevice ? previous?.status : undefined));
    }
    if (reason) {
      const user = source?.user ?? { ...PLACEHOLDER, uri: mailboxOf(entry.uri) ?? UNKNOWN_URI, privacy: 'off' };
      found.push({ ...user, reason, entry: source?.entry });
    }
    const { displayName } = entry;
    const privacy = isPrivate(entry) ? 'full' : 'off';
    const user = { ...PLACEHOLDER, uri: fromSipUri(userUri(entry.uri)), displayName, privacy };
    previous = { entry, cause, status: inferring ? statusOf(entry) : undefined, user };
    earlier.set(entry.index, previous);
  }
  return found;
}

/** Counts each placeholder with the diversion after it, which is how Diversion tells of it. */
export function foldPlaceholders<Item extends Diversion>(diversions: readonly Item[]): Item[] {
  let unnamed = 0;
  return diversions.flatMap((diversion, index) => {
    const count = unnamed + diversion.count;
    const folds = diversion.uri === UNKNOWN_URI && diversion.reason === 'unknown' && index < diversions.length - 1;
    unnamed = folds ? count : 0;
    return folds ? [] : [{ ...diversion, count }];
  });
}

function unfold(diversions: readonly Diversion[], placeholder: Diversion): Diversion[] {
  if (diversions.reduce((sum, { count }) => sum + count, 0) > MAX_DIVERSIONS)
    throw new SipError('LIMIT_EXCEEDED', `There are more than ${MAX_DIVERSIONS} diversions to convert.`);
  return diversions.flatMap((diversion) => [
    ...Array<Diversion>(diversion.count - 1).fill(placeholder),
    { ...diversion, count: 1 },
  ]);
}

/** Reads a header value of the application's, which may be folded. Converting only part of it would lose the rest. */
function readValue<Read extends { unreadable?: string }>(
  name: string,
  value: string,
  parse: (values: string[], author: Author) => Read,
): Read & { text: string } {
  if (typeof value !== 'string') throw invalid(`The ${name} value must be a string.`);
  const line = value.replace(/\r?\n[ \t]*/g, ' ').trim();
  // The header's name would pass for the first entry's display name.
  const text = line.replace(new RegExp(`^${name} *: *`, 'i'), '');
  const read = parse([text], 'application');
  const unreadable = /[\r\0]/.test(text) ? text : read.unreadable;
  if (unreadable !== undefined) throw malformed(`${excerpt(unreadable)} is not an entry of ${name}.`);
  return { ...read, text };
}

function readUri(name: string, text: string): string {
  if (typeof text !== 'string' || !isUriText(text)) throw invalid(`The ${name} ${excerpt(text)} is not a URI.`);
  return splitHeaders(text).uri;
}

function withCause(uri: string, reason: string): string {
  if (reasonOf(paramOf(uri, 'cause')) === reason) return uri;
  return `${withoutParams(toSipUri(uri), 'cause')};cause=${causeOf(reason)}`;
}

/**
 * Converts a Diversion value to a History-Info value (RFC 7544 §5). `requestUri` is where the request went in the
 * end. With `existing`, the request's own History-Info, only what that lacks is added to it. Throws MALFORMED for
 * an entry that cannot be read.
 */
export function diversionToHistoryInfo(value: string, requestUri: string, existing?: string): string {
  const { diversions } = readValue('Diversion', value, parseDiversions);
  const target = readUri('requestUri', requestUri);
  const { entries: known } = readValue('History-Info', existing ?? '', parseHistory);
  const recorded = diversionsIn(known, true);
  const twins = counterparts(diversions, recorded);
  // The Diversion header is dropped after this, so its wishes for privacy have to be in the history.
  const hidden = new Set(diversions.flatMap((diversion, index) => (isHidden(diversion) && twins[index]?.entry) || []));
  const entries = known.map((entry) => (hidden.has(entry) ? withPrivacy(entry, 'history') : entry));
  const steps = unfold(missingFrom(recorded, diversions), PLACEHOLDER);
  if (steps.length === 0) return formatHistory(entries);

  [...steps, { ...PLACEHOLDER, uri: target }].forEach((step, position) => {
    const last = entries.at(-1);
    const { uri, displayName } = step;
    const before = steps[position - 1];
    if (!before && last && partyKey(last.uri) === partyKey(uri)) {
      if (isHidden(step)) entries[entries.length - 1] = withPrivacy(last, 'history');
      return;
    }
    const entry: Entry = {
      // §7.3: a zero marks the part of the way that no history recorded.
      index: !last ? '1' : `${last.index}${before ? '' : '.0'}.1`,
      uri: before ? withCause(uri, before.reason) : uri,
      displayName,
      headers: [],
      params: new Map(before && [['mp', last!.index]]),
    };
    entries.push(step.privacy ? withPrivacy(entry, isHidden(step) ? 'history' : 'none') : entry);
  });
  return formatHistory(entries);
}

/**
 * Converts a History-Info value to a Diversion value (RFC 7544 §6), which is empty if nobody diverted the request.
 * With `existing`, the request's own Diversion, only what that lacks is added to it. Throws MALFORMED for an entry
 * that cannot be read.
 */
export function historyInfoToDiversion(value: string, existing?: string): string {
  const { entries } = readValue('History-Info', value, parseHistory);
  const known = readValue('Diversion', existing ?? '', parseDiversions);
  const added = missingFrom(known.diversions, foldPlaceholders(diversionsIn(entries)));
  return [formatDiversions(unfold(added, { ...PLACEHOLDER, privacy: 'off' })), known.text].filter(Boolean).join(', ');
}

/** Adds the last diverting user of a Diversion value, and the cause, to a voicemail service's URI (RFC 7544 §A.1). */
export function diversionToVoicemailUri(value: string, serviceUri: string): string {
  const last = readValue('Diversion', value, parseDiversions).diversions.at(-1);
  const service = readUri('serviceUri', serviceUri);
  return last ? formatVoicemailUri(service, last) : service;
}

/** The Diversion value for a Voicemail URI (RFC 7544 §A.2). Empty if the URI has no `target`. */
export function voicemailUriToDiversion(uri: string): string {
  const diversion = readVoicemailUri(readUri('uri', uri));
  return formatDiversions(diversion ? [diversion] : []);
}
