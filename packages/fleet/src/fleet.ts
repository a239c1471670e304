import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { SipError } from '@sipwatch/ua-core';
import {
  checkSeconds,
  Emitter,
  ignore,
  invalid,
  Scheduler,
  systemClock,
  warnProcess,
} from '@sipwatch/ua-core/internal';
import { Commands } from './commands.js';
import { EventReader } from './event-reader.js';
import { checkId, checkOptions, checkWorkOptions, dataToJson, readSettings, type Settings } from './input.js';
import { MemoryStore } from './store/memory-store.js';
import { toAccount } from './store/records.js';
import { RedisStore } from './store/redis-store.js';
import type { Store } from './store/store.js';
import type { FleetAccount, FleetEvent, FleetOptions, FleetStats, WorkOptions } from './types.js';
import { Worker } from './worker/worker.js';

export interface FleetEvents {
  /** Redis is away, an account could not be started, or the like. Without a listener it becomes a process warning. */
  warning: [warning: SipError];
}

/** Accounts that any number of processes share. `Data` is what is put for each. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- JSON of the application's choice
export class Fleet<Data = any> extends Emitter<FleetEvents> implements AsyncDisposable {
  /** This process's name, which `read` gives as `worker`. */
  readonly name = `${hostname()}:${process.pid}:${randomBytes(3).toString('hex')}`;
  readonly #store: Store;
  readonly #settings: Settings;
  readonly #scheduler = new Scheduler(systemClock);
  readonly #commands: Commands;
  readonly #reader: EventReader;
  #joining: Promise<Worker> | undefined;
  #worker: Worker | undefined;
  #closing: Promise<void> | undefined;
  #isClosed = false;

  private constructor(store: unknown, settings: unknown) {
    super();
    this.#store = store as Store;
    this.#settings = settings as Settings;
    this.#commands = new Commands(this.#store, this.#scheduler, this.name);
    this.#reader = new EventReader(this.#store, this.#scheduler, this.#settings.tickMs);
  }

  /** Connects, and makes the fleet if Redis has none. Rejects if Redis cannot be reached; after that it reconnects. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as above
  static async open<Data = any>(options: FleetOptions = {}): Promise<Fleet<Data>> {
    const settings = readSettings(options);
    const { redis, maxEvents } = settings;
    const fleet = new Fleet<Data>(
      redis ? await RedisStore.open(redis, settings) : new MemoryStore(maxEvents),
      settings,
    );
    try {
      await fleet.#commands.listen();
      return fleet;
    } catch (error) {
      await fleet.close();
      throw error;
    }
  }

  /**
   * Adds an account, or restarts it with new data. With the same data, one that has failed is tried at once. Resolves
   * once it is stored, which is before it has registered.
   */
  async put(id: string, data: Data): Promise<void> {
    await this.#openStore.put(checkId(id), dataToJson(id, data));
    this.#worker?.changed(id);
  }

  /** Removes an account, which its worker then unregisters. Resolves with false if there was none. */
  async delete(id: string): Promise<boolean> {
    const existed = await this.#openStore.delete(checkId(id));
    this.#worker?.changed(id);
    return existed;
  }

  /** Resolves with undefined if there is no such account. Rejects while Redis is away, since nothing can be known. */
  async read(id: string): Promise<FleetAccount<Data> | undefined> {
    const stored = await this.#openStore.read(checkId(id));
    return stored && toAccount(stored);
  }

  /** The ids of all accounts, in no order. */
  async ids(): Promise<string[]> {
    const store = this.#openStore;
    const ids = new Set<string>();
    for (let shard = 0; shard < store.shardCount; shard++) {
      let page = await store.changes(shard, 0);
      while (page.length > 0) {
        for (const { account, revision } of page) if (revision !== undefined) ids.add(account);
        page = await store.changes(shard, page.at(-1)!.number);
      }
    }
    return [...ids];
  }

  /**
   * Every change from now on, or after the event whose id is `after`; `'0'` is the oldest that is kept. The loop ends
   * with `signal` or the fleet. It throws UNAVAILABLE while Redis is away, and OUT_OF_SYNC if events have been lost.
   */
  events(
    options: { after?: string | undefined; signal?: AbortSignal | undefined } = {},
  ): AsyncGenerator<FleetEvent, void> {
    this.#assertOpen();
    checkOptions('events', options, { after: 'string', signal: 'object' });
    return this.#reader.read(options.after ?? undefined, options.signal);
  }

  /** Runs `command` on the account's worker, at most once, and resolves with its reply. The default timeout is 10 s. */
  async send<Reply = unknown>(
    id: string,
    message?: unknown,
    options: { timeoutSeconds?: number | undefined; signal?: AbortSignal | undefined } = {},
  ): Promise<Reply> {
    this.#assertOpen();
    checkOptions('send', options, { timeoutSeconds: 'number', signal: 'object' });
    const timeoutMs = 1000 * (checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? 10);
    return (await this.#commands.send(checkId(id), message, timeoutMs, options.signal)) as Reply;
  }

  /** Makes this process a worker, until the fleet is closed. Resolves once it has joined, before it has accounts. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as above
  async work<Message = any>(options: WorkOptions<Data, Message>): Promise<void> {
    checkWorkOptions(options);
    if (this.#closing) throw new SipError('CLOSED', 'The fleet is closed.');
    if (this.#joining) throw invalid('This fleet has a worker already. Call work once in each process.');
    const warn = (warning: SipError): void => this.#warn(warning);
    this.#joining = Worker.join({ name: this.name, store: this.#store, settings: this.#settings, options, warn });
    try {
      const worker = await this.#joining;
      this.#worker = worker;
      this.#commands.runner = (account, revision, message) => worker.command(account, revision, message);
    } catch (error) {
      this.#joining = undefined;
      throw error;
    }
  }

  stats(): FleetStats {
    const idle = { shards: 0, accounts: { connecting: 0, active: 0, recovering: 0, failed: 0 }, unwritten: 0 };
    return { isConnected: this.#store.isConnected, ...(this.#worker?.stats() ?? idle) };
  }

  /**
   * Hands this worker's accounts to the others, in bounded time, and then disconnects. The last worker unregisters
   * them. Never rejects.
   */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  toJSON(): object {
    return { name: this.name, redis: this.#settings.redis?.host, prefix: this.#settings.prefix, ...this.stats() };
  }

  protected knownEvents(): readonly (keyof FleetEvents)[] {
    return ['warning'];
  }

  get #openStore(): Store {
    this.#assertOpen();
    return this.#store;
  }

  #assertOpen(): void {
    if (this.#isClosed) throw new SipError('CLOSED', 'The fleet is closed.');
  }

  #warn(warning: SipError): void {
    if (this.hasListeners('warning')) this.emit('warning', warning);
    else warnProcess(warning);
  }

  async #close(): Promise<void> {
    await this.#joining?.then((worker) => worker.leave(), ignore);
    this.#isClosed = true;
    this.#reader.close();
    this.#commands.close();
    this.#scheduler.close();
    await this.#store.close();
  }
}
