import { deferred, type Deferred, ignore } from '../../base/async.js';
import type { Lane } from '../../hop/pacer.js';
import { type Exchange, sendRequest } from '../../request/requester.js';
import { TRANSACTION_MS } from '../../transaction/timers.js';
import type { RequestMessage } from '../../wire/message.js';
import type { Closable } from '../host.js';
import type { SubscriptionState } from '../notification.js';
import type { Fork } from './fork.js';
import type { Subscription, SubscriptionListener } from './subscription.js';

/** Not every notifier sends the final NOTIFY, so closing waits only this long for it. */
const FINAL_NOTIFY_MS = 500;

/** Unsubscribes each fork of a subscription that is no longer wanted, also those that appear only now. */
class Unsubscriber<State> implements SubscriptionListener<State>, Closable {
  readonly #subscription: Subscription<State>;
  readonly #lane: Lane;
  /** Each resolves with its fork's final NOTIFY. */
  readonly #leaving = new Map<Fork<State>, Deferred<void>>();
  readonly #work: Promise<unknown>[] = [];
  readonly #done: Promise<void>;

  constructor(subscription: Subscription<State>, lane: Lane) {
    const { owner, forks, opening } = subscription;
    this.#subscription = subscription;
    this.#lane = lane;
    subscription.handOver(this);
    for (const fork of forks) this.#leave(fork);
    this.accepted();
    if (opening && forks.length === 0 && !owner.hop.outage) this.#work.push(opening.catch(ignore));
    this.#done = this.#finish(owner.own(this));
  }

  close(): Promise<void> {
    return this.#done;
  }

  notified(fork: Fork<State>, _: RequestMessage, state: SubscriptionState): void {
    fork.onNotify(state, false, this.#subscription.owner.runtime);
    if (state.value === 'terminated') this.#leaving.get(fork)?.resolve();
    else this.#leave(fork);
  }

  accepted(): void {
    if (this.#subscription.unnotified) this.#leave(this.#subscription.unnotified);
  }

  #leave(fork: Fork<State>): void {
    if (this.#leaving.has(fork) || this.#leaving.size >= this.#subscription.owner.limits.forks) return;
    const final = deferred();
    this.#leaving.set(fork, final);
    this.#work.push(this.#unsubscribe(fork, final.promise).catch(ignore));
  }

  /** RFC 6665 §4.1.2.3, with the condition of RFC 5839 §5.7. */
  async #unsubscribe(fork: Fork<State>, final: Promise<void>): Promise<void> {
    const { owner, parameters } = this.#subscription;
    if (owner.hop.outage) return;
    const send = (etag: string | undefined): Promise<Exchange> => {
      fork.continueFrom(this.#subscription);
      const request = parameters.request({ ...parameters.initialExtras(etag), rate: undefined }, 0, true);
      return sendRequest(owner, fork, 'SUBSCRIBE', request);
    };
    const { status } = await owner.hop.pacer.submit(async () => {
      const { response } = await send(fork.etag);
      const isAboutCondition = fork.etag && response.status >= 400 && response.status !== 481;
      return isAboutCondition ? (await send(undefined)).response : response;
    }, this.#lane);
    if (status === 204 || status >= 300) this.#subscription.remove(fork);
    else await owner.scheduler.within(FINAL_NOTIFY_MS, final);
  }

  async #finish(disown: () => void): Promise<void> {
    const subscription = this.#subscription;
    // The list grows while we wait.
    for (const work of this.#work) await work;
    disown();
    // A final NOTIFY that comes late still deserves its 200.
    if (subscription.forks.length === 0 && !subscription.opening) subscription.forget();
    else subscription.owner.scheduler.after(TRANSACTION_MS, () => subscription.forget());
  }
}

/** Ends a subscription, also one whose first SUBSCRIBE is still in flight. Never rejects. */
export function unsubscribe<State>(subscription: Subscription<State>, lane: Lane): Promise<void> {
  return new Unsubscriber(subscription, lane).close();
}
