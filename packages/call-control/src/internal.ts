// For sipwatch's own packages. The distribution does not export this entry point.

import type { UserAgent } from '@sipwatch/ua-core';
import { CallRegistry } from './call-registry.js';
import type { OfferedCall } from './call/incoming-call.js';
import { OutgoingCall } from './call/outgoing-call.js';
import type { MediaSession } from './media.js';
import type { Call, CallHandler, CallOptions, IncomingCall, PlaceCallOptions } from './types.js';

export type { MediaSession, OfferContext } from './media.js';

/**
 * Takes the incoming calls whose offer `wants` accepts, ahead of the `onCall` handler and without needing one. Of
 * several claims the earliest wins. `isLastResort` says that there is no `onCall` handler. Returns a function that gives the claim up.
 */
export function claimCalls(
  ua: UserAgent,
  wants: (offer: string, context: { isLastResort: boolean }) => boolean,
  handler: CallHandler,
  options: CallOptions = {},
): () => void {
  return CallRegistry.of(ua).listen(handler, options, wants);
}

/** `placeCall`, with `media` in place of the options `sdp` and `onOffer`. */
export function placeCallWithMedia(
  ua: UserAgent,
  target: string,
  options: PlaceCallOptions,
  media: MediaSession,
): Call {
  return new OutgoingCall(CallRegistry.of(ua), target, options, { media });
}

/** Has `media` take the later offers and the end of a call that has yet to be answered. */
export function attachMedia(call: IncomingCall, media: MediaSession): void {
  (call as OfferedCall).useMedia(media);
}
