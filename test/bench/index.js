// npm run bench [-- PART…]. Run it alone on the machine.
import { spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { audio } from './audio.js';
import { datagrams } from './datagrams.js';
import { firstState } from './first-state.js';
import { fleet } from './fleet.js';
import { notifyCost, refreshCost } from './notify-cost.js';
import { accounts, churn, heap, kamailio, lists, scale } from './scale.js';
import { serving } from './serving.js';
import { startUp } from './start-up.js';

function run(script, ...args) {
  const { status } = spawnSync(process.execPath, [fileURLToPath(new URL(script, import.meta.url)), ...args], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exitCode = 1;
}

const parts = {
  notify: notifyCost,
  refresh: refreshCost,
  heap,
  scale,
  accounts,
  fleet,
  lists,
  serving,
  audio,
  'start-up': startUp,
  'first-state': firstState,
  datagrams,
  churn,
  week: () => run('../../node_modules/vitest/vitest.mjs', 'run', '--project', 'soak'),
  msrp: () => run('msrp.js'),
  kamailio,
};

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
const unknown = asked.find((name) => !Object.hasOwn(parts, name));
if (unknown) {
  console.error(`There is no part named ${unknown}. The parts are: ${Object.keys(parts).join(', ')}.`);
  process.exit(2);
}
console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
for (const name of asked) {
  console.log();
  await parts[name]();
}
