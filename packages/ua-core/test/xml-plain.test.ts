// The short cut for plain documents has to give what the full tokenizer gives.
import { DEFAULT_LIMITS } from '@sipwatch/ua-core/internal';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { capture, fieldCases } from '../../../test/support/bodies.js';
import { FUZZ, mutated } from '../../../test/support/mutations.js';
import { finishSteps } from '../src/base/steps.js';
import type { XmlElement } from '../src/bodies/xml-element.js';
import { PlainXmlReader } from '../src/bodies/xml-plain.js';
import { readAnyXml, readXml, readXmlInSteps } from '../src/bodies/xml-reader.js';

const LIMITS = { ...DEFAULT_LIMITS, xmlDepth: 6, xmlElements: 40, xmlAttributes: 40 };
const samples = ['notify-dialog-early', 'notify-presence-from-baresip', 'notify-reg'].map((name) => capture(name).body);

function plain(element: XmlElement): unknown {
  const { name, namespace, text, children } = element;
  return { name, namespace, text, attributes: element.attributes(), children: children.map(plain) };
}

function expectSame(text: string) {
  const ways = [
    () => finishSteps(readAnyXml(text, LIMITS, Infinity)),
    () => readXml(text, LIMITS),
    () => finishSteps(readXmlInSteps(text, LIMITS, 3)),
  ];
  const [full, ...others] = ways.map((read) => {
    try {
      return plain(read());
    } catch (error) {
      return String(error);
    }
  });
  expect(others).toEqual([full, full]);
}

test("a real server's document takes the short cut", () => {
  function rootOf(text: string) {
    const reader = new PlainXmlReader(text, LIMITS);
    expect(reader.read(text.length)).toBe(false);
    return reader.root;
  }
  expect(rootOf(String(samples[0]))?.name).toBe('dialog-info');
  for (const text of ['<a>&amp;</a>', '<a><!-- b --></a>', '<a b=c/>', '<é/>']) expect(rootOf(text)).toBeUndefined();
});

test('both ways agree on real documents, and on mutated ones', () => {
  for (const event of ['dialog', 'presence'])
    for (const body of fieldCases(event).flatMap(({ bodies }) => bodies)) expectSame(String(body));
  fc.assert(
    fc.property(mutated(samples), (bytes) => expectSame(String(bytes))),
    FUZZ,
  );
});

test('both ways agree on any jumble of tokens', () => {
  const pieces = [
    '<a',
    '<p:b',
    '<1',
    '>',
    '/>',
    '</a>',
    '</p:b>',
    '</a',
    ' ',
    '\n',
    '\f',
    '=',
    '"',
    "'",
    '<',
    '/',
    '?',
    'x',
  ];
  const attributes = [
    ' c="1"',
    "d='>'",
    ' e="<"',
    ' f=""',
    ' xmlns:p="u"',
    ' xmlns=" v "',
    '<?x?>',
    '<?>',
    '<a>',
    '<a/>',
    '&amp;',
    '&#x41;',
    '<!-- c -->',
    '<![CDATA[<]]>',
  ];
  const jumble = fc.array(fc.constantFrom(...pieces, ...attributes), { maxLength: 9 }).map((items) => items.join(''));
  const property = fc.property(jumble, fc.boolean(), (text, isInside) =>
    expectSame(isInside ? `<a>${text}</a>` : text),
  );
  fc.assert(property, { ...FUZZ, numRuns: 25 * FUZZ.numRuns });
});
