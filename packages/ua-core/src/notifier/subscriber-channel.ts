import type { Account } from '../account/account.js';
import { Dialog } from '../dialog/dialog.js';
import type { Pacer } from '../hop/pacer.js';
import { pathOf } from '../request/path.js';
import type { NextStep } from '../request/requester.js';
import { dialogHop } from '../request/routing.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import type { Hop } from '../transport/hop.js';
import type { HeaderList } from '../wire/headers.js';
import type { RequestMessage } from '../wire/message.js';
import { parseVia, receivedOf } from '../wire/via.js';
import { AccountChannel } from './account-channel.js';

/** Whether our server got `request` from `hop`. It notes the source in the Via below its own (RFC 3261 §18.2.1). */
function cameFrom(request: RequestMessage, hop: Hop): boolean {
  const via = parseVia(request.headers.list('via')[1] ?? '');
  if (!via || (receivedOf(via) ?? via.host) !== hop.host) return false;
  return (hop.port ?? 5060) === (Number(via.params.get('rport')) || (via.port ?? 5060));
}

/**
 * The channel of a subscription that a SUBSCRIBE has made. Its sender chooses Contact and Record-Route, and could name
 * a third party there (RFC 6665 §6.3). So NOTIFYs go only where the last SUBSCRIBE came from.
 */
export class SubscriberChannel extends AccountChannel {
  readonly #window: Pacer;

  constructor(account: Account, transaction: ServerTransaction, window: Pacer) {
    super(account, Dialog.answering(transaction, account.hop.link));
    this.#window = window;
  }

  override accepted(transaction: ServerTransaction): HeaderList {
    // A subscriber has no business with our password.
    this.sendOptions = { nextStep: this.#returnPath(transaction), isForeign: true, contactForm: { isOwn: true } };
    return super.accepted(transaction);
  }

  inTurn(task: () => Promise<void>, isUrgent: boolean): Promise<void> {
    return this.#window.submit(task, isUrgent ? 'normal' : 'background');
  }

  #returnPath({ request, flow }: ServerTransaction): NextStep {
    const { account, dialog } = this;
    const hop = dialogHop(account, dialog, pathOf(dialog.remoteTarget, dialog.routes).next);
    if (!account.isOwnServer(flow)) return { flow, hop: hop?.host === flow.remoteAddress ? hop : undefined };
    // A proxy that has not recorded a route does not want to see the dialog again.
    return hop && cameFrom(request, hop) ? { hop } : {};
  }
}
