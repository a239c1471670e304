import { isIP } from 'node:net';
import type { SipError } from '../base/errors.js';
import type { Target } from '../base/runtime.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import type { Flow, HostPort } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import { isSilence, isUnreachable } from '../transport/network-errors.js';
import type { TlsIdentity } from '../transport/transports.js';
import type { ResponseMessage } from '../wire/message.js';
import { receivedOf } from '../wire/via.js';
import type { Stack } from './stack.js';

export interface LinkObserver {
  /** Another of the hop's targets has taken over. */
  moved(): void;
  /** The connection in use has closed. */
  lost(error: SipError): void;
  /** The server sees us at another address. `first` if that is only the first thing it says on this flow. */
  readdressed(first: boolean): void;
}

export interface Answer {
  readonly response: ResponseMessage;
  /** The flow that was chosen, even if a large request went over TCP beside it. */
  readonly flow: Flow;
}

/** What one request keeps over its rounds of challenges. */
export interface Course {
  /** Only one target knows a dialog, so such a request goes to no second one. */
  readonly inDialog: boolean;
  /** The targets that have answered it 503. */
  overloaded?: { target: Target; answer: Answer }[];
}

function isSameTarget(a: Target, b: Target | undefined): boolean {
  return a.address === b?.address && a.port === b.port && a.transport === b.transport;
}

/** The way to one hop. It stays with the target that works, and fails over to the others (RFC 3263 §4.3). */
export class Link {
  readonly hop: Hop;
  /** The flow on which the hop last answered. */
  flow: Flow | undefined;
  readonly #stack: Stack;
  readonly #tls: TlsIdentity | undefined;
  readonly #observer: LinkObserver | undefined;
  #targets: readonly Target[] = [];
  #current: Target | undefined;
  /** Those that failed, latest last. */
  #failed: Target[] = [];

  constructor(stack: Stack, hop: Hop, tls: TlsIdentity | undefined, observer?: LinkObserver) {
    this.#stack = stack;
    this.hop = hop;
    this.#tls = tls;
    this.#observer = observer;
  }

  /** Whether an address, and a port if one is given, is one of the hop's. */
  has(address: string, port?: number): boolean {
    const matches = (target?: Target): boolean => target?.address === address && (port ?? target.port) === target.port;
    return matches(this.#current) || this.#targets.some(matches);
  }

  /** The targets in the order to try them: the one in use first, those that failed last. */
  async locate(): Promise<readonly Target[]> {
    const targets = (this.#targets = await this.#stack.locator.locate(this.hop));
    if (targets.length === 1) return targets;
    this.#failed = this.#failed.filter((failed) => targets.some((target) => isSameTarget(target, failed)));
    const rank = (target: Target): number =>
      this.#failed.findIndex((failed) => isSameTarget(target, failed)) + 1 ||
      (isSameTarget(target, this.#current) ? -1 : 0);
    return targets.toSorted((a, b) => rank(a) - rank(b));
  }

  async open(): Promise<Flow> {
    return this.flow ?? this.#stack.transports.open((await this.locate())[0]!, this.#tls);
  }

  /** Sends what `build` makes for each flow that is tried. */
  async send(build: (flow: Flow) => OutgoingRequest, course: Course): Promise<Answer> {
    const { inDialog } = course;
    const { transports, clients, scheduler } = this.#stack;
    const targets = await this.locate();
    const before = this.flow;
    let failure: unknown;
    for (const target of targets) {
      if (course.overloaded?.some((other) => isSameTarget(target, other.target))) continue;
      const sentAt = scheduler.now();
      let flow: Flow | undefined;
      try {
        flow = await transports.open(target, this.#tls);
        const { response, flow: carrier } = await clients.send(flow, build(flow));
        if (response.status === 503 && !inDialog && targets.length > 1) {
          (course.overloaded ??= []).push({ target, answer: { response, flow } });
          continue;
        }
        // A late answer from a target that we have left since must not take us back.
        // Nor is anything but a success reason to leave a target that only said 503.
        const isTentative = course.overloaded !== undefined && response.status >= 300;
        if (!this.flow || (this.flow === before && !isTentative)) this.#adopt(flow, target);
        if (carrier === flow) this.#learnFrom(response, flow);
        return { response, flow };
      } catch (error) {
        if (!isUnreachable(error) && !(isSilence(error) && flow!.heardAt < sentAt)) throw error;
        this.#markFailed(target);
        failure ??= error;
        if (inDialog && flow) break;
      }
    }
    if (course.overloaded) return course.overloaded[0]!.answer;
    throw failure;
  }

  /** Notes our address as the peer of `flow` sees it. */
  learn(flow: Flow, seen: HostPort): void {
    const first = !flow.reflexive;
    const known = flow.reflexive ?? flow.local;
    const same = known.host === seen.host && known.port === seen.port;
    flow.reflexive = same ? known : seen;
    if (!same && flow === this.flow) this.#observer?.readdressed(first);
  }

  /** Gives up a connection that has gone silent, so that the next request opens a new one. */
  abandon(cause: SipError): void {
    if (this.#current) this.#markFailed(this.#current);
    const { flow } = this;
    if (!flow?.reliable) return;
    this.close();
    flow.close(cause);
  }

  close(): void {
    this.flow?.release(this.#onFlowClosed);
    this.flow = undefined;
  }

  #markFailed(target: Target): void {
    this.#failed = [...this.#failed.filter((failed) => !isSameTarget(target, failed)), target];
  }

  #adopt(flow: Flow, target: Target): void {
    if (this.#failed.length > 0) this.#failed = this.#failed.filter((failed) => !isSameTarget(target, failed));
    if (flow === this.flow || flow.closedBy || !this.#observer) return;
    const moved = this.#current !== undefined && !isSameTarget(target, this.#current);
    this.close();
    this.flow = flow;
    this.#current = target;
    flow.hold(this.#onFlowClosed);
    if (moved) this.#observer.moved();
  }

  readonly #onFlowClosed = (error: SipError): void => {
    this.flow = undefined;
    this.#observer?.lost(error);
  };

  /** RFC 3581 §3. */
  #learnFrom(response: ResponseMessage, flow: Flow): void {
    const received = receivedOf(response.via);
    const port = Number(response.via.params.get('rport')) || undefined;
    if (flow.isWebSocket || (received === undefined && port === undefined)) return;
    if ((received !== undefined && !isIP(received)) || (port !== undefined && port !== (port & 0xffff))) return;
    this.learn(flow, { host: received ?? flow.local.host, port: port ?? (flow.reflexive ?? flow.local).port });
  }
}
