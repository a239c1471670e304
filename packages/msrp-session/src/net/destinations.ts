import type { SessionSettings } from '../options.js';
import type { Remote } from '../sdp/remote.js';
import type { MsrpUri } from '../wire/uri.js';
import type { DialTarget } from './dial.js';
import type { Hub } from './hub.js';

/** A relay of our own, which is known by its name. */
export function toRelay(hub: Hub, settings: SessionSettings, { secure, host, port }: MsrpUri): DialTarget {
  const name = settings.tls.servername ?? host;
  const tls = secure ? { identity: hub.identity(settings.tls), name, fingerprints: [] } : undefined;
  return { host, port, tls, isRelay: true };
}

/** The first hop of the peer's path. */
export function toPeer(hub: Hub, settings: SessionSettings, remote: Remote): DialTarget {
  const { host, port, path, fingerprints, quirks } = remote;
  const hop = path[0]!;
  const tls = hop.secure ? { identity: hub.identity(settings.tls), name: hop.host, fingerprints } : undefined;
  const isRelay = path.length > 1;
  return { host, port, tls, namedByPeerTo: settings.host, isRelay, isExclusive: quirks.needsOwnConnection };
}
