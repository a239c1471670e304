import { once } from 'node:events';
import { isIP } from 'node:net';
import { checkServerIdentity, connect as connectTls } from 'node:tls';
import {
  formatHostPort,
  ignore,
  type Limits,
  networkError,
  orderSrv,
  randomFraction,
  type Runtime,
  type Scheduler,
  scopeOf,
  SipError,
  type StreamSocket,
} from '@sipwatch/ua-core/internal';
import type { FileHash } from '../types.js';
import { type TlsCredentials, showsFingerprint } from './certificate.js';

/** Time, randomness and DNS. A user agent's stack is one. */
export interface NetContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  /** For what is inside a message. */
  readonly limits: Readonly<Limits>;
}

/** Where to connect, and whom to expect there. */
export interface DialTarget {
  readonly host: string;
  readonly port: number | undefined;
  /** Set for TLS. The certificate must match a fingerprint if there are any, and else be valid for `name`. */
  readonly tls?: { identity: TlsCredentials; name: string; fingerprints: readonly FileHash[] };
  /** Our own address, set when a peer named the destination and not the application. */
  readonly namedByPeerTo?: string;
  readonly isRelay?: boolean;
  /** No other session may use the connection. */
  readonly isExclusive?: boolean;
}

const CONNECT_MS = 10_000;
const FLUSH_MS = 1000;
const DEFAULT_PORT = 2855;
const MAX_ADDRESSES = 8;

/** Closes after what was written has left. It reads on, since unread bytes would make the close a reset. */
export function hangUp(socket: StreamSocket): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), FLUSH_MS).unref();
  socket.once('close', () => clearTimeout(timer));
  socket.end().resume();
}

export function connectionLost(where: string, error: Error | undefined): SipError {
  const failure = error && networkError(error, where);
  if (failure?.code === 'TLS_FAILED') return failure;
  return new SipError('CONNECTION_LOST', `The connection to ${where} was lost.`, { cause: error });
}

export function describeSocket(socket: StreamSocket): string {
  return `MSRP ${formatHostPort(socket.remoteAddress ?? 'unknown', socket.remotePort)}`;
}

export function wrongCertificate(): SipError {
  const message = "The peer's certificate does not match the fingerprint in its SDP.";
  return new SipError('TLS_FAILED', message, { status: 403 });
}

/** Whether only this machine or its link can reach an address. */
function isNear(address: string): boolean {
  return scopeOf(address) === 'loopback' || /^(localhost$|169\.254\.|fe[89ab].:|0*:)/i.test(address);
}

/** RFC 4975 §6.2, and RFC 4976 §8 for a relay without a port. */
async function locate({ runtime }: NetContext, { host, port, isRelay }: DialTarget): Promise<[string, number][]> {
  const { resolver } = runtime;
  const records = port === undefined && !isIP(host) ? await resolver.srv(`_msrps._tcp.${host}`).catch(() => []) : [];
  const places = orderSrv(records, () => randomFraction(runtime)).slice(0, MAX_ADDRESSES);
  const found: [string, number][] = [];
  let cause: unknown;
  for (const place of places.length > 0 ? places : [{ name: host, port: port ?? DEFAULT_PORT }]) {
    try {
      const addresses = isIP(place.name) ? [{ address: place.name }] : await resolver.addresses(place.name);
      for (const { address } of addresses) found.push([address, place.port]);
    } catch (error) {
      cause = error;
    }
  }
  if (found.length > 0) return found.slice(0, MAX_ADDRESSES);
  throw new SipError(
    'HOST_NOT_FOUND',
    `The MSRP ${isRelay ? 'relay' : 'host'} ${host} was not found. Check its spelling.`,
    { cause },
  );
}

function open({ network }: Runtime, address: string, port: number, tls: DialTarget['tls']): StreamSocket {
  const socket = network.openStream(address, port);
  if (!tls) return socket;
  return connectTls({
    socket,
    secureContext: tls.identity.context,
    servername: isIP(tls.name) ? undefined : tls.name,
    rejectUnauthorized: tls.fingerprints.length === 0,
    checkServerIdentity: (_, certificate) => checkServerIdentity(tls.name, certificate),
  });
}

export function describeDestination(
  { host, tls, isRelay, namedByPeerTo }: DialTarget,
  address: string,
  port: number | undefined,
): string {
  const place = `${tls ? 'TLS' : 'TCP'} ${formatHostPort(address, port)}`;
  const who = !isRelay ? 'the MSRP peer' : namedByPeerTo === undefined ? 'the MSRP relay' : "the peer's MSRP relay";
  return `${who} ${host === address ? '' : `${host} `}at ${place}`;
}

/** Says whether it was TCP or the handshake that stood still. */
function tooSlow({ isRelay, namedByPeerTo }: DialTarget, where: string, isConnecting: boolean): SipError {
  const within = `${where} within ${CONNECT_MS / 1000} s.`;
  const isOurs = namedByPeerTo === undefined;
  if (!isConnecting) {
    const advice = isOurs ? ' Check that the port speaks TLS. A relay without it is written msrp://host:port.' : '';
    return new SipError('TIMEOUT', `No TLS handshake with ${within}${advice}`);
  }
  const advice = isRelay
    ? 'Check that it is running, and that no firewall is in the way.'
    : 'If the peer is behind a NAT or a firewall, one side needs a relay.';
  return new SipError('TIMEOUT', `No connection to ${within} ${advice}`);
}

/** Connects to each address of the destination in turn. Rejects with the first failure. */
export async function dial(context: NetContext, destination: DialTarget, signal: AbortSignal): Promise<StreamSocket> {
  const { tls, namedByPeerTo } = destination;
  let failure: SipError | undefined;
  for (const [address, port] of await locate(context, destination)) {
    signal.throwIfAborted();
    const where = describeDestination(destination, address, port);
    if (namedByPeerTo !== undefined && isNear(address) && !isNear(namedByPeerTo)) {
      failure ??= new SipError('FORBIDDEN', `The peer asked us to connect to ${where}, on our own machine or link.`);
      continue;
    }
    const socket = open(context.runtime, address, port, tls).on('error', ignore);
    const cancel = context.scheduler.after(CONNECT_MS, () =>
      socket.destroy(tooSlow(destination, where, socket.connecting)),
    );
    try {
      await once(socket, tls ? 'secureConnect' : 'connect', { signal });
      if (tls?.fingerprints.length && !showsFingerprint(socket, tls.fingerprints)) throw wrongCertificate();
      return socket;
    } catch (error) {
      socket.destroy();
      failure ??= networkError(error, where);
    } finally {
      cancel();
    }
  }
  throw failure;
}
