import { createHash } from 'node:crypto';
import { type Params, quote, readParams, splitOutside } from './grammar.js';
import { sip } from './sip-library.js';

/** The hashes of RFC 8760, by their names in a challenge. */
export type DigestAlgorithm = 'MD5' | 'SHA-256' | 'SHA-512-256';

const HASHES: Readonly<Record<DigestAlgorithm, string>> = {
  MD5: 'md5',
  'SHA-256': 'sha256',
  'SHA-512-256': 'sha512-256',
};

export interface Challenge {
  readonly realm: string;
  readonly nonce: string;
  readonly opaque?: string;
  readonly algorithm: DigestAlgorithm;
  /** The algorithm as the server spelt it, to be echoed. */
  readonly algorithmName?: string;
  /** A `-sess` form. */
  readonly session: boolean;
  readonly qop?: 'auth' | 'auth-int';
  readonly stale: boolean;
}

/** The parameters of each Digest challenge or answer in a header's lines. One line may hold several. */
export function readDigestParams(values: readonly string[]): Params[] {
  const found: string[][] = [];
  for (const value of values) {
    let current: string[] | undefined;
    for (const item of splitOutside(value, ',')) {
      const scheme = /^([\w-]+)(?:\s+(?![\s=])|$)/.exec(item);
      // An unquoted qop list spills over into items that look like a scheme.
      if (scheme && /^auth(-int)?$/i.test(item)) continue;
      if (scheme) current = scheme[1]!.toLowerCase() === 'digest' ? [] : undefined;
      if (scheme && current) found.push(current);
      current?.push(item.slice(scheme?.[0].length ?? 0));
    }
  }
  return found.map((items) => readParams(items));
}

/** Reads a challenge, or what an answer repeats of one. Undefined if we cannot compute it. */
export function toChallenge(params: Params): Challenge | undefined {
  const realm = params.get('realm');
  const nonce = params.get('nonce');
  const algorithmName = params.get('algorithm');
  const name = (algorithmName ?? 'MD5').toUpperCase().replace('512/256', '512-256');
  const algorithm = name.replace(/-SESS$/, '') as DigestAlgorithm;
  const offered = params
    .get('qop')
    ?.toLowerCase()
    .split(',')
    .map((item) => item.trim());
  const qop = (['auth', 'auth-int'] as const).find((item) => offered?.includes(item));
  if (realm === undefined || !nonce || !Object.hasOwn(HASHES, algorithm) || (params.get('qop') && !qop))
    return undefined;
  const stale = params.get('stale')?.toLowerCase() === 'true';
  return {
    realm,
    nonce,
    opaque: params.get('opaque'),
    algorithm,
    algorithmName,
    session: name !== algorithm,
    qop,
    stale,
  };
}

/** The challenges that we can answer, in the server's order of preference (RFC 8760 §2.4). */
export function parseChallenges(values: readonly string[]): Challenge[] {
  return readDigestParams(values).flatMap((params) => toChallenge(params) ?? []);
}

function hash(algorithm: DigestAlgorithm, data: string | Uint8Array): string {
  return createHash(HASHES[algorithm]).update(data).digest('hex');
}

/** The hash of `username:realm:password`, often called HA1. */
export function hashPassword(algorithm: DigestAlgorithm, username: string, realm: string, password: string): string {
  return hash(algorithm, `${username}:${realm}:${password}`);
}

export interface DigestInput {
  readonly username: string;
  readonly passwordHash: string;
  readonly method: string;
  readonly uri: string;
  readonly body?: Uint8Array;
  readonly nonceCount: number;
  readonly cnonce: string;
}

function formatCount(count: number): string {
  return count.toString(16).padStart(8, '0');
}

/** The `response` value of RFC 7616 §3.4.1. */
export function digestResponse(challenge: Challenge, input: DigestInput): string {
  const { algorithm, nonce, qop } = challenge;
  const h = (...parts: string[]): string => hash(algorithm, parts.join(':'));
  const a1 = challenge.session ? h(input.passwordHash, nonce, input.cnonce) : input.passwordHash;
  const a2 =
    qop === 'auth-int' ? h(input.method, input.uri, hash(algorithm, input.body ?? '')) : h(input.method, input.uri);
  return qop ? h(a1, nonce, formatCount(input.nonceCount), input.cnonce, qop, a2) : h(a1, nonce, a2);
}

/** The value of Authorization or Proxy-Authorization that answers `challenge`. */
export function formatAuthorization(challenge: Challenge, input: DigestInput): string {
  const { qop, opaque } = challenge;
  return sip().stringifyAuthHeader({
    scheme: 'Digest',
    username: quote(input.username),
    realm: quote(challenge.realm),
    nonce: quote(challenge.nonce),
    uri: quote(input.uri),
    response: quote(digestResponse(challenge, input)),
    algorithm: challenge.algorithmName,
    cnonce: qop || challenge.session ? quote(input.cnonce) : undefined,
    opaque: opaque === undefined ? undefined : quote(opaque),
    qop,
    nc: qop && formatCount(input.nonceCount),
  });
}
