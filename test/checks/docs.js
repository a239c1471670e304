// Type-checks every ```ts block of the docs against the built package, and checks their relative links and anchors.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

const pages = execFileSync('git', ['ls-files', '-co', '--exclude-standard', '*.md'], { encoding: 'utf8' })
  .trim()
  .split('\n');
const samples = new Map([[resolve('ambient.sample.d.ts'), "declare const ua: import('sipwatch').UserAgent;"]]);
const problems = [];

const withoutCode = (text) => text.replace(/^```.*?^```/gms, '');

/** The anchors that GitHub gives a page's headings. A repeated one gets a number. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of withoutCode(readFileSync(page, 'utf8')).matchAll(/^#+ (.*)/gm)) {
    const name = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = name;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${name}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}

for (const page of pages) {
  const text = readFileSync(page, 'utf8');
  for (const { 1: code, index } of text.matchAll(/^```(?:ts|js)\n(.*?)^```/gms)) {
    // The padding makes an error's line number that of the page.
    const padding = '\n'.repeat(text.slice(0, index).split('\n').length);
    // A sample that names its file in its first line can be imported by the others.
    const name = /^\/\/ ([\w-]+)\.js\n/.exec(code)?.[1] ?? `${page.replaceAll('/', '_')}.${samples.size}.sample`;
    samples.set(resolve(`${name}.ts`), `${padding}${code}\nexport {};`);
  }
  for (const [, link] of withoutCode(text).matchAll(/\]\((?![a-z]+:)([^)]+)\)/g)) {
    const [path, anchor] = link.split('#');
    const file = path ? resolve(dirname(page), path) : page;
    if (!existsSync(file)) problems.push(`${page}: the link ${link} leads nowhere`);
    else if (anchor && file.endsWith('.md') && !anchorsOf(file).has(anchor))
      problems.push(`${page}: the link ${link} names no heading`);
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
