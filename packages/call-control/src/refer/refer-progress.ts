import {
  type Account,
  AccountChannel,
  ChangeListeners,
  type Dialog,
  type Identity,
  type NotifyContent,
  type NotifySource,
  ownListener,
  reasonPhrase,
  ServedSubscription,
} from '@sipwatch/ua-core/internal';
import { RING_SECONDS } from '../protocol.js';
import type { Call, CallEnd, CallProgress } from '../types.js';
import { SIPFRAG, writeSipfrag } from './refer-event.js';

/** Longer than the new call rings by default, so that the peer need not refresh. */
const SUBSCRIPTION_SECONDS = RING_SECONDS + 60;
/** RFC 3515 §3.10. */
const MIN_INTERVAL_SECONDS = 1;

function progressOf(status: number): CallProgress {
  return { status, reason: reasonPhrase(status) };
}

/** RFC 3261 §8.1.3.1 has statuses for failures that no response reported. */
function failureOf({ cause }: CallEnd): CallProgress {
  const status = cause?.status ?? (!cause || cause.code === 'ABORTED' ? 487 : cause.code === 'TIMEOUT' ? 408 : 503);
  return progressOf(status);
}

/** How a call that a REFER has asked for is doing, until it is answered or fails. */
class ReferProgress implements NotifySource {
  readonly etag = undefined;
  readonly #listeners = new ChangeListeners();
  #progress = progressOf(100);

  constructor(call: Call) {
    call.on(
      'progress',
      ownListener(({ status, reason }) => this.#report({ status, reason })),
    );
    call.on(
      'status',
      ownListener((status) => status === 'active' && this.#report(progressOf(200))),
    );
    call.on(
      'end',
      ownListener((end) => this.#report(failureOf(end))),
    );
  }

  get isOver(): boolean {
    return this.#progress.status >= 200;
  }

  listen(onChange: () => void): () => void {
    return this.#listeners.add(onChange);
  }

  async take(): Promise<NotifyContent> {
    return { contentType: SIPFRAG, bytes: writeSipfrag(this.#progress) };
  }

  #report(progress: CallProgress): void {
    if (this.isOver || this.#progress.status === progress.status) return;
    this.#progress = progress;
    this.#listeners.tell();
  }
}

/**
 * Tells the sender of the REFER with the CSeq `id` how `call` is doing (RFC 3515 §2.4.4). The call goes on, whatever
 * becomes of the subscription.
 */
export function reportProgress(account: Account, identity: Identity, dialog: Dialog, id: number, call: Call): void {
  const terms = {
    scheduler: account.scheduler,
    defaultExpiresSeconds: SUBSCRIPTION_SECONDS,
    maxExpiresSeconds: SUBSCRIPTION_SECONDS,
    minIntervalSeconds: MIN_INTERVAL_SECONDS,
  };
  // The call closes with the account too, and that sends the last NOTIFY.
  const disown = account.own({ close: () => call.ended().then(() => subscription.drained()) });
  const subscription = new ServedSubscription(terms, new AccountChannel(account, dialog, { identity }), {
    event: { name: 'refer', id: String(id) },
    source: new ReferProgress(call),
    owner: {
      ended: () => {
        void subscription.drained().then(disown);
      },
    },
  });
  subscription.begin();
}
