import { type Party, SipError } from '@sipwatch/ua-core';
import {
  aborted,
  checkSeconds,
  Dialog,
  type Exchange,
  type Flow,
  type HeaderList,
  ignore,
  invalid,
  type RequestContext,
  malformed,
  onAbort,
  type Reason,
  resolveIdentity,
  type ResponseMessage,
  routeSetOf,
  type ServerTransaction,
  toResponse,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { BaseCall } from './base-call.js';
import { type Resend, sendInvite } from '../session/invite.js';
import { Provisionals } from '../session/prack.js';
import { allowHeader, ownHeaders, refusalOf, RING_SECONDS, SUPPORTED, withSdp } from '../protocol.js';
import { readReasons } from '../reason.js';
import { refuseAll, sdpOrNone } from '../sdp/description.js';
import { Interval, wantedInterval } from '../session/session-timer.js';
import { InviteSession } from '../session/invite-session.js';
import { ApplicationMedia, type MediaSession } from '../media.js';
import { checkEngine, EngineMedia } from './engine-media.js';
import type { CallHost } from './call-host.js';
import type { PlaceCallOptions } from '../types.js';

/** One device that has responded to the INVITE. */
interface EarlyDialog {
  readonly session: InviteSession;
  readonly cseq: number;
  readonly provisionals: Provisionals;
  /** Settles once an offer in a provisional response has been answered. */
  answering?: Promise<void>;
}

/** Each proxy on the way may want a longer session interval. */
const MAX_TRIES = 4;

/** A call that we place (RFC 3261 §13.2). */
export class OutgoingCall extends BaseCall {
  readonly direction = 'outgoing';
  readonly remote: Party;
  readonly media: MediaSession;
  readonly #series: RequestContext;
  readonly #interval: Interval;
  readonly #forks = new Map<string, EarlyDialog>();
  readonly #cancel = new AbortController();
  readonly #byes: Promise<void>[] = [];
  readonly #inviting: Promise<void>;
  /** Headers for CANCEL, and for the BYE that follows a 2xx which crosses it. */
  #endHeaders: HeaderList = [];
  #offer: string | undefined;
  #winner: InviteSession | undefined;
  /** Settles once the winner has its ACK. */
  #acking: Promise<unknown> | undefined;

  /** `extra` are headers of our own. Throws INVALID_ARGUMENT before anything is sent. */
  constructor(
    host: CallHost,
    target: string,
    options: PlaceCallOptions,
    { extra = [], media }: { extra?: HeaderList; media?: MediaSession },
  ) {
    const { account } = host;
    account.assertOpen();
    if (!media && options?.media === undefined && options?.sdp === undefined && options?.onOffer === undefined)
      throw invalid(
        'A call needs { sdp } to offer, { onOffer } to answer the offer of the callee, or for sound { media: createAudio(ua) }.',
      );
    const engine = options.media === undefined ? undefined : checkEngine(options);
    const own = engine ? undefined : (media ?? new ApplicationMedia(options));
    const offer = own?.createOffer(undefined);
    const headers = [...extra, ...ownHeaders(options.headers)];
    const seconds = checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? RING_SECONDS;
    const interval = new Interval(wantedInterval(options.sessionExpiresSeconds));
    const context = account.newSeries(account.readTarget(target), account.senderAddress(options));
    const identity = resolveIdentity(options, account.home, account.identity);
    const source = own ?? new EngineMedia(engine!, account, 'outgoing');
    super(host, context, identity);
    if (source instanceof EngineMedia) source.follow(this);
    this.remote = { uri: context.remoteUri };
    this.media = source;
    this.#series = context;
    this.#offer = offer;
    this.#interval = interval;

    const { signal } = options;
    const stopTimer = account.scheduler.after(1000 * seconds, () => {
      const text = `${context.remoteUri} did not answer in ${seconds} s. To wait longer, set timeoutSeconds.`;
      void this.abandon(new SipError('TIMEOUT', text));
    });
    // Later, so that the listeners of a call whose signal is aborted already hear of its end.
    const stopListening = onAbort(signal, () =>
      queueMicrotask(() => {
        void this.abandon(aborted(signal!));
      }),
    );
    this.stopWaiting = () => {
      stopTimer();
      stopListening();
    };
    this.reporter.begin();
    this.#inviting = signal?.aborted ? Promise.resolve() : this.#invite(headers, options.history);
  }

  get sessions(): InviteSession[] {
    return [...this.#forks.values()].map(({ session }) => session);
  }

  sessionOf(tag: string): InviteSession | undefined {
    return this.#forks.get(tag)?.session;
  }

  protected async release(headers: HeaderList): Promise<void> {
    this.#endHeaders = headers;
    this.#cancel.abort();
    this.#closeForks();
    const winner = this.#winner;
    await (winner ? this.#acking : this.#inviting);
    await Promise.all([winner?.bye(headers), ...this.#byes]);
  }

  protected receivePrack(transaction: ServerTransaction): void {
    transaction.respond(481);
  }

  protected override receiveBye(session: InviteSession, transaction: ServerTransaction): void {
    if (session === this.#winner) return super.receiveBye(session, transaction);
    transaction.respond(200);
    session.close();
  }

  async #invite(own: HeaderList, history: boolean | undefined): Promise<void> {
    const { account } = this;

    const send = (): Promise<Exchange> =>
      sendInvite(account, this.#series, {
        ...withSdp([allowHeader(account), ...this.#interval.headers(), ...own], this.#offer),
        contact: true,
        supported: SUPPORTED,
        identity: this.identity,
        history,
        signal: this.#cancel.signal,
        cancelHeaders: () => this.#endHeaders,
        onSend: () => this.#dropEarlyDialogs(),
        onProvisional: (response, flow) => this.#provisional(response, flow),
        onAccepted: (response, flow, credentials) => this.#accepted(response, flow, credentials),
      });
    try {
      const wantsLonger = ({ response }: Exchange): boolean =>
        response.status === 422 && this.#interval.raise(response.headers);
      const sendUntilTimed = async (): Promise<Exchange> => {
        let exchange = await send();
        for (let tries = 1; tries < MAX_TRIES && wantsLonger(exchange); tries++) exchange = await send();
        return exchange;
      };
      const engine = this.media instanceof EngineMedia ? this.media : undefined;
      if (engine) this.#offer = await engine.describe(undefined, this.#cancel.signal);
      let exchange = await sendUntilTimed();
      const isOfferRefused = [488, 606].includes(exchange.response.status) && this.status !== 'ended';
      const second = isOfferRefused ? engine?.offerAfterRefusal() : undefined;
      if (second !== undefined) {
        this.#offer = second;
        exchange = await sendUntilTimed();
      }
      const { response } = exchange;
      if (response.status < 300) return;
      this.response = toResponse(account, exchange);
      this.#fail('remote', refusalOf('INVITE', this.remote.uri, response), readReasons(response.headers));
    } catch (error) {
      this.#fail('local', toSipError(error, 'NETWORK_ERROR', `INVITE to ${this.remote.uri} failed`), []);
    }
  }

  #fail(by: 'local' | 'remote', cause: SipError, reasons: Reason[]): void {
    this.finish({ by, reasons, cause }, () => this.#closeForks());
  }

  #closeForks(except?: InviteSession): void {
    for (const { session } of this.#forks.values()) if (session !== except) session.close();
  }

  /** RFC 3261 §12.3: a final response other than 2xx ends the early dialogs of its INVITE. */
  #dropEarlyDialogs(): void {
    this.session = undefined;
    this.#closeForks();
    this.#forks.clear();
    this.reporter.changed();
  }

  #forkOf(response: ResponseMessage): EarlyDialog {
    const known = this.#forks.get(response.toTag);
    // A device may use the same tag again after a challenge or a 422, but that is a new dialog.
    if (known?.cseq === response.cseq) return known;
    const session = new InviteSession(this, new Dialog(this.#series, response), this.#interval);
    if (this.#offer !== undefined) session.offerAnswer.offer({ own: this.#offer, holding: false });
    const fork = { session, cseq: response.cseq, provisionals: new Provisionals() };
    if (known && known.session === this.#winner) return fork;
    this.#forks.set(response.toTag, fork);
    this.attach(session);
    return fork;
  }

  #provisional(response: ResponseMessage, flow: Flow): void {
    const { status, reason, headers, toTag } = response;
    this.reporter.proceed();
    if (status === 100) return;
    const hasRoom = this.#forks.has(toTag) || this.#forks.size < this.account.limits.forks;
    // RFC 3261 §12.1.2: an old gateway sends early media without a tag.
    const makesDialog = toTag !== '' || sdpOrNone(response, this.account.limits) !== undefined;
    if (makesDialog && hasRoom && !this.#advance(this.#forkOf(response), response, flow)) return;
    if (this.status === 'ended') return;
    if (status === 180 || status === 183) this.setStatus('ringing');
    this.emit('progress', { status, reason, headers });
  }

  /** Takes a provisional response into its early dialog. Returns false if it is nothing new. */
  #advance(fork: EarlyDialog, response: ResponseMessage, flow: Flow): boolean {
    const kind = fork.provisionals.classify(response);
    if (kind === 'stale') return false;
    const { session } = fork;
    const { offerAnswer } = session;
    // RFC 3261 §13.2.1: once the first exchange is complete, descriptions in later responses are ignored.
    const sdp = offerAnswer.agreed || fork.answering ? undefined : sdpOrNone(response, this.account.limits);
    session.learn(response, flow);
    if (sdp !== undefined && this.#offer === undefined) {
      if (kind === 'reliable') fork.answering = this.#answerEarly(session, response, sdp);
    } else {
      if (sdp !== undefined && kind === 'reliable') session.takeAnswer(sdp);
      else if (sdp !== undefined) offerAnswer.previewAnswer(sdp);
      if (kind === 'reliable') session.prack(response);
    }
    // The fork whose media came last is the one to hear.
    if (sdp !== undefined || this.remoteSdp === undefined) this.session = session;
    session.stateChanged();
    return true;
  }

  async #answerEarly(session: InviteSession, response: ResponseMessage, offer: string): Promise<void> {
    const own = this.status === 'ended' ? undefined : await this.answerOffer(offer, session);
    session.prack(response, own === undefined ? refuseAll(offer) : session.offerAnswer.answer(offer, own));
    if (own === undefined && !this.#winner) void this.abandon(offerRefused());
    session.stateChanged();
  }

  #accepted(response: ResponseMessage, flow: Flow, credentials: Promise<HeaderList>): Promise<Resend> {
    const fork = this.#forkOf(response);
    const { session } = fork;
    // RFC 3261 §13.2.2.4.
    session.dialog.setRoutes(routeSetOf(response));
    session.learn(response, flow);
    if (this.#winner || this.status === 'ended' || session.isTerminated)
      return this.#dismiss(fork, response, credentials);
    this.session = session;
    this.#winner = session;
    this.response = toResponse(this.account, { response, flow });
    session.inviteAccepted();
    this.stopWaiting();
    this.#closeForks(session);
    const acking = this.#confirm(fork, response, credentials);
    this.#acking = acking.catch(ignore);
    return acking;
  }

  /** A second fork has answered, or a 2xx has crossed our CANCEL: it gets its ACK, and then a BYE. */
  #dismiss(
    { session, answering }: EarlyDialog,
    response: ResponseMessage,
    credentials: Promise<HeaderList>,
  ): Promise<Resend> {
    const offer = this.#offer !== undefined || answering ? undefined : sdpOrNone(response, this.account.limits);
    session.close();
    const acking = session.ack(response.cseq, credentials, offer && refuseAll(offer));
    this.#byes.push(acking.then(() => session.bye(this.#endHeaders), ignore));
    if (!this.#winner) this.#fail('remote', new SipError('TERMINATED', 'The callee hung up as it answered.'), []);
    return acking;
  }

  async #confirm(
    { session, answering }: EarlyDialog,
    response: ResponseMessage,
    credentials: Promise<HeaderList>,
  ): Promise<Resend> {
    const { offerAnswer } = session;
    const sdp = sdpOrNone(response, this.account.limits);
    const latest = sdp ?? offerAnswer.remote ?? this.sessionOf('')?.offerAnswer.remote;
    let answer: string | undefined;
    if (answering) await answering;
    else if (this.#offer === undefined && sdp !== undefined) {
      const own = await this.answerOffer(sdp, session);
      answer = own === undefined ? refuseAll(sdp) : offerAnswer.answer(sdp, own);
    } else if (!offerAnswer.agreed && latest) session.takeAnswer(latest);
    const extra = offerAnswer.agreed && (await this.media.describeAck?.(offerAnswer.remote!).catch(() => undefined));
    const resend = await session.ack(response.cseq, credentials, answer ?? extra);
    session.endInvite();
    if (!offerAnswer.agreed) {
      void this.abandon(answer || answering ? offerRefused() : malformed(`${this.remote.uri} answered without SDP.`));
    } else if (session.state === 'confirmed') {
      session.timer.accepted(response.headers);
      session.stateChanged();
      this.setStatus('active');
    }
    return resend;
  }
}

function offerRefused(): SipError {
  return new SipError('UNSUPPORTED', 'onOffer gave no answer to the offer of the callee.');
}
