// What to make of reports that cannot be right, and of those that name no call for certain.

import type { Report } from '@sipwatch/ua-core';
import { percentDecode } from '@sipwatch/ua-core/internal';
import { isSameDialog } from './continuity.js';
import type { DialogInfo } from './dialog-info.js';
import { derive, type DialogState, isUnanswered, RENDERING, stateOf, type WatchedDialog } from './dialog-state.js';
import { reduceTable } from './table.js';

type DialogReport = Report<DialogState>;

const ANNOUNCES_ENDINGS = 'announces endings';
const NO_ROWS: readonly WatchedDialog[] = [];

/** Rows that were answered and now say `early`, as FreeSWITCH does for hold. The state itself has no room for that. */
const heldAfterAnswer = new WeakSet<WatchedDialog>();
/** Rows of Asterisk's that rang during another call. Whichever call is reported next may be either of the two. */
const ringingOverCall = new WeakSet<WatchedDialog>();
/** Rows that FreeSWITCH has announced and not yet listed. It stores a call only after it has told of it. */
const justAnnounced = new WeakSet<WatchedDialog>();

/** Its NOTIFYs look like any other server's until it is too late to learn its ways. */
function isFreeSwitch(report: DialogReport): boolean {
  return /freeswitch/i.test(report.software);
}

function hasRendering({ local }: WatchedDialog): boolean {
  return RENDERING.some((name) => local?.targetParameters?.[name] !== undefined);
}

/** Asterisk gives every call the extension as its id. */
function hasSharedId({ id, callId }: WatchedDialog, { entity = '' }: DialogInfo): boolean {
  return callId === undefined && percentDecode(entity).includes(`:${percentDecode(id)}@`);
}

/** Whether a document lists every call. FreeSWITCH does so only in its answer to a refresh, which has Call-IDs. */
function isWholeView({ dialogs }: DialogInfo, report: DialogReport): boolean {
  if (dialogs.length === 0 || !isFreeSwitch(report)) return report.isAnswer;
  return dialogs.every(({ callId }) => callId !== undefined);
}

function isAnswered(row: WatchedDialog, report: DialogReport): boolean {
  return row.state === 'confirmed' || heldAfterAnswer.has(row) || (row.held && isFreeSwitch(report));
}

/** The earlier row of an entry that has gone back from answered to unanswered, if it is surely the same call. */
function answeredRowOf(
  entry: WatchedDialog,
  rows: readonly WatchedDialog[],
  document: DialogInfo,
  report: DialogReport,
): WatchedDialog | undefined {
  const row = rows.find((other) => other.id === entry.id && isSameDialog(other, entry) && isAnswered(other, report));
  if (!row || document.dialogs.some((other) => other !== entry && other.id === entry.id)) return undefined;
  const hasSameCallId = entry.callId !== undefined && entry.callId === row.callId;
  return hasSameCallId || (hasRendering(entry) && !hasSharedId(entry, document)) ? row : undefined;
}

/** An answered call never rings again (RFC 4235 §3.7.1). FreeSWITCH says so of one that is held, or has just ended. */
function withoutRinging(entry: WatchedDialog, row: WatchedDialog, isWhole: boolean): WatchedDialog {
  const { pickup, ...call } = entry;
  if (!row.held && !(isWhole && hasRendering(entry))) return derive({ ...call, state: 'confirmed' });
  const targetParameters = { ...entry.local?.targetParameters, [RENDERING[0]]: 'no' };
  return derive({ ...call, state: 'early', local: { ...entry.local, targetParameters } });
}

/** Whether Asterisk's nameless `confirmed` may be of another call than `row`. A refresh repeats the version. */
function mayBeAnotherCall(entry: WatchedDialog, row: WatchedDialog, report: DialogReport): boolean {
  if (report.isAfterGap && !entry.remote) return true;
  if (entry.state !== 'confirmed' || entry.remote) return false;
  return ringingOverCall.has(row) || (row.state === 'confirmed' && row.held === entry.held && !report.isRepeat);
}

/** A call that vanishes from a server that announces endings is asked about. On FreeSWITCH it is kept meanwhile. */
function withVanished(
  next: DialogState,
  before: readonly WatchedDialog[],
  document: DialogInfo,
  report: DialogReport,
): DialogState {
  if (!report.traits.has(ANNOUNCES_ENDINGS) && !isFreeSwitch(report)) return next;
  const listed = new Set(document.dialogs.map(({ id }) => id));
  const isWhole = isWholeView(document, report);
  const vanished = before.filter((row) => !listed.has(row.id) && (!isWhole || justAnnounced.has(row)));
  if (vanished.length === 0) return next;
  if (isWhole) for (const row of vanished) justAnnounced.delete(row);
  report.question();
  // It says `terminated` only when no call is left.
  const isLastEnding = document.dialogs.length > 0 && next.dialogs.length === 0;
  const isFull = next.dialogs.length + vanished.length > document.limits.dialogsPerDocument;
  if (!isFreeSwitch(report) || isLastEnding || isFull) return next;
  const places = new Map(before.map(({ id }, index) => [id, index]));
  if (!isWhole) for (const row of next.dialogs) if (!places.has(row.id)) justAnnounced.add(row);
  const placeOf = ({ id }: WatchedDialog): number => places.get(id) ?? before.length;
  return stateOf([...vanished, ...next.dialogs].sort((a, b) => placeOf(a) - placeOf(b)));
}

/** One notifier's table after a document, as far as that can be believed. */
export function reducePlausibly(
  previous: DialogState | undefined,
  document: DialogInfo,
  report?: DialogReport,
): DialogState {
  const before = (previous ?? report?.earlier)?.dialogs ?? NO_ROWS;
  if (!report || before.length === 0) return reduceTable(previous, document);

  const first = document.dialogs[0];
  const row = before[0];
  const isSameLine =
    first !== undefined && first.id === row!.id && document.dialogs.length === 1 && before.length === 1;
  if (isSameLine && first.state !== 'terminated' && !document.partial && hasSharedId(first, document)) {
    const next = reduceTable(mayBeAnotherCall(first, row!, report) ? undefined : previous, document);
    if (isUnanswered(first) && (row!.state === 'confirmed' || ringingOverCall.has(row!)))
      ringingOverCall.add(next.dialogs[0]!);
    return next;
  }

  // Most other documents move the only call along, and need none of the weighing below.
  if (isSameLine && first.state === 'confirmed') return reduceTable(previous, document);

  const answeredIds: string[] = [];
  const dialogs = document.dialogs.map((entry) => {
    if (entry.state === 'terminated') report.traits.add(ANNOUNCES_ENDINGS);
    const answered = isUnanswered(entry) ? answeredRowOf(entry, before, document, report) : undefined;
    if (answered) answeredIds.push(entry.id);
    if (!answered || entry.held) return entry;
    const isWhole = isWholeView(document, report);
    if (!isWhole) report.question();
    return withoutRinging(entry, answered, isWhole);
  });
  const next = reduceTable(previous, answeredIds.length > 0 ? { ...document, dialogs } : document);
  for (const call of next.dialogs) if (call.held && answeredIds.includes(call.id)) heldAfterAnswer.add(call);
  return previous && !document.partial && !isSameLine ? withVanished(next, before, document, report) : next;
}
