import { ignore, SipError, toBuffer, toSipError } from '@sipwatch/ua-core/internal';
import { LOW_WATER_BYTES } from '../net/connection.js';
import { type Accepts, checkSize } from '../sdp/accepts.js';

/** The content of an outgoing message. */
export interface ContentSource {
  readonly size: number | undefined;
  /** Whether all has been taken. */
  readonly done: boolean;
  /** Up to `most` bytes, or undefined if none are ready: then `onReady` is called when some are. May throw. */
  take(most: number, onReady: () => void): Buffer | undefined;
  close(): void;
}

export function bytesSource(bytes: Buffer): ContentSource {
  let taken = 0;
  return {
    size: bytes.length,
    get done(): boolean {
      return taken >= bytes.length;
    },
    take(most): Buffer {
      taken += most;
      return bytes.subarray(taken - most, taken);
    },
    close: ignore,
  };
}

const READ_AHEAD_BYTES = 2 * 1024 * 1024;
export const MAX_CHUNK_BYTES = 1024 * 1024;
/** The most bytes of a stream, besides its latest piece, that have been read and have not yet left the process. */
export const MAX_IN_HAND_BYTES = READ_AHEAD_BYTES + MAX_CHUNK_BYTES + LOW_WATER_BYTES;
/** Smaller pieces are joined, and larger ones sent as they are. */
const WORTH_COPYING_BYTES = 32 * 1024;

/** Reads a stream only a little ahead of the connection. It fails unless the stream has `size` bytes, if that is given. */
export class StreamSource implements ContentSource {
  readonly size: number | undefined;
  readonly #iterator: AsyncIterator<Uint8Array | string>;
  readonly #peer: Accepts;
  readonly #pieces: Buffer[] = [];
  #ready = 0;
  #read = 0;
  #reading = false;
  #ended = false;
  #failure: SipError | undefined;
  #onReady: () => void = ignore;

  /** `size` includes `prefix`. */
  constructor(prefix: Buffer, stream: AsyncIterable<Uint8Array | string>, size: number | undefined, peer: Accepts) {
    this.size = size;
    this.#peer = peer;
    this.#iterator = stream[Symbol.asyncIterator]();
    this.#add(prefix);
  }

  get done(): boolean {
    return this.#ended && this.#ready === 0;
  }

  take(most: number, onReady: () => void): Buffer | undefined {
    if (this.#failure) throw this.#failure;
    this.#onReady = onReady;
    // The last bytes wait for the stream's end, so that they can carry the `$`.
    const isWaiting = this.#ready === 0 || (this.#read === this.size && this.#ready <= most);
    const bytes = isWaiting && !this.#ended ? undefined : this.#cut(most);
    void this.#fill();
    return bytes;
  }

  close(): void {
    if (!this.#ended) Promise.resolve(this.#iterator.return?.()).catch(ignore);
    this.#ended = true;
  }

  #cut(most: number): Buffer {
    const pieces = this.#pieces;
    let [count, length] = [0, 0];
    while (count < pieces.length && length < Math.min(most, WORTH_COPYING_BYTES)) length += pieces[count++]!.length;
    const cut = pieces.splice(0, count);
    if (length > most) {
      const last = cut.pop()!;
      cut.push(last.subarray(0, most - length));
      pieces.unshift(last.subarray(most - length));
    }
    this.#ready -= Math.min(length, most);
    return cut.length === 1 ? cut[0]! : Buffer.concat(cut);
  }

  #add(bytes: Buffer): void {
    if (bytes.length > 0) this.#pieces.push(bytes);
    this.#ready += bytes.length;
    this.#read += bytes.length;
  }

  async #fill(): Promise<void> {
    if (this.#reading) return;
    this.#reading = true;
    try {
      while (!this.#ended && this.#ready < READ_AHEAD_BYTES) {
        const { done, value } = await this.#iterator.next();
        if (!done) this.#add(toBuffer(value));
        if (this.size !== undefined && (done ? this.#read !== this.size : this.#read > this.size)) {
          const text = `The file is ${done ? 'shorter' : 'longer'} than the size that was offered.`;
          throw new SipError('TRANSFER_FAILED', text);
        }
        checkSize(this.#peer, this.#read);
        if (done) this.#ended = true;
        this.#onReady();
      }
    } catch (error) {
      this.#failure = toSipError(error, 'TRANSFER_FAILED', 'Could not read the file');
      this.#onReady();
    }
    this.#reading = false;
  }
}
