import { SipError } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  awaitDialog,
  checkSeconds,
  deferred,
  Dialog,
  type DialogUsage,
  type Exchange,
  excerpt,
  formatUri,
  type HeaderList,
  ignore,
  invalid,
  type RequestContext,
  parseAddress,
  parseUri,
  readSubscriptionState,
  type RequestMessage,
  responseError,
  rethrowLater,
  sendRequest,
  type Sequence,
  type ServerTransaction,
  TRANSACTION_MS,
  useDialog,
} from '@sipwatch/ua-core/internal';
import { seenByPeer, writeReplaces, writeTargetDialog } from '../dialog-id.js';
import { ownHeaders, RING_SECONDS, SUPPORTED } from '../protocol.js';
import { isReferEvent, readSipfrag, refusesSubscription } from './refer-event.js';
import type { InviteSession, SessionOwner } from '../session/invite-session.js';
import type { CallProgress, TransferOptions } from '../types.js';

/** Refusals that are about how a REFER came, outside the dialog, and not about what it asks. */
const WRONG_WAY = [403, 404, 405, 416, 420, 480, 481, 501];

/** Our subscription to the outcome of one REFER (RFC 3515 §2.4.4). */
class ReferSubscriber implements DialogUsage {
  readonly usageKind = 'subscription';
  readonly #account: Account;
  readonly #owner: SessionOwner;
  readonly #target: string;
  readonly #onProgress: TransferOptions['onProgress'];
  readonly #outcome = deferred();
  readonly #firstCseq: number;
  readonly close: () => void;
  #dialog: Dialog | undefined;
  #isNotified = false;
  #endUsage = ignore;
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
    const stopAwaiting = this.#dialog ? ignore : awaitDialog(account, context, adopt);
    const disown = account.own({
      close: async () => this.#outcome.reject(new SipError('CLOSED', 'The user agent closed during the transfer.')),
    });
    this.close = () => {
      this.#stopTimer();
      this.#endUsage();
      stopAwaiting();
      disown();
    };
  }

  /** Once the REFER has been accepted, settles as the transfer does. */
  async outcome(seconds: number, signal: AbortSignal | undefined): Promise<void> {
    const { scheduler } = this.#account;
    const giveUp = (text: string): void =>
      this.#outcome.reject(new SipError('TIMEOUT', `The transfer to ${this.#target} was accepted, but ${text}.`));
    // RFC 6665 §4.1.2.4.
    if (!this.#isNotified) this.#stopTimer = scheduler.after(TRANSACTION_MS, () => giveUp('no NOTIFY came in 32 s'));
    const stop = scheduler.after(1000 * seconds, () => giveUp(`it had no outcome in ${seconds} s; see timeoutSeconds`));
    await abortable(this.#outcome.promise, signal).finally(stop);
  }

  matches(request: RequestMessage): boolean {
    return isReferEvent(request, 'NOTIFY', (id) => id >= this.#firstCseq);
  }

  /** The BYE that follows a transfer may overtake the NOTIFY that tells its outcome. */
  takesOvertaken(): boolean {
    return true;
  }

  receive(transaction: ServerTransaction, sequence: Sequence): void {
    const { request } = transaction;
    const dialog = this.#dialog!;
    const progress = readSipfrag(request.body);
    transaction.respond(200);
    if (sequence === 'overtaken' && this.#isNotified && !(progress && progress.status >= 200)) return;
    this.#isNotified = true;
    this.#stopTimer();
    const { runtime, scheduler } = this.#account;
    const { value, expiresSeconds, reason } = readSubscriptionState(request.headers, () => runtime.clock.wallTime());
    if (value !== 'terminated' && expiresSeconds) {
      const headers: HeaderList = [
        ['Event', request.headers.get('event')!],
        ['Expires', String(RING_SECONDS)],
      ];
      const options = { headers, contact: true, identity: this.#owner.identity };
      const refresh = (): void => {
        sendRequest(this.#account, dialog, 'SUBSCRIBE', options).catch(ignore);
      };
      this.#stopTimer = scheduler.after(Math.max(1000, 800 * expiresSeconds), refresh);
    }
    if (progress) this.#report(progress);
    if (value === 'terminated') {
      const text = `The other side stopped reporting on the transfer to ${this.#target}, so its outcome is unknown.`;
      this.#outcome.reject(new SipError('TRANSFER_FAILED', text, { reason }));
    }
  }

  #use(dialog: Dialog): void {
    this.#dialog = dialog;
    this.#endUsage = useDialog(this.#account, dialog, this);
  }

  #report(progress: CallProgress): void {
    const { status, reason } = progress;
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

/** The address at which a third party reaches the peer of `dialog`. A Contact that is no GRUU may be private. */
function reachableUri({ peerHasGruu, remoteTarget, remoteUri }: Dialog): string {
  const isNamed = parseUri(remoteUri) !== undefined && !/@anonymous\.invalid\b/i.test(remoteUri);
  return peerHasGruu || !isNamed ? remoteTarget : remoteUri;
}

function referTo(target: string, replaced: Dialog | undefined): string {
  if (!replaced) return `<${target}>`;
  const uri = parseUri(target);
  if (!uri) throw invalid(`The other call is with ${excerpt(target)}, which is not a SIP address.`);
  return `<${formatUri({ ...uri, headers: [['Replaces', writeReplaces(seenByPeer(replaced))]] })}>`;
}

/** Asks the peer of `session` to call an address, or to take our place in another session. */
export async function sendRefer(
  session: InviteSession,
  to: string | InviteSession,
  options: TransferOptions,
): Promise<void> {
  const { account, dialog } = session;
  const { signal, onProgress, subscribe = true } = options;
  if (onProgress !== undefined && typeof onProgress !== 'function') throw invalid('onProgress must be a function.');
  const seconds = checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? RING_SECONDS;
  const target = typeof to === 'string' ? to : reachableUri(to.dialog);
  const referrer = parseAddress(dialog.localAddress)!.uri;
  const headers: HeaderList = [
    ['Refer-To', referTo(target, typeof to === 'string' ? undefined : to.dialog)],
    ['Referred-By', `<${referrer}>`],
    ...(subscribe ? [] : [['Refer-Sub', 'false'] as const]),
    ...ownHeaders(options.headers, ['referred-by']),
  ];

  /** Resolves with a refusal, or with nothing once the transfer has succeeded. */
  const refer = async (context: RequestContext, extra: HeaderList): Promise<Exchange | undefined> => {
    session.assertLive();
    const subscriber = new ReferSubscriber(session.owner, context, target, onProgress);
    try {
      const { identity } = session.owner;
      const content = { headers: [...headers, ...extra], contact: true, supported: SUPPORTED, identity, signal };
      const exchange = await sendRequest(account, context, 'REFER', content);
      if (exchange.response.status >= 300) return exchange;
      if (subscribe || !refusesSubscription(exchange.response.headers)) await subscriber.outcome(seconds, signal);
      return undefined;
    } finally {
      subscriber.close();
    }
  };

  // RFC 7647 §4: a peer with a GRUU gets the REFER outside the dialog. Many have a GRUU and cannot take that.
  const { peerHasGruu } = dialog;
  const naming: HeaderList = [
    ['Target-Dialog', writeTargetDialog(seenByPeer(dialog))],
    ['Require', 'tdialog'],
  ];
  let refusal = peerHasGruu
    ? await refer(account.newSeries(dialog.remoteTarget, dialog.localAddress), naming)
    : undefined;
  if (!peerHasGruu || (refusal && WRONG_WAY.includes(refusal.response.status))) refusal = await refer(dialog, []);
  if (!refusal) return;
  const cause = responseError(`REFER to ${dialog.remoteUri}`, refusal.response);
  const text = `${dialog.remoteUri} refused the transfer with ${cause.status}. Check that it allows transfers.`;
  throw new SipError('TRANSFER_FAILED', text, { status: cause.status, cause });
}
