import { defineConfig } from 'tsdown';

const features = [
  'mwi-client',
  'presence-watcher',
  'dialog-watcher',
  'lamps',
  'http-monitor-client',
  'messaging',
  'call-control',
  'audio',
  'msrp-session',
  'smime',
  'fleet',
  'testkit',
];
const entry = {
  index: 'packages/ua-core/src/index.ts',
  cli: 'packages/cli/src/main.ts',
  ...Object.fromEntries(features.map((name) => [name, `packages/${name}/src/index.ts`])),
};

export default defineConfig({
  entry,
  format: 'esm',
  target: 'node20.19',
  fixedExtension: false,
  dts: true,
  checks: { pluginTimings: false },
  logLevel: 'warn',
});
