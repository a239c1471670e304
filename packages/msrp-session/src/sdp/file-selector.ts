import { bareType, compact, percentDecode, percentEncode } from '@sipwatch/ua-core/internal';
import { safeFileName } from '../files/names.js';
import type { FileHash, FileInfo } from '../types.js';
import { isMediaType } from './accepts.js';
import { hexPairs, isKnownHash, readHash, strongest } from './hashes.js';

export const BINARY = 'application/octet-stream';

/** The value of a=file-selector (RFC 5547 §6). */
export function writeSelector({ name, contentType, size, hash }: FileInfo): string {
  const selectors = [`name:"${percentEncode(name, /[\p{Cc}\u2028\u2029"%/\\]/gu)}"`, `type:${bareType(contentType)}`];
  if (size !== undefined) selectors.push(`size:${size}`);
  if (hash) selectors.push(`hash:${hash.algorithm}:${hexPairs(hash)}`);
  return selectors.join(' ');
}

/** Undefined if its size, or a hash that we know, is unreadable: such a file could not be checked. */
export function readSelector(text: string): FileInfo | undefined {
  let [name, contentType] = ['', BINARY];
  let size: number | undefined;
  const hashes: FileHash[] = [];
  for (const [selector] of text.matchAll(/(?:"[^"]*"?|[^ "]+)+/g)) {
    const [kind = '', ...rest] = selector.split(':');
    const value = rest.join(':');
    if (kind === 'name') name = percentDecode(value.replaceAll('"', ''));
    if (kind === 'type' && isMediaType(bareType(value))) contentType = bareType(value);
    if (kind === 'size') size = /^\d{1,15}$/.test(value) ? Number(value) : NaN;
    if (kind === 'hash') hashes.push(readHash(rest[0] ?? '', rest.slice(1).join('')));
  }
  const hash = strongest(hashes);
  if (Number.isNaN(size) || (hash && !isKnownHash(hash))) return undefined;
  return compact({ name: safeFileName(name), contentType, size, hash });
}
