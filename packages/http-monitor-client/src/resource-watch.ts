import type { Rate, RateOptions, Snapshot, UserAgent, WatchView } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  isEqual,
  type SnapshotSubject,
  StateWatch,
  SubscribeParameters,
  writeSnapshot,
} from '@sipwatch/ua-core/internal';
import { Resource } from './resource.js';
import { readSettings, readUrl, RESOURCE_OPTIONS, type ResourceSettings } from './settings.js';
import { type SubscriptionListener, OwnSubscription } from './own-subscription.js';
import type { ResourceState } from './state.js';
import { WatchContext } from './context.js';
import type { ResourceContent, ResourceOptions, ResourceWatch, ResourceWatchEvents } from './types.js';

/** Has no subscription of its own: the resource finds its source over HTTP, and another one after a move. */
class ResourceHandle extends StateWatch<ResourceState, ResourceWatchEvents> implements ResourceWatch {
  readonly #context: WatchContext;
  readonly #resource: Resource;
  readonly #subject: SnapshotSubject;
  /** The entity-tag of a snapshot, followed by a space and the monitor URI that it is good for. */
  #resumedTag: string | undefined;

  constructor(account: Account, url: URL, settings: ResourceSettings, options: ResourceOptions) {
    super(account, url.href, options);
    // The subscription begins later, and a wrong option has to throw now.
    new SubscribeParameters(account, settings.eventPackage, url.href, options);
    this.#context = new WatchContext(account, settings);
    this.#subject = { kind: 'watch', eventPackage: settings.eventPackage, target: url.href };
    const snapshot = this.snapshotToResume(options, this.#subject);
    if (snapshot) {
      const { state, etag } = snapshot;
      this.restore(state as ResourceState | undefined);
      this.#resumedTag = etag;
    }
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
    this.begin(options.signal);
    this.closeWithAccount();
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

  get grantedRate(): Rate | undefined {
    return this.#resource.source?.controls.grantedRate;
  }

  get lastConfirmation(): number | undefined {
    return this.#resource.source?.controls.lastConfirmation;
  }

  async refresh(): Promise<void> {
    await (await this.#resource.found()).controls.refresh();
  }

  snapshot(): Snapshot {
    const state = this.announcedState;
    const { source, monitor } = this.#resource;
    const held = source instanceof OwnSubscription ? source.held : undefined;
    const tag = held?.etag && isEqual(held.state, state) ? `${held.etag} ${monitor}` : undefined;
    return writeSnapshot(this.#subject, state, tag ?? this.#resumedTag);
  }

  override update(): void {
    super.update();
    if (this.status === 'closed') void this.#resource.close(this.cause);
  }

  protected view(): WatchView<ResourceState> {
    return this.#resource.view;
  }

  protected changed(state: ResourceState): void {
    this.#resumedTag = undefined;
    this.#resource.compareWithLast(state);
  }

  protected async sendPaused(paused: boolean): Promise<void> {
    this.#context.paused = paused;
    await this.#resource.source?.controls.setPaused(paused);
  }

  protected async sendRate(rate: RateOptions | undefined): Promise<void> {
    this.#context.rate = rate;
    await this.#resource.source?.controls.setRate?.(rate);
  }

  protected async stop(): Promise<void> {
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
