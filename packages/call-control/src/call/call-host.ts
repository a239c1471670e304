import type { SipError } from '@sipwatch/ua-core';
import type { Account, HeaderList, ServerTransaction } from '@sipwatch/ua-core/internal';
import type { InviteSession } from '../session/invite-session.js';
import type { Call, IncomingCall, PlaceCallOptions } from '../types.js';

/** A call, as requests from outside its dialog need it. */
export interface RegisteredCall {
  readonly id: string;
  readonly direction: 'outgoing' | 'incoming';
  /** The dialog that the application sees. */
  readonly session: InviteSession | undefined;
  readonly isReplaceable: boolean;
  /** Whether another call has been offered in its place, and has not failed. */
  readonly hasReplacement: boolean;
  /** The dialog with the peer's `tag`. */
  sessionOf(tag: string): InviteSession | undefined;
  abandon(cause?: SipError, refusal?: number): Promise<void>;
  takeRefer(transaction: ServerTransaction): void;
  offerReplacement(call: IncomingCall & RegisteredCall, earlyOnly: boolean): void;
}

/** What a call needs of its account's registry of calls. */
export interface CallHost {
  readonly account: Account;
  /** Returns a function that removes the call. */
  register(localTag: string, call: RegisteredCall): () => void;
  /** Takes a REFER with a list of targets that has come in `call`. */
  takeReferList(transaction: ServerTransaction, call: Call): void;
  /** `extra` are headers of our own. */
  place(target: string, options: PlaceCallOptions, extra: HeaderList): Call;
}
