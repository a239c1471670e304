import type { PeerCertificate } from 'node:tls';
import { SipError } from '../../base/errors.js';
import { isIP } from '../../base/ip.js';
import { readIPv6 } from '../../wire/uri.js';

/** Whether a certificate names a SIP server in a way that Node's own check does not know. */
export function namesServer({ subjectaltname, subject }: PeerCertificate, name: string): boolean {
  // RFC 5922 §7.1: a SIP domain may be named by a sip: URI.
  if (subjectaltname) return subjectaltname.toLowerCase().split(', ').includes(`uri:sip:${name.toLowerCase()}`);
  // Asterisk's ast_tls_cert writes the address as the common name, and no subjectAltName.
  const canonical = (address: string): string => (isIP(address) === 6 ? (readIPv6(address) ?? address) : address);
  return isIP(name) !== 0 && [subject?.CN ?? []].flat().some((common) => canonical(common) === canonical(name));
}

/** Throws TLS_FAILED unless the certificate is the pinned one. */
export function checkFingerprint({ fingerprint256 }: PeerCertificate, pinned: string, where: string): void {
  if (fingerprint256 === pinned) return;
  const message = `The certificate of ${where} has the SHA-256 fingerprint ${fingerprint256}, which is not tls.fingerprint. Check that it was replaced on purpose.`;
  throw new SipError('TLS_FAILED', message);
}
