import { parseUri } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { parseTargets } from '../src/input/targets-file.js';
import { sipReader } from '../src/input/targets.js';
import { fileOf, finished, serve } from './harness.js';

const brief = ({ uri, label }: { uri: string; label?: string }) =>
  uri.replace(/^sip:|@pbx$/g, '') + (label ? `=${label}` : '');

function typed(text: string, user = 'me') {
  const warnings: string[] = [];
  const targets = sipReader(parseUri(`sip:${user}@pbx`)!)(text, (warning) => void warnings.push(warning));
  return { targets: targets.map(brief).join(' '), warnings };
}

function file(text: string, flags = {}) {
  const warnings: string[] = [];
  const context = { name: 'f', read: sipReader(parseUri('sip:me@pbx')!), ...flags };
  const targets = parseTargets(text, { ...context, warn: (warning) => void warnings.push(warning) });
  return { targets: targets.map(brief).join(' '), warnings };
}

describe.each([
  ['an argument', typed],
  ['a line of a file', file],
])('%s', (_, read) => {
  test.each([
    ['101 102 103', '101 102 103'],
    ['0101 0102', '0101 0102'],
    ['11 12 13', '11 12 13'],
    ['555-1234 555-9876', '555-1234 555-9876'],
    ['+15550100 +15550199', '+15550100 +15550199'],
    ['101-103', '101 102 103'],
    ['101 – 103', '101 102 103'],
    ['0098..0101', '0098 0099 0100 0101'],
    ['101 to 102', '101 102'],
    ['101-102 210', '101 102 210'],
    ['Ext. 101', '101'],
    ['PJSIP/101', '101'],
    ['SIP/alice', 'alice'],
    ['1. 101', '101'],
    ['- alice', 'alice'],
    ["'101'", '101'],
    ['101=Reception', '101=Reception'],
    ['101 Reception', '101=Reception'],
    ['101: Front desk', '101=Front desk'],
    ['101 - Room 2', '101=Room 2'],
    ['101 (Zoë)', '101=Zoë'],
    ['101-102 Sales', '101=Sales 102=Sales'],
    ['+1 555 0100 Ann', '+15550100=Ann'],
    ['PJSIP/101-0000001a', '101'],
    ['212-5551000', '212-5551000'],
    ['a=b@pbx', 'a=b'],
    ['Sales <101-102>', '101=Sales 102=Sales'],
    ['Ann <PJSIP/101>', '101=Ann'],
    ['+1 555 123 4567', '+15551234567'],
    ['+34 600 612 634', '+34600612634'],
    ['555 123 4567', '5551234567'],
    ['555-1234', '555-1234'],
    ['555-123-4567', '555-123-4567'],
    ['(030) 123 456', '030123456'],
    ['030 123 456', '030123456'],
    ['030 1234-1299', '03012341299'],
    ['030-123456', '030-123456'],
    ['01 23 45 67 89', '0123456789'],
    ['sip:101-110', '101-110'],
    ['x101@pbx', 'x101'],
    ['sip:a/b@pbx', 'a/b'],
    ['ann.lee', 'ann.lee'],
    ['*97#', '*97%23'],
    ['**101', '**101'],
    ['park+701', 'park+701'],
    ['+15550100;ext=7', '+15550100;ext=7'],
  ])('%j is %s', (text, targets) => expect(read(text)).toEqual({ targets, warnings: [] }));

  test.each([
    ['x101', '101', /read as the extension 101.*x101@pbx/],
    ['ext101', 'ext101', /name of a user/],
    ['101-102-103', '101-102-103', /name of a user/],
    ['101 <Reception>', 'Reception=101', /write "Reception <101>"/],
    ['500-1000', '500-1000', /one number.*500\.\.1000/],
    ['10*', '10*', /range like 101-110/],
    ['612 345 678', '612345678', /one telephone number/],
    ['101 102 1003', '1011021003', /one telephone number/],
    ['2345-6789', '2345-6789', /one number.*2345\.\.6789/],
    ['110-101', '110-101', /one number.*lower first/],
    ['1-3', '1 2 3', undefined],
    ['1-10', '1 2 3 4 5 6 7 8 9 10', /range of 10 /],
  ])('%j is %s, and any doubt is told', (text, targets, warning) => {
    expect(read(text)).toEqual({ targets, warnings: warning ? [expect.stringMatching(warning)] : [] });
  });

  test.each([
    ['101/102', /slash/],
    ['PJSIP/101&PJSIP/102', /slash/],
    ['Local/101@from-internal', /slash/],
    ['101;102', /several targets|which column/],
    ['101+102', /several targets/],
    ['101、102', /comma/],
    ['101@pbx;102@pbx', /several targets|which column/],
    ['200-999999999', /over 10,000/],
    ['1XX', /pattern/],
    ['10[1-5]', /pattern/],
    ['101]', /bracket/],
    ['101-', /not a plain number/],
    ['Reception 101', /name before its number/],
    ['Reception=101', /equals sign/],
    ['101 Ann 102 Bob', /another target/],
    ['101-102 Sales 120', /another target/],
    ['101 and 102', /another target/],
    ['Ann <101> Bob <102>', /more than one address|which column/],
    ['<ext>101</ext>', /slash/],
    ['110..101', /ends before it starts/],
    ['1-99999999999999999999', /over 10,000/],
    ['100000-999999', /over 10,000/],
  ])('%j is refused', (text, message) => expect(() => read(text)).toThrow(message));

  test.each(['101 Xk3fP9vLq2', '101=Xk3fP9vLq2', '101:Xk3fP9vLq2', 'ann=Xk3fP9vLq2', 'secret=Xk3fP9vLq2'])(
    'the refusal of %j does not repeat the password',
    (text) => {
      expect(() => read(text)).toThrow(/password|equals/);
      expect(() => read(text)).not.toThrow('Xk3f');
    },
  );
});

