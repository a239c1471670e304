import { excerpt, invalid } from '../base/errors.js';
import { formatAddress, parseAddresses } from '../wire/address.js';
import type { HeaderList, SipHeaders } from '../wire/headers.js';
import { readTypedAddress } from '../wire/typed-input.js';
import { formatUri, parseUri, schemeOf, type Uri } from '../wire/uri.js';

/** Whom a request says that it is from (RFC 3325, RFC 3323). */
export interface IdentityOptions {
  /** Sent as P-Preferred-Identity: one SIP address, one `tel:` address, or one of each. */
  identity?: string | readonly string[];
  /** Send `identity` as P-Asserted-Identity instead, where the next hop is one of `trustedPeers`. */
  assertIdentity?: boolean;
  /** Values of the Privacy header. */
  privacy?: readonly ('id' | 'header' | 'session' | 'user' | 'history' | 'none' | 'critical')[];
}

/** One side of a request. */
export interface Party {
  readonly uri: string;
  readonly displayName?: string;
}

/** Who a trusted peer says that the sender is (RFC 3325 §9.1). At least one of the two is set. */
export interface AssertedIdentity {
  readonly sip?: Party;
  readonly tel?: Party;
}

/** Checked {@link IdentityOptions}. */
export interface Identity {
  readonly addresses: readonly string[];
  readonly assert: boolean;
  readonly privacy: readonly string[];
}

export const ANONYMOUS = '"Anonymous" <sip:anonymous@anonymous.invalid>';
export const NO_IDENTITY: Identity = { addresses: [], assert: false, privacy: [] };
/** These two are written only by {@link identityHeaders}, which keeps the rules about them. */
export const IDENTITY_HEADERS = ['p-asserted-identity', 'p-preferred-identity'];

const PRIVACY = ['id', 'header', 'session', 'user', 'history', 'none', 'critical'];

export function toParty({ uri, displayName }: Party): Party {
  return displayName === undefined ? { uri } : { uri, displayName };
}

/** Checks `options`, and takes from `base` what they leave out. */
export function resolveIdentity(options: IdentityOptions, home: Uri, base: Identity): Identity {
  if (options.identity === undefined && options.assertIdentity === undefined && options.privacy === undefined)
    return base;
  const given =
    options.identity === undefined
      ? undefined
      : [options.identity].flat().map((text) => readTypedAddress(text, 'identity', home));
  const kinds = given?.map(({ uri }) => uri.scheme.replace('sips', 'sip')) ?? [];
  if (new Set(kinds).size < kinds.length || kinds.some((kind) => kind !== 'sip' && kind !== 'tel')) {
    throw invalid('identity takes at most one SIP address and one tel: address.');
  }
  const privacy = options.privacy === undefined ? base.privacy : [...new Set([options.privacy].flat())];
  const unknown = privacy.find((value) => !PRIVACY.includes(value));
  if (unknown !== undefined)
    throw invalid(`The privacy value ${excerpt(unknown)} is not one of ${PRIVACY.join(', ')}.`);
  if (privacy.includes('none') && privacy.length > 1) throw invalid('The privacy value none goes with no other.');
  if (privacy.length === 1 && privacy[0] === 'critical') throw invalid('The privacy value critical needs another.');
  const addresses =
    given?.map(({ uri, displayName }) => formatAddress({ uri: formatUri(uri), displayName })) ?? base.addresses;
  const assert = options.assertIdentity ?? base.assert;
  return {
    addresses: assert && addresses.length === 0 ? [formatAddress({ uri: formatUri(home) })] : addresses,
    assert,
    // RFC 3323 §4.2: critical comes last.
    privacy: privacy.toSorted((a, b) => Number(a === 'critical') - Number(b === 'critical')),
  };
}

/** What an anonymous request tells the network alone, so that it can still bill and trace it (RFC 3325 §7). */
export function anonymized(identity: Identity, ownAddress: string): Identity {
  return {
    addresses: identity.addresses.length > 0 ? identity.addresses : [ownAddress],
    assert: identity.assert,
    privacy: [...new Set(['id', ...identity.privacy.filter((value) => value !== 'none')])],
  };
}

/**
 * Never both identity headers, and the asserted one only towards a trusted peer (RFC 5876 §4.1). A hop that is not
 * even our server gets neither: it would not remove the header, and may be the party to hide from (RFC 3325 §6).
 */
export function identityHeaders(identity: Identity, nextHop: 'trusted' | 'server' | 'other'): HeaderList {
  const headers: HeaderList = [];
  if (identity.addresses.length > 0 && nextHop !== 'other') {
    headers.push([
      identity.assert && nextHop === 'trusted' ? 'P-Asserted-Identity' : 'P-Preferred-Identity',
      identity.addresses.join(', '),
    ]);
  }
  if (identity.privacy.length > 0) headers.push(['Privacy', identity.privacy.join(';')]);
  return headers;
}

/** RFC 5876 §4.5: the first SIP URI and the first tel URI count, and all others are ignored. */
export function readAssertedIdentity(headers: SipHeaders): AssertedIdentity | undefined {
  const addresses = parseAddresses(headers.list('p-asserted-identity').slice(0, 16)).filter(({ uri }) => parseUri(uri));
  const sip = addresses.find(({ uri }) => /^sips?$/.test(schemeOf(uri)!));
  const tel = addresses.find(({ uri }) => schemeOf(uri) === 'tel');
  return sip || tel ? { ...(sip && { sip: toParty(sip) }), ...(tel && { tel: toParty(tel) }) } : undefined;
}
