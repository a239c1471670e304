import { excerpt, invalid, SipError } from '../../base/errors.js';
import type { Signer } from '../../bodies/smime.js';
import { userKey } from '../../wire/uri.js';
import type { SignedClaims } from '../event-package.js';
import type { EventsHost } from '../host.js';

function refusal(why: string): SipError {
  return new SipError('FORBIDDEN', why, { status: 403 });
}

function isBefore(time: number | undefined, other: number | undefined): boolean {
  return time !== undefined && other !== undefined && time < other;
}

/** Throws INVALID_ARGUMENT. A value of the wrong type must not pass for false. */
export function readRequireSignature(host: Pick<EventsHost, 'smime'>, value: boolean | undefined): boolean {
  if (typeof (value ?? false) !== 'boolean') throw invalid('requireSignature must be true or false.');
  if (value && !host.smime) throw invalid('requireSignature needs a user agent with the option smime.');
  return value ?? false;
}

/** What one watch asks of signed documents, through all its subscriptions. Each check throws FORBIDDEN. */
export class SignatureRules {
  readonly #target: string;
  readonly #isRequired: boolean;
  /** The newest times so far: that in a signed document, and that in a signature. */
  #writtenAt: number | undefined;
  #signedAt: number | undefined;

  constructor(target: string, isRequired: boolean) {
    this.#target = target;
    this.#isRequired = isRequired;
  }

  /** For a NOTIFY that would set the state. One without a body can do that too, by emptying it. */
  checkSigner(signer: Signer | undefined): void {
    if (this.#isRequired && !signer) throw refusal('It is not signed, and the watch has requireSignature.');
  }

  /** A good signature does not show that a document is the present one, or this target's (RFC 3856 §9.4). */
  checkClaims({ entity, writtenAt }: SignedClaims, signer: Signer): void {
    if (entity !== undefined && userKey(entity) !== userKey(this.#target))
      throw refusal(`The signed document is about ${excerpt(entity)}.`);
    const signedAt = signer.signedAt?.getTime();
    if (writtenAt === undefined && signedAt === undefined)
      throw refusal('Neither the signed document nor its signature has a time, so it may be a replay.');
    const isNewer = isBefore(this.#writtenAt, writtenAt);
    if (isBefore(writtenAt, this.#writtenAt) || (!isNewer && isBefore(signedAt, this.#signedAt)))
      throw refusal('The signed document is older than one that came before it, so it may be a replay.');
    this.#writtenAt = writtenAt ?? this.#writtenAt;
    this.#signedAt = signedAt ?? this.#signedAt;
  }
}
