import { isIP } from 'node:net';
import { excerpt, invalid, type OptionTypes } from '@sipwatch/ua-core/internal';
import { type Codec, CODECS } from './codecs.js';
import { opusLibrary, srtpLibrary } from './libraries.js';
import type { AudioOptions, CodecName } from './types.js';

/** The options, checked and with their defaults. */
export interface AudioSettings extends Pick<AudioOptions, 'secure' | 'host' | 'publicHost'> {
  readonly sampleRate: number;
  readonly codecs: readonly Codec[];
  readonly portRange: readonly [number, number];
}

export const AUDIO_OPTIONS: OptionTypes<AudioOptions> = {
  sampleRate: 'number',
  codecs: 'object',
  secure: 'boolean',
  portRange: 'object',
  host: 'string',
  publicHost: 'string',
};

function usualCodecs(sampleRate: number): CodecName[] {
  if (!opusLibrary.isInstalled()) return ['PCMU', 'PCMA'];
  // At 8 kHz Opus would only cost more.
  return sampleRate > 8000 ? ['opus', 'PCMU', 'PCMA'] : ['PCMU', 'PCMA', 'opus'];
}

function readCodecs(names: readonly CodecName[]): Codec[] {
  if (!Array.isArray(names) || names.length === 0) throw invalid("codecs must be an array, such as ['PCMA'].");
  const codecs = names.map((given) => {
    const codec = Object.values(CODECS).find(({ name }) => name.toLowerCase() === String(given).toLowerCase());
    if (!codec) throw invalid(`There is no codec ${excerpt(given)}. There are ${Object.keys(CODECS).join(', ')}.`);
    if (codec === CODECS.opus) opusLibrary.load();
    return codec;
  });
  return [...new Set(codecs)];
}

function readPortRange(range: readonly [number, number]): [number, number] {
  const [first = NaN, last = NaN, ...rest] = Array.isArray(range) ? (range as readonly number[]) : [];
  const arePorts = [first, last].every((port) => Number.isInteger(port) && port > 0 && port < 65_536);
  if (!arePorts || rest.length > 0 || first + (first % 2) >= last)
    throw invalid('portRange must be like [10000, 20000], and hold an even port and the one after it.');
  return [first, last];
}

/** Throws INVALID_ARGUMENT, or UNSUPPORTED for what needs a package that is not installed. */
export function readSettings(options: AudioOptions): AudioSettings {
  if (typeof options !== 'object' || options === null)
    throw invalid('createAudio takes an object, such as { sampleRate }.');
  const { sampleRate = 8000, secure, portRange = [16_384, 32_767], host, publicHost } = options;
  if (!Number.isInteger(sampleRate) || sampleRate < 8000 || sampleRate > 48_000)
    throw invalid(`sampleRate must be a whole number from 8000 to 48000, not ${excerpt(sampleRate)}.`);
  if (secure !== undefined && typeof secure !== 'boolean') throw invalid('secure must be true or false.');
  for (const [name, address] of Object.entries({ host, publicHost })) {
    if (address !== undefined && (!isIP(address) || address === '0.0.0.0' || address === '::'))
      throw invalid(`${name} must be one IP address, not ${excerpt(address)}.`);
  }
  if (secure) srtpLibrary.load();
  const codecs = readCodecs(options.codecs ?? usualCodecs(sampleRate));
  return { sampleRate, codecs, secure, portRange: readPortRange(portRange), host, publicHost };
}
