import { SipError, type Snapshot, type UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import {
  abortable,
  accountOf,
  type Custody,
  handlerFailed,
  ignore,
  invalid,
  ownListener,
  type SnapshotSubject,
  startInCustody,
} from '@sipwatch/ua-core/internal';
import { instanceIdOf } from '../identity.js';
import { causeToJson } from '../store/records.js';
import { ACCOUNT, type Claim, REMOVED, type StoredAccount, type Write } from '../store/store.js';
import type { AccountStatus } from '../types.js';
import type { WorkerContext } from './context.js';
import { MirroredWatch, type MirrorOwner, type News, readWatches } from './mirrored-watch.js';
import { StoredSnapshots } from './stored-snapshots.js';
import type { Writable } from './write-queue.js';

/** A shard, as its accounts see it. */
export interface Holding {
  readonly context: WorkerContext;
  /** Undefined once the lock is known to be lost. */
  readonly claim: Claim | undefined;
  /** Whether the lock cannot have run out yet. */
  readonly isSure: boolean;
}

export interface RunOwner {
  readonly id: string;
  readonly holding: Holding;
  /** The user agent has been closed, and not by us. */
  closedByApplication(): void;
}

/** Errors of the application's own are wrapped, so that none is taken for the server's refusal of a login. */
async function callHandler<Result>(name: string, handler: () => Result, signal: AbortSignal): Promise<Awaited<Result>> {
  try {
    signal.throwIfAborted();
    return await abortable(Promise.resolve(handler()), signal);
  } catch (error) {
    throw error instanceof SipError && error.code === 'INVALID_ARGUMENT' ? error : handlerFailed(name, error);
  }
}

/** One try at running an account: its user agent, its watches, and what the store is told of them. */
export class Run implements Custody, MirrorOwner, Writable {
  readonly revision: number;
  /** The Contact that was last bound, by us or the worker before. */
  #contact: string | undefined;
  readonly #owner: RunOwner;
  #ua: UserAgent | undefined;
  #mirrors: readonly MirroredWatch[] = [];
  #snapshots: StoredSnapshots | undefined;
  #phase: 'starting' | 'running' | 'stopped' | 'failed' = 'starting';
  #cause: SipError | undefined;

  constructor(owner: RunOwner, stored: StoredAccount) {
    this.#owner = owner;
    this.revision = stored.revision;
    this.#contact = stored.entries.get(ACCOUNT)?.snapshot || undefined;
  }

  /** The user agent, once `start` has returned and until the run stops. */
  get ua(): UserAgent | undefined {
    return this.#phase === 'running' ? this.#ua : undefined;
  }

  get status(): AccountStatus {
    if (this.#phase === 'starting') return 'connecting';
    if (this.#phase === 'failed') return 'failed';
    return this.#phase === 'running' && this.#ua!.status !== 'recovering' ? 'active' : 'recovering';
  }

  get cause(): SipError | undefined {
    return this.#cause ?? this.#ua?.cause;
  }

  get hasCalls(): boolean {
    return this.#ua !== undefined && accountOf(this.#ua).callCount > 0;
  }

  /** Whether a REGISTER of ours may have reached the server after `time`. */
  mayHaveRegisteredSince(time: number): boolean {
    if (!this.#ua) return this.#phase === 'starting';
    const { registration } = accountOf(this.#ua);
    return registration !== undefined && (registration.lease.isBusy || registration.registeredAt >= time);
  }

  /** Rejects with the cause. The caller then has to `close`. */
  async start(stored: StoredAccount, signal: AbortSignal): Promise<void> {
    const { id } = this.#owner;
    const { options: work, endpoint, settings, writes } = this.#context;
    const data: unknown = JSON.parse(stored.data);
    const given: UserAgentOptions = await callHandler('options', () => work.options(data, id), signal);
    if (typeof given !== 'object' || given === null)
      throw invalid('options must return the options of UserAgent.start.');
    const instanceId = given.instanceId ?? instanceIdOf(settings.prefix, id);
    const ua = await startInCustody({ ...given, endpoint: given.endpoint ?? endpoint, instanceId, signal }, this);
    this.#ua = ua;
    this.#snapshots = new StoredSnapshots(stored.entries);
    const watches = readWatches(await callHandler('start', () => work.start?.(ua, data, id), signal));
    signal.throwIfAborted();
    if (ua.status === 'closed') throw new SipError('CLOSED', 'The user agent was closed while it started.');
    this.#snapshots = undefined;
    this.#phase = 'running';
    this.#mirrors = watches.map(
      ([name, watch]) => new MirroredWatch(this, writes, name, watch, stored.entries.has(name)),
    );
    const kept = new Set([ACCOUNT, ...watches.map(([name]) => name)]);
    for (const name of stored.entries.keys()) if (!kept.has(name)) writes.add(this.#removalOf(name));
    writes.add(this);
    ua.on(
      'status',
      ownListener((status) => {
        if (this.#phase !== 'running') return;
        if (status === 'closed') this.#owner.closedByApplication();
        else writes.add(this);
      }),
    );
  }

  /** Has everything written again. */
  repeatWrites(): void {
    if (this.#phase === 'starting') return;
    for (const item of [...this.#mirrors, this]) this.#context.writes.repeat(item);
  }

  /** Closes the watches, so that their last states are the ones in the store. The account stays registered. */
  stopWatching(cause: SipError): void {
    if (this.#phase !== 'running') return;
    this.#phase = 'stopped';
    this.#cause = cause;
    for (const mirror of this.#mirrors) void mirror.stop(cause);
    for (const item of [...this.#mirrors, this]) this.#context.writes.add(item);
  }

  /** Unregisters only while the lock is sure. */
  async close(cause: SipError): Promise<void> {
    const { store, writes } = this.#context;
    this.stopWatching(cause);
    // Nothing of this run may be written after the next one's news.
    for (const item of [...this.#mirrors, this]) writes.hasten(item);
    const wasSure = this.isSure;
    await this.#ua?.close();
    // After a freeze, the request may have been sent again, and have removed a successor's binding (RFC 5626 §6).
    if (this.#ua && wasSure && !this.isSure) await store.nudge([this.#owner.id]).catch(ignore);
  }

  /** After `close`. */
  fail(cause: SipError): void {
    this.#phase = 'failed';
    this.#cause = cause;
    this.#context.writes.add(this);
  }

  // What the core asks.

  get isSure(): boolean {
    return this.#owner.holding.isSure;
  }

  get previousContact(): string | undefined {
    return this.#contact;
  }

  snapshotOf(subject: SnapshotSubject): Snapshot | undefined {
    return this.#snapshots?.find(subject);
  }

  // What the write queue asks.

  toWrite(): Write | undefined {
    this.#contact = this.#ua?.binding?.contact ?? this.#contact;
    const news = { status: this.status, cause: causeToJson(this.cause), state: '', snapshot: this.#contact ?? '' };
    return this.addressed(ACCOUNT, news);
  }

  addressed(name: string, { status, cause, state, snapshot }: News): Write | undefined {
    const { id: account, holding } = this.#owner;
    const { claim } = holding;
    return claim && { claim, account, revision: this.revision, name, status, cause, state, snapshot };
  }

  get #context(): WorkerContext {
    return this.#owner.holding.context;
  }

  #removalOf(name: string): Writable {
    return { toWrite: () => this.addressed(name, { status: REMOVED, cause: '', state: '', snapshot: '' }) };
  }
}
