import { SocketAddress } from 'node:net';
import { isIPv6 } from '../base/ip.js';
import { type Params, percentDecode, percentEncode } from './grammar.js';
import { sip } from './sip-library.js';

/** A `sip:`, `sips:`, `pres:`, `im:` or `tel:` URI. A `tel:` URI has its number as `user`, and an empty `host`. */
export interface Uri {
  scheme: string;
  /** As written, with its escapes. */
  user?: string;
  password?: string;
  /** Lower case; an IPv6 address has no brackets. */
  host: string;
  port?: number;
  /** Unescaped. */
  params: Params;
  /** Unescaped, in order, with their names as written. */
  headers: [string, string][];
}

const HOST_SCHEMES = ['sip', 'sips', 'pres', 'im'];
/** The form that most URIs have. */
const PLAIN = /^sip:(?:([\w.+-]+)@)?([a-z\d.-]+)(?::([1-5]?\d{1,4}))?$/;
const UNSAFE_IN_PARAM = /[^\w.!~*'()[\]/:&+$-]/gu;
const UNSAFE_IN_HEADER = /[^\w.!~*'()[\]/?:+$-]/gu;

/** The lower-case scheme of any absolute URI. */
export function schemeOf(text: string): string | undefined {
  return /^([a-z][a-z\d+.-]*):/i.exec(text)?.[1]?.toLowerCase();
}

export function isKnownScheme(scheme: string | undefined): boolean {
  return scheme === 'tel' || HOST_SCHEMES.includes(scheme ?? '');
}

/** The address inside an IPv6 reference. RFC 5118 §4.10 asks us to tolerate a third colon before an IPv4 part. */
export function readIPv6(text: string): string | undefined {
  const address = text.replace(':::', '::').toLowerCase();
  // One spelling for each address, since sockets report that one.
  return isIPv6(address) ? new SocketAddress({ address, family: 'ipv6' }).address : undefined;
}

export function formatHost(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}

export function formatHostPort(host: string, port: number | undefined): string {
  return port === undefined ? formatHost(host) : `${formatHost(host)}:${port}`;
}

function readPairs(text: string, separator: string): [string, string][] {
  const pairs: [string, string][] = [];
  if (text === '') return pairs;
  for (const item of text.split(separator)) {
    const equals = item.includes('=') ? item.indexOf('=') : item.length;
    if (equals > 0) pairs.push([percentDecode(item.slice(0, equals)), percentDecode(item.slice(equals + 1))]);
  }
  return pairs;
}

/** `sip` reads user, host and port. It knows neither IPv6 nor other schemes, so both are hidden from it. */
function readAuthority(text: string): Pick<Uri, 'user' | 'password' | 'host' | 'port'> | undefined {
  const hostAt = text.indexOf('@') + 1;
  let ipv6: string | undefined;
  let plain = text;
  if (text[hostAt] === '[') {
    const end = text.indexOf(']', hostAt);
    ipv6 = end < 0 ? undefined : readIPv6(text.slice(hostAt + 1, end));
    if (!ipv6 || !/^(:|$)/.test(text.slice(end + 1))) return undefined;
    plain = `${text.slice(0, hostAt)}ipv6${text.slice(end + 1)}`;
  }
  const parts = sip().parseUri(`sip:${plain}`);
  const port = parts && !Number.isNaN(parts.port) ? parts.port : undefined;
  if (!parts || (port !== undefined && port > 65535)) return undefined;
  return { user: parts.user, password: parts.password, host: ipv6 ?? parts.host.toLowerCase(), port };
}

/** Returns undefined for another scheme, and for text that is no URI. */
export function parseUri(text: string): Uri | undefined {
  const plain = PLAIN.exec(text);
  if (plain) {
    const port = plain[3] === undefined ? undefined : Number(plain[3]);
    return {
      scheme: 'sip',
      user: plain[1],
      password: undefined,
      host: plain[2]!,
      port,
      params: new Map(),
      headers: [],
    };
  }
  const scheme = schemeOf(text);
  if (!scheme || !isKnownScheme(scheme) || /[\s<>"\p{Cc}]/u.test(text)) return undefined;
  const rest = text.slice(scheme.length + 1);
  // A user part may hold ; and ? (RFC 3261 §25.1), so the search starts behind it.
  const hostAt = scheme === 'tel' ? 0 : rest.indexOf('@') + 1;
  const headersAt = rest.includes('?', hostAt) ? rest.indexOf('?', hostAt) : rest.length;
  const paramsAt = rest.includes(';', hostAt) ? Math.min(rest.indexOf(';', hostAt), headersAt) : headersAt;
  const head = rest.slice(0, paramsAt);
  const number = /^\+?[\da-f*#%().-]+$/i;
  const authority = scheme !== 'tel' ? readAuthority(head) : number.test(head) && { user: head, host: '' };
  if (!authority) return undefined;
  const params = readPairs(rest.slice(paramsAt, headersAt), ';');
  return {
    scheme,
    ...authority,
    params: new Map(params.map(([name, value]) => [name.toLowerCase(), value])),
    headers: readPairs(rest.slice(headersAt + 1), '&'),
  };
}

export function formatUri(uri: Uri): string {
  const { scheme, user, password } = uri;
  const userInfo = user ? `${user}${password ? `:${password}` : ''}@` : '';
  let text =
    scheme === 'tel' ? `tel:${user}` : `${scheme}:${userInfo}${formatHostPort(uri.host, uri.port || undefined)}`;
  for (const [name, value] of uri.params) {
    text += `;${percentEncode(name, UNSAFE_IN_PARAM)}${value && `=${percentEncode(value, UNSAFE_IN_PARAM)}`}`;
  }
  const headers = uri.headers.map((pair) => pair.map((part) => percentEncode(part, UNSAFE_IN_HEADER)).join('='));
  return headers.length > 0 ? `${text}?${headers.join('&')}` : text;
}

/** `user@host`, the same for every way of writing one user's address. Other text stays as it is. */
export function userKey(text: string): string {
  const uri = parseUri(text);
  if (!uri) return text;
  const user = percentDecode(uri.user ?? '');
  return uri.scheme === 'tel' ? user.replace(/[().-]/g, '') : `${user}@${uri.host}`;
}

/** Compares two URIs as RFC 3261 §19.1.4 does, except that their headers are left aside. */
export function isSameUri(first: string, second: string): boolean {
  if (first === second) return true;
  const a = parseUri(first);
  const b = parseUri(second);
  if (!a || !b || a.scheme !== b.scheme || a.port !== b.port || userKey(first) !== userKey(second)) return false;
  const decisive = ['transport', 'user', 'ttl', 'method', 'maddr'];
  const shared = [...a.params.keys()].filter((name) => b.params.has(name));
  return [...decisive, ...shared].every(
    (name) => a.params.get(name)?.toLowerCase() === b.params.get(name)?.toLowerCase(),
  );
}
