import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type AudioOptions, createAudio } from '@sipwatch/audio';
import { type IncomingCall, onCall, placeCall } from '@sipwatch/call-control';
import type { WireTrace } from '@sipwatch/ua-core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { levelOf, pitchOf, readWav, tone } from '../../../test/support/sound.js';
import { record } from '../../../test/support/waiting.js';
import { respond, stranger } from '../../call-control/test/support.js';
import { agents, callingPhone, description, keysOf, listen, PCMU, rtpEnd, talking, temporaryFile } from './support.js';

const KEY = `inline:${'A'.repeat(40)}`;
const mediaOf = (sdp: string) => sdp.match(/^m=.*/gm)!.map((line) => line.replace(/ [1-9]\d* /, ' PORT '));

describe.each(['PCMU', 'PCMA', 'opus'] as const)('with %s', (codec) => {
  test.each([
    [false, 8000, 44_100],
    [true, 16_000, 48_000],
  ])('and secure %s, tones and keys go both ways between %d and %d Hz', async (secure, first, second) => {
    const { world, hers, his, placed, taken } = await talking(
      { codecs: [codec], secure, sampleRate: first },
      { sampleRate: second },
    );
    const [sheHeard, heHeard, herKeys, hisKeys] = [listen(hers), listen(his), keysOf(placed), keysOf(taken)];
    const played = await world.finish(Promise.all([hers.play(tone(440, 1, first)), his.play(tone(700, 1, second))]));
    await world.finish(Promise.all([placed.sendDtmf('11#d'), taken.sendDtmf('*0')]));
    expect(played.map(({ reason, seconds }) => [reason, seconds.toFixed(2)])).toEqual(
      [0, 1].map(() => ['finished', '1.00']),
    );
    expect(pitchOf(heHeard(), second)).toBeCloseTo(440, -0.5);
    expect(pitchOf(sheHeard(), first)).toBeCloseTo(700, -0.5);
    expect([hisKeys(), herKeys()]).toEqual(['11#D', '*0']);
    expect(his.stats()).toMatchObject({ codec, secure, packetsLost: 0, packetsRefused: 0, packetsLate: 0 });
  });
});

test.each([1, 2, 3, 4])(
  'with one packet in 20 lost and 40 ms of jitter, a recording keeps its length, and each key comes once (seed %d)',
  async (seed) => {
    const { world, connect } = await agents(seed);
    const { hers, his, placed, taken } = await connect({ secure: seed > 2 });
    world.route = ({ to }) => (to.port === 5060 ? [1] : world.random() < 0.05 ? [] : [10 + 40 * world.random()]);
    const [path, keys] = [temporaryFile('heard.wav'), keysOf(taken)];
    const recording = his.record(path);
    const startedAt = world.now;
    await world.finish(hers.play(tone(440, 10)));
    await world.finish(placed.sendDtmf('1122334455667788990*#ABCD', { durationMs: 60 }));
    await world.advance(100);
    await world.finish(placed.hangup());
    const seconds = (world.now - startedAt) / 1000;
    expect((await recording).reason).toBe('ended');
    const { samples, seconds: length } = readWav(path);
    const loud = Array.from(
      { length: samples.length / 80 },
      (_, index) => levelOf(samples.subarray(80 * index, 80 * index + 80)) > 500,
    );
    expect(Math.abs(length / seconds - 1)).toBeLessThan(0.01);
    expect(Math.abs((loud.lastIndexOf(true) - loud.indexOf(true)) / 1000 - 1)).toBeLessThan(0.01);
    expect([Math.round(pitchOf(samples)), keys()]).toEqual([440, '1122334455667788990*#ABCD']);
    const { packetsLost, packetsReceived, jitterMs, roundTripMs } = his.stats();
    expect(packetsLost / (packetsLost + packetsReceived)).toBeCloseTo(0.05, 1.2);
    expect([jitterMs > 5 && jitterMs < 25, roundTripMs! > 19 && roundTripMs! < 101]).toEqual([true, true]);
    expect(hers.stats().packetsLostByPeer).toBeGreaterThan(0);
  },
);

test.each([false, true])('with secure %s, hold silences the call and resume brings it back', async (secure) => {
  const { world, hers, his, placed, taken } = await talking({ secure });
  const [statuses, heHeard, sheHeard] = [record(his, 'status'), listen(his), listen(hers)];
  void hers.play(tone(440, 30));
  void his.play(tone(700, 30));
  const pitches = async () => {
    await world.advance(200);
    sheHeard();
    heHeard();
    await world.advance(6000);
    return [sheHeard(), heHeard()].map((samples) => Math.round(pitchOf(samples)));
  };
  await world.finish(placed.hold());
  expect(await pitches()).toEqual([0, 440]);
  await world.finish(taken.hold());
  expect(await pitches()).toEqual([0, 0]);
  await world.finish(placed.resume());
  await world.finish(taken.resume());
  expect([await pitches(), statuses.flat(), his.stats().secure]).toEqual([[700, 440], ['held', 'active'], secure]);
});

