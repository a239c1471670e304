import type { SipError } from '@sipwatch/ua-core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { pitchOf, tone } from '../../../test/support/sound.js';
import { record } from '../../../test/support/waiting.js';
import type { Datagram } from '../../../test/support/world.js';
import { usableAddress } from '../src/rtp/remote-end.js';
import { A, agents, B, C, callingPhone, description, keysOf, lettersOf, listen, PCMU, talking } from './support.js';

describe('sending', () => {
  test('keeps its pace and its numbering for minutes, and marks only the first packet', async () => {
    const { world, phone } = await callingPhone();
    await world.advance(120_000);
    const { packets } = phone;
    const [first] = packets;
    const strays = packets.filter(
      ({ at, sequence, timestamp, marker }, index) =>
        at !== first.at + 20 * index ||
        sequence !== ((first.sequence + index) & 0xffff) ||
        timestamp !== (first.timestamp + 160 * index) % 2 ** 32 ||
        marker !== (index === 0),
    );
    expect([Math.abs(packets.length - 6000) <= 1, strays]).toEqual([true, []]);
  });

  test('after the event loop has been held, it catches up, but with no long burst', async () => {
    const { world, phone } = await callingPhone();
    await world.advance(100);
    world.now += 3000;
    await world.advance(100);
    const [first, last] = [phone.packets[0], phone.packets.at(-1)!];
    expect(phone.packets.length).toBeLessThan(22);
    expect(Math.abs((last.timestamp - first.timestamp) / 8 - (last.at - first.at))).toBeLessThan(21);
  });

  test("a report's timestamp is that of its own moment", async () => {
    const { world, phone, endAt } = await callingPhone();
    const control = await endAt('10.0.0.9', 4001);
    await world.advance(4000);
    const [{ at, bytes }] = control.received;
    const [first] = phone.packets;
    expect(bytes.readUInt32BE(16)).toBe((first.timestamp + 8 * (at - first.at)) % 2 ** 32);
  });

  test('reports go to the RTCP port, and the last says goodbye', async () => {
    const { world, call, phone, endAt } = await callingPhone(description([...PCMU, 'a=rtcp:4500']));
    const control = await endAt('10.0.0.9', 4500);
    phone.send(phone.frame(A));
    phone.frame(A);
    await phone.speak(A, 200);
    void call.hangup();
    await world.advance(10);
    const types = ({ bytes }: { bytes: Buffer }) => {
      const found = [];
      for (let at = 0; at < bytes.length; at += 4 + 4 * bytes.readUInt16BE(at + 2)) found.push(bytes[at + 1]);
      return found.join();
    };
    const last = control.received.at(-1)!;
    expect([types(control.received[0]), types(last)]).toEqual(['200,202', '200,202,203']);
    expect([last.bytes.readUInt32BE(20), last.bytes.readUInt32BE(28), last.bytes.readUIntBE(33, 3)]).toEqual([
      phone.packets.length,
      7,
      1,
    ]);
  });
});

