import type { ServerTransaction } from '../transaction/server-transaction.js';
import type { RequestMessage } from '../wire/message.js';
import type { Dialog } from './dialog.js';
import type { DialogOwner, DialogSet, DialogTable } from './dialog-table.js';
import type { TargetRefresh } from './target-refresh.js';
import type { DialogUsage } from './usage.js';

interface DialogHost extends DialogOwner {
  readonly dialogs: DialogTable;
  readonly targetRefresh: TargetRefresh;
}

type Ids = Pick<Dialog, 'callId' | 'localTag'>;

/** The dialogs of a call or a REFER. Each lasts until the last of its usages has ended (RFC 5057 §3). */
class DialogGroup implements DialogSet {
  readonly owner: DialogHost;
  readonly callId: string;
  readonly localTag: string;
  /** By the peer's tag. */
  readonly #dialogs = new Map<string, Dialog>();
  #onUnknown: ((request: RequestMessage) => void) | undefined;

  private constructor(owner: DialogHost, { callId, localTag }: Ids) {
    this.owner = owner;
    this.callId = callId;
    this.localTag = localTag;
    owner.dialogs.add(this);
    owner.targetRefresh.add(this);
  }

  static of(host: DialogHost, ids: Ids): DialogGroup {
    const known = host.dialogs.get(ids.localTag);
    return known instanceof DialogGroup ? known : new DialogGroup(host, ids);
  }

  route(transaction: ServerTransaction): void {
    const { request } = transaction;
    if (!this.#dialogs.has(request.fromTag)) this.#onUnknown?.(request);
    const dialog = this.#dialogs.get(request.fromTag);
    if (dialog) dialog.receive(transaction);
    else transaction.respond(481);
  }

  contactChanged(): void {
    for (const dialog of this.#dialogs.values()) dialog.contactChanged();
  }

  add(dialog: Dialog, usage: DialogUsage): void {
    this.#dialogs.set(dialog.remoteTag, dialog);
    dialog.addUsage(usage);
  }

  remove(dialog: Dialog, usage: DialogUsage): void {
    dialog.removeUsage(usage);
    if (!dialog.hasUsages && this.#dialogs.get(dialog.remoteTag) === dialog) this.#dialogs.delete(dialog.remoteTag);
    this.#closeIfEmpty();
  }

  listen(onUnknown: ((request: RequestMessage) => void) | undefined): void {
    this.#onUnknown = onUnknown;
    this.#closeIfEmpty();
  }

  #closeIfEmpty(): void {
    if (this.#dialogs.size > 0 || this.#onUnknown) return;
    this.owner.dialogs.delete(this);
    this.owner.targetRefresh.delete(this);
  }
}

/** Has `usage` take its share of the requests in `dialog`. Returns a function that ends the usage. */
export function useDialog(host: DialogHost, dialog: Dialog, usage: DialogUsage): () => void {
  const group = DialogGroup.of(host, dialog);
  group.add(dialog, usage);
  return () => group.remove(dialog, usage);
}

/**
 * For a request of ours whose dialog is made by a NOTIFY (RFC 6665 §4.4.1). `onUnknown` sees each request from a peer
 * that has no dialog yet, and may make one with `useDialog`. Returns a function that stops that.
 */
export function awaitDialog(host: DialogHost, ids: Ids, onUnknown: (request: RequestMessage) => void): () => void {
  const group = DialogGroup.of(host, ids);
  group.listen(onUnknown);
  return () => group.listen(undefined);
}
