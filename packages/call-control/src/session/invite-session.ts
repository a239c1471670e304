import { type AssertedIdentity, SipError } from '@sipwatch/ua-core';
import {
  type Account,
  deferred,
  type Deferred,
  type Dialog,
  type Exchange,
  type Flow,
  dialogHeaders,
  type HeaderList,
  type Identity,
  ignore,
  InviteServerTransaction,
  isSilence,
  listsTag,
  type Message,
  type RequestMessage,
  type ResponseMessage,
  sendAck,
  type SendOptions,
  sendRequest,
  SerialQueue,
  type ServerTransaction,
  StateTable,
} from '@sipwatch/ua-core/internal';
import { allowHeader, refusalOf, SUPPORTED, withSdp } from '../protocol.js';
import { sdpOrNone } from '../sdp/description.js';
import type { MediaSession } from '../media.js';
import type { Resend } from './invite.js';
import { type LocalDescription, OfferAnswer } from './offer-answer.js';
import { rackOf } from './prack.js';
import { type Interval, SessionTimer } from './session-timer.js';

/** The call that a session belongs to. */
export interface SessionOwner {
  readonly account: Account;
  readonly direction: 'outgoing' | 'incoming';
  readonly identity: Identity;
  readonly media: MediaSession;
  /** The media session's answer to an offer, or undefined to refuse it. Never rejects. */
  answerOffer(offer: string, session: InviteSession, reInvite?: InviteServerTransaction): Promise<string | undefined>;
  /** Sends a request that changes nothing but the timer and our Contact. Never rejects. */
  refresh(session: InviteSession): Promise<void>;
  /** The state, a description, hold or the asserted party may have changed. */
  changed(session: InviteSession): void;
  /** The session cannot go on. */
  lost(session: InviteSession, cause: SipError): void;
}

/** `ack-wait` lies between the 2xx to the first INVITE and its ACK, on either side. */
export type SessionState = 'early' | 'ack-wait' | 'confirmed' | 'terminated';

const STATES = new StateTable<SessionState>('INVITE session', {
  early: ['ack-wait', 'terminated'],
  'ack-wait': ['confirmed', 'terminated'],
  confirmed: ['terminated'],
  terminated: [],
});

/** The responses that destroy the usage or its whole dialog (RFC 5057 §5.1). */
const ENDS_THE_CALL = [404, 408, 410, 416, 481, 482, 483, 484, 485, 502, 604];

/**
 * One dialog of a call: a placed call has one for each fork, until one answers. It owns the state, and knows which
 * transactions are open. `stateChanged` tells the owner, and is the last step of any change.
 */
export class InviteSession {
  readonly owner: SessionOwner;
  readonly account: Account;
  readonly dialog: Dialog;
  readonly offerAnswer: OfferAnswer;
  readonly timer: SessionTimer;
  /** Our requests leave in the order in which they were asked for. */
  readonly requests = new SerialQueue();
  #state: SessionState = 'early';
  #assertedIdentity: AssertedIdentity | undefined;
  #allowsUpdate = false;
  #supportsTargetDialog = false;
  /** Whether an INVITE of ours is in progress. */
  #isInviting = false;
  /** The peer's INVITE, from its arrival until its refusal or ACK. */
  #peerInvite: InviteServerTransaction | undefined;
  /** The peer's UPDATE or PRACK whose offer is being answered. */
  #peerUpdate: ServerTransaction | undefined;
  /** How many reliable provisional responses, ours or the peer's, have not had their PRACK completed. */
  #openPracks = 0;
  #isOfferIn2xx = false;
  #nextChange: Deferred<void> | undefined;

  /** `invite` is the peer's INVITE that makes the session. Without one, ours does. */
  constructor(owner: SessionOwner, dialog: Dialog, interval: Interval, invite?: InviteServerTransaction) {
    this.owner = owner;
    this.account = owner.account;
    this.dialog = dialog;
    this.offerAnswer = new OfferAnswer(dialog.callId);
    this.#peerInvite = invite;
    this.#isInviting = !invite;
    this.timer = new SessionTimer(this.account.scheduler, interval, {
      refresh: () => owner.refresh(this),
      expire: (seconds) => {
        const message = `The call was not refreshed within its session interval of ${seconds} s.`;
        owner.lost(this, new SipError('TIMEOUT', message));
      },
    });
  }

