import { join } from 'node:path';
import { createAudio } from '@sipwatch/audio';
import { expect } from 'vitest';
import { pointAt } from '../../examples/harness.js';
import { nextCall } from '../../interop/support/calls.js';
import { expectTone, toneWav } from '../../support/sound.js';
import { tutorialProject } from '../../support/tutorial.js';
import { EXTENSIONS, WATCHER } from '../servers/pbx.js';
import { eventually } from '../support/eventually.js';
import { on } from '../support/office.js';

const [CALLER, CALLEE, DESK] = EXTENSIONS;

on('asterisk', 'freeswitch')("the tutorial's programs run as they are written", async (office) => {
  const { pbx, phones } = office;
  const { run, folder } = tutorialProject();
  const env = pointAt(pbx.account(WATCHER));

  await Promise.all([CALLER, CALLEE].map((user) => phones.phone(user)));
  const lamp = run('lamp', [CALLEE], env);
  await lamp.prints(/ idle/);
  const ringing = await phones.ring(CALLER, CALLEE);
  await lamp.prints(new RegExp(` ringing sip:${CALLER}@`));
  await ringing.answer();
  await lamp.prints(/ busy/);
  await ringing.hangUp();
  await lamp.prints(/ idle/, 2);
  expect(await lamp.stop()).toBe(0);

  const alert = run('voicemail', [], env);
  await alert.prints(/is active/);
  await pbx.leaveVoicemail(WATCHER);
  await alert.prints(/Unheard: 1/);
  expect(await alert.stop()).toBe(0);

  const desk = await office.agent('udp', DESK);
  await eventually('the desk phone to be callable', 20, () => pbx.isRegistered(DESK));
  const incoming = nextCall(desk);
  const call = run('call', [DESK], env);
  const audio = createAudio(desk);
  await (await incoming).answer({ media: audio });
  await Promise.all([audio.play(toneWav(700, 3)), audio.record(pbx.path('heard.wav'), { maxSeconds: 2 })]);
  expect(await call.exited).toBe(0);
  expectTone(pbx.path('heard.wav'), 440);
  expectTone(join(folder, 'reply.wav'), 700);
  office.report([lamp, alert, call].flatMap(({ lines }) => lines).join(' | '));
});
