import { SipError } from '@sipwatch/ua-core';
import { deferred, type InviteServerTransaction, onAbort, ownListener } from '@sipwatch/ua-core/internal';
import { checkSdp } from '../sdp/description.js';
import type { InviteSession } from '../session/invite-session.js';
import type { Call } from '../types.js';

/** Any other request would time out before a later answer. For a re-INVITE a person may have to decide. */
const OFFER_SECONDS = 25;
const RE_INVITE_SECONDS = 60;

/** Resolves with the media session's answer, or with undefined as soon as that is no longer wanted. */
export async function askMedia(
  call: Call,
  session: InviteSession,
  offer: string,
  reInvite: InviteServerTransaction | undefined,
): Promise<string | undefined> {
  const wanted = new AbortController();
  const giveUp = (): void => wanted.abort();
  const dropped = deferred<undefined>();
  onAbort(wanted.signal, () => dropped.resolve(undefined));
  const seconds = reInvite ? RE_INVITE_SECONDS : OFFER_SECONDS;
  const stopTimer = session.account.scheduler.after(1000 * seconds, () => {
    dropped.reject(new SipError('TIMEOUT', `It took over ${seconds} s.`));
    giveUp();
  });
  if (reInvite) reInvite.onCancel = giveUp;
  call.on('end', ownListener(giveUp));
  try {
    const context = { call, current: session.offerAnswer.agreed?.own, signal: wanted.signal };
    const answer = await Promise.race([dropped.promise, session.owner.media.answer(offer, context)]);
    return answer === undefined ? undefined : checkSdp(answer, 'Its result');
  } finally {
    stopTimer();
    call.off('end', giveUp);
  }
}
