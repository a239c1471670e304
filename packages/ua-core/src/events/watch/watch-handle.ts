import { rethrowLater } from '../../base/async.js';
import type { SipError } from '../../base/errors.js';
import { isEqual } from '../../base/values.js';
import type { ResponseMessage } from '../../wire/message.js';
import { RETRY_DECISIONS, type RetryDecision } from '../endings.js';
import type { EventPackage } from '../event-package.js';
import type { EventsHost } from '../host.js';
import type { Rate, RateOptions } from '../rate.js';
import { mergeStates } from '../slot.js';
import type { Consumer } from '../subscriber/consumer.js';
import type { Fork } from '../subscriber/fork.js';
import { SubscribeParameters } from '../subscriber/subscribe-parameters.js';
import { Subscriber } from '../subscriber/subscriber.js';
import type { HookedWatch, WatchHooks, WatchView } from './hooks.js';
import { type Snapshot, type SnapshotSubject, writeSnapshot } from './snapshot.js';
import { type EventsOfState, StateWatch } from './state-watch.js';
import type { Watch, WatchEvents, WatchOptions, WatchStatus } from './watch-types.js';

const NO_HOOKS = {};

function isVouchedFor(status: WatchStatus): boolean {
  return status === 'active' || status === 'pending';
}

/** A hook that throws is treated as a listener that throws: the engine goes on, and the error is uncaught. */
function guarded<Result>(callHook: () => Result): Result | undefined {
  try {
    return callHook();
  } catch (error) {
    rethrowLater(error);
    return undefined;
  }
}

