import { SipError } from '../base/errors.js';
import { type Hop, hopOf, parseServer } from '../transport/hop.js';
import { readTypedAddress } from '../wire/typed-input.js';
import type { AccountOptions } from './options.js';

/** The hop that an account's options name. Throws INVALID_ARGUMENT. */
export function firstHopOf(options: AccountOptions): Hop {
  const { uri } = readTypedAddress(options.uri, 'uri');
  const transport = uri.params.get('transport') ?? options.transport;
  // The option counts as a wish for TLS even where the server names TCP or WebSocket.
  const secure = uri.scheme === 'sips' || options.transport === 'tls' || options.transport === 'wss';
  if (options.server !== undefined) return parseServer(options.server, secure, transport);
  if (transport) uri.params.set('transport', transport);
  return hopOf(uri, secure);
}

/** `tls` only says how to verify a server. One who gives it probably expects encryption too. */
export function clearTextWarning({ tls }: AccountOptions, hop: Hop): SipError | undefined {
  if (!tls || hop.secure) return undefined;
  const message = `The option tls does not turn TLS on, and ${hop.host} may be reached in clear text. Add transport: 'tls'.`;
  return new SipError('DEGRADED', message);
}
