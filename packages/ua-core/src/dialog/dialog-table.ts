import type { SipError } from '../base/errors.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import type { RequestMessage } from '../wire/message.js';

/** The account that a dialog belongs to, as far as checking a request needs it. */
export interface DialogOwner {
  /** The option tags that an incoming request may require. */
  readonly extensions: readonly string[];
  /** The value of Allow. */
  allowed(): string[];
}

/** The dialogs under one of our tags. There are several if our request has forked. */
export interface DialogSet {
  readonly owner: DialogOwner;
  readonly callId: string;
  readonly localTag: string;
  /** Takes a request whose Call-ID and To tag match. It answers now or later, and must not throw. */
  route(transaction: ServerTransaction): void;
  /** A NOTIFY for it has been refused as unreadable. */
  notifyLost?(cause: SipError): void;
}

/** An endpoint's dialogs by our own tag, which is unique where a Call-ID is not: both ends of a call may be here. */
export class DialogTable {
  readonly #sets = new Map<string, DialogSet>();

  get size(): number {
    return this.#sets.size;
  }

  values(): Iterable<DialogSet> {
    return this.#sets.values();
  }

  get(localTag: string): DialogSet | undefined {
    return this.#sets.get(localTag);
  }

  find({ toTag, callId }: Pick<RequestMessage, 'toTag' | 'callId'>): DialogSet | undefined {
    const set = this.#sets.get(toTag);
    return set?.callId === callId ? set : undefined;
  }

  add(set: DialogSet): void {
    this.#sets.set(set.localTag, set);
  }

  /** From now on its requests get 481. */
  delete(set: DialogSet): void {
    if (this.#sets.get(set.localTag) === set) this.#sets.delete(set.localTag);
  }

  clear(): void {
    this.#sets.clear();
  }
}
