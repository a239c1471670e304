import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  diversionToHistoryInfo,
  diversionToVoicemailUri,
  historyInfoToDiversion,
  voicemailUriToDiversion,
} from '@sipwatch/ua-core/internal';

const list = (...items: string[]) => items.join(', ');

describe('the examples of RFC 7544', () => {
  test('§7.1: Diversion to History-Info', () => {
    const diversion = list(
      '<sip:diverting_user3_address>;reason=unconditional;counter=1;privacy=off',
      '<sip:diverting_user2_address>;reason=user-busy;counter=1;privacy=full',
      '<sip:diverting_user1_address>;reason=no-answer;counter=1;privacy=off',
    );
    expect(diversionToHistoryInfo(diversion, 'sip:last_diverting_target').split(', ')).toEqual([
      '<sip:diverting_user1_address?Privacy=none>;index=1',
      '<sip:diverting_user2_address;cause=408?Privacy=history>;index=1.1;mp=1',
      '<sip:diverting_user3_address;cause=486?Privacy=none>;index=1.1.1;mp=1.1',
      '<sip:last_diverting_target;cause=302>;index=1.1.1.1;mp=1.1.1',
    ]);
  });

  test('§7.2: History-Info to Diversion', () => {
    const history = list(
      '<sip:diverting_user1_address?Privacy=history>;index=1',
      '<sip:diverting_user2_address;cause=302?Privacy=none>;index=1.1;mp=1',
      '<sip:last_diverting_target;cause=486>;index=1.1.1;mp=1.1',
    );
    expect(historyInfoToDiversion(history).split(', ')).toEqual([
      '<sip:diverting_user2_address>;reason=user-busy;counter=1;privacy=off',
      '<sip:diverting_user1_address>;reason=unconditional;counter=1;privacy=full',
    ]);
  });

  test('§7.3: through a network that knows only Diversion', () => {
    const history = [
      '<sip:proxyP1>;index=1',
      '<sip:userB>;index=1.1;rc=1',
      '<sip:proxyP2;cause=302>;index=1.1.1;mp=1.1',
    ];
    const entering = historyInfoToDiversion(list(...history));
    expect(entering).toBe('<sip:userB>;reason=unconditional;counter=1;privacy=off');
    const leaving = list(
      '<sip:userD>;reason=time-of-day;counter=1;privacy=off',
      '<sip:userC>;reason=no-answer;counter=1;privacy=full',
      entering,
    );
    expect(diversionToHistoryInfo(leaving, 'sip:userE', list(...history)).split(', ')).toEqual([
      ...history,
      '<sip:userC?Privacy=history>;index=1.1.1.0.1',
      '<sip:userD;cause=408?Privacy=none>;index=1.1.1.0.1.1;mp=1.1.1.0.1',
      '<sip:userE;cause=404>;index=1.1.1.0.1.1.1;mp=1.1.1.0.1.1',
    ]);
  });

  test('Appendix A: the Voicemail URI, both ways', () => {
    const diversion = '<sip:a@example.com>;reason=user-busy;counter=1;privacy=full, <sip:first@example.com>';
    const uri = diversionToVoicemailUri(diversion, 'sip:voicemail@example.com');
    expect(uri).toBe('sip:voicemail@example.com;target=sip:a%40example.com;cause=486');
    expect(voicemailUriToDiversion(uri)).toBe('<sip:a@example.com>;reason=user-busy;counter=1');
    expect(
      voicemailUriToDiversion('sip:voicemail@example.com;target=sip:+33145454500%40example.com;user=phone;cause=302'),
    ).toBe('<sip:+33145454500@example.com;user=phone>;reason=unconditional;counter=1');
    expect(voicemailUriToDiversion('sip:voicemail@example.com')).toBe('');
  });
});

const OWN_CAUSES = {
  unknown: 404,
  unconditional: 302,
  'user-busy': 486,
  'no-answer': 408,
  deflection: 480,
  unavailable: 503,
};
const OTHER_REASONS = ['time-of-day', 'do-not-disturb', 'follow-me', 'out-of-service', 'away', '"on a boat"'];

test.each([...Object.entries(OWN_CAUSES), ...OTHER_REASONS.map((reason) => [reason, 404]), ['"User-Busy"', 486]])(
  'the reason %s is the cause %i',
  (reason, cause) => {
    expect(diversionToHistoryInfo(`<sip:a@x>;reason=${reason}`, 'sip:b@x')).toBe(
      `<sip:a@x>;index=1, <sip:b@x;cause=${cause}>;index=1.1;mp=1`,
    );
  },
);

