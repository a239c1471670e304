import { invalid } from '../base/errors.js';
import { compact, type Optional } from '../base/values.js';
import { type DigestAlgorithm, hashPassword } from '../wire/digest.js';

/** What answers a digest challenge. Give `password` or `passwordHash`. */
export interface Credentials {
  /** Default: the user part of the account's `uri`. */
  username?: string | undefined;
  password?: string | undefined;
  /** The hex hash of `username:realm:password`, by algorithm. A plain string is MD5, or SHA-256 if it has 64 digits. */
  passwordHash?: string | Optional<Record<DigestAlgorithm, string>> | undefined;
}

/** Finds the credentials for a realm, or `undefined` to leave its challenge unanswered. A string is a password. */
export type CredentialsProvider = (
  realm: string,
) => Credentials | string | undefined | Promise<Credentials | string | undefined>;

export interface CredentialOptions extends Omit<Credentials, 'password'> {
  password?: string | CredentialsProvider;
  realm?: string;
}

/** Throws INVALID_ARGUMENT. */
export function checkCredentials(options: CredentialOptions): void {
  const { password, passwordHash } = options;
  if (!['undefined', 'string', 'function'].includes(typeof password))
    throw invalid('password must be a string or a function.');
  const isTable = typeof passwordHash === 'object' && passwordHash !== null;
  const hashes = isTable ? Object.values(compact(passwordHash)) : passwordHash === undefined ? [] : [passwordHash];
  if (hashes.some((hash) => !/^([\da-f]{32}){1,2}$/i.test(hash)))
    throw invalid('passwordHash must be 32 or 64 hex digits.');
  for (const name of ['username', 'realm'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'string') throw invalid(`${name} must be a string.`);
  }
}

/** The hash of `username:realm:password`, if the credentials can give it for `algorithm`. */
export function hashFor(
  credentials: Credentials,
  username: string,
  realm: string,
  algorithm: DigestAlgorithm,
): string | undefined {
  const { password, passwordHash } = credentials;
  if (password !== undefined) return hashPassword(algorithm, username, realm, password);
  if (typeof passwordHash !== 'string') return passwordHash?.[algorithm]?.toLowerCase();
  return algorithm === (passwordHash.length === 32 ? 'MD5' : 'SHA-256') ? passwordHash.toLowerCase() : undefined;
}
