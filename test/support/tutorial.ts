// Runs the programs of docs/tutorial.md, taken from the page itself, on the built package.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, runExample, temporaryDirectory } from '../examples/harness.js';

const PAGE = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');

/** The lines of each output that the page shows, in its order. */
export const SHOWN = [...PAGE.matchAll(/^```text\n(.*?)\n```/gms)].map(([, text]) => text.split('\n'));

/** A new project that has sipwatch installed. Its programs go in `examples`. */
export function newProject() {
  const folder = temporaryDirectory();
  for (const name of ['examples', 'node_modules']) mkdirSync(join(folder, name));
  symlinkSync(ROOT, join(folder, 'node_modules/sipwatch'), 'junction');
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  return folder;
}

/** Saves the programs in a new project. Only the practice server's port may differ from the page. */
export function tutorialProject(port = 5070) {
  const folder = newProject();
  for (const [, program, name] of PAGE.matchAll(/^```js\n(\/\/ (\S+)\n.*?)^```/gms))
    writeFileSync(join(folder, 'examples', name), program.replaceAll('5070', String(port)));
  const run = (name: string, args: string[] = [], env: Record<string, string> = {}) =>
    runExample(name, args, env, folder);
  return { folder, run };
}
