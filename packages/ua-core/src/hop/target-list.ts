import type { Target } from '../base/runtime.js';

/** DNS that has left out the target in use this often, and for this long, has moved us on purpose. */
const MOVED_AFTER_ANSWERS = 10;
const MOVED_AFTER_MS = 30_000;
/** The same for DNS that is known to rotate its answers, or that is seldom asked. */
const SURELY_MOVED_AFTER_MS = 3_600_000;

export function isSameTarget(a: Target, b: Target | undefined): boolean {
  return a.address === b?.address && a.port === b.port && a.transport === b.transport;
}

/** A hop's targets, and the order to try them in (RFC 3263 §4.3): the one in use first, those that failed last. */
export class TargetList {
  #current: Target | undefined;
  #listed: readonly Target[] = [];
  /** Latest last. */
  #failed: Target[] = [];
  /** Set while DNS leaves out the target in use. */
  #absence: { since: number; answers: number } | undefined;
  #rotates = false;

  get current(): Target | undefined {
    return this.#current;
  }

  /** The target with this address, and this port if one is given. */
  find(address: string, port?: number): Target | undefined {
    const matches = (target: Target): boolean => target.address === address && (port ?? target.port) === target.port;
    return this.#current && matches(this.#current) ? this.#current : this.#listed.find(matches);
  }

  /** Takes what DNS says now, and returns the order. Weighted DNS names only some servers in each answer. */
  order(listed: readonly Target[], now: number): readonly Target[] {
    if (listed !== this.#listed) this.#noteAnswer(listed, now);
    const targets = this.#absence && !this.#hasMoved(this.#absence, now) ? [...listed, this.#current!] : listed;
    if (targets.length === 1) return targets;
    this.#failed = this.#failed.filter((failed) => targets.some((target) => isSameTarget(target, failed)));
    const rank = (target: Target): number =>
      this.#failed.findIndex((failed) => isSameTarget(target, failed)) + 1 ||
      (isSameTarget(target, this.#current) ? -1 : 0);
    return targets.toSorted((a, b) => rank(a) - rank(b));
  }

  markFailed(target: Target): void {
    this.markWorking(target);
    this.#failed.push(target);
  }

  markWorking(target: Target): void {
    if (this.#failed.length > 0) this.#failed = this.#failed.filter((failed) => !isSameTarget(target, failed));
  }

  use(target: Target): void {
    if (!isSameTarget(target, this.#current)) this.#absence = undefined;
    this.#current = target;
  }

  #noteAnswer(listed: readonly Target[], now: number): void {
    this.#listed = listed;
    if (!this.#current || listed.some((target) => isSameTarget(target, this.#current))) {
      this.#rotates ||= this.#absence !== undefined;
      this.#absence = undefined;
    } else {
      this.#absence ??= { since: now, answers: 0 };
      this.#absence.answers++;
    }
  }

  #hasMoved({ since, answers }: { since: number; answers: number }, now: number): boolean {
    if (now - since >= SURELY_MOVED_AFTER_MS) return true;
    return !this.#rotates && answers >= MOVED_AFTER_ANSWERS && now - since >= MOVED_AFTER_MS;
  }
}
