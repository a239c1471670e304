import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { registrationPackage, SipError, watch, watchList } from '@sipwatch/ua-core';
import {
  DEFAULT_LIMITS,
  parseAddress,
  parseChallenges,
  parseServer,
  parseUri,
  readTarget,
  StreamFramer,
} from '@sipwatch/ua-core/internal';
import { bodyOf, capture } from '../../../test/support/bodies.js';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { rlmi } from '../../../test/support/rlmi.js';
import { scene, watching, words } from './support.js';

const folder = new URL('../../../test/fixtures/captures/', import.meta.url);
const captures = readdirSync(folder)
  .filter((name) => name.endsWith('.sip') && !name.startsWith('msrp'))
  .map((name) => readFileSync(new URL(name, folder)));
const LONG = 3_600_000;

function onlySipErrors(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (!(error instanceof SipError)) throw error;
  }
}

test('a stream gives the same messages however it is cut', { timeout: LONG }, () => {
  const read = (chunks: Buffer[]) => {
    const seen: string[] = [];
    const framer = new StreamFramer(DEFAULT_LIMITS, {
      message: (_, bytes) => seen.push(bytes.toString('hex')),
      broken: () => seen.push('broken'),
      lineEnds() {},
    });
    for (const chunk of chunks) framer.push(Buffer.from(chunk));
    return seen;
  };
  const stream = fc
    .array(fc.oneof(fc.constantFrom(...captures), mutated(captures)), { maxLength: 4 })
    .map((parts) => Buffer.concat(parts));
  const property = fc.property(stream, fc.array(fc.nat(), { maxLength: 20 }), (bytes, places) => {
    const cuts = [0, ...places.map((at) => at % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
    expect(read(cuts.slice(1).map((end, index) => bytes.subarray(cuts[index], end)))).toEqual(read([bytes]));
  });
  fc.assert(property, FUZZ);
});

test('mutated messages never break a live user agent, or touch its watch', { timeout: LONG }, async () => {
  const { ua, peer, world, dialog, changes, statuses } = await watching({}, { register: true, expiresSeconds: 1e6 });
  ua.handle('MESSAGE', (request) => assertUnpolluted({ ...request, headers: 0, body: 0 }));
  ua.on('warning', (warning) => expect.unreachable(warning.message));
  const property = fc.asyncProperty(mutated(captures), async (bytes) => {
    dialog.subscribe.send(bytes);
    await world.advance(2);
    peer.log.length = 0;
  });
  await fc.assert(property, FUZZ);
  expect([changes, statuses, (await dialog.notify('full 1 a')).status]).toEqual([[], [], 200]);
});

test('header values and typed input', { timeout: LONG }, () => {
  const samples = [
    '"A \\"b\\"" <sip:u%20:p@[::1]:5;a=b?c=d>;tag=1;x="y"',
    'tel:+1-5;e=1',
    'Digest realm="r", nonce="n", qop="auth", algorithm=MD5',
    'wss://h:1/p',
  ];
  const property = fc.property(mutated(samples), (bytes) => {
    const text = bytes.toString();
    parseUri(parseAddress(text)?.uri ?? text);
    parseChallenges([text]);
    onlySipErrors(() => parseServer(text, false));
    onlySipErrors(() => expect(readTarget(text, parseUri('sip:a@h'))).toMatch(/^[^\s<>"]+$/));
  });
  fc.assert(property, FUZZ);
});

test('XML, reginfo and multipart', { timeout: LONG }, () => {
  const list = capture('notify-rls-full');
  const doctype = '<!DOCTYPE a [<!-- x --><!ENTITY e "v">]><a xmlns:p="u" p:b="&#x41;"><![CDATA[x]]>&amp;</a>';
  const reg = capture('notify-reg')
    .body.toString()
    .replace('</uri>', '</uri><unknown-param name="x">1</unknown-param>');
  const property = fc.property(mutated([reg, doctype, list.body]), (bytes) => {
    onlySipErrors(() => assertUnpolluted(registrationPackage.parse(bodyOf('application/xml', bytes))));
    onlySipErrors(() =>
      bodyOf(list.headers.get('content-type')!, bytes)
        .parts()
        .map((part) => part.xml()),
    );
  });
  fc.assert(property, FUZZ);
});

test('mutated list notifications are all answered 200', { timeout: LONG }, async () => {
  const inner = rlmi(0, true, { 'sip:c@x': [{ part: { type: 'text/words', body: 'full 0 z' } }] });
  const { type, body } = rlmi(0, true, {
    'sip:a@x': [{ part: { type: 'text/words', body: 'full 0 x' } }],
    'sip:b@x': [{ part: inner }],
  });
  const property = fc.asyncProperty(mutated([body]), async (bytes) => {
    const { ua, peer } = await scene();
    const list = watchList(ua, words, { uri: 'team' }).on('warning', () => {});
    expect((await (await peer.accept()).notify(bytes, { 'Content-Type': type })).status).toBe(200);
    assertUnpolluted([...list.members]);
  });
  await fc.assert(property, FUZZ);
});

test('a mutated snapshot is refused, or means the same', { timeout: LONG }, async () => {
  const { ua } = await scene({ register: false });
  const fixture = readFileSync(new URL('fixtures/snapshot-v1.json', import.meta.url));
  const property = fc.property(mutated([fixture]), (bytes) => {
    onlySipErrors(() =>
      expect(watch(ua, words, 'bob', { resumeFrom: bytes.toString(), signal: AbortSignal.abort() }).state).toEqual({
        words: ['a'],
      }),
    );
  });
  fc.assert(property, FUZZ);
});
