import type { Credentials, TlsOptions } from '@sipwatch/ua-core';
import {
  type BodyProtection,
  type Challenge,
  checkSeconds,
  excerpt,
  invalid,
  type Optional,
  type OptionTypes,
  SipError,
} from '@sipwatch/ua-core/internal';
import { type Accepts, checkAcceptList } from './sdp/accepts.js';
import { isHost, type MsrpUri, parseMsrpUri } from './wire/uri.js';

/** Bounds on what a peer can make us hold. */
export interface MsrpLimits {
  /** Bytes in a chat message, announced as `max-size`. Default 16 MiB. */
  messageBytes: number;
  /** Bytes in a received file. Default: no limit. */
  fileBytes: number;
  /** Messages of a session that are partly here, and those that wait for a listener. Default 1,000 of each. */
  unfinishedMessages: number;
  /** Bytes in all such messages. Default 64 MiB for each kind. */
  unfinishedBytes: number;
  /** Holes in one message whose chunks come out of order. Default 1,024. */
  messageGaps: number;
  /** Bytes in a frame's start line and headers. Default 16 KiB. */
  headerBytes: number;
  /** `m=` lines in a description, and so transfers at once in a session. Default 64. */
  mediaLines: number;
  /** Incoming connections on one port that have not yet named a session. Default 64. */
  unprovenConnections: number;
  /** How long such a connection may stay. Default 10. */
  unprovenSeconds: number;
}

/** A relay to send and receive through (RFC 4976). Without a password, the account's answers the account's realm. */
export interface MsrpRelay extends Omit<Credentials, 'passwordHash'> {
  /** `msrps://host[:port]`, just `host[:port]`, or `msrp://host:port` for no TLS. */
  uri: string;
  /** How long a path to ask for. Default: the relay's choice. */
  expiresSeconds?: number | undefined;
}

/** How a session connects, and what it takes. */
export interface MsrpOptions {
  /** Who connects (RFC 6135). Default `actpass`, which lets either side; `active` if SIP has seen a NAT. */
  setup?: 'actpass' | 'active' | 'passive' | undefined;
  /** The address to listen on. Default: the one from which the SIP server is reached. */
  host?: string | undefined;
  /** The port to listen on. Default: any that is free. */
  port?: number | undefined;
  /** The address or name to tell the peer, where `port` is forwarded to us. Default `host`. */
  publicHost?: string | undefined;
  /** Offer TLS, and refuse offers without it. Default: true for `sips:`, else false. Offers of TLS are always taken. */
  secure?: boolean | undefined;
  /** `ca` verifies relays, and peers without a fingerprint. Without `cert` and `key`, we make a self-signed pair. */
  tls?: TlsOptions | undefined;
  /** A relay, or a chain of them from the nearest on. */
  relay?: string | MsrpRelay | readonly (string | MsrpRelay)[] | undefined;
  /** The media types to take, such as `text/*`. Default `['*']`. With `message/cpim` first, the peer wraps all. */
  acceptTypes?: readonly string[] | undefined;
  /** Further types to take only inside `message/cpim`. Default: `['*']` if `acceptTypes` has `*`, else none. */
  acceptWrappedTypes?: readonly string[] | undefined;
  /** The most bytes in a chunk. Default: 16 KiB to 1 MiB by the link's speed. Never more than 8 KiB through a relay. */
  chunkBytes?: number | undefined;
  /** The most chunks of a message that wait for their responses. Default: by the link's speed. */
  chunksInFlight?: number | undefined;
  /** How often to send an empty SEND on a quiet session. Default 25; 0 turns it off. */
  keepAliveSeconds?: number | undefined;
  /** How long a message or a file may stand still, or wait for its delivery report. Default 120. */
  stallSeconds?: number | undefined;
  /** `comedia-draft` sets up connections as draft-denis-simple-msrp-comedia does. `2002` is the protocol of that year. */
  dialect?: 'rfc' | 'comedia-draft' | '2002' | undefined;
  limits?: Optional<MsrpLimits> | undefined;
}

export interface RelaySettings extends Omit<MsrpRelay, 'uri'> {
  readonly uri: MsrpUri;
}

/** A challenge, with what answers it. */
export interface DigestSecret {
  readonly challenge: Challenge;
  readonly username: string;
  readonly passwordHash: string;
}

/** What a session learns from the signalling above it. */
export interface SessionContext {
  readonly host: string;
  readonly behindNat: boolean;
  /** Our own URI and the peer's, for CPIM and for received messages. */
  readonly self: string;
  readonly peer: string;
  /** The account's, if it has the option. */
  readonly smime?: BodyProtection | undefined;
  /** For what belongs to no session. */
  warn(warning: SipError): void;
  /** The account's answer to a relay, or why it has none. */
  secretFor?(challenges: Challenge[]): Promise<DigestSecret | string>;
}

/** Options, checked and with their defaults. */
export interface Preferences extends Pick<MsrpOptions, 'setup' | 'publicHost'> {
  readonly port: number;
  readonly secure: boolean;
  readonly tls: TlsOptions;
  readonly relays: readonly RelaySettings[];
  readonly accepts: Accepts;
  readonly chunkBytes: number;
  readonly chunksInFlight: number;
  readonly keepAliveMs: number;
  readonly stallMs: number;
  readonly dialect: NonNullable<MsrpOptions['dialect']>;
  readonly limits: Readonly<MsrpLimits>;
}

export type SessionSettings = Preferences & SessionContext;

