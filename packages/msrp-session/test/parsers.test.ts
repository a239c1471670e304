import { SipError } from '@sipwatch/ua-core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { Reassembly } from '../src/chunks/reassembly.js';
import { readDescription } from '../src/draft-2002/description.js';
import { parseAddress, Reader2002, writeFrame } from '../src/draft-2002/frames.js';
import { readFileOffer } from '../src/files/file-offers.js';
import { safeFileName } from '../src/files/names.js';
import { readOptions } from '../src/options.js';
import { attribute, readSections } from '../src/sdp/description.js';
import { readSelector, writeSelector } from '../src/sdp/file-selector.js';
import { readRemote } from '../src/sdp/remote.js';
import { FrameReader } from '../src/wire/frame-reader.js';
import { parseByteRange } from '../src/wire/frame.js';
import { parseMsrpUri, parsePath } from '../src/wire/uri.js';
import { frame, PEER, sdp } from './support.js';

const { limits } = readOptions({});
const PATHS = [`To-Path: ${PEER}`, 'From-Path: msrp://[2001:db8::1]:2855/x;tcp'];
const sizes = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1 });

function drain<Part>(reader: { push(bytes: Buffer): void; next(): Part | undefined }, bytes: Buffer, reads = [1e9]) {
  const parts: Part[] = [];
  for (let at = 0, count = 0; at < bytes.length; count++) {
    reader.push(bytes.subarray(at, (at += reads[count % reads.length])));
    for (let part; (part = reader.next());) parts.push(part);
  }
  return parts;
}

function frames(bytes: Buffer, reads?: number[]) {
  const found: { id: string; headers: Map<string, string>; body: string; flag?: string }[] = [];
  for (const part of drain(new FrameReader(limits), bytes, reads)) {
    if (typeof part === 'string') found.at(-1)!.flag = part;
    else if (Buffer.isBuffer(part)) found.at(-1)!.body += part.toString('latin1');
    else found.push({ id: part.id, headers: new Map(part.headers), body: '' });
  }
  return found;
}

/** What `read` gives, or the code of the SipError that it throws. */
function verdict<T>(read: () => T) {
  try {
    return read();
  } catch (error) {
    if (error instanceof SipError) return error.code;
    throw error;
  }
}

