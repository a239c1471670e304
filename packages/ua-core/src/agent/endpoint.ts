import { Stack } from '../account/stack.js';
import { excerpt, invalid, type SipError, warnProcess } from '../base/errors.js';
import { isIP } from '../base/ip.js';
import { type Limits, resolveLimits } from '../base/limits.js';
import { type OptionTypes, optionWarnings } from '../base/option-types.js';
import type { Resolver, Runtime } from '../base/runtime.js';
import { countByStatus, Summarized } from '../base/summarized.js';
import { compact, type Optional } from '../base/values.js';
import { NodeResolver } from '../transport/node/resolver.js';
import { nodeRuntime } from '../transport/node/runtime.js';

/** Where an endpoint binds, how it finds servers, and what it lets the network make it hold. */
export interface EndpointOptions {
  /** The local IP address to use. Default: whichever reaches each server. */
  host?: string | undefined;
  /** A port to listen on, for UDP and TCP. Default: none is needed; UDP takes a free one, and TCP only connects. */
  port?: number | undefined;
  /** DNS servers to ask in place of the system's, each an IP address with an optional port. */
  dnsServers?: readonly string[] | undefined;
  /** Replaces the hosts file and DNS altogether. */
  resolver?: Resolver | undefined;
  limits?: Optional<Limits> | undefined;
}

/** A user agent, as its endpoint lists it. */
export interface ListedAccount {
  readonly uri: string;
  readonly status: 'registered' | 'recovering' | 'unregistered' | 'closed';
  readonly cause: SipError | undefined;
  refresh(): Promise<void>;
  close(): Promise<void>;
}

/** Counts for an operator to graph. The last four only rise. */
export interface EndpointStats {
  readonly accounts: number;
  /** An account that is still starting is `recovering`. */
  readonly accountsByStatus: Readonly<Record<'registered' | 'recovering' | 'unregistered', number>>;
  /** Calls that have begun and not ended. */
  readonly calls: number;
  readonly watches: Readonly<Record<'connecting' | 'pending' | 'active' | 'recovering' | 'paused', number>>;
  /** The longest that anything goes unconfirmed: the option, or more where one server has too many leases for it. */
  readonly verifySeconds?: number;
  /** The longest time since the server last confirmed a watch, registration or publication. 0 if there is none. */
  readonly oldestConfirmationSeconds: number;
  /** In progress now. */
  readonly transactions: { readonly client: number; readonly server: number };
  /** Messages that we sent again for want of an answer. */
  readonly retransmissions: number;
  /** Times that a watch went from `recovering` to `active`. */
  readonly recoveries: number;
  /** Watches that have closed by themselves, since the server refused or ended them for good. */
  readonly refusedWatches: number;
  /** Incoming messages and connections that were malformed, unwanted or over a limit. */
  readonly refusedMessages: number;
}

const ENDPOINT_OPTIONS: OptionTypes<EndpointOptions> = {
  host: 'string',
  port: 'number',
  dnsServers: 'object',
  resolver: 'object',
  limits: 'object',
};

/** The inside of an endpoint. */
export let stackOf: (endpoint: Endpoint) => Stack;
/** The list that user agents enter and leave. */
export let accountsOn: (endpoint: Endpoint) => Set<ListedAccount>;
/** Opens an endpoint on another clock and network, such as those of a simulation. */
export let openEndpointOn: (runtime: Runtime, options?: EndpointOptions) => Promise<Endpoint>;

/** The sockets, connections and timers that any number of user agents share. */
export class Endpoint extends Summarized implements AsyncDisposable {
  readonly #stack: Stack;
  readonly #accounts = new Set<ListedAccount>();
  #resolver: NodeResolver | undefined;

  static {
    stackOf = (endpoint) => endpoint.#stack;
    accountsOn = (endpoint) => endpoint.#accounts;
    openEndpointOn = async (runtime, options = {}) => {
      const { host, port } = options;
      if (host !== undefined && !isIP(host))
        throw invalid(`The endpoint's host ${excerpt(host)} is not an IP address.`);
      if (port !== undefined && port !== (port & 0xffff))
        throw invalid(`The endpoint's port ${excerpt(port)} is not a number from 0 to 65535.`);
      const stack = new Stack(runtime, resolveLimits(options.limits), { host, port });
      try {
        await stack.transports.listen();
      } catch (error) {
        await stack.close();
        throw error;
      }
      return new Endpoint(stack);
    };
  }

  private constructor(stack: unknown) {
    super();
    if (!(stack instanceof Stack)) throw invalid('Use await Endpoint.open(options), not new Endpoint().');
    this.#stack = stack;
  }

  /** Resolves once `host` and `port`, if given, are bound. */
  static async open(options: EndpointOptions = {}): Promise<Endpoint> {
    const own = options.resolver ? undefined : new NodeResolver(options.dnsServers);
    const endpoint = await openEndpointOn(nodeRuntime(options.resolver ?? own!), options);
    endpoint.#resolver = own;
    for (const warning of optionWarnings('The endpoint', options, ENDPOINT_OPTIONS)) warnProcess(warning);
    return endpoint;
  }

  /** The port that is bound, if `host` or `port` was given. */
  get port(): number | undefined {
    return this.#stack.transports.listeningPort;
  }

  /** Its user agents that are not closed, oldest first. */
  get accounts(): readonly ListedAccount[] {
    return [...this.#accounts];
  }

  stats(): EndpointStats {
    const { directory, watchCounts, clients, incoming, counters, verifyMs, callCount, oldestConfirmationMs } =
      this.#stack;
    const transactions = { client: clients.clients.size, server: incoming.servers.size };
    const verifySeconds = verifyMs === undefined ? undefined : Math.ceil(verifyMs / 1000);
    const { watches, recoveries, refusedWatches } = watchCounts;
    return compact({
      accounts: directory.size,
      accountsByStatus: { registered: 0, recovering: 0, unregistered: 0, ...countByStatus(this.#accounts) },
      calls: callCount,
      watches: { ...watches },
      verifySeconds,
      oldestConfirmationSeconds: Math.floor(oldestConfirmationMs / 1000),
      transactions,
      recoveries,
      refusedWatches,
      ...counters,
    });
  }

  toJSON(): object {
    const { accountsByStatus, watches, calls } = this.stats();
    return { port: this.port, accounts: accountsByStatus, watches, calls };
  }

  /** Closes every user agent on it, and then its sockets. Never rejects. */
  async close(): Promise<void> {
    await this.#stack.close();
    this.#resolver?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
