import type { RateOptions, SipError } from '@sipwatch/ua-core';
import { type Account, backoffMs, checkRate } from '@sipwatch/ua-core/internal';
import { HttpClient } from './http-client.js';
import type { ResourceSettings } from './settings.js';

const FIRST_RETRY_MS = 1000;
const LATEST_RETRY_MS = 30_000;
const MAX_RETRY_AFTER_MS = 3_600_000;

/** What all the resources of one watch share. */
export class WatchContext {
  readonly account: Account;
  readonly settings: ResourceSettings;
  readonly http: HttpClient;
  /** As the application last set them, for subscriptions that begin later. */
  rate: RateOptions | undefined;
  paused = false;

  constructor(account: Account, settings: ResourceSettings) {
    this.account = account;
    this.settings = settings;
    this.http = new HttpClient(account, settings);
    this.rate = checkRate(settings.subscribing.rate);
  }

  /** The wait after `failures` earlier ones, and no less than the server asked for. */
  retryMs(failures: number, cause?: SipError): number {
    const askedMs = Math.min(1000 * (cause?.retryAfterSeconds ?? 0), MAX_RETRY_AFTER_MS);
    return Math.max(askedMs, backoffMs(this.account.runtime, failures, FIRST_RETRY_MS, LATEST_RETRY_MS));
  }

  /** Runs `callback` once, and returns a function that cancels it. */
  after(delayMs: number, callback: () => void): () => void {
    return this.account.scheduler.after(delayMs, callback);
  }
}
