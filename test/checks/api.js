// Compares the built package's public types with docs/api-report.txt. With --update, rewrites that file.
import { readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { refusingUndefined } from './undefined-options.js';

const REPORT = 'docs/api-report.txt';
const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.entries(exports)
  .filter(([, file]) => file.endsWith('.js'))
  .map(([path, file]) => [`sipwatch${path.slice(1)}`, resolve(file.replace(/js$/, 'd.ts'))]);
const program = ts.createProgram(
  entries.map(([, file]) => file),
  {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ['node'],
    strict: true,
    exactOptionalPropertyTypes: true,
  },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const original = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const isInDist = (node) => node.getSourceFile().fileName.startsWith(resolve('dist'));
const isOurs = (node) =>
  isInDist(node) && ts.isSourceFile(ts.isVariableDeclaration(node) ? node.parent.parent.parent : node.parent);
const reached = new Map();
const undocumented = [];

/** Notes a declaration, and all of ours that it mentions: users depend on those too, exported or not. */
function reach(symbol) {
  const declarations = symbol.declarations?.filter(isOurs) ?? [];
  if (reached.has(symbol) || declarations.length === 0) return;
  const text = declarations
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
    .join('\n');
  // The bundler numbers names that clash.
  reached.set(symbol, text.replace(/\$\d+\b/g, ''));
  const visit = (node) => {
    const mentioned = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (mentioned) reach(original(mentioned));
    ts.forEachChild(node, visit);
  };
  declarations.forEach(visit);
}

const sections = entries.map(([name, file]) => {
  const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  for (const symbol of symbols) {
    reach(original(symbol));
    if (original(symbol).getDocumentationComment(checker).length === 0) undocumented.push(`${name}: ${symbol.name}`);
  }
  return `// ${name} exports\n${symbols
    .map((symbol) => symbol.name)
    .sort()
    .join('\n')}`;
});
const nameOf = (text) => /^(?:(?:export|declare|abstract|class|interface|type|function) )*(\w+)/.exec(text)[1];
const declarations = [...reached.values()]
  .map((text) => `${nameOf(text)}\0${text}`)
  .sort()
  .map((text) => text.split('\0')[1]);
const report = `${[...sections, '// Declarations', ...declarations].join('\n\n')}\n`;

if (process.argv.includes('--update')) writeFileSync(REPORT, report);
const isSame = readFileSync(REPORT, 'utf8') === report;
if (!isSame)
  console.error(`The public types differ from ${REPORT}. If that is meant, run: node test/checks/api.js --update`);
if (undocumented.length > 0) console.error(`Exports without a doc comment:\n${undocumented.join('\n')}`);
const narrow = refusingUndefined(program, program.getRootFileNames(), isInDist).map(
  (node) => `${node.parent.name?.text ?? '{ }'}: ${node.getText()}`,
);
if (narrow.length > 0) console.error(`Options that need "| undefined":\n${narrow.join('\n')}`);
if (isSame && undocumented.length === 0 && narrow.length === 0) console.log(`The public types match ${REPORT}.`);
else process.exitCode = 1;
