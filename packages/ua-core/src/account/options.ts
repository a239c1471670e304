import type { TlsOptions } from '../base/runtime.js';
import type { DigestAlgorithm } from '../wire/digest.js';

/** What answers a digest challenge. Give `password` or `passwordHash`. */
export interface Credentials {
  /** Default: the user part of the account's `uri`. */
  username?: string;
  password?: string;
  /** The hex hash of `username:realm:password`, by algorithm. A plain string is MD5, or SHA-256 if it has 64 digits. */
  passwordHash?: string | Partial<Record<DigestAlgorithm, string>>;
}

/** Finds the credentials for a realm, or `undefined` to leave its challenge unanswered. A string is a password. */
export type CredentialsProvider = (
  realm: string,
) => Credentials | string | undefined | Promise<Credentials | string | undefined>;

/** Feature tags (RFC 3840), such as `{ audio: true, methods: ['INVITE', 'MESSAGE'], description: 'Front desk' }`. */
export type FeatureTags = Readonly<Record<string, boolean | number | string | readonly string[]>>;

/** Whom a request says that it is from (RFC 3325, RFC 3323). */
export interface IdentityOptions {
  /** Sent as P-Preferred-Identity: one SIP address, one `tel:` address, or one of each. */
  identity?: string | readonly string[];
  /** Send `identity` as P-Asserted-Identity instead, where the next hop is one of `trustedPeers`. */
  assertIdentity?: boolean;
  /** Values of the Privacy header. */
  privacy?: readonly ('id' | 'header' | 'session' | 'user' | 'history' | 'none' | 'critical')[];
}

/** One SIP account. */
export interface AccountOptions extends Omit<Credentials, 'password'>, IdentityOptions {
  /** The address of record, such as `sip:alice@example.com` or `Alice <sip:alice@example.com>`. */
  uri: string;
  /** A password answers only the account's own realm. A function is asked for every realm. */
  password?: string | CredentialsProvider;
  /** The realm that the password is for. Default: the registrar's, or else the first that challenges. */
  realm?: string;
  /** The first hop: `host[:port]`, a SIP URI with `;transport=`, or a `wss:` URL. Default: DNS for the domain of `uri`. */
  server?: string;
  tls?: TlsOptions;
  /** Default true. */
  register?: boolean;
  /** How long a registration to ask for. Default 600. */
  expiresSeconds?: number;
  /** A UUID or URN that names this device across restarts (`+sip.instance`). Default: a new UUID at each start. */
  instanceId?: string;
  features?: FeatureTags;
  /** Which GRUU (RFC 5627) is our Contact in dialogs. Default `public`. */
  gruu?: 'public' | 'temporary' | false;
  /** Appended to the GRUU as `;grid=`, and given back by each request that is sent to it. At most 128 characters. */
  grid?: string;
  /** How often to ask the server whether it still knows us. Default 30; 0 turns it off. */
  probeSeconds?: number;
  /** How often to send a keep-alive. Default 25; 0 turns it off. */
  keepAliveSeconds?: number;
  /** IP addresses or CIDR ranges, besides the account's server, that may send requests outside a dialog. */
  acceptFrom?: 'anyone' | readonly string[];
  /** IP addresses or CIDR ranges whose P-Asserted-Identity is believed. Default: none. */
  trustedPeers?: readonly string[];
  /** The User-Agent header. Default `sipwatch`. */
  userAgent?: string;
}