test('487 is a deflection too, and a cause outside RFC 4458 is no diversion', () => {
  const history = (cause: number) => `<sip:a@x>;index=1, <sip:b@x;cause=${cause}>;index=1.1;mp=1`;
  expect(historyInfoToDiversion(history(487))).toContain('reason=deflection');
  expect(historyInfoToDiversion(history(380))).toBe('');
  expect(diversionToHistoryInfo('<sip:a@x>;reason=deflection', 'sip:b@x;cause=487')).toBe(history(487));
  expect(diversionToHistoryInfo('<sip:a@x>;reason=user-busy', 'sip:b@x;cause=487')).toBe(history(486));
});

test.each(['full', 'name', 'uri', 'FULL'])('privacy=%s hides the entry', (privacy) => {
  expect(diversionToHistoryInfo(`<sip:a@x>;privacy=${privacy}`, 'sip:b@x')).toContain('<sip:a@x?Privacy=history>');
});

test('a counter becomes placeholders, and each comes back as an entry', () => {
  const diversion = '<sip:b@x>;reason=no-answer;counter=3, <sip:a@x>;reason=user-busy';
  const history = diversionToHistoryInfo(diversion, 'sip:c@x');
  expect(history.split(', ')).toEqual([
    '<sip:a@x>;index=1',
    '<sip:unknown@unknown.invalid;cause=486>;index=1.1;mp=1',
    '<sip:unknown@unknown.invalid;cause=404>;index=1.1.1;mp=1.1',
    '<sip:b@x;cause=404>;index=1.1.1.1;mp=1.1.1',
    '<sip:c@x;cause=408>;index=1.1.1.1.1;mp=1.1.1.1',
  ]);
  expect(historyInfoToDiversion(history).split(', ')).toEqual([
    '<sip:b@x>;reason=no-answer;counter=1;privacy=off',
    '<sip:unknown@unknown.invalid>;reason=unknown;counter=1;privacy=off',
    '<sip:unknown@unknown.invalid>;reason=unknown;counter=1;privacy=off',
    '<sip:a@x>;reason=user-busy;counter=1;privacy=off',
  ]);
  expect(historyInfoToDiversion(history, diversion)).toBe(diversion);
  expect(diversionToHistoryInfo(diversion, 'sip:c@x', history)).toBe(history);
});

