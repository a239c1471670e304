import { NEW_DATA, VOUCHED } from './records.js';
import {
  ACCOUNT,
  type Change,
  type Claim,
  type Entry,
  type Lock,
  type Locks,
  NEWS,
  REMOVED,
  type Roll,
  sequenceOf,
  type Store,
  type StoredAccount,
  type StoredEvent,
  workerOf,
  type Write,
} from './store.js';

const PAGE = 500;
const BLANK: Entry = { status: '', cause: '', state: '', snapshot: '' };

/** The store of a fleet in one process. It has one shard and one worker, so there is nothing to lock. */
export class MemoryStore implements Store {
  readonly shardCount = 1;
  readonly isConnected = true;
  readonly connections = 1;
  readonly #maxEvents: number;
  readonly #accounts = new Map<string, { data: string; revision: number; entries: Map<string, Entry> }>();
  /** The number of each account's last change, oldest first, and the account of each such number. */
  readonly #changes = new Map<string, number>();
  readonly #changed = new Map<number, string>();
  readonly #listeners = new Map<string, (text: string) => void>();
  /** Tells this store's event ids from those of an earlier process. */
  readonly #openedAt = Date.now();
  #events: StoredEvent[] = [];
  #lastSequence = 0;
  #lastChange = 0;
  #token: string | undefined;

  constructor(maxEvents: number) {
    this.#maxEvents = maxEvents;
  }

  async put(account: string, data: string): Promise<void> {
    const old = this.#accounts.get(account);
    const revision = this.#noteChange(account);
    const entries = old?.entries ?? new Map<string, Entry>();
    if (old?.data !== data) {
      this.#accounts.set(account, { data, revision, entries });
      for (const [name, entry] of entries)
        if (VOUCHED.includes(entry.status))
          this.#set(account, name, { ...entry, status: 'recovering', cause: NEW_DATA });
    }
    const own = entries.get(ACCOUNT) ?? BLANK;
    if (!old || own.status === 'failed') this.#set(account, ACCOUNT, { ...own, status: 'connecting', cause: '' });
  }

  async delete(account: string): Promise<boolean> {
    const entries = this.#accounts.get(account)?.entries;
    if (!entries) return false;
    for (const name of [...entries.keys()].reverse()) this.#set(account, name, { ...BLANK, status: REMOVED });
    this.#noteChange(account);
    return this.#accounts.delete(account);
  }

  async read(account: string): Promise<StoredAccount | undefined> {
    const stored = this.#accounts.get(account);
    const worker = this.#token === undefined ? undefined : workerOf(this.#token);
    return stored && { ...stored, entries: new Map(stored.entries), worker };
  }

  async changes(_shard: number, after: number): Promise<Change[]> {
    // The worker asks after each put, so that must not go through all accounts.
    const later = (_: unknown, index: number): number => after + index + 1;
    const numbers = after === 0 ? this.#changes.values() : Array.from({ length: this.#lastChange - after }, later);
    const found: Change[] = [];
    for (const number of numbers) {
      const account = this.#changed.get(number);
      if (account !== undefined) found.push({ account, number, revision: this.#accounts.get(account)?.revision });
    }
    return found;
  }

  async lastEventId(): Promise<string> {
    return this.#lastId;
  }

  async events(after: string): Promise<{ events: StoredEvent[]; lastId: string }> {
    const isOurs = after.startsWith(`${this.#openedAt}-`);
    const dropped = this.#lastSequence - this.#events.length;
    const start = isOurs ? Math.max(0, sequenceOf(after) - dropped) : 0;
    return { events: this.#events.slice(start, start + PAGE), lastId: this.#lastId };
  }

  async markLapses(): Promise<void> {}

  async openLocks(): Promise<Locks> {
    const take = async (token: string): Promise<Lock | undefined> => {
      if (this.#token !== undefined) return undefined;
      const release = async (): Promise<void> => {
        this.#token = undefined;
      };
      return { shard: 0, token, extend: async () => true, release };
    };
    return { take, close: async () => {} };
  }

  async heartbeat(worker: string, takesShards: boolean, claims: readonly Claim[]): Promise<Roll> {
    const standing = { token: this.#token, isStarted: false, lastChange: this.#lastChange };
    return { workers: takesShards ? [worker] : [], shards: claims.map(() => standing) };
  }

  async claim({ token }: Lock): Promise<undefined> {
    this.#token = token;
  }

  async write(writes: readonly Write[]): Promise<void> {
    for (const { account, revision, name, status, cause, state, snapshot } of writes) {
      const stored = this.#accounts.get(account);
      if (stored?.revision !== revision) continue;
      this.#set(account, name, { status, cause, snapshot, state: state ?? stored.entries.get(name)?.state ?? '' });
    }
  }

  async nudge(accounts: readonly string[]): Promise<void> {
    for (const account of accounts) if (this.#accounts.has(account)) this.#noteChange(account);
  }

  async forget(_claim: Claim, account: string): Promise<void> {
    if (!this.#accounts.has(account)) this.#forgetChange(account);
  }

  async publish(channel: string, text: string): Promise<boolean> {
    const listener = this.#listeners.get(channel);
    queueMicrotask(() => listener?.(text));
    return listener !== undefined;
  }

  async subscribe(channel: string, listener: (text: string) => void): Promise<void> {
    this.#listeners.set(channel, listener);
  }

  async close(): Promise<void> {
    this.#listeners.clear();
  }

  get #lastId(): string {
    return `${this.#openedAt}-${this.#lastSequence}`;
  }

  #noteChange(account: string): number {
    this.#lastChange++;
    this.#forgetChange(account);
    this.#changes.set(account, this.#lastChange);
    this.#changed.set(this.#lastChange, account);
    return this.#lastChange;
  }

  #forgetChange(account: string): void {
    this.#changed.delete(this.#changes.get(account) ?? 0);
    this.#changes.delete(account);
  }

  #set(account: string, name: string, entry: Entry): void {
    const { entries } = this.#accounts.get(account)!;
    const old = entries.get(name) ?? BLANK;
    const isRemoved = entry.status === REMOVED;
    if (isRemoved) entries.delete(name);
    else entries.set(name, entry);
    const changed = entry.state !== '' && entry.state !== old.state;
    if (!changed && entry.status === (isRemoved && old === BLANK ? REMOVED : old.status)) return;
    this.#lastSequence++;
    const status = isRemoved ? 'closed' : entry.status;
    const { cause, state } = entry;
    this.#events.push({ id: this.#lastId, account, name, status, cause, state, changed, isVouched: true });
    // Trimmed in steps, as Redis does, since taking one from the front moves all the others.
    if (this.#events.length > 1.1 * this.#maxEvents) this.#events = this.#events.slice(-this.#maxEvents);
    this.#listeners.get(NEWS)?.('');
  }
}
