import { RELEASE_MS } from '../../lease/lease.js';
import { abortable, deferred, type Deferred, ignore, onAbort } from '../../base/async.js';
import { debugMove } from '../../base/debug.js';
import { Emitter } from '../../base/emitter.js';
import { SipError } from '../../base/errors.js';
import { describeCause } from '../../base/summarized.js';
import type { Message } from '../../wire/message.js';
import type { EventsHost } from '../host.js';
import { toNotification } from '../notification.js';
import { checkRate, type Rate, type RateOptions } from '../rate.js';
import { readSnapshot, type Snapshot, type SnapshotSubject } from './snapshot.js';
import type { CommonWatchEvents, WatchOptions, WatchStatus } from './watch-types.js';

/** A notifier's echo of our own interval may have been rounded. */
const ROUNDING = 0.99;

type EventsOf<Events> = CommonWatchEvents & { [Name in keyof Events]: unknown[] };

/** The application's side of any watch: status, pausing, coalescing, waiting and closing. */
export abstract class BaseWatch<Events extends EventsOf<Events>> extends Emitter<Events> {
  readonly target: string;
  protected readonly account: EventsHost;
  protected rate: RateOptions | undefined;
  protected paused = false;
  #status: WatchStatus = 'connecting';
  #announcedStatus: WatchStatus = 'connecting';
  #cause: SipError | undefined;
  /** Detaches the watch from its signal and its account. */
  #detach: (() => void) | undefined;
  #next: Deferred<void> | undefined;
  #throttle: { openAt: number; cancel?: () => void } | undefined;

  constructor(account: EventsHost, target: string, options: WatchOptions) {
    super();
    account.assertOpen();
    this.account = account;
    this.target = target;
    this.rate = checkRate(options.rate);
  }

  get status(): WatchStatus {
    return this.#status;
  }

  get cause(): SipError | undefined {
    return this.#cause;
  }

  get confirmedAt(): Date | undefined {
    const time = this.lastConfirmation;
    return time === undefined ? undefined : this.account.hop.wallTimes.dateOf(time);
  }

  abstract get grantedRate(): Rate | undefined;
  /** `confirmedAt` by the monotonic clock. */
  abstract get lastConfirmation(): number | undefined;
  /** Works out the state and status anew, and tells the application. */
  abstract update(): void;
  /** Emits the changes that the application has not been told yet. */
  protected abstract announce(): void;
  protected abstract sendPaused(paused: boolean): Promise<unknown>;
  protected abstract sendRate(rate: RateOptions | undefined): Promise<unknown>;
  protected abstract stop(): Promise<unknown>;

  async pause(): Promise<void> {
    if (this.status === 'closed' || this.paused) return;
    // What was held back only by the rate is told before the state freezes.
    this.announce();
    await this.#setPaused(true);
  }

  async resume(): Promise<void> {
    if (this.status !== 'closed' && this.paused) await this.#setPaused(false);
  }

  async setRate(rate: RateOptions | undefined): Promise<void> {
    this.rate = checkRate(rate);
    this.#throttle?.cancel?.();
    this.#throttle = undefined;
    if (this.status === 'closed') return;
    const sending = this.sendRate(this.rate);
    this.update();
    await sending.catch(ignore);
  }

  close(): Promise<void> {
    return this.account.scheduler.within(RELEASE_MS, this.stop());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  toJSON(): object {
    return {
      target: this.target,
      status: this.status,
      cause: describeCause(this.cause),
      confirmedAt: this.confirmedAt,
    };
  }

  warn(warning: SipError): void {
    if (this.hasListeners('warning')) this.#common.emit('warning', warning);
    else this.account.warn(warning);
  }

  heard(message: Message): void {
    if (message.kind !== 'request' || !this.hasListeners('notify')) return;
    this.#common.emit('notify', toNotification(message, this.account.runtime.clock.wallTime()));
  }

  /** The snapshot to begin with: the application's, or else the account's. Throws INVALID_ARGUMENT. */
  protected snapshotToResume({ resumeFrom }: WatchOptions, subject: SnapshotSubject): Snapshot | undefined {
    return resumeFrom === undefined ? this.account.snapshots?.snapshotOf(subject) : readSnapshot(resumeFrom, subject);
  }

  /** The last step of a constructor, once nothing can throw any more. */
  protected begin(signal: AbortSignal | undefined): void {
    this.account.watchCounts.watches.connecting++;
    if (!signal) return;
    const close = (): void => {
      void this.close();
    };
    // Put off, so that even a signal that has fired already closes a watch that is whole and has listeners.
    if (signal.aborted) queueMicrotask(close);
    else this.#detach = onAbort(signal, close);
  }

  /** After `begin`, for a watch that may have no lease by which its account would find it. */
  protected closeWithAccount(): void {
    const stopListening = this.#detach;
    const disown = this.account.own(this);
    this.#detach = () => {
      stopListening?.();
      disown();
    };
  }

