import { SipError } from '@sipwatch/ua-core';
import { DEFAULT_LIMITS, Headers, readBody } from '@sipwatch/ua-core/internal';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { httpMonitorPackage } from '../src/index.js';
import { atomLinks, headerLinks, htmlLinks } from '../src/links.js';
import { isSameVersion, toState } from '../src/state.js';
import { head } from './site.js';

const parse = (...parts: (string | Buffer)[]) => {
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return httpMonitorPackage.parse(readBody(Headers.from([['Content-Type', 'message/http']]), bytes, DEFAULT_LIMITS));
};
const url = new URL('http://www.example.com/a');

const ALPACAS = head(
  200,
  'ETag: 38fe6-58b-1840e7d0',
  'Content-MD5: 4e3b50421829c7c379a5c6154e560449',
  'Last-Modified: Sat, 13 Nov 2010 03:29:00 GMT',
  'Content-Location: http://www.example.com/pet-profiles/alpacas/',
  'Content-Length: 12511',
);

describe('message/http', () => {
  test('the values of RFC 5989 §4.5.1: a Content-Length with no body', () => {
    const { headers, ...named } = parse(ALPACAS);
    expect(named).toEqual({
      status: 200,
      etag: '38fe6-58b-1840e7d0',
      contentMd5: '4e3b50421829c7c379a5c6154e560449',
      lastModified: 'Sat, 13 Nov 2010 03:29:00 GMT',
      contentLocation: 'http://www.example.com/pet-profiles/alpacas/',
    });
    expect(headers['content-length']).toBe('12511');
    expect(parse(ALPACAS, '\r\n')).toEqual(parse(ALPACAS));
  });

  test('LF line ends, folding, repeats, no reason phrase and no empty line at the end', () => {
    expect(parse('\nHTTP/2 301\nlocation: /b\nVary: a,\n b\nVARY: c')).toEqual({
      status: 301,
      location: '/b',
      headers: { location: '/b', vary: 'a, b, c' },
    });
    expect(parse('HTTP/1.1 410 Gone')).toEqual({ status: 410, headers: {} });
  });

  test('a body is text, or base64 if it is not UTF-8', () => {
    expect(parse(head(200, 'Content-Length: 6'), '羊駝\r\n')).toMatchObject({ body: '羊駝', bodyEncoding: 'utf8' });
    expect(parse(head(200), Buffer.of(0xff, 0))).toMatchObject({ body: '/wA=', bodyEncoding: 'base64' });
    expect(parse(head(200, 'Content-Length: 1'), '\n').body).toBe('\n');
    expect(parse(head(200, 'Transfer-Encoding: chunked'), '2;x\r\nab\r\n1\r\nc\r\n0\r\n\r\n').body).toBe('abc');
  });

  test.each([
    ['GET / HTTP/1.1\r\n\r\n', /status line/],
    ['HTTP/1.1 2000 OK\r\n\r\n', /status line/],
    [head(200, 'no colon'), /no valid name/],
    [`${head(200, 'Content-Length: 9')}abc`, /3 of 9 bytes/],
    [`${head(200, 'Transfer-Encoding: chunked')}5\r\nab`, /truncated/],
    [head(200, ...Array(300).fill('A: b')), /headerCount/],
  ])('refuses bad input %#', (text, message) => expect(() => parse(text)).toThrow(message));

  test('session secrets are left out, since the state goes into snapshots', () => {
    expect(parse(head(200, 'Set-Cookie: id=1', 'Authentication-Info: x', 'ETag: 1')).headers).toEqual({ etag: '1' });
  });

  test('a header named __proto__ is only a header', () => {
    const { headers } = parse(head(200, '__proto__: a', 'constructor: b'));
    expect(Object.entries(headers)).toEqual([
      ['__proto__', 'a'],
      ['constructor', 'b'],
    ]);
    expect(Object.getPrototypeOf(headers)).toBe(Object.prototype);
  });
});

test.each<[Record<string, string>, Record<string, string>, boolean | undefined]>([
  [{ etag: 'W/"1"' }, { etag: '1' }, true],
  [{ etag: '"1"', 'last-modified': 'a' }, { etag: '"2"', 'last-modified': 'a' }, false],
  [{ etag: '"1"', 'last-modified': 'a' }, { etag: '"1"', 'last-modified': 'b' }, true],
  [{ etag: 'W/"1"', 'content-md5': 'a' }, { etag: 'W/"1"', 'content-md5': 'b' }, false],
  [{ 'content-md5': 'd41d8cd98f00b204e9800998ecf8427e' }, { 'content-md5': '1B2M2Y8AsgTpgAmY7PhCfg==' }, true],
  [{ 'last-modified': 'Sat, 13 Nov 2010 03:29:00 GMT' }, { 'last-modified': 'Sat, 13 Nov 2010 03:29:01 GMT' }, false],
  [{ etag: '"1"' }, { 'content-md5': 'a' }, undefined],
])('%j and %j are the same version: %s', (a, b, expected) => {
  expect(isSameVersion(toState(200, Object.entries(a)), toState(200, Object.entries(b)))).toBe(expected);
});

