import { ignore, lazyLibrary } from '@sipwatch/ua-core/internal';
import { opusLibrary } from './libraries.js';
import { newSamples } from './pcm/samples.js';
import type { CodecName } from './types.js';

/** One call's use of a codec. */
export interface Coder {
  encode(samples: Int16Array): Uint8Array;
  /** Throws if the payload is damaged. */
  decode(payload: Uint8Array): Int16Array;
  close(): void;
}

export interface Codec {
  readonly name: CodecName;
  /** Of its samples, and of its RTP clock. */
  readonly rate: number;
  /** As `a=rtpmap` has it. */
  readonly rtpmap: string;
  readonly payloadType: number;
  /** The milliseconds that a packet can hold, least first. */
  readonly packetTimes: readonly number[];
  open(): Coder;
}

type Law = 'alaw' | 'mulaw';

const g711 = lazyLibrary<typeof import('alawmulaw')>(() => require('alawmulaw'));
const coders = new Map<Law, Coder>();

/** G.711 has no state. The library's answers are kept in tables, which are several times quicker to ask. */
export function g711Coder(law: Law): Coder {
  const known = coders.get(law);
  if (known) return known;
  const { encodeSample, decodeSample } = g711()[law];
  const codes = Uint8Array.from({ length: 65_536 }, (_, index) => encodeSample(Math.max(index - 32_768, -32_767)));
  const levels = Int16Array.from({ length: 256 }, (_, code) => decodeSample(code));
  const coder: Coder = {
    encode(samples) {
      const payload = Buffer.allocUnsafe(samples.length);
      for (let index = 0; index < samples.length; index++) payload[index] = codes[samples[index]! + 32_768]!;
      return payload;
    },
    decode(payload) {
      const samples = newSamples(payload.length);
      for (let index = 0; index < payload.length; index++) samples[index] = levels[payload[index]!]!;
      return samples;
    },
    close: ignore,
  };
  coders.set(law, coder);
  return coder;
}

const OPUS_RATE = 48_000;
/** Requests of libopus. */
const SET_BITRATE = 4002;
const SET_COMPLEXITY = 4010;

function opusCoder(): Coder {
  const { Encoder, Decoder } = opusLibrary.load();
  const format = { channels: 1, sample_rate: OPUS_RATE };
  const [encoder, decoder] = [new Encoder({ ...format, application: 'voip' }), new Decoder(format)];
  // RFC 7587 §3.1.1 has this for full-band speech.
  encoder.ctl(SET_BITRATE, 32_000);
  encoder.ctl(SET_COMPLEXITY, 3);
  return {
    encode: (samples) => encoder.encode(samples),
    decode: (payload) => new Int16Array(decoder.decode(payload).buffer),
    close() {
      encoder.drop();
      decoder.drop();
    },
  };
}

function g711Codec(name: CodecName, payloadType: number, law: Law): Codec {
  const packetTimes = [10, 20, 30, 40, 50, 60];
  return { name, rate: 8000, rtpmap: `${name}/8000`, payloadType, packetTimes, open: () => g711Coder(law) };
}

/** RFC 3551 §6, RFC 7587 §7. */
export const CODECS: Readonly<Record<CodecName, Codec>> = {
  PCMU: g711Codec('PCMU', 0, 'mulaw'),
  PCMA: g711Codec('PCMA', 8, 'alaw'),
  opus: {
    name: 'opus',
    rate: OPUS_RATE,
    rtpmap: 'opus/48000/2',
    payloadType: 111,
    packetTimes: [10, 20, 40, 60],
    open: opusCoder,
  },
};
