import { randomUUID } from 'node:crypto';

export interface StoredContent {
  readonly contentType: string;
  readonly body: Buffer;
}

interface StoreEntry {
  /** By who set it, newest last. */
  readonly layers: Map<object, StoredContent>;
  revision: number;
}

/** What a notifier knows. It outlives a restart. Keys are those of `stateKey` and `listKey`. */
export class Store {
  /** Keeps entity-tags apart from those of any other store. */
  readonly id = randomUUID().slice(0, 8);
  readonly #entries = new Map<string, StoreEntry>();
  readonly #lists = new Map<string, readonly string[]>();
  readonly #listeners = new Map<string, Set<() => void>>();
  #revision = 0;

  /** What was set last. */
  get(key: string): StoredContent | undefined {
    return [...(this.#entries.get(key)?.layers.values() ?? [])].at(-1);
  }

  /** Rises with each change, across all keys. */
  revision(key: string): number {
    return this.#entries.get(key)?.revision ?? 0;
  }

  /** Replaces or removes what `owner` has set. */
  set(key: string, owner: object, content: StoredContent | undefined): void {
    const entry = this.#entries.get(key) ?? { layers: new Map<object, StoredContent>(), revision: 0 };
    entry.layers.delete(owner);
    if (content) entry.layers.set(owner, content);
    entry.revision = ++this.#revision;
    this.#entries.set(key, entry);
    this.#tell(key);
  }

  list(key: string): readonly string[] | undefined {
    return this.#lists.get(key);
  }

  setList(key: string, members: readonly string[]): void {
    this.#lists.set(key, members);
    this.#tell(key);
  }

  /** Returns a function that stops listening. */
  listen(key: string, listener: () => void): () => void {
    const listeners = this.#listeners.get(key) ?? new Set();
    this.#listeners.set(key, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(key);
    };
  }

  #tell(key: string): void {
    for (const listener of [...(this.#listeners.get(key) ?? [])]) listener();
  }
}

export function stateKey(event: string, user: string): string {
  return `${event.toLowerCase()} ${user}`;
}

export function listKey(user: string): string {
  return ` ${user}`;
}
