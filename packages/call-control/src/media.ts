import type { SipError } from '@sipwatch/ua-core';
import { invalid } from '@sipwatch/ua-core/internal';
import type { Call, OfferHandler } from './types.js';
import { checkSdp, fits } from './sdp/description.js';

/** What a media session is told along with an offer. */
export interface OfferContext {
  readonly call: Call;
  /** Our own description in the last complete exchange, if there has been one. */
  readonly current: string | undefined;
  /** Fires when the answer is no longer wanted. */
  readonly signal: AbortSignal;
}

/**
 * Whatever writes a call's SDP: the application itself, MSRP, or a media engine. It only writes descriptions. Start and
 * steer media from the call's `sdp` event, which has hold and early media applied. An incoming call's first description
 * is the one given to `answer` or `ring`.
 */
export interface MediaSession {
  /** Our offer, given our `current` description. For a first INVITE that is undefined, and so may the offer be. */
  createOffer(current: string | undefined): string | undefined;
  /** Our answer, or undefined to refuse the offer. */
  answer(offer: string, context: OfferContext): string | undefined | Promise<string | undefined>;
  /** The answer to an offer of ours, or whatever description an ACK has brought. */
  applyAnswer?(answer: string): void;
  /** A description for our ACK although the INVITE had the offer, as the MSRP draft of 2002 wants. */
  describeAck?(answer: string): Promise<string | undefined>;
  /** Sends key presses with the media. Undefined if it cannot. */
  sendDtmf?(digits: string, durationMs: number): Promise<void> | undefined;
  /** The call has ended. */
  close?(cause: SipError | undefined): void;
}

/** The media session of an application that writes its own SDP, with the options `sdp` and `onOffer`. */
export class ApplicationMedia implements MediaSession {
  readonly #firstOffer: string | undefined;
  readonly #onOffer: OfferHandler | undefined;

  /** Throws INVALID_ARGUMENT. */
  constructor({ sdp, onOffer }: { sdp?: string; onOffer?: OfferHandler }) {
    this.#firstOffer = sdp === undefined ? undefined : checkSdp(sdp);
    if (onOffer !== undefined && typeof onOffer !== 'function') throw invalid('onOffer must be a function.');
    this.#onOffer = onOffer;
  }

  createOffer(current: string | undefined): string | undefined {
    return current ?? this.#firstOffer;
  }

  answer(offer: string, { call, current, signal }: OfferContext): string | undefined | Promise<string | undefined> {
    if (this.#onOffer) return this.#onOffer(offer, { call, signal });
    return current !== undefined && fits(current, offer) ? current : undefined;
  }
}
