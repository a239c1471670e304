import { dialogPackage, watchDialogs } from '@sipwatch/dialog-watcher';
import { presencePackage, publishPresence } from '@sipwatch/presence-watcher';
import { type ListWatch, watchList } from '@sipwatch/ua-core';
import { expect } from 'vitest';
import { LISTS } from '../servers/pbx.js';
import { Comparison, lampFaults, PROMPT_SECONDS, REPAIR_SECONDS } from '../support/board.js';
import { eventually, secondsSince } from '../support/eventually.js';
import { type Office, on } from '../support/office.js';

function member<State>(list: ListWatch<State>, user: string) {
  return [...list.members].find(([uri]) => uri.includes(`:${user}@`))?.[1];
}

/** Watches a list of lamps, and compares `users` with the server. */
async function openList(office: Office, name: keyof typeof LISTS, users = LISTS[name]) {
  const ua = await office.agent();
  const list = watchList(ua, dialogPackage, { uri: name });
  list.on('status', (status, cause) => office.wire.note(`The list is ${status}. ${cause?.message ?? ''}`));
  const members = new Comparison(office, async () => {
    const lamps = await office.pbx.lamps();
    return users.flatMap((user) => lampFaults(user, member(list, user), lamps.get(user)));
  });
  return { ua, list, members };
}

on('asterisk', 'opensips')('a list follows calls, and is right after kill -9 and a lost database', async (office) => {
  const { members } = await openList(office, 'team');
  await members.right(REPAIR_SECONDS);
  await office.phones.talk('2000', '2001');
  await members.shows({ 2000: 'busy', 2001: 'busy' });
  const back = await office.restart('kill -9 and a lost database');
  await office.phones.ring('2002', '2003');
  await members.serverHas({ 2000: 'idle', 2003: 'ringing' });
  office.report(`right after ${(await members.right(REPAIR_SECONDS, back)).toFixed(1)} s`);
});

on('asterisk')("a list goes on when one member's hint is removed", async (office) => {
  const [removed, ...others] = LISTS.team;
  const { list, members } = await openList(office, 'team', others);
  await members.right();
  await office.pbx.removeHint(removed);
  const began = Date.now();
  await eventually('the member to end', PROMPT_SECONDS, () => member(list, removed)?.status !== 'active');
  await office.phones.talk('2001', '2002');
  await members.serverHas({ 2001: 'busy', 2002: 'busy' });
  office.report(`right after ${(await members.right(REPAIR_SECONDS, began)).toFixed(1)} s`);
  expect(member(list, removed)?.status).not.toBe('active');
});

on('asterisk')('a list of 200, which is too large to send, says so', async (office) => {
  const { ua, list, members } = await openList(office, 'office');
  await watchDialogs(ua, '2000').ready({ signal: AbortSignal.timeout(PROMPT_SECONDS * 1000) });
  await office.phones.talk('2001', '2002');
  await eventually(
    () => `a cause that names the size, not: ${list.cause?.message}`,
    REPAIR_SECONDS,
    () => /large|size|split/i.test(list.cause?.message ?? ''),
  );
  office.report(list.cause!.message);
  expect(list.status).not.toBe('active');
  expect((await members.faults()).filter(({ isInexcusable }) => isInexcusable)).toEqual([]);
});

on('opensips')('members with nothing published, whose parts are empty, are active', async (office) => {
  const list = watchList(await office.agent(), presencePackage, { uri: 'team' });
  const shown = () => LISTS.team.map((user) => `${member(list, user)?.status} ${member(list, user)?.state?.basic}`);
  const shows = (open: number) =>
    eventually(
      () => `${open} open and all active, not: ${shown()}`,
      REPAIR_SECONDS,
      () => shown().every((text, index) => (index < open ? /^active open/ : /^active (?!open)/).test(text)),
    );
  await shows(0);
  const publication = await publishPresence(await office.phones.phone(LISTS.team[0]), { basic: 'open' });
  await shows(1);
  await publication.close();
  const began = Date.now();
  await shows(0);
  office.report(`one who withdraws is right after ${secondsSince(began).toFixed(1)} s`);
});

on('opensips')("gaps in one member's versions leave the others active", async (office) => {
  const { list, members } = await openList(office, 'team');
  await members.right(REPAIR_SECONDS);
  const lapses: string[] = [];
  list.on('member', (uri, now) => /:200[45]@/.test(uri) && now?.status !== 'active' && lapses.push(uri));
  const times = [];
  for (let round = 0; round < 3; round++) {
    // A call that is answered at once changes twice within the second in which the list server gathers changes.
    const first = await office.phones.talk('2000', '2001');
    times.push(await members.shows({ 2000: 'busy', 2001: 'busy' }, REPAIR_SECONDS));
    const second = await office.phones.ring('2002', '2001');
    times.push(await members.shows({ 2001: 'ringing', 2002: 'busy' }, REPAIR_SECONDS));
    await second.hangUp();
    times.push(await members.shows({ 2001: 'busy', 2002: 'idle' }, REPAIR_SECONDS));
    await first.hangUp();
    times.push(await members.shows({ 2000: 'idle', 2001: 'idle' }, REPAIR_SECONDS));
  }
  office.report(`right at most ${Math.max(...times).toFixed(1)} s after a change`);
  expect(lapses).toEqual([]);
});
