// Takes a received body out of its signatures and its encryption, layer by layer.

import { type Signer, SipError } from '@sipwatch/ua-core';
import {
  bareType,
  compact,
  decodeContent,
  decodeTransfer,
  type Entity,
  isProtected,
  malformed,
  type OpenedContent,
  type SignedParty,
  type SmimeHost,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { decrypt, undecipherable } from './enveloped-data.js';
import { type Keyring, lookUp } from './keyring.js';
import { AUTH_ENVELOPED_DATA, ENVELOPED_DATA, readContentInfo, SIGNED_DATA } from './library.js';
import { readInner, splitSigned } from './mime.js';
import { Signature } from './signed-data.js';

export const MAX_BYTES = 4 * 1024 * 1024;
/** Signed, encrypted and signed again (RFC 8551 §3.7). */
const MAX_LAYERS = 3;

export function tooLarge(): SipError {
  return new SipError('LIMIT_EXCEEDED', 'A signed or encrypted body may have 4 MiB at most.');
}

function badSignature(why: string): SipError {
  return new SipError('FORBIDDEN', `The signature is not good: ${why}.`, { status: 403 });
}

async function verify(signature: Signature, party: SignedParty, keyring: Keyring, host: SmimeHost): Promise<Signer> {
  if (!signature.hasStrongHash) throw badSignature('it is not RSA or ECDSA with SHA-256, SHA-384 or SHA-512');
  let known = signature.certificates;
  // RFC 8591 §7.1: the certificate may be left out, to save room.
  if (!signature.signerAmong(known)) known = [...known, ...(await lookUp(keyring, party.uri, host.scheduler))];
  const certificate = signature.signerAmong(known);
  if (!certificate) throw badSignature('its certificate is neither in it nor given by certificateFor');
  const uri = certificate.nameFor(party);
  const now = new Date(host.runtime.clock.wallTime());
  const problem = uri
    ? await keyring.trust.problemWith(certificate, known, 'signing', now)
    : certificate.describeNames(party.uri);
  if (!uri || problem) throw badSignature(`the certificate ${certificate} ${problem}`);
  if (!(await signature.isMadeWith(certificate))) throw badSignature('the body is not the one that was signed');
  const { subject, x509 } = certificate;
  return Object.freeze(compact({ uri, subject, fingerprint: x509.fingerprint256, signedAt: signature.signedAt }));
}

async function openLayer(
  { headers, bytes }: Entity,
  party: SignedParty,
  keyring: Keyring,
  host: SmimeHost,
): Promise<OpenedContent> {
  const { limits } = host;
  const isMultipart = bareType(headers.get('content-type')!) === 'multipart/signed';
  const parts = isMultipart ? splitSigned(headers, bytes, limits) : undefined;
  // The smime-type parameter is only a hint, which senders leave out or get wrong.
  const info = readContentInfo(parts?.signature ?? bytes);
  if (parts || info.contentType === SIGNED_DATA) {
    const signature = new Signature(info, parts?.content);
    const signer = await verify(signature, party, keyring, host);
    return { ...readInner(signature.content, limits), signer, encrypted: false };
  }
  if (info.contentType !== AUTH_ENVELOPED_DATA && info.contentType !== ENVELOPED_DATA)
    throw malformed(`The S/MIME body is neither signed nor encrypted, but of the type ${info.contentType}.`);
  const content = await decrypt(info, keyring.own, keyring.allowCbc);
  try {
    return { ...readInner(content, limits), encrypted: true };
  } catch {
    // The reason would quote what was decrypted.
    throw undecipherable('what it holds is not MIME, which needs a Content-Type and an empty line before the content');
  }
}

/** Every signature has to be good, and the outermost gives the signer (RFC 3261 §23.3). */
export async function open(
  outer: Entity,
  party: SignedParty,
  keyring: Keyring,
  host: SmimeHost,
): Promise<OpenedContent> {
  try {
    const bytes = decodeContent(outer.headers, outer.bytes, host.limits);
    if (bytes.length > MAX_BYTES) throw tooLarge();
    let opened: OpenedContent = {
      headers: outer.headers,
      bytes: decodeTransfer(outer.headers, bytes),
      encrypted: false,
    };
    for (let layers = 0; isProtected(opened.headers, opened.bytes); layers++) {
      if (layers === MAX_LAYERS)
        throw new SipError('LIMIT_EXCEEDED', `The body has more than ${MAX_LAYERS} layers of S/MIME.`);
      const inner = await openLayer(opened, party, keyring, host);
      opened = { ...inner, signer: opened.signer ?? inner.signer, encrypted: opened.encrypted || inner.encrypted };
    }
    // It keeps the smaller limit on what may be unpacked.
    opened.headers.cameInDatagram = outer.headers.cameInDatagram;
    return opened;
  } catch (error) {
    throw toSipError(error, 'MALFORMED', 'The S/MIME body is unreadable');
  }
}
