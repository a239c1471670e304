import { SipError } from '../base/errors.js';
import { eventNameOf } from '../dialog/usage.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseAddress } from '../wire/address.js';
import type { RequestMessage } from '../wire/message.js';
import type { EventsHost } from './host.js';
import { NotifyGate, type OpenedNotify, statusFor, withIdentity } from './notify-gate.js';

/** Takes the NOTIFYs of one event package that come outside any subscription. */
export interface UnsolicitedReceiver {
  /** Whether the NOTIFY is wanted. It is answered before `receive` is called. */
  wants(request: OpenedNotify): boolean;
  receive(request: OpenedNotify): void;
  /** Whether a watch has nothing but these to go by. */
  readonly isReliedOn: boolean;
  /** Some may have been missed. What has come after `since` is still good. */
  markStale(cause: SipError, since: number): void;
}

interface UnsolicitedHost extends Pick<EventsHost, 'smime' | 'uri' | 'refuse' | 'assertedIdentity'> {
  handlerOf(method: string): unknown;
}

const MAX_UNCLAIMED = 4;
const MAX_UNCLAIMED_BYTES = 4096;

/** Hands out an account's unsolicited NOTIFYs. */
export class UnsolicitedNotifies {
  #receivers: Map<string, UnsolicitedReceiver> | undefined;
  /** A PBX pushes voicemail state right behind its answer to REGISTER, before the application can have a watch. */
  #unclaimed: readonly OpenedNotify[] = [];
  readonly #host: UnsolicitedHost;
  #gate: NotifyGate | undefined;

  constructor(host: UnsolicitedHost) {
    this.#host = host;
  }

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
    const host = this.#host;
    // The application's own handler gets the other events, as they came.
    const isApplications = !this.#receivers?.has(eventNameOf(request)) && host.handlerOf('NOTIFY') !== undefined;
    // A push is for our own account, so that or its domain has to have signed it.
    if (host.smime) this.#gate ??= new NotifyGate(host.smime, host.uri);
    if (!this.#gate?.holdsUp(request)) return this.#offer(transaction, request);
    if (isApplications) return false;
    const { overflow } = this.#gate;
    if (overflow) {
      host.refuse(transaction, 503, overflow);
      this.markStale(overflow);
      return true;
    }
    this.#gate.pass(request, (opened) => {
      if (this.#offer(transaction, opened)) return;
      const message = `Refused a NOTIFY from ${transaction.flow} with 481: it belongs to no subscription of ours.`;
      host.refuse(transaction, 481, new SipError('NOT_FOUND', message, { status: 481 }));
    });
    return true;
  }

  #offer(transaction: ServerTransaction, opened: OpenedNotify): boolean {
    const request = withIdentity(this.#host, opened, transaction.flow);
    const subject = (notify: RequestMessage): string =>
      `${eventNameOf(notify)} ${parseAddress(notify.headers.get('from')!)?.uri}`;
    this.#unclaimed = this.#unclaimed.filter((older) => subject(older) !== subject(request));
    const receiver = this.#wanting(request);
    if (receiver) {
      transaction.respond(statusFor(request));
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

  #wanting(request: OpenedNotify): UnsolicitedReceiver | undefined {
    const receiver = this.#receivers?.get(eventNameOf(request));
    return receiver?.wants(request) ? receiver : undefined;
  }
}
