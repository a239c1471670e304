import type { DatagramSocket, Network } from '../../base/runtime.js';
import { TURN_MS } from '../../base/scheduler.js';

type Receive = Parameters<Network['bindUdp']>[2];
type Send = DatagramSocket['send'];

/** After a quiet turn, this many datagrams are answered at once. */
const UNBATCHED_DATAGRAMS = 16;
const QUIET_DATAGRAMS = 2;
/** After one that took this long, the turn's time is watched again. */
const SLOW_DATAGRAM_MS = 1;
const DATAGRAMS_PER_TURN = 32;
/** With more waiting, the event loop is held up sooner than memory grows. */
const MAX_WAITING = 256;

/**
 * Fits a socket's work to the turns of the event loop, in each of which Node reads up to 32 datagrams.
 *
 * Their answers leave together after the turn, because a send that has to wake a peer on the same machine costs more
 * than all our own work on a NOTIFY. At an ordinary pace a turn has a datagram or two, and waiting for more only costs.
 * So after such a turn, the next few are answered at once. Once a turn has taken long, its other datagrams wait.
 */
export class DatagramTurns {
  readonly #receive: Receive;
  readonly #send: Send;
  readonly #now: () => number;
  /** Undefined outside a turn whose answers are held back. */
  #answers: Parameters<Send>[] | undefined;
  #waiting: Parameters<Receive>[] = [];
  #turnEndsAt = 0;
  #countInTurn = 0;
  #unbatchedLeft = 0;

  constructor(receive: Receive, send: Send, now: () => number) {
    this.#receive = receive;
    this.#send = send;
    this.#now = now;
  }

  receive(bytes: Buffer, address: string, port: number): void {
    if (this.#unbatchedLeft > 0) {
      const startedAt = this.#now();
      this.#receive(bytes, address, port);
      this.#unbatchedLeft = this.#now() - startedAt < SLOW_DATAGRAM_MS ? this.#unbatchedLeft - 1 : 0;
      return;
    }
    if (!this.#answers) this.#beginTurn();
    this.#waiting.push([bytes, address, port]);
    this.#takeOne();
  }

  send(...datagram: Parameters<Send>): void {
    if (this.#answers) this.#answers.push(datagram);
    else this.#send(...datagram);
  }

  /** Sends what is held back, and drops what has yet to be read. */
  close(): void {
    this.#waiting = [];
    this.#sendAnswers();
  }

  #beginTurn(): void {
    this.#answers = [];
    this.#countInTurn = 0;
    // Each has a callback of its own, so that the promises which it settles count towards its time.
    const count = Math.min(this.#waiting.length, DATAGRAMS_PER_TURN);
    for (let index = 0; index < count; index++) setImmediate(() => this.#takeOne());
    setImmediate(() => this.#endTurn());
  }

  #takeOne(): void {
    if (this.#waiting.length === 0) return;
    if (this.#countInTurn === 0) this.#turnEndsAt = this.#now() + TURN_MS;
    else if (this.#now() >= this.#turnEndsAt && this.#waiting.length <= MAX_WAITING) return;
    this.#countInTurn++;
    this.#receive(...this.#waiting.shift()!);
  }

  #endTurn(): void {
    this.#sendAnswers();
    if (this.#waiting.length > 0) this.#beginTurn();
    else if (this.#countInTurn <= QUIET_DATAGRAMS) this.#unbatchedLeft = UNBATCHED_DATAGRAMS;
  }

  #sendAnswers(): void {
    const answers = this.#answers ?? [];
    this.#answers = undefined;
    for (const datagram of answers) this.#send(...datagram);
  }
}
