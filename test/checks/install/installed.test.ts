// The package as each package manager has installed it.
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { UserAgent } from '@sipwatch/ua-core';
import { Kamailio } from '../../interop/support/kamailio.js';
import { at, entries, root, run, tarball, WAYS } from './support.js';

/** What `npm install` of version 0.1.0 put in node_modules. */
const RELEASE_BYTES = 9_755_000;

const app = at('npm-tarball');
const installed = join(app, 'node_modules/sipwatch');
const filesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
const node = (folder: string, type: string, program: string) =>
  run(folder, 'node', [`--input-type=${type}`, '-e', program]);

let lab: Kamailio;

beforeAll(async () => {
  lab = await Kamailio.start();
  const voicemail = await UserAgent.start({ ...lab.account('voicemail'), register: false });
  const content = {
    contentType: 'application/simple-message-summary',
    body: 'Messages-Waiting: yes\r\nVoice-Message: 2/8\r\n',
  };
  await voicemail.request('PUBLISH', 'alice', { ...content, headers: { Event: 'message-summary' } });
  await voicemail.close();
});

afterAll(() => lab.stop());

test('publint and arethetypeswrong pass on the packed package', async () => {
  await run(root, 'node_modules/.bin/publint', ['--strict', tarball]);
  await run(root, 'node_modules/.bin/attw', [tarball]);
});

describe.each(WAYS)('installed as %s', (way) => {
  const folder = at(way);

  test("the README's first sample runs against the lab, and exits by itself", async () => {
    const sample = /^```[jt]s\n(.*?)^```/ms.exec(readFileSync(join(root, 'README.md'), 'utf8'))![1];
    const local = sample
      .replace('pbx.example.com:5060', `127.0.0.1:${lab.port}`)
      .replace(/^(\s*console\.log.*)$/m, '$1\nbreak;');
    writeFileSync(join(folder, 'sample.js'), local);
    expect(await run(folder, 'node', ['sample.js'], { SIP_PASSWORD: 'secret' })).toBe('true 2\n');
  });

  test('sipwatch mwi --once --json', async () => {
    const args = ['mwi', '--user', 'sip:alice@example.com', '--server', `127.0.0.1:${lab.port}`, '--once', '--json'];
    const lines = (await run(folder, 'node_modules/.bin/sipwatch', args, { SIPWATCH_PASSWORD: 'secret' }))
      .trim()
      .split('\n');
    expect(lines.map((line) => JSON.parse(line)).filter(({ type }) => type === 'state')).toMatchObject([
      {
        event: 'message-summary',
        target: 'sip:alice@example.com',
        state: { waiting: true, summaries: { 'voice-message': { new: 2 } } },
      },
    ]);
  });

  test('every entry point loads', async () => {
    const program = `for (const name of ${JSON.stringify(entries)}) console.log(Object.keys(require(name)).length > 0)`;
    expect(await node(folder, 'commonjs', program)).toBe('true\n'.repeat(entries.length));
  });
});

test('import and require give one copy of every entry point, and none of the internal one', async () => {
  const program = `
    import { createRequire } from 'node:module';
    for (const name of ${JSON.stringify(entries)}) {
      const [imported, required] = [await import(name), createRequire(import.meta.url)(name)];
      const names = Object.keys(required);
      console.log(names.length > 0 && names.every((key) => imported[key] === required[key]));
    }`;
  expect(await node(app, 'module', program)).toBe('true\n'.repeat(entries.length));
  await expect(node(app, 'module', "import 'sipwatch/internal'")).rejects.toThrow('ERR_PACKAGE_PATH_NOT_EXPORTED');
});

test('the error of one installed copy is a SipError to another', async () => {
  const program = `
    const [own, other] = [require('sipwatch'), require(${JSON.stringify(at('peers/node_modules/sipwatch'))})];
    class Special extends own.SipError {}
    const error = new other.SipError('TIMEOUT', 'late');
    console.log(own.SipError === other.SipError, error instanceof own.SipError, error instanceof Special);
    console.log(new Special('BUSY', 'busy') instanceof Special, new Error() instanceof own.SipError, null instanceof own.SipError);`;
  expect(await node(app, 'commonjs', program)).toBe('false true false\ntrue false false\n');
});

test('a mailbox watcher loads no other package, and no part that it does not run', async () => {
  const program = `
    require('sipwatch').UserAgent.start(${JSON.stringify(lab.account('alice'))}).then(async (ua) => {
      await require('sipwatch/mwi-client').watchMailbox(ua).ready();
      await ua.close();
      const files = Object.keys(require.cache).map((file) => file.replace(/.*node_modules.(sipwatch.dist.)?/, ''));
      console.log(files.sort().join(' '));
    });`;
  expect((await node(app, 'commonjs', program)).trim().split(' ')).toEqual([
    'index.js',
    'libraries/sip.js',
    'mwi-client.js',
    'mwi-client.part.js',
    'require-in-bundles.js',
    'ua-core.part.js',
  ]);
});

test('each part of the build can be the first to load', async () => {
  const files = filesIn(join(installed, 'dist')).filter((file) => file.endsWith('.part.js'));
  const program = `for (const file of ${JSON.stringify(files)}) {
    for (const known of Object.keys(require.cache)) if (known.includes('/sipwatch/dist/')) delete require.cache[known];
    if (Object.values(require(file)).includes(undefined)) console.log(file);
  }`;
  expect(await node(app, 'commonjs', program)).toBe('');
});

test("the README's links lead to files of the package", () => {
  const links = [...readFileSync(join(installed, 'README.md'), 'utf8').matchAll(/\]\((?![a-z]+:|#)([^)#]+)/g)].map(
    ([, link]) => link,
  );
  expect(links).toContain('examples/README.md');
  expect(links.filter((link) => !existsSync(join(installed, link)))).toEqual([]);
});

test('an example runs where it is installed', async () => {
  expect(await run(app, 'node', ['node_modules/sipwatch/examples/voicemail-bot.js'])).toContain('The webhook got');
});

test('each library that is built in has its licence', () => {
  const licences = filesIn(join(installed, 'dist/libraries')).filter((file) => file.endsWith('.txt'));
  const text = licences.map((file) => readFileSync(file, 'utf8')).join('\n');
  expect(text.match(/^[\w-]+(?= \d+\.\d+\.\d+$)/gm)!.sort()).toEqual(['entities', 'htmlparser2', 'sip']);
});

test('a watcher installs at most 2 MB more than with version 0.1.0', () => {
  const bytes = filesIn(join(app, 'node_modules')).reduce((sum, file) => sum + statSync(file).size, 0);
  expect(bytes).toBeLessThan(RELEASE_BYTES + 2_000_000);
});
