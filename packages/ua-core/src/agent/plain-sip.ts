import type { Account } from '../account/account.js';
import type { SenderOptions } from '../request/profile.js';
import { type AssertedIdentity, IDENTITY_HEADERS, type IdentityOptions, resolveIdentity } from '../request/identity.js';
import { type Exchange, type SendOptions, sendRequest } from '../request/requester.js';
import { excerpt, invalid, handlerFailed } from '../base/errors.js';
import { compact, toBuffer } from '../base/values.js';
import { type Forwarding, readForwarding, readHistory } from '../forwarding/forwarding.js';
import type { HistoryEntry } from '../forwarding/history-info.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseAddress } from '../wire/address.js';
import { isToken } from '../wire/grammar.js';
import { checkHeader, type HeaderList, type HeaderRecord, type SipHeaders, toHeaderList } from '../wire/headers.js';
import { parseUri } from '../wire/uri.js';

/** Headers and a body that the application gives. */
export interface MessageContent {
  headers?: HeaderRecord | undefined;
  /** A string is sent as UTF-8. */
  body?: string | Uint8Array | undefined;
  /** Needed with `body`. */
  contentType?: string | undefined;
}

/** What a request outside a dialog carries, and whom it says that it is from. */
export interface RequestOptions extends MessageContent, SenderOptions, IdentityOptions {
  /**
   * History-Info (RFC 7044). By default it is asked for, and written once a redirect is followed. True writes it
   * from the first target on, and false does neither.
   */
  history?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** A final response. */
export interface SipResponse {
  readonly status: number;
  readonly reason: string;
  readonly headers: SipHeaders;
  readonly body: Uint8Array;
  /** Set only if the response came from one of `trustedPeers`. */
  readonly assertedIdentity?: AssertedIdentity;
  /** The targets that the request was sent to, if the response has History-Info. */
  readonly history?: readonly HistoryEntry[];
}

/** A request from the network. */
export interface IncomingRequest {
  readonly method: string;
  /** The Request-URI. */
  readonly uri: string;
  /** The URI of From, which like `displayName` is whatever the sender chose to write. See `assertedIdentity`. */
  readonly from: string;
  readonly displayName?: string;
  /** The URI of To. */
  readonly to: string;
  /** Set only if this very request came from one of `trustedPeers`. */
  readonly assertedIdentity?: AssertedIdentity;
  /** Whom it was first meant for, and who forwarded it here. */
  readonly forwarding: Forwarding;
  /** The `grid` of the GRUU that it was sent to. */
  readonly grid?: string;
  readonly headers: SipHeaders;
  readonly body: Uint8Array;
}

/** The answer to a request. A bare number is a status. */
export type Reply = number | (MessageContent & { status: number; reason?: string | undefined });

/** Returning nothing answers 200. Throwing, or taking over 28 s, answers 500. */
export type RequestHandler = (request: IncomingRequest) => Reply | void | Promise<Reply | void>;

/** Checks the application's headers and body. `reserved` names further headers, in lower case, that it cannot set. */
export function toContent(
  content: MessageContent,
  reserved: readonly string[] = [],
): { headers: HeaderList; body?: Buffer } {
  const { body, contentType } = content;
  const headers = toHeaderList(content.headers, [
    ...IDENTITY_HEADERS,
    ...reserved,
    ...(contentType === undefined ? [] : ['content-type']),
  ]);
  if (body === undefined) return { headers };
  if (typeof body !== 'string' && !(body instanceof Uint8Array))
    throw invalid('A body must be a string or a Uint8Array.');
  if (contentType !== undefined) checkHeader('Content-Type', contentType);
  if (contentType !== undefined) headers.push(['Content-Type', contentType]);
  else if (body.length > 0 && !headers.some(([name]) => /^(c|content-type)$/i.test(name)))
    throw invalid('A body needs a contentType.');
  return { headers, body: toBuffer(body) };
}

/** Sends one request of the application's outside any dialog. `extra` is what only sipwatch's own packages set. */
export function sendPlain(
  account: Account,
  method: string,
  target: string,
  options: RequestOptions,
  extra?: SendOptions,
): Promise<Exchange> {
  account.assertOpen();
  const series = account.newSeries(account.readTarget(target), account.senderAddress(options));
  const identity = resolveIdentity(options, account.home, account.identity);
  const { history, signal } = options;
  return sendRequest(account, series, method, { ...toContent(options), identity, history, signal, ...extra });
}

export function toResponse(account: Account, { response, flow }: Pick<Exchange, 'response' | 'flow'>): SipResponse {
  const { status, reason, headers, body } = response;
  const assertedIdentity = account.assertedIdentity(response, flow);
  return compact({ status, reason, headers, body, assertedIdentity, history: readHistory(headers) });
}

export function toIncomingRequest(account: Account, { request, flow }: ServerTransaction): IncomingRequest {
  const { method, uri, headers, body } = request;
  const { uri: from, displayName } = parseAddress(headers.get('from')!)!;
  const assertedIdentity = account.assertedIdentity(request, flow);
  return compact({
    method,
    uri,
    from,
    displayName,
    to: parseAddress(headers.get('to')!)!.uri,
    assertedIdentity,
    forwarding: readForwarding(uri, headers),
    grid: parseUri(uri)?.params.get('grid'),
    headers,
    body,
  });
}

/** Answers with what `decide` gives, and a 2xx with `onSuccess` too. If it fails, answers 500 and raises `warning`. */
export async function answerWith(
  account: Account,
  transaction: ServerTransaction,
  decide: () => Reply | void | Promise<Reply | void>,
  onSuccess: HeaderList = [],
): Promise<void> {
  try {
    const given = await decide();
    // An arrow function's accidental result, such as that of push(), is no status.
    const meant = typeof given === 'number' ? given >= 200 && given < 700 : typeof given?.status === 'number';
    const reply = !meant ? { status: 200 } : typeof given === 'number' ? { status: given } : given!;
    if (reply.status < 200) throw invalid(`A handler must give a final status, not ${reply.status}.`);
    const content = toContent(reply);
    if (reply.status < 300) content.headers.push(...onSuccess);
    transaction.respond(reply.status, { reason: reply.reason, ...content });
  } catch (cause) {
    transaction.respond(500);
    account.warn(handlerFailed(transaction.request.method, cause, 500));
  }
}

/** Throws unless `method` is one that needs no call. */
export function checkPlainMethod(method: string): string {
  if (typeof method !== 'string' || !isToken(method)) throw invalid(`${excerpt(method)} is not a SIP method.`);
  const upper = method.toUpperCase();
  if (['INVITE', 'ACK', 'CANCEL'].includes(upper))
    throw invalid(`${upper} belongs to a call. Use sipwatch/call-control.`);
  return upper;
}
