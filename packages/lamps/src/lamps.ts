import { SipError, type UserAgent, type WatchOptions } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  accountOf,
  compact,
  deferred,
  type Deferred,
  Emitter,
  invalid,
  onAbort,
  type OptionTypes,
  readTypedAddress,
  signalOf,
  userKey,
  WATCH_OPTIONS,
} from '@sipwatch/ua-core/internal';
import { describeLamps, lampToJson } from './describe.js';
import { Extension, type ExtensionOptions, type ExtensionOwner } from './extension.js';
import { Troubles } from './troubles.js';
import type { Lamp, Lamps, LampsEvents, LampsOptions, LampWatches } from './types.js';

const { resumeFrom, ...SHARED_OPTIONS } = WATCH_OPTIONS;
const LAMPS_OPTIONS: OptionTypes<LampsOptions> = { ...SHARED_OPTIONS, presence: 'boolean' };

/** Asterisk adds its CustomPresence to a document only for a watcher whose name holds "digium". */
function askForCustomPresence(account: Account, options: WatchOptions): WatchOptions {
  const hasOwnName = Object.keys(options.headers ?? {}).some((name) => name.toLowerCase() === 'user-agent');
  if (hasOwnName || account.userAgent !== 'sipwatch') return options;
  return { ...options, headers: { ...options.headers, 'User-Agent': 'sipwatch (reads digium_presence)' } };
}

function extensionOptions(account: Account, options: LampsOptions): ExtensionOptions {
  // The others have been warned of once, and are not passed on to be warned of again.
  const known = Object.entries(options).filter(([name]) => name in SHARED_OPTIONS && name !== 'signal');
  const dialogs: WatchOptions = Object.fromEntries(known);
  return { dialogs, presence: options.presence === false ? undefined : askForCustomPresence(account, dialogs) };
}

