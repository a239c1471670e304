import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { backendClient, pointAt, ROOT, runExample, startServer, temporaryDirectory } from './harness.js';

async function story(name: string, cwd?: string) {
  const example = runExample(name, [], {}, cwd);
  expect(await example.exited, example.lines.join('\n')).toBe(0);
  return (pattern: RegExp) => example.matching(pattern).map((line) => pattern.exec(line)![1]);
}

test('presence follows Bob through his day', async () => {
  expect((await story('presence'))(/note: '(.*)'/)).toEqual(['At my desk', 'Back at three', 'Gone home']);
});

test('the presence bridge follows its web service, and says when it no longer knows', async () => {
  const printed = await story('presence-bridge');
  expect(printed(/note: '(.*)'/).sort()).toEqual(['At my desk', 'Back at three', 'On holiday']);
  expect(printed(/watch is (\w+)/)).toEqual(['recovering']);
});

test('callback waits through a restart of the server', async () => {
  const told = (await story('callback'))(/(?: is|^Call \S+) (\w+)\.?$/);
  expect(told).toEqual(['busy', 'active', 'recovering', 'active', 'idle', 'now', 'closed']);
});

test('queue applies a partial document', async () => {
  expect((await story('queue'))(/waiting: \[ (.*) \]/)).toEqual(["'1001', '1002'", "'1002', '1003'"]);
});

test("the queue's event package has under 40 lines, and passes its own tests", async () => {
  expect(readFileSync(join(ROOT, 'examples/queue-package.js'), 'utf8').split('\n').length).toBeLessThan(40);
  expect((await story('queue-package.test'))(/^\S (?:pass|fail) (\d+)/)).toEqual(['3', '0']);
});

test('the voicemail bot tells of each message once, across its restart', async () => {
  const printed = await story('voicemail-bot');
  expect(printed(/^The webhook got .*"mailbox":"sip:(\w+)/)).toEqual(['bob', 'carol']);
  expect(printed(/phone shows .*sip:(\w+)/)).toEqual(['bob', 'carol']);
});

test('the answering machine records, posts its webhook, and lights the lamp until the message is deleted', async () => {
  const printed = await story('answering-machine');
  expect(printed(/owner's phone is (\w+)/)).toEqual(['off', 'on', 'off']);
  const [message] = printed(/^The webhook got (.*)/).map((text) => JSON.parse(text));
  expect(message).toMatchObject({ from: 'sip:dave@example.com', path: expect.stringMatching(/\.wav$/) });
  expect(message.seconds).toBeGreaterThan(1);
});

test('the softphone streams every kind of event', async () => {
  const printed = await story('softphone');
  expect(printed(/^[A-Z]+ \/accounts\S* (\d+)/)).toEqual(['201', '201', '200', '204', '204', '204']);
  expect(printed(/^Dave has heard his (\w+)/)).toEqual(['echo']);
  expect(new Set(printed(/^event: (.*)/))).toEqual(
    new Set(['registration', 'mailbox', 'extension', 'lamp', 'presence', 'voicemail', 'call', 'key', 'message']),
  );
});

test('the wallboard serves its page and a busy office until Ctrl-C', async () => {
  const example = runExample('wallboard');
  const [, url, token] = await example.prints(/^Open (\S+)\/#account=main&token=(\w+)$/);
  expect(await (await fetch(url!)).text()).toContain('<title>Wallboard</title>');
  const stream = await backendClient(url!, token!).follow('main');
  expect(await stream.next('lamp', ({ state }) => state?.lamp === 'ringing')).toMatchObject({ label: 'Reception' });
  expect(await example.stop()).toBe(0);
});

test('the folder works when copied beside an install', async () => {
  const project = temporaryDirectory();
  cpSync(join(ROOT, 'examples'), join(project, 'examples'), { recursive: true });
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/sipwatch'), 'junction');
  expect((await story('presence', project))(/basic: '(\w+)'/).at(-1)).toBe('closed');

  const files = readdirSync(join(project, 'examples'), { recursive: true, encoding: 'utf8' });
  const imports = files
    .filter((file) => file.endsWith('.js'))
    .flatMap((file) => [...readFileSync(join(project, 'examples', file), 'utf8').matchAll(/ from '([^']+)';/g)])
    .map(([, name]) => name!);
  expect(imports).toContain('sipwatch/testkit');
  expect(imports.filter((name) => !/^(node:.+|sipwatch(\/[\w-]+)?|\.\/.+)$/.test(name))).toEqual([]);
});

test("a newcomer's mistakes get a message that names them", async () => {
  const env = pointAt((await startServer()).userAgentOptions('alice'));
  const cases = [
    ['presence', ['bob'], { ...env, SIPWATCH_PASSWORD: 'wrong' }, 1, /^AUTH_FAILED: /],
    ['presence', [], env, 2, /^Say whom to watch/],
    ['presence', ['1001'], {}, 2, /set SIPWATCH_USER/],
    ['callback', ['bob', 'carol'], env, 2, /one extension/],
    ['voicemail-bot', ['bob'], env, 2, /^Set WEBHOOK_URL/],
    ['wallboard', ['Reception <201'], env, 1, /unbalanced angle brackets/],
  ] as const;
  const examples = cases.map(([name, args, variables]) => runExample(name, [...args], variables));
  for (const [index, [, , , code, message]] of cases.entries()) {
    const example = examples[index]!;
    expect([await example.exited, example.lines.at(-1)]).toEqual([code, expect.stringMatching(message)]);
  }
});

test('Ctrl-C unsubscribes, and a callback that it stops does not pass for a free line', async () => {
  const server = await startServer();
  await server.setLamp('bob', 'busy');
  const example = runExample('callback', ['bob'], pointAt(server.userAgentOptions('alice')));
  await example.prints(/watch is active/);
  expect([await example.stop(), example.matching(/^Call/)]).toEqual([1, []]);
  expect(server.stats()).toMatchObject({ bindings: 0, subscriptions: 0 });
});
