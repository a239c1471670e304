// Tests an event package with the testkit and Node's own test runner: node examples/queue-package.test.js
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { UserAgent, watch } from 'sipwatch';
import { TestServer } from 'sipwatch/testkit';
import { queuePackage } from './queue-package.js';

/** A watch of a queue in which 1001 and 1002 wait, at version 1. */
async function start(t) {
  const server = await TestServer.start();
  const ua = await UserAgent.start(server.userAgentOptions('alice'));
  t.after(() => ua.close().then(() => server.close()));
  const send = (document) =>
    server.setState('support', 'x-queue', { contentType: 'application/json', body: JSON.stringify(document) });
  await send({ version: 1, waiting: ['1001', '1002'] });
  const queue = watch(ua, queuePackage, 'support');
  await queue.ready();
  return { queue, send };
}

test('a change is applied to the whole queue', { timeout: 10_000 }, async (t) => {
  const { queue, send } = await start(t);
  const [[state]] = await Promise.all([once(queue, 'change'), send({ version: 2, joined: ['1003'], left: ['1001'] })]);
  assert.deepEqual(state, { waiting: ['1002', '1003'] });
});

for (const [what, document] of [
  ['a change after a gap', { version: 3, left: ['1001'] }],
  ['an unreadable document', { version: 2, waiting: 'everyone' }],
]) {
  test(`${what} is not believed, and the whole queue repairs the watch`, { timeout: 10_000 }, async (t) => {
    const { queue, send } = await start(t);
    await Promise.all([once(queue, 'status'), send(document)]);
    assert.deepEqual([queue.status, queue.state], ['recovering', { waiting: ['1001', '1002'] }]);
    await Promise.all([once(queue, 'status'), send({ version: 4, waiting: ['1004'] })]);
    assert.deepEqual([queue.status, queue.state], ['active', { waiting: ['1004'] }]);
  });
}
