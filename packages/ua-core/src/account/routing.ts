import { isIP } from 'node:net';
import { scopeOf } from '../transport/addresses.js';
import { type Hop, hopOf } from '../transport/hop.js';
import { parseAddress, parseAddresses } from '../wire/address.js';
import type { HeaderList } from '../wire/headers.js';
import type { ResponseMessage } from '../wire/message.js';
import { formatUri, parseUri, type Uri } from '../wire/uri.js';
import type { Account } from './account.js';

export interface Path {
  readonly requestUri: string;
  readonly routeHeaders: HeaderList;
  /** The URI that decides where the request goes. */
  readonly next: Uri | undefined;
}

/** Applies a route set, loose or strict, to a target (RFC 3261 §12.2.1.1). */
export function pathOf(target: string, routes: readonly string[]): Path {
  const first = routes[0] === undefined ? undefined : parseUri(parseAddress(routes[0])?.uri ?? '');
  const lines = (values: readonly string[]): HeaderList => values.map((value) => ['Route', value]);
  if (!first || first.params.has('lr'))
    return { requestUri: target, routeHeaders: lines(routes), next: first ?? parseUri(target) };
  first.params.delete('method');
  return {
    requestUri: formatUri({ ...first, headers: [] }),
    routeHeaders: lines([...routes.slice(1), `<${target}>`]),
    next: first,
  };
}

/** Whether a URI is in the account's domain or names its server. */
export function isOwn(account: Account, uri: Uri): boolean {
  const { link } = account.server;
  const maddr = uri.params.get('maddr');
  // A proxy strips a maddr that names itself and goes on to the host (RFC 3261 §16.4), so both have to be ours.
  if (maddr)
    return [uri.host, maddr.toLowerCase()].every((host) => isOwn(account, { ...uri, host, params: new Map() }));
  if (isIP(uri.host) && uri.port !== undefined) {
    return link.has(uri.host, uri.port) || (uri.host === account.home.host && uri.port === account.home.port);
  }
  return uri.host === account.home.host || uri.host === link.hop.host || link.has(uri.host);
}

/** Whether `target` is served by the account's own server, as a telephone number is. */
export function isAtHome(account: Account, target: string): boolean {
  if (target.endsWith(`@${account.home.host}`)) return true;
  const uri = parseUri(target);
  return uri !== undefined && (uri.scheme === 'tel' || isOwn(account, uri));
}

/**
 * The hop for a request that a dialog or a redirect sends to `next`, or undefined to go through the account's
 * server. The server is the only way where a direct one would lose TLS, or the connection that a NAT lets through;
 * and an address from another network than the server's is one that a NAT has left unusable.
 */
export function directHop(account: Account, next: Uri | undefined, inDialog: boolean): Hop | undefined {
  const { flow } = account.server.link;
  if (!next?.host || !flow || isOwn(account, next) || flow.secure || flow.isWebSocket) return undefined;
  if (inDialog && flow.reliable) return undefined;
  if (!/^(udp|tcp|tls)$/i.test(next.params.get('transport') ?? 'udp')) return undefined;
  const hop = hopOf(next);
  if (!isIP(hop.host)) return account.hasFixedServer ? undefined : hop;
  const scope = scopeOf(hop.host);
  return scope === scopeOf(flow.remoteAddress) || (scope === 'public' && !account.hasFixedServer) ? hop : undefined;
}

/** Without a configured server, a `pres:` or `im:` target's own SRV records say where it is served (RFC 3861). */
export async function serviceHop(account: Account, target: Uri | undefined): Promise<Hop | undefined> {
  if (
    account.hasFixedServer ||
    account.server.link.hop.secure ||
    (target?.scheme !== 'pres' && target?.scheme !== 'im')
  )
    return undefined;
  const hop = hopOf(target);
  return (await account.stack.locator.hasService(hop)) ? hop : undefined;
}

/** Where a 3xx sends a request, best first (RFC 3261 §8.1.3.4). A `sips:` request stays `sips:`. */
export function redirectTargets(response: ResponseMessage, from: string): string[] {
  if (response.status > 302) return [];
  const quality = (params: Map<string, string>): number => Number(params.get('q') ?? 1) || 0;
  return parseAddresses(response.headers.list('contact'))
    .sort((a, b) => quality(b.params) - quality(a.params))
    .flatMap(({ uri }) => parseUri(uri) ?? [])
    .filter(({ scheme }) => scheme === 'sips' || !from.startsWith('sips:'))
    .map((uri) => {
      uri.params.delete('method');
      return formatUri({ ...uri, password: undefined, headers: [] });
    });
}
