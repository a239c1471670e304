import type { Limits } from './limits.js';
import type { Runtime } from './runtime.js';
import type { Scheduler } from './scheduler.js';

/** What nearly every part needs of its endpoint: time, chance and limits. */
export interface Env {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly limits: Readonly<Limits>;
}
