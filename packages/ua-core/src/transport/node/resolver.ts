import { lookup, Resolver as DnsClient } from 'node:dns/promises';
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { invalid } from '../../base/errors.js';
import type { AddressRecord, NaptrRecord, Resolver, SrvRecord } from '../../base/runtime.js';

const HOSTS_FILE =
  process.platform === 'win32' ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : '/etc/hosts';

/** The addresses that the text of a hosts file gives for `name`, IPv4 first. */
export function findInHosts(text: string, name: string): string[] {
  const wanted = name.toLowerCase().replace(/\.$/, '');
  const found = text.split('\n').flatMap((line) => {
    const [address = '', ...names] = line.replace(/#.*/, '').trim().toLowerCase().split(/\s+/);
    return isIP(address) && names.includes(wanted) ? [address] : [];
  });
  return found.sort((a, b) => isIP(a) - isIP(b));
}

async function orNone<Found>(query: Promise<Found[]>): Promise<Found[]> {
  try {
    return await query;
  } catch (error) {
    if (['ENOTFOUND', 'ENODATA'].includes((error as NodeJS.ErrnoException).code ?? '')) return [];
    throw error;
  }
}

/** The hosts file, then DNS. A name in the hosts file is never asked of DNS, not even for its SRV records. */
export class NodeResolver implements Resolver {
  readonly #client = new DnsClient({ timeout: 2000, tries: 2 });
  #usesSystem: boolean;
  #closed = false;

  constructor(servers?: readonly string[]) {
    this.#usesSystem = servers === undefined;
    try {
      if (servers) this.#client.setServers(servers);
    } catch {
      throw invalid('dnsServers must be an array of IP addresses, each with an optional port.');
    }
  }

  async #hosts(name: string): Promise<string[]> {
    const found = findInHosts(await readFile(HOSTS_FILE, 'utf8').catch(() => ''), name);
    // A search goes on from one query to the next, and each begins here.
    if (this.#closed) throw new Error('the endpoint is closed');
    // RFC 6761 §6.3; Windows leaves localhost out of its hosts file.
    return found.length === 0 && /(^|\.)localhost\.?$/i.test(name) ? ['127.0.0.1', '::1'] : found;
  }

  async naptr(name: string): Promise<NaptrRecord[]> {
    return (await this.#hosts(name)).length > 0 ? [] : orNone(this.#client.resolveNaptr(name));
  }

  async srv(name: string): Promise<SrvRecord[]> {
    const domain = name.replace(/^(_[^.]*\.)+/, '');
    return (await this.#hosts(domain)).length > 0 ? [] : orNone(this.#client.resolveSrv(name));
  }

  async addresses(name: string): Promise<AddressRecord[]> {
    const listed = await this.#hosts(name);
    if (listed.length > 0) return listed.map((address) => ({ address }));
    const answers = await Promise.allSettled([
      orNone(this.#client.resolve4(name, { ttl: true })),
      orNone(this.#client.resolve6(name, { ttl: true })),
    ]);
    const found = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
    if (found.length > 0) return found.map(({ address, ttl }) => ({ address, ttlSeconds: ttl }));
    // The system also knows search domains and mDNS, though it tells no TTL.
    const known = this.#usesSystem ? await lookup(name, { all: true }).catch(() => []) : [];
    const failure = answers.find((answer) => answer.status === 'rejected');
    if (known.length === 0 && failure) throw failure.reason;
    return known.map(({ address }) => ({ address }));
  }

  /** Ends queries in flight, which would keep the process alive. */
  close(): void {
    this.#closed = true;
    this.#usesSystem = false;
    this.#client.cancel();
  }
}
