import { excerpt, invalid } from '../base/errors.js';
import { isIPv6 } from '../base/ip.js';
import type { TransportName } from '../base/runtime.js';
import { readTypedAddress, withoutPassword } from '../wire/typed-input.js';
import type { Uri } from '../wire/uri.js';

/** A next hop before DNS: what RFC 3263 §4 starts from. */
export interface Hop {
  readonly host: string;
  readonly port?: number;
  readonly transport?: TransportName;
  /** Only TLS will do. */
  readonly secure: boolean;
  readonly path?: string;
  /** The SRV service of a `pres:` or `im:` URI (RFC 3861 §4). */
  readonly service?: 'pres' | 'im';
}

const SECURED: Readonly<Record<string, TransportName>> = { tcp: 'tls', tls: 'tls', ws: 'wss', wss: 'wss' };

/** The hop that a URI names. Throws INVALID_ARGUMENT if we lack its transport. */
export function hopOf(uri: Uri, secure = false): Hop {
  const named = uri.params.get('transport')?.toLowerCase();
  const mustSecure = secure || uri.scheme === 'sips';
  if (named !== undefined && named !== 'udp' && !Object.hasOwn(SECURED, named)) {
    throw invalid(`The transport ${excerpt(named)} is not one of udp, tcp, tls, ws and wss.`);
  }
  if (mustSecure && named === 'udp') throw invalid('A sips: address is never sent over UDP. Use transport=tls.');
  const transport = named && mustSecure ? SECURED[named] : (named as TransportName | undefined);
  const host = uri.params.get('maddr')?.replace(/^\[|\]$/g, '') || uri.host;
  const service = uri.scheme === 'pres' || uri.scheme === 'im' ? uri.scheme : undefined;
  return { host, port: uri.port, transport, secure: mustSecure || transport === 'tls' || transport === 'wss', service };
}

function webSocketHop(text: string, secure: boolean): Hop {
  if (!URL.canParse(text)) throw invalid(`The server ${excerpt(withoutPassword(text))} is not a valid WebSocket URL.`);
  const url = new URL(text);
  if (url.username || url.password) throw invalid('The server URL holds credentials. Use the password option.');
  const tls = url.protocol === 'wss:';
  if (secure && !tls) throw invalid('A sips: address is never sent over ws:. Use wss:.');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port) || (tls ? 443 : 80);
  return { host, port, transport: tls ? 'wss' : 'ws', secure: tls, path: url.pathname + url.search };
}

/** Reads the `server` option: `host[:port]`, a SIP URI or a WebSocket URL. `transport` serves if it names none. */
export function parseServer(input: string, secure: boolean, transport?: string): Hop {
  const text = String(input).trim();
  if (/^wss?:\/\//i.test(text)) return webSocketHop(text, secure);
  const forms = 'Give host[:port], a SIP URI such as sip:host;transport=tcp, or a wss: URL.';
  const port = /:(\d+)(?:;|$)/.exec(text)?.[1];
  if (!isIPv6(text) && port !== undefined && (Number(port) < 1 || Number(port) > 65535)) {
    throw invalid(`The server ${excerpt(withoutPassword(text))} has a port outside 1 to 65535.`);
  }
  // `sip:5060` is a host named sip, as in a container network.
  const isUri = /^sips?:(?!\d+$)|</i.test(text);
  let uri: Uri | undefined;
  try {
    if (!text.includes('://')) uri = readTypedAddress(isUri ? text : `sip:${text}`, 'server', undefined).uri;
  } catch {
    // The message below speaks of servers, not of users' addresses.
  }
  if (!uri?.host) throw invalid(`The server ${excerpt(withoutPassword(text))} is not valid. ${forms}`);
  if (transport && !uri.params.has('transport')) uri.params.set('transport', transport);
  return hopOf(uri, secure);
}
