import type { Decision } from './notifier-types.js';
import type { Viewer } from './resource.js';

export type BlockingTimes = Pick<Viewer, 'blockedAt' | 'unblockedAt'>;

const NEVER: BlockingTimes = { blockedAt: undefined, unblockedAt: undefined };
const MAX_REMEMBERED = 10_000;

/**
 * When each user who has seen the true state was last blocked or unblocked. A document that seemed older than the one
 * before would give the blocking away, and a signed one would be dropped as a replay (RFC 3856 §9.4).
 */
export class Blockings {
  readonly #fromTheStart: BlockingTimes;
  readonly #informed = new Map<string, BlockingTimes>();

  constructor(startedAt: number) {
    this.#fromTheStart = { blockedAt: startedAt, unblockedAt: undefined };
  }

  /** Notes a decision about the user with this `userKey`, and returns the times for its documents. */
  note(key: string, decision: Decision, wallTime: number): BlockingTimes {
    const known = this.#informed.get(key);
    const wasBlocked = known?.blockedAt !== undefined;
    if (decision === 'allow')
      return this.#keep(key, wasBlocked ? { blockedAt: undefined, unblockedAt: wallTime } : (known ?? NEVER));
    if (decision !== 'block') return NEVER;
    if (!known) return this.#fromTheStart;
    return wasBlocked ? known : this.#keep(key, { blockedAt: wallTime, unblockedAt: undefined });
  }

  #keep(key: string, times: BlockingTimes): BlockingTimes {
    this.#informed.set(key, times);
    if (this.#informed.size > MAX_REMEMBERED) this.#informed.delete(this.#informed.keys().next().value!);
    return times;
  }
}
