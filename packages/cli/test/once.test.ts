import { expect, test } from 'vitest';
import { freePorts } from '../../../test/support/ports.js';
import { fileOf, finished, flagsFor, Run, serve } from './harness.js';
import { accept, notify, scriptedPbx, WAITING } from './pbx.js';

test('--once --json prints one state line, and leaves nothing on the server', async () => {
  const { server, as } = await serve();
  await server.setMailbox('alice', { new: 2, old: 8 });
  const run = await finished(['mwi', '--once', '--json', ...as('alice')]);
  expect(run.records).toEqual([
    {
      type: 'state',
      event: 'message-summary',
      target: 'sip:alice@example.com',
      time: expect.stringMatching(/^\d{4}-.*Z$/),
      state: expect.objectContaining({
        waiting: true,
        summaries: { 'voice-message': { new: 2, old: 8, urgentNew: 0, urgentOld: 0 } },
      }),
    },
  ]);
  expect(run).toMatchObject({ code: 0, stderr: '' });
  expect(server.stats()).toEqual({ bindings: 0, subscriptions: 0, publications: 0 });
});

test('targets come in the order given, each once, with their labels', async () => {
  const { server, as } = await serve();
  await server.setLamp('0101', 'ringing', { remote: 'Dave <sip:dave@example.com>' });
  const file = fileOf('ext;name\n0101;Reception\n1002;Sales\n');
  const { stdout } = await finished([
    'dialog',
    '1002',
    '--targets-file',
    file,
    '--once',
    '--no-register',
    ...as('alice'),
  ]);
  expect(stdout.split('\n')).toEqual([
    'Sales <sip:1002@example.com>  idle',
    'Reception <sip:0101@example.com>  ringing: call from Dave <sip:dave@example.com>',
    '',
  ]);
});

test('every --targets-file counts', async () => {
  const { as } = await serve();
  const files = ['1001\n', '1002\n'].flatMap((text) => ['--targets-file', fileOf(text)]);
  const { stdout } = await finished(['dialog', ...files, '--once', ...as('alice')]);
  expect(stdout).toBe('sip:1001@example.com  idle\nsip:1002@example.com  idle\n');
});

test('a body that stays unreadable is warned of once', async () => {
  let bodies = 0;
  const flags = await scriptedPbx({
    SUBSCRIBE(request) {
      accept(request);
      notify(request, request.header('Expires') === '0' ? '' : `<oops ${++bodies}`);
    },
  });
  const { code, stderr } = await finished(['dialog', '--once', '--timeout', '0.5', ...flags]);
  expect(bodies).toBeGreaterThan(1);
  expect(stderr).toMatch(/^warning: Could not read.*\nsipwatch: No state .*Could not read.*\n$/);
  expect(code).toBe(1);
});

test('every fork of a mailbox counts', async () => {
  const { server, as } = await serve();
  await server.setMailbox('alice', { new: 1 });
  await server.fork().setMailbox('alice', { new: 2 });
  expect((await finished(['mwi', '--once', ...as('alice')])).stdout).toMatch(/^[^\n]*voice 3 new[^\n]*\n$/);
});

test.each([404, 489, 500, undefined])(
  'a server that pushes MWI and answers SUBSCRIBE with %s is heard',
  async (status) => {
    let register: Parameters<typeof notify>[0];
    let subscribe: typeof register;
    const flags = await scriptedPbx({
      REGISTER: (request) => (register = request),
      SUBSCRIBE(request) {
        if (request.header('Expires') === '0' || register.header('Expires') === '0') return;
        subscribe = request;
        if (status) request.reply(status);
        notify(register, WAITING);
      },
    });
    const run = new Run(['mwi', '--once', ...flags]);
    await run.shows(/\n/);
    expect(run.stdout).toBe('sip:alice@example.com  messages waiting: voice 3 new, 1 old\n');
    // Closing would wait for this answer.
    if (!status) subscribe!.reply(481);
    expect({ code: await run.exit, stderr: run.stderr }).toEqual({ code: 0, stderr: '' });
  },
);

// A timeout far above the test's own shows that these do not wait for it.
const PATIENT = ['--once', '--timeout', '600'];

