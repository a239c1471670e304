import { isIP } from 'node:net';
import { formatHostPort, percentDecode } from '@sipwatch/ua-core/internal';

export interface MsrpUri {
  /** As it was written. */
  readonly text: string;
  /** Equal for URIs that are the same by RFC 4975 §6.1. */
  readonly key: string;
  readonly secure: boolean;
  readonly host: string;
  readonly port: number | undefined;
}

const URI = /^(msrps?):\/\/(?:[^@/\s]*@)?(\[[\da-f:.]+\]|[\w.%-]+)(?::(\d{1,5}))?(\/[\w.~+=/-]+)?;tcp(?:;[!-~]*)?$/i;

export function isHost(text: string): boolean {
  return typeof text === 'string' && (/^[\w.-]{1,253}$/.test(text) || (isIP(text) === 6 && !text.includes('%')));
}

export function formatMsrpUri(secure: boolean, host: string, port: number | undefined, path = ''): string {
  return `${secure ? 'msrps' : 'msrp'}://${formatHostPort(host, port)}${path};tcp`;
}

/** Reads a URI of RFC 4975 §9. Undefined if it is none, or its transport is not TCP. */
export function parseMsrpUri(text: string): MsrpUri | undefined {
  const match = /^[!-~]+$/.test(text) ? URI.exec(text) : null;
  if (!match) return undefined;
  const written = match[2]!.startsWith('[') ? match[2]!.slice(1, -1) : percentDecode(match[2]!);
  if (!isHost(written)) return undefined;
  const host = isIP(written) === 6 ? new URL(`http://[${written}]`).hostname.slice(1, -1) : written.toLowerCase();
  const port = match[3] === undefined ? undefined : Number(match[3]);
  if (port !== undefined && port > 65535) return undefined;
  const secure = match[1]!.length === 5;
  return { text, key: formatMsrpUri(secure, host, port, match[4]), secure, host, port };
}

/** Reads a list of one or more URIs. Undefined if any is unreadable. */
export function parsePath(text: string | undefined): MsrpUri[] | undefined {
  const path = text?.trim().split(/ +/).map(parseMsrpUri);
  return path?.every((uri) => uri !== undefined) ? path : undefined;
}

export function formatPath(path: readonly MsrpUri[]): string {
  return path.map(({ text }) => text).join(' ');
}