describe('receiving', () => {
  test('puts packets in order, drops repeats and fills a loss, across the wrap of both counters', async () => {
    const { world, audio, phone, heard } = await callingPhone();
    Object.assign(phone, { sequence: 65_533, timestamp: 2 ** 32 - 500 });
    const packets = [A, B, C, A, B, C, A, B].map((code) => phone.frame(code));
    for (const indexes of [[0], [2], [1, 2], [3], [], [5], [7], [6, 0]]) {
      for (const index of indexes) phone.send(packets[index]);
      await world.advance(20);
    }
    await world.advance(200);
    const samples = heard();
    const start = samples.findIndex(Boolean);
    expect([lettersOf(samples), samples[start + 4 * 160 + 80] > 10_000, samples[start + 5 * 160]]).toEqual([
      'abcacab',
      true,
      3900,
    ]);
    expect(audio.stats()).toMatchObject({ packetsReceived: 7, packetsLost: 1, packetsRefused: 2 });
  });

  test.each([
    ['a new SSRC', { ssrc: 8, sequence: 9, timestamp: 5 }, 20],
    ['timestamps that jump ahead', { timestamp: 9e6 }, 20],
    ['timestamps that start again', { timestamp: -9e6 }, 20],
    ['sequence numbers that start again', { sequence: 40_000 }, 19],
  ])('goes on after %s', async (_, change, count) => {
    const { world, audio, phone, heard } = await callingPhone();
    await phone.speak(A, 20);
    Object.assign(phone, change);
    await phone.speak(B, 20);
    await world.advance(100);
    expect([lettersOf(heard()), audio.stats().packetsLost]).toEqual(['a'.repeat(20) + 'b'.repeat(count), 0]);
  });

  test.each([0.98, 1.02])('keeps the delay small with a sender whose clock runs at %d', async (speed) => {
    const { world, phone, heard } = await callingPhone();
    for (let count = 0; count < 1500; count++) {
      phone.send(phone.frame(A));
      await world.advance(20 / speed);
    }
    expect(lettersOf(heard()).length).toBeGreaterThan(1400);
    phone.send(phone.frame(B));
    await world.advance(180);
    expect(lettersOf(heard())).toMatch(/b$/);
  });

  test('loses nothing that came while the event loop was held', async () => {
    const { world, phone, heard } = await callingPhone();
    await phone.speak(A, 10);
    world.now += 1000;
    for (let count = 0; count < 50; count++) phone.send(phone.frame(B));
    await phone.speak(C, 10);
    await world.advance(100);
    expect(lettersOf(heard())).toBe('a'.repeat(10) + 'b'.repeat(50) + 'c'.repeat(10));
  });

  test('says when the sound has stopped, and when it is back', async () => {
    const { world, audio, phone, warnings } = await callingPhone();
    await world.advance(5100);
    expect([audio.status, warnings]).toMatchObject([
      'stalled',
      [[{ message: expect.stringContaining(`port ${phone.target}`) }]],
    ]);
    const statuses = record<[string, SipError?]>(audio, 'status');
    await phone.speak(A, 1);
    await world.advance(5100);
    expect(statuses.map(([status, cause]) => [status, cause?.code])).toEqual([
      ['active', undefined],
      ['stalled', 'TIMEOUT'],
    ]);
  });

  test('a phone that holds us and sends no music has not stalled', async () => {
    const { world, audio, far, warnings } = await callingPhone();
    await far.invite(description([...PCMU, 'a=sendonly'], '10.0.0.9', 2));
    await world.advance(20_000);
    await far.invite(description(PCMU, '10.0.0.9', 3));
    await world.advance(4000);
    expect([audio.status, warnings]).toEqual(['active', []]);
    await world.advance(1100);
    expect(audio.status).toBe('stalled');
  });

  test('early media that only goes one way has not stalled', async () => {
    const { world, dial } = await agents();
    const { his, taken } = await dial();
    world.route = ({ to }) => (to.port === 5060 || to.address === '10.0.0.2' ? [1] : []);
    const statuses = record(his, 'status');
    taken.ring({ media: his });
    await world.advance(20_000);
    await world.finish(taken.answer());
    await world.advance(4000);
    expect(statuses.flat()).toEqual(['active']);
  });

  test('any bytes from the other side are at worst noise', async () => {
    const { world, call, phone, heard } = await callingPhone(
      description(['m=audio 4000 RTP/AVP 0 96 111', PCMU[1], 'a=rtpmap:111 opus/48000/2']),
    );
    const start = fc.tuple(fc.constantFrom(0x80, 0x81, 0x90, 0xa0, 0xbf, 0), fc.constantFrom(0, 96, 111, 200, 201, 13));
    for (const [head, rest, isFramed] of fc.sample(fc.tuple(start, fc.uint8Array({ maxLength: 90 }), fc.boolean()), {
      numRuns: 1500,
      seed: 1,
    })) {
      phone.send(
        isFramed
          ? phone.packet(rest, head[1] & 127, phone.timestamp + 500 * rest.length)
          : Buffer.from([...head, ...rest]),
      );
      await world.advance(2);
    }
    await phone.speak(A, 300);
    expect([call.status, lettersOf(heard()).endsWith('a'.repeat(100))]).toEqual(['active', true]);
  });
});

