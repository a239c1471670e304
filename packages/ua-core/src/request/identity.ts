import { excerpt, invalid } from '../base/errors.js';
import { type Address, formatAddress, parseAddresses } from '../wire/address.js';
import type { HeaderList } from '../wire/headers.js';
import type { Message } from '../wire/message.js';
import { readTypedAddress } from '../wire/typed-input.js';
import { formatUri, parseUri, schemeOf, type Uri } from '../wire/uri.js';

/** Whom a request says that it is from (RFC 3325, RFC 3323). */
export interface IdentityOptions {
  /** Sent as P-Preferred-Identity: one SIP address, one `tel:` address, or one of each. */
  identity?: string | readonly string[] | undefined;
  /** Send `identity` as P-Asserted-Identity instead, where the next hop is one of `trustedPeers`. */
  assertIdentity?: boolean | undefined;
  /** Values of the Privacy header. */
  privacy?: readonly ('id' | 'header' | 'session' | 'user' | 'history' | 'none' | 'critical')[] | undefined;
  /** Ask the PBX to withhold our name and number from the other party. Unlike `anonymous`, it leaves From as it is. */
  hideNumber?: boolean | undefined;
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
  /** Our own URI, if the server is asked to withhold it. */
  readonly hidden?: string;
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
  const { identity, assertIdentity, hideNumber } = options;
  if ([identity, assertIdentity, options.privacy, hideNumber].every((option) => option === undefined)) return base;
  // A guess could show what was meant to be hidden.
  if (hideNumber !== undefined && typeof hideNumber !== 'boolean') throw invalid('hideNumber must be true or false.');
  const isHidden = hideNumber ?? base.hidden !== undefined;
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
    hidden: isHidden ? formatUri({ ...home, headers: [] }) : undefined,
  };
}

/** What an anonymous request tells the network alone, so that it can still bill and trace it (RFC 3325 §7). */
export function anonymized(identity: Identity, ownAddress: string): Identity {
  return {
    ...identity,
    addresses: identity.addresses.length > 0 ? identity.addresses : [ownAddress],
    privacy: withIdPrivacy(identity.privacy),
    // A proxy would pass Remote-Party-ID on.
    hidden: undefined,
  };
}

function withIdPrivacy(privacy: readonly string[]): string[] {
  return [...new Set(['id', ...privacy.filter((value) => value !== 'none')])];
}

/** Whether the other party is not meant to learn who we are, so that no body may name us either. */
export function isConcealed(localAddress: string, { hidden, privacy }: Identity): boolean {
  return localAddress === ANONYMOUS || hidden !== undefined || privacy.includes('id') || privacy.includes('user');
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
  // Asterisk heeds Privacy only beside P-Asserted-Identity, which a phone may not send.
  if (identity.hidden && nextHop !== 'other')
    headers.push(['Remote-Party-ID', `<${identity.hidden}>;party=calling;privacy=full;screen=no`]);
  const privacy = identity.hidden ? withIdPrivacy(identity.privacy) : identity.privacy;
  if (privacy.length > 0) headers.push(['Privacy', privacy.join(';')]);
  return headers;
}

/** RFC 5876 §4.5: the first SIP URI and the first tel URI count, and all others are ignored. */
function firstOfEachKind(addresses: readonly Address[]): AssertedIdentity | undefined {
  const valid = addresses.filter(({ uri }) => parseUri(uri));
  const sip = valid.find(({ uri }) => /^sips?$/.test(schemeOf(uri)!));
  const tel = valid.find(({ uri }) => schemeOf(uri) === 'tel');
  return sip || tel ? { ...(sip && { sip: toParty(sip) }), ...(tel && { tel: toParty(tel) }) } : undefined;
}

/** P-Asserted-Identity, or else the older Remote-Party-ID (draft-ietf-sip-privacy-04), which FreeSWITCH sends. */
export function readAssertedIdentity(message: Message): AssertedIdentity | undefined {
  const read = (name: string): Address[] => parseAddresses(message.headers.list(name).slice(0, 16));
  if (message.headers.has('p-asserted-identity')) return firstOfEachKind(read('p-asserted-identity'));
  // Without `screen=yes` the network only passes on what a caller claims. FreeSWITCH omits it for whom it connects us to.
  const isFromCaller = message.kind === 'request' && !message.toTag;
  const counts = ({ params }: Address): boolean => {
    const says = (name: string, value: string): boolean => params.get(name)?.toLowerCase() === value;
    return !isFromCaller || (says('screen', 'yes') && !says('party', 'called'));
  };
  return firstOfEachKind(read('remote-party-id').filter(counts));
}
