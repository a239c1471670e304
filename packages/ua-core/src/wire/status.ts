import { SipError, type SipErrorCode } from '../base/errors.js';
import { parseSeconds, unquote } from './grammar.js';
import type { SipHeaders } from './headers.js';

interface StatusAndHeaders {
  readonly status: number;
  readonly reason: string;
  readonly headers: SipHeaders;
}

const PHRASES: Readonly<Record<number, string>> = {
  100: 'Trying',
  180: 'Ringing',
  181: 'Call Is Being Forwarded',
  182: 'Queued',
  183: 'Session Progress',
  200: 'OK',
  202: 'Accepted',
  204: 'No Notification',
  300: 'Multiple Choices',
  301: 'Moved Permanently',
  302: 'Moved Temporarily',
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  406: 'Not Acceptable',
  407: 'Proxy Authentication Required',
  408: 'Request Timeout',
  410: 'Gone',
  412: 'Conditional Request Failed',
  413: 'Request Entity Too Large',
  414: 'Request-URI Too Long',
  415: 'Unsupported Media Type',
  416: 'Unsupported URI Scheme',
  420: 'Bad Extension',
  421: 'Extension Required',
  422: 'Session Interval Too Small',
  423: 'Interval Too Brief',
  480: 'Temporarily Unavailable',
  481: 'Call/Transaction Does Not Exist',
  482: 'Loop Detected',
  483: 'Too Many Hops',
  486: 'Busy Here',
  487: 'Request Terminated',
  488: 'Not Acceptable Here',
  489: 'Bad Event',
  491: 'Request Pending',
  500: 'Server Internal Error',
  501: 'Not Implemented',
  503: 'Service Unavailable',
  504: 'Server Time-out',
  505: 'Version Not Supported',
  513: 'Message Too Large',
  600: 'Busy Everywhere',
  603: 'Decline',
};

export function reasonPhrase(status: number): string {
  return PHRASES[status] ?? PHRASES[status - (status % 100)]!;
}

const MEANINGS: readonly (readonly [statuses: number[], code: SipErrorCode, advice: string])[] = [
  [[401, 407], 'AUTH_FAILED', 'Check the username and password.'],
  [[403, 603], 'FORBIDDEN', 'Check that this account is allowed to do this.'],
  [[404, 410, 484, 604], 'NOT_FOUND', 'Check the address, and that the server knows it.'],
  [[489], 'UNSUPPORTED', 'Check that the server has this event package turned on.'],
  [[405, 406, 415, 416, 420, 421, 488, 501, 606], 'UNSUPPORTED', 'Check that the other side supports this.'],
  [[408], 'TIMEOUT', 'The server could not reach the target; check that it is online.'],
  [[480, 500, 502, 503, 504], 'UNAVAILABLE', 'Try again later, or check the log of the server.'],
  [[481], 'TERMINATED', 'The other side has forgotten us, perhaps in a restart.'],
  [[486, 600], 'BUSY', 'Try again later.'],
];

/** The text of a response's Warning (RFC 3261 §20.43), ready to follow its status in a message. Empty if it has none. */
export function warningOf(headers: SipHeaders): string {
  const text = headers.list('warning')[0]?.replace(/^\d{3}\s+\S+\s+/, '');
  return text ? ` (${unquote(text.trim()).slice(0, 200)})` : '';
}

/** Such as `403 Forbidden (Too many devices)`. */
export function describeResponse({ status, reason, headers }: StatusAndHeaders): string {
  return `${status} ${reason.slice(0, 100) || reasonPhrase(status)}${warningOf(headers)}`;
}

const WRONG_DOMAIN =
  /(unknown|invalid|bad|wrong|foreign) domain|domain (is )?(not|unknown)|not relaying|relay(ing)? (forbidden|denied|not allowed)/i;
export const DOMAIN_ADVICE = 'Check the domain of the address: the server does not serve it.';

/** No status means that the domain is wrong, so servers say it in the words of a 403 or a 404. */
export function refusesDomain(response: StatusAndHeaders): boolean {
  return [403, 404].includes(response.status) && WRONG_DOMAIN.test(describeResponse(response));
}

/** The error for a final response that is not 2xx. `what` names the request, such as `SUBSCRIBE to sip:…`. */
export function responseError(what: string, response: StatusAndHeaders): SipError {
  const { status, headers } = response;
  const [, code, advice] = MEANINGS.find(([statuses]) => statuses.includes(status)) ?? [
    [],
    status < 400 ? 'REDIRECT_FAILED' : 'REJECTED',
    'Check the log of the server.',
  ];
  const unsupported = status === 420 ? ` (it lacks ${headers.list('unsupported').join(', ').slice(0, 100)})` : '';
  const retryAfterSeconds = parseSeconds(headers.get('retry-after'));
  const message = `${what} got ${describeResponse(response)}${unsupported}. ${refusesDomain(response) ? DOMAIN_ADVICE : advice}`;
  return new SipError(code, message, { status, retryAfterSeconds });
}
