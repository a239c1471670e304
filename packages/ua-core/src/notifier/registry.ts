import type { Account } from '../account/account.js';
import { ignore } from '../base/async.js';
import { excerpt, invalid, SipError, type SipErrorCode } from '../base/errors.js';
import { isIP } from '../base/ip.js';
import { eventNameOf } from '../dialog/usage.js';
import { Pacer } from '../hop/pacer.js';
import type { Advertisement } from '../lease/registrar-client.js';
import { isOwn } from '../request/routing.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseAddress } from '../wire/address.js';
import { percentDecode } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { RequestMessage } from '../wire/message.js';
import { parseUri, userKey } from '../wire/uri.js';
import { Quota } from './quota.js';

/** One event package at one address. */
export interface Servant {
  readonly event: string;
  readonly target: string;
  /** Takes a SUBSCRIBE outside any dialog. It answers now or later, and must not throw. */
  subscribe(transaction: ServerTransaction): void;
}

/** Refuses a SUBSCRIBE, and keeps nothing of it. */
export function refuseSubscribe(
  account: Account,
  transaction: ServerTransaction,
  refusal: { status: number; code: SipErrorCode; why: string; headers?: HeaderList },
): void {
  const { status, code, why, headers } = refusal;
  const message = `Refused SUBSCRIBE from ${transaction.flow} with ${status}: ${why}.`;
  transaction.isStateless = true;
  account.refuse(transaction, status, new SipError(code, message, { status }), headers);
}

/** All that an account serves. It hands each new SUBSCRIBE to its servant, and tells the registrar of the events. */
export class NotifierRegistry {
  readonly quota: Quota;
  /** Keeps a change to many subscribers from being one burst. Those that are slow to answer do not hold it up. */
  readonly window: Pacer;
  readonly #account: Account;
  /** By event in lower case, and then by `userKey` of the target. */
  readonly #servants = new Map<string, Map<string, Servant>>();
  #advertisement: Advertisement | undefined;
  #advertising: Promise<void> = Promise.resolve();
  #stopHandling: (() => void) | undefined;

  constructor(account: Account) {
    this.#account = account;
    this.quota = new Quota(account.limits);
    this.window = new Pacer(account.scheduler, async () => true);
  }

  /** Resolves once the registrar has answered our last word on the events. If it has not taken that, it is told later. */
  get advertised(): Promise<void> {
    return this.#advertising;
  }

  /** Adds all or none. Returns a function that removes them. Throws INVALID_ARGUMENT. */
  add(servants: readonly Servant[]): () => void {
    const account = this.#account;
    for (const { event, target } of servants) {
      if (this.#servants.get(event.toLowerCase())?.has(userKey(target)))
        throw invalid(`${event} of ${target} is being served already. Use its update, or close it first.`);
    }
    this.#stopHandling ??= account.handle('SUBSCRIBE', (transaction) => this.#dispatch(transaction));
    const forgetAddresses = servants.map(({ target }) => account.answerFor(target));
    for (const servant of servants) {
      const event = servant.event.toLowerCase();
      this.#servants.set(event, (this.#servants.get(event) ?? new Map()).set(userKey(servant.target), servant));
    }
    this.#advertise();
    return () => {
      for (const forget of forgetAddresses) forget();
      this.#remove(servants);
    };
  }

  #remove(servants: readonly Servant[]): void {
    for (const { event, target } of servants) {
      const ofEvent = this.#servants.get(event.toLowerCase())!;
      ofEvent.delete(userKey(target));
      if (ofEvent.size === 0) this.#servants.delete(event.toLowerCase());
    }
    if (this.#servants.size === 0) {
      this.#stopHandling?.();
      this.#stopHandling = undefined;
    }
    this.#advertise();
  }

  /** RFC 3856 §6.11.2. */
  #advertise(): void {
    const { registration, isClosed } = this.#account;
    const events = [...this.#servants.keys()];
    const old = this.#advertisement;
    if (!registration || isClosed || events.join() === (old?.events?.join() ?? '')) return;
    this.#advertisement = events.length > 0 ? { methods: ['SUBSCRIBE'], events } : undefined;
    this.#advertising = registration.advertise(old, this.#advertisement).catch(ignore);
  }

  #dispatch(transaction: ServerTransaction): void {
    const { request } = transaction;
    const event = eventNameOf(request);
    const ofEvent = this.#servants.get(event);
    const servant = this.#addressesOf(request)
      .map((key) => ofEvent?.get(key))
      .find(Boolean);
    if (servant) return servant.subscribe(transaction);
    const headers: HeaderList = [['Allow-Events', [...this.#servants.keys()].join(', ')]];
    refuseSubscribe(
      this.#account,
      transaction,
      ofEvent
        ? { status: 404, code: 'NOT_FOUND', why: `${excerpt(request.headers.get('to'))} is not served here` }
        : { status: 489, code: 'UNSUPPORTED', why: `the event ${excerpt(event)} is not served here`, headers },
    );
  }

  /** Whom a SUBSCRIBE may mean, best first. A proxy puts our Contact in the Request-URI, and then only To says. */
  #addressesOf({ uri, headers }: RequestMessage): string[] {
    const account = this.#account;
    const own = userKey(account.uri);
    const asked = this.#keyOf(uri);
    const to = this.#keyOf(parseAddress(headers.get('to')!)!.uri);
    if (asked !== own) return [asked, to];
    // Our address itself in the Request-URI is a forwarding to us (RFC 3261 §8.2.2.1).
    return userKey(uri) === own && !parseUri(uri)?.params.has('gr') ? [to, own] : [to];
  }

  /** The `userKey` of the address that `text` stands for. An IP address or our server's name stands for our domain. */
  #keyOf(text: string): string {
    const account = this.#account;
    const key = userKey(text);
    const uri = parseUri(text);
    if (!uri?.host || [...this.#servants.values()].some((ofEvent) => ofEvent.has(key))) return key;
    const { temporaryGruu, associatedUris = [] } = account.registration?.binding ?? {};
    const isAlias = [temporaryGruu ?? '', ...associatedUris].some((alias) => userKey(alias) === key);
    const isAtHome = isIP(uri.host) !== 0 || uri.host.endsWith('.invalid') || isOwn(account, uri);
    if (isAlias || (isAtHome && uri.user === account.contacts.name.user)) return userKey(account.uri);
    return isAtHome ? `${percentDecode(uri.user ?? '')}@${account.home.host}` : key;
  }
}
