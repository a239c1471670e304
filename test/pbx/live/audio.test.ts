import { readdirSync } from 'node:fs';
import { type Audio, createAudio } from '@sipwatch/audio';
import { type Call, placeCall } from '@sipwatch/call-control';
import { watchMailbox } from '@sipwatch/mwi-client';
import { expect } from 'vitest';
import { nextCall } from '../../interop/support/calls.js';
import { expectTone, readWav, toneWav } from '../../support/sound.js';
import { EXTENSIONS, WATCHER } from '../servers/pbx.js';
import { eventually } from '../support/eventually.js';
import { type Office, on } from '../support/office.js';

const both = on('asterisk', 'freeswitch');
const [ALICE, BOB, CAROL] = EXTENSIONS;

interface Side {
  call: Call;
  audio: Audio;
}

/** Each side hears the other's tone and keys. */
async function talk({ pbx }: Office, ...sides: [Side, Side]) {
  const [tones, keys] = [
    [440, 700],
    ['112#', '*009'],
  ] as const;
  const heard = ['', ''];
  const speaking = sides.map(async ({ call, audio }, index) => {
    const path = pbx.path(`heard-${index}.wav`);
    call.on('dtmf', ({ digit }) => (heard[index] += digit));
    await Promise.all([audio.play(toneWav(tones[index], 2)), audio.record(path, { maxSeconds: 2 })]);
    expectTone(path, tones[1 - index]);
    await call.sendDtmf(keys[index]);
  });
  await Promise.all(speaking);
  await eventually('the keys', 10, () => heard.every(({ length }) => length >= 4));
  expect(heard).toEqual([keys[1], keys[0]]);
}

async function callable(office: Office, user: string, transport?: 'tls') {
  const ua = await office.agent(transport, user);
  await eventually(`${user} to be callable`, 20, () => office.pbx.isRegistered(user));
  return ua;
}

both('a bot leaves a voicemail, and the mailbox watch sees it arrive', async (office) => {
  const [owner, bot] = await Promise.all([office.agent(), office.agent('udp', ALICE)]);
  const mailbox = watchMailbox(owner);
  await mailbox.ready();
  const audio = createAudio(bot);
  const call = placeCall(bot, `*${WATCHER}`, { media: audio });
  // FreeSWITCH drops a message of under 3 s.
  expect((await audio.play(toneWav(700, 6, 44_100))).reason).toBe('finished');
  await call.hangup();

  await eventually('the message', 20, () => mailbox.state?.summaries['voice-message']?.new === 1);
  expect([mailbox.status, await office.pbx.messages(WATCHER)]).toEqual(['active', 1]);
  const files = readdirSync(office.pbx.directory, { recursive: true, encoding: 'utf8' });
  const stored = files.filter((name) => /\/msg[^/]*\.wav$/.test(name));
  expect(stored).toHaveLength(1);
  expectTone(office.pbx.path(stored[0]), 700);
  office.report(`the stored message has ${readWav(office.pbx.path(stored[0])).seconds} s of the 6 s played`);
});

for (const transport of [undefined, 'tls'] as const)
  both(`sound and keys pass through, also after hold and transfer, over ${transport ?? 'udp'}`, async (office) => {
    const [alice, bob, carol] = await Promise.all([ALICE, BOB, CAROL].map((user) => callable(office, user, transport)));
    const answerFor = async (ua: typeof bob) => {
      const [call, audio] = [await nextCall(ua), createAudio(ua)];
      await call.answer({ media: audio });
      return { call, audio };
    };
    const answering = answerFor(bob);
    const audio = createAudio(alice);
    const caller = { call: placeCall(alice, BOB, { media: audio }), audio };
    const [callee] = await Promise.all([answering, caller.call.answered()]);
    await talk(office, caller, callee);

    for (const { call } of [caller, callee]) {
      await call.hold();
      await call.resume();
    }
    await talk(office, caller, callee);

    const [third] = await Promise.all([answerFor(carol), callee.call.transfer(CAROL)]);
    await talk(office, caller, third);
  });
