import {
  checkSeconds,
  excerpt,
  formatUri,
  invalid,
  parseUri,
  readTypedAddress,
  type Uri,
  userKey,
} from '@sipwatch/ua-core/internal';
import type { TestServerOptions } from './types.js';

export const LOOPBACK = '127.0.0.1';

const EXTENSIONS = ['lists', 'conditional', 'rate'] as const;

/** The checked options of a server, and the addresses that follow from its domain. */
export class ServerSettings {
  readonly domain: string;
  readonly port: number;
  readonly password: string;
  readonly maxExpiresSeconds: number;
  readonly #home: Uri;
  readonly #without: readonly string[];

  constructor(options: TestServerOptions) {
    const { domain = 'example.com', port = 0, password = 'secret', without = [] } = options;
    const home = /^[\w.-]+$/.test(domain) ? parseUri(`sip:${domain}`) : undefined;
    if (!home) throw invalid(`The domain ${excerpt(domain)} is not a host name.`);
    if (port !== (port & 0xffff)) throw invalid(`The port ${excerpt(port)} is not a number from 0 to 65535.`);
    if (typeof password !== 'string') throw invalid('The password must be a string.');
    if (!Array.isArray(without) || !without.every((name) => EXTENSIONS.includes(name)))
      throw invalid(`without must be an array of some of ${EXTENSIONS.join(', ')}.`);
    this.domain = home.host;
    this.port = port;
    this.password = password;
    this.maxExpiresSeconds = Math.floor(checkSeconds('maxExpiresSeconds', options.maxExpiresSeconds, 1) ?? 3600);
    this.#home = home;
    this.#without = [...without];
  }

  has(extension: (typeof EXTENSIONS)[number]): boolean {
    return !this.#without.includes(extension);
  }

  /** A user name or an address, as a test gives it. */
  read(text: string, what = 'target'): { uri: string; displayName?: string } {
    const { uri, displayName } = readTypedAddress(text, what, this.#home);
    return { uri: formatUri(uri), displayName };
  }

  isOwn(uri: string): boolean {
    const host = parseUri(uri)?.host;
    return host === this.domain || host === LOOPBACK;
  }

  /** The same for every way of writing one address. The server's own IP address stands for its domain. */
  keyOf(uri: string): string {
    const key = userKey(uri);
    return key.endsWith(`@${LOOPBACK}`) ? key.slice(0, -LOOPBACK.length) + this.domain : key;
  }

  /** How long a lease to grant. */
  grant(askedSeconds: number | undefined): number {
    return Math.min(askedSeconds ?? 3600, this.maxExpiresSeconds);
  }
}
