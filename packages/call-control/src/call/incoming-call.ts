import { type Forwarding, type IncomingRequest, type Party, SipError } from '@sipwatch/ua-core';
import {
  Dialog,
  dialogHeaders,
  formatAddress,
  type HeaderList,
  identityHeaders,
  ignore,
  invalid,
  type InviteServerTransaction,
  listsTag,
  malformed,
  ownListener,
  parseSeconds,
  resolveIdentity,
  type ServerTransaction,
  toIncomingRequest,
  toParty,
  TRANSACTION_MS,
} from '@sipwatch/ua-core/internal';
import { BaseCall, readHangup } from './base-call.js';
import { modify } from '../session/modify.js';
import { readRequestSdp, respondToOffer } from '../session/peer-offers.js';
import { ReliableSender } from '../session/prack.js';
import { ANSWER_OPTIONS, checkOptions, RING_OPTIONS } from '../option-types.js';
import { allowHeader, checkStatus, ownHeaders, withSdp } from '../protocol.js';
import { readReasons } from '../reason.js';
import { checkSdp } from '../sdp/description.js';
import { Interval } from '../session/session-timer.js';
import { InviteSession } from '../session/invite-session.js';
import type { Media } from '../media-types.js';
import { ApplicationMedia, type MediaSession } from '../media.js';
import { checkEngine, EngineMedia } from './engine-media.js';
import type { CallHost } from './call-host.js';
import type { AnswerOptions, HangupOptions, IncomingCall, RingOptions } from '../types.js';

/** Checked `CallOptions`. */
export interface Timers {
  readonly ringSeconds: number;
  readonly sessionSeconds: number;
}

/** RFC 3261 §13.3.1.1: a proxy may cancel a call that has shown no progress for three minutes. */
const RING_AGAIN_MS = 60_000;

/** A call that we are offered (RFC 3261 §13.3). */
export class OfferedCall extends BaseCall implements IncomingCall {
  readonly direction = 'incoming';
  readonly request: IncomingRequest;
  readonly remote: Party;
  readonly from: string;
  readonly displayName: string | undefined;
  readonly to: string;
  readonly forwarding: Forwarding;
  declare session: InviteSession;
  media: MediaSession = new ApplicationMedia({});
  readonly #invite: InviteServerTransaction;
  readonly #offer: string | undefined;
  readonly #reliable: ReliableSender;
  /** Responses that wait for the PRACK of an earlier one. */
  readonly #backlog: (() => void)[] = [];
  /** The description that `ring` was given. */
  #early: string | undefined;
  /** The description that the caller first got. It heeds no other in a later response (RFC 3261 §13.2.1). */
  #described: string | undefined;
  /** Whether the response that awaits its PRACK has a description. */
  #awaitsSession = false;
  /** The first description of the media engine, or undefined if that has failed and so ended the call. */
  #describing: Promise<string | undefined> | undefined;
  #answering = false;
  #byeCame = false;
  #stopRinging = ignore;

