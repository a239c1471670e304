import type { UserAgent, Watch, WatchOptions } from '@sipwatch/ua-core';
import {
  accountOf,
  excerpt,
  invalid,
  isToken,
  type WatchEvents,
  WatchHandle,
  WATCH_OPTIONS,
} from '@sipwatch/ua-core/internal';
import { type Watcher, type WatcherInfo, watcherInfoPackage, type WatcherInfoState } from './watcher-info.js';

/** The options of any watch, and whose watchers to watch. */
export interface WatcherInfoOptions extends WatchOptions {
  /** The event package that the watchers subscribe to. Default `presence`. */
  event?: string;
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

class WatcherInfoHandle extends WatchHandle<WatcherInfoState, WatcherInfo, WatcherInfoEvents> {
  /** The reports that ended watchers of the state, until that is announced. */
  readonly #endings = new Map<string, Watcher>();

  applied({ watchers }: WatcherInfo): void {
    const ended = watchers.filter(({ status }) => status === 'terminated');
    if (ended.length === 0 || !this.hasListeners('ended')) return;
    const live = keyed(this.state?.watchers);
    for (const [key, watcher] of keyed(ended)) if (live.has(key)) this.#endings.set(key, watcher);
  }

  protected override announced(state: WatcherInfoState, previous: WatcherInfoState | undefined): void {
    if (!this.hasListeners('watcher') && !this.hasListeners('ended')) return;
    const [before, after] = [keyed(previous?.watchers), keyed(state.watchers)];
    for (const [key, { event, ...watcher }] of before)
      if (!after.has(key)) this.emit('ended', this.#endings.get(key) ?? { ...watcher, status: 'terminated' });
    this.#endings.clear();
    for (const [key, watcher] of after) {
      const earlier = before.get(key);
      if (!earlier) this.emit('watcher', watcher);
      else if (earlier.status !== watcher.status) this.emit('watcher', watcher, earlier);
    }
  }

  protected override knownEvents(): readonly (keyof WatcherInfoEvents)[] {
    return [...super.knownEvents(), 'watcher', 'ended'];
  }
}

/** Watches who watches `target` (RFC 3857). Default: the account itself. */
export function watchWatchers(ua: UserAgent, target?: string, options: WatcherInfoOptions = {}): WatcherInfoWatch {
  const account = accountOf(ua);
  account.checkOptions('watchWatchers', options, { ...WATCH_OPTIONS, event: 'string' });
  const { event = 'presence' } = options;
  if (typeof event !== 'string' || !isToken(event))
    throw invalid(`${excerpt(event)} is not the name of an event package.`);
  const eventPackage = { ...watcherInfoPackage, name: `${event}.winfo` };
  return new WatcherInfoHandle(account, eventPackage, account.readTarget(target ?? account.uri), options);
}
