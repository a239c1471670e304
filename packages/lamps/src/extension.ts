import { type DialogWatch, watchDialogs } from '@sipwatch/dialog-watcher';
import { type PresenceWatch, watchPresence } from '@sipwatch/presence-watcher';
import type { SipError, UserAgent, WatchOptions, WatchStatus } from '@sipwatch/ua-core';
import { type Account, accountOf, compact, ignore, isEqual, ownListener } from '@sipwatch/ua-core/internal';
import { type Availability, availabilityOf } from './availability.js';
import { callActivityOf } from './calls.js';
import type { Lamp, LampState, LampWatches } from './types.js';

/** How long presence may lag behind the calls, or run ahead of them. Without it, an absent person would flash `idle`. */
const PRESENCE_WAIT_MS = 2000;
/** From these a lamp does not turn `idle` just because presence is missing, until that wait is over. */
const NOT_YET_IDLE: readonly LampState[] = ['unknown', 'dnd', 'away', 'offline'];

type View = Omit<Lamp, 'target' | 'label' | 'since'>;

/** The options of an extension's two watches. */
export interface ExtensionOptions {
  readonly dialogs: WatchOptions;
  /** Undefined for calls alone. */
  readonly presence: WatchOptions | undefined;
}

export interface ExtensionOwner {
  changed(extension: Extension, previous: Lamp): void;
  troubled(watch: keyof LampWatches, trouble: SipError): void;
}

/** Joins the two watches of one target into its lamp. */
export class Extension {
  readonly watches: LampWatches;
  readonly #account: Account;
  readonly #owner: ExtensionOwner;
  #lamp: Lamp;
  /** Since when only presence has been missing, by the monotonic clock. */
  #waitingSince: number | undefined;
  /** What presence last said apart from a call. */
  #offCall: Availability | undefined;
  /** Since when presence has told of a call that the other watch does not have. */
  #disagreesSince: number | undefined;
  /** Held back until the watch of calls works, since an extension that does not exist has no presence either. */
  #presenceTrouble: SipError | undefined;
  #cancelTimer = ignore;

  /** `earlier` is the lamp to go on from. Throws INVALID_ARGUMENT for a wrong option. */
  constructor(ua: UserAgent, earlier: Lamp, options: ExtensionOptions, owner: ExtensionOwner) {
    this.#account = accountOf(ua);
    this.#owner = owner;
    this.#lamp = earlier;
    const dialogs = watchDialogs(ua, earlier.target, options.dialogs);
    const presence = options.presence && watchPresence(ua, earlier.target, options.presence);
    this.watches = Object.freeze({ dialogs, presence });
    this.#follow('dialogs', dialogs);
    if (presence) this.#follow('presence', presence);
    // In an outage the watches have their cause from the start.
    this.#lamp = this.#next(earlier.label);
  }

  get lamp(): Lamp {
    // When very many watches come into doubt together, each shows that a moment before its event.
    const { status, cause } = this.watches.dialogs;
    if (status === 'recovering' && this.#lamp.status === 'active') {
      const { target, label, since } = this.#lamp;
      return Object.freeze(compact({ target, label, state: 'unknown', status, cause, since }) as Lamp);
    }
    return this.#lamp;
  }

  /** Works out the lamp anew, and tells the owner if it differs. */
  update(label = this.#lamp.label): void {
    const previous = this.#lamp;
    this.#lamp = this.#next(label);
    if (this.#lamp !== previous) this.#owner.changed(this, previous);
    this.#tellPresenceTrouble();
  }

  async close(): Promise<void> {
    await Promise.all([this.watches.dialogs.close(), this.watches.presence?.close()]);
  }

  #follow(name: keyof LampWatches, watch: Pick<DialogWatch, 'on'> | Pick<PresenceWatch, 'on'>): void {
    const events = watch as Pick<DialogWatch, 'on'>;
    const changed = ownListener(() => this.update());
    const warned = ownListener((warning: SipError) => this.#troubled(name, warning));
    const moved = ownListener((status: WatchStatus, cause?: SipError) => {
      this.update();
      if (status !== 'closed') return;
      // With no watch of calls the lamp stays `unknown`, so presence is of no use.
      if (name === 'dialogs') void this.watches.presence?.close();
      if (cause) this.#troubled(name, cause);
    });
    events.on('change', changed).on('warning', warned).on('status', moved);
  }

  #troubled(name: keyof LampWatches, trouble: SipError): void {
    if (name === 'dialogs') return this.#owner.troubled(name, trouble);
    this.#presenceTrouble = trouble;
    this.#tellPresenceTrouble();
  }

