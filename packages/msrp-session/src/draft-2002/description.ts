import { excerpt } from '@sipwatch/ua-core/internal';
import { type Accepts, readAcceptList } from '../sdp/accepts.js';
import { attribute, fingerprintAttributes, readFingerprints, type Section, unacceptable } from '../sdp/description.js';
import type { FileHash } from '../types.js';
import { isHost } from '../wire/uri.js';

/** One side's media line in the 2002 protocol. */
export interface Description2002 {
  readonly secure: boolean;
  readonly host: string;
  readonly port: number;
  readonly accepts: Accepts;
  /** The user part of the sender's URI. */
  readonly iAm: string;
  /** Set if it offers to host: the user part of the visitor's URI. */
  readonly youBe: string | undefined;
  /** The draft has none. With one, a host needs no certificate from an authority. */
  readonly fingerprints: readonly FileHash[];
}

export function is2002({ type, protocol }: Section): boolean {
  return type === 'message' && /^msrp\/(tcp|tls)$/i.test(protocol);
}

/** Throws UNSUPPORTED. */
export function readDescription(section: Section | undefined): Description2002 {
  if (!section || !is2002(section) || section.port === 0)
    throw unacceptable('The peer has no media line of the 2002 protocol, or has declined it.');
  const { host = '', port } = section;
  const [iAm = '', youBe] = [attribute(section, 'i-am'), attribute(section, 'you-be')];
  if (!isHost(host) || ![iAm, youBe ?? iAm].every((user) => /^[\w.~+=-]+$/.test(user)))
    throw unacceptable(`The peer's c=, i-am or you-be is unusable: ${excerpt(`${host} ${iAm} ${youBe ?? ''}`)}.`);
  const accepts = { types: readAcceptList(section.formats), wrappedTypes: [], maxBytes: undefined };
  const secure = /tls/i.test(section.protocol);
  return { secure, host, port, accepts, iAm, youBe, fingerprints: readFingerprints(section) };
}

export function writeDescription({ secure, host, port, accepts, iAm, youBe, fingerprints }: Description2002): Section {
  return {
    type: 'message',
    host,
    port,
    protocol: secure ? 'msrp/tls' : 'msrp/tcp',
    // The list has the inner types too.
    formats: [...new Set([...accepts.types, ...accepts.wrappedTypes])].join(' '),
    attributes: [
      ['i-am', iAm],
      ...(youBe === undefined ? [] : [['you-be', youBe] as const]),
      ...fingerprintAttributes(fingerprints[0]),
    ],
  };
}
