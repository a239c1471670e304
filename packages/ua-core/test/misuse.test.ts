import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  Endpoint,
  fetchState,
  publish,
  SipError,
  UserAgent,
  watch,
  watchList,
  watchRegistrations,
} from '@sipwatch/ua-core';
import { office } from './office.js';
import { scene, words } from './support.js';

const messages = (warnings: [SipError][]) => warnings.map(([{ message }]) => message);

function processWarnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(([warning]) => (warning as Error).message);
}

test('an error keeps its message in JSON', () => {
  const cause = new SipError('NOT_FOUND', 'Check the target.', { status: 404 });
  expect(JSON.parse(JSON.stringify({ cause }))).toEqual({
    cause: { name: 'SipError', code: 'NOT_FOUND', status: 404, message: 'Check the target.' },
  });
});

describe('UserAgent.start registers, and warns once', () => {
  test.each([
    [{ expires: 60 }, 'expiresSeconds'],
    [{ displayname: 'Alice' }, 'displayName'],
    [{ probeSecs: 5 }, 'probeSeconds'],
    [{ authorizationUsername: 'alice' }, 'username'],
    [{ outbound_proxy: 'proxy.test' }, 'server'],
    [{ secure: true }, 'transport'],
  ])('of the unknown option in %j, and names %s', async (options, meant) => {
    const { ua, warnings } = await (await office()).start(options as object);
    expect(ua.status).toBe('registered');
    expect(warnings).toMatchObject([
      [{ code: 'INVALID_ARGUMENT', message: expect.stringContaining(`Did you mean ${meant}?`) }],
    ]);
  });

  test.each([
    ['register', 'false'],
    ['register', 0],
    ['correctContact', 'no'],
    ['displayName', 7],
    ['transport', {}],
    ['registerHeaders', 'X-Site: north'],
    ['contactParameters', 'a=b'],
    ['verifySeconds', '60'],
  ])('of %s: %j, which has the wrong type', async (name, value) => {
    const { ua, warnings } = await (await office()).start({ [name]: value });
    expect(ua.status).toBe('registered');
    expect(messages(warnings)).toEqual([expect.stringContaining(`The option ${name} of UserAgent.start must be`)]);
  });
});

test('an option with no near name lists the choices, and a misspelt password is not shown', async () => {
  const { warnings } = await (await office()).start({ colour: 'red', pasword: 'Xk3fP9vLq2' } as object);
  expect(messages(warnings)).toEqual([
    expect.stringMatching(/"colour".*There are uri, .*server/),
    expect.stringMatching(/"pasword".*Did you mean password\?$/),
  ]);
  expect(messages(warnings).join()).not.toContain('Xk3fP9vLq2');
});

test('options that are undefined or null raise no warning', async () => {
  const unset = { unknown: undefined, displayName: null, transport: null, registerHeaders: null, tls: undefined };
  const { ua, warnings } = await (await office()).start(unset as object);
  expect([ua.status, warnings]).toEqual(['registered', []]);
});

test('each function names itself, once however often it is called', async () => {
  const { world, start } = await office();
  const { ua, warnings } = await start();
  const wrong = { singal: true } as object;
  for (const target of ['bob', 'carol']) {
    watch(ua, words, target, wrong);
    watchList(ua, words, { uri: target, ...wrong });
    watchRegistrations(ua, target, wrong);
    await world.finish(fetchState(ua, words, target, wrong));
    await world.finish(publish(ua, { event: target, contentType: 'text/words', body: 'a', ...wrong }));
    await world.finish(ua.request('INFO', target, wrong));
  }
  expect(messages(warnings).filter((message) => message.includes('singal'))).toEqual(
    ['watch', 'watchList', 'watchRegistrations', 'fetchState', 'publish', 'request'].map(
      (name) => `${name} has no option "singal", and ignores it. Did you mean signal?`,
    ),
  );
});

test('an unknown event name gives one warning with the nearest right one', async () => {
  const { start } = await office();
  const { ua, warnings } = await start();
  for (const target of ['bob', 'carol']) watch(ua, words, target).on('changed' as never, () => {});
  ua.once('error' as never, () => {});
  expect(messages(warnings)).toEqual([
    expect.stringMatching(/"changed".*Did you mean change\?/),
    expect.stringMatching(/"error".*Did you mean warning\?/),
  ]);
});

