// Whether a certificate comes from an authority that the application trusts (RFC 5280 §6). PKI.js finds and validates
// the path, and the checks that it leaves out are made here.

import type { AlgorithmIdentifier, BasicConstraints, Certificate as ParsedCertificate } from 'pkijs';
import type { Certificate, Purpose } from './certificate.js';
import { newEngine, pkijs } from './library.js';

/** PKI.js would search for ever among certificates that have issued one another. */
const MAX_SEARCH_STEPS = 12;
export const STRONG_HASHES: readonly string[] = ['SHA-256', 'SHA-384', 'SHA-512'];

export function hasStrongHash(signatureAlgorithm: AlgorithmIdentifier): boolean {
  return STRONG_HASHES.includes(newEngine().getHashAlgorithm(signatureAlgorithm));
}

function isSame(first: Certificate, second: Certificate): boolean {
  return Buffer.compare(first.parsed.tbsView, second.parsed.tbsView) === 0;
}

/** RFC 5280 §4.2: a critical extension that we do not enforce makes the certificate unusable. */
function extensionProblem(certificate: Certificate): string | undefined {
  const pki = pkijs();
  // PKI.js takes one permitted name to permit all the others, and does not find the host in a SIP URI.
  if (certificate.hasExtension(pki.id_NameConstraints)) return 'has name constraints, which are not supported';
  const enforced = [
    ...[pki.id_BasicConstraints, pki.id_KeyUsage, pki.id_ExtKeyUsage, pki.id_SubjectAltName],
    ...[pki.id_CertificatePolicies, pki.id_PolicyConstraints, pki.id_PolicyMappings, pki.id_InhibitAnyPolicy],
  ];
  const unknown = certificate.parsed.extensions?.find(({ critical, extnID }) => critical && !enforced.includes(extnID));
  return unknown && `has the unknown critical extension ${unknown.extnID}`;
}

/** `below` are the authorities between this one and the user's certificate. */
function authorityProblem(authority: Certificate, below: readonly Certificate[]): string | undefined {
  const most = authority.extension<BasicConstraints>(pkijs().id_BasicConstraints)?.pathLenConstraint;
  if (typeof most === 'number' && below.filter((other) => !other.isSelfIssued).length > most)
    return 'has more authorities below it than its pathlen allows';
  return authority.keyProblem() ?? authority.extendedUsageProblem() ?? extensionProblem(authority);
}

/** `path` leads from the user's certificate to the trusted one. */
function pathProblem(path: readonly Certificate[]): string | undefined {
  if (!path.slice(0, -1).every(({ parsed }) => hasStrongHash(parsed.signatureAlgorithm)))
    return 'rests on a signature with a hash weaker than SHA-256';
  for (const [index, authority] of path.slice(1).entries()) {
    const problem = authorityProblem(authority, path.slice(1, index + 1));
    if (problem) return `comes from the authority ${authority}, which ${problem}`;
  }
  return undefined;
}

/** The certificates of the `ca` option. */
export class Trust {
  readonly #anchors: readonly Certificate[];

  constructor(anchors: readonly Certificate[]) {
    this.#anchors = anchors;
  }

  /**
   * What keeps `certificate` from being used, as the rest of a sentence about it. `others` are not trusted, but may
   * lead to an authority that is.
   */
  async problemWith(
    certificate: Certificate,
    others: readonly Certificate[],
    purpose: Purpose,
    now: Date,
  ): Promise<string | undefined> {
    const problem = certificate.problemFor(purpose, now) ?? extensionProblem(certificate);
    if (problem) return problem;
    if (this.#anchors.some((anchor) => isSame(anchor, certificate))) return undefined;
    const path = await this.#findPath(certificate, others, now);
    if (path) return pathProblem(path);
    if (this.#anchors.length === 0) return 'is not trusted, since createSmime was given no ca';
    const issuers = [certificate, ...others].map(({ parsed }) => parsed.issuer);
    const outdated = [...this.#anchors, ...others].find(
      (authority) => authority.dateProblem(now) && issuers.some((issuer) => issuer.isEqual(authority.parsed.subject)),
    );
    if (outdated) return `comes from the authority ${outdated}, which ${outdated.dateProblem(now)}`;
    return 'has no valid chain to an authority in ca';
  }

  async #findPath(leaf: Certificate, others: readonly Certificate[], now: Date): Promise<Certificate[] | undefined> {
    // PKI.js validates only the shortest path, which may have an expired certificate where another has its renewal.
    const usable = (all: readonly Certificate[]): ParsedCertificate[] =>
      all.filter((each) => !each.dateProblem(now) && !isSame(each, leaf)).map(({ parsed }) => parsed);
    let steps = 0;
    const validator = new (pkijs().CertificateChainValidationEngine)({
      trustedCerts: usable(this.#anchors),
      // It takes the last for the one to validate.
      certs: [...usable(others), leaf.parsed],
      checkDate: now,
      findIssuer: async (certificate, engine, crypto) => {
        if (++steps > MAX_SEARCH_STEPS) throw new Error('The search for an authority is too long.');
        return engine.defaultFindIssuer(certificate, engine, crypto);
      },
    });
    const { result, certificatePath } = await validator.verify({}, newEngine());
    if (!result || certificatePath?.[0] !== leaf.parsed) return undefined;
    const known = [leaf, ...this.#anchors, ...others];
    return certificatePath.map((step) => known.find(({ parsed }) => parsed === step)!);
  }
}
