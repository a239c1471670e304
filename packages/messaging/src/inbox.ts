import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  answerWith,
  type CallDialog,
  compact,
  detach,
  excerpt,
  type HeaderList,
  invalid,
  rethrowLater,
  type ServerTransaction,
  toIncomingRequest,
  toSipError,
  userKey,
} from '@sipwatch/ua-core/internal';
import { RemoteComposer } from './composing-timers.js';
import { leavesOf, type ReceivedMessage, shapeMessage } from './content.js';
import { CPIM_TYPE } from './cpim.js';
import { IMDN_TYPE, readImdn } from './imdn.js';
import { checkNoticeSize, type ComposingStatus, IS_COMPOSING_TYPE, readIsComposing } from './is-composing.js';
import {
  isExpired,
  type Message,
  type MessageHandler,
  type Receipt,
  type ReceiveOptions,
  type Sender,
  toReply,
  type Typing,
} from './message.js';
import type { MessageOutbox } from './outbox.js';
import { ReceiptSender, recipientOf } from './receipt-sender.js';
import { wallDate } from './send.js';

type InboxListener<T> = (event: T) => void;
type MessageReceiver = ReceiveOptions & { readonly handler: MessageHandler };

const MAX_TYPISTS = 10_000;

function accepts(types: readonly string[], message: ReceivedMessage): boolean {
  const matches = ({ contentType }: { contentType: string }): boolean =>
    [contentType, contentType.replace(/\/.*/s, '/*'), '*/*'].some((pattern) => types.includes(pattern));
  return matches(message) || leavesOf(message).some(matches);
}

function tell<T>(listeners: ReadonlySet<InboxListener<T>>, event: T): void {
  for (const listener of [...listeners]) {
    try {
      listener(event);
    } catch (error) {
      rethrowLater(error);
    }
  }
}

/** Takes an account's MESSAGE requests while anyone listens, and sorts them into messages, typing and receipts. */
export class MessageInbox {
  readonly #account: Account;
  readonly #outbox: MessageOutbox;
  readonly #typingListeners = new Set<InboxListener<Typing>>();
  readonly #receiptListeners = new Set<InboxListener<Receipt>>();
  /** The peers that are typing, by `userKey`. */
  readonly #typists = new Map<string, RemoteComposer>();
  #receiver: MessageReceiver | undefined;
  #unhandle: (() => void) | undefined;

  constructor(account: Account, outbox: MessageOutbox) {
    this.#account = account;
    this.#outbox = outbox;
  }

