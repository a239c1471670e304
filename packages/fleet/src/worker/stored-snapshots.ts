import type { Snapshot } from '@sipwatch/ua-core';
import { readSnapshot, type SnapshotSubject } from '@sipwatch/ua-core/internal';
import { ACCOUNT, type Entry } from '../store/store.js';

/** Finds an account's stored snapshots by what they are of, since a watch has no name until `start` has returned. */
export class StoredSnapshots {
  readonly #byTarget = new Map<string, string[]>();

  constructor(entries: ReadonlyMap<string, Entry>) {
    for (const [name, { snapshot }] of entries) {
      if (name === ACCOUNT || snapshot === '') continue;
      const { target } = JSON.parse(snapshot) as Snapshot;
      this.#byTarget.set(target, [...(this.#byTarget.get(target) ?? []), snapshot]);
    }
  }

  find(subject: SnapshotSubject): Snapshot | undefined {
    for (const text of this.#byTarget.get(subject.target) ?? []) {
      try {
        return readSnapshot(text, subject);
      } catch {
        // It is of another watch of this target. Without any, the watch gets its state anew.
      }
    }
    return undefined;
  }
}
