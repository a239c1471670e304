import { excerpt, invalid } from '../base/errors.js';
import type { NextHop } from '../hop/next-hop.js';
import type { LinkContext } from '../hop/link.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { specificHost } from '../transport/addresses.js';
import type { Flow, HostPort } from '../transport/flow.js';
import { parseAddress } from '../wire/address.js';
import { isToken, percentEncode } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import { formatHostPort, userKey } from '../wire/uri.js';
import { ANONYMOUS } from './identity.js';
import type { Profile } from './profile.js';

export interface Gruus {
  readonly publicGruu?: string;
  readonly temporaryGruu?: string;
}

/** What requests need to know of the account's registration. */
export interface BindingView {
  readonly binding: (Gruus & { readonly serviceRoute: readonly string[] }) | undefined;
  /** Whether the registrar keeps our flow (RFC 5626). */
  readonly usesOutbound: boolean;
}

export interface ContactOptions {
  gruu?: 'public' | 'temporary' | false;
  grid?: string;
  correctContact?: boolean;
  contactParameters?: Readonly<Record<string, string>>;
}

/** What tells an account's Contact from the others on its endpoint. */
export interface ContactName {
  readonly user: string;
  /** The value of the `line` parameter, for the second and later accounts with one user name. */
  readonly line?: string;
}

export interface ContactsHost extends Profile {
  readonly layers: LinkContext;
  readonly hop: NextHop;
  readonly registration: BindingView | undefined;
}

/** How one request's Contact differs from the account's usual one. */
export interface ContactForm {
  readonly avoidsGruu?: boolean;
  /** Has the account's own GRUU, whatever address the dialog is in the name of. */
  readonly isOwn?: boolean;
  /** Names the address and transport that the server sees, where the RFCs would have something else. */
  readonly isAsSeen?: boolean;
}

