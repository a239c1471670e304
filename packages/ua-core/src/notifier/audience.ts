import type { Account } from '../account/account.js';
import { excerpt, handlerFailed, toSipError } from '../base/errors.js';
import { randomToken } from '../base/runtime.js';
import { detach, isEqual } from '../base/values.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseAddress } from '../wire/address.js';
import { parseParameterized } from '../wire/grammar.js';
import { acceptsType } from '../wire/headers.js';
import type { RequestMessage } from '../wire/message.js';
import { parseUri, userKey } from '../wire/uri.js';
import { Blockings } from './blockings.js';
import type { Envelope } from './envelope.js';
import type { Gate } from './gate.js';
import type { Grant } from './notifier-types.js';
import type { NotifySource } from './notify-source.js';
import type { Claim } from './quota.js';
import { type NotifierRegistry, refuseSubscribe, type Servant } from './registry.js';
import { fixedSource, type Resource } from './resource.js';
import { type NotifierTerms, readEventId, ServedSubscription } from './served-subscription.js';
import { SubscriberChannel } from './subscriber-channel.js';
import { Watcher } from './watcher.js';

/** What an audience needs of its notifier. */
export interface AudienceHost<Terms extends Grant> {
  readonly account: Account;
  readonly registry: NotifierRegistry;
  readonly target: string;
  readonly gate: Gate<Terms>;
  readonly envelope: Envelope;
  readonly terms: NotifierTerms;
  /** Has the last word on what `authorize` has decided. */
  amend?(grant: Terms): Terms;
  /** A subscription has begun, has been decided, or has ended. */
  changed?(watcher: Watcher<Terms>): void;
}

const NOTHING = fixedSource('nothing');
const RETRY_AFTER_SECONDS = '60';
const MAX_ADDRESS = 2048;

/** The subscribers of one resource. It admits each, and gives it the view that has been granted. */
export class Audience<Terms extends Grant> implements Servant {
  readonly event: string;
  readonly target: string;
  readonly #host: AudienceHost<Terms>;
  readonly #resource: Resource<never, Terms>;
  readonly #watchers = new Set<Watcher<Terms>>();
  /** By each of their `names`. */
  readonly #byName = new Map<string, readonly Watcher<Terms>[]>();
  readonly #blockings: Blockings;
  #isClosed = false;

  constructor(host: AudienceHost<Terms>, resource: Resource<never, Terms>) {
    this.event = resource.event;
    this.target = host.target;
    this.#host = host;
    this.#resource = resource;
    this.#blockings = new Blockings(host.account.runtime.clock.wallTime());
  }

