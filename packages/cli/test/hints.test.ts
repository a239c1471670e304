import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { type AddressInfo, createServer, type Server } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startDns } from '../../../test/support/dns.js';
import { selfSigned } from '../../msrp-session/src/net/certificate.js';
import { FLAGS, HINTS } from '../src/output/hints.js';
import { fileOf, finished, flagsFor, folder, Run, serve, type Setting } from './harness.js';
import { refuse, scriptedPbx } from './pbx.js';

// The hints match the library's words, so each is tried on an error that the library has really raised.

const pair = selfSigned('pbx');

async function listening(server: Server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

async function asAlice(argv: string[], setting?: Setting) {
  const { as } = await serve();
  return (await finished([argv[0], ...as('alice'), ...argv.slice(1)], setting)).stderr;
}

async function overTls(more: string[], serverOptions = {}) {
  const port = await listening(tls.createServer({ ...pair, ...serverOptions }));
  return (await finished(['mwi', '--transport', 'tls', ...more, ...flagsFor('alice', port)])).stderr;
}

/** Stands in for NODE_EXTRA_CA_CERTS, which Node reads only at its start. */
function trustPair() {
  const { connect } = tls;
  const trusting = (options: ConnectionOptions) => connect({ ...options, ca: pair.cert, servername: 'pbx' });
  const spy = vi.spyOn(tls, 'connect').mockImplementation(trusting as typeof connect);
  onTestFinished(() => spy.mockRestore());
}

async function page(scheme: 'http' | 'https', status: number, headers = {}) {
  const server = scheme === 'https' ? createHttpsServer(pair) : createHttpServer();
  server.on('request', (_, response) => response.writeHead(status, { ...headers, Connection: 'close' }).end());
  return `${scheme}://127.0.0.1:${await listening(server)}/`;
}

const MONITOR = { Link: '<sip:news@example.com>; rel="monitor"' };

/** What both ends say when Alice runs `argv` against a Bob who takes only small files. */
async function toReceiver(argv: string[]) {
  const { as } = await serve();
  const bob = new Run(['receive-file', folder(), '--max-megabytes', '0.000001', ...as('bob')]);
  await bob.shows(/Waiting/, 'stderr');
  return (await finished([...argv, ...as('alice')])).stderr + bob.stderr;
}

/** What goes wrong, how to bring it about, and the words of hints.ts that it has to show. */
const CASES: [name: string, provoke: () => Promise<string>, words: string[]][] = [
  ['another realm', () => asAlice(['mwi', '--realm', 'other']), ['Check --realm']],
  [
    'no password',
    () => asAlice(['mwi'], { env: { SIPWATCH_PASSWORD: '' } }),
    ['Set SIPWATCH_PASSWORD, or give --password-file.'],
  ],
  [
    'a wrong password',
    () => asAlice(['mwi'], { env: { SIPWATCH_PASSWORD: 'x' } }),
    ['If the username is not the user part of --user, give --auth-user.'],
  ],
  ['a password in a URL', () => asAlice(['mwi', '--server', 'ws://a:b@127.0.0.1:9']), ['Set SIPWATCH_PASSWORD']],
  ['headers in a target', () => asAlice(['mwi', 'sip:bob@example.com?a=b']), ['Leave them out']],
  [
    'an unknown authority',
    () => overTls([]),
    ['the certificate flags', 'For a private certificate authority, give --ca.'],
  ],
  [
    'a certificate of another name',
    () => overTls(['--ca', fileOf(pair.cert)]),
    ['If the certificate rightly carries another name, give it as --tls-name.'],
  ],
  [
    'no client certificate',
    () => overTls(['--ca', fileOf(pair.cert), '--tls-name', 'pbx'], { requestCert: true }),
    ['The server wants a client certificate: give --cert and --key.'],
  ],
  [
    'TCP to a port for TLS',
    async () => {
      const hangUp = () => createServer((socket) => socket.once('data', () => socket.end()));
      const port = await listening(hangUp(), 15061).catch(() => listening(hangUp(), 5061));
      return (await finished(['mwi', '--transport', 'tcp', ...flagsFor('alice', port)])).stderr;
    },
    ['Port 5061 usually wants --transport tls.'],
  ],
  [
    'an unknown host',
    async () => {
      const dns = await startDns({});
      onTestFinished(dns.close);
      return (await finished(['mwi', '--user', 'alice@pbx.test', '--dns', dns.dnsServers[0]])).stderr;
    },
    ['The host comes from --server, or else from the domain of --user.'],
  ],
  [
    'a domain that the server does not serve',
    async () => {
      const flags = await scriptedPbx(
        { REGISTER: (request) => refuse(request, '403 Unknown Domain') },
        { registers: false },
      );
      return (await finished(['mwi', ...flags])).stderr;
    },
    ['The domain goes after the @ of --user, and may differ from the host of --server.'],
  ],
  ['an absent recipient', () => asAlice(['message', 'bob', 'hi']), ['The recipient also has to be registered.']],
  ['a wrong media type', () => asAlice(['send-file', 'bob', fileOf('x'), '--type', 'pdf']), ['--type must']],
  [
    'a file that is too large',
    () => toReceiver(['send-file', 'bob', fileOf('large')]),
    [
      'A file has more bytes than --max-megabytes allows',
      'Check that it speaks MSRP, agrees on --secure, and takes a file of this size and type',
    ],
  ],
  [
    'a chat with one who waits for a file',
    () => toReceiver(['chat', 'bob']),
    ['A sipwatch at the other end has to run answer for a call, chat for a chat, and receive-file for a file.'],
  ],
  ['no monitor link', async () => asAlice(['http', await page('http', 200)]), ['Give --poll']],
  [
    'a page that wants a login',
    async () => asAlice(['http', await page('http', 401), '--once', '--poll', '5']),
    ['The command line sends no HTTP credentials; the library can'],
  ],
  [
    'https with an unknown authority',
    async () => asAlice(['http', await page('https', 200), '--once']),
    ['name its authority in NODE_EXTRA_CA_CERTS'],
  ],
  [
    'https with a plain monitor link',
    async () => (trustPair(), asAlice(['http', await page('https', 200, MONITOR), '--once'])),
    ['Give --allow-insecure', 'or --poll'],
  ],
  [
    'a move to another origin',
    async () => {
      const { server, as } = await serve();
      await server.setResource('news', { status: 200 });
      const run = new Run(['http', await page('http', 200, MONITOR), ...as('alice')]);
      await run.shows(/\[active\]/);
      await server.setResource('news', { status: 301, headers: { Location: 'http://127.0.0.1:9/' } });
      await run.shows(/another origin.*\n/, 'stderr');
      return run.stderr;
    },
    ['Watch that URL to follow it'],
  ],
];

test.each(CASES)('%s is told in the terms of the command line', async (_, provoke, words) => {
  const stderr = await provoke();
  for (const text of words) expect(stderr).toContain(text);
});

test('every rewording and every hint has a case', () => {
  const tried = CASES.flatMap(([, , words]) => words);
  expect([...FLAGS, ...HINTS].map(([, text]) => text).filter((text) => !tried.includes(text))).toEqual([]);
});
