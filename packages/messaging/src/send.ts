import type { RequestOptions, SipHeaders, SipResponse } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  ANONYMOUS,
  bareType,
  type CallDialog,
  checkHeader,
  checkSeconds,
  compact,
  decodeTransfer,
  type Exchange,
  type HeaderList,
  type Identity,
  invalid,
  type RequestContext,
  parseAddress,
  type ProtectOptions,
  randomToken,
  resolveIdentity,
  responseError,
  type SendOptions,
  sendRequest,
  toBuffer,
  toContent,
  toResponse,
} from '@sipwatch/ua-core/internal';
import { CPIM_TYPE, readCpim, writeCpim } from './cpim.js';
import { imdnHeaders, isReceiptKind, type ReceiptKind } from './imdn.js';
import { type Encoded, encodeBody, type MessageBody } from './outgoing-content.js';
import { type ProtectionOptions, readProtection } from './protected-content.js';

/** Options of `sendMessage`. */
export interface MessageOptions extends Omit<RequestOptions, 'body'>, ProtectionOptions {
  /** Default: `text/plain` for a string, `application/octet-stream` for bytes, `multipart/mixed` for parts. */
  contentType?: string | undefined;
  /** Wrap the body in `message/cpim`. If the peer answers 415, the body is sent again without it. */
  cpim?: boolean | undefined;
  /** Ask for notifications (RFC 5438), which `onReceipt` gets. This implies `cpim`. */
  receipts?: readonly ReceiptKind[] | undefined;
  subject?: string | undefined;
  /** How long the message is worth showing. */
  expiresSeconds?: number | undefined;
}

/** The 2xx to a message. */
export interface MessageResult extends SipResponse {
  /** False for 202: a gateway or store has the message, and may yet fail to deliver it (RFC 3428 §4). */
  readonly delivered: boolean;
  /** Whether it went inside `message/cpim`. */
  readonly cpim: boolean;
  /** What its receipts will carry. Absent if none were asked for, or the peer refused CPIM and so sends none. */
  readonly messageId?: string;
  /** The `messageId` of any receipt for it. Without `receipts` that is the Call-ID, by which Linphone sends them unasked. */
  readonly id?: string;
}

/** Outside the signature or the encryption, these would describe the wrong thing. */
const CONTENT_HEADERS = ['content-disposition', 'content-encoding', 'content-transfer-encoding'];

/** Requests to one peer under one Call-ID: a call's, or one that a retry has to keep (RFC 3261 §8.1.3.5). */
export class MessageSender {
  readonly target: string;
  readonly #account: Account;
  readonly #options: SendOptions & { headers: HeaderList; identity: Identity };
  readonly #context: RequestContext;
  readonly #inCall: CallDialog | undefined;

  /** Throws INVALID_ARGUMENT. `reserved` names headers that the caller writes itself. */
  constructor(
    account: Account,
    to: string | CallDialog,
    options: Omit<RequestOptions, 'body'>,
    reserved: readonly string[] = [],
  ) {
    this.#account = account;
    this.#inCall = typeof to === 'object' ? to : undefined;
    this.#context =
      this.#inCall?.dialog ?? account.newSeries(account.readTarget(to as string), account.senderAddress(options));
    this.target = this.#context.remoteUri;
    this.#options = {
      // RFC 3428 §4: a MESSAGE has no Contact.
      ...toContent({ headers: options.headers }, ['contact', 'content-type', ...reserved]),
      identity: resolveIdentity(options, account.home, this.#inCall?.identity ?? account.identity),
      history: options.history,
      congestionSafe: true,
    };
  }

  get callId(): string {
    return this.#context.callId;
  }

