import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Audio, type AudioOptions, createAudio } from '@sipwatch/audio';
import { type Call, type IncomingCall, onCall, placeCall } from '@sipwatch/call-control';
import { type SipError, UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { onTestFinished } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { samplesOf } from '../../../test/support/sound.js';
import { record } from '../../../test/support/waiting.js';
import { World } from '../../../test/support/world.js';
import { Far, respond } from '../../call-control/test/support.js';

export function temporaryFile(name: string) {
  const directory = mkdtempSync(join(tmpdir(), 'sipwatch-audio-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return join(directory, name);
}

/** Gives a function that takes what has been heard since it was last called. */
export function listen(audio: Audio) {
  const chunks: Buffer[] = [];
  audio.incoming.on('data', (chunk) => chunks.push(chunk));
  return () => samplesOf(Buffer.concat(chunks.splice(0)));
}

export function keysOf(call: Call) {
  const keys = record<[{ digit: string }]>(call, 'dtmf');
  return () => keys.map(([{ digit }]) => digit).join('');
}

/** Two user agents that reach each other directly. */
export async function agents(seed = 1) {
  const world = new World(seed);
  const start = async (user: string, own: string, other: string) => {
    const endpoint = await world.endpoint(own, { host: own, port: 5060 });
    const account = { uri: `sip:${user}@example.com`, server: other, register: false, probeSeconds: 0, endpoint };
    return world.finish(UserAgent.start(account));
  };
  const [alice, bob] = [await start('alice', '10.0.0.2', '10.0.0.3'), await start('bob', '10.0.0.3', '10.0.0.2')];
  const offered: IncomingCall[] = [];
  onCall(bob, (call) => offered.push(call));
  /** Alice calls, and bob has done nothing yet. */
  const dial = async (first: AudioOptions = {}, second: AudioOptions = {}) => {
    const [hers, his] = [createAudio(alice, first), createAudio(bob, second)];
    const placed = placeCall(alice, 'bob', { media: hers });
    await world.until(() => offered.length > 0);
    return { hers, his, placed, taken: offered.shift()! };
  };
  const connect = async (first?: AudioOptions, second?: AudioOptions) => {
    const call = await dial(first, second);
    await world.finish(Promise.all([call.taken.answer({ media: call.his }), call.placed.answered()]));
    return call;
  };
  return { world, alice, bob, dial, connect, warnings: record<[SipError]>(alice, 'warning') };
}

export async function talking(first?: AudioOptions, second?: AudioOptions) {
  const stage = await agents();
  return { ...stage, ...(await stage.connect(first, second)) };
}

export function description(lines: string[], address = '10.0.0.9', version = 1) {
  return ['v=0', `o=- 1 ${version} IN IP4 10.0.0.9`, 's=-', `c=IN IP4 ${address}`, 't=0 0', ...lines, ''].join('\r\n');
}

export const PCMU = ['m=audio 4000 RTP/AVP 0 96', 'a=rtpmap:96 telephone-event/8000'];

/** A scripted RTP end. Each of its payloads is one μ-law code over and over, so that a test can tell them apart. */
export async function rtpEnd(world: World, address: string, port: number, ssrc = 7) {
  const received: { at: number; bytes: Buffer }[] = [];
  const socket = await world
    .network(address)
    .bindUdp(address, port, (bytes) => received.push({ at: world.now, bytes }));
  const end = {
    ssrc,
    sequence: 100,
    timestamp: 1000,
    received,
    target: 0,
    /** The RTP among what has been received. */
    get packets() {
      return received
        .filter(({ bytes }) => bytes[1] < 192 || bytes[1] > 223)
        .map(({ at, bytes }) => {
          const [sequence, timestamp] = [bytes.readUInt16BE(2), bytes.readUInt32BE(4)];
          return { at, type: bytes[1] & 127, marker: bytes[1] > 127, sequence, timestamp, payload: bytes.subarray(12) };
        });
    },
    packet(payload: Uint8Array, type = 0, timestamp = end.timestamp) {
      const head = Buffer.from([0x80, type, ...new Array(10).fill(0)]);
      head.writeUInt16BE(end.sequence++ & 0xffff, 2);
      head.writeUInt32BE(timestamp >>> 0, 4);
      head.writeUInt32BE(end.ssrc, 8);
      return Buffer.concat([head, payload]);
    },
    frame(code: number) {
      end.timestamp += 160;
      return end.packet(Buffer.alloc(160, code));
    },
    send: (bytes: Uint8Array) => socket.send(bytes, end.target, '10.0.0.2'),
    async speak(code: number, packets: number) {
      for (let count = 0; count < packets; count++) {
        end.send(end.frame(code));
        await world.advance(20);
      }
    },
  };
  return end;
}

/** Alice has called a scripted phone, which has answered with `answer`. */
export async function callingPhone(
  answer = description(PCMU),
  options?: AudioOptions,
  account?: Partial<UserAgentOptions>,
) {
  const stage = await scene(account);
  const { world, peer, ua } = stage;
  const warnings = record<[SipError]>(ua, 'warning');
  const audio = createAudio(ua, options);
  const call = placeCall(ua, 'bob', { media: audio });
  const invite = await peer.next('INVITE');
  const port = Number(/m=audio (\d+)/.exec(invite.body)![1]);
  const endAt = async (address: string, from: number, ssrc?: number) =>
    Object.assign(await rtpEnd(world, address, from, ssrc), { target: port });
  const phone = await endAt('10.0.0.9', 4000);
  respond(invite, 200, answer);
  await peer.next('ACK');
  return { ...stage, audio, call, invite, phone, endAt, warnings, far: Far.of(peer, invite), heard: listen(audio) };
}

/** The levels of the μ-law codes 0x90, 0xa0 and 0xb0 (ITU-T G.711, table 2, times four). */
export const LEVELS = { a: 15_996, b: 7932, c: 3900 };
export const [A, B, C] = [0x90, 0xa0, 0xb0];

/** Which codes were heard, one letter for each whole 20 ms of them. */
export function lettersOf(samples: Int16Array) {
  let letters = '';
  let run = 0;
  for (const [index, sample] of samples.entries()) {
    run = sample === samples[index - 1] ? run + 1 : 1;
    if (run % 160 === 0) letters += Object.entries(LEVELS).find(([, level]) => level === sample)?.[0] ?? '';
  }
  return letters;
}
