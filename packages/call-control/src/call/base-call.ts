import { type AssertedIdentity, type Party, SipError, type SipResponse } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  type CallDialog,
  compact,
  deferred,
  type DialogLender,
  dialogOfCall,
  debugMove,
  Emitter,
  handlerFailed,
  type HeaderList,
  type Identity,
  ignore,
  invalid,
  type InviteServerTransaction,
  isBlank,
  isEqual,
  type RequestContext,
  type MessageContent,
  readBody,
  type Reason,
  resolveIdentity,
  type ServerTransaction,
  toContent,
  toIncomingRequest,
  toSipError,
  useDialog,
} from '@sipwatch/ua-core/internal';
import { DTMF_MS, DTMF_RELAY, DTMF_TYPES, readDtmf, writeDtmf } from '../dtmf.js';
import { modify } from '../session/modify.js';
import { receiveModification } from '../session/peer-offers.js';
import { TargetRefresh } from '../session/target-refresh.js';
import { checkOptions, HANGUP_OPTIONS, TRANSFER_OPTIONS, UPDATE_OPTIONS } from '../option-types.js';
import { allowHeader, ownHeaders } from '../protocol.js';
import { readReasons, reasonHeaders } from '../reason.js';
import { checkSdp } from '../sdp/description.js';
import type { InviteSession, SessionOwner } from '../session/invite-session.js';
import type { Dtmf } from '../media-types.js';
import type { MediaSession } from '../media.js';
import { askMedia } from './ask-media.js';
import { KeyEchoes, type KeyPath } from './key-echoes.js';
import { CallReporter } from './call-reporter.js';
import type { CallHost, RegisteredCall } from './call-host.js';
import { isReferList } from '../refer/refer-list.js';
import { receiveRefer } from '../refer/transferee.js';
import { sendRefer } from '../refer/transferor.js';
import type {
  Call,
  CallEnd,
  CallEvents,
  CallStatus,
  HangupOptions,
  HoldState,
  IncomingCall,
  TransferOptions,
  TransferResult,
  UpdateOptions,
} from '../types.js';

/** Throws INVALID_ARGUMENT. */
export function readHangup(
  account: Account,
  action: string,
  options: HangupOptions,
): { reasons: Reason[]; headers: HeaderList } {
  checkOptions(account, action, options, HANGUP_OPTIONS, "{ reason: { protocol: 'Q.850', cause: 16 } }");
  const reasons = [options.reason ?? []].flat();
  return { reasons, headers: [...reasonHeaders(reasons), ...ownHeaders(options.headers)] };
}

/** What placed and taken calls have in common: everything but how they are set up and given up. */
export abstract class BaseCall extends Emitter<CallEvents> implements Call, SessionOwner, RegisteredCall, DialogLender {
  abstract readonly direction: 'outgoing' | 'incoming';
  abstract readonly remote: Party;
  readonly id: string;
  readonly account: Account;
  status: CallStatus = 'trying';
  identity: Identity;
  response: SipResponse | undefined;
  /** The dialog that the application sees. */
  session: InviteSession | undefined;
  /** One for each device that has responded. */
  abstract readonly sessions: readonly InviteSession[];
  abstract readonly media: MediaSession;
  protected readonly reporter: CallReporter;
  /** Stops the wait for an answer. */
  protected stopWaiting = ignore;
  readonly #host: CallHost;
  readonly #answered = deferred<string>();
  readonly #ended = deferred<CallEnd>();
  readonly #released = deferred();
  #told: { sdp?: (string | undefined)[]; held: HoldState; identity?: AssertedIdentity } = { held: this.held };
  readonly #keyEchoes = new KeyEchoes();
  #transferring = false;
  #lastTransfer: TransferResult | undefined;
  #replacement: IncomingCall | undefined;

  constructor(host: CallHost, context: RequestContext, identity: Identity) {
    super();
    this.#host = host;
    this.account = host.account;
    this.id = context.callId;
    this.identity = identity;
    this.reporter = new CallReporter(this, context);
    this.#answered.promise.catch(ignore);
    this.#untilReleased(this.account.own({ close: () => this.abandon() }));
    this.#untilReleased(host.register(context.localTag, this));
  }

  /** The dialog with the peer's `tag`. */
  abstract sessionOf(tag: string): InviteSession | undefined;
  /** Tells the peer that the call is over, in the way that its state calls for. Never rejects. */
  protected abstract release(headers: HeaderList, refusal: number): Promise<void>;
  protected abstract receivePrack(transaction: ServerTransaction): void;

