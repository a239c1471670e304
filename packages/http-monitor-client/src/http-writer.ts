import { createHash } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import { checkHeader, excerpt, invalid, toBuffer } from '@sipwatch/ua-core/internal';
import { SECRET_HEADERS } from './state.js';

/** What HEAD would say of a resource (RFC 5989 §4.5.1). Without any field, nothing is known of it. */
export interface OwnResource {
  /** Its URL. Needed here or in `headers`. */
  readonly contentLocation?: string | undefined;
  /** Default 200. A 3xx with `location` says that it has moved, and 404 or 410 that it is gone. */
  readonly status?: number | undefined;
  /** Quotes are added if it has none. Default: a hash of `body`, if that is given. */
  readonly etag?: string | undefined;
  readonly contentMd5?: string | undefined;
  readonly lastModified?: string | Date | undefined;
  readonly location?: string | undefined;
  /** Cookies are left out. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** Goes only to subscribers who ask for it. A string is sent as UTF-8. */
  readonly body?: string | Uint8Array | undefined;
}

/** A `message/http` in its two parts. */
export interface HttpMessage {
  readonly head: Uint8Array;
  readonly body: Uint8Array | undefined;
  readonly isHttps: boolean;
}

const FIELDS = ['contentLocation', 'status', 'etag', 'contentMd5', 'lastModified', 'location', 'headers', 'body'];

function readHeaders(resource: OwnResource): Map<string, readonly [name: string, value: string]> {
  const { headers = {}, etag, lastModified } = resource;
  if (typeof headers !== 'object' || headers === null) throw invalid('headers must be an object.');
  if (lastModified instanceof Date && Number.isNaN(lastModified.getTime()))
    throw invalid('lastModified is an invalid Date.');
  const named = {
    'Content-Location': resource.contentLocation,
    Location: resource.location,
    ETag: typeof etag === 'string' && !etag.endsWith('"') ? `"${etag}"` : etag,
    'Content-MD5': resource.contentMd5,
    'Last-Modified': lastModified instanceof Date ? lastModified.toUTCString() : lastModified,
  };
  // Fetch's Headers and a Map have no own properties.
  const given = Symbol.iterator in headers ? [...(headers as Iterable<[string, string]>)] : Object.entries(headers);
  const lines = new Map<string, readonly [string, string]>();
  for (const [name, value] of [...given, ...Object.entries(named)]) {
    if (value === undefined) continue;
    checkHeader(name, value);
    lines.set(name.toLowerCase(), [name, value]);
  }
  for (const name of [...SECRET_HEADERS, 'transfer-encoding']) lines.delete(name);
  return lines;
}

/** Undefined if nothing is known of the resource (§4.7). Throws INVALID_ARGUMENT. */
export function writeHttpMessage(resource: OwnResource): HttpMessage | undefined {
  if (typeof resource !== 'object' || resource === null)
    throw invalid('A resource must be an object, such as { contentLocation, etag }.');
  const fields = Object.keys(resource).filter((name) => resource[name as keyof OwnResource] !== undefined);
  const stray = fields.find((name) => !FIELDS.includes(name));
  if (stray) throw invalid(`A resource has no field ${excerpt(stray)}. It has ${FIELDS.join(', ')}.`);
  if (fields.length === 0) return undefined;
  const { status = 200 } = resource;
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw invalid(`status must be an HTTP status from 200 to 599, not ${excerpt(status)}.`);
  if (resource.body !== undefined && typeof resource.body !== 'string' && !(resource.body instanceof Uint8Array))
    throw invalid('A body must be a string or a Uint8Array.');
  const lines = readHeaders(resource);
  const url = lines.get('content-location')?.[1] ?? '';
  if (!URL.canParse(url)) throw invalid(`contentLocation must be the resource's whole URL, not ${excerpt(url)}.`);
  if (status >= 300 && status < 400 && status !== 304 && !lines.has('location'))
    throw invalid('A resource that has moved needs a location.');
  const body = resource.body === undefined ? undefined : Buffer.from(toBuffer(resource.body));
  if (body) lines.set('content-length', ['Content-Length', String(body.length)]);
  if (body && !lines.has('etag') && !lines.has('content-md5') && !lines.has('last-modified'))
    lines.set('etag', ['ETag', `"${createHash('sha256').update(body).digest('base64url').slice(0, 22)}"`]);
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
    ...[...lines.values()].map((line) => line.join(': ')),
  ];
  return { head: Buffer.from(`${head.join('\r\n')}\r\n\r\n`), body, isHttps: /^https:/i.test(url) };
}
