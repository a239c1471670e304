import { SipError } from '@sipwatch/ua-core';
import type { InviteSession } from './invite-session.js';
import { modify, pause } from './modify.js';

/** What a proxy answers in place of a peer that it cannot reach. 477 is Kamailio's word for a dead connection. */
const NOT_REACHED = [404, 408, 477, 480, 503];
/** Together, as long as a peer like us may take to find that the server is back. */
const RETRY_DELAYS_MS = [1000, 2000, 4000, 8000, 8000];

/**
 * Tells the peer our new Contact (RFC 3261 §12.2.1.1). If a proxy has restarted, the peer has lost its connection too,
 * and may register again later than we did. The sound goes on meanwhile, so the call is not given up at once.
 */
export class TargetRefresh {
  readonly #session: InviteSession;
  /** Set while a refresh waits for its turn, and so will have the newest Contact anyway. */
  #isQueued = false;
  /** Each change of Contact takes over from the retries of the last. */
  #round = 0;

  constructor(session: InviteSession) {
    this.#session = session;
  }

  start(): void {
    if (!this.#session.isAnswered || this.#isQueued) return;
    this.#isQueued = true;
    void this.#session.requests.run(() => {
      this.#isQueued = false;
    });
    this.#round++;
    void this.#sendUntilReached(this.#round);
  }

  async #sendUntilReached(round: number): Promise<void> {
    const session = this.#session;
    for (let tries = 0; round === this.#round; tries++) {
      const delayMs = session.dialog.routes.length > 0 ? RETRY_DELAYS_MS[tries] : undefined;
      try {
        return await modify(session, { survives: delayMs === undefined ? [] : NOT_REACHED });
      } catch (error) {
        if (delayMs === undefined || !(error instanceof SipError) || !NOT_REACHED.includes(error.status ?? 0)) return;
      }
      await pause(session, delayMs);
    }
  }
}
