import { networkInterfaces } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { Endpoint, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { a, naptr, srv, startDns } from '../../../test/support/dns.js';
import { freePorts } from '../../../test/support/ports.js';

const uri = 'sip:alice@x.test';
const hasIPv6 = Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === '::1'));

async function start(options: Partial<UserAgentOptions>) {
  const ua = await UserAgent.start({ uri, ...options });
  onTestFinished(() => ua.close());
  return ua;
}

/** A user agent that plays a registrar, and notes the Via of each REGISTER. */
async function registrar(host = '127.0.0.1') {
  const port = await freePorts();
  const vias: string[] = [];
  const ua = await start({
    register: false,
    server: '127.0.0.1:9',
    acceptFrom: [host],
    keepAliveSeconds: 0,
    endpoint: { host, port },
  });
  ua.handle('REGISTER', ({ headers }) => void vias.push(headers.get('via')!));
  return { port, vias };
}

async function dns(zone: Parameters<typeof startDns>[0]) {
  const server = await startDns(zone);
  onTestFinished(server.close);
  return server;
}

test("NAPTR, SRV and A from a real DNS server lead to a server on the client's own address", async () => {
  const { port, vias } = await registrar();
  const { dnsServers } = await dns({
    'x.test': [naptr('SIP+D2T', 'sip.x.test')],
    'sip.x.test': [srv(1, await freePorts(), 'host.x.test'), srv(2, port, 'host.x.test')],
    'host.x.test': [a('127.0.0.1')],
  });
  await start({ endpoint: { dnsServers } });
  expect(vias).toEqual([expect.stringContaining('SIP/2.0/TCP 127.0.0.1')]);
});

test('a name in the hosts file is not asked of DNS', async () => {
  const { port } = await registrar();
  const { dnsServers, asked } = await dns({});
  await start({ server: `localhost:${port}`, endpoint: { dnsServers } });
  await start({ server: 'localhost', register: false, keepAliveSeconds: 0, endpoint: { dnsServers } });
  expect(asked).toEqual([]);
});

test.skipIf(!hasIPv6).each(['udp', 'tcp'])('IPv6 over %s', async (transport) => {
  const { port, vias } = await registrar('::1');
  const ua = await start({ server: `sip:[::1]:${port};transport=${transport}` });
  expect([ua.binding?.contact, vias]).toEqual([
    expect.stringContaining('sip:alice@[::1]:'),
    [expect.stringContaining(' [::1]:')],
  ]);
});

test('an unknown host', async () => {
  const { dnsServers } = await dns({});
  await expect(start({ endpoint: { dnsServers } })).rejects.toMatchObject({
    code: 'HOST_NOT_FOUND',
    message: expect.stringContaining('x.test'),
  });
});

test.each(['127.0.0.1:PORT', 'sip:127.0.0.1:PORT;transport=tcp', 'sips:127.0.0.1:PORT', 'ws://127.0.0.1:PORT'])(
  'a refused connection to %s',
  async (form) => {
    const port = String(await freePorts());
    await expect(start({ server: form.replace('PORT', port) })).rejects.toMatchObject({
      code: 'CONNECTION_REFUSED',
      message: expect.stringContaining(port),
    });
  },
);

test('sips: with an IP address is not sent in the clear to a server without TLS', async () => {
  const { port, vias } = await registrar();
  const signal = AbortSignal.timeout(300);
  await expect(start({ uri: `sips:alice@127.0.0.1:${port}`, signal })).rejects.toMatchObject({ name: 'SipError' });
  expect(vias).toEqual([]);
});

test('a port in use', async () => {
  const { port } = await registrar();
  await expect(Endpoint.open({ host: '127.0.0.1', port })).rejects.toMatchObject({
    code: 'ADDRESS_IN_USE',
    message: expect.stringContaining(String(port)),
  });
});
