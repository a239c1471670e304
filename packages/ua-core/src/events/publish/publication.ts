import { RELEASE_MS } from '../../lease/lease.js';
import { deferred, type Deferred, onAbort } from '../../base/async.js';
import { debugMove } from '../../base/debug.js';
import { describeCause } from '../../base/summarized.js';
import { Emitter, type Listenable } from '../../base/emitter.js';
import { aborted, invalid, SipError } from '../../base/errors.js';
import { toBuffer } from '../../base/values.js';
import { checkHeader } from '../../wire/headers.js';
import type { EventsHost } from '../host.js';
import { type Content, type PublicationStatus, Publisher, type PublisherOptions } from './publisher.js';

/** What to publish, and for whom. */
export interface PublishOptions extends PublisherOptions {
  contentType: string;
  body: string | Uint8Array;
  /** Aborting it removes the publication, as `close()` does. */
  signal?: AbortSignal | undefined;
}

export interface PublicationEvents {
  /** `cause` says why it is `recovering`, or why it closed by itself. */
  status: [status: PublicationStatus, cause?: SipError];
}

/** State that we keep published (RFC 3903): renewed, and published again whenever the server has lost it. */
export interface Publication<Update = string | Uint8Array> extends Listenable<PublicationEvents>, AsyncDisposable {
  readonly target: string;
  /** While `active`, the server holds the last update that has resolved. */
  readonly status: PublicationStatus;
  /** Why it is `recovering`, or why it closed by itself. */
  readonly cause: SipError | undefined;
  /**
   * Replaces the state. Of updates made while one is in flight only the last is sent. Resolves once the server
   * holds this state or a later one. If it rejects with the publication still open, the state is sent again later.
   */
  update(state: Update): Promise<void>;
  /** Removes the state from the server, waiting a few seconds at most. Never rejects. */
  close(): Promise<void>;
}

/** The application's side of a publication. `encode` turns an update into a body, and throws if it is invalid. */
export class PublicationHandle<Update> extends Emitter<PublicationEvents> implements Publication<Update> {
  readonly #account: EventsHost;
  readonly #publisher: Publisher;
  readonly #encode: (state: Update) => Content;
  #status: PublicationStatus = 'connecting';
  #cause: SipError | undefined;
  #waiting: { serial: number; outcome: Deferred<void> }[] = [];
  #stopListening: (() => void) | undefined;

  constructor(account: EventsHost, options: PublisherOptions, encode: (state: Update) => Content) {
    super();
    account.assertOpen();
    this.#account = account;
    this.#encode = encode;
    this.#publisher = new Publisher(account, options, (status, cause) => this.#statusChanged(status, cause));
  }

  get target(): string {
    return this.#publisher.target;
  }

  get status(): PublicationStatus {
    return this.#status;
  }

  get cause(): SipError | undefined {
    return this.#cause;
  }

  /** Publishes the first state. If that fails, nothing is left running. */
  async open(state: Update, signal: AbortSignal | undefined): Promise<this> {
    if (signal?.aborted) throw aborted(signal);
    const accepted = this.update(state);
    this.#stopListening = onAbort(signal, () => {
      void this.close();
    });
    try {
      await accepted;
      return this;
    } catch (error) {
      void this.close();
      throw signal?.aborted ? aborted(signal) : error;
    }
  }

  async update(state: Update): Promise<void> {
    if (this.#status === 'closed') throw this.#closed();
    const outcome = deferred();
    this.#waiting.push({ serial: this.#publisher.set(this.#encode(state)), outcome });
    if (this.#account.hop.outage) this.#statusChanged('recovering', this.#account.hop.outage);
    return outcome.promise;
  }

  close(): Promise<void> {
    return this.#account.scheduler.within(RELEASE_MS, this.#publisher.close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  toJSON(): object {
    return { target: this.target, status: this.status, cause: describeCause(this.cause) };
  }

  protected knownEvents(): readonly (keyof PublicationEvents)[] {
    return ['status'];
  }

  #closed(): SipError {
    return new SipError('CLOSED', `The publication for ${this.target} is closed.`);
  }

  #statusChanged(status: PublicationStatus, cause: SipError | undefined): void {
    const { heldSerial, hasFailed } = this.#publisher;
    const failure = status === 'closed' ? (cause ?? this.#closed()) : hasFailed ? cause : undefined;
    for (const { serial, outcome } of this.#waiting) {
      if (serial <= heldSerial) outcome.resolve();
      else if (failure) outcome.reject(failure);
    }
    this.#waiting = failure ? [] : this.#waiting.filter(({ serial }) => serial > heldSerial);
    if (status === 'closed') this.#stopListening?.();
    this.#cause = cause;
    if (status === this.#status) return;
    debugMove('publication', this.target, this.#status, status, cause);
    this.#status = status;
    if (cause) this.emit('status', status, cause);
    else this.emit('status', status);
  }
}

/** The encoder of a publication whose updates are bodies of one type. */
export function plainContent(contentType: string): (body: string | Uint8Array) => Content {
  checkHeader('Content-Type', contentType);
  return (body) => {
    if (!(typeof body === 'string' || body instanceof Uint8Array) || body.length === 0)
      throw invalid('A publication needs a body that is not empty.');
    const bytes = Buffer.from(toBuffer(body));
    return { contentType, body: () => bytes };
  };
}
