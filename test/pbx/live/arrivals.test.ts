import { watchMailbox } from '@sipwatch/mwi-client';
import { openSnapshotFile } from '@sipwatch/ua-core';
import { expect } from 'vitest';
import { PUSHED, WATCHER } from '../servers/pbx.js';
import { REPAIR_SECONDS } from '../support/board.js';
import { eventually } from '../support/eventually.js';
import { type Office, on, scenario, SERVER } from '../support/office.js';

/** One run of a program that keeps its snapshot in a file. Returns the number of new messages at each arrival. */
async function run(office: Office, user: string, meanwhile?: (caughtUp: () => Promise<void>) => Promise<unknown>) {
  const file = await openSnapshotFile(office.pbx.path('mailbox.json'));
  const ua = await office.agent('udp', user);
  const mode = user === PUSHED && SERVER === 'freeswitch' ? 'unsolicited' : 'both';
  const watch = watchMailbox(ua, undefined, { mode, resumeFrom: file.snapshot });
  const count = () => watch.state?.summaries['voice-message']?.new ?? 0;
  const arrivals: number[] = [];
  const saves: Promise<void>[] = [];
  watch.on('arrival', () => arrivals.push(count())).on('change', () => saves.push(file.save(watch.snapshot())));
  // FreeSWITCH pushes to a program that has just restarted only after 30 s.
  const caughtUp = () =>
    eventually(
      'the count',
      REPAIR_SECONDS,
      async () => watch.status === 'active' && count() === (await office.pbx.messages(user)),
    );
  await caughtUp();
  await meanwhile?.(caughtUp);
  // A refresh words the same mailbox in another way.
  if (user === WATCHER) await watch.refresh();
  await ua.close();
  await Promise.all(saves);
  return arrivals;
}

async function eachArrivesOnce(office: Office, user: string) {
  const leave = () => office.pbx.leaveVoicemail(user);
  await leave();
  expect(await run(office, user, (caughtUp) => leave().then(caughtUp))).toEqual([2]);
  expect(await run(office, user)).toEqual([]);
  await leave();
  await leave();
  expect(await run(office, user)).toEqual([4]);
  expect(await run(office, user)).toEqual([]);
}

scenario('voicemail arrives once, also while the program is down', (office) => eachArrivesOnce(office, WATCHER));

on('asterisk', 'freeswitch')('pushed voicemail arrives once, also while the program is down', (office) =>
  eachArrivesOnce(office, PUSHED),
);

on('asterisk', 'freeswitch')("the first voicemail arrives, and the server's restart is no arrival", async (office) => {
  const arrivals = await run(office, WATCHER, async (caughtUp) => {
    await office.pbx.leaveVoicemail(WATCHER).then(caughtUp);
    await office.restart('a restart');
    await office.pbx.leaveVoicemail(WATCHER).then(caughtUp);
  });
  expect(arrivals).toEqual([1, 2]);
});
