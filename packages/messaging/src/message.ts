import type { IncomingRequest, Reply, SipHeaders } from '@sipwatch/ua-core';
import { type CallHandle, invalid, parseExpires, parseSeconds, toContent } from '@sipwatch/ua-core/internal';
import type { ReceivedMessage } from './content.js';
import type { Disposition, ReportStatus } from './imdn.js';
import type { ComposingStatus } from './is-composing.js';

/** Who sent a MESSAGE. */
export interface Sender extends Pick<IncomingRequest, 'assertedIdentity'> {
  /** The URI in From, which is whatever the sender chose to write. For one to believe, see `assertedIdentity`. */
  readonly from: string;
  /** The name in From. */
  readonly displayName?: string;
}

/** A received instant message. */
export interface Message
  extends ReceivedMessage, Sender, Pick<IncomingRequest, 'uri' | 'forwarding' | 'grid' | 'headers'> {
  /** The URI in To. */
  readonly to: string;
  /** The call that it came in, if any. Give that to `sendMessage` to answer there. */
  readonly call?: CallHandle;
  readonly subject?: string;
  /** Whether the time that its sender gave it had passed when it came (RFC 3428 §7). */
  readonly expired: boolean;
  /** The sender's name for it (RFC 5438 §6.3). */
  readonly messageId?: string;
  /**
   * Tells the sender what became of it. Resolves with true once that is acknowledged, and with false if the sender
   * did not ask, has been told already, or is not meant to learn who we are.
   */
  report(status: ReportStatus): Promise<boolean>;
}

/** The answer to a message: 202 for one that is only stored, or a refusal. */
export type MessageReply = Pick<Exclude<Reply, number>, 'status' | 'reason' | 'headers'>;

/** A {@link MessageReply} is the answer. Any other result answers 200. Throwing, or taking over 28 s, answers 500. */
export type MessageHandler = (message: Message) => unknown;

/** Options of `onMessage`. */
export interface ReceiveOptions {
  /** The media types to take, such as `['text/plain', 'image/*']`. Others get 415. Default: all. */
  accept?: readonly string[] | undefined;
  /** Send a delivery notification after each 200, if the sender asked for one. Default true. */
  deliveryReceipts?: boolean | undefined;
  /** Refuse a message that has no `signer`, with 403. Needs a user agent with `smime`. */
  requireSignature?: boolean | undefined;
  /** A message that was signed longer ago may be a replay, and gets 400 (RFC 3428 §11.4). Default 300; 0 is off. */
  maxSignatureAgeSeconds?: number | undefined;
}

/** A peer has begun or ceased to type. */
export interface Typing extends Sender, Omit<ComposingStatus, 'refreshSeconds'> {}

/** What became of a message that asked for `receipts`. */
export interface Receipt extends Sender, Disposition, Pick<ReceivedMessage, 'signer'> {}

/** RFC 3428 §7: Expires counts from Date, or without one from now. */
export function isExpired(headers: SipHeaders, wallTime: number): boolean {
  const expires = headers.get('expires');
  const sentAt = Date.parse(headers.get('date') ?? '');
  const seconds = parseSeconds(expires);
  if (seconds !== undefined && !Number.isNaN(sentAt)) return sentAt + 1000 * seconds <= wallTime;
  return parseExpires(expires, wallTime) === 0;
}

/** Only an object of exactly this shape counts, since a short arrow function returns whatever its last call did. */
export function toReply(result: unknown): MessageReply {
  const given = (result ?? {}) as MessageReply;
  const isReply =
    typeof given.status === 'number' &&
    Object.hasOwn(given, 'status') &&
    Object.keys(given).every((key) => ['status', 'reason', 'headers'].includes(key));
  if (!isReply) return { status: 200 };
  // RFC 3428 §7: a 2xx has no Contact.
  const kept = Object.entries(given.headers ?? {}).filter(
    ([name]) => given.status >= 300 || !/^(m|contact)$/i.test(name),
  );
  const reply = { ...given, headers: Object.fromEntries(kept) };
  // Checked here, so that no receipt follows a reply that turns out to be a 500.
  if (!Number.isInteger(reply.status) || reply.status < 200) throw invalid(`${reply.status} is not a final status.`);
  toContent(reply);
  return reply;
}
