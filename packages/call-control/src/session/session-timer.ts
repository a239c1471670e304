import type { SipHeaders } from '@sipwatch/ua-core';
import {
  checkSeconds,
  type HeaderList,
  ignore,
  listsTag,
  parseParameterized,
  parseSeconds,
  type Scheduler,
} from '@sipwatch/ua-core/internal';

/** RFC 4028 §4. */
export const MIN_SE_SECONDS = 90;
/** A peer that breaks that rule would still drop the call, so it is obeyed down to this. */
const MIN_SECONDS = 4;

/** The interval that the application wants, or 0. Throws INVALID_ARGUMENT. */
export function wantedInterval(seconds: number | undefined): number {
  return seconds === 0 ? 0 : Math.round(checkSeconds('sessionExpiresSeconds', seconds, MIN_SE_SECONDS) ?? 1800);
}

function readExpires(headers: SipHeaders): { seconds?: number; refresher?: string } {
  const { value, params } = parseParameterized(headers.get('session-expires') ?? '');
  // An interval of 0 cannot be kept, so it counts as none.
  return { seconds: parseSeconds(value) || undefined, refresher: params.get('refresher')?.toLowerCase() };
}

/** Whether a request has to get 422. One from a client without timers cannot (§9). */
export function isTooBrief(headers: SipHeaders): boolean {
  return (readExpires(headers).seconds ?? Infinity) < MIN_SE_SECONDS && listsTag(headers, 'supported', 'timer');
}

/** The session interval that we ask for, which a 422 can raise (§7.1, §7.3). */
export class Interval {
  /** 0 for none. */
  seconds: number;
  minSeconds = 0;

  constructor(seconds: number) {
    this.seconds = seconds;
  }

  /** Takes the Min-SE of a message. Returns whether it asks for more than before. */
  raise(headers: SipHeaders): boolean {
    const least = parseSeconds(headers.get('min-se')) ?? 0;
    if (least <= this.minSeconds) return false;
    this.minSeconds = least;
    if (this.seconds > 0) this.seconds = Math.max(this.seconds, least);
    return true;
  }

  headers(seconds = this.seconds, refresher?: string): HeaderList {
    const least: HeaderList = this.minSeconds > 0 ? [['Min-SE', String(this.minSeconds)]] : [];
    if (seconds === 0) return least;
    const params = refresher ? `;refresher=${refresher}` : '';
    return [['Session-Expires', Math.max(seconds, this.minSeconds) + params], ...least];
  }
}

export interface TimerActions {
  /** Sends a refresh. Resolves whatever the outcome. */
  refresh(): Promise<void>;
  expire(seconds: number): void;
}

/** The session timer of one dialog (RFC 4028). */
export class SessionTimer {
  readonly interval: Interval;
  readonly #scheduler: Scheduler;
  readonly #actions: TimerActions;
  /** `agreed` is false where the peer knows nothing of timers, and we refresh only to learn that it is there. */
  #running: { seconds: number; weRefresh: boolean; agreed: boolean } | undefined;
  #cancelRefresh = ignore;
  #cancelExpiry = ignore;

  constructor(scheduler: Scheduler, interval: Interval, actions: TimerActions) {
    this.#scheduler = scheduler;
    this.interval = interval;
    this.#actions = actions;
  }

  /** For our re-INVITE or UPDATE, which leaves the roles as they are (§7.4). */
  requestHeaders(): HeaderList {
    const running = this.#running;
    return this.interval.headers(running?.seconds, running && (running.weRefresh ? 'uac' : 'uas'));
  }

  /** Our request got a 2xx (§7.2). */
  accepted(headers: SipHeaders): void {
    const { seconds, refresher } = readExpires(headers);
    if (seconds === undefined) this.#start(this.interval.seconds, true, false);
    else this.#start(Math.max(seconds, MIN_SECONDS), refresher !== 'uas', true);
  }

  /** We accept the peer's request. Returns the headers for the 2xx (§9). */
  accept(headers: SipHeaders): HeaderList {
    this.interval.raise(headers);
    const asked = readExpires(headers);
    const supported = listsTag(headers, 'supported', 'timer');
    const seconds = asked.seconds === undefined ? this.interval.seconds : Math.max(asked.seconds, MIN_SECONDS);
    const weRefresh = !supported || asked.seconds === undefined || asked.refresher === 'uas';
    this.#start(seconds, weRefresh, supported || asked.seconds !== undefined);
    if (seconds === 0) return [];
    const expires = ['Session-Expires', `${seconds};refresher=${weRefresh ? 'uas' : 'uac'}`] as const;
    return supported ? [expires, ['Require', 'timer']] : [expires];
  }

  stop(): void {
    this.#running = undefined;
    this.#cancelRefresh();
    this.#cancelExpiry();
  }

  #start(seconds: number, weRefresh: boolean, agreed: boolean): void {
    this.stop();
    if (seconds === 0) return;
    const running = { seconds, weRefresh, agreed };
    this.#running = running;
    const scheduler = this.#scheduler;
    // §10: the side that waits gives up a little early, while its BYE still gets through NATs and firewalls.
    const lifeMs = 1000 * (weRefresh ? seconds : seconds - Math.min(32, seconds / 3));
    const expiresAt = scheduler.now() + lifeMs;
    if (agreed) this.#cancelExpiry = scheduler.after(lifeMs, () => this.#actions.expire(seconds));
    const refreshIn = (delayMs: number): void => {
      this.#cancelRefresh = scheduler.after(delayMs, () => {
        void this.#actions.refresh().then(retry);
      });
    };
    // A 2xx has started the timer anew, so this is about a refresh that was refused.
    const retry = (): void => {
      if (this.#running !== running) return;
      const leftMs = agreed ? expiresAt - scheduler.now() : lifeMs;
      if (leftMs > lifeMs / 8) refreshIn(leftMs / 2);
    };
    if (weRefresh) refreshIn(lifeMs / 2);
  }
}
