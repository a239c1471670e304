import {
  deferred,
  type Deferred,
  type HeaderList,
  randomToken,
  SipError,
  toSipError,
  type StreamSocket,
} from '@sipwatch/ua-core/internal';
import { connectionLost, type NetContext, describeSocket, hangUp } from '../net/dial.js';
import type { MsrpLimits } from '../options.js';
import { RESPONSE_MS, toComment } from '../wire/frame.js';
import { type Frame, Reader2002, writeFrame } from './frames.js';

export interface LinkUser {
  request(frame: Frame, link: Connection2002): void;
  lost(error: SipError): void;
}

/** A session that waits for its visitor. */
export interface Host2002 {
  /** Returns false if it has been visited already. */
  visit(link: Connection2002): boolean;
}

/** One connection of the 2002 protocol. It carries one session. */
export class Connection2002 {
  user: LinkUser;
  readonly reader: Reader2002;
  readonly socket: StreamSocket;
  readonly #context: NetContext;
  readonly #pending = new Map<string, Deferred<Frame>>();
  #closedBy: SipError | undefined;

  constructor(context: NetContext, limits: Readonly<MsrpLimits>, socket: StreamSocket, user: LinkUser) {
    this.#context = context;
    this.socket = socket;
    this.user = user;
    this.reader = new Reader2002(limits);
    const where = describeSocket(socket);
    socket.on('data', (bytes: Buffer) => this.#read(bytes));
    socket.on('error', (error) => this.close(connectionLost(where, error)));
    socket.on('close', () => this.close(connectionLost(where, undefined)));
    socket.on('drain', () => socket.resume());
  }

  /** Resolves with the response. Rejects with TIMEOUT, or when the connection closes. */
  request(method: string, uri: string, headers: HeaderList = [], body?: Buffer): Promise<Frame> {
    if (this.#closedBy) return Promise.reject(this.#closedBy);
    const id = randomToken(this.#context.runtime);
    const response = deferred<Frame>();
    const cancel = this.#context.scheduler.after(RESPONSE_MS, () =>
      response.reject(new SipError('TIMEOUT', `No response to ${method} within ${RESPONSE_MS / 1000} s.`)),
    );
    this.#pending.set(id, response);
    this.socket.write(writeFrame(method, [['T-URI', uri], ['TR-ID', id], ...headers], body));
    return response.promise.finally(() => {
      cancel();
      this.#pending.delete(id);
    });
  }

  /** A response to SEND is addressed to the sender's URI, since relays route by it. */
  respond({ headers }: Frame, status: number, reason: string, uri = headers.get('t-uri') ?? ''): void {
    if (!this.socket.writable) return;
    const id = headers.get('tr-id') ?? '';
    this.socket.write(
      writeFrame(`${status} ${toComment(reason)}`, [
        ['T-URI', uri],
        ['TR-ID', id],
      ]),
    );
    // A peer that asks without reading our answers has to wait. One message of our own may be ahead of them.
    if (this.#pending.size === 0 && this.socket.writableNeedDrain) this.socket.pause();
  }

  close(cause: SipError): void {
    if (this.#closedBy) return;
    this.#closedBy = cause;
    hangUp(this.socket);
    for (const response of this.#pending.values()) response.reject(cause);
    this.user.lost(cause);
  }

  #read(bytes: Buffer): void {
    if (this.#closedBy) return;
    this.reader.push(bytes);
    try {
      while (!this.#closedBy) {
        const frame = this.reader.next();
        if (!frame) break;
        if (frame.method) this.user.request(frame, this);
        else this.#pending.get(frame.headers.get('tr-id') ?? '')?.resolve(frame);
      }
    } catch (error) {
      this.close(toSipError(error, 'MALFORMED', 'A frame could not be handled'));
    }
  }
}
