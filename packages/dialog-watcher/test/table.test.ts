import { dialogPackage, type DialogState } from '@sipwatch/dialog-watcher';
import { SipError } from '@sipwatch/ua-core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bodyOf, fieldCases } from '../../../test/support/bodies.js';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { caller, dialog, full, partial, rendering, tableAfter, TYPE } from './support.js';

const IDS = 'call-id="c1" local-tag="l1" remote-tag="r1" direction="recipient"';
const RINGING = dialog('1', 'early code="180"', IDS, caller('carol'));
const EVERYTHING = dialog(
  'a',
  'confirmed event="replaced" code="200"',
  IDS,
  `<duration>274</duration><replaces call-id="c0" local-tag="l0" remote-tag="r0"/>
  <referred-by display-name="Dave">sip:dave@example.com</referred-by>
  <route-set><hop>sip:p1.example.com;lr</hop><hop>sip:p2.example.com;lr</hop></route-set>
  <local><identity display="Bob">sip:bob@example.com</identity><identity>tel:+15550100</identity>
    <target uri="sip:bob@192.0.2.8"><param pname="isfocus" pval="true"/><param pname="__proto__" pval="x"/></target>
    <session-description type="application/sdp">v=0\r\ns=-</session-description><cseq>7</cseq></local>${caller('carol')}`,
);
const DRAFT = dialog(
  'a',
  'confirmed event="2xx"',
  '',
  `<local-uri display-name="Bob">sip:bob@example.com</local-uri><remote-uri>sip:carol@example.com</remote-uri>
  <remote-target display-name="Carol">sip:carol@192.0.2.7</remote-target><local-cseq>3</local-cseq><remote-cseq>-1</remote-cseq>
  <remote-session-description type="application/sdp">v=0</remote-session-description>`,
);

describe('the format', () => {
  test('every field is read', () => {
    expect(tableAfter(full(0, EVERYTHING)).dialogs).toStrictEqual([
      {
        id: 'a',
        state: 'confirmed',
        event: 'replaced',
        code: 200,
        held: false,
        direction: 'recipient',
        callId: 'c1',
        localTag: 'l1',
        remoteTag: 'r1',
        durationSeconds: 274,
        replaces: { callId: 'c0', localTag: 'l0', remoteTag: 'r0' },
        referredBy: { uri: 'sip:dave@example.com', displayName: 'Dave' },
        routeSet: ['sip:p1.example.com;lr', 'sip:p2.example.com;lr'],
        local: {
          uri: 'sip:bob@example.com',
          displayName: 'Bob',
          otherIdentities: [{ uri: 'tel:+15550100' }],
          target: 'sip:bob@192.0.2.8',
          targetParameters: { isfocus: 'true', ['__proto__']: 'x' },
          sessionDescription: { type: 'application/sdp', text: expect.stringMatching(/^v=0\r?\ns=-$/) },
          cseq: 7,
        },
        remote: { uri: 'sip:carol@example.com', displayName: 'carol', target: 'sip:carol@192.0.2.7' },
      },
    ]);
  });

  test("the draft's flat elements give the same shape", () => {
    const [{ event, local, remote }] = tableAfter(full(0, DRAFT)).dialogs;
    expect({ event, local, remote }).toStrictEqual({
      event: '2xx',
      local: { uri: 'sip:bob@example.com', displayName: 'Bob', cseq: 3 },
      remote: {
        uri: 'sip:carol@example.com',
        displayName: 'Carol',
        target: 'sip:carol@192.0.2.7',
        sessionDescription: { type: 'application/sdp', text: 'v=0' },
      },
    });
  });

  test('prefixes, letter case and elements of other vocabularies', () => {
    const text = `<d:dialog-info xmlns:d="urn:ietf:params:xml:ns:dialog-info" xmlns:x="urn:example:x" version="1" state="FULL">
      <x:dialog id="no"><x:state>early</x:state></x:dialog>
      <d:dialog id="1" direction="Receiver"><d:state> Early </d:state><x:state>confirmed</x:state></d:dialog></d:dialog-info>`;
    expect(tableAfter(text)).toEqual({
      lamp: 'ringing',
      dialogs: [{ id: '1', state: 'early', direction: 'recipient', held: false }],
    });
  });

  test('dialogs without ids stay apart', () => {
    const states = ['confirmed', 'terminated'].map((state) => `<dialog><state>${state}</state></dialog>`);
    expect(tableAfter(full(0, ...states))).toMatchObject({ lamp: 'busy', dialogs: [{ id: '#1' }] });
  });

  test("a target's parameters are bounded", () => {
    const read = (length: number) => {
      const params = Array.from({ length }, (_, index) => `<param pname="p${index}"/>`).join('');
      return tableAfter(full(0, dialog('1', 'early', '', `<local><target uri="sip:a">${params}</target></local>`)));
    };
    expect(Object.keys(read(64).dialogs[0].local!.targetParameters!)).toHaveLength(64);
    expect(() => read(65)).toThrow(/more than 64 parameters/);
  });

  test.each([
    ['another root', '<presence/>', /not dialog-info/],
    ['a dialog without a state', full(0, '<dialog id="7"/>'), /"7" has no state/],
    ['a truncated document', full(0, RINGING).slice(0, -20), /truncated/],
  ])('%s is unreadable', (_, text, message) => expect(() => tableAfter(text)).toThrow(message));
});

