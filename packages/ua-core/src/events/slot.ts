import type { EventPackage } from './event-package.js';

/** One notifier's state: a fork's, or that of one instance in a list. */
export interface Slot<State> {
  state: State | undefined;
  /** Of the last document. Undefined when no partial document can be trusted to follow on. */
  version: number | undefined;
}

/** The version of a state that came without a document, and so without a number. */
export const ANY_VERSION = -1;

/** Applies a document. Returns false, and changes nothing, if it is partial and does not follow on what is held. */
export function applyDocument<State, Document>(
  eventPackage: EventPackage<State, Document>,
  slot: Slot<State>,
  document: Document,
): boolean {
  const version = eventPackage.version?.(document);
  if (version?.partial) {
    // A repeated number loses nothing; Asterisk repeats those of unchanged list members.
    const step = version.number - (slot.version ?? NaN);
    if (slot.state === undefined || !(slot.version === ANY_VERSION || step === 0 || step === 1)) return false;
  }
  slot.state = eventPackage.reduce ? eventPackage.reduce(slot.state, document) : (document as unknown as State);
  slot.version = version?.number;
  return true;
}

/** Applies an active notification that has no body, and that we did not ask to go without one. */
export function applyNoBody<State, Document>(eventPackage: EventPackage<State, Document>, slot: Slot<State>): void {
  if (eventPackage.keepsStateWithoutBody && slot.state !== undefined) return;
  slot.state = eventPackage.empty;
  slot.version = ANY_VERSION;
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
