// Type-checks every ```ts block of the docs against the built package, and checks their relative links.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

const pages = execFileSync('git', ['ls-files', '-co', '--exclude-standard', '*.md'], { encoding: 'utf8' })
  .trim()
  .split('\n');
const samples = new Map([[resolve('ambient.sample.d.ts'), "declare const ua: import('sipwatch').UserAgent;"]]);
const problems = [];

for (const page of pages) {
  const text = readFileSync(page, 'utf8');
  for (const { 1: code, index } of text.matchAll(/^```(?:ts|js)\n(.*?)^```/gms)) {
    // The padding makes an error's line number that of the page.
    const padding = '\n'.repeat(text.slice(0, index).split('\n').length);
    samples.set(resolve(`${page.replaceAll('/', '_')}.${samples.size}.sample.ts`), `${padding}${code}\nexport {};`);
  }
  for (const [, link] of text.replace(/^```.*?^```/gms, '').matchAll(/\]\((?![a-z]+:|#)([^)#]+)[^)]*\)/g)) {
    if (!existsSync(resolve(dirname(page), link))) problems.push(`${page}: the link ${link} leads nowhere`);
  }
}

const given = {
  strict: true,
  noEmit: true,
  target: 'ES2023',
  lib: ['ES2023', 'ESNext.Disposable'],
  module: 'NodeNext',
  types: ['node'],
  skipLibCheck: true,
};
const { options } = ts.convertCompilerOptionsFromJson(given, '.');
const host = ts.createCompilerHost(options);
const { readFile, fileExists } = host;
host.readFile = (file) => samples.get(file) ?? readFile(file);
host.fileExists = (file) => samples.has(file) || fileExists(file);
const diagnostics = ts.getPreEmitDiagnostics(ts.createProgram([...samples.keys()], options, host));
problems.push(...diagnostics.map((diagnostic) => ts.formatDiagnostic(diagnostic, host).trim()));

console.log(problems.join('\n') || `${samples.size - 1} samples in ${pages.length} pages type-check.`);
process.exitCode = problems.length > 0 ? 1 : 0;
