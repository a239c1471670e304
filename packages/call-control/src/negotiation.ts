import { following, restrict, streamsOf, widen } from './sdp.js';

/** What the application wants of the session. */
export interface Wish {
  /** Its description, before hold and the peer's offer have narrowed it. */
  readonly own: string;
  readonly holding: boolean;
}

/** The offer/answer state of one dialog (RFC 3264). An offer that is refused changes nothing. */
export class Negotiation {
  /** The wish that was last agreed. Undefined until the first exchange is complete. */
  wish: Wish | undefined;
  local: string | undefined;
  remote: string | undefined;
  /** Whether the peer holds us. */
  held = false;
  /** Whose offer awaits its answer. */
  pending: 'ours' | 'theirs' | undefined;
  #offered: Wish | undefined;
  #lastSent: string | undefined;

  /** Returns the offer to send. */
  offer(wish: Wish): string {
    this.pending = 'ours';
    this.#offered = wish;
    return this.#write(restrict(wish.own, wish.holding));
  }

  /** The answer to our offer, as an unreliable provisional response shows it ahead of time (RFC 3261 §13.2.1). */
  preview(answer: string): void {
    this.local = this.#lastSent;
    this.remote = answer;
  }

  takeAnswer(answer: string): void {
    this.preview(answer);
    this.wish = this.#offered;
    this.pending = undefined;
    // The answer to an offer that sends nothing cannot show whether the peer would listen.
    if (streamsOf(this.local!).some(({ live, sends }) => live && sends)) this.held = isHold(answer);
  }

  /** The answer to `offer`, without completing the exchange. */
  draft(offer: string, own: string): string {
    this.remote = offer;
    return (this.local = this.#write(restrict(own, this.wish?.holding ?? false, offer)));
  }

  /** Returns the answer to send. */
  answer(offer: string, own: string): string {
    const answer = this.draft(offer, own);
    this.wish = { own: widen(own, offer, this.wish?.own ?? ''), holding: this.wish?.holding ?? false };
    this.pending = undefined;
    this.held = isHold(offer);
    return answer;
  }

  #write(sdp: string): string {
    return (this.#lastSent = following(this.#lastSent, sdp));
  }
}

function isHold(remote: string): boolean {
  const live = streamsOf(remote).filter((stream) => stream.live);
  return live.length > 0 && live.every(({ receives }) => !receives);
}
