import type { EventEmitter } from 'eventemitter3';
import { rethrowLater } from './async.js';
import { invalid } from './errors.js';
import { lazyLibrary } from './lazy.js';

const eventemitter3 = lazyLibrary<new () => EventEmitter>('eventemitter3');

/** Maps each event's name to its listener's arguments. */
type EventMap<Events> = { [Name in keyof Events]: unknown[] };

/** Something that can be listened to. `Events` maps each event's name to its listener's arguments. */
export interface Listenable<Events extends EventMap<Events>> {
  on<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this;
  once<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this;
  off<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this;
}

type Listener = (...args: unknown[]) => void;

/** The listener rides as eventemitter3's context, so that each is guarded without a closure of its own. */
function callGuarded(this: Listener, ...args: unknown[]): void {
  try {
    this(...args);
  } catch (error) {
    rethrowLater(error);
  }
}

function checkListener(listener: unknown): unknown {
  if (typeof listener !== 'function') throw invalid('A listener must be a function.');
  return listener;
}

/** Typed events that only their owner can emit, and whose listeners cannot break it by throwing. */
export class Emitter<Events extends EventMap<Events>> implements Listenable<Events> {
  #events: EventEmitter | undefined;

  on<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    (this.#events ??= new (eventemitter3())()).on(event as string, callGuarded, checkListener(listener));
    return this;
  }

  once<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    (this.#events ??= new (eventemitter3())()).once(event as string, callGuarded, checkListener(listener));
    return this;
  }

  off<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    this.#events?.off(event as string, callGuarded, listener);
    return this;
  }

  /** The same as `off`, under the name that the helpers of `node:events` call. */
  removeListener<Name extends keyof Events>(event: Name, listener: (...args: Events[Name]) => void): this {
    return this.off(event, listener);
  }

  protected hasListeners(event: keyof Events): boolean {
    return this.#events !== undefined && this.#events.listenerCount(event as string) > 0;
  }

  protected emit<Name extends keyof Events>(event: Name, ...args: Events[Name]): void {
    this.#events?.emit(event as string, ...args);
  }
}
