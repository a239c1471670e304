import type { FileHash } from '../types.js';

/** The hashes that we check, strongest first, with their lengths in hex digits. RFC 8122 §5 forbids MD5 and MD2. */
const HEX_DIGITS = new Map([
  ['sha-512', 128],
  ['sha-384', 96],
  ['sha-256', 64],
  ['sha-224', 56],
  ['sha-1', 40],
]);

export function isKnownHash({ algorithm, value }: FileHash): boolean {
  return typeof value === 'string' && HEX_DIGITS.get(algorithm) === value.length && /^[\da-f]+$/.test(value);
}

export function strongest(hashes: readonly FileHash[]): FileHash | undefined {
  for (const algorithm of HEX_DIGITS.keys()) {
    const found = hashes.find((hash) => hash.algorithm === algorithm);
    if (found) return found;
  }
  return undefined;
}

/** Reads SDP's form, `AB:CD:…`. */
export function readHash(algorithm: string, pairs: string): FileHash {
  return { algorithm: algorithm.toLowerCase(), value: pairs.replaceAll(':', '').toLowerCase() };
}

export function hexPairs({ value }: FileHash): string {
  return value.toUpperCase().replace(/..(?!$)/g, '$&:');
}
