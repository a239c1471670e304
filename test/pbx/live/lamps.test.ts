import { type Lamps, watchLamps } from '@sipwatch/lamps';
import { publishPresence } from '@sipwatch/presence-watcher';
import type { UserAgentOptions } from '@sipwatch/ua-core';
import { expect } from 'vitest';
import { EXTENSIONS, WATCHER } from '../servers/pbx.js';
import { PROMPT_SECONDS, REPAIR_SECONDS } from '../support/board.js';
import { eventually, secondsSince } from '../support/eventually.js';
import { type Office, on, scenario, SERVER } from '../support/office.js';

const [CALLER, CALLEE, ABSENT] = EXTENSIONS;

/** Lamps, with every state that each has had and every warning. */
async function openLamps(office: Office, users: string[], options?: Partial<UserAgentOptions>) {
  await Promise.all([CALLER, CALLEE].map((user) => office.phones.phone(user)));
  const lamps: Lamps = watchLamps(await office.agent('udp', WATCHER, options), users);
  const changes: { target: string; state: string }[] = [];
  const warnings: string[] = [];
  lamps.on('change', (lamp, previous) => lamp.state !== previous.state && changes.push(lamp));
  lamps.on('warning', ({ code }) => warnings.push(code));
  await lamps.ready({ signal: AbortSignal.timeout(1000 * REPAIR_SECONDS) });
  const stateOf = (user: string) => lamps.get(user)!.state;
  const shows = (user: string, state: string, seconds = PROMPT_SECONDS) =>
    eventually(
      () => `${user} to be ${state}, not ${stateOf(user)}`,
      seconds,
      () => stateOf(user) === state,
    );
  const history = (user: string) => changes.filter(({ target }) => target.includes(user)).map(({ state }) => state);

  /** The callee is rung, answers, and is hung up on. */
  async function call() {
    const ringing = await office.phones.ring(CALLER, CALLEE);
    await shows(CALLEE, 'ringing');
    await ringing.answer();
    await shows(CALLEE, 'busy');
    await ringing.hangUp();
  }
  return { lamps, warnings, shows, history, call };
}

const pbxs = on('asterisk', 'freeswitch');

pbxs('a lamp follows a call with its party, and hold', async (office) => {
  const { lamps, warnings, shows, history } = await openLamps(office, [CALLER, CALLEE]);
  const call = await office.phones.ring(CALLER, CALLEE);
  await shows(CALLEE, 'ringing');
  expect(lamps.get(CALLEE)!.party!.uri).toContain(`sip:${CALLER}@`);
  await call.answer();
  await shows(CALLEE, 'busy');
  await call.hold();
  // Asterisk marks the one who is kept waiting, and FreeSWITCH the one who pressed the key.
  const [held, other] = SERVER === 'asterisk' ? [CALLER, CALLEE] : [CALLEE, CALLER];
  await shows(held, 'held');
  const { dialogs, presence } = lamps.watchesOf(held)!;
  await Promise.all([dialogs.refresh(), presence!.refresh()]);
  await call.resume();
  await shows(held, 'busy');
  await call.hangUp();
  await Promise.all([shows(CALLER, 'idle'), shows(CALLEE, 'idle')]);
  expect(history(held).slice(-4)).toEqual(['busy', 'held', 'busy', 'idle']);
  expect(history(other).slice(-2)).toEqual(['busy', 'idle']);
  expect([warnings, [...lamps].flatMap(({ note }) => note ?? [])]).toEqual([[], []]);
});

pbxs('a lamp is offline while its phone is not registered', async (office) => {
  // FreeSWITCH tells nobody that a phone has come, so that shows only within verifySeconds.
  const verifySeconds = SERVER === 'freeswitch' ? 8 : undefined;
  const { shows, history } = await openLamps(office, [ABSENT], { verifySeconds });
  const phone = await office.phones.phone(ABSENT);
  await shows(ABSENT, 'idle');
  await phone.close();
  await shows(ABSENT, 'offline');
  expect(history(ABSENT)).toEqual(['offline', 'idle', 'offline']);
});

