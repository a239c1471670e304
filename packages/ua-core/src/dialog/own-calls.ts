import type { Party } from '../request/identity.js';

/** How a dialog of a call has ended (RFC 4235 §3.7.1). */
export interface DialogEnding {
  readonly event: 'cancelled' | 'rejected' | 'replaced' | 'local-bye' | 'remote-bye' | 'error' | 'timeout';
  readonly code?: number;
}

/** One dialog of a call, or its INVITE while that has made none. */
export interface CallLeg {
  readonly state: 'trying' | 'proceeding' | 'early' | 'confirmed';
  readonly localTag: string | undefined;
  readonly remoteTag: string | undefined;
  readonly remote: Party;
  readonly remoteTarget: string | undefined;
  /** Whether we have put it on hold. */
  readonly isHeld: boolean;
  readonly localSdp: string | undefined;
  readonly remoteSdp: string | undefined;
}

/** A call as the dialog event package sees it. */
export interface CallReport {
  readonly callId: string;
  readonly direction: 'initiator' | 'recipient';
  /** Our From or To value. */
  readonly localAddress: string;
  readonly legs: readonly CallLeg[];
  /** Set once the call has ended. */
  readonly ending: DialogEnding | undefined;
}

export interface ReportedCall {
  report(): CallReport;
}

/** An account's calls, for a package that does not know call-control. A call is described only if somebody listens. */
export class OwnCalls {
  readonly #calls = new Set<ReportedCall>();
  readonly #listeners = new Set<(call: ReportedCall) => void>();

  get size(): number {
    return this.#calls.size;
  }

  /** Calls `listener` for each call that there is, and then for each change. Returns a function that stops it. */
  follow(listener: (call: ReportedCall) => void): () => void {
    for (const call of this.#calls) listener(call);
    this.#listeners.add(listener);
    return () => {
      this.#listeners.delete(listener);
    };
  }

  add(call: ReportedCall): void {
    this.#calls.add(call);
    this.changed(call);
  }

  changed(call: ReportedCall): void {
    if (this.#calls.has(call)) for (const listener of this.#listeners) listener(call);
  }

  /** Its last report has the ending. */
  remove(call: ReportedCall): void {
    this.changed(call);
    this.#calls.delete(call);
  }
}
