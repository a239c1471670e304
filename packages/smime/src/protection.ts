import { SipError } from '@sipwatch/ua-core';
import {
  type BodyProtection,
  type Entity,
  invalid,
  type OpenedContent,
  type PlainContent,
  type ProtectedContent,
  type ProtectOptions,
  randomToken,
  type SignedParty,
  type SmimeHost,
} from '@sipwatch/ua-core/internal';
import type { Certificate } from './certificate.js';
import { encrypt } from './enveloped-data.js';
import { addressOf, type Keyring, lookUp } from './keyring.js';
import { toEntity, toMultipartSigned, toPkcs7Mime } from './mime.js';
import { MAX_BYTES, open, tooLarge } from './opening.js';
import type { OwnKey } from './own-key.js';
import { certificatesOnly, sign } from './signed-data.js';

/** S/MIME for one account, by that account's clock and limits. */
export class Protection implements BodyProtection {
  readonly #keyring: Keyring;
  readonly #host: SmimeHost;

  constructor(keyring: Keyring, host: SmimeHost) {
    this.#keyring = keyring;
    this.#host = host;
  }

  async protect(content: PlainContent, options: ProtectOptions): Promise<ProtectedContent> {
    if (content.bytes.length > MAX_BYTES) throw tooLarge();
    const { encryptFor } = options;
    let result: ProtectedContent = { contentType: content.contentType, bytes: content.bytes, headers: [] };
    // RFC 8591 §4.3: the signature goes inside.
    if (options.sign) result = await this.#sign(result, options);
    if (encryptFor !== undefined)
      result = toPkcs7Mime('auth-enveloped-data', await encrypt(toEntity(result), await this.#recipients(encryptFor)));
    if (result.bytes.length > MAX_BYTES) throw tooLarge();
    return result;
  }

  open(entity: Entity, party: SignedParty): Promise<OpenedContent> {
    return open(entity, party, this.#keyring, this.#host);
  }

  signingProblem(party?: SignedParty): SipError | undefined {
    const certificate = this.#keyring.own?.certificate;
    if (!certificate) return invalid('To sign, give createSmime a cert and a key.');
    const isOthers = party !== undefined && !certificate.nameFor(party);
    const problem = isOthers ? certificate.describeNames(party.uri) : certificate.problemFor('signing', this.#now());
    return problem === undefined ? undefined : invalid(`Cannot sign: our certificate ${certificate} ${problem}.`);
  }

  certificatesOf(uri: string): ProtectedContent | undefined {
    const { own } = this.#keyring;
    if (!own?.certificate.nameFor({ uri }) || own.certificate.problemFor('encryption', this.#now())) return undefined;
    return toPkcs7Mime('certs-only', certificatesOnly(own));
  }

  #now(): Date {
    return new Date(this.#host.runtime.clock.wallTime());
  }

  async #sign(content: PlainContent, { encryptFor, isOpaque }: ProtectOptions): Promise<ProtectedContent> {
    const problem = this.signingProblem();
    if (problem) throw problem;
    const own = this.#keyring.own as OwnKey;
    const entity = toEntity(content);
    if (isOpaque || encryptFor !== undefined)
      return toPkcs7Mime('signed-data', await sign(entity, own, this.#now(), 'attached'));
    return toMultipartSigned(entity, await sign(entity, own, this.#now(), 'detached'), randomToken(this.#host.runtime));
  }

  /** Every good certificate of `uri`, since each of a user's devices may have its own. */
  async #recipients(uri: string): Promise<Certificate[]> {
    const keyring = this.#keyring;
    const cannot = `Cannot encrypt for ${addressOf(uri)}`;
    if (!keyring.certificateFor) throw invalid(`${cannot}: createSmime was given no certificateFor.`);
    const found = await lookUp(keyring, uri, this.#host.scheduler);
    if (found.length === 0) throw new SipError('NOT_FOUND', `${cannot}: certificateFor gave no certificate.`);
    const recipients: Certificate[] = [];
    let refusal = `${found[0]} ${found[0]!.describeNames(addressOf(uri))}`;
    for (const certificate of found.filter((each) => each.nameFor({ uri }))) {
      const problem = await keyring.trust.problemWith(certificate, found, 'encryption', this.#now());
      if (problem) refusal = `${certificate} ${problem}`;
      else recipients.push(certificate);
    }
    if (recipients.length === 0) throw new SipError('FORBIDDEN', `${cannot}: the certificate ${refusal}.`);
    return recipients;
  }
}
