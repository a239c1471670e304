import { type FileHandle, open } from 'node:fs/promises';
import { SipError } from '@sipwatch/ua-core';
import { deferred, type Deferred, onAbort, toSipError } from '@sipwatch/ua-core/internal';
import { SampleQueue, toPcm } from '../pcm/samples.js';
import { WAV_HEADER_BYTES, writeHeader } from '../pcm/wav.js';
import type { Recorded, RecordOptions } from '../types.js';
import type { Listener } from './incoming.js';

/** At most this much is lost if the process is killed. */
const WRITE_SECONDS = 0.25;
const MAX_UNWRITTEN_SECONDS = 60;
/** WAV's sizes have 32 bits, and many programs read them as signed. */
const MAX_SAMPLES = 2 ** 30 - WAV_HEADER_BYTES;
/** About -40 dB of full scale: above the noise of a line, and below soft speech. */
const QUIET_LEVEL = 300;

function isQuiet(samples: Int16Array): boolean {
  let energy = 0;
  for (const sample of samples) energy += sample * sample;
  return energy < QUIET_LEVEL ** 2 * samples.length;
}

async function writeAll(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;)
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
}

/** A call's sound on its way to a WAV file, whose header never claims more than has been written. */
export class Recording implements Listener {
  readonly #rate: number;
  readonly #maxSamples: number;
  readonly #silenceSamples: number;
  readonly #unwritten = new SampleQueue();
  #heard = 0;
  #quiet = 0;
  #end: Recorded['reason'] | SipError | undefined;
  #wakeUp: Deferred<void> | undefined;

  constructor(rate: number, { maxSeconds = Infinity, silenceSeconds = Infinity }: RecordOptions) {
    this.#rate = rate;
    this.#maxSamples = Math.min(Math.round(maxSeconds * rate), MAX_SAMPLES);
    this.#silenceSamples = silenceSeconds * rate;
  }

  hear(given: Int16Array): void {
    if (this.#end) return;
    const samples = given.subarray(0, this.#maxSamples - this.#heard);
    this.#unwritten.push(samples);
    this.#heard += samples.length;
    if (this.#silenceSamples < Infinity) this.#quiet = isQuiet(samples) ? this.#quiet + samples.length : 0;
    if (this.#heard >= this.#maxSamples) this.#stop('maxSeconds');
    else if (this.#quiet >= this.#silenceSamples) this.#stop('silence');
    else if (this.#unwritten.length > MAX_UNWRITTEN_SECONDS * this.#rate)
      this.#stop(
        new SipError('LIMIT_EXCEEDED', `The recording has stopped: the disk is ${MAX_UNWRITTEN_SECONDS} s behind.`),
      );
    else if (this.#isWriteDue) this.#wakeUp?.resolve();
  }

  close(): void {
    this.#stop('ended');
  }

  /** Writes what is heard until the recording stops. */
  async saveTo(path: string, signal: AbortSignal | undefined): Promise<Recorded> {
    const stopListening = onAbort(signal, () => this.#stop('aborted'));
    try {
      const file = await open(path, 'w');
      await this.#write(file).finally(() => file.close());
    } catch (error) {
      throw toSipError(error, 'INVALID_ARGUMENT', `Cannot record to ${JSON.stringify(path)}`);
    } finally {
      stopListening();
    }
    if (this.#end instanceof SipError) throw this.#end;
    return { reason: this.#end!, seconds: this.#heard / this.#rate };
  }

  get #isWriteDue(): boolean {
    return this.#end !== undefined || this.#unwritten.length >= WRITE_SECONDS * this.#rate;
  }

  #stop(end: Recorded['reason'] | SipError): void {
    this.#end ??= end;
    this.#wakeUp?.resolve();
  }

  async #write(file: FileHandle): Promise<void> {
    let dataBytes = 0;
    await writeAll(file, writeHeader(this.#rate, dataBytes), 0);
    while (!this.#end || this.#unwritten.length > 0) {
      this.#wakeUp = deferred();
      if (!this.#isWriteDue) await this.#wakeUp.promise;
      const pcm = toPcm(this.#unwritten.take(this.#unwritten.length));
      await writeAll(file, pcm, WAV_HEADER_BYTES + dataBytes);
      dataBytes += pcm.length;
      await writeAll(file, writeHeader(this.#rate, dataBytes), 0);
    }
  }
}