describe('frames of RFC 4975', () => {
  const lookalikes = [
    '\r',
    '\r\n',
    '-------',
    '\r\n-------abcd',
    '\r\n-------abcd$',
    '\r\n-------abcd+\r',
    'abcd',
    '\0',
  ];
  const piece = fc.oneof(fc.constantFrom(...lookalikes, '\r\n-------abcde$\r\n'), fc.string({ unit: 'binary-ascii' }));
  const body = fc
    .array(piece)
    .map((pieces) => pieces.join(''))
    .filter((text) => !/\r\n-------abcd[$+#]\r\n/.test(`\r\n${text}\r\n`));

  test('content that looks like an end-line stays content, whatever the reads', () => {
    const sent = fc.array(fc.record({ body, flag: fc.constantFrom('$', '+', '#') }), { minLength: 1, maxLength: 4 });
    fc.assert(
      fc.property(sent, sizes, (expected, reads) => {
        const bytes = Buffer.concat(expected.map(({ body, flag }) => frame('abcd', 'SEND', PATHS, body, flag)));
        expect(frames(bytes, reads)).toMatchObject(expected);
      }),
      FUZZ,
    );
  });

  test('an empty body may lack its CRLF', () => {
    const bytes = Buffer.from('MSRP abcd SEND\r\nContent-Type: a/b\r\n\r\n-------abcd$\r\n'.repeat(2));
    for (const size of [1, 7, 1000])
      expect(frames(bytes, [size])).toMatchObject(Array(2).fill({ body: '', flag: '$' }));
  });

  test.each([
    ['GET / HTTP/1.1\r\n', 'MALFORMED'],
    ['MSRP abcd SEND\n', 'MALFORMED'],
    ['MSRP abcd SEND\r\nTo-Path: a\rb\r\n', 'MALFORMED'],
    ['MSRP abcd SEND\r\n-------other$\r\n', 'MALFORMED'],
    [`MSRP abcd SEND\r\nX: ${'x'.repeat(17_000)}`, 'LIMIT_EXCEEDED'],
  ])('refusal %#', (text, code) => expect(verdict(() => frames(Buffer.from(text)))).toBe(code));

  test('mutated, they give the same in any reads, and throw only SipError', () => {
    const samples = [
      frame('d93kswow', 'SEND', [...PATHS, 'Message-ID: 1', 'Byte-Range: 1-*/9', '__proto__: x'], 'Hi\r\n----', '+'),
      Buffer.concat([frame('dkei38sd', '200 OK', PATHS), frame('yh67', 'REPORT', [...PATHS, 'Status: 000 200 OK'])]),
    ];
    fc.assert(
      fc.property(mutated(samples), sizes, (bytes, reads) => {
        const whole = verdict(() => frames(bytes));
        expect(verdict(() => frames(bytes, reads))).toEqual(whole);
        for (const { headers } of typeof whole === 'string' ? [] : whole)
          assertUnpolluted([parsePath(headers.get('from-path')), parseByteRange(headers.get('byte-range'))]);
      }),
      FUZZ,
    );
  });
});

describe('frames of 2002', () => {
  const read = (bytes: Buffer, reads?: number[]) =>
    drain(Object.assign(new Reader2002(limits), { allowsBodies: true }), bytes, reads).map((one) => ({
      ...one,
      headers: new Map(one.headers),
    }));

  test('the length counts every byte, its own digits too', () => {
    for (let size = 0; size < 1100; size++) {
      const bytes = writeFrame('SEND', [['TR-ID', '1']], Buffer.alloc(size));
      expect(bytes.toString().split(' ')[1]).toBe(String(bytes.length));
    }
  });

  test('any bodies arrive in any reads', () => {
    const bodies = fc.array(fc.uint8Array().map((bytes) => Buffer.from(bytes)));
    fc.assert(
      fc.property(bodies, sizes, (sent, reads) => {
        const bytes = Buffer.concat(sent.map((body) => writeFrame('SEND', [['TR-ID', '1']], body)));
        expect(read(bytes, reads).map(({ body }) => body)).toEqual(sent);
      }),
      FUZZ,
    );
  });

  test('a length past the limit is refused before its bytes come', () => {
    expect(verdict(() => read(Buffer.from('MSRP 99999999 S')))).toBe('LIMIT_EXCEEDED');
    expect(verdict(() => drain(new Reader2002(limits), Buffer.from('MSRP 20000 V')))).toBe('LIMIT_EXCEEDED');
  });

  test('mutated, they give the same in any reads, and throw only SipError', () => {
    const headers = [['T-URI', 'msrp:bob@example.com:7'] as const, ['__proto__', '1'] as const];
    const samples = [Buffer.concat([writeFrame('SEND', headers, Buffer.from('Hi')), writeFrame('200 OK', headers)])];
    fc.assert(
      fc.property(mutated(samples), sizes, (bytes, reads) => {
        const whole = verdict(() => read(bytes));
        expect(verdict(() => read(bytes, reads))).toEqual(whole);
        for (const one of typeof whole === 'string' ? [] : whole)
          assertUnpolluted(parseAddress(one.headers.get('t-uri')));
      }),
      FUZZ,
    );
  });
});

test('pieces in any order and overlap are handed on whole, in order and once', () => {
  const piece = fc.tuple(fc.nat(299), fc.integer({ min: 1, max: 40 }));
  const bytes = Buffer.from(Array.from({ length: 300 }, (_, index) => index * 7));
  const cover = fc.shuffledSubarray([...Array(30).keys()], { minLength: 30 });
  fc.assert(
    fc.property(fc.array(piece), cover, (extra, order) => {
      const out: Buffer[] = [];
      const parts = new Reassembly((some) => out.push(some));
      for (const [at, size] of [...extra, ...order.map((index) => [index * 10, 10])])
        parts.put(at, bytes.subarray(at, at + size));
      expect([Buffer.concat(out).equals(bytes), parts.heldBytes]).toEqual([true, 0]);
    }),
    FUZZ,
  );
});

test('URIs compare as RFC 4975 §6.1 says', () => {
  const key = (text: string) => parseMsrpUri(text)?.key;
  expect(key('MSRP://al@Ex%61mple.com:1/aB;TCP;x=y')).toBe('msrp://example.com:1/aB;tcp');
  expect(key('msrps://[2001:DB8:0::1]:1/a;tcp')).toBe('msrps://[2001:db8::1]:1/a;tcp');
  for (const text of [
    'msrp://a:1/b',
    'msrp://a:1/b;ws',
    'msrp://a:70000/b;tcp',
    'msrp://a%0d:1;tcp',
    'msrp://[:]:1;tcp',
  ])
    expect(key(text)).toBeUndefined();
});

test('mutated SDP throws only SipError', () => {
  const file = `a=file-selector:name:"a b.jpg" type:image/jpeg size:4 hash:sha-1:${'AB:'.repeat(19)}AB`;
  const common = [`a=path:${PEER}`, 'a=setup:actpass', 'a=max-size:9', 'a=fingerprint:SHA-256 AB:CD'];
  const samples = [
    sdp([...common, 'a=accept-types:text/* message/cpim', file, 'a=file-transfer-id:1']),
    sdp(['a=i-am:a', 'a=you-be:b'], 'm=message 7 msrp/tcp text/plain'),
  ];
  fc.assert(
    fc.property(mutated(samples), (bytes) => {
      for (const section of readSections(bytes.toString())) {
        assertUnpolluted([verdict(() => readRemote(section)), verdict(() => readDescription(section))]);
        if (attribute(section, 'file-selector')) assertUnpolluted(verdict(() => readFileOffer(section, limits)));
      }
    }),
    FUZZ,
  );
});

test.each([
  ['../../etc/passwd', 'passwd'],
  ['..\\..\\boot.ini', 'boot.ini'],
  ['..', 'file'],
  ['.bashrc', 'bashrc'],
  ['C:evil.exe. ', 'C_evil.exe'],
  ['NUL.txt', '_NUL.txt'],
  ['a\u202egpj.exe\x1b', 'a_gpj.exe_'],
  [`${'é'.repeat(300)}.txt`, `${'é'.repeat(98)}.txt`],
  ['Résumé 100%.pdf', 'Résumé 100%.pdf'],
])('the received name %# is made safe', (given, safe) => expect(safeFileName(given)).toBe(safe));

test('any name makes one selector on one line, and is read back as a name inside its folder', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'a./\\"% :\r\n\0é😀'), minLength: 1 }), (name) => {
      const selector = writeSelector({ name, contentType: 'a/b', size: 1 });
      expect(selector).toMatch(/^name:"[^"/\\]+" type:a\/b size:1$/);
      expect(selector).not.toMatch(/\p{Cc}/u);
      expect(readSelector(selector)).toEqual({ name: safeFileName(name), contentType: 'a/b', size: 1 });
      expect(safeFileName(name)).toMatch(/^[^./\\][^/\\]*$/);
    }),
    FUZZ,
  );
});
