// PKI.js, and the ASN.1 library that it is built on. Both are optional peer dependencies, loaded by `createSmime`.

import { webcrypto } from 'node:crypto';
import { SipError } from '@sipwatch/ua-core';
import { lazyLibrary, malformed } from '@sipwatch/ua-core/internal';
import type { AsnType } from 'asn1js';
import type { ContentInfo, CryptoEngine } from 'pkijs';

export const pkijs = lazyLibrary<typeof import('pkijs')>(() => require('pkijs'));
export const asn1js = lazyLibrary<typeof import('asn1js')>(() => require('asn1js'));

/** The content types of CMS (RFC 5652 §4 to §6, RFC 5083). */
export const DATA = '1.2.840.113549.1.7.1';
export const SIGNED_DATA = '1.2.840.113549.1.7.2';
export const ENVELOPED_DATA = '1.2.840.113549.1.7.3';
export const AUTH_ENVELOPED_DATA = '1.2.840.113549.1.9.16.1.23';

export const RSA_ENCRYPTION = '1.2.840.113549.1.1.1';

/** The ASN.1 tag class of `[0]`, `[1]` and so on, as asn1js numbers it. */
export const CONTEXT_SPECIFIC = 3;

/** Throws UNSUPPORTED if a library is not installed. */
export function loadLibraries(): void {
  try {
    pkijs();
    asn1js();
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    const message = 'sipwatch/smime needs two more packages. Install them with: npm install pkijs@3 asn1js@3';
    throw new SipError('UNSUPPORTED', message, { cause });
  }
}

/** An engine of our own, since the application may have set PKI.js's global one to something else. */
export function newEngine(): CryptoEngine {
  return new (pkijs().CryptoEngine)({ name: 'sipwatch', crypto: webcrypto });
}

/** PKI.js takes only whole ArrayBuffers, and a Buffer may be a part of one. */
export function toArrayBuffer(bytes: Uint8Array): ArrayBuffer {
  return new Uint8Array(bytes).buffer;
}

/** Throws MALFORMED. */
export function readContentInfo(bytes: Uint8Array): ContentInfo {
  try {
    const { offset, result } = asn1js().fromBER(toArrayBuffer(bytes), {
      maxDepth: 32,
      maxNodes: 10_000,
      parseEmbedded: false,
    });
    if (offset < 0) throw new Error(result.error);
    return new (pkijs().ContentInfo)({ schema: result });
  } catch (error) {
    throw malformed(`The S/MIME body is not CMS data: ${(error as Error).message}`);
  }
}

export function writeContentInfo(contentType: string, content: AsnType): Buffer {
  return Buffer.from(new (pkijs().ContentInfo)({ contentType, content }).toSchema().toBER());
}
