import { ignore } from '@sipwatch/ua-core/internal';
import type { Queue, Worker } from 'bullmq';
import type { Settings } from '../input.js';
import { loadBullmq } from './libraries.js';
import type { RedisLink } from './redis-link.js';
import type { Lock, Locks } from './store.js';

/** How often a worker that wants a shard makes sure that Redis has not lost the jobs. */
const ADD_JOBS_MS = 2000;

/** A lock with the key at which BullMQ keeps its token. */
export interface JobLock extends Lock {
  readonly key: string;
}

/**
 * Each shard is a BullMQ job that never finishes. BullMQ gives it to one worker at a time, and puts it back in the
 * queue when that worker's lock runs out. Jobs are fetched by hand, so that a worker takes only its share.
 */
export class ShardJobs implements Locks {
  readonly #link: RedisLink;
  readonly #queue: Queue<number>;
  readonly #worker: Worker<number>;
  readonly #shardCount: number;
  #addedAt = -Infinity;

  private constructor(link: RedisLink, queue: Queue<number>, worker: Worker<number>, shardCount: number) {
    this.#link = link;
    this.#queue = queue;
    this.#worker = worker;
    this.#shardCount = shardCount;
  }

  /** The queue is named after the fleet's id, so that workers of a fleet that Redis has lost take no jobs of a new one. */
  static async open(link: RedisLink, settings: Settings, fleetId: string, shardCount: number): Promise<ShardJobs> {
    const { Queue, Worker } = await loadBullmq();
    // BullMQ would wait for a lost connection without end.
    const common = { connection: link.commands, prefix: `${settings.prefix}:bull`, skipWaitingForReady: true };
    const queue = new Queue<number>(fleetId, { ...common, streams: { events: { maxLen: 100 } } });
    const worker = new Worker<number>(fleetId, null, {
      ...common,
      // The queue makes this check. If it failed here, the worker would never take a job.
      skipVersionCheck: true,
      lockDuration: settings.lockMs,
      stalledInterval: settings.tickMs,
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    });
    // Our own commands meet the same failures, and report them.
    queue.on('error', ignore);
    worker.on('error', ignore);
    const jobs = new ShardJobs(link, queue, worker, shardCount);
    try {
      await link.guard(worker.startStalledCheckTimer());
      await jobs.#addJobs();
      return jobs;
    } catch (error) {
      await jobs.close();
      throw error;
    }
  }

  async take(token: string): Promise<JobLock | undefined> {
    const link = this.#link;
    await this.#addJobs();
    const job = await link.guard(this.#worker.getNextJob(token, { block: false }));
    if (!job) return undefined;
    return {
      shard: job.data,
      token,
      key: `${this.#queue.toKey(job.id!)}:lock`,
      extend: async (durationMs) => (await link.guard(job.extendLock(token, durationMs))) === 1,
      release: async () => {
        await link.guard(job.moveToWait(token));
      },
    };
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.#worker.close(true), this.#queue.close()]);
  }

  /** BullMQ ignores a job whose id it has. */
  async #addJobs(): Promise<void> {
    if (performance.now() - this.#addedAt < ADD_JOBS_MS) return;
    const shards = Array.from({ length: this.#shardCount }, (_, shard) => shard);
    const jobs = shards.map((shard) => ({ name: 'shard', data: shard, opts: { jobId: `shard-${shard}` } }));
    await this.#link.guard(this.#queue.addBulk(jobs));
    this.#addedAt = performance.now();
  }
}
