import type { UserAgent } from '@sipwatch/ua-core';
import type { MonitorLinks } from './discovery.js';
import type { Feed } from './feed.js';
import { Group, type GroupOwner } from './group.js';
import { type Listener, SoloFeed } from './solo-feed.js';
import type { Surroundings } from './surroundings.js';

/** How long a group waits for slow web servers before it subscribes with the members that it has. */
const GATHER_MS = 2000;

type Owner = Omit<Listener, 'update'> & Omit<GroupOwner, 'ended'>;

/** Gives each of many resources its feed. A list cannot be changed once sent, so members are gathered first. */
export class Subscriptions {
  readonly #ua: UserAgent;
  readonly #surroundings: Surroundings;
  readonly #owner: Owner;
  readonly #groups = new Map<string, Group>();
  #searching = 0;
  #cancelFlush: (() => void) | undefined;

  constructor(ua: UserAgent, surroundings: Surroundings, owner: Owner) {
    this.#ua = ua;
    this.#surroundings = surroundings;
    this.#owner = owner;
  }

  /** Has the groups wait for a resource whose links are being looked for. */
  async expect(search: Promise<void>): Promise<void> {
    this.#searching++;
    await search;
    if (--this.#searching === 0) this.#flush();
  }

  subscribe({ monitor, group: uri }: MonitorLinks, update: () => void): Feed {
    if (uri === undefined) return new SoloFeed(this.#surroundings, monitor, { ...this.#owner, update });
    const ended = (): void => void (this.#groups.get(uri) === group && this.#groups.delete(uri));
    const group: Group =
      this.#groups.get(uri) ?? new Group(this.#ua, this.#surroundings, uri, { ...this.#owner, ended });
    this.#groups.set(uri, group);
    this.#cancelFlush ??= this.#surroundings.after(this.#searching > 0 ? GATHER_MS : 0, () => this.#flush());
    return group.join(monitor, update);
  }

  #flush(): void {
    this.#cancelFlush?.();
    this.#cancelFlush = undefined;
    if (!this.#surroundings.account.isClosed) for (const group of [...this.#groups.values()]) group.flush();
  }
}
