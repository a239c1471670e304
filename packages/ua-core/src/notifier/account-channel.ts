import type { Account } from '../account/account.js';
import { SipError } from '../base/errors.js';
import { useDialog } from '../dialog/dialog-group.js';
import type { Dialog } from '../dialog/dialog.js';
import type { DialogUsage } from '../dialog/usage.js';
import { dialogHeaders } from '../request/contacts.js';
import { type SendOptions, sendRequest } from '../request/requester.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { isUnreachable } from '../transport/network-errors.js';
import type { HeaderList } from '../wire/headers.js';
import type { Delivery, NotifyChannel } from './served-subscription.js';

/** Sends a subscription's NOTIFYs as any other request in a dialog of the account. */
export class AccountChannel implements NotifyChannel {
  readonly dialog: Dialog;
  protected readonly account: Account;
  protected sendOptions: SendOptions;

  constructor(account: Account, dialog: Dialog, sendOptions: SendOptions = {}) {
    this.account = account;
    this.dialog = dialog;
    this.sendOptions = sendOptions;
  }

  open(usage: DialogUsage): () => void {
    return useDialog(this.account, this.dialog, usage);
  }

  accepted(transaction: ServerTransaction): HeaderList {
    const headers = dialogHeaders(this.account, this.dialog, transaction, this.sendOptions.contactForm);
    return this.account.contacts.usesGruu ? [...headers, ['Supported', 'gruu']] : headers;
  }

  async send(headers: HeaderList, body: Uint8Array | undefined): Promise<Delivery> {
    try {
      const options = { ...this.sendOptions, headers, body, contact: true };
      const { response } = await sendRequest(this.account, this.dialog, 'NOTIFY', options);
      return response.status < 300 ? response : 'gone';
    } catch (error) {
      if (error instanceof SipError && error.code === 'LIMIT_EXCEEDED') throw error;
      // That our own server is out of reach says nothing about the subscriber.
      const { nextStep } = this.sendOptions;
      const isThroughServer = nextStep !== undefined && !nextStep.flow && !nextStep.hop;
      return isThroughServer && isUnreachable(error) ? 'down' : 'gone';
    }
  }
}
