import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pointAt, runExample, startPhone, startServer, startWebhook, temporaryDirectory } from './harness.js';

async function office() {
  const server = await startServer();
  const webhook = await startWebhook();
  const bob = await startPhone(server.userAgentOptions('bob'));
  const file = join(temporaryDirectory(), 'state.json');
  const env = { ...pointAt(server.userAgentOptions('bot')), WEBHOOK_URL: webhook.url, STATE_FILE: file };
  const launch = () => runExample('voicemail-bot', ['bob', 'carol'], env);
  async function start() {
    const bot = launch();
    await bot.prints(/watch is active/, 2);
    return bot;
  }
  const counts = () => webhook.posts.items.map(({ counts }) => counts?.new);
  return { server, webhook, bob, file, launch, start, counts };
}

test('kill -9 neither repeats an alert nor misses what came meanwhile', async () => {
  const { server, bob, start, counts } = await office();
  const first = await start();
  await server.setMailbox('bob', { new: 2 });
  await first.prints(/^Sent/, 2);
  await first.stop('SIGKILL');

  expect(await (await start()).stop()).toBe(0);
  expect(counts()).toEqual([2]);

  // Both were heard and a third came, so the new count has fallen.
  await server.setMailbox('bob', { new: 1, old: 2 });
  expect(await (await start()).stop()).toBe(0);
  expect(counts()).toEqual([2, 1]);
  expect(bob.texts.items).toEqual([2, 1].map((count) => `New voicemail for sip:bob@example.com (${count} unheard)`));
});

test('hearing or deleting a message is no alert, and a server without counts is understood', async () => {
  const { server, webhook, start, counts } = await office();
  const flag = (value: string) =>
    server.setState('bob', 'message-summary', {
      contentType: 'application/simple-message-summary',
      body: `Messages-Waiting: ${value}\r\n`,
    });
  const bot = await start();
  for (const mailbox of [{ new: 3 }, { new: 2, old: 1 }, { new: 1, old: 1 }]) await server.setMailbox('bob', mailbox);
  await flag('no');
  await flag('yes');
  await webhook.posts.find(({ counts }) => !counts);
  await bot.stop();
  expect(counts().sort()).toEqual([3, undefined]);
});

test('a failed webhook is tried again, after a crash too, under one id and with no second SIP message', async () => {
  const { server, webhook, bob, start } = await office();
  webhook.answer = () => 503;
  const first = await start();
  await server.setMailbox('bob', { new: 1 });
  await first.prints(/^Sent the message/);
  await first.prints(/^The webhook failed.*HTTP 503/, 2);
  await first.stop('SIGKILL');

  webhook.answer = () => 200;
  const second = await start();
  await second.prints(/^Sent the webhook/);
  await second.stop();
  expect(new Set(webhook.posts.items.flatMap(({ id, key }) => [id, key])).size).toBe(1);
  expect(bob.texts.items).toHaveLength(1);
});

test('a message for a phone that is off is kept until it is on', async () => {
  const { server, start, counts } = await office();
  await server.setMailbox('carol', { new: 1 });
  const first = await start();
  await first.prints(/^The message failed/);
  expect(await first.stop()).toBe(0);

  const carol = await startPhone(server.userAgentOptions('carol'));
  await (await start()).stop();
  expect([carol.texts.items, counts()]).toEqual([[expect.stringContaining('sip:carol@')], [1]]);
});

test('a damaged state file is named, and left as it is', async () => {
  const { file, launch } = await office();
  writeFileSync(file, '{"snapshots":');
  const bot = launch();
  await bot.prints(/^Error: Cannot resume from .*state\.json/);
  expect([await bot.exited, readFileSync(file, 'utf8')]).toEqual([1, '{"snapshots":']);
});