test('early media is heard, and a caller plays only once it is answered', async () => {
  const { world, dial } = await agents();
  const { hers, his, placed, taken } = await dial();
  const [sheHeard, heHeard] = [listen(hers), listen(his)];
  const greeting = hers.play(tone(440, 1));
  taken.ring({ media: his });
  await world.finish(his.play(tone(700, 2)));
  expect([placed.status, Math.round(pitchOf(sheHeard())), pitchOf(heHeard())]).toEqual(['ringing', 700, 0]);
  await world.finish(Promise.all([taken.answer(), greeting]));
  expect(Math.round(pitchOf(heHeard()))).toBe(440);
});

describe.each(['pipe', 'play'])('a bridge by %s has no lasting delay', (way) => {
  test.each(['ringing', 'key presses', 'a held event loop'])('after %s', async (cause) => {
    const { world, connect, dial } = await agents();
    const [first, second] = [await connect(), await dial()];
    if (way === 'pipe') first.his.incoming.pipe(second.hers.outgoing);
    else void second.hers.play(first.his.incoming);
    if (cause === 'ringing') await world.advance(8000);
    await world.finish(Promise.all([second.taken.answer({ media: second.his }), second.placed.answered()]));
    if (cause === 'key presses') await world.finish(second.placed.sendDtmf('1234567890'));
    if (cause === 'a held event loop') world.now += 2000;
    await world.advance(5000);
    const heard = listen(second.his);
    void first.hers.play(tone(440, 1));
    await world.advance(400);
    expect(levelOf(heard().subarray(-160))).toBeGreaterThan(6500);
  });
});

test('two calls are bridged by piping, whatever their rates and codecs', async () => {
  const { world, connect } = await agents();
  const first = await connect({ codecs: ['PCMA'] }, { sampleRate: 16_000 });
  const second = await connect({ codecs: ['opus'] }, { sampleRate: 48_000 });
  first.his.incoming.pipe(second.his.outgoing);
  const back = first.his.play(second.his.incoming);
  const [one, two] = [listen(first.hers), listen(second.hers)];
  await world.finish(Promise.all([first.hers.play(tone(440, 2)), second.hers.play(tone(700, 2))]));
  await world.advance(300);
  const heard = [one(), two()];
  expect(heard.map((samples) => Math.round(pitchOf(samples)))).toEqual([700, 440]);
  expect(heard.map((samples) => levelOf(samples.subarray(4000, 15_000)) > 6500)).toEqual([true, true]);
  await world.finish(second.placed.hangup());
  expect((await world.finish(back)).reason).toBe('finished');
});

test('a call leaves no socket or timer behind, however it ends', async () => {
  const { world, alice, bob, dial, connect } = await agents();
  const handles = () => [world.handlesOf('10.0.0.2'), world.handlesOf('10.0.0.3')];
  const ofIdleEndpoints = handles();
  const ports = { portRange: [20_000, 20_001] } as const;
  const early = placeCall(alice, 'nobody', { media: createAudio(alice, ports) });
  await world.finish(early.hangup());
  (await dial(ports)).taken.reject();
  await world.advance(10);
  const { hers } = await connect(ports);
  const crowded = placeCall(alice, 'bob', { media: createAudio(alice, ports) });
  await expect(world.finish(crowded.answered())).rejects.toMatchObject({ code: 'ADDRESS_IN_USE' });
  const playing = hers.play(tone(440, 60));
  await world.finish(Promise.all([alice.close(), bob.close()]));
  await world.advance(100_000);
  expect([(await playing).reason, hers.status, handles()]).toEqual(['ended', 'closed', ofIdleEndpoints]);
  // One timer serves a whole endpoint, so a stream that still ran would show only by what it sends.
  let datagrams = 0;
  world.route = () => (datagrams++, []);
  await world.advance(10_000);
  expect(datagrams).toBe(0);
});

