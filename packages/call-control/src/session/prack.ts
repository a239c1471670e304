import {
  type HeaderList,
  ignore,
  type InviteServerTransaction,
  listsTag,
  randomFraction,
  type RequestMessage,
  type ResponseMessage,
  type Env,
  T1_MS,
  TRANSACTION_MS,
} from '@sipwatch/ua-core/internal';
import { withSdp } from '../protocol.js';

// Reliable provisional responses (RFC 3262).

function rseqOf({ headers, status }: ResponseMessage): number | undefined {
  const text = headers.get('rseq') ?? '';
  return status > 100 && listsTag(headers, 'require', '100rel') && /^\d{1,10}$/.test(text) ? Number(text) : undefined;
}

/** The client's count of the provisional responses to one INVITE in one dialog (§4). */
export class Provisionals {
  #last: number | undefined;

  /** A `stale` one is a copy, or has overtaken another and will come again. */
  classify(response: ResponseMessage): 'reliable' | 'unreliable' | 'stale' {
    const rseq = rseqOf(response);
    if (rseq === undefined) return 'unreliable';
    if (this.#last !== undefined && rseq !== this.#last + 1) return 'stale';
    this.#last = rseq;
    return 'reliable';
  }
}

export function rackOf(response: ResponseMessage): string {
  return `${rseqOf(response)} ${response.cseq} INVITE`;
}

/** The server's side: repeats one response at a time until its PRACK comes (§3). */
export class ReliableSender {
  readonly #env: Env;
  readonly #invite: InviteServerTransaction;
  readonly #onTimeout: () => void;
  #rseq: number;
  #isWaiting = false;
  #cancel = ignore;

  constructor(env: Env, invite: InviteServerTransaction, onTimeout: () => void) {
    this.#env = env;
    this.#invite = invite;
    this.#onTimeout = onTimeout;
    this.#rseq = Math.floor(randomFraction(env.runtime) * 2 ** 30);
  }

  /** Whether a response awaits its PRACK. */
  get isWaiting(): boolean {
    return this.#isWaiting;
  }

  send(status: number, headers: HeaderList, sdp: string | undefined): void {
    this.#rseq++;
    const content = withSdp([...headers, ['Require', '100rel'], ['RSeq', String(this.#rseq)]], sdp);
    const { scheduler } = this.#env;
    const deadline = scheduler.now() + TRANSACTION_MS;
    const transmit = (intervalMs: number): void => {
      if (this.#invite.answered) return;
      if (scheduler.now() >= deadline) return this.#onTimeout();
      this.#invite.respond(status, content);
      this.#cancel = scheduler.after(Math.min(intervalMs, deadline - scheduler.now()), () => transmit(2 * intervalMs));
    };
    this.#isWaiting = true;
    transmit(T1_MS);
  }

  /** Returns whether `prack` is for the response that was waiting. */
  acknowledge(prack: RequestMessage): boolean {
    const [rseq, cseq, method] = (prack.headers.get('rack') ?? '').split(/\s+/);
    if (
      !this.#isWaiting ||
      Number(rseq) !== this.#rseq ||
      Number(cseq) !== this.#invite.request.cseq ||
      method !== 'INVITE'
    )
      return false;
    this.#isWaiting = false;
    this.#cancel();
    return true;
  }
}
