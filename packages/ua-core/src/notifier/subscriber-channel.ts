import type { Account } from '../account/account.js';
import { Dialog } from '../dialog/dialog.js';
import type { DialogUsage } from '../dialog/usage.js';
import type { Pacer } from '../hop/pacer.js';
import { pathOf } from '../request/path.js';
import type { NextStep } from '../request/requester.js';
import { dialogHop } from '../request/routing.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import type { Flow } from '../transport/flow.js';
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
  #release: (() => void) | undefined;

  constructor(account: Account, transaction: ServerTransaction, window: Pacer) {
    super(account, Dialog.answering(transaction, account.hop.link));
    this.#window = window;
  }

  override open(usage: DialogUsage): () => void {
    const endUsage = super.open(usage);
    return () => {
      this.#hold(undefined);
      endUsage();
    };
  }

  override accepted(transaction: ServerTransaction): HeaderList {
    const nextStep = this.#returnPath(transaction);
    this.#hold(nextStep.flow);
    // A subscriber has no business with our password.
    this.sendOptions = { nextStep, isForeign: true, contactForm: { isOwn: true } };
    return super.accepted(transaction);
  }

  inTurn(task: () => Promise<void>, isUrgent: boolean): Promise<void> {
    return this.#window.submit(task, isUrgent ? 'normal' : 'background');
  }

  /** The subscriber's own connection may be the only way to it, and must not be closed as idle. */
  #hold(flow: Flow | undefined): void {
    this.#release?.();
    this.#release = undefined;
    if (!flow) return;
    const holder = (): void => undefined;
    flow.hold(holder);
    this.#release = () => flow.release(holder);
  }

  /** Where Contact and Record-Route lead. Undefined if that is our server, or they name a transport that cannot be. */
  #namedHop(): Hop | undefined {
    const { account, dialog } = this;
    try {
      return dialogHop(account, dialog, pathOf(dialog.remoteTarget, dialog.routes).next);
    } catch {
      return undefined;
    }
  }

  #returnPath({ request, flow }: ServerTransaction): NextStep {
    const hop = this.#namedHop();
    if (!this.account.isOwnServer(flow)) return { flow, hop: hop?.host === flow.remoteAddress ? hop : undefined };
    // A proxy that has not recorded a route does not want to see the dialog again.
    return hop && cameFrom(request, hop) ? { hop } : {};
  }
}
