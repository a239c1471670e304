export { dialogPackage } from './dialog-package.js';
export type { DialogState, NamedUri, Participant, Pickup, WatchedDialog } from './dialog-state.js';
export { type DialogWatch, type DialogWatchOptions, waitUntilIdle, watchDialogs } from './dialog-watch.js';
export type { CallEnding } from './call-tracker.js';
export { type CallFilter, type DialogScope, scopedDialogPackage } from './scope.js';