test.each([
  ['mwi', 404],
  ['presence', 403],
  ['dialog', 480],
])('%s fails at once for a target that gets %i, and prints the others', async (command, status) => {
  const flags = await scriptedPbx({
    SUBSCRIBE(request) {
      if (request.uri.startsWith('sip:ghost')) return request.reply(status);
      accept(request);
      notify(request, '');
    },
  });
  const run = await finished([command, 'ghost', 'bob', '--json', ...PATIENT, ...flags]);
  expect(run.code).toBe(1);
  expect(run.records).toMatchObject([{ type: 'state', target: 'sip:bob@example.com' }]);
  expect(run.stderr).toMatch(new RegExp(`^sipwatch: SUBSCRIBE to sip:ghost@example.com got ${status}[^\n]*\n$`));
});

test('our own mailbox fails with the refusal if no push follows it', async () => {
  const flags = await scriptedPbx({ SUBSCRIBE: (request) => request.reply(403) });
  expect(await finished(['mwi', ...PATIENT, ...flags])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('got 403'),
  });
});

test.each([[[]], [['--no-register']]])('a refused connection fails at once, in one line %j', async (more) => {
  const flags = flagsFor('alice', await freePorts());
  const { code, stderr } = await finished(['mwi', '1', '2', '--transport', 'tcp', ...more, ...PATIENT, ...flags]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^sipwatch: The connection to TCP 127\.0\.0\.1:\d+ was refused[^\n]*\n$/);
});

test('a target that stays pending fails after --timeout, and says why', async () => {
  const flags = await scriptedPbx({
    SUBSCRIBE(request) {
      accept(request);
      notify(request, '', request.toTag ? {} : { 'Subscription-State': 'pending' });
    },
  });
  const { code, stderr } = await finished(['presence', 'bob', '--once', '--timeout', '1', ...flags]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/No state of sip:bob@example.com came within 1 s. It has not yet allowed/);
});

test('a state that is withdrawn while others are awaited is not printed', async () => {
  const flags = await scriptedPbx({
    SUBSCRIBE(request) {
      accept(request);
      notify(request, '');
      if (request.uri.startsWith('sip:bob'))
        notify(request, '', { 'Subscription-State': 'terminated;reason=rejected' });
    },
  });
  expect(await finished(['dialog', 'bob', 'carol', ...PATIENT, ...flags])).toMatchObject({
    code: 1,
    stdout: 'sip:carol@example.com  idle\n',
    stderr: expect.stringMatching(/bob@example.com.*rejected/),
  });
});

test('a silent server fails after --timeout', async () => {
  const { server, as } = await serve();
  server.dropPackets(true);
  const run = new Run(['mwi', '--once', '--timeout', '0.2', ...as('alice')]);
  expect(await run.exit).toBe(1);
  expect(run.stderr).toMatch(/did not answer within 0.2 s/);
});

test.each([
  ['that the server holds', ['--list', 'team'], undefined],
  ['of our own', ['--list', 'rls', 'bob', 'carol'], undefined],
  ['that the server refuses', ['--list', 'rls', 'bob', 'carol'], ['lists'] as const],
])('a list %s gives a line for each member', async (_, words, without) => {
  const { server, as } = await serve({ without });
  await server.setList('team', ['bob', 'carol']);
  await server.setPresence('bob', { basic: 'open', note: 'Here' });
  await server.setPresence('carol', { basic: 'closed' });
  const { code, stdout, stderr } = await finished(['presence', '--once', ...words, ...as('alice')]);
  expect(stdout).toBe('sip:bob@example.com  open: Here\nsip:carol@example.com  closed\n');
  expect(stderr).toMatch(without ? /^warning: .*one by one.\n$/ : /^$/);
  expect(code).toBe(0);
});

test('a list that is refused fails with its cause', async () => {
  const flags = await scriptedPbx({ SUBSCRIBE: (request) => request.reply(404) });
  const { code, stderr } = await finished(['dialog', '--list', 'team', ...PATIENT, ...flags]);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('sip:team@example.com got 404') });
});
