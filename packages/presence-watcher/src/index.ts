export { askAuthorizer } from './ask-authorizer.js';
export {
  authorizeWatchers,
  type AuthorizeOptions,
  type Authorizer,
  type WatcherDecision,
  type WatcherRequest,
} from './authorize.js';
export type { OwnPresence, OwnTuple, OwnTuples } from './own-presence.js';
export { presencePackage } from './presence-package.js';
export { bestContact } from './presence-state.js';
export type { Device, Extension, Note, Period, Person, PresenceState, Tuple } from './presence-state.js';
export { changedTuples, type PresenceWatch, type TupleChanges, watchPresence } from './presence-watch.js';
export { type PresencePublishOptions, publishPresence } from './publish.js';
export { type RegisteredPresence, registerPresence } from './register.js';
export { servePresence } from './serve-presence.js';
export { type Watcher, watcherInfoPackage, type WatcherInfoState } from './watcher-info.js';
export { type WatcherInfoOptions, type WatcherInfoWatch, watchWatchers } from './watchers-watch.js';
