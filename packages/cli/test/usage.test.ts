import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { fileOf, finished, Run, serve } from './harness.js';

const ALICE = ['--user', 'alice@example.com', '--server', '127.0.0.1:9'];

test.each([
  [[], /Usage: sipwatch/],
  [['mvi'], /Did you mean mwi/],
  [['mwi'], /required option .*--user/],
  [['mwi', '--user', 'alice'], /"alice" has no domain/],
  [['mwi', '--user', 'sip:example.com'], /needs a user and a domain/],
  [['mwi', ...ALICE, '--server', '127.0.0.1:99999'], /port outside 1 to 65535/],
  [['mwi', ...ALICE, '--server', 'http://127.0.0.1'], /Give host\[:port\]/],
  [['mwi', ...ALICE, '--server', 'ws://127.0.0.1:9', '--transport', 'udp'], /asks for ws, and --transport for udp/],
  [['mwi', ...ALICE, '--transport', 'sctp'], /Give udp, tcp or tls/],
  [['mwi', ...ALICE, '--timeout', '5m'], /number of seconds/],
  [['mwi', ...ALICE, '--min-interval', '0'], /number of seconds/],
  [['mwi', ...ALICE, '--bind', 'eth0'], /--bind "eth0" is not an IP address/],
  [['mwi', ...ALICE, '--key', 'key.pem'], /--key needs --cert/],
  [['mwi', ...ALICE, '--targets-file', 'nowhere.csv'], /"nowhere.csv": there is no such file/],
  [['mwi', ...ALICE, '--targets-file', '.'], /it is a folder/],
  [['dialog', ...ALICE, '1001,1002'], /Put spaces between targets/],
  [['dialog', ...ALICE, 'phones.csv'], /goes after --targets-file/],
  [['message', ...ALICE, '+1', '555', '0100', 'hi'], /only a country code/],
  [['dialog', ...ALICE, 'front desk'], /"front desk" holds a space/],
  [['dialog', ...ALICE, '101', '-', '110'], /Write a range without spaces/],
  [['dialog', ...ALICE, '--column', '2'], /--column needs --targets-file/],
  [['doctor', ...ALICE, '101 102'], /names 2 targets/],
  [['publish', ...ALICE, 'away'], /open, closed/],
  [['message', ...ALICE, 'bob'], /missing required argument 'text'/],
  [['message', ...ALICE, 'bob', ' '], /message is empty/],
  [[...ALICE, 'mwi'], /The command comes first, as in "sipwatch mwi --user/],
  [['mwi', ...ALICE, '--auth-user', '--once'], /--auth-user needs a value/],
  [['mwi', '-s', '--user=alice@example.com'], /-s needs a value/],
  [['message', ...ALICE, 'bob', '-Very well'], /unknown option '-V'/],
  [['dialog', ...ALICE, '--list', 'sales', '--list=support'], /--list can be given only once/],
  [['chat', ...ALICE, '--from', 'bob', '--from', 'carol'], /--from can be given only once/],
  [['chat', ...ALICE, '--password-file', '-'], /chat sends its standard input/],
  [['publish', ...ALICE, 'open', '--activity', ' '], /It is empty/],
  [['publish', ...ALICE, 'open', '--allow', 'bob'], /--allow needs --serve/],
  [['publish', ...ALICE, 'open', '--serve', '--no-register'], /nobody can reach us/],
  [['listen', ...ALICE, '--no-register'], /nobody can reach us/],
])('%j is wrong usage', async (argv, message) => {
  const { code, stdout, stderr } = await finished(argv);
  expect(stderr).toMatch(message);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
});

test('help and the version go to stdout', async () => {
  expect(await finished(['doctor', '--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('--ca <file>'),
  });
  const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8'));
  expect(await finished(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
});

test('docs/cli.md names every command and flag', async () => {
  const manual = readFileSync(new URL('../../../docs/cli.md', import.meta.url), 'utf8');
  const commands = [...(await finished(['--help'])).stdout.matchAll(/^ {2}([a-z-]+) \[options\]/gm)].map(
    ([, name]) => name,
  );
  expect(commands).toContain('doctor');
  for (const command of commands) {
    expect(manual).toContain(`sipwatch ${command}`);
    for (const [flag] of (await finished([command, '--help'])).stdout.matchAll(/--[a-z-]+/g))
      expect(manual).toContain(flag);
  }
});

test('a bare user is in the domain of the server', async () => {
  const { server } = await serve({ domain: '127.0.0.1' });
  const { stdout } = await finished(['mwi', '--once', '--user', '0101', '--server', ` 127.0.0.1:${server.port} `]);
  expect(stdout).toBe('sip:0101@127.0.0.1  no messages waiting\n');
});

describe('the account of the environment', () => {
  test('serves where no flag is given', async () => {
    const { server } = await serve();
    const env = { SIPWATCH_USER: 'alice@example.com\r', SIPWATCH_SERVER: `127.0.0.1:${server.port}` };
    expect((await finished(['mwi', '--once'], { env })).stdout).toMatch(/^sip:alice@example.com /);
  });

  test('gives way to each flag', async () => {
    const { server, as } = await serve();
    const env = { SIPWATCH_USER: 'not an address', SIPWATCH_SERVER: 'not a server' };
    expect((await finished(['mwi', '--once', ...as('bob')], { env })).stdout).toMatch(/^sip:bob@example.com /);
    const overUdp = { SIPWATCH_USER: 'bob@example.com', SIPWATCH_SERVER: `sip:127.0.0.1:${server.port};transport=udp` };
    const { stderr } = await finished(['mwi', '--once', '--trace', '--transport', 'tcp'], { env: overUdp });
    expect(stderr).toContain('sent to TCP');
  });

  test.each([
    [{ SIPWATCH_USER: '' }, /--user is missing.*SIPWATCH_USER/],
    [{ SIPWATCH_USER: 'alice', SIPWATCH_SERVER: ' ' }, /SIPWATCH_USER "alice" has no domain/],
    [{ SIPWATCH_USER: 'alice', SIPWATCH_SERVER: 'http://127.0.0.1' }, /Cannot use SIPWATCH_SERVER/],
  ])('%j is named in the message', async (env, message) => {
    expect(await finished(['mwi'], { env })).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  });
});

test('text that looks like a flag goes after = or --', async () => {
  const { as } = await serve();
  const bob = new Run(['listen', '--once', '--json', ...as('bob')]);
  await bob.shows(/Listening/, 'stderr');
  await finished(['message', ...as('alice'), '--subject=--json', '--', 'bob', '-Very', '--user', '--json']);
  await bob.exit;
  expect(bob.records).toMatchObject([{ subject: '--json', text: '-Very --user --json' }]);
});

test('standard input serves one flag only', async () => {
  const run = new Run(['mwi', '--targets-file', '-', '--password-file', '-', ...ALICE]);
  run.stdin.end('1001\n');
  expect(await run.exit).toBe(2);
  expect(run.stderr).toContain('standard input has been read already');
});

describe('the password', () => {
  const none = { SIPWATCH_PASSWORD: undefined };

  test.each([
    ['--password', 'hunter2'],
    ['--password=hunter2'],
    ['--pw=hunter2'],
    ['-phunter2'],
    ['--password-file', 'hunter2'],
    ['--user', 'sip:alice:hunter2@example.com'],
    ['--user', 'alice:hunter2@example.com'],
    ['--user', 'sip:alice:x@hunter2@example.com'],
    ['--server', 'wss://alice:hunter2@127.0.0.1'],
    ['--server', 'wss://alice:hunter2@127.0.0.1:port'],
  ])('is refused and not repeated: %s', async (...words) => {
    const { code, stdout, stderr } = await finished(['mwi', ...ALICE, ...words]);
    expect(code).toBe(2);
    expect(stdout + stderr).not.toContain('hunter2');
  });

  test('of a file overrules that of the environment, and no trace shows it or its digest', async () => {
    const { as } = await serve({ password: 'hünter 2' });
    const file = fileOf(Buffer.from('\ufeff# the PBX\r\nhünter 2\r\n', 'utf16le'));
    const { code, stderr } = await finished(['mwi', '--once', '--trace', '--password-file', file, ...as('alice')]);
    expect(code).toBe(0);
    expect(stderr).toMatch(/sent to UDP 127\.0\.0\.1:\d+\nREGISTER /);
    expect(stderr).toContain('Authorization: [masked]');
    expect(stderr).not.toMatch(/nter 2|response=/);
  });

  test('is not waited for without a terminal', async () => {
    const { as } = await serve();
    const { code, stderr } = await finished(['mwi', ...as('alice')], { env: none });
    expect(code).toBe(1);
    expect(stderr).toMatch(/wants a password.*Set SIPWATCH_PASSWORD/);
  });

  test('is asked for on a terminal, can be corrected, and is not echoed', async () => {
    const { as } = await serve();
    const run = new Run(['mwi', '--once', ...as('alice')], { env: none, tty: { columns: 80, rows: 24 } });
    await run.shows(/Password for sip:alice@example.com/, 'stderr');
    run.stdin.write('secrex\x7ft\r');
    expect(await run.exit).toBe(0);
    expect(run.stdout + run.stderr).not.toContain('secre');
  });

  test('is asked for, without echo, if its file is a terminal', async () => {
    const { as } = await serve();
    const run = new Run(['mwi', '--once', '--password-file', '-', ...as('alice')], { tty: { columns: 80, rows: 24 } });
    await run.shows(/Password for/, 'stderr');
    run.stdin.write('secret\r');
    expect(await run.exit).toBe(0);
  });

  test('Ctrl-C at the prompt ends the command', async () => {
    const run = new Run(['mwi', ...ALICE], { env: none, tty: { columns: 80, rows: 24 } });
    await run.shows(/Password/, 'stderr');
    run.stdin.write('\x03');
    expect(await run.exit).toBe(1);
  });

  test('is sent under --auth-user', async () => {
    const { as } = await serve();
    const { stderr } = await finished(['mwi', '--auth-user', 'a17', ...as('alice')], {
      env: { SIPWATCH_PASSWORD: 'x' },
    });
    expect(stderr).toContain('refused the password of "a17"');
  });
});
