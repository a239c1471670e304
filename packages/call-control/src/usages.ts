import type { Account, DialogUser, HeaderList, Leg, ServerTransaction } from '@sipwatch/ua-core/internal';

/** Returns whether the request was its own. */
export type Usage = (transaction: ServerTransaction) => boolean;

/** A call and the subscriptions of its transfers share a dialog, which lasts until all have ended (RFC 5057). */
class SharedDialog implements DialogUser {
  readonly account: Account;
  readonly callId: string;
  readonly usages: Usage[] = [];

  constructor(account: Account, callId: string) {
    this.account = account;
    this.callId = callId;
  }

  receive(transaction: ServerTransaction): void {
    // Newest first, since the call takes whatever is left.
    if (!this.usages.toReversed().some((usage) => usage(transaction))) transaction.respond(481);
  }
}

/** Offers `usage` the requests that come for our tag on `leg`. Returns a function that ends that. */
export function addUsage(account: Account, { callId, localTag }: Leg, usage: Usage): () => void {
  const { dialogs } = account.stack;
  const known = dialogs.get(localTag);
  const shared = known instanceof SharedDialog ? known : new SharedDialog(account, callId);
  dialogs.set(localTag, shared);
  shared.usages.push(usage);
  return () => {
    const index = shared.usages.indexOf(usage);
    if (index < 0) return;
    shared.usages.splice(index, 1);
    if (shared.usages.length === 0) dialogs.delete(localTag);
  };
}

/** Our Contact, and Record-Route, for a response that makes or refreshes a dialog (RFC 3261 §12.1.1). */
export function dialogHeaders(account: Account, leg: Leg, { request, flow }: ServerTransaction): HeaderList {
  const routes = request.toTag ? [] : request.headers.getAll('record-route');
  return [
    ...routes.map((route) => ['Record-Route', route.replace(/[\r\0]/g, ' ')] as const),
    ['Contact', account.contacts.forDialog(flow, leg.localAddress, request.uri)],
  ];
}
