import { excerpt, invalid } from '../base/errors.js';
import type { TlsOptions } from '../base/runtime.js';
import { addressMatcher } from '../transport/addresses.js';
import type { Flow } from '../transport/flow.js';
import { type TlsIdentity, tlsIdentity } from '../transport/tls-identity.js';
import { formatAddress } from '../wire/address.js';
import { checkHeader } from '../wire/headers.js';
import type { Message } from '../wire/message.js';
import { readTarget, readTypedAddress } from '../wire/typed-input.js';
import { formatUri, type Uri } from '../wire/uri.js';
import {
  ANONYMOUS,
  type AssertedIdentity,
  type Identity,
  type IdentityOptions,
  NO_IDENTITY,
  readAssertedIdentity,
  resolveIdentity,
} from './identity.js';

export interface ProfileOptions extends IdentityOptions {
  uri: string;
  displayName?: string;
  server?: string;
  tls?: TlsOptions;
  userAgent?: string;
  trustedPeers?: readonly string[];
}

/** Under which address a request goes out. */
export interface SenderOptions {
  /** Another address of this account, such as one of its `associatedUris`. */
  from?: string | undefined;
  /** Hide the account from the far party (RFC 3323 §4.1.1.3), and ask the network to do the same. */
  anonymous?: boolean | undefined;
}

/** Who an account is. None of this ever changes. */
export class Profile {
  readonly home: Uri;
  /** The address of record. */
  readonly uri: string;
  /** The From value, without a tag. */
  readonly address: string;
  /** The registrar's Request-URI. */
  readonly domainUri: string;
  readonly hasFixedServer: boolean;
  /** For hops other than the server, whose name and certificate must not be expected of them. */
  readonly directTls: TlsIdentity | undefined;
  readonly userAgent: string;
  readonly identity: Identity;
  readonly #trusts: ((address: string) => boolean) | undefined;

  /** Throws INVALID_ARGUMENT. */
  constructor(options: ProfileOptions) {
    const { uri, displayName } = readTypedAddress(options.uri, 'uri');
    if (!uri.user || !uri.host)
      throw invalid(`The uri ${excerpt(options.uri)} needs a user and a domain, like sip:alice@example.com.`);
    // These say how to reach the server, and do not belong in From or To (RFC 3261 §19.1.1).
    for (const name of ['transport', 'maddr', 'ttl', 'lr']) uri.params.delete(name);
    this.home = uri;
    this.uri = formatUri({ ...uri, headers: [] });
    this.address = formatAddress({ uri: this.uri, displayName: options.displayName ?? displayName });
    const scheme = uri.scheme === 'sips' ? 'sips' : 'sip';
    this.domainUri = formatUri({ scheme, host: uri.host, port: uri.port, params: new Map(), headers: [] });
    this.hasFixedServer = options.server !== undefined;
    this.directTls = tlsIdentity(options.tls && { ...options.tls, servername: undefined, fingerprint: undefined });
    this.userAgent = options.userAgent ?? 'sipwatch';
    checkHeader('User-Agent', this.userAgent);
    this.identity = resolveIdentity(options, uri, NO_IDENTITY);
    this.#trusts = options.trustedPeers ? addressMatcher('trustedPeers', options.trustedPeers) : undefined;
  }

  /** A target as the application typed it, as a URI. A bare user is in the account's domain. */
  readTarget(input: string): string {
    return readTarget(input, this.home);
  }

  /** The From value for a request. */
  senderAddress(options: SenderOptions): string {
    if (options.anonymous) return ANONYMOUS;
    if (options.from === undefined) return this.address;
    const { uri, displayName } = readTypedAddress(options.from, 'from address', this.home);
    return formatAddress({ uri: formatUri(uri), displayName });
  }

  trusts(flow: Flow): boolean {
    return this.#trusts?.(flow.remoteAddress) === true;
  }

  /** Whom a message that came on `flow` asserts, if that peer is trusted. */
  assertedIdentity(message: Message, flow: Flow): AssertedIdentity | undefined {
    return this.trusts(flow) ? readAssertedIdentity(message) : undefined;
  }
}
