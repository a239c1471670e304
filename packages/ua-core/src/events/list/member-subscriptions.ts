import { ignore } from '../../base/async.js';
import type { SipError } from '../../base/errors.js';
import type { Message } from '../../wire/message.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import type { RateOptions } from '../rate.js';
import type { WatchOptions, WatchStatus } from '../watch/watch-types.js';
import { WatchHandle } from '../watch/watch-handle.js';

export interface MemberOwner {
  memberChanged(uri: string): void;
  warn(warning: SipError): void;
  heard(message: Message): void;
}

/** The watch of one list member, where the server would not serve it as part of the list. */
export class MemberSubscription<State> extends WatchHandle<State, unknown> {
  readonly #owner: MemberOwner;

  constructor(
    account: EventsHost,
    eventPackage: EventPackage<State, unknown>,
    uri: string,
    options: WatchOptions,
    owner: MemberOwner,
  ) {
    super(account, eventPackage, uri, options);
    this.#owner = owner;
    // The notifier is asked for the rate, but coalescing is left to the list.
    this.rate = undefined;
  }

  /** A list's members are plain data, which changes only with an update. */
  override get showsDoubt(): boolean {
    return false;
  }

  override setRate(rate: RateOptions | undefined): Promise<void> {
    return this.subscriber.setRate(rate).catch(ignore);
  }

  override warn(warning: SipError): void {
    this.#owner.warn(warning);
  }

  override heard(message: Message): void {
    this.#owner.heard(message);
  }
}

/** The members of a list that have subscriptions of their own. */
export class MemberSubscriptions<State> {
  readonly watches = new Map<string, MemberSubscription<State>>();
  readonly #counts: Record<WatchStatus, number> = {
    connecting: 0,
    pending: 0,
    active: 0,
    recovering: 0,
    paused: 0,
    closed: 0,
  };
  readonly #statuses = new Map<string, WatchStatus>();
  readonly #create: (uri: string, owner: MemberOwner) => MemberSubscription<State>;
  readonly #owner: MemberOwner;
  /** Of the last member that had one. */
  cause: SipError | undefined;
  #warnedOfDegrading = false;

  constructor(create: (uri: string, owner: MemberOwner) => MemberSubscription<State>, owner: MemberOwner) {
    this.#create = create;
    this.#owner = owner;
  }

  get allAnswered(): boolean {
    return this.#counts.connecting === 0;
  }

  /** The best of the members' statuses: one dead phone does not make the whole list doubtful. */
  get status(): WatchStatus {
    const order = ['active', 'pending', 'paused', 'connecting', 'recovering', 'closed'] as const;
    return order.find((status) => this.#counts[status] > 0) ?? 'active';
  }

  add(uri: string): MemberSubscription<State> | undefined {
    if (this.watches.has(uri)) return undefined;
    const single = this.#create(uri, { ...this.#owner, warn: (warning) => this.#warn(warning) });
    this.watches.set(uri, single);
    this.#count(uri, single.status);
    const changed = (): void => {
      if (this.watches.get(uri) !== single) return;
      this.#count(uri, single.status);
      this.#owner.memberChanged(uri);
    };
    single.on('change', changed);
    single.on('status', (_, cause) => {
      this.cause = cause ?? this.cause;
      changed();
    });
    return single;
  }

  remove(uri: string): void {
    const single = this.watches.get(uri);
    this.watches.delete(uri);
    this.#count(uri, undefined);
    void single?.close();
  }

  #count(uri: string, status: WatchStatus | undefined): void {
    const old = this.#statuses.get(uri);
    if (old) this.#counts[old]--;
    if (status) this.#counts[status]++;
    if (status) this.#statuses.set(uri, status);
    else this.#statuses.delete(uri);
  }

  /** What one member's server lacks, it lacks for all, and that is worth one warning. */
  #warn(warning: SipError): void {
    if (warning.code === 'DEGRADED' && this.#warnedOfDegrading) return;
    this.#warnedOfDegrading ||= warning.code === 'DEGRADED';
    this.#owner.warn(warning);
  }
}
