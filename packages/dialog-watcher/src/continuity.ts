// Whether two reports are of one call, and what the later one inherits from the earlier.

import { derive, type Draft, type Participant, PROGRESS, RENDERING, type WatchedDialog } from './dialog-state.js';

const SIDES = [
  ['local', 'localTag'],
  ['remote', 'remoteTag'],
] as const;

/** What a report leaves out contradicts nothing. */
export function agree(first: string | undefined, second: string | undefined): boolean {
  return first === second || first === undefined || second === undefined;
}

/** For two reports with one id: whether they are of one INVITE, if perhaps of different branches. */
export function isSameInvite(first: WatchedDialog, second: WatchedDialog): boolean {
  return agree(first.callId, second.callId) && agree(first.direction, second.direction);
}

/** For two reports with one id: whether they are of one branch of one INVITE. */
export function isSameDialog(first: WatchedDialog, second: WatchedDialog): boolean {
  return (
    isSameInvite(first, second) && agree(first.remoteTag, second.remoteTag) && agree(first.localTag, second.localTag)
  );
}

/**
 * Whether `next` can be a later report of the call `earlier`. Asterisk gives every call one id, so a state that
 * moves backwards is another call; except that FreeSWITCH goes back to `early` for hold.
 */
export function continues(earlier: WatchedDialog, next: WatchedDialog): boolean {
  const progress = PROGRESS.indexOf(next.state);
  return isSameInvite(earlier, next) && (progress < 0 || next.held || progress >= PROGRESS.indexOf(earlier.state));
}

/** Asterisk ends a hold by leaving the target out of a full document, so there the hold is not inherited. */
function inheritParameters(party: Draft<Participant>, known: Participant, isPartial: boolean): void {
  const parameters = known.targetParameters;
  if (!parameters || party.targetParameters) return;
  const kept = Object.entries(parameters).filter(([name]) => isPartial || !RENDERING.some((item) => item === name));
  if (kept.length > 0) party.targetParameters = Object.fromEntries(kept);
}

/** RFC 4235 §4.1.6: identity, target and session description each stand until another is given. */
function inheritParticipant(
  known: Participant,
  told: Participant | undefined,
  isSameDevice: boolean,
  isPartial: boolean,
): Participant {
  const party: Draft<Participant> = { ...told };
  if (party.uri === undefined) {
    if (known.uri !== undefined) party.uri = known.uri;
    if (known.otherIdentities) party.otherIdentities = known.otherIdentities;
  }
  if (known.displayName !== undefined && party.uri === known.uri) party.displayName ??= known.displayName;
  if (!isSameDevice) return party;
  if (party.target === undefined) {
    if (known.target !== undefined) party.target = known.target;
    inheritParameters(party, known, isPartial);
  }
  if (known.sessionDescription) party.sessionDescription ??= known.sessionDescription;
  if (known.cseq !== undefined) party.cseq ??= known.cseq;
  return party;
}

function hasKeysOf(told: object | undefined, known: object | undefined): boolean {
  for (const key in known) if (key !== 'pickup' && !(told && key in told)) return false;
  return true;
}

/** Most servers repeat everything in each document, and then there is nothing to copy. */
function leavesNothingOut(entry: WatchedDialog, row: WatchedDialog): boolean {
  return hasKeysOf(entry, row) && hasKeysOf(entry.local, row.local) && hasKeysOf(entry.remote, row.remote);
}

/** `entry`, with what it leaves out filled in from `rows`, the earlier reports under its id. */
export function inherit(rows: readonly WatchedDialog[], entry: WatchedDialog, isPartial: boolean): WatchedDialog {
  if (rows.length === 1 && leavesNothingOut(entry, rows[0]!)) return entry;
  const exact = rows.filter((row) => isSameDialog(row, entry));
  const sources = (exact.length > 0 ? exact : rows).filter((row) => continues(row, entry));
  const known = sources[0];
  if (!known) return entry;

  const { pickup, ...told } = entry;
  const dialog: Draft<WatchedDialog> = told;
  if (known.direction) dialog.direction ??= known.direction;
  if (known.callId) dialog.callId ??= known.callId;
  if (known.replaces) dialog.replaces ??= known.replaces;
  if (known.referredBy) dialog.referredBy ??= known.referredBy;
  if (known.routeSet && exact.length === 1) dialog.routeSet ??= known.routeSet;
  if (known.state === entry.state) {
    if (known.event) dialog.event ??= known.event;
    if (known.code) dialog.code ??= known.code;
  }
  for (const [side, tag] of SIDES) {
    // Of another branch, or of one that cannot be told from its siblings, only the identity holds.
    const isSameDevice = agree(known[tag], entry[tag]) && sources.every((row) => row[tag] === known[tag]);
    if (known[tag] && isSameDevice) dialog[tag] = known[tag];
    if (known[side]) dialog[side] = inheritParticipant(known[side], entry[side], isSameDevice, isPartial);
  }
  return derive(dialog);
}
