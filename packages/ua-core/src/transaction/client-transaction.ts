import { deferred, ignore } from '../base/async.js';
import { SipError } from '../base/errors.js';
import type { Runtime } from '../base/runtime.js';
import type { Scheduler, Wakeable } from '../base/scheduler.js';
import type { Flow } from '../transport/flow.js';
import { networkError } from '../transport/network-errors.js';
import type { ResponseMessage } from '../wire/message.js';
import { T1_MS, T2_MS, TRANSACTION_MS } from './timers.js';

export interface ClientContext {
  readonly scheduler: Scheduler;
  readonly runtime: Runtime;
  readonly counters: { retransmissions: number };
  /** By branch and method (RFC 3261 §17.1.3). */
  readonly clients: Map<string, ClientTransaction>;
}

/** A non-INVITE client transaction (RFC 3261 §17.1.2). Late copies of its response match nothing, and are dropped. */
export class ClientTransaction implements Wakeable {
  heapIndex = -1;
  protected readonly context: ClientContext;
  protected readonly flow: Flow;
  protected readonly outcome = deferred<ResponseMessage>();
  protected intervalMs = T1_MS;
  protected deadline = Infinity;
  /** Runs once, when the transaction ends. */
  onEnd: () => void = ignore;
  owner: object | undefined;
  hasArrived: (() => boolean) | undefined;
  readonly #key: string;
  readonly #bytes: Buffer;
  readonly #description: string;
  #wallDeadline = Infinity;

  constructor(context: ClientContext, flow: Flow, key: string, bytes: Buffer, description: string) {
    this.context = context;
    this.flow = flow;
    this.#key = key;
    this.#bytes = bytes;
    this.#description = description;
  }

  /** Resolves with the first final response. */
  start(): Promise<ResponseMessage> {
    this.context.clients.set(this.#key, this);
    this.flow.hold(this.fail);
    this.deadline = this.context.scheduler.now() + TRANSACTION_MS;
    this.#wallDeadline = this.context.runtime.clock.wallTime() + TRANSACTION_MS;
    if (this.flow.reliable) this.intervalMs = Infinity;
    this.#transmit();
    return this.outcome.promise;
  }

  receive(response: ResponseMessage): void {
    // A provisional response slows retransmission down, but stops neither it nor Timer F (§17.1.2.2).
    if (response.status < 200) {
      this.intervalMs = Math.max(this.intervalMs, T2_MS);
      return;
    }
    this.end();
    this.outcome.resolve(response);
  }

  readonly fail = (error: Error): void => {
    this.end();
    this.outcome.reject(networkError(error, String(this.flow)));
  };

  wake(): void {
    // Our timers stand still in a suspend, but the server's Timer J does not, and then a copy is a new request (§17.2.2).
    if (this.context.scheduler.now() >= this.deadline || this.context.runtime.clock.wallTime() > this.#wallDeadline) {
      const { garbled } = this.flow;
      const advice =
        garbled && garbled.at > this.deadline - TRANSACTION_MS
          ? `What came from there was malformed: ${garbled.why}`
          : 'Check that the server is running, and its address, port and transport.';
      return this.fail(
        new SipError('TIMEOUT', `${this.#description} got no answer from ${this.flow} in 32 s. ${advice}`),
      );
    }
    if (this.hasArrived?.()) return this.context.scheduler.wakeAt(this, this.deadline);
    this.context.counters.retransmissions++;
    this.intervalMs = this.nextInterval();
    this.#transmit();
  }

  protected nextInterval(): number {
    return Math.min(2 * this.intervalMs, T2_MS);
  }

  protected arm(): void {
    const { scheduler } = this.context;
    scheduler.wakeAt(this, Math.min(scheduler.now() + this.intervalMs, this.deadline));
  }

  protected end(): void {
    this.context.scheduler.cancel(this);
    this.flow.release(this.fail);
    if (this.context.clients.delete(this.#key)) this.onEnd();
  }

  #transmit(): void {
    this.arm();
    this.flow.send(this.#bytes, this.fail);
  }
}
