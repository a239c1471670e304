import { isIP } from '../base/ip.js';
import type { Target } from '../base/runtime.js';
import type { LinkContext } from '../hop/link.js';
import type { NextHop } from '../hop/next-hop.js';
import { scopeOf } from '../transport/addresses.js';
import { type Hop, hopOf } from '../transport/hop.js';
import { parseAddresses } from '../wire/address.js';
import type { ResponseMessage } from '../wire/message.js';
import { formatUri, parseUri, type Uri } from '../wire/uri.js';
import type { RequestContext } from './context.js';
import type { Profile } from './profile.js';

/** What routing needs of an account. */
export interface RoutingHost extends Profile {
  readonly layers: LinkContext;
  readonly hop: NextHop;
}

/** Whether a URI is in the account's domain or names its server. */
export function isOwn(account: RoutingHost, uri: Uri): boolean {
  const { link } = account.hop;
  const maddr = uri.params.get('maddr');
  // A proxy strips a maddr that names itself and goes on to the host (RFC 3261 §16.4), so both have to be ours.
  if (maddr)
    return [uri.host, maddr.toLowerCase()].every((host) => isOwn(account, { ...uri, host, params: new Map() }));
  if (isIP(uri.host) && uri.port !== undefined) {
    return (
      link.targetAt(uri.host, uri.port) !== undefined ||
      (uri.host === account.home.host && uri.port === account.home.port)
    );
  }
  return uri.host === account.home.host || uri.host === link.hop.host || link.targetAt(uri.host) !== undefined;
}

/** Whether `target` is served by the account's own server, as a telephone number is. */
export function isAtHome(account: RoutingHost, target: string): boolean {
  if (target.endsWith(`@${account.home.host}`)) return true;
  const uri = parseUri(target);
  return uri !== undefined && (uri.scheme === 'tel' || isOwn(account, uri));
}

/**
 * The hop for a request that a dialog or a redirect sends to `next`, or undefined to go through the account's
 * server. The server is the only way where a direct one would lose TLS, or the connection that a NAT lets through;
 * and an address from another network than the server's is one that a NAT has left unusable.
 */
export function directHop(account: RoutingHost, next: Uri | undefined, inDialog: boolean): Hop | undefined {
  const { flow } = account.hop.link;
  if (!next?.host || !flow || isOwn(account, next) || flow.secure || flow.isWebSocket) return undefined;
  if (inDialog && flow.reliable) return undefined;
  if (!/^(udp|tcp|tls)$/i.test(next.params.get('transport') ?? 'udp')) return undefined;
  const hop = hopOf(next);
  if (!isIP(hop.host)) return account.hasFixedServer ? undefined : hop;
  const scope = scopeOf(hop.host);
  return scope === scopeOf(flow.remoteAddress) || (scope === 'public' && !account.hasFixedServer) ? hop : undefined;
}

/** The hop for a request in `dialog`, or undefined to go through the account's server. */
export function dialogHop(account: RoutingHost, dialog: RequestContext, next: Uri | undefined): Hop | undefined {
  const peer = dialog.directPeer;
  if (!peer) return directHop(account, next, true);
  if (!next?.host) return peer;
  // Our server knows nothing of this dialog, unless the route leads through it. A Contact behind NAT leads nowhere.
  if (isOwn(account, next) && (dialog.routes?.length || !isIP(next.host))) return undefined;
  const isUsable = isIP(next.host) && scopeOf(next.host) === scopeOf(peer.host);
  return isUsable && /^(udp|tcp|tls)$/i.test(next.params.get('transport') ?? 'udp') ? hopOf(next) : peer;
}

/**
 * Which of our own server's addresses holds a dialog (RFC 3261 §12.2.1.1): the one that `next` names, or else the
 * one that it was made with. Over a connection it is always the latter, since only that can reach us.
 */
export function dialogServer(account: RoutingHost, dialog: RequestContext, next: Uri | undefined): Target | undefined {
  const { link } = account.hop;
  if (dialog.server && dialog.server.transport !== 'udp') return dialog.server;
  const named = next?.host && isIP(next.host) ? link.targetAt(next.host, next.port) : undefined;
  return named ?? dialog.server;
}

/** Without a configured server, a `pres:` or `im:` target's own SRV records say where it is served (RFC 3861). */
export async function serviceHop(account: RoutingHost, target: Uri | undefined): Promise<Hop | undefined> {
  if (account.hasFixedServer || account.hop.link.hop.secure || (target?.scheme !== 'pres' && target?.scheme !== 'im'))
    return undefined;
  const hop = hopOf(target);
  return (await account.layers.locator.hasService(hop)) ? hop : undefined;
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
