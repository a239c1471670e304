import { deferred } from '../base/async.js';
import { SipError } from '../base/errors.js';
import { randomFraction } from '../base/runtime.js';
import type { Wakeable } from '../base/scheduler.js';
import type { Flow } from '../transport/flow.js';
import { bindingRequest, mappedAddress } from '../transport/stun.js';
import type { Link, LinkContext } from './link.js';

/** What a keep-alive needs of its next hop. */
export interface KeepAlivePath {
  readonly link: Link;
  readonly needsKeepAlive: boolean;
  /** Sends OPTIONS, and resolves with whether it was answered. */
  ping(): Promise<boolean>;
  answered(flow: Flow, sentAt: number): void;
}

const PING = Buffer.from('\r\n\r\n');
/** RFC 5626 §4.4.1. */
const PONG_WAIT_MS = 10_000;
const STUN_WAITS_MS = [500, 1000, 2000, 4000];

/** Keeps NAT bindings to one server open, and notices when the path is dead. */
export class KeepAlive implements Wakeable {
  heapIndex = -1;
  readonly #context: LinkContext;
  readonly #path: KeepAlivePath;
  #intervalMs = Infinity;
  /** The flow on which the registrar said that it supports RFC 5626, and the longest gap that it allows. */
  #outbound: { flow: Flow; flowTimerMs: number } | undefined;
  #stunFailed = false;
  #busy = false;
  #closed = false;

  constructor(context: LinkContext, path: KeepAlivePath) {
    this.#context = context;
    this.#path = path;
  }

  /** Accounts share the keep-alive, and the shortest interval that any of them wants holds. */
  want(intervalMs: number): void {
    if (intervalMs >= this.#intervalMs) return;
    this.#intervalMs = intervalMs;
    this.#arm();
  }

  useOutbound(flow: Flow, flowTimerSeconds: number | undefined): void {
    const flowTimerMs = 1000 * (flowTimerSeconds || Infinity);
    if (this.#outbound?.flow === flow && this.#outbound.flowTimerMs === flowTimerMs) return;
    this.#outbound = { flow, flowTimerMs };
    this.#arm();
  }

  close(): void {
    this.#closed = true;
    this.#context.scheduler.cancel(this);
  }

  wake(): void {
    this.#arm();
    if (this.#busy || !this.#path.needsKeepAlive) return;
    this.#busy = true;
    void this.#send().finally(() => {
      this.#busy = false;
    });
  }

  #arm(): void {
    const { scheduler, runtime } = this.#context;
    const intervalMs = Math.min(this.#intervalMs, this.#outbound?.flowTimerMs ?? Infinity);
    // RFC 5626 §4.4.1: from 80% to 100% of the interval.
    if (!this.#closed) scheduler.wakeIn(this, intervalMs * (1 - randomFraction(runtime) / 5));
  }

  async #send(): Promise<void> {
    const { flow } = this.#path.link;
    if (flow) this.#context.transports.checkSourceAddress(flow);
    if (flow && flow === this.#outbound?.flow) {
      if (flow.reliable) return this.#ping(flow);
      if (!this.#stunFailed && (await this.#stun(flow))) return;
      // If OPTIONS gets through where STUN did not, the server only claimed to support it.
      if (await this.#path.ping()) this.#stunFailed = true;
    } else {
      await this.#path.ping();
    }
  }

  async #ping(flow: Flow): Promise<void> {
    const { scheduler } = this.#context;
    const sentAt = scheduler.now();
    const pong = deferred();
    flow.awaitKeepAlive(() => pong.resolve());
    flow.sendKeepAlive(PING);
    await scheduler.within(PONG_WAIT_MS, pong.promise);
    flow.awaitKeepAlive(undefined);
    if (flow.heardAt < sentAt)
      flow.close(new SipError('CONNECTION_LOST', `${flow} did not answer a keep-alive in 10 s.`));
    else this.#path.answered(flow, sentAt);
  }

  async #stun(flow: Flow): Promise<boolean> {
    const { scheduler, runtime } = this.#context;
    const request = bindingRequest(runtime.randomBytes(12));
    const reply = deferred();
    let answered = false;
    const sentAt = scheduler.now();
    flow.awaitKeepAlive((response) => {
      const seen = response && mappedAddress(request, response);
      if (!seen) return;
      answered = true;
      reply.resolve();
      this.#path.link.learn(flow, seen);
      this.#path.answered(flow, sentAt);
    });
    for (const waitMs of STUN_WAITS_MS) {
      if (answered || this.#closed) break;
      flow.sendKeepAlive(request);
      await scheduler.within(waitMs, reply.promise);
    }
    flow.awaitKeepAlive(undefined);
    return answered;
  }
}
