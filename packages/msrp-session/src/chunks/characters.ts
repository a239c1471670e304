import type { ContentSource } from './sources.js';

const NOTHING = Buffer.alloc(0);

/** How many bytes at the end begin a UTF-8 character and do not finish it (RFC 3629 §3). */
function unfinishedBytes(bytes: Buffer): number {
  for (let count = 1; count <= Math.min(3, bytes.length); count++) {
    const byte = bytes[bytes.length - count]!;
    if (byte < 0x80) return 0;
    if (byte < 0xc0) continue;
    const length = byte < 0xe0 ? 2 : byte < 0xf0 ? 3 : 4;
    return count < length ? count : 0;
  }
  return 0;
}

/** Ends each chunk between UTF-8 characters, since some peers decode each chunk by itself. */
export class WholeCharacters implements ContentSource {
  readonly size: number | undefined;
  readonly #source: ContentSource;
  /** The start of a character, which opens the next chunk. */
  #held: Buffer = NOTHING;

  constructor(source: ContentSource) {
    this.size = source.size;
    this.#source = source;
  }

  get done(): boolean {
    return this.#source.done && this.#held.length === 0;
  }

  take(most: number, onReady: () => void): Buffer | undefined {
    for (;;) {
      const more = this.#source.take(most - this.#held.length, onReady);
      if (!more) return undefined;
      const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, more]) : more;
      const whole = bytes.length - unfinishedBytes(bytes);
      // A chunk that is too small for one character has to cut it.
      if (this.#source.done || (whole === 0 && bytes.length === most)) {
        this.#held = NOTHING;
        return bytes;
      }
      this.#held = Buffer.from(bytes.subarray(whole));
      if (whole > 0) return bytes.subarray(0, whole);
    }
  }

  close(): void {
    this.#source.close();
  }
}
