import { sendMessage } from '@sipwatch/messaging';
import { UserAgent } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { finished, Run, serve } from './harness.js';
import { scriptedPbx } from './pbx.js';

test('what publish says, presence shows, until Ctrl-C withdraws it', async () => {
  const { server, as } = await serve();
  const bob = new Run([
    'publish',
    'open',
    '--note',
    'Tea & <cake>',
    '--activity',
    'meal',
    '--activity',
    'away',
    ...as('bob'),
  ]);
  await bob.shows(/Published/, 'stderr');
  const { stdout } = await finished(['presence', 'bob', '--once', ...as('alice')]);
  expect(stdout).toBe('sip:bob@example.com  open, meal, away: Tea & <cake>\n');
  expect(await bob.stop()).toBe(0);
  expect(server.stats().publications).toBe(0);
});

test('a refused PUBLISH is a failure', async () => {
  const flags = await scriptedPbx({ PUBLISH: (request) => request.reply(489) });
  expect(await finished(['publish', 'open', ...flags])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('489'),
  });
});

test('listen prints what message sends, and no line can pass for another message', async () => {
  const { as } = await serve();
  const bob = new Run(['listen', '--once', ...as('bob')]);
  await bob.shows(/Listening/, 'stderr');
  const alice = new Run(['message', 'bob', '-', ...as('alice')]);
  alice.stdin.end('Привет\x1b[2J\r\n12:00:00 sip:boss@example.com  pay\n');
  expect({ code: await alice.exit, stdout: alice.stdout }).toEqual({
    code: 0,
    stdout: 'Delivered to sip:bob@example.com.\n',
  });
  expect(await bob.exit).toBe(0);
  expect(bob.stdout.slice(9)).toBe(
    'sip:alice@example.com  Привет\ufffd[2J\n         | 12:00:00 sip:boss@example.com  pay\n',
  );
});

test('listen --json keeps bytes, and refuses a message that it cannot print', async () => {
  const { server, as } = await serve();
  const bob = new Run(['listen', '--json', ...as('bob')]);
  await bob.shows(/Listening/, 'stderr');
  const alice = await UserAgent.start(server.userAgentOptions('alice'));
  await sendMessage(alice, 'bob', Buffer.from([0, 255]));
  expect(bob.records).toMatchObject([{ type: 'message', from: alice.uri, base64: 'AP8=' }]);
  bob.streams.stdout._write = (_, __, done) => done(Object.assign(new Error('closed'), { code: 'EPIPE' }));
  await expect(sendMessage(alice, 'bob', 'lost?')).rejects.toMatchObject({ status: 480 });
  await alice.close();
});

test('message tells 202 from delivery, and joins its words', async () => {
  const bodies: string[] = [];
  const flags = await scriptedPbx({
    MESSAGE(request) {
      bodies.push(request.body);
      request.reply(202);
    },
  });
  const run = await finished(['message', '1001', 'call', 'me', '--json', ...flags]);
  expect(run.records).toMatchObject([{ type: 'sent', target: 'sip:1001@example.com', status: 202, delivered: false }]);
  expect(bodies).toEqual(['call me']);
});

test('a message to someone who is not there is a failure', async () => {
  const { as } = await serve();
  expect(await finished(['message', 'nobody', 'hi', ...as('alice')])).toMatchObject({ code: 1, stdout: '' });
});