describe('offer and answer', () => {
  async function offered(lines: string[] | undefined, options?: AudioOptions, server?: string) {
    const stage = await scene(server ? { server, uri: 'sip:alice@example.com' } : {});
    const audio = createAudio(stage.ua, options);
    const calls: IncomingCall[] = [];
    onCall(stage.ua, (call) => (calls.push(call), call.answer({ media: audio }).catch(() => {})));
    const far = stranger(stage.peer);
    const response = await far.invite(lines && description(lines), {}, lines ? '' : description(PCMU));
    far.ids.To = response.header('To')!;
    return { ...stage, audio, far, response, call: calls[0] };
  }

  test('goes by rtpmap, takes one stream, and keeps to ptime', async () => {
    const { world, response } = await offered([
      'm=video 5000 RTP/AVP 97',
      'm=audio 4000 RTP/AVP 9 97 0 98',
      'a=rtpmap:97 pcma/8000',
      'a=rtpmap:98 TELEPHONE-EVENT/8000',
      'a=ptime:30',
      'm=audio 4002 RTP/AVP 0',
    ]);
    expect(mediaOf(response.body)).toEqual([
      'm=video 0 RTP/AVP 97',
      'm=audio PORT RTP/AVP 97 98',
      'm=audio 0 RTP/AVP 0',
    ]);
    const phone = await rtpEnd(world, '10.0.0.9', 4000);
    await world.advance(300);
    expect([phone.packets.length, phone.packets[0].type, phone.packets[0].payload.length]).toEqual([10, 97, 240]);
  });

  test.each([
    [['m=audio 4000 RTP/AVP 9 18'], {}, /none of our codecs/],
    [['m=audio 4000 UDP/TLS/RTP/SAVPF 0'], {}, /WebRTC/],
    [['m=audio 4000 RTP/AVP 0'], { secure: true }, /no key for SRTP.*secure is true/],
    [['m=audio 4000 RTP/SAVP 0', `a=crypto:1 AES_CM_128_HMAC_SHA1_80 ${KEY}`], { secure: false }, /secure is false/],
    [['m=audio 4000 RTP/SAVP 0', `a=crypto:1 AES_CM_128_HMAC_SHA1_80 ${KEY} UNENCRYPTED_SRTP`], {}, /no key/],
    [['m=audio 4000 RTP/SAVP 0', `a=crypto:1 AES_CM_128_HMAC_SHA1_80 ${KEY}|2^20|1:4`], {}, /no key/],
  ])('%j with %j gets 488', async (lines, options, why) => {
    const { response, call, audio } = await offered(lines, options);
    expect([response.status, audio.status, (await call.ended()).cause!.message]).toEqual([
      488,
      'closed',
      expect.stringMatching(why),
    ]);
  });

  test('takes the first key that it can use, under either profile', async () => {
    for (const profile of ['RTP/SAVP', 'RTP/AVP']) {
      const keys = [`a=crypto:1 AEAD_AES_256_GCM ${KEY}`, `a=crypto:5 AES_CM_128_HMAC_SHA1_80 ${KEY}|2^31`];
      const { response, audio } = await offered([`m=audio 4000 ${profile} 0`, ...keys]);
      expect([response.body.match(/crypto:\S+/g), mediaOf(response.body), audio.stats().secure]).toEqual([
        ['crypto:5'],
        [`m=audio PORT ${profile} 0`],
        true,
      ]);
    }
  });

  test('has a new key for another end, and the same one after a hold', async () => {
    const offer = (address: string, version: number, ...more: string[]) =>
      description(['m=audio 4000 RTP/SAVP 0', `a=crypto:1 AES_CM_128_HMAC_SHA1_80 ${KEY}`, ...more], address, version);
    const { far, invite } = await callingPhone(offer('10.0.0.9', 1), { secure: true });
    const [moved, held] = [await far.invite(offer('10.0.0.8', 2)), await far.invite(offer('0.0.0.0', 3, 'a=sendonly'))];
    const [first, second, third] = [invite, moved, held].map(({ body }) => /inline:(\S+)/.exec(body)![1]);
    expect([second === first, third]).toEqual([false, second]);
  });

  test('makes the offer if the caller has not', async () => {
    const { response, audio } = await offered(undefined);
    expect([mediaOf(response.body), audio.status]).toEqual([['m=audio PORT RTP/AVP 0 8 111 101 100'], 'active']);
  });

  test('follows a change of codec and address, refuses fax, and offers every codec again', async () => {
    const { world, far, audio, response } = await offered([
      'm=audio 4000 RTP/AVP 0 111',
      'a=rtpmap:111 telephone-event/8000',
    ]);
    const [old, moved] = [await rtpEnd(world, '10.0.0.9', 4000), await rtpEnd(world, '10.0.0.8', 6000)];
    const second = await far.invite(description(['m=audio 6000 RTP/AVP 8'], '10.0.0.8', 2));
    expect((await far.invite(description(['m=image 6000 udptl t38'], '10.0.0.8', 3))).status).toBe(488);
    old.received.length = 0;
    await world.advance(100);
    expect([old.packets, moved.packets.at(-1)!.type, audio.stats().codec]).toEqual([[], 8, 'PCMA']);
    expect(/m=audio \d+/.exec(second.body)![0]).toBe(/m=audio \d+/.exec(response.body)![0]);
    const again = await far.invite('', {}, description(['m=audio 6000 RTP/AVP 8'], '10.0.0.8', 4));
    // 111 has meant key presses in this call, so Opus has another number.
    expect(mediaOf(again.body)).toEqual(['m=audio PORT RTP/AVP 8 0 96 111 100']);
  });

  test.each([
    [['m=audio 0 RTP/AVP 0'], {}, /refused our audio/],
    [['m=audio 4000 RTP/AVP 18'], {}, /none of our codecs/],
    [['m=audio 4000 RTP/AVP 0'], { secure: true }, /no SRTP key/],
  ])('the answer %j to %j ends the call, with no packet sent', async (lines, options, why) => {
    const { peer, call, phone } = await callingPhone(description(lines), options);
    await peer.next('BYE');
    expect([(await call.ended()).cause!.message, phone.received]).toEqual([expect.stringMatching(why), []]);
  });

  test('over TLS, SRTP is offered first, and clear audio only after a refusal', async () => {
    const { world, peer, ua } = await scene({ server: 'sip:10.0.0.1:5060;transport=tls' });
    const warnings = record<[Error]>(ua, 'warning');
    peer.auto.INVITE = (seen) => respond(seen, 488);
    for (const secure of [undefined, true, false])
      await world.finish(placeCall(ua, 'bob', { media: createAudio(ua, { secure }) }).ended());
    const offers = peer.requests('INVITE').map(({ body }) => `${/RTP\/\w+/.exec(body)![0]} ${body.includes('crypto')}`);
    expect(offers).toEqual(['RTP/SAVP true', 'RTP/AVP false', 'RTP/SAVP true', 'RTP/AVP false']);
    expect(warnings.map(([{ message }]) => message)).toEqual([expect.stringContaining('refused SRTP')]);
  });

  test('sound that goes on without its SRTP is warned of', async () => {
    const secure = ['m=audio 4000 RTP/SAVP 0', `a=crypto:1 AES_CM_128_HMAC_SHA1_80 ${KEY}`];
    const overTls = { server: 'sip:10.0.0.1:5060;transport=tls' };
    const answered = await callingPhone(description(PCMU), {}, overTls);
    const changed = await callingPhone(description(secure), {}, overTls);
    expect(changed.warnings).toEqual([]);
    await changed.far.invite(description(PCMU, '10.0.0.9', 2));
    for (const { audio, warnings } of [answered, changed])
      expect([audio.stats().secure, warnings]).toMatchObject([
        false,
        [[{ message: expect.stringMatching(/in the clear/) }]],
      ]);
  });

  test('names the address that the server sees', async () => {
    const { peer, ua } = await scene({}, (server) => {
      server.auto.REGISTER = (seen) => {
        seen.source.address = '203.0.113.7';
        seen.reply(200, { Contact: server.bind(seen) });
      };
    });
    placeCall(ua, 'bob', { media: createAudio(ua, { portRange: [9001, 9003] }) });
    expect((await peer.next('INVITE')).body).toMatch(/c=IN IP4 203\.0\.113\.7\r\n.*m=audio 9002 /s);
  });
});

