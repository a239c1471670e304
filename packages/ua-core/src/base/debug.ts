import { debuglog } from 'node:util';
import { printable, type SipError } from './errors.js';
import { describeCause } from './summarized.js';

const log = debuglog('sipwatch');

/** With `NODE_DEBUG=sipwatch`, prints a line such as `watch sip:101@example.com: active -> recovering (TIMEOUT: …)`. */
export function debugMove(kind: string, subject: string, from: string, to: string, cause?: SipError): void {
  if (log.enabled)
    log('%s', printable(`${kind} ${subject}: ${from} -> ${to}${cause ? ` (${describeCause(cause)})` : ''}`));
}
