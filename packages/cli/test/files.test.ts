import { SipError } from '@sipwatch/ua-core';
import { parseUri } from '@sipwatch/ua-core/internal';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parsePassword } from '../src/input/password.js';
import { parseTargets } from '../src/input/targets-file.js';
import { sipReader } from '../src/input/targets.js';
import { decodeFile } from '../src/input/text-file.js';

function read(content: string | Buffer, encoding?: string) {
  const warnings: string[] = [];
  const warn = (text: string) => void warnings.push(text);
  const text = decodeFile(Buffer.from(content), { path: 'f', name: 'f', encoding }, warn);
  const targets = parseTargets(text, { name: 'f', read: sipReader(parseUri('sip:me@pbx')!), warn });
  return { targets, warnings };
}

const CSV = 'extension,label\n0101,Reception\n1002,"Müller, Zoë"\n';
const BOTH = [
  { uri: 'sip:0101@pbx', label: 'Reception' },
  { uri: 'sip:1002@pbx', label: 'Müller, Zoë' },
];

describe('a targets file', () => {
  test.each<[string, string | Buffer]>([
    ['clean CSV', CSV],
    ['a byte-order mark and CRLF', `\ufeff${CSV.replaceAll('\n', '\r\n')}`],
    ['CR alone', CSV.replaceAll('\n', '\r')],
    ['UTF-16', Buffer.from(`\ufeff${CSV}`, 'utf16le')],
    ['big-endian UTF-16 without a mark', Buffer.from(CSV, 'utf16le').swap16()],
    ['semicolons', 'Name;Ext.\nReception;0101\nMüller, Zoë;1002'],
    ['tabs', 'Extension\tName\n0101\tReception\n1002\tMüller, Zoë\n'],
    ['tabs, and an empty first cell', 'Room\tExtension\tName\n\t0101\tReception\n7\t1002\tMüller, Zoë\n'],
    ["Excel's sep line", 'sep=;\next;label\n0101;Reception\n1002;Müller, Zoë\n'],
    ['a title, empty rows and comments', `Extensions,\n,\n\n# it's "new\n${CSV},\n\n`],
    ['a title with a comma', `Phones, as of May 3\n${CSV}`],
    ['more columns', '#,Mobile number,Name,Extension\n1,+1 555 0100,Reception,0101\n2,,"Müller, Zoë",1002\n'],
    ['no header', 'Reception,0101\n"Müller, Zoë", 1002\n'],
    ['a header that names only the labels', 'Name;Durchwahl\nReception;0101\nMüller, Zoë;1002\n'],
    ['zeros kept as spreadsheets do', 'ext,label\n="0101",Reception\n\'1002,"Müller, Zoë"\n'],
    ['full-width digits', CSV.replace('1002', '１００２')],
    ['a header that comes again', CSV.replace('1002', 'extension,label\n1002')],
    ['a pasted code block', `\`\`\`csv\n${CSV}\`\`\`\n`],
    ['display names', 'Reception <sip:0101@pbx>  # ground floor\n\n"Müller, Zoë" <SIP:1002@pbx>\n'],
  ])('%s', (_, content) => expect(read(content)).toEqual({ targets: BOTH, warnings: [] }));

  test('holds one target a line, as people type them', () => {
    const { targets } = read(' 007 \nalice\n1001@other\n+1 555 0100\nsip:bob@pbx;transport=tcp\n*97\n');
    expect(targets.map(({ uri }) => uri)).toEqual([
      'sip:007@pbx',
      'sip:alice@pbx',
      'sip:1001@other',
      'sip:+15550100@pbx',
      'sip:bob@pbx;transport=tcp',
      'sip:*97@pbx',
    ]);
  });

  test('in a code page is read as windows-1252 with a warning, or as --encoding says', () => {
    expect(read(Buffer.from(CSV, 'latin1'))).toEqual({
      targets: BOTH,
      warnings: [expect.stringMatching(/^Line 3 .*--encoding/)],
    });
    const cyrillic = Buffer.from('1001,\xc8\xe2\xe0\xed', 'latin1');
    expect(read(cyrillic, 'cp1251')).toEqual({ targets: [{ uri: 'sip:1001@pbx', label: 'Иван' }], warnings: [] });
    expect(() => read(cyrillic, 'klingon')).toThrow(/--encoding "klingon" is not known/);
  });

  test('keeps its UTF-8 lines when another line is in a code page', () => {
    const { targets } = read(Buffer.concat([Buffer.from(CSV), Buffer.from('1003,José\n', 'latin1')]));
    expect(targets).toEqual([...BOTH, { uri: 'sip:1003@pbx', label: 'José' }]);
  });

  test.each([
    ['a row without a target', `${CSV},Vacant\n`, /^Line 4 .*no target/],
    ['a total', `${CSV}Total,2\n`, /^Line 4 .*no target/],
    ['a target above the header', `1000,Boss\n${CSV}`, /^Line 1 .*above the header on line 2/],
    ['an unknown header', CSV.replace('extension,label', 'Nebenstelle,Bezeichnung'), /^Line 1 .*title or a header/],
  ])('warns of leaving out %s', (_, content, warning) => {
    expect(read(content)).toEqual({ targets: BOTH, warnings: [expect.stringMatching(warning)] });
  });

  test.each<[string | Buffer, RegExp]>([
    ['1001\n\nfront desk\n', /Line 3 of f: .*"front desk" holds a space/],
    ['ext,label\n1001,"two\nlines"\n1002,"open\n1003,x\n', /Line 4 of f: A quotation mark is not closed/],
    ['ext,label\n1001,Müller, Zoë\n', /Line 2 of f: It has more cells than the header/],
    ['ext,label\n1.55501E+11,Ann\n', /Line 2 of f: .*reformatted/],
    ['ext,label\n1001.0,Ann\n', /Line 2 of f: .*reformatted/],
    ['ext,label\n"1001;1002",Ann\n', /Line 2 of f: .*more than one target/],
    ['1001,1002,1003\n', /Line 1 of f: It is not clear which column/],
    ['ann,sales\nbob,support\n', /Line 1 of f: It is not clear which column/],
    ['1001,Ann\n1002,Bob\0\n\n', /Line 2 of f is not readable text/],
    [Buffer.from('PK\x03\x04'), /Save it as CSV/],
    ['{\\rtf1 1001}', /rich text/],
    ['ext,label\n', /holds no targets/],
    ['', /holds no targets/],
  ])('%j is refused', (content, message) => expect(() => read(content)).toThrow(message));

  test('past its limits is refused', () => {
    expect(() => read(`1001\na${' '.repeat(1_000_000)}b`)).toThrow('Line 2 of f has over 10,000 characters');
    expect(() => read('1\n'.repeat(100_001))).toThrow('over 100,000 lines');
  });

  test('that is damaged gives valid targets or a SipError', () => {
    const pieces = [
      '"',
      ',',
      ';',
      '\t',
      '\n',
      '\r',
      '<',
      '>',
      '#',
      '\0',
      '\xff',
      'sep=',
      '__proto__',
      'name',
      '@',
      ' ',
    ];
    const edit = fc.tuple(fc.nat(CSV.length), fc.nat(4), fc.constantFrom('', ...pieces));
    const property = fc.property(fc.array(edit, { maxLength: 8 }), (edits) => {
      const text = edits.reduce((all, [at, cut, piece]) => all.slice(0, at) + piece + all.slice(at + cut), CSV);
      let targets;
      try {
        ({ targets } = read(Buffer.from(text, 'latin1')));
      } catch (error) {
        return error instanceof SipError && error.code === 'INVALID_ARGUMENT';
      }
      return targets.length > 0 && targets.every(({ uri }) => parseUri(uri));
    });
    fc.assert(property, { seed: 9, numRuns: Number(process.env.FUZZ_RUNS ?? 300) });
  });
});

describe('a password file', () => {
  test.each([
    ['pass word', 'pass word'],
    ['\n  s3;c,r"t  \n\n', 's3;c,r"t'],
    ['# for the PBX\nsecret\n', 'secret'],
    ['#hash\n', '#hash'],
  ])('%j', (text, password) => expect(parsePassword(text)).toBe(password));

  test.each([
    ['\n', /is empty/],
    ['My PBX\n\nhunter2\n', /^Lines 1 and 3 (?!.*hunter2)/],
    ['SIPWATCH_PASSWORD=hunter2', /^Line 1 (?!.*hunter2)/],
  ])('%j is refused', (text, message) => expect(() => parsePassword(text)).toThrow(message));
});
