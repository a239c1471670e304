import { lookup, Resolver as DnsClient } from 'node:dns/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { invalid } from '../../base/errors.js';
import type { AddressRecord, NaptrRecord, Resolver, SrvRecord } from '../../base/runtime.js';
import { findInHosts, HOSTS_FILE, RESOLV_CONF, searchNames, SystemFile } from './system-names.js';

/** How long addresses of one family wait for those of the other, which some resolvers never answer for. */
const OTHER_FAMILY_MS = 500;
const MAX_ABSOLUTE_NAMES = 1000;
const SERVICE_LABELS = /^(_[^.]*\.)*/;

async function orNone<Found>(query: Promise<Found[]>): Promise<Found[]> {
  try {
    return await query;
  } catch (error) {
    if (['ENOTFOUND', 'ENODATA'].includes((error as NodeJS.ErrnoException).code ?? '')) return [];
    throw error;
  }
}

/** A and AAAA side by side, IPv4 first. Rejects only if neither gave an address. */
async function askAddresses(client: DnsClient, name: string): Promise<AddressRecord[]> {
  const families: AddressRecord[][] = [[], []];
  const queries = [client.resolve4(name, { ttl: true }), client.resolve6(name, { ttl: true })].map(
    async (query, index) => {
      families[index] = (await orNone(query)).map(({ address, ttl }) => ({ address, ttlSeconds: ttl }));
    },
  );
  const both = Promise.allSettled(queries);
  await Promise.race(queries).catch(() => both);
  const hasSome = families.some((found) => found.length > 0);
  await (hasSome ? Promise.race([both, delay(OTHER_FAMILY_MS, undefined, { ref: false })]) : both);
  if (families.every((found) => found.length === 0)) await Promise.all(queries);
  return families.flat();
}

function newClient(): DnsClient {
  return new DnsClient({ timeout: 2000, tries: 2 });
}

/** The hosts file, then DNS. A name in the hosts file is never asked of DNS, not even for its SRV records. */
export class NodeResolver implements Resolver {
  readonly #hosts = new SystemFile(HOSTS_FILE);
  /** Undefined with DNS servers of the application's own, to which the system's search list does not apply. */
  readonly #resolvConf: SystemFile | undefined;
  /** A client reads resolv.conf once, so each change of that file gets a new one. The last is in use. */
  #clients: DnsClient[] = [];
  #configuration: string | undefined;
  /** Names that DNS itself gave, to which no search domain applies (RFC 2782). */
  readonly #absolute = new Set<string>();
  #closed = false;

  constructor(servers?: readonly string[]) {
    this.#resolvConf = servers === undefined ? new SystemFile(RESOLV_CONF) : undefined;
    if (servers === undefined) return;
    this.#clients = [newClient()];
    try {
      if (servers) this.#clients[0]!.setServers(servers);
    } catch {
      throw invalid('dnsServers must be an array of IP addresses, each with an optional port.');
    }
  }

  async naptr(name: string): Promise<NaptrRecord[]> {
    if ((await this.#listed(name)).length > 0) return [];
    const records = await this.#search(name, (client, full) => orNone(client.resolveNaptr(full)), true);
    this.#noteAbsolute(records.map(({ replacement }) => replacement));
    return records;
  }

  async srv(name: string): Promise<SrvRecord[]> {
    if ((await this.#listed(name.replace(SERVICE_LABELS, ''))).length > 0) return [];
    const records = await this.#search(name, (client, full) => orNone(client.resolveSrv(full)), true);
    this.#noteAbsolute(records.map((record) => record.name));
    return records;
  }

  async addresses(name: string): Promise<AddressRecord[]> {
    const listed = await this.#listed(name);
    if (listed.length > 0) return listed.map((address) => ({ address }));
    const [outcome] = await Promise.allSettled([this.#search(name, askAddresses)]);
    if (outcome.status === 'fulfilled' && outcome.value.length > 0) return outcome.value;
    // The system also knows mDNS, and the search domains of Windows and macOS, though it tells no TTL.
    const known = this.#resolvConf && !this.#closed ? await lookup(name, { all: true }).catch(() => []) : [];
    if (known.length === 0 && outcome.status === 'rejected') throw outcome.reason;
    return known.map(({ address }) => ({ address }));
  }

  /** Ends queries in flight, which would keep the process alive. */
  close(): void {
    this.#closed = true;
    for (const client of this.#clients) client.cancel();
  }

  async #listed(name: string): Promise<string[]> {
    const found = findInHosts(await this.#hosts.read(), name);
    // RFC 6761 §6.3; Windows leaves localhost out of its hosts file.
    return found.length === 0 && /(^|\.)localhost\.?$/i.test(name) ? ['127.0.0.1', '::1'] : found;
  }

  #noteAbsolute(names: readonly string[]): void {
    if (this.#absolute.size >= MAX_ABSOLUTE_NAMES) this.#absolute.clear();
    for (const name of names) this.#absolute.add(name);
  }

  /**
   * Asks for each name of the search list in turn. A failure ends the search, or a stranger's name could win by it.
   * With `stopsAtHost`, so does a name that has addresses.
   */
  async #search<Found>(
    name: string,
    ask: (client: DnsClient, name: string) => Promise<Found[]>,
    stopsAtHost = false,
  ): Promise<Found[]> {
    const configuration = await this.#resolvConf?.read();
    if (configuration !== this.#configuration) this.#clients = [...this.#clients.slice(-1), newClient()];
    this.#configuration = configuration;
    // `_sip._udp.` is no part of the name that the user typed, and must not count as dots.
    const service = SERVICE_LABELS.exec(name)![0];
    const host = name.slice(service.length);
    const isSearched = configuration !== undefined && !this.#absolute.has(name);
    const names = isSearched ? searchNames(configuration, host, process.env) : [host];
    for (const full of names) {
      if (this.#closed) throw new Error('the endpoint is closed');
      const found = await ask(this.#clients.at(-1)!, service + full);
      if (found.length > 0 || full === names.at(-1)) return found;
      if (stopsAtHost && (await askAddresses(this.#clients.at(-1)!, full)).length > 0) return [];
    }
    return [];
  }
}