  onMessage(handler: MessageHandler, { accept, deliveryReceipts }: ReceiveOptions): () => void {
    if (this.#receiver) throw invalid(`${this.#account.uri} already has a message handler. Remove that one first.`);
    const isType = (type: string): boolean => typeof type === 'string' && /^[\w.+*-]+\/[\w.+*-]+$/.test(type);
    if (accept !== undefined && !(Array.isArray(accept) && accept.every(isType)))
      throw invalid("accept must be an array of media types, such as ['text/plain', 'image/*'].");
    this.#open(handler);
    const receiver = { handler, deliveryReceipts, accept: accept?.map((type: string) => type.toLowerCase()) };
    this.#receiver = receiver;
    return () => {
      if (this.#receiver === receiver) this.#receiver = undefined;
      this.#release();
    };
  }

  onTyping(listener: InboxListener<Typing>): () => void {
    return this.#listen(this.#typingListeners, listener);
  }

  onReceipt(listener: InboxListener<Receipt>): () => void {
    return this.#listen(this.#receiptListeners, listener);
  }

  close(): void {
    for (const typist of this.#typists.values()) typist.close();
    this.#typists.clear();
  }

  #listen<T>(listeners: Set<InboxListener<T>>, listener: InboxListener<T>): () => void {
    this.#open(listener);
    // A function of its own, so that adding one listener twice takes two removals.
    const entry: InboxListener<T> = (event) => listener(event);
    listeners.add(entry);
    return () => {
      listeners.delete(entry);
      this.#release();
    };
  }

  #open(handler: unknown): void {
    if (typeof handler !== 'function') throw invalid('The handler must be a function.');
    this.#unhandle ??= this.#account.handle('MESSAGE', (transaction, inCall) => this.#receive(transaction, inCall));
  }

  #release(): void {
    if (this.#typingListeners.size > 0) return;
    this.close();
    if (this.#receiver || this.#receiptListeners.size > 0) return;
    this.#unhandle?.();
    this.#unhandle = undefined;
  }

  #receive(transaction: ServerTransaction, inCall: CallDialog | undefined): void {
    try {
      this.#sort(transaction, inCall);
    } catch (cause) {
      const error = toSipError(cause, 'MALFORMED', 'The body is unreadable');
      if (error.code !== 'UNSUPPORTED') this.#refuse(transaction, error.code === 'LIMIT_EXCEEDED' ? 413 : 400, error);
      else this.#refuse(transaction, 415, error, [['Accept-Encoding', 'gzip, deflate, identity']]);
    }
  }

  #sort(transaction: ServerTransaction, inCall: CallDialog | undefined): void {
    const { limits } = this.#account;
    const { from, displayName, method: _, ...request } = toIncomingRequest(this.#account, transaction);
    const { assertedIdentity, headers } = request;
    const sender: Sender = compact({ from, displayName, assertedIdentity });
    const content = shapeMessage(from, headers, transaction.request.body, limits);

    if (content.contentType === IS_COMPOSING_TYPE) {
      const status = readIsComposing(content, limits);
      transaction.respond(200);
      return this.#typed(sender, status);
    }
    // RFC 5438 §8.3: a list server may gather several notifications in one multipart body.
    const leaves = leavesOf(content);
    if (leaves.length > 0 && leaves.every(({ contentType }) => contentType === IMDN_TYPE)) {
      checkNoticeSize(content);
      const dispositions = leaves.flatMap((leaf) => readImdn(leaf, limits) ?? []);
      transaction.respond(200);
      for (const disposition of dispositions) tell(this.#receiptListeners, { ...sender, ...disposition });
      return;
    }

    this.#typed(sender, { state: 'idle' });
    const receiver = this.#receiver;
    if (!receiver) return this.#refuse(transaction, 480, new SipError('UNAVAILABLE', 'There is no onMessage handler.'));
    if (receiver.accept && !accepts(receiver.accept, content)) {
      const error = new SipError(
        'UNSUPPORTED',
        `The type ${excerpt(content.contentType)} is not among those to accept.`,
      );
      return this.#refuse(transaction, 415, error, [['Accept', [...receiver.accept, CPIM_TYPE].join(', ')]]);
    }
    const recipient = recipientOf(this.#account, request.to, inCall);
    const isAutomatic = receiver.deliveryReceipts !== false;
    const receiptSender = new ReceiptSender(this.#account, this.#outbox, content, { recipient, isAutomatic });
    const message: Message = compact({
      ...request,
      ...sender,
      ...content,
      call: inCall?.call,
      subject: content.cpim?.subject ?? headers.get('subject'),
      expired: isExpired(headers, wallDate(this.#account).getTime()),
      messageId: receiptSender.request?.messageId,
      report: (status) => receiptSender.report(status),
    });
    void this.#deliver(transaction, receiver, message, receiptSender);
  }

  async #deliver(
    transaction: ServerTransaction,
    receiver: MessageReceiver,
    message: Message,
    receiptSender: ReceiptSender,
  ): Promise<void> {
    let status = 500;
    await answerWith(this.#account, transaction, async () => {
      const reply = toReply(await receiver.handler(message));
      // After 28 s the transaction has answered 500 by itself.
      if (!transaction.answered) status = reply.status;
      return reply;
    });
    receiptSender.answered(status);
  }

  #typed(sender: Sender, status: ComposingStatus): void {
    const key = userKey(sender.from);
    let typist = this.#typists.get(key);
    if (!typist) {
      if (status.state === 'idle' || this.#typingListeners.size === 0 || this.#typists.size >= MAX_TYPISTS) return;
      // Copies, which do not keep the request alive.
      const [ownKey, who] = [detach(key), structuredClone(sender)];
      typist = new RemoteComposer(this.#account.scheduler, ({ refreshSeconds: _, ...change }) => {
        const isIdle = change.state === 'idle';
        if (isIdle) this.#typists.delete(ownKey);
        // An asserted identity holds only for the request that carried it.
        const assertedIdentity = isIdle ? undefined : who.assertedIdentity;
        tell(this.#typingListeners, compact({ ...who, assertedIdentity, ...change }));
      });
      this.#typists.set(ownKey, typist);
    }
    typist.receive(status);
  }

  #refuse(transaction: ServerTransaction, status: number, why: SipError, headers?: HeaderList): void {
    const message = `Refused a MESSAGE from ${transaction.flow} with ${status}. ${why.message}`;
    this.#account.refuse(transaction, status, new SipError(why.code, message, { status }), headers);
  }
}
