import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { UserAgent } from '@sipwatch/ua-core';
import { Kamailio } from '../interop/support/kamailio.js';

const root = fileURLToPath(new URL('../..', import.meta.url)).replace(/\/$/, '');
const scratch = mkdtempSync(join(tmpdir(), 'sipwatch-install-'));
const entries = Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).exports).filter(
  (path) => !path.endsWith('.json'),
);
// A user's shell has nothing of the npm script that runs this test.
const plain = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|INIT_CWD|VITEST|NODE_PATH)/.test(name),
  ),
);
const env = {
  ...plain,
  PATH: process.env
    .PATH!.split(':')
    .filter((path) => !path.startsWith(root))
    .join(':'),
};
const run = async (cwd: string, command: string, args: string[], more = {}) =>
  (await promisify(execFile)(command, args, { cwd, env: { ...env, ...more } })).stdout;

let lab: Kamailio;
let tarball: string;

beforeAll(async () => {
  lab = await Kamailio.start();
  const voicemail = await UserAgent.start({ ...lab.account('voicemail'), register: false });
  const content = {
    contentType: 'application/simple-message-summary',
    body: 'Messages-Waiting: yes\r\nVoice-Message: 2/8\r\n',
  };
  await voicemail.request('PUBLISH', 'alice', { ...content, headers: { Event: 'message-summary' } });
  await voicemail.close();
  await run(root, 'npm', ['pack', '--pack-destination', scratch]);
  tarball = join(scratch, readdirSync(scratch)[0]);
});

afterAll(async () => {
  await lab.stop();
  rmSync(scratch, { recursive: true });
});

test('publint and arethetypeswrong pass on the packed package', async () => {
  await run(root, 'npx', ['publint', '--strict', tarball]);
  // It is ESM alone, which every Node that it supports can also require().
  await run(root, 'npx', ['attw', '--profile', 'esm-only', tarball]);
});

describe.each(['npm pack', 'git+file:'])('installed from %s', (way) => {
  const folder = join(scratch, way.slice(0, 3));

  beforeAll(async () => {
    mkdirSync(folder);
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    await run(folder, 'npm', [
      'install',
      '--no-audit',
      '--no-fund',
      '--prefer-offline',
      way === 'npm pack' ? tarball : `git+file://${root}`,
    ]);
  });

  test("the README's first sample runs against the lab, and exits by itself", async () => {
    const sample = /^```[jt]s\n(.*?)^```/ms.exec(readFileSync(join(root, 'README.md'), 'utf8'))![1];
    const local = sample
      .replace('pbx.example.com:5060', `127.0.0.1:${lab.port}`)
      .replace(/^(\s*console\.log.*)$/m, '$1\nbreak;');
    writeFileSync(join(folder, 'sample.js'), local);
    expect(await run(folder, 'node', ['sample.js'], { SIP_PASSWORD: 'secret' })).toBe('true 2\n');
  });

  test('sipwatch mwi --once --json', async () => {
    const args = [
      'sipwatch',
      'mwi',
      '--user',
      'sip:alice@example.com',
      '--server',
      `127.0.0.1:${lab.port}`,
      '--once',
      '--json',
    ];
    const lines = (await run(folder, 'npx', args, { SIPWATCH_PASSWORD: 'secret' })).trim().split('\n');
    expect(lines.map((line) => JSON.parse(line)).filter(({ type }) => type === 'state')).toMatchObject([
      {
        event: 'message-summary',
        target: 'sip:alice@example.com',
        state: { waiting: true, summaries: { 'voice-message': { new: 2 } } },
      },
    ]);
  });

  test('every entry point loads by require, and the internal one does not', async () => {
    const names = entries.map((path) => `sipwatch${path.slice(1)}`);
    const program = `for (const name of ${JSON.stringify(names)}) console.log(Object.keys(require(name)).length > 0)`;
    expect(await run(folder, 'node', ['--input-type=commonjs', '-e', program])).toBe('true\n'.repeat(names.length));
    await expect(run(folder, 'node', ['-e', "import('sipwatch/internal')"])).rejects.toThrow(
      'ERR_PACKAGE_PATH_NOT_EXPORTED',
    );
  });
});

test('S/MIME names the packages that it lacks, and works once they are installed', async () => {
  const folder = join(scratch, 'smime');
  cpSync(join(scratch, 'npm'), folder, { recursive: true });
  writeFileSync(join(folder, 'ca.pem'), lab.ca);
  const program = `require('sipwatch/smime').createSmime({ ca: fs.readFileSync('ca.pem') }).catch((error) => error.message).then(console.log)`;
  const attempt = () => run(folder, 'node', ['--input-type=commonjs', '-e', program]);
  const [, names] = /Install them with: npm install (.*)/.exec(await attempt())!;
  await run(folder, 'npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...names.split(' ')]);
  expect(await attempt()).toBe('{ uris: [] }\n');
});

test('audio names each package that it lacks, and works once they are installed', async () => {
  const folder = join(scratch, 'audio');
  cpSync(join(scratch, 'npm'), folder, { recursive: true });
  const program = `
    import { UserAgent } from 'sipwatch';
    import { createAudio } from 'sipwatch/audio';
    const ua = await UserAgent.start({ uri: 'sip:alice@example.com', server: '127.0.0.1:${lab.port}', register: false });
    for (const options of [{}, { codecs: ['opus'] }, { secure: true }]) {
      try { console.log(createAudio(ua, options).status); } catch (error) { console.log(error.message); }
    }
    await ua.close();`;
  const attempt = () => run(folder, 'node', ['--input-type=module', '-e', program]);
  const lacking = await attempt();
  const names = [...lacking.matchAll(/npm install (\S+)/g)].map(([, name]) => name);
  expect([lacking.split('\n')[0], names]).toEqual(['connecting', ['@evan/opus@1', 'werift-rtp@0.8']]);
  await run(folder, 'npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...names]);
  expect(await attempt()).toBe('connecting\n'.repeat(3));
});

test('a voicemail bot loads neither undici nor an XML library', async () => {
  const lean = join(scratch, 'lean');
  cpSync(join(scratch, 'npm'), lean, {
    recursive: true,
    filter: (path) => !/node_modules\/(undici|xmlbuilder2|htmlparser2)$/.test(path),
  });
  expect(await run(lean, 'node', ['sample.js'], { SIP_PASSWORD: 'secret' })).toBe('true 2\n');
});
