import { describe, expect, test } from 'vitest';
import {
  DEFAULT_LIMITS,
  digestResponse,
  formatUri,
  hashPassword,
  isSameUri,
  parseAddress,
  parseAddresses,
  parseChallenges,
  parseDatagram,
  parseServer,
  parseUri,
  readTarget,
  receivedOf,
  type RequestMessage,
  serializeRequest,
  StreamFramer,
} from '@sipwatch/ua-core/internal';

const head = [
  'NOTIFY sip:a@example.com SIP/2.0',
  'Via: SIP/2.0/UDP h;branch=z9hG4bK1',
  'From: <sip:b@h>;tag=1',
  'To: <sip:a@h>',
  'Call-ID: c',
  'CSeq: 1 NOTIFY',
];
const text = (lines: string[], body = '') =>
  `${[...lines, `Content-Length: ${Buffer.byteLength(body)}`].join('\r\n')}\r\n\r\n${body}`;
const parse = (message: string | Buffer, limits = DEFAULT_LIMITS) =>
  parseDatagram(Buffer.from(message), limits) as RequestMessage;

function frame(chunks: Buffer[], limits = DEFAULT_LIMITS) {
  const seen = { bodies: [] as string[], broken: [] as string[], lineEnds: [] as number[] };
  const framer = new StreamFramer(limits, {
    message: (message) => seen.bodies.push(message.kind === 'bad' ? 'bad' : message.body.toString()),
    broken: ({ error }) => seen.broken.push(error.message),
    lineEnds: (count) => seen.lineEnds.push(count),
  });
  for (const chunk of chunks) framer.push(chunk);
  return seen;
}

describe('where the sip library stops', () => {
  test('110 ordinary NOTIFYs in one read are all delivered', () => {
    const bodies = Array.from({ length: 110 }, (_, index) => String(index).padEnd(450, '.'));
    const bytes = Buffer.from(bodies.map((body) => text(head, body)).join(''));
    expect(bytes.length).toBeGreaterThan(64_000);
    expect(frame([bytes])).toMatchObject({ bodies, broken: [] });
  });

  // A quadratic parser needs minutes for these, and so runs into the test's timeout.
  test.each([' ', '\t', 'a ', '"', '<', ';', ',', '\\'])(
    'a header of 2 million %j is read in linear time',
    (filler) => {
      const limits = { ...DEFAULT_LIMITS, headerBytes: 8e6 };
      const run = filler.repeat(2e6);
      for (const index of [1, 2, 5])
        expect(parse(text(head.with(index, head[index].replace(/: .*/, `: x${run}y <`))), limits).kind).toBe('bad');
      expect(parseAddress(`x${run}y`)).toBeUndefined();
      expect(parseUri(`sip:${run}@@`)).toBeUndefined();
    },
  );

  test('IPv6 in URIs, Via, received and Record-Route', () => {
    expect(parseUri('sip:a@[2001:DB8:0:0::1]:5070;lr')).toMatchObject({ user: 'a', host: '2001:db8::1', port: 5070 });
    const via = 'Via: SIP/2.0/TCP [2001:db8::9]:5062;received=2001:db8::7;branch=z9hG4bK1';
    const message = parse(text([...head.with(1, via), 'Record-Route: <sip:[::1];lr>, <sip:[::2]:5;lr>']));
    expect(message.via).toMatchObject({ host: '2001:db8::9', port: 5062 });
    expect(receivedOf(message.via)).toBe('2001:db8::7');
    expect(parseAddresses(message.headers.list('record-route')).map(({ uri }) => uri)).toEqual([
      'sip:[::1];lr',
      'sip:[::2]:5;lr',
    ]);
  });

  test.each([
    ['tel:+1-555-0100;ext=7', { scheme: 'tel', user: '+1-555-0100' }],
    ['pres:bob@example.com', { scheme: 'pres', user: 'bob', host: 'example.com' }],
    ['im:bob@example.com', { scheme: 'im', user: 'bob' }],
    ['SIPS:Bob@Example.COM', { scheme: 'sips', user: 'Bob', host: 'example.com' }],
    ['sip:a;b=c?d@h;x=1?Subject=hi%20you', { user: 'a;b=c?d', headers: [['Subject', 'hi you']] }],
  ])('the URI %s', (uri, expected) => {
    expect(parseUri(uri)).toMatchObject(expected);
    expect(parseUri(formatUri(parseUri(uri)!))).toEqual(parseUri(uri));
  });

  test('compact and folded headers, Contacts without brackets, and LF line ends', () => {
    const lines = [
      ...head,
      'o: dialog',
      'e: gzip',
      'm: sip:a@h;expires=1, sip:b@h;+sip.instance="<urn:x,y>"',
      'Subject: one',
      '\t two',
    ];
    const { headers } = parse(text(lines).replaceAll('\r\n', '\n'));
    expect([headers.get('Event'), headers.get('content-encoding'), headers.get('s')]).toEqual([
      'dialog',
      'gzip',
      'one two',
    ]);
    expect(parseAddresses(headers.list('contact')).map(({ uri, params }) => [uri, ...params.values()])).toEqual([
      ['sip:a@h', '1'],
      ['sip:b@h', '<urn:x,y>'],
    ]);
  });

  test('lengths count bytes, and any script survives', () => {
    const headers = head.slice(1).map((line) => line.split(': ') as [string, string]);
    const message = parse(
      serializeRequest('NOTIFY', 'sip:a@h', [...headers, ['Subject', 'Привет 你好']], Buffer.from('héllo 🎉')),
    );
    expect([message.headers.get('content-length'), message.headers.get('subject'), message.body.toString()]).toEqual([
      '11',
      'Привет 你好',
      'héllo 🎉',
    ]);
  });

  test.each([
    ['Subject', 'x\r\nEvil: 1'],
    ['Subject', 'x\nEvil: 1'],
    ['Subject', 'x\r'],
    ['Evil: 1\r\nSubject', 'x'],
  ])('the header %j: %j is refused', (name, value) => {
    expect(() => serializeRequest('OPTIONS', 'sip:h', [[name, value]])).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT' }),
    );
  });
});

