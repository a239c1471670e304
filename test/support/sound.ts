import { readFileSync } from 'node:fs';
import { expect } from 'vitest';

/** A sine as 16-bit samples. */
export function tone(hertz: number, seconds: number, rate = 8000, level = 10_000) {
  return Int16Array.from({ length: Math.round(seconds * rate) }, (_, index) =>
    Math.round(level * Math.sin((2 * Math.PI * hertz * index) / rate)),
  );
}

export function pcmOf(samples: Int16Array) {
  return Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);
}

export function samplesOf(pcm: Uint8Array) {
  return new Int16Array(new Uint8Array(pcm.subarray(0, pcm.length & ~1)).buffer);
}

export function levelOf(samples: Int16Array) {
  return Math.sqrt(samples.reduce((sum, sample) => sum + sample * sample, 0) / Math.max(1, samples.length));
}

/** The median frequency of the stretches of 100 ms that are loud, from their rising zero crossings. 0 if there are none. */
export function pitchOf(samples: Int16Array, rate = 8000) {
  const pitches = [];
  for (let start = 0; start + rate / 10 <= samples.length; start += Math.round(rate / 10)) {
    const part = samples.subarray(start, start + rate / 10);
    const crossings = [];
    for (let index = 1; index < part.length; index++)
      if (part[index - 1] < 0 && part[index] >= 0)
        crossings.push(index - part[index] / (part[index] - part[index - 1]));
    if (levelOf(part) > 500 && crossings.length > 2)
      pitches.push((rate * (crossings.length - 1)) / (crossings.at(-1)! - crossings[0]));
  }
  return pitches.sort((a, b) => a - b)[pitches.length >> 1] ?? 0;
}

export function riffChunk(id: string, content: Uint8Array, size = content.length) {
  const head = Buffer.from(`${id}....`, 'latin1');
  head.writeUInt32LE(size, 4);
  return Buffer.concat([head, content, Buffer.alloc(content.length % 2)]);
}

export function formatChunk({ encoding = 1, channels = 1, rate = 8000, bits = 16, isExtensible = false } = {}) {
  const format = Buffer.alloc(isExtensible ? 40 : 16);
  format.writeUInt16LE(isExtensible ? 0xfffe : encoding, 0);
  format.writeUInt16LE(channels, 2);
  format.writeUInt32LE(rate, 4);
  format.writeUInt32LE((rate * channels * bits) / 8, 8);
  format.writeUInt16LE((channels * bits) / 8, 12);
  format.writeUInt16LE(bits, 14);
  if (isExtensible) format.writeUInt16LE(encoding, 24);
  return riffChunk('fmt ', format);
}

export function wavOf(...chunks: Uint8Array[]) {
  return riffChunk('RIFF', Buffer.concat([Buffer.from('WAVE'), ...chunks]));
}

export function toneWav(hertz: number, seconds: number, rate = 8000) {
  return wavOf(formatChunk({ rate }), riffChunk('data', pcmOf(tone(hertz, seconds, rate))));
}

/** Reads a 16-bit WAV file with no code of the product's. It has the first channel, as far as the header says. */
export function readWav(path: string) {
  const file = readFileSync(path);
  const [format, data] = [file.indexOf('fmt ') + 8, file.indexOf('data') + 8];
  const [channels, rate] = [file.readUInt16LE(format + 2), file.readUInt32LE(format + 4)];
  const size = file.readUInt32LE(data - 4);
  const samples = samplesOf(file.subarray(data, data + size)).filter((_, index) => index % channels === 0);
  return { rate, samples, seconds: samples.length / rate, isWhole: data + size <= file.length };
}

/** The file has that tone, within 2%. */
export function expectTone(path: string, hertz: number) {
  const { samples, rate } = readWav(path);
  expect(Math.abs(pitchOf(samples, rate) / hertz - 1), path).toBeLessThan(0.02);
}
