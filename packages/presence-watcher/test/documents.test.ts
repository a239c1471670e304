import { readFileSync } from 'node:fs';
import { presencePackage, watcherInfoPackage } from '@sipwatch/presence-watcher';
import { type Body, SipError } from '@sipwatch/ua-core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bodyOf, fieldCases } from '../../../test/support/bodies.js';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { pidf, read, tuple, watcher, watcherInfo } from './support.js';

const RICH = pidf(`
  <tuple id="phone"><status><basic>open</basic><x:line n="2">up</x:line></status>
    <dm:deviceID>urn:device:1</dm:deviceID><r:relationship><r:assistant/></r:relationship>
    <r:service-class><r:electronic/></r:service-class><r:class>work</r:class>
    <contact priority="0.8">sip:bob@192.0.2.8</contact>
    <note xml:lang="en">Call me</note><note xml:lang="fr">Appelez-moi</note><timestamp>2026-01-02T03:04:05Z</timestamp>
  </tuple>
  <dm:device id="pc"><r:user-input idle-threshold="600" last-input="2026-01-02T02:00:00Z">idle</r:user-input>
    <dm:deviceID>urn:device:1</dm:deviceID><dm:note>Laptop</dm:note></dm:device>
  <dm:person id="bob">
    <r:activities until="2026-01-02T17:00:00Z"><r:note>Budget</r:note><r:meeting/><r:other>taking minutes</r:other></r:activities>
    <r:activities><r:meeting/></r:activities><r:mood><r:bored/></r:mood>
    <r:place-is><r:audio><r:noisy/></r:audio></r:place-is><r:place-type><x:office/></r:place-type>
    <r:privacy><r:text/></r:privacy><r:sphere>choir</r:sphere><r:status-icon>https://example.com/b.png</r:status-icon>
    <r:time-offset description="Atlantic">-240</r:time-offset><dm:timestamp>2026-01-02T03:00:00Z</dm:timestamp>
  </dm:person>
  <x:badge><x:colour>green</x:colour></x:badge>`);

const xpidf = (status: string, substatus: string) =>
  `<presence><presentity uri="sip:bob@example.com;method=SUBSCRIBE"/><atom atomid="7">
    <address uri="sip:bob@example.com;user=ip" priority="0.800000"><status status="${status}"/>
    <msnsubstatus substatus="${substatus}"/><note>Desk</note></address></atom></presence>`;

describe('PIDF', () => {
  test('tuples, persons, devices, RPID and extensions', () => {
    const namespace = 'urn:example:x';
    expect(read(RICH)).toStrictEqual({
      basic: 'open',
      note: 'Call me',
      activities: ['meeting', 'taking minutes'],
      entity: 'pres:bob@example.com',
      notes: [],
      tuples: [
        {
          id: 'phone',
          basic: 'open',
          contact: 'sip:bob@192.0.2.8',
          priority: 0.8,
          deviceIds: ['urn:device:1'],
          relationship: 'assistant',
          serviceClass: 'electronic',
          class: 'work',
          notes: [
            { text: 'Call me', language: 'en' },
            { text: 'Appelez-moi', language: 'fr' },
          ],
          timestamp: '2026-01-02T03:04:05Z',
          extensions: [{ name: 'line', namespace, attributes: { n: '2' }, text: 'up' }],
        },
      ],
      devices: [
        {
          id: 'pc',
          deviceId: 'urn:device:1',
          notes: [{ text: 'Laptop' }],
          userInput: { state: 'idle', idleThresholdSeconds: 600, lastInput: '2026-01-02T02:00:00Z' },
        },
      ],
      persons: [
        {
          id: 'bob',
          notes: [],
          activities: ['meeting', 'taking minutes'],
          periods: [
            {
              element: 'activities',
              values: ['meeting', 'taking minutes'],
              until: '2026-01-02T17:00:00Z',
              notes: [{ text: 'Budget' }],
            },
          ],
          mood: ['bored'],
          placeIs: { audio: 'noisy' },
          placeType: ['office'],
          privacy: ['text'],
          sphere: 'choir',
          statusIcon: 'https://example.com/b.png',
          timeOffset: { minutes: -240, description: 'Atlantic' },
          timestamp: '2026-01-02T03:00:00Z',
        },
      ],
      extensions: [{ name: 'badge', namespace, children: [{ name: 'colour', namespace, text: 'green' }] }],
    });
  });

  test('what holds an element that we must understand, and do not, is left out whole', () => {
    const state = read(
      pidf(`<tuple id="1"><status><basic>open</basic><x:a p:mustUnderstand="true"/></status>
        <x:b><x:inner><x:deep p:mustUnderstand="1"/></x:inner></x:b><x:c><x:inner p:mustUnderstand="0"/></x:c></tuple>
        <dm:person><r:activities><r:away p:mustUnderstand="1"/></r:activities>
        <r:activities><r:busy/><x:not p:mustUnderstand="1"/></r:activities></dm:person>`),
    );
    expect(state).toMatchObject({ basic: 'open', activities: ['away'], tuples: [{ extensions: [{ name: 'c' }] }] });
  });

  test('familiar names inside an extension, or in its namespace, say nothing', () => {
    const inside = '<status><x:basic>open</x:basic></status><x:note>No</x:note><x:old><note>No</note></x:old>';
    const state = read(pidf(`<tuple id="1">${inside}</tuple><x:tuple><status><basic>open</basic></status></x:tuple>`));
    expect([state.basic, state.note, state.tuples.length]).toEqual(['unknown', undefined, 1]);
  });

  test("the note is the document's, else that of a tuple that agrees with basic, else the person's", () => {
    const [off, on] = [tuple('a', 'closed', '<note>Off</note>'), tuple('b', 'OPEN', '<note>On</note>')];
    const person = '<dm:person><dm:note>Me</dm:note></dm:person>';
    const activity = '<dm:person><r:activities><r:note>Doing</r:note><r:away/></r:activities></dm:person>';
    const notes = [`${on}<note>All</note>`, `<note/>${person}${off}${on}`, off + tuple('b', 'open') + person, activity];
    expect(notes.map((inside) => read(pidf(inside)).note)).toEqual(['All', 'On', 'Me', 'Doing']);
  });

  test("the note of an activity is the last resort, in a tuple's status too", () => {
    const activities = '<r:activities><r:note>Back at three</r:note><r:away/></r:activities>';
    expect(read(pidf(`<dm:person id="p">${activities}</dm:person>`)).note).toBe('Back at three');
    expect(read(pidf(`<tuple id="t"><status>${activities}</status></tuple>`)).note).toBe('Back at three');
  });

  test('a note has the language of what encloses it', () => {
    const state = read(pidf('<tuple xml:lang="de"><note>Da</note></tuple><note>Ici</note>'), {
      'Content-Language': 'fr',
    });
    expect([state.tuples[0].notes[0].language, state.notes[0].language]).toEqual(['de', 'fr']);
  });

  test('missing ids, and a priority out of range', () => {
    expect(read(pidf('<tuple><contact priority="7">tel:1</contact></tuple><tuple/>')).tuples).toStrictEqual([
      { id: '#1', basic: 'unknown', notes: [], contact: 'tel:1' },
      { id: '#2', basic: 'unknown', notes: [] },
    ]);
  });

  test.each([
    '<r:activities>rpid:on-the-phone</r:activities>',
    '<r:activities>on-the-phone</r:activities>',
    '<x:activities><x:activity>on-the-phone</x:activity></x:activities>',
    '<status><undeclared:activities><undeclared:on-the-phone/></undeclared:activities></status>',
  ])('an activity written as %s', (inside) => {
    expect(read(pidf(`<dm:person>${inside}</dm:person>`)).activities).toEqual(['on-the-phone']);
  });

  test("the draft's namespace", () => {
    const text = `<presence xmlns="urn:ietf:params:xml:ns:cpim-pidf">${tuple('1', 'open', '<note>Hi</note>')}</presence>`;
    expect(presencePackage.parse(bodyOf('application/cpim-pidf+xml', text))).toMatchObject({
      basic: 'open',
      note: 'Hi',
    });
  });

  test('another root is unreadable', () => expect(() => read('<pidf-diff/>')).toThrow(/not presence/));
});

