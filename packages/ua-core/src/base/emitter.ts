import type { EventEmitter } from 'eventemitter3';
import { rethrowLater } from './async.js';
import { excerpt, invalid, type SipError } from './errors.js';
import { lazyLibrary } from './lazy.js';
import { SaidOnce } from './said-once.js';
import { suggestion } from './spelling.js';
import { Summarized } from './summarized.js';

const eventemitter3 = lazyLibrary<new () => EventEmitter>('eventemitter3');

/** Maps each event's name to its listener's arguments. */
type EventMap<Events> = { [Name in keyof Events]: unknown[] };

/** Something that can be listened to. `Events` maps each event's name to its listener's arguments. */
export interface Listenable<Events extends EventMap<Events>> {
  on<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this;
  once<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this;
  off<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this;
}

type EventListener = (...args: unknown[]) => void;

/** `once` and `on` of node:events add these for `error` to whatever they are given. */
const NODE_HELPERS = ['errorListener', 'errorHandler'];
const processWarnings = new SaidOnce();

/** The listener rides as eventemitter3's context, so that each is guarded without a closure of its own. */
function callGuarded(this: EventListener, ...args: unknown[]): void {
  try {
    this(...args);
  } catch (error) {
    rethrowLater(error);
  }
}

/** Typed events that only their owner can emit, and whose listeners cannot break it by throwing. */
export abstract class Emitter<Events extends EventMap<Events>> extends Summarized implements Listenable<Events> {
  #events: EventEmitter | undefined;

  on<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    return this.#add(event as string, callGuarded, listener as EventListener);
  }

  once<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    let hasFired = false;
    // A function of its own, since eventemitter3's `once` removes all listeners that are the same function.
    const callOnce = (...args: unknown[]): void => {
      // An earlier listener may have caused the same event again.
      if (hasFired) return;
      hasFired = true;
      this.#events!.off(event as string, callOnce);
      callGuarded.apply(listener as EventListener, args);
    };
    return this.#add(event as string, Object.assign(callOnce, { listener }), listener as EventListener);
  }

  off<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    const all: (EventListener & { listener?: unknown })[] = this.#events?.listeners(event as string) ?? [];
    const onces = all.filter((caller) => caller.listener && (!listener || caller.listener === listener));
    for (const caller of [callGuarded, ...onces]) this.#events?.off(event as string, caller, listener);
    return this;
  }

  /** The same as `off`, under the name that the helpers of `node:events` call. */
  removeListener<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    return this.off(event, listener);
  }

  /** Every event that this emits. */
  protected abstract knownEvents(): readonly (keyof Events)[];

  /** Where the warning about a misspelt event goes. */
  protected warnOfMisuse(warning: SipError): void {
    if (processWarnings.admit(warning)) process.emitWarning(warning);
  }

  protected hasListeners(event: keyof Events): boolean {
    return this.#events !== undefined && this.#events.listenerCount(event as string) > 0;
  }

  protected emit<Name extends keyof Events>(event: Name, ...args: Events[Name]): void {
    this.#events?.emit(event as string, ...args);
  }

  #add(event: string, caller: EventListener, listener: EventListener): this {
    if (typeof listener !== 'function') throw invalid('A listener must be a function.');
    const known = this.knownEvents() as readonly string[];
    if (!known.includes(event) && !(event === 'error' && NODE_HELPERS.includes(listener.name))) {
      const meant = event === 'error' ? (known.includes('warning') ? 'warning' : 'status') : String(event);
      this.warnOfMisuse(invalid(`There is no event ${excerpt(String(event))} here. ${suggestion(meant, known)}`));
    }
    this.#events ??= new (eventemitter3())();
    this.#events.on(event, caller, listener);
    return this;
  }
}
