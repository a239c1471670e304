import type { Scheduler, Wakeable } from '@sipwatch/ua-core/internal';

export interface Startable {
  /** Resolves with false if the server has refused the login. Never rejects. */
  takeTurn(): Promise<boolean>;
}

const STEP_MS = 10;
/** A start fails at most two logins. So ten minutes of retries stay under the ten failures at which fail2ban bans. */
const LOGIN_GAP_MS = 200_000;

/** Paces a worker's starts, so that a takeover is no burst at the PBX. */
export class StartQueue implements Wakeable {
  heapIndex = -1;
  readonly #scheduler: Scheduler;
  readonly #gapMs: number;
  readonly #waiting = new Set<Startable>();
  /** Accounts that have had a turn. They go last, so that any number of failing ones hold up no other. */
  readonly #retries = new Set<Startable>();
  /** Accounts whose login has been refused. They go one at a time, with a long wait after each new refusal. */
  readonly #refused = new Set<Startable>();
  #nextAt = -Infinity;
  #isRetryingLogin = false;

  constructor(scheduler: Scheduler, startsPerSecond: number) {
    this.#scheduler = scheduler;
    this.#gapMs = 1000 / startsPerSecond;
  }

  /** How long it takes to start all that wait for a first try. */
  get backlogMs(): number {
    return this.durationOf(this.#waiting.size);
  }

  durationOf(count: number): number {
    return count * this.#gapMs;
  }

  add(item: Startable): void {
    this.#refused.delete(item);
    this.#retries.delete(item);
    this.#waiting.add(item);
    this.#arm();
  }

  addRetry(item: Startable): void {
    if (!this.#waiting.has(item)) this.#retries.add(item);
    this.#arm();
  }

  addRefused(item: Startable): void {
    this.#refused.add(item);
    this.#retryLogin();
  }

  remove(item: Startable): void {
    this.#waiting.delete(item);
    this.#retries.delete(item);
    this.#refused.delete(item);
  }

  wake(): void {
    const now = this.#scheduler.now();
    // Time in which nothing started earns no burst.
    this.#nextAt = Math.max(this.#nextAt, now - STEP_MS);
    for (const queue of [this.#waiting, this.#retries]) {
      for (const item of queue) {
        if (this.#nextAt > now) return this.#scheduler.wakeAt(this, this.#nextAt);
        this.#nextAt += this.#gapMs;
        queue.delete(item);
        void item.takeTurn();
      }
    }
  }

  #arm(): void {
    if (this.heapIndex < 0) this.#scheduler.wakeAt(this, Math.max(this.#nextAt, this.#scheduler.now()));
  }

  #retryLogin(): void {
    const [item] = this.#refused;
    if (!item || this.#isRetryingLogin) return;
    this.#refused.delete(item);
    this.#isRetryingLogin = true;
    void item.takeTurn().then((isAccepted) =>
      this.#scheduler.after(isAccepted ? this.#gapMs : LOGIN_GAP_MS, () => {
        this.#isRetryingLogin = false;
        this.#retryLogin();
      }),
    );
  }
}
