import type { ContactName } from '../request/contacts.js';
import type { Flow } from '../transport/flow.js';
import { parseAddress } from '../wire/address.js';
import { percentDecode } from '../wire/grammar.js';
import type { RequestMessage } from '../wire/message.js';
import { parseUri, userKey } from '../wire/uri.js';

/** An account, as far as finding it needs. */
export interface Addressee {
  readonly uri: string;
  readonly hop: unknown;
  readonly contacts: { readonly name: ContactName };
  /** Whether requests outside a dialog may come on `flow`. */
  accepts(flow: Flow): boolean;
}

function addTo<Value>(groups: Map<string, Value[]>, key: string, value: Value): void {
  const group = groups.get(key);
  if (group) group.push(value);
  else groups.set(key, [value]);
}

function removeFrom<Value>(groups: Map<string, Value[]>, key: string, value: Value): void {
  const others = groups.get(key)?.filter((other) => other !== value) ?? [];
  if (others.length > 0) groups.set(key, others);
  else groups.delete(key);
}

/** Finds the account on an endpoint that a request outside a dialog is for. */
export class Directory<Account extends Addressee> {
  readonly #accounts = new Set<Account>();
  readonly #byContactUser = new Map<string, Account[]>();
  readonly #byAddress = new Map<string, Account[]>();
  /** Further addresses that accounts serve, once for each time that they have said so. */
  readonly #byAlias = new Map<string, Account[]>();
  #wasShared = false;
  #lines = 1;

  get size(): number {
    return this.#accounts.size;
  }

  [Symbol.iterator](): Iterator<Account> {
    return this.#accounts.values();
  }

  /** Some registrars refuse a Contact whose user is not the account's, so a parameter tells namesakes apart. */
  nameFor(user: string, uri: string, hop: unknown): ContactName {
    if (!this.#byContactUser.has(percentDecode(user))) return { user };
    this.#lines++;
    const isTwin = this.#byAddress.get(userKey(uri))?.some((other) => other.hop === hop);
    // To one registrar, a parameter that only one of two URIs has makes no difference (RFC 3261 §19.1.4).
    return isTwin ? { user: `${user}-${this.#lines}` } : { user, line: String(this.#lines) };
  }

  add(account: Account): void {
    this.#accounts.add(account);
    addTo(this.#byContactUser, percentDecode(account.contacts.name.user), account);
    addTo(this.#byAddress, userKey(account.uri), account);
    this.#wasShared ||= this.size > 1;
  }

  remove(account: Account): void {
    this.#accounts.delete(account);
    removeFrom(this.#byContactUser, percentDecode(account.contacts.name.user), account);
    removeFrom(this.#byAddress, userKey(account.uri), account);
  }

  /** Returns a function that removes it. */
  addAlias(uri: string, account: Account): () => void {
    const key = userKey(uri);
    addTo(this.#byAlias, key, account);
    return () => {
      const accounts = this.#byAlias.get(key)!;
      accounts.splice(accounts.indexOf(account), 1);
      if (accounts.length === 0) this.#byAlias.delete(key);
    };
  }

  /** By our address or Contact in the Request-URI, else by To. An account that has always been alone takes whatever comes. */
  find(request: RequestMessage, flow: Flow): Account | undefined {
    if (!this.#wasShared) return this.#accounts.values().next().value;
    const uri = parseUri(request.uri);
    const line = uri?.params.get('line');
    const namesakes = this.#byContactUser.get(percentDecode(uri?.user ?? '')) ?? [];
    const toKey = userKey(parseAddress(request.headers.get('to')!)!.uri);
    const byTo = this.#byAddress.get(toKey) ?? [];
    const byLine = namesakes.filter(({ contacts }) => contacts.name.line === line);
    const candidates = [
      ...(line === undefined ? [] : byLine),
      ...(this.#byAddress.get(userKey(request.uri)) ?? []),
      // A server may drop the parameter, and then To tells which namesake is meant.
      ...byTo.filter((account) => namesakes.includes(account)),
      ...byLine,
      ...namesakes,
      ...byTo,
      ...(this.#byAlias.get(userKey(request.uri)) ?? []),
      ...(this.#byAlias.get(toKey) ?? []),
    ];
    return candidates.find((account) => account.accepts(flow)) ?? candidates[0];
  }
}
