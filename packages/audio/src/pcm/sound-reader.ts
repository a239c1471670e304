import { isMp3 } from './mp3.js';
import { NO_SAMPLES } from './samples.js';
import { kindOf, pcmFormat, readFormat, type SampleFormat, toMono, unplayable } from './wav.js';

const SIGNATURE_BYTES = 12;
const CHUNK_HEAD_BYTES = 8;
const MAX_FORMAT_BYTES = 1024;
/** A program that writes WAV to a pipe cannot know its length, and puts 0 or a huge number there. */
const MIN_UNKNOWN_BYTES = 0x7fff_0000;
const NOTHING = Buffer.alloc(0);

/** Turns the bytes of a WAV file, or of raw PCM, into mono samples as they come. */
export class SoundReader {
  readonly #name: string;
  readonly #pcmRate: number | undefined;
  #state: 'signature' | 'chunks' | 'samples' = 'signature';
  #format: SampleFormat | undefined;
  #unread: Buffer = NOTHING;
  #toSkip = 0;
  #dataLeft = Infinity;

  /** `name` is for errors. Without `pcmRate`, it has to be WAV. */
  constructor(name: string, pcmRate: number | undefined) {
    this.#name = name;
    this.#pcmRate = pcmRate;
  }

  /** Undefined until enough has come to tell. */
  get rate(): number | undefined {
    return this.#format?.rate;
  }

  /** Throws UNSUPPORTED. */
  push(bytes: Buffer): Int16Array {
    this.#unread = this.#unread.length > 0 ? Buffer.concat([this.#unread, bytes]) : bytes;
    if (this.#state === 'signature' && this.#hasSignature) this.#readSignature();
    if (this.#state === 'chunks') this.#readChunks();
    const samples = this.#state === 'samples' ? this.#readSamples() : NO_SAMPLES;
    // The caller may use its buffer again.
    this.#unread = this.#unread.length > 0 ? Buffer.from(this.#unread) : NOTHING;
    return samples;
  }

  /** A file that stops in the middle of its samples is played as far as it goes. Throws UNSUPPORTED. */
  end(): Int16Array {
    if (this.#state === 'signature') this.#readSignature();
    if (this.#state === 'chunks') throw unplayable(this.#name, 'a damaged WAV file, which ends before its samples');
    return this.#readSamples();
  }

  get #hasSignature(): boolean {
    return this.#unread.length >= SIGNATURE_BYTES && isMp3(this.#unread) !== undefined;
  }

  #readSignature(): void {
    const kind = kindOf(this.#unread, this.#pcmRate !== undefined);
    if (kind === 'wav') {
      this.#state = 'chunks';
      this.#toSkip = SIGNATURE_BYTES;
    } else if (kind !== undefined || this.#pcmRate === undefined) {
      throw unplayable(this.#name, kind ?? (this.#unread.length === 0 ? 'empty' : 'not a WAV file'));
    } else {
      this.#state = 'samples';
      this.#format = pcmFormat(this.#pcmRate);
    }
  }

  #readChunks(): void {
    while (this.#state === 'chunks') {
      const skipped = Math.min(this.#toSkip, this.#unread.length);
      const unread = this.#unread.subarray(skipped);
      this.#unread = unread;
      this.#toSkip -= skipped;
      if (unread.length < CHUNK_HEAD_BYTES) return;
      const [id, size] = [unread.toString('latin1', 0, 4), unread.readUInt32LE(4)];
      if (id === 'data') return this.#beginSamples(size);
      if (id === 'fmt ') {
        const end = CHUNK_HEAD_BYTES + Math.min(size, MAX_FORMAT_BYTES);
        if (unread.length < end) return;
        this.#format = readFormat(unread.subarray(CHUNK_HEAD_BYTES, end), this.#name);
      }
      // A chunk of odd size is followed by a byte of padding.
      this.#toSkip = CHUNK_HEAD_BYTES + size + (size % 2);
    }
  }

  #beginSamples(size: number): void {
    if (!this.#format) throw unplayable(this.#name, 'a damaged WAV file, with no format before its samples');
    this.#state = 'samples';
    this.#unread = this.#unread.subarray(CHUNK_HEAD_BYTES);
    this.#dataLeft = size === 0 || size >= MIN_UNKNOWN_BYTES ? Infinity : size;
  }

  #readSamples(): Int16Array {
    const format = this.#format!;
    const data = this.#unread.subarray(0, Math.min(this.#unread.length, this.#dataLeft));
    const samples = toMono(data, format);
    const used = samples.length * format.channels * format.bytes;
    this.#dataLeft -= used;
    this.#unread = data.subarray(used);
    return samples;
  }
}