describe('strangers and NAT', () => {
  test("a stranger is not heard and gets nothing, before or after the phone's first packet", async () => {
    const { world, call, phone, endAt, heard } = await callingPhone();
    const keys = keysOf(call);
    const [far, near] = [await endAt('10.0.0.66', 4000), await endAt('10.0.0.9', 4444)];
    await far.speak(B, 20);
    await phone.speak(A, 5);
    await world.advance(2000);
    for (const each of [far, near]) {
      await each.speak(B, 20);
      each.send(each.packet(Buffer.from([1, 0x8a, 3, 0]), 96));
    }
    await world.advance(200);
    expect([lettersOf(heard()), keys(), far.received.length, near.received.length]).toEqual(['aaaaa', '', 0, 0]);
  });

  test.each([
    ['a private address', '192.168.1.5', '203.0.113.9'],
    ['its public address and private port', '203.0.113.9', '203.0.113.9'],
    ['a loopback address', '127.0.0.1', '203.0.113.9'],
  ])('a phone that names %s gets our sound where its own comes from', async (_, named, real) => {
    const { world, endAt, heard } = await callingPhone(description(PCMU, named));
    const [phone, moved, other] = [await endAt(real, 61_000), await endAt(real, 62_000), await endAt(real, 63_000, 99)];
    await phone.speak(A, 20);
    await world.advance(600);
    await other.speak(C, 20);
    expect([phone.packets.length > 50, other.received]).toEqual([true, []]);
    await Object.assign(moved, { sequence: phone.sequence, timestamp: phone.timestamp + 8000 }).speak(B, 20);
    await world.advance(100);
    expect([lettersOf(heard()), moved.packets.length > 10]).toEqual(['a'.repeat(16) + 'b'.repeat(16), true]);
  });

  test('a hold by the address 0.0.0.0 lets no stranger in, and gets not even a report', async () => {
    const { world, call, far, phone, endAt, heard } = await callingPhone();
    const [keys, stranger, control] = [keysOf(call), await endAt('10.0.0.66', 4000), await endAt('10.0.0.9', 4001)];
    await far.invite(description(PCMU, '0.0.0.0', 2));
    await world.advance(10);
    phone.received.length = 0;
    await stranger.speak(B, 20);
    stranger.send(stranger.packet(Buffer.from([1, 0x8a, 3, 0]), 96));
    await phone.speak(A, 5);
    await world.advance(10_000);
    expect([lettersOf(heard()), keys(), phone.received, control.received]).toEqual(['aaaaa', '', [], []]);
  });

  test('the last packets of the end before do not keep out a new one behind NAT', async () => {
    const { world, far, endAt, heard } = await callingPhone(description(PCMU, '192.168.1.5'));
    const [old, next] = [await endAt('203.0.113.9', 61_000), await endAt('203.0.113.20', 62_000, 99)];
    await old.speak(A, 20);
    await far.invite(description(PCMU, '192.168.7.7', 2));
    await old.speak(A, 10);
    await next.speak(B, 60);
    await world.advance(100);
    expect([lettersOf(heard()).endsWith('b'.repeat(25)), next.packets.length > 25]).toEqual([true, true]);
  });

  test.each(['127.0.0.1', '169.254.169.254', '224.0.0.1', '255.255.255.255', 'localhost', '::ffff:127.0.0.1'])(
    'nothing is sent to %s',
    async (address) => {
      const { world, warnings } = await callingPhone(description(PCMU, address));
      const sent: Datagram[] = [];
      world.route = (datagram) => (sent.push(datagram), [1]);
      await world.advance(4000);
      expect([sent, warnings]).toMatchObject([[], [[{ code: 'DEGRADED' }]]]);
    },
  );

  test.each([
    ['127.0.0.5', '127.0.0.1', '127.0.0.5'],
    ['169.254.1.1', '169.254.2.2', '169.254.1.1'],
    ['169.254.1.1', '127.0.0.1', undefined],
    ['0.1.2.3', '127.0.0.1', undefined],
    ['2001:DB8:0::1', '2001:db8::2', '2001:db8::1'],
    ['0:0:0:0:0:0:0:1', '2001:db8::2', undefined],
    ['::ffff:7f00:1', '2001:db8::2', undefined],
    ['FE80::1', '2001:db8::2', undefined],
  ])('%s, from %s, is %s', (address, own, usable) => {
    expect(usableAddress(address, own)).toBe(usable);
  });

  test('SRTP hides the sound, and refuses what is changed or sent again', async () => {
    const { world, hers, his, taken, placed } = await talking({ secure: true });
    const [heard, keys] = [listen(his), keysOf(taken)];
    const sent: Datagram[] = [];
    world.route = (datagram) => (
      datagram.to.address === '10.0.0.3' && datagram.to.port !== 5060 && sent.push(datagram),
      [1]
    );
    await world.finish(placed.sendDtmf('7'));
    await world.finish(hers.play(tone(440, 1)));
    await world.advance(4000);
    const old = sent.splice(0);
    expect([new Set(old.at(-1)!.bytes.subarray(12)).size > 20, Math.round(pitchOf(heard()))]).toEqual([true, 440]);
    const received: Buffer[] = [];
    const thief = await world.network('10.0.0.66').bindUdp('', 4000, (bytes) => received.push(bytes));
    for (const { bytes, to } of old) {
      thief.send(bytes, to.port, to.address);
      thief.send(Buffer.from(bytes).fill(bytes[2] + 1, 2, 3), to.port, to.address);
    }
    await world.advance(1000);
    expect([pitchOf(heard()), keys(), received, his.stats().packetsRefused]).toEqual([0, '7', [], 2 * old.length]);
  });
});

