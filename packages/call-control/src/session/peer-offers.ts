import type { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  InviteServerTransaction,
  isBlank,
  parseParameterized,
  type ServerTransaction,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { askToRetry, withSdp } from '../protocol.js';
import { SDP_TYPE, sdpOf } from '../sdp/description.js';
import { isTooBrief, MIN_SE_SECONDS } from './session-timer.js';
import type { InviteSession } from './invite-session.js';

const STATUS_BY_CODE: Partial<Record<SipError['code'], number>> = { LIMIT_EXCEEDED: 413, UNSUPPORTED: 415 };

/** The SDP of an INVITE, UPDATE or PRACK. If the request cannot be taken, refuses it and returns undefined. */
export function readRequestSdp(
  account: Account,
  transaction: ServerTransaction,
): { sdp: string | undefined } | undefined {
  const { request } = transaction;
  const { headers } = request;
  if (isTooBrief(headers)) {
    transaction.respond(422, { headers: [['Min-SE', String(MIN_SE_SECONDS)]] });
    return undefined;
  }
  try {
    const sdp = sdpOf(request, account.limits);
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
    account.refuse(transaction, status, why, status === 415 ? [['Accept-Encoding', 'gzip, deflate, identity']] : []);
  }
  return undefined;
}

/** Has the media session answer the peer's offer, and responds with that or with 488. */
export async function respondToOffer(
  session: InviteSession,
  transaction: ServerTransaction,
  offer: string,
): Promise<void> {
  const { offerAnswer } = session;
  // RFC 3264 §8: an unchanged offer only refreshes the session.
  const isUnchanged = offer === offerAnswer.remote;
  const reInvite = transaction instanceof InviteServerTransaction ? transaction : undefined;
  offerAnswer.takeOffer(offer);
  session.beginPeerRequest(transaction);
  const own = isUnchanged ? offerAnswer.agreed!.own : await session.owner.answerOffer(offer, session, reInvite);
  if (own === undefined) transaction.respond(488);
  // It may also have been cancelled meanwhile.
  if (transaction.answered) {
    offerAnswer.rollBack();
  } else if (transaction.request.method === 'PRACK') {
    transaction.respond(200, withSdp([], offerAnswer.answer(offer, own!)));
  } else {
    session.learn(transaction.request, transaction.flow);
    session.accept(transaction, offerAnswer.answer(offer, own!));
  }
  session.endPeerRequest(transaction);
}

/** Takes a re-INVITE (RFC 3261 §14.2) or an UPDATE (RFC 3311 §5.2). */
export function receiveModification(session: InviteSession, transaction: ServerTransaction): void {
  const { account, offerAnswer } = session;
  const content = readRequestSdp(account, transaction);
  if (!content) return;
  const { sdp } = content;
  const isInvite = transaction instanceof InviteServerTransaction;
  if (isInvite || sdp !== undefined) {
    if (offerAnswer.state === 'local-offer' || (isInvite && session.isInviting)) return transaction.respond(491);
    if (offerAnswer.state !== 'stable') return askToRetry(account, transaction);
    if (isInvite) session.acknowledged();
    if (isInvite && session.peerInvite) return askToRetry(account, transaction);
  }
  if (sdp !== undefined) {
    void respondToOffer(session, transaction, sdp);
    return;
  }
  if (isInvite) session.beginPeerRequest(transaction);
  session.learn(transaction.request, transaction.flow);
  session.accept(transaction, isInvite ? session.offerAgain() : undefined);
  session.endPeerRequest(transaction);
}
