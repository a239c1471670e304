import { readFileSync } from 'node:fs';
import { defineConfig } from 'tsdown';
import { INCLUDED, includedLibraries } from './build/included-libraries.js';
import { optionalPeers } from './build/optional-peers.js';
import { deferredParts, partOptions } from './build/parts.js';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

/** Each subpath of `exports` is the package of that name. */
const entry = Object.fromEntries(
  Object.keys(manifest.exports)
    .filter((path) => path !== './package.json')
    .map((path) => path.slice(2))
    .map((name) => [name || 'index', `packages/${name || 'ua-core'}/src/index.ts`]),
);

// One build serves `import` and `require`, so a program holds one copy. docs/architecture.md says why it is CommonJS.
const common = {
  format: 'cjs',
  target: 'node20.19',
  outExtensions: () => ({ js: '.js', dts: '.d.ts' }),
  checks: { pluginTimings: false, legacyCjs: false },
  logLevel: 'warn',
  // An import that cannot be resolved is only a warning.
  failOnWarn: true,
};

export default defineConfig([
  {
    ...common,
    entry: { ...entry, cli: 'packages/cli/src/main.ts' },
    dts: true,
    inputOptions: { preserveEntrySignatures: 'allow-extension' },
    deps: { neverBundle: INCLUDED },
    plugins: [deferredParts, optionalPeers(Object.keys(manifest.peerDependencies))],
    copy: ['build/copied/*'],
    outputOptions: (options, _format, { cjsDts }) => ({
      ...options,
      // The types keep their comments.
      comments: cjsDts,
      strict: true,
      ...partOptions,
      // Jest cannot run import() by default.
      dynamicImportInCjs: false,
      paths: Object.fromEntries(INCLUDED.map((name) => [name, `./libraries/${name}.js`])),
      intro: ({ isEntry, fileName }) =>
        isEntry && !fileName.endsWith('.ts') ? 'require("./require-in-bundles.js");' : '',
    }),
  },
  { ...common, ...includedLibraries },
]);
