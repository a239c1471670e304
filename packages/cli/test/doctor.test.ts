import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { a, srv, startDns } from '../../../test/support/dns.js';
import type { Seen } from '../../../test/support/peer.js';
import { freePorts } from '../../../test/support/ports.js';
import { selfSigned } from '../../msrp-session/src/net/certificate.js';
import { finished, flagsFor, type Run, serve } from './harness.js';
import { accept, notify, refuse, scriptedPbx } from './pbx.js';

const results = (run: Run) => Object.fromEntries(run.records.slice(0, -1).map(({ check, result }) => [check, result]));

test('a server that has everything passes every check, and is left as it was', async () => {
  const { server, as } = await serve();
  await server.setLamp('bob', 'busy');
  await server.setPresence('bob', { basic: 'open' });
  await server.setMailbox('bob', { new: 1 });
  await server.setList('team', ['bob', 'carol']);
  const run = await finished(['doctor', 'bob', '--list', 'team', '--json', ...as('alice')]);
  const passed =
    'dns connection registration nat gruu dialog presence message-summary conditional rate list own-list publish';
  expect(results(run)).toMatchObject(Object.fromEntries(passed.split(' ').map((check) => [check, 'ok'])));
  expect(run.records.at(-1)).toMatchObject({ type: 'summary', fail: 0, warn: 0 });
  expect(run.code).toBe(0);
  expect(server.stats()).toEqual({ bindings: 0, subscriptions: 0, publications: 0 });
});

test('extensions that are missing are noted, and are no failure', async () => {
  const { server, as } = await serve({ without: ['conditional', 'rate'] });
  await server.setLamp('alice', 'idle');
  const run = await finished(['doctor', '--json', ...as('alice')]);
  expect(results(run)).toMatchObject({ conditional: 'note', rate: 'note', list: 'skip' });
  expect(run.code).toBe(0);
});

test('a refused connection stops it, with what to try', async () => {
  const { code, stdout } = await finished(['doctor', '--transport', 'tcp', ...flagsFor('alice', await freePorts())]);
  expect(stdout).toMatch(
    /^ok +dns .*\nfail +connection .*refused.\n +→ Check that the server is running.*\n\n1 failure/,
  );
  expect(code).toBe(1);
});

test.each([
  ['tcp', /→ UDP 127.0.0.1:(\d+) does answer. Try --server 127.0.0.1:\1 --transport udp\n/],
  ['tls', /→ UDP .* does answer, but without encryption.* --transport udp\n/],
])('where %s is refused, the transport that answers is named, and gets no credentials', async (transport, advice) => {
  const seen: Seen[] = [];
  const challenge = (request: Seen) => {
    seen.push(request);
    request.reply(401, { 'WWW-Authenticate': 'Digest realm="example.com", nonce="n"' });
  };
  const flags = await scriptedPbx({ OPTIONS: challenge, REGISTER: challenge }, { registers: false });
  const { code, stdout } = await finished(['doctor', '--transport', transport, ...flags]);
  expect([code, stdout]).toEqual([1, expect.stringMatching(advice)]);
  expect(seen.map((request) => [request.method, request.header('Authorization')])).toEqual([['OPTIONS', undefined]]);
});

test.each([
  ['403 Unknown Domain', /→ Check the domain .*after the @ of --user/],
  ['403 Forbidden', /→ Check the user and the domain.*did not ask who we are/],
])('%s without a challenge is not blamed on the password', async (status, advice) => {
  const refusal = (request: Seen) => refuse(request, status);
  const { stdout } = await finished([
    'doctor',
    ...(await scriptedPbx({ OPTIONS: refusal, REGISTER: refusal }, { registers: false })),
  ]);
  expect(stdout).toMatch(advice);
  expect(stdout).not.toContain('password');
});

test('a server that speaks TLS and refuses the handshake is not taken for the wrong transport', async () => {
  const server = createServer({ ...selfSigned('pbx'), maxVersion: 'TLSv1.2', requestCert: true });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const flags = flagsFor('alice', (server.address() as AddressInfo).port);
  const run = await finished(['doctor', '--json', '--transport', 'tls', ...flags]);
  expect(results(run)).toEqual({ dns: 'ok', connection: 'ok', certificate: 'fail' });
});

