import { invalid } from '../base/errors.js';
import type { Flow, HostPort } from '../transport/flow.js';
import { parseAddress } from '../wire/address.js';
import { percentEncode } from '../wire/grammar.js';
import { formatHostPort, userKey } from '../wire/uri.js';
import type { Account } from './account.js';
import type { Binding } from './binding.js';
import { ANONYMOUS } from './identity.js';
import type { AccountOptions } from './options.js';

export type Gruus = Pick<Binding, 'publicGruu' | 'temporaryGruu'>;

/** The addresses at which an account can be reached: its plain Contact, and its GRUUs. */
export class Contacts {
  /** The user part of our Contact, unique on the endpoint. */
  readonly user: string;
  /** The GRUUs of implicitly registered addresses, by `userKey`, as the reg event told them (RFC 5628). */
  implicit: ReadonlyMap<string, Gruus> | undefined;
  readonly #account: Account;
  readonly #kind: 'public' | 'temporary' | false;
  readonly #grid: string;

  constructor(account: Account, options: AccountOptions, user: string) {
    const { gruu = 'public', grid } = options;
    if (gruu !== 'public' && gruu !== 'temporary' && gruu !== false)
      throw invalid("gruu must be 'public', 'temporary' or false.");
    if (grid !== undefined && !(typeof grid === 'string' && grid.length > 0 && grid.length <= 128)) {
      throw invalid('grid must be a string of 1 to 128 characters.');
    }
    this.#account = account;
    this.user = user;
    this.#kind = gruu;
    this.#grid = grid === undefined ? '' : `;grid=${percentEncode(grid, /[^\w.!~*'-]/gu)}`;
  }

  get usesGruu(): boolean {
    return this.#kind !== false;
  }

  /** Our Contact URI on `flow`, at the address that its peer sees. */
  uriOn(flow: Flow, user = this.user, secure = this.#account.home.scheme === 'sips'): string {
    const { host, port } = this.#addressOn(flow);
    // RFC 7118 §5.2 has `ws` for both WebSocket transports, and sips: implies TLS (RFC 3261 §26.2.2).
    const transport = flow.isWebSocket
      ? ';transport=ws'
      : flow.reliable && !secure
        ? `;transport=${flow.transport}`
        : '';
    return `${secure ? 'sips' : 'sip'}:${user}@${formatHostPort(host, flow.isWebSocket ? undefined : port)}${transport}`;
  }

  /** The Contact value of a request or response that makes or refreshes a dialog (RFC 5627 §4.4). */
  forDialog(flow: Flow, localAddress = this.#account.address, requestUri = '', avoidsGruu = false): string {
    const account = this.#account;
    const secure = flow.secure && (account.home.scheme === 'sips' || /^sips:/i.test(requestUri));
    const gruu = avoidsGruu ? undefined : this.#gruuOf(localAddress);
    // RFC 3261 §8.1.1.8: a sips: request needs a sips: Contact.
    if (gruu && (!secure || /^sips:/i.test(gruu))) return `<${gruu}${this.#grid}>`;
    const outbound = account.registration?.usesOutbound ? ';ob' : '';
    return `<${this.uriOn(flow, localAddress === ANONYMOUS ? 'anonymous' : this.user, secure)}${outbound}>`;
  }

  #addressOn(flow: Flow): HostPort {
    const { server, stack } = this.#account;
    const main = server.link.flow;
    // Another peer of the same UDP socket has told us nothing yet, and most NATs show it the same address.
    const isSameSocket = !flow.reliable && main?.reliable === false && main.local.host === flow.local.host;
    const seen = flow.reflexive ?? (isSameSocket ? main.reflexive : undefined) ?? flow.local;
    // With no NAT between, a server can also connect to us, where we listen.
    const isListening = flow.transport === 'tcp' && stack.transports.listensOnTcp && seen === flow.local;
    return isListening ? { host: seen.host, port: stack.transports.listeningPort! } : seen;
  }

  #gruuOf(localAddress: string): string | undefined {
    const account = this.#account;
    let gruus: Gruus | undefined = account.registration?.binding;
    if (!gruus || !this.#kind) return undefined;
    if (localAddress === ANONYMOUS) return gruus.temporaryGruu;
    if (localAddress !== account.address) {
      const key = userKey(parseAddress(localAddress)?.uri ?? '');
      if (key !== userKey(account.uri)) gruus = this.implicit?.get(key);
    }
    // One who asked for the temporary GRUU is never given away by the public one.
    return this.#kind === 'temporary' ? gruus?.temporaryGruu : (gruus?.publicGruu ?? gruus?.temporaryGruu);
  }
}
