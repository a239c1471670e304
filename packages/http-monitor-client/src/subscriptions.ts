import type { UserAgent } from '@sipwatch/ua-core';
import type { MonitorLinks } from './discovery.js';
import type { StateSource } from './state-source.js';
import { Group, type GroupOwner } from './group.js';
import { type SubscriptionListener, OwnSubscription } from './own-subscription.js';
import type { WatchContext } from './context.js';

/** How long a group waits for slow web servers before it subscribes with the members that it has. */
const GATHER_MS = 2000;

type Owner = Omit<SubscriptionListener, 'update'> & Omit<GroupOwner, 'ended'>;

/** Gives each of many resources its source. A list cannot be changed once sent, so members are gathered first. */
export class Subscriptions {
  readonly #ua: UserAgent;
  readonly #context: WatchContext;
  readonly #owner: Owner;
  readonly #groups = new Map<string, Group>();
  #searching = 0;
  #cancelFlush: (() => void) | undefined;

  constructor(ua: UserAgent, context: WatchContext, owner: Owner) {
    this.#ua = ua;
    this.#context = context;
    this.#owner = owner;
  }

  /** Has the groups wait for a resource whose links are being looked for. */
  async expect(search: Promise<void>): Promise<void> {
    this.#searching++;
    await search;
    if (--this.#searching === 0) this.#flush();
  }

  subscribe({ monitor, group: uri }: MonitorLinks, update: () => void): StateSource {
    if (uri === undefined) return new OwnSubscription(this.#context, monitor, { ...this.#owner, update });
    const ended = (): void => {
      if (this.#groups.get(uri) === group) this.#groups.delete(uri);
    };
    const group: Group = this.#groups.get(uri) ?? new Group(this.#ua, this.#context, uri, { ...this.#owner, ended });
    this.#groups.set(uri, group);
    this.#cancelFlush ??= this.#context.after(this.#searching > 0 ? GATHER_MS : 0, () => this.#flush());
    return group.join(monitor, update);
  }

  #flush(): void {
    this.#cancelFlush?.();
    this.#cancelFlush = undefined;
    if (!this.#context.account.isClosed) for (const group of [...this.#groups.values()]) group.flush();
  }
}
