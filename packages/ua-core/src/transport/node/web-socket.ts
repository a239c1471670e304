import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { ignore, onAbort } from '../../base/async.js';
import { SipError } from '../../base/errors.js';
import type { Connection, Target } from '../../base/runtime.js';
import { formatHostPort } from '../../wire/uri.js';
import { closeSoon, endsOf } from './streams.js';

function refusal(url: string, why: string): SipError {
  return new SipError(
    'NETWORK_ERROR',
    `The server did not accept a WebSocket with the subprotocol sip at ${url}: ${why}`,
  );
}

function describeStatus({ statusCode, statusMessage = '' }: IncomingMessage): string {
  const advice =
    statusCode === 404
      ? "Check the path of the URL. Asterisk's is /ws."
      : 'Check the URL, and any proxy in front of the server.';
  return `it answered HTTP ${statusCode} ${statusMessage.slice(0, 100)}. ${advice}`;
}

/** Upgrades a connected socket to a SIP WebSocket (RFC 7118). The library is loaded only now. */
export async function upgradeToWebSocket(
  socket: Socket,
  target: Target,
  options: { maxMessageBytes: number; signal: AbortSignal },
): Promise<Connection> {
  const ends = endsOf(socket);
  const { WebSocket } = await import('ws');
  const authority = formatHostPort(target.host, target.port);
  const url = `${target.transport}://${authority}${target.path ?? '/'}`;
  // The query of the URL may hold a token.
  const shownUrl = url.replace(/\?.*/, '');
  const webSocket = new WebSocket(url, 'sip', {
    // We dial ourselves, so that DNS, failover and TLS are the same as for every other transport.
    createConnection: () => socket,
    // Stock OpenSIPS refuses an upgrade without one.
    origin: `${target.transport === 'wss' ? 'https' : 'http'}://${authority}`,
    maxPayload: options.maxMessageBytes,
    perMessageDeflate: false,
  });
  let failure: Error | undefined;
  webSocket.on('error', (error: NodeJS.ErrnoException) => {
    const isTooLarge = error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH';
    const message = `A WebSocket message is over the limits headerBytes and bodyBytes (${options.maxMessageBytes} together).`;
    failure = isTooLarge ? new SipError('LIMIT_EXCEEDED', message) : error;
    closeSoon(socket);
  });

  let stopListening = ignore;
  try {
    await new Promise<void>((resolve, reject) => {
      webSocket.once('open', () => {
        // Until `read`, so that nothing that comes with the handshake is lost.
        webSocket.pause();
        resolve();
      });
      webSocket.once('unexpected-response', (_, response) => reject(refusal(shownUrl, describeStatus(response))));
      webSocket.once('error', (error) => reject(refusal(shownUrl, `${error.message}. Check the port and the path.`)));
      if (socket.destroyed) reject(refusal(shownUrl, 'it closed the connection. Check the port.'));
      stopListening = onAbort(options.signal, () => reject(options.signal.reason));
    });
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    stopListening();
  }

  return {
    ...ends,
    read(onData, onClose): void {
      webSocket.on('message', (data) => onData(data as Buffer)).once('close', () => onClose(failure));
      webSocket.resume();
    },
    // RFC 7118 §4.2: text where it can be, else binary.
    send(bytes): void {
      // A server may send its Close frame and leave TCP open.
      if (webSocket.readyState !== WebSocket.OPEN) socket.destroy();
      else webSocket.send(bytes, { binary: !isUtf8(bytes) });
    },
    close(): void {
      webSocket.close();
      closeSoon(socket);
    },
  };
}
