import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createServer, type PeerCertificate } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Endpoint, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { Seen } from '../../../test/support/peer.js';
import { selfSigned } from '../../msrp-session/src/net/certificate.js';
import { namesServer } from '../src/transport/node/certificates.js';

const fingerprintOf = ({ cert }: { cert: string }) => new X509Certificate(cert).fingerprint256;

/** A registrar on TLS, whose certificate has `commonName` and no subjectAltName. */
async function registrar(commonName: string) {
  const identity = selfSigned(commonName);
  const heard: Seen[] = [];
  const server = createServer(identity, (socket) => {
    const source = { transport: 'tcp', address: '127.0.0.1', port: socket.remotePort! } as const;
    socket.on('error', () => {});
    socket.on('data', (bytes: Buffer) => {
      const request = new Seen(bytes, 0, source, (reply) => socket.write(reply));
      heard.push(request);
      request.reply(200, { Contact: request.header('Contact') });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());

  async function start(options: Partial<UserAgentOptions>) {
    const at = `127.0.0.1:${(server.address() as AddressInfo).port}`;
    const ua = await UserAgent.start({ uri: 'sip:alice@example.com', server: at, transport: 'tls', ...options });
    onTestFinished(() => ua.close());
    return ua;
  }
  return { identity, heard, start };
}

describe('tls.fingerprint', () => {
  test.each<[string, (pairs: string) => string]>([
    ['Node', (pairs) => pairs],
    ['sha256sum', (pairs) => pairs.replaceAll(':', '').toLowerCase()],
    ['SDP', (pairs) => `sha-256 ${pairs}`],
  ])('as %s writes it, trusts a certificate of any name and issuer', async (_, write) => {
    const { identity, heard, start } = await registrar('000b82aabbcc');
    expect((await start({ tls: { fingerprint: write(fingerprintOf(identity)) } })).status).toBe('registered');
    expect(heard[0].header('Via')).toContain('SIP/2.0/TLS');
  });

  test('refuses another certificate before anything is sent, even one that ca trusts', async () => {
    const { identity, heard, start } = await registrar('127.0.0.1');
    await expect(start({ tls: { ca: identity.cert, fingerprint: fingerprintOf(selfSigned()) } })).rejects.toMatchObject(
      {
        code: 'TLS_FAILED',
        message: expect.stringContaining(fingerprintOf(identity)),
      },
    );
    expect(heard).toEqual([]);
  });

  test('lends its connection to no account without that pin', async () => {
    const { identity, start } = await registrar('pbx');
    const endpoint = await Endpoint.open();
    onTestFinished(() => endpoint.close());
    await start({ endpoint, tls: { fingerprint: fingerprintOf(identity) } });
    for (const tls of [undefined, { fingerprint: fingerprintOf(selfSigned()) }])
      await expect(start({ uri: 'sip:bob@example.com', endpoint, tls })).rejects.toMatchObject({ code: 'TLS_FAILED' });
  });

  test('that is no SHA-256 is refused', async () => {
    const { identity, start } = await registrar('pbx');
    const sha1 = new X509Certificate(identity.cert).fingerprint;
    await expect(start({ tls: { fingerprint: sha1 } })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});

describe('an IP address as the common name', () => {
  test('names the server, if the certificate is trusted', async () => {
    const { identity, start } = await registrar('127.0.0.1');
    await expect(start({})).rejects.toMatchObject({ code: 'TLS_FAILED' });
    expect((await start({ tls: { ca: identity.cert } })).status).toBe('registered');
  });

  test('names no server at another address', async () => {
    const { identity, start } = await registrar('127.0.0.11');
    await expect(start({ tls: { ca: identity.cert } })).rejects.toMatchObject({ code: 'TLS_FAILED' });
  });

  test('counts for nothing beside a subjectAltName (RFC 5922 §7.1)', () => {
    const named = (subjectaltname?: string) =>
      ({ subject: { CN: '2001:db8:0::1' }, subjectaltname }) as PeerCertificate;
    expect([namesServer(named(), '2001:db8::1'), namesServer(named('DNS:pbx.test'), '2001:db8::1')]).toEqual([
      true,
      false,
    ]);
  });
});
