import type { UserAgent } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  type CallDialog,
  type CallHandle,
  dialogOfCall,
  invalid,
  isCallOf,
  type SenderOptions,
  type OptionTypes,
  SENDER_OPTIONS,
  SENDING_OPTIONS,
} from '@sipwatch/ua-core/internal';
import { MessageInbox } from './inbox.js';
import type { MessageHandler, Receipt, ReceiveOptions, Typing } from './message.js';
import { MessageOutbox } from './outbox.js';
import type { MessageBody } from './outgoing-content.js';
import { type MessageOptions, type MessageResult, prepareMessage } from './send.js';
import { Typists } from './typists.js';

const MESSAGE_OPTIONS: OptionTypes<MessageOptions> = {
  ...SENDING_OPTIONS,
  history: 'boolean',
  contentType: 'string',
  cpim: 'boolean',
  receipts: 'object',
  subject: 'string',
  expiresSeconds: 'number',
  sign: 'boolean',
  encrypt: 'boolean',
};

/** The messaging of one account, which closes with it. */
class Messenger {
  readonly outbox: MessageOutbox;
  readonly inbox: MessageInbox;
  readonly typists: Typists;

  constructor(account: Account) {
    this.outbox = new MessageOutbox(account);
    this.inbox = new MessageInbox(account, this.outbox);
    this.typists = new Typists(account, this.outbox);
    account.own(this);
  }

  close(): Promise<void> {
    this.inbox.close();
    this.typists.close();
    return this.outbox.close();
  }
}

function messengerOf(ua: UserAgent): Messenger {
  const account = accountOf(ua);
  account.assertOpen();
  return account.part(Messenger);
}

function dialogOf(account: Account, call: CallHandle, options: MessageOptions): Promise<CallDialog> {
  if (!isCallOf(account, call))
    throw invalid('A message goes to an address, as a string, or to a call of this user agent.');
  if (options.from !== undefined || options.anonymous !== undefined)
    throw invalid('A message in a call is from whoever the call is. Leave out from and anonymous.');
  return call[dialogOfCall](options.signal);
}

/**
 * Sends an instant message (RFC 3428) to an address, or inside a call once that is answered. Messages to one peer go
 * one at a time, in order. Resolves with the 2xx, and rejects with a SipError if it is refused or unanswered.
 */
export async function sendMessage(
  ua: UserAgent,
  to: string | CallHandle,
  body: MessageBody,
  options: MessageOptions = {},
): Promise<MessageResult> {
  accountOf(ua).checkOptions('sendMessage', options, MESSAGE_OPTIONS);
  const { outbox, typists } = messengerOf(ua);
  if (typeof options !== 'object' || options === null)
    throw invalid("The options must be an object, such as { contentType: 'text/html' }.");
  const peer = typeof to === 'string' ? to : await dialogOf(accountOf(ua), to, options);
  const { target, send } = prepareMessage(accountOf(ua), peer, body, options);
  typists.reset(target);
  return outbox.add(target, options.signal, send);
}

/** Sets the account's one message handler, whose outcome decides the response. Returns a function that removes it. */
export function onMessage(ua: UserAgent, handler: MessageHandler, options: ReceiveOptions = {}): () => void {
  accountOf(ua).checkOptions('onMessage', options, {
    accept: 'object',
    deliveryReceipts: 'boolean',
    requireSignature: 'boolean',
    maxSignatureAgeSeconds: 'number',
  });
  return messengerOf(ua).inbox.onMessage(handler, options);
}

/**
 * Call it with true on each keystroke, and with false if the user gives the message up. The peer is told only what
 * it needs (RFC 3994). Typing also ends with `sendMessage` to that peer, or 15 s after the last call.
 */
export function setTyping(ua: UserAgent, to: string, isTyping: boolean, options: SenderOptions = {}): void {
  accountOf(ua).checkOptions('setTyping', options, SENDER_OPTIONS);
  if (typeof isTyping !== 'boolean') throw invalid('setTyping needs true or false after the address.');
  messengerOf(ua).typists.set(to, isTyping, options);
}

/** Listens for peers that begin or cease to type. Returns a function that stops listening. */
export function onTyping(ua: UserAgent, listener: (typing: Typing) => void): () => void {
  return messengerOf(ua).inbox.onTyping(listener);
}

/** Listens for delivery and display notifications (RFC 5438). Returns a function that stops listening. */
export function onReceipt(ua: UserAgent, listener: (receipt: Receipt) => void): () => void {
  return messengerOf(ua).inbox.onReceipt(listener);
}