test.each([
  ['open', 'online', 'open', []],
  ['inuse', 'onthephone', 'open', ['on-the-phone']],
  ['inuse', '', 'open', ['on-the-phone']],
  ['open', 'berightback', 'open', ['away']],
  ['closed', 'offline', 'closed', []],
])('XPIDF %s and %s, even if labelled cpim-pidf', (status, substatus, basic, activities) => {
  expect(presencePackage.parse(bodyOf('application/cpim-pidf+xml', xpidf(status, substatus)))).toMatchObject({
    basic,
    activities,
    note: 'Desk',
    tuples: [{ id: '7', contact: 'sip:bob@example.com;user=ip', priority: 0.8 }],
  });
});

const conformance = process.env.SIP_CONFORMANCE_DIR;

describe.skipIf(!conformance)("the RFCs' examples (needs SIP_CONFORMANCE_DIR)", () => {
  const example = (name: string) => bodyOf('text/xml', readFileSync(`${conformance}/xsd/examples/${name}.xml`));

  test('RFC 4480 §4 has nothing that is left over as an extension', () => {
    const state = presencePackage.parse(example('rfc4480-4'));
    expect(state).toMatchObject({ basic: 'open', activities: ['away'], persons: [{ mood: ['angry', 'brooding'] }] });
    expect([state.tuples.length, JSON.stringify(state).includes('extensions')]).toEqual([3, false]);
  });

  test('RFC 3858 §5', () => {
    expect(watcherInfoPackage.parse(example('rfc3858-5')).watchers.map(({ status }) => status)).toEqual([
      'active',
      'pending',
    ]);
  });
});

const WATCHERS = watcherInfo(
  1,
  'partial',
  watcher('a', 'active', 'approved', 'expiration="5"'),
  watcher('b', 'pending'),
);

test.each<[string, (string | Buffer)[], (body: Body) => unknown]>([
  ['PIDF', [RICH], presencePackage.parse],
  ['XPIDF', [xpidf('open', 'busy')], presencePackage.parse],
  ['field cases', fieldCases('presence').flatMap(({ bodies }) => bodies), presencePackage.parse],
  ['watcher info', [WATCHERS], (body) => watcherInfoPackage.reduce!({ watchers: [] }, watcherInfoPackage.parse(body))],
])('mutations of %s are read or refused, and pollute nothing', (_, samples, parse) => {
  let readCount = 0;
  const property = fc.property(mutated(samples), (bytes) => {
    let state: unknown;
    try {
      state = parse(bodyOf('text/xml', bytes));
    } catch (error) {
      return void expect(error).toBeInstanceOf(SipError);
    }
    readCount++;
    assertUnpolluted(state);
    expect(JSON.parse(JSON.stringify(state))).toEqual(state);
    // toEqual overlooks keys whose value is undefined.
    expect(JSON.stringify(state, (_key, value) => value ?? 'no value')).not.toContain('no value');
  });
  fc.assert(property, FUZZ);
  expect(readCount).toBeGreaterThan(0);
});
