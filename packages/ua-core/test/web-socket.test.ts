import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { type SipError, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { Seen } from '../../../test/support/peer.js';

async function start(options: Partial<UserAgentOptions>) {
  const ua = await UserAgent.start({ uri: 'sip:alice@example.com', ...options });
  onTestFinished(() => ua.close());
  return ua;
}

async function registrar(handleProtocols = (): string | false => 'sip') {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, handleProtocols });
  const upgrades: IncomingMessage[] = [];
  server.on('connection', (socket, upgrade) => {
    upgrades.push(upgrade);
    const source = { transport: 'tcp', address: '127.0.0.1', port: upgrade.socket.remotePort! } as const;
    socket.on('error', () => {});
    socket.on('message', (bytes: Buffer) => {
      const request = new Seen(bytes, 0, source, (reply) => socket.send(reply));
      request.reply(200, { Contact: request.header('Contact') });
    });
  });
  await once(server, 'listening');
  onTestFinished(() => server.close());
  return { server, upgrades, at: `127.0.0.1:${(server.address() as AddressInfo).port}` };
}

test("the upgrade has the URL's host, path and query, and the subprotocol sip (RFC 7118 §4.1)", async () => {
  const { upgrades, at } = await registrar();
  const ua = await start({ server: `ws://${at}/ws?token=1` });
  expect(upgrades).toMatchObject([{ url: '/ws?token=1', headers: { host: at, 'sec-websocket-protocol': 'sip' } }]);
  expect(ua.binding?.contact).toMatch(/\.invalid;transport=ws$/);
});

test("transport: 'ws' needs no URL", async () => {
  const { upgrades, at } = await registrar();
  await start({ server: at, transport: 'ws' });
  expect(upgrades).toMatchObject([{ url: '/' }]);
});

test.each([301, 401, 404, 502])("an upgrade refused with %i names that, and not the URL's query", async (status) => {
  const server = createServer((_, response) => response.writeHead(status, { Location: '/elsewhere' }).end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}/sip?token=Xk3fP9vLq2`;
  const error = await start({ server: url }).catch((failure: SipError) => failure);
  expect(error).toMatchObject({ code: 'NETWORK_ERROR', message: expect.stringContaining(`HTTP ${status}`) });
  expect(String(error)).not.toContain('Xk3fP9vLq2');
});

test('a server that does not agree to the subprotocol is refused', async () => {
  const { at } = await registrar(() => false);
  await expect(start({ server: `ws://${at}` })).rejects.toMatchObject({
    message: expect.stringContaining('subprotocol sip'),
  });
});

test('a message over the size limit is named as the cause', async () => {
  const { server, at } = await registrar();
  const ua = await start({ server: `ws://${at}`, endpoint: { limits: { headerBytes: 2000, bodyBytes: 2000 } } });
  const troubled = once(ua as never, 'status');
  for (const client of server.clients) client.send('x'.repeat(4001));
  expect(await troubled).toMatchObject(['recovering', { message: expect.stringContaining('bodyBytes') }]);
  expect(ua.endpoint.stats().refusedMessages).toBe(1);
});
