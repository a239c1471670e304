import { excerpt, limitExceeded, SipError } from '@sipwatch/ua-core/internal';
import { inherit, isSameDialog, isSameInvite } from './continuity.js';
import type { DialogInfo } from './dialog-info.js';
import { type DialogState, isUnanswered, stateOf, type WatchedDialog } from './dialog-state.js';

/** Rows with one id are compared with each other, so their number has to stay small. */
const MAX_BRANCHES = 64;
const NO_ROWS: readonly WatchedDialog[] = [];

export function groupById(dialogs: readonly WatchedDialog[]): Map<string, WatchedDialog[]> {
  const groups = new Map<string, WatchedDialog[]>();
  for (const dialog of dialogs) {
    const group = groups.get(dialog.id);
    if (group) group.push(dialog);
    else groups.set(dialog.id, [dialog]);
  }
  return groups;
}

/**
 * Whether `entry` takes the place of a row that has its id but another Call-ID, direction or tag. RFC 4235 §4.3 says
 * that it does, but the example in §6.1, like the draft, gives all the branches of a forked call one id.
 */
export function supersedes(entry: WatchedDialog, row: WatchedDialog, rowCount: number): boolean {
  if (!isSameInvite(row, entry)) return true;
  // A refusal ends every unanswered branch, whichever tag it bears (RFC 4235 §3.7.1).
  if (entry.state === 'terminated') return isUnanswered(row);
  return rowCount === 1 && !(entry.state === 'early' && row.state === 'early');
}

/** One notifier's table after a document (RFC 4235 §4.3). */
export function reduceTable(previous: DialogState | undefined, document: DialogInfo): DialogState {
  const { dialogs: entries, partial, limits } = document;
  const before = previous?.dialogs ?? NO_ROWS;
  // Most documents on a busy server start a user's only call, or end it.
  const only = entries.length === 1 ? entries[0] : undefined;
  if (only?.state === 'terminated') {
    if (!partial) return stateOf(NO_ROWS);
  } else if (only && before.length <= 1) {
    const row = before[0];
    if (!row || (row.id !== only.id && !partial)) return stateOf(entries);
    // Most others move it along.
    if (row.id === only.id && isSameDialog(row, only)) return stateOf([inherit(before, only, partial)]);
  }

  const known = groupById(before);
  const table = new Map<string, readonly WatchedDialog[]>(partial ? known : undefined);
  for (const entry of entries) {
    const rows = table.get(entry.id) ?? NO_ROWS;
    const earlier = known.get(entry.id) ?? NO_ROWS;
    let replaced = rows.filter((row) => isSameDialog(row, entry));
    const sources = replaced.length > 0 ? replaced : earlier;
    if (replaced.length === 0)
      replaced = rows.filter((row) => earlier.includes(row) && supersedes(entry, row, rows.length));
    const kept = rows.filter((row) => !replaced.includes(row));
    if (entry.state === 'terminated') {
      const unended = earlier.filter((row) => !isSameDialog(row, entry) && !replaced.includes(row));
      known.set(entry.id, unended);
    } else {
      kept.splice(replaced[0] ? rows.indexOf(replaced[0]) : kept.length, 0, inherit(sources, entry, partial));
    }
    if (kept.length > MAX_BRANCHES)
      throw new SipError('LIMIT_EXCEEDED', `More than ${MAX_BRANCHES} dialogs have the id ${excerpt(entry.id)}.`);
    table.set(entry.id, kept);
  }

  const dialogs: WatchedDialog[] = [];
  for (const rows of table.values()) dialogs.push(...rows);
  if (dialogs.length > limits.dialogsPerDocument) throw limitExceeded(limits, 'dialogsPerDocument');
  return stateOf(dialogs);
}

/** The union of several notifiers' tables (RFC 4235 §3.9). An id means something only to its own notifier. */
export function mergeTables(states: readonly DialogState[], ids: readonly string[]): DialogState {
  return stateOf(states.flatMap(({ dialogs }, index) => dialogs.map((row) => ({ ...row, notifier: ids[index]! }))));
}
