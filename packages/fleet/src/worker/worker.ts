import { Endpoint, SipError } from '@sipwatch/ua-core';
import { countByStatus, ignore, randomFraction, Scheduler, stackOf, toSipError } from '@sipwatch/ua-core/internal';
import { shardOf } from '../identity.js';
import type { Lock, Locks } from '../store/store.js';
import type { FleetStats } from '../types.js';
import type { WorkerContext, WorkerSetup } from './context.js';
import { type Moment, momentOf, Shard } from './shard.js';
import { StartQueue } from './start-queue.js';
import { WriteQueue } from './write-queue.js';

/** With more starts than this waiting, a shard is better left to another worker, or for later. */
const MAX_BACKLOG_MS = 500;
const MAX_HANDOVERS = 4;
/** After an error, BullMQ waits this long before it looks for jobs whose locks have run out. */
const REQUEUE_MS = 5000;
/** After this, a closing worker lets go of the rest at once. It is under the 30 s that Kubernetes waits. */
const LEAVE_MS = 20_000;

/** Takes this process's share of the shards, keeps their locks, and passes on what is over its share. */
export class Worker {
  readonly #context: WorkerContext;
  readonly #locks: Locks;
  readonly #shards = new Map<number, Shard>();
  readonly #handovers = new Set<Promise<void>>();
  #workers: readonly string[] = [];
  /** The store's count of connections at the last heartbeat. Undefined if that has failed. */
  #connections: number | undefined;
  #reconnectedAt = -Infinity;
  #lastToken = 0;
  #balancing: Promise<void> | undefined;
  #isLeaving = false;
  /** The code of the failure that has been reported, until a tick goes well. */
  #trouble: string | undefined;

