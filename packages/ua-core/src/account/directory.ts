import type { Flow } from '../transport/flow.js';
import { parseAddress } from '../wire/address.js';
import { percentDecode } from '../wire/grammar.js';
import type { RequestMessage } from '../wire/message.js';
import { parseUri, userKey } from '../wire/uri.js';
import type { Account } from './account.js';

/** Finds the account on an endpoint that a request outside a dialog is for. */
export class Directory {
  readonly #byContactUser = new Map<string, Account>();
  readonly #byAddress = new Map<string, Account[]>();

  #wasShared = false;

  get size(): number {
    return this.#byContactUser.size;
  }

  [Symbol.iterator](): Iterator<Account> {
    return this.#byContactUser.values();
  }

  /** `user`, with a number behind it if another account has it already. */
  freeUser(user: string): string {
    let free = user;
    for (let count = this.size + 1; this.#byContactUser.has(percentDecode(free)); count++) free = `${user}-${count}`;
    return free;
  }

  add(account: Account): void {
    const key = userKey(account.uri);
    this.#byContactUser.set(percentDecode(account.contacts.user), account);
    this.#wasShared ||= this.size > 1;
    this.#byAddress.set(key, [...(this.#byAddress.get(key) ?? []), account]);
  }

  remove(account: Account): void {
    const key = userKey(account.uri);
    const others = this.#byAddress.get(key)?.filter((other) => other !== account) ?? [];
    this.#byContactUser.delete(percentDecode(account.contacts.user));
    if (others.length > 0) this.#byAddress.set(key, others);
    else this.#byAddress.delete(key);
  }

  /** By our address or Contact in the Request-URI, else by To. An account that has always been alone takes whatever comes. */
  find(request: RequestMessage, flow: Flow): Account | undefined {
    if (!this.#wasShared) return this.#byContactUser.values().next().value;
    const candidates = [
      ...(this.#byAddress.get(userKey(request.uri)) ?? []),
      ...[this.#byContactUser.get(percentDecode(parseUri(request.uri)?.user ?? '')) ?? []].flat(),
      ...(this.#byAddress.get(userKey(parseAddress(request.headers.get('to')!)!.uri)) ?? []),
    ];
    return candidates.find((account) => account.accepts(flow)) ?? candidates[0];
  }
}
