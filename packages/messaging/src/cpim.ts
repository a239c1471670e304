import { type Limits, type Party, SipError } from '@sipwatch/ua-core';
import {
  checkHeader,
  compact,
  decodeHead,
  type Entity,
  excerpt,
  findHeadEnd,
  type HeaderList,
  Headers,
  invalid,
  limitExceeded,
  malformed,
  readEntity,
} from '@sipwatch/ua-core/internal';

export const CPIM_TYPE = 'message/cpim';
const CPIM_NAMESPACE = 'urn:ietf:params:cpim-headers:';

/** The name of a CPIM header, with its prefix resolved (RFC 3862 §3.4). */
export interface CpimName {
  /** Empty if its prefix was never declared. */
  readonly namespace: string;
  readonly name: string;
}

/** One CPIM header, unescaped. */
export interface CpimHeader extends CpimName {
  readonly value: string;
  readonly language?: string;
}

/** The `message/cpim` wrapper (RFC 3862). The sender wrote all of it, and no server has checked it. */
export interface CpimEnvelope {
  readonly from?: Party;
  readonly to: readonly Party[];
  readonly cc: readonly Party[];
  /** As written: an RFC 3339 time. */
  readonly dateTime?: string;
  readonly subject?: string;
  /** What the sender insists that the recipient understands. */
  readonly required: readonly CpimName[];
  /** Every header, in order. */
  readonly headers: readonly CpimHeader[];
  /** Set if the signature of the message's `signer` covers this wrapper too. */
  readonly signed?: boolean;
}

export interface OutgoingEnvelope {
  readonly from: Party;
  readonly to: Party;
  readonly dateTime?: string;
  readonly subject?: string;
  /** Headers of other namespaces. */
  readonly extensions?: readonly { prefix: string; namespace: string; headers: HeaderList }[];
}

