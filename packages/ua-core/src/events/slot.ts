import type { EventPackage } from './event-package.js';
import type { NotifyReport } from './report.js';

/** One notifier's state: a fork's, or that of one instance in a list. */
export interface Slot<State> {
  readonly state: State | undefined;
  /** Of the last document. Undefined when no partial document can be trusted to follow on. */
  readonly version: number | undefined;
}

/** The version of a state that came without a document, and so without a number. */
export const ANY_VERSION = -1;

/** A slot after a document. Undefined if that is partial, and does not follow on what is held. */
export function afterDocument<State, Document>(
  eventPackage: EventPackage<State, Document>,
  slot: Slot<State>,
  document: Document,
  report: NotifyReport<State>,
): Slot<State> | undefined {
  const version = eventPackage.version?.(document);
  // Nothing comes before version 0. Old versions of OpenSIPS call every document partial.
  const isFirst = version?.partial && version.number === 0 && slot.state === undefined && report.isAnswer;
  const previous = isFirst ? eventPackage.empty : slot.state;
  if (version?.partial && !isFirst) {
    // A repeated number loses nothing; Asterisk repeats those of unchanged list members.
    const step = version.number - (slot.version ?? NaN);
    if (slot.state === undefined || !(slot.version === ANY_VERSION || step === 0 || step === 1)) return undefined;
  }
  report.compareVersions(slot.version, version?.number);
  const state = eventPackage.reduce ? eventPackage.reduce(previous, document, report) : (document as unknown as State);
  return { state, version: version?.number };
}

/** A slot after an active notification that has no body, and that we did not ask to go without one. */
export function afterNoBody<State, Document>(
  eventPackage: EventPackage<State, Document>,
  slot: Slot<State>,
): Slot<State> {
  const { state, version } = slot;
  if (eventPackage.keepsStateWithoutBody && state !== undefined) return { state, version };
  return { state: eventPackage.empty, version: ANY_VERSION };
}

/** One state from those of several notifiers, or undefined if there is none. */
export function mergeStates<State, Document>(
  eventPackage: EventPackage<State, Document>,
  sources: readonly { readonly id: string; readonly state: State | undefined }[],
): State | undefined {
  if (sources.length === 1) return sources[0]!.state;
  const known = sources.filter(({ state }) => state !== undefined);
  if (known.length < 2 || !eventPackage.merge) return known[0]?.state;
  return eventPackage.merge(
    known.map(({ state }) => state!),
    known.map(({ id }) => id),
  );
}
