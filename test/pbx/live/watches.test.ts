import { dialogPackage, watchDialogs } from '@sipwatch/dialog-watcher';
import { mwiPackage, watchMailbox } from '@sipwatch/mwi-client';
import { presencePackage, publishPresence } from '@sipwatch/presence-watcher';
import { fetchState } from '@sipwatch/ua-core';
import { expect } from 'vitest';
import { EXTENSIONS, PUSHED, WATCHER } from '../servers/pbx.js';
import { Board, Comparison, lampFaults, mailboxFaults, PROMPT_SECONDS, REPAIR_SECONDS } from '../support/board.js';
import { eventually, secondsSince } from '../support/eventually.js';
import { type Office, on, scenario, SERVER } from '../support/office.js';

const openBoard = async (office: Office) => Board.open(office, await office.agent(), EXTENSIONS.slice(0, 40));

/** For a step that should leave a lamp as it is: once later calls show, whatever the step caused has come too. */
async function staysRight(board: Board) {
  await board.stir();
  await board.right();
}

scenario('fetchState gives a lamp, presence and a mailbox, and leaves no subscription', async (office) => {
  const { pbx, phones } = office;
  const ua = await office.agent();
  await Promise.all([phones.talk('2000', '2001'), pbx.leaveVoicemail(WATCHER)]);
  if (SERVER === 'opensips') await publishPresence(await phones.phone('2001'), { basic: 'open' });
  await eventually('a busy lamp', PROMPT_SECONDS, async () => (await pbx.lamps()).get('2001') === 'busy');

  const began = Date.now();
  expect(await fetchState(ua, dialogPackage, '2001')).toMatchObject({ lamp: 'busy' });
  expect(await fetchState(ua, dialogPackage, '2002')).toMatchObject({ lamp: 'idle' });
  expect(await fetchState(ua, presencePackage, '2001')).toMatchObject({ basic: 'open' });
  expect(await fetchState(ua, mwiPackage, WATCHER)).toMatchObject({ summaries: { 'voice-message': { new: 1 } } });
  office.report(`four fetches took ${secondsSince(began).toFixed(1)} s`);
  await eventually('no subscription', PROMPT_SECONDS, async () => (await pbx.watched()).size === 0);
});

scenario('a lamp with a rate follows a call', async (office) => {
  const watch = watchDialogs(await office.agent(), '2001', { rate: { minIntervalSeconds: 1 } });
  const lamp = new Comparison(office, async () => lampFaults('2001', watch, (await office.pbx.lamps()).get('2001')));
  office.report(`right ${(await lamp.right(REPAIR_SECONDS)).toFixed(1)} s after the start`);
  const call = await office.phones.talk('2000', '2001');
  await lamp.shows({ 2001: 'busy' });
  await call.hangUp();
  await lamp.shows({ 2001: 'idle' });
});

scenario('a held call stays busy, also after a refresh', async (office) => {
  const board = await openBoard(office);
  const [caller, callee] = board.unused(2);
  const call = await office.phones.talk(caller, callee);
  await board.shows({ [callee]: 'busy' });
  await call.hold();
  await staysRight(board);
  await Promise.all([caller, callee].map((user) => board.lamps.get(user)!.refresh()));
  await staysRight(board);
  await call.resume();
  await call.hangUp();
  await board.shows({ [caller]: 'idle', [callee]: 'idle' });
});

scenario('a second call that ends leaves the held one busy', async (office) => {
  const board = await openBoard(office);
  const [first, second, callee] = board.unused(3);
  const held = await office.phones.talk(first, callee);
  await board.shows({ [callee]: 'busy' });
  await held.hold();
  const other = await office.phones.talk(second, callee);
  await board.shows({ [second]: 'busy', [callee]: 'busy' });
  await other.hangUp();
  await board.serverHas({ [second]: 'idle', [callee]: 'busy' });
  await staysRight(board);
  await held.hangUp();
  await board.shows({ [callee]: 'idle' });
});