const MAX_WRAPPER_BYTES = 16 * 1024;
const NAME = /^[\w!#$%&'*+^`|~.-]+$/;
const UNESCAPED: Readonly<Record<string, string>> = { b: '\b', t: '\t', n: '\n', r: '\r' };
const ESCAPED: Readonly<Record<string, string>> = { '\b': 'b', '\t': 't', '\n': 'n', '\r': 'r', '\\': '\\' };

/** RFC 3862 §2.3.1. */
function unescape(text: string): string {
  return text.replace(/\\(?:u([\da-fA-F]{4})|(.)|$)/gs, (_, hex?: string, char: string = '') =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : (UNESCAPED[char] ?? char),
  );
}

function escape(text: string): string {
  return text.replace(
    /[^ -~\x80-\uffff]|\\/g,
    (char) => `\\${ESCAPED[char] ?? `u${char.charCodeAt(0).toString(16).padStart(4, '0')}`}`,
  );
}

/** Reads an unescaped `[Formal-name] <URI>`. Some senders leave the brackets out. */
export function readCpimAddress(value: string): Party | undefined {
  const open = value.endsWith('>') ? value.lastIndexOf('<') : -1;
  const uri = open < 0 ? value : value.slice(open + 1, -1);
  if (!/^[^\s<>]+$/.test(uri)) return undefined;
  const name = value.slice(0, Math.max(open, 0)).trim();
  const displayName = /^".*"$/s.test(name) ? name.slice(1, -1) : name;
  return displayName ? { uri, displayName } : { uri };
}

function formatCpimAddress({ uri, displayName }: Party): string {
  if (!/^[^\s<>\p{Cc}]+$/u.test(uri)) throw invalid(`${excerpt(uri)} is not a URI.`);
  // RFC 3862 §3.6 allows no space after a quoted name.
  return displayName ? `"${escape(displayName).replaceAll('"', '\\"')}"<${uri}>` : `<${uri}>`;
}

/** The values of the headers with one name. */
export function cpimValues(headers: readonly CpimHeader[], namespace: string, name: string): string[] {
  return headers.filter((header) => header.name === name && header.namespace === namespace).map(({ value }) => value);
}

function toEnvelope(lines: HeaderList): CpimEnvelope {
  const namespaces = new Map([['', CPIM_NAMESPACE]]);
  const resolve = (written: string): CpimName => {
    const dot = written.indexOf('.');
    return { namespace: namespaces.get(written.slice(0, Math.max(dot, 0))) ?? '', name: written.slice(dot + 1) };
  };
  const headers: CpimHeader[] = [];
  const required: CpimName[] = [];
  for (const [written, rest] of lines) {
    const parameters = /^;(?:[^ "]|"(?:[^"\\]|\\.)*")*/.exec(rest)?.[0] ?? '';
    const value = unescape(rest.slice(parameters.length).trim());
    // NS stays readable after it has changed the default namespace.
    const header = written === 'NS' ? { namespace: CPIM_NAMESPACE, name: written } : resolve(written);
    headers.push(compact({ ...header, value, language: /;lang=([\w-]+)/.exec(parameters)?.[1] }));
    const declared = written === 'NS' ? readCpimAddress(value) : undefined;
    if (declared) namespaces.set(declared.displayName ?? '', declared.uri);
    if (header.namespace === CPIM_NAMESPACE && header.name === 'Require')
      for (const item of value.split(',')) if (item.trim()) required.push(resolve(item.trim()));
  }
  const values = (name: string): string[] => cpimValues(headers, CPIM_NAMESPACE, name);
  const parties = (name: string): Party[] => values(name).flatMap((value) => readCpimAddress(value) ?? []);
  return compact({
    from: parties('From')[0],
    to: parties('To'),
    cc: parties('cc'),
    dateTime: values('DateTime')[0],
    subject: values('Subject')[0],
    required,
    headers,
  });
}

/** Throws LIMIT_EXCEEDED if a message's wrappers have too many bytes of headers. */
export function checkWrapperSize(bytes: number): void {
  if (bytes > MAX_WRAPPER_BYTES) throw new SipError('LIMIT_EXCEEDED', 'The message/cpim headers are over 16 KiB.');
}

/** Splits a `message/cpim` body into its wrapper and the MIME entity inside. Throws MALFORMED or LIMIT_EXCEEDED. */
export function readCpim(bytes: Buffer, limits: Readonly<Limits>): { envelope: CpimEnvelope; content: Entity } {
  const end = /^\r?\n/.exec(bytes.toString('latin1', 0, 2))?.[0].length ?? findHeadEnd(bytes, 0);
  if (end < 0) throw malformed('The message/cpim body has no empty line after its headers.');
  if (end > limits.headerBytes) throw limitExceeded(limits, 'headerBytes');
  checkWrapperSize(end);
  const lines = decodeHead(bytes, 0, end).split(/\r?\n/).filter(Boolean);
  if (lines.length > limits.headerCount) throw limitExceeded(limits, 'headerCount');
  const pairs = lines.map((line): [string, string] => {
    const colon = line.indexOf(':');
    const name = line.slice(0, Math.max(colon, 0));
    if (!NAME.test(name)) throw malformed(`The message/cpim line ${excerpt(line)} is not a header.`);
    return [name, line.slice(colon + 1)];
  });
  // The examples of RFC 4975 and RFC 5438 have no empty line before the content's headers, and senders follow them.
  const isMerged = pairs.some(([name]) => name.toLowerCase() === 'content-type');
  if (!isMerged) return { envelope: toEnvelope(pairs), content: readEntity(bytes.subarray(end), limits) };
  const isMime = ([name]: [string, string]): boolean => /^content-/i.test(name);
  const headers = Headers.from(pairs.filter(isMime).map(([name, value]) => [name, value.trim()]));
  return {
    envelope: toEnvelope(pairs.filter((pair) => !isMime(pair))),
    content: { headers, bytes: bytes.subarray(end) },
  };
}

/** Writes a MIME entity. Throws INVALID_ARGUMENT for a header that would add a line. */
export function writeEntity(headers: HeaderList, bytes: Uint8Array): Buffer {
  for (const [name, value] of headers) checkHeader(name, value);
  const head = headers.map(([name, value]) => `${name}: ${value}\r\n`).join('');
  return Buffer.concat([Buffer.from(`${head}\r\n`), bytes]);
}

/** Wraps content in `message/cpim`. `contentHeaders` must have its Content-Type. */
export function writeCpim(envelope: OutgoingEnvelope, contentHeaders: HeaderList, bytes: Uint8Array): Buffer {
  const { from, to, dateTime, subject, extensions = [] } = envelope;
  const lines: HeaderList = [
    ['From', formatCpimAddress(from)],
    ['To', formatCpimAddress(to)],
  ];
  const add = (name: string, value = ''): void => {
    if (value.trim()) lines.push([name, escape(value.trim())]);
  };
  add('DateTime', dateTime);
  add('Subject', subject);
  for (const { prefix, namespace, headers } of extensions) {
    add('NS', `${prefix} <${namespace}>`);
    for (const [name, value] of headers) add(`${prefix}.${name}`, value);
  }
  return writeEntity(lines, writeEntity(contentHeaders, bytes));
}