on('freeswitch')(
  'with send-presence-on-register, a phone that comes shows at once',
  async (office) => {
    const { shows, history } = await openLamps(office, [ABSENT], { probeSeconds: 0 });
    await office.phones.phone(ABSENT);
    await shows(ABSENT, 'idle');
    expect(history(ABSENT)).toEqual(['offline', 'idle']);
  },
  { prepare: (pbx) => (pbx.announcesPhones = true) },
);

on('opensips')('a lamp that nobody has published for is idle', async (office) => {
  const { history } = await openLamps(office, [CALLEE, ABSENT]);
  expect([history(CALLEE), history(ABSENT)]).toEqual([['idle'], ['idle']]);
});

on('freeswitch', 'opensips')('a lamp shows what is published, and goes back to it after a call', async (office) => {
  const { lamps, shows, history, call } = await openLamps(office, [CALLEE]);
  const phone = await office.phones.phone(CALLEE);
  const publication = await publishPresence(phone, { basic: 'open', activities: ['vacation'], note: 'Until May' });
  await shows(CALLEE, 'away');
  expect(lamps.get(CALLEE)!.note).toBe('Until May');
  await publication.update({ basic: 'closed' });
  await shows(CALLEE, 'offline');
  await publication.update({ basic: 'open', activities: ['busy'], note: 'Writing' });
  await shows(CALLEE, 'dnd');
  await call();
  await shows(CALLEE, 'dnd');
  expect(history(CALLEE)).toEqual(['idle', 'away', 'offline', 'dnd', 'ringing', 'busy', 'dnd']);
});

on('asterisk')('a lamp shows CustomPresence, and a device state for DND as a call', async (office) => {
  const { pbx } = office;
  if (!(await pbx.hasCustomPresence())) office.context.skip('This Asterisk lacks the modules for CustomPresence.');
  await pbx.addCustomStates(CALLEE);
  const { lamps, shows, history, call } = await openLamps(office, [CALLEE]);
  await pbx.setCustomPresence(CALLEE, 'away,,At lunch');
  await shows(CALLEE, 'away');
  expect(lamps.get(CALLEE)!.note).toBe('At lunch');
  await pbx.setCustomPresence(CALLEE, 'dnd');
  await shows(CALLEE, 'dnd');
  await call();
  await shows(CALLEE, 'dnd');
  await pbx.setCustomPresence(CALLEE, 'available');
  await shows(CALLEE, 'idle');
  await pbx.setDndDevice(CALLEE, 'BUSY');
  await shows(CALLEE, 'busy');
  expect(history(CALLEE)).toEqual(['idle', 'away', 'dnd', 'ringing', 'busy', 'dnd', 'idle', 'busy']);
});

on('asterisk')('extensions that do not exist are unknown, with one warning', async (office) => {
  const { lamps, warnings } = await openLamps(office, ['9001', '9002', '9003']);
  expect([...lamps].map(({ state, cause }) => `${state} ${cause?.code}`)).toEqual(Array(3).fill('unknown NOT_FOUND'));
  expect(warnings).toEqual(['NOT_FOUND']);
});

scenario('60 lamps come back from kill -9 as they were, with no other state between', async (office) => {
  const users = EXTENSIONS.slice(2, 62);
  const { lamps, warnings, history } = await openLamps(office, users);
  const usual = SERVER === 'opensips' ? 'idle' : 'offline';
  const back = await office.restart('kill -9 and a lost database');
  const isBack = async () =>
    (await office.pbx.watched()).size === users.length && [...lamps].every(({ state }) => state === usual);
  await eventually('the lamps to be back', REPAIR_SECONDS, isBack);
  office.report(`right after ${secondsSince(back).toFixed(1)} s`);
  expect([new Set(users.flatMap(history)), warnings]).toEqual([new Set([usual, 'unknown']), []]);
});
