import type { MediaSession, OfferContext } from '@sipwatch/call-control/internal';
import type { SipError } from '@sipwatch/ua-core';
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

  constructor(session: Session, first?: FirstOffer) {
    this.#session = session;
    this.#first = first;
  }

  /** The 2002 draft completes the answerer's setup with a description in the ACK. */
  get lastAnswer(): string | undefined {
    return this.#lastAnswer;
  }

  /** `current` may be an answer of ours, and an offer is never `passive` (RFC 6135 §4.2.2). */
  createOffer(current: string | undefined): string | undefined {
    return current === undefined ? this.#first?.make() : current.replace(/^a=setup:passive$/gm, 'a=setup:actpass');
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
  }

  async describeAck(answer: string): Promise<string | undefined> {
    return this.#first?.makeAck?.(answer);
  }

  /** Until a call that we place has its answer, it is `answered()` that reports its failure. */
  close(cause: SipError | undefined): void {
    if (!this.#first || this.#lastAnswer !== undefined) this.#session.hungUp(cause);
  }
}
