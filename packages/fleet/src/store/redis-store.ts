import { randomUUID } from 'node:crypto';
import { SipError } from '@sipwatch/ua-core';
import { excerpt, invalid } from '@sipwatch/ua-core/internal';
import { shardOf } from '../identity.js';
import type { Settings } from '../input.js';
import { RedisLink } from './redis-link.js';
import { FORMAT, OPEN, SCRIPT_NAMES, type ScriptName, scriptOf } from './scripts.js';
import { type JobLock, ShardJobs } from './shard-jobs.js';
import {
  type Change,
  type Claim,
  type Entry,
  type Lock,
  type Locks,
  type Roll,
  type Store,
  type StoredAccount,
  type StoredEvent,
  workerOf,
  type Write,
} from './store.js';

type Argument = string | number;
type EventRow = [
  id: string,
  account: string,
  name: string,
  status: string,
  cause: string,
  state: string,
  changed: string,
  isVouched: number,
];
type ShardRow = [token: string | null, started: string | null, lastChange: string];

const DEFAULT_SHARDS = 64;

function toEntries(fields: ReadonlyMap<string, string>): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const [field, status] of fields) {
    if (!field.startsWith('status:')) continue;
    const name = field.slice('status:'.length);
    const part = (kind: string): string => fields.get(`${kind}:${name}`) ?? '';
    entries.set(name, { status, cause: part('cause'), state: part('state'), snapshot: part('snapshot') });
  }
  return entries;
}

/** The store of a fleet in Redis. The work is done by the scripts. */
export class RedisStore implements Store {
  readonly shardCount: number;
  readonly #link: RedisLink;
  readonly #settings: Settings;
  readonly #fleetId: string;
  #isGone = false;
  /** A Redis that is full or read-only keeps its connections, and fails each heartbeat. */
  #hasFailedHeartbeat = false;

  private constructor(link: RedisLink, settings: Settings, fleetId: string, shardCount: number) {
    this.#link = link;
    this.#settings = settings;
    this.#fleetId = fleetId;
    this.shardCount = shardCount;
    for (const name of SCRIPT_NAMES)
      link.commands.defineCommand(`sipwatch_${name}`, { numberOfKeys: 0, lua: scriptOf(name) });
  }

  static async open(url: URL, settings: Settings): Promise<RedisStore> {
    const { prefix, shards: wanted } = settings;
    const link = await RedisLink.open(url);
    try {
      const opening = link.commands.eval(OPEN, 0, prefix, randomUUID(), wanted ?? DEFAULT_SHARDS);
      const [format, id, shards] = (await link.guard(opening)) as [string | null, string, string];
      if (format !== String(FORMAT)) {
        const message = `The fleet ${prefix} in Redis has format version ${excerpt(format)}, and this sipwatch reads ${FORMAT}.`;
        throw new SipError('UNSUPPORTED', `${message} Upgrade sipwatch, or use another prefix.`);
      }
      if (wanted !== undefined && wanted !== Number(shards))
        throw invalid(
          `The fleet ${prefix} was made with ${shards} shards, which cannot be changed. Use another prefix.`,
        );
      return new RedisStore(link, settings, id, Number(shards));
    } catch (error) {
      link.close();
      throw error;
    }
  }

  get isConnected(): boolean {
    return this.#link.isConnected && !this.#isGone && !this.#hasFailedHeartbeat;
  }

  get connections(): number {
    return this.#link.connections;
  }

  put(account: string, data: string): Promise<void> {
    return this.#run('put', [...this.#place(account), data]);
  }