  get watchers(): Watcher<Terms>[] {
    return [...this.#watchers].filter(({ subscription }) => subscription);
  }

  subscribe(transaction: ServerTransaction): void {
    const { headers } = transaction.request;
    const contact = parseAddress(headers.list('contact')[0] ?? '');
    if (!contact || !parseUri(contact.uri)) return this.#refuse(transaction, 400, 'it has no valid Contact');
    if (['from', 'to', 'event'].some((name) => headers.get(name)!.length > MAX_ADDRESS))
      return this.#refuse(transaction, 400, `its From, To or Event has over ${MAX_ADDRESS} characters`);
    const contentType = this.#negotiate(transaction);
    if (contentType !== undefined) void this.#admit(transaction, contentType);
  }

  /** `name` is a `userKey`. Also overrules `authorize`, where that has yet to answer. */
  decide(name: string, grant: Terms): void {
    for (const watcher of this.#byName.get(name) ?? []) this.#decideAnew(watcher, this.#host.amend?.(grant) ?? grant);
  }

  /** Resolves once all have been told. They may come back later (RFC 6665 §4.1.3). */
  async close(): Promise<void> {
    this.#isClosed = true;
    const subscriptions = this.watchers.map(({ subscription }) => subscription!);
    for (const subscription of subscriptions) subscription.terminate('probation');
    await Promise.all(subscriptions.map((subscription) => subscription.drained()));
  }

  async #admit(transaction: ServerTransaction, contentType: string): Promise<void> {
    const { account, gate, envelope, amend } = this.#host;
    let watcher: Watcher<Terms> | undefined;
    let asked = 'challenge.password';
    try {
      const login = await gate.loginOf(transaction);
      if (this.#isClosed || !gate.passes(transaction, login)) return;
      const request = gate.describe(transaction, this.event, login);
      watcher = new Watcher({
        id: randomToken(account.runtime),
        request,
        login,
        parameters: parseParameterized(detach(request.headers.get('event')!)).params,
        contentType,
        isProtected: request.isSecure || envelope.isEncrypted,
        wallTime: account.runtime.clock.wallTime(),
      });
      if (this.#resource.isForOwnerOnly && !watcher.isOwner)
        return this.#refuse(transaction, 403, `only ${this.target} may watch its ${this.event}`);
      if (!this.#seat(watcher, transaction, false)) return;
      this.#remember(watcher);
      asked = 'authorize';
      const grant = await gate.ask(request);
      this.#resource.checkGrant?.(grant);
      // Noted again after `decide`, since a grant's time counts only once there is a subscription.
      this.#note(watcher, watcher.isDecided ? watcher.grant : (amend?.(grant) ?? grant));
      if (!this.#isClosed) this.#open(watcher, transaction);
    } catch (error) {
      // Not 503, which would have a proxy try the next address (RFC 3263 §4.3).
      if (!this.#isClosed) transaction.respond(500);
      if (!this.#isClosed) account.warn(handlerFailed(asked, error, 500));
    } finally {
      if (!transaction.answered) transaction.respond(480);
      if (watcher && !watcher.subscription) this.#forget(watcher);
    }
  }

  /** Whether there is room for it. If not, it has been refused. */
  #seat(watcher: Watcher<Terms>, transaction: ServerTransaction, isUndecided: boolean): boolean {
    const { account, registry } = this.#host;
    const { flow } = transaction;
    const claim: Claim = {
      sender: `${userKey(watcher.from)} ${this.event} ${this.target}`,
      address: account.isOwnServer(flow) ? undefined : flow.remoteAddress,
      isUndecided,
    };
    watcher.vacate();
    const limit = registry.quota.exceededBy(claim);
    if (limit === undefined) {
      watcher.occupy(registry.quota, claim);
      return true;
    }
    const why = `it is over the limit ${limit}; see the endpoint's limits option`;
    const headers = [['Retry-After', RETRY_AFTER_SECONDS] as const];
    refuseSubscribe(account, transaction, { status: 503, code: 'LIMIT_EXCEEDED', why, headers });
    return false;
  }

  #open(watcher: Watcher<Terms>, transaction: ServerTransaction): void {
    const { account, registry, gate, terms } = this.#host;
    const isPending = watcher.grant.decision === 'pending';
    const event = readEventId(transaction.request);
    const source = this.#sourceFor(watcher);
    if (!source) return this.#refuse(transaction, 403, `${excerpt(watcher.from)} may not see what it asks for`);
    if (isPending && !this.#seat(watcher, transaction, true)) return;
    const subscription = new ServedSubscription(terms, new SubscriberChannel(account, transaction, registry.window), {
      event: { name: this.event, id: event.id && detach(event.id) },
      source,
      isPending,
      owner: {
        admitsRefresh: (refresh) => {
          const contentType = gate.passes(refresh, watcher.login) ? this.#negotiate(refresh) : undefined;
          watcher.contentType = contentType ?? watcher.contentType;
          return contentType !== undefined;
        },
        failed: (error) =>
          account.warn(toSipError(error, 'HANDLER_FAILED', `Could not send ${this.event} to ${excerpt(watcher.from)}`)),
        ended: (reason) => {
          watcher.ended(reason);
          this.#forget(watcher);
          this.#host.changed?.(watcher);
        },
      },
    });
    watcher.subscription = subscription;
    subscription.accept(transaction);
    if (subscription.state !== 'terminated') this.#host.changed?.(watcher);
  }

  #decideAnew(watcher: Watcher<Terms>, grant: Terms): void {
    const { subscription } = watcher;
    if (!subscription) return this.#note(watcher, grant);
    if (subscription.state === 'terminated') return;
    const isSameView = isEqual({ ...grant, expiresSeconds: 0 }, { ...watcher.grant, expiresSeconds: 0 });
    this.#note(watcher, grant);
    if (isSameView) return;
    const source = this.#sourceFor(watcher);
    if (!source) return subscription.terminate('rejected', this.#wrap(NOTHING, watcher));
    // An active subscription cannot become pending (RFC 6665 §4.2.2), but its successor can.
    if (grant.decision === 'pending') return subscription.terminate('deactivated', source);
    watcher.approved();
    subscription.show(source);
    if (this.#watchers.has(watcher)) this.#host.changed?.(watcher);
  }

  #note(watcher: Watcher<Terms>, grant: Terms): void {
    const { runtime, scheduler } = this.#host.account;
    const times = this.#blockings.note(userKey(watcher.from), grant.decision, runtime.clock.wallTime());
    watcher.decided(grant, times, scheduler);
  }

  /** Undefined if it is refused. */
  #sourceFor(watcher: Watcher<Terms>): NotifySource | undefined {
    const { decision } = watcher.grant;
    if (decision === 'deny') return undefined;
    const source = decision === 'pending' ? NOTHING : this.#resource.sourceFor(watcher);
    return source && this.#wrap(source, watcher);
  }

  #wrap(source: NotifySource, watcher: Watcher<Terms>): NotifySource {
    const headersOf = (): string => `${this.event};${watcher.parameters.get('id') ?? ''} ${watcher.contentType}`;
    return this.#host.envelope.around(source, watcher.from, headersOf);
  }

  #remember(watcher: Watcher<Terms>): void {
    this.#watchers.add(watcher);
    for (const name of new Set(watcher.names)) this.#byName.set(name, (this.#byName.get(name) ?? []).concat(watcher));
  }

  #forget(watcher: Watcher<Terms>): void {
    watcher.vacate();
    watcher.stopTimer();
    this.#watchers.delete(watcher);
    for (const name of watcher.names) {
      const others = this.#byName.get(name)?.filter((other) => other !== watcher) ?? [];
      if (others.length > 0) this.#byName.set(name, others);
      else this.#byName.delete(name);
    }
  }

  /** The media type to write. If there is none that the subscriber reads, it has been refused (RFC 6665 §4.2.1.1). */
  #negotiate(transaction: ServerTransaction): string | undefined {
    const { contentTypes } = this.#resource;
    const type = contentTypes.find((candidate) => reads(transaction.request, candidate));
    if (type === undefined) {
      const headers = [['Accept', contentTypes.join(', ')] as const];
      const why = `it does not accept ${contentTypes.join(' or ')}`;
      refuseSubscribe(this.#host.account, transaction, { status: 406, code: 'UNSUPPORTED', why, headers });
    }
    return type;
  }

  #refuse(transaction: ServerTransaction, status: 400 | 403, why: string): void {
    refuseSubscribe(this.#host.account, transaction, { status, code: status === 400 ? 'MALFORMED' : 'FORBIDDEN', why });
  }
}

function reads({ headers }: RequestMessage, contentType: string): boolean {
  return headers.list('accept').length === 0 || acceptsType(headers, contentType);
}
