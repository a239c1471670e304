import type { Env } from '../base/env.js';
import type { SipError } from '../base/errors.js';
import { isIP } from '../base/ip.js';
import type { Target } from '../base/runtime.js';
import type { ClientSide, OutgoingRequest } from '../transaction/client-side.js';
import type { Flow, HostPort } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import type { Locator } from '../transport/locator.js';
import { isSilence, isUnreachable } from '../transport/network-errors.js';
import type { TlsIdentity } from '../transport/tls-identity.js';
import type { Transports } from '../transport/transports.js';
import type { ResponseMessage } from '../wire/message.js';
import { receivedOf } from '../wire/via.js';
import { AddressCorrections, isSameAddress } from './public-address.js';
import { isSameTarget, TargetList } from './target-list.js';

/** The layers below, through which a link sends. */
export interface LinkContext extends Env {
  readonly locator: Locator;
  readonly transports: Transports;
  readonly clients: ClientSide;
}

export interface LinkObserver {
  /** Another of the hop's targets has taken over. */
  failedOver(): void;
  /** The connection in use has closed. */
  flowClosed(error: SipError): void;
  /** The same target has answered on a new connection or socket. */
  reconnected(): void;
  /** The server sees us at another address. `first` if that is only the first thing it says on this flow. */
  readdressed(first: boolean): void;
}

export interface FinalResponse {
  readonly response: ResponseMessage;
  /** The flow that was chosen, even if a large request went over TCP beside it. */
  readonly flow: Flow;
}

export type RequestBuilder = (flow: Flow) => OutgoingRequest;

/** What one request keeps over its rounds of challenges. */
export interface FailoverState {
  /** Only one target knows a dialog, so such a request goes to no second one. */
  readonly inDialog: boolean;
  /** The target that holds the dialog. Default: the one in use. */
  readonly dialogServer?: Target;
  /** The targets that have answered it 503. */
  overloaded?: { target: Target; answer: FinalResponse }[];
}

/** The way to one hop. It stays with the target that works, and fails over to the others (RFC 3263 §4.3). */
export class Link {
  readonly hop: Hop;
  readonly #context: LinkContext;
  readonly #tls: TlsIdentity | undefined;
  readonly #observer: LinkObserver | undefined;
  readonly #targets = new TargetList();
  readonly #corrections = new AddressCorrections();
  #flow: Flow | undefined;
  /** The last connection that met silence. One that is opened in an outage may never answer, and is then not `#flow`. */
  #silentFlow: Flow | undefined;
  #sourceAddress: string | undefined;

  constructor(context: LinkContext, hop: Hop, tls: TlsIdentity | undefined, observer?: LinkObserver) {
    this.#context = context;
    this.hop = hop;
    this.#tls = tls;
    this.#observer = observer;
  }

  /** The flow on which the hop last answered. */
  get flow(): Flow | undefined {
    return this.#flow;
  }

  /** Our own address on the way to the hop, if it has answered or `prepare` has been called. */
  get sourceAddress(): string | undefined {
    return this.#flow && !this.#flow.isWebSocket ? this.#flow.local.host : this.#sourceAddress;
  }

  /** Finds the hop's addresses and our own, and sends nothing to it. */
  async prepare(): Promise<void> {
    const [first] = await this.locate();
    this.#sourceAddress = await this.#context.runtime.network.sourceAddress(first!.address);
  }

  /** The hop's target with this address, and this port if one is given. */
  targetAt(address: string, port?: number): Target | undefined {
    return this.#targets.find(address, port);
  }

  /** The hop's target at the other end of `flow`. A server opens connections from any port. */
  targetOf(flow: Flow): Target | undefined {
    const exact = this.targetAt(flow.remoteAddress, flow.remotePort);
    return exact ?? (flow.reliable ? this.targetAt(flow.remoteAddress) : undefined);
  }

