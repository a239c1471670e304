import { execFileSync } from 'node:child_process';
import { judge, median } from './harness.js';

function runMs(args, folder) {
  const startedAt = performance.now();
  execFileSync(process.execPath, args, { cwd: new URL(folder, import.meta.url) });
  return performance.now() - startedAt;
}

export function startUp() {
  const programs = [
    [['-e', '0'], '.'],
    [['--input-type=module', '-e', "import 'sipwatch/mwi-client'"], '.'],
    [['-e', "require('jssip')"], 'peers'],
  ];
  const runs = Array.from({ length: 41 }, () => programs.map((program) => runMs(...program)));
  const [empty, ours, jssip] = programs.map((_, index) => median(runs.map((run) => run[index])));
  console.log("What loading adds to Node's start, median of 41 runs");
  judge(
    `sipwatch/mwi-client (${(ours - empty).toFixed(1)} ms) against jssip (${(jssip - empty).toFixed(1)} ms)`,
    (ours - empty) / (jssip - empty),
    1,
  );
}
