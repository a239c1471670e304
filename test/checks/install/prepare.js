// Makes an application for each way to install in docs/installing.md. The git URL is that of the last commit.
import { mkdirSync, writeFileSync } from 'node:fs';
import { at, PEERS, root, run, tarball } from './support.js';

/** What applications are built and tested with. They are not in our own manifest, which an install from git installs too. */
const TOOLS = ['esbuild@0.28', 'webpack@5', 'jest@30', 'yarn@1', 'pnpm@10'];
const NPM = ['install', '--no-audit', '--no-fund'];

async function install(folder, command, args) {
  const startedAt = performance.now();
  mkdirSync(at(folder));
  writeFileSync(at(folder, 'package.json'), '{ "private": true, "type": "module" }');
  await run(at(folder), command, args, {}, 600_000);
  console.log(`Installed ${folder} in ${Math.round((performance.now() - startedAt) / 1000)} s`);
}

const git = `git+file://${root}#${(await run(root, 'git', ['rev-parse', 'HEAD'])).trim()}`;
const tools = install('tools', 'npm', [...NPM, ...TOOLS]);
const packed = run(root, 'npm', ['pack', '--pack-destination', at()]);
const ready = Promise.all([tools, packed]);
// Yarn keeps a tarball in its cache by name and version, and cannot share that cache between two runs at once.
const yarn = (folder, source) => install(folder, 'yarn', ['add', '--cache-folder', at(`${folder}-cache`), source]);

const outcomes = await Promise.allSettled([
  install('npm-git', 'npm', [...NPM, git]),
  tools.then(() => yarn('yarn-git', git)),
  tools.then(() => install('pnpm-git', 'pnpm', ['add', `--allow-build=sipwatch@${git}`, git])),
  packed.then(() => install('npm-tarball', 'npm', [...NPM, tarball])),
  packed.then(() => install('peers', 'npm', [...NPM, tarball, ...PEERS, '@types/node@latest'])),
  ready.then(() => yarn('yarn-tarball', tarball)),
  ready.then(() => install('pnpm-tarball', 'pnpm', ['add', tarball])),
]);
for (const { reason } of outcomes.filter(({ status }) => status === 'rejected')) {
  console.error(reason.message);
  process.exitCode = 1;
}
