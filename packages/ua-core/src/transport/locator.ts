import { SipError } from '../base/errors.js';
import { isIP } from '../base/ip.js';
import {
  randomFraction,
  type Resolver,
  type Runtime,
  type SrvRecord,
  type Target,
  type TransportName,
} from '../base/runtime.js';
import type { Hop } from './hop.js';

const DEFAULT_PORTS: Readonly<Record<TransportName, number>> = { udp: 5060, tcp: 5060, tls: 5061, ws: 80, wss: 443 };
const NAPTR_SERVICES = new Map<string, TransportName>([
  ['SIP+D2U', 'udp'],
  ['SIP+D2T', 'tcp'],
  ['SIPS+D2T', 'tls'],
]);
const SRV_PREFIXES: Partial<Record<TransportName, string>> = { udp: '_sip._udp', tcp: '_sip._tcp', tls: '_sips._tcp' };
/** For a record whose TTL the resolver cannot tell us. */
const DEFAULT_TTL_SECONDS = 60;
/** How long an answer is used after DNS failed to renew it. */
const FAILURE_TTL_SECONDS = 5;
const MAX_STALE_MS = 600_000;
const PATIENCE_MS = 500;
const MAX_TARGETS = 16;
const MAX_CACHED = 1000;

/** Orders SRV records by priority, and within one priority by weighted chance (RFC 2782). */
export function orderSrv(records: readonly SrvRecord[], random: () => number): SrvRecord[] {
  // Sorting by exponentially distributed keys is a weighted draw without replacement.
  const keyed = records.map((record) => ({ record, key: -Math.log(1 - random()) / (record.weight || 1e-3) }));
  return keyed.sort((a, b) => a.record.priority - b.record.priority || a.key - b.key).map(({ record }) => record);
}

type QueryOutcome = PromiseSettledResult<readonly { ttlSeconds?: number }[]>;

/** One run of RFC 3263 §4. It notes the shortest TTL that it meets, and whether DNS failed on the way. */
class Search {
  ttlSeconds = Infinity;
  failure: unknown;
  /** The queries that gave records, and those that failed. */
  readonly fruitful: string[] = [];
  readonly failed: string[] = [];
  readonly #runtime: Runtime;
  readonly #hop: Hop;
  readonly #queries = new Map<string, Promise<QueryOutcome>>();

  constructor(runtime: Runtime, hop: Hop) {
    this.#runtime = runtime;
    this.#hop = hop;
  }

  async run(): Promise<Target[]> {
    const { host, port, transport, secure } = this.#hop;
    const fallback = transport ?? (secure ? 'tls' : 'udp');
    if (port === undefined && !isIP(host)) {
      // All at once, since a resolver that ignores some types would otherwise cost a time-out for each.
      for (const [name] of this.#usualSrvNames(fallback)) void this.#query('srv', name);
      void this.#query('addresses', host);
      for await (const [name, offered] of this.#srvNames(fallback)) {
        const records = await this.#ask('srv', name);
        if (records.length > 0) return this.#expand(records, offered);
      }
    }
    return this.#addresses(host, port ?? DEFAULT_PORTS[fallback], fallback);
  }

  async *#srvNames(fallback: TransportName): AsyncGenerator<[string, TransportName]> {
    const { host, transport, secure, service } = this.#hop;
    if (service) yield [`_${service}._sip.${host}`, fallback];
    if (!transport) {
      const records = await this.#ask('naptr', host);
      for (const record of records.toSorted((a, b) => a.order - b.order || a.preference - b.preference)) {
        const offered = NAPTR_SERVICES.get(record.service.toUpperCase());
        if (offered && record.flags.toLowerCase() === 's' && (offered === 'tls' || !secure))
          yield [record.replacement, offered];
      }
    }
    yield* this.#usualSrvNames(fallback);
  }