  async delete(account: string): Promise<boolean> {
    return (await this.#run<number>('delete', this.#place(account))) === 1;
  }

  async read(account: string): Promise<StoredAccount | undefined> {
    const [list, token] = await this.#run<[string[], string | null]>('read', this.#place(account));
    if (list.length === 0) return undefined;
    const fields = new Map<string, string>();
    for (let index = 0; index < list.length; index += 2) fields.set(list[index]!, list[index + 1]!);
    const worker = token ? workerOf(token) : undefined;
    return { data: fields.get('data')!, revision: Number(fields.get('revision')), entries: toEntries(fields), worker };
  }

  async changes(shard: number, after: number): Promise<Change[]> {
    const rows = await this.#run<[string, string, string | null][]>('changes', [shard, after]);
    return rows.map(([account, number, revision]) => ({
      account,
      number: Number(number),
      revision: revision ? Number(revision) : undefined,
    }));
  }

  lastEventId(): Promise<string> {
    return this.#run('lastEventId', []);
  }

  async events(after: string): Promise<{ events: StoredEvent[]; lastId: string }> {
    const [rows, lastId] = await this.#run<[EventRow[], string]>('events', [after]);
    const events = rows.map(([id, account, name, status, cause, state, changed, isVouched]) => {
      return { id, account, name, status, cause, state, changed: changed === '1', isVouched: isVouched === 1 };
    });
    return { events, lastId };
  }

  async markLapses(): Promise<void> {
    let hasMarked = true;
    while (hasMarked) hasMarked = (await this.#run<number>('markLapse', [])) === 1;
  }

  openLocks(): Promise<Locks> {
    return ShardJobs.open(this.#link, this.#settings, this.#fleetId, this.shardCount);
  }

  async heartbeat(
    worker: string,
    takesShards: boolean,
    claims: readonly (Claim & { isStarted: boolean })[],
  ): Promise<Roll> {
    const asked = claims.flatMap(({ shard, token, isStarted }) => [shard, token, Number(isStarted)]);
    const lifeMs = takesShards ? this.#settings.lockMs : 0;
    const beating = this.#run<[string[], ShardRow[]]>('heartbeat', [worker, lifeMs, ...asked]);
    const [workers, rows] = await beating.catch((error: unknown) => {
      this.#hasFailedHeartbeat = true;
      throw error;
    });
    this.#hasFailedHeartbeat = false;
    const shards = rows.map(([token, started, lastChange]) => {
      return { token: token ?? undefined, isStarted: started === '1', lastChange: Number(lastChange) };
    });
    return { workers: workers.sort(), shards };
  }

  async claim(lock: Lock): Promise<string | undefined> {
    const { shard, token, key } = lock as JobLock;
    for (;;) {
      const [outcome, previous] = await this.#run<[string, string | null]>('claim', [shard, token, key]);
      if (outcome === 'claimed') return previous ?? undefined;
      if (outcome === 'lost' || !(await lock.extend(this.#settings.lockMs)))
        throw new SipError('TIMEOUT', `The lock of shard ${shard} ran out before its first use. Raise lockSeconds.`);
    }
  }

  /** The small fields travel as one argument, since each argument has a cost. JSON texts go as they are, unescaped. */
  write(writes: readonly Write[]): Promise<void> {
    const texts: string[] = [];
    const rows = writes.map(({ claim, account, revision, name, status, cause, state, snapshot }) => {
      const statePlace = state === undefined ? 0 : texts.push(state);
      return [
        String(claim.shard),
        claim.token,
        account,
        String(revision),
        name,
        status,
        cause,
        statePlace,
        texts.push(snapshot),
      ];
    });
    return this.#run('write', [this.connections, JSON.stringify(rows), ...texts]);
  }

  nudge(accounts: readonly string[]): Promise<void> {
    return this.#run(
      'nudge',
      accounts.flatMap((account) => this.#place(account)),
    );
  }

  forget({ shard, token }: Claim, account: string): Promise<void> {
    return this.#run('forget', [shard, token, account]);
  }

  async publish(channel: string, text: string): Promise<boolean> {
    return (await this.#link.guard(this.#link.commands.publish(this.#channel(channel), text))) > 0;
  }

  subscribe(channel: string, listener: (text: string) => void): Promise<void> {
    return this.#link.subscribe(this.#channel(channel), listener);
  }

  async close(): Promise<void> {
    this.#link.close();
  }

  #channel(name: string): string {
    return `${this.#settings.prefix}:${name}`;
  }

  #place(account: string): Argument[] {
    return [shardOf(account, this.shardCount), account];
  }

  async #run<Result = void>(name: ScriptName, args: readonly Argument[]): Promise<Result> {
    const { prefix, maxEvents } = this.#settings;
    const scripts = this.#link.commands as unknown as Record<string, (args: Argument[]) => Promise<Result>>;
    try {
      const result = await this.#link.guard(scripts[`sipwatch_${name}`]!([prefix, this.#fleetId, maxEvents, ...args]));
      this.#isGone = false;
      return result;
    } catch (error) {
      this.#isGone ||= (error as SipError).code === 'OUT_OF_SYNC';
      throw error;
    }
  }
}
