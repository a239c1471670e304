import type { Endpoint, TlsOptions } from '@sipwatch/ua-core';
import {
  type Account,
  describeTarget,
  formatHostPort,
  type Hop,
  stackOf,
  type Target,
} from '@sipwatch/ua-core/internal';
import type { Deadline } from '../deadline.js';
import { speaksTls } from './certificate.js';
import { checkConnection } from './path.js';

type Transport = Target['transport'];

const STANDARD_PORTS = [5060, 5061];
const PLAIN_TRANSPORTS = ['tcp', 'udp', 'tls'] as const;
const WEBSOCKETS = ['ws', 'wss'] as const;
/** Asterisk takes no other path, and most servers take any. */
const WEBSOCKET_PATH = '/ws';

export interface Search {
  readonly endpoint: Endpoint;
  readonly account: Account;
  readonly hop: Hop;
  /** Those that did not answer. */
  readonly tried: readonly Target[];
  readonly tls: TlsOptions | undefined;
  deadline(): Deadline;
}

function isEncrypted(transport: Transport | undefined): boolean {
  return transport === 'tls' || transport === 'wss';
}

/** Another port than SIP's own may belong to anything, so only the one that the user gave is tried. */
function otherHops({ host, port, path }: Hop): Hop[] {
  const hopOver = (transport: Transport, at: number | undefined): Hop => {
    const isWebSocket = transport === 'ws' || transport === 'wss';
    return {
      host,
      port: at,
      transport,
      secure: isEncrypted(transport),
      path: isWebSocket ? (path ?? WEBSOCKET_PATH) : undefined,
    };
  };
  if (port === undefined) return PLAIN_TRANSPORTS.map((transport) => hopOver(transport, undefined));
  const plain = PLAIN_TRANSPORTS.map((transport) => hopOver(transport, port));
  const webSockets = WEBSOCKETS.map((transport) => hopOver(transport, port));
  if (STANDARD_PORTS.includes(port))
    return [...plain, ...PLAIN_TRANSPORTS.map((transport) => hopOver(transport, transport === 'tls' ? 5061 : 5060))];
  return path === undefined ? [...plain, ...webSockets] : [...webSockets, ...plain];
}

function flagsFor({ host, port, transport, path }: Hop): string {
  const server = formatHostPort(host, port);
  return path === undefined
    ? `--server ${server} --transport ${transport}`
    : `--server ${transport}://${server}${path}`;
}

function adviceFor(other: Hop, target: Target, hasAnswered: boolean, { hop, account }: Search): string {
  const where = describeTarget(target.transport, target.address, target.port);
  const flags = flagsFor(other);
  if (!hasAnswered) return `${where} does answer, though its certificate needs a check. Try ${flags}`;
  if (!hop.secure || other.secure) return `${where} does answer. Try ${flags}`;
  const scheme = account.home.scheme === 'sips' ? 'write sip: in --user and ' : '';
  return `${where} does answer, but without encryption. Look up the server's TLS port. Only if you can do without encryption, ${scheme}try ${flags}`;
}

/**
 * Advice that names another transport on which the same address answers. Nothing sent here carries credentials. The
 * search ends at the first answer, so a server that counts a stranger's requests sees only one.
 */
export async function adviseOtherTransport(search: Search): Promise<string | undefined> {
  const { endpoint, account, hop, tls, deadline } = search;
  const tried = [...search.tried];
  const others = otherHops(hop);
  // Whoever asked for encryption is offered that first.
  if (hop.secure) others.sort((a, b) => Number(b.secure) - Number(a.secure));
  for (const other of others) {
    const limit = deadline();
    if (limit.signal.aborted) return undefined;
    const found = await limit.meet(stackOf(endpoint).locator.locate(other), 'DNS did not answer').catch(() => []);
    const target = found.find(({ address }) => search.tried.some((each) => each.address === address));
    if (!target || tried.some(({ transport, port }) => transport === target.transport && port === target.port))
      continue;
    tried.push(target);
    const attempt = await checkConnection(account, target, tls, limit);
    if (attempt.answered || (await speaksTls(attempt, tls, limit.signal)))
      return adviceFor(other, target, attempt.answered, search);
  }
  return undefined;
}