  private constructor(setup: WorkerSetup, endpoint: Endpoint, locks: Locks) {
    const { runtime } = stackOf(endpoint);
    const scheduler = new Scheduler(runtime.clock);
    const starts = new StartQueue(scheduler, setup.options.startsPerSecond ?? 200);
    const writes = new WriteQueue(setup.store, scheduler, (error) => this.#report(error));
    this.#context = { ...setup, endpoint, runtime, scheduler, starts, writes };
    this.#locks = locks;
    this.#connections = setup.store.connections;
  }

  static async join(setup: WorkerSetup): Promise<Worker> {
    const given = setup.options.endpoint;
    const endpoint = given instanceof Endpoint ? given : await Endpoint.open(given ?? {});
    try {
      await setup.store.heartbeat(setup.name, true, []);
      const worker = new Worker(setup, endpoint, await setup.store.openLocks());
      void worker.#tick();
      return worker;
    } catch (error) {
      await setup.store.heartbeat(setup.name, false, []).catch(ignore);
      if (endpoint !== given) await endpoint.close();
      throw error;
    }
  }

  /** This process has put or deleted an account, so there is no need to wait for the next tick. */
  changed(account: string): void {
    this.#shardOf(account)?.readChanges().catch(ignore);
  }

  /** Undefined if the account does not run here with that data, or may run elsewhere by now. */
  command(account: string, revision: number, message: unknown): Promise<unknown> | undefined {
    const shard = this.#shardOf(account);
    const run = shard?.isSure ? shard.tenants.get(account)?.run : undefined;
    const ua = run?.revision === revision ? run.ua : undefined;
    if (!ua) return undefined;
    const { command } = this.#context.options;
    if (!command)
      throw new SipError('UNSUPPORTED', 'The worker takes no commands. Give fleet.work a command function.');
    return Promise.resolve(command(ua, message, account));
  }

  stats(): Omit<FleetStats, 'isConnected'> {
    const tenants = this.#shardsIn('held', 'orphaned').flatMap((shard) => [...shard.tenants.values()]);
    return {
      shards: this.#shardsIn('held').filter(({ isSure }) => isSure).length,
      accounts: { connecting: 0, active: 0, recovering: 0, failed: 0, ...countByStatus(tenants) },
      unwritten: this.#context.writes.size,
    };
  }

  /** Never rejects. */
  async leave(): Promise<void> {
    const { scheduler, endpoint, options, store, name } = this.#context;
    this.#isLeaving = true;
    await this.#balancing;
    await this.#heartbeat().catch(() => {
      this.#workers = [];
    });
    const deadline = scheduler.now() + LEAVE_MS;
    const hasTime = (): boolean => this.#workers.length > 0 && store.isConnected && scheduler.now() < deadline;
    while (hasTime() && this.#shardsIn('held').length + this.#handovers.size > 0) {
      this.#handOver(this.#shardsIn('held'));
      await scheduler.within(this.#context.settings.tickMs, Promise.race(this.#handovers));
    }
    const isLast = this.#workers.length === 0;
    const endings = this.#shardsIn('held').map((shard) => (isLast ? shard.shutDown() : shard.handOver()));
    for (const shard of this.#shards.values()) shard.stopWaiting();
    await Promise.all([...endings, ...this.#handovers]);
    await Promise.all([...this.#shards.values()].map((shard) => shard.drop()));
    scheduler.close();
    // A heartbeat that was on its way may have listed us again.
    await store.heartbeat(name, false, []).catch(ignore);
    await this.#locks.close();
    if (endpoint !== options.endpoint) await endpoint.close();
  }

  #shardOf(account: string): Shard | undefined {
    return this.#shards.get(shardOf(account, this.#context.store.shardCount));
  }

  #shardsIn(...states: Shard['state'][]): Shard[] {
    return [...this.#shards.values()].filter(({ state }) => states.includes(state));
  }

  async #tick(): Promise<void> {
    const { scheduler, settings, runtime } = this.#context;
    try {
      await Promise.all([this.#heartbeat(), ...[...this.#shards.values()].map((shard) => shard.renew())]);
      this.#trouble = undefined;
      this.#balancing ??= this.#balance()
        .catch((error: unknown) => this.#report(error))
        .finally(() => {
          this.#balancing = undefined;
        });
    } catch (error) {
      this.#report(error);
    }
    // Workers that ticked in step would keep taking each other's shards from the queue.
    scheduler.after(settings.tickMs * (1 - randomFraction(runtime) / 2), () => {
      void this.#tick();
    });
  }

  async #heartbeat(): Promise<void> {
    const { store, name, scheduler } = this.#context;
    const shards = this.#shardsIn('held', 'orphaned', 'leaving', 'released');
    const claims = shards.map(({ number, token, isStarted }) => ({ shard: number, token, isStarted }));
    const roll = await store.heartbeat(name, !this.#isLeaving, claims).catch((error: unknown) => {
      this.#connections = undefined;
      throw error;
    });
    this.#workers = roll.workers.filter((worker) => worker !== name || !this.#isLeaving);
    if (this.#connections !== store.connections) {
      this.#connections = store.connections;
      this.#reconnectedAt = scheduler.now();
      for (const shard of this.#shardsIn('held')) shard.resynchronise();
    }
    for (const [index, shard] of shards.entries()) shard.observe(claims[index]!.token, roll.shards[index]!);
  }

  /** The first workers in the sorted list take one more, so that the shares add up. */
  get #share(): number {
    const { store, name } = this.#context;
    const count = this.#workers.length;
    return Math.floor(store.shardCount / count) + (this.#workers.indexOf(name) < store.shardCount % count ? 1 : 0);
  }

  /** After Redis has been away, each worker gets time to show itself and to take its own shards back. */
  get #isSettling(): boolean {
    const { scheduler, settings } = this.#context;
    const allowedMs = settings.lockMs + (this.#shardsIn('orphaned').length > 0 ? REQUEUE_MS : 0);
    return scheduler.now() - this.#reconnectedAt < allowedMs;
  }

  async #balance(): Promise<void> {
    const { starts } = this.#context;
    if (this.#isLeaving) return;
    if (this.#isSettling) return this.#regainOrphans();
    const held = this.#shardsIn('held');
    const excess = held.length - this.#share;
    // A call cannot move, so its shard stays for now.
    if (excess > 0) return this.#handOver(held.filter(({ hasCalls }) => !hasCalls).slice(0, excess));
    while (!this.#isLeaving && this.#shardsIn('held').length < this.#share && starts.backlogMs <= MAX_BACKLOG_MS) {
      const askedAt = momentOf(this.#context);
      const lock = await this.#takeLock();
      if (!lock) return;
      await this.#adopt(lock, askedAt);
    }
  }

  /** Begins to hand over as many of `shards` as may go at once. */
  #handOver(shards: readonly Shard[]): void {
    for (const shard of shards) if (this.#handovers.size < MAX_HANDOVERS) this.#track(shard.handOver());
  }

  #track(leaving: Promise<void>): void {
    const handover: Promise<void> = leaving.then(() => {
      this.#handovers.delete(handover);
    });
    this.#handovers.add(handover);
  }

  /** BullMQ gives out whichever job is next, so those of other workers are held until ours are found, and put back. */
  async #regainOrphans(): Promise<void> {
    const others: Lock[] = [];
    try {
      while (!this.#isLeaving && this.#shardsIn('orphaned').length > 0) {
        const askedAt = momentOf(this.#context);
        const lock = await this.#takeLock();
        if (!lock) return;
        if (this.#shards.get(lock.shard)?.state === 'orphaned') await this.#adopt(lock, askedAt);
        else others.push(lock);
      }
    } finally {
      await Promise.all(others.map((lock) => lock.release().catch(ignore)));
    }
  }

  #takeLock(): Promise<Lock | undefined> {
    this.#lastToken++;
    return this.#locks.take(`${this.#context.name} ${this.#lastToken}`);
  }

  async #adopt(lock: Lock, askedAt: Moment): Promise<void> {
    const old = this.#shards.get(lock.shard);
    if (old?.state === 'held' || old?.state === 'orphaned') {
      if (await old.regain(lock, askedAt)) return;
    } else {
      await this.#context.store.claim(lock);
    }
    // Its accounts neither register nor unregister any more, so the new ones need not wait for them to close.
    if (old) this.#track(old.drop());
    const shard = new Shard(this.#context, lock, askedAt);
    this.#shards.set(lock.shard, shard);
    await shard.readChanges();
  }

  #report(error: unknown): void {
    const warning = toSipError(error, 'UNAVAILABLE', 'The fleet has failed');
    if (warning.code === this.#trouble) return;
    this.#trouble = warning.code;
    this.#context.warn(warning);
  }
}
