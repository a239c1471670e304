import { excerpt, SipError, type SipErrorCode } from '../base/errors.js';
import { returnedHistory } from '../forwarding/exchange.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseParameterized } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { RequestMessage } from '../wire/message.js';
import { isKnownScheme, parseUri, schemeOf } from '../wire/uri.js';
import type { Account } from './account.js';
import type { Stack } from './stack.js';

/** Whoever has dialogs under one of our tags: a subscription or a call. */
export interface DialogUser {
  readonly account: Account;
  readonly callId: string;
  /** Takes a request whose Call-ID and To tag match. It answers now or later, and must not throw. */
  receive(transaction: ServerTransaction): void;
}

interface Refusal {
  readonly status: number;
  readonly code: SipErrorCode;
  readonly why: string;
  readonly headers?: HeaderList;
}

const KNOWN_METHODS =
  'ACK BYE CANCEL INFO INVITE MESSAGE NOTIFY OPTIONS PRACK PUBLISH REFER REGISTER SUBSCRIBE UPDATE'.split(' ');
const DIALOG_METHODS = ['BYE', 'INFO', 'PRACK', 'UPDATE'];
const LONGEST_URI = 4096;
const TOO_LONG: Refusal = {
  status: 414,
  code: 'LIMIT_EXCEEDED',
  why: `its Request-URI has over ${LONGEST_URI} characters`,
};
const NO_DIALOG: Refusal = { status: 481, code: 'NOT_FOUND', why: 'it belongs to no dialog or subscription of ours' };

/** RFC 3261 §8.2.1. */
function checkMethod(account: Account, { method }: RequestMessage): Refusal | undefined {
  if (account.handlers.has(method) || ['OPTIONS', 'NOTIFY', 'INVITE', ...DIALOG_METHODS].includes(method))
    return undefined;
  const headers: HeaderList = [['Allow', account.allowed().join(', ')]];
  return {
    status: KNOWN_METHODS.includes(method) ? 405 : 501,
    code: 'UNSUPPORTED',
    why: 'nothing handles that method',
    headers,
  };
}

function checkUri({ uri }: RequestMessage): Refusal | undefined {
  if (!isKnownScheme(schemeOf(uri)) || parseUri(uri)) return undefined;
  return { status: 400, code: 'MALFORMED', why: 'its Request-URI is malformed' };
}

/** RFC 3261 §8.2.2.1. */
function checkScheme({ uri }: RequestMessage): Refusal | undefined {
  if (isKnownScheme(schemeOf(uri))) return undefined;
  return { status: 416, code: 'UNSUPPORTED', why: 'its Request-URI has an unknown scheme' };
}

/** RFC 3261 §8.2.2.3. */
function checkRequire(account: Account, request: RequestMessage): Refusal | undefined {
  if (!request.headers.has('require') || request.method === 'ACK') return undefined;
  const unknown = request.headers.list('require').filter((tag) => !account.extensions.includes(tag.toLowerCase()));
  if (unknown.length === 0) return undefined;
  const tags = unknown.join(', ').replaceAll('\0', '');
  return { status: 420, code: 'UNSUPPORTED', why: `it requires ${excerpt(tags)}`, headers: [['Unsupported', tags]] };
}

function checkSender(account: Account, { flow }: ServerTransaction): Refusal | undefined {
  return account.accepts(flow)
    ? undefined
    : { status: 403, code: 'FORBIDDEN', why: "it is not from the account's server; see acceptFrom" };
}

/** RFC 3261 §8.2.3: a session is described in SDP, both ways. */
function checkSession({ method, headers, body }: RequestMessage): Refusal | undefined {
  if (method !== 'INVITE') return undefined;
  const type = (value = ''): string => parseParameterized(value).value.toLowerCase();
  const optional = parseParameterized(headers.get('content-disposition') ?? '').params.get('handling') === 'optional';
  if (body.length > 0 && !optional && !/^(application\/sdp$|multipart\/)/.test(type(headers.get('content-type')))) {
    return { status: 415, code: 'UNSUPPORTED', why: 'its body is not SDP', headers: [['Accept', 'application/sdp']] };
  }
  const accepted = headers.list('accept').map(type);
  if (accepted.length === 0 || accepted.some((item) => /^(application\/(sdp|\*)|\*\/\*)$/.test(item))) return undefined;
  return {
    status: 406,
    code: 'UNSUPPORTED',
    why: 'it does not accept SDP',
    headers: [['Warning', '399 sipwatch "Only SDP is supported"']],
  };
}

function answerOptions(account: Account, transaction: ServerTransaction): undefined {
  const headers: HeaderList = [
    ['Allow', account.allowed().join(', ')],
    ['Supported', account.extensions.join(', ')],
  ];
  transaction.respond(200, { headers });
}

function toDialog(stack: Stack, transaction: ServerTransaction): Refusal | undefined {
  const { request } = transaction;
  const user = stack.dialogs.get(request.toTag);
  if (user?.callId !== request.callId) return NO_DIALOG;
  const refusal = checkRequire(user.account, request);
  if (refusal) return refusal;
  transaction.flow.onProven?.();
  if (request.method === 'OPTIONS') return answerOptions(user.account, transaction);
  user.receive(transaction);
  return undefined;
}

function toAccount(stack: Stack, transaction: ServerTransaction): Refusal | undefined {
  const { request, flow } = transaction;
  const { method } = request;
  const account = stack.directory.find(request, flow);
  if (!account) return { status: 404, code: 'NOT_FOUND', why: `no account here is ${excerpt(request.uri)}` };
  const refusal =
    checkUri(request) ??
    checkMethod(account, request) ??
    checkScheme(request) ??
    (request.toTag ? NO_DIALOG : undefined) ??
    checkRequire(account, request) ??
    checkSender(account, transaction) ??
    checkSession(request);
  if (refusal) return refusal;
  flow.onProven?.();
  if (method === 'NOTIFY' && account.unsolicited.take(transaction)) return undefined;
  transaction.history = returnedHistory(request.uri, request.headers, account.identity.privacy);
  const handler = account.isClosed ? undefined : account.handlers.get(method);
  if (handler) return void handler(transaction);
  if (method === 'OPTIONS') return answerOptions(account, transaction);
  if (method === 'NOTIFY' || DIALOG_METHODS.includes(method)) return NO_DIALOG;
  return { status: 480, code: 'UNAVAILABLE', why: `${account.uri} has no handler for it` };
}

/** Hands a new request to its dialog or its account's handler, or refuses it as RFC 3261 §8.2 says. */
export function dispatch(stack: Stack, transaction: ServerTransaction): void {
  const { request, flow } = transaction;
  let refusal = request.uri.length > LONGEST_URI ? TOO_LONG : request.toTag ? toDialog(stack, transaction) : NO_DIALOG;
  if (request.method === 'ACK') return;
  // With a To tag, an unknown method or scheme still gets its own refusal before 481.
  if (refusal === NO_DIALOG) refusal = toAccount(stack, transaction);
  if (!refusal) return;
  if (request.toTag && refusal.status === 404) refusal = NO_DIALOG;
  transaction.isStateless = refusal === TOO_LONG || !stack.directory.find(request, flow)?.accepts(flow);
  transaction.respond(refusal.status, refusal.headers && { headers: refusal.headers });
  const message = `Refused ${excerpt(request.method)} from ${flow} with ${refusal.status}: ${refusal.why}.`;
  stack.refused(flow, new SipError(refusal.code, message, { status: refusal.status }));
}
