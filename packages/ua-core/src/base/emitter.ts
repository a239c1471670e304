import { rethrowLater } from './async.js';
import { excerpt, invalid, type SipError, warnProcess } from './errors.js';
import { SaidOnce } from './said-once.js';
import { suggestion } from './spelling.js';
import { Summarized } from './summarized.js';

/** Maps each event's name to its listener's arguments. */
type EventMap<Events> = { [Name in keyof Events]: unknown[] };

type Listener<Events extends EventMap<Events>, Name extends keyof Events> = (...args: Events[Name]) => void;

/**
 * Something that can be listened to. `Events` maps each event's name to its listener's arguments.
 * It has the methods of Node's EventEmitter, so `once` and `on` of `node:events` take it.
 */
export interface Listenable<Events extends EventMap<Events>> {
  on<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this;
  once<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this;
  off<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this;
  addListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this;
  prependListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this;
  prependOnceListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this;
  removeListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this;
  removeAllListeners(event?: keyof Events): this;
  listeners(event: keyof Events): AnyListener[];
  rawListeners(event: keyof Events): AnyListener[];
  listenerCount(event: keyof Events, listener?: AnyListener): number;
  eventNames(): string[];
  /** Always Infinity. */
  getMaxListeners(): number;
  /** Changes nothing, since any number may listen. */
  setMaxListeners(most: number): this;
  /** Calls the listeners, and changes no state. */
  emit<Name extends keyof Events>(event: Name, ...args: Events[Name]): boolean;
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Node's types for an EventEmitter ask for this.
type AnyListener = (...args: any[]) => void;

interface Entry {
  readonly event: PropertyKey;
  readonly listener: AnyListener;
  calls: 'always' | 'once' | 'spent';
}

/** `once` and `on` of node:events add these for `error` to whatever they are given. */
const NODE_HELPERS = ['errorListener', 'errorHandler'];
const NO_ENTRIES: readonly Entry[] = [];
const processWarnings = new SaidOnce();
const ownListeners = new WeakSet<AnyListener>();

/** Marks a listener of sipwatch's own, which an application's `removeAllListeners` neither sees nor removes. */
export function ownListener<Own extends AnyListener>(listener: Own): Own {
  ownListeners.add(listener);
  return listener;
}

/**
 * Typed events, whose listeners cannot break their owner by throwing. Node's EventEmitter lets them, and its table of
 * listeners is larger than this list, which counts with 100,000 watches.
 */
export abstract class Emitter<Events extends EventMap<Events>> extends Summarized implements Listenable<Events> {
  /** Most have one listener, which then needs no array. */
  #first: Entry | undefined;
  /** Replaced and never changed, since a listener may add or remove others. */
  #others = NO_ENTRIES;

  on<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this {
    return this.#add('last', { event, listener, calls: 'always' });
  }

  once<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this {
    return this.#add('last', { event, listener, calls: 'once' });
  }

  off<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this {
    if (!listener) return this.removeAllListeners(event);
    return this.#remove((entry) => entry.event === event && entry.listener === listener);
  }

  addListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this {
    return this.on(event, listener);
  }

  prependListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this {
    return this.#add('first', { event, listener, calls: 'always' });
  }

  prependOnceListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this {
    return this.#add('first', { event, listener, calls: 'once' });
  }

  removeListener<Name extends keyof Events>(event: Name, listener: Listener<Events, Name>): this {
    return this.off(event, listener);
  }

  removeAllListeners(event?: keyof Events): this {
    return this.#remove((entry) => (event === undefined || entry.event === event) && !ownListeners.has(entry.listener));
  }

  listeners(event: keyof Events): AnyListener[] {
    return this.#applicationEntries()
      .filter((entry) => entry.event === event)
      .map((entry) => entry.listener);
  }

  rawListeners(event: keyof Events): AnyListener[] {
    return this.listeners(event);
  }

  listenerCount(event: keyof Events, listener?: AnyListener): number {
    return this.listeners(event).filter((known) => !listener || known === listener).length;
  }

  eventNames(): string[] {
    return [...new Set(this.#applicationEntries().map((entry) => entry.event as string))];
  }

  getMaxListeners(): number {
    return Infinity;
  }

  setMaxListeners(most: number): this;
  setMaxListeners(): this {
    return this;
  }

  emit<Name extends keyof Events>(event: Name, ...args: Events[Name]): boolean {
    const first = this.#first;
    const others = this.#others;
    let wasHeard = first !== undefined && first.event === event && this.#call(first, args);
    for (const entry of others) if (entry.event === event && this.#call(entry, args)) wasHeard = true;
    return wasHeard;
  }

  /** Every event that this emits. */
  protected abstract knownEvents(): readonly (keyof Events)[];

  /** Where the warning about a misspelt event goes. */
  protected warnOfMisuse(warning: SipError): void {
    if (processWarnings.admit(warning)) warnProcess(warning);
  }

  protected hasListeners(event: keyof Events): boolean {
    if (this.#first?.event === event) return true;
    for (const entry of this.#others) if (entry.event === event) return true;
    return false;
  }

  get #entries(): readonly Entry[] {
    return this.#first ? [this.#first].concat(this.#others) : NO_ENTRIES;
  }

  set #entries(entries: readonly Entry[]) {
    this.#first = entries[0];
    this.#others = entries.length > 1 ? entries.slice(1) : NO_ENTRIES;
  }

  /** Returns whether the listener was called. */
  #call(entry: Entry, args: unknown[]): boolean {
    // An earlier listener may have caused the same event again, and so have spent this one.
    if (entry.calls === 'spent') return false;
    if (entry.calls === 'once') this.#spend(entry);
    const { listener } = entry;
    try {
      listener(...args);
    } catch (error) {
      rethrowLater(error);
    }
    return true;
  }

  #applicationEntries(): Entry[] {
    return this.#entries.filter((entry) => !ownListeners.has(entry.listener));
  }

  #add(place: 'first' | 'last', entry: Entry): this {
    const { event, listener } = entry;
    if (typeof listener !== 'function') throw invalid('A listener must be a function.');
    const known = this.knownEvents() as readonly string[];
    if (!known.includes(event as string) && !(event === 'error' && NODE_HELPERS.includes(listener.name))) {
      const meant = event === 'error' ? (known.includes('warning') ? 'warning' : 'status') : String(event);
      this.warnOfMisuse(invalid(`There is no event ${excerpt(String(event))} here. ${suggestion(meant, known)}`));
    }
    if (!this.#first) this.#first = entry;
    else this.#entries = place === 'first' ? [entry].concat(this.#entries) : this.#entries.concat(entry);
    return this;
  }

  #spend(entry: Entry): void {
    entry.calls = 'spent';
    this.#remove((other) => other === entry);
  }

  #remove(isMeant: (entry: Entry) => boolean): this {
    this.#entries = this.#entries.filter((entry) => !isMeant(entry));
    return this;
  }
}
