import type { SipError } from '../base/errors.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseAddress } from '../wire/address.js';
import { parseParameterized } from '../wire/grammar.js';
import type { RequestMessage } from '../wire/message.js';
import type { Account } from './account.js';

/** Takes the NOTIFYs of one event package that come outside any subscription. */
export interface UnsolicitedReceiver {
  /** Whether the NOTIFY is wanted. It is answered before `receive` is called. */
  wants(request: RequestMessage): boolean;
  receive(request: RequestMessage): void;
  /** Some may have been missed. */
  doubt(cause: SipError): void;
}

const MOST_UNCLAIMED = 4;
const MOST_UNCLAIMED_BYTES = 4096;

export function eventNameOf(request: RequestMessage): string {
  const event = request.headers.get('event') ?? '';
  return (event.includes(';') ? parseParameterized(event).value : event).toLowerCase();
}

/** Hands out an account's unsolicited NOTIFYs. */
export class UnsolicitedNotifies {
  readonly #account: Account;
  #receivers: Map<string, UnsolicitedReceiver> | undefined;
  /** A PBX pushes voicemail state right behind its answer to REGISTER, before the application can have a watch. */
  #unclaimed: readonly RequestMessage[] = [];

  constructor(account: Account) {
    this.#account = account;
  }

  /** The receiver of `event`, which `create` makes when first asked for. */
  receiverOf<Receiver extends UnsolicitedReceiver>(event: string, create: (account: Account) => Receiver): Receiver {
    const receivers = (this.#receivers ??= new Map());
    if (!receivers.has(event)) receivers.set(event, create(this.#account));
    return receivers.get(event) as Receiver;
  }

  /** Offers again what nobody wanted when it came. */
  replay(): void {
    for (const request of this.#unclaimed) {
      const receiver = this.#wanting(request);
      if (!receiver) continue;
      this.#unclaimed = this.#unclaimed.filter((other) => other !== request);
      receiver.receive(request);
    }
  }

  /** Returns false, and leaves the transaction unanswered, if nobody wants it. */
  take(transaction: ServerTransaction): boolean {
    const { request } = transaction;
    const subject = (notify: RequestMessage): string =>
      `${eventNameOf(notify)} ${parseAddress(notify.headers.get('from')!)?.uri}`;
    this.#unclaimed = this.#unclaimed.filter((older) => subject(older) !== subject(request));
    const receiver = this.#wanting(request);
    if (receiver) {
      transaction.respond(200);
      receiver.receive(request);
    } else if (request.body.length <= MOST_UNCLAIMED_BYTES) {
      this.#unclaimed = [...this.#unclaimed, request].slice(-MOST_UNCLAIMED);
    }
    return receiver !== undefined;
  }

  doubt(cause: SipError): void {
    this.#unclaimed = [];
    for (const receiver of this.#receivers?.values() ?? []) receiver.doubt(cause);
  }

  #wanting(request: RequestMessage): UnsolicitedReceiver | undefined {
    const receiver = this.#receivers?.get(eventNameOf(request));
    return receiver?.wants(request) ? receiver : undefined;
  }
}
