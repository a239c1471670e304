import { type Body, type Limits, type Signer, SipError, type SipHeaders } from '@sipwatch/ua-core';
import { compact, decodeTransfer, limitExceeded, readBody, toBuffer } from '@sipwatch/ua-core/internal';
import { checkWrapperSize, CPIM_TYPE, type CpimEnvelope, readCpim } from './cpim.js';

/** What a message or one of its parts holds, taken out of any compression, signature and CPIM wrapper. */
export interface Content {
  /** The media type in lower case, without parameters. */
  readonly contentType: string;
  readonly body: Uint8Array;
  /** A textual body, decoded by its charset. For a multipart body, the first text in it, and plain text if it has any. */
  readonly text?: string;
  /** The headers that describe `body`, such as Content-Type with its parameters, and Content-Disposition. */
  readonly contentHeaders: SipHeaders;
  /** The parts of a multipart body. */
  readonly parts?: readonly Content[];
  /** Set if it came inside a `multipart/signed` whose signature was not checked. */
  readonly signature?: 'unverified';
  /** Set if it came inside `message/cpim`. */
  readonly cpim?: CpimEnvelope;
}

/** What page-mode and session-mode messages have in common. */
export interface ReceivedMessage extends Content {
  /** The URI that the sender gave as its own. */
  readonly from: string;
  /** Set only with `smime`, if the whole content has a good signature of `from`. */
  readonly signer?: Signer;
  /** Set if `smime` has decrypted it. Anyone can encrypt for us, so that says nothing of the sender. */
  readonly encrypted?: boolean;
}

type Wrapping = Pick<Content, 'signature' | 'cpim'>;

const MAX_PARTS = 256;
const TEXTUAL = /^text\/|[/+](xml|json)$/;

/** The contents that are not multipart, in order. */
export function leavesOf(content: Content): Content[] {
  return content.parts ? content.parts.flatMap(leavesOf) : [content];
}

function textOf(parts: readonly Content[]): string | undefined {
  const inline = parts
    .flatMap(leavesOf)
    .filter((part) => !/^attachment/i.test(part.contentHeaders.get('content-disposition') ?? ''));
  return (inline.find((part) => part.contentType === 'text/plain') ?? inline.find((part) => part.text !== undefined))
    ?.text;
}

function shape(body: Body, outer: Wrapping, depth: number, used: { parts: number; wrapperBytes: number }): Content {
  const { limits, headers } = body;
  if (depth > limits.multipartDepth) throw limitExceeded(limits, 'multipartDepth');
  const signature = body.signature ?? outer.signature;
  if (body.contentType === CPIM_TYPE) {
    const { envelope, content } = readCpim(toBuffer(body.bytes), limits);
    used.wrapperBytes += body.bytes.length - content.bytes.length;
    checkWrapperSize(used.wrapperBytes);
    // Each level of compression would multiply what one small request can make us hold.
    if (depth > 0 && content.headers.has('content-encoding'))
      throw new SipError('UNSUPPORTED', 'A Content-Encoding inside a nested part is not supported.');
    const inner = readBody(content.headers, decodeTransfer(content.headers, content.bytes), limits);
    // Some senders repeat "Content-Type: Message/CPIM" at the top of the body, which reads as an empty wrapper.
    return shape(inner, { signature, cpim: outer.cpim?.headers.length ? outer.cpim : envelope }, depth + 1, used);
  }
  // RFC 2045 §5.2.
  const contentType = body.contentType || 'text/plain';
  const common = { contentType, body: body.bytes, contentHeaders: headers, signature, cpim: outer.cpim };
  if (!contentType.startsWith('multipart/')) {
    const isText = TEXTUAL.test(contentType) || body.parameter('charset') !== undefined;
    return compact({ ...common, text: isText ? body.text() : undefined });
  }
  const bodies = body.parts();
  used.parts += bodies.length;
  if (used.parts > MAX_PARTS) throw new SipError('LIMIT_EXCEEDED', `The message has more than ${MAX_PARTS} parts.`);
  const parts = bodies.map((part) => shape(part, { signature }, depth + 1, used));
  return compact({ ...common, text: textOf(parts), parts });
}

/** Reads the body that `headers` describe. Throws MALFORMED, UNSUPPORTED or LIMIT_EXCEEDED. */
export function shapeMessage(
  from: string,
  headers: SipHeaders,
  bytes: Buffer,
  limits: Readonly<Limits>,
): ReceivedMessage {
  return { from, ...shape(readBody(headers, bytes, limits), {}, 0, { parts: 0, wrapperBytes: 0 }) };
}
