import { presencePackage, type PresenceState, watchPresence } from '@sipwatch/presence-watcher';
import type { Summary } from '../watching/board.js';
import { type SipSubject, watchCommand } from '../watching/sip-watch.js';

export function describePresence(state: Pick<PresenceState, 'basic' | 'activities' | 'note'>): Summary {
  const { basic, activities, note } = state;
  return {
    text: [basic, ...activities].join(', ') + (note ? `: ${note.replace(/\s+/g, ' ')}` : ''),
    word: basic,
    tone: basic !== 'open' ? 'faint' : activities.length > 0 ? 'notice' : 'good',
  };
}

export const people: SipSubject<PresenceState> = {
  event: presencePackage.name,
  eventPackage: presencePackage,
  describe: describePresence,
  open: (ua, target, options, board) => board.follow(target, watchPresence(ua, target.uri, options)),
};

export const run = watchCommand(people);
