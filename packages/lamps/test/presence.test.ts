import { expect, test } from 'vitest';
import { accept, dialog, full, lit, nextSubscribe, opened, pidf, tuple } from './support.js';

const NAMESPACES = `xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model" xmlns:rpid="urn:ietf:params:xml:ns:pidf:rpid"`;
const rpid = (activity: string) => (activity ? `<rpid:activities><rpid:${activity}/></rpid:activities>` : '');

/** The shape that Asterisk 22 sends. */
const asterisk = (basic: string, note: string, activity = '', custom = 'not_set', message = '') =>
  `<presence entity="sip:101@example.com" ${NAMESPACES}><note>${note}</note>
    ${tuple('101', basic, '<contact priority="1">sip:alice@example.com</contact>')}
    <tuple id="digium-presence"><status><digium_presence type="${custom}">${message}</digium_presence></status></tuple>
    <dm:person>${rpid(activity)}</dm:person></presence>`;

/** The shape that FreeSWITCH 1.11 sends. */
const freeswitch = (basic: string, note: string, activity = '') =>
  `<?xml version="1.0" encoding="ISO-8859-1"?> <presence ${NAMESPACES} entity='sip:101@example.com'>
    ${tuple('t6a5ed77e', basic)}<dm:person id='p06360c4a'>${rpid(activity)}<dm:note>${note}</dm:note></dm:person></presence>`;

const person = (inside: string) => `<dm:person id="p">${inside}</dm:person>`;
const doing = (activity: string, range = '') => `<r:activities ${range}><r:${activity}/></r:activities>`;
const CALL = dialog('101', 'confirmed');

test.each([
  ['Asterisk, registered', asterisk('open', 'Ready'), 'idle'],
  ['Asterisk, not registered', asterisk('closed', 'Unavailable'), 'offline'],
  ["Asterisk's chan_sip, not registered", asterisk('closed', 'Unavailable', 'away'), 'offline'],
  ['Asterisk, available', asterisk('open', 'Ready', '', 'available', 'Here'), 'idle', 'Here'],
  ['Asterisk, available with no phone', asterisk('closed', 'Unavailable', '', 'available'), 'offline'],
  ['Asterisk, dnd', asterisk('open', 'Ready', '', 'dnd', 'Writing'), 'dnd', 'Writing'],
  ['Asterisk, away', asterisk('open', 'Ready', '', 'away'), 'away'],
  ['Asterisk, extended away', asterisk('closed', 'Unavailable', '', 'xa', 'Holiday'), 'away', 'Holiday'],
  ['FreeSWITCH, registered', freeswitch('open', 'Available'), 'idle'],
  ['FreeSWITCH, not registered', freeswitch('closed', 'Unregistered'), 'offline'],
  ['FreeSWITCH, busy', freeswitch('open', 'Writing', 'busy'), 'dnd', 'Writing'],
  ['FreeSWITCH, on holiday', freeswitch('open', 'Until May', 'vacation'), 'away', 'Until May'],
  [
    'FreeSWITCH, a note as an activity',
    freeswitch('open', 'Do not disturb', 'Do not disturb'),
    'dnd',
    'Do not disturb',
  ],
  ['FreeSWITCH, an empty parking slot', freeswitch('open', 'Idle'), 'idle'],
  ['nobody has published', '', 'idle'],
  ['no tuple', pidf(''), 'idle'],
  ['a publication has ended', pidf(tuple('a', 'closed')), 'offline'],
  ['closed, with a note', pidf(tuple('a', 'closed', '<note>On holiday</note>')), 'offline', 'On holiday'],
  ['closed, with a reason', pidf(tuple('a', 'closed') + person(doing('meeting'))), 'away'],
  ['gone for good', pidf(tuple('a', 'open') + person(doing('permanent-absence'))), 'offline'],
  [
    'an activity that is over',
    pidf(
      tuple('a', 'open') +
        person('<r:activities until="2001-01-01T00:00:00Z"><r:note>Away</r:note><r:away/></r:activities>'),
    ),
    'idle',
  ],
  ['at work', pidf(tuple('a', 'open') + person(doing('working'))), 'idle'],
  ['a note that holds a word', pidf(tuple('a', 'open', '<note>Not busy</note>')), 'idle', 'Not busy'],
  ['a note like a call', pidf(tuple('a', 'open', '<note>Call me</note>')), 'idle', 'Call me'],
  [
    'one device of two is off',
    pidf(tuple('a', 'closed', `${doing('busy')}<note>DND</note>`) + tuple('b', 'open')),
    'idle',
  ],
])('%s', async (_, document, state, note?) => {
  const { changes } = await lit(document);
  expect(changes.map((lamp) => [lamp.state, lamp.note])).toEqual([[state, note]]);
});

test.each([
  ['FreeSWITCH', freeswitch('open', 'Writing', 'busy'), freeswitch('open', 'Talk 102', 'on-the-phone'), 'dnd'],
  ['Asterisk', asterisk('open', 'Ready'), asterisk('open', 'On the phone', 'on-the-phone'), 'idle'],
  ["Asterisk's chan_sip", asterisk('open', 'Ready'), asterisk('closed', 'On the phone', 'busy'), 'idle'],
])("%s's presence comes before a call and goes after it, with no flash", async (_, usual, inCall, state) => {
  const { calls, presence, states } = await lit(usual);
  await presence.notify(inCall);
  await calls.notify(full(1, CALL));
  await calls.notify(full(2, dialog('101', 'terminated')));
  await presence.notify(usual);
  expect(states()).toEqual([state, 'busy', state]);
});

test('what was said before a call does not outlast it for long', async () => {
  const { world, presence, states } = await lit(freeswitch('open', 'Lunch', 'meal'));
  await presence.notify(freeswitch('open', 'Talk 102', 'on-the-phone'));
  await world.advance(2000);
  expect(states()).toEqual(['away', 'idle']);
});

test('an activity holds from its from until its until, with no NOTIFY', async () => {
  const { world, presence, lamp } = await lit();
  const inHours = (hours: number) => new Date(+lamp().since + hours * 3_600_000).toISOString();
  const past = doing('busy', `until="${inHours(-1)}"`);
  const coming = doing('meeting', `from="${inHours(0.1)}" until="${inHours(0.2)}"`);
  await presence.notify(pidf(tuple('a', 'open') + person(past + coming)));
  for (const state of ['idle', 'away', 'idle']) {
    expect(lamp().state).toBe(state);
    await world.advance(361_000);
  }
});

test('a new subscription that brings no document does not keep the old one', async () => {
  const { peer, presence, lamp } = await lit(freeswitch('open', 'Writing', 'busy'));
  await presence.terminate('deactivated');
  await (await accept(peer, '101', 'presence')).notify();
  expect(lamp().state).toBe('idle');
});

test.each([
  [undefined, 'sipwatch', 'sipwatch (reads digium_presence)'],
  ['Acme', 'Acme', 'Acme'],
])('with the userAgent %s, the watches go as %s and %s', async (userAgent, ...names) => {
  const { peer } = await opened(['101'], {}, { userAgent });
  const sent = [await nextSubscribe(peer, '101', 'dialog'), await nextSubscribe(peer, '101', 'presence')];
  expect(sent.map((seen) => seen.header('User-Agent'))).toEqual(names);
});
