import { excerpt, invalid, SipError } from './errors.js';
import type { Optional } from './values.js';

/** Bounds on what the network can make an endpoint hold. */
export interface Limits {
  /** Bytes in a message's start line and headers. Default 64 KiB. */
  headerBytes: number;
  /** Header lines in a message. Default 256. */
  headerCount: number;
  /** Bytes in a message's body. Default 32 MiB. */
  bodyBytes: number;
  /** Bytes in a gzip or deflate body once unpacked. Default 32 MiB. */
  decompressedBytes: number;
  /** The same for a body that came over UDP, where anyone can send many. Default 128 KiB. */
  decompressedDatagramBytes: number;
  /** Nesting of XML elements. Default 64. */
  xmlDepth: number;
  /** Elements in an XML document. Default 200,000. */
  xmlElements: number;
  /** Parts in a multipart body. Default 25,000. */
  multipartParts: number;
  /** Nesting of multipart bodies, and so of lists. Default 8. */
  multipartDepth: number;
  /** Notifiers that answer one subscription. Default 32. */
  forks: number;
  /** Calls in one dialog-info document, and in the table built from such documents. Default 2,000. */
  dialogsPerDocument: number;
  /** Members of one list, with those of its nested lists. Default 25,000. */
  listMembers?: number;
  /** Attributes in an XML document. Default 600,000. */
  xmlAttributes?: number;
  /** Incoming requests that are waiting for our answer. Default 10,000. */
  serverTransactions: number;
  /** Incoming connections that have not yet sent a request that we accept. Default 64. */
  unprovenConnections: number;
  /** Subscriptions to all that one account serves. Pending ones, and those of one other host, get half. Default 25,000. */
  subscribers?: number;
  /** Subscriptions of one sender to one address and event. Default 64. */
  subscribersPerSender?: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = Object.freeze({
  headerBytes: 64 * 1024,
  headerCount: 256,
  bodyBytes: 32 * 1024 * 1024,
  decompressedBytes: 32 * 1024 * 1024,
  decompressedDatagramBytes: 128 * 1024,
  xmlDepth: 64,
  xmlElements: 200_000,
  multipartParts: 25_000,
  multipartDepth: 8,
  forks: 32,
  dialogsPerDocument: 2000,
  listMembers: 25_000,
  xmlAttributes: 600_000,
  serverTransactions: 10_000,
  unprovenConnections: 64,
  subscribers: 25_000,
  subscribersPerSender: 64,
});

export function resolveLimits(given: Optional<Limits> = {}): Readonly<Limits> {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(limits, name)) throw invalid(`There is no limit named ${excerpt(name)}.`);
    if (value === undefined) continue;
    if (!Number.isSafeInteger(value) || value < 1) throw invalid(`limits.${name} must be a whole number above 0.`);
    limits[name as keyof Limits] = value;
  }
  return Object.freeze(limits);
}

export function limitExceeded(limits: Readonly<Limits>, name: keyof Limits): SipError {
  return new SipError('LIMIT_EXCEEDED', `Over the limit ${name} (${limits[name]}); see the endpoint's limits option.`);
}
