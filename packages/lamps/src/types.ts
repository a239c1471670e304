import type { DialogWatch } from '@sipwatch/dialog-watcher';
import type { PresenceWatch } from '@sipwatch/presence-watcher';
import type { SipError, WatchOptions, WatchStatus } from '@sipwatch/ua-core';
import type { Listenable } from '@sipwatch/ua-core/internal';

/** `ringing`, `busy` and `held` come from calls. `dnd`, `away` and `offline` come from presence. */
export type LampState = 'ringing' | 'busy' | 'held' | 'dnd' | 'away' | 'idle' | 'offline' | 'unknown';

/** One extension at one moment. It is frozen, and a change brings a new one. */
export interface Lamp {
  /** The extension's URI. */
  readonly target: string;
  /** `Reception`, if the target was written `Reception <102>`. */
  readonly label?: string;
  readonly state: LampState;
  /** When this process first saw this `state`. */
  readonly since: Date;
  /** Who is at the other end of the call, if the server says. */
  readonly party?: { readonly uri?: string; readonly displayName?: string };
  /** What the person has published, such as "Back on Monday". */
  readonly note?: string;
  /** `active`, or while the state is `unknown`, the status of the watch that it waits for. */
  readonly status: WatchStatus;
  /** What has failed, while the state is `unknown`. */
  readonly cause?: SipError;
}

/** Those of any watch but `resumeFrom`. They hold for every lamp. */
export interface LampsOptions extends Omit<WatchOptions, 'resumeFrom'> {
  /** `false` watches calls alone, which takes half as many subscriptions. */
  presence?: boolean | undefined;
}

export interface LampsEvents {
  /** Anything about one lamp differs. */
  change: [lamp: Lamp, previous: Lamp];
  /** Each kind of trouble is told once, however many lamps have it. Without a listener it goes to the user agent. */
  warning: [warning: SipError];
}

/** The watches that one lamp is made from. */
export interface LampWatches {
  readonly dialogs: DialogWatch;
  readonly presence: PresenceWatch | undefined;
}

/**
 * Live lamps. `for … of` gives them in the order in which they were added. `for await` gives each lamp and then each
 * change, until they are closed; a slow reader skips to the newest of each.
 */
export interface Lamps extends Listenable<LampsEvents>, Iterable<Lamp>, AsyncIterable<Lamp>, AsyncDisposable {
  readonly size: number;
  /** Finds a lamp as it was typed, by its number, or by its URI. */
  get(target: string): Lamp | undefined;
  /** The watches behind a lamp, for each call and the whole presence. They close with it. */
  watchesOf(target: string): LampWatches | undefined;
  /** A target that is there already only gets its new label, or a new try if the server had refused it. */
  add(...targets: string[]): void;
  /** Unsubscribes from these targets. No event follows. */
  remove(...targets: string[]): void;
  /** Resolves once each lamp has its first state, or the cause of having none. Rejects if the lamps close first. */
  ready(options?: { signal?: AbortSignal | undefined }): Promise<Lamp[]>;
  /** Unsubscribes, waiting a few seconds at most. Never rejects. */
  close(): Promise<void>;
}