  get state(): SessionState {
    return this.#state;
  }

  /** Whether the first INVITE has its 2xx, and the session has not ended. */
  get isAnswered(): boolean {
    return this.#state === 'ack-wait' || this.#state === 'confirmed';
  }

  get isTerminated(): boolean {
    return this.#state === 'terminated';
  }

  get assertedIdentity(): AssertedIdentity | undefined {
    return this.#assertedIdentity;
  }

  get allowsUpdate(): boolean {
    return this.#allowsUpdate;
  }

  get supportsTargetDialog(): boolean {
    return this.#supportsTargetDialog;
  }

  get isInviting(): boolean {
    return this.#isInviting;
  }

  get peerInvite(): InviteServerTransaction | undefined {
    return this.#peerInvite;
  }

  get hasOpenPracks(): boolean {
    return this.#openPracks > 0;
  }

  /** Takes what an INVITE, an UPDATE or a response to one says about the peer. */
  learn(message: Message, flow: Flow): void {
    const { headers } = message;
    this.dialog.retarget(message);
    if (headers.has('allow')) this.#allowsUpdate = headers.list('allow').includes('UPDATE');
    this.#supportsTargetDialog ||= listsTag(headers, 'supported', 'tdialog');
    this.#assertedIdentity = this.account.assertedIdentity(message, flow) ?? this.#assertedIdentity;
  }

  /** Tells the owner, and whoever waits. */
  stateChanged(): void {
    this.#nextChange?.resolve();
    this.#nextChange = undefined;
    this.owner.changed(this);
  }

  /** Resolves at the next `stateChanged`. */
  nextChange(): Promise<void> {
    this.#nextChange ??= deferred();
    return this.#nextChange.promise;
  }

  assertLive(): void {
    if (this.isTerminated) throw new SipError('TERMINATED', 'The call has ended.');
  }

  /** An offer that the application has not written itself: the last description, as the media session wants it now. */
  offerAgain(change: Partial<LocalDescription> = {}): string {
    const agreed = this.offerAnswer.agreed!;
    const own = change.own ?? this.owner.media.createOffer(agreed.own) ?? agreed.own;
    return this.offerAnswer.offer({ ...agreed, ...change, own });
  }

  takeAnswer(answer: string): void {
    this.offerAnswer.takeAnswer(answer);
    this.owner.media.applyAnswer?.(answer);
  }

  // Our requests.

  send(method: string, options: SendOptions): Promise<Exchange> {
    const { identity } = this.owner;
    return sendRequest(this.account, this.dialog, method, { identity, supported: SUPPORTED, ...options });
  }

  /** Only for requests of the INVITE usage (RFC 5057 §5.3). Silence ends it too (RFC 3261 §12.2.1.2). */
  async endingCallIfGone(
    method: string,
    sending: Promise<Exchange>,
    survives: readonly number[] = [],
  ): Promise<Exchange> {
    try {
      const exchange = await sending;
      const { status } = exchange.response;
      if (ENDS_THE_CALL.includes(status) && !survives.includes(status))
        this.owner.lost(this, this.refusal(method, exchange));
      return exchange;
    } catch (error) {
      if (isSilence(error)) this.owner.lost(this, error);
      throw error;
    }
  }

  refusal(method: string, { response }: Exchange): SipError {
    return refusalOf(method, this.dialog.remoteUri, response);
  }

  updateRefused(): void {
    this.#allowsUpdate = false;
  }

  beginReInvite(): void {
    this.#isInviting = true;
  }

  /** Our first INVITE has its 2xx. */
  inviteAccepted(): void {
    this.#moveTo('ack-wait');
  }