scenario('a waiting call that is taken does not bear the name of the first', async (office) => {
  const board = await openBoard(office);
  const [first, second, callee] = board.unused(3);
  const call = await office.phones.ring(first, callee);
  await board.shows({ [callee]: 'ringing' });
  await call.answer();
  await board.shows({ [callee]: 'busy' });
  const waiting = await office.phones.ring(second, callee);
  await staysRight(board);
  await waiting.answer();
  await call.hangUp();
  await board.serverHas({ [first]: 'idle', [callee]: 'busy' });
  await staysRight(board);
  const parties = () => String(board.lamps.get(callee)!.state!.dialogs.map(({ remote }) => remote?.uri));
  await eventually(`${first} to be named no more`, PROMPT_SECONDS, () => !parties().includes(`:${first}@`));
  await waiting.hangUp();
  await board.shows({ [callee]: 'idle' });
});

// Asterisk refuses a PUBLISH of presence.
const withPublish = on('freeswitch', 'opensips');

withPublish('a PUBLISH during a call leaves the lamp busy', async (office) => {
  const board = await openBoard(office);
  const [caller, callee] = board.unused(2);
  await office.phones.talk(caller, callee);
  await board.shows({ [callee]: 'busy' });
  await publishPresence(await office.phones.phone(callee), { basic: 'open', note: 'Talking' });
  await staysRight(board);
});

withPublish('a publication is back after a restart that loses it', async (office) => {
  const { pbx } = office;
  const { ua } = await openBoard(office);
  const publication = await publishPresence(ua, { basic: 'open', note: 'At my desk' });
  const isHeld = async () => (await pbx.publishedNote(WATCHER)) === 'At my desk' && publication.status === 'active';
  await eventually('the note', PROMPT_SECONDS, isHeld);
  const back = await office.restart('kill -9 and a lost database');
  await eventually('the note to be back', REPAIR_SECONDS, isHeld);
  office.report(`back after ${secondsSince(back).toFixed(1)} s`);
});

/** A mailbox that lives on pushes, beside one lamp. OpenSIPS pushes nothing. */
async function openPushedMailbox(office: Office) {
  const { pbx } = office;
  const ua = await office.agent('udp', PUSHED);
  const watch = watchMailbox(ua, undefined, SERVER === 'freeswitch' ? { mode: 'unsolicited' } : {});
  watch.on('status', (status, cause) => office.wire.note(`The mailbox is ${status}. ${cause?.message ?? ''}`));
  await watchDialogs(ua, '2000').ready({ signal: AbortSignal.timeout(PROMPT_SECONDS * 1000) });
  const mailbox = new Comparison(office, async () => mailboxFaults(watch, await pbx.messages(PUSHED)), 'REGISTER');
  await pbx.leaveVoicemail(PUSHED);
  await mailbox.right();
  return mailbox;
}

const withPushes = on('asterisk', 'freeswitch');

for (const how of ['a restart', 'kill -9 and a lost database'] as const) {
  withPushes(`a pushed mailbox is right after ${how}`, async (office) => {
    const mailbox = await openPushedMailbox(office);
    const back = await office.restart(how);
    // Two, so that the count differs even if the first message has been lost.
    for (let count = 0; count < 2; count++) await office.pbx.leaveVoicemail(PUSHED);
    office.report(`right after ${(await mailbox.right(REPAIR_SECONDS, back)).toFixed(1)} s`);
  });
}

withPushes('a pushed mailbox is right after its binding is lost', async (office) => {
  const mailbox = await openPushedMailbox(office);
  await office.pbx.unbind(PUSHED);
  const lost = Date.now();
  office.wire.note('The binding is lost');
  await office.pbx.leaveVoicemail(PUSHED);
  expect(await mailbox.faults()).not.toEqual([]);
  // The binding takes turns with the lamp, so it is asked about in one of two probes.
  office.report(`right after ${(await mailbox.right(30 + REPAIR_SECONDS, lost)).toFixed(1)} s`);
});

on('opensips')(
  '200 lamps with a GRUU over tcp',
  async (office) => {
    const ua = await office.agent('tcp');
    expect(ua.binding?.publicGruu).toBeDefined();
    const board = await Board.open(office, ua);
    office.report(`right ${board.firstSeconds.toFixed(1)} s after the start`);
    await staysRight(board);
  },
  { prepare: (pbx) => (pbx.givesGruu = true) },
);
