import { isIP, isIPv6 } from 'node:net';
import type { EndpointOptions, SipError, UserAgentOptions } from '@sipwatch/ua-core';
import {
  excerpt,
  formatAddress,
  formatHostPort,
  formatUri,
  type Hop,
  hopOf,
  invalid,
  parseServer,
  readTypedAddress,
  type Uri,
} from '@sipwatch/ua-core/internal';
import { type AccountFlags, type MsrpFlags, VARIABLES } from '../flags.js';
import type { Terminal } from '../output/terminal.js';
import { readTls } from './certificates.js';
import { readPassword } from './password.js';

/** Who we are and where the server is, as far as the flags alone tell. */
export interface Profile {
  /** Gives bare targets their domain. */
  readonly home: Uri;
  readonly uri: string;
  readonly hop: Hop;
  readonly options: UserAgentOptions & { endpoint: EndpointOptions };
}

function readSocketAddress(flag: string, text: string): { host: string; port?: number } {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]*))(?::(\d{1,5}))?$/.exec(text.trim()) ?? [];
  const host = isIPv6(text.trim()) ? text.trim() : (bracketed ?? plain ?? '');
  if (isIP(host) && Number(port ?? 0) <= 65535) return { host, port: port === undefined ? undefined : Number(port) };
  throw invalid(`${flag} ${excerpt(text)} is not an IP address with an optional port, such as 192.0.2.1:5060.`);
}

/** What a message calls a value: its flag, or the variable that it came from. */
function sourceOf(flag: 'user' | 'server', { fromEnvironment }: AccountFlags): string {
  return fromEnvironment?.includes(flag) ? VARIABLES[flag] : `--${flag}`;
}

function readHop(server: string, secure: boolean, flags: AccountFlags): Hop {
  try {
    return parseServer(server, secure);
  } catch (error) {
    if (!flags.fromEnvironment?.includes('server')) throw error;
    throw invalid(`Cannot use SIPWATCH_SERVER. ${(error as SipError).message}`);
  }
}

function readServer(flags: AccountFlags, secure: boolean): string | undefined {
  const { server, transport } = flags;
  if (server === undefined || transport === undefined) return server;
  const hop = readHop(server, secure, flags);
  const isSips = secure || /^\s*<?sips:/i.test(server);
  // A flag wins over the environment, but a WebSocket's port serves nothing else, and sips: forbids UDP.
  const overrules = flags.fromEnvironment?.includes('server') && hop.path === undefined && !isSips;
  if (overrules) return `sip:${formatHostPort(hop.host, hop.port)};transport=${transport}`;
  const wanted = hop.secure && transport === 'tcp' ? 'tls' : transport;
  if ((hop.transport ?? wanted) !== wanted)
    throw invalid(
      `${sourceOf('server', flags)} asks for ${hop.transport}, and --transport for ${transport}. Leave one out.`,
    );
  return `${hop.secure ? 'sips' : 'sip'}:${formatHostPort(hop.host, hop.port)};transport=${transport}`;
}

/** Checks the flags, and touches neither a file nor the network. */
export function readProfile(flags: AccountFlags): Profile {
  // A bare user, such as 1001, is in the server's domain.
  const host = flags.server === undefined ? undefined : readHop(flags.server, false, flags).host;
  const domain: Uri | undefined = host ? { scheme: 'sip', host, params: new Map(), headers: [] } : undefined;
  const source = sourceOf('user', flags);
  const { uri: home, displayName } = readTypedAddress(flags.user, source, domain);
  if (!home.user || !home.host)
    throw invalid(`${source} ${excerpt(flags.user)} needs a user and a domain, like sip:alice@example.com.`);
  const secure = home.scheme === 'sips';
  const server = readServer(flags, secure);
  if (flags.transport && !server) home.params.set('transport', flags.transport);
  const dns = flags.dns === undefined ? undefined : readSocketAddress('--dns', flags.dns);
  const endpoint = {
    ...(flags.bind !== undefined && readSocketAddress('--bind', flags.bind)),
    dnsServers: dns && [formatHostPort(dns.host, dns.port || 53)],
  };
  return {
    home,
    uri: formatUri({ ...home, params: new Map([...home.params].filter(([name]) => name === 'user')), headers: [] }),
    hop: server === undefined ? hopOf(home) : parseServer(server, secure),
    options: {
      uri: formatAddress({ uri: formatUri(home), displayName }),
      server,
      endpoint,
      register: flags.register,
      username: flags.authUser,
      realm: flags.realm,
      probeSeconds: flags.probe,
    },
  };
}

/** The profile's options with its certificates and password. The prompt comes last, when nothing else can be wrong. */
export async function withSecrets(
  { options, hop, uri }: Profile,
  flags: MsrpFlags,
  terminal: Terminal,
): Promise<Profile['options']> {
  const tls = await readTls(flags, terminal);
  const isPlain = !hop.secure && (hop.transport !== undefined || hop.port !== undefined || isIP(hop.host));
  // MSRP may have a use for them.
  if (tls && isPlain && !flags.secure && flags.relay === undefined)
    terminal.warn('The server is reached without TLS, so the certificate flags do nothing. Add --transport tls.');
  return { ...options, tls, password: await readPassword(flags, uri, terminal) };
}
