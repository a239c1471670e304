import { signalOf } from '../../base/async.js';
import { deepFreeze, isEqual, successor } from '../../base/values.js';
import { unreadable } from '../subscriber/reading.js';
import { BaseWatch } from './base-watch.js';
import type { WatchView } from './hooks.js';
import type { WatchEvents } from './watch-types.js';

export type EventsOfState<State, Events> = WatchEvents<State> & { [Name in keyof Events]: unknown[] };

/** The application's side of a watch that has one state, wherever that comes from. */
export abstract class StateWatch<State, Events extends EventsOfState<State, Events>> extends BaseWatch<Events> {
  #state: State | undefined;
  /** Differs from `#state` only while changes are being coalesced. */
  #announced: State | undefined;
  /** False while the state is only that of a snapshot. */
  #hasHeard = false;

  get state(): State | undefined {
    return this.#state;
  }

  async ready(options: { signal?: AbortSignal } = {}): Promise<State> {
    await this.until(() => this.#hasHeard, signalOf(options));
    return this.#state!;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<State> {
    let last: State | undefined;
    for (;;) {
      const state = this.#hasHeard ? this.#announced : undefined;
      if (state !== undefined && !isEqual(state, last)) {
        last = state;
        yield state;
      } else if (this.status !== 'closed') await this.nextUpdate();
      else if (this.cause) throw this.cause;
      else return;
    }
  }

  override toJSON(): object {
    return { ...super.toJSON(), state: this.state };
  }

  update(): void {
    if (this.status === 'closed') return;
    const previous = this.#state;
    let view: WatchView<State>;
    let isFinal = false;
    try {
      view = this.view();
      if (view.state !== undefined && !this.paused) {
        isFinal = view.status === 'active' && this.isFinal?.(view.state, previous) === true;
        this.#state = successor(view.state, previous);
        this.#hasHeard = true;
      }
    } catch (error) {
      // The package's own `merge` or `view` has failed, so there is no state to vouch for.
      const cause = unreadable(`the merged state of ${this.target}`, error);
      this.show(this.isEnded?.() ? 'closed' : 'recovering', cause, false);
      this.warn(cause);
      return;
    }
    this.show(view.status, view.cause, this.#state !== this.#announced);
    if (isFinal) void this.stop();
  }

  protected abstract view(): WatchView<State>;
  /** Follows each `change` event. */
  protected abstract changed(state: State, previous: State | undefined): void;
  /** Whether the source has ended, for when there is no view to say so. */
  protected isEnded?(): boolean;
  /** Whether nothing more can happen, so that the watch closes. */
  protected isFinal?(state: State, previous: State | undefined): boolean;

  /** The state as the application last heard of it. */
  protected get announcedState(): State | undefined {
    return this.#announced;
  }

  /** Begins with the state of a snapshot. */
  protected restore(state: State | undefined): void {
    this.#state = deepFreeze(state);
    this.#announced = state;
  }

  protected announce(): void {
    const state = this.#state;
    const previous = this.#announced;
    this.#announced = state;
    // Coalescing may have led back to where the application already is.
    if (state === undefined || state === previous || (this.rate && isEqual(state, previous))) return;
    (this as unknown as StateWatch<State, WatchEvents<State>>).emit('change', state, previous);
    this.changed(state, previous);
  }
}
