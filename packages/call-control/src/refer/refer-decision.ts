import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  dialogHeaders,
  type HeaderList,
  type RequestContext,
  type ServerTransaction,
} from '@sipwatch/ua-core/internal';
import { checkStatus } from '../protocol.js';

const DECIDE_MS = 20_000;

/** A REFER that waits for the application's word. One that gets none in time is declined. */
export class ReferDecision {
  readonly #account: Account;
  readonly #refer: ServerTransaction;
  readonly #stopTimer: () => void;

  constructor(account: Account, refer: ServerTransaction) {
    this.#account = account;
    this.#refer = refer;
    this.#stopTimer = account.scheduler.after(DECIDE_MS, () => refer.respond(603));
  }

  assertOpen(): void {
    if (this.#refer.answered)
      throw new SipError('TERMINATED', 'The transfer has been accepted or declined already. Decide once, within 20 s.');
  }

  /** `isSilent` says that no NOTIFY will follow (RFC 4488 §4). */
  accept(dialog: RequestContext, isSilent: boolean): void {
    const headers: HeaderList = dialogHeaders(this.#account, dialog, this.#refer);
    // RFC 5627 §4.4: `gruu` vouches for the Contact.
    const hasGruu = headers.some(([name, value]) => name === 'Contact' && /;(gr|grid|opaque)\b/i.test(value));
    headers.push(['Supported', this.#account.extensions.filter((tag) => tag !== 'gruu' || hasGruu).join(', ')]);
    if (isSilent) headers.push(['Refer-Sub', 'false']);
    // RFC 7647 §5: 200, no longer 202.
    this.#refer.respond(200, { headers });
    this.#stopTimer();
  }

  reject(status = 603): void {
    this.#refer.respond(checkStatus(status, 400, 699));
    this.#stopTimer();
  }
}
