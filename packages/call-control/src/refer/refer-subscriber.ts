import { SipError } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  awaitDialog,
  compact,
  deferred,
  Dialog,
  type DialogUsage,
  excerpt,
  type HeaderList,
  ignore,
  readSubscriptionState,
  type RequestContext,
  type RequestMessage,
  rethrowLater,
  sendRequest,
  type Sequence,
  type ServerTransaction,
  TRANSACTION_MS,
  useDialog,
} from '@sipwatch/ua-core/internal';
import { RING_SECONDS } from '../protocol.js';
import type { SessionOwner } from '../session/invite-session.js';
import type { CallProgress, TransferOptions, TransferResult } from '../types.js';
import { isReferEvent, readSipfrag } from './refer-event.js';

/** The live subscriptions of each dialog, oldest first. */
const subscribers = new WeakMap<Dialog, Set<ReferSubscriber>>();

/** Our subscription to the outcome of one REFER (RFC 3515 §2.4.4). */
export class ReferSubscriber implements DialogUsage {
  readonly usageKind = 'subscription';
  readonly #account: Account;
  readonly #owner: SessionOwner;
  readonly #target: string;
  readonly #onProgress: TransferOptions['onProgress'];
  readonly #outcome = deferred();
  readonly #firstCseq: number;
  readonly #cleanUps: (() => void)[] = [];
  #dialog: Dialog | undefined;
  /** The Event of the last NOTIFY. Undefined until there has been one. */
  #event: string | undefined;
  #state: 'listening' | 'unsubscribing' | 'ended' = 'listening';
  #status: number | undefined;
  #hasSeenProgress = false;
  #stopTimer = ignore;

  /** It listens from now on, since a NOTIFY may overtake the response. */
  constructor(owner: SessionOwner, context: RequestContext, target: string, onProgress: TransferOptions['onProgress']) {
    const { account } = owner;
    this.#owner = owner;
    this.#account = account;
    this.#target = target;
    this.#onProgress = onProgress;
    this.#firstCseq = context.cseq + 1;
    this.#outcome.promise.catch(ignore);
    if (context instanceof Dialog) this.#use(context);
    const adopt = (request: RequestMessage): void => {
      if (!this.#dialog && this.matches(request)) this.#use(new Dialog(context, request));
    };
    if (!this.#dialog) this.#cleanUps.push(awaitDialog(account, context, adopt));
    const close = async (): Promise<void> => {
      this.#outcome.reject(new SipError('CLOSED', 'The user agent closed during the transfer.'));
      this.close();
    };
    this.#cleanUps.push(account.own({ close }));
  }

  /** Whether the peer has reported that the target could not be called. */
  get hasFailed(): boolean {
    return (this.#status ?? 0) >= 300;
  }

  /** A PBX can join two of its calls at once. But one that claims success for a blind transfer at once has not dialled. */
  result(isAttended: boolean): TransferResult {
    const status = this.#status;
    if (status === undefined || status < 200) return compact({ outcome: 'unknown', status });
    if (this.hasFailed) return { outcome: 'failed', status };
    return { outcome: isAttended || this.#hasSeenProgress ? 'answered' : 'accepted', status };
  }

  /** Stops reporting, but answers NOTIFYs for a while: many peers would take a 481 for the end of the call. */
  unsubscribe(): void {
    if (this.#state !== 'listening') return;
    this.#state = 'unsubscribing';
    this.#stopTimer();
    this.#stopTimer = this.#account.scheduler.after(TRANSACTION_MS, () => this.close());
    if (this.#event !== undefined) this.#subscribe(0);
  }

  close(): void {
    this.#state = 'ended';
    this.#stopTimer();
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }

  /** Once the REFER has been accepted, settles as the transfer does. */
  async outcome(seconds: number, signal: AbortSignal | undefined): Promise<void> {
    const { scheduler } = this.#account;
    const giveUp = (text: string): void =>
      this.#outcome.reject(new SipError('TIMEOUT', `The transfer to ${this.#target} was accepted, but ${text}.`));
    // RFC 6665 §4.1.2.4.
    if (this.#event === undefined && this.#state === 'listening')
      this.#stopTimer = scheduler.after(TRANSACTION_MS, () => giveUp('no NOTIFY came in 32 s'));
    const stop = scheduler.after(1000 * seconds, () => giveUp(`it had no outcome in ${seconds} s; see timeoutSeconds`));
    await abortable(this.#outcome.promise, signal).finally(stop);
  }

  matches(request: RequestMessage): boolean {
    // RFC 3515 §2.4.6: a NOTIFY without an id is of the dialog's first REFER.
    const [oldest = this] = (this.#dialog && subscribers.get(this.#dialog)) ?? [];
    return isReferEvent(request, 'NOTIFY', (id) => id >= this.#firstCseq, oldest === this);
  }

  /** The BYE that follows a transfer may overtake the NOTIFY that tells its outcome. */
  takesOvertaken(): boolean {
    return true;
  }

  receive(transaction: ServerTransaction, sequence: Sequence): void {
    const { request } = transaction;
    const progress = readSipfrag(request.body);
    const isFirst = this.#event === undefined;
    transaction.respond(200);
    if (sequence === 'overtaken' && !isFirst && !(progress && progress.status >= 200)) return;
    if (sequence !== 'overtaken') this.#dialog!.retarget(request);
    this.#event = request.headers.get('event')!;
    const { runtime, scheduler } = this.#account;
    const { value, expiresSeconds, reason } = readSubscriptionState(request.headers, () => runtime.clock.wallTime());
    const isWanted = this.#state === 'listening';
    if (value === 'terminated') this.close();
    else if (!isWanted && isFirst) this.#subscribe(0);
    if (!isWanted) return;
    this.#stopTimer();
    if (value !== 'terminated' && expiresSeconds)
      this.#stopTimer = scheduler.after(Math.max(1000, 800 * expiresSeconds), () => this.#subscribe(RING_SECONDS));
    if (progress) this.#report(progress);
    if (value === 'terminated') {
      const text = `The other side stopped reporting on the transfer to ${this.#target}, so its outcome is unknown.`;
      this.#outcome.reject(new SipError('TRANSFER_FAILED', text, { reason }));
    }
  }

  #subscribe(seconds: number): void {
    const headers: HeaderList = [
      ['Event', this.#event!],
      ['Expires', String(seconds)],
    ];
    const options = { headers, contact: true, identity: this.#owner.identity };
    sendRequest(this.#account, this.#dialog!, 'SUBSCRIBE', options).then(({ response }) => {
      if (seconds === 0 && response.status >= 300) this.close();
    }, ignore);
  }

  #use(dialog: Dialog): void {
    const siblings = subscribers.get(dialog) ?? new Set();
    subscribers.set(dialog, siblings.add(this));
    this.#dialog = dialog;
    this.#cleanUps.push(useDialog(this.#account, dialog, this), () => siblings.delete(this));
  }

  #report(progress: CallProgress): void {
    const { status, reason } = progress;
    if ((this.#status ?? 0) < 200) this.#status = status;
    this.#hasSeenProgress ||= status < 200;
    try {
      this.#onProgress?.(progress);
    } catch (error) {
      rethrowLater(error);
    }
    if (status >= 300) {
      const text = `The transfer failed: ${this.#target} gave ${status} ${excerpt(reason)}. Check that it can be called.`;
      this.#outcome.reject(new SipError('TRANSFER_FAILED', text, { status }));
    } else if (status >= 200) this.#outcome.resolve();
  }
}
