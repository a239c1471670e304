// The RIFF WAVE format.

import { SipError } from '@sipwatch/ua-core';
import { g711Coder } from '../codecs.js';
import { isMp3 } from './mp3.js';
import { clip, fromPcm, newSamples } from './samples.js';

/** How the samples of a sound are laid out. */
export interface SampleFormat {
  readonly rate: number;
  readonly channels: number;
  /** Of one channel's sample. */
  readonly bytes: number;
  /** Reads one sample, on the scale of 16 bits. */
  read(data: Buffer, offset: number): number;
}

export const WAV_HEADER_BYTES = 44;

const [PCM, FLOAT, ALAW, MULAW, EXTENSIBLE] = [1, 3, 6, 7, 0xfffe];
const OTHER_ENCODINGS = new Map([
  [2, 'Microsoft ADPCM'],
  [0x11, 'IMA ADPCM'],
  [0x31, 'GSM 6.10'],
  [0x55, 'MP3'],
  [0x28f, 'G.722'],
]);

/** How other kinds of file begin. */
const OTHER_FILES: readonly (readonly [RegExp, string])[] = [
  [/^ID3/, 'MP3'],
  [/^OggS/, 'Ogg'],
  [/^fLaC/, 'FLAC'],
  [/^FORM....AIF/s, 'AIFF'],
  [/^\.snd/, 'Sun AU'],
  [/^....ftyp/s, 'MP4 or M4A'],
  [/^.Eß£/s, 'WebM or Matroska'],
  [/^#!AMR/, 'AMR'],
  [/^caff/, 'Core Audio'],
  [/^RIFX/, 'big-endian WAV'],
];

export function unplayable(name: string, what: string): SipError {
  const advice = 'Convert it with: ffmpeg -i INPUT -ac 1 -c:a pcm_s16le OUTPUT.wav';
  return new SipError('UNSUPPORTED', `Cannot play ${name}: it is ${what}. ${advice}`);
}

/** `wav`, the name of another format, or undefined, by the first bytes. Raw PCM can look like one MPEG frame. */
export function kindOf(start: Buffer, mayBePcm: boolean): string | undefined {
  const text = start.toString('latin1', 0, 12);
  if (/^(RIFF|RF64)....WAVE/s.test(text)) return 'wav';
  if (isMp3(start)) return 'MP3';
  const isMpegFrame = !mayBePcm && start[0] === 0xff && start[1]! >= 0xe0;
  return OTHER_FILES.find(([pattern]) => pattern.test(text))?.[1] ?? (isMpegFrame ? 'MP3 or AAC' : undefined);
}

export function pcmFormat(rate: number): SampleFormat {
  return { rate, channels: 1, bytes: 2, read: (data, offset) => data.readInt16LE(offset) };
}

function readerOf(encoding: number, bytes: number): SampleFormat['read'] | undefined {
  if (encoding === PCM && bytes === 1) return (data, offset) => (data[offset]! - 128) * 256;
  if (encoding === PCM && bytes <= 4) return (data, offset) => data.readInt16LE(offset + bytes - 2);
  if (encoding === FLOAT && bytes === 4) return (data, offset) => data.readFloatLE(offset) * 32_768;
  if (encoding === FLOAT && bytes === 8) return (data, offset) => data.readDoubleLE(offset) * 32_768;
  if ((encoding !== ALAW && encoding !== MULAW) || bytes !== 1) return undefined;
  const everyCode = Uint8Array.from({ length: 256 }, (_, code) => code);
  const levels = g711Coder(encoding === ALAW ? 'alaw' : 'mulaw').decode(everyCode);
  return (data, offset) => levels[data[offset]!]!;
}

/** Reads the content of a `fmt ` chunk. Throws UNSUPPORTED. */
export function readFormat(chunk: Buffer, name: string): SampleFormat {
  if (chunk.length < 16) throw unplayable(name, 'a damaged WAV file, whose format is cut short');
  const tag = chunk.readUInt16LE(0);
  const encoding = tag === EXTENSIBLE && chunk.length >= 26 ? chunk.readUInt16LE(24) : tag;
  const [channels, rate, bits] = [chunk.readUInt16LE(2), chunk.readUInt32LE(4), chunk.readUInt16LE(14)];
  const bytes = Math.ceil(bits / 8);
  const read = bytes > 0 ? readerOf(encoding, bytes) : undefined;
  if (!read)
    throw unplayable(name, `WAV in ${OTHER_ENCODINGS.get(encoding) ?? `encoding ${encoding} with ${bits} bits`}`);
  if (channels < 1 || channels > 8) throw unplayable(name, `WAV with ${channels} channels`);
  // Some programs put such samples in the high bytes and some in the low, and nothing says which.
  if (bits === 24 && chunk.readUInt16LE(12) === 4 * channels) throw unplayable(name, 'WAV with 24 bits in 4 bytes');
  if (rate < 4000 || rate > 192_000) throw unplayable(name, `WAV at ${rate} Hz`);
  return { rate, channels, bytes, read };
}

/** Mixes whole frames down to one channel. */
export function toMono(data: Buffer, { channels, bytes, read }: SampleFormat): Int16Array {
  if (channels === 1 && bytes === 2) return fromPcm(data);
  const samples = newSamples(Math.floor(data.length / (channels * bytes)));
  for (let index = 0; index < samples.length; index++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++) sum += read(data, (index * channels + channel) * bytes);
    samples[index] = clip(sum / channels);
  }
  return samples;
}

/** The header of 16-bit mono PCM. */
export function writeHeader(rate: number, dataBytes: number): Buffer {
  const header = Buffer.alloc(WAV_HEADER_BYTES);
  header.write('RIFF', 0);
  header.writeUInt32LE(WAV_HEADER_BYTES - 8 + dataBytes, 4);
  header.write('WAVEfmt ', 8);
  header.writeUInt32LE(16, 16);
  header.writeUInt16LE(PCM, 20);
  header.writeUInt16LE(1, 22);
  header.writeUInt32LE(rate, 24);
  header.writeUInt32LE(2 * rate, 28);
  header.writeUInt16LE(2, 32);
  header.writeUInt16LE(16, 34);
  header.write('data', 36);
  header.writeUInt32LE(dataBytes, 40);
  return header;
}
