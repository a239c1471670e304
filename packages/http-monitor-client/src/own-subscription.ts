import type { Rate, SipError, WatchView } from '@sipwatch/ua-core';
import {
  type Consumer,
  type Message,
  type Resumable,
  Subscriber,
  SubscribeParameters,
} from '@sipwatch/ua-core/internal';
import type { Controls, StateSource } from './state-source.js';
import type { ResourceState } from './state.js';
import type { WatchContext } from './context.js';

export interface SubscriptionListener {
  update(): void;
  warn(warning: SipError): void;
  heard(message: Message): void;
}

/** A subscription to one monitor URI (RFC 5989 §3.1). */
export class OwnSubscription implements StateSource, Consumer<ResourceState, ResourceState> {
  readonly isLarge = false;
  readonly controls: Controls;
  readonly #subscriber: Subscriber<ResourceState, ResourceState>;
  readonly #listener: SubscriptionListener;
  #finalState: ResourceState | undefined;

  constructor(
    context: WatchContext,
    monitor: string,
    listener: SubscriptionListener,
    resumable?: Resumable<ResourceState>,
  ) {
    const { account, settings, rate, paused } = context;
    const parameters = new SubscribeParameters(account, settings.eventPackage, monitor, {
      ...settings.subscribing,
      rate,
    });
    const subscriber = new Subscriber<ResourceState, ResourceState>(monitor, parameters, this);
    this.#subscriber = subscriber;
    this.#listener = listener;
    this.controls = {
      get grantedRate(): Rate | undefined {
        return subscriber.forks[0]?.rate;
      },
      get lastConfirmation(): number | undefined {
        return subscriber.confirmedAt;
      },
      refresh: () => subscriber.refresh(),
      setPaused: (value) => subscriber.setPaused(value),
      setRate: (value) => subscriber.setRate(value),
    };
    parameters.setPaused(paused);
    if (resumable) subscriber.resumeFrom(resumable);
    subscriber.start();
  }

  get view(): WatchView<ResourceState> {
    const { status, cause, forks } = this.#subscriber;
    return { status, cause, state: forks.find((fork) => !fork.isPending)?.state ?? this.#finalState };
  }

  /** The state that the notifier's entity-tag (RFC 5839) stands for. */
  get held(): Partial<Resumable<ResourceState>> | undefined {
    return this.#subscriber.forks[0] ?? this.#subscriber.resumable;
  }

  /** A notifier may report a deletion in the NOTIFY that ends the subscription. */
  finalState(state: ResourceState): void {
    this.#finalState = state;
  }

  update(): void {
    if (this.#subscriber.status === 'active') this.#finalState = undefined;
    this.#listener.update();
  }

  warn(warning: SipError): void {
    this.#listener.warn(warning);
  }

  heard(message: Message): void {
    this.#listener.heard(message);
  }

  close(): Promise<void> {
    return this.#subscriber.close();
  }
}
