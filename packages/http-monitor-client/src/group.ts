import {
  type ListWatch,
  type Notification,
  type Rate,
  type RateOptions,
  SipError,
  type UserAgent,
  watchList,
  type WatchView,
} from '@sipwatch/ua-core';
import { ignore, terminationError, TRANSACTION_MS } from '@sipwatch/ua-core/internal';
import type { Controls, StateSource } from './state-source.js';
import type { ResourceState } from './state.js';
import type { WatchContext } from './context.js';

export interface GroupOwner {
  warn(warning: SipError): void;
  notified(notification: Notification): void;
  /** It has no members left, or has been closed by the server. */
  ended(): void;
}

/** The resources that share a `monitor-group` link, on one list subscription (RFC 5989 §3.2). */
export class Group implements Controls {
  readonly #ua: UserAgent;
  readonly #context: WatchContext;
  readonly #uri: string;
  readonly #owner: GroupOwner;
  /** By monitor URI. Two URLs may have the same one. */
  readonly #listeners = new Map<string, Set<() => void>>();
  /** Members that the list does not have yet. */
  readonly #waiting = new Set<string>();
  /** Members that the list has had time to report on. A server may list one and never give its state. */
  readonly #overdue = new Set<string>();
  #list: ListWatch<ResourceState> | undefined;
  #cause: SipError | undefined;

  constructor(ua: UserAgent, context: WatchContext, uri: string, owner: GroupOwner) {
    this.#ua = ua;
    this.#context = context;
    this.#uri = uri;
    this.#owner = owner;
  }

  get lastConfirmation(): number | undefined {
    const { clock } = this.#context.account.runtime;
    const wallTime = this.#list?.confirmedAt?.getTime();
    return wallTime === undefined ? undefined : clock.now() - (clock.wallTime() - wallTime);
  }

  get grantedRate(): Rate | undefined {
    return this.#list?.grantedRate;
  }

  /** The member is subscribed to at the next `flush`. */
  join(monitor: string, onUpdate: () => void): StateSource {
    const listeners = this.#listeners.get(monitor) ?? new Set();
    const listener = (): void => onUpdate();
    if (listeners.size === 0) this.#waiting.add(monitor);
    this.#listeners.set(monitor, listeners.add(listener));
    const view = (): WatchView<ResourceState> => this.#view(monitor);
    return {
      get view() {
        return view();
      },
      controls: this,
      close: async () => {
        if (listeners.delete(listener) && listeners.size === 0) await this.#leave(monitor);
      },
    };
  }

  flush(): void {
    const members = [...this.#waiting];
    this.#waiting.clear();
    if (members.length === 0) return;
    this.#context.after(TRANSACTION_MS, () => {
      for (const monitor of members.filter((member) => this.#listeners.has(member))) {
        this.#overdue.add(monitor);
        this.#tell(monitor);
      }
    });
    if (this.#list) for (const monitor of members) this.#list.add(monitor);
    else this.#open(members);
  }

  async refresh(): Promise<void> {
    await this.#list?.refresh();
  }

  async setPaused(paused: boolean): Promise<void> {
    await (paused ? this.#list?.pause() : this.#list?.resume());
  }

  async setRate(rate: RateOptions | undefined): Promise<void> {
    await this.#list?.setRate(rate);
  }

  #open(members: string[]): void {
    const { settings, rate, paused } = this.#context;
    const list = watchList(this.#ua, settings.eventPackage, { ...settings.subscribing, rate, uri: this.#uri, members });
    const tell = (monitor: string): void => this.#tell(monitor);
    this.#list = list;
    list.on('change', tell).on('member', tell);
    list.on('warning', this.#owner.warn).on('notify', this.#owner.notified);
    list.on('status', (status, cause) => {
      this.#cause = cause;
      if (status === 'closed') this.#owner.ended();
      for (const monitor of [...this.#listeners.keys()]) tell(monitor);
    });
    if (paused) list.pause().catch(ignore);
  }

  #tell(monitor: string): void {
    for (const listener of [...(this.#listeners.get(monitor) ?? [])]) listener();
  }

  async #leave(monitor: string): Promise<void> {
    const list = this.#list;
    this.#listeners.delete(monitor);
    this.#waiting.delete(monitor);
    this.#overdue.delete(monitor);
    if (list?.status === 'closed') return;
    if (this.#listeners.size > 0) return list?.remove(monitor);
    this.#owner.ended();
    await list?.close();
  }

  #view(monitor: string): WatchView<ResourceState> {
    const list = this.#list;
    const { status = 'connecting', state, reason } = list?.members.get(monitor) ?? {};
    if (status === 'closed' || list?.status === 'closed') {
      const cause = reason ? terminationError(monitor, { value: 'terminated', reason }) : this.#cause;
      return { status: 'closed', cause, state };
    }
    if (status === 'connecting' && (this.#cause || this.#overdue.has(monitor))) {
      const cause = this.#cause ?? new SipError('TIMEOUT', `The list ${this.#uri} has said nothing of ${monitor}.`);
      return { status: 'recovering', cause, state };
    }
    return { status: status === 'paused' ? 'recovering' : status, cause: this.#cause, state };
  }
}