describe('the lamp', () => {
  test.each([
    ['ringing', [dialog('1', 'proceeding')]],
    ['ringing', [dialog('1', 'confirmed'), dialog('2', 'early', 'direction="recipient"')]],
    ['busy', [dialog('1', 'early', 'direction="initiator"')]],
    ['busy', [dialog('1', 'early', 'direction="recipient"', rendering('no'))]],
    ['ringing', [dialog('1', 'proceeding', 'direction="recipient"', rendering('no'))]],
    ['busy', [dialog('1', 'parked')]],
    ['idle', [dialog('1', 'Terminated'), dialog('2', 'terminated')]],
  ])('is %s for %s', (lamp, dialogs) => expect(tableAfter(full(0, ...dialogs)).lamp).toBe(lamp));
});

describe('what carries over', () => {
  test.each([full, partial])('a later document may leave out what an earlier one told', (kind) => {
    const { durationSeconds, ...lasting } = tableAfter(full(0, EVERYTHING)).dialogs[0];
    expect(durationSeconds).toBe(274);
    expect(tableAfter(full(0, EVERYTHING), kind(1, dialog('a', 'confirmed'))).dialogs).toStrictEqual([lasting]);
  });

  test('a new identity replaces the old one, and the same one keeps its name', () => {
    const after = (uri: string) =>
      tableAfter(
        full(0, RINGING),
        full(1, dialog('1', 'confirmed', '', `<remote><identity>${uri}</identity></remote>`)),
      ).dialogs[0].remote;
    expect(after('sip:carol@example.com')).toMatchObject({ displayName: 'carol' });
    expect(after('sip:dave@example.com')).toEqual({ uri: 'sip:dave@example.com', target: 'sip:carol@192.0.2.7' });
  });

  test.each([
    ['terminated', [full(1, dialog('1', 'terminated')), full(2, dialog('1', 'confirmed'))]],
    ['terminated in the same document', [full(1, dialog('1', 'terminated'), dialog('1', 'confirmed'))]],
    ['a document without it', [full(1), full(2, dialog('1', 'confirmed'))]],
    ['another call-id', [partial(1, dialog('1', 'confirmed', 'call-id="c2"'))]],
    ['another direction', [full(1, dialog('1', 'confirmed', 'direction="initiator"'))]],
    ['a step back to a call that renders nothing yet', [full(1, dialog('1', 'trying', '', rendering('no')))]],
    ['a step backwards', [full(1, dialog('1', 'confirmed')), partial(2, dialog('1', 'early'))]],
  ])('nothing does past %s', (_, documents) => {
    const { dialogs } = tableAfter(full(0, RINGING), ...documents);
    expect(dialogs).toHaveLength(1);
    expect(JSON.stringify(dialogs)).not.toMatch(/carol|c1|l1|r1|recipient|180/);
  });

  test("Asterisk's hold ends when a full document leaves it out, and a partial one leaves it standing", () => {
    const held = [full(0, RINGING), full(1, dialog('1', 'confirmed', '', rendering('no')))];
    expect(tableAfter(...held).dialogs[0].held).toBe(true);
    expect(tableAfter(...held, partial(2, dialog('1', 'confirmed'))).dialogs[0].held).toBe(true);
    expect(tableAfter(...held, partial(2, dialog('1', 'confirmed', '', rendering('yes')))).dialogs[0].held).toBe(false);
    expect(tableAfter(...held, full(2, dialog('1', 'confirmed'))).dialogs).toMatchObject([
      { held: false, remote: { displayName: 'carol' } },
    ]);
  });

  test("FreeSWITCH's hold is the same call, and cannot be picked up", () => {
    const state = tableAfter(
      full(0, RINGING),
      full(1, dialog('1', 'confirmed')),
      full(2, dialog('1', 'early', '', rendering('no'))),
    );
    expect(state).toMatchObject({ lamp: 'busy', dialogs: [{ held: true, callId: 'c1' }] });
    expect(state.dialogs[0]).not.toHaveProperty('pickup');
  });
});

