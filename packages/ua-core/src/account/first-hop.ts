import { excerpt, invalid, SipError } from '../base/errors.js';
import { type Hop, hopOf, parseServer } from '../transport/hop.js';
import { readTypedAddress } from '../wire/typed-input.js';
import type { AccountOptions } from './options.js';

function hopWith(options: AccountOptions, option: string | undefined): Hop {
  const { uri } = readTypedAddress(options.uri, 'uri');
  const transport = uri.params.get('transport') ?? option;
  // The option counts as a wish for TLS even where the server names TCP or WebSocket.
  const secure = uri.scheme === 'sips' || option === 'tls' || option === 'wss';
  if (options.server !== undefined) return parseServer(options.server, secure, transport);
  if (transport) uri.params.set('transport', transport);
  return hopOf(uri, secure);
}

/** The hop that an account's options name, and a warning if it may not be what was meant. Throws INVALID_ARGUMENT. */
export function firstHopOf(options: AccountOptions): { hop: Hop; warning?: SipError } {
  let hop = hopWith(options, undefined);
  try {
    if (options.transport) hop = hopWith(options, options.transport.trim().toLowerCase());
  } catch (error) {
    const consequence = hop.secure ? 'ignored' : `ignored, and ${hop.host} may be reached in clear text`;
    const message = `The option transport: ${excerpt(options.transport)} is ${consequence}. ${(error as SipError).message}`;
    return { hop, warning: invalid(message) };
  }
  if (hop.secure) return { hop };
  if (/;transport=(tls|wss)\b/i.test(options.uri))
    return {
      hop,
      warning: new SipError('DEGRADED', `uri asks for TLS, but server names ${hop.transport}, which is clear text.`),
    };
  if (!options.tls) return { hop };
  // `tls` only says how to verify a server. One who gives it probably expects encryption too.
  const message = `The option tls does not turn TLS on, and ${hop.host} may be reached in clear text. Add transport: 'tls'.`;
  return { hop, warning: new SipError('DEGRADED', message) };
}