  /** Whether `target` is another server of the hop than the one in use. */
  isSibling(target: Target | undefined): target is Target {
    return target !== undefined && !isSameTarget(target, this.#targets.current ?? target);
  }

  /** The targets in the order to try them. */
  async locate(): Promise<readonly Target[]> {
    return this.#targets.order(await this.#context.locator.locate(this.hop), this.#context.scheduler.now());
  }

  async open(target?: Target): Promise<Flow> {
    if (this.isSibling(target)) return this.#context.transports.open(target, this.#tls);
    return this.#flow ?? this.#context.transports.open((await this.locate())[0]!, this.#tls);
  }

  /** Sends to one target, and draws no conclusion from the outcome. */
  async sendTo(target: Target, build: RequestBuilder): Promise<FinalResponse> {
    const flow = await this.open(target);
    const { response } = await this.#context.clients.send(flow, build(flow));
    return { response, flow };
  }

  /** Sends what `build` makes for each flow that is tried. */
  async send(build: RequestBuilder, failover: FailoverState): Promise<FinalResponse> {
    const { inDialog, dialogServer } = failover;
    const { transports, clients, scheduler } = this.#context;
    const located = await this.locate();
    const targets = dialogServer && !isSameTarget(dialogServer, located[0]) ? [dialogServer, ...located] : located;
    const before = this.#flow;
    let failure: unknown;
    for (const target of targets) {
      if (failover.overloaded?.some((other) => isSameTarget(target, other.target))) continue;
      const sentAt = scheduler.now();
      let flow: Flow | undefined;
      try {
        flow = await (this.#flowTo(target) ?? transports.open(target, this.#tls));
        const { response, flow: carrier } = await clients.send(flow, build(flow), () =>
          transports.open(target, this.#tls),
        );
        if (response.status === 503 && !inDialog && targets.length > 1) {
          failover.overloaded = [...(failover.overloaded ?? []), { target, answer: { response, flow } }];
          continue;
        }
        // A late answer from a target that we have left since must not take us back.
        // Nor is anything but a success reason to leave a target that only said 503.
        const isTentative = failover.overloaded !== undefined && response.status >= 300;
        if (!this.#flow || (this.#flow === before && !isTentative)) this.#adopt(flow, target);
        if (carrier === flow) this.#learnFrom(response, flow);
        return { response, flow };
      } catch (error) {
        if (!isUnreachable(error) && !(isSilence(error) && flow!.heardAt < sentAt)) throw error;
        this.#targets.markFailed(target);
        if (flow?.reliable) this.#silentFlow = flow;
        failure ??= error;
        if (inDialog && flow) break;
      }
    }
    if (failover.overloaded) return failover.overloaded[0]!.answer;
    throw failure;
  }

  /** Notes our address as the peer of `flow` sees it. */
  learn(flow: Flow, seen: HostPort): void {
    const known = flow.reflexive;
    if (known && !this.#corrections.accepts(known, seen, this.#context.scheduler.now())) return;
    const isChanged = !isSameAddress(known ?? flow.local, seen);
    flow.seenAs(isChanged ? seen : flow.local);
    // A WebSocket client goes by an invalid name, wherever it is (RFC 7118 §5.2).
    if (!isChanged || flow !== this.#flow || flow.isWebSocket) return;
    this.#observer?.readdressed(known === undefined);
    if (known) this.#context.transports.checkSourceAddress(flow);
  }

  /** Gives up a connection that has gone silent, so that the next request opens a new one. */
  abandon(cause: SipError): void {
    const { current } = this.#targets;
    if (current) this.#targets.markFailed(current);
    const flow = this.#flow ?? this.#silentFlow;
    this.#silentFlow = undefined;
    if (!flow?.reliable) return;
    this.close();
    flow.close(cause);
  }

  close(): void {
    this.#flow?.release(this.#onFlowClosed);
    this.#flow = undefined;
  }

  /** The flow in use, if it leads to `target`. */
  #flowTo(target: Target): Flow | undefined {
    return isSameTarget(target, this.#targets.current) && !this.#flow?.closedBy ? this.#flow : undefined;
  }

  #adopt(flow: Flow, target: Target): void {
    this.#targets.markWorking(target);
    if (flow === this.#flow || flow.closedBy || !this.#observer) return;
    const isFailover = this.isSibling(target);
    const isFirst = this.#targets.current === undefined;
    this.close();
    this.#flow = flow;
    this.#targets.use(target);
    flow.hold(this.#onFlowClosed);
    if (isFailover) this.#observer.failedOver();
    else if (!isFirst) this.#observer.reconnected();
  }

  readonly #onFlowClosed = (error: SipError): void => {
    this.#flow = undefined;
    this.#observer?.flowClosed(error);
  };

  /** RFC 3581 §3. */
  #learnFrom(response: ResponseMessage, flow: Flow): void {
    const received = receivedOf(response.via);
    const port = Number(response.via.params.get('rport')) || undefined;
    if (received === undefined && (port === undefined || flow.isWebSocket)) return;
    if ((received !== undefined && !isIP(received)) || (port !== undefined && port !== (port & 0xffff))) return;
    this.learn(flow, { host: received ?? flow.local.host, port: port ?? (flow.reflexive ?? flow.local).port });
  }
}
