import { parseAddress } from '../wire/address.js';
import type { HeaderList } from '../wire/headers.js';
import { formatUri, parseUri, type Uri } from '../wire/uri.js';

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
