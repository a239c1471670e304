import type { Party } from '@sipwatch/ua-core';
import {
  type Account,
  type CallLeg,
  type CallReport,
  type DialogEnding,
  OwnCalls,
  type ReportedCall,
  type RequestContext,
} from '@sipwatch/ua-core/internal';
import type { InviteSession } from '../session/invite-session.js';
import type { CallEnd, CallStatus } from '../types.js';

/** What reporting needs of a call. */
interface Subject {
  readonly account: Account;
  readonly direction: 'outgoing' | 'incoming';
  readonly remote: Party;
  readonly status: CallStatus;
  /** One for each device that has responded. */
  readonly sessions: readonly InviteSession[];
}

/** Tells whoever serves the account's dialogs what one call is doing (RFC 4235 §3.7.1). */
export class CallReporter implements ReportedCall {
  readonly #call: Subject;
  readonly #context: RequestContext;
  readonly #calls: OwnCalls;
  #isProceeding = false;
  #isReplaced = false;
  #refusal: number | undefined;
  #ending: DialogEnding | undefined;

  constructor(call: Subject, context: RequestContext) {
    this.#call = call;
    this.#context = context;
    this.#calls = call.account.part(OwnCalls);
  }

  /** The INVITE has come, or is leaving. */
  begin(): void {
    this.#calls.add(this);
  }

  /** A provisional response has come. */
  proceed(): void {
    this.#isProceeding = true;
    this.changed();
  }

  changed(): void {
    this.#calls.changed(this);
  }

  /** Another call has been answered in its place. */
  replaced(): void {
    this.#isReplaced = true;
  }

  /** We are about to refuse the INVITE with `status`. */
  refusing(status: number): void {
    this.#refusal = status;
  }

  end(end: CallEnd, wasAnswered: boolean): void {
    this.#ending = this.#isReplaced ? { event: 'replaced' } : wasAnswered ? hangupOf(end) : this.#failureOf(end);
    this.#calls.remove(this);
  }

  report(): CallReport {
    const { callId, localAddress } = this.#context;
    const direction = this.#call.direction === 'outgoing' ? 'initiator' : 'recipient';
    const sessions = this.#call.sessions.filter((session) => !session.isTerminated && session.dialog.remoteTag);
    const legs = sessions.length > 0 ? sessions.map((session) => this.#legOf(session)) : [this.#legOf(undefined)];
    return { callId, direction, localAddress, legs, ending: this.#ending };
  }

  #legOf(session: InviteSession | undefined): CallLeg {
    const { direction, status, remote } = this.#call;
    const state = this.#stateOf(session);
    // The caller does not know our tag before we have responded with it.
    const hasLocalTag = direction === 'outgoing' || state !== 'trying';
    return {
      state,
      localTag: hasLocalTag ? this.#context.localTag : undefined,
      remoteTag: session?.dialog.remoteTag,
      remote: session?.assertedIdentity?.sip ?? remote,
      remoteTarget: session?.dialog.remoteTarget,
      isHeld: status === 'active' && session?.offerAnswer.agreed?.holding === true,
      localSdp: session?.offerAnswer.local,
      remoteSdp: session?.offerAnswer.remote,
    };
  }

  #stateOf(session: InviteSession | undefined): CallLeg['state'] {
    const { direction, status } = this.#call;
    if (session?.isAnswered || status === 'active') return 'confirmed';
    if (direction === 'incoming') return status === 'ringing' ? 'early' : 'trying';
    return session ? 'early' : this.#isProceeding ? 'proceeding' : 'trying';
  }

  #failureOf({ by, cause }: CallEnd): DialogEnding {
    const isByCaller = (by === 'local') === (this.#call.direction === 'outgoing');
    const code = this.#refusal ?? cause?.status;
    return isByCaller && code === undefined ? { event: 'cancelled', code: 487 } : { event: 'rejected', code };
  }
}

function hangupOf({ by, cause }: CallEnd): DialogEnding {
  if (cause) return { event: cause.code === 'TIMEOUT' && !cause.status ? 'timeout' : 'error' };
  return { event: by === 'local' ? 'local-bye' : 'remote-bye' };
}
