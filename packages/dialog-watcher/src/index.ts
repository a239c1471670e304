export { dialogPackage } from './dialog-package.js';
export type { DialogState, Participant, Pickup, WatchedDialog } from './dialog-state.js';
export { type DialogWatch, type DialogOptions, waitUntilIdle, watchDialogs } from './dialog-watch.js';
export type { CallEnding } from './call-tracker.js';
export { type CallFilter, type DialogScope, scopedDialogPackage } from './scope.js';
export { type DialogGrant, type DialogNotifier, serveDialogs } from './serve-dialogs.js';
