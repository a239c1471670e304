import { readFileSync, writeFileSync } from 'node:fs';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Seen } from '../support/peer.js';
import { newProject } from '../support/tutorial.js';
import { ROOT, runExample, startServer } from './harness.js';

/** Runs the README's first program as it stands, but for the server's address. */
function runFirstProgram(server: string) {
  const program = /^```js\n(.*?)^```/ms.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))![1];
  expect(program).toContain('pbx.example.com:5060');
  const project = newProject();
  writeFileSync(join(project, 'examples/first.js'), program.replace('pbx.example.com:5060', server));
  return runExample('first', [], { SIP_PASSWORD: 'secret' }, project);
}

test.each(['SIGINT', 'SIGTERM'] as const)("the README's first program unregisters on %s", async (signal) => {
  const server = await startServer();
  await server.setMailbox('alice', { new: 2 });
  const program = runFirstProgram(server.userAgentOptions('alice').server);
  await program.prints(/^true 2$/);
  expect(await program.stop(signal)).toBe(0);
  expect(server.stats()).toMatchObject({ bindings: 0, subscriptions: 0 });
});

test.each([403, 404, 489, 503])("the README's first program shows a %i to its SUBSCRIBE", async (status) => {
  const socket = createSocket('udp4').on('message', (bytes, { address, port }) => {
    const seen = new Seen(bytes, 0, { transport: 'udp', address, port }, (reply) => socket.send(reply, port, address));
    if (seen.method) seen.reply(seen.method === 'SUBSCRIBE' ? status : 200, { Contact: seen.header('Contact') });
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  const program = runFirstProgram(`127.0.0.1:${socket.address().port}`);
  await program.prints(new RegExp(`SUBSCRIBE.* got ${status}`));
  expect(await program.stop()).toBe(0);
});
