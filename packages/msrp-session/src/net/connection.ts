import { ignore, type Scheduler, SipError, toSipError, type StreamSocket } from '@sipwatch/ua-core/internal';
import type { MsrpLimits } from '../options.js';
import { type Flag, type FrameHead, RESPONSE_MS, responseTo } from '../wire/frame.js';
import { type FramePart, FrameReader } from '../wire/frame-reader.js';
import { connectionLost, describeSocket, hangUp } from './dial.js';
import type { Probation } from './listener.js';

/** Takes the rest of a request. */
export interface BodyReader {
  data(bytes: Buffer): void;
  end(flag: Flag): void;
}

/** Says where a request goes. After `later` the connection stands still, and asks again when it is resumed. */
export type Router = (head: FrameHead, connection: Connection) => BodyReader | undefined | 'later';

export interface ConnectionUser {
  lost(error: SipError): void;
}

export interface ChunkSender {
  /** Writes at most one chunk. Returns whether it did. */
  takeTurn(): boolean;
}

/** Gets the response, or else a TIMEOUT. It is not called once the connection is lost. */
export type OnResponse = (response: FrameHead | SipError) => void;

/** No chunk joins this much unsent data, so that a new one never waits long. */
export const LOW_WATER_BYTES = 128 * 1024;
/** Chunks stay well below this, so only a peer that asks without reading our answers gets here. */
const HIGH_WATER_BYTES = 2 * 1024 * 1024;
const MAX_TRANSACTIONS = 512;

/** One TCP or TLS connection: its frames, its transactions, and the turns of the sessions that share it. */
export class Connection {
  /** The scheduler's. */
  heapIndex = -1;
  socket: StreamSocket | undefined;
  closedBy: SipError | undefined;
  readonly #scheduler: Scheduler;
  readonly #reader: FrameReader;
  readonly #route: Router;
  readonly #users = new Set<ConnectionUser>();
  readonly #turns = new Set<ChunkSender>();
  readonly #pausers = new Set<object>();
  readonly #transactions = new Map<string, { sentAt: number; onResponse: OnResponse }>();
  /** Requests with `Failure-Report: partial`, which are answered only if they fail. */
  readonly #unconfirmed = new Map<string, OnResponse>();
  readonly #closing = new AbortController();
  #probation: Probation | undefined;
  #body: BodyReader | undefined;
  #postponed: FrameHead | undefined;
  #progressAt = -Infinity;
  #working = false;
  /** Set once the socket has closed. What was read before that is still handed on. */
  #ending: SipError | undefined;

  constructor(scheduler: Scheduler, limits: Readonly<MsrpLimits>, route: Router) {
    this.#scheduler = scheduler;
    this.#reader = new FrameReader(limits);
    this.#route = route;
  }

