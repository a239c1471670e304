// The installed package under bundlers, Jest and TypeScript.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Kamailio } from '../../interop/support/kamailio.js';
import { RedisServer } from '../../support/redis.js';
import { at, entries, root, run } from './support.js';

const WITH_PEERS = {
  lamp: 'busy',
  mailbox: 2,
  published: 'Published & read',
  served: 'Served',
  resource: '"7"',
  webSocket: 'registered',
  g711: 'tone',
  anyCodec: 'tone',
  opus: 'tone',
  srtp: 'tone',
  fleet: 'registered',
  smime: 'ready',
};
const WITHOUT_PEERS = {
  ...WITH_PEERS,
  opus: 'npm install @evan/opus@1',
  srtp: 'npm install werift-rtp@0.8',
  fleet: 'npm install bullmq@6 ioredis@6',
  smime: 'npm install pkijs@3 asn1js@3',
};

let lab: Kamailio;
let redis: RedisServer;
let env: { LAB: string };

beforeAll(async () => {
  lab = await Kamailio.start();
  // These tests have a loopback of their own, so the usual port is free.
  redis = await RedisServer.start(6379);
  env = { LAB: JSON.stringify({ account: lab.account('carol', 'ws'), ca: lab.ca, redis: redis.url }) };
});
afterAll(() => Promise.all([lab.stop(), redis.stop()]));

const importAll = entries.map((name, index) => `import * as entry${index} from '${name}';`).join('\n');
const all = `[${entries.map((_, index) => `entry${index}`).join(', ')}]`;

/** A new folder of sources in an installed application. */
function project(app: string, files: Record<string, string>): string {
  const folder = mkdtempSync(at(app, 'project-'));
  cpSync(new URL('app', import.meta.url), folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

describe('a single-file bundle', () => {
  const esbuild = ['main.js', '--bundle', '--platform=node'];
  const webpack = `require(${JSON.stringify(at('tools/node_modules/webpack'))})(
    { mode: 'production', target: 'node', entry: './main.js', optimization: { minimize: false },
      output: { path: process.cwd(), filename: 'bundle.cjs' } },
    (error, stats) => { if (error || stats.hasErrors()) throw error ?? new Error(stats.toString('errors-only')); })`;
  const bundlers = {
    'esbuild, ESM': ['bundle.mjs', 'esbuild', [...esbuild, '--format=esm', '--outfile=bundle.mjs']],
    'esbuild, CommonJS': ['bundle.cjs', 'esbuild', [...esbuild, '--outfile=bundle.cjs']],
    webpack: ['bundle.cjs', 'node', ['-e', webpack]],
  } as const;
  const main = `${importAll}
    import { tour } from './tour.js';
    globalThis.kept = ${all};
    tour(JSON.parse(process.env.LAB)).then((seen) => console.log(JSON.stringify(seen)));`;

  /** Builds in `app`, and runs the bundle in a folder that has nothing else but the packages of `beside`. */
  async function bundled(app: string, bundler: keyof typeof bundlers, beside: string[] = []) {
    const [file, command, args] = bundlers[bundler];
    const folder = project(app, { 'main.js': main });
    await run(folder, command, [...args, ...beside.map((name) => `--external:${name}`)]);
    const alone = mkdtempSync(join(tmpdir(), 'sipwatch-bundle-'));
    onTestFinished(() => rmSync(alone, { recursive: true }));
    cpSync(join(folder, file), join(alone, file));
    for (const name of beside)
      cpSync(at(app, 'node_modules', name), join(alone, 'node_modules', name), { recursive: true });
    return JSON.parse(await run(alone, 'node', [file], env));
  }

  describe.each(Object.keys(bundlers) as (keyof typeof bundlers)[])('by %s', (bundler) => {
    test('runs, and names the optional packages that it lacks', async () => {
      expect(await bundled('npm-tarball', bundler)).toEqual(WITHOUT_PEERS);
    });

    test('holds the optional packages, but for Opus', async () => {
      expect(await bundled('peers', bundler)).toEqual({ ...WITH_PEERS, opus: WITHOUT_PEERS.opus });
    });
  });

  test('has Opus when that is left beside it', async () => {
    expect(await bundled('peers', 'esbuild, ESM', ['@evan/opus'])).toEqual(WITH_PEERS);
  });
});

describe('Jest', () => {
  const body = (expected: object) => `
    test('tour', async () => {
      for (const entry of ${all}) expect(Object.keys(entry)).not.toEqual([]);
      expect(await tour(JSON.parse(process.env.LAB))).toEqual(${JSON.stringify(expected)});
    }, 30_000);`;
  const passed = async (folder: string, more = {}) =>
    JSON.parse(await run(folder, 'jest', ['--json', '--cacheDirectory', at('jest')], { ...env, ...more }))
      .numPassedTests;

  test('with its default settings', async () => {
    const requireAll = entries.map((name, index) => `const entry${index} = require('${name}');`).join('\n');
    const folder = project('peers', {
      'package.json': '{}',
      'tour.test.js': `${requireAll}\nconst { tour } = require('./tour.cjs');${body(WITH_PEERS)}`,
    });
    await run(folder, 'esbuild', ['tour.js', '--format=cjs', '--outfile=tour.cjs']);
    expect(await passed(folder)).toBe(1);
  });

  test('in ESM mode', async () => {
    const folder = project('pnpm-tarball', {
      'package.json': '{ "type": "module" }',
      'tour.test.js': `${importAll}\nimport { tour } from './tour.js';${body(WITHOUT_PEERS)}`,
    });
    expect(await passed(folder, { NODE_OPTIONS: '--experimental-vm-modules' })).toBe(1);
  });
});

describe.concurrent('TypeScript, with skipLibCheck off', () => {
  const tsc = (folder: string, ...args: string[]) =>
    run(folder, 'node', [join(root, 'node_modules/typescript/bin/tsc'), ...args]);
  const source = `${importAll}\nexport const all = ${all};\n${readFileSync(new URL('app/types.ts', import.meta.url))}`;

  test('under the defaults of tsc --init, with the newest types of Node', async () => {
    const folder = project('peers', { 'package.json': '{ "type": "module" }', 'types.ts': source });
    await tsc(folder, '--init');
    expect(await tsc(folder, '--noEmit', '--types', 'node', '--skipLibCheck', 'false')).toBe('');
  });

  test.each([
    ['node10', 'commonjs', ['types.ts']],
    ['node16', 'node16', ['types.mts', 'types.cts']],
    ['bundler', 'preserve', ['types.mts', 'types.cts']],
  ])('under %s resolution, with no optional package', async (resolution, module, files) => {
    const folder = project('npm-tarball', Object.fromEntries(files.map((name) => [name, source])));
    const types = ['--typeRoots', join(root, 'node_modules/@types'), '--types', 'node'];
    const flags = ['--noEmit', '--strict', '--target', 'es2022', '--module', module, '--moduleResolution', resolution];
    expect(await tsc(folder, ...flags, ...types, ...files)).toBe('');
  });
});
