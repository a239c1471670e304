import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sendFile } from '@sipwatch/msrp-session';
import { UserAgent } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { fileOf, finished, folder, Run, serve } from './harness.js';

const tty = { columns: 80, rows: 24 };

test('two chats talk both ways, and the end of the input hangs up', async () => {
  const { as } = await serve();
  const bob = new Run(['chat', '--json', ...as('bob')]);
  bob.stdin.end('こんにちは\n');
  await bob.shows(/Waiting/, 'stderr');
  const alice = new Run(['chat', 'bob', ...as('alice')], { tty });
  await alice.shows(/sip:bob@example.com.*こんにちは/);
  alice.stdin.write('one\r\rtwo\r\x04');
  expect([await alice.exit, await bob.exit]).toEqual([0, 0]);
  expect(bob.records.map(({ from, text }) => `${from} ${text}`)).toEqual([
    'sip:alice@example.com one',
    'sip:alice@example.com two',
  ]);
  expect(bob.stderr).toContain('sip:alice@example.com has hung up');
});

test('piped lines lose their byte-order mark, and one that is not UTF-8 is not sent', async () => {
  const { as } = await serve();
  const bob = new Run(['chat', '--json', ...as('bob')]);
  await bob.shows(/Waiting/, 'stderr');
  const alice = new Run(['chat', 'bob', ...as('alice')]);
  alice.stdin.end(Buffer.from('\xef\xbb\xbfone\r\ncaf\xe9\r\n', 'latin1'));
  expect([await alice.exit, await bob.exit]).toEqual([2, 0]);
  expect(alice.stderr).toContain('Line 2 of standard input is not UTF-8');
  expect(bob.records.map(({ text }) => text)).toEqual(['one']);
});

test('a chat from another than --from is declined, and the wait goes on', async () => {
  const { as } = await serve();
  const bob = new Run(['chat', '--from', 'carol', ...as('bob')]);
  await bob.shows(/Waiting/, 'stderr');
  expect(await finished(['chat', 'bob', ...as('alice')])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('603'),
  });
  const carol = new Run(['chat', 'bob', ...as('carol')]);
  await bob.shows(/Chatting with sip:carol/, 'stderr');
  expect([await bob.stop(), await carol.exit]).toEqual([0, 0]);
});

test('a file arrives whole beside one of the same name, with progress bars', async () => {
  const { as } = await serve();
  const [bytes, into] = [randomBytes(300_000), folder()];
  writeFileSync(join(into, 'report.bin'), 'older');
  const bob = new Run(['receive-file', into, ...as('bob')], { tty });
  await bob.shows(/Waiting/, 'stderr');
  const alice = await finished(['send-file', 'bob', fileOf(bytes, 'report.bin'), ...as('alice')], { tty });
  expect(alice).toMatchObject({ code: 0, stdout: 'Sent report.bin (300.0 kB) to sip:bob@example.com.\n' });
  expect(await bob.exit).toBe(0);
  for (const { stderr } of [alice, bob])
    expect(stderr).toContain('report.bin [####################] 100%  300.0 kB of 300.0 kB');
  expect(readFileSync(/^Saved (.*) \(300/.exec(bob.stdout)![1]).equals(bytes)).toBe(true);
  expect(readFileSync(join(into, 'report.bin'), 'utf8')).toBe('older');
});

test('a file over --max-megabytes is declined, and the next is taken', async () => {
  const { as } = await serve();
  const into = folder();
  const bob = new Run(['receive-file', into, '--max-megabytes', '0.001', '--json', ...as('bob')]);
  await bob.shows(/Waiting/, 'stderr');
  expect((await finished(['send-file', 'bob', fileOf(randomBytes(1001), 'large'), ...as('alice')])).code).toBe(1);
  expect((await finished(['send-file', 'bob', fileOf('', 'empty'), ...as('alice')])).code).toBe(0);
  expect(await bob.exit).toBe(0);
  expect(bob.records).toMatchObject([
    { type: 'file', peer: 'sip:alice@example.com', size: 0, path: join(into, 'empty') },
  ]);
  expect(bob.stderr).not.toContain('\x1b');
});

test('Ctrl-C in a transfer leaves no file', async () => {
  const { server, as } = await serve();
  const into = folder();
  const bob = new Run(['receive-file', into, ...as('bob')], { tty });
  await bob.shows(/Waiting/, 'stderr');
  const alice = await UserAgent.start(server.userAgentOptions('alice'));
  async function* stalling() {
    yield randomBytes(1_000_000);
    await bob.exit;
  }
  const refused = expect(sendFile(alice, 'bob', stalling(), { name: 'half', size: 2_000_000 })).rejects.toThrow();
  await bob.shows(/half \[/, 'stderr');
  expect(await bob.stop()).toBe(1);
  await refused;
  expect(readdirSync(into)).toEqual([]);
  await alice.close();
});

test.each([
  [['send-file', 'bob', 'nowhere.bin'], /"nowhere.bin": there is no such file/],
  [['send-file', 'bob', '.'], /it is a folder/],
  [['receive-file', 'nowhere'], /"nowhere": there is no such file or folder/],
  [['receive-file', import.meta.filename], /a file stands where a folder is needed/],
  [['receive-file', '--max-megabytes', 'lots'], /number above 0/],
  [['chat', 'bob', '--from', 'carol'], /--from is for waiting/],
])('%j is wrong usage', async (argv, message) => {
  const { code, stderr } = await finished([...argv, '--user', 'alice@127.0.0.1']);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(message) });
});
