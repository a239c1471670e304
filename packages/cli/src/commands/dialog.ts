import { dialogPackage, type DialogState, type WatchedDialog, watchDialogs } from '@sipwatch/dialog-watcher';
import type { Summary } from '../watching/board.js';
import { type PartyForms, partyForms } from '../watching/party.js';
import { type SipSubject, watchCommand } from '../watching/sip-watch.js';

const LOOKS = {
  ringing: { tone: 'notice', rank: 1 },
  busy: { tone: 'alert', rank: 2 },
  idle: { tone: 'good' },
} as const;

function describeCall({ direction, state, held }: WatchedDialog, party: string | undefined): string {
  if (!party) return held ? 'a call on hold' : '';
  if (held) return `${party} on hold`;
  if (state === 'confirmed') return `with ${party}`;
  return `${direction === 'initiator' ? 'calling' : 'call from'} ${party}`;
}

function describeCalls({ lamp, dialogs }: DialogState): Summary {
  const line = (parts: readonly (string | undefined)[]): string =>
    parts.some(Boolean) ? `${lamp}: ${parts.filter(Boolean).join('; ')}` : lamp;
  const described = (some: readonly WatchedDialog[], form: keyof PartyForms): string =>
    line(some.map((dialog) => describeCall(dialog, partyForms(dialog.remote)[form])));
  // With room for one call, it is the one that waits for an answer.
  const waiting = dialogs.find(({ state, direction }) => state !== 'confirmed' && direction !== 'initiator');
  const first = waiting ? [waiting] : dialogs.slice(0, 1);
  const { short, number } = partyForms(first[0]?.remote);
  return {
    text: described(dialogs, 'whole'),
    shorter: [
      described(dialogs, 'short'),
      described(first, 'short'),
      line([short]),
      described(first, 'number'),
      line([number]),
      lamp,
    ],
    word: lamp,
    ...LOOKS[lamp],
  };
}

export const calls: SipSubject<DialogState> = {
  event: dialogPackage.name,
  eventPackage: dialogPackage,
  describe: describeCalls,
  open: (ua, target, options, board) => board.follow(target, watchDialogs(ua, target.uri, options)),
};

export const run = watchCommand(calls);