  /**
   * Sets the status, and then emits the changes before the status: whoever hears `active` has the state that goes
   * with it. A listener may call back into the watch at any point.
   */
  protected show(given: WatchStatus, cause: SipError | undefined, hasChanges: boolean, isUrgent = false): void {
    const status = this.paused && given !== 'closed' ? 'paused' : given;
    const counts = this.account.watchCounts;
    if (status !== this.#status && this.#status !== 'closed') {
      counts.watches[this.#status]--;
      if (status !== 'closed') counts.watches[status]++;
      if (status === 'active' && this.#status === 'recovering') counts.recoveries++;
      if (status === 'closed' && cause) counts.refusedWatches++;
      debugMove('watch', this.target, this.#status, status, cause);
      this.#status = status;
      this.#cause = status === 'recovering' || status === 'closed' || status === 'connecting' ? cause : undefined;
      if (status === 'closed') this.#closed();
    } else if (this.#status === 'recovering' || this.#status === 'connecting') {
      this.#cause = cause ?? this.#cause;
    }
    const becomesActive = this.#status === 'active' && this.#announcedStatus !== 'active';
    if ((hasChanges && !this.paused && (this.#mayAnnounce() || becomesActive)) || isUrgent) this.announce();
    if (this.#announcedStatus !== this.#status) {
      this.#announcedStatus = this.#status;
      if (this.#cause) this.#common.emit('status', this.#status, this.#cause);
      else this.#common.emit('status', this.#status);
      const isUnheard = !this.hasListeners('status') && !this.#next;
      // A program that listens only for changes would never learn why none comes.
      if (this.#status === 'closed' && this.#cause && isUnheard) this.warn(this.#cause);
    }
    this.#next?.resolve();
    this.#next = undefined;
  }

  /** Resolves after the next `show`. */
  protected nextUpdate(): Promise<void> {
    this.#next ??= deferred();
    return this.#next.promise;
  }

  /** Waits until `isMet`. Rejects if the watch closes first, or the signal fires. */
  async until(isMet: () => boolean, signal?: AbortSignal): Promise<void> {
    while (!isMet()) {
      if (this.status === 'closed')
        throw this.cause ?? new SipError('CLOSED', `The watch of ${this.target} was closed.`);
      await abortable(this.nextUpdate(), signal);
    }
  }

  protected knownEvents(): readonly (keyof Events)[] {
    return ['status', 'warning', 'notify', 'change' as keyof Events];
  }

  protected override warnOfMisuse(warning: SipError): void {
    this.account.warnOfMisuse(warning);
  }

  get #common(): BaseWatch<CommonWatchEvents> {
    return this as unknown as BaseWatch<CommonWatchEvents>;
  }

  async #setPaused(paused: boolean): Promise<void> {
    this.paused = paused;
    const sending = this.sendPaused(paused);
    this.update();
    // If the notifier cannot be told, the watch still pauses on our side, and repairs itself as ever.
    await sending.catch(ignore);
  }

  #closed(): void {
    this.#detach?.();
    this.#throttle?.cancel?.();
  }

  /** Coalesces where the notifier does not throttle. What is held back is announced when the interval is over. */
  #mayAnnounce(): boolean {
    const seconds = this.rate?.minIntervalSeconds;
    if (!seconds || this.status === 'closed' || (this.grantedRate?.minIntervalSeconds ?? 0) >= seconds * ROUNDING)
      return true;
    const { scheduler } = this.account;
    const throttle = this.#throttle;
    if (!throttle || throttle.openAt <= scheduler.now()) {
      throttle?.cancel?.();
      this.#throttle = { openAt: scheduler.now() + 1000 * seconds };
      return true;
    }
    throttle.cancel ??= scheduler.after(throttle.openAt - scheduler.now(), () => {
      this.#throttle = undefined;
      this.update();
    });
    return false;
  }
}
