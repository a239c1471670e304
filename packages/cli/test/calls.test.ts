import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pitchOf, readWav, toneWav } from '../../../test/support/sound.js';
import { fileOf, finished, folder, Run, serve } from './harness.js';

const toneFile = (hertz: number, seconds: number) => fileOf(toneWav(hertz, seconds, 44_100), 'tone.wav');

async function answering(args: string[]) {
  const bob = new Run(['answer', ...args]);
  await bob.shows(/Waiting/, 'stderr');
  return bob;
}

test('call presses its keys, plays its file and hangs up, and answer has it all', async () => {
  const { as } = await serve();
  const path = join(folder(), 'heard.wav');
  const bob = await answering(['--record', path, '--json', ...as('bob')]);
  const alice = await finished(['call', 'bob', '--keys', '1#', '--play', toneFile(440, 0.6), ...as('alice')]);
  expect([alice.code, await bob.exit]).toEqual([0, 0]);
  expect(alice.stdout).toMatch(/^We have hung up after [\d.]+ s. PCMU over RTP: \d+ packets came, and 0 were lost/);
  expect(bob.records).toMatchObject([
    { type: 'key', peer: 'sip:alice@example.com', digit: '1' },
    { type: 'key', digit: '#' },
    { type: 'call', endedBy: 'remote', path, stats: { codec: 'PCMU', secure: false } },
  ]);
  expect(pitchOf(readWav(path).samples)).toBeCloseTo(440, -1);
});

test('--duration ends a call, and a side whose file is cut short by the other says so', async () => {
  const { as } = await serve();
  const path = join(folder(), 'heard.wav');
  const bob = await answering(['--play', toneFile(700, 20), '--secure', ...as('bob')]);
  const alice = await finished(['call', 'bob', '--record', path, '--duration', '0.7', '--secure', ...as('alice')]);
  expect([alice.code, await bob.exit]).toEqual([0, 1]);
  expect(alice.stdout).toMatch(/over SRTP.*Saved /);
  expect(bob.stderr).toContain('ended before all was sent');
  expect(pitchOf(readWav(path).samples)).toBeCloseTo(700, -1);
});

test('answer goes on waiting after calls that it cannot take, and Ctrl-C hangs up', async () => {
  const { as } = await serve();
  const earlier = fileOf('an earlier recording', 'heard.wav');
  const bob = await answering(['--from', 'carol', '--secure', ...as('bob')]);
  const unwelcome = await finished(['call', 'bob', '--record', earlier, ...as('alice')]);
  expect(unwelcome).toMatchObject({ code: 1, stderr: expect.stringContaining('603') });
  expect(readFileSync(earlier, 'utf8')).toBe('an earlier recording');
  const clear = await finished(['call', 'bob', ...as('carol')]);
  expect(clear).toMatchObject({ code: 1, stderr: expect.stringMatching(/refused our audio with 488.*--secure/) });
  const carol = new Run(['call', 'bob', '--secure', ...as('carol')]);
  await bob.shows(/In a call with sip:carol/, 'stderr');
  expect([await bob.stop(), await carol.exit]).toEqual([0, 0]);
  expect(carol.stdout).toContain('sip:bob@example.com has hung up');
});

test('a file or keys that cannot be used are refused before anything is sent', async () => {
  const { server, as } = await serve();
  const [sound, fresh] = [toneFile(440, 0.1), join(folder(), 'new.wav')];
  const cases = [
    [['--play', join(folder(), 'missing.wav'), '--record', fresh], /--play .*no such/i],
    [['--play', folder()], /--play .*folder/],
    [['--play', fileOf('ID3\x04\0\0\0\0\0\0\0\0\0', 'song.wav')], /MP3.*ffmpeg/],
    [['--play', sound, '--record', sound], /would replace the file of --play/],
    [['--record', folder()], /plain file/],
    [['--record', join(folder(), 'missing', 'new.wav')], /the folder of --record/],
    [['--keys', '12x'], /0-9/],
  ] as const;
  for (const [flags, message] of cases)
    for (const command of [['call', 'bob'], ['answer']]) {
      const { code, stderr } = await finished([...command, ...flags, '--trace', ...as('alice')]);
      expect.soft([code, stderr, stderr.includes('SIP/2.0')]).toEqual([2, expect.stringMatching(message), false]);
    }
  expect([existsSync(fresh), server.stats().bindings]).toEqual([false, 0]);
});
