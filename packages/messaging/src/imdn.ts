import type { Limits } from '@sipwatch/ua-core';
import { compact, malformed, writeXml } from '@sipwatch/ua-core/internal';
import type { Content } from './content.js';
import { type CpimEnvelope, cpimValues, type OutgoingEnvelope, readCpimAddress } from './cpim.js';
import { rootOf } from './is-composing.js';

export const IMDN_TYPE = 'message/imdn+xml';
const HEADER_NAMESPACE = 'urn:ietf:params:imdn';
const XML_NAMESPACE = 'urn:ietf:params:xml:ns:imdn';
const KINDS = ['delivery', 'display', 'processing'] as const;
const STATUSES = ['delivered', 'failed', 'displayed', 'processed', 'stored', 'forbidden', 'error'] as const;

/** What a sender can ask to be told. Only a server on the way reports `processing`. */
export type ReceiptKind = (typeof KINDS)[number];
/** What a recipient can report. */
export type ReportStatus = 'delivered' | 'failed' | 'displayed';

/** A disposition notification (RFC 5438 §11). */
export interface Disposition {
  /** The `messageId` of the message that it is about. */
  readonly messageId: string;
  readonly kind: ReceiptKind;
  readonly status: (typeof STATUSES)[number];
  /** When that message was sent. */
  readonly dateTime?: string;
  /** Whom it reached, and whom it was first sent to, if the notification says. */
  readonly recipient?: string;
  readonly originalRecipient?: string;
}

/** What a received message asks to be told, and where. */
export interface ReceiptRequest {
  readonly messageId: string;
  readonly wanted: readonly ReportStatus[];
  readonly routes: readonly string[];
  readonly originalTo: string | undefined;
}

type CpimExtension = NonNullable<OutgoingEnvelope['extensions']>[number];

const TOKENS_OF_KIND: Readonly<Record<ReceiptKind, string>> = {
  delivery: 'positive-delivery, negative-delivery',
  display: 'display',
  processing: 'processing',
};
const TOKEN_OF_STATUS: Readonly<Record<ReportStatus, string>> = {
  delivered: 'positive-delivery',
  failed: 'negative-delivery',
  displayed: 'display',
};

export function isReceiptKind(value: unknown): value is ReceiptKind {
  return KINDS.includes(value as ReceiptKind);
}

export function isReportStatus(value: string): value is ReportStatus {
  return Object.hasOwn(TOKEN_OF_STATUS, value);
}

export function kindOf(status: ReportStatus): ReceiptKind {
  return status === 'displayed' ? 'display' : 'delivery';
}

/** The CPIM headers of a message that asks for `kinds` (§7.1.1), or of a notification that follows `routes` (§7.2.1). */
export function imdnHeaders(
  messageId: string,
  kinds: readonly ReceiptKind[],
  routes: readonly string[] = [],
): CpimExtension {
  const headers: CpimExtension['headers'] = [
    ['Message-ID', messageId],
    ['Disposition-Notification', [...new Set(kinds)].map((kind) => TOKENS_OF_KIND[kind]).join(', ')],
    ...routes.map((uri) => ['IMDN-Route', `<${uri}>`] as const),
  ];
  return { prefix: 'imdn', namespace: HEADER_NAMESPACE, headers };
}

/** Undefined for a message with no Message-ID, which no notification could refer to. */
export function readReceiptRequest(envelope: CpimEnvelope | undefined): ReceiptRequest | undefined {
  const values = (name: string): string[] => cpimValues(envelope?.headers ?? [], HEADER_NAMESPACE, name);
  const uris = (name: string): string[] => values(name).flatMap((value) => readCpimAddress(value)?.uri ?? []);
  const [messageId] = values('Message-ID');
  if (!messageId) return undefined;
  const tokens = values('Disposition-Notification')
    .flatMap((value) => value.split(','))
    .map((item) => item.split(';')[0]!.trim());
  const wanted = Object.keys(TOKEN_OF_STATUS)
    .filter(isReportStatus)
    .filter((status) => tokens.includes(TOKEN_OF_STATUS[status]));
  return { messageId, wanted, routes: uris('IMDN-Record-Route'), originalTo: uris('Original-To')[0] };
}

/** Reads a content of {@link IMDN_TYPE}. Undefined for a kind or status of some extension. Throws MALFORMED. */
export function readImdn(content: Content, limits: Readonly<Limits>): Disposition | undefined {
  const root = rootOf(content, 'imdn', limits);
  const text = (name: string): string | undefined => root.child(name, XML_NAMESPACE)?.text || undefined;
  const messageId = text('message-id');
  if (!messageId) throw malformed('The disposition notification has no message-id.');
  for (const kind of KINDS) {
    const element = root.child(`${kind}-notification`, XML_NAMESPACE)?.child('status', XML_NAMESPACE);
    const status = STATUSES.find((name) => element?.child(name, XML_NAMESPACE));
    if (!status) continue;
    const recipients = { recipient: text('recipient-uri'), originalRecipient: text('original-recipient-uri') };
    return compact({ messageId, kind, status, dateTime: text('datetime'), ...recipients });
  }
  return undefined;
}

export function writeImdn(disposition: Disposition & { readonly dateTime: string }): Promise<string> {
  const { messageId, dateTime, recipient, originalRecipient, kind, status } = disposition;
  const children = [
    { name: 'message-id', text: messageId },
    { name: 'datetime', text: dateTime },
    // The schema has both or neither (§11.1.9).
    ...(recipient && originalRecipient
      ? [
          { name: 'recipient-uri', text: recipient },
          { name: 'original-recipient-uri', text: originalRecipient },
        ]
      : []),
    { name: `${kind}-notification`, children: [{ name: 'status', children: [{ name: status }] }] },
  ];
  return writeXml({ name: 'imdn', attributes: { xmlns: XML_NAMESPACE }, children });
}
