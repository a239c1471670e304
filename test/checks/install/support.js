import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../../..', import.meta.url)).replace(/\/$/, '');
const scratch = process.env.SIPWATCH_INSTALLS;
if (!scratch) throw new Error('Run these tests with: npm run test:install');

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
export const entries = Object.keys(manifest.exports)
  .filter((path) => !path.endsWith('.json'))
  .map((path) => `sipwatch${path.slice(1)}`);

export const at = (...path) => join(scratch, ...path);
export const tarball = at(`sipwatch-${manifest.version}.tgz`);

/** The folder of each application that prepare.js makes. `peers` is one more, with every optional package. */
export const WAYS = ['npm-git', 'yarn-git', 'pnpm-git', 'npm-tarball', 'yarn-tarball', 'pnpm-tarball'];

/** As the errors for missing packages name them. */
export const PEERS = ['@evan/opus@1', 'werift-rtp@0.8', 'pkijs@3', 'asn1js@3', 'bullmq@6', 'ioredis@6'];

// A user's shell has nothing of the npm script that runs this test.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|INIT_CWD|VITEST|NODE_PATH|NODE_ENV)/.test(name),
);
const paths = process.env.PATH.split(':').filter((path) => !path.startsWith(root));
const env = { ...Object.fromEntries(inherited), PATH: [at('tools/node_modules/.bin'), ...paths].join(':') };

/** Resolves with the standard output. A failure has all the output in its message. */
export function run(cwd, command, args, more = {}, timeout = 80_000) {
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env: { ...env, ...more }, timeout }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}