  /** Aborts when the connection closes. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  adopt(socket: StreamSocket, probation?: Probation, where = describeSocket(socket)): void {
    if (this.closedBy) {
      socket.destroy();
      return;
    }
    this.socket = socket;
    this.#probation = probation;
    let failure: Error | undefined;
    socket.on('error', (error) => {
      failure = error;
    });
    socket.on('data', (bytes: Buffer) => {
      if (this.closedBy) return;
      this.#reader.push(bytes);
      this.#work();
    });
    socket.on('drain', () => this.resume(socket));
    socket.once('close', () => {
      this.#ending = connectionLost(where, failure);
      this.#work();
    });
    this.#work();
  }

  attach(user: ConnectionUser): void {
    this.#users.add(user);
    this.#probation?.passed();
  }

  /** Whoever opened a connection closes it when no session is left. */
  detach(user: ConnectionUser): void {
    if (!this.#users.delete(user) || this.#users.size > 0) return;
    if (this.#probation) this.#probation.idle();
    else this.close(new SipError('CLOSED', 'The MSRP connection is closed.'));
  }

  /** Stops reading, and so in time the peer's writing, until `pauser` resumes. */
  pause(pauser: object): void {
    this.#pausers.add(pauser);
    if (!this.closedBy) this.socket?.pause();
  }

  resume(pauser: object): void {
    if (this.#pausers.delete(pauser) && this.#pausers.size === 0) {
      this.#progressAt = this.#scheduler.now();
      this.socket?.resume();
    }
    this.#work();
  }

  wantTurn(sender: ChunkSender): void {
    this.#turns.add(sender);
    this.#work();
  }

  write(data: string | Buffer, onFlushed: (error?: Error | null) => void = ignore): void {
    const { socket } = this;
    if (!socket?.writable) return;
    socket.write(data, onFlushed);
    if (socket.writableLength > HIGH_WATER_BYTES) this.pause(socket);
  }

  respond(request: FrameHead, status: number, comment: string): void {
    const response = responseTo(request, status, comment);
    if (response) this.write(response);
  }

  /** Waits for the response to a request that is being written. */
  expect(id: string, onResponse: OnResponse): void {
    if (this.closedBy) return;
    this.#transactions.set(id, { sentAt: this.#scheduler.now(), onResponse });
    if (this.heapIndex < 0) this.#scheduler.wakeIn(this, RESPONSE_MS);
  }

  /** Listens for a response that may never come, for as long as the request is among the latest. */
  expectFailure(id: string, onResponse: OnResponse): void {
    if (this.#unconfirmed.size >= MAX_TRANSACTIONS) this.#unconfirmed.delete(this.#unconfirmed.keys().next().value!);
    this.#unconfirmed.set(id, onResponse);
  }

  /** A request's time runs from when those before it were answered, since until then it may not have left. */
  wake(): void {
    const now = this.#scheduler.now();
    // Responses that we are not reading are not late.
    if ([...this.#pausers].some((pauser) => pauser !== this.socket)) this.#progressAt = now;
    for (const [id, { sentAt, onResponse }] of this.#transactions) {
      const deadline = Math.max(sentAt, this.#progressAt) + RESPONSE_MS;
      if (deadline > now) {
        this.#scheduler.wakeAt(this, deadline);
        break;
      }
      this.#transactions.delete(id);
      onResponse(new SipError('TIMEOUT', `No MSRP response within ${RESPONSE_MS / 1000} s.`));
    }
    this.#work();
  }

  close(cause: SipError): void {
    if (this.closedBy) return;
    this.closedBy = cause;
    this.#scheduler.cancel(this);
    this.#transactions.clear();
    this.#closing.abort(cause);
    if (this.socket) hangUp(this.socket);
    for (const user of [...this.#users]) user.lost(cause);
  }

  /** Reads what has come and writes what is due, in one system call. */
  #work(): void {
    const { socket } = this;
    if (this.#working || !socket || this.closedBy) return;
    this.#working = true;
    socket.cork();
    try {
      this.#read();
      if (this.#ending) this.close(this.#ending);
      else this.#giveTurns(socket);
    } catch (error) {
      const cause = toSipError(error, 'MALFORMED', 'An MSRP frame could not be handled');
      if (this.#users.size === 0) this.#probation?.refused(cause);
      this.close(cause);
    } finally {
      socket.uncork();
      this.#working = false;
    }
  }

  #read(): void {
    // A pause takes effect at the next read, except for a postponed request.
    while (!this.closedBy) {
      const part: FramePart | undefined = this.#postponed ?? this.#reader.next();
      if (!part) return;
      if (typeof part === 'string') this.#body?.end(part);
      else if (Buffer.isBuffer(part)) this.#body?.data(part);
      else if (!this.#begin(part)) return;
    }
  }

  #begin(head: FrameHead): boolean {
    const body = head.method ? this.#route(head, this) : this.#answered(head);
    this.#postponed = body === 'later' ? head : undefined;
    this.#body = body === 'later' ? undefined : body;
    return body !== 'later';
  }

  #answered(response: FrameHead): undefined {
    const { id } = response;
    if (this.#transactions.keys().next().value === id) this.#progressAt = this.#scheduler.now();
    const onResponse = this.#transactions.get(id)?.onResponse ?? this.#unconfirmed.get(id);
    if (!this.#transactions.delete(id)) this.#unconfirmed.delete(id);
    onResponse?.(response);
  }

  #giveTurns(socket: StreamSocket): void {
    // A set visits what is added while it is walked, so this goes round until all are done or the socket is full.
    for (const sender of this.#turns) {
      if (!socket.writable || socket.writableLength >= LOW_WATER_BYTES) return;
      if (this.#transactions.size >= MAX_TRANSACTIONS) return;
      this.#turns.delete(sender);
      if (sender.takeTurn()) this.#turns.add(sender);
    }
  }
}