describe('branches of a forked call under one id', () => {
  const branch = (tag: string, state: string, inside = '') =>
    dialog('1', state, `call-id="c1" local-tag="l1" remote-tag="${tag}" direction="initiator"`, inside);
  const rows = (...documents: string[]) =>
    tableAfter(...documents).dialogs.map((row) => `${row.remoteTag} ${row.state}`);
  const both = full(0, branch('a', 'early'), branch('b', 'early'));

  test('stay apart', () => {
    expect(rows(full(0, branch('a', 'early')), partial(1, branch('b', 'early')))).toEqual(['a early', 'b early']);
    const answered = [both, partial(1, branch('b', 'confirmed'))];
    expect(rows(...answered)).toEqual(['a early', 'b confirmed']);
    const ending = partial(2, branch('a', 'terminated'));
    expect(rows(...answered, ending, ending)).toEqual(['b confirmed']);
  });

  test('all end with a report that has no tag, or the tag of a refusal', () => {
    expect(rows(both, partial(1, dialog('1', 'terminated')))).toEqual([]);
    expect(rows(both, partial(1, branch('proxy', 'terminated')))).toEqual([]);
  });

  test("an only row is replaced by another branch's answer, which inherits the callee but not the device", () => {
    const { dialogs } = tableAfter(
      full(0, branch('a', 'early', caller('carol'))),
      partial(1, branch('b', 'confirmed')),
    );
    expect(dialogs.map(({ remoteTag, remote }) => ({ remoteTag, remote }))).toEqual([
      { remoteTag: 'b', remote: { uri: 'sip:carol@example.com', displayName: 'carol' } },
    ]);
  });

  test('an answer without tags is given neither branch’s', () => {
    expect(rows(both, full(1, dialog('1', 'confirmed')))).toEqual(['undefined confirmed']);
  });

  test('are bounded', () => {
    const many = Array.from({ length: 65 }, (_, index) => branch(`t${index}`, 'early'));
    expect(rows(full(0, ...many.slice(1)))).toHaveLength(64);
    expect(() => rows(full(0, ...many))).toThrow(/More than 64 dialogs/);
  });
});

test('mutated documents are read or refused, and pollute nothing', () => {
  const field = fieldCases('dialog').flatMap(({ bodies }) => bodies);
  const samples = mutated([full(0, EVERYTHING, RINGING), partial(1, DRAFT, RINGING), ...field]);
  const before = tableAfter(full(0, EVERYTHING, RINGING));
  let readCount = 0;
  const property = fc.property(samples, (bytes) => {
    let state: DialogState;
    try {
      state = dialogPackage.reduce!(before, dialogPackage.parse(bodyOf(TYPE, bytes)));
    } catch (error) {
      return void expect(error).toBeInstanceOf(SipError);
    }
    readCount++;
    assertUnpolluted(state);
    expect(JSON.parse(JSON.stringify(state))).toStrictEqual(state);
  });
  fc.assert(property, FUZZ);
  expect(readCount).toBeGreaterThan(0);
});
