import { SipError, type WatchView } from '@sipwatch/ua-core';
import { deferred, type Deferred, ignore, isEqual, STABLE_MS, toSipError } from '@sipwatch/ua-core/internal';
import { Copy } from './copy.js';
import { discover, type Discovery, type MonitorLinks } from './discovery.js';
import type { StateSource } from './state-source.js';
import { mayPass, type Place } from './http-client.js';
import { Poller } from './poller.js';
import { describe, toHttpUrl } from './settings.js';
import {
  isDeleted,
  isMoved,
  isMovedForGood,
  isPresent,
  isSameVersion,
  readsTheSame,
  type ResourceState,
} from './state.js';
import type { WatchContext } from './context.js';
import type { ResourceContent, ResourceEvents } from './types.js';

export interface ResourceOwner {
  subscribe(links: MonitorLinks, onUpdate: () => void): StateSource;
  /** The view, or a detail, may have changed. */
  update(): void;
  tell<Name extends keyof ResourceEvents>(event: Name, ...args: ResourceEvents[Name]): void;
  warn(warning: SipError): void;
}

/** Whether a state says what has become of the resource, as an empty one or a 5xx does not. */
function isTelling(state: ResourceState): boolean {
  return isPresent(state) || isMoved(state) || isDeleted(state);
}

/** One URL's life: finding its source, saying what each state means, keeping the copy, and following moves. */
export class Resource {
  source: StateSource | undefined;
  monitor: string | undefined;
  readonly #context: WatchContext;
  readonly #owner: ResourceOwner;
  readonly #copy: Copy | undefined;
  /** Those that the application, and then HTTP itself, has led us to. */
  readonly #ownOrigins = new Set<string>();
  #place: Place;
  #leaving = new AbortController();
  /** Shown while there is no source. */
  #own: WatchView<ResourceState> = { status: 'connecting', cause: undefined, state: undefined };
  /** What the next state is compared with, and whether HTTP or the source said it. */
  #known: { state: ResourceState; byHttp: boolean } | undefined;
  #compared: ResourceState | undefined;
  #search: Deferred<void> | undefined;
  #cancelSearch = ignore;
  #moves = { count: 0, lastAt: -Infinity };
  #relinkedAt = -Infinity;
  #closing: Promise<unknown> | undefined;

