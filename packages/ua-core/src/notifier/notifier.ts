import type { Account } from '../account/account.js';
import { abortable, onAbort } from '../base/async.js';
import { Emitter } from '../base/emitter.js';
import { aborted, checkSeconds, SipError } from '../base/errors.js';
import type { OptionTypes } from '../base/option-types.js';
import { RELEASE_MS } from '../lease/lease.js';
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

/** The address that `options` say to serve. Throws INVALID_ARGUMENT. */
export function servedTarget(account: Account, options: Pick<ServeOptions, 'target'> | undefined): string {
  return options?.target === undefined ? account.uri : account.readTarget(options.target);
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
  #closing: Promise<void> | undefined;

  /** Serves nothing before `open`. Throws INVALID_ARGUMENT. */
  constructor(account: Account, resource: Resource<Update, Terms>, given: ServeOptions<Terms> | undefined) {
    super();
    account.assertOpen();
    const options = given ?? ({} as ServeOptions<Terms>);
    const target = servedTarget(account, options);
    const registry = account.part(NotifierRegistry);
    const gate = new Gate(account, target, options);
    const shared = { account, registry, target, gate, envelope: new Envelope(account, options) };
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
          if (this.hasListeners('subscriber')) this.emit('subscriber', watcher.subscriber);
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
      this.#cleanUps.push(
        this.#registry.add([this.#audience, this.#owners]),
        account.own({ close: () => this.close(), requestCount: () => this.#audience.watchers.length }),
        onAbort(signal, () => {
          void this.close();
        }),
      );
      await abortable(account.scheduler.within(ADVERTISE_MS, this.#registry.advertised), signal);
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
    this.#audience.decide(this.#account.readTarget(from), grant);
  }

  close(): Promise<void> {
    // Listeners that hear of the endings may call back.
    this.#closing ??= Promise.resolve().then(() => this.#close());
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  protected knownEvents(): readonly (keyof NotifierEvents)[] {
    return ['subscriber'];
  }

  protected override warnOfMisuse(warning: SipError): void {
    this.#account.warnOfMisuse(warning);
  }

  async #close(): Promise<void> {
    const allowanceMs = RELEASE_MS + this.#audience.watchers.length;
    const told = Promise.all([this.#audience.close(), this.#owners.close(), this.#registry.advertised]);
    this.#gate.close();
    await this.#account.scheduler.within(allowanceMs, told);
    this.#resource.close?.();
  }
}
