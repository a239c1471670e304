import type {
  AssertedIdentity,
  Forwarding,
  IncomingRequest,
  RequestOptions,
  Party,
  SipError,
  SipHeaders,
  SipResponse,
} from '@sipwatch/ua-core';
import type { HeaderRecord, IdentityOptions, Listenable, MessageContent, Reason } from '@sipwatch/ua-core/internal';
import type { Dtmf, Media } from './media-types.js';

/** A call is `trying` until it rings, and `active` once it is answered and acknowledged. */
export type CallStatus = 'trying' | 'ringing' | 'active' | 'ended';

/** How a call ended. */
export interface CallEnd {
  readonly by: 'local' | 'remote';
  /** What the peer's BYE, CANCEL or refusal said, or what was given to `hangup`. */
  readonly reasons: readonly Reason[];
  /** Set if the call failed or was refused, and not if somebody simply hung up. */
  readonly cause?: SipError;
}

/** A status line: of a provisional response, or of the call that a transfer has set off. */
export interface CallProgress {
  readonly status: number;
  readonly reason: string;
}

/** Who has put the call on hold. */
export interface HoldState {
  readonly local: boolean;
  readonly remote: boolean;
}

/**
 * Gives the SDP answer to an offer, or `undefined` to refuse it with 488. It has 60 s for a re-INVITE, and otherwise
 * 25 s. `signal` aborts when the answer is no longer wanted.
 */
export type OfferHandler = (
  offer: string,
  context: { readonly call: Call; readonly signal: AbortSignal },
) => string | undefined | Promise<string | undefined>;

/** Options of `onCall`, which `placeCall` has too. */
export interface CallOptions {
  /** How long a call may go unanswered. Default 180. */
  timeoutSeconds?: number | undefined;
  /** The session interval to ask for (RFC 4028), 90 or more. Default 1800. With 0, only the peer's is honoured. */
  sessionExpiresSeconds?: number | undefined;
}

/** Options of `placeCall`. Give `media`, or else `sdp`, `onOffer` or both. */
export interface PlaceCallOptions extends CallOptions, Omit<RequestOptions, 'body' | 'contentType'> {
  /** What makes the call's sound, such as `createAudio(ua)`. */
  media?: Media | undefined;
  /** The offer. Without it the callee makes the offer, and `onOffer` answers it. */
  sdp?: string | undefined;
  /** Answers the peer's offers. By default, one that keeps the same streams is answered with our current SDP. */
  onOffer?: OfferHandler | undefined;
  /** For the INVITE. */
  headers?: HeaderRecord | undefined;
  /** Cancels the call, unless it has been answered. */
  signal?: AbortSignal | undefined;
}

/** Options of `answer`. */
export interface AnswerOptions extends IdentityOptions {
  /** What makes the call's sound, such as `createAudio(ua)`. In `ring` it starts early media. */
  media?: Media | undefined;
  /** The answer, or the offer if `remoteSdp` is undefined. Default: what `ring` sent. */
  sdp?: string | undefined;
  /** Answers the caller's later offers. By default, one that keeps the same streams is answered with our current SDP. */
  onOffer?: OfferHandler | undefined;
  headers?: HeaderRecord | undefined;
}

/** Options of `ring`. */
export interface RingOptions extends AnswerOptions {
  /** Starts early media. */
  sdp?: string | undefined;
  /** From 101 to 199. Default 180, or 183 with `sdp`. */
  status?: number | undefined;
  /** Repeat it until a PRACK comes (RFC 3262), if the caller supports that. Default: true with `sdp`. */
  reliable?: boolean | undefined;
}

/** Options of `hangup`, `reject` and `redirect`. */
export interface HangupOptions {
  reason?: Reason | readonly Reason[] | undefined;
  headers?: HeaderRecord | undefined;
}

