import { SipError, type WatchView } from '@sipwatch/ua-core';
import { ignore } from '@sipwatch/ua-core/internal';
import { bytesToRead } from './content.js';
import type { Controls, StateSource } from './state-source.js';
import { type HttpAnswer, type Place, statusError } from './http-client.js';
import { describe } from './settings.js';
import {
  hasValidator,
  isDeleted,
  isPresent,
  isSameVersion,
  readsTheSame,
  type ResourceState,
  toState,
} from './state.js';
import type { WatchContext } from './context.js';

/** Conditional GETs in place of a subscription. */
export class Poller implements StateSource, Controls {
  view: WatchView<ResourceState> & { state: ResourceState };
  readonly controls = this;
  #answeredAt: number;
  readonly #context: WatchContext;
  readonly #place: Place;
  readonly #onUpdate: () => void;
  #cancel = ignore;
  #polling: Promise<void> | undefined;
  #failures = 0;
  #isClosed = false;

  constructor(context: WatchContext, place: Place, state: ResourceState, onUpdate: () => void) {
    this.view = { status: 'active', cause: undefined, state };
    this.#answeredAt = context.account.scheduler.now();
    this.#context = context;
    this.#place = place;
    this.#onUpdate = onUpdate;
    this.#wait();
  }

  get lastConfirmation(): number {
    return this.#answeredAt;
  }

  async refresh(): Promise<void> {
    // A request that is under way may have been answered before whatever the caller knows of.
    await this.#polling;
    await this.#poll();
    if (this.view.cause) throw this.view.cause;
  }

  async setPaused(paused: boolean): Promise<void> {
    if (paused) return this.#cancel();
    const cause = new SipError('OUT_OF_SYNC', `${describe(this.#place.url)} was not polled during the pause.`);
    this.view = { ...this.view, status: 'recovering', cause };
    await this.refresh();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#cancel();
  }

  #wait(): void {
    const context = this.#context;
    if (this.#isClosed || context.paused) return;
    const { cause } = this.view;
    const delayMs = cause ? context.retryMs(this.#failures++, cause) : context.settings.pollMs!;
    if (!cause) this.#failures = 0;
    if (!cause) this.#answeredAt = context.account.scheduler.now();
    this.#cancel = context.after(delayMs, () => {
      void this.#poll();
    });
  }

  #poll(): Promise<void> {
    this.#cancel();
    this.#polling ??= this.#ask();
    return this.#polling;
  }

  async #ask(): Promise<void> {
    const { http, settings } = this.#context;
    const known = this.view.state;
    try {
      const answer = await http.ask(this.#place, {
        method: 'GET',
        known: isPresent(known) ? known : undefined,
        wantedBytes: (state) => (hasValidator(state) ? 0 : bytesToRead(state, settings.maxContentBytes)),
      });
      this.view = { status: 'active', cause: undefined, state: this.#stateAfter(answer, known) };
    } catch (error) {
      this.view = { status: 'recovering', cause: error as SipError, state: known };
    }
    this.#polling = undefined;
    this.#wait();
    if (!this.#isClosed) this.#onUpdate();
  }

  #stateAfter(answer: HttpAnswer, known: ResourceState): ResourceState {
    const { state, lastingUrl } = answer;
    if (lastingUrl.href !== this.#place.url.href) return toState(301, [['location', lastingUrl.href]]);
    if (state.status === 304) return known;
    if (!isPresent(state) && !isDeleted(state)) throw statusError(answer);
    return (isSameVersion(state, known) ?? readsTheSame(state, known)) ? known : state;
  }
}
