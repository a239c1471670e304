import { excerpt } from '@sipwatch/ua-core/internal';
import type { SessionSettings } from '../options.js';
import type { FileHash } from '../types.js';
import { isHost, type MsrpUri, parsePath } from '../wire/uri.js';
import { type Accepts, readAcceptList } from './accepts.js';
import {
  attribute,
  type Direction,
  readDirection,
  readFingerprints,
  type Section,
  unacceptable,
} from './description.js';
import { type Quirks, quirksOf } from './quirks.js';

export type Role = 'active' | 'passive';
export type Setup = Role | 'actpass';

/** The peer's side of one MSRP media line. */
export interface Remote extends Direction {
  readonly path: readonly MsrpUri[];
  /** Whether the media line is TLS. */
  readonly secure: boolean;
  readonly accepts: Accepts;
  readonly setup: Setup | undefined;
  readonly cema: boolean;
  /** Where to connect. */
  readonly host: string;
  readonly port: number;
  /** Empty behind a relay, whose certificate the SDP cannot speak for (RFC 6135 §4.3). */
  readonly fingerprints: readonly FileHash[];
  readonly quirks: Quirks;
}

/** RFC 4145 §4: the port of one who does not listen. */
export const DISCARD_PORT = 9;

export function isMsrp({ type, protocol }: Section): boolean {
  return type === 'message' && /^TCP\/(TLS\/)?MSRP$/i.test(protocol);
}

/** Throws UNSUPPORTED. */
export function readRemote(section: Section): Remote {
  const path = parsePath(attribute(section, 'path'));
  if (!path?.every(({ port }) => port !== undefined))
    throw unacceptable(`The peer's MSRP path ${excerpt(attribute(section, 'path') ?? '')} is unusable.`);
  const secure = /TLS/i.test(section.protocol);
  if (secure && !path[0]!.secure) throw unacceptable("The peer's media line is TLS, but its path is not msrps.");
  const maxSize = attribute(section, 'max-size') ?? '';
  // RFC 6135 §4.2.1: holdconn counts as nothing.
  const setup = (['active', 'passive', 'actpass'] as const).find((name) => name === attribute(section, 'setup'));
  const cema = attribute(section, 'msrp-cema') !== undefined;
  const isDirect = path.length === 1;
  // A gateway rewrites c= and m=, and leaves the path alone. A peer that negotiates who connects expects that
  // (RFC 6714 §4, draft-denis-simple-msrp-comedia); with any other, only the path counts (RFC 4975 §8.1).
  const { host = '', port } = section;
  const usesLines = (cema || (setup && isDirect)) && isHost(host) && host !== '0.0.0.0' && port !== DISCARD_PORT;
  return {
    ...readDirection(section),
    path,
    secure,
    accepts: {
      types: readAcceptList(attribute(section, 'accept-types') ?? '*'),
      wrappedTypes: readAcceptList(attribute(section, 'accept-wrapped-types')),
      maxBytes: /^\d+$/.test(maxSize) ? Number(maxSize) : undefined,
    },
    setup,
    cema,
    host: usesLines ? host : path[0]!.host,
    port: usesLines ? port : path[0]!.port!,
    fingerprints: isDirect ? readFingerprints(section) : [],
    quirks: quirksOf(section.author),
  };
}

/** In the draft, a side with a relay neither states nor honours a=setup. */
export function ignoresSetup({ dialect, relays }: SessionSettings): boolean {
  return dialect === 'comedia-draft' && relays.length > 0;
}

/** RFC 6135 §4.2.2. */
export function offeredSetup(settings: SessionSettings): Setup {
  if (settings.relays.length > 0) return 'actpass';
  return settings.setup ?? (settings.behindNat ? 'active' : 'actpass');
}

/** Our role once our offer is answered. Without a=setup the offerer connects (RFC 4975 §5.4). */
export function offererRole(settings: SessionSettings, { setup }: Remote): Role {
  const role = setup === 'active' && !ignoresSetup(settings) ? 'passive' : 'active';
  const offered = offeredSetup(settings);
  if (offered === 'actpass' || offered === role) return role;
  throw unacceptable(`We offered setup:${offered}, and the answer has ${setup ? `setup:${setup}` : 'no a=setup'}.`);
}

/** Our role as the answerer. `established` is our role on the session's other lines, whose connection we would share. */
export function answererRole(settings: SessionSettings, { setup, path }: Remote, established: Role | undefined): Role {
  if (ignoresSetup(settings)) return 'passive';
  const own = offeredSetup(settings);
  // A relay can always be reached, and we perhaps not.
  const preferred = settings.relays.length > 0 ? 'passive' : path.length > 1 ? 'active' : (established ?? 'passive');
  if (setup === 'actpass') return own === 'actpass' ? preferred : own;
  const role = setup === 'passive' ? 'active' : 'passive';
  // A NAT that we only suspect is no reason to refuse: the peer may be on our side of it.
  if (own === 'actpass' || own === role || settings.setup === undefined) return role;
  throw unacceptable(`The offer needs us to be ${role}, and the setup option is ${own}.`);
}

/** RFC 6714 §4.3. */
export function answersWithCema(settings: SessionSettings, remote: Remote, role: Role): boolean {
  const [ownRelay, theirRelay] = [settings.relays.length > 0, remote.path.length > 1];
  const fallsBack = (theirRelay && (ownRelay || remote.setup !== 'actpass')) || (ownRelay && role === 'active');
  return remote.cema && settings.dialect === 'rfc' && !fallsBack;
}