/** Whether our offers are of TLS. */
export function offersTls({ secure, relays }: SessionSettings): boolean {
  return secure || (relays.at(-1)?.uri.secure ?? false);
}

const MIB = 1024 * 1024;
const DEFAULT_LIMITS: Readonly<MsrpLimits> = {
  messageBytes: 16 * MIB,
  fileBytes: Number.MAX_SAFE_INTEGER,
  unfinishedMessages: 1000,
  unfinishedBytes: 64 * MIB,
  messageGaps: 1024,
  headerBytes: 16 * 1024,
  mediaLines: 64,
  unprovenConnections: 64,
  unprovenSeconds: 10,
};

/** The error for a limit. Its status is what the peer is told. */
export function overLimit(limits: Readonly<MsrpLimits>, name: keyof MsrpLimits, status = 413): SipError {
  return new SipError('LIMIT_EXCEEDED', `Over the MSRP limit ${name} (${limits[name]}).`, { status });
}

export function checkWhole(name: string, value: number | undefined, least: number, most = 2 ** 53): void {
  if (value === undefined || (Number.isSafeInteger(value) && value >= least && value <= most)) return;
  const bounds = most === 2 ** 53 ? `${least} or more` : `from ${least} to ${most}`;
  throw invalid(`${name} must be a whole number, ${bounds}, not ${excerpt(value)}.`);
}

export function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (value !== undefined && !choices.includes(value))
    throw invalid(`${name} must be one of ${choices.join(', ')}, not ${excerpt(value)}.`);
}

function readLimits(given: Optional<MsrpLimits> = {}): MsrpLimits {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(limits, name)) throw invalid(`There is no MSRP limit named ${excerpt(name)}.`);
    checkWhole(`limits.${name}`, value, 1);
    if (value !== undefined) limits[name as keyof MsrpLimits] = value;
  }
  // Whoever allows larger messages means them to arrive.
  if (given.unfinishedBytes === undefined)
    limits.unfinishedBytes = Math.max(limits.unfinishedBytes, limits.messageBytes);
  return limits;
}

function readRelay(given: string | MsrpRelay): RelaySettings {
  const relay = typeof given === 'string' ? { uri: given } : given;
  const text = String(relay?.uri);
  const full = `${text.includes('://') ? '' : 'msrps://'}${text}${text.includes(';') ? '' : ';tcp'}`;
  const uri = parseMsrpUri(full);
  if (!uri) throw invalid(`The relay ${excerpt(text)} is not like msrps://relay.example.com:2855.`);
  checkWhole('The expiresSeconds of a relay', relay.expiresSeconds, 1);
  return { ...relay, uri };
}

/** Throws INVALID_ARGUMENT. */
export function readOptions(options: MsrpOptions): Preferences {
  const { setup, publicHost, tls = {}, dialect = 'rfc', secure = false } = options;
  checkChoice('setup', setup, ['actpass', 'active', 'passive']);
  checkChoice('dialect', dialect, ['rfc', 'comedia-draft', '2002']);
  checkChoice('secure', secure, [true, false]);
  checkWhole('port', options.port, 0, 65535);
  checkWhole('chunkBytes', options.chunkBytes, 1);
  checkWhole('chunksInFlight', options.chunksInFlight, 1);
  for (const name of ['host', 'publicHost'] as const) {
    if (options[name] !== undefined && !isHost(options[name]))
      throw invalid(`${name} must be an IP address or a host name, not ${excerpt(options[name])}.`);
  }
  if ((tls.cert === undefined) !== (tls.key === undefined))
    throw invalid('Give both tls.cert and tls.key, or neither.');
  const relays = [options.relay ?? []].flat().map(readRelay);
  if (secure && relays.some(({ uri }) => !uri.secure))
    throw invalid('A secure session cannot go through an msrp:// relay. Use msrps://.');
  if (dialect === '2002' && relays.length > 1) throw invalid('The 2002 protocol has at most one relay on each side.');
  const limits = readLimits(options.limits);
  const types = checkAcceptList('acceptTypes', options.acceptTypes ?? ['*']);
  // RFC 4975 §8.6 implies it, but SylkServer's rooms and Blink wrap only what accept-wrapped-types lists.
  const implied = types.includes('*') ? ['*'] : [];
  const wrappedTypes = checkAcceptList('acceptWrappedTypes', options.acceptWrappedTypes ?? implied);
  if (types.length === 0) throw invalid('acceptTypes needs at least one media type.');
  return {
    setup,
    publicHost,
    port: options.port ?? 0,
    secure,
    tls,
    relays,
    accepts: { types, wrappedTypes, maxBytes: limits.messageBytes },
    chunkBytes: options.chunkBytes ?? Infinity,
    chunksInFlight: options.chunksInFlight ?? Infinity,
    keepAliveMs: 1000 * ((checkSeconds('keepAliveSeconds', options.keepAliveSeconds, 0) ?? 25) || Infinity),
    stallMs: 1000 * (checkSeconds('stallSeconds', options.stallSeconds) ?? 120),
    dialect,
    limits,
  };
}

export const MSRP_OPTIONS: OptionTypes<MsrpOptions> = {
  setup: 'string',
  host: 'string',
  port: 'number',
  publicHost: 'string',
  secure: 'boolean',
  tls: 'object',
  relay: 'string or object',
  acceptTypes: 'object',
  acceptWrappedTypes: 'object',
  chunkBytes: 'number',
  chunksInFlight: 'number',
  keepAliveSeconds: 'number',
  stallSeconds: 'number',
  dialect: 'string',
  limits: 'object',
};
