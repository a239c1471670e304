import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SipError } from '@sipwatch/ua-core';
import { diversionToHistoryInfo, Headers, historyInfoToDiversion, readForwarding } from '@sipwatch/ua-core/internal';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { returnedHistory } from '../src/forwarding/exchange.js';

function view(headers: Record<string, string | string[]>, uri = 'sip:vm@example.com') {
  const lines = Object.entries({ To: '<sip:called@example.com>', ...headers });
  return readForwarding(
    uri,
    Headers.from(lines.flatMap(([name, value]) => [value].flat().map((item) => [name, item] as const))),
  );
}
const historyOf = (...entries: string[]) => view({ 'History-Info': entries.join(', ') });
const indexed = (...indexes: string[]) => historyOf(...indexes.map((index) => `<sip:a@x>;index=${index}`));

describe('the histories of RFC 4244 §4.5, as printed', () => {
  const start = ['<sip:Bob@P1.example.com>;index=1', '<sip:Bob@P2.example.com>; index=1.1'];
  const user2 = '<sip:User2@UA2.example.com?Reason=SIP;cause=408; text="RequestTimeout">;index=1.1.1';
  const user3 = '<sip:User3@UA3.example.com?Reason=SIP; cause=487;text="Request Terminated">; index=1.1.2';
  const user4 = '<sip:User4@UA4.example.com?Reason=SIP;cause=603;text="Decline">; index=1.1.3';
  const user5 = '<sip:User5@UA5.example.com>;index=1.2';

  test('the INVITE to UA5, which misses a comma', () => {
    const { history, hasGaps, hops, originalTarget } = historyOf(...start, user2, user3, `${user4} ${user5}`);
    expect(history.map(({ index, uri, reasons }) => [index, uri, ...reasons])).toEqual([
      ['1', 'sip:Bob@P1.example.com'],
      ['1.1', 'sip:Bob@P2.example.com'],
      ['1.1.1', 'sip:User2@UA2.example.com', { protocol: 'SIP', cause: 408, text: 'RequestTimeout' }],
      ['1.1.2', 'sip:User3@UA3.example.com', { protocol: 'SIP', cause: 487, text: 'Request Terminated' }],
      ['1.1.3', 'sip:User4@UA4.example.com', { protocol: 'SIP', cause: 603, text: 'Decline' }],
      ['1.2', 'sip:User5@UA5.example.com'],
    ]);
    expect({ hasGaps, hops, originalTarget }).toEqual({
      hasGaps: false,
      hops: [],
      originalTarget: 'sip:Bob@P1.example.com',
    });
  });

  test('one branch of the parallel fork has a gap', () => {
    expect(historyOf(...start, '<sip:User2@UA2.example.com>;index=1.1.1').hasGaps).toBe(false);
    expect(historyOf(...start, '<sip:User3@UA3.example.com>;index=1.1.2').hasGaps).toBe(true);
  });

  test('§4.5.1: privacy for the whole request', () => {
    const busy = '<sip:User3@UA3.example.com?Reason=SIP;cause=486;text="Busy Here">;index=1.2';
    const { history } = view({
      Privacy: 'history',
      'History-Info': [...start, busy, '<sip:User5@UA5.example.com>;index=1.3'],
    });
    expect(history.map((entry) => [entry.index, entry.private])).toEqual(
      ['1', '1.1', '1.2', '1.3'].map((index) => [index, true]),
    );
  });

  test('§4.5.2: privacy for one entry, and a list that ends in a comma', () => {
    const { history } = historyOf(...start, '<sip:User4@UA4.example.com? Privacy=history>; index=1.1.3');
    expect(history.map((entry) => entry.private)).toEqual([false, false, true]);
    const response = historyOf(...start, user2, `${user3},`);
    expect([response.history.map(({ index }) => index), response.hasGaps]).toEqual([
      ['1', '1.1', '1.1.1', '1.1.2'],
      false,
    ]);
  });
});

test('an entry has its tags, its name, and its escaped Reasons and Privacy', () => {
  const reasons = 'Reason=SIP%3Bcause%3D486&reason=Q.850%3Bcause%3D17%3Btext%3D%22busy%2C%20sorry%22';
  const { history } = historyOf(
    '<sip:a@x>;index=1;foo=bar',
    '<sip:a@x>;np=1;index=1.1',
    `"B, <b>" <sip:b@x?privacy=history&${reasons}>;INDEX=1.2;mp=1.1`,
    '<sip:b@y>;index=1.3;rc=1.2',
  );
  expect(history).toStrictEqual([
    { index: '1', uri: 'sip:a@x', reasons: [], private: false },
    { index: '1.1', uri: 'sip:a@x', np: '1', reasons: [], private: false },
    {
      index: '1.2',
      uri: 'sip:b@x',
      displayName: 'B, <b>',
      mp: '1.1',
      reasons: [
        { protocol: 'SIP', cause: 486 },
        { protocol: 'Q.850', cause: 17, text: 'busy, sorry' },
      ],
      private: true,
    },
    { index: '1.3', uri: 'sip:b@y', rc: '1.2', reasons: [], private: false },
  ]);
});

