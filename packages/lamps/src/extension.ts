import { type DialogWatch, watchDialogs } from '@sipwatch/dialog-watcher';
import { type PresenceWatch, watchPresence } from '@sipwatch/presence-watcher';
import type { SipError, UserAgent, WatchOptions } from '@sipwatch/ua-core';
import { type Account, accountOf, compact, ignore, isEqual } from '@sipwatch/ua-core/internal';
import { type Availability, availabilityOf } from './availability.js';
import { callActivityOf } from './calls.js';
import type { Lamp, LampWatches } from './types.js';

/** How long a lamp waits for presence that is on its way, so that an absent person does not flash `idle` first. */
const PRESENCE_WAIT_MS = 2000;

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
  /** When the watch of calls last became `active`, by the monotonic clock. Undefined while it is not. */
  #activeSince: number | undefined;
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
    return this.#lamp;
  }

  /** Works out the lamp anew, and tells the owner if it differs. */
  update(label = this.#lamp.label): void {
    const previous = this.#lamp;
    this.#lamp = this.#next(label);
    if (this.#lamp !== previous) this.#owner.changed(this, previous);
  }

  async close(): Promise<void> {
    await Promise.all([this.watches.dialogs.close(), this.watches.presence?.close()]);
  }

  #follow(name: keyof LampWatches, watch: Pick<DialogWatch, 'on'> | Pick<PresenceWatch, 'on'>): void {
    const events = watch as Pick<DialogWatch, 'on'>;
    events.on('change', () => this.update());
    events.on('warning', (warning) => this.#owner.troubled(name, warning));
    events.on('status', (status, cause) => {
      this.update();
      if (status !== 'closed') return;
      // With no watch of calls the lamp stays `unknown`, so presence is of no use.
      if (name === 'dialogs') void this.watches.presence?.close();
      if (cause) this.#owner.troubled(name, cause);
    });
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

  /** Undefined while the lamp waits for presence. */
  #view(): Omit<Lamp, 'target' | 'label' | 'since'> | undefined {
    const { status, cause, state } = this.watches.dialogs;
    this.#cancelTimer();
    if (status !== 'active' || !state) {
      this.#activeSince = undefined;
      return { state: 'unknown', status, cause };
    }
    const now = this.#account.scheduler.now();
    this.#activeSince ??= now;
    const call = callActivityOf(state);
    const waitMs = this.#activeSince + PRESENCE_WAIT_MS - now;
    if (!call && this.#lamp.state === 'unknown' && this.#isPresenceDue && waitMs > 0) {
      this.#updateAfter(waitMs);
      return undefined;
    }
    const availability = this.#availability();
    return {
      state: call?.state ?? availability?.state ?? 'idle',
      party: call?.party,
      note: availability?.note,
      status,
    };
  }

  get #isPresenceDue(): boolean {
    const status = this.watches.presence?.status;
    return status === 'connecting' || status === 'recovering';
  }

  /** Only a watch that is `active` vouches for its state. */
  #availability(): Availability | undefined {
    const { presence } = this.watches;
    if (presence?.status !== 'active' || !presence.state) return undefined;
    const now = this.#account.runtime.clock.wallTime();
    const availability = availabilityOf(presence.state, now);
    if (availability.changesAt !== undefined) this.#updateAfter(availability.changesAt - now);
    return availability;
  }

  #updateAfter(delayMs: number): void {
    this.#cancelTimer = this.#account.scheduler.after(delayMs, () => this.update());
  }
}
