import { SipError } from '@sipwatch/ua-core';
import { debugMove, deferred, ignore, StateTable } from '@sipwatch/ua-core/internal';
import type { Claim, Lock, ShardStanding } from '../store/store.js';
import type { WorkerContext } from './context.js';
import type { Holding } from './run.js';
import { Tenant } from './tenant.js';

/**
 * `orphaned` has lost its lock, and serves on until another worker has claimed it. `leaving` has stopped watching, and
 * `released` has given up its lock too, but takes calls until the next worker has registered. `closing` unregisters.
 */
type ShardState = 'held' | 'orphaned' | 'leaving' | 'released' | 'closing' | 'dropped';

const STATES = new StateTable<ShardState>('shard', {
  held: ['orphaned', 'leaving', 'closing', 'dropped'],
  orphaned: ['held', 'dropped'],
  leaving: ['released', 'dropped'],
  closing: ['released', 'dropped'],
  released: ['dropped'],
  dropped: [],
});

const LOCKED: readonly ShardState[] = ['held', 'leaving', 'closing'];
/** How long the next worker may take to claim a shard, besides the time that its starts take. */
const SUCCESSOR_MS = 5000;

/** When a lock was asked for. The monotonic clock stands still while a machine sleeps, so the wall clock counts too. */
export interface Moment {
  readonly time: number;
  readonly wallTime: number;
}

export function momentOf({ runtime: { clock } }: WorkerContext): Moment {
  return { time: clock.now(), wallTime: clock.wallTime() };
}

/** The accounts that move together, and the lock under which this worker runs them. */
export class Shard implements Holding {
  readonly context: WorkerContext;
  readonly tenants = new Map<string, Tenant>();
  readonly #successor = deferred();
  #state: ShardState = 'held';
  #lock: Lock;
  /** Of the last claim that `regain` has begun. */
  #nextToken = '';
  #sureUntil: Moment = { time: -Infinity, wallTime: -Infinity };
  #lastChange = 0;
  /** While all accounts are being listed anew, those that the list has not shown yet. */
  #unlisted: Set<string> | undefined = new Set();
  #reading: Promise<void> = Promise.resolve();
  #isStarted = false;
  #dropping: Promise<void> | undefined;

  constructor(context: WorkerContext, lock: Lock, askedAt: Moment) {
    this.context = context;
    this.#lock = lock;
    this.#locked(askedAt, context.settings.lockMs);
    debugMove('shard', String(lock.shard), 'waiting', 'held');
  }

  get state(): ShardState {
    return this.#state;
  }

  get number(): number {
    return this.#lock.shard;
  }

  get token(): string {
    return this.#lock.token;
  }

