import { ignore, onAbort } from '../base/async.js';
import { aborted, SipError } from '../base/errors.js';
import { randomToken, type Runtime } from '../base/runtime.js';
import type { Scheduler } from '../base/scheduler.js';
import type { Flow } from '../transport/flow.js';
import { isUnreachable, networkError } from '../transport/network-errors.js';
import type { Transports } from '../transport/transports.js';
import type { HeaderList } from '../wire/headers.js';
import type { ResponseMessage } from '../wire/message.js';
import { serializeRequest } from '../wire/serializer.js';
import { formatHostPort } from '../wire/uri.js';
import { type ClientContext, ClientTransaction } from './client-transaction.js';
import { InviteClientTransaction } from './invite-client-transaction.js';

/** RFC 3261 §18.1.1, for a path whose MTU is unknown. */
const MAX_UDP_BYTES = 1300;
const LARGEST_DATAGRAM = 65_507;
/** A firewall that drops TCP must not use up the request's own time. */
const UPGRADE_TIMEOUT_MS = 2000;
const CHECK_PORT_MS = 1000;
const REFUSAL_MEMORY_MS = 60_000;

export interface OutgoingRequest {
  readonly method: string;
  readonly uri: string;
  /** All but Via and Content-Length. */
  readonly headers: HeaderList;
  readonly body?: Uint8Array;
  /** Fail with LIMIT_EXCEEDED, rather than fall back to UDP, if it is too big and TCP is refused (RFC 3428 §8). */
  readonly congestionSafe?: boolean;
  /** Aborting an INVITE cancels it, and its final response still comes. Any other request rejects with ABORTED. */
  readonly signal?: AbortSignal;
  /** Once this holds, the request is known to have arrived, and is not retransmitted while its response is awaited. */
  readonly hasArrived?: () => boolean;
  /** For `failAllOf`. */
  readonly owner?: object;
  readonly invite?: {
    /** Each provisional response, and each 2xx: those of other forks and retransmitted ones too. */
    onResponse(response: ResponseMessage): void;
    /** Headers for the CANCEL, such as Reason. */
    cancelHeaders?(): HeaderList;
  };
}

interface Prepared {
  readonly flow: Flow;
  readonly branch: string;
  readonly headers: HeaderList;
  readonly bytes: Buffer;
}

interface ClientSideContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly transports: Transports;
  readonly counters: { retransmissions: number };
}

function needsTcp(request: OutgoingRequest, size: number): boolean {
  return request.congestionSafe === true || size > LARGEST_DATAGRAM;
}

function tooBig({ method }: OutgoingRequest, size: number, cause: unknown): SipError {
  const problem = `The ${method} is ${size} bytes, over the 1,300 that UDP safely carries, and the server takes no TCP.`;
  return new SipError('LIMIT_EXCEEDED', `${problem} Send less, or use a server with TCP or TLS.`, { cause });
}

