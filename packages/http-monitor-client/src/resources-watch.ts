import {
  type Rate,
  type RateOptions,
  SipError,
  type Snapshot,
  type UserAgent,
  type WatchStatus,
} from '@sipwatch/ua-core';
import {
  accountOf,
  BaseWatch,
  compact,
  deepFreeze,
  invalid,
  isEqual,
  countByStatus,
  type SnapshotSubject,
  SubscribeParameters,
  writeSnapshot,
  signalOf,
} from '@sipwatch/ua-core/internal';
import type { Controls } from './state-source.js';
import { Resource, type ResourceOwner } from './resource.js';
import { readSettings, readUrl, RESOURCE_OPTIONS } from './settings.js';
import type { ResourceState } from './state.js';
import { Subscriptions } from './subscriptions.js';
import { WatchContext } from './context.js';
import type { ResourceMember, ResourceOptions, ResourcesWatch, ResourcesWatchEvents } from './types.js';

const TARGET = 'HTTP resources';
/** The watch has the first of these that any resource has: one dead link does not put the rest in doubt. */
const BEST_FIRST = ['active', 'pending', 'paused', 'connecting', 'recovering', 'closed'] as const;

class ResourcesHandle extends BaseWatch<ResourcesWatchEvents> implements ResourcesWatch {
  readonly #context: WatchContext;
  readonly #subscriptions: Subscriptions;
  readonly #subject: SnapshotSubject;
  readonly #resources = new Map<string, Resource>();
  readonly #members = new Map<string, ResourceMember>();
  readonly #counts = new Map<WatchStatus, number>();
  /** Members that differ, each as the application last heard of it. */
  readonly #unannounced = new Map<string, ResourceMember | undefined>();
  /** Of the last member that had one. */
  #cause: SipError | undefined;
  #closing: Promise<unknown> | undefined;

