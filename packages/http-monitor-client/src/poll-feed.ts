import { SipError } from '@sipwatch/ua-core';
import { ignore, type View } from '@sipwatch/ua-core/internal';
import { bytesToRead } from './content.js';
import type { Controls, Feed } from './feed.js';
import { type Answer, type Place, statusError } from './http-client.js';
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
import type { Surroundings } from './surroundings.js';

/** Conditional GETs in place of a subscription. */
export class PollFeed implements Feed, Controls {
  view: View<ResourceState> & { state: ResourceState };
  readonly controls = this;
  #answeredAt: number;
  readonly #surroundings: Surroundings;
  readonly #place: Place;
  readonly #onUpdate: () => void;
  #cancel = ignore;
  #polling: Promise<void> | undefined;
  #failures = 0;
  #isClosed = false;

  constructor(surroundings: Surroundings, place: Place, state: ResourceState, onUpdate: () => void) {
    this.view = { status: 'active', cause: undefined, state };
    this.#answeredAt = surroundings.account.scheduler.now();
    this.#surroundings = surroundings;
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
    const surroundings = this.#surroundings;
    if (this.#isClosed || surroundings.paused) return;
    const { cause } = this.view;
    const delayMs = cause ? surroundings.retryMs(this.#failures++, cause) : surroundings.settings.pollMs!;
    if (!cause) this.#failures = 0;
    if (!cause) this.#answeredAt = surroundings.account.scheduler.now();
    this.#cancel = surroundings.after(delayMs, () => void this.#poll());
  }

  #poll(): Promise<void> {
    this.#cancel();
    return (this.#polling ??= this.#ask());
  }

  async #ask(): Promise<void> {
    const { http, settings } = this.#surroundings;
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

  #stateAfter(answer: Answer, known: ResourceState): ResourceState {
    const { state, lastingUrl } = answer;
    if (lastingUrl.href !== this.#place.url.href) return toState(301, [['location', lastingUrl.href]]);
    if (state.status === 304) return known;
    if (!isPresent(state) && !isDeleted(state)) throw statusError(answer);
    return (isSameVersion(state, known) ?? readsTheSame(state, known)) ? known : state;
  }
}
