import { aborted, ignore, onAbort, type SipError } from '@sipwatch/ua-core/internal';
import type { ChunkSender } from '../net/connection.js';
import { type FrameHead, parseByteRange, statusError } from '../wire/frame.js';
import { Outgoing, type OutgoingObserver, type OutgoingMessage, type OutgoingRoute } from './outgoing.js';
import { Recent } from './recent.js';

export interface OutboxOwner extends OutgoingRoute {
  warn(warning: SipError): void;
  close(cause: SipError): void;
}

/** These refuse one message. Any other failure report ends the session (RFC 4975 §7.3.2). */
const ABOUT_THE_MESSAGE = [400, 403, 413, 415];
/** RFC 4975 §10.8, §10.10. */
const ABOUT_THE_SESSION = [481, 506];

/** The sending half of a session. Its messages leave in order, one chunk a turn. */
export class ChunkOutbox implements ChunkSender, OutgoingObserver {
  readonly #owner: OutboxOwner;
  readonly #unconfirmed = new Map<string, Outgoing>();
  /** Whether each settled message is still believed to have arrived. */
  readonly #settled = new Recent<boolean>();
  #first: Outgoing | undefined;
  #last: Outgoing | undefined;
  #isPaused = false;
  #cancelPause = ignore;

  constructor(owner: OutboxOwner) {
    this.#owner = owner;
  }

  send(content: OutgoingMessage): Promise<void> {
    const message = new Outgoing(this.#owner, content, this);
    const { signal } = content;
    this.#unconfirmed.set(message.id, message);
    if (this.#first) this.#last!.next = message;
    else this.#first = message;
    this.#last = message;
    const stop = onAbort(signal, () => message.fail(aborted(signal!)));
    message.outcome.promise.then(stop, stop);
    this.ready();
    return message.outcome.promise;
  }

  readonly ready = (): void => this.#owner.connection?.wantTurn(this);

  /** Writes nothing for a while. */
  pause(ms: number): void {
    this.#isPaused = true;
    this.#cancelPause = this.#owner.scheduler.after(ms, () => {
      this.#isPaused = false;
      this.ready();
    });
  }

  takeTurn(): boolean {
    if (this.#isPaused) return false;
    while (this.#first?.isWritten) {
      const written: Outgoing = this.#first;
      [this.#first, written.next] = [written.next, undefined];
    }
    if (!this.#first) this.#last = undefined;
    return this.#first?.writeChunk() ?? false;
  }

  settled(message: Outgoing, succeeded: boolean): void {
    this.#settled.set(message.id, succeeded);
    this.#unconfirmed.delete(message.id);
    this.ready();
  }

  refused(message: Outgoing, error: SipError): void {
    this.#failed(message.id, error);
    if (ABOUT_THE_SESSION.includes(error.status ?? 0)) this.#owner.close(error);
  }

  /** Takes a REPORT. One for a message that we do not know is ignored (RFC 4975 §7.1.2). */
  report({ headers }: FrameHead): void {
    const id = headers.get('message-id') ?? '';
    const [, code, comment = ''] = /^000 (\d{3})(?: (.*))?$/.exec(headers.get('status') ?? '') ?? [];
    const range = parseByteRange(headers.get('byte-range'));
    if (code === '200') return range && this.#unconfirmed.get(id)?.reported(range);
    if (!code || !(this.#unconfirmed.has(id) || this.#settled.has(id))) return;
    const error = statusError(Number(code), comment);
    this.#failed(id, error);
    if (!ABOUT_THE_MESSAGE.includes(Number(code))) this.#owner.close(error);
  }

  close(cause: SipError): void {
    this.#cancelPause();
    const messages = [...this.#unconfirmed.values()];
    this.#last = undefined;
    this.#first = undefined;
    for (const message of messages) message.fail(cause);
  }

  /** A failure that comes after `send` has resolved can only be a warning. */
  #failed(id: string, error: SipError): void {
    const message = this.#unconfirmed.get(id);
    if (message) return message.fail(error);
    if (!this.#settled.get(id)) return;
    this.#settled.set(id, false);
    this.#owner.warn(error);
  }
}
