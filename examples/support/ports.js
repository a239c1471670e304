import { once } from 'node:events';
import { createServer } from 'node:net';

/** Has `server` listen on loopback, and gives its port. */
export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A port that was free a moment ago. */
export async function sparePort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}
