import { randomToken, type Runtime } from '../base/runtime.js';
import type { Scheduler, Wakeable } from '../base/scheduler.js';
import type { Flow } from '../transport/flow.js';
import { splitOutside } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { RequestMessage } from '../wire/message.js';
import { serializeResponse } from '../wire/serializer.js';
import type { AnsweredRequests, TransactionKey } from './answered-requests.js';
import { T1_MS, T2_MS, TRANSACTION_MS } from './timers.js';

export interface ServerContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly counters: { retransmissions: number };
  /** Transactions that are still in progress. */
  readonly servers: Map<TransactionKey, ServerTransaction>;
  readonly answered: AnsweredRequests;
}

export interface ResponseOptions {
  /** In place of our own, for a response that is relayed. */
  readonly toTag?: string;
  readonly reason?: string;
  readonly headers?: HeaderList;
  readonly body?: Uint8Array;
}

/** RFC 4320 §4.1: 100 Trying waits until the client's retransmissions have slowed to T2. */
const TRYING_AFTER_MS = 3500;
/** An answer any later could not reach the client before its Timer F. */
const GIVE_UP_AFTER_MS = 28_000;

/** The request's Via lines, the top one with `received` (RFC 3261 §18.2.1) and `rport` (RFC 3581 §4) filled in. */
function stampedVias(request: RequestMessage, flow: Flow): string[] | undefined {
  const wantsPort = request.via.params.has('rport');
  if (!wantsPort && request.via.host === flow.remoteAddress) return undefined;
  const [first, ...rest] = request.headers.getAll('via');
  const [top, ...others] = splitOutside(first!, ',');
  const kept = splitOutside(top!, ';').filter((item) => !/^(rport|received)\s*(=|$)/i.test(item));
  kept.push(`received=${flow.remoteAddress}`, ...(wantsPort ? [`rport=${flow.remotePort}`] : []));
  return [[kept.join(';'), ...others].join(', '), ...rest];
}

/**
 * A non-INVITE server transaction (RFC 3261 §17.2.2, RFC 4320). Responses go back to where the request came from,
 * whatever its Via says, since that is the only address known to work through a NAT.
 */
export class ServerTransaction implements Wakeable {
  heapIndex = -1;
  readonly request: RequestMessage;
  readonly flow: Flow;
  /** Whether a final response has been sent. */
  answered = false;
  /** Keep nothing after answering (RFC 3261 §8.2.7), so that a stranger can take up no room. */
  isStateless = false;
  /** The History-Info of every response but 100, unless that has its own (RFC 7044 §9.4). */
  history: string | undefined;
  protected readonly context: ServerContext;
  protected readonly key: TransactionKey;
  protected lastResponse: Buffer | undefined;
  #localTag: string | undefined;

  constructor(context: ServerContext, key: TransactionKey, request: RequestMessage, flow: Flow, localTag?: string) {
    this.context = context;
    this.key = key;
    this.request = request;
    this.flow = flow;
    this.#localTag = localTag;
  }

  /** The To tag of our responses. */
  get localTag(): string {
    this.#localTag ??= this.request.toTag || randomToken(this.context.runtime);
    return this.#localTag;
  }

  /** Does nothing after a final response. Throws INVALID_ARGUMENT for a header that cannot be sent. */
  respond(status: number, options?: ResponseOptions): void {
    if (this.answered) return;
    const { request, flow } = this;
    const toTag = request.toTag || status === 100 ? undefined : this.localTag;
    const vias = stampedVias(request, flow);
    const parts = { status, toTag, vias, ...options };
    if (this.history && status > 100 && !parts.headers?.some(([name]) => name.toLowerCase() === 'history-info'))
      parts.headers = [...(parts.headers ?? []), ['History-Info', this.history]];
    const bytes = serializeResponse(request.headers, parts);
    this.lastResponse = bytes;
    if (status >= 200) {
      this.answered = true;
      if (this.isStateless) this.forget();
      else this.finish(options || toTag ? bytes : status);
    }
    flow.send(bytes);
  }

  /** Called when the handler has returned without a final response. */
  keep(): void {
    this.context.servers.set(this.key, this);
    this.context.scheduler.wakeIn(this, TRYING_AFTER_MS);
  }

  /** The request came again. */
  repeat(): void {
    if (this.lastResponse) this.flow.send(this.lastResponse);
  }

  wake(): void {
    if (this.lastResponse) return this.respond(500, { reason: 'Handler Timed Out' });
    this.respond(100);
    this.context.scheduler.wakeIn(this, GIVE_UP_AFTER_MS - TRYING_AFTER_MS);
  }

  /** A bare status is enough to write a plain response again from the retransmitted request. */
  protected finish(response: Buffer | number): void {
    if (this.heapIndex >= 0 || this.context.servers.size > 0) this.forget();
    if (!this.flow.reliable) this.context.answered.add(this.key, response);
  }

  protected forget(): void {
    this.context.scheduler.cancel(this);
    this.context.servers.delete(this.key);
  }
}

/** An INVITE server transaction (RFC 3261 §17.2.1, RFC 6026 §7.1). It also repeats a 2xx until told of the ACK. */
export class InviteServerTransaction extends ServerTransaction {
  /** A CANCEL came before the final response. Without a listener, the INVITE is answered 487. */
  onCancel: ((cancel: RequestMessage) => void) | undefined;
  /** The final response was sent for 32 s, and no ACK came. */
  onAckTimeout: (() => void) | undefined;
  #acknowledged = false;
  #accepted = false;
  #intervalMs = T1_MS;
  #deadline = Infinity;

  override keep(): void {
    this.context.servers.set(this.key, this);
    if (!this.lastResponse) this.respond(100);
  }

  /** Whether the final response was a 2xx, whose ACK belongs to the dialog. */
  get accepted(): boolean {
    return this.#accepted;
  }

  override respond(status: number, options?: ResponseOptions): void {
    if (!this.answered) this.#accepted = status >= 200 && status < 300;
    super.respond(status, options);
  }

  /** Stops retransmission. The ACK of a 2xx is a transaction of its own, so the dialog's user calls this. */
  acknowledge(): void {
    if (!this.answered || this.#acknowledged) return;
    this.#acknowledged = true;
    this.context.scheduler.wakeAt(this, this.#deadline);
  }

  override repeat(): void {
    if (!this.#acknowledged) super.repeat();
  }

  override wake(): void {
    if (this.context.scheduler.now() >= this.#deadline) {
      this.forget();
      if (!this.#acknowledged) this.onAckTimeout?.();
      return;
    }
    this.context.counters.retransmissions++;
    this.repeat();
    this.#intervalMs = Math.min(2 * this.#intervalMs, T2_MS);
    this.#arm();
  }

  protected override finish(): void {
    this.context.servers.set(this.key, this);
    this.#deadline = this.context.scheduler.now() + TRANSACTION_MS;
    // §13.3.1.4: a 2xx is repeated on any transport, since a later hop may be UDP.
    if (this.flow.reliable && !this.#accepted) this.#intervalMs = Infinity;
    this.#arm();
  }

  #arm(): void {
    const { scheduler } = this.context;
    scheduler.wakeAt(this, Math.min(scheduler.now() + this.#intervalMs, this.#deadline));
  }
}
