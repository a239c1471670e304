import {
  type Address,
  type Flow,
  formatAddress,
  formatUri,
  type HeaderList,
  isSameUri,
  listsTag,
  parseAddress,
  parseAddresses,
  parseSeconds,
  parseUri,
  type ServerTransaction,
  unbracket,
} from '@sipwatch/ua-core/internal';
import type { ServerSettings } from './settings.js';
import type { Sockets } from './sockets.js';

export interface Binding {
  readonly contact: Address;
  readonly flow: Flow;
  readonly expiresAt: number;
  readonly instance: string | undefined;
  /** The user part of its temporary GRUU. */
  readonly alias: string;
  readonly cancelExpiry: () => void;
}

/** The registrar (RFC 3261 §10.3), with GRUUs (RFC 5627 §5). */
export class Registrar {
  readonly #settings: ServerSettings;
  readonly #sockets: Sockets;
  readonly #byUser = new Map<string, Set<Binding>>();
  readonly #byAlias = new Map<string, Binding>();

  constructor(settings: ServerSettings, sockets: Sockets) {
    this.#settings = settings;
    this.#sockets = sockets;
  }

  get size(): number {
    return this.#byAlias.size;
  }

  register(transaction: ServerTransaction, username: string): void {
    const { headers } = transaction.request;
    const address = parseAddress(headers.get('to')!)!.uri;
    const user = this.#settings.keyOf(address);
    if (!this.#settings.isOwn(address)) return transaction.respond(404, { reason: 'Not Our Domain' });
    if (user !== `${username}@${this.#settings.domain}`)
      return transaction.respond(403, { reason: 'Not Your Address' });

    const given = headers.list('contact');
    const contacts = parseAddresses(given);
    const asked = parseSeconds(headers.get('expires'));
    if (given.length === 1 && given[0] === '*' && asked === 0) {
      for (const binding of this.#of(user)) this.#remove(user, binding);
    } else if (contacts.length < given.length) {
      return transaction.respond(400, { reason: 'Bad Contact' });
    }
    for (const contact of contacts) {
      const seconds = this.#settings.grant(parseSeconds(contact.params.get('expires')) ?? asked);
      this.#bind(user, contact, transaction.flow, seconds);
    }
    const wantsGruu = listsTag(headers, 'supported', 'gruu');
    const listed: HeaderList = this.#of(user).map((binding) => ['Contact', this.#format(address, binding, wantsGruu)]);
    transaction.respond(200, { headers: listed });
  }

  isGruu(uri: string): boolean {
    return this.#settings.isOwn(uri) && parseUri(uri)!.params.has('gr');
  }

  /** The bindings that an address of record or a GRUU stands for (RFC 5627 §6.1). */
  locate(uri: string): Binding[] {
    const parsed = parseUri(uri);
    const instance = parsed?.params.get('gr');
    if (instance === '') return [this.#byAlias.get(parsed!.user ?? '') ?? []].flat();
    const bindings = this.#of(this.#settings.keyOf(uri));
    return instance === undefined ? bindings : bindings.filter((binding) => binding.instance === instance);
  }

  /** The flow to the Contact of a dialog, where that is no GRUU. */
  flowTo(contact: string): Flow | undefined {
    const isIt = (binding: Binding): boolean => isSameUri(binding.contact.uri, contact);
    return this.#sockets.flowTo(contact) ?? [...this.#byAlias.values()].find(isIt)?.flow;
  }

  #of(user: string): Binding[] {
    return [...(this.#byUser.get(user) ?? [])];
  }

  #bind(user: string, contact: Address, flow: Flow, seconds: number): void {
    const instance = unbracket(contact.params.get('+sip.instance')) || undefined;
    const isSameDevice = (binding: Binding): boolean => instance !== undefined && binding.instance === instance;
    // A device has one binding, but withdrawing an old Contact must not take its new one along.
    const replaced = this.#of(user).filter(
      (binding) => isSameUri(binding.contact.uri, contact.uri) || (seconds > 0 && isSameDevice(binding)),
    );
    for (const binding of replaced) this.#remove(user, binding);
    if (seconds === 0) return;
    const binding: Binding = {
      contact,
      flow,
      instance,
      expiresAt: this.#sockets.now() + 1000 * seconds,
      alias: replaced.find(isSameDevice)?.alias ?? `tgruu.${this.#sockets.token()}`,
      cancelExpiry: this.#sockets.scheduler.after(1000 * seconds, () => this.#remove(user, binding)),
    };
    this.#byUser.set(user, (this.#byUser.get(user) ?? new Set<Binding>()).add(binding));
    this.#byAlias.set(binding.alias, binding);
  }

  #remove(user: string, binding: Binding): void {
    const bindings = this.#byUser.get(user)!;
    binding.cancelExpiry();
    bindings.delete(binding);
    if (bindings.size === 0) this.#byUser.delete(user);
    this.#byAlias.delete(binding.alias);
  }

  #format(address: string, { contact, expiresAt, instance, alias }: Binding, wantsGruu: boolean): string {
    const params = new Map(contact.params);
    params.set('expires', String(Math.round((expiresAt - this.#sockets.now()) / 1000)));
    if (wantsGruu && instance !== undefined) {
      const home = { ...parseUri(address)!, headers: [] };
      params.set('pub-gruu', formatUri({ ...home, params: new Map([['gr', instance]]) }));
      params.set('temp-gruu', formatUri({ ...home, user: alias, params: new Map([['gr', '']]) }));
    }
    return formatAddress({ uri: contact.uri, params });
  }
}