test('no trace has a key', async () => {
  const traces: string[] = [];
  const listener = (trace: unknown) => traces.push((trace as WireTrace).text);
  subscribe('sipwatch:wire', listener);
  onTestFinished(() => void unsubscribe('sipwatch:wire', listener));
  const { placed } = await talking({ secure: true });
  const keys = [placed.localSdp!, placed.remoteSdp!].map((sdp) => /inline:(\S+)/.exec(sdp)![1]);
  expect(traces.join()).toContain('inline:[masked]');
  expect([new Set(keys).size, keys.filter((key) => traces.join().includes(key))]).toEqual([2, []]);
});

test('wrong arguments are named', async () => {
  const { ua } = await scene();
  const cases: [unknown, RegExp][] = [
    [{ sampleRate: 4000 }, /sampleRate/],
    [{ codecs: ['G729'] }, /no codec "G729"/],
    [{ portRange: [10_001, 10_002] }, /portRange/],
    [{ secure: 'yes' }, /true or false/],
    [{ publicHost: 'example.com' }, /one IP address/],
  ];
  ua.on('warning', () => {});
  for (const [options, message] of cases) expect(() => createAudio(ua, options as never)).toThrow(message);
  const media = createAudio(ua);
  expect(() => placeCall(ua, 'bob', { media, sdp: description(PCMU) })).toThrow(/Leave out sdp/);
  expect(() => placeCall(ua, 'bob', { media: {} as never })).toThrow(/media engine/);
  placeCall(ua, 'bob', { media });
  expect(() => placeCall(ua, 'bob', { media })).toThrow(/once for each call/);
});
