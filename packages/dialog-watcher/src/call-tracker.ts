import { compact, deepFreeze, isEqual } from '@sipwatch/ua-core/internal';
import { continues, inherit, isSameDialog } from './continuity.js';
import type { WatchedDialog } from './dialog-state.js';
import { groupById, supersedes } from './table.js';

/** Why a call ended. */
export interface CallEnding {
  /**
   * The notifier's word: `cancelled`, `rejected`, `replaced`, `local-bye`, `remote-bye`, `error`, `timeout`, or the
   * draft's `hungup`. It is `unknown` if the notifier gave none, and `unlisted` if it just stopped listing the call.
   */
  readonly cause: string;
  /** The status of the response that ended it, such as 486. */
  readonly code?: number;
}

/** The report that ended a row. */
export type Endings = Map<WatchedDialog, WatchedDialog>;

/** What happened to the calls between two states. */
export interface CallChanges {
  readonly ended: (readonly [WatchedDialog, CallEnding])[];
  readonly changed: (readonly [WatchedDialog, WatchedDialog])[];
  readonly started: WatchedDialog[];
}

/** Notes in `endings` which of `rows` the terminated ones among `entries` are about. */
export function noteEndings(endings: Endings, rows: readonly WatchedDialog[], entries: readonly WatchedDialog[]): void {
  const groups = groupById(rows);
  for (const entry of entries) {
    const group = entry.state === 'terminated' ? groups.get(entry.id) : undefined;
    for (const row of group ?? []) {
      const isBranch = !endings.has(row) && row.callId === entry.callId && supersedes(entry, row, group!.length);
      if (isSameDialog(row, entry) || isBranch) endings.set(row, entry);
    }
  }
}

/** A call's age grows with each report, and its notifier's name changes with each subscription. */
function isUnchanged(earlier: WatchedDialog, next: WatchedDialog): boolean {
  const blank = { durationSeconds: 0, notifier: '' };
  return earlier === next || isEqual({ ...earlier, ...blank }, { ...next, ...blank });
}

/** Ways to recognise a call among those with its id, surest first. */
const MATCHES: readonly ((earlier: WatchedDialog, next: WatchedDialog) => boolean)[] = [
  (earlier, next) => earlier.notifier === next.notifier && isSameDialog(earlier, next) && continues(earlier, next),
  (earlier, next) => isSameDialog(earlier, next) && isUnchanged(earlier, next),
  (earlier, next) => isSameDialog(earlier, next) && continues(earlier, next),
  (earlier, next) => earlier.notifier === next.notifier && continues(earlier, next),
];

function endingOf(row: WatchedDialog, entry: WatchedDialog | undefined): [WatchedDialog, CallEnding] {
  const last = inherit([row], entry ?? { id: row.id, state: 'terminated', held: false }, false);
  const cause = entry ? (entry.event ?? 'unknown') : 'unlisted';
  return deepFreeze([compact({ ...last, notifier: row.notifier }), compact({ cause, code: entry?.code })]);
}

export function compareCalls(
  before: readonly WatchedDialog[],
  after: readonly WatchedDialog[],
  endings: Endings | undefined,
): CallChanges {
  const unmatched = groupById(before);
  const changed: CallChanges['changed'] = [];
  let started = [...after];
  for (const matches of MATCHES) {
    started = started.filter((next) => {
      const group = unmatched.get(next.id) ?? [];
      const index = group.findIndex((earlier) => matches(earlier, next));
      const earlier = index < 0 ? undefined : group.splice(index, 1)[0];
      if (earlier && !isUnchanged(earlier, next)) changed.push([next, earlier]);
      return !earlier;
    });
  }
  return { ended: [...unmatched.values()].flat().map((row) => endingOf(row, endings?.get(row))), changed, started };
}
