import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { publish, UserAgent } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { fileOf, finished, folder, Run } from '../../packages/cli/test/harness.js';
import { Kamailio, type LabTransport } from './support/kamailio.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

function as(user: string, transport: LabTransport = 'udp') {
  const { uri, server } = lab.account(user, transport);
  // As Notepad saves it.
  const ca = /tls|wss/.test(transport) ? ['--ca', fileOf(`\ufeff${lab.ca.replaceAll('\n', '\r\n')}`)] : [];
  return ['--user', uri, '--server', server, ...ca];
}

test.each(['udp', 'tcp', 'tls', 'ws', 'wss'] as const)('mwi --once --json over %s', async (transport) => {
  await using voicemail = await UserAgent.start({ ...lab.account('voicemail'), register: false });
  await publish(voicemail, {
    event: 'message-summary',
    target: `box-${transport}`,
    contentType: 'application/simple-message-summary',
    body: 'Messages-Waiting: yes\r\nVoice-Message: 2/8 (0/2)\r\n',
  });
  const run = await finished(['mwi', '--once', '--json', ...as(`box-${transport}`, transport)]);
  expect(run.records).toMatchObject([{ type: 'state', state: { summaries: { 'voice-message': { new: 2, old: 8 } } } }]);
  expect(run).toMatchObject({ code: 0, stderr: '' });
});

test('publish reaches a list, whose members without state are no failure', async () => {
  const bob = new Run(['publish', 'open', '--note', 'Καλημέρα', ...as('bob')]);
  await bob.shows(/Published/, 'stderr');
  const { code, stdout } = await finished(['presence', '--list', 'friends', '--once', ...as('alice')]);
  expect(stdout).toContain('sip:bob@example.com  open: Καλημέρα');
  expect(stdout).toMatch(/sip:carol@example.com.*no state/);
  expect(code).toBe(0);
});

test('publish --serve answers those who are allowed, through a plain proxy', async () => {
  const bob = new Run(['publish', 'open', '--serve', '--allow', 'alice', '--note', 'Here', ...as('forkbob')]);
  await bob.shows(/Serving/, 'stderr');
  const allowed = await finished(['presence', 'forkbob', '--once', ...as('alice')]);
  const denied = await finished(['presence', 'forkbob', '--once', ...as('mallory')]);
  expect([allowed.code, allowed.stdout, denied.code]).toEqual([0, expect.stringContaining('open: Here'), 1]);
  await bob.shows(/alice@example.com +\[watcher active][^]*mallory@example.com +\[watcher denied]/);
});

test('reg and listen see a real registration and message', async () => {
  const dora = new Run(['listen', '--once', ...as('dora')]);
  await dora.shows(/Listening/, 'stderr');
  const reg = ['reg', 'dora', '--once', '--no-register', ...as('alice')];
  expect((await finished(reg)).stdout).toMatch(/registered, 1 device: sip:dora@127\.0\.0\.1:\d+ \(sipwatch\)/);
  expect((await finished(['message', 'dora', 'Привет', ...as('alice')])).code).toBe(0);
  expect({ code: await dora.exit, stdout: dora.stdout }).toEqual({
    code: 0,
    stdout: expect.stringContaining('Привет'),
  });
  expect((await finished(reg)).stdout).toContain('not registered');
});

test('a chat lights a lamp, with --min-interval done on our side', async () => {
  const lamp = new Run(['dialog', 'erin', '--min-interval', '0.2', ...as('frank')]);
  const erin = new Run(['chat', ...as('erin')]);
  await Promise.all([lamp.shows(/idle/), erin.shows(/Waiting/, 'stderr')]);
  const alice = new Run(['chat', 'erin', ...as('alice')]);
  alice.stdin.write('hello\n');
  await Promise.all([erin.shows(/hello/), lamp.shows(/busy/)]);
  alice.stdin.end();
  expect([await alice.exit, await erin.exit]).toEqual([0, 0]);
  await lamp.shows(/busy[^]*idle/);
  expect(lamp.stderr).toMatch(/^warning: The server refused rate control[^\n]*\n$/);
});

test.each(['directly', 'over TLS', 'through the relay'])('a file goes %s', async (way) => {
  const more =
    { 'over TLS': ['--secure'], 'through the relay': ['--relay', `msrp://127.0.0.1:${lab.port + 3}`] }[way] ?? [];
  const [bytes, into] = [randomBytes(1_000_000), folder()];
  const gus = new Run(['receive-file', into, ...more, ...as('gus')]);
  await gus.shows(/Waiting/, 'stderr');
  const alice = await finished(['send-file', 'gus', fileOf(bytes, 'a.bin'), ...more, ...as('alice')]);
  expect([alice.code, await gus.exit], alice.stderr + gus.stderr).toEqual([0, 0]);
  expect(readFileSync(join(into, 'a.bin')).equals(bytes)).toBe(true);
});

