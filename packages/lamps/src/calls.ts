// What an extension's calls mean for its lamp.

import type { DialogState, WatchedDialog } from '@sipwatch/dialog-watcher';
import { compact } from '@sipwatch/ua-core/internal';
import type { Lamp } from './types.js';

export interface CallActivity {
  readonly state: 'ringing' | 'busy' | 'held';
  readonly party: Lamp['party'];
}

function partyOf(call: WatchedDialog | undefined): Lamp['party'] {
  const { uri, displayName } = call?.remote ?? {};
  return uri || displayName ? compact({ uri, displayName }) : undefined;
}

/** Undefined if there is no call. Of several, the one that gives the state names the party. */
export function callActivityOf({ lamp, dialogs }: DialogState): CallActivity | undefined {
  if (lamp === 'idle') return undefined;
  const live = dialogs.filter(({ held }) => !held);
  if (lamp === 'ringing') {
    const incoming = live.find(({ state, direction }) => state !== 'confirmed' && direction !== 'initiator');
    return { state: 'ringing', party: partyOf(incoming) };
  }
  if (live.length === 0) return { state: 'held', party: partyOf(dialogs[0]) };
  return { state: 'busy', party: partyOf(live.find(({ state }) => state === 'confirmed') ?? live[0]) };
}