  /** `resumed` is the state in a snapshot. Nothing is sent, and the owner hears nothing, until `start`. */
  constructor(context: WatchContext, url: URL, owner: ResourceOwner, resumed: ResourceState | undefined) {
    this.#context = context;
    this.#owner = owner;
    this.#place = { url, home: url.origin, signal: this.#leaving.signal };
    this.#ownOrigins.add(url.origin);
    this.#compared = resumed;
    if (resumed && isTelling(resumed)) this.#known = { state: resumed, byHttp: false };
    const copied = (fresh: ResourceContent | undefined): void => {
      owner.update();
      if (fresh && !this.#closing) owner.tell('content', fresh);
    };
    if (context.settings.keepContent) this.#copy = new Copy(context, { copied, warn: owner.warn });
  }

  get url(): string {
    return this.#place.url.href;
  }

  get content(): ResourceContent | undefined {
    const { state } = this.view;
    // A `change` listener runs before `compareWithLast` does, and must not take the old copy for the new content.
    const isAhead = state !== undefined && isTelling(state) && !isEqual(state, this.#compared);
    return isAhead && this.#copy?.differsFrom(state) ? undefined : this.#copy?.content;
  }

  get view(): WatchView<ResourceState> {
    const view = this.source?.view ?? this.#own;
    // A new subscription after a failure or a move is part of the repair.
    return view.status === 'connecting' ? this.#own : view;
  }

  /** Resolves once the first attempt to find the source is over, whatever came of it. */
  start(): Promise<void> {
    return this.#find(0);
  }

  /** Resolves once there is a source. Rejects if the next attempt to find one fails. */
  async found(): Promise<StateSource> {
    if (!this.source && !this.#closing) {
      this.#search ??= deferred();
      await this.#search.promise;
    }
    if (this.source) return this.source;
    throw this.#own.cause ?? new SipError('CLOSED', `The watch of ${describe(this.#place.url)} is closed.`);
  }

  /** Acts on a state that the application has just been shown. */
  compareWithLast(state: ResourceState): void {
    const known = this.#known;
    this.#compared = state;
    if (this.#closing || !isTelling(state)) return;
    this.#known = { state, byHttp: false };
    if (known && !known.byHttp && readsTheSame(known.state, state)) return;
    // With nothing to compare, a NOTIFY that differs from the one before is news, and a first one is not.
    const isNews = known !== undefined && !(isSameVersion(known.state, state) ?? known.byHttp);
    if (isMoved(state)) return isNews ? this.#moved(state) : undefined;
    this.#copy?.follow(state, this.#place, isNews);
    if (isNews && isPresent(state)) this.#owner.tell('changed', state);
    else if (isNews && !isDeleted(known.state)) this.#owner.tell('deleted', state);
  }

  close(cause?: SipError): Promise<unknown> {
    if (this.#closing) return this.#closing;
    this.#closing = Promise.resolve();
    this.#own = { status: 'closed', cause, state: undefined };
    this.#closing = this.#leave();
    this.#settleSearch();
    return this.#closing;
  }

  #leave(): Promise<unknown> {
    const { source } = this;
    this.source = undefined;
    this.#leaving.abort();
    this.#cancelSearch();
    this.#copy?.stop();
    return source?.close() ?? Promise.resolve();
  }

  #settleSearch(): void {
    this.#search?.resolve();
    this.#search = undefined;
  }

  async #find(failures: number): Promise<void> {
    const context = this.#context;
    const place = this.#place;
    const outcome = await discover(place, context, failures > 0).catch((error: unknown) =>
      toSipError(error, 'MALFORMED', `Could not read ${describe(place.url)}`),
    );
    if (place.signal.aborted || context.account.isClosed) return;
    if (!(outcome instanceof SipError)) {
      this.#attach(outcome);
    } else if (mayPass(outcome)) {
      this.#own = { status: 'recovering', cause: outcome, state: undefined };
      this.#cancelSearch = context.after(context.retryMs(failures, outcome), () => {
        void this.#find(failures + 1);
      });
    } else {
      void this.close(outcome);
    }
    this.#settleSearch();
    this.#owner.update();
  }

  #attach({ answer, links }: Discovery): void {
    const context = this.#context;
    const { pollMs } = context.settings;
    if (links instanceof SipError && pollMs === undefined) {
      void this.close(links);
      return;
    }
    this.#place = { ...this.#place, url: answer.lastingUrl };
    if (!this.#place.confinedTo) this.#ownOrigins.add(answer.lastingUrl.origin).add(answer.url.origin);
    // RFC 5989 §5, step 5: the first NOTIFY is compared with what HTTP gave.
    this.#known ??= { state: answer.state, byHttp: true };
    if (links instanceof SipError) {
      this.source = new Poller(context, this.#place, answer.state, this.#owner.update);
      const message = `${describe(answer.url)} has no monitor link that can be used, so it is polled every ${pollMs! / 1000} s.`;
      this.#owner.warn(new SipError('DEGRADED', message, { cause: links }));
    } else {
      this.monitor = links.monitor;
      this.source = this.#owner.subscribe(links, () => this.#subscriptionUpdated());
    }
    if (!this.#closing) this.#copy?.store(answer);
  }

  #subscriptionUpdated(): void {
    this.#owner.update();
    const { cause } = this.view;
    const now = this.#context.account.scheduler.now();
    const isUnknown = cause?.code === 'NOT_FOUND' || cause?.reason === 'noresource';
    if (!isUnknown || !this.source || now - this.#relinkedAt < STABLE_MS) return;
    this.#relinkedAt = now;
    void this.#relink(this.source);
  }

  /** The notifier no longer knows the monitor URI, and the web server may have handed out a new one. */
  async #relink(source: StateSource): Promise<void> {
    const found = await discover(this.#place, this.#context, false).catch(ignore);
    if (!found || found.links instanceof SipError || found.links.monitor === this.monitor) return;
    if (source !== this.source || source.view.status === 'active' || this.#context.account.isClosed) return;
    this.#own = { status: 'recovering', cause: source.view.cause, state: undefined };
    this.source = undefined;
    this.#copy?.stop();
    this.#attach(found);
    void source.close();
    this.#owner.update();
  }

  #moved(state: ResourceState): void {
    const { http, settings } = this.#context;
    const place = this.#place;
    const location = toHttpUrl(state.location, place.url);
    // The new place may have the same monitor, which goes on telling of the move that we have followed.
    if (location?.href === place.url.href) return;
    if (isMovedForGood(state)) this.#copy?.doubt();
    else this.#copy?.follow(state, place);
    this.#owner.tell('moved', location?.href, state);
    if (!location || !isMovedForGood(state) || this.#closing) return;
    const confinedTo = this.monitor ? [...this.#ownOrigins, ...settings.allowOrigins] : place.confinedTo;
    const refusal = http.refusal({ ...place, confinedTo }, location);
    if (refusal) this.#owner.warn(refusal);
    else this.#moveTo(location, confinedTo);
  }

  #moveTo(url: URL, confinedTo: Place['confinedTo']): void {
    const context = this.#context;
    const now = context.account.scheduler.now();
    const cause = new SipError('OUT_OF_SYNC', `${describe(this.#place.url)} has moved to ${describe(url)}.`);
    // Two monitors may each point at the other's resource, so only the first move in a while is followed at once.
    const count = now - this.#moves.lastAt < STABLE_MS ? this.#moves.count + 1 : 0;
    this.#moves = { count, lastAt: now };
    this.#own = { status: 'recovering', cause, state: undefined };
    this.monitor = undefined;
    this.#known = undefined;
    void this.#leave();
    if (this.#closing) return;
    this.#leaving = new AbortController();
    this.#place = { url, home: this.#place.home, confinedTo, signal: this.#leaving.signal };
    if (count === 0) void this.#find(0);
    else
      this.#cancelSearch = context.after(context.retryMs(count - 1), () => {
        void this.#find(0);
      });
    this.#owner.update();
  }
}