test('indexes are ordered as numbers', () => {
  const ordered = ['1', '1.2', '1.2.1', '1.9', '1.10', '2', '10', '90071992547409921', '90071992547409922'];
  expect(indexed(...ordered.toReversed()).history.map(({ index }) => index)).toEqual(ordered);
});

test.each([
  [['1', '1.1', '1.2', '2'], false],
  [['1', '1.1.1'], true],
  [['1', '1.1', '1.3'], true],
  [['2'], true],
  [['1', '1.0.1'], true],
  [['1', '1.1', '1.1'], true],
  [['1', '1.1;mp=3'], true],
  [['1', 'x'], true],
])('the indexes %j have gaps: %s', (indexes, expected) => {
  expect(indexed(...indexes).hasGaps).toBe(expected);
});

describe('the view', () => {
  const bob = { uri: 'sip:bob@example.com', reason: 'user-busy', count: 1, private: false };

  test('of a request that nobody forwarded', () => {
    expect(view({})).toStrictEqual({ originalTarget: 'sip:called@example.com', hops: [], history: [], hasGaps: false });
  });

  test.each([
    ['Diversion', view({ Diversion: '<sip:bob@example.com>;reason=user-busy' })],
    ['a cause', historyOf('<sip:bob@example.com>;index=1', '<sip:vm@example.com;cause=486>;index=1.1')],
    [
      'mp and a Reason',
      historyOf('<sip:bob@example.com?Reason=SIP%3Bcause%3D486>;index=1', '<sip:vm@x>;index=1.1;mp=1'),
    ],
    [
      "mp and the Reason of the user's phone",
      historyOf(
        '<sip:bob@example.com>;index=1',
        '<sip:bob@192.0.2.1?Reason=SIP%3Bcause%3D486>;index=1.1;rc=1',
        '<sip:vm@x>;index=1.2;mp=1',
      ),
    ],
    ['a Reason alone', historyOf('<sip:bob@example.com?Reason=SIP%3Bcause%3D486>;index=1', '<sip:vm@x>;index=1.1')],
    ['the Voicemail URI', view({}, 'sip:vm@example.com;target=bob%40example.com;cause=486')],
    ['a bare mailbox', view({}, 'sip:vm@example.com;target=bob;cause=486')],
    ['a cause with no target', view({ To: '<sip:bob@example.com>' }, 'sip:vm@example.com;cause=486')],
    [
      'all three',
      view(
        {
          Diversion: '<sip:bob@example.com>;reason=user-busy',
          'History-Info':
            '<sip:bob@example.com>;index=1, <sip:vm@example.com;target=bob%40example.com;cause=486>;index=1.1;mp=1',
        },
        'sip:vm@example.com;target=bob%40example.com;cause=486',
      ),
    ],
  ])('is the same by %s', (_, forwarding) => {
    expect(forwarding).toMatchObject({ originalTarget: bob.uri, lastDiverting: bob, hops: [bob] });
  });

  test('has the same counts, names and privacy from either header', () => {
    const Diversion = [
      '"Carol" <tel:+15550100>;reason=no-answer;counter=3;privacy=full',
      '<sip:bob@example.com>;reason=user-busy',
    ];
    const carol = { uri: 'tel:+15550100', displayName: 'Carol', reason: 'no-answer', count: 3, private: true };
    const converted = diversionToHistoryInfo(Diversion.join(), 'sip:vm@example.com');
    for (const forwarding of [
      view({ Diversion }),
      historyOf(converted),
      view({ Diversion, 'History-Info': converted }),
    ])
      expect(forwarding).toMatchObject({ originalTarget: bob.uri, lastDiverting: carol, hops: [bob, carol] });
  });

  test('merges what each header alone knows, in order', () => {
    const { hops } = view({
      'History-Info': '<sip:b@x>;index=1, <sip:c@x;cause=404>;index=1.1;mp=1',
      Diversion:
        '<sip:c@x>;reason=no-answer, <sip:b@x>;reason=time-of-day;privacy=full, <sip:a@x>;reason=unconditional',
    });
    expect(hops.map((hop) => [hop.uri, hop.reason, hop.private])).toEqual([
      ['sip:a@x', 'unconditional', false],
      ['sip:b@x', 'time-of-day', true],
      ['sip:c@x', 'no-answer', false],
    ]);
  });

  test('names the mailbox, even where another user forwarded last', () => {
    const Diversion = '<sip:carol@example.com>;reason=no-answer, <tel:+1-555-555-1002>;reason=user-busy';
    const forwarding = view(
      { Diversion },
      'sip:vm@example.com;target=sip:+15555551002%40example.com;user=phone;cause=486',
    );
    expect(forwarding.mailbox).toBe('sip:+15555551002@example.com;user=phone');
    expect(forwarding.hops.map(({ uri }) => uri)).toEqual(['tel:+1-555-555-1002', 'sip:carol@example.com']);
  });

  test('keeps what is readable, and says that something is missing', () => {
    const forwarding = view({
      Diversion: `nonsense, <sip:${'a'.repeat(2048)}@x>, <sip:bob@example.com>;reason=user-busy`,
    });
    expect(forwarding).toMatchObject({ hops: [bob], hasGaps: true });
  });
});

