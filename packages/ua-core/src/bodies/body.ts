import { gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { excerpt, malformed, SipError } from '../base/errors.js';
import { limitExceeded, type Limits } from '../base/limits.js';
import type { Steps } from '../base/steps.js';
import { toBuffer } from '../base/values.js';
import { bareType, parseParameterized, unbracket } from '../wire/grammar.js';
import { Headers, type SipHeaders } from '../wire/headers.js';
import { decodeText, decodeXml } from './charset.js';
import { decodeTransfer, readEntity, splitParts } from './multipart.js';
import type { XmlElement } from './xml-element.js';
import { readXml, readXmlInSteps } from './xml-reader.js';

/** The content of a message, or of one part of it, already decompressed and taken out of any signature. */
export interface Body {
  /** The media type in lower case, without parameters. Empty if none was given. */
  readonly contentType: string;
  readonly bytes: Uint8Array;
  /** The headers of the message or part that carried it. */
  readonly headers: SipHeaders;
  /** Set if it came inside a `multipart/signed` whose signature was not checked. */
  readonly signature: 'unverified' | undefined;
  /** The Content-ID of a part, without its angle brackets. */
  readonly contentId: string | undefined;
  /** The endpoint's limits, for a parser to enforce. */
  readonly limits: Readonly<Limits>;
  /** A parameter of Content-Type, by its lower-case name. */
  parameter(name: string): string | undefined;
  /** The content, decoded by its byte-order mark or charset. */
  text(): string;
  /** The root element. Throws if the document is truncated or unbalanced. */
  xml(): XmlElement;
  /** The parts of a multipart body. Throws if it is truncated. */
  parts(): Body[];
}

class Content implements Body {
  readonly contentType: string;
  readonly bytes: Buffer;
  readonly headers: SipHeaders;
  readonly limits: Readonly<Limits>;
  signature: 'unverified' | undefined = undefined;
  contentId: string | undefined;
  readonly #depth: number;

  constructor(headers: SipHeaders, bytes: Buffer, limits: Readonly<Limits>, depth: number) {
    this.contentType = bareType(headers.get('content-type') ?? '');
    this.bytes = bytes;
    this.headers = headers;
    this.limits = limits;
    this.contentId = depth > 0 ? unbracket(headers.get('content-id')) : undefined;
    this.#depth = depth;
  }

  parameter(name: string): string | undefined {
    const type = this.headers.get('content-type');
    return type?.includes(';') ? parseParameterized(type).params.get(name) : undefined;
  }

  text(): string {
    return decodeText(this.bytes, this.parameter('charset'));
  }

  xml(): XmlElement {
    return readXml(decodeXml(this.bytes, this.parameter('charset')), this.limits);
  }

  parts(): Content[] {
    return [...this.eachPart()];
  }

  /** Reads each part's headers only when it is asked for. */
  *eachPart(): Generator<Content> {
    if (this.#depth >= this.limits.multipartDepth) throw limitExceeded(this.limits, 'multipartDepth');
    for (const entity of splitParts(this.bytes, this.parameter('boundary'), this.limits)) {
      const { headers, bytes } = readEntity(entity, this.limits);
      const part = new Content(headers, decodeTransfer(headers, bytes), this.limits, this.#depth + 1);
      part.signature = this.signature;
      yield part.unsigned();
    }
  }

  /** RFC 1847 §2.1: the first part of a signed body is the content. */
  unsigned(): Content {
    if (this.contentType !== 'multipart/signed') return this;
    this.signature = 'unverified';
    const [content] = this.parts();
    if (!content) throw malformed('The multipart/signed body has no parts.');
    content.contentId = this.contentId ?? content.contentId;
    return content;
  }
}

function decompress(bytes: Buffer, coding: string, limits: Readonly<Limits>, limit: keyof Limits): Buffer {
  if (coding === 'identity') return bytes;
  if (!['gzip', 'x-gzip', 'deflate'].includes(coding)) {
    throw new SipError('UNSUPPORTED', `The Content-Encoding ${excerpt(coding)} is not supported.`);
  }
  // Peers disagree on whether deflate has the zlib header (RFC 9110 §8.4.1.2).
  const wrapped = bytes.length > 2 && (bytes[0]! & 0x0f) === 8 && bytes.readUInt16BE(0) % 31 === 0;
  const unpack = coding !== 'deflate' ? gunzipSync : wrapped ? inflateSync : inflateRawSync;
  try {
    return unpack(bytes, { maxOutputLength: limits[limit] });
  } catch (error) {
    throw error instanceof RangeError
      ? limitExceeded(limits, limit)
      : malformed(`The body is not valid ${coding} data.`);
  }
}

/** Undoes the Content-Encoding. Throws MALFORMED, UNSUPPORTED or LIMIT_EXCEEDED. */
export function decodeContent(headers: SipHeaders, bytes: Buffer, limits: Readonly<Limits>): Buffer {
  let content = bytes;
  if (headers.has('content-encoding')) {
    const codings = headers.list('content-encoding').reverse();
    if (codings.length > 2) throw malformed('The body has more than two content encodings.');
    const isSmall =
      headers instanceof Headers &&
      headers.cameInDatagram &&
      limits.decompressedDatagramBytes < limits.decompressedBytes;
    const limit = isSmall ? 'decompressedDatagramBytes' : 'decompressedBytes';
    for (const coding of codings) content = decompress(content, coding.toLowerCase(), limits, limit);
  }
  return content;
}

/** The body that `headers` describe. Throws MALFORMED, UNSUPPORTED or LIMIT_EXCEEDED. */
export function readBody(headers: SipHeaders, bytes: Buffer, limits: Readonly<Limits>): Body {
  return new Content(headers, decodeContent(headers, bytes, limits), limits, 0).unsigned();
}

/** `body.xml()` for a large body. */
export function xmlInSteps(body: Body): Steps<XmlElement> {
  return readXmlInSteps(decodeXml(toBuffer(body.bytes), body.parameter('charset')), body.limits);
}

/** `body.parts()`, one at a time. */
export function eachPartOf(body: Body): Iterable<Body> {
  return body instanceof Content ? body.eachPart() : body.parts();
}

/** Whether there is nothing but the white space and NULs that some servers pad an empty body with. */
export function isBlank(bytes: Uint8Array): boolean {
  for (const byte of bytes) if (byte > 0x20) return false;
  return true;
}