const LINK =
  '<https://a.example/x,y>; rel=next; title="a, <b>", <sip:a@b;transport=tcp>; crossorigin; REL="Monitor self"';
const HTML = `<!doctype html><title><link rel=monitor href=sip:title></title><!-- <link rel=monitor href=sip:comment> -->
  <LINK REL="alternate Monitor" HREF=" sip:a@b;x=1&amp;2 "><p><link rel=monitor href=sip:visitor>`;
const ATOM = `<feed xmlns="http://www.w3.org/2005/Atom" xmlns:x="urn:x"><entry><link rel="monitor" href="sip:entry"/></entry>
  <x:link rel="monitor" href="sip:other"/><link rel="http://www.iana.org/assignments/relation/monitor" href="sip:feed"/></feed>`;

describe('links', () => {
  const monitors = (links: { rel: string; uri: string }[]) =>
    links.filter(({ rel }) => rel === 'monitor').map(({ uri }) => uri);

  test('in Link headers, among malformed ones and those of other resources', () => {
    const more = `junk, <sip:b>; title*=x; rel=monitor, <sip:c>; rel=monitor; anchor="/b", <sip:d>; anchor="/a"; rel=monitor`;
    expect(monitors(headerLinks([LINK, more], url))).toEqual(['sip:a@b;transport=tcp', 'sip:b', 'sip:d']);
  });

  test('in the head of a page only', () => expect(monitors(htmlLinks(HTML, false))).toEqual(['sip:a@b;x=1&2']));

  test.each([
    '<noscript><img src="/pixel"></noscript>',
    '<template><div><link rel=monitor href=sip:inert></div></template>',
  ])('after %s, which does not end the head', (markup) => {
    const page = `<head>${markup}<link rel=monitor href=sip:a></head><body><link rel=monitor href=sip:visitor>`;
    expect(monitors(htmlLinks(page, false))).toEqual(['sip:a']);
  });

  test('not those of a part of the resource', () =>
    expect(headerLinks(['<sip:a>; rel=monitor; anchor="#part"'], url)).toEqual([]));

  test('of a feed, and not of its entries', () => {
    expect(monitors(atomLinks(ATOM))).toEqual(['sip:feed']);
    const rss = `<rss xmlns:a="http://www.w3.org/2005/Atom"><channel><link>x</link><a:link rel="monitor" href="sip:rss"/>`;
    expect(monitors(atomLinks(rss))).toEqual(['sip:rss']);
  });

  test('not past 64 levels of nesting', () => {
    expect(htmlLinks(`${'<noscript>'.repeat(100_000)}<link rel=monitor href=sip:a>`, false)).toEqual([]);
  });
});

describe('mutated input', () => {
  test('message/http gives plain state or a SipError', () => {
    const samples = [
      ALPACAS,
      `${head(200, 'Content-Length: 5')}hello`,
      `${head(200, 'Transfer-Encoding: chunked')}5\r\nhello\r\n0\r\n\r\n`,
    ];
    const outcomes = new Set<string>();
    for (const bytes of fc.sample(mutated(samples), FUZZ)) {
      let state;
      try {
        state = parse(bytes);
      } catch (error) {
        expect(error, JSON.stringify(bytes.toString('latin1'))).toBeInstanceOf(SipError);
        outcomes.add('refused');
        continue;
      }
      outcomes.add('read');
      expect(JSON.parse(JSON.stringify(state))).toStrictEqual(state);
      assertUnpolluted(state);
    }
    expect(outcomes.size).toBe(2);
  });

  test('links are found or not, and nothing is thrown', () => {
    let found = 0;
    for (const text of fc.sample(mutated([LINK, HTML, ATOM]), FUZZ).map(String)) {
      const links = [...headerLinks([text], url), ...htmlLinks(text, false), ...atomLinks(text)];
      expect(links.every(({ rel, uri }) => typeof rel === 'string' && typeof uri === 'string')).toBe(true);
      found += links.length;
    }
    expect(found).toBeGreaterThan(0);
  });
});
