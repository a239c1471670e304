import { createReadStream } from 'node:fs';
import { SoundReader } from '../pcm/sound-reader.js';

/** Reads a file as far as its first samples, and throws what `play` would: UNSUPPORTED, or the system's error. */
export async function checkWav(path: string): Promise<void> {
  const reader = new SoundReader(JSON.stringify(path), undefined);
  for await (const bytes of createReadStream(path)) if (reader.push(bytes as Buffer).length > 0) return;
  reader.end();
}