class LampsHandle extends Emitter<LampsEvents> implements Lamps {
  readonly #ua: UserAgent;
  readonly #account: Account;
  readonly #options: ExtensionOptions;
  /** By `userKey`, so that each way to write an extension finds the same one. */
  readonly #extensions = new Map<string, Extension>();
  /** For each `for await`, the lamps that it has yet to read. */
  readonly #unread = new Set<Set<Extension>>();
  readonly #troubles = new Troubles();
  readonly #owner: ExtensionOwner = {
    changed: (extension, previous) => this.#changed(extension, previous),
    troubled: (watch, trouble) => this.#troubled(watch, trouble),
  };
  #detach: (() => void)[] = [];
  #next: Deferred<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(ua: UserAgent, targets: readonly string[], options: LampsOptions) {
    super();
    this.#ua = ua;
    this.#account = accountOf(ua);
    this.#options = extensionOptions(this.#account, options);
    this.#add(targets);
    this.#detach.push(this.#account.own({ close: () => this.close(), requestCount: () => 0 }));
    const close = (): void => {
      void this.close();
    };
    this.#detach.push(onAbort(options.signal, close));
  }

  get size(): number {
    return this.#extensions.size;
  }

  get(target: string): Lamp | undefined {
    return this.#find(target)?.lamp;
  }

  watchesOf(target: string): LampWatches | undefined {
    return this.#find(target)?.watches;
  }

  add(...targets: string[]): void {
    this.#add(targets);
  }

  remove(...targets: string[]): void {
    for (const key of targets.map((target) => userKey(this.#account.readTarget(target)))) {
      const extension = this.#extensions.get(key);
      this.#extensions.delete(key);
      void extension?.close();
    }
    this.#wake();
  }

  async ready(options: { signal?: AbortSignal | undefined } = {}): Promise<Lamp[]> {
    const signal = signalOf(options);
    // A Map's iterator also reaches what is added while it waits.
    for (const key of this.#extensions.keys())
      while (this.#extensions.get(key)?.lamp.status === 'connecting') await abortable(this.#nextChange(), signal);
    if (this.#closing || this.#account.isClosed) throw new SipError('CLOSED', 'The lamps were closed.');
    return [...this];
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    // Set first, since listeners that hear of the closing may call back.
    const { promise, resolve } = deferred();
    this.#closing = promise;
    for (const detach of this.#detach) detach();
    void Promise.all([...this.#extensions.values()].map((extension) => extension.close())).then(() => resolve());
    this.#wake();
    return promise;
  }

  *[Symbol.iterator](): Generator<Lamp> {
    for (const { lamp } of this.#extensions.values()) yield lamp;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Lamp> {
    const unread = new Set(this.#extensions.values());
    this.#unread.add(unread);
    try {
      while (!this.#closing) {
        const [extension] = unread;
        if (!extension) await this.#nextChange();
        else if (unread.delete(extension) && this.#has(extension)) yield extension.lamp;
      }
    } finally {
      this.#unread.delete(unread);
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  toJSON(): object {
    return [...this].map(lampToJson);
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return describeLamps([...this]);
  }

  protected knownEvents(): readonly (keyof LampsEvents)[] {
    return ['change', 'warning'];
  }

  protected override warnOfMisuse(warning: SipError): void {
    this.#account.warnOfMisuse(warning);
  }

  #add(targets: readonly string[]): void {
    this.#account.assertOpen();
    if (this.#closing) throw new SipError('CLOSED', 'The lamps are closed.');
    // All are read first, so that one wrong target leaves nothing half done.
    const read = targets.map((typed) => ({
      target: this.#account.readTarget(typed),
      label: readTypedAddress(typed, 'target', this.#account.home).displayName,
    }));
    for (const { target, label } of read) if (!this.#closing) this.#addOne(target, label);
    this.#wake();
  }

  #addOne(target: string, label: string | undefined): void {
    const key = userKey(target);
    const known = this.#extensions.get(key);
    if (known && known.lamp.status !== 'closed') return known.update(label);
    const since = known?.lamp.since ?? new Date(this.#account.runtime.clock.wallTime());
    const first: Lamp = { target, label: label ?? known?.lamp.label, state: 'unknown', status: 'connecting', since };
    const extension = new Extension(this.#ua, Object.freeze(compact(first)), this.#options, this.#owner);
    this.#extensions.set(key, extension);
    for (const unread of this.#unread) unread.add(extension);
    if (known) this.emit('change', extension.lamp, known.lamp);
  }

  #find(target: string): Extension | undefined {
    try {
      return this.#extensions.get(userKey(this.#account.readTarget(String(target))));
    } catch {
      // What is no address has no lamp.
      return undefined;
    }
  }

  #has(extension: Extension): boolean {
    return this.#extensions.get(userKey(extension.lamp.target)) === extension;
  }

  #changed(extension: Extension, previous: Lamp): void {
    if (!this.#has(extension)) return;
    for (const unread of this.#unread) unread.add(extension);
    this.#wake();
    this.emit('change', extension.lamp, previous);
  }

  #troubled(watch: keyof LampWatches, trouble: SipError): void {
    const warning = this.#troubles.warningFor(watch, trouble);
    if (warning && this.hasListeners('warning')) this.emit('warning', warning);
    else if (warning) this.#account.warn(warning);
  }

  #nextChange(): Promise<void> {
    this.#next ??= deferred();
    return this.#next.promise;
  }

  #wake(): void {
    this.#next?.resolve();
    this.#next = undefined;
  }
}

/**
 * Watches one lamp for each of `targets`, from its calls (RFC 4235) and its presence (RFC 3856). A target may have a
 * label: `Reception <102>`. Returns at once; throws only for a wrong argument, or a user agent that is closed.
 */
export function watchLamps(ua: UserAgent, targets: Iterable<string> = [], options: LampsOptions = {}): Lamps {
  accountOf(ua).checkOptions('watchLamps', options, LAMPS_OPTIONS);
  if (typeof targets !== 'object' || targets === null || !(Symbol.iterator in targets))
    throw invalid("The targets must be an array, such as ['101', '102'].");
  return new LampsHandle(ua, [...targets], options);
}
