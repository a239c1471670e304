import type { Format } from './formats.js';

/** One notifier of a resource. */
export class Source {
  revisions: number[];
  /** The items that are over, such as calls that have ended. */
  readonly ended = new Set<number>();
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

  /** The tokens of the live items that changed after `since`. */
  tokens(since = -1) {
    return this.revisions.flatMap((revision, item) =>
      revision > since && !this.ended.has(item) ? [`f${this.id}i${item}r${revision}`] : [],
    );
  }

  /** The ids of the items that ended after `since`. */
  endedIds(since: number) {
    return [...this.ended].filter((item) => this.revisions[item] > since).map((item) => `f${this.id}i${item}`);
  }

  get state() {
    return this.tokens().join(' ');
  }

  get revision() {
    return Math.max(...this.revisions);
  }

  change(item: number, revision: number) {
    this.ended.delete(item);
    this.revisions = this.revisions.with(item, revision);
    this.history.add(this.state);
  }

  /** Item 0 never ends, and changes along, so that every state shows how new it is. */
  end(item: number, revision: number) {
    this.ended.add(item);
    this.revisions = this.revisions.with(item, revision);
    this.change(0, revision);
  }
}

export interface Resource {
  uri: string;
  format: Format;
  sources: Source[];
  /** Set for a list, whose one source stands for the list server. */
  members?: Resource[];
  /** Its owner has withdrawn consent for now. */
  isPending?: boolean;
}

export const liveSources = ({ sources }: Resource) => sources.filter(({ isGone }) => !isGone);
