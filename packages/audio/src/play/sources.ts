import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { ReadableStream } from 'node:stream/web';
import { fileURLToPath } from 'node:url';
import { excerpt, ignore, invalid, onAbort } from '@sipwatch/ua-core/internal';
import { toPcm } from '../pcm/samples.js';
import type { Sound } from '../types.js';

/** A sound that has been checked, and not yet opened. */
export interface Source {
  /** For errors. */
  readonly name: string;
  /** That of raw PCM. Undefined for a file, which has to be WAV. */
  readonly pcmRate: number | undefined;
  /** `signal` aborts when no more is wanted. */
  open(signal: AbortSignal): Readable;
}

/** The rate of each call's `incoming`, so that one call can play another whatever their rates. */
export const streamRates = new WeakMap<object, number>();

/** Throws INVALID_ARGUMENT. */
export function readPath(path: string | URL): string {
  if (typeof path === 'string' && path !== '' && !path.includes('\0')) return path;
  if (path instanceof URL && path.protocol === 'file:') return fileURLToPath(path);
  throw invalid(`${excerpt(path)} is neither the path of a file nor a file: URL.`);
}

async function* bytesOf(chunks: AsyncIterable<unknown> | Iterable<unknown>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    if (chunk instanceof Int16Array) yield toPcm(chunk);
    else if (chunk instanceof Uint8Array) yield chunk;
    else throw invalid('A stream of sound must give Buffers, Uint8Arrays or Int16Arrays.');
  }
}

/** Throws INVALID_ARGUMENT. */
export function sourceOf(sound: Sound, sampleRate: number): Source {
  if (typeof sound === 'string' || sound instanceof URL) {
    const path = readPath(sound);
    const open = (): Readable => createReadStream(path, { highWaterMark: 16 * 1024 });
    return { name: JSON.stringify(path), pcmRate: undefined, open };
  }
  const isBytes = sound instanceof Uint8Array || sound instanceof Int16Array;
  if (!isBytes && typeof sound?.[Symbol.asyncIterator] !== 'function')
    throw invalid('play takes the path of a WAV file, bytes, or a stream of bytes.');
  // A stream that fails while it waits for its turn would raise an uncaught error. `open` finds out later.
  if (sound instanceof Readable) sound.on('error', ignore);
  const open = (signal: AbortSignal): Readable => {
    if (sound instanceof Readable && !sound.readableObjectMode) return sound;
    const chunks =
      sound instanceof ReadableStream ? Readable.fromWeb(sound, { objectMode: true, highWaterMark: 1 }) : sound;
    // Leaving a loop closes its stream only when the next chunk comes, which may be never.
    if (chunks instanceof Readable) onAbort(signal, () => chunks.on('error', ignore).destroy());
    return Readable.from(bytesOf(isBytes ? [sound] : (chunks as AsyncIterable<unknown>)), { highWaterMark: 1 });
  };
  return { name: isBytes ? 'those bytes' : 'that stream', pcmRate: sampleRate, open };
}
