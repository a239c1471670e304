import { type Limits, SipError, type XmlElement } from '@sipwatch/ua-core';
import { compact, excerpt, Headers, malformed, readBody, toBuffer, writeXml } from '@sipwatch/ua-core/internal';
import type { Content } from './content.js';

export const IS_COMPOSING_TYPE = 'application/im-iscomposing+xml';
const MAX_NOTICE_BYTES = 32 * 1024;
const NAMESPACE = 'urn:ietf:params:xml:ns:im-iscomposing';

/** An isComposing document (RFC 3994). */
export interface ComposingStatus {
  readonly state: 'active' | 'idle';
  /** When the user last edited the message, as an RFC 3339 time. */
  readonly lastActive?: string;
  /** What is being composed, such as `text/plain` or `audio`. */
  readonly contentType?: string;
  /** How soon an `active` state is repeated if it lasts. */
  readonly refreshSeconds?: number;
}

/** Typing indications and receipts have a few hundred bytes, and XML is dear to read. Throws LIMIT_EXCEEDED. */
export function checkNoticeSize({ body }: Content): void {
  if (body.length > MAX_NOTICE_BYTES)
    throw new SipError('LIMIT_EXCEEDED', 'The typing indication or notification is over 32 KiB.');
}

/** The root of an XML content, which must be `name`. Throws MALFORMED or LIMIT_EXCEEDED. */
export function rootOf(content: Content, name: string, limits: Readonly<Limits>): XmlElement {
  checkNoticeSize(content);
  const type = Headers.from([['Content-Type', content.contentHeaders.get('content-type') ?? '']]);
  const root = readBody(type, toBuffer(content.body), limits).xml();
  if (root.name !== name) throw malformed(`The ${content.contentType} body is ${excerpt(root.name)}, not ${name}.`);
  return root;
}

/** Reads a content of {@link IS_COMPOSING_TYPE}. Throws MALFORMED or LIMIT_EXCEEDED. */
export function readIsComposing(content: Content, limits: Readonly<Limits>): ComposingStatus {
  const root = rootOf(content, 'isComposing', limits);
  const text = (name: string): string | undefined => root.child(name, NAMESPACE)?.text || undefined;
  const refresh = text('refresh') ?? '';
  return compact({
    // RFC 3994 §3.5: a state that we do not know is idle.
    state: text('state') === 'active' ? 'active' : 'idle',
    lastActive: text('lastactive'),
    contentType: text('contenttype'),
    refreshSeconds: (/^\d{1,9}$/.test(refresh) && Number(refresh)) || undefined,
  });
}

export function writeIsComposing(status: ComposingStatus): Promise<string> {
  const fields = {
    state: status.state,
    lastactive: status.lastActive,
    contenttype: status.contentType,
    refresh: status.refreshSeconds?.toString(),
  };
  const children = Object.entries(fields).map(([name, text]) => (text === undefined ? undefined : { name, text }));
  return writeXml({ name: 'isComposing', attributes: { xmlns: NAMESPACE }, children });
}
