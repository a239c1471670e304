import type { HookedWatch, UserAgent, Watch, WatchEvents, WatchHooks, WatchOptions } from '@sipwatch/ua-core';
import { accountOf, isEqual, WATCH_OPTIONS, watchWith } from '@sipwatch/ua-core/internal';
import { presencePackage } from './presence-package.js';
import type { PresenceState, Tuple } from './presence-state.js';

/** How the tuples of two states differ, matched by id (RFC 3863 §4.1.2). */
export interface TupleChanges {
  readonly added: readonly Tuple[];
  /** As they are now. */
  readonly changed: readonly Tuple[];
  readonly removed: readonly Tuple[];
}

export interface PresenceWatchEvents extends WatchEvents<PresenceState> {
  /** Follows a `change` in which any tuple differs. */
  tuples: [changes: TupleChanges];
}

/** A watch of a user's presence, with a `tuples` event. */
export type PresenceWatch = Watch<PresenceState, PresenceWatchEvents>;

/** Tuples that share an id are told apart by their order. */
function keyed(tuples: readonly Tuple[]): Map<string, Tuple> {
  const counts = new Map<string, number>();
  return new Map(
    tuples.map((tuple) => {
      const count = counts.get(tuple.id) ?? 0;
      counts.set(tuple.id, count + 1);
      return [`${count} ${tuple.id}`, tuple];
    }),
  );
}

/** Which tuples differ between the two states of a `change` event, such as a list's. */
export function changedTuples(state: PresenceState, previous?: PresenceState): TupleChanges {
  const before = keyed(previous?.tuples ?? []);
  const added: Tuple[] = [];
  const changed: Tuple[] = [];
  for (const [key, tuple] of keyed(state.tuples)) {
    if (!before.has(key)) added.push(tuple);
    else if (!isEqual(before.get(key), tuple)) changed.push(tuple);
    before.delete(key);
  }
  return { added, changed, removed: [...before.values()] };
}

const EVENTS = ['tuples'];

/** Gives a watch its `tuples` event. */
class TupleEvents implements WatchHooks<PresenceState> {
  readonly events = EVENTS;
  readonly #watch: HookedWatch<PresenceState, PresenceWatchEvents>;

  constructor(watch: HookedWatch<PresenceState, PresenceWatchEvents>) {
    this.#watch = watch;
  }

  changed(state: PresenceState, previous: PresenceState | undefined): void {
    if (!this.#watch.hasListeners('tuples')) return;
    const changes = changedTuples(state, previous);
    if (changes.added.length + changes.changed.length + changes.removed.length > 0) this.#watch.emit('tuples', changes);
  }
}

/** Watches the presence of `target` (RFC 3856). Returns at once; throws only for a wrong argument. */
export function watchPresence(ua: UserAgent, target: string, options: WatchOptions = {}): PresenceWatch {
  accountOf(ua).checkOptions('watchPresence', options, WATCH_OPTIONS);
  return watchWith(ua, presencePackage, target, options, (watch) => new TupleEvents(watch));
}
