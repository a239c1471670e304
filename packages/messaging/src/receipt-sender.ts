import { SipError } from '@sipwatch/ua-core';
import {
  type Account,
  type CallDialog,
  excerpt,
  type HeaderList,
  invalid,
  isConcealed,
  parseAddress,
  parseUri,
  type ProtectOptions,
  randomToken,
  responseError,
  userKey,
} from '@sipwatch/ua-core/internal';
import type { ReceivedMessage } from './content.js';
import { CPIM_TYPE, writeCpim } from './cpim.js';
import {
  IMDN_TYPE,
  imdnHeaders,
  isReportStatus,
  kindOf,
  readReceiptRequest,
  type ReceiptKind,
  type ReceiptRequest,
  type ReportStatus,
  writeImdn,
} from './imdn.js';
import type { MessageOutbox } from './outbox.js';
import { MessageSender, wallDate } from './send.js';

/** A peer that asks for receipts and never answers them must not make us queue without end. */
const MAX_WAITING = 1000;
const CONTENT_HEADERS: HeaderList = [
  ['Content-Type', IMDN_TYPE],
  ['Content-Disposition', 'notification'],
];

/**
 * The address under which we may confirm a message that was sent `to` it. Undefined where a receipt would tell the
 * sender more than it knows (RFC 3323 §4.1): behind a temporary GRUU, a forwarding, or a call that hides us.
 */
export function recipientOf(account: Account, to: string, inCall: CallDialog | undefined): string | undefined {
  if (inCall && isConcealed(inCall.dialog.localAddress, inCall.identity)) return undefined;
  if (inCall?.call.direction === 'outgoing') return parseAddress(inCall.dialog.localAddress)!.uri;
  const alias = account.registration?.binding?.associatedUris.find((uri) => userKey(uri) === userKey(to));
  // A PBX writes its own host, or our Contact's, after our name.
  return alias ?? (parseUri(to)?.user === account.home.user ? account.uri : undefined);
}

/** Sends the notifications that one received message asks for, at most one of each kind (RFC 5438 §7.2.1). */
export class ReceiptSender {
  readonly request: ReceiptRequest | undefined;
  readonly #account: Account;
  readonly #outbox: MessageOutbox;
  readonly #message: ReceivedMessage;
  readonly #recipient: string | undefined;
  readonly #isAutomatic: boolean;
  readonly #reported = new Set<ReceiptKind>();

  /** With `isAutomatic`, delivery is reported without the application's word. */
  constructor(
    account: Account,
    outbox: MessageOutbox,
    message: ReceivedMessage,
    { recipient, isAutomatic }: { recipient: string | undefined; isAutomatic: boolean },
  ) {
    this.#recipient = recipient;
    this.#isAutomatic = isAutomatic;
    this.#account = account;
    this.#outbox = outbox;
    this.#message = message;
    this.request = readReceiptRequest(message.cpim);
  }

  /** Takes the status of our response. A refusal is all that the sender gets (§12.1.3.1), and 202 is no delivery. */
  answered(status: number): void {
    if (status >= 300) this.#reported.add('delivery').add('display');
    else if (status !== 202) this.#delivered();
  }

  /** Resolves with false if there was nothing to send. */
  async report(status: ReportStatus): Promise<boolean> {
    if (!isReportStatus(status)) throw invalid(`${excerpt(status)} is not delivered, failed or displayed.`);
    const { request } = this;
    const { from } = this.#message;
    const kind = kindOf(status);
    const recipient = this.#recipient;
    if (!request || !recipient || this.#reported.has(kind)) return false;
    // What is shown has been delivered, and the sender should hear of the two in that order.
    if (status === 'displayed') this.#delivered();
    this.#reported.add(kind);
    if (!request.wanted.includes(status) || parseUri(from)?.host === 'anonymous.invalid') return false;

    this.#account.assertOpen();
    const sender = new MessageSender(
      this.#account,
      request.routes[0] ?? from,
      recipient === this.#account.uri ? {} : { from: recipient },
    );
    const what = `The ${kind} notification to ${sender.target}`;
    if (this.#outbox.length(sender.target) >= MAX_WAITING)
      throw new SipError('LIMIT_EXCEEDED', `${what} is not sent: ${MAX_WAITING} requests wait for that peer.`);
    const { response } = await this.#outbox.add(sender.target, undefined, async (signal) => {
      const content = { contentType: CPIM_TYPE, bytes: await this.#write(request, status) };
      const protection = this.#protectionAs(recipient);
      return protection ? sender.sendProtected(content, protection, signal) : sender.send(content, signal);
    });
    if (response.status >= 300) throw responseError(what, response);
    return true;
  }

  /** RFC 8591 §9.2: the receipt of an encrypted message is encrypted. A sender that has S/MIME gets it signed. */
  #protectionAs(recipient: string): ProtectOptions | undefined {
    const { from, signer, encrypted } = this.#message;
    if (!signer && !encrypted) return undefined;
    const sign = this.#account.smime!.signingProblem({ uri: recipient }) === undefined;
    return sign || encrypted ? { sign, encryptFor: encrypted ? from : undefined, isOpaque: true } : undefined;
  }

  #delivered(): void {
    const account = this.#account;
    if (this.#isAutomatic) this.report('delivered').catch((error: SipError) => account.isClosed || account.warn(error));
  }

  async #write({ messageId, originalTo, routes }: ReceiptRequest, status: ReportStatus): Promise<Buffer> {
    const account = this.#account;
    const { from, cpim } = this.#message;
    const document = await writeImdn({
      messageId,
      kind: kindOf(status),
      status,
      dateTime: cpim?.dateTime ?? wallDate(account).toISOString(),
      recipient: this.#recipient!,
      originalRecipient: originalTo,
    });
    const envelope = {
      from: { uri: this.#recipient! },
      to: { uri: cpim?.from?.uri ?? from },
      extensions: [imdnHeaders(randomToken(account.runtime), [], routes)],
    };
    return writeCpim(envelope, CONTENT_HEADERS, Buffer.from(document));
  }
}
