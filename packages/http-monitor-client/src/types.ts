import type { Listenable, CommonWatchEvents, WatchControls } from '@sipwatch/ua-core/internal';
import type { SipError, Watch, WatchOptions, WatchStatus, WatchEvents } from '@sipwatch/ua-core';
import type { Dispatcher } from 'undici';
import type { ResourceState } from './state.js';

type HttpHeaders = Readonly<Record<string, string>>;

/** The options of any watch, whose `headers` go into the SUBSCRIBE, and those for the HTTP side. */
export interface ResourceOptions extends WatchOptions {
  /**
   * Headers for HTTP requests. They go only to the origin of the URL that you gave, except for `Accept`,
   * `Accept-Language` and `User-Agent`. A function is asked for each request, and what it gives also goes to
   * `allowOrigins`.
   */
  httpHeaders?: HttpHeaders | ((url: URL) => HttpHeaders | undefined | Promise<HttpHeaders | undefined>) | undefined;
  /** An undici dispatcher, for a proxy or a private CA. Default: undici's global one. */
  dispatcher?: Dispatcher | undefined;
  /** How long one HTTP request may take, with `httpHeaders` and its body. Default 30. */
  httpTimeoutSeconds?: number | undefined;
  /** Ask the notifier to put the content into each NOTIFY, as `state.body`. It may decline. */
  body?: boolean | undefined;
  /** Keep a fresh copy of the content, by conditional GET. */
  keepContent?: boolean | undefined;
  /** The most content to read. Default 10 MiB. */
  maxContentBytes?: number | undefined;
  /** Poll this often if the resource has no monitor link that can be used. Default: close with UNSUPPORTED. */
  pollSeconds?: number | undefined;
  /** Let an https resource be monitored over plain `sip:`, and be redirected to http. */
  allowInsecure?: boolean | undefined;
  /**
   * Origins besides the resource's own, such as `https://cdn.example.com`, that a NOTIFY may move it to, and that an
   * `httpHeaders` function may give credentials to.
   */
  allowOrigins?: readonly string[] | undefined;
}

/** A copy of a resource, as its HTTP server gave it. */
export interface ResourceContent {
  /** Where it came from, after redirects. */
  readonly url: string;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  readonly bytes: Uint8Array;
  /** The bytes, decoded by their byte-order mark or charset. */
  text(): string;
}

/** What can happen to a resource. `change` tells of any difference in the state; these say what it means. */
export interface ResourceEvents {
  /** The content is a new version, or is back. */
  changed: [state: ResourceState];
  /** `location` is absolute, and undefined if the notifier gave none. */
  moved: [location: string | undefined, state: ResourceState];
  deleted: [state: ResourceState];
  /** With `keepContent`: the first copy, and each one that differs. */
  content: [content: ResourceContent];
}

export interface ResourceWatchEvents extends WatchEvents<ResourceState>, ResourceEvents {}

/** Where a resource is now, and what is held of it. */
export interface ResourceDetails {
  /** The URL that was given, or the one that it has moved to for good. */
  readonly url: string;
  /** The SIP URI of its `monitor` link. Undefined until that is found, and while polling. */
  readonly monitor?: string;
  /** With `keepContent`. Undefined while the copy is known to be out of date, is too large, or is deleted. */
  readonly content?: ResourceContent;
}

/** A watch of one HTTP resource. Its `target` is the URL that was given. */
export interface ResourceWatch extends Watch<ResourceState, ResourceWatchEvents>, ResourceDetails {}

/** One resource of many. Its `state` is what the notifier last reported only while its own `status` is `active`. */
export interface ResourceMember extends ResourceDetails {
  readonly status: WatchStatus;
  readonly state?: ResourceState;
  /** Why it is `recovering` or `closed`. */
  readonly cause?: SipError;
}

type ByUrl<Events> = {
  [Name in keyof Events]: Events[Name] extends unknown[] ? [url: string, ...Events[Name]] : never;
};

export interface ResourcesWatchEvents extends CommonWatchEvents, ByUrl<ResourceEvents> {
  /** A resource's state differs. */
  change: [url: string, state: ResourceState, previous?: ResourceState];
  /** A resource's status differs. `member` is undefined if it has been removed. */
  member: [url: string, member: ResourceMember | undefined];
}

/** A watch of many HTTP resources. Its `status` is the best of theirs. */
export interface ResourcesWatch extends WatchControls, Listenable<ResourcesWatchEvents> {
  /** By the URL as it was given. The map is live, and each member in it is frozen. */
  readonly members: ReadonlyMap<string, ResourceMember>;
  /** Resolves once no resource is `connecting` any more. Rejects if the watch closes first. */
  ready(options?: { signal?: AbortSignal | undefined }): Promise<ReadonlyMap<string, ResourceMember>>;
  /** Adds resources. The others stay `active` throughout. */
  add(...urls: (string | URL)[]): void;
  remove(...urls: (string | URL)[]): void;
}
