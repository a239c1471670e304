import { once } from 'node:events';
import { join } from 'node:path';
import { type Audio, createAudio } from '@sipwatch/audio';
import { type Call, placeCall } from '@sipwatch/call-control';
import { UserAgent } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { fileOf, finished, folder, Run } from '../../packages/cli/test/harness.js';
import { expectTone, toneWav } from '../support/sound.js';
import { Baresip, type BaresipOptions } from './support/baresip.js';
import { next, nextCall } from './support/calls.js';
import { Kamailio, type LabTransport } from './support/kamailio.js';

const [OUR_HERTZ, THEIR_HERTZ] = [700, 440];
const OUR_TONE = toneWav(OUR_HERTZ, 1, 44_100);

let lab: Kamailio;
let count = 0;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

async function phone(options: BaresipOptions) {
  const baresip = await Baresip.start(lab, `phone${++count}`, options);
  onTestFinished(() => baresip.stop());
  return baresip;
}

async function user(transport?: LabTransport) {
  const ua = await UserAgent.start(lab.account(`bot${++count}`, transport));
  onTestFinished(() => ua.close());
  return ua;
}

async function exchangeKeys(call: Call, baresip: Baresip) {
  const heard: string[] = [];
  call.on('dtmf', ({ digit }) => heard.push(digit));
  await call.sendDtmf('11#');
  for (const digit of '55*') {
    const pressed = next(call, 'dtmf');
    await baresip.command('sndcode', digit);
    await pressed;
  }
  const theirs = baresip.events.filter(({ type }) => type === 'CALL_DTMF_START').map(({ param }) => param);
  expect([heard.join(''), theirs.join('')]).toEqual(['55*', '11#']);
  expect(baresip.output).not.toMatch(/^INFO sip/m);
}

/** Tones and keys go both ways, and then we hang up. */
async function converse(call: Call, audio: Audio, baresip: Baresip) {
  const path = join(folder(), 'heard.wav');
  await Promise.all([audio.play(OUR_TONE), audio.record(path, { maxSeconds: 1 })]);
  await exchangeKeys(call, baresip);
  const stats = audio.stats();
  await call.hangup();
  await baresip.next('CALL_CLOSED');
  expectTone(path, THEIR_HERTZ);
  expectTone(await baresip.recording(), OUR_HERTZ);
  return stats;
}

for (const codec of ['PCMU', 'PCMA', 'opus'] as const)
  for (const secure of [false, true]) {
    const way = `${codec} over ${secure ? 'SRTP' : 'RTP'}`;

    test(`we call baresip, with ${way}`, async () => {
      const [ua, baresip] = await Promise.all([user(secure ? 'tls' : 'udp'), phone({ codec, srtp: secure })]);
      const audio = createAudio(ua, { sampleRate: 16_000 });
      const call = placeCall(ua, baresip.uri, { media: audio });
      await call.answered();
      expect(await converse(call, audio, baresip)).toMatchObject({ codec, secure, packetsLost: 0 });
    });

    test(`baresip calls us, with ${way}`, async () => {
      const [ua, baresip] = await Promise.all([user(), phone({ codec, srtp: secure })]);
      const ringing = nextCall(ua);
      await ua.refresh();
      await baresip.command('dial', ua.uri);
      const [call, audio] = [await ringing, createAudio(ua)];
      await call.answer({ media: audio });
      expect(await converse(call, audio, baresip)).toMatchObject({ codec, secure, packetsLost: 0 });
    });
  }

test.each([false, true])('the sound is back after either side has held, with secure: %s', async (secure) => {
  const [ua, baresip] = await Promise.all([user(), phone({ codec: 'PCMU', srtp: secure })]);
  const audio = createAudio(ua, { secure });
  const call = placeCall(ua, baresip.uri, { media: audio });
  await Promise.all([call.answered(), baresip.next('CALL_ESTABLISHED')]);
  await call.hold();
  expect(audio.status).toBe('held');
  await call.resume();
  for (const [command, status] of [
    ['hold', 'held'],
    ['resume', 'active'],
  ]) {
    const [from, changed] = [baresip.output.length, next(call, 'hold')];
    await baresip.command(command);
    await changed;
    await baresip.printed(/\nINVITE [^]*SIP\/2.0 100 [^]*SIP\/2.0 200 OK[^]*\nACK /, from);
    expect(audio.status).toBe(status);
  }
  const path = join(folder(), 'heard.wav');
  // Its recording ends at a hold, but it says how far it has decoded.
  const decodedSeconds = async () =>
    Number(/rx: [^]*?time = ([\d.]+)/.exec(await baresip.command('audio_debug'))?.[1] ?? 0);
  const before = await decodedSeconds();
  await Promise.all([audio.play(OUR_TONE), audio.record(path, { maxSeconds: 1 })]);
  expectTone(path, THEIR_HERTZ);
  expect((await decodedSeconds()) - before).toBeGreaterThan(0.8);
  await exchangeKeys(call, baresip);
  expect(audio.stats().secure).toBe(secure);
});

test('a call over TLS goes on in the clear, with a warning, if the phone has no SRTP', async () => {
  const [ua, baresip] = await Promise.all([user('tls'), phone({ codec: 'PCMA' })]);
  const warnings: string[] = [];
  ua.on('warning', ({ message }) => warnings.push(message));
  const audio = createAudio(ua);
  const call = placeCall(ua, baresip.uri, { media: audio });
  await call.answered();
  expect(await converse(call, audio, baresip)).toMatchObject({ secure: false });
  expect(warnings).toEqual([expect.stringContaining('SRTP')]);
});

test("baresip's reports give the round trip", async () => {
  const [ua, baresip] = await Promise.all([user(), phone({ codec: 'PCMU', srtp: true })]);
  const audio = createAudio(ua, { secure: true });
  placeCall(ua, baresip.uri, { media: audio });
  while (audio.stats().roundTripMs === undefined) await once(audio.incoming, 'data');
  expect(audio.stats()).toMatchObject({ roundTripMs: expect.closeTo(0, -3), packetsLostByPeer: 0 });
});

test('the commands call and answer talk to baresip', async () => {
  const as = ['--user', lab.account('shell').uri, '--server', lab.account('shell').server];
  const [called, calling] = await Promise.all([phone({ codec: 'PCMA' }), phone({ codec: 'opus' })]);
  const [first, second] = [join(folder(), 'first.wav'), join(folder(), 'second.wav')];
  const play = ['--play', fileOf(OUR_TONE, 'tone.wav'), '--keys', '7', '--duration', '2'];

  expect((await finished(['call', called.uri, '--record', first, ...play, ...as])).code).toBe(0);
  const answering = new Run(['answer', '--record', second, ...play, ...as]);
  await answering.shows(/Waiting/, 'stderr');
  await calling.command('dial', 'sip:shell@example.com');
  expect(await answering.exit).toBe(0);

  for (const path of [first, second]) expectTone(path, THEIR_HERTZ);
  for (const baresip of [called, calling]) {
    expect((await baresip.next('CALL_DTMF_START')).param).toBe('7');
    await baresip.next('CALL_CLOSED');
    expectTone(await baresip.recording(), OUR_HERTZ);
  }
});