  get assertedIdentity(): AssertedIdentity | undefined {
    return this.session?.assertedIdentity;
  }

  get localSdp(): string | undefined {
    return this.session?.offerAnswer.local;
  }

  get remoteSdp(): string | undefined {
    return this.session?.offerAnswer.remote;
  }

  get held(): HoldState {
    // Early media is often one-way, and that is no hold.
    const offerAnswer = this.status === 'active' ? this.session?.offerAnswer : undefined;
    return { local: offerAnswer?.agreed?.holding ?? false, remote: offerAnswer?.isHeld ?? false };
  }

  get lastTransfer(): TransferResult | undefined {
    return this.#lastTransfer;
  }

  toJSON(): object {
    const { id, direction, remote, status, held } = this;
    return { id, direction, remote, status, held };
  }

  answered(): Promise<string> {
    return this.#answered.promise;
  }

  ended(): Promise<CallEnd> {
    return this.#ended.promise;
  }

  async hold(): Promise<void> {
    await modify(await this.#activeSession(), { describe: () => ({ holding: true }) });
  }

  async resume(): Promise<void> {
    await modify(await this.#activeSession(), { describe: () => ({ holding: false }) });
  }

  async update(options: UpdateOptions = {}): Promise<string> {
    checkOptions(this.account, 'update', options, UPDATE_OPTIONS, '{ sdp }');
    const { method, sdp, signal } = options;
    if (method !== undefined && method !== 'INVITE' && method !== 'UPDATE')
      throw invalid("method must be 'INVITE' or 'UPDATE'.");
    const identity = resolveIdentity(options, this.account.home, this.identity);
    const change = { method, identity, signal, headers: ownHeaders(options.headers) };
    const describe = async (): Promise<{ own: string }> => ({
      own: checkSdp(typeof sdp === 'function' ? await sdp() : sdp!),
    });
    const isEarly = method === 'UPDATE' && this.status === 'ringing' && this.session?.offerAnswer.agreed;
    const session = isEarly ? this.session! : await this.#activeSession(signal);
    await modify(session, sdp === undefined ? change : { ...change, describe });
    this.identity = identity;
    return session.offerAnswer.remote!;
  }

  async sendDtmf(digits: string, options: { durationMs?: number } = {}): Promise<void> {
    checkOptions(this.account, 'sendDtmf', options, { durationMs: 'number' }, '{ durationMs: 100 }');
    const { durationMs = DTMF_MS } = options;
    const infos = writeDtmf(digits, durationMs).map((body) => ({ body, contentType: DTMF_RELAY }));
    if (!this.media.sendDtmf) return this.#sendInfos(infos);
    await this.#activeSession();
    await (this.media.sendDtmf(digits.toUpperCase(), durationMs) ?? this.#sendInfos(infos));
  }

  async sendInfo(content: MessageContent): Promise<void> {
    checkOptions(
      this.account,
      'sendInfo',
      content,
      { headers: 'object', body: 'string or object', contentType: 'string' },
      '{ body, contentType }',
    );
    await this.#sendInfos([content]);
  }

  async transfer(target: string | Call, options: TransferOptions = {}): Promise<void> {
    checkOptions(this.account, 'transfer', options, TRANSFER_OPTIONS, '{ onProgress }');
    if (target === this || (typeof target !== 'string' && !(target instanceof BaseCall)))
      throw invalid('A call is transferred to an address or to another call.');
    if (this.#transferring) throw new SipError('BUSY', 'This call is being transferred already. Await that first.');
    this.#transferring = true;
    try {
      const { signal } = options;
      const to = typeof target === 'string' ? this.account.readTarget(target) : await target.#activeSession(signal);
      const session = await this.#activeSession(signal);
      await sendRefer(session, to, options, (result) => {
        this.#lastTransfer = result;
      });
    } finally {
      this.#transferring = false;
    }
    if (options.hangup !== false) void this.hangup();
  }

  async hangup(options: HangupOptions = {}): Promise<void> {
    const { reasons, headers } = readHangup(this.account, 'hangup', options);
    this.finish({ by: 'local', reasons }, () => this.release(headers, 603));
    await this.#released.promise;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.hangup();
  }

  /** Ends the call on our own account. One that is still ringing here gets `refusal`. */
  abandon(cause?: SipError, refusal = 480): Promise<void> {
    this.finish(compact({ by: 'local', reasons: [], cause }), () => this.release([], refusal));
    return this.#released.promise;
  }

  async answerOffer(
    offer: string,
    session: InviteSession,
    reInvite?: InviteServerTransaction,
  ): Promise<string | undefined> {
    try {
      return await askMedia(this, session, offer, reInvite);
    } catch (error) {
      this.warnOfHandler('onOffer', error);
      return undefined;
    }
  }

  refresh(session: InviteSession): Promise<void> {
    return modify(session, {}).catch(ignore);
  }

  keyPressed(key: Dtmf, path: KeyPath): void {
    if (this.#keyEchoes.admit(key.digit, path, this.account.scheduler.now())) this.emit('dtmf', key);
  }

  warnOfHandler(name: string, cause: unknown): SipError {
    const warning = handlerFailed(name, cause);
    this.account.warn(warning);
    return warning;
  }

  changed(session: InviteSession): void {
    this.reporter.changed();
    if (session !== this.session || this.status === 'ended') return;
    const before = this.#told;
    const { remoteSdp, localSdp, held, assertedIdentity: identity } = this;
    const sdp = [remoteSdp, localSdp];
    this.#told = { sdp, held, identity };
    if (identity && !isEqual(identity, before.identity)) this.emit('identity', identity);
    if (remoteSdp && localSdp && !isEqual(sdp, before.sdp)) this.emit('sdp', remoteSdp, localSdp);
    if (!isEqual(held, before.held)) this.emit('hold', held);
  }

  lost(session: InviteSession, cause: SipError): void {
    // The INVITE's own outcome decides about an early dialog.
    if (session === this.session && session.isAnswered) void this.abandon(cause);
  }

  /** Takes a REFER about this call, which came in its dialog or outside it. */
  takeRefer(transaction: ServerTransaction): void {
    const { session } = this;
    const why = (text: string): SipError => new SipError('FORBIDDEN', `Declined a transfer: ${text}.`, { status: 603 });
    if (!session?.isAnswered) return this.account.refuse(transaction, 603, why('the call is not answered'));
    if (isReferList(transaction.request)) return this.#host.takeReferList(transaction, this);
    if (!this.hasListeners('transfer'))
      return this.account.refuse(transaction, 603, why('the call has no transfer listener'));
    const request = receiveRefer(this.#host, transaction, session);
    if (request) this.emit('transfer', request);
  }

  get isReplaceable(): boolean {
    return this.hasListeners('replace');
  }

  get hasReplacement(): boolean {
    return this.#replacement !== undefined && this.#replacement.status !== 'ended';
  }

  /** Offers the application a call in place of this one. With `earlyOnly`, that is a pickup (RFC 3891 §3). */
  offerReplacement(call: IncomingCall & RegisteredCall, earlyOnly: boolean): void {
    this.#replacement = call;
    // The callee was quicker than the application.
    const refuseLatePickup = (): void => {
      if (!call.session?.isAnswered) void call.abandon(undefined, 486);
    };
    if (earlyOnly) this.#answered.promise.then(refuseLatePickup, ignore);
    const reason = { protocol: 'SIP', cause: 200, text: 'Call completed elsewhere' };
    const giveWay = (): Promise<void> => {
      this.reporter.replaced();
      return this.hangup({ reason });
    };
    call.answered().then(giveWay, ignore);
    this.emit('replace', call);
  }

  /** Takes the requests of a session's dialog, until the call has been released. */
  protected attach(session: InviteSession): void {
    const targetRefresh = new TargetRefresh(session);
    const endUsage = useDialog(this.account, session.dialog, {
      usageKind: 'invite',
      matches: ({ method }) =>
        method === 'ACK' || method === 'BYE' || (!session.isTerminated && !['NOTIFY', 'SUBSCRIBE'].includes(method)),
      // A PRACK names its response, and a BYE ends the call whatever came after it.
      takesOvertaken: ({ method }) => method === 'PRACK' || method === 'BYE',
      receive: (transaction) => this.#receive(session, transaction),
      contactChanged: () => targetRefresh.start(),
    });
    this.#untilReleased(endUsage);
  }

  protected setStatus(status: 'ringing' | 'active'): void {
    if (this.status === status || this.status === 'active' || this.status === 'ended') return;
    debugMove('call', this.id, this.status, status);
    this.status = status;
    if (status === 'active') {
      this.stopWaiting();
      this.#answered.resolve(this.remoteSdp!);
    }
    this.emit('status', status);
    this.changed(this.session!);
  }

  /** The one way to `ended`. `release` does what is left to do on the wire. */
  protected finish(end: CallEnd, release: () => Promise<void> | void): void {
    if (this.status === 'ended') return;
    this.reporter.end(end, this.session?.isAnswered === true);
    debugMove('call', this.id, this.status, 'ended', end.cause);
    this.status = 'ended';
    this.stopWaiting();
    void Promise.resolve(release()).then(this.#released.resolve);
    this.session?.close();
    const who = end.by === 'local' ? 'hung up' : 'given up by the other side';
    this.#answered.reject(end.cause ?? new SipError('TERMINATED', `The call was ${who} before it was set up.`));
    this.#ended.resolve(end);
    queueMicrotask(() => this.media.close?.(end.cause));
    this.emit('status', 'ended');
    this.emit('end', end);
  }

  protected receiveBye(session: InviteSession, transaction: ServerTransaction): void {
    transaction.respond(200);
    // A BYE that overtakes the ACK shows that our 200 has arrived.
    if (session.peerInvite?.accepted) session.peerInvite.acknowledge();
    this.finish({ by: 'remote', reasons: readReasons(transaction.request.headers) }, ignore);
  }

  protected knownEvents(): readonly (keyof CallEvents)[] {
    return ['status', 'progress', 'sdp', 'hold', 'identity', 'dtmf', 'info', 'transfer', 'replace', 'end'];
  }

  protected override warnOfMisuse(warning: SipError): void {
    this.account.warnOfMisuse(warning);
  }

  async [dialogOfCall](signal: AbortSignal | undefined): Promise<CallDialog> {
    return this.#lend(await this.#activeSession(signal));
  }

  #lend(session: InviteSession): CallDialog {
    return { call: this, dialog: session.dialog, identity: this.identity, assertLive: () => session.assertLive() };
  }

  async #activeSession(signal?: AbortSignal): Promise<InviteSession> {
    await abortable(this.#answered.promise, signal);
    this.session!.assertLive();
    return this.session!;
  }

  async #sendInfos(contents: readonly MessageContent[]): Promise<void> {
    const requests = contents.map((content) => toContent(content));
    const session = await this.#activeSession();
    await session.requests.run(async () => {
      for (const request of requests) {
        session.assertLive();
        const exchange = await session.endingCallIfGone('INFO', session.send('INFO', request));
        if (exchange.response.status >= 300) throw session.refusal('INFO', exchange);
      }
    });
  }

  /** RFC 3261 §12.2.1.1. One refresh that has yet to be sent covers any number of changes. */
  #untilReleased(cleanUp: () => void): void {
    void this.#released.promise.then(cleanUp);
  }

  #receive(session: InviteSession, transaction: ServerTransaction): void {
    const { method, headers } = transaction.request;
    if (method === 'ACK') return session.acknowledged(transaction.request);
    if (method === 'BYE') return this.receiveBye(session, transaction);
    if (method === 'PRACK') return this.receivePrack(transaction);
    // RFC 3891 §3.
    if (headers.has('replaces')) return transaction.respond(400, { reason: 'Replaces Inside A Dialog' });
    if (method === 'INVITE' || method === 'UPDATE') return receiveModification(session, transaction);

    if (method === 'INFO') return this.#receiveInfo(transaction);
    if (method === 'REFER') return this.takeRefer(transaction);
    // Phones send MESSAGE inside a call too, and it means the same there (RFC 3428 §4).
    const handler = method === 'MESSAGE' ? this.account.handlerOf(method) : undefined;
    if (handler) handler(transaction, this.#lend(session));
    else transaction.respond(405, { headers: [allowHeader(this.account)] });
  }

  #receiveInfo(transaction: ServerTransaction): void {
    const { account } = this;
    const { headers, body: bytes } = transaction.request;
    let dtmf;
    try {
      const body = readBody(headers, bytes, account.limits);
      dtmf = DTMF_TYPES.includes(body.contentType) ? readDtmf(body) : undefined;
    } catch (error) {
      return account.refuse(transaction, 400, toSipError(error, 'MALFORMED', 'The body of an INFO is unreadable'));
    }
    // An empty INFO only asks whether the call is still there.
    if (!dtmf && !isBlank(bytes) && !this.hasListeners('info'))
      return transaction.respond(415, { headers: [['Accept', DTMF_TYPES.join(', ')]] });
    transaction.respond(200);
    if (dtmf) this.keyPressed(dtmf, 'info');
    else this.emit('info', toIncomingRequest(account, transaction));
  }
}