/** A watch of one target: joins a subscriber, the hooks of its event package, and the application. */
export class WatchHandle<State, Document = State, Events extends EventsOfState<State, Events> = WatchEvents<State>>
  extends StateWatch<State, Events>
  implements Watch<State, Events>, HookedWatch<State, Events>, Consumer<State, Document>
{
  protected readonly subscriber: Subscriber<State, Document>;
  protected readonly hooks: WatchHooks<State, Document> = NO_HOOKS;
  /** Came with the end of a subscription, and is not in any fork. */
  #finalState: State | undefined;

  /** `target` is a URI. `createHooks` also gets the `memo` of the snapshot that the watch resumes from. */
  constructor(
    account: EventsHost,
    eventPackage: EventPackage<State, Document>,
    target: string,
    options: WatchOptions,
    createHooks?: (watch: HookedWatch<State, Events>, memo: unknown) => WatchHooks<State, Document>,
  ) {
    super(account, target, options);
    const anyPackage = eventPackage as EventPackage<unknown, unknown>;
    this.subscriber = new Subscriber(target, new SubscribeParameters(account, anyPackage, target, options), this);
    const snapshot = this.snapshotToResume(options, this.#subject);
    if (snapshot) {
      const { state, etag } = snapshot;
      this.restore(state as State | undefined);
      if (etag !== undefined && state !== undefined) this.subscriber.resumeFrom({ etag, state: state as State });
    }
    this.hooks = createHooks?.(this, snapshot?.memo) ?? NO_HOOKS;
    this.begin(options.signal);
    if (this.hooks.subscribes === false) this.closeWithAccount();
    else if (!options.signal?.aborted) this.subscriber.start();
  }

  // What the application may ask.

  override get status(): WatchStatus {
    return this.#doubt ? 'recovering' : super.status;
  }

  override get cause(): SipError | undefined {
    return this.#doubt ?? super.cause;
  }

  override get confirmedAt(): Date | undefined {
    return this.hooks.confirmedAt ? this.hooks.confirmedAt(super.confirmedAt) : super.confirmedAt;
  }

  get grantedRate(): Rate | undefined {
    const { forks } = this.subscriber;
    return forks.every((fork) => fork.rate) ? forks[0]?.rate : undefined;
  }

  refresh(): Promise<void> {
    return this.subscriber.refresh();
  }

  snapshot(): Snapshot {
    const { forks, resumable } = this.subscriber;
    const state = this.announcedState;
    const held = forks.length === 1 ? forks[0] : forks.length === 0 ? resumable : undefined;
    // A tag is stored only with the very state that it stands for.
    const etag = held && isEqual(held.state, state) ? held.etag : undefined;
    return writeSnapshot(this.#subject, state, etag, this.memo?.());
  }

  /** What a snapshot is to keep besides the state. */
  protected memo?(): unknown;

  override toJSON(): object {
    return { event: this.#package.name, ...super.toJSON() };
  }

  // What the hooks may ask.

  get isPaused(): boolean {
    return this.paused;
  }

  get notifiers(): readonly string[] {
    return this.subscriber.forks.map(({ id }) => id);
  }

  get sendsParameters(): boolean {
    return this.subscriber.parameters.initialExtras(undefined).parameters !== undefined;
  }

  override hasListeners(event: keyof Events): boolean {
    return super.hasListeners(event);
  }

  question(): void {
    this.subscriber.question();
  }

  // What the subscriber tells us.

  get isLarge(): boolean {
    return false;
  }

  get showsDoubt(): boolean {
    return true;
  }

  applied(document: Document, fork: Fork<State>): void {
    guarded(() => this.hooks.documentApplied?.(document, fork));
  }

  finalState(state: State): void {
    this.#finalState = state;
    if (this.isFinal(state, this.state)) void this.stop();
  }

  retryPolicy(cause: SipError, proposed: RetryDecision, response: ResponseMessage | undefined): RetryDecision {
    const decision = guarded(() => this.hooks.subscriptionEnded?.(cause, proposed, response?.status));
    return decision && RETRY_DECISIONS.includes(decision) ? decision : proposed;
  }

  override update(): void {
    super.update();
    if (this.hooks.updated) guarded(() => this.hooks.updated?.());
  }

  // What the base classes ask.

  get lastConfirmation(): number | undefined {
    return this.subscriber.confirmedAt;
  }

  protected view(): WatchView<State> {
    const { forks, isGathering, doubt } = this.subscriber;
    const isDoubted = doubt !== undefined && isVouchedFor(this.subscriber.status);
    const { status, cause } = isDoubted ? { status: 'recovering' as const, cause: doubt } : this.subscriber;
    const heard = forks.length === 1 && !forks[0]!.isPending ? forks : forks.filter((fork) => !fork.isPending);
    // While one fork of several is in doubt, what it last said still takes part.
    const state = (isGathering ? undefined : mergeStates(this.#package, heard)) ?? this.#finalState;
    if (!this.paused) this.#finalState = undefined;
    const subscribed = { status, cause, state };
    const view = this.hooks.view?.(subscribed) ?? subscribed;
    // Only the subscriber's end closes a watch, and no hook keeps it open after that.
    return status === 'closed' || view.status === 'closed' ? { ...subscribed, state: view.state } : view;
  }

  protected changed(state: State, previous: State | undefined): void {
    guarded(() => this.hooks.changed?.(state, previous));
  }

  protected override isEnded(): boolean {
    return this.subscriber.status === 'closed';
  }

  protected override isFinal(state: State, previous: State | undefined): boolean {
    return Boolean(this.#package.isFinal?.(state, previous));
  }

  protected override knownEvents(): readonly (keyof Events)[] {
    return [...super.knownEvents(), ...((this.hooks.events ?? []) as (keyof Events)[])];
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

  /** The `status` event follows in a moment. */
  get #doubt(): SipError | undefined {
    const { doubt } = this.subscriber;
    return doubt && isVouchedFor(super.status) ? doubt : undefined;
  }

  get #package(): EventPackage<State, Document> {
    return this.subscriber.parameters.eventPackage as EventPackage<State, Document>;
  }

  get #subject(): SnapshotSubject {
    return { kind: 'watch', eventPackage: this.#package, target: this.target };
  }
}
