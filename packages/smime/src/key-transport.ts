import { constants, createHash, createHmac, type KeyObject, privateDecrypt } from 'node:crypto';

/** 1 for a byte of 0, and otherwise 0. */
function isZero(byte: number): number {
  return ((byte - 1) >>> 31) & 1;
}

/**
 * Decrypts a content key of `length` bytes that came by RSA with PKCS #1 v1.5 padding, which WebCrypto lacks.
 * Whoever learns which paddings are wrong can decrypt without the key. So a wrong one gives a useless key and no
 * error (RFC 3218 §2.3.2), the same for the same input, and nothing here branches on what was decrypted.
 */
export function decryptPkcs1Key(privateKey: KeyObject, encryptedKey: Uint8Array, length: number): Buffer {
  const secret = createHash('sha256')
    .update(privateKey.export({ format: 'der', type: 'pkcs8' }))
    .digest();
  const useless = createHmac('sha256', secret).update(Uint8Array.of(length)).update(encryptedKey).digest();
  const block = privateDecrypt({ key: privateKey, padding: constants.RSA_NO_PADDING }, encryptedKey);
  // RFC 8017 §7.2.2: 0, 2, bytes that are not 0, 0, and the key.
  const keyStart = block.length - length;
  let faults = block[0]! | (block[1]! ^ 2) | block[keyStart - 1]!;
  for (let index = 2; index < keyStart - 1; index++) faults |= isZero(block[index]!);
  const mask = -isZero(faults);
  const key = Buffer.alloc(length);
  for (let index = 0; index < length; index++)
    key[index] = (block[keyStart + index]! & mask) | (useless[index]! & ~mask);
  return key;
}
