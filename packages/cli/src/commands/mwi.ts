import { type MailboxState, type MessageCounts, mwiPackage, type NewMessage, watchMailbox } from '@sipwatch/mwi-client';
import { accountOf, userKey } from '@sipwatch/ua-core/internal';
import { TAKES_PUSHES } from '../other-device.js';
import { type SipSubject, watchCommand } from '../watching/sip-watch.js';

/** A server that pushes does so right behind its answer to REGISTER. */
export const PUSH_MS = 2000;
/** These refuse subscriptions as such, and say nothing of the mailbox. Asterisk sends 500 for one that it pushes. */
const NO_SUBSCRIPTIONS = [405, 489, 500, 501];

function describeCounts([name, counts]: [string, MessageCounts]): string {
  const urgent = (count: number): string => (count > 0 ? ` (${count} urgent)` : '');
  const kind = name.replace(/-message$/, '');
  return `${kind} ${counts.new} new${urgent(counts.urgentNew)}, ${counts.old} old${urgent(counts.urgentOld)}`;
}

function describeMessage({ headers: { from, subject } }: NewMessage): string {
  return `new message${from ? ` from ${from}` : ''}${subject ? `: ${subject}` : ''}`;
}

export const mailboxes: SipSubject<MailboxState> = {
  event: mwiPackage.name,
  eventPackage: mwiPackage,
  describe({ waiting, summaries }) {
    const counts = Object.entries(summaries).map(describeCounts).join('; ');
    const text = `${waiting ? 'messages waiting' : 'no messages waiting'}${counts && `: ${counts}`}`;
    const fresh = Object.values(summaries).reduce((sum, each) => sum + each.new, 0);
    if (!waiting) return { text, shorter: ['no messages waiting', 'none new'], word: 'with none new' };
    const shorter = fresh > 0 ? [`messages waiting: ${fresh} new`, `${fresh} new`] : ['messages waiting', 'waiting'];
    return { text, shorter, word: 'with messages waiting', rank: 1, tone: 'notice' };
  },
  open(ua, target, options, board) {
    const watch = watchMailbox(ua, target.uri, options);
    const row = board.follow(target, watch);
    watch.on('message', (message) =>
      board.display?.happened(row, { record: { type: 'message', message }, text: describeMessage(message) }),
    );
  },
  caution(ua, targets) {
    const isOwn = targets.some(({ uri }) => userKey(uri) === userKey(ua.uri));
    return isOwn && ua.status === 'unregistered' ? TAKES_PUSHES : undefined;
  },
  patience: (ua) => (refusal, target) => {
    if (!accountOf(ua).isReachable) return 0;
    if (NO_SUBSCRIPTIONS.includes(refusal.status!)) return Infinity;
    return userKey(target) === userKey(ua.uri) ? PUSH_MS : 0;
  },
};

export const run = watchCommand(mailboxes);
