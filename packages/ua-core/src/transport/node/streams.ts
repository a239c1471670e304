import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { ConnectionOptions, PeerCertificate, TLSSocket } from 'node:tls';
import { ignore } from '../../base/async.js';
import { isIP } from '../../base/ip.js';
import type { Connection, Target, TlsOptions } from '../../base/runtime.js';
import { checkFingerprint, namesServer } from './certificates.js';

/** A peer that leaves this much unread has stopped reading. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;
const FLUSH_MS = 1000;

/** Closes after what was written has left, or soon regardless. */
export function closeSoon(socket: Socket): void {
  socket.destroySoon();
  const timer = setTimeout(() => socket.destroy(), FLUSH_MS).unref();
  socket.once('close', () => clearTimeout(timer));
}

export function endsOf(socket: Socket): Omit<Connection, 'read' | 'send' | 'close'> {
  const { localAddress = '', localPort = 0, remoteAddress = '', remotePort = 0 } = socket;
  return { localAddress, localPort, remoteAddress, remotePort };
}

export function streamConnection(socket: Socket): Connection {
  let failure: Error | undefined;
  socket.setNoDelay(true).on('error', (error) => {
    failure = error;
  });
  return {
    ...endsOf(socket),
    read(onData, onClose): void {
      socket.on('data', (chunk: Buffer) => {
        // The answers to one read leave in one write.
        socket.cork();
        try {
          onData(chunk);
        } finally {
          socket.uncork();
        }
      });
      if (socket.closed) queueMicrotask(() => onClose(failure));
      else socket.once('close', () => onClose(failure));
    },
    send(bytes): void {
      if (socket.writableLength > MAX_UNSENT_BYTES) socket.destroy(new Error('the peer has stopped reading'));
      else socket.write(bytes);
    },
    close: () => closeSoon(socket),
  };
}

async function connectTls(target: Target, local: { localAddress?: string }, options: TlsOptions = {}): Promise<Socket> {
  const tls = await import('node:tls');
  const name = options.servername ?? target.host;
  const { ca, cert, key, passphrase } = options as ConnectionOptions;
  const checkServerIdentity = (_: string, certificate: PeerCertificate): Error | undefined =>
    namesServer(certificate, name) ? undefined : tls.checkServerIdentity(name, certificate);
  const servername = isIP(name) ? undefined : name;
  return tls.connect({
    host: target.address,
    port: target.port,
    ...local,
    servername,
    ca,
    cert,
    key,
    passphrase,
    checkServerIdentity,
    // A pinned certificate is checked once the handshake is over, before anything is sent.
    rejectUnauthorized: options.fingerprint === undefined,
  });
}

/** Opens TCP, and TLS on it for `tls` and `wss`. */
export async function connectSocket(
  target: Target,
  options: { tls?: TlsOptions; localAddress?: string; signal: AbortSignal },
): Promise<Socket> {
  const { signal, localAddress } = options;
  const secure = target.transport === 'tls' || target.transport === 'wss';
  const socket = secure
    ? await connectTls(target, { localAddress }, options.tls)
    : connect({ host: target.address, port: target.port, localAddress });
  socket.on('error', ignore);
  try {
    await once(socket, secure ? 'secureConnect' : 'connect', { signal });
    const pinned = secure ? options.tls?.fingerprint : undefined;
    if (pinned) checkFingerprint((socket as TLSSocket).getPeerCertificate(), pinned, target.host);
    return socket;
  } catch (error) {
    socket.destroy();
    throw signal.aborted ? signal.reason : error;
  }
}