  constructor(ua: UserAgent, urls: readonly (string | URL)[], options: ResourceOptions) {
    super(accountOf(ua), TARGET, options);
    if (!Array.isArray(urls)) throw invalid('urls must be an array of URLs.');
    const settings = readSettings(options);
    // Subscriptions begin later, and a wrong option has to throw now.
    new SubscribeParameters(this.account, settings.eventPackage, TARGET, options);
    this.#subject = { kind: 'list', eventPackage: settings.eventPackage, target: TARGET };
    const stored = this.snapshotToResume(options, this.#subject)?.state ?? [];
    const resumed = new Map(deepFreeze(stored) as [string, ResourceState][]);
    this.#context = new WatchContext(accountOf(ua), settings);
    this.#subscriptions = new Subscriptions(ua, this.#context, {
      warn: (warning) => this.warn(warning),
      heard: (message) => this.heard(message),
      notified: (notification) => this.emit('notify', notification),
    });
    this.#add(urls, resumed, !options.signal?.aborted);
    this.#unannounced.clear();
    this.begin(options.signal);
    this.closeWithAccount();
    if (urls.length === 0) queueMicrotask(() => this.update());
  }

  get members(): ReadonlyMap<string, ResourceMember> {
    return this.#members;
  }

  override toJSON(): object {
    return { ...super.toJSON(), members: countByStatus(this.#members.values()) };
  }

  get lastConfirmation(): number | undefined {
    const times = this.#controls().flatMap(({ lastConfirmation }) => lastConfirmation ?? []);
    return times.length > 0 ? times.reduce((a, b) => Math.min(a, b)) : undefined;
  }

  get grantedRate(): Rate | undefined {
    let rate: Rate | undefined;
    for (const { source } of this.#resources.values()) {
      if (!source) continue;
      rate = source.controls.grantedRate;
      if (!rate) break;
    }
    return rate;
  }

  async ready(options: { signal?: AbortSignal } = {}): Promise<ReadonlyMap<string, ResourceMember>> {
    const isSettled = (): boolean => !['connecting', 'paused', 'closed'].includes(this.status);
    await this.until(() => isSettled() && !this.#counts.get('connecting'), signalOf(options));
    return this.#members;
  }

  add(...urls: (string | URL)[]): void {
    this.#assertOpen();
    this.#add(urls, new Map(), true);
    this.#show();
  }

  remove(...urls: (string | URL)[]): void {
    this.#assertOpen();
    for (const key of urls.map(String)) {
      const resource = this.#resources.get(key);
      this.#resources.delete(key);
      this.#set(key, undefined);
      void resource?.close();
    }
    this.#show();
  }

  async refresh(): Promise<void> {
    this.#assertOpen();
    await Promise.all(this.#controls().map((controls) => controls.refresh()));
  }

  snapshot(): Snapshot {
    const told = new Map([...this.#members, ...this.#unannounced]);
    const states = [...told].flatMap(([key, member]) => (member?.state ? [[key, member.state]] : []));
    return writeSnapshot(this.#subject, states, undefined);
  }

  update(): void {
    if (this.status === 'closed') return;
    for (const [key, resource] of this.#resources) this.#read(key, resource);
    this.#show();
  }

  protected announce(): void {
    for (const [key, previous] of this.#unannounced) {
      const [member, resource] = [this.#members.get(key), this.#resources.get(key)];
      this.#unannounced.delete(key);
      if (member?.state && !isEqual(member.state, previous?.state)) {
        this.emit('change', key, member.state, previous?.state);
        resource?.compareWithLast(member.state);
        this.#read(key, resource);
      }
      const now = this.#members.get(key);
      if (member?.status !== previous?.status && member?.status === now?.status) this.emit('member', key, now);
    }
  }

  protected sendPaused(paused: boolean): Promise<unknown> {
    this.#context.paused = paused;
    return Promise.all(this.#controls().map((controls) => controls.setPaused(paused)));
  }

  protected sendRate(rate: RateOptions | undefined): Promise<unknown> {
    this.#context.rate = rate;
    return Promise.all(this.#controls().map((controls) => controls.setRate?.(rate)));
  }

  protected stop(): Promise<unknown> {
    if (this.#closing) return this.#closing;
    this.#closing = Promise.resolve();
    this.#closing = Promise.all([...this.#resources.values()].map((resource) => resource.close()));
    this.#cause = undefined;
    this.update();
    return this.#closing;
  }

  protected override knownEvents(): readonly (keyof ResourcesWatchEvents)[] {
    return [...super.knownEvents(), 'member', 'changed', 'moved', 'deleted', 'content'];
  }

  #assertOpen(): void {
    if (this.status === 'closed') throw this.cause ?? new SipError('CLOSED', `The watch of ${TARGET} is closed.`);
  }

  #controls(): Controls[] {
    return [...new Set([...this.#resources.values()].flatMap(({ source }) => source?.controls ?? []))];
  }

  #add(urls: readonly (string | URL)[], resumed: ReadonlyMap<string, ResourceState>, starts: boolean): void {
    for (const [key, url] of urls.map((given) => [String(given), readUrl(given)] as const)) {
      if (this.#resources.has(key) && this.#members.get(key)!.status !== 'closed') continue;
      const replaced = this.#resources.get(key);
      const update = (): void => {
        if (this.#closing || this.#resources.get(key) !== resource) return;
        this.#read(key, resource);
        this.#show();
      };
      const owner: ResourceOwner = {
        update,
        subscribe: (links, onUpdate) => this.#subscriptions.subscribe(links, onUpdate),
        tell: (event, ...args) =>
          this.emit(event, ...([key, ...args] as unknown as ResourcesWatchEvents[typeof event])),
        warn: (warning) => this.warn(warning),
      };
      const state = resumed.get(key);
      const resource: Resource = new Resource(this.#context, url, owner, state);
      this.#resources.set(key, resource);
      this.#set(key, { url: url.href, status: this.paused ? 'paused' : 'connecting', state });
      void replaced?.close();
      if (starts) void this.#subscriptions.expect(resource.start());
    }
  }

  #read(key: string, resource: Resource | undefined): void {
    if (!resource || this.#resources.get(key) !== resource) return;
    const { url, monitor, content, view } = resource;
    const old = this.#members.get(key)!;
    const isPaused = this.paused && view.status !== 'closed';
    const isNew = view.state !== undefined && !this.paused && !isEqual(view.state, old.state);
    const status = isPaused ? 'paused' : view.status;
    const cause = status === 'recovering' || status === 'closed' ? view.cause : undefined;
    if (!this.#closing) this.#cause = cause ?? this.#cause;
    this.#set(key, { url, monitor, content, status, cause, state: isNew ? deepFreeze(view.state) : old.state });
    // The watch may well go on, and a dead link must not go unnoticed.
    if (cause && status === 'closed' && old.status !== 'closed') this.warn(cause);
  }

  #set(key: string, member: ResourceMember | undefined): void {
    const old = this.#members.get(key);
    const differs = member?.status !== old?.status || member?.state !== old?.state;
    if (differs && !this.#unannounced.has(key)) this.#unannounced.set(key, old);
    if (old) this.#counts.set(old.status, this.#counts.get(old.status)! - 1);
    if (!member) {
      this.#members.delete(key);
      return;
    }
    this.#counts.set(member.status, (this.#counts.get(member.status) ?? 0) + 1);
    this.#members.set(key, Object.freeze(compact(member)));
  }

  #show(): void {
    if (this.status === 'closed') return;
    const status = this.#closing ? 'closed' : (BEST_FIRST.find((best) => this.#counts.get(best)) ?? 'active');
    if (this.paused) this.announce();
    this.show(status, this.#cause, this.#unannounced.size > 0);
    if (status === 'closed') void this.stop();
  }
}

/**
 * Watches many HTTP resources, with one list subscription for those that share a `monitor-group` link
 * (RFC 5989 §3.2). Returns at once; throws only for a wrong argument.
 */
export function watchResources(
  ua: UserAgent,
  urls: readonly (string | URL)[],
  options: ResourceOptions = {},
): ResourcesWatch {
  accountOf(ua).checkOptions('watchResources', options, RESOURCE_OPTIONS);
  return new ResourcesHandle(ua, urls, options);
}
