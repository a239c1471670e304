import type { Closable } from '../account/account.js';
import type { Lane } from '../account/pacer.js';
import { type Exchange, sendRequest } from '../account/requester.js';
import { deferred, type Deferred, ignore } from '../base/async.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import type { RequestMessage } from '../wire/message.js';
import type { Fork } from './fork.js';
import type { SubscriptionState } from './notification.js';
import type { Subscription, SubscriptionListener } from './subscription.js';

/** Not every notifier sends the final NOTIFY, so closing waits only this long for it. */
const FINAL_NOTIFY_MS = 500;

/** Unsubscribes each fork of a subscription that is no longer wanted, also those that appear only now. */
class Farewell<State> implements SubscriptionListener<State>, Closable {
  readonly #subscription: Subscription<State>;
  readonly #lane: Lane;
  /** Each resolves with its fork's final NOTIFY. */
  readonly #leaving = new Map<Fork<State>, Deferred<void>>();
  readonly #work: Promise<unknown>[] = [];
  readonly #done: Promise<void>;

  constructor(subscription: Subscription<State>, lane: Lane, opening: Promise<unknown> | undefined) {
    this.#subscription = subscription;
    this.#lane = lane;
    subscription.listener = this;
    for (const fork of subscription.forks) this.#leave(fork);
    this.accepted();
    if (opening && subscription.forks.length === 0 && !subscription.account.server.outage)
      this.#work.push(opening.catch(ignore));
    this.#done = this.#finish(subscription.account.own(this));
  }

  close(): Promise<void> {
    return this.#done;
  }

  notified(fork: Fork<State>, _: RequestMessage, state: SubscriptionState): void {
    if (state.value === 'terminated') this.#leaving.get(fork)?.resolve();
    else this.#leave(fork);
  }

  accepted(): void {
    if (this.#subscription.unnotified) this.#leave(this.#subscription.unnotified);
  }

  overtaken(): void {}
  warn(): void {}

  #leave(fork: Fork<State>): void {
    if (this.#leaving.has(fork) || this.#leaving.size >= this.#subscription.account.stack.limits.forks) return;
    const final = deferred();
    this.#leaving.set(fork, final);
    this.#work.push(this.#unsubscribe(fork, final.promise).catch(ignore));
  }

  /** RFC 6665 §4.1.2.3, with the condition of RFC 5839 §5.7. */
  async #unsubscribe(fork: Fork<State>, final: Promise<void>): Promise<void> {
    const { account, terms } = this.#subscription;
    if (account.server.outage) return;
    const send = (etag: string | undefined): Promise<Exchange> => {
      fork.cseq = Math.max(fork.cseq, this.#subscription.cseq);
      const request = terms.request({ ...terms.initialExtras(etag), rate: undefined }, 0);
      return sendRequest(account, fork, 'SUBSCRIBE', request);
    };
    const { status } = await account.server.pacer.submit(async () => {
      const { response } = await send(fork.etag);
      return fork.etag && response.status >= 400 && response.status !== 481
        ? (await send(undefined)).response
        : response;
    }, this.#lane);
    if (status === 204 || status >= 300) this.#subscription.remove(fork);
    else await account.stack.scheduler.within(FINAL_NOTIFY_MS, final);
  }

  async #finish(disown: () => void): Promise<void> {
    const subscription = this.#subscription;
    // The list grows while we wait.
    for (const work of this.#work) await work;
    disown();
    // A final NOTIFY that comes late still deserves its 200.
    if (subscription.forks.length === 0 && !subscription.isOpening) subscription.forget();
    else subscription.account.stack.scheduler.after(TRANSACTION_MS, () => subscription.forget());
  }
}

/** Ends a subscription. `opening` is its first SUBSCRIBE, if that is still in flight. Never rejects. */
export function leave<State>(subscription: Subscription<State>, lane: Lane, opening?: Promise<unknown>): Promise<void> {
  return new Farewell(subscription, lane, opening).close();
}
