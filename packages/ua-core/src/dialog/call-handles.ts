import type { RequestContext } from '../request/context.js';
import type { Identity } from '../request/identity.js';

/** A call, as far as a package that does not know call-control can name one. Any `Call` is one. */
export interface CallHandle {
  /** The Call-ID. */
  readonly id: string;
  readonly direction: 'outgoing' | 'incoming';
}

/** What a request needs that travels in a call's dialog, and belongs to no usage of it (RFC 5057 §5.3). */
export interface CallDialog {
  readonly call: CallHandle;
  readonly dialog: RequestContext;
  readonly identity: Identity;
  /** Throws TERMINATED once the call has ended. */
  assertLive(): void;
}

/** The key of a call's method that resolves with its {@link CallDialog} once it is answered. */
export const dialogOfCall = Symbol('dialogOfCall');

export interface DialogLender {
  readonly account: object;
  [dialogOfCall](signal: AbortSignal | undefined): Promise<CallDialog>;
}

export function isCallOf(account: object, value: unknown): value is CallHandle & DialogLender {
  return (
    typeof value === 'object' && value !== null && dialogOfCall in value && (value as DialogLender).account === account
  );
}
