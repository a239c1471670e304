import type { EventPackage } from '../events/event-package.js';
import { Fetch, type FetchOptions } from '../events/subscriber/fetch.js';
import { ListHandle } from '../events/list/list-handle.js';
import type { ListOptions, ListWatch, MembersOptions } from '../events/list/list-types.js';
import {
  plainContent,
  type Publication,
  PublicationHandle,
  type PublishOptions,
} from '../events/publish/publication.js';
import { registrationPackage, type RegistrationState } from '../events/reg/reg-package.js';
import { registrationHooks, type RegistrationWatchEvents } from '../events/reg/reg-watch.js';
import type { HooksFactory } from '../events/watch/hooks.js';
import type { EventsOfState } from '../events/watch/state-watch.js';
import { WatchHandle } from '../events/watch/watch-handle.js';
import type { Watch, WatchEvents, WatchOptions } from '../events/watch/watch-types.js';
import { FETCH_OPTIONS, PUBLISH_OPTIONS, WATCH_OPTIONS } from './option-types.js';
import { accountOf, type UserAgent } from './user-agent.js';

/**
 * Watches `target` with any event package. Returns at once; throws only for a wrong argument. `hooks` can give the
 * watch events of its own, or a second source of state.
 */
export function watch<State, Document, Events extends EventsOfState<State, Events> = WatchEvents<State>>(
  ua: UserAgent,
  eventPackage: EventPackage<State, Document>,
  target: string,
  options: WatchOptions & { hooks?: HooksFactory<State, Document, Events> | undefined } = {},
): Watch<State, Events> {
  accountOf(ua).checkOptions('watch', options, { ...WATCH_OPTIONS, hooks: 'function' });
  return watchWith(ua, eventPackage, target, options, typeof options.hooks === 'function' ? options.hooks : undefined);
}

/** `watch`, for a package's function that has checked the options under its own name. */
export function watchWith<State, Document, Events extends EventsOfState<State, Events>>(
  ua: UserAgent,
  eventPackage: EventPackage<State, Document>,
  target: string,
  options: WatchOptions,
  hooks: HooksFactory<State, Document, Events> | undefined,
): Watch<State, Events> {
  const account = accountOf(ua);
  // An application's hooks get the watch alone, and not a snapshot's `memo`.
  const createHooks: typeof hooks = hooks && ((hooked) => hooks(hooked));
  return new WatchHandle(account, eventPackage, account.readTarget(target), options, createHooks);
}

/** Asks once for the state of `target`, and leaves no subscription behind. */
export async function fetchState<State, Document>(
  ua: UserAgent,
  eventPackage: EventPackage<State, Document>,
  target: string,
  options: FetchOptions = {},
): Promise<State> {
  const account = accountOf(ua);
  account.checkOptions('fetchState', options, FETCH_OPTIONS);
  const fetch = new Fetch(account, eventPackage, account.readTarget(target), options);
  const state = await fetch.result;
  if (typeof options.onSnapshot === 'function') options.onSnapshot(fetch.snapshotOf(state));
  return state;
}

/** Watches many targets through one subscription where the server can, and one by one where it cannot. */
export function watchList<State, Document>(
  ua: UserAgent,
  eventPackage: EventPackage<State, Document>,
  options: ListOptions | MembersOptions,
): ListWatch<State> {
  accountOf(ua).checkOptions<Partial<ListOptions>>('watchList', options, {
    ...WATCH_OPTIONS,
    uri: 'string',
    members: 'object',
  });
  return new ListHandle(accountOf(ua), eventPackage as EventPackage<State, unknown>, options);
}

/** Publishes state (RFC 3903). Resolves once the server holds it, and rejects with the cause if it will not. */
export async function publish(ua: UserAgent, options: PublishOptions): Promise<Publication> {
  accountOf(ua).checkOptions('publish', options, PUBLISH_OPTIONS);
  return new PublicationHandle(accountOf(ua), options, plainContent(options.contentType)).open(
    options.body,
    options.signal,
  );
}

/** A watch of who is registered, with an `ended` event for each contact that goes. */
export type RegistrationWatch = Watch<RegistrationState, RegistrationWatchEvents>;

/** Watches which devices are registered for `target` (RFC 3680). Default: the account itself. */
export function watchRegistrations(ua: UserAgent, target?: string, options: WatchOptions = {}): RegistrationWatch {
  const account = accountOf(ua);
  account.checkOptions('watchRegistrations', options, WATCH_OPTIONS);
  return watchWith(ua, registrationPackage, target ?? account.uri, options, registrationHooks);
}