/** Starts client transactions, and matches responses to them. */
export class ClientSide implements ClientContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly counters: { retransmissions: number };
  readonly clients = new Map<string, ClientTransaction>();
  readonly #context: ClientSideContext;
  readonly #checked = new WeakSet<Flow>();
  readonly #tcpRefusedAt = new WeakMap<Flow, number>();

  constructor(context: ClientSideContext) {
    this.#context = context;
    this.runtime = context.runtime;
    this.scheduler = context.scheduler;
    this.counters = context.counters;
  }

  /** Resolves with the final response, and the flow that carried it. `reopen` gives a new flow in place of `over`. */
  async send(
    over: Flow,
    request: OutgoingRequest,
    reopen?: () => Promise<Flow>,
  ): Promise<{ response: ResponseMessage; flow: Flow }> {
    const { method, uri, signal, invite } = request;
    const { flow, branch, headers, bytes } = await this.#fit(over, request);
    if (signal?.aborted) throw aborted(signal);
    const transaction = invite
      ? new InviteClientTransaction(this, flow, { branch, uri, headers, bytes, onResponse: invite.onResponse })
      : new ClientTransaction(this, flow, `${branch} ${method}`, bytes, `${method} to ${uri}`);
    transaction.hasArrived = request.hasArrived;
    transaction.owner = request.owner;
    transaction.onEnd = onAbort(signal, () => {
      if (transaction instanceof InviteClientTransaction) transaction.cancel(invite?.cancelHeaders?.() ?? []);
      else transaction.fail(aborted(signal!));
    });
    if (!flow.reliable && flow.heardAt === -Infinity && !this.#checked.has(flow)) this.#checkPort(flow);
    try {
      return { response: await transaction.start(), flow };
    } catch (error) {
      if (transaction instanceof InviteClientTransaction && transaction.isProceeding && isUnreachable(error)) {
        // The connection is gone, but the callee's phone would ring on.
        const opening = flow === over ? reopen?.() : this.#openTcpBeside(over);
        opening?.then((next) => transaction.cancelOn(next), ignore);
      }
      // A port forwarder in front of a UDP-only server accepts the connection, and then resets it.
      if (flow === over || flow.heardAt !== -Infinity || !isUnreachable(error)) throw error;
      this.#tcpRefusedAt.set(over, this.scheduler.now());
      if (needsTcp(request, bytes.length)) throw tooBig(request, bytes.length, error);
      return this.send(over, request);
    }
  }

  failAllOf(owner: object, error: SipError): void {
    for (const transaction of this.clients.values()) if (transaction.owner === owner) transaction.fail(error);
  }

  /** Sends the ACK of a 2xx, which has no transaction. Resolves with a function that sends it again. */
  async sendAck(over: Flow, request: OutgoingRequest): Promise<() => void> {
    const { flow, bytes } = await this.#fit(over, request);
    flow.send(bytes);
    return () => flow.send(bytes);
  }

  receive(response: ResponseMessage, flow: Flow): void {
    // §8.1.3.3: a response with a second Via was not meant for a user agent.
    const { headers } = response;
    const mayHaveSeveral = headers.repeats('via') || headers.get('via')!.includes(',');
    if (mayHaveSeveral && headers.list('via').length > 1)
      return flow.heardGarbled(
        this.scheduler.now(),
        'A response has a second Via, which the server should have removed.',
      );
    this.clients.get(`${response.via.params.get('branch')} ${response.method}`)?.receive(response);
  }

  /** §18.4: a wrong port should fail at once, not after 32 s. Our shared socket never hears of ICMP errors, so ask apart. */
  #checkPort(flow: Flow): void {
    const { runtime } = this.#context;
    this.#checked.add(flow);
    this.scheduler.after(CHECK_PORT_MS, () => {
      if (flow.heardAt !== -Infinity || flow.closedBy || !runtime.network.isPortClosed) return;
      const uri = `sip:${formatHostPort(flow.remoteAddress, flow.remotePort)}`;
      const from = `<sip:anonymous@anonymous.invalid>;tag=${randomToken(runtime)}`;
      const headers: HeaderList = [
        ['Max-Forwards', '70'],
        ['From', from],
        ['To', `<${uri}>`],
        ['Call-ID', randomToken(runtime)],
        ['CSeq', '1 OPTIONS'],
      ];
      const { bytes } = this.#prepare(flow, { method: 'OPTIONS', uri, headers });
      void runtime.network.isPortClosed(flow.remoteAddress, flow.remotePort, bytes).then((closed) => {
        if (closed && flow.heardAt === -Infinity) flow.close(networkError({ code: 'ECONNREFUSED' }, String(flow)));
      });
    });
  }

  #prepare(flow: Flow, request: OutgoingRequest): Prepared {
    const branch = `z9hG4bK${randomToken(this.#context.runtime)}`;
    const sentBy = formatHostPort(flow.local.host, flow.isWebSocket ? undefined : flow.local.port);
    const via = `SIP/2.0/${flow.transport.toUpperCase()} ${sentBy};branch=${branch};rport`;
    const headers: HeaderList = [['Via', via], ...request.headers];
    return { flow, branch, headers, bytes: serializeRequest(request.method, request.uri, headers, request.body) };
  }

  #openTcpBeside({ remoteAddress, remotePort }: Flow): Promise<Flow> {
    const target = { transport: 'tcp', address: remoteAddress, port: remotePort, host: remoteAddress } as const;
    return this.#context.transports.open(target, undefined, UPGRADE_TIMEOUT_MS);
  }

  /** §18.1.1: a request too big for UDP moves to TCP, and back if TCP is refused. */
  async #fit(flow: Flow, request: OutgoingRequest): Promise<Prepared> {
    const prepared = this.#prepare(flow, request);
    const size = prepared.bytes.length;
    if (flow.reliable || size <= MAX_UDP_BYTES) return prepared;
    if (
      !needsTcp(request, size) &&
      this.scheduler.now() - (this.#tcpRefusedAt.get(flow) ?? -Infinity) < REFUSAL_MEMORY_MS
    )
      return prepared;
    let tcp: Flow;
    try {
      tcp = await this.#openTcpBeside(flow);
    } catch (cause) {
      this.#tcpRefusedAt.set(flow, this.scheduler.now());
      if (needsTcp(request, size)) throw tooBig(request, size, cause);
      return prepared;
    }
    return this.#prepare(tcp, request);
  }
}
