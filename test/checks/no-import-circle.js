// An ESLint rule. Those of the usual plugins ignore imports of types, which tangle a reader just as much.

import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';

const RELATIVE_IMPORT = /(?:from |import\()'(\.[^']*)\.js'/g;

const sourceOf = (importer, specifier) => resolve(dirname(importer), `${specifier}.ts`);

function importsOf(file, known) {
  if (!known.has(file)) {
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
    known.set(
      file,
      [...text.matchAll(RELATIVE_IMPORT)].map(([, specifier]) => sourceOf(file, specifier)),
    );
  }
  return known.get(file);
}

/** The files on a way from `file` to `goal`, if there is one. */
function wayTo(goal, file, known, visited = new Set()) {
  if (file === goal) return [file];
  if (visited.has(file)) return undefined;
  visited.add(file);
  for (const next of importsOf(file, known)) {
    const way = wayTo(goal, next, known, visited);
    if (way) return [file, ...way];
  }
  return undefined;
}

export default {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const known = new Map();
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const way = wayTo(context.filename, sourceOf(context.filename, source.value.replace(/\.js$/, '')), known);
      if (way) context.report({ node: source, message: `A circle: ${way.map((file) => basename(file)).join(' → ')}.` });
    };
    return { ImportDeclaration: check, ExportNamedDeclaration: check, ImportExpression: check };
  },
};
