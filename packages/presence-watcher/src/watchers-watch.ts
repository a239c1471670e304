import type { HookedWatch, UserAgent, Watch, WatchEvents, WatchHooks, WatchOptions } from '@sipwatch/ua-core';
import { accountOf, excerpt, invalid, isToken, WATCH_OPTIONS, watchWith } from '@sipwatch/ua-core/internal';
import { type Watcher, type WatcherInfo, watcherInfoPackage, type WatcherInfoState } from './watcher-info.js';

/** The options of any watch, and whose watchers to watch. */
export interface WatcherInfoOptions extends WatchOptions {
  /** The event package that the watchers subscribe to. Default `presence`. */
  event?: string | undefined;
}

/** Each follows the `change` that it is part of. */
export interface WatcherInfoEvents extends WatchEvents<WatcherInfoState> {
  /** A watcher has appeared, or its status differs. */
  watcher: [watcher: Watcher, previous?: Watcher];
  /** A watcher has left the state. Its `event` says why, if the server did. */
  ended: [watcher: Watcher];
}

/** A watch of who is watching, with events for each watcher. */
export type WatcherInfoWatch = Watch<WatcherInfoState, WatcherInfoEvents>;

/** The URI takes part since two notifiers may use one id. */
function keyOf({ resource, id, uri }: Watcher): string {
  return `${resource} ${id} ${uri}`;
}

function keyed(watchers: readonly Watcher[] = []): Map<string, Watcher> {
  return new Map(watchers.map((watcher) => [keyOf(watcher), watcher]));
}

/** Gives a watch its `watcher` and `ended` events. */
function watcherEvents(
  watch: HookedWatch<WatcherInfoState, WatcherInfoEvents>,
): WatchHooks<WatcherInfoState, WatcherInfo> {
  /** The reports that ended watchers of the state, until that is announced. */
  const endings = new Map<string, Watcher>();
  return {
    events: ['watcher', 'ended'],
    documentApplied({ watchers }) {
      const ended = watchers.filter(({ status }) => status === 'terminated');
      if (ended.length === 0 || !watch.hasListeners('ended')) return;
      const live = keyed(watch.state?.watchers);
      for (const [key, watcher] of keyed(ended)) if (live.has(key)) endings.set(key, watcher);
    },
    changed(state, previous) {
      if (!watch.hasListeners('watcher') && !watch.hasListeners('ended')) return;
      const [before, after] = [keyed(previous?.watchers), keyed(state.watchers)];
      for (const [key, { event, ...watcher }] of before)
        if (!after.has(key)) watch.emit('ended', endings.get(key) ?? { ...watcher, status: 'terminated' });
      endings.clear();
      for (const [key, watcher] of after) {
        const earlier = before.get(key);
        if (!earlier) watch.emit('watcher', watcher);
        else if (earlier.status !== watcher.status) watch.emit('watcher', watcher, earlier);
      }
    },
  };
}

/** Watches who watches `target` (RFC 3857). Default: the account itself. */
export function watchWatchers(ua: UserAgent, target?: string, options: WatcherInfoOptions = {}): WatcherInfoWatch {
  const account = accountOf(ua);
  account.checkOptions('watchWatchers', options, { ...WATCH_OPTIONS, event: 'string' });
  const { event = 'presence' } = options;
  if (typeof event !== 'string' || !isToken(event))
    throw invalid(`${excerpt(event)} is not the name of an event package.`);
  const eventPackage = { ...watcherInfoPackage, name: `${event}.winfo` };
  return watchWith(ua, eventPackage, target ?? account.uri, options, watcherEvents);
}
