import type { ListWatch, SipError, Watch } from '@sipwatch/ua-core';
import { BaseWatch, excerpt, invalid, ownListener, toSipError } from '@sipwatch/ua-core/internal';
import { causeToJson } from '../store/records.js';
import { ACCOUNT, type Entry, type Write } from '../store/store.js';
import type { Writable, WriteQueue } from './write-queue.js';

type AnyWatch = Watch<unknown> | ListWatch<unknown>;

/** A write without the place that it goes to. */
export type News = Omit<Entry, 'state'> & Pick<Write, 'state'>;

export interface MirrorOwner {
  /** Undefined if the worker may not write. */
  addressed(name: string, news: News): Write | undefined;
}

/** Checks what `start` has returned. Throws INVALID_ARGUMENT. */
export function readWatches(returned: unknown): [name: string, watch: AnyWatch][] {
  if (returned === undefined || returned === null) return [];
  const advice = 'start must return watches by name, such as { mailbox: watchMailbox(ua) }.';
  if (Object.getPrototypeOf(returned) !== Object.prototype) throw invalid(advice);
  const named = Object.entries(returned).filter(([, watch]) => watch !== undefined);
  for (const [name, watch] of named) {
    if (name === ACCOUNT || /[\p{Cc}\p{Cs}]/u.test(name))
      throw invalid(`A watch cannot have the name ${excerpt(name)}.`);
    if (!(watch instanceof BaseWatch)) throw invalid(`${excerpt(name)} is neither a watch nor a list. ${advice}`);
  }
  return named;
}

/** Keeps the store's copy of one watch up to date. */
export class MirroredWatch implements Writable {
  readonly #owner: MirrorOwner;
  readonly #name: string;
  readonly #watch: AnyWatch;
  /** The store has a state from an earlier run, so a watch that is still connecting is really recovering. */
  readonly #isResumed: boolean;
  #stoppedFor: SipError | undefined;

  constructor(owner: MirrorOwner, writes: WriteQueue, name: string, watch: AnyWatch, isResumed: boolean) {
    this.#owner = owner;
    this.#name = name;
    this.#watch = watch;
    this.#isResumed = isResumed;
    const changed = ownListener((): void => {
      if (!this.#stoppedFor) writes.add(this);
    });
    (watch as Watch<unknown>).on('change', changed).on('status', changed);
    if ('members' in watch) watch.on('member', changed);
    changed();
  }

  /** Closes the watch. From now on it is written as `recovering`, with the state and snapshot that it has now. */
  stop(cause: SipError): Promise<void> {
    this.#stoppedFor ??= cause;
    return this.#watch.close();
  }

  toWrite(): Write | undefined {
    try {
      return this.#owner.addressed(this.#name, this.#news());
    } catch (error) {
      const cause = toSipError(error, 'MALFORMED', `The state of ${excerpt(this.#name)} is not JSON`);
      return this.#owner.addressed(this.#name, {
        status: 'recovering',
        cause: causeToJson(cause),
        state: undefined,
        snapshot: '',
      });
    }
  }

  #news(): News {
    const watch = this.#watch;
    const isRecovering = this.#stoppedFor !== undefined || (this.#isResumed && watch.status === 'connecting');
    return {
      status: isRecovering ? 'recovering' : watch.status,
      cause: causeToJson(this.#stoppedFor ?? watch.cause),
      state: this.#state(),
      snapshot: JSON.stringify(watch.snapshot()),
    };
  }

  #state(): string | undefined {
    const watch = this.#watch;
    if (!('members' in watch)) return watch.state === undefined ? '' : JSON.stringify(watch.state);
    // The members' statuses are part of a list's state, and their passing through a repair is no change.
    return watch.status === 'active' ? JSON.stringify(Object.fromEntries(watch.members)) : undefined;
  }
}
