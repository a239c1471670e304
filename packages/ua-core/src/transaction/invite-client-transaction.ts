import { ignore } from '../base/async.js';
import type { Flow } from '../transport/flow.js';
import type { HeaderList } from '../wire/headers.js';
import type { ResponseMessage } from '../wire/message.js';
import { serializeRequest } from '../wire/serializer.js';
import { type ClientContext, ClientTransaction } from './client-transaction.js';
import { TRANSACTION_MS } from './timers.js';

export interface SentInvite {
  readonly branch: string;
  readonly uri: string;
  /** With the Via. */
  readonly headers: HeaderList;
  readonly bytes: Buffer;
  /** Gets each provisional response, and each 2xx: those of other forks and retransmitted ones too. */
  readonly onResponse: (response: ResponseMessage) => void;
}

/** An INVITE client transaction (RFC 3261 §17.1.1), with the Accepted state of RFC 6026 §7.2, and its CANCEL. */
export class InviteClientTransaction extends ClientTransaction {
  readonly #invite: SentInvite;
  #state: 'calling' | 'proceeding' | 'accepted' | 'completed' = 'calling';
  #cancel: HeaderList | undefined;

  constructor(context: ClientContext, flow: Flow, invite: SentInvite) {
    super(context, flow, `${invite.branch} INVITE`, invite.bytes, `INVITE to ${invite.uri}`);
    this.#invite = invite;
  }

  /** Sends CANCEL as soon as §9.1 allows: after a provisional response, and before a final one. */
  cancel(headers: HeaderList): void {
    this.#cancel = headers;
    if (this.#state !== 'proceeding') return;
    this.cancelOn(this.flow);
    this.#waitFor(TRANSACTION_MS);
  }

  /** Whether the INVITE has had a provisional response, and no final one. */
  get isProceeding(): boolean {
    return this.#state === 'proceeding';
  }

  /** A CANCEL is matched by its Via, and so may go on another connection than the INVITE did (§9.2). */
  cancelOn(flow: Flow): void {
    const { branch, uri } = this.#invite;
    const bytes = this.#sibling('CANCEL', undefined, this.#cancel ?? []);
    new ClientTransaction(this.context, flow, `${branch} CANCEL`, bytes, `CANCEL to ${uri}`).start().catch(ignore);
  }

  override receive(response: ResponseMessage): void {
    const open = this.#state === 'calling' || this.#state === 'proceeding';
    if (response.status < 200) {
      if (this.#state === 'calling') {
        this.#state = 'proceeding';
        this.#waitFor(Infinity);
        if (this.#cancel) this.cancel(this.#cancel);
      }
      if (open) this.#invite.onResponse(response);
      return;
    }
    if (open) {
      this.#state = response.status < 300 ? 'accepted' : 'completed';
      this.#waitFor(TRANSACTION_MS);
      this.outcome.resolve(response);
    }
    if (response.status < 300) this.#invite.onResponse(response);
    else if (this.#state === 'completed') this.flow.send(this.#sibling('ACK', response.headers.get('to'), []));
  }

  protected override nextInterval(): number {
    return 2 * this.intervalMs;
  }

  #waitFor(delayMs: number): void {
    this.intervalMs = Infinity;
    this.deadline = this.context.scheduler.now() + delayMs;
    this.arm();
  }

  /** A request in the INVITE's own transaction (§9.1, §17.1.1.3). */
  #sibling(method: 'ACK' | 'CANCEL', to: string | undefined, extra: HeaderList): Buffer {
    const copied = this.#invite.headers.flatMap(([name, value]): HeaderList => {
      if (name === 'CSeq') return [[name, value.replace('INVITE', method)]];
      if (name === 'To') return [[name, to?.replace(/[\r\0]/g, ' ') ?? value]];
      return ['Via', 'Max-Forwards', 'Route', 'From', 'Call-ID'].includes(name) ? [[name, value]] : [];
    });
    return serializeRequest(method, this.#invite.uri, [...copied, ...extra]);
  }
}
