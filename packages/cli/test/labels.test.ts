import { parseUri } from '@sipwatch/ua-core/internal';
import { expect, test } from 'vitest';
import { parseTargets } from '../src/input/targets-file.js';
import { sipReader } from '../src/input/targets.js';
import { fileOf, finished, serve } from './harness.js';

const SECRET = 'Xk3fP9vLq2';

function read(content: string) {
  const warnings: string[] = [];
  const context = {
    name: 'f',
    read: sipReader(parseUri('sip:me@pbx')!),
    warn: (text: string) => void warnings.push(text),
  };
  return { targets: parseTargets(content, context), warnings };
}

test('a command shows the name of an export, and no other cell', async () => {
  const { as } = await serve();
  const file = fileOf(`extension,password,tech,name\n301,${SECRET},pjsip,Ann`);
  const { code, stdout, stderr, records } = await finished([
    'dialog',
    '--once',
    '--json',
    '--targets-file',
    file,
    ...as('alice'),
  ]);
  expect([code, records]).toMatchObject([0, [{ label: 'Ann' }]]);
  expect(stdout + stderr).not.toMatch(new RegExp(`${SECRET}|pjsip`));
});

test.each([
  `extension,password,name\n301,${SECRET},Ann`,
  `EXTENSION;SECRET;DISPLAY NAME\n301;${SECRET};Ann`,
  `extension,password,effective_caller_id_name\n301,${SECRET},Ann`,
  `Pwd\tDescription\tExt.\n${SECRET}\tAnn\t301`,
  `Durchwahl,Kennwort,Bezeichnung\n301,${SECRET},Ann`,
  '301,Ann',
])('the label of %j comes from the column of names', (content) => {
  const { targets, warnings } = read(content);
  expect(targets).toEqual([{ uri: 'sip:301@pbx', label: 'Ann' }]);
  expect(warnings.join()).not.toContain(SECRET);
});

test.each([
  [`extension,secret,tech\n301,${SECRET},pjsip`, SECRET],
  ['extension,remarks\n301,Sunshine', 'Sunshine'],
  ['Durchwahl,Kennwort\n301,Sonne', 'Sonne'],
  ['name,pin,line\n,774135,301', '774135'],
  [`301,${SECRET}`, SECRET],
  [`301,Ann,${SECRET}`, SECRET],
  [`${SECRET},301`, SECRET],
  [`{"301":"${SECRET}"}`, SECRET],
  [`[{"ext":301,"secret":"Sunshine"}]`, 'Sunshine'],
  ...['1234ab', 'Winter-2024', 'QwErty', 'XKCDPLMW', 'Secret', 'Correct-Horse-Battery', 'correct horse battery'].map(
    (secret) => [`301,${secret}`, secret],
  ),
])('%j gives no label', (content, secret) => {
  const { targets, warnings } = read(content);
  expect(targets).toEqual([{ uri: 'sip:301@pbx' }]);
  expect(warnings.join()).not.toContain(secret);
});

test('words of one length in every row are taken for generated passwords', () => {
  const { targets, warnings } = read('301,Bakotemu\n302,Rilosave\n303,Numedapo\n304,Tesiwalu');
  expect(targets.map(({ label }) => label)).toEqual([undefined, undefined, undefined, undefined]);
  expect(warnings).toEqual([expect.stringContaining('--label-column 2')]);
});

test.each([
  [`extension,password\n301,${SECRET},more`, SECRET],
  [`extension;password\n301,${SECRET}`, SECRET],
  [`extension,password\n301,"${SECRET}`, SECRET],
  ['name,pin\nAnn,774135', '774135'],
])('the refusal of %j names the line, and quotes no cell', (content, secret) => {
  expect(() => read(content)).toThrow('Line 2');
  expect(() => read(content)).not.toThrow(secret);
});