test.each([80, 40])('in %i columns, lines break only between words', async (columns) => {
  const { as } = await serve();
  const wrong = { SIPWATCH_PASSWORD: 'hunter2', NO_COLOR: '1' };
  const piped = await finished(['doctor', ...as('alice')], { env: wrong });
  const { stdout } = await finished(['doctor', ...as('alice')], { env: wrong, tty: { columns, rows: 24 } });
  const words = (text: string) => text.replace(/\d+\s+ms/g, '').split(/\s+/);
  expect(words(stdout)).toEqual(words(piped.stdout));
  expect(stdout.split('\n').filter((line) => line.length > columns)).toEqual([]);
});

test('a wrong password stops it at the registration', async () => {
  const { as } = await serve();
  const run = await finished(['doctor', '--json', ...as('alice')], { env: { SIPWATCH_PASSWORD: 'hunter2' } });
  expect(run.records.slice(-2)).toMatchObject([
    {
      check: 'registration',
      result: 'fail',
      cause: { code: 'AUTH_FAILED' },
      advice: expect.stringContaining('--auth-user'),
    },
    { stoppedAt: 'registration' },
  ]);
  expect(run.stdout).not.toContain('hunter2');
});

test('each way in which a lamp stays dark is told apart', async () => {
  const flags = await scriptedPbx({
    OPTIONS: (request) => request.reply(200),
    PUBLISH: (request) => request.reply(405),
    SUBSCRIBE(request) {
      const event = request.header('Event')!;
      if (!['dialog', 'presence', 'message-summary'].includes(event)) return request.reply(489);
      accept(request);
      if (request.toTag) notify(request, '');
      else if (event === 'presence') notify(request, '', { 'Subscription-State': 'pending' });
      else if (event === 'message-summary') notify(request, 'nonsense');
    },
  });
  const run = await finished(['doctor', 'bob', '--json', '--timeout', '1', ...flags]);
  const byCheck = Object.fromEntries(run.records.map((record) => [record.check, record]));
  expect(byCheck).toMatchObject({
    gruu: { result: 'note' },
    dialog: { result: 'fail', observed: expect.stringContaining('No NOTIFY') },
    presence: { result: 'warn', observed: expect.stringContaining('consent') },
    'message-summary': { result: 'fail', cause: { code: 'MALFORMED' } },
    reg: { result: 'note', cause: { status: 489 } },
    rate: { result: 'skip' },
    publish: { result: 'note', cause: { status: 405 } },
  });
  expect(run.code).toBe(1);
});

test('a NAT is noticed', async () => {
  const behindNat = (status: number) => (request: Seen) => {
    // Only the Via of the answer says so.
    request.source.address = '203.0.113.7';
    request.reply(status);
  };
  const flags = await scriptedPbx({ OPTIONS: behindNat(200), SUBSCRIBE: behindNat(405), PUBLISH: behindNat(405) });
  const { stdout } = await finished(['doctor', '--no-register', ...flags]);
  expect(stdout).toMatch(/note +nat .*behind a NAT.* as UDP 203\.0\.113\.7:/);
  expect(stdout).toMatch(/fail +dialog .*405.*\n +→ Busy lamps need this/);
});

test('DNS is followed to each server, and one that is down is a warning', async () => {
  const { server } = await serve({ domain: 'pbx.test' });
  const dns = await startDns({
    '_sip._tcp.pbx.test': [srv(1, await freePorts(), 'a.pbx.test'), srv(2, server.port, 'a.pbx.test')],
    'a.pbx.test': [a('127.0.0.1')],
  });
  onTestFinished(dns.close);
  const doctor = (user: string) =>
    finished(['doctor', '--user', user, '--dns', dns.dnsServers[0], '--transport', 'tcp']);
  const found = await doctor('alice@pbx.test');
  expect(found.stdout).toMatch(/^ok +dns +pbx.test leads to TCP .*, TCP .*\nwarn +connection[^]*\nok +registration/);
  expect(found.code).toBe(0);
  expect(await doctor('alice@pxb.test')).toMatchObject({ code: 1, stdout: expect.stringMatching(/^fail +dns .*pxb/) });
});
