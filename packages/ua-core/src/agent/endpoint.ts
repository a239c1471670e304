import { isIP } from 'node:net';
import { Stack } from '../account/stack.js';
import { excerpt, invalid } from '../base/errors.js';
import { type Limits, resolveLimits } from '../base/limits.js';
import { type OptionTypes, optionWarnings } from '../base/option-types.js';
import type { Resolver, Runtime } from '../base/runtime.js';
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

/** Counts for an operator to graph. The last three only rise. */
export interface EndpointStats {
  readonly accounts: number;
  readonly watches: Readonly<Record<'connecting' | 'pending' | 'active' | 'recovering' | 'paused', number>>;
  /** The longest that anything goes unconfirmed: the option, or more where one server has too many leases for it. */
  readonly verifySeconds?: number;
  /** In progress now. */
  readonly transactions: { readonly client: number; readonly server: number };
  /** Messages that we sent again for want of an answer. */
  readonly retransmissions: number;
  /** Times that a watch went from `recovering` to `active`. */
  readonly recoveries: number;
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
/** Opens an endpoint on another clock and network, such as those of a simulation. */
export let openEndpointOn: (runtime: Runtime, options?: EndpointOptions) => Promise<Endpoint>;

/** The sockets, connections and timers that any number of user agents share. */
export class Endpoint implements AsyncDisposable {
  readonly #stack: Stack;
  #resolver: NodeResolver | undefined;

  static {
    stackOf = (endpoint) => endpoint.#stack;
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
    if (!(stack instanceof Stack)) throw invalid('Use await Endpoint.open(options), not new Endpoint().');
    this.#stack = stack;
  }

  /** Resolves once `host` and `port`, if given, are bound. */
  static async open(options: EndpointOptions = {}): Promise<Endpoint> {
    const own = options.resolver ? undefined : new NodeResolver(options.dnsServers);
    const endpoint = await openEndpointOn(nodeRuntime(options.resolver ?? own!), options);
    endpoint.#resolver = own;
    for (const warning of optionWarnings('The endpoint', options, ENDPOINT_OPTIONS)) process.emitWarning(warning);
    return endpoint;
  }

  /** The port that is bound, if `host` or `port` was given. */
  get port(): number | undefined {
    return this.#stack.transports.listeningPort;
  }

  stats(): EndpointStats {
    const { directory, watchCounts, clients, incoming, counters, verifyMs } = this.#stack;
    const transactions = { client: clients.clients.size, server: incoming.servers.size };
    const verifySeconds = verifyMs === undefined ? undefined : Math.ceil(verifyMs / 1000);
    const { watches, recoveries } = watchCounts;
    return compact({
      accounts: directory.size,
      watches: { ...watches },
      verifySeconds,
      transactions,
      recoveries,
      ...counters,
    });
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
