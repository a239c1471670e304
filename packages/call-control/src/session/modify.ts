import {
  aborted,
  onAbort,
  type Exchange,
  type Flow,
  type HeaderList,
  type Identity,
  parseSeconds,
  randomFraction,
  type ResponseMessage,
  TRANSACTION_MS,
} from '@sipwatch/ua-core/internal';
import { sendInvite } from './invite.js';
import type { LocalDescription } from './offer-answer.js';
import { Provisionals } from './prack.js';
import { allowHeader, SUPPORTED, withSdp } from '../protocol.js';
import { sdpOrNone } from '../sdp/description.js';
import type { InviteSession } from './invite-session.js';

/** With nothing set, it only refreshes the session. */
export interface Modification {
  /** Called before each try, since the peer may have changed the session meanwhile. */
  readonly describe?: () => Partial<LocalDescription> | Promise<Partial<LocalDescription>>;
  readonly method?: 'INVITE' | 'UPDATE';
  readonly identity?: Identity;
  readonly headers?: HeaderList;
  readonly signal?: AbortSignal;
  /** Statuses that would end the call, and this time do not. */
  readonly survives?: readonly number[];
}

const MAX_TRIES = 6;
const MAX_RETRY_AFTER_SECONDS = 10;

/** RFC 3261 §14.1 and RFC 3311 §5.1: one offer at a time, and one INVITE in either direction. */
function mayStart(session: InviteSession, { method, describe }: Modification): boolean {
  const { offerAnswer } = session;
  if (session.state !== 'early') return !offerAnswer.isPending && !session.isInviting && !session.peerInvite;
  // Sooner, an UPDATE could overtake the response that makes the dialog, or get its PRACK refused as out of order.
  return method === 'UPDATE' && !session.hasOpenPracks && (!describe || offerAnswer.state === 'stable');
}

async function attempt(session: InviteSession, method: 'INVITE' | 'UPDATE', change: Modification): Promise<Exchange> {
  const { account, offerAnswer, timer } = session;
  const offers = method === 'INVITE' || change.describe !== undefined;
  if (offers) offerAnswer.reserveOffer();
  const description = await change.describe?.();
  session.assertLive();
  const timed = session.isAnswered;
  const headers = [allowHeader(account), ...(timed ? timer.requestHeaders() : []), ...(change.headers ?? [])];
  const options = {
    ...withSdp(headers, offers ? session.offerAgain(description) : undefined),
    contact: true,
    identity: change.identity ?? session.owner.identity,
  };
  /** The answer, if it came in a reliable provisional response. */
  let early: string | undefined;
  const take = (response: ResponseMessage, flow: Flow): void => {
    session.learn(response, flow);
    if (session.isTerminated) return;
    if (offers) session.takeAnswer(early ?? sdpOrNone(response, account.limits) ?? offerAnswer.remote!);
    if (timed) timer.accepted(response.headers);
  };

  if (method === 'UPDATE') {
    const exchange = await session.endingCallIfGone(method, session.send(method, options), change.survives);
    if (exchange.response.status < 300) take(exchange.response, exchange.flow);
    return exchange;
  }
  // After a provisional response an INVITE would wait for ever, and block every later change.
  const patience = new AbortController();
  const stop = account.scheduler.after(2 * TRANSACTION_MS, () => patience.abort());
  const stopListening = onAbort(change.signal, () => patience.abort());
  const provisionals = new Provisionals();
  session.beginReInvite();
  try {
    const sending = sendInvite(account, session.dialog, {
      ...options,
      supported: SUPPORTED,
      signal: patience.signal,
      onProvisional: (response) => {
        if (provisionals.classify(response) !== 'reliable') return;
        early ??= sdpOrNone(response, account.limits);
        session.prack(response);
      },
      onAccepted: (response, flow, credentials) => {
        take(response, flow);
        return session.ack(response.cseq, credentials);
      },
    });
    return await session.endingCallIfGone(method, sending, change.survives);
  } finally {
    stop();
    stopListening();
    session.endInvite();
  }
}

/** How long to wait before trying again, or undefined to give up. */
function retryDelayMs(session: InviteSession, { status, headers }: ResponseMessage): number | undefined {
  if (status === 422) return session.timer.interval.raise(headers) ? 0 : undefined;
  if (status === 491) {
    // RFC 3261 §14.1: whoever chose the Call-ID waits longer, so that the two do not meet again.
    const fraction = randomFraction(session.account.runtime);
    return 10 * Math.round(session.owner.direction === 'outgoing' ? 210 + 190 * fraction : 200 * fraction);
  }
  const seconds = status === 500 ? parseSeconds(headers.get('retry-after')) : undefined;
  return seconds !== undefined && seconds <= MAX_RETRY_AFTER_SECONDS ? 1000 * seconds : undefined;
}

/** Waits for `delayMs`, or until the session ends. */
export async function pause(session: InviteSession, delayMs: number): Promise<void> {
  const { scheduler } = session.account;
  const until = scheduler.now() + delayMs;
  while (!session.isTerminated && scheduler.now() < until)
    await scheduler.within(until - scheduler.now(), session.nextChange());
}

/** Sends a re-INVITE or an UPDATE as soon as the dialog allows, and tries again after glare. */
export function modify(session: InviteSession, change: Modification): Promise<void> {
  return session.requests.run(async () => {
    for (let tries = 1; ; tries++) {
      while (!session.isTerminated && !mayStart(session, change)) await session.nextChange();
      session.assertLive();
      if (change.signal?.aborted) throw aborted(change.signal);
      const method = change.method ?? (!change.describe && session.allowsUpdate ? 'UPDATE' : 'INVITE');
      const offers = method === 'INVITE' || change.describe !== undefined;
      let exchange: Exchange;
      try {
        exchange = await attempt(session, method, change);
      } finally {
        if (offers && session.offerAnswer.state === 'local-offer') session.offerAnswer.rollBack();
        session.stateChanged();
      }
      const { response } = exchange;
      // A BYE may have crossed the 200.
      if (response.status < 300) return session.assertLive();
      if (change.signal?.aborted) throw aborted(change.signal);
      const lacksUpdate = method === 'UPDATE' && !change.method && [405, 501].includes(response.status);
      if (lacksUpdate) session.updateRefused();
      const delayMs = lacksUpdate ? 0 : retryDelayMs(session, response);
      if (delayMs === undefined || tries >= MAX_TRIES) throw session.refusal(method, exchange);
      await pause(session, delayMs);
    }
  });
}
