export { type MailboxOptions, type MailboxWatch, watchMailbox } from './mailbox-watch.js';
export { type MailboxState, mwiPackage } from './mwi-package.js';
export type { MailboxSummary, MessageCounts, NewMessage } from './summary.js';
