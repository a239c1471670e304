// Signed and encrypted messages (RFC 8591). The cryptography is behind the account's `smime`.

import { type Limits, type Signer, SipError } from '@sipwatch/ua-core';
import {
  bareType,
  type BodyProtection,
  compact,
  decodeContent,
  type Entity,
  excerpt,
  invalid,
  isProtected,
  type OpenedContent,
  type ProtectOptions,
  userKey,
} from '@sipwatch/ua-core/internal';
import { type ReceivedMessage, shapeMessage } from './content.js';
import { CPIM_TYPE, type CpimEnvelope, readCpim } from './cpim.js';

/** How to protect a message. Both need a user agent with `smime`. */
export interface ProtectionOptions {
  /** Sign it with our key. */
  sign?: boolean | undefined;
  /** Encrypt it for the certificates that `certificateFor` gives. */
  encrypt?: boolean | undefined;
}

/** What to ask of `protect`, or undefined for a plain message. Throws INVALID_ARGUMENT. */
export function readProtection(
  smime: BodyProtection | undefined,
  { sign = false, encrypt = false }: ProtectionOptions,
  { from, to }: { from: string; to: string },
): ProtectOptions | undefined {
  if (typeof sign !== 'boolean' || typeof encrypt !== 'boolean')
    throw invalid('sign and encrypt must be true or false.');
  if (!sign && !encrypt) return undefined;
  if (!smime) throw invalid('sign and encrypt need a user agent with the option smime.');
  if (sign && userKey(from).endsWith('@anonymous.invalid'))
    throw invalid('A message that hides its sender cannot be signed: the certificate would name us.');
  const problem = sign ? smime.signingProblem({ uri: from }) : undefined;
  if (problem) throw problem;
  // RFC 8591 §4.1.
  return { sign, encryptFor: encrypt ? to : undefined, isOpaque: true };
}

/** RFC 8591 §9.1: only the content may be protected, inside a CPIM wrapper that servers can read. */
function protectedInside(
  { headers, bytes }: Entity,
  limits: Readonly<Limits>,
): { envelope: CpimEnvelope; content: Entity } | undefined {
  if (bareType(headers.get('content-type') ?? '') !== CPIM_TYPE) return undefined;
  const { envelope, content } = readCpim(decodeContent(headers, bytes, limits), limits);
  content.headers.cameInDatagram = headers.cameInDatagram;
  return isProtected(content.headers, content.bytes) ? { envelope, content } : undefined;
}

/** Whether `openMessage` would verify or decrypt anything. */
export function hasProtection(entity: Entity, limits: Readonly<Limits>): boolean {
  return isProtected(entity.headers, entity.bytes) || protectedInside(entity, limits) !== undefined;
}

function checkFrom(envelope: CpimEnvelope | undefined, signer: Signer | undefined): void {
  if (!signer || !envelope?.from || userKey(envelope.from.uri) === userKey(signer.uri)) return;
  const message = `The signature is not good: it is that of ${excerpt(signer.uri)}, but the CPIM From is ${excerpt(envelope.from.uri)}.`;
  throw new SipError('FORBIDDEN', message, { status: 403 });
}

/** Why a signed message may be a replay, by its signed time (RFC 3428 §11.4). */
export function replayProblem({ signer, cpim }: ReceivedMessage, now: Date, maxAgeSeconds = 300): SipError | undefined {
  const signedAt = signer?.signedAt ?? new Date((cpim?.signed && cpim.dateTime) || NaN);
  const isStale = maxAgeSeconds > 0 && Math.abs(now.getTime() - signedAt.getTime()) > 1000 * maxAgeSeconds;
  if (!isStale) return undefined;
  const message = `It was signed at ${signedAt.toISOString()}, and may be a replay. Check both clocks, and maxSignatureAgeSeconds.`;
  return new SipError('FORBIDDEN', message);
}

/**
 * Like `shapeMessage`, after decrypting, and verifying that any signature is that of `from`. Also rejects with status
 * 403 for a bad signature, and with 493 for what we cannot decrypt.
 */
export async function openMessage(
  smime: BodyProtection,
  from: string,
  entity: Entity,
  limits: Readonly<Limits>,
): Promise<ReceivedMessage> {
  const open = async (each: Entity): Promise<OpenedContent> =>
    isProtected(each.headers, each.bytes) ? smime.open(each, { uri: from }) : { ...each, encrypted: false };
  const outer = await open(entity);
  const wrapper = protectedInside(outer, limits);
  const inner = wrapper ? await open(wrapper.content) : outer;
  const message = shapeMessage(from, inner.headers, inner.bytes, limits);
  const signer = outer.signer ?? inner.signer;
  checkFrom(wrapper?.envelope, signer);
  checkFrom(message.cpim, signer);
  const envelope = message.cpim ?? wrapper?.envelope;
  const isEnvelopeSigned = (message.cpim ? signer : outer.signer) !== undefined;
  const cpim = envelope && isEnvelopeSigned ? { ...envelope, signed: true as const } : envelope;
  return compact({ ...message, cpim, signer, encrypted: outer.encrypted || inner.encrypted || undefined });
}
