import { isUtf8 } from 'node:buffer';
import type { Socket } from 'node:net';
import { ignore, onAbort } from '../../base/async.js';
import type { Connection, Target } from '../../base/runtime.js';
import { toBuffer } from '../../base/values.js';
import { formatHostPort } from '../../wire/uri.js';
import { closeSoon, endsOf } from './streams.js';

/** Upgrades a connected socket to a SIP WebSocket (RFC 7118). undici is loaded only now. */
export async function upgradeToWebSocket(
  socket: Socket,
  target: Target,
  options: { maxMessageBytes: number; signal: AbortSignal },
): Promise<Connection> {
  const ends = endsOf(socket);
  const { Agent, WebSocket } = await import('undici');
  // We dial ourselves, so that DNS, failover and TLS are the same as for every other transport.
  const dispatcher = new Agent({
    connect: (_, callback) =>
      queueMicrotask(() => (socket.destroyed ? callback(new Error('closed'), null) : callback(null, socket))),
    webSocket: { maxPayloadSize: options.maxMessageBytes },
  });
  const url = `${target.transport}://${formatHostPort(target.host, target.port)}${target.path ?? '/'}`;
  const webSocket = new WebSocket(url, { protocols: ['sip'], dispatcher });
  webSocket.binaryType = 'arraybuffer';

  let stopListening = ignore;
  try {
    await new Promise<void>((resolve, reject) => {
      webSocket.onopen = () => resolve();
      webSocket.onerror = () => reject(new Error('the server did not accept a WebSocket with the subprotocol sip'));
      stopListening = onAbort(options.signal, () => reject(options.signal.reason));
    });
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    stopListening();
    dispatcher.destroy().catch(ignore);
  }

  return {
    ...ends,
    read(onData, onClose): void {
      webSocket.onmessage = ({ data }) =>
        onData(typeof data === 'string' ? Buffer.from(data) : Buffer.from(data as ArrayBuffer));
      webSocket.onclose = () => onClose();
    },
    // RFC 7118 §4.2: text where it can be, else binary.
    send(bytes): void {
      // A server may send its Close frame and leave TCP open, and undici then reports nothing.
      if (webSocket.readyState !== WebSocket.OPEN) socket.destroy();
      else webSocket.send(isUtf8(bytes) ? toBuffer(bytes).toString() : bytes);
    },
    close(): void {
      webSocket.close();
      closeSoon(socket);
    },
  };
}
