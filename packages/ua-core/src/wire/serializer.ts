import { excerpt, invalid } from '../base/errors.js';
import { isToken } from './grammar.js';
import { checkHeader, type HeaderList, type Headers } from './headers.js';
import { reasonPhrase } from './status.js';

function lines(headers: HeaderList): string {
  let text = '';
  for (const header of headers) {
    // Destructuring would make an iterator for each line.
    const name = header[0];
    const value = header[1];
    checkHeader(name, value);
    text += `${name}: ${value}\r\n`;
  }
  return text;
}

function withBody(head: string, body: Uint8Array | undefined): Buffer {
  const bytes = Buffer.from(`${head}Content-Length: ${body?.length ?? 0}\r\n\r\n`);
  return body?.length ? Buffer.concat([bytes, body]) : bytes;
}

/** Writes a request. Throws INVALID_ARGUMENT for any text that would add a line to it. */
export function serializeRequest(method: string, uri: string, headers: HeaderList, body?: Uint8Array): Buffer {
  if (!isToken(method)) throw invalid(`${excerpt(method)} is not a valid method.`);
  if (!/^[^\s\0]+$/.test(uri)) throw invalid(`${excerpt(uri)} is not a valid Request-URI.`);
  return withBody(`${method} ${uri} SIP/2.0\r\n${lines(headers)}`, body);
}

export interface ResponseParts {
  status: number;
  reason?: string;
  /** The request's Via lines, with `received` and `rport` filled in. Default: as they came. */
  vias?: readonly string[];
  /** Added to To. Give it only if the request has none. */
  toTag?: string;
  headers?: HeaderList;
  body?: Uint8Array;
}

function echo(name: string, value: string | undefined, suffix = ''): string {
  // The parser ends a value at LF, but a refused request may still hold a bare CR.
  return value === undefined
    ? ''
    : `${name}: ${value.includes('\r') ? value.replaceAll('\r', ' ') : value}${suffix}\r\n`;
}

/** Writes a response around the request's own header text (RFC 3261 §8.2.6.2). */
export function serializeResponse(request: Headers, parts: ResponseParts): Buffer {
  const { status, reason } = parts;
  if (!Number.isInteger(status) || status < 100 || status > 699)
    throw invalid(`${excerpt(status)} is not a SIP status.`);
  let head = `SIP/2.0 ${status} ${reason?.replace(/\p{Cc}/gu, ' ') ?? reasonPhrase(status)}\r\n`;
  if (!parts.vias && !request.repeats('via')) head += echo('Via', request.get('via'));
  else for (const via of parts.vias ?? request.getAll('via')) head += echo('Via', via);
  head += echo('From', request.get('from'));
  head += echo('To', request.get('to'), parts.toTag ? `;tag=${parts.toTag}` : '');
  head += echo('Call-ID', request.get('call-id'));
  head += echo('CSeq', request.get('cseq'));
  return withBody(parts.headers ? head + lines(parts.headers) : head, parts.body);
}
