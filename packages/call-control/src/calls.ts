import type { UserAgent } from '@sipwatch/ua-core';
import { accountOf, invalid } from '@sipwatch/ua-core/internal';
import { isDialogId, writeReplaces } from './dialog-id.js';
import { CALL_OPTIONS, PLACE_CALL_OPTIONS } from './option-types.js';
import { CallRegistry } from './call-registry.js';
import type { Call, CallHandler, CallOptions, PlaceCallOptions, ReferHandler } from './types.js';

/** How to reach a call that is ringing elsewhere: whom to invite, and the three values of Replaces. */
interface Pickup {
  readonly uri: string;
  readonly callId: string;
  readonly toTag: string;
  readonly fromTag: string;
}

/** Calls `target`, and returns the call at once. To wait for the outcome, await its `answered()`. */
export function placeCall(ua: UserAgent, target: string, options: PlaceCallOptions): Call {
  accountOf(ua).checkOptions('placeCall', options, PLACE_CALL_OPTIONS);
  return CallRegistry.of(ua).place(target, options);
}

/** Sets the one handler of incoming calls. Returns a function that removes it. Without one, a call gets 480. */
export function onCall(ua: UserAgent, handler: CallHandler, options: CallOptions = {}): () => void {
  accountOf(ua).checkOptions('onCall', options, CALL_OPTIONS);
  return CallRegistry.of(ua).listen(handler, options);
}

/**
 * Sets the one handler of a REFER that belongs to no call, and of a REFER with a list of targets (RFC 5368). Nothing
 * happens unless it accepts. Returns a function that removes it.
 */
export function onRefer(ua: UserAgent, handler: ReferHandler): () => void {
  return CallRegistry.of(ua).listenForRefers(handler);
}

/**
 * Takes over a call that is ringing elsewhere (RFC 3891 §7.1). `ringing` is a dialog that `watchDialogs` reported, or
 * its `pickup`. If somebody has answered meanwhile, the new call ends with BUSY.
 */
export function pickUpCall(
  ua: UserAgent,
  ringing: Pickup | { readonly pickup?: Pickup | undefined },
  options: PlaceCallOptions,
): Call {
  const pickup = typeof ringing === 'object' && ringing && ('toTag' in ringing ? ringing : ringing.pickup);
  const id = pickup && { callId: pickup.callId, localTag: pickup.toTag, remoteTag: pickup.fromTag, earlyOnly: true };
  if (!id || !isDialogId(id))
    throw invalid(
      'That call cannot be picked up: it is not ringing, or its server did not report its Call-ID and tags. On a PBX, call its pickup code instead, such as **101 or *8.',
    );
  accountOf(ua).checkOptions('pickUpCall', options, PLACE_CALL_OPTIONS);
  return CallRegistry.of(ua).place(pickup.uri, options, [
    ['Replaces', writeReplaces(id)],
    ['Require', 'replaces'],
  ]);
}
