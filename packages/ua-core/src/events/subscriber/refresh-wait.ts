import { deferred, type Deferred } from '../../base/async.js';
import type { SipError } from '../../base/errors.js';
import type { Scheduler } from '../../base/scheduler.js';
import type { Subscription } from './subscription.js';

/** How far the SUBSCRIBEs that are wanted have come. */
type WaitProgress = 'asking' | 'accepted' | 'notified';

export function progressOf<State>(subscription: Subscription<State> | undefined): WaitProgress {
  if (!subscription?.forks.length) return subscription?.unnotified ? 'accepted' : 'asking';
  if (subscription.forks.some((fork) => fork.isAsking)) return 'asking';
  return subscription.forks.some((fork) => fork.expectsNotify) ? 'accepted' : 'notified';
}

/** A NOTIFY that is later than this behind its 2xx is not waited for by the application. */
const NOTIFY_GRACE_MS = 1000;

/** The application's wait for a refresh. */
export class RefreshWait {
  readonly #scheduler: Scheduler;
  readonly #outcome: Deferred<void> = deferred();
  #cancelGrace: (() => void) | undefined;
  #isOver = false;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  get isOver(): boolean {
    return this.#isOver;
  }

  get promise(): Promise<void> {
    return this.#outcome.promise;
  }

  advance(progress: WaitProgress): void {
    if (progress === 'notified') this.finish();
    else if (progress === 'accepted') this.#cancelGrace ??= this.#scheduler.after(NOTIFY_GRACE_MS, () => this.finish());
  }

  finish(error?: SipError): void {
    this.#isOver = true;
    this.#cancelGrace?.();
    if (error) this.#outcome.reject(error);
    else this.#outcome.resolve();
  }
}