test('a tel: URI becomes a SIP URI only where it has to carry something', () => {
  const history = diversionToHistoryInfo(
    '<tel:*21#;phone-context=x>;reason=no-answer, <tel:+15550100>',
    'tel:+15550102',
  );
  expect(history.split(', ')).toEqual([
    '<tel:+15550100>;index=1',
    '<sip:*21%23;phone-context=x@unknown.invalid;user=phone;cause=404>;index=1.1;mp=1',
    '<sip:+15550102@unknown.invalid;user=phone;cause=408>;index=1.1.1;mp=1.1',
  ]);
  expect(historyInfoToDiversion(history)).toMatch(/^<tel:\*21#;phone-context=x>;reason=no-answer.*<tel:\+15550100>/);
  expect(diversionToHistoryInfo('<tel:+15550100>;privacy=full', 'sip:b@x')).toContain(
    '<sip:+15550100@unknown.invalid;user=phone?Privacy=history>;index=1',
  );
});

test('the diverting user is the one that mp names, or without it the entry before', () => {
  const entries = ['<sip:a@x?privacy=history>;index=1', '<sip:phone@x>;index=1.1'];
  expect(historyInfoToDiversion(list(...entries, '<sip:b@x;cause=408>;index=1.2;mp=1'))).toBe(
    '<sip:a@x>;reason=no-answer;counter=1;privacy=full',
  );
  expect(historyInfoToDiversion(list(...entries, '<sip:b@x;cause=408>;index=1.2'))).toMatch(/^<sip:phone@x>[^,]*$/);
});

test('a cause that is copied to the contact of the same user is one diversion', () => {
  const history =
    '<sip:a@x>;index=1, <sip:b@x;cause=486>;index=1.1;mp=1, <sip:b@192.0.2.1;cause=486>;index=1.1.1;rc=1.1';
  expect(historyInfoToDiversion(history)).toBe('<sip:a@x>;reason=user-busy;counter=1;privacy=off');
});

describe('with both headers', () => {
  const history = '<sip:a@x>;index=1;foo=bar, <sip:b@x;cause=302>;index=1.1;mp=1';

  test('the history goes on without a gap from the user where it ended', () => {
    const diversion = '<sip:b@x>;reason=user-busy;privacy=full, <sip:a@X>;reason=unconditional;privacy=uri';
    expect(diversionToHistoryInfo(diversion, 'sip:c@x', history).split(', ')).toEqual([
      '<sip:a@x?Privacy=history>;index=1;foo=bar',
      '<sip:b@x;cause=302?Privacy=history>;index=1.1;mp=1',
      '<sip:c@x;cause=486>;index=1.1.1;mp=1.1',
    ]);
  });

  test('Diversion keeps its own text, and gains on top what it lacks', () => {
    const existing = '"A" <sip:a@x>;reason=time-of-day;screen=no;limit=5';
    expect(historyInfoToDiversion(`${history}, <sip:c@x;cause=408>;index=1.1.1;mp=1.1`, existing)).toBe(
      `<sip:b@x>;reason=no-answer;counter=1;privacy=off, ${existing}`,
    );
  });

  test('a user who forwards a second time is not taken for the first time', () => {
    const diversion = '<sip:a@x>;reason=no-answer, <sip:b@x>;reason=user-busy, <sip:a@x>;reason=unconditional';
    expect(diversionToHistoryInfo(diversion, 'sip:c@x', history)).toBe(
      `${history}, <sip:a@x;cause=486>;index=1.1.1;mp=1.1, <sip:c@x;cause=408>;index=1.1.1.1;mp=1.1.1`,
    );
  });
});

test.each([
  [
    () => diversionToHistoryInfo('<sip:a@x>, nonsense', 'sip:b@x'),
    'MALFORMED',
    /"nonsense" is not an entry of Diversion/,
  ],
  [() => historyInfoToDiversion('<sip:a@x>;index=one'), 'MALFORMED', /not an entry of History-Info/],
  [() => diversionToHistoryInfo('<sip:a@x>', 'sip:b@x\r\nX: 1'), 'INVALID_ARGUMENT', /requestUri/],
  [() => historyInfoToDiversion('', '<sip:a@x>;x=1\rX: 1'), 'MALFORMED', /Diversion/],
  [() => historyInfoToDiversion(undefined as never), 'INVALID_ARGUMENT', /must be a string/],
  [() => diversionToHistoryInfo(Array(3).fill('<sip:a@x>;counter=99').join(), 'sip:b@x'), 'LIMIT_EXCEEDED', /200/],
])('bad input is refused, with its cause (%#)', (convert, code, message) => {
  expect(convert).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
});

test('Diversion to History-Info and back keeps the users, their order, and every reason with a cause of its own', () => {
  const user = fc.oneof(
    fc.stringMatching(/^[a-cA-C][\w.;=+-]{0,4}$/).map((name) => `sip:${name}@Example.com`),
    fc.stringMatching(/^\+[0-9][0-9-]{2,8}$/).map((number) => `tel:${number}`),
    fc.constantFrom('sips:a@[2001:db8::1]:5061;transport=tcp', 'sip:+1555@gw.example;user=phone', 'sip:pbx'),
  );
  const hop = fc.record({
    user,
    name: fc.constantFrom('', '"Ünal, \\"Ü\\" <x>" '),
    reason: fc.constantFrom(...Object.keys(OWN_CAUSES), ...OTHER_REASONS),
    counter: fc.constantFrom(1, 1, 1, 2, 4),
    privacy: fc.constantFrom('', ';privacy=off', ';privacy=full', ';privacy=name'),
  });
  const property = fc.property(fc.array(hop, { minLength: 1, maxLength: 14 }), user, (hops, target) => {
    const diversion = hops.map((h) => `${h.name}<${h.user}>;reason=${h.reason};counter=${h.counter}${h.privacy}`);
    const expected = hops.flatMap((h) => [
      `${h.name}<${h.user}>;reason=${h.reason in OWN_CAUSES ? h.reason : 'unknown'};counter=1;privacy=${/full|name/.test(h.privacy) ? 'full' : 'off'}`,
      ...Array(h.counter - 1).fill('<sip:unknown@unknown.invalid>;reason=unknown;counter=1;privacy=off'),
    ]);
    expect(historyInfoToDiversion(diversionToHistoryInfo(list(...diversion), target))).toBe(list(...expected));
  });
  fc.assert(property, { seed: 7544, numRuns: Number(process.env.FUZZ_RUNS ?? 500) });
});

test('a whole header line is read as its value', () => {
  const history = diversionToHistoryInfo('Diversion: <sip:b@x>;reason=user-busy', 'sip:vm@x');
  expect(history).toBe('<sip:b@x>;index=1, <sip:vm@x;cause=486>;index=1.1;mp=1');
  expect(historyInfoToDiversion(`history-info:${history}`)).toBe('<sip:b@x>;reason=user-busy;counter=1;privacy=off');
});
