import type { Rate, RateOptions, WatchView } from '@sipwatch/ua-core';
import type { ResourceState } from './state.js';

/** What the application can do to one subscription, or to polling. */
export interface Controls {
  readonly grantedRate?: Rate | undefined;
  /** When the server last showed that the state is current, by the monotonic clock. */
  readonly lastConfirmation: number | undefined;
  refresh(): Promise<unknown>;
  setPaused(paused: boolean): Promise<unknown>;
  setRate?(rate: RateOptions | undefined): Promise<unknown>;
}

/** Where one resource's state comes from: its own subscription, its group's, or polling. */
export interface StateSource {
  readonly view: WatchView<ResourceState>;
  /** All members of a group have the same. */
  readonly controls: Controls;
  close(): Promise<unknown>;
}
