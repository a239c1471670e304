import { randomFraction, type Runtime } from '../base/runtime.js';

/** After this long without trouble, the next repair is immediate again. */
export const STABLE_MS = 60_000;

/** The wait after `failures` earlier ones: doubling from `firstMs` up to `mostMs`, less up to half as jitter. */
export function backoffMs(runtime: Runtime, failures: number, firstMs: number, mostMs: number): number {
  return Math.min(firstMs * 2 ** Math.min(failures, 30), mostMs) * (1 - randomFraction(runtime) / 2);
}

/** When to renew a grant: spread out, and early enough for a whole transaction where the grant is long enough. */
export function renewalDelayMs(runtime: Runtime, grantedMs: number): number {
  const latest = Math.max(grantedMs / 2, Math.min(grantedMs * 0.85, grantedMs - 35_000));
  return Math.max(400, latest * (1 - randomFraction(runtime) / 8));
}
