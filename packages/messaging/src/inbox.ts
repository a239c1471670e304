import { SipError, type SipHeaders } from '@sipwatch/ua-core';
import {
  type Account,
  answerWith,
  type BodyProtection,
  type CallDialog,
  checkSeconds,
  compact,
  detach,
  excerpt,
  type HeaderList,
  invalid,
  parseAddress,
  readRequireSignature,
  rethrowLater,
  SerialQueue,
  SMIME_TYPES,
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
import { openMessage, replayProblem } from './protected-content.js';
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

function addressIn({ request }: ServerTransaction, header: 'from' | 'to'): string {
  return parseAddress(request.headers.get(header)!)!.uri;
}

/** A message with a signer shows no subject that someone else could have added. */
function subjectOf({ signer, cpim }: ReceivedMessage, headers: SipHeaders): string | undefined {
  if (signer) return cpim?.signed ? cpim.subject : undefined;
  return cpim?.subject ?? headers.get('subject');
}

/** 403 for a bad signature, 493 for what we cannot decrypt, and 500 if `certificateFor` has failed. */
function smimeStatusOf({ code, status }: SipError): number | undefined {
  return status ?? (['HANDLER_FAILED', 'TIMEOUT', 'INVALID_ARGUMENT'].includes(code) ? 500 : undefined);
}

function refusalOf({ flow }: ServerTransaction, status: number, why: SipError): SipError {
  return new SipError(why.code, `Refused a MESSAGE from ${flow} with ${status}. ${why.message}`, { status });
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
  /** Verifying and decrypting take time, and messages keep their order. */
  readonly #opening = new SerialQueue();
  #receiver: MessageReceiver | undefined;
  #unhandle: (() => void) | undefined;

  constructor(account: Account, outbox: MessageOutbox) {
    this.#account = account;
    this.#outbox = outbox;
  }

  onMessage(handler: MessageHandler, options: ReceiveOptions): () => void {
    const { accept, deliveryReceipts } = options;
    const requireSignature = readRequireSignature(this.#account, options.requireSignature);
    if (this.#receiver) throw invalid(`${this.#account.uri} already has a message handler. Remove that one first.`);
    const maxSignatureAgeSeconds = checkSeconds('maxSignatureAgeSeconds', options.maxSignatureAgeSeconds, 0);
    const isType = (type: string): boolean => typeof type === 'string' && /^[\w.+*-]+\/[\w.+*-]+$/.test(type);
    if (accept !== undefined && !(Array.isArray(accept) && accept.every(isType)))
      throw invalid("accept must be an array of media types, such as ['text/plain', 'image/*'].");
    this.#open(handler);
    const receiver = {
      handler,
      deliveryReceipts,
      requireSignature,
      maxSignatureAgeSeconds,
      accept: accept?.map((type: string) => type.toLowerCase()),
    };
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
    const { smime, limits } = this.#account;
    if (smime) {
      this.#opening.run(() => this.#openAndSort(smime, transaction, inCall)).catch(rethrowLater);
      return;
    }
    const { headers, body } = transaction.request;
    try {
      this.#sort(transaction, inCall, shapeMessage(addressIn(transaction, 'from'), headers, body, limits));
    } catch (cause) {
      this.#refuseUnreadable(transaction, cause);
    }
  }

  async #openAndSort(
    smime: BodyProtection,
    transaction: ServerTransaction,
    inCall: CallDialog | undefined,
  ): Promise<void> {
    const account = this.#account;
    const { headers, body } = transaction.request;
    // It has waited so long that its sender has been given 500.
    if (transaction.answered) return;
    try {
      const content = await openMessage(
        smime,
        addressIn(transaction, 'from'),
        { headers, bytes: body },
        account.limits,
      );
      if (account.isClosed) transaction.respond(480);
      if (!transaction.answered) this.#sort(transaction, inCall, content);
    } catch (cause) {
      const error = toSipError(cause, 'MALFORMED', 'The body is unreadable');
      const status = smimeStatusOf(error);
      if (!status) return this.#refuseUnreadable(transaction, error);
      const ours = status === 493 ? smime.certificatesOf(addressIn(transaction, 'to')) : undefined;
      if (ours)
        transaction.respond(493, { headers: [['Content-Type', ours.contentType], ...ours.headers], body: ours.bytes });
      this.#refuseAndWarn(transaction, status, error);
    }
  }

  #refuseUnreadable(transaction: ServerTransaction, cause: unknown): void {
    const error = toSipError(cause, 'MALFORMED', 'The body is unreadable');
    if (error.code !== 'UNSUPPORTED') this.#refuse(transaction, error.code === 'LIMIT_EXCEEDED' ? 413 : 400, error);
    else this.#refuse(transaction, 415, error, [['Accept-Encoding', 'gzip, deflate, identity']]);
  }

  #sort(transaction: ServerTransaction, inCall: CallDialog | undefined, content: ReceivedMessage): void {
    const { limits } = this.#account;
    const { from, displayName, method: _, ...request } = toIncomingRequest(this.#account, transaction);
    const { assertedIdentity, headers } = request;
    const sender: Sender = compact({ from, displayName, assertedIdentity });
    const { signer } = content;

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
      for (const disposition of dispositions)
        tell(this.#receiptListeners, { ...sender, ...disposition, ...(signer && { signer }) });
      return;
    }

    this.#typed(sender, { state: 'idle' });
    const receiver = this.#receiver;
    if (!receiver) return this.#refuse(transaction, 480, new SipError('UNAVAILABLE', 'There is no onMessage handler.'));
    if (receiver.requireSignature && !signer) {
      const error = new SipError('FORBIDDEN', 'It is not signed, and onMessage has requireSignature.');
      return this.#refuse(transaction, 403, error);
    }
    const replay = signer && replayProblem(content, wallDate(this.#account), receiver.maxSignatureAgeSeconds);
    if (replay) {
      transaction.respond(400, { reason: 'Incorrect Date or Time' });
      return this.#refuseAndWarn(transaction, 400, replay);
    }
    if (receiver.accept && !accepts(receiver.accept, content)) {
      const error = new SipError(
        'UNSUPPORTED',
        `The type ${excerpt(content.contentType)} is not among those to accept.`,
      );
      const types = [...receiver.accept, CPIM_TYPE, ...(this.#account.smime ? SMIME_TYPES : [])];
      return this.#refuse(transaction, 415, error, [['Accept', types.join(', ')]]);
    }
    const recipient = recipientOf(this.#account, request.to, inCall);
    const isAutomatic = receiver.deliveryReceipts !== false;
    const receiptSender = new ReceiptSender(this.#account, this.#outbox, content, { recipient, isAutomatic });
    const message: Message = compact({
      ...request,
      ...sender,
      ...content,
      call: inCall?.call,
      subject: subjectOf(content, headers),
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

  /** RFC 3261 §23.2: the user has to be told of trouble with a signature or a key. */
  #refuseAndWarn(transaction: ServerTransaction, status: number, why: SipError): void {
    this.#refuse(transaction, status, why);
    this.#account.warn(refusalOf(transaction, status, why));
  }

  #refuse(transaction: ServerTransaction, status: number, why: SipError, headers?: HeaderList): void {
    this.#account.refuse(transaction, status, refusalOf(transaction, status, why), headers);
  }
}
