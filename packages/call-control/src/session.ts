import { type AssertedIdentity, SipError } from '@sipwatch/ua-core';
import {
  type Account,
  deferred,
  type Deferred,
  type Dialog,
  type Exchange,
  type Flow,
  type HeaderList,
  type Identity,
  ignore,
  type InviteServerTransaction,
  isSilence,
  type Message,
  type RequestMessage,
  sendAck,
  type SendOptions,
  sendRequest,
  type ServerTransaction,
} from '@sipwatch/ua-core/internal';
import type { Resend } from './invite.js';
import { modify } from './modify.js';
import { Negotiation } from './negotiation.js';
import { allowHeader, refusalOf, SUPPORTED, withSdp } from './protocol.js';
import { sdpOrNone } from './sdp.js';
import { type Interval, SessionTimer } from './session-timer.js';
import { dialogHeaders } from './dialog-headers.js';

/** The call that a session belongs to. */
export interface SessionOwner {
  readonly account: Account;
  readonly direction: 'outgoing' | 'incoming';
  readonly identity: Identity;
  /** The application's answer to an offer, or undefined to refuse it. Never rejects. */
  answerOffer(offer: string, session: Session, reInvite?: InviteServerTransaction): Promise<string | undefined>;
  /** A description, hold or the asserted party may have changed. */
  changed(session: Session): void;
  /** The session cannot go on. */
  lost(session: Session, cause: SipError): void;
}

/** One dialog of a call: a placed call has one for each fork, until one answers. */
export class Session {
  readonly owner: SessionOwner;
  readonly account: Account;
  readonly dialog: Dialog;
  readonly negotiation = new Negotiation();
  readonly timer: SessionTimer;
  state: 'early' | 'confirmed' | 'ended' = 'early';
  assertedIdentity: AssertedIdentity | undefined;
  allowsUpdate = false;
  /** The peer's INVITE, from its arrival until its refusal or ACK. */
  theirInvite: InviteServerTransaction | undefined;
  /** Whether an INVITE of ours is in progress. */
  inviting = false;
  /** How many reliable provisional responses, ours or the peer's, have not had their PRACK completed. */
  pracks = 0;
  /** The peer's UPDATE or PRACK whose offer the application is answering. */
  theirUpdate: ServerTransaction | undefined;
  /** The description in the latest ACK, be it an answer or not. */
  ackSdp: string | undefined;
  #offerIn2xx = false;
  #nextChange: Deferred<void> | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(owner: SessionOwner, dialog: Dialog, interval: Interval) {
    this.owner = owner;
    this.account = owner.account;
    this.dialog = dialog;
    this.timer = new SessionTimer(this.account.scheduler, interval, {
      refresh: () => modify(this, {}).catch(ignore),
      expire: (seconds) =>
        owner.lost(
          this,
          new SipError('TIMEOUT', `The call was not refreshed within its session interval of ${seconds} s.`),
        ),
    });
  }

  /** Takes what an INVITE, an UPDATE or a response to one says about the peer. */
  learn(message: Message, flow: Flow): void {
    const { headers } = message;
    this.dialog.retarget(message);
    if (headers.has('allow')) this.allowsUpdate = headers.list('allow').includes('UPDATE');
    this.assertedIdentity = this.account.assertedIdentity(headers, flow) ?? this.assertedIdentity;
  }

  /** Tells the call, and whoever waits, that something has moved. */
  moved(): void {
    this.#nextChange?.resolve();
    this.#nextChange = undefined;
    this.owner.changed(this);
  }

  /** Resolves when something has moved. */
  nextChange(): Promise<void> {
    return (this.#nextChange ??= deferred()).promise;
  }

  /** Runs `task` after those before it, so that requests leave in the order in which they were asked for. */
  inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(task);
    this.#queue = result.catch(ignore);
    return result;
  }

  assertLive(): void {
    if (this.state === 'ended') throw new SipError('TERMINATED', 'The call has ended.');
  }

  send(method: string, options: SendOptions): Promise<Exchange> {
    const { identity } = this.owner;
    return sendRequest(this.account, this.dialog, method, { identity, supported: SUPPORTED, ...options });
  }

  /** RFC 3261 §12.2.1.2: after 481, 408 or silence the dialog is gone. */
  async checked(method: string, sending: Promise<Exchange>): Promise<Exchange> {
    try {
      const exchange = await sending;
      if ([408, 481].includes(exchange.response.status)) this.owner.lost(this, this.refusal(method, exchange));
      return exchange;
    } catch (error) {
      if (isSilence(error)) this.owner.lost(this, error);
      throw error;
    }
  }

  refusal(method: string, { response }: Exchange): SipError {
    return refusalOf(method, this.dialog.remoteUri, response);
  }

  ack(cseq: number, credentials: HeaderList, sdp?: string): Promise<Resend> {
    const { headers, body } = withSdp(credentials, sdp);
    return sendAck(this.account, this.dialog, cseq, headers, body);
  }

  /** Sends 200 to the peer's INVITE or UPDATE. */
  accept(transaction: ServerTransaction, sdp: string | undefined, extra: HeaderList = []): void {
    const { account } = this;
    const headers: HeaderList = [
      ...dialogHeaders(account, this.dialog, transaction),
      allowHeader(account),
      ['Supported', account.extensions.join(', ')],
      ...(this.state === 'confirmed' ? this.timer.accept(transaction.request.headers) : []),
      ...extra,
    ];
    transaction.respond(200, withSdp(headers, sdp));
    if (transaction !== this.theirInvite) return;
    this.#offerIn2xx = sdp !== undefined && this.negotiation.pending === 'ours';
    // RFC 3261 §13.3.1.4.
    this.theirInvite.onAckTimeout = () => {
      this.theirInvite = undefined;
      const advice = 'Check that the other side can reach our Contact, through any NAT or firewall.';
      this.owner.lost(this, new SipError('TIMEOUT', `No ACK came for our 200 in 32 s. ${advice}`));
      this.moved();
    };
  }

  /** The peer has our 2xx: its ACK says so, or a later request whose ACK was lost (RFC 5407 §3.1.4). */
  acknowledged(ack?: RequestMessage): void {
    const invite = this.theirInvite;
    if (!invite?.accepted || (ack && ack.cseq !== invite.request.cseq)) return;
    invite.acknowledge();
    this.theirInvite = undefined;
    const { negotiation } = this;
    const answer = (this.ackSdp = ack && sdpOrNone(ack, this.account.limits));
    if (this.#offerIn2xx) {
      if (answer !== undefined) negotiation.takeAnswer(answer);
      negotiation.pending = undefined;
      if (!negotiation.wish)
        this.owner.lost(this, new SipError('MALFORMED', 'The ACK has no SDP answer to our offer.'));
    }
    this.moved();
  }

  /** Stops everything but the wait for an ACK. */
  close(): void {
    this.state = 'ended';
    this.timer.stop();
    // RFC 3261 §15.1.2.
    this.theirInvite?.respond(487);
    this.theirUpdate?.respond(487);
    this.moved();
  }

  /** Resolves whatever the outcome. */
  async bye(headers: HeaderList): Promise<void> {
    this.theirInvite?.acknowledge();
    await this.send('BYE', { headers }).catch(ignore);
  }
}
