import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { fileOf, finished, Run, serve } from './harness.js';

async function site() {
  const web = createServer(({ url }, response) => {
    response
      .writeHead(200, { ETag: '"1"', ...(url === '/news' && { Link: '<sip:news@example.com>; rel="monitor"' }) })
      .end();
  });
  await once(web.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void web.close().closeAllConnections());
  return `http://127.0.0.1:${(web.address() as AddressInfo).port}`;
}

test('http follows a resource', async () => {
  const [{ server, as }, origin] = [await serve(), await site()];
  await server.setResource('news', { headers: { ETag: '"1"' } });
  const run = new Run(['http', `${origin}/news`, ...as('alice')]);
  await run.shows(/\/news {2}200, etag "1"[^]*\[active\]/);
  await server.setResource('news', { status: 410 });
  await run.shows(/\/news {2}410 gone/);
  expect(await run.stop()).toBe(0);
  expect(server.stats().subscriptions).toBe(0);
});

test('a resource without a monitor link fails once, and works with --poll', async () => {
  const [{ as }, origin] = [await serve(), await site()];
  const argv = ['http', `${origin}/plain`, '--once', ...as('alice')];
  expect(await finished(argv)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^[^\n]*no monitor link.*--poll.*\n$/),
  });
  expect(await finished([...argv, '--poll', '5'])).toMatchObject({
    code: 0,
    stdout: `${origin}/plain  200, etag "1"\n`,
  });
});

test('a URL in a targets file keeps the commas of its query', async () => {
  const [{ as }, origin] = [await serve(), await site()];
  const file = fileOf(`${origin}/a?x=1,2\n`);
  const { stdout } = await finished(['http', '--targets-file', file, '--once', '--poll', '5', ...as('alice')]);
  expect(stdout).toBe(`${origin}/a?x=1,2  200, etag "1"\n`);
});

test.each([
  [[], /at least one URL/],
  [['127.0.0.1/news'], /is not a URL/],
  [['http://me:hunter2@127.0.0.1/'], /^(?!.*hunter2).*password/],
])('%j is wrong usage', async (urls, message) => {
  const { code, stderr } = await finished(['http', ...urls, '--user', 'alice@127.0.0.1']);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(message) });
});
