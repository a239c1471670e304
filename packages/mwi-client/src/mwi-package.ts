import type { EventPackage } from '@sipwatch/ua-core';
import { pruningReducer } from './account-pruner.js';
import { type MailboxState, mergeSources, newCount } from './mailbox-state.js';
import { parseSummary, type SummaryDocument } from './summary.js';

/** The `message-summary` event package (RFC 3842), for `watchList` and `fetchState`. */
export const mwiPackage: EventPackage<MailboxState, SummaryDocument> = {
  name: 'message-summary',
  accept: ['application/simple-message-summary'],
  defaultExpiresSeconds: 3600,
  forks: 'merge',
  empty: mergeSources([]),
  parse: (body) => parseSummary(body.text()),
  reduce: pruningReducer(false),
  isMissedChange: (known, answer) => known.waiting !== answer.waiting || newCount(known) !== newCount(answer),
  merge: (states) => mergeSources(states.flatMap(({ sources }) => sources)),
};

export const ownMailboxPackage: EventPackage<MailboxState, SummaryDocument> = {
  ...mwiPackage,
  reduce: pruningReducer(true),
};
