import type { MediaSession, OfferContext } from '@sipwatch/call-control/internal';
import type { SipError } from '@sipwatch/ua-core';
import { asOffer } from './sdp/description.js';
import type { Session } from './session/session.js';

/** Our first offer, for a call that we place. */
interface FirstOffer {
  make(): string;
  makeAck?(answer: string): string | undefined;
}

/** An MSRP session as the media of a call. */
export class CallMedia implements MediaSession {
  readonly #session: Session;
  readonly #first: FirstOffer | undefined;
  #lastAnswer: string | undefined;
  /** Whether the call has made an offer by itself, whose answer no `exchange` waits for. */
  #hasRepeatedOffer = false;

  constructor(session: Session, first?: FirstOffer) {
    this.#session = session;
    this.#first = first;
  }

  /** The 2002 draft completes the answerer's setup with a description in the ACK. */
  get lastAnswer(): string | undefined {
    return this.#lastAnswer;
  }

  createOffer(current: string | undefined): string | undefined {
    if (current === undefined) return this.#first?.make();
    this.#hasRepeatedOffer = true;
    return asOffer(current);
  }

  /** A later offer that we cannot take gets 488. */
  answer(offer: string, { signal }: OfferContext): Promise<string | undefined> {
    return this.#session.media.answer(offer, signal).catch((error: SipError) => {
      if (error.status !== undefined) this.#session.warn(error);
      return undefined;
    });
  }

  applyAnswer(answer: string): void {
    this.#lastAnswer = answer;
    if (this.#hasRepeatedOffer) this.#session.media.answeredAgain(answer);
    this.#hasRepeatedOffer = false;
  }

  async describeAck(answer: string): Promise<string | undefined> {
    return this.#first?.makeAck?.(answer);
  }

  /** Until a call that we place has its answer, it is `answered()` that reports its failure. */
  close(cause: SipError | undefined): void {
    if (!this.#first || this.#lastAnswer !== undefined) this.#session.hungUp(cause);
  }
}