test("a name of the same form as the account's own is a user", () => {
  expect(typed('x101', 'x100')).toEqual({ targets: 'x101', warnings: [] });
  expect(typed('100-102', '100-101')).toEqual({ targets: '100-102', warnings: [] });
});

test('a line may hold a thousand numbers, but not one endless target', () => {
  const numbers = Array.from({ length: 1000 }, (_, index) => 1000 + index).join(' ');
  expect(file(numbers)).toEqual({ targets: numbers, warnings: [] });
  expect(() => file(`["${'1'.repeat(1_000_000)}"]`)).toThrow('is too long');
  expect(() => file(`[${' '.repeat(1_000_000)}x`)).toThrow('over 10,000 characters');
});

test('ranges that add up to too many are refused', () => {
  expect(() => file('10000..19999\n'.repeat(20))).toThrow('over 100,000 targets');
});

describe('a file', () => {
  const BOTH = '101=Ann 102=Bob';

  test.each([
    ['["101", 102]', '101 102'],
    ['[\n  "101",\n  "102"\n]', '101 102'],
    ['[\n101,\n102\n]', '101 102'],
    ['["user", "Ann <101>"]', 'user 101=Ann'],
    ['[{"extension":101,"password":"x","name":"Ann"},{"name":"Bob","extension":"102"}]', BOTH],
    ['{"count":2,"phones":[["101","Ann"],["102","Bob"]]}', BOTH],
    ['{"101":"Ann","102":"Bob"}', BOTH],
    ['{"target":"101","label":"Ann"}\n{"target":"102","label":"Bob"}', BOTH],
    ['[Phones] as of May\next,name\n101,Ann\n102,Bob', BOTH],
    ['1,Ann,101\n2,Bob,102', BOTH],
    ['101,JoAnn\n102,Iqbal\n103,Schwarzschild', '101=JoAnn 102=Iqbal 103=Schwarzschild'],
    ['1 101\n2 102', '101 102'],
    ['1\n2', '1 2'],
    ['extension,name,room\n1,Ann,101\n2,Bob,102', '1=Ann 2=Bob'],
    ['user,name,phone\n101,Ann,+1 555 0100\n102,Bob,+1 555 0101', BOTH],
  ])('%j is %s', (text, targets) => expect(file(text)).toEqual({ targets, warnings: [] }));

  test.each([
    ['User,Phone\nAnn,101\nBob,102', BOTH, /from the column "Phone", and not from the column "User"/],
    ['User,Phone\nann,101\nbob,102', 'ann bob', /from the column "User", and not from the column "Phone"/],
    ['Number,Name,Internal\n1,Ann,101\n2,Bob,102', BOTH, /from the column "Internal", and not/],
    ['Number,Name,Internal\n26,Ann,101\n27,Bob,102', '26=Ann 27=Bob', /not from the column "Internal"/],
    ['Number,Name\n1,Ann\n2,Bob', '1=Ann 2=Bob', /may only count the rows/],
    ['101\nSales\n102', '101 Sales 102', /"Sales" on line 2/],
    ['Poste\n101\n102', 'Poste 101 102', /"Poste" on line 1 .* may be a heading/],
  ])('%j is %s, with a warning that names --column', (text, targets, warning) => {
    expect(file(text)).toEqual({ targets, warnings: [expect.stringMatching(warning)] });
    expect(file(text).warnings[0]).toContain('--column');
  });

  test.each([
    ['User,Phone,Name\nann,101,Ann\nbob,102,Bob', { column: 'phone' }, BOTH],
    ['Poste;Salle;Nom\n101;11;Ann\n102;12;Bob', { column: 'Poste' }, BOTH],
    ['Poste;Salle;Qui\n101;11;Ann\n102;12;Bob', { column: '1', labelColumn: '3' }, BOTH],
    ['Poste\n101\n102', { column: 'Poste' }, '101 102'],
    ['Poste\n101\n102', { column: '1' }, '101 102'],
    ['101,201\n102,202', { column: '2', labelColumn: '1' }, '201=101 202=102'],
    ['[{"a":101,"b":201,"who":"Ann"}]', { column: 'a', labelColumn: 'who' }, '101=Ann'],
  ])('%j with %j is %s', (text, flags, targets) => expect(file(text, flags)).toEqual({ targets, warnings: [] }));

  test.each([
    ['["101",\n"102",\n,]', {}, /starts as JSON, and has a mistake/],
    ["['101']", {}, /single quotation marks/],
    ['[]', {}, /holds no targets/],
    ['[101.5]', {}, /Item 1 .*not whole/],
    ['[12345678901234567890]', {}, /Item 1 .*too long for JSON/],
    ['["101", "a b"]', {}, /Item 2 of f: .*holds a space/],
    ['{"a":[101],"b":[102]}', {}, /which array/],
    ['Number,Room,Line\n1,201,101\n2,202,102', {}, /not clear which column.*--column/],
    ['ext,name\n101,Ann', { column: 'line' }, /no column "line".*"ext, name"/],
    ['ext,name\n101,Ann', { column: '3' }, /no column "3"/],
    ['ext,name\n101,Ann', { column: '0' }, /no column "0"/],
    ['ann,p@ss1', {}, /not clear which column/],
    ['ext,pin\n101,1234', { column: 'pin' }, /may hold passwords/],
    ['ext,secret\n101,Sun', { labelColumn: '2' }, /may hold passwords/],
  ])('%j with %j is refused', (text, flags, message) => expect(() => file(text, flags)).toThrow(message));
});

describe('a command', () => {
  test('watches what its arguments and --column name, and tells each kind of doubt once', async () => {
    const { as } = await serve();
    const list = ['--targets-file', fileOf('a,b\n1,x301\n2,x302'), '--column', 'b'];
    const run = await finished(['dialog', '--once', '--json', '101-102', '["201"]', ...list, ...as('alice')]);
    expect(run.records.map(({ target }) => /\d+/.exec(target)![0])).toEqual(['101', '102', '201', '301', '302']);
    expect(run.stderr).toMatch(/^warning: Line 2 of .*"x301" is read as the extension 301[^\n]*\n$/);
  });

  test.each([['101 Reception'], ['ext 101'], ['555 123 4567']])('warns when the shell has split %j', async (text) => {
    const { as } = await serve();
    const { stderr } = await finished(['dialog', '--once', ...text.split(' '), ...as('alice')]);
    expect(stderr).toContain('is read as a target of its own');
  });
});
