import type { Format } from './formats.js';

/** One notifier of a resource. */
export class Source {
  revisions: number[];
  /** Every state that it has ever had. */
  readonly history = new Set<string>();
  isGone = false;

  constructor(
    readonly id: number,
    items: number,
    revision: number,
  ) {
    this.revisions = Array(items).fill(revision);
    this.history.add(this.state);
  }

  /** The tokens of the items that changed after `since`. */
  tokens(since = -1) {
    return this.revisions.flatMap((revision, item) => (revision > since ? [`f${this.id}i${item}r${revision}`] : []));
  }

  get state() {
    return this.tokens().join(' ');
  }

  get revision() {
    return Math.max(...this.revisions);
  }

  change(item: number, revision: number) {
    this.revisions = this.revisions.with(item, revision);
    this.history.add(this.state);
  }
}

export interface Resource {
  uri: string;
  format: Format;
  sources: Source[];
  /** Set for a list, whose one source stands for the list server. */
  members?: Resource[];
}

export const liveSources = ({ sources }: Resource) => sources.filter(({ isGone }) => !isGone);
