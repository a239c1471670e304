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
  /** The dialog with the peer's `tag`. */
  sessionOf(tag: string): InviteSession | undefined;
  takeRefer(transaction: ServerTransaction): void;
  offerReplacement(call: IncomingCall): void;
}

/** What a call needs of its account's registry of calls. */
export interface CallHost {
  readonly account: Account;
  /** Returns a function that removes the call. */
  register(localTag: string, call: RegisteredCall): () => void;
  /** `extra` are headers of our own. */
  place(target: string, options: PlaceCallOptions, extra: HeaderList): Call;
}