  /** Our INVITE has its final response, and its ACK. */
  endInvite(): void {
    this.#isInviting = false;
    if (this.#state === 'ack-wait') this.#moveTo('confirmed');
  }

  async ack(cseq: number, credentials: Promise<HeaderList>, sdp?: string): Promise<Resend> {
    const { headers, body } = withSdp(await credentials, sdp);
    return sendAck(this.account, this.dialog, cseq, headers, body);
  }

  /** If the PRACK fails, the server fails the INVITE, so its outcome needs no attention. */
  prack(response: ResponseMessage, answer?: string): void {
    this.beginPrack();
    const end = (): void => this.endPrack();
    this.send('PRACK', withSdp([['RAck', rackOf(response)]], answer)).then(end, end);
  }

  beginPrack(): void {
    this.#openPracks++;
  }

  endPrack(): void {
    this.#openPracks--;
    this.stateChanged();
  }

  /** Resolves whatever the outcome. */
  async bye(headers: HeaderList): Promise<void> {
    this.#peerInvite?.acknowledge();
    await this.send('BYE', { headers }).catch(ignore);
  }

  // The peer's requests.

  /** A re-INVITE, or an UPDATE or PRACK with an offer, that has yet to be answered. */
  beginPeerRequest(transaction: ServerTransaction): void {
    if (transaction instanceof InviteServerTransaction) this.#peerInvite = transaction;
    else this.#peerUpdate = transaction;
  }

  /** That request has its final response. An INVITE that was accepted goes on until its ACK. */
  endPeerRequest(transaction: ServerTransaction): void {
    if (transaction === this.#peerUpdate) this.#peerUpdate = undefined;
    if (transaction === this.#peerInvite && !this.#peerInvite.accepted) this.#peerInvite = undefined;
    this.stateChanged();
  }

  /** Sends 200 to the peer's INVITE or UPDATE. */
  accept(transaction: ServerTransaction, sdp: string | undefined, extra: HeaderList = []): void {
    const { account } = this;
    const invite = transaction === this.#peerInvite ? this.#peerInvite : undefined;
    if (invite && this.#state === 'early') this.#moveTo('ack-wait');
    const headers: HeaderList = [
      ...dialogHeaders(account, this.dialog, transaction),
      allowHeader(account),
      ['Supported', account.extensions.join(', ')],
      ...(this.isAnswered ? this.timer.accept(transaction.request.headers) : []),
      ...extra,
    ];
    transaction.respond(200, withSdp(headers, sdp));
    if (!invite) return;
    this.#isOfferIn2xx = sdp !== undefined && this.offerAnswer.state === 'local-offer';
    // RFC 3261 §13.3.1.4.
    invite.onAckTimeout = () => {
      this.#peerInvite = undefined;
      const advice = 'Check that the other side can reach our Contact, through any NAT or firewall.';
      this.owner.lost(this, new SipError('TIMEOUT', `No ACK came for our 200 in 32 s. ${advice}`));
      this.stateChanged();
    };
  }

  /** The peer has our 2xx: its ACK says so, or a later request whose ACK was lost (RFC 5407 §3.1.4). */
  acknowledged(ack?: RequestMessage): void {
    const invite = this.#peerInvite;
    if (!invite?.accepted || (ack && ack.cseq !== invite.request.cseq)) return;
    invite.acknowledge();
    this.#peerInvite = undefined;
    if (this.#state === 'ack-wait') this.#moveTo('confirmed');
    const answer = ack && sdpOrNone(ack, this.account.limits);
    if (this.#isOfferIn2xx && answer !== undefined) this.offerAnswer.takeAnswer(answer);
    else if (this.#isOfferIn2xx) this.offerAnswer.rollBack();
    if (answer !== undefined) this.owner.media.applyAnswer?.(answer);
    if (this.#isOfferIn2xx && !this.offerAnswer.agreed)
      this.owner.lost(this, new SipError('MALFORMED', 'The ACK has no SDP answer to our offer.'));
    this.stateChanged();
  }

  /** Stops everything but the wait for an ACK. */
  close(): void {
    this.#moveTo('terminated');
    this.timer.stop();
    // RFC 3261 §15.1.2.
    this.#peerInvite?.respond(487);
    this.#peerUpdate?.respond(487);
    this.stateChanged();
  }

  #moveTo(state: SessionState): void {
    this.#state = STATES.move(this.dialog.callId, this.#state, state);
  }
}
