import type { EventPackage } from '@sipwatch/ua-core';
import { type DialogInfo, parseDialogInfo } from './dialog-info.js';
import { type DialogState, IDLE } from './dialog-state.js';
import { reducePlausibly } from './plausibility.js';
import { mergeTables } from './table.js';

/** The `dialog` event package (RFC 4235), for `watchList` and `fetchState`. */
export const dialogPackage: EventPackage<DialogState, DialogInfo> = {
  name: 'dialog',
  accept: ['application/dialog-info+xml'],
  defaultExpiresSeconds: 3600,
  forks: 'merge',
  empty: IDLE,
  parse: parseDialogInfo,
  reduce: reducePlausibly,
  merge: mergeTables,
  version: (document) => document,
  isMissedChange: (known, answer) => (known.lamp === 'idle') !== (answer.lamp === 'idle'),
};