describe('framing', () => {
  test('byte by byte, with padding, pings and a padded Content-Length', () => {
    const stream = Buffer.from(
      `${text(head, 'ü\r\n\r\n')}\0${text(head, 'two').replace('Length: 3', 'Length:     3')}`,
    );
    expect(frame([...stream].map((byte) => Buffer.of(byte))).bodies).toEqual(['ü\r\n\r\n', 'two']);
    expect(frame([Buffer.from(`\r\n\r\n${text(head)}\r\n`)])).toMatchObject({ bodies: [''], lineEnds: [2, 1] });
  });

  test('a bad header spoils one message, and a bad length the connection', () => {
    expect(frame([Buffer.from(text(head.with(5, 'CSeq: x'), 'a') + text(head, 'b'))])).toMatchObject({
      bodies: ['bad', 'b'],
      broken: [],
    });
    expect(frame([Buffer.from(text([...head, 'X Bad: 1'], 'a') + text(head, 'b'))])).toMatchObject({
      bodies: ['bad', 'b'],
      broken: [],
    });
    const lost = frame([Buffer.from(text(head).replace('Length: 0', 'Length: -1') + text(head, 'b'))]);
    expect(lost).toMatchObject({ bodies: [], broken: [expect.stringContaining('Content-Length')] });
  });

  test.each([
    ['bodyBytes', text(head).replace('Length: 0', 'Length: 999999999')],
    ['headerBytes', `${head[0]}\r\nSubject: ${'x'.repeat(70_000)}`],
    ['headerCount', text([...head, ...Array(300).fill('X: 1')])],
  ])('past %s comes a refusal that names it, before the rest arrives', (limit, message) => {
    expect(frame([Buffer.from(message)]).broken).toEqual([expect.stringContaining(limit)]);
  });

  test('a datagram that was cut short is never taken for a whole one', () => {
    const whole = text(head, 'Messages-Waiting: yes');
    for (let length = 1; length < whole.length; length++) expect(parse(whole.slice(0, length)).kind).toBe('bad');
  });

  test('a Latin-1 display name is read', () => {
    const message = parse(Buffer.from(text(head.with(2, 'From: "Zoë" <sip:b@h>;tag=1')), 'latin1'));
    expect(parseAddress(message.headers.get('from')!)?.displayName).toBe('Zoë');
  });
});

test.each([
  ['sip:%61lice@H;transport=TCP', 'sip:alice@h;Transport=tcp;other=1', true],
  ['sip:alice@h', 'sip:Alice@h', false],
  ['sip:alice@h', 'sip:alice@h:5060', false],
  ['sip:alice@h', 'sip:alice@h;transport=udp', false],
])('%s and %s are the same URI: %s', (a, b, same) => expect(isSameUri(a, b)).toBe(same));

