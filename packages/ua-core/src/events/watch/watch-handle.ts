import type { SipError } from '../../base/errors.js';
import { deepFreeze, isEqual, successor } from '../../base/values.js';
import { BaseWatch } from './base-watch.js';
import type { Consumer, SubscriberStatus } from '../subscriber/consumer.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import type { Rate, RateOptions } from '../rate.js';
import { unreadable } from '../subscriber/reading.js';
import { mergeStates } from '../slot.js';
import { readSnapshot, type Snapshot, type SnapshotSubject, writeSnapshot } from './snapshot.js';
import { Subscriber } from '../subscriber/subscriber.js';
import { SubscribeParameters } from '../subscriber/subscribe-parameters.js';
import type { Watch, WatchEvents, WatchOptions } from './watch-types.js';

/** What a watch is to show. `state` is undefined where the last one stands. */
export interface View<State> {
  readonly status: SubscriberStatus;
  readonly cause: SipError | undefined;
  readonly state: State | undefined;
}

/**
 * A watch of one target. A package with events of its own extends this: it may implement `applied` and `retryPolicy` of
 * {@link Consumer}, and override `announced` and `view`. None of them is called during the constructor.
 */
export class WatchHandle<
  State,
  Document = State,
  Events extends WatchEvents<State> & { [Name in keyof Events]: unknown[] } = WatchEvents<State>,
>
  extends BaseWatch<Events>
  implements Watch<State, Events>, Consumer<State, Document>
{
  protected readonly subscriber: Subscriber<State, Document>;
  #state: State | undefined;
  /** Differs from `#state` only while changes are being coalesced. */
  #announced: State | undefined;
  /** False while the state is only that of a snapshot. */
  #hasHeard = false;
  /** Came with the end of a subscription, and is not in any fork. */
  #finalState: State | undefined;

  /** `target` is a URI. With `subscribes` false no SUBSCRIBE is sent, and `view` has to supply the state. */
  constructor(
    account: EventsHost,
    eventPackage: EventPackage<State, Document>,
    target: string,
    options: WatchOptions,
    subscribes = true,
  ) {
    super(account, target, options);
    const parameters = new SubscribeParameters(
      account,
      eventPackage as EventPackage<unknown, unknown>,
      target,
      options,
    );
    this.subscriber = new Subscriber<State, Document>(target, parameters, this);
    if (options.resumeFrom !== undefined) {
      const { state, etag } = readSnapshot(options.resumeFrom, this.#subject);
      this.#announced = deepFreeze(state as State | undefined);
      this.#state = this.#announced;
      if (etag !== undefined && state !== undefined) this.subscriber.resumeFrom({ etag, state: state as State });
    }
    this.begin(options.signal);
    if (subscribes && !options.signal?.aborted) this.subscriber.start();
  }

  get state(): State | undefined {
    return this.#state;
  }

  get isLarge(): boolean {
    return false;
  }

  get lastConfirmation(): number | undefined {
    return this.subscriber.confirmedAt;
  }

  get grantedRate(): Rate | undefined {
    const { forks } = this.subscriber;
    return forks.every((fork) => fork.rate) ? forks[0]?.rate : undefined;
  }

  async ready(options: { signal?: AbortSignal } = {}): Promise<State> {
    await this.until(() => this.#hasHeard, options.signal);
    return this.#state!;
  }

  refresh(): Promise<void> {
    return this.subscriber.refresh();
  }

  snapshot(): Snapshot {
    const { forks, resumable } = this.subscriber;
    const held = forks.length === 1 ? forks[0] : forks.length === 0 ? resumable : undefined;
    // A tag is stored only with the very state that it stands for.
    return writeSnapshot(
      this.#subject,
      this.#announced,
      held && isEqual(held.state, this.#announced) ? held.etag : undefined,
    );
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

  finalState(state: State): void {
    this.#finalState = state;
    if (this.#package.isFinal?.(state, this.#state)) void this.subscriber.close();
  }

  update(): void {
    if (this.status === 'closed') return;
    const previous = this.#state;
    let view: View<State>;
    let isFinal = false;
    try {
      view = this.view();
      if (view.state !== undefined && !this.paused) {
        isFinal = view.status === 'active' && Boolean(this.#package.isFinal?.(view.state, previous));
        this.#state = successor(view.state, previous);
        this.#hasHeard = true;
        this.#finalState = undefined;
      }
    } catch (error) {
      // The package's own merge has failed, so there is no state to vouch for.
      const cause = unreadable(`the merged state of ${this.target}`, error);
      this.publish('recovering', cause, false);
      return this.warn(cause);
    }
    this.publish(view.status, view.cause, this.#state !== this.#announced);
    if (isFinal) void this.subscriber.close();
  }

  protected view(): View<State> {
    const { status, cause, forks, isGathering } = this.subscriber;
    const heard = forks.length === 1 && !forks[0]!.isPending ? forks : forks.filter((fork) => !fork.isPending);
    // While one fork of several is in doubt, what it last said still takes part.
    const state = isGathering ? undefined : mergeStates(this.#package, heard);
    return { status, cause, state: state ?? this.#finalState };
  }

  /** Called after each `change` event. */
  protected announced?(state: State, previous: State | undefined): void;

  protected announce(): void {
    const state = this.#state;
    const previous = this.#announced;
    this.#announced = state;
    // Coalescing may have led back to where the application already is.
    if (state === undefined || state === previous || (this.rate && isEqual(state, previous))) return;
    (this as unknown as WatchHandle<State>).emit('change', state, previous);
    this.announced?.(state, previous);
  }

  protected sendPaused(paused: boolean): Promise<void> {
    return this.subscriber.setPaused(paused);
  }

  protected sendRate(rate: RateOptions | undefined): Promise<void> {
    return this.subscriber.setRate(rate);
  }

  protected stop(): Promise<void> {
    return this.subscriber.close();
  }

  get #package(): EventPackage<State, Document> {
    return this.subscriber.parameters.eventPackage as EventPackage<State, Document>;
  }

  get #subject(): SnapshotSubject {
    return { kind: 'watch', eventPackage: this.#package, target: this.target };
  }
}