test('with no listener, the warning goes to the process', async () => {
  const heard = processWarnings();
  const { world } = await scene({ expires: 60 } as object);
  await world.advance(1);
  expect(heard()).toEqual([expect.stringContaining('Did you mean expiresSeconds?')]);
});

test("an endpoint's unknown option is a process warning", async () => {
  const heard = processWarnings();
  await (await Endpoint.open({ dnsServer: ['127.0.0.1'] } as object)).close();
  expect(heard()).toEqual([expect.stringContaining('Did you mean dnsServers?')]);
});

describe('asking for TLS', () => {
  test.each([
    [{ transport: 'tls' }],
    [{ transport: 'TLS' }],
    [{ transport: 'tls', server: 'sip:10.0.0.1;transport=tcp' }],
    [{ uri: 'sip:alice@example.com;transport=tls' }],
    [{ uri: 'sips:alice@example.com', transport: 'tcp' }],
    [{ uri: 'sip:alice@10.0.0.1', server: undefined, transport: 'tls' }],
    [{ server: 'sips:10.0.0.1', transport: 'udp' }],
  ])('with %j connects to port 5061, and sends nothing in the clear', async (options) => {
    processWarnings();
    const { peer, start } = await office();
    await peer.listenTcp();
    await expect(start({ server: '10.0.0.1', ...(options as object) })).rejects.toMatchObject({
      code: 'CONNECTION_REFUSED',
      message: expect.stringContaining('TLS 10.0.0.1:5061'),
    });
    expect(peer.log).toEqual([]);
  });

  test.each([
    [{ tls: true }],
    [{ tls: { servername: 'pbx.test' } }],
    [{ transport: 'ssl' }],
    [{ transport: 'tls', server: 'sip:10.0.0.1;transport=udp' }],
  ])('with %j, which cannot give it, warns of clear text', async (options) => {
    const { warnings } = await (await office()).start(options as object);
    expect(messages(warnings)).toEqual([expect.stringContaining('may be reached in clear text')]);
  });
});

test('a signal is heard without its braces, and a controller in its place is refused with nothing begun', async () => {
  const { ua, peer, world, endpoint } = await scene();
  const signal = new AbortController();
  const refusal = { code: 'INVALID_ARGUMENT', message: expect.stringContaining('controller.signal') };
  expect(() => watch(ua, words, 'bob', { signal })).toThrow(expect.objectContaining(refusal));
  await expect(ua.request('OPTIONS', 'bob', { signal })).rejects.toMatchObject(refusal);
  await expect(UserAgent.start({ uri: 'sip:bob@example.com', endpoint, signal })).rejects.toMatchObject(refusal);
  await world.advance(100);
  expect([peer.requests('SUBSCRIBE'), endpoint.stats().watches.connecting]).toEqual([[], 0]);
  for (const handle of [watch(ua, words, 'bob'), watchList(ua, words, { members: ['bob'] })]) {
    await expect(handle.ready(AbortSignal.abort())).rejects.toMatchObject({ code: 'ABORTED' });
    await expect(handle.ready({ signal })).rejects.toMatchObject(refusal);
  }
});

test('new, and the name of a package in its place, say what to write', async () => {
  const { ua } = await scene();
  expect(() => new UserAgent({ uri: 'sip:bob@example.com' })).toThrow('await UserAgent.start');
  expect(() => new Endpoint()).toThrow('await Endpoint.open');
  expect(() => watchList(ua, 'dialog', { members: ['101'] })).toThrow('such as dialogPackage');
});

test('a target that may be one number or several is joined, with one warning', async () => {
  const { ua } = await scene();
  const warnings: string[] = [];
  ua.on('warning', ({ message }) => void warnings.push(message));
  const targets = ['555 123 4567', '612 345 678', '101 205 330'].map((target) => watch(ua, words, target).target);
  expect(targets).toEqual(['sip:5551234567@example.com', 'sip:612345678@example.com', 'sip:101205330@example.com']);
  expect(warnings).toEqual([expect.stringContaining('"612 345 678" is read as one number')]);
});
