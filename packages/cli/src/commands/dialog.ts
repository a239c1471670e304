import { dialogPackage, type DialogState, type WatchedDialog, watchDialogs } from '@sipwatch/dialog-watcher';
import { type SipSubject, watchCommand } from '../watching/sip-watch.js';

const TONES = { idle: 'good', ringing: 'notice', busy: 'alert' } as const;

function describeCall({ direction, state, held, remote }: WatchedDialog): string {
  const { displayName, uri } = remote ?? {};
  const party = displayName && uri ? `${displayName} <${uri}>` : (displayName ?? uri);
  if (!party) return held ? 'a call on hold' : '';
  if (held) return `${party} on hold`;
  if (state === 'confirmed') return `with ${party}`;
  return `${direction === 'initiator' ? 'calling' : 'call from'} ${party}`;
}

export const calls: SipSubject<DialogState> = {
  event: dialogPackage.name,
  eventPackage: dialogPackage,
  describe({ lamp, dialogs }) {
    const details = dialogs.map(describeCall).filter(Boolean).join('; ');
    return { text: details ? `${lamp}: ${details}` : lamp, tone: TONES[lamp] };
  },
  open: (ua, target, options, board) => board.follow(target, watchDialogs(ua, target.uri, options)),
};

export const run = watchCommand(calls);
