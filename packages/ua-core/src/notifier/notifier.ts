import type { Account } from '../account/account.js';
import { abortable, ignore, onAbort } from '../base/async.js';
import { countByStatus } from '../base/summarized.js';
import { Emitter } from '../base/emitter.js';
import { aborted, checkSeconds, invalid, SipError } from '../base/errors.js';
import type { OptionTypes } from '../base/option-types.js';
import { RELEASE_MS } from '../lease/lease.js';
import { schemeOf, userKey } from '../wire/uri.js';
import { Audience } from './audience.js';
import { Envelope } from './envelope.js';
import { Gate, readGrant } from './gate.js';
import type {
  Decision,
  Grant,
  NotifierControls,
  NotifierEvents,
  ServedSubscriber,
  ServeOptions,
} from './notifier-types.js';
import { NotifierRegistry } from './registry.js';
import type { Resource } from './resource.js';
import type { NotifierTerms } from './served-subscription.js';
import { WatcherInfo } from './watcher-info.js';

export const SERVE_OPTIONS: OptionTypes<ServeOptions> = {
  authorize: 'function',
  target: 'string',
  challenge: 'object',
  minIntervalSeconds: 'number',
  maxExpiresSeconds: 'number',
  sign: 'boolean',
  encrypt: 'boolean',
  signal: 'object',
};

/** How long serving waits for the registrar to take note. A registration that is in trouble repairs itself later. */
const ADVERTISE_MS = 5000;
/** The window lets a NOTIFY out at least this often, however slowly subscribers answer. */
const NOTIFY_MS = 4;

/** The address that `options` say to serve. Throws INVALID_ARGUMENT. */
export function servedTarget(account: Account, options: Pick<ServeOptions, 'target'> | undefined): string {
  return options?.target === undefined ? account.uri : account.readTarget(options.target);
}

/** The `userKey`s that `from` may mean. A subscriber's From need not be an address that we could call. */
function namesOf(account: Account, from: string): Set<string> {
  const names = new Set(typeof from === 'string' && schemeOf(from) ? [userKey(from)] : []);
  try {
    names.add(userKey(account.readTarget(from)));
  } catch (error) {
    if (names.size === 0) throw error;
  }
  return names;
}

/** Throws INVALID_ARGUMENT. */
function termsOf(
  { scheduler }: Account,
  resource: Pick<Resource<never>, 'defaultExpiresSeconds' | 'minIntervalSeconds'>,
  options: Pick<ServeOptions, 'minIntervalSeconds' | 'maxExpiresSeconds'>,
): NotifierTerms {
  const { defaultExpiresSeconds, minIntervalSeconds } = resource;
  const most = checkSeconds('maxExpiresSeconds', options.maxExpiresSeconds, 1) ?? defaultExpiresSeconds;
  return {
    scheduler,
    defaultExpiresSeconds,
    maxExpiresSeconds: Math.floor(most),
    minIntervalSeconds: checkSeconds('minIntervalSeconds', options.minIntervalSeconds, 0) ?? minIntervalSeconds,
  };
}

