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
import { readSettings, readUrl, RESOURCE_OPTIONS, type Settings } from './settings.js';
import { type Listener, SoloFeed } from './solo-feed.js';
import type { ResourceState } from './state.js';
import { Surroundings } from './surroundings.js';
import type { ResourceContent, ResourceOptions, ResourceWatch, ResourceWatchEvents } from './types.js';

class ResourceHandle extends WatchHandle<ResourceState, ResourceState, ResourceWatchEvents> implements ResourceWatch {
  readonly #surroundings: Surroundings;
  readonly #resource: Resource;
  readonly #subject: SnapshotSubject;
  readonly #disown: () => void;
  /** The entity-tag of a snapshot, followed by a space and the monitor URI that it is good for. */
  #resumedTag: string | undefined;

  constructor(account: Account, url: URL, settings: Settings, options: ResourceOptions) {
    super(account, settings.eventPackage, url.href, options, false);
    this.#surroundings = new Surroundings(account, settings);
    this.#subject = { kind: 'watch', eventPackage: settings.eventPackage, target: url.href };
    this.#resumedTag = options.resumeFrom && readSnapshot(options.resumeFrom, this.#subject).etag;
    this.#resource = new Resource(
      this.#surroundings,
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
    return this.#resource.feed?.controls.grantedRate;
  }

  override get lastConfirmation(): number | undefined {
    return this.#resource.feed?.controls.lastConfirmation;
  }

  override async refresh(): Promise<void> {
    await (await this.#resource.found()).controls.refresh();
  }

  override snapshot(): Snapshot {
    const { state } = super.snapshot();
    const { feed, monitor } = this.#resource;
    const held = feed instanceof SoloFeed ? feed.held : undefined;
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
    this.#resource.judge(state);
  }

  protected override async sendPaused(paused: boolean): Promise<void> {
    this.#surroundings.paused = paused;
    await this.#resource.feed?.controls.setPaused(paused);
  }

  protected override async sendRate(rate: RateOptions | undefined): Promise<void> {
    this.#surroundings.rate = rate;
    await this.#resource.feed?.controls.setRate?.(rate);
  }

  protected override async stop(): Promise<void> {
    const closing = this.#resource.close();
    this.update();
    await closing;
  }

  protected override knownEvents(): readonly (keyof ResourceWatchEvents)[] {
    return [...super.knownEvents(), 'changed', 'moved', 'deleted', 'content'];
  }

  #subscribe(monitor: string, update: () => void): SoloFeed {
    const [etag, tagged] = this.#resumedTag?.split(' ') ?? [];
    const resumable = etag && tagged === monitor && this.state ? { etag, state: this.state } : undefined;
    this.#resumedTag = undefined;
    const listener: Listener = {
      update,
      warn: (warning) => this.warn(warning),
      heard: (message) => this.heard(message),
    };
    return new SoloFeed(this.#surroundings, monitor, listener, resumable);
  }
}

/** Watches an HTTP resource through its `monitor` link (RFC 5989). Returns at once; throws only for a wrong argument. */
export function watchResource(ua: UserAgent, url: string | URL, options: ResourceOptions = {}): ResourceWatch {
  accountOf(ua).checkOptions('watchResource', options, RESOURCE_OPTIONS);
  return new ResourceHandle(accountOf(ua), readUrl(url), readSettings(options), options);
}
