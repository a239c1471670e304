import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  ANONYMOUS,
  compact,
  Dialog,
  type HeaderList,
  parseAddress,
  parseUri,
  type ServerTransaction,
  toIncomingRequest,
} from '@sipwatch/ua-core/internal';
import { ReferDecision } from './refer-decision.js';
import { readReferTo } from './refer-to.js';
import { refusesSubscription } from './refer-event.js';
import { reportProgress } from './refer-progress.js';
import type { InviteSession } from '../session/invite-session.js';
import type { Call, PlaceCallOptions, TransferRequest } from '../types.js';

/** The peer chooses the target, so the new call must not show what the old one hid. */
function continuing({ dialog, owner }: InviteSession, options: PlaceCallOptions): PlaceCallOptions {
  const { addresses, assert, privacy, hidden } = owner.identity;
  const isNamed = options?.from !== undefined || options?.anonymous !== undefined;
  const sender = dialog.localAddress === ANONYMOUS ? { anonymous: true } : { from: dialog.localAddress };
  return {
    // The To of a call that we took is the caller's word, and need not be our address.
    ...(owner.direction === 'outgoing' && !isNamed && sender),
    identity: addresses,
    assertIdentity: assert,
    privacy: privacy as PlaceCallOptions['privacy'],
    hideNumber: hidden !== undefined,
    ...compact(options ?? {}),
  };
}

/**
 * A REFER as a question to the application. One that makes no sense is refused, and gives undefined. `session` is
 * that of the call which it is about, if any.
 */
export function receiveRefer(
  host: { account: Account; place(target: string, options: PlaceCallOptions, extra: HeaderList): Call },
  refer: ServerTransaction,
  session: InviteSession | undefined,
): TransferRequest | undefined {
  const { account } = host;
  const { request } = refer;
  const asked = readReferTo(request.headers.list('refer-to'));
  if (asked instanceof SipError) {
    account.refuse(refer, asked.status!, asked);
    return undefined;
  }
  const { target, replaces } = asked;
  const referrer = parseAddress(request.headers.get('referred-by') ?? '')?.uri;
  const extra: HeaderList = [
    ...(replaces ? [['Replaces', replaces] as const, ['Require', 'replaces'] as const] : []),
    ...(referrer && parseUri(referrer) ? [['Referred-By', `<${referrer}>`] as const] : []),
  ];
  const decision = new ReferDecision(account, refer);

  return {
    target,
    attended: replaces !== undefined,
    request: toIncomingRequest(account, refer),
    accept(options) {
      decision.assertOpen();
      const call = host.place(target, session ? continuing(session, options) : options, extra);
      const dialog = session && request.toTag ? session.dialog : Dialog.answering(refer, account.hop.link);
      const isSilent = refusesSubscription(request.headers);
      decision.accept(dialog, isSilent);
      if (!isSilent) reportProgress(account, session?.owner.identity ?? account.identity, dialog, request.cseq, call);
      return call;
    },
    reject: (status) => decision.reject(status),
  };
}
