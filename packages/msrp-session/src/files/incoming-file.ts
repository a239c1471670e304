import type { Readable } from 'node:stream';
import {
  aborted,
  deferred,
  excerpt,
  ignore,
  invalid,
  onAbort,
  type Scheduler,
  SipError,
  toSipError,
} from '@sipwatch/ua-core/internal';
import type { ChunkReceiver } from '../chunks/inbox.js';
import type { SessionSettings } from '../options.js';
import type { FileInfo, FileOffer, FileTransferOptions } from '../types.js';
import { FileSink } from './file-sink.js';
import { PartFile } from './part-file.js';
import { progressOf } from './progress.js';

/** How long the application has to decide: less in a re-INVITE, which holds up other offers. */
const [FIRST_DECIDE_MS, LATER_DECIDE_MS] = [110_000, 55_000];

/** What the peer is told. Our own reason may name a local path. */
function refusal(text: string): SipError {
  return new SipError('TRANSFER_FAILED', text, { status: 413 });
}

/** A file from its offer to its last byte. */
export class IncomingFile {
  /** What the application sees. */
  readonly offer: FileOffer;
  /** Whether the application wants it. */
  readonly wanted = deferred<boolean>();
  /** Resolves when nothing more will be received: with true if we are the ones who stopped it. */
  readonly over = deferred<boolean>();
  readonly #info: FileInfo;
  readonly #scheduler: Scheduler;
  readonly #settings: SessionSettings;
  #isDecided = false;
  #sink: FileSink | undefined;
  #failure: SipError | undefined;
  #cancelTimer: () => void;

  constructor(info: FileInfo, scheduler: Scheduler, settings: SessionSettings, isFirstOffer: boolean) {
    const decideMs = isFirstOffer ? FIRST_DECIDE_MS : LATER_DECIDE_MS;
    this.#info = info;
    this.#scheduler = scheduler;
    this.#settings = settings;
    this.#cancelTimer = scheduler.after(decideMs, () =>
      this.fail(new SipError('TIMEOUT', `The offer of ${excerpt(info.name)} lapsed after ${decideMs / 1000} s.`)),
    );
    this.offer = Object.freeze({
      ...info,
      from: settings.peer,
      accept: (options: FileTransferOptions = {}): Readable => this.#start(this.#decide(options), options),
      save: (directory: string, options: FileTransferOptions = {}) => this.#save(directory, options),
      decline: () => {
        if (!this.#isDecided) this.fail(new SipError('REJECTED', 'The file was declined.'));
      },
    });
  }

  /** Takes the file's message, and no second one (RFC 5547 §8.7). */
  readonly receiver: ChunkReceiver = (headers, intake) => {
    const sink = this.#sink;
    if (!sink || sink.intake || sink.stream.destroyed) throw refusal('The file transfer is over.');
    this.#cancelTimer();
    return sink.open(headers, intake);
  };

  /** Withdraws the offer, or fails the transfer unless it is whole. */
  fail(cause: SipError): void {
    this.#failure ??= cause;
    this.#cancelTimer();
    this.wanted.resolve(false);
    this.#sink?.fail(cause);
  }

  #decide(options: FileTransferOptions): FileSink {
    if (this.#isDecided) throw invalid('This file has been accepted already.');
    const sink = new FileSink(this.#info, this.#settings.limits, progressOf(options, this.#info.size));
    this.#isDecided = true;
    return sink;
  }

  #start(sink: FileSink, { signal }: FileTransferOptions): Readable {
    const { stream } = sink;
    const { stallMs } = this.#settings;
    this.#sink = sink;
    this.#cancelTimer();
    const stop = onAbort(signal, () => stream.destroy(aborted(signal!)));
    stream.once('close', () => {
      stop();
      this.#cancelTimer();
      const byUs = !sink.isWhole && !sink.wasFailed;
      if (!sink.isWhole) sink.intake?.refuse(refusal('The receiver cancelled the file.'));
      this.over.resolve(byUs);
    });
    void sink.whole.promise.then(() => sink.stored?.catch(ignore)).then(() => this.over.resolve(false));
    if (this.#failure) sink.fail(this.#failure);
    this.#cancelTimer = this.#scheduler.after(stallMs, () =>
      stream.destroy(new SipError('TIMEOUT', `The file did not start within stallSeconds (${stallMs / 1000}).`)),
    );
    this.wanted.resolve(!stream.destroyed);
    return stream;
  }

  async #save(directory: string, options: FileTransferOptions): Promise<string> {
    if (typeof directory !== 'string' || directory === '') throw invalid('save needs the path of a folder.');
    const sink = this.#decide(options);
    try {
      const part = await PartFile.create(directory);
      const saving = part.fill(this.#start(sink, options), this.#info.name);
      sink.stored = saving.then(ignore, () => Promise.reject(refusal('The receiver could not store the file.')));
      sink.stored.catch(ignore);
      return await saving;
    } catch (error) {
      const failure = toSipError(error, 'TRANSFER_FAILED', `Could not save to ${excerpt(directory)}`);
      this.fail(failure);
      throw failure;
    }
  }
}
