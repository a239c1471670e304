// For sipwatch's own packages. The distribution does not export this entry point.

import type { UserAgent } from '@sipwatch/ua-core';
import type { BaseCall } from './base-call.js';
import { Switchboard } from './switchboard.js';
import type { Call, CallHandler, CallOptions, IncomingCall, PlaceCallOptions } from './types.js';

/**
 * Takes the incoming calls whose offer `wants` accepts, ahead of the `onCall` handler and without needing one. Of
 * several claims the earliest wins. Returns a function that gives the claim up.
 */
export function claimCalls(
  ua: UserAgent,
  wants: (offer: string) => boolean,
  handler: CallHandler,
  options: CallOptions = {},
): () => void {
  return Switchboard.of(ua).listen(handler, options, wants);
}

/** `placeCall` whose ACK carries what `ackSdp` makes of the answer, although the INVITE had the offer. */
export function placeCallWithAckSdp(
  ua: UserAgent,
  target: string,
  options: PlaceCallOptions,
  ackSdp: (answer: string) => Promise<string | undefined>,
): Call {
  return Object.assign(Switchboard.of(ua).place(target, options), { ackSdp });
}

/** The description in the ACK, once `answer()` has resolved. */
export function ackSdpOf(call: IncomingCall): string | undefined {
  return (call as Call as BaseCall).session?.ackSdp;
}