test('--ca serves a TLS relay while SIP goes over UDP', async () => {
  const relay = ['--relay', `msrps://127.0.0.1:${lab.port + 1}`, '--ca', fileOf(lab.ca)];
  const alice = await finished(['chat', 'nobody', ...relay, ...as('alice')]);
  // The INVITE goes out only once the relay has let us in.
  expect(alice.stderr).toMatch(/^Calling .*\nsipwatch: INVITE .* got 404/);
});

test('doctor tells what Kamailio has and lacks', async () => {
  const run = await finished(['doctor', '--list', 'friends', '--json', ...as('hana', 'tls')]);
  expect(Object.fromEntries(run.records.map(({ check, result }) => [check, result]))).toMatchObject({
    certificate: 'ok',
    registration: 'ok',
    gruu: 'ok',
    reg: 'ok',
    'http-monitor': 'note',
    conditional: 'note',
    rate: 'note',
    'call-filter': 'note',
    list: 'ok',
    'own-list': 'note',
    publish: 'ok',
  });
  expect(run.code).toBe(0);
});

test.each([
  ['tcp', 1, 'tls'],
  ['udp', 1, 'tls'],
  ['tls', 0, 'tcp'],
])('doctor over %s to the wrong port names the transport that answers', async (asked, offset, right) => {
  const server = `127.0.0.1:${lab.port + offset}`;
  const flags = ['--user', 'hana@example.com', '--server', server, '--ca', fileOf(lab.ca), '--timeout', '2'];
  const { code, stdout } = await finished(['doctor', '--transport', asked, ...flags]);
  expect([code, stdout]).toEqual([1, expect.stringContaining(`--server ${server} --transport ${right}\n`)]);
});

test('doctor blames the domain for 403 Unknown Domain', async () => {
  const { stdout } = await finished(['doctor', '--user', 'hana@example.org', '--server', `127.0.0.1:${lab.port}`]);
  expect(stdout).toMatch(/fail +registration .*403 Unknown Domain.\n +→ Check the domain/);
});

test('lamps joins what is published with the calls', async () => {
  const lamps = new Run(['lamps', 'jo', ...as('frank')]);
  const jo = new Run(['publish', 'open', '--activity', 'away', '--note', 'At lunch', '--no-register', ...as('jo')]);
  await lamps.shows(/away: At lunch/);
  await new Run(['chat', ...as('jo')]).shows(/Waiting/, 'stderr');
  const alice = new Run(['chat', 'jo', ...as('alice')]);
  await lamps.shows(/busy: sip:alice@example.com/);
  alice.stdin.end();
  await lamps.shows(/busy[^]*away/);
  expect([await jo.stop(), await lamps.stop()]).toEqual([0, 0]);
});

test('doctor describes a certificate that it does not trust', async () => {
  const { code, stdout } = await finished([
    'doctor',
    '--user',
    'hana@example.com',
    '--server',
    `sips:127.0.0.1:${lab.port + 1}`,
  ]);
  expect(stdout).toMatch(/fail +certificate .*DNS:example.com.*\n.*give --ca/);
  expect(code).toBe(1);
});

test('--cert and --key reach a server that demands a client certificate', async () => {
  const file = join.bind(null, folder());
  const make = (name: string, ...more: string[]) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-keyout', file(`${name}.key`), ...more];
    execFileSync('openssl', ['req', '-x509', ...key, '-subj', `/CN=${name}`, '-out', file(`${name}.pem`)], {
      stdio: 'ignore',
    });
  };
  make('gate', '-nodes');
  make('client', '-passout', 'pass:open sesame');
  const [cert, key, ca] = ['gate.pem', 'gate.key', 'client.pem'].map((name) => readFileSync(file(name)));
  const seen: unknown[] = [];
  // TLS in front of the lab's TCP port.
  const gate = createServer({ cert, key, ca, requestCert: true }, (socket) => {
    seen.push(socket.getPeerCertificate().subject.CN);
    const inner = connect(lab.port, '127.0.0.1').on('error', () => socket.destroy());
    socket
      .on('error', () => inner.destroy())
      .pipe(inner)
      .pipe(socket);
  });
  await once(gate.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void gate.close());
  const server = ['--server', `127.0.0.1:${(gate.address() as AddressInfo).port}`, '--transport', 'tls'];
  const argv = [
    'mwi',
    '--once',
    '--user',
    'ivan@example.com',
    ...server,
    '--ca',
    file('gate.pem'),
    '--tls-name',
    'gate',
  ];
  const withKey = (name: string) => [...argv, '--cert', file('client.pem'), '--key', file(name)];

  expect((await finished(argv)).code).toBe(1);
  expect(await finished(withKey('gate.key'))).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('does not belong'),
  });
  expect(await finished(withKey('client.key'))).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is encrypted'),
  });
  const env = { SIPWATCH_KEY_PASSPHRASE: 'open sesame' };
  expect(await finished(withKey('client.key'), { env })).toMatchObject({ code: 0, stderr: '' });
  expect(seen).toEqual(['client']);
});