/** The application's side of a resource that we serve, and of the watcher information about it. */
export class NotifierHandle<Update, Terms extends Grant = Grant>
  extends Emitter<NotifierEvents>
  implements NotifierControls<Terms>
{
  readonly target: string;
  readonly #account: Account;
  readonly #resource: Resource<Update, Terms>;
  readonly #registry: NotifierRegistry;
  readonly #gate: Gate<Terms>;
  readonly #audience: Audience<Terms>;
  /** Those who watch who is watching. */
  readonly #owners: Audience<Terms>;
  readonly #signal: AbortSignal | undefined;
  readonly #cleanUps: (() => void)[] = [];
  /** The events from before the application could listen. Undefined once it has had them. */
  #backlog: ServedSubscriber[] | undefined = [];
  #closing: Promise<void> | undefined;
  #disown = ignore;
  /** How many subscriptions there were when it began to close. */
  #lastCount: number | undefined;

  /** Serves nothing before `open`. Throws INVALID_ARGUMENT. */
  constructor(account: Account, resource: Resource<Update, Terms>, given: ServeOptions<Terms> | undefined) {
    super();
    account.assertOpen();
    const options = given ?? ({} as ServeOptions<Terms>);
    if (options.signal !== undefined && typeof options.signal?.addEventListener !== 'function')
      throw invalid('signal must be an AbortSignal.');
    const target = servedTarget(account, options);
    const registry = account.part(NotifierRegistry);
    const gate = new Gate(account, target, options);
    const shared = { account, registry, target, gate, envelope: new Envelope(account, target, options) };
    const watcherInfo = new WatcherInfo(resource.event, target);
    this.target = target;
    this.#account = account;
    this.#resource = resource;
    this.#registry = registry;
    this.#gate = gate;
    this.#signal = options.signal;
    this.#audience = new Audience<Terms>(
      {
        ...shared,
        terms: termsOf(account, resource, options),
        changed: (watcher) => {
          watcherInfo.update(watcher.row);
          this.#tell(watcher.subscriber);
        },
      },
      resource,
    );
    this.#owners = new Audience<Terms>(
      {
        ...shared,
        terms: termsOf(account, watcherInfo, options),
        // There is nobody to ask about the owner (RFC 3857 §4.6).
        amend: (grant) => (grant.decision === 'pending' ? { ...grant, decision: 'allow' } : grant),
      },
      watcherInfo,
    );
  }

  get subscribers(): ServedSubscriber[] {
    return this.#audience.watchers.map(({ subscriber }) => subscriber);
  }

  /** Takes the first state, and begins to serve. If that fails, nothing is left running. */
  async open(state: Update): Promise<this> {
    const account = this.#account;
    const signal = this.#signal;
    try {
      await this.update(state);
      if (signal?.aborted) throw aborted(signal);
      account.assertOpen();
      this.#cleanUps.push(this.#registry.add([this.#audience, this.#owners]));
      this.#disown = account.own({ close: () => this.close(), requestCount: () => NOTIFY_MS * this.#closingCount });
      this.#cleanUps.push(
        onAbort(signal, () => {
          void this.close();
        }),
      );
      await abortable(account.scheduler.within(ADVERTISE_MS, this.#registry.advertised), signal);
      if (this.#backlog?.length) account.scheduler.after(0, () => this.#tellBacklog());
      else this.#backlog = undefined;
      return this;
    } catch (error) {
      void this.close();
      throw error;
    }
  }

  async update(state: Update): Promise<void> {
    if (this.#closing) throw new SipError('CLOSED', `${this.#resource.event} of ${this.target} is no longer served.`);
    await this.#resource.update(state);
  }

  decide(from: string, decision: Decision | Terms): void {
    const grant = readGrant(decision);
    this.#resource.checkGrant?.(grant);
    for (const name of namesOf(this.#account, from)) {
      this.#audience.decide(name, grant);
      this.#owners.decide(name, grant);
    }
  }

  close(): Promise<void> {
    this.#lastCount ??= this.#closingCount;
    this.#closing ??= this.#close(RELEASE_MS + NOTIFY_MS * this.#registry.quota.size);
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  toJSON(): object {
    const status = this.#closing ? 'closed' : 'serving';
    return { event: this.#resource.event, target: this.target, status, subscribers: countByStatus(this.subscribers) };
  }

  protected knownEvents(): readonly (keyof NotifierEvents)[] {
    return ['subscriber'];
  }

  protected override warnOfMisuse(warning: SipError): void {
    this.#account.warnOfMisuse(warning);
  }

  get #closingCount(): number {
    return this.#lastCount ?? this.#audience.watchers.length + this.#owners.watchers.length;
  }

  /** The application is told last and in order, so that its listener may call anything. */
  #tell(subscriber: ServedSubscriber): void {
    if (this.#backlog) this.#backlog.push(subscriber);
    else if (this.hasListeners('subscriber')) queueMicrotask(() => this.emit('subscriber', subscriber));
  }

  #tellBacklog(): void {
    const backlog = this.#backlog ?? [];
    this.#backlog = undefined;
    for (const subscriber of backlog) this.#tell(subscriber);
  }

  /** `allowanceMs` counts the subscribers of all the account's notifiers, since those share one window. */
  async #close(allowanceMs: number): Promise<void> {
    // Calls that close along with the user agent end first, and so are in the last NOTIFY.
    await Promise.resolve();
    const told = Promise.all([this.#audience.close(), this.#owners.close(), this.#registry.advertised]);
    this.#gate.close();
    await this.#account.scheduler.within(allowanceMs, told);
    this.#resource.close?.();
    // Only now, so that a user agent which closes right after us waits for the last NOTIFYs.
    this.#disown();
  }
}
