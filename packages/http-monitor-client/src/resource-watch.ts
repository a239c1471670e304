import type { Rate, RateOptions, Snapshot, UserAgent } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  isEqual,
  readSnapshot,
  type SnapshotSubject,
  type View,
  WatchHandle,
  writeSnapshot,
} from '@sipwatch/ua-core/internal';
import { Resource } from './resource.js';
import { readSettings, readUrl, RESOURCE_OPTIONS, type ResourceSettings } from './settings.js';
import { type SubscriptionListener, OwnSubscription } from './own-subscription.js';
import type { ResourceState } from './state.js';
import { WatchContext } from './context.js';
import type { ResourceContent, ResourceOptions, ResourceWatch, ResourceWatchEvents } from './types.js';

class ResourceHandle extends WatchHandle<ResourceState, ResourceState, ResourceWatchEvents> implements ResourceWatch {
  readonly #context: WatchContext;
  readonly #resource: Resource;
  readonly #subject: SnapshotSubject;
  readonly #disown: () => void;
  /** The entity-tag of a snapshot, followed by a space and the monitor URI that it is good for. */
  #resumedTag: string | undefined;

  constructor(account: Account, url: URL, settings: ResourceSettings, options: ResourceOptions) {
    super(account, settings.eventPackage, url.href, options, false);
    this.#context = new WatchContext(account, settings);
    this.#subject = { kind: 'watch', eventPackage: settings.eventPackage, target: url.href };
    this.#resumedTag = options.resumeFrom && readSnapshot(options.resumeFrom, this.#subject).etag;
    this.#resource = new Resource(
      this.#context,
      url,
      {
        subscribe: ({ monitor }, update) => this.#subscribe(monitor, update),
        update: () => this.update(),
        tell: (event, ...args) => this.emit(event, ...(args as ResourceWatchEvents[typeof event])),
        warn: (warning) => this.warn(warning),
      },
      this.state,
    );
    this.#disown = account.own(this);
    if (!options.signal?.aborted) void this.#resource.start();
  }

  get url(): string {
    return this.#resource.url;
  }

  get monitor(): string | undefined {
    return this.#resource.monitor;
  }

  get content(): ResourceContent | undefined {
    return this.#resource.content;
  }

  override get grantedRate(): Rate | undefined {
    return this.#resource.source?.controls.grantedRate;
  }

  override get lastConfirmation(): number | undefined {
    return this.#resource.source?.controls.lastConfirmation;
  }

  override async refresh(): Promise<void> {
    await (await this.#resource.found()).controls.refresh();
  }

  override snapshot(): Snapshot {
    const { state } = super.snapshot();
    const { source, monitor } = this.#resource;
    const held = source instanceof OwnSubscription ? source.held : undefined;
    const tag = held?.etag && isEqual(held.state, state) ? `${held.etag} ${monitor}` : undefined;
    return writeSnapshot(this.#subject, state, tag ?? this.#resumedTag);
  }

  override update(): void {
    super.update();
    if (this.status !== 'closed') return;
    this.#disown();
    void this.#resource.close(this.cause);
  }

  protected override view(): View<ResourceState> {
    return this.#resource.view;
  }

  protected override announced(state: ResourceState): void {
    this.#resumedTag = undefined;
    this.#resource.compareWithLast(state);
  }

  protected override async sendPaused(paused: boolean): Promise<void> {
    this.#context.paused = paused;
    await this.#resource.source?.controls.setPaused(paused);
  }

  protected override async sendRate(rate: RateOptions | undefined): Promise<void> {
    this.#context.rate = rate;
    await this.#resource.source?.controls.setRate?.(rate);
  }

  protected override async stop(): Promise<void> {
    const closing = this.#resource.close();
    this.update();
    await closing;
  }

  protected override knownEvents(): readonly (keyof ResourceWatchEvents)[] {
    return [...super.knownEvents(), 'changed', 'moved', 'deleted', 'content'];
  }

  #subscribe(monitor: string, update: () => void): OwnSubscription {
    const [etag, tagged] = this.#resumedTag?.split(' ') ?? [];
    const resumable = etag && tagged === monitor && this.state ? { etag, state: this.state } : undefined;
    this.#resumedTag = undefined;
    const listener: SubscriptionListener = {
      update,
      warn: (warning) => this.warn(warning),
      heard: (message) => this.heard(message),
    };
    return new OwnSubscription(this.#context, monitor, listener, resumable);
  }
}

/** Watches an HTTP resource through its `monitor` link (RFC 5989). Returns at once; throws only for a wrong argument. */
export function watchResource(ua: UserAgent, url: string | URL, options: ResourceOptions = {}): ResourceWatch {
  accountOf(ua).checkOptions('watchResource', options, RESOURCE_OPTIONS);
  return new ResourceHandle(accountOf(ua), readUrl(url), readSettings(options), options);
}
