// Stands in for a vault. A fleet stores no password, and an account may start on a backend that was never given its own.
import { createCipheriv, createDecipheriv, randomBytes, scryptSync } from 'node:crypto';

/** Encrypts passwords with a key from `secret`, which every backend has. Each opens only under the name it was given. */
export function passwordSeal(secret = randomBytes(32)) {
  const key = scryptSync(secret, 'sipwatch softphone', 32);
  return {
    close(password, name) {
      const nonce = randomBytes(12);
      const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(name));
      const text = Buffer.concat([cipher.update(JSON.stringify({ password })), cipher.final()]);
      return Buffer.concat([nonce, cipher.getAuthTag(), text]).toString('base64');
    },
    open(sealed, name) {
      const bytes = Buffer.from(sealed, 'base64');
      const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, 12)).setAAD(Buffer.from(name));
      decipher.setAuthTag(bytes.subarray(12, 28));
      try {
        return JSON.parse(Buffer.concat([decipher.update(bytes.subarray(28)), decipher.final()])).password;
      } catch {
        const advice = 'Give all backends the same. After changing it, add the accounts again.';
        throw new Error(`The password of ${name} was sealed under another HTTP_TOKEN or SIPWATCH_PASSWORD. ${advice}`);
      }
    },
  };
}
