import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { writeXml } from '@sipwatch/ua-core/internal';
import { bodyOf } from '../../../test/support/bodies.js';

const xml = (content: string | Uint8Array, type = 'application/xml') => bodyOf(type, content).xml();
const failing = (code: string, message = '') =>
  expect.objectContaining({ code, message: expect.stringContaining(message) });

describe('the XML reader', () => {
  test('resolves namespaces, and falls back to local names', () => {
    const root = xml(
      '<p:a xmlns:p="urn:p" xmlns:x="urn:x" xml:lang="de"><x:b>foreign</x:b><p:b>own</p:b><u:b>undeclared</u:b><b xmlns="urn:x"/></p:a>',
    );
    expect([root.name, root.namespace, root.attribute('lang')]).toEqual(['a', 'urn:p', 'de']);
    expect(root.childrenNamed('b', 'urn:p').map(({ text }) => text)).toEqual(['own', 'undeclared']);
    expect(root.childrenNamed('b').map(({ namespace }) => namespace)).toEqual(['urn:x', 'urn:p', undefined, 'urn:x']);
  });

  test('a bare & stays text, and known references are decoded once', () => {
    const root = xml('<a n="R&D &amp;lt; &#233;">Nuts & Bolts &nbsp; &lt;&#x1F389;<![CDATA[ <&amp;> ]]>&</a>');
    expect([root.attribute('n'), root.text]).toEqual(['R&D &lt; é', 'Nuts & Bolts &nbsp; <🎉 <&amp;> &']);
  });

  const document = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?><a>Zoë €</a>`;
  test.each([
    ['UTF-8 labelled Latin-1', Buffer.from(document('ISO-8859-1'))],
    ['windows-1252 labelled UTF-8', Buffer.from(document('UTF-8').replace('€', '\x80'), 'latin1')],
    ['ISO-8859-15', Buffer.from(document('ISO-8859-15').replace('€', '\xa4'), 'latin1')],
    ['an unknown label', Buffer.from(document('klingon'))],
    ['a BOM', Buffer.from(`\ufeff${document('UTF-8')}`)],
    ['UTF-16LE with a BOM', Buffer.from(`\ufeff${document('UTF-16')}`, 'utf16le')],
    ['UTF-16BE without one', Buffer.from(document('UTF-16'), 'utf16le').swap16()],
    ['UTF-8 labelled UTF-16', Buffer.from(document('UTF-16'))],
    ['trailing NULs', Buffer.from(`${document('UTF-8')}\n\0\0`)],
  ])('%s', (_, bytes) => expect(xml(bytes).text).toBe('Zoë €'));

  test('no entity or DTD is expanded', () => {
    const doctype = `<!DOCTYPE a SYSTEM "a.dtd" [<!-- it's > --><!ENTITY x "<b>&y;&y;</b>"><!ENTITY y SYSTEM "y.txt">]>`;
    expect(xml(`<?xml version="1.0"?>\n${doctype}\n<a>&x;&y;</a>`)).toMatchObject({ text: '&x;&y;', children: [] });
  });

  test('every truncation is unreadable', () => {
    const whole = '<?xml version="1.0"?><!DOCTYPE a><a x="1>"><!-- c --><b>t &amp; u</b><c/><![CDATA[x]]></a>';
    expect(xml(whole).children).toHaveLength(2);
    for (let length = 0; length < whole.length; length++)
      expect(() => xml(whole.slice(0, length))).toThrow(failing('MALFORMED'));
  });

  test.each(['<a><b></a>', '<a></b></a>', '<a/><b/>', 'plain'])('%s is unreadable', (text) => {
    expect(() => xml(text)).toThrow(failing('MALFORMED'));
  });

  test('depth and size are limited', () => {
    expect(() => xml(`<a>${'<b/>'.repeat(200_000)}</a>`)).toThrow(failing('LIMIT_EXCEEDED', 'xmlElements'));
    expect(xml('<a>'.repeat(64) + '</a>'.repeat(64)).name).toBe('a');
    expect(() => xml('<a>'.repeat(100_000))).toThrow(failing('LIMIT_EXCEEDED', 'xmlDepth'));
  });
});

describe('the XML writer', () => {
  test.each(['</n><evil/>', 'a & b', '&amp; &lt; &#60; &x;', '"\'', ']]>', '🎉'])('%j stays text', async (text) => {
    const root = xml(await writeXml({ name: 'n', attributes: { v: text, none: undefined }, text }));
    expect([root.text, root.attributes(), root.children]).toEqual([text, [['v', text]], []]);
  });

  test('what XML cannot carry is replaced', async () => {
    expect(xml(await writeXml({ name: 'n', text: 'a\0\x1b\ud800b' })).text).toBe('a\ufffd\ufffd\ufffdb');
  });
});

describe('encodings', () => {
  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
  ])('%s', (coding, pack) =>
    expect(bodyOf('text/plain', pack('hello'), { 'Content-Encoding': coding }).text()).toBe('hello'),
  );

  test('a bomb, a damaged stream and an unknown coding are refused', () => {
    const read =
      (bytes: Buffer, coding = 'gzip') =>
      () =>
        bodyOf('text/plain', bytes, { 'Content-Encoding': coding });
    expect(read(gzipSync(Buffer.alloc(40e6)))).toThrow(failing('LIMIT_EXCEEDED', 'decompressedBytes'));
    expect(read(gzipSync('hello').subarray(0, 15))).toThrow(failing('MALFORMED', 'gzip'));
    expect(read(Buffer.from('x'), 'br')).toThrow(failing('UNSUPPORTED', 'br'));
  });
});

describe('multipart', () => {
  const type = 'multipart/mixed; boundary="b"';
  const whole =
    'preamble\r\n--b\r\nContent-ID: <1>\r\n\r\none --b\r\n--bx\r\n--b \n\ntwo\n--b\r\nContent-Transfer-Encoding: base64\r\n\r\n4pyT\r\n--b--';

  test('parts keep what only looks like a boundary', () => {
    expect(
      bodyOf(type, whole)
        .parts()
        .map((part) => [part.contentId, part.text()]),
    ).toEqual([
      ['1', 'one --b\r\n--bx'],
      [undefined, 'two'],
      [undefined, '✓'],
    ]);
  });

  test('every truncation is unreadable', () => {
    for (let length = 0; length < whole.length; length++)
      expect(() => bodyOf(type, whole.slice(0, length)).parts()).toThrow(failing('MALFORMED'));
  });

  const signed = (inner: string, innerType: string, n: number) =>
    `--s${n}\r\nContent-Type: ${innerType}\r\n\r\n${inner}\r\n--s${n}\r\nContent-Type: application/pkcs7-signature\r\n\r\nxx\r\n--s${n}--`;

  test('a signed body is unwrapped and marked as unverified', () => {
    const body = bodyOf('multipart/signed;boundary=s0', signed('<a/>', 'application/PIDF+xml', 0));
    expect([body.contentType, body.signature, body.xml().name]).toEqual(['application/pidf+xml', 'unverified', 'a']);
  });

  test('depth and size are limited', () => {
    expect(() => bodyOf(type, '--b\n'.repeat(30_000)).parts()).toThrow(failing('LIMIT_EXCEEDED', 'multipartParts'));
    let body = signed('x', 'text/plain', 0);
    for (let n = 1; n < 10; n++) body = signed(body, `multipart/signed;boundary=s${n - 1}`, n);
    expect(() => bodyOf('multipart/signed;boundary=s9', body)).toThrow(failing('LIMIT_EXCEEDED', 'multipartDepth'));
  });
});