const OWN_PARAMETERS = ['transport', 'maddr', 'ob', 'gr', 'grid', 'lr'];
const UNSAFE = /[^\w.!~*'/:&+$[\]-]/gu;

function formatParameters(parameters: Readonly<Record<string, string>>): string {
  let text = '';
  for (const [name, value] of Object.entries(parameters)) {
    if (value === undefined || value === null) continue;
    if (!isToken(name) || OWN_PARAMETERS.includes(name.toLowerCase()))
      throw invalid(`contactParameters cannot have the name ${excerpt(name)}.`);
    text += `;${percentEncode(name, UNSAFE)}${value === '' ? '' : `=${percentEncode(String(value), UNSAFE)}`}`;
  }
  return text;
}

/** The addresses at which an account can be reached: its plain Contact, and its GRUUs. */
export class Contacts {
  readonly name: ContactName;
  /** Whether the Contact follows the address that the server reports (RFC 3581). */
  readonly isCorrected: boolean;
  readonly #host: ContactsHost;
  readonly #kind: 'public' | 'temporary' | false;
  readonly #grid: string;
  readonly #parameters: string;
  #implicit: ReadonlyMap<string, Gruus> | undefined;

  constructor(host: ContactsHost, options: ContactOptions, name: ContactName) {
    const { gruu = 'public', grid, contactParameters = {} } = options;
    if (gruu !== 'public' && gruu !== 'temporary' && gruu !== false)
      throw invalid("gruu must be 'public', 'temporary' or false.");
    if (grid !== undefined && !(typeof grid === 'string' && grid.length > 0 && grid.length <= 128)) {
      throw invalid('grid must be a string of 1 to 128 characters.');
    }
    this.#host = host;
    this.name = { user: name.user, line: contactParameters.line ?? name.line };
    this.isCorrected = options.correctContact !== false;
    this.#kind = gruu;
    this.#grid = grid === undefined ? '' : `;grid=${percentEncode(grid, /[^\w.!~*'-]/gu)}`;
    this.#parameters = formatParameters({ ...(name.line && { line: name.line }), ...contactParameters });
  }

  get usesGruu(): boolean {
    return this.#kind !== false;
  }

  /** Whether the usual Contact differs from the one with `isAsSeen`. */
  get isFormal(): boolean {
    const { flow } = this.#host.hop.link;
    return flow !== undefined && flow.reliable && this.#uriOn(flow, false) !== this.#uriOn(flow, true);
  }

  /** Takes the GRUUs of implicitly registered addresses, by `userKey`, as the reg event told them (RFC 5628). */
  setImplicitGruus(gruus: ReadonlyMap<string, Gruus>): void {
    this.#implicit = gruus;
  }

  forRegistration(flow: Flow): string {
    return this.#uriOn(flow, false);
  }

  /** The Contact value of a request or response that makes or refreshes a dialog (RFC 5627 §4.4). */
  forDialog(flow: Flow, localAddress = this.#host.address, requestUri = '', form: ContactForm = {}): string {
    const secure = flow.secure && (this.#host.home.scheme === 'sips' || /^sips:/i.test(requestUri));
    const gruu = form.avoidsGruu ? undefined : this.gruuOf(form.isOwn ? this.#host.address : localAddress);
    // RFC 3261 §8.1.1.8: a sips: request needs a sips: Contact.
    if (gruu && (!secure || /^sips:/i.test(gruu))) return `<${gruu}${this.#grid}>`;
    const outbound = this.#host.registration?.usesOutbound ? ';ob' : '';
    return `<${this.#uriOn(flow, form.isAsSeen === true, secure, localAddress === ANONYMOUS)}${outbound}>`;
  }

  gruuOf(localAddress: string): string | undefined {
    let gruus: Gruus | undefined = this.#host.registration?.binding;
    if (!gruus || !this.#kind) return undefined;
    if (localAddress === ANONYMOUS) return gruus.temporaryGruu;
    if (localAddress !== this.#host.address) {
      const key = userKey(parseAddress(localAddress)?.uri ?? '');
      if (key !== userKey(this.#host.uri)) gruus = this.#implicit?.get(key);
    }
    // One who asked for the temporary GRUU is never given away by the public one.
    return this.#kind === 'temporary' ? gruus?.temporaryGruu : (gruus?.publicGruu ?? gruus?.temporaryGruu);
  }

  #uriOn(flow: Flow, wantsAsSeen: boolean, secure = this.#host.home.scheme === 'sips', isAnonymous = false): string {
    const { quirks } = this.#host.hop;
    const start = `${secure ? 'sips' : 'sip'}:${isAnonymous ? 'anonymous' : this.name.user}@`;
    const parameters = isAnonymous ? '' : this.#parameters;
    // FreeSWITCH turns sips: into sip:, and then cannot call us. Nothing but its name tells us so.
    const isAsSeen = wantsAsSeen || quirks.silences('formal-contact') || (secure && quirks.isFreeSwitch);
    if (isAsSeen && flow.reliable && flow.reflexive && this.isCorrected)
      return `${start}${formatHostPort(flow.reflexive.host, flow.reflexive.port)};transport=${flow.transport}${parameters}`;
    // RFC 7118 §5.2 has `ws` for both WebSocket transports, and sips: implies TLS (RFC 3261 §26.2.2).
    if (flow.isWebSocket) return `${start}${flow.local.host};transport=ws${parameters}`;
    const { host, port } = this.#addressOn(flow);
    const transport = flow.reliable && !secure ? `;transport=${flow.transport}` : '';
    return `${start}${formatHostPort(host, port)}${transport}${parameters}`;
  }

  #addressOn(flow: Flow): HostPort {
    const { flow: main, sourceAddress } = this.#host.hop.link;
    // A socket that is bound to all addresses cannot tell which of them a peer has sent to.
    const local =
      specificHost(flow.local.host) === undefined && sourceAddress
        ? { ...flow.local, host: sourceAddress }
        : flow.local;
    // Another peer of the same UDP socket has told us nothing yet, and most NATs show it the same address.
    const isSameSocket = !flow.reliable && main?.reliable === false && main.local.host === local.host;
    const reported = flow.reflexive ?? (isSameSocket ? main.reflexive : undefined);
    const seen = (this.isCorrected ? reported : undefined) ?? local;
    // With no NAT between, a server can also connect to us, where we listen.
    const port = flow.transport === 'tcp' && seen === local && this.#host.layers.transports.tcpPortAt(seen.host);
    return port ? { host: seen.host, port } : seen;
  }
}

/** Our Contact, and Record-Route, for a response that makes or refreshes a dialog (RFC 3261 §12.1.1). */
export function dialogHeaders(
  { contacts }: { readonly contacts: Contacts },
  { localAddress }: { readonly localAddress: string },
  { request, flow }: ServerTransaction,
  form?: ContactForm,
): HeaderList {
  const routes = request.toTag ? [] : request.headers.getAll('record-route');
  return [
    ...routes.map((route) => ['Record-Route', route.replace(/[\r\0]/g, ' ')] as const),
    ['Contact', contacts.forDialog(flow, localAddress, request.uri, form)],
  ];
}
