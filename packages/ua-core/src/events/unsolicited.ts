import type { SipError } from '../base/errors.js';
import { eventNameOf } from '../dialog/usage.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseAddress } from '../wire/address.js';
import type { RequestMessage } from '../wire/message.js';

/** Takes the NOTIFYs of one event package that come outside any subscription. */
export interface UnsolicitedReceiver {
  /** Whether the NOTIFY is wanted. It is answered before `receive` is called. */
  wants(request: RequestMessage): boolean;
  receive(request: RequestMessage): void;
  /** Whether a watch has nothing but these to go by. */
  readonly isReliedOn: boolean;
  /** Some may have been missed. What has come after `since` is still good. */
  markStale(cause: SipError, since: number): void;
}

const MAX_UNCLAIMED = 4;
const MAX_UNCLAIMED_BYTES = 4096;

/** Hands out an account's unsolicited NOTIFYs. */
export class UnsolicitedNotifies {
  #receivers: Map<string, UnsolicitedReceiver> | undefined;
  /** A PBX pushes voicemail state right behind its answer to REGISTER, before the application can have a watch. */
  #unclaimed: readonly RequestMessage[] = [];

  get isReliedOn(): boolean {
    return [...(this.#receivers?.values() ?? [])].some((receiver) => receiver.isReliedOn);
  }

  /** The receiver of `event`, which `create` makes when first asked for. */
  receiverOf<Receiver extends UnsolicitedReceiver>(event: string, create: () => Receiver): Receiver {
    this.#receivers ??= new Map();
    if (!this.#receivers.has(event)) this.#receivers.set(event, create());
    return this.#receivers.get(event) as Receiver;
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
    } else if (request.body.length <= MAX_UNCLAIMED_BYTES) {
      this.#unclaimed = [...this.#unclaimed, request].slice(-MAX_UNCLAIMED);
    }
    return receiver !== undefined;
  }

  markStale(cause: SipError, since = Infinity): void {
    if (since === Infinity) this.#unclaimed = [];
    for (const receiver of this.#receivers?.values() ?? []) receiver.markStale(cause, since);
  }

  #wanting(request: RequestMessage): UnsolicitedReceiver | undefined {
    const receiver = this.#receivers?.get(eventNameOf(request));
    return receiver?.wants(request) ? receiver : undefined;
  }
}
