import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newProject } from '../support/tutorial.js';
import { until } from '../support/waiting.js';
import { ROOT, runExample, startServer, startWebhook } from './harness.js';

test("the voicemail guide's program loses no alert to a kill or to a webhook that fails", async () => {
  const [server, webhook, project] = [await startServer(), await startWebhook(), newProject()];
  const page = readFileSync(join(ROOT, 'docs/mwi-client.md'), 'utf8');
  const sample = /### Keeping alerts through a crash.*?```ts\n(.*?)```/s.exec(page)![1];
  const program = `
    import { UserAgent } from 'sipwatch';
    const ua = await UserAgent.start(${JSON.stringify(server.userAgentOptions('alice'))});
    ${sample.replace('http://127.0.0.1:8080/voicemail', webhook.url)}
    const { save } = file;
    file.save = (snapshot) => save(snapshot).then(() => console.log('saved'));
    process.on('exit', () => console.log('exited'));`;
  writeFileSync(join(project, 'examples/alerts.js'), program);
  const run = () => runExample('alerts', [], {}, project);

  await server.setMailbox('alice', { new: 1 });
  const killed = run();
  await killed.prints(/^saved$/);
  webhook.answer = () => new Promise(() => {});
  await server.setMailbox('alice', { new: 2 });
  await until(webhook.posts, () => webhook.posts.items.length === 1);
  await killed.stop('SIGKILL');

  webhook.answer = () => 503;
  await run().prints(/^exited$/);
  webhook.answer = () => 200;
  await run().prints(/^saved$/);
  expect(webhook.posts.items).toMatchObject(Array(3).fill({ summaries: { 'voice-message': { new: 2 } } }));
});
