import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  ANONYMOUS,
  compact,
  Dialog,
  formatUri,
  type HeaderList,
  ignore,
  parseAddress,
  parseSeconds,
  parseUri,
  readTarget,
  reasonPhrase,
  sendRequest,
  type ServerTransaction,
  toIncomingRequest,
  useDialog,
} from '@sipwatch/ua-core/internal';
import { dialogHeaders } from '../dialog-headers.js';
import { readReplaces, writeReplaces } from '../dialog-id.js';
import { checkStatus, RING_SECONDS } from '../protocol.js';
import { isReferEvent, refusesSubscription, SIPFRAG, writeSipfrag } from './refer-event.js';
import type { InviteSession } from '../session/invite-session.js';
import type { Call, CallEnd, CallProgress, PlaceCallOptions, TransferRequest } from '../types.js';

const DECIDE_MS = 20_000;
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
  readonly #session: InviteSession;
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

  constructor(session: InviteSession, dialog: Dialog, id: number, call: Call) {
    const { account } = session;
    this.#session = session;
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
        identity: this.#session.owner.identity,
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

/** The call that a REFER asks for. Of the headers in its URI only Replaces is taken, so the peer can set no other. */
export function readReferTo(values: readonly string[]): { target: string; replaces?: string } | SipError {
  const problem = (status: number, why: string): SipError =>
    new SipError(status === 400 ? 'MALFORMED' : 'UNSUPPORTED', `Refused a REFER with ${status}: ${why}.`, { status });
  const address = values.length === 1 ? parseAddress(values[0]!) : undefined;
  if (!address) return problem(400, 'it needs exactly one valid Refer-To');
  const uri = parseUri(address.uri);
  if (!uri || !['sip', 'sips', 'tel'].includes(uri.scheme)) return problem(416, 'its Refer-To cannot be called');
  const header = (wanted: string): string | undefined =>
    uri.headers.find(([name]) => name.toLowerCase() === wanted)?.[1];
  if ((uri.params.get('method') ?? header('method') ?? 'INVITE') !== 'INVITE')
    return problem(501, 'it asks for another method than INVITE');
  uri.params.delete('method');
  let target: string;
  try {
    // Now, so that the peer cannot make `accept` throw in the application's listener.
    target = readTarget(formatUri({ ...uri, password: undefined, headers: [] }));
  } catch {
    return problem(400, 'its Refer-To is no valid address, or over 2,048 characters');
  }
  const given = header('replaces');
  if (given === undefined) return { target };
  const id = readReplaces(given);
  return id ? { target, replaces: writeReplaces(id) } : problem(400, 'its Replaces is malformed');
}

/** The peer chooses the target, so the new call must not show what the old one hid. */
function continuing({ dialog, owner }: InviteSession, options: PlaceCallOptions): PlaceCallOptions {
  const { addresses, assert, privacy } = owner.identity;
  const isNamed = options?.from !== undefined || options?.anonymous !== undefined;
  const sender = dialog.localAddress === ANONYMOUS ? { anonymous: true } : { from: dialog.localAddress };
  return {
    // The To of a call that we took is the caller's word, and need not be our address.
    ...(owner.direction === 'outgoing' && !isNamed && sender),
    identity: addresses,
    assertIdentity: assert,
    privacy: privacy as PlaceCallOptions['privacy'],
    ...compact(options ?? {}),
  };
}

/** A REFER as a question to the application. One that makes no sense is refused, and gives undefined. */
export function receiveRefer(
  session: InviteSession,
  refer: ServerTransaction,
  place: (target: string, options: PlaceCallOptions, extra: HeaderList) => Call,
): TransferRequest | undefined {
  const { account } = session;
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
  const stopTimer = account.scheduler.after(DECIDE_MS, () => refer.respond(603));

  return {
    target,
    attended: replaces !== undefined,
    request: toIncomingRequest(account, refer),
    accept(options) {
      if (refer.answered)
        throw new SipError(
          'TERMINATED',
          'The transfer has been accepted or declined already. Decide once, within 20 s.',
        );
      const call = place(target, continuing(session, options), extra);
      stopTimer();
      const dialog = request.toTag
        ? session.dialog
        : Dialog.answering(request, refer.localTag, account.hop.link.targetOf(refer.flow));
      const headers = dialogHeaders(account, dialog, refer);
      const silent = refusesSubscription(request.headers);
      // RFC 7647 §5: 200, no longer 202.
      refer.respond(200, { headers: silent ? [...headers, ['Refer-Sub', 'false']] : headers });
      if (!silent) new ReferNotifier(session, dialog, request.cseq, call);
      return call;
    },
    reject(status = 603) {
      refer.respond(checkStatus(status, 400, 699));
      stopTimer();
    },
  };
}
