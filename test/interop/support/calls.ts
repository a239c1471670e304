import { type Call, type CallEvents, type IncomingCall, onCall, placeCall } from '@sipwatch/call-control';
import type { UserAgent } from '@sipwatch/ua-core';

/** A phone sends its audio to the discard port. */
export const sdp = [
  'v=0',
  'o=- 1 1 IN IP4 127.0.0.1',
  's=-',
  'c=IN IP4 127.0.0.1',
  't=0 0',
  'm=audio 9 RTP/AVP 0',
  '',
].join('\r\n');

export function nextCall(ua: UserAgent) {
  return new Promise<IncomingCall>((resolve) => {
    const stop = onCall(ua, (call) => (stop(), resolve(call)));
  });
}

export function next<Name extends keyof CallEvents>(call: Call, event: Name) {
  return new Promise<CallEvents[Name][0]>((resolve) => call.once(event, (...args) => resolve(args[0])));
}

/** Both ends of an answered call. */
export async function connect(from: UserAgent, to: UserAgent) {
  const ringing = nextCall(to);
  // The lab routes only the methods that a REGISTER has named.
  await to.refresh();
  const placed = placeCall(from, to.uri, { sdp });
  const taken = await ringing;
  await Promise.all([taken.answer({ sdp }), placed.answered()]);
  return [placed, taken] as const;
}
