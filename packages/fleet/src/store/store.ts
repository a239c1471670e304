// What a fleet needs of the place where it keeps its accounts. A method that cannot reach it rejects with a SipError.

/** The name under which an account's own status stands among those of its watches. */
export const ACCOUNT = '';

/** What is stored of a watch. All but `status` are JSON, or empty. The account's `snapshot` is its Contact URI. */
export interface Entry {
  readonly status: string;
  readonly cause: string;
  readonly state: string;
  readonly snapshot: string;
}

export interface StoredAccount {
  readonly data: string;
  /** Changes with `data`. */
  readonly revision: number;
  /** By the watch's name, and `ACCOUNT`. */
  readonly entries: ReadonlyMap<string, Entry>;
  /** The worker that holds the account's lock now. */
  readonly worker: string | undefined;
}

/** A shard, and the token of the lock under which a worker holds it. The token is `<worker> <a number>`. */
export interface Claim {
  readonly shard: number;
  readonly token: string;
}

/** A worker's news of one watch. It is dropped unless the claim holds and the account's data is at `revision`. */
export interface Write extends Omit<Entry, 'state'> {
  readonly claim: Claim;
  readonly account: string;
  readonly revision: number;
  readonly name: string;
  /** Undefined keeps the stored one. */
  readonly state: string | undefined;
}

/** The status of a write that takes a watch out of its account. */
export const REMOVED = 'removed';

export interface StoredEvent extends Omit<Entry, 'snapshot'> {
  /** `<milliseconds>-<sequence number>`. The sequence has no gaps. */
  readonly id: string;
  readonly account: string;
  readonly name: string;
  readonly changed: boolean;
  /** Whether the worker that wrote it still holds its lock. */
  readonly isVouched: boolean;
}

/** An account that has been put, deleted or nudged. */
export interface Change {
  readonly account: string;
  /** Rises with each change in the fleet. */
  readonly number: number;
  /** Undefined if it has been deleted. */
  readonly revision: number | undefined;
}

/** How a shard stands in the store. */
export interface ShardStanding {
  /** Of the last claim, whether or not that still holds. */
  readonly token: string | undefined;
  /** Whether the claimant has tried to start each of its accounts. */
  readonly isStarted: boolean;
  readonly lastChange: number;
}

export interface Roll {
  /** The workers that are alive and take shards, sorted. */
  readonly workers: readonly string[];
  /** One for each claim that was asked about. */
  readonly shards: readonly ShardStanding[];
}

export interface Lock extends Claim {
  /** Resolves with false if it has been lost. */
  extend(durationMs: number): Promise<boolean>;
  /** Puts the shard back, for the next worker that asks. */
  release(): Promise<void>;
}

/** The shards that wait for a worker. */
export interface Locks {
  /** Locks one, if any waits. */
  take(token: string): Promise<Lock | undefined>;
  close(): Promise<void>;
}

export interface Store {
  readonly shardCount: number;
  readonly isConnected: boolean;
  /** Rises with each new connection. Between two, the store may have lost what was written last. */
  readonly connections: number;

  put(account: string, data: string): Promise<void>;
  /** Resolves with false if there was none. */
  delete(account: string): Promise<boolean>;
  read(account: string): Promise<StoredAccount | undefined>;
  /** A page of a shard's changes after the number `after`, oldest first. From 0, they list all its accounts. */
  changes(shard: number, after: number): Promise<Change[]>;

  lastEventId(): Promise<string>;
  /** A page of events, and the id of the newest that there is. */
  events(after: string): Promise<{ events: StoredEvent[]; lastId: string }>;
  /** Marks as `recovering` what has lost its worker, and adds the events for that. */
  markLapses(): Promise<void>;

  openLocks(): Promise<Locks>;
  /** Tells that `worker` is alive or, without `takesShards`, that it is leaving. */
  heartbeat(worker: string, takesShards: boolean, claims: readonly (Claim & { isStarted: boolean })[]): Promise<Roll>;
  /** Makes `lock` the one under which the shard is written. Resolves with the token of the claim before. */
  claim(lock: Lock): Promise<string | undefined>;
  write(writes: readonly Write[]): Promise<void>;
  /** Has the accounts' workers register them again. */
  nudge(accounts: readonly string[]): Promise<void>;
  /** Forgets that an account has been deleted, once its worker has stopped it. */
  forget(claim: Claim, account: string): Promise<void>;

  /** Resolves with false if nobody listens on `channel`. */
  publish(channel: string, text: string): Promise<boolean>;
  subscribe(channel: string, listener: (text: string) => void): Promise<void>;
  close(): Promise<void>;
}

/** The channel that tells of new events. */
export const NEWS = 'news';

export function workerOf(token: string): string {
  return token.slice(0, token.lastIndexOf(' '));
}

export function sequenceOf(eventId: string): number {
  return Number(eventId.slice(eventId.indexOf('-') + 1));
}
