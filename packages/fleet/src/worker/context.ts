import type { Endpoint, SipError } from '@sipwatch/ua-core';
import type { Runtime, Scheduler } from '@sipwatch/ua-core/internal';
import type { Settings } from '../input.js';
import type { Store } from '../store/store.js';
import type { WorkOptions } from '../types.js';
import type { StartQueue } from './start-queue.js';
import type { WriteQueue } from './write-queue.js';

/** What a fleet gives its worker. */
export interface WorkerSetup {
  readonly name: string;
  readonly store: Store;
  readonly settings: Settings;
  readonly options: WorkOptions;
  warn(warning: SipError): void;
}

/** What the shards and accounts of a worker share. */
export interface WorkerContext extends WorkerSetup {
  readonly endpoint: Endpoint;
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly starts: StartQueue;
  readonly writes: WriteQueue;
}