  get claim(): Claim | undefined {
    return LOCKED.includes(this.#state) ? this.#lock : undefined;
  }

  get isSure(): boolean {
    const { time, wallTime } = momentOf(this.context);
    const isStaying = this.#state === 'held' || this.#state === 'closing';
    return isStaying && time < this.#sureUntil.time && wallTime < this.#sureUntil.wallTime;
  }

  /** Whether each account that came with it has had its first try. */
  get isStarted(): boolean {
    this.#isStarted ||= !this.#unlisted && [...this.tenants.values()].every(({ isTried }) => isTried);
    return this.#isStarted;
  }

  get hasCalls(): boolean {
    return [...this.tenants.values()].some(({ run }) => run?.hasCalls);
  }

  /**
   * Extends the lock once a quarter of it is used. It is never extended past `lockMs` after a change that has not been
   * written, so a worker that cannot keep the store up to date stops vouching for it.
   */
  async renew(): Promise<void> {
    const { settings, writes } = this.context;
    const lock = this.#lock;
    const askedAt = momentOf(this.context);
    const isDue = !this.isSure || this.#sureUntil.time - askedAt.time < 0.75 * settings.lockMs;
    const durationMs = Math.floor(Math.min(writes.behindSince - askedAt.time, 0) + settings.lockMs);
    if (!this.claim || !isDue || durationMs <= 0) return;
    const isHeld = await lock.extend(durationMs);
    if (lock !== this.claim) return;
    if (isHeld) this.#locked(askedAt, durationMs);
    else if (this.#state === 'held') this.#moveTo('orphaned');
  }

  /** Takes what the store has said of the claim with `token`. */
  observe(token: string, standing: ShardStanding): void {
    // An answer can be older than the claim that we have now, or show that claim before we have heard of it.
    if (token !== this.token || (token !== this.#nextToken && standing.token === this.#nextToken)) return;
    const hasSuccessor = standing.token !== token;
    if (this.#state === 'leaving' || this.#state === 'released') {
      if (hasSuccessor && standing.isStarted) this.stopWaiting();
    } else if (hasSuccessor) {
      void this.drop();
    } else if (this.#state === 'held' && (this.#unlisted || standing.lastChange > this.#lastChange)) {
      this.readChanges().catch(ignore);
    }
  }

  /** Claims it under a new lock. Resolves with false if another worker has had it meanwhile, so that it cannot go on. */
  async regain(lock: Lock, askedAt: Moment): Promise<boolean> {
    if (this.#state === 'held') this.#moveTo('orphaned');
    this.#nextToken = lock.token;
    const previousToken = await this.context.store.claim(lock);
    if (previousToken !== this.token || this.#state !== 'orphaned') return false;
    this.#lock = lock;
    this.#moveTo('held');
    this.#locked(askedAt, this.context.settings.lockMs);
    this.resynchronise();
    return true;
  }

  /** The store may have missed or lost anything, so it is read and written anew. */
  resynchronise(): void {
    this.#lastChange = 0;
    this.#unlisted = new Set(this.tenants.keys());
    for (const { run } of this.tenants.values()) run?.repeatWrites();
  }

  /** Starts and stops accounts as the store has them. Rejects if that is away. */
  readChanges(): Promise<void> {
    const read = (): Promise<void> => this.#readChanges();
    this.#reading = this.#reading.then(read, read);
    return this.#reading;
  }

  /** Passes the accounts to another worker. Their bindings stay, for that worker to replace. */
  async handOver(): Promise<void> {
    const { scheduler, starts, writes } = this.context;
    const cause = new SipError('UNAVAILABLE', 'It is moving to another worker.');
    this.#moveTo('leaving');
    for (const tenant of this.tenants.values()) tenant.stopWatching(cause);
    await writes.flush();
    if (await this.#release())
      await scheduler.within(SUCCESSOR_MS + 4 * starts.durationOf(this.tenants.size), this.#successor.promise);
    await this.drop();
  }

  /** Ends the wait of `handOver`. */
  stopWaiting(): void {
    this.#successor.resolve();
  }

  /** Unregisters the accounts, since no worker is left to take them. */
  async shutDown(): Promise<void> {
    this.#moveTo('closing');
    await this.#stopTenants(new SipError('CLOSED', 'The last worker has been closed.'));
    await this.context.writes.flush();
    await this.#release();
    await this.drop();
  }

  /** Closes the accounts without a word to the registrar or the store, which are another worker's business now. */
  drop(): Promise<void> {
    this.#dropping ??= this.#drop();
    return this.#dropping;
  }

  async #drop(): Promise<void> {
    const { time } = this.#sureUntil;
    const suspects = [...this.tenants.values()].filter(({ run }) => run?.mayHaveRegisteredSince(time));
    this.#moveTo('dropped');
    this.stopWaiting();
    await this.#stopTenants(new SipError('CLOSED', 'Another worker has taken it over.'));
    this.tenants.clear();
    // A REGISTER that left without the lock may have replaced the successor's.
    if (suspects.length > 0) await this.context.store.nudge(suspects.map(({ id }) => id)).catch(ignore);
  }

  /** Resolves with whether the shard is in the queue now. If not, it gets there when the lock runs out. */
  async #release(): Promise<boolean> {
    if (!this.claim) return false;
    this.#moveTo('released');
    // From now on, a REGISTER of ours may come after the successor's.
    if (this.context.scheduler.now() < this.#sureUntil.time) this.#sureUntil = momentOf(this.context);
    return this.#lock.release().then(
      () => true,
      () => false,
    );
  }

  async #stopTenants(cause: SipError): Promise<void> {
    await Promise.all([...this.tenants.values()].map((tenant) => tenant.stop(cause)));
  }

  async #readChanges(): Promise<void> {
    while (this.#state === 'held') {
      const unlisted = this.#unlisted;
      const changes = await this.context.store.changes(this.number, this.#lastChange);
      if (this.#state !== 'held' || unlisted !== this.#unlisted) continue;
      for (const change of changes) {
        const { account } = change;
        this.#lastChange = change.number;
        unlisted?.delete(account);
        if (change.revision === undefined) {
          void this.#remove(account);
          continue;
        }
        if (!this.tenants.has(account)) this.tenants.set(account, new Tenant(account, this));
        this.tenants.get(account)!.change(change);
      }
      if (changes.length > 0) continue;
      for (const account of unlisted ?? []) void this.#remove(account);
      this.#unlisted = undefined;
      return;
    }
  }

  async #remove(account: string): Promise<void> {
    const tenant = this.tenants.get(account);
    await tenant?.stop(new SipError('CLOSED', 'It has been deleted.'));
    // It may have been put again meanwhile.
    if (tenant?.isStopped && this.tenants.get(account) === tenant) this.tenants.delete(account);
    await this.context.store.forget(this.#lock, account).catch(ignore);
  }

  #locked({ time, wallTime }: Moment, durationMs: number): void {
    this.#sureUntil = { time: time + durationMs, wallTime: wallTime + durationMs };
  }

  #moveTo(state: ShardState): void {
    debugMove('shard', String(this.number), this.#state, state);
    this.#state = STATES.move(String(this.number), this.#state, state);
  }
}
