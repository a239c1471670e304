export { type MailboxOptions, type MailboxWatch, watchMailbox } from './mailbox-watch.js';
export type { MailboxState } from './mailbox-state.js';
export { mwiPackage } from './mwi-package.js';
export { serveMailbox, type ServeMailboxOptions } from './serve-mailbox.js';
export type { OwnMailbox } from './summary-writer.js';
export type { MailboxSummary, MessageCounts, NewMessage } from './summary.js';
