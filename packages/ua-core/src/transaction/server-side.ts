import type { SipError } from '../base/errors.js';
import { limitExceeded, type Limits } from '../base/limits.js';
import type { Runtime } from '../base/runtime.js';
import type { Scheduler } from '../base/scheduler.js';
import type { Flow } from '../transport/flow.js';
import type { RequestMessage } from '../wire/message.js';
import { AnsweredRequests, type TransactionKey } from './answered-requests.js';
import { fingerprintOf } from './fingerprints.js';
import { InviteServerTransaction, type ServerContext, ServerTransaction } from './server-transaction.js';

export interface ServerSideContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly limits: Readonly<Limits>;
  readonly counters: { retransmissions: number };
  refused(flow: Flow, error: SipError): void;
  /** A new request. An ACK of a 2xx comes as a transaction that cannot be answered. */
  dispatch(transaction: ServerTransaction): void;
}

/** Stricter than RFC 3261 §17.2.3, so that it also serves peers whose branches are not unique (RFC 2543). */
function keyOf(request: RequestMessage, method: string): string {
  const { via } = request;
  // join() gives a flat copy, where + would keep the whole request alive.
  return [via.params.get('branch'), via.host, via.port, request.callId, request.cseq, method].join(' ');
}

/** §8.2.2.2: a forking proxy may deliver one request by two paths. It matters where a person would see both. */
function mergeKeyOf({ method, toTag, fromTag, callId, cseq, uri }: RequestMessage): string | undefined {
  return !toTag && (method === 'INVITE' || method === 'MESSAGE') ? [fromTag, callId, cseq, uri].join('\n') : undefined;
}

/** Matches incoming requests to server transactions. */
export class ServerSide implements ServerContext {
  readonly runtime: Runtime;
  readonly scheduler: Scheduler;
  readonly counters: { retransmissions: number };
  readonly servers = new Map<TransactionKey, ServerTransaction>();
  readonly answered: AnsweredRequests;
  readonly #context: ServerSideContext;
  readonly #seed: number;

  constructor(context: ServerSideContext) {
    this.#context = context;
    this.#seed = context.runtime.randomBytes(4).readInt32BE(0);
    this.runtime = context.runtime;
    this.scheduler = context.scheduler;
    this.counters = context.counters;
    this.answered = new AnsweredRequests(context.scheduler);
  }

  receive(request: RequestMessage, flow: Flow): void {
    const { method } = request;
    if (method === 'ACK') return this.#acknowledge(request, flow);
    const isNotify = method === 'NOTIFY' && request.toTag !== '';
    const key = isNotify
      ? fingerprintOf(
          this.#seed,
          [request.via.params.get('branch') ?? '', request.fromTag, request.toTag],
          request.cseq,
        )
      : keyOf(request, method);
    const running = this.servers.size > 0 ? this.servers.get(key) : undefined;
    if (running) return running.repeat();
    const response = this.answered.get(key);
    if (typeof response === 'object') return flow.send(response);
    if (method === 'CANCEL') return this.#cancel(key, request, flow);

    const full = this.servers.size >= this.#context.limits.serverTransactions;
    const Transaction = method === 'INVITE' && !full ? InviteServerTransaction : ServerTransaction;
    const transaction = new Transaction(this, key, request, flow);
    if (response !== undefined) return transaction.respond(response);
    // A NOTIFY in a dialog is answered at once and takes no room, and refusing one may end its subscription.
    if (full && !isNotify) {
      const error = limitExceeded(this.#context.limits, 'serverTransactions');
      this.#context.refused(flow, error);
      return transaction.respond(503, { reason: 'Over The Limit serverTransactions', headers: [['Retry-After', '5']] });
    }
    const mergeKey = mergeKeyOf(request);
    if (mergeKey && this.answered.get(mergeKey) !== undefined) return transaction.respond(482);
    this.#context.dispatch(transaction);
    if (mergeKey && !transaction.isStateless) this.answered.add(mergeKey, 482);
    if (!transaction.answered) transaction.keep();
  }

  #invite(request: RequestMessage): InviteServerTransaction | undefined {
    return this.servers.get(keyOf(request, 'INVITE')) as InviteServerTransaction | undefined;
  }

  #acknowledge(request: RequestMessage, flow: Flow): void {
    const invite = this.#invite(request);
    if (invite && !invite.accepted) return invite.acknowledge();
    const transaction = new ServerTransaction(this, '', request, flow);
    transaction.answered = true;
    this.#context.dispatch(transaction);
  }

  /** §9.2. */
  #cancel(key: TransactionKey, request: RequestMessage, flow: Flow): void {
    const invite = this.#invite(request);
    new ServerTransaction(this, key, request, flow, invite?.localTag).respond(invite ? 200 : 481);
    if (!invite || invite.answered) return;
    invite.onCancel?.(request);
    invite.respond(487);
  }
}
