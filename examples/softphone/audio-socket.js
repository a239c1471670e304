// Carries a call's sound over a WebSocket, as binary messages of PCM in both directions.
import { Transform } from 'node:stream';

const MOST_MESSAGE_BYTES = 64 * 1024;
const attached = new WeakSet();

// Only this route needs ws, so the rest of the backend runs without it.
const ws = await import('ws').catch(() => undefined);
const server = ws && new ws.WebSocketServer({ noServer: true, maxPayload: MOST_MESSAGE_BYTES });

/** Why this audio cannot have a WebSocket now, as an HTTP status and a message. */
export function problemWith(audio) {
  if (!ws) return [501, 'Sound needs one more package. Install it with: npm install ws'];
  return attached.has(audio) ? [409, 'That call has a WebSocket already.'] : undefined;
}

/** Completes the upgrade. The WebSocket closes with the call; if it closes first, another may take its place. */
export function attach(audio, request, socket, head) {
  server.handleUpgrade(request, socket, head, (webSocket) => {
    const stream = ws.createWebSocketStream(webSocket, { readableObjectMode: true });
    // A text message would be played as noise.
    const binary = new Transform({
      writableObjectMode: true,
      transform: (message, _, done) => done(null, typeof message === 'string' ? undefined : message),
    });
    const { incoming } = audio;
    attached.add(audio);
    stream.on('error', () => webSocket.terminate());
    webSocket.on('close', () => {
      attached.delete(audio);
      incoming.destroy();
    });
    incoming.pipe(stream);
    stream.pipe(binary).pipe(audio.outgoing);
  });
}