  constructor(host: CallHost, invite: InviteServerTransaction, offer: string | undefined, timers: Timers) {
    const { account } = host;
    const { request, flow } = invite;
    const dialog = Dialog.answering(invite, account.hop.link);
    super(host, dialog, account.identity);
    this.request = toIncomingRequest(account, invite);
    this.from = this.request.from;
    this.displayName = this.request.displayName;
    this.remote = toParty({ uri: this.from, displayName: this.displayName });
    this.to = this.request.to;
    this.forwarding = this.request.forwarding;
    this.#invite = invite;
    this.#offer = offer;
    this.#reliable = new ReliableSender(account, invite, () => {
      void this.abandon(new SipError('TIMEOUT', 'No PRACK came for our provisional response in 32 s.'), 504);
    });

    const session = new InviteSession(this, dialog, new Interval(timers.sessionSeconds), invite);
    this.session = session;
    this.attach(session);
    if (offer !== undefined) session.offerAnswer.takeOffer(offer);
    session.learn(request, flow);
    this.changed(session);
    this.reporter.begin();
    invite.onCancel = (cancel) => this.finish({ by: 'remote', reasons: readReasons(cancel.headers) }, ignore);

    // RFC 3261 §13.3.1: the caller's Expires limits the ringing too.
    const seconds = Math.min(timers.ringSeconds, parseSeconds(request.headers.get('expires')) ?? Infinity);
    const stopTimer = account.scheduler.after(1000 * seconds, () => {
      const cause = new SipError('TIMEOUT', `The call was neither answered nor rejected in ${seconds} s.`);
      void this.abandon(cause, seconds < timers.ringSeconds ? 487 : 480);
    });
    this.stopWaiting = () => {
      stopTimer();
      this.#stopRinging();
    };
  }

  get sessions(): InviteSession[] {
    return [this.session];
  }

  ring(options: RingOptions = {}): void {
    const hasMedia = options.sdp !== undefined || options.media !== undefined;
    const status = checkStatus(options.status ?? (hasMedia ? 183 : 180), 101, 199);
    const { sdp, headers } = this.#prepare('ring', options);
    if (options.media === undefined) return this.#ring(status, headers, sdp, options);
    void this.#describing?.then((early) => {
      if (!this.#answering) this.#ring(status, headers, early, options);
    });
  }

  #ring(status: number, headers: HeaderList, sdp: string | undefined, options: RingOptions): void {
    if (this.status === 'ended') return;
    const offered = this.#invite.request.headers;
    const required = listsTag(offered, 'require', '100rel');
    const reliable = required || ((options.reliable ?? sdp !== undefined) && listsTag(offered, 'supported', '100rel'));
    this.#early = sdp ?? this.#early;
    const send = (reliably: boolean): void => {
      this.#stopRinging();
      this.#stopRinging = this.account.scheduler.after(RING_AGAIN_MS, () => send(required));
      this.#inOrder(() => this.#sendProvisional(status, headers, sdp, reliably));
    };
    send(reliable);
    this.setStatus('ringing');
  }

  answer(options: AnswerOptions = {}): Promise<string> {
    const { sdp = this.#early, headers } = this.#prepare('answer', options);
    const describing = options.sdp === undefined ? this.#describing : undefined;
    if (sdp === undefined && !describing)
      throw invalid(
        'answer needs { sdp }: the answer to remoteSdp, or an offer if that is undefined. For sound, give { media: createAudio(ua) } instead.',
      );
    if (this.status === 'ended') return this.answered();
    this.#answering = true;
    if (describing) void describing.then((own) => this.#answer(own, headers));
    else this.#answer(sdp, headers);
    return this.answered();
  }

  #answer(sdp: string | undefined, headers: HeaderList): void {
    if (sdp === undefined || this.status === 'ended') return;
    this.stopWaiting();
    // RFC 3262 §3: only a provisional response with a description holds the 200 back.
    if (!this.#awaitsSession) this.#backlog.length = 0;
    const send = (): void => this.#sendAnswer(sdp, headers);
    if (this.#awaitsSession) this.#backlog.push(send);
    else send();
  }

  reject(status = 486, options: HangupOptions = {}): void {
    this.#refuse('reject', checkStatus(status, 400, 699), options, []);
  }

  redirect(targets: string | readonly string[], options: HangupOptions = {}): void {
    const uris = [targets].flat().map((target) => this.account.readTarget(target));
    if (uris.length === 0) throw invalid('redirect needs at least one target.');
    const contacts = uris.map((uri, index) => {
      const params = uris.length > 1 ? [['q', (1 - index / uris.length).toFixed(3)] as const] : [];
      return ['Contact', formatAddress({ uri, params })] as const;
    });
    this.#refuse('redirect', 302, options, contacts);
  }

  useMedia(media: MediaSession): void {
    this.media = media;
  }

  sessionOf(tag: string): InviteSession | undefined {
    return tag === this.session.dialog.remoteTag ? this.session : undefined;
  }

  override changed(session: InviteSession): void {
    super.changed(session);
    if (session.state === 'confirmed') this.setStatus('active');
  }

  protected async release(headers: HeaderList, refusal: number): Promise<void> {
    const { session } = this;
    if (!this.#invite.accepted) return this.#invite.respond(refusal, { headers });
    // RFC 3261 §15: a BYE before the ACK could overtake our 200.
    while (session.peerInvite === this.#invite && !this.#byeCame) await session.nextChange();
    if (!this.#byeCame) await session.bye(headers);
  }

  protected override receiveBye(session: InviteSession, transaction: ServerTransaction): void {
    this.#byeCame = true;
    super.receiveBye(session, transaction);
    session.stateChanged();
  }

  protected receivePrack(transaction: ServerTransaction): void {
    const { session } = this;
    const { offerAnswer } = session;
    const content = readRequestSdp(this.account, transaction);
    if (!content) return;
    if (!this.#reliable.acknowledge(transaction.request)) return transaction.respond(481);
    const { sdp } = content;
    const bringsAnswer = this.#awaitsSession && this.#offer === undefined;
    const proceed = (): void => {
      this.#awaitsSession = false;
      session.endPrack();
      while (!this.#reliable.isWaiting && this.#backlog.length > 0) this.#backlog.shift()!();
    };
    // RFC 3262 §5.
    if (sdp !== undefined && offerAnswer.state === 'stable') {
      void respondToOffer(session, transaction, sdp).then(proceed);
      return;
    }
    transaction.respond(200);
    if (bringsAnswer && sdp === undefined) {
      void this.abandon(malformed('The PRACK has no SDP answer to our offer.'), 488);
      return;
    }
    if (bringsAnswer) session.takeAnswer(sdp!);
    proceed();
  }

  #assertUndecided(action: string): void {
    if (this.#answering && this.status !== 'ended') throw invalid(`Cannot ${action} a call that has been answered.`);
  }

  /** Checks all of `options` before any takes effect. */
  #prepare(action: string, options: AnswerOptions): { sdp: string | undefined; headers: HeaderList } {
    const { account } = this;
    this.#assertUndecided(action);
    checkOptions(account, action, options, action === 'ring' ? RING_OPTIONS : ANSWER_OPTIONS, '{ sdp }');
    const sdp = options.sdp === undefined ? undefined : checkSdp(options.sdp);
    const headers = ownHeaders(options.headers);
    if (options.onOffer !== undefined && !(this.media instanceof ApplicationMedia))
      throw invalid('This call has a media session already, which answers its offers. Leave out onOffer.');
    const media = options.onOffer === undefined ? this.media : new ApplicationMedia({ onOffer: options.onOffer });
    const identity = resolveIdentity(options, account.home, this.identity);
    if (options.media === undefined) this.media = media;
    else this.#useEngine(checkEngine(options));
    this.identity = identity;
    // Proxies pass a P-Preferred-Identity in a response on, so an identity goes only where it can be asserted.
    const asserts = this.identity.assert && account.trusts(this.#invite.flow);
    return { sdp, headers: [...identityHeaders(this.identity, asserts ? 'trusted' : 'other'), ...headers] };
  }

  #useEngine(engine: Media): void {
    if (this.media instanceof EngineMedia && this.media.engine === engine) return;
    if (!(this.media instanceof ApplicationMedia)) throw invalid('This call has other media already.');
    const { account } = this;
    const { flow } = this.#invite;
    const media = new EngineMedia(engine, account, 'incoming', account.isOwnServer(flow) ? undefined : flow);
    this.media = media;
    if (this.status === 'ended') {
      this.#describing = Promise.resolve(undefined);
      return media.close(undefined);
    }
    media.follow(this);
    const ending = new AbortController();
    this.once(
      'end',
      ownListener(() => ending.abort()),
    );
    this.#describing = media.describe(this.#offer, ending.signal).catch((error: SipError) => {
      void this.abandon(error, error.code === 'UNSUPPORTED' ? 488 : 500);
      return undefined;
    });
  }

  #refuse(action: string, status: number, options: HangupOptions, contacts: HeaderList): void {
    this.#assertUndecided(action);
    const { reasons, headers } = readHangup(this.account, action, options);
    this.reporter.refusing(status);
    this.finish({ by: 'local', reasons }, () => this.release([...contacts, ...headers], status));
  }

  #inOrder(send: () => void): void {
    if (this.#reliable.isWaiting) this.#backlog.push(send);
    else send();
  }

  #sendProvisional(status: number, own: HeaderList, sdp: string | undefined, reliable: boolean): void {
    const { account, session } = this;
    const { offerAnswer } = session;
    const offer = this.#offer;
    if (this.#invite.answered) return;
    const headers = [...dialogHeaders(account, session.dialog, this.#invite), allowHeader(account), ...own];
    const fresh = offerAnswer.agreed ? undefined : sdp;
    // RFC 3262 §5: after an INVITE without an offer, the first reliable response has to bring one.
    const lacksOffer = offer === undefined && !offerAnswer.agreed && fresh === undefined;
    if (reliable && !lacksOffer) {
      this.#awaitsSession = fresh !== undefined;
      session.beginPrack();
      this.#reliable.send(status, headers, fresh && this.#describe(fresh));
    } else if (!listsTag(this.#invite.request.headers, 'require', '100rel')) {
      if (fresh && offer) this.#described ??= fresh;
      this.#invite.respond(
        status,
        withSdp(headers, fresh && offer && offerAnswer.draftAnswer(offer, this.#described!)),
      );
    }
    session.stateChanged();
  }

  /** Our half of the first exchange. */
  #describe(wanted: string): string {
    const { offerAnswer } = this.session;
    this.#described ??= wanted;
    const own = this.#described;
    return this.#offer === undefined
      ? offerAnswer.offer({ own, holding: false })
      : offerAnswer.answer(this.#offer, own);
  }

  #sendAnswer(own: string, headers: HeaderList): void {
    const { session } = this;
    if (this.#invite.answered) return;
    const { agreed } = session.offerAnswer;
    session.accept(this.#invite, agreed ? undefined : this.#describe(own), headers);
    // The 200 cannot change what a provisional response has said, so that takes an offer of its own.
    if (own !== this.#described) void this.#replaceEarlyMedia(own);
    session.stateChanged();
  }

  /** Without this change the call is of no use, so it outlasts glare for as long as an offer of the peer's can be open. */
  async #replaceEarlyMedia(own: string): Promise<void> {
    const { session } = this;
    const { scheduler } = this.account;
    const deadline = scheduler.now() + 2 * TRANSACTION_MS;
    const early = session.offerAnswer.agreed?.own;
    // A description that the application has given since then stands.
    const describe = (): { own?: string } => (session.offerAnswer.agreed?.own === early ? { own } : {});
    for (;;) {
      try {
        return await modify(session, { describe });
      } catch (error) {
        const cause = error as SipError;
        if (cause.status !== 491 || scheduler.now() >= deadline) return this.lost(session, cause);
      }
    }
  }
}
