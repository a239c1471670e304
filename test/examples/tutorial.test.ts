import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePorts } from '../support/ports.js';
import { expectTone } from '../support/sound.js';
import { SHOWN, tutorialProject } from '../support/tutorial.js';

const [LAMP, VOICEMAIL, CALL] = SHOWN;

async function startPractice() {
  const project = tutorialProject(await freePorts(1));
  const pbx = project.run('pbx');
  await pbx.prints(/^Type ring/);
  return { ...project, pbx };
}

test("the tutorial's lamp prints what the page shows", async () => {
  const { run, pbx } = await startPractice();
  const lamp = run('lamp', ['101']);
  await lamp.prints(/idle/);
  pbx.type('ring');
  await lamp.prints(/ringing/);
  pbx.type('answer');
  await lamp.prints(/busy/);
  pbx.type('hangup');
  await lamp.prints(/idle/, 2);
  expect(lamp.lines.map((line) => line.trim())).toEqual(LAMP);
  expect(await lamp.stop()).toBe(0);
});

test("the tutorial's alert prints what the page shows, and tells of voicemail that came while it was down", async () => {
  const { run, pbx } = await startPractice();
  const first = run('voicemail');
  await first.prints(/active/);
  pbx.type('voicemail');
  await first.prints(/Unheard/);
  expect(first.lines.map((line) => line.trim())).toEqual(VOICEMAIL);
  expect(await first.stop()).toBe(0);
  pbx.type('voicemail');
  await run('voicemail').prints(/Unheard: 2/);
});

test("the tutorial's call records its own tone", async () => {
  const { run, folder } = await startPractice();
  const call = run('call', ['102']);
  expect([await call.exited, call.lines]).toEqual([0, CALL]);
  expectTone(join(folder, 'reply.wav'), 440);
});
