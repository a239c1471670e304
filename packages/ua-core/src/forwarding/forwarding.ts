import { compact } from '../base/values.js';
import { parseAddress } from '../wire/address.js';
import type { SipHeaders } from '../wire/headers.js';
import { counterparts, type Diversion, isHidden, missingFrom, parseDiversions, reasonOf } from './diversion.js';
import { hasGaps, hidesHistory, type HistoryEntry, parseHistory, toHistoryEntry } from './history-info.js';
import { diversionsIn, foldPlaceholders } from './mapping.js';
import { isUriText, paramOf, userUri } from './uri-text.js';
import { readVoicemailUri } from './voicemail-uri.js';

/** One user's forwarding of a request. */
export interface ForwardingHop {
  /** The user who forwarded it. */
  readonly uri: string;
  readonly displayName?: string;
  /**
   * `unconditional`, `user-busy`, `no-answer`, `unavailable`, `deflection` or `unknown`. Diversion may give others,
   * such as `time-of-day` and `do-not-disturb`.
   */
  readonly reason: string;
  /** 1, and more if forwardings just before this one were counted but not named. */
  readonly count: number;
  /** The user asked not to be named: act on `uri`, but do not show it or pass it on. */
  readonly private: boolean;
}

/** How a request came here, from History-Info, Diversion and the Voicemail URI together. Any sender can write these. */
export interface Forwarding {
  /** Whom the request was first meant for. Without any history, the URI in To. */
  readonly originalTarget: string;
  /** The last of `hops`. Absent if the request was not forwarded. */
  readonly lastDiverting?: ForwardingHop;
  /** Oldest first. */
  readonly hops: readonly ForwardingHop[];
  /** The mailbox that a Voicemail URI names (RFC 4458). */
  readonly mailbox?: string;
  /** Every entry of History-Info, in the order of their indexes. */
  readonly history: readonly HistoryEntry[];
  /** Whether entries are missing or unreadable, so that there may have been more hops. */
  readonly hasGaps: boolean;
}

/** The entries of a message's History-Info, if it has any. */
export function readHistory(headers: SipHeaders): HistoryEntry[] | undefined {
  if (!headers.has('history-info')) return undefined;
  const allPrivate = hidesHistory(headers.getAll('privacy'));
  return parseHistory(headers.getAll('history-info')).entries.map((entry) => toHistoryEntry(entry, allPrivate));
}

/** RFC 7544 §3.4: what Diversion alone tells of came last. Where both tell, its reasons are the finer ones. */
function merge(recorded: readonly Diversion[], diverted: readonly Diversion[]): Diversion[] {
  const twins = counterparts(recorded, diverted);
  const both = recorded.map((diversion, index): Diversion => {
    const twin = twins[index];
    if (!twin) return diversion;
    return {
      uri: diversion.uri,
      displayName: diversion.displayName ?? twin.displayName,
      reason: diversion.reason === 'unknown' ? twin.reason : diversion.reason,
      count: Math.max(diversion.count, twin.count),
      privacy: isHidden(twin) ? twin.privacy : diversion.privacy,
    };
  });
  // Unless Diversion has them below a hop that the history knows, which shows that they came before it began.
  const shared = new Set(twins);
  const older = diverted.slice(
    0,
    Math.max(
      diverted.findIndex((diversion) => shared.has(diversion)),
      0,
    ),
  );
  return [...older, ...both, ...diverted.slice(older.length).filter((diversion) => !shared.has(diversion))];
}

/** The forwarding of a request with this Request-URI and these headers. Never throws. */
export function readForwarding(requestUri: string, headers: SipHeaders): Forwarding {
  const to = parseAddress(headers.get('to') ?? '')?.uri ?? requestUri;
  const history = parseHistory(headers.getAll('history-info'));
  const { diversions, unreadable } = parseDiversions(headers.getAll('diversion'));
  const told = merge(foldPlaceholders(diversionsIn(history.entries, true)), foldPlaceholders(diversions));

  const uri = isUriText(requestUri) ? requestUri : '';
  const voicemail = readVoicemailUri(uri);
  const cause = reasonOf(paramOf(uri, 'cause'));
  if (voicemail) told.push(...missingFrom(told, [voicemail]));
  else if (cause && told.length === 0) told.push({ uri: to, reason: cause, count: 1 });

  const allPrivate = hidesHistory(headers.getAll('privacy'));
  const hops = told.map((diversion): ForwardingHop => {
    const { uri, displayName, reason, count } = diversion;
    return compact({ uri, displayName, reason, count, private: allPrivate || isHidden(diversion) });
  });
  const [first] = history.entries;
  return compact({
    originalTarget: hops[0]?.uri ?? (first ? userUri(first.uri) : to),
    lastDiverting: hops.at(-1),
    hops,
    mailbox: voicemail?.uri,
    history: history.entries.map((entry) => toHistoryEntry(entry, allPrivate)),
    hasGaps: hasGaps(history) || unreadable !== undefined,
  });
}
