import type { Login } from '../auth/challenger.js';
import { ignore } from '../base/async.js';
import type { Scheduler } from '../base/scheduler.js';
import { compact, deepFreeze, detach } from '../base/values.js';
import type { Params } from '../wire/grammar.js';
import { userKey } from '../wire/uri.js';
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
  #blockedAt: number | undefined;
  #event: WatcherRow['event'] = 'subscribe';
  #version = 0;
  #place: { readonly quota: Quota; readonly claim: Claim } | undefined;
  #stopTimer = ignore;

  constructor({ id, request, login, parameters, contentType, isProtected, wallTime }: WatcherStart) {
    const { from, displayName, assertedIdentity, authenticatedAs } = request;
    this.id = id;
    this.from = detach(from);
    this.login = login;
    this.parameters = parameters;
    this.isOwner = request.isOwner;
    this.isProtected = isProtected;
    this.contentType = contentType;
    this.#since = wallTime;
    this.#party = deepFreeze(
      compact({ from: this.from, displayName: displayName && detach(displayName), assertedIdentity, authenticatedAs }),
    );
  }

  get isDecided(): boolean {
    return this.#grant !== undefined;
  }

  get grant(): Terms {
    return this.#grant!;
  }

  get blockedAt(): number | undefined {
    return this.#blockedAt;
  }

  get subscriber(): ServedSubscriber {
    const { state } = this.subscription!;
    const status = state === 'active' && this.#blockedAt !== undefined ? 'blocked' : state;
    return { ...this.#party, status, since: new Date(this.#since) };
  }

  get row(): WatcherRow {
    const { displayName } = this.#party;
    return { id: this.id, uri: this.from, displayName, status: this.subscription!.state, event: this.#event };
  }

  /** Whether `key` is the `userKey` of its From, or of whom a trusted peer says it is. */
  isNamed(key: string): boolean {
    const { sip, tel } = this.#party.assertedIdentity ?? {};
    return [this.from, sip?.uri, tel?.uri].some((uri) => uri !== undefined && userKey(uri) === key);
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
  decided(grant: Terms, blockedAt: number | undefined, scheduler: Scheduler): void {
    this.#grant = grant;
    this.#blockedAt = blockedAt;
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
