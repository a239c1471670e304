import { excerpt, SipError, type SipErrorCode } from '../base/errors.js';
import type { CallDialog } from '../dialog/call-handles.js';
import type { DialogOwner, DialogTable } from '../dialog/dialog-table.js';
import { CALL_METHODS } from '../dialog/usage.js';
import type { UnsolicitedNotifies } from '../events/unsolicited.js';
import { returnedHistory } from '../forwarding/exchange.js';
import type { Identity } from '../request/identity.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import type { Flow } from '../transport/flow.js';
import { parseParameterized } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { RequestMessage } from '../wire/message.js';
import { isKnownScheme, parseUri, schemeOf } from '../wire/uri.js';
import type { Addressee, Directory } from './directory.js';

/** An account, as far as taking requests needs it. */
export interface Recipient extends DialogOwner, Addressee {
  readonly identity: Identity;
  readonly unsolicited: UnsolicitedNotifies;
  readonly isClosed: boolean;
  handlerOf(method: string): MethodHandler | undefined;
  /** A request on `flow` has been refused for where it came from. */
  strangerRefused(flow: Flow): void;
}

/** Takes requests of one method outside any dialog, or MESSAGE `inCall`. It answers now or later, and must not throw. */
export type MethodHandler = (transaction: ServerTransaction, inCall?: CallDialog) => void;

export interface DispatchContext {
  readonly dialogs: DialogTable;
  readonly directory: Directory<Recipient>;
  refuse(transaction: ServerTransaction, status: number, why: SipError, headers?: HeaderList): void;
}

interface Refusal {
  readonly status: number;
  readonly code: SipErrorCode;
  readonly why: string;
  readonly headers?: HeaderList;
}

const KNOWN_METHODS =
  'ACK BYE CANCEL INFO INVITE MESSAGE NOTIFY OPTIONS PRACK PUBLISH REFER REGISTER SUBSCRIBE UPDATE'.split(' ');
const MAX_URI = 4096;
const TOO_LONG: Refusal = {
  status: 414,
  code: 'LIMIT_EXCEEDED',
  why: `its Request-URI has over ${MAX_URI} characters`,
};
const STRANGER: Refusal = {
  status: 403,
  code: 'FORBIDDEN',
  why: "it is not from the account's server; see acceptFrom",
};
const NO_DIALOG: Refusal = { status: 481, code: 'NOT_FOUND', why: 'it belongs to no dialog or subscription of ours' };

/** RFC 3261 §8.2.1. */
function checkMethod(account: Recipient, { method }: RequestMessage): Refusal | undefined {
  if (account.handlerOf(method) || ['OPTIONS', 'NOTIFY', 'INVITE', ...CALL_METHODS].includes(method)) return undefined;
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
function checkRequire(account: DialogOwner, request: RequestMessage): Refusal | undefined {
  if (!request.headers.has('require') || request.method === 'ACK') return undefined;
  const unknown = request.headers.list('require').filter((tag) => !account.extensions.includes(tag.toLowerCase()));
  if (unknown.length === 0) return undefined;
  const tags = unknown.join(', ').replaceAll('\0', '');
  return { status: 420, code: 'UNSUPPORTED', why: `it requires ${excerpt(tags)}`, headers: [['Unsupported', tags]] };
}

function checkSender(account: Recipient, { flow }: ServerTransaction): Refusal | undefined {
  return account.accepts(flow) ? undefined : STRANGER;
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

function answerOptions(account: DialogOwner, transaction: ServerTransaction): undefined {
  const headers: HeaderList = [
    ['Allow', account.allowed().join(', ')],
    ['Supported', account.extensions.join(', ')],
  ];
  transaction.respond(200, { headers });
}

function toDialog(context: DispatchContext, transaction: ServerTransaction): Refusal | undefined {
  const { request } = transaction;
  const dialogs = context.dialogs.find(request);
  if (!dialogs) return NO_DIALOG;
  const refusal = checkRequire(dialogs.owner, request);
  if (refusal) return refusal;
  transaction.flow.prove();
  if (request.method === 'OPTIONS') return answerOptions(dialogs.owner, transaction);
  dialogs.route(transaction);
  return undefined;
}

function toAccount(context: DispatchContext, transaction: ServerTransaction): Refusal | undefined {
  const { request, flow } = transaction;
  const { method } = request;
  const account = context.directory.find(request, flow);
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
  flow.prove();
  if (method === 'NOTIFY' && account.unsolicited.take(transaction)) return undefined;
  transaction.history = returnedHistory(request.uri, request.headers, account.identity.privacy);
  const handler = account.isClosed ? undefined : account.handlerOf(method);
  if (handler) {
    handler(transaction);
    return undefined;
  }
  if (method === 'OPTIONS') return answerOptions(account, transaction);
  if (method === 'NOTIFY' || CALL_METHODS.includes(method)) return NO_DIALOG;
  return { status: 480, code: 'UNAVAILABLE', why: `${account.uri} has no handler for it` };
}

/** Hands a new request to its dialog or its account's handler, or refuses it as RFC 3261 §8.2 says. */
export function dispatch(context: DispatchContext, transaction: ServerTransaction): void {
  const { request, flow } = transaction;
  let refusal = request.uri.length > MAX_URI ? TOO_LONG : request.toTag ? toDialog(context, transaction) : NO_DIALOG;
  if (request.method === 'ACK') return;
  // With a To tag, an unknown method or scheme still gets its own refusal before 481.
  if (refusal === NO_DIALOG) refusal = toAccount(context, transaction);
  if (!refusal) return;
  if (request.toTag && refusal.status === 404) refusal = NO_DIALOG;
  const account = context.directory.find(request, flow);
  transaction.isStateless = refusal === TOO_LONG || !account?.accepts(flow);
  const message = `Refused ${excerpt(request.method)} from ${flow} with ${refusal.status}: ${refusal.why}.`;
  const why = new SipError(refusal.code, message, { status: refusal.status });
  context.refuse(transaction, refusal.status, why, refusal.headers);
  if (refusal === STRANGER) account?.strangerRefused(flow);
}