describe.each([
  ['History-Info', (n: number, name = '') => `${name}<sip:u${n}@x;cause=302>;index=${n + 1}`],
  ['Diversion', (n: number, name = '') => `${name}<sip:u${n}@x>;reason=unconditional`],
])('a long %s', (header, entry) => {
  const entries = (length: number) => Array.from({ length }, (_, n) => entry(n));
  const unread = { originalTarget: 'sip:called@example.com', hops: [], history: [], hasGaps: true };

  test('is read up to 64 entries, on however many lines, and beyond that not at all', () => {
    expect(view({ [header]: entries(64).join() }).hops).toHaveLength(64);
    expect(view({ [header]: entries(65).join() })).toEqual(unread);
    expect(view({ [header]: entries(65) })).toEqual(unread);
  });

  test('is read up to 16,384 characters', () => {
    const name = 'x'.repeat(16_384 - entry(0).length);
    expect(view({ [header]: entry(0, name) }).hops).toHaveLength(1);
    expect(view({ [header]: entry(0, `x${name}`) })).toEqual(unread);
  });
});

test('the limits leave the other header, and the conversions, alone', () => {
  const history = diversionToHistoryInfo('<sip:a@x>;counter=99, <sip:b@x>;counter=99', 'sip:vm@x');
  expect(historyInfoToDiversion(history).split(', ')).toHaveLength(198);
  const { hops, hasGaps } = view({ 'History-Info': history, Diversion: '<sip:c@x>;reason=user-busy' });
  expect([hops.map(({ uri }) => uri), hasGaps]).toEqual([['sip:c@x'], true]);
});

test('an entry has at most 16 reasons, and an overlong Request-URI names no mailbox', () => {
  expect(historyOf(`<sip:a@x?Reason=${'SIP,'.repeat(99)}>;index=1`).history[0].reasons).toHaveLength(16);
  expect(view({}, `sip:vm@x;target=bob${';a'.repeat(1024)}`).mailbox).toBeUndefined();
});

test('mutated headers throw nothing but SipError, and add no line to what we write', () => {
  const seeds = [
    '"A" <sip:a@x?Privacy=history&Reason=SIP%3Bcause%3D302>;index=1;__proto__=1, <tel:+1>;index=1.1;mp=1, <sip:c@x;cause=486;target=a%40x>;index=1.1.1;rc=1.1',
    '<sip:a@x?Reason=SIP;cause=408;text="x, y">;index=1 <sip:__proto__@x;cause=302>;index=2',
    '"B" <sip:b@x>;reason=__proto__;counter=3;privacy=full, sip:a@x;reason="no-answer"',
  ].map((text) => Buffer.from(text));
  const value = mutated(seeds).map((bytes) => Buffer.from(bytes).toString());
  const property = fc.property(value, value, (history, diversion) => {
    const headers = Headers.from([
      ['History-Info', history],
      ['Diversion', diversion],
      ['Supported', 'histinfo'],
    ]);
    const forwarding = readForwarding('sip:vm@x', headers);
    assertUnpolluted(forwarding);
    expect(JSON.parse(JSON.stringify(forwarding))).toStrictEqual(forwarding);
    expect(returnedHistory('sip:vm@x', headers, []) ?? '').not.toMatch(/[\r\n\0]/);
    for (const convert of [
      () => diversionToHistoryInfo(diversion, 'sip:vm@x', history),
      () => historyInfoToDiversion(history, diversion),
    ]) {
      try {
        expect(convert()).not.toMatch(/[\r\n\0]/);
      } catch (error) {
        if (!(error instanceof SipError)) throw error;
      }
    }
  });
  fc.assert(property, FUZZ);
});
