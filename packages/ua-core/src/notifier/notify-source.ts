import type { HeaderList } from '../wire/headers.js';

/** The body of a NOTIFY. */
export interface NotifyContent {
  readonly contentType: string;
  readonly bytes: Uint8Array;
  /** Further headers that describe it. */
  readonly headers?: HeaderList;
}

/** What one subscription reports on. */
export interface NotifySource {
  /** Stands for the whole state as this subscriber would see it now (RFC 5839 §6.1). Undefined if there are no tags. */
  readonly etag: string | undefined;
  /** Whether nothing more can happen, so that the subscription ends. */
  readonly isOver?: boolean;
  /** Starts telling of changes. Returns a function that stops it. */
  listen(onChange: () => void): () => void;
  /** The body for the state at the time of the call. Unless `isFull`, it may hold only what has changed. */
  take(isFull: boolean): Promise<NotifyContent | undefined>;
}

/** The listeners of something that changes. */
export class ChangeListeners {
  readonly #listeners = new Set<() => void>();

  /** Returns a function that removes it. */
  add(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => {
      this.#listeners.delete(listener);
    };
  }

  tell(): void {
    for (const listener of [...this.#listeners]) listener();
  }
}
