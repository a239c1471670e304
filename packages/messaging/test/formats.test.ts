import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readIsComposing, shapeMessage, writeCpim } from '@sipwatch/messaging/internal';
import { SipError } from '@sipwatch/ua-core';
import { DEFAULT_LIMITS, Headers } from '@sipwatch/ua-core/internal';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { readImdn, readReceiptRequest } from '../src/imdn.js';
import { lines, multipart } from './support.js';

const shape = (body: string | Uint8Array, type = 'message/cpim') =>
  shapeMessage('sip:bob@example.com', Headers.from([['Content-Type', type]]), Buffer.from(body), DEFAULT_LIMITS);

const FEATURES = 'mid:MessageFeatures@id.foo.com';
const example = lines(
  'From: MR SANDERS <im:piglet@100akerwood.com>',
  'To: Depressed Donkey <im:eeyore@100akerwood.com>',
  'To: <im:tigger@100akerwood.com>',
  'cc: "Pooh \\"Bear\\"" <im:pooh@100akerwood.com>',
  'DateTime: 2000-12-13T13:40:00-08:00',
  'Subject: rain\\n\\u00e9\\q\\',
  'Subject:;x="a b";lang=fr pluie',
  `NS: MyFeatures <${FEATURES}>`,
  'Require: MyFeatures.VitalMessageOption',
  'MyFeatures.VitalMessageOption: Confirmation-requested',
  `NS: <${FEATURES}>`,
  'To: <im:nobody@100akerwood.com>',
  '',
  'Content-type: text/xml; charset=utf-8',
  'Content-ID: <1234567890@foo.com>',
  '',
  '<body/>',
);

test('a CPIM wrapper has addresses, escapes, languages and namespaces', () => {
  const { cpim, contentType, text, contentHeaders } = shape(example);
  expect([contentType, text, contentHeaders.get('Content-ID')]).toEqual([
    'text/xml',
    '<body/>',
    '<1234567890@foo.com>',
  ]);
  expect(cpim).toMatchObject({
    from: { uri: 'im:piglet@100akerwood.com', displayName: 'MR SANDERS' },
    to: [{ uri: 'im:eeyore@100akerwood.com' }, { uri: 'im:tigger@100akerwood.com' }],
    cc: [{ displayName: 'Pooh "Bear"' }],
    dateTime: '2000-12-13T13:40:00-08:00',
    subject: 'rain\néq',
    required: [{ namespace: FEATURES, name: 'VitalMessageOption' }],
  });
  expect(cpim!.headers[6]).toEqual({
    namespace: 'urn:ietf:params:cpim-headers:',
    name: 'Subject',
    value: 'pluie',
    language: 'fr',
  });
  expect(cpim!.headers[9]).toEqual({
    namespace: FEATURES,
    name: 'VitalMessageOption',
    value: 'Confirmation-requested',
  });
});

test.each([
  [
    'no empty line before the content headers',
    'From: <im:a@x>\r\nContent-type: text/plain\r\nContent-length: 2\r\n\r\nhi',
  ],
  ['bare line feeds', 'From: <im:a@x>\n\nContent-Type: text/plain\n\nhi'],
  [
    'its own media type on top',
    'Content-type: Message/CPIM\r\n\r\nFrom: <im:a@x>\r\n\r\nContent-Type: text/plain\r\n\r\nhi',
  ],
  ['no content headers', 'From: im:a@x\r\n\r\n\r\nhi'],
])('CPIM with %s is read', (_, body) => {
  expect(shape(body)).toMatchObject({ contentType: 'text/plain', text: 'hi', cpim: { from: { uri: 'im:a@x' } } });
});

test('any name, subject and bytes come back from CPIM as they were, and add no header', () => {
  const unit = fc.oneof(fc.constantFrom(...'\r\n\0\\"<>;: \x7f'), fc.string({ unit: 'grapheme', maxLength: 2 }));
  const text = fc.string({ unit }).map((middle) => `a${middle}z`);
  const property = fc.property(text, text, fc.uint8Array(), (displayName, subject, bytes) => {
    const from = { uri: 'sip:a@x', displayName };
    const { cpim, body } = shape(
      writeCpim({ from, to: { uri: 'sip:b@x' }, subject }, [['Content-Type', 'image/png']], bytes),
    );
    expect([cpim!.from, cpim!.subject, cpim!.headers.length, [...body]]).toEqual([from, subject, 3, [...bytes]]);
  });
  fc.assert(property, FUZZ);
});

test('mutated bodies throw nothing but SipError', () => {
  const head = lines(
    'NS: __proto__ <urn:ietf:params:imdn>',
    '__proto__.Message-ID: 1',
    '__proto__.Disposition-Notification: display',
    '',
  );
  const samples = [
    example,
    lines(
      head,
      'Content-Type: multipart/signed;boundary=next',
      '',
      multipart(`Content-Type: message/cpim\r\n\r\n${example}`, '\r\nx'),
    ),
    lines(
      head,
      'Content-Type: message/imdn+xml',
      '',
      '<imdn><message-id>1</message-id><display-notification><status><displayed/></status></display-notification></imdn>',
    ),
    lines(
      head,
      'Content-Type: application/im-iscomposing+xml',
      '',
      '<isComposing><state>active</state><refresh>9</refresh></isComposing>',
    ),
  ];
  const property = fc.property(mutated(samples), (bytes) => {
    try {
      const content = shape(bytes);
      const read = content.contentType.includes('imdn') ? readImdn : readIsComposing;
      assertUnpolluted([content.cpim, readReceiptRequest(content.cpim)]);
      assertUnpolluted(read(content, DEFAULT_LIMITS));
    } catch (error) {
      if (!(error instanceof SipError)) throw error;
    }
  });
  fc.assert(property, FUZZ);
});