  /** The URI by which a body may name us. No server would take it out of there. */
  get sender(): string {
    const { localAddress } = this.#context;
    return parseAddress(this.#options.identity.hidden ? ANONYMOUS : localAddress)!.uri;
  }

  /** Resolves with the final response, whatever its status. */
  send(content: Encoded, signal: AbortSignal, extra: HeaderList = []): Promise<Exchange> {
    this.#inCall?.assertLive();
    const headers: HeaderList = [...this.#options.headers, ...extra, ['Content-Type', content.contentType]];
    const options = { ...this.#options, headers, body: content.bytes, signal };
    return sendRequest(this.#account, this.#context, 'MESSAGE', options);
  }

  /** Like `send`, after signing or encrypting. */
  async sendProtected(
    content: Encoded,
    protection: ProtectOptions,
    signal: AbortSignal,
    extra: HeaderList = [],
  ): Promise<Exchange> {
    const { contentType, bytes, headers } = await abortable(this.#account.smime!.protect(content, protection), signal);
    return this.send({ contentType, bytes: toBuffer(bytes) }, signal, [...extra, ...headers]);
  }
}

export function wallDate(account: Account): Date {
  return new Date(account.runtime.clock.wallTime());
}

/** The content of a body that the application has wrapped itself. */
function unwrap(account: Account, wrapped: Encoded): Encoded {
  try {
    const { headers, bytes } = readCpim(wrapped.bytes, account.limits).content;
    return { contentType: headers.get('content-type') ?? 'text/plain', bytes: decodeTransfer(headers, bytes) };
  } catch {
    throw invalid('The body is not message/cpim. To have it wrapped, set cpim: true in place of that contentType.');
  }
}

/** A 415 that lists CPIM among what it accepts is about the content inside. */
function refusesCpim({ status, headers }: { status: number; headers: SipHeaders }): boolean {
  return status === 415 && !headers.list('accept').some((type) => bareType(type) === CPIM_TYPE);
}

/** Checks everything now, and gives a function that sends the message when its turn comes. */
export function prepareMessage(
  account: Account,
  to: string | CallDialog,
  body: MessageBody,
  options: MessageOptions,
): { target: string; send(signal: AbortSignal): Promise<MessageResult> } {
  const { subject, receipts = [] } = options;
  const expiresSeconds = checkSeconds('expiresSeconds', options.expiresSeconds, 1);
  if (subject !== undefined) checkHeader('Subject', subject);
  if (!Array.isArray(receipts) || !receipts.every(isReceiptKind))
    throw invalid("receipts must be an array of 'delivery', 'display' and 'processing'.");
  if (receipts.length > 0 && (options.anonymous || options.cpim === false))
    throw invalid('receipts need a CPIM wrapper and an address to return to, so not cpim: false or anonymous.');

  const now = wallDate(account);
  // RFC 3428 §4: Expires counts from Date.
  const timing: HeaderList = expiresSeconds
    ? [
        ['Date', now.toUTCString()],
        ['Expires', String(Math.ceil(expiresSeconds))],
      ]
    : [];
  const described: HeaderList = subject ? [...timing, ['Subject', subject]] : timing;
  const reserved = described.map(([name]) => name.toLowerCase());
  if (options.sign || options.encrypt) reserved.push(...CONTENT_HEADERS);
  const sender = new MessageSender(account, to, options, reserved);
  const { target } = sender;
  const protection = readProtection(account.smime, options, { from: sender.sender, to: target });
  if (protection && subject && options.cpim === false)
    throw invalid('The subject of a signed or encrypted message goes in its CPIM wrapper, so not cpim: false.');
  // RFC 3428 §11.3: the wrapper brings From, To and the time under the signature.
  const wantsCpim = options.cpim ?? Boolean(protection && (protection.sign || subject));
  const { runtime } = account;
  const messageId = receipts.length > 0 ? randomToken(runtime) : undefined;

  let bare = encodeBody(body, options.contentType, runtime);
  let wrapped: Encoded | undefined;
  if (bareType(bare.contentType) === CPIM_TYPE) {
    if (messageId) throw invalid('receipts cannot be added to a body that is message/cpim already.');
    [wrapped, bare] = [bare, unwrap(account, bare)];
  } else if (wantsCpim || messageId) {
    const envelope = {
      // Linphone refuses a display name here, and the SIP From has that.
      from: { uri: sender.sender },
      to: { uri: target },
      dateTime: now.toISOString(),
      subject,
      extensions: messageId ? [imdnHeaders(messageId, receipts)] : [],
    };
    wrapped = { contentType: CPIM_TYPE, bytes: writeCpim(envelope, [['Content-Type', bare.contentType]], bare.bytes) };
  }

  const exchangeWith = async (signal: AbortSignal): Promise<{ exchange: Exchange; cpim: boolean }> => {
    // A 415 may be forged, so what is protected is never sent again with less (RFC 3261 §23.2).
    if (protection)
      return {
        exchange: await sender.sendProtected(wrapped ?? bare, protection, signal, timing),
        cpim: Boolean(wrapped),
      };
    const first = wrapped && (await sender.send(wrapped, signal, timing));
    if (first && !refusesCpim(first.response)) return { exchange: first, cpim: true };
    return { exchange: await sender.send(bare, signal, described), cpim: false };
  };

  const send = async (signal: AbortSignal): Promise<MessageResult> => {
    const { exchange, cpim } = await exchangeWith(signal);
    const { status } = exchange.response;
    if (status >= 300) throw responseError(`MESSAGE to ${target}`, exchange.response);
    const asked = cpim ? messageId : undefined;
    const outcome = { delivered: status !== 202, cpim, messageId: asked, id: asked ?? sender.callId };
    return compact({ ...toResponse(account, exchange), ...outcome });
  };
  return { target, send };
}
