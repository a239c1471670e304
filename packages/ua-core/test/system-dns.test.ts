import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Endpoint, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { TestServer } from '@sipwatch/testkit';
import { a, srv, startDns } from '../../../test/support/dns.js';

/** The system's files are ours, and each DNS client asks the server that was current when it was made. */
const system = vi.hoisted(() => ({ folder: '', dnsServers: [] as string[] }));

vi.mock('node:fs/promises', async (original) => {
  const real = await original<typeof import('node:fs/promises')>();
  const moved = (path: string) => path.replace(/^\/etc/, system.folder);
  return {
    ...real,
    stat: (path: string) => real.stat(moved(path)),
    readFile: (path: string, encoding: 'utf8') => real.readFile(moved(path), encoding),
  };
});

vi.mock('node:dns/promises', async (original) => {
  const real = await original<typeof import('node:dns/promises')>();
  class Resolver extends real.Resolver {
    constructor(options?: object) {
      super(options);
      this.setServers(system.dnsServers);
    }
  }
  return { Resolver, lookup: () => Promise.reject(new Error('ENOTFOUND')) };
});

system.folder = mkdtempSync(join(tmpdir(), 'sipwatch-dns-'));
afterAll(() => rmSync(system.folder, { recursive: true }));
beforeEach(() => void vi.stubEnv('LOCALDOMAIN', undefined).stubEnv('RES_OPTIONS', undefined));

async function configure(resolvConf: string, zone: Parameters<typeof startDns>[0]) {
  const dns = await startDns(zone);
  onTestFinished(dns.close);
  system.dnsServers = dns.dnsServers;
  writeFileSync(join(system.folder, 'resolv.conf'), resolvConf);
  return dns;
}

async function server() {
  const started = await TestServer.start();
  onTestFinished(() => started.close());
  return started;
}

async function start(options: Partial<UserAgentOptions>) {
  const ua = await UserAgent.start({ uri: 'sip:alice@example.com', password: 'secret', ...options });
  onTestFinished(() => ua.close());
  return ua;
}

test.each([
  ['fewer dots than ndots: the search domains first', 5, ['sip.dev.one.test', 'sip.dev.two.test']],
  ['enough dots: the name itself first', 1, ['sip.dev']],
])('a name with %s', async (_, ndots, names) => {
  const { port } = await server();
  const zone = { 'sip.dev': [a('127.0.0.1')], 'sip.dev.two.test': [a('127.0.0.1')] };
  const { asked } = await configure(`search one.test two.test\noptions ndots:${ndots}\n`, zone);
  await start({ server: `sip.dev:${port}` });
  expect([...new Set(asked)]).toEqual(names);
});

test('SRV records are found through a search domain too', async () => {
  const { port } = await server();
  await configure('search office.test\n', {
    '_sip._udp.pbx.office.test': [srv(1, port, 'host.office.test')],
    'host.office.test': [a('127.0.0.1')],
  });
  expect((await start({ server: 'pbx' })).status).toBe('registered');
});

test('a name server that is corrected in resolv.conf is used by a running endpoint', async () => {
  const { port } = await server();
  await configure('nameserver 127.0.0.1\n', {});
  const endpoint = await Endpoint.open();
  onTestFinished(() => endpoint.close());
  await expect(start({ server: 'pbx.test', endpoint })).rejects.toMatchObject({ code: 'HOST_NOT_FOUND' });
  await configure('nameserver 127.0.0.1\n# corrected\n', {
    '_sip._udp.pbx.test': [srv(1, port, 'host.test')],
    'host.test': [a('127.0.0.1')],
  });
  expect((await start({ server: 'pbx.test', endpoint })).status).toBe('registered');
});
