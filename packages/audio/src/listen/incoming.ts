import { Readable } from 'node:stream';
import { toPcm } from '../pcm/samples.js';

/** Something that hears a call, at the application's rate. */
export interface Listener {
  hear(samples: Int16Array): void;
  /** The call has ended. */
  close(): void;
}

/** A reader may fall this far behind. */
const BUFFER_SECONDS = 5;

/** A call's sound as a stream. A call cannot be paused, so what a slow reader has no room for is dropped. */
export class IncomingStream extends Readable implements Listener {
  readonly #rate: number;
  readonly #onOverrun: (seconds: number) => void;
  #lostSamples = 0;

  constructor(rate: number, onOverrun: (seconds: number) => void) {
    super();
    this.#rate = rate;
    this.#onOverrun = onOverrun;
  }

  override _read(): void {}

  /** A loss is told once a second, and when it is over. */
  hear(samples: Int16Array): void {
    const hasRoom = this.readableLength < 2 * BUFFER_SECONDS * this.#rate;
    if (!hasRoom) this.#lostSamples += samples.length;
    if (hasRoom || this.#lostSamples >= this.#rate) this.#reportLoss();
    if (hasRoom) this.push(toPcm(samples));
  }

  close(): void {
    this.#reportLoss();
    this.push(null);
  }

  #reportLoss(): void {
    const seconds = this.#lostSamples / this.#rate;
    this.#lostSamples = 0;
    if (seconds > 0) this.#onOverrun(seconds);
  }
}
