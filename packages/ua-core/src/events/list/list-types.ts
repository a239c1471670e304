import type { Listenable } from '../../base/emitter.js';
import type { CommonWatchEvents, WatchControls, WatchOptions, WatchStatus } from '../watch/watch-types.js';

/** Which list to watch, and the options of any watch. */
export interface ListOptions extends WatchOptions {
  /** A list that the server holds (RFC 4662); with `members`, the server's list service (RFC 5367). */
  uri: string;
  /** Our own list of targets. If the server will not take it, each gets a subscription of its own. */
  members?: readonly string[] | undefined;
}

/** Targets that get a subscription each, which works on any server. */
export interface MembersOptions extends WatchOptions {
  uri?: undefined;
  members: readonly string[];
}

/** One member of a list. Its `state` is what the notifier last reported only while its own `status` is `active`. */
export interface ListMember<State> {
  readonly status: WatchStatus;
  readonly state?: State;
  /** The display name that the list gives it. */
  readonly name?: string;
  /** Why it is `closed`, such as `rejected` or `noresource`. */
  readonly reason?: string;
}

export interface ListWatchEvents<State> extends CommonWatchEvents {
  /** A member's state differs. */
  change: [uri: string, state: State, previous?: State];
  /** A member has joined, or its status, name or reason differs. `member` is undefined if it has left. */
  member: [uri: string, member: ListMember<State> | undefined];
}

/** Live state of many targets behind one handle. Members of nested lists stand beside the others. */
export interface ListWatch<State> extends WatchControls, Listenable<ListWatchEvents<State>> {
  /** By URI, and `get` and `has` also take a target as it was typed. The map is live, and each member is frozen. */
  readonly members: ReadonlyMap<string, ListMember<State>>;
  /** Where the server lets the list be edited (Call-Info with `purpose=list-management`). */
  readonly managementUri: string | undefined;
  /** Resolves once the server has answered for the list. Members' states may follow a moment later. */
  ready(options?: { signal?: AbortSignal | undefined }): Promise<ReadonlyMap<string, ListMember<State>>>;
  /** Adds targets to a list that was given `members`. The others stay `active` throughout. */
  add(...targets: string[]): void;
  /** Removes targets from a list that was given `members`. */
  remove(...targets: string[]): void;
}
