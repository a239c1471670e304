import type { Login } from '../auth/challenger.js';
import { ignore } from '../base/async.js';
import type { Scheduler } from '../base/scheduler.js';
import { compact, deepFreeze } from '../base/values.js';
import type { Params } from '../wire/grammar.js';
import { userKey } from '../wire/uri.js';
import type { BlockingTimes } from './blockings.js';
import type { Grant, ServedSubscriber, SubscribeRequest } from './notifier-types.js';
import type { Claim, Quota } from './quota.js';
import type { Viewer } from './resource.js';
import type { EndReason, ServedSubscription } from './served-subscription.js';
import type { WatcherRow } from './watcher-info.js';

export interface WatcherStart {
  readonly id: string;
  readonly request: Omit<SubscribeRequest, 'signal'>;
  readonly login: Login | undefined;
  readonly parameters: Params;
  readonly contentType: string;
  readonly isProtected: boolean;
  readonly wallTime: number;
}

/** Somebody who watches us through one subscription: who that is, and what has been decided about it. */
export class Watcher<Terms extends Grant> implements Viewer<Terms> {
  readonly id: string;
  readonly from: string;
  readonly login: Login | undefined;
  readonly parameters: Params;
  readonly isOwner: boolean;
  readonly isProtected: boolean;
  contentType: string;
  /** Undefined while `authorize` is being asked. */
  subscription: ServedSubscription | undefined;
  readonly #party: Omit<ServedSubscriber, 'status' | 'since'>;
  readonly #since: number;
  #grant: Terms | undefined;
  #times: BlockingTimes | undefined;
  #event: WatcherRow['event'] = 'subscribe';
  #version = 0;
  #place: { readonly quota: Quota; readonly claim: Claim } | undefined;
  #stopTimer = ignore;

  constructor({ id, request, login, parameters, contentType, isProtected, wallTime }: WatcherStart) {
    const { from, displayName, assertedIdentity, authenticatedAs } = request;
    this.id = id;
    // A copy, since a part of the SUBSCRIBE's text would keep all of it alive.
    this.#party = deepFreeze(structuredClone(compact({ from, displayName, assertedIdentity, authenticatedAs })));
    this.from = this.#party.from;
    this.login = login && { username: this.#party.authenticatedAs!, password: login.password };
    this.parameters = parameters;
    this.isOwner = request.isOwner;
    this.isProtected = isProtected;
    this.contentType = contentType;
    this.#since = wallTime;
  }

  get isDecided(): boolean {
    return this.#grant !== undefined;
  }

  get grant(): Terms {
    return this.#grant!;
  }

  get blockedAt(): number | undefined {
    return this.#times?.blockedAt;
  }

  get unblockedAt(): number | undefined {
    return this.#times?.unblockedAt;
  }

  get subscriber(): ServedSubscriber {
    const { state } = this.subscription!;
    const status = state === 'active' && this.blockedAt !== undefined ? 'blocked' : state;
    return { ...this.#party, status, since: new Date(this.#since) };
  }

  get row(): WatcherRow {
    const { displayName } = this.#party;
    return { id: this.id, uri: this.from, displayName, status: this.subscription!.state, event: this.#event };
  }

  /** The `userKey` of its From, and of whom a trusted peer says it is. */
  get names(): string[] {
    const { sip, tel } = this.#party.assertedIdentity ?? {};
    return [this.from, sip?.uri, tel?.uri].flatMap((uri) => (uri === undefined ? [] : userKey(uri)));
  }

  nextVersion(): number {
    this.#version++;
    return this.#version - 1;
  }

  occupy(quota: Quota, claim: Claim): void {
    this.#place = { quota, claim };
    quota.add(claim);
  }

  vacate(): void {
    this.#place?.quota.remove(this.#place.claim);
    this.#place = undefined;
  }

  /** A grant that runs out has the subscriber ask again at once (RFC 6665 §4.1.3). */
  decided(grant: Terms, times: BlockingTimes, scheduler: Scheduler): void {
    this.#grant = grant;
    this.#times = times;
    this.#stopTimer();
    if (grant.expiresSeconds !== undefined)
      this.#stopTimer = scheduler.after(1000 * grant.expiresSeconds, () => this.subscription?.terminate('deactivated'));
  }

  /** It no longer waits, and so no longer counts among those who do. */
  approved(): void {
    if (!this.#place?.claim.isUndecided) return;
    const { quota, claim } = this.#place;
    this.#event = 'approved';
    this.vacate();
    this.occupy(quota, { ...claim, isUndecided: false });
  }

  ended(reason: EndReason): void {
    this.#event = reason;
  }

  stopTimer(): void {
    this.#stopTimer();
  }
}
