import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Seen } from '../support/peer.js';
import { Kamailio } from './support/kamailio.js';
import { startAgent } from './support/wire.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

const loopback = {
  resolver: { naptr: async () => [], srv: async () => [], addresses: async () => [{ address: '127.0.0.1' }] },
};

test.each(['sips:HOST', 'wss://HOST'])("%s verifies the server's name and authority", async (form) => {
  const at = (host: string) => ({
    ...lab.account('alice', 'tls'),
    server: form.replace('HOST', `${host}:${lab.port + 1}`),
    endpoint: loopback,
  });
  expect((await startAgent(at('example.com'))).status).toBe('registered');
  await expect(startAgent(at('other.test'))).rejects.toMatchObject({
    code: 'TLS_FAILED',
    message: expect.stringContaining('other.test'),
  });
  await expect(startAgent({ ...at('example.com'), tls: undefined })).rejects.toMatchObject({
    code: 'TLS_FAILED',
    message: expect.stringContaining('certificate'),
  });
});

test('a sips: account registers, and is reached', async () => {
  const ua = await startAgent({ ...lab.account('alice', 'tls'), uri: 'sips:alice@example.com' });
  ua.handle('MESSAGE', () => 202);
  expect([ua.binding?.contact.slice(0, 5), (await ua.request('MESSAGE', 'alice')).status]).toEqual(['sips:', 202]);
});

test('a client certificate is presented, and a server may be named by a sip: URI (RFC 5922)', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'sipwatch-tls-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const [own, client] = ['server', 'client'].map((name) => {
    const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=${name} -addext subjectAltName=URI:sip:pbx.test`;
    execFileSync('openssl', [...args.split(' '), '-keyout', `${name}.key`, '-out', `${name}.pem`], {
      cwd: directory,
      stdio: 'ignore',
    });
    return { key: readFileSync(join(directory, `${name}.key`)), cert: readFileSync(join(directory, `${name}.pem`)) };
  });
  const names = new Set<unknown>();
  const server = createServer({ ...own, ca: client.cert, requestCert: true }, (socket) => {
    names.add(socket.getPeerCertificate().subject.CN);
    const source = { transport: 'tcp', address: '127.0.0.1', port: socket.remotePort! } as const;
    socket
      .on('error', () => {})
      .on('data', (bytes) => new Seen(bytes, 0, source, (reply) => socket.write(reply)).reply(200));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const options = {
    uri: 'sips:alice@pbx.test',
    server: `pbx.test:${(server.address() as AddressInfo).port}`,
    endpoint: loopback,
  };
  await expect(startAgent({ ...options, tls: { ca: own.cert } })).rejects.toMatchObject({
    code: expect.stringMatching(/TLS_FAILED|CONNECTION_LOST/),
  });
  await startAgent({ ...options, tls: { ca: own.cert, ...client } });
  expect([...names]).toEqual(['client']);
});
