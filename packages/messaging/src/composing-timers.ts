import { ignore, type Scheduler } from '@sipwatch/ua-core/internal';
import type { ComposingStatus } from './is-composing.js';

const IDLE_MS = 15_000;
const REFRESH_SECONDS = 60;
const DEFAULT_REFRESH_SECONDS = 120;
const MAX_REFRESH_SECONDS = 3600;
/** A refresh is sent when its interval ends, and needs time to get here. */
const GRACE_MS = 2000;

/** Turns one user's keystrokes into the few status messages that RFC 3994 §3.2 asks for. */
export class Composer {
  readonly #scheduler: Scheduler;
  readonly #send: (status: ComposingStatus) => void;
  #isActive = false;
  #cancelIdle = ignore;
  #cancelRefresh = ignore;

  constructor(scheduler: Scheduler, send: (status: ComposingStatus) => void) {
    this.#scheduler = scheduler;
    this.#send = send;
  }

  /** The user has added or edited something. */
  typed(): void {
    this.#cancelIdle();
    this.#cancelIdle = this.#scheduler.after(IDLE_MS, () => this.stopped());
    if (!this.#isActive) this.#announce();
  }

  /** The user has given the message up. */
  stopped(): void {
    if (!this.#isActive) return;
    this.reset();
    this.#send({ state: 'idle' });
  }

  /** Goes idle without a word: for when the message itself is sent, or the conversation is over. */
  reset(): void {
    this.#isActive = false;
    this.#cancelIdle();
    this.#cancelRefresh();
  }

  #announce(): void {
    this.#isActive = true;
    this.#cancelRefresh = this.#scheduler.after(1000 * REFRESH_SECONDS, () => this.#announce());
    this.#send({ state: 'active', refreshSeconds: REFRESH_SECONDS });
  }
}

/** Follows whether one peer is composing (RFC 3994 §3.3), and reports each change. */
export class RemoteComposer {
  readonly #scheduler: Scheduler;
  readonly #changed: (status: ComposingStatus) => void;
  #cancelExpiry: (() => void) | undefined;

  constructor(scheduler: Scheduler, changed: (status: ComposingStatus) => void) {
    this.#scheduler = scheduler;
    this.#changed = changed;
  }

  /** Takes a status message. A content message counts as `{ state: 'idle' }`. */
  receive(status: ComposingStatus): void {
    const wasActive = this.#cancelExpiry !== undefined;
    const isActive = status.state === 'active';
    this.close();
    if (isActive) {
      const seconds = Math.min(status.refreshSeconds ?? DEFAULT_REFRESH_SECONDS, MAX_REFRESH_SECONDS);
      this.#cancelExpiry = this.#scheduler.after(1000 * seconds + GRACE_MS, () => this.receive({ state: 'idle' }));
    }
    if (isActive !== wasActive) this.#changed(status);
  }

  close(): void {
    this.#cancelExpiry?.();
    this.#cancelExpiry = undefined;
  }
}
