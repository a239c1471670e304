import { StateTable } from '@sipwatch/ua-core/internal';
import { withNextOrigin, restrict, streamsOf, widen } from '../sdp/description.js';

/** What the application wants of the session. */
export interface LocalDescription {
  /** Its SDP, before hold and the peer's offer have narrowed it. */
  readonly own: string;
  readonly holding: boolean;
}

/** `local-offer` and `remote-offer` say whose offer awaits its answer. */
type OfferAnswerState = 'initial' | 'local-offer' | 'remote-offer' | 'stable';

const STATES = new StateTable<OfferAnswerState>('offer/answer', {
  initial: ['local-offer', 'remote-offer'],
  'local-offer': ['stable', 'initial'],
  'remote-offer': ['stable', 'initial'],
  stable: ['local-offer', 'remote-offer'],
});

/** The offer/answer state of one dialog (RFC 3264). An offer that is refused changes nothing. */
export class OfferAnswer {
  readonly #callId: string;
  #state: OfferAnswerState = 'initial';
  #agreed: LocalDescription | undefined;
  #offered: LocalDescription | undefined;
  #local: string | undefined;
  #remote: string | undefined;
  #lastSent: string | undefined;
  #isHeld = false;

  constructor(callId: string) {
    this.#callId = callId;
  }

  get state(): OfferAnswerState {
    return this.#state;
  }

  /** Whether an offer, of either side, awaits its answer. */
  get isPending(): boolean {
    return this.#state === 'local-offer' || this.#state === 'remote-offer';
  }

  /** Our side of the last complete exchange. Undefined until there has been one. */
  get agreed(): LocalDescription | undefined {
    return this.#agreed;
  }

  get local(): string | undefined {
    return this.#local;
  }

  get remote(): string | undefined {
    return this.#remote;
  }

  /** Whether the peer holds us. */
  get isHeld(): boolean {
    return this.#isHeld;
  }

  /** We are about to offer. From here on, an offer from the peer is glare. */
  reserveOffer(): void {
    this.#moveTo('local-offer');
  }

  /** Returns the offer to send. */
  offer(description: LocalDescription): string {
    this.#moveTo('local-offer');
    this.#offered = description;
    return this.#write(restrict(description.own, description.holding));
  }

  /** The answer to our offer, as an unreliable provisional response shows it ahead of time (RFC 3261 §13.2.1). */
  previewAnswer(answer: string): void {
    this.#local = this.#lastSent;
    this.#remote = answer;
  }

  takeAnswer(answer: string): void {
    this.previewAnswer(answer);
    this.#agreed = this.#offered;
    this.#moveTo('stable');
    // The answer to an offer that sends nothing cannot show whether the peer would listen.
    if (streamsOf(this.#local!).some(({ live, sends }) => live && sends)) this.#isHeld = isHold(answer);
  }

  /** The peer has made an offer. Only the first counts as its description before we have answered. */
  takeOffer(offer: string): void {
    if (!this.#agreed) this.#remote = offer;
    this.#moveTo('remote-offer');
  }

  /** The answer to `offer`, without completing the exchange. */
  draftAnswer(offer: string, own: string): string {
    this.#remote = offer;
    this.#local = this.#write(restrict(own, this.#agreed?.holding ?? false, offer));
    return this.#local;
  }

  /** Returns the answer to send. */
  answer(offer: string, own: string): string {
    this.#moveTo('remote-offer');
    const answer = this.draftAnswer(offer, own);
    this.#agreed = { own: widen(own, offer, this.#agreed?.own ?? ''), holding: this.#agreed?.holding ?? false };
    this.#isHeld = isHold(offer);
    this.#moveTo('stable');
    return answer;
  }

  /** The pending offer has been refused, or has got no answer. */
  rollBack(): void {
    this.#moveTo(this.#agreed ? 'stable' : 'initial');
  }

  #moveTo(state: OfferAnswerState): void {
    this.#state = STATES.move(this.#callId, this.#state, state);
  }

  #write(sdp: string): string {
    this.#lastSent = withNextOrigin(this.#lastSent, sdp);
    return this.#lastSent;
  }
}

function isHold(remote: string): boolean {
  const live = streamsOf(remote).filter((stream) => stream.live);
  return live.length > 0 && live.every(({ receives }) => !receives);
}
