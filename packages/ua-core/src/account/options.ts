import type { Credentials, CredentialsProvider } from '../auth/credentials.js';
import type { TlsOptions } from '../base/runtime.js';
import type { Smime } from '../bodies/smime.js';
import type { FeatureTags } from '../lease/feature-tags.js';
import type { IdentityOptions } from '../request/identity.js';
import type { HeaderRecord } from '../wire/headers.js';

/** One SIP account. */
export interface AccountOptions extends Omit<Credentials, 'password'>, IdentityOptions {
  /** The address of record, such as `sip:alice@example.com` or `Alice <sip:alice@example.com>`. */
  uri: string;
  /** The name in From. Default: the one in `uri`, if any. */
  displayName?: string | undefined;
  /** A password answers only the account's own realm. A function is asked for every realm. */
  password?: string | CredentialsProvider | undefined;
  /** The realm that the password is for. Default: the registrar's, or else the first that challenges. */
  realm?: string | undefined;
  /** The first hop: `host[:port]`, a SIP URI with `;transport=`, or a `wss:` URL. Default: DNS for the domain of `uri`. */
  server?: string | undefined;
  /** How to reach the server, where `server` and `uri` do not say. Default: as DNS says, or else UDP. */
  transport?: 'udp' | 'tcp' | 'tls' | 'ws' | 'wss' | undefined;
  tls?: TlsOptions | undefined;
  /** Keys and certificates for signed and encrypted bodies, from `createSmime` of `sipwatch/smime`. */
  smime?: Smime | undefined;
  /** Default true. */
  register?: boolean | undefined;
  /** How long a registration to ask for. Default 600. */
  expiresSeconds?: number | undefined;
  /** A UUID or URN that names this device across restarts (`+sip.instance`). Default: a new UUID at each start. */
  instanceId?: string | undefined;
  features?: FeatureTags | undefined;
  /** From 0 to 1. A proxy that heeds it tries the user's devices in order, highest first. */
  q?: number | undefined;
  /** More headers for each REGISTER. */
  registerHeaders?: HeaderRecord | undefined;
  /** More parameters for our Contact URI, such as those of push notifications. An empty value gives a bare name. */
  contactParameters?: Readonly<Record<string, string>> | undefined;
  /** Whether our Contact follows the address that the server sees us at (RFC 3581). Default true. */
  correctContact?: boolean | undefined;
  /** Which GRUU (RFC 5627) is our Contact in dialogs. Default `public`. */
  gruu?: 'public' | 'temporary' | false | undefined;
  /** Appended to the GRUU as `;grid=`, and given back by each request that is sent to it. At most 128 characters. */
  grid?: string | undefined;
  /** How often to ask the server whether it still knows us. Default 30; 0 turns it off, and `verifySeconds` too. */
  probeSeconds?: number | undefined;
  /** The longest that any watch, registration or publication goes without word from the server. Default 300; 0 is off. */
  verifySeconds?: number | undefined;
  /** How often to send a keep-alive. Default 25; 0 turns it off. */
  keepAliveSeconds?: number | undefined;
  /** IP addresses or CIDR ranges, besides the account's server, that may send requests outside a dialog. */
  acceptFrom?: 'anyone' | readonly string[] | undefined;
  /** IP addresses or CIDR ranges whose P-Asserted-Identity is believed. Default: none. */
  trustedPeers?: readonly string[] | undefined;
  /** The User-Agent header. Default `sipwatch`. */
  userAgent?: string | undefined;
}
