import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  ANONYMOUS,
  compact,
  Dialog,
  type HeaderList,
  type Identity,
  ignore,
  parseAddress,
  parseSeconds,
  parseUri,
  reasonPhrase,
  sendRequest,
  type ServerTransaction,
  toIncomingRequest,
  useDialog,
} from '@sipwatch/ua-core/internal';
import { dialogHeaders } from '../dialog-headers.js';
import { RING_SECONDS } from '../protocol.js';
import { ReferDecision } from './refer-decision.js';
import { readReferTo } from './refer-to.js';
import { isReferEvent, refusesSubscription, SIPFRAG, writeSipfrag } from './refer-event.js';
import type { InviteSession } from '../session/invite-session.js';
import type { Call, CallEnd, CallProgress, PlaceCallOptions, TransferRequest } from '../types.js';

/** Longer than the new call rings by default, so that the peer need not refresh. */
const SUBSCRIPTION_SECONDS = RING_SECONDS + 60;

function progressOf(status: number): CallProgress {
  return { status, reason: reasonPhrase(status) };
}

/** RFC 3261 §8.1.3.1 has statuses for failures that no response reported. */
function failureOf({ cause }: CallEnd): CallProgress {
  const status = cause?.status ?? (!cause || cause.code === 'ABORTED' ? 487 : cause.code === 'TIMEOUT' ? 408 : 503);
  return progressOf(status);
}

/** Tells the sender of a REFER how the new call is doing (RFC 3515 §2.4.4), one NOTIFY at a time. */
class ReferNotifier {
  readonly #identity: Identity;
  readonly #account: Account;
  readonly #dialog: Dialog;
  readonly #id: number;
  readonly #cleanUps: (() => void)[];
  #progress = progressOf(100);
  #expiresAt = 0;
  #stopTimer = ignore;
  #sending: Promise<void> | undefined;
  #due = false;
  #over = false;

  constructor(account: Account, identity: Identity, dialog: Dialog, id: number, call: Call) {
    this.#identity = identity;
    this.#account = account;
    this.#dialog = dialog;
    this.#id = id;
    this.#cleanUps = [
      useDialog(account, dialog, {
        usageKind: 'subscription',
        matches: (request) => isReferEvent(request, 'SUBSCRIBE', (asked) => asked === id),
        takesOvertaken: () => false,
        receive: (transaction) => this.#receive(transaction),
      }),
      // The call closes with the account too, and that sends the last NOTIFY.
      account.own({ close: () => call.ended().then(() => this.#sending) }),
    ];
    call.on('progress', ({ status, reason }) => this.#report({ status, reason }));
    call.on('status', (status) => status === 'active' && this.#report(progressOf(200)));
    call.on('end', (end) => this.#report(failureOf(end)));
    this.#extend(SUBSCRIPTION_SECONDS);
  }

  #report(progress: CallProgress): void {
    if (this.#progress.status >= 200 || this.#progress.status === progress.status) return;
    this.#progress = progress;
    this.#notify();
  }

  #extend(seconds: number): void {
    const { scheduler } = this.#account;
    this.#expiresAt = scheduler.now() + 1000 * seconds;
    this.#stopTimer();
    if (seconds > 0) this.#stopTimer = scheduler.after(1000 * seconds, () => this.#notify());
    this.#notify();
  }

  #receive(transaction: ServerTransaction): void {
    const { request } = transaction;
    const seconds = Math.min(parseSeconds(request.headers.get('expires')) ?? Infinity, SUBSCRIPTION_SECONDS);
    this.#dialog.retarget(request);
    const headers = dialogHeaders(this.#account, this.#dialog, transaction);
    transaction.respond(200, { headers: [...headers, ['Expires', String(seconds)]] });
    this.#extend(seconds);
  }

  #notify(): void {
    if (this.#over) return;
    this.#due = true;
    this.#sending ??= this.#drain();
  }

  async #drain(): Promise<void> {
    while (this.#due && !this.#over) {
      this.#due = false;
      const seconds = Math.ceil((this.#expiresAt - this.#account.scheduler.now()) / 1000);
      const reason = this.#progress.status >= 200 ? 'noresource' : seconds <= 0 ? 'timeout' : undefined;
      const headers: HeaderList = [
        ['Event', `refer;id=${this.#id}`],
        ['Subscription-State', reason ? `terminated;reason=${reason}` : `active;expires=${seconds}`],
        ['Content-Type', SIPFRAG],
      ];
      const options = {
        headers,
        body: writeSipfrag(this.#progress),
        contact: true,
        identity: this.#identity,
      };
      const sent = await sendRequest(this.#account, this.#dialog, 'NOTIFY', options).catch(() => undefined);
      // The new call goes on, whatever becomes of the subscription.
      this.#over = reason !== undefined || !sent || sent.response.status >= 300;
    }
    this.#sending = undefined;
    if (!this.#over) return;
    this.#stopTimer();
    for (const cleanUp of this.#cleanUps) cleanUp();
  }
}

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
      if (!isSilent)
        new ReferNotifier(account, session?.owner.identity ?? account.identity, dialog, request.cseq, call);
      return call;
    },
    reject: (status) => decision.reject(status),
  };
}