/** Options of `update`. A new identity stays for the rest of the call. */
export interface UpdateOptions extends IdentityOptions {
  /** A new offer. A function is called when the offer is due, and again if it has met one from the peer. */
  sdp?: string | (() => string | Promise<string>) | undefined;
  /** Default: INVITE, or UPDATE where there is no `sdp` and the peer allows it. Only UPDATE works before the answer. */
  method?: 'INVITE' | 'UPDATE' | undefined;
  headers?: HeaderRecord | undefined;
  /** Cancels a re-INVITE. If the peer has agreed already, the change stands. */
  signal?: AbortSignal | undefined;
}

/** Options of `transfer`. */
export interface TransferOptions {
  /** Gets each status that the peer reports of its new call, the final one too. */
  onProgress?: ((progress: CallProgress) => void) | undefined;
  /** With false, asks the peer to report nothing (RFC 4488). If it agrees, its acceptance counts as success. */
  subscribe?: boolean | undefined;
  /** Whether to hang up after a successful transfer. Default true. */
  hangup?: boolean | undefined;
  /** How long to wait for the outcome. Default 180. */
  timeoutSeconds?: number | undefined;
  /** For the REFER. */
  headers?: HeaderRecord | undefined;
  /** Stops the waiting. SIP has no way to take a REFER back. */
  signal?: AbortSignal | undefined;
}

/** The peer asks us to call somebody else. Unless it is accepted within 20 s, it is declined. */
export interface TransferRequest {
  /** The URI to call. The peer chose it: check that you are willing to call it, and to pay for that. */
  readonly target: string;
  /** Whether the new call is to replace one that the target has. */
  readonly attended: boolean;
  /** The REFER, with its own `from` and `assertedIdentity`. */
  readonly request: IncomingRequest;
  /**
   * Places the new call, and reports its progress to the peer. The old call stays until one side hangs up. Unless
   * `options` say otherwise, the new call has the old one's identity and privacy, and is anonymous if that was.
   */
  accept(options: PlaceCallOptions): Call;
  /** Default 603. */
  reject(status?: number): void;
}

/** What is known of a transfer that we asked for. */
export interface TransferResult {
  /**
   * `answered`: the peer has followed the new call until it was answered. `accepted`: it has taken the transfer on,
   * and has said nothing of the target, or has claimed success before it could have called. `refused`: it will not
   * try. `failed`: the target could not be called. `unknown`: we stopped hearing of it.
   */
  readonly outcome: 'answered' | 'accepted' | 'refused' | 'failed' | 'unknown';
  /** The last status that the peer gave. */
  readonly status?: number;
}

/** Somebody whom a REFER asks us to call, or to hang up on. */
export interface ReferredTarget {
  readonly uri: string;
  readonly method: 'INVITE' | 'BYE';
}

/** A REFER with one target, outside any call. */
export interface SingleReferRequest extends TransferRequest {
  readonly kind: 'single';
  readonly targets: readonly ReferredTarget[];
}

/** A REFER with a list of targets (RFC 5368). Unless it is accepted within 20 s, it is declined. */
export interface MultipleReferRequest extends Pick<TransferRequest, 'request' | 'reject'> {
  readonly kind: 'multiple';
  /** The sender chose them: check that you are willing to call each, and to pay for that. */
  readonly targets: readonly ReferredTarget[];
  /** The call that it came in, if any. */
  readonly call?: Call;
  /** Only answers 200. Calling the targets, or hanging up on them, is the application's to do. */
  accept(): void;
}

/** What `onRefer` is asked. `kind` tells the two apart. */
export type ReferRequest = SingleReferRequest | MultipleReferRequest;

/** Decides about a REFER, now or within 20 s. If it throws, the REFER gets 500. */
export type ReferHandler = (request: ReferRequest) => unknown;