describe('key presses', () => {
  const event = (code: number, duration: number, isEnd = false) =>
    Buffer.from([code, isEnd ? 0x8a : 0x0a, duration >> 8, duration & 255]);

  test('go as RFC 4733 has them', async () => {
    const { world, call, phone } = await callingPhone();
    await world.finish(call.sendDtmf('#5', { durationMs: 60 }));
    await world.advance(10);
    const events = phone.packets.filter(({ type }) => type === 96);
    const one = (code: number) => [event(code, 160), event(code, 320), ...[0, 1, 2].map(() => event(code, 480, true))];
    expect(events.map(({ payload }) => payload)).toEqual([...one(11), ...one(5)]);
    expect(events.map(({ marker, timestamp }) => `${marker} ${timestamp - events[0].timestamp}`)).toEqual(
      [0, 1280].flatMap((offset) => [true, false, false, false, false].map((marker) => `${marker} ${offset}`)),
    );
  });

  test('a long one is one key, though it goes in segments', async () => {
    const { world, placed, taken } = await talking({ codecs: ['opus'] });
    const keys = record(taken, 'dtmf');
    await world.finish(placed.sendDtmf('1', { durationMs: 4000 }));
    await world.advance(500);
    expect(keys).toEqual([[{ digit: '1', durationMs: 4000 }]]);
  });

  test('one whose start or end is lost still comes once, and so does one that also comes by INFO', async () => {
    const { world, call, phone, far } = await callingPhone();
    const keys = keysOf(call);
    const send = (timestamp: number, payload: Buffer) => phone.send(phone.packet(payload, 96, timestamp));
    send(1000, event(1, 800, true));
    send(1000, event(1, 160));
    send(3000, event(1, 160));
    await world.advance(400);
    send(3000, event(1, 800, true));
    send(9000, event(16, 800, true));
    send(12_000, event(2, 800, true));
    for (let count = 0; count < 2; count++)
      await far.request('INFO', 'Signal=2\r\n', { 'Content-Type': 'application/dtmf-relay' });
    expect(keys()).toBe('1122');
  });

  test.each([[['m=audio 4000 RTP/AVP 0']], [[...PCMU, 'a=sendonly']]])(
    'go by INFO after the answer %j',
    async (lines) => {
      const { world, peer, call } = await callingPhone(description(lines));
      peer.auto.INFO = (seen) => seen.reply(200);
      await world.finish(call.sendDtmf('1'));
      expect(peer.requests('INFO').map(({ body }) => body)).toEqual(['Signal=1\r\nDuration=160\r\n']);
    },
  );

  test('go by INFO while there is nowhere to send RTP', async () => {
    const { world, peer, call } = await callingPhone(description(PCMU, 'phone.example.com'));
    peer.auto.INFO = (seen) => seen.reply(200);
    await world.finish(call.sendDtmf('1'));
    expect(peer.requests('INFO')).toHaveLength(1);
  });

  test('a long one outlasts a change of clock rate', async () => {
    const opus = ['m=audio 4000 RTP/AVP 111 102', 'a=rtpmap:111 opus/48000/2', 'a=rtpmap:102 telephone-event/48000'];
    const { world, call, far, phone } = await callingPhone(description(opus));
    const sending = call.sendDtmf('1', { durationMs: 2000 });
    await world.advance(1500);
    await far.invite(description(PCMU, '10.0.0.9', 2));
    await world.finish(sending);
    await world.advance(10);
    expect(phone.packets.findLast(({ type }) => type === 96)!.payload).toEqual(event(1, 96_000 - 0xffff, true));
  });

  test('are heard under a number that a later offer has left out, until it means something else', async () => {
    const { world, call, far, phone } = await callingPhone();
    const keys = keysOf(call);
    const press = (code: number, type: number) => phone.send(phone.packet(event(code, 800, true), type, 2000 * code));
    await far.invite(description(['m=audio 4000 RTP/AVP 0 103', 'a=rtpmap:103 telephone-event/8000'], '10.0.0.9', 2));
    press(1, 101);
    press(2, 103);
    await world.advance(100);
    await far.invite(description(['m=audio 4000 RTP/AVP 0 101', 'a=rtpmap:101 iLBC/8000'], '10.0.0.9', 3));
    press(3, 101);
    await world.advance(100);
    expect(keys()).toBe('12');
  });

  test('that the end of the call cuts off are not said to have been sent', async () => {
    const { world, call } = await callingPhone();
    const sending = call.sendDtmf('123456').catch((error) => error.code);
    await world.advance(100);
    void call.hangup();
    expect(await sending).toBe('TERMINATED');
  });
});
