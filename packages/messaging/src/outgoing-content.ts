import {
  checkHeader,
  excerpt,
  invalid,
  isToken,
  parseParameterized,
  randomToken,
  type Runtime,
} from '@sipwatch/ua-core/internal';
import { writeEntity } from './cpim.js';

/** One part of a multipart message. */
export interface MessagePart {
  readonly body: string | Uint8Array;
  /** Default: `text/plain` for a string, `application/octet-stream` for bytes. */
  readonly contentType?: string | undefined;
}

/** Text, bytes, or the parts of a multipart message. */
export type MessageBody = string | Uint8Array | readonly MessagePart[];

export interface Encoded {
  /** The whole value of Content-Type. */
  readonly contentType: string;
  readonly bytes: Buffer;
}

function checkType(contentType: string): string {
  checkHeader('Content-Type', contentType);
  const names = parseParameterized(contentType).value.split('/');
  if (names.length !== 2 || !names.every(isToken))
    throw invalid(`The contentType ${excerpt(contentType)} is not a media type, such as text/plain.`);
  return contentType;
}

function encodeText(text: string, contentType: string): Encoded {
  const { value, params } = parseParameterized(contentType);
  const charset = params.get('charset')?.toLowerCase();
  if (charset === undefined) {
    // RFC 2046 §4.1.2: text without a charset would be US-ASCII.
    const labelled = /^text\//i.test(value) ? `${contentType};charset=UTF-8` : contentType;
    return { contentType: labelled, bytes: Buffer.from(text) };
  }
  if (/^utf-?8$/.test(charset)) return { contentType, bytes: Buffer.from(text) };
  const foreign = charset === 'iso-8859-1' ? /[\u0100-\uffff]/ : charset === 'us-ascii' ? /[\x80-\uffff]/ : undefined;
  if (foreign && !foreign.test(text)) return { contentType, bytes: Buffer.from(text, 'latin1') };
  throw invalid(`This text cannot be written as ${excerpt(charset)}. Leave the charset out, or give the bytes.`);
}

function encodePart(part: MessagePart): Encoded {
  const body = part?.body;
  if (typeof body === 'string') return encodeText(body, checkType(part.contentType ?? 'text/plain'));
  if (!(body instanceof Uint8Array))
    throw invalid('A message must be a string, a Uint8Array, or an array of { body, contentType }.');
  // A copy, since the message may wait its turn while the application reuses its buffer.
  return { contentType: checkType(part.contentType ?? 'application/octet-stream'), bytes: Buffer.from(body) };
}

/** Checks the application's body and type, and gives what goes on the wire. Throws INVALID_ARGUMENT. */
export function encodeBody(body: MessageBody, contentType: string | undefined, runtime: Runtime): Encoded {
  if (!Array.isArray(body)) return encodePart({ body: body as string | Uint8Array, contentType });
  const type = checkType(contentType ?? 'multipart/mixed');
  if (body.length === 0) throw invalid('A multipart message needs at least one part.');
  if (!/^multipart\//i.test(type) || parseParameterized(type).params.has('boundary'))
    throw invalid(`The contentType of parts must be multipart, with no boundary, not ${excerpt(type)}.`);
  // Unguessable, so no part can hold it.
  const boundary = randomToken(runtime);
  const parts = body
    .map(encodePart)
    .flatMap((part) => [
      Buffer.from(`--${boundary}\r\n`),
      writeEntity([['Content-Type', part.contentType]], part.bytes),
      Buffer.from('\r\n'),
    ]);
  return {
    contentType: `${type};boundary=${boundary}`,
    bytes: Buffer.concat([...parts, Buffer.from(`--${boundary}--\r\n`)]),
  };
}