/** The events of a {@link Call}. */
export interface CallEvents {
  status: [status: CallStatus];
  /** A provisional response to a call that we placed. */
  progress: [progress: CallProgress & { readonly headers: SipHeaders }];
  /** An exchange has changed either description, or early media has begun. Give both to the media engine. */
  sdp: [remoteSdp: string, localSdp: string];
  hold: [held: HoldState];
  /** A trusted peer has asserted a new party. */
  identity: [identity: AssertedIdentity];
  dtmf: [dtmf: Dtmf];
  /** An INFO that is not DTMF. Without a listener it gets 415. */
  info: [request: IncomingRequest];
  /** Without a listener, transfers are declined. */
  transfer: [request: TransferRequest];
  /** A new call asks to replace this one (RFC 3891). Answering it ends this one. Without a listener it is declined. */
  replace: [call: IncomingCall];
  end: [end: CallEnd];
}

/** The signalling of one call. What needs an answered call waits for the answer, and rejects if the call ends. */
export interface Call extends Listenable<CallEvents>, AsyncDisposable {
  /** The Call-ID. */
  readonly id: string;
  readonly direction: 'outgoing' | 'incoming';
  readonly status: CallStatus;
  /** Whom we called, or what the caller wrote in From. For a name that can be believed, see `assertedIdentity`. */
  readonly remote: Party;
  /** The party that one of `trustedPeers` last asserted in an INVITE, an UPDATE or a response to one. */
  readonly assertedIdentity: AssertedIdentity | undefined;
  /** The final response to a call that we placed, with its `headers` and `history`. */
  readonly response: SipResponse | undefined;
  /** Our description as it was last agreed, with hold applied. */
  readonly localSdp: string | undefined;
  readonly remoteSdp: string | undefined;
  readonly held: HoldState;
  /** What is known of the last `transfer` that has settled. */
  readonly lastTransfer?: TransferResult;
  /** Resolves with the peer's SDP once the call is `active`. Rejects with the cause if it ends first. */
  answered(): Promise<string>;
  /** Resolves when the call has ended. Never rejects. */
  ended(): Promise<CallEnd>;
  /** Resolves once the peer has agreed. */
  hold(): Promise<void>;
  resume(): Promise<void>;
  /** Sends a re-INVITE or an UPDATE, and resolves with the peer's SDP. If it refuses, the call stays as it was. */
  update(options?: UpdateOptions): Promise<string>;
  /** Sends each digit in an INFO, in order. `durationMs` defaults to 160. */
  sendDtmf(digits: string, options?: { durationMs?: number | undefined }): Promise<void>;
  sendInfo(content: MessageContent): Promise<void>;
  /**
   * Asks the peer to call `target`: an address for a blind transfer, or another call for an attended one.
   * Resolves once the peer reports success, and `lastTransfer` then says how much that is worth. If it rejects, we do
   * not hang up, though a PBX may have taken the other party away.
   */
  transfer(target: string | Call, options?: TransferOptions): Promise<void>;
  /** Ends the call at once, by BYE, CANCEL or 603. Resolves when the peer has confirmed that or timed out. */
  hangup(options?: HangupOptions): Promise<void>;
}

/** A call from somebody else. Once the caller has given up, `ring`, `reject` and `redirect` do nothing. */
export interface IncomingCall extends Call {
  readonly direction: 'incoming';
  /** The URI of From, which like `displayName` is whatever the caller chose to write. See `assertedIdentity`. */
  readonly from: string;
  readonly displayName?: string;
  /** The URI of To. */
  readonly to: string;
  /** Whom it was first meant for, and who forwarded it here. */
  readonly forwarding: Forwarding;
  /** The INVITE. */
  readonly request: IncomingRequest;
  ring(options?: RingOptions): void;
  /** Settles as `answered()` does. */
  answer(options?: AnswerOptions): Promise<string>;
  /** From 400 to 699. Default 486. */
  reject(status?: number, options?: HangupOptions): void;
  /** Answers 302 with the targets, best first. */
  redirect(targets: string | readonly string[], options?: HangupOptions): void;
}

/** Decides about a call, now or later. If it throws, the call is refused with 500, or hung up. */
export type CallHandler = (call: IncomingCall) => unknown;