  #usualSrvNames(fallback: TransportName): [string, TransportName][] {
    const { host, transport, secure } = this.#hop;
    const transports = transport || secure ? [fallback] : (['udp', 'tcp', 'tls'] as const);
    return transports.flatMap((offered) =>
      SRV_PREFIXES[offered] ? [[`${SRV_PREFIXES[offered]}.${host}`, offered]] : [],
    );
  }

  async #expand(records: SrvRecord[], transport: TransportName): Promise<Target[]> {
    // A target of "." says that the service is decidedly not offered.
    const offered = records.filter((record) => record.name !== '' && record.name !== '.');
    const ordered = orderSrv(offered, () => randomFraction(this.#runtime)).slice(0, MAX_TARGETS);
    return (await Promise.all(ordered.map((record) => this.#addresses(record.name, record.port, transport)))).flat();
  }

  async #addresses(name: string, port: number, transport: TransportName): Promise<Target[]> {
    const records = isIP(name) ? [{ address: name }] : await this.#ask('addresses', name);
    return records.map(({ address }) => ({ transport, address, port, host: this.#hop.host, path: this.#hop.path }));
  }

  /** Each query is sent once. Only those whose answers are used count towards the TTL, or as failures. */
  #query(type: keyof Resolver, name: string): Promise<QueryOutcome> {
    const key = `${type} ${name}`;
    if (!this.#queries.has(key)) {
      const asking = (async () => this.#runtime.resolver[type](name))();
      this.#queries.set(
        key,
        Promise.allSettled([asking]).then(([outcome]) => outcome),
      );
    }
    return this.#queries.get(key)!;
  }

  async #ask<Type extends keyof Resolver>(type: Type, name: string): Promise<Awaited<ReturnType<Resolver[Type]>> | []> {
    try {
      const outcome = await this.#query(type, name);
      if (outcome.status === 'rejected') throw outcome.reason;
      const records = outcome.value;
      if (records.length > 0) this.fruitful.push(`${type} ${name}`);
      for (const { ttlSeconds } of records)
        this.ttlSeconds = Math.min(this.ttlSeconds, ttlSeconds ?? DEFAULT_TTL_SECONDS);
      return records as Awaited<ReturnType<Resolver[Type]>>;
    } catch (error) {
      this.failure = error;
      this.failed.push(`${type} ${name}`);
      return [];
    }
  }
}

interface CacheEntry {
  targets: readonly Target[];
  expiresAt: number;
  /** The queries that `targets` came from, and when. */
  sources: readonly string[];
  foundAt: number;
  search?: Promise<readonly Target[]>;
}

/** Finds the targets of a hop, and keeps them for their TTL. */
export class Locator {
  readonly #runtime: Runtime;
  readonly #cache = new Map<string, CacheEntry>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** Resolves with at least one target, best first. Rejects with HOST_NOT_FOUND. */
  async locate(hop: Hop): Promise<readonly Target[]> {
    const key = hopKey(hop);
    let entry = this.#cache.get(key);
    if (!entry) {
      entry = { targets: [], expiresAt: -Infinity, sources: [], foundAt: 0 };
      if (this.#cache.size >= MAX_CACHED) this.#cache.delete(this.#cache.keys().next().value!);
      this.#cache.set(key, entry);
    }
    if (this.#runtime.clock.now() < entry.expiresAt) return entry.targets;
    entry.search ??= this.#renewOrKeep(entry, hop);
    return entry.search;
  }

  /** A slow DNS holds no request up for long while there is an earlier answer. */
  #renewOrKeep(entry: CacheEntry, hop: Hop): Promise<readonly Target[]> {
    const renewal = this.#renew(entry, hop);
    if (entry.targets.length === 0) return renewal;
    return new Promise((resolve, reject) => {
      const cancel = this.#runtime.clock.setTimer(PATIENCE_MS, () => resolve(entry.targets));
      renewal.finally(cancel).then(resolve, reject);
    });
  }

  /** Whether a `pres:` or `im:` hop has SRV records of its own. */
  async hasService(hop: Hop): Promise<boolean> {
    if (isIP(hop.host)) return false;
    return (await this.#runtime.resolver.srv(`_${hop.service}._sip.${hop.host}`).catch(() => [])).length > 0;
  }

  async #renew(entry: CacheEntry, hop: Hop): Promise<readonly Target[]> {
    const search = new Search(this.#runtime, hop);
    const found = await search.run().finally(() => {
      entry.search = undefined;
    });
    const { failure } = search;
    // While DNS is failing, the last whole answer is better than none, or than part of one (RFC 8767).
    const now = this.#runtime.clock.now();
    const isPartial =
      search.failed.some((query) => entry.sources.includes(query)) &&
      (found.length === 0 || now - entry.foundAt < MAX_STALE_MS);
    if (!isPartial)
      Object.assign(entry, { targets: found.slice(0, MAX_TARGETS), sources: search.fruitful, foundAt: now });
    if (entry.targets.length === 0) {
      const why = failure
        ? `DNS failed (${(failure as NodeJS.ErrnoException).code ?? failure})`
        : 'DNS has no address for it';
      throw new SipError('HOST_NOT_FOUND', `The host ${hop.host} was not found: ${why}. Check its spelling.`, {
        cause: failure,
      });
    }
    entry.expiresAt = now + 1000 * (failure ? FAILURE_TTL_SECONDS : Math.max(1, search.ttlSeconds));
    return entry.targets;
  }
}

/** An account's server is located for each request. */
const keys = new WeakMap<Hop, string>();

export function hopKey(hop: Hop): string {
  if (!keys.has(hop)) keys.set(hop, [hop.host, hop.port, hop.transport, hop.secure, hop.path, hop.service].join(' '));
  return keys.get(hop)!;
}
