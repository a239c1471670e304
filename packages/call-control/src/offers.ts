import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  deferred,
  onAbort,
  InviteServerTransaction,
  isBlank,
  parseParameterized,
  type ServerTransaction,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { askToRetry, refuse, withSdp } from './protocol.js';
import { checkSdp, readSdp, SDP_TYPE } from './sdp.js';
import { isTooBrief, MIN_SE_SECONDS } from './session-timer.js';
import type { Session } from './session.js';
import type { Call, OfferHandler } from './types.js';

/** Any other request would time out before a later answer. For a re-INVITE a person may have to decide. */
const OFFER_SECONDS = 25;
const RE_INVITE_SECONDS = 60;

const STATUS_BY_CODE: Partial<Record<SipError['code'], number>> = { LIMIT_EXCEEDED: 413, UNSUPPORTED: 415 };

/** The SDP of an INVITE, UPDATE or PRACK. If the request cannot be taken, refuses it and returns undefined. */
export function screen(account: Account, transaction: ServerTransaction): { sdp: string | undefined } | undefined {
  const { request } = transaction;
  const { headers } = request;
  if (isTooBrief(headers)) return void transaction.respond(422, { headers: [['Min-SE', String(MIN_SE_SECONDS)]] });
  try {
    const sdp = readSdp(request, account.limits);
    const optional = parseParameterized(headers.get('content-disposition') ?? '').params.get('handling') === 'optional';
    if (
      sdp !== undefined ||
      optional ||
      isBlank(request.body) ||
      /^multipart\//i.test(headers.get('content-type') ?? '')
    )
      return { sdp };
    transaction.respond(415, { headers: [['Accept', SDP_TYPE]] });
  } catch (error) {
    const why = toSipError(error, 'MALFORMED', `The body of the ${request.method} is unreadable`);
    const status = STATUS_BY_CODE[why.code] ?? 400;
    // RFC 3261 §8.2.3.
    refuse(account, transaction, status, why, status === 415 ? [['Accept-Encoding', 'gzip, deflate, identity']] : []);
  }
  return undefined;
}

/** Resolves with the handler's answer, or with undefined as soon as that is no longer wanted. */
export async function askHandler(
  handler: OfferHandler,
  call: Call,
  offer: string,
  session: Session,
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
  call.on('end', giveUp);
  try {
    const answer = await Promise.race([dropped.promise, handler(offer, { call, signal: wanted.signal })]);
    return answer === undefined ? undefined : checkSdp(answer, 'Its result');
  } finally {
    stopTimer();
    call.off('end', giveUp);
  }
}

/** Has the application answer the peer's offer, and responds with that or with 488. */
export async function answerOffer(session: Session, transaction: ServerTransaction, offer: string): Promise<void> {
  const { negotiation } = session;
  negotiation.pending = 'theirs';
  const reInvite = transaction === session.theirInvite ? session.theirInvite : undefined;
  if (!reInvite) session.theirUpdate = transaction;
  // RFC 3264 §8: an unchanged offer only refreshes the session.
  const own =
    offer === negotiation.remote ? negotiation.wish!.own : await session.owner.answerOffer(offer, session, reInvite);
  negotiation.pending = session.theirUpdate = undefined;
  if (own === undefined) transaction.respond(488);
  // It may have been cancelled meanwhile.
  if (transaction.answered) {
    if (reInvite) session.theirInvite = undefined;
  } else if (transaction.request.method === 'PRACK') {
    transaction.respond(200, withSdp([], negotiation.answer(offer, own!)));
  } else {
    session.learn(transaction.request, transaction.flow);
    session.accept(transaction, negotiation.answer(offer, own!));
  }
  session.moved();
}

/** Takes a re-INVITE (RFC 3261 §14.2) or an UPDATE (RFC 3311 §5.2). */
export function receiveModification(session: Session, transaction: ServerTransaction): void {
  const { account, negotiation } = session;
  const content = screen(account, transaction);
  if (!content) return;
  const { sdp } = content;
  const isInvite = transaction instanceof InviteServerTransaction;
  if (isInvite || sdp !== undefined) {
    if (negotiation.pending === 'ours' || (isInvite && session.inviting)) return transaction.respond(491);
    if (negotiation.pending || !negotiation.wish) return askToRetry(account, transaction);
    if (isInvite) session.acknowledged();
    if (isInvite && session.theirInvite) return askToRetry(account, transaction);
  }
  if (isInvite) session.theirInvite = transaction;
  if (sdp !== undefined) return void answerOffer(session, transaction, sdp);
  session.learn(transaction.request, transaction.flow);
  session.accept(transaction, isInvite ? negotiation.offer(negotiation.wish!) : undefined);
  session.moved();
}