describe('input as people type it', () => {
  const home = parseUri('sip:alice@example.com')!;

  test.each([
    ['1001', 'sip:1001@example.com'],
    ['0042', 'sip:0042@example.com'],
    [' 1001@pbx ', 'sip:1001@pbx'],
    ['1001 @ pbx:5080', 'sip:1001@pbx:5080'],
    ['Bob Smith <sip:bob@pbx>', 'sip:bob@pbx'],
    ['"Smith, <Bob>" <SIP:bob@PBX>', 'sip:bob@pbx'],
    ['+1 555 0100', 'sip:+15550100@example.com'],
    ['(555) 010-0100', 'sip:5550100100@example.com'],
    ['\u202a+1\u00a0555\u202c', 'sip:+1555@example.com'],
    ['(030) 123 456', 'sip:030123456@example.com'],
    ['020 7946 0958', 'sip:02079460958@example.com'],
    ['900 900 900', 'sip:900900900@example.com'],
    ['555-1234', 'sip:555-1234@example.com'],
    ['*97#', 'sip:*97%23@example.com'],
    ['sip:1001', 'sip:1001@example.com'],
    ['TEL:+1 555', 'tel:+1555'],
    ['zoë@bücher.example', 'sip:zo%C3%AB@xn--bcher-kva.example'],
    ['bob@::1', 'sip:bob@[::1]'],
    ['bob@[::1]:5070', 'sip:bob@[::1]:5070'],
  ])('the target %j', (input, uri) => expect(readTarget(input, home)).toBe(uri));

  test.each([
    ['', /is empty/],
    ['bob smith', /holds a space/],
    ['101 102 103', /looks like several numbers/],
    ['sip:1002 1001@pbx', /looks like several numbers/],
    ['101 - 110', /looks like several numbers/],
    ['5551234567 2125550100', /looks like several numbers/],
    ['Ann <101> Bob <102>', /more than one address/],
    ['http://pbx/1001', /unknown scheme http:/],
    ['Bob <sip:bob@pbx', /angle brackets/],
    ['sip:bob@pbx\r\nEvil: 1', /line end/],
    ['sip:bob:hunter2@pbx', /"sip:bob:\*\*\*@pbx" holds a password/],
    ['bob:hunter2@pbx', /"bob:\*\*\*@pbx" has an unknown scheme, or holds a password/],
    ['B <sip:bob:p@s:s@pbx>', /"B <sip:bob:\*\*\*@pbx>"/],
    ['sip:bob smith@pbx', /"sip:bob smith@pbx" holds a space/],
    ['bob@pbx:99999', /not a valid address/],
    ['sip:bob@pbx?Route=x', /headers/],
  ])('the target %j is refused', (input, message) => expect(() => readTarget(input, home)).toThrow(message));

  test.each([
    [' PBX.example.com:5080 ', { host: 'pbx.example.com', port: 5080 }],
    ['sip:5060', { host: 'sip', port: 5060 }],
    ['::1', { host: '::1', port: undefined }],
    ['[::1]:5070', { host: '::1', port: 5070 }],
    ['pbx:5060;transport=tcp', { host: 'pbx', transport: 'tcp' }],
    ['SIP:pbx;transport=TLS', { transport: 'tls', secure: true }],
    ['sips:pbx;transport=tcp', { transport: 'tls', secure: true }],
    ['WSS://pbx/ws?x=1', { transport: 'wss', port: 443, path: '/ws?x=1' }],
  ])('the server %j', (input, hop) => expect(parseServer(input, false)).toMatchObject(hop));

  test.each([
    ['pbx:0', false, /port outside/],
    ['pbx:70000', false, /port outside/],
    ['https://pbx', false, /Give host/],
    ['', false, /Give host/],
    ['sip:pbx;transport=sctp', false, /not one of udp/],
    ['sip:pbx;transport=udp', true, /never sent over UDP/],
    ['ws://pbx', true, /never sent over ws/],
  ])('the server %j is refused', (input, secure, message) => expect(() => parseServer(input, secure)).toThrow(message));
});

describe('digest', () => {
  test.each([
    ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
    ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ] as const)('%s gives the value of RFC 7616 §3.9.1', (algorithm, response) => {
    const realm = 'http-auth@example.org';
    const [challenge] = parseChallenges([
      `Digest realm="${realm}", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"`,
    ]);
    const passwordHash = hashPassword(algorithm, 'Mufasa', realm, 'Circle of Life');
    const input = {
      username: 'Mufasa',
      passwordHash,
      method: 'GET',
      uri: '/dir/index.html',
      nonceCount: 1,
      cnonce: 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ',
    };
    expect(digestResponse(challenge, input)).toBe(response);
  });

  test('several challenges on one line, and ones that we cannot answer', () => {
    const line =
      'Basic realm="x", Digest realm="a,b", nonce="1", algorithm=AKAv1-MD5, Digest realm = "c", qop=auth,auth-int, nonce="2", stale=TRUE';
    expect(parseChallenges([line])).toMatchObject([{ realm: 'c', nonce: '2', qop: 'auth', stale: true }]);
  });
});
