import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const packages = fileURLToPath(new URL('packages', import.meta.url));
const fleetProcesses = 'test/interop/fleet-processes.test.ts';

export default defineConfig({
  resolve: {
    alias: [
      { find: /^@sipwatch\/([^/]+)\/internal$/, replacement: `${packages}/$1/src/internal.ts` },
      { find: /^@sipwatch\/([^/]+)$/, replacement: `${packages}/$1/src/index.ts` },
    ],
  },
  test: {
    // Most of these tests wait on sockets, so even two cores have room for three.
    maxWorkers: 3,
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['packages/*/test/**/*.test.ts', 'test/**/*.test.ts'],
          exclude: ['test/interop/**', 'test/pbx/live/**', 'test/checks/**', '**/node_modules/**'],
          testTimeout: 30_000,
        },
      },
      {
        extends: true,
        test: {
          name: 'interop',
          include: ['test/interop/**/*.test.ts'],
          exclude: [fleetProcesses],
          testTimeout: 90_000,
          hookTimeout: 60_000,
        },
      },
      {
        extends: true,
        // It keeps both cores busy, so it runs after the others.
        test: { name: 'interop-alone', include: [fleetProcesses], sequence: { groupOrder: 2 }, hookTimeout: 60_000 },
      },
      {
        extends: true,
        test: {
          name: 'pbx',
          include: ['test/pbx/live/*.test.ts'],
          // Each scenario has a server of its own, and deadlines of its own.
          maxWorkers: 8,
          maxConcurrency: 2,
          sequence: { groupOrder: 1 },
          testTimeout: 1_200_000,
          hookTimeout: 60_000,
        },
      },
      {
        extends: true,
        test: {
          name: 'install',
          include: ['test/checks/install/*.test.ts'],
          testTimeout: 90_000,
          hookTimeout: 300_000,
        },
      },
      { extends: true, test: { name: 'soak', include: ['test/**/*.soak.ts'], execArgv: ['--expose-gc'] } },
    ],
  },
});