  #tellPresenceTrouble(): void {
    const trouble = this.#presenceTrouble;
    if (!trouble || this.watches.dialogs.status !== 'active') return;
    this.#presenceTrouble = undefined;
    this.#owner.troubled('presence', trouble);
  }

  /** The lamp as it should be now. It is the same object if nothing differs. */
  #next(label: string | undefined): Lamp {
    const previous = this.#lamp;
    const { target, since, label: oldLabel, cause: oldCause, ...old } = previous;
    const { cause, ...view } = this.#view() ?? { ...old, cause: oldCause };
    if (label === oldLabel && cause?.message === oldCause?.message && isEqual(compact(view), old)) return previous;
    const changedAt = view.state === old.state ? since : new Date(this.#account.runtime.clock.wallTime());
    Object.freeze(view.party);
    return Object.freeze(compact({ target, label, ...view, since: changedAt, cause }));
  }

  /** Undefined if the lamp is to stay as it is. */
  #view(): View | undefined {
    const { dialogs, presence } = this.watches;
    const { status, cause, state } = dialogs;
    this.#cancelTimer();
    const isPresenceDue = presence?.status === 'connecting' || presence?.status === 'recovering';
    if (status !== 'active' || !isPresenceDue) this.#waitingSince = undefined;
    if (status !== 'active' || !state) return { state: 'unknown', status, cause };
    const call = callActivityOf(state);
    const availability = this.#availability(call !== undefined);
    if (isPresenceDue) {
      // It has never worked, and the engine does not warn of what it retries.
      if (presence.cause && !presence.state) this.#presenceTrouble = presence.cause;
      const now = this.#account.scheduler.now();
      this.#waitingSince ??= now;
      const waitMs = this.#waitingSince + PRESENCE_WAIT_MS - now;
      if (!call && waitMs > 0 && NOT_YET_IDLE.includes(this.#lamp.state)) {
        this.#updateAfter(waitMs);
        return this.#lamp.state === 'unknown'
          ? undefined
          : { state: 'unknown', status: presence.status, cause: presence.cause };
      }
    }
    return {
      state: call?.state ?? availability?.state ?? 'idle',
      party: call?.party,
      note: availability?.note,
      status,
    };
  }

  /** Only a watch that is `active` vouches for its state. */
  #availability(hasCall: boolean): Availability | undefined {
    const { presence } = this.watches;
    const { runtime, scheduler } = this.#account;
    const wallTime = runtime.clock.wallTime();
    const said = presence?.status === 'active' ? presence.state && availabilityOf(presence.state, wallTime) : undefined;
    if (said?.changesAt !== undefined) this.#updateAfter(said.changesAt - wallTime);
    if (hasCall || !said?.isAboutCall) this.#disagreesSince = undefined;
    if (!said?.isAboutCall) {
      this.#offCall = said;
      return said;
    }
    if (hasCall) {
      // A phone that is in a call is not off.
      if (!this.#offCall || this.#offCall.state === 'offline') this.#offCall = { state: 'idle' };
      return { ...said, note: said.note ?? this.#offCall.note };
    }
    // The two watches hear of a call's start and end a moment apart.
    this.#disagreesSince ??= scheduler.now();
    const waitMs = this.#disagreesSince + PRESENCE_WAIT_MS - scheduler.now();
    if (waitMs <= 0 || !this.#offCall) return said;
    this.#updateAfter(waitMs);
    return this.#offCall;
  }

  #updateAfter(delayMs: number): void {
    this.#cancelTimer();
    this.#cancelTimer = this.#account.scheduler.after(delayMs, () => this.update());
  }
}
